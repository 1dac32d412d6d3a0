"""Share each month's demand charges among its settled days, so that the days add up to the month's bill.

A day's share is the charge on the month so far, less the shares of the other days. A peak that was set on a day
without a settlement, or an estimate that a newer model revises, is so made up for by the next day.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from ...data_contracts.results import Settlement
from ...data_contracts.signals.glossary import POWER
from ...data_contracts.site_file.site import Site
from ...data_contracts.verification import NORMAL_90
from ...models.days import logged_setpoints, setpoints_run
from ...models.threads import one_thread
from ...models.version import Version
from ...scheduling.bill import demand_cost, metered_kw, peaks
from ...store.plans import Plans


@dataclass(frozen=True)
class Month:
    """A calendar month, from its first planned day to its last settled one."""

    steps: pd.DatetimeIndex
    others: Sequence[Settlement]
    planned_c: pd.DataFrame

    @classmethod
    def around(cls, site: Site, plans: Plans, day: date, before: date) -> Self:
        headings = {at: heading for at, heading in plans.headings().items() if at.replace(day=1) == day.replace(day=1)}
        others = [settled for at, settled in plans.settlements().items() if at in headings and day != at < before]
        first, last = min(headings), max([day, *(settled.day for settled in others)])
        steps = site.steps(first, (last - first).days + 1)
        planned_c = pd.concat([plans.load(heading).schedule.setpoints_c for heading in headings.values()])
        return cls(steps, others, planned_c.reindex(steps))


@dataclass(frozen=True)
class Counterfactual:
    """How much more the plant would have drawn at each of a month's steps."""

    baseline_kw: "pd.Series[float]"
    planned_kw: "pd.Series[float] | float" = 0
    error_kw: float = 0


@one_thread()
def estimate_counterfactual(site: Site, version: Version, history: pd.DataFrame, month: Month) -> Counterfactual:
    """What the chain sees between the set-points that ran and the baseline's, or the plans'."""
    frame = history.reindex(history.index.union(month.steps)).loc[: month.steps[-1]]
    start = max(1, int(frame.index.searchsorted(month.steps[0])))
    times, ran = pd.DatetimeIndex(frame.index[start:]), setpoints_run(site, frame)[start:]
    planned_c = logged_setpoints(site, month.planned_c.reindex(times)).to_numpy(float)
    setpoints_c = np.array([ran, site.baseline_plan(times), np.where(np.isnan(planned_c), ran, planned_c)])
    as_run, *others = version.chain.respond(site, frame, np.array([start]), len(times))(setpoints_c).power_kw
    error_kw = float(np.median([day.power_rmse_kw for day in version.record] or [0]))
    return Counterfactual(pd.Series(others[0] - as_run, times), pd.Series(others[1] - as_run, times), error_kw)


def with_demand(
    site: Site, day: Settlement, month: Month, trends: pd.DataFrame, other: Counterfactual | None
) -> Settlement:
    """`day`, whose costs are of energy alone, with its shares. `other` is None if the day has no baseline."""
    meter_kw = metered_kw(trends)
    own_kw, rest_kw = meter_kw.reindex(month.steps), (meter_kw - trends[POWER]).reindex(month.steps)

    def charge(more_kw: "pd.Series[float] | float") -> float:
        return demand_cost(site, (own_kw + more_kw).reindex(month.steps).clip(lower=rest_kw.fillna(0)), meter_kw)

    def paid(share: Callable[[Settlement], float]) -> float:
        return sum(map(share, month.others))

    share = charge(0) - paid(lambda settled: settled.demand_cost)
    baseline_paid = paid(lambda settled: settled.baseline_demand_cost)
    charged = replace(day, cost=day.cost + share, demand_cost=share, planned_demand_cost=share)
    if other is None or day.baseline_cost is None:
        if share <= 0:
            return replace(charged, baseline_demand_cost=share)
        # A fallback that raises the peak takes back what earlier days seemed to save, and the total must show it.
        baseline_share = max(charge(0) - baseline_paid, 0)
        cost = day.cost + baseline_share
        return replace(
            charged, baseline_cost=cost, baseline_low=cost, baseline_high=cost, baseline_demand_cost=baseline_share
        )

    baseline_share = charge(other.baseline_kw) - baseline_paid
    charged = replace(charged, baseline_cost=day.baseline_cost + baseline_share, baseline_demand_cost=baseline_share)
    if day.baseline_low is not None and day.baseline_high is not None:
        # A month has one peak, so its uncertainty is counted once.
        counted = any(settled.baseline_low != settled.baseline_high for settled in month.others)
        per_kw = 0 if counted else sum(peak.per_kw for peak in peaks(site, month.steps, meter_kw))
        spread = NORMAL_90 * other.error_kw * per_kw
        low, high = day.baseline_low + baseline_share - spread, day.baseline_high + baseline_share + spread
        charged = replace(charged, baseline_low=low, baseline_high=high)
    if day.planned_cost is not None:
        planned_share = charge(other.planned_kw) - paid(lambda settled: settled.planned_demand_cost)
        charged = replace(charged, planned_cost=day.planned_cost + planned_share, planned_demand_cost=planned_share)
    return charged
