"""Settle the days that have ended. This may read up to the planned day's midnight, and never feeds planning."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...data_contracts.day import Schedule
from ...data_contracts.inputs import HISTORY, history_until
from ...data_contracts.results import Settlement
from ...data_contracts.secrets import describe
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import FUEL, POWER, PRICE, PRICES, TRENDS, WEATHER, zone_columns
from ...data_contracts.site_file.site import Site
from ...scheduling.bill import metered_cost
from ...scheduling.check_days import is_check_day
from ...scheduling.comfort import discomfort_kh
from ...store.plans import PlanHeading
from ..ingest.price_feed import is_stand_in
from ..ingest.sources import ingest_trends, past_prices, past_weather
from ..run import Run
from ..validate import quarantine
from .demand_ledger import Counterfactual, Month, estimate_counterfactual, with_demand
from .meter import WARM_UP_DAYS, Estimate, estimate_baseline

LEAST_MEASURED = 0.75
"""A day with a smaller share of its readings of power is left unsettled."""
FOLLOWED_K = 0.3
"""The mean distance from the schedule within which a building counts as having run it."""


def settle(run: Run) -> list[Settlement]:
    """Every day before the run's that has a plan and its readings, and no settlement that still holds."""
    return _settle_simulated(run) if run.context.is_simulated else _settle_measured(run)


def _due(run: Run) -> dict[date, PlanHeading]:
    plans, versions = run.context.store.plans, run.context.store.versions
    settled, earliest = plans.settlements(), run.day - timedelta(HISTORY.days - 1)
    return {
        day: replace(heading, version=heading.version and versions.or_earlier(heading.version))
        for day, heading in plans.headings().items()
        if earliest <= day < run.day and day not in settled
    }


def _settle_simulated(run: Run) -> list[Settlement]:
    site, context, plans = run.site, run.context, run.context.store.plans
    ingest_trends(run, until=grid.day_start(run.day, site.timezone))
    settled = []
    for day, heading in _due(run).items():
        price = past_prices(run).frame[PRICE].reindex(site.steps(day))
        if price.notna().all() and (lived := context.building.lived(day)):
            trends, twin = lived
            settled.append(
                _settlement(site, plans.load(heading).schedule, trends, price, metered_cost(site, twin, price))
            )
            if site.tariff.demand_charges:
                settled[-1] = _with_simulated_demand(run, settled[-1])
            plans.settle(settled[-1])
    return settled


def _with_simulated_demand(run: Run, settlement: Settlement) -> Settlement:
    site, building = run.site, run.context.building
    month = Month.around(site, run.context.store.plans, settlement.day, run.day)
    days = filter(None, map(building.lived, sorted(set(grid.local_days(month.steps, site.timezone)))))
    more_kw = pd.concat([twin[POWER] - trends[POWER] for trends, twin in days]).reindex(month.steps, fill_value=0)
    return with_demand(site, settlement, month, building.trends_before(run.day), Counterfactual(more_kw))


def _with_measured_demand(
    run: Run, settlement: Settlement, heading: PlanHeading, valid: Mapping[str, pd.DataFrame]
) -> Settlement:
    site, store, other = run.site, run.context.store, None
    month = Month.around(site, store.plans, settlement.day, run.day)
    if heading.version and settlement.baseline_cost is not None:
        history = history_until(site, valid[TRENDS], valid[WEATHER], month.steps[-1] + site.step_length)
        other = estimate_counterfactual(site, store.versions.load(heading.version), history, month)
    return with_demand(site, settlement, month, valid[TRENDS], other)


