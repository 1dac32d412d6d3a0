"""How far from a prediction the readings will fall, learned from the model's recent day-ahead errors.

Comfort margins, caution and drift all come from it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data_contracts.day import Flags, Floats
from ...data_contracts.site_file.site import Site
from .record import DayErrors

COVERED = 0.9
NORMAL_QUANTILE = 1.28
"""The same share, on one side."""
FEWEST_HOURS = 10
"""Fewer errors than these have no worst tenth."""
HALF_LIFE_DAYS = 7
POOLED = 0.2
"""How much the other kind of day counts towards an hour's usual error, and the whole day's errors likewise."""
_APART_H = np.abs((np.arange(24)[:, None] - np.arange(24) + 12) % 24 - 12)
NEARBY = 0.5 ** (2.0 * _APART_H)
"""(hour, hour): how much one hour's errors tell of another's."""


@dataclass(frozen=True)
class Spread:
    """Nine readings in ten lie within these of their day-ahead prediction: (day off or working day, local hour)."""

    power_kw: Floats
    indoor_k: Floats

    @classmethod
    def of(cls, site: Site, record: Sequence[DayErrors]) -> Self:
        """NaN without two days of errors."""
        working = are_working(site, record)
        power_kw, indoor_k = ([day.spot_errors[signal] for day in record] for signal in (0, 1))
        return cls(half_widths(power_kw, working), half_widths(indoor_k, working))

    def at(self, site: Site, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """Of power and of each zone's temperature."""
        place = site.workday(times).astype(int), times.tz_convert(site.timezone).hour
        return self.power_kw[place], self.indoor_k[place]


def are_working(site: Site, record: Sequence[DayErrors]) -> Flags:
    return site.workday(pd.to_datetime([day.start for day in record], utc=True) + pd.Timedelta(hours=12))


def half_widths(errors: Sequence[Sequence[float | None]] | Floats, working: Flags) -> Floats:
    """By conformal prediction: each hour's usual error, times the factor that would have covered the days' errors.

    `errors` are (day, hour), oldest first. For the factor, each day is held against the usual errors of the others.
    """
    sizes = np.abs(np.array(errors, float)).reshape(-1, 24)
    known, recency = np.isfinite(sizes), _recency(len(sizes))
    if known.any(axis=1).sum() < 2:
        return np.full((2, 24), np.nan)

    def usual(is_working: Flags, counted: Floats) -> Floats:
        weights = counted * np.where(is_working[:, None] == working, 1, POOLED**2)
        sums, counts = weights @ np.nan_to_num(sizes), weights @ known
        overall = sums.sum(axis=1, keepdims=True) / counts.sum(axis=1, keepdims=True)
        return np.asarray(POOLED * overall + (sums @ NEARBY) / (counts @ NEARBY) + 1e-9)

    ratios = sizes / usual(working, recency * (1 - np.eye(len(sizes))))
    return _covering(ratios[known], (recency[:, None] * known)[known]) * usual(np.array([False, True]), recency)


def margins_k(record: Sequence[DayErrors]) -> tuple[float, float]:
    """How far inside the bottom and the top of the band to plan, in K: the back-off of a chance constraint.

    It is the spread on the side that matters, over the hours near that edge, with the forecast's errors included. A
    thermostat that holds its set-point leaves no error but its sensor's, which is taken out: it gets no margin.
    While an edge has been neared for only a few hours, the errors of all hours count, either way.
    """
    noise_k = NORMAL_QUANTILE * float(np.median([day.sensor_noise_k for day in record if day.sensor_noise_k] or [0]))

    def margin_k(by_day: list[list[float]]) -> float:
        if 0 < sum(map(len, by_day)) < FEWEST_HOURS:
            anywhere = ([abs(error) for error in day.spot_errors[1] if error is not None] for day in record)
            by_day = [[*near, *others] for near, others in zip(by_day, anywhere, strict=True)]
        weights = np.repeat(_recency(len(by_day)), [len(errors) for errors in by_day])
        return max(0.0, _covering(np.concatenate(by_day), weights) - noise_k) if len(weights) else 0.0

    return margin_k([day.cool_k for day in record]), margin_k([day.warm_k for day in record])


def _recency(days: int) -> Floats:
    return np.asarray(0.5 ** (np.arange(days)[::-1] / HALF_LIFE_DAYS))


def _covering(values: Floats, weights: Floats) -> float:
    return float(np.quantile(values, COVERED, weights=weights, method="inverted_cdf"))
