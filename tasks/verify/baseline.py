"""The adjusted baseline: what each day would have drawn and cost, as draws that carry its uncertainty."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data_contracts.day import Flags, Floats
from ...data_contracts.signals.glossary import BUILDING_POWER, FUEL, POWER, PRICE
from ...data_contracts.verification import BASELINE, LEFT_OUT
from ...models.savings.regression import baseline_kw
from ...models.savings.trial import baseline_misfit
from ...scheduling.bill import metered_kw, peaks
from .evidence import Evidence

DRAWS = 500
IDLE_SHARE = 0.6
"""A day's errors grow with its predicted load, plus this share of the mean load."""
SIMILAR_DAYS = 8


@dataclass(frozen=True)
class AdjustedBaseline:
    steps: pd.DataFrame
    """The evidence's, with holes in the meters interpolated, and with each meter's `_regression` and `_baseline`."""
    days: pd.DataFrame
    """The evidence's that count, with the metered `peak_kw` and `demand_cost`."""
    energy_cost: Floats
    """(draw, day), as are the next two."""
    demand_cost: Floats
    peak_kw: Floats

    @classmethod
    def of(cls, evidence: Evidence) -> Self:
        site, steps, days = evidence.site, evidence.steps.copy(), evidence.days[evidence.days["role"] != LEFT_OUT]
        day = days.index.get_indexer(pd.Index(steps["date"]))
        controlled, reported = days["controlled"].to_numpy(bool)[day], (days["role"] != BASELINE).to_numpy()[day]
        steps[PRICE] = steps[PRICE].where(reported, _usual_price(evidence, reported))
        prices = {POWER: steps[PRICE].to_numpy(float), FUEL: np.full(len(steps), site.tariff.fuel_per_kwh or 0)}
        by_day = {name: np.zeros(len(days)) for name in ("residual", "size", "predicted", "slope")}
        size_kw = {}
        for meter in evidence.meters:
            steps[f"{meter}_regression"] = predicted_kw = baseline_kw(site, evidence.steps, meter, day, controlled)
            steps[meter] = steps[meter].interpolate(limit_direction="both")
            size_kw[meter], price = predicted_kw + IDLE_SHARE * predicted_kw.mean(), prices[meter] * site.step_h
            # A negative price would turn an error's sign, so the misfit is learned at absolute prices.
            by_day["residual"] += np.bincount(day, abs(price) * (steps[meter].to_numpy() - predicted_kw))
            by_day["size"] += np.bincount(day, abs(price) * size_kw[meter])
            by_day["predicted"] += np.bincount(day, price * predicted_kw)
            by_day["slope"] += np.bincount(day, price * size_kw[meter])
        misfit = baseline_misfit(days, residual := by_day["residual"] / by_day["size"].clip(min=1e-12))
        for meter in evidence.meters:
            steps[f"{meter}_baseline"] = steps[f"{meter}_regression"] + misfit.mean[day] * size_kw[meter]
        random = np.random.default_rng(0)
        drawn = misfit.mean + _spread(random, misfit.covariance)

        meter_kw = metered_kw(steps).to_numpy(float)
        others_kw = meter_kw - steps[POWER].to_numpy() if BUILDING_POWER in steps else 0
        predicted_kw = steps[f"{POWER}_regression"].to_numpy(float)
        ripple = (steps[POWER].to_numpy() - predicted_kw) / size_kw[POWER].clip(min=1e-12) - residual[day]
        shares = drawn[:, day] + ripple[_borrowed_steps(random, days, day)]
        drawn_kw = np.where(reported, others_kw + (predicted_kw + shares * size_kw[POWER]).clip(min=0), meter_kw)
        both_kw = np.vstack([meter_kw, drawn_kw])
        demand, peak_kw = _demand_cost(evidence, both_kw, day), _daily_peak_kw(both_kw, day)
        metered = days.assign(demand_cost=demand[0], peak_kw=peak_kw[0])
        return cls(steps, metered, by_day["predicted"] + drawn * by_day["slope"], demand[1:], peak_kw[1:])


def _usual_price(evidence: Evidence, reported: Flags) -> Floats:
    """The reporting period's mean at each hour. It weighs the baseline period's errors, in place of their prices."""
    times = pd.DatetimeIndex(evidence.steps.index)
    alike = [evidence.site.workday(times), times.tz_convert(evidence.site.timezone).hour.to_numpy()]
    prices = evidence.steps[PRICE].where(reported)
    return prices.groupby(alike).transform("mean").fillna(prices.mean()).to_numpy(float)


def _spread(random: np.random.Generator, covariance: Floats) -> Floats:
    """Draws in opposite pairs, so that their mean is exactly zero."""
    variances, axes = np.linalg.eigh((covariance + covariance.T) / 2)
    half = random.standard_normal((DRAWS // 2, len(axes))) @ (axes * np.sqrt(variances.clip(min=0))) @ axes.T
    return np.vstack([half, -half])


def _borrowed_steps(random: np.random.Generator, days: pd.DataFrame, day: np.ndarray) -> np.ndarray:
    """(draw, step). A regression is too smooth for peaks, so a controlled day takes the ripple of a similar one."""
    starts, lengths = np.searchsorted(day, np.arange(len(days))), np.bincount(day)
    outdoor_c, workday, controlled = (days[name].to_numpy() for name in ("outdoor_c", "workday", "controlled"))
    apart = (
        abs(np.subtract.outer(outdoor_c, outdoor_c)) + 100 * np.not_equal.outer(workday, workday) + 1000 * controlled
    )
    similar = apart.argsort(axis=1, kind="stable")[
        np.arange(len(days)), random.integers(SIMILAR_DAYS, size=(DRAWS, len(days)))
    ]
    lender = np.where(controlled, similar, np.arange(len(days)))[:, day]
    return np.asarray(starts[lender] + np.minimum(np.arange(len(day)) - starts[day], lengths[lender] - 1))


def _daily_peak_kw(kw: Floats, day: np.ndarray) -> Floats:
    return np.maximum.reduceat(kw, np.searchsorted(day, np.arange(day[-1] + 1)), axis=1)


def _demand_cost(evidence: Evidence, kw: Floats, day: np.ndarray) -> Floats:
    """What each day adds to its month's demand charges."""
    cost = np.zeros((len(kw), day[-1] + 1))
    for peak in peaks(evidence.site, pd.DatetimeIndex(evidence.steps.index), pd.Series(dtype=float)):
        so_far_kw = np.maximum.accumulate(_daily_peak_kw(kw * peak.counted, day), axis=1)
        cost += peak.per_kw * np.diff(so_far_kw, axis=1, prepend=0)
    return cost