def _settle_measured(run: Run) -> list[Settlement]:
    site, store = run.site, run.context.store
    midnight = grid.day_start(run.day, site.timezone)
    if not store.plans.headings().keys() - {run.day}:
        return []
    sources = [ingest_trends(run, until=midnight), past_weather(run), past_prices(run)]
    logged = sources[0].frame.last_valid_index()
    due = {
        day: heading
        for day, heading in _due(run).items()
        if isinstance(logged, pd.Timestamp) and site.steps(day)[-1] <= min(logged, run.now - site.step_length)
    }
    if not due:
        return []
    valid, settled, unmeasured = quarantine(run, sources).valid, [], []
    for day, heading in due.items():
        steps, prices = site.steps(day), valid[PRICES][PRICE]
        trends, price = valid[TRENDS].reindex(steps), prices.reindex(steps)
        if _meters(trends).notna().mean().min() < LEAST_MEASURED:
            unmeasured.append(day)
            continue
        if price.isna().any() or is_stand_in(run, day):
            continue
        estimate = None
        if heading.version:
            history = history_until(site, valid[TRENDS], valid[WEATHER], steps[-1] + site.step_length)
            estimate = _estimate(run, heading, history, prices, day)
        settled.append(_settlement(site, schedule := store.plans.load(heading).schedule, trends, price, estimate))
        if estimate and not settled[-1].followed and (planned := _as_planned(run, heading, history, prices, day)):
            settled[-1] = replace(settled[-1], planned_cost=planned.cost, planned_margin=planned.high - planned.cost)
        if site.tariff.demand_charges:
            settled[-1] = _with_measured_demand(run, settled[-1], heading, valid)
        if estimate and settled[-1].followed and is_check_day(schedule.reason):
            error = estimate.predicted_cost - metered_cost(site, _whole(trends), price)
            settled[-1] = replace(settled[-1], planned_cost=settled[-1].cost + error)
        store.plans.settle(settled[-1])
    if (ended := run.day - timedelta(1)) in unmeasured:
        run.context.tell(
            f"{ended} stays unsettled, as over {1 - LEAST_MEASURED:.0%} of its meter readings are missing or "
            "quarantined. See precool quarantine."
        )
    return settled


def _estimate(
    run: Run,
    heading: PlanHeading,
    history: pd.DataFrame,
    prices: "pd.Series[float]",
    day: date,
    instead: pd.DataFrame | None = None,
) -> Estimate | None:
    """By the model that planned the day, which has not trained on it.

    None if the site has changed under it, or if it has yet to learn what the set-point does.
    """
    assert heading.version
    try:
        version = run.context.store.versions.load(heading.version)
        return (
            estimate_baseline(run.site, version, history, prices, day, instead)
            if version.made_for.suits(run.site) and version.excitation.enough
            else None
        )
    except Exception as failure:  # one day's model must not keep the days after it from being settled
        run.context.tell(f"No saving is given for {day}. {describe(failure)}")
        return None


def ran(trends: pd.DataFrame, setpoints_c: pd.DataFrame) -> bool:
    """On the whole: a building does not stop running its plan because one of many groups was handed back."""
    return bool((trends.reindex_like(setpoints_c) - setpoints_c).abs().mean().mean() <= FOLLOWED_K)


def _as_planned(
    run: Run, heading: PlanHeading, history: pd.DataFrame, prices: "pd.Series[float]", day: date
) -> Estimate | None:
    """Had the building run this plan and those before it, so that the day pays for the cooling that it inherits."""
    store = run.context.store
    plans = [store.plans.of(day - timedelta(back)) for back in range(WARM_UP_DAYS + 1)]
    planned = pd.concat([plan.schedule.setpoints_c for plan in plans if plan])
    return _estimate(run, heading, history, prices, day, planned)


def _settlement(
    site: Site, schedule: Schedule, trends: pd.DataFrame, price: "pd.Series[float]", baseline: float | Estimate | None
) -> Settlement:
    """`baseline` is a plain number where it was simulated."""
    drawn, zones = _whole(trends), trends[zone_columns(trends.columns)]
    costs = (baseline.cost, baseline.low, baseline.high) if isinstance(baseline, Estimate) else (baseline, None, None)
    return Settlement(
        day=schedule.day,
        estimated=not isinstance(baseline, float),
        followed=ran(trends, schedule.setpoints_c),
        measured_share=float(trends[POWER].notna().mean()),
        energy_kwh=float(drawn[POWER].sum() * site.step_h),
        fuel_kwh=float(drawn[FUEL].sum() * site.step_h) if FUEL in drawn else None,
        cost=metered_cost(site, drawn, price),
        baseline_cost=costs[0],
        baseline_low=costs[1],
        baseline_high=costs[2],
        discomfort_kh=discomfort_kh(site, zones) if zones.notna().any(axis=None) else None,
        indoor_error_k=None if schedule.indoor_temp_c is None else _rms(zones - schedule.indoor_temp_c),
        power_error_kw=None if schedule.power_kw is None else _rms(trends[POWER] - schedule.power_kw),
    )


def _meters(trends: pd.DataFrame) -> pd.DataFrame:
    return trends[[name for name in (POWER, FUEL) if name in trends]]


def _whole(trends: pd.DataFrame) -> pd.DataFrame:
    return _meters(trends).interpolate(limit_direction="both")


def _rms(errors: "pd.DataFrame | pd.Series[float]") -> float | None:
    values = errors.to_numpy(float)
    known = values[np.isfinite(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else None
