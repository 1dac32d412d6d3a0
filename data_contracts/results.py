"""What is on record about a day: how its checks went, how its model scored, and what it cost once it was over."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Literal

import pandas as pd

from .day import Flags
from .signature import NETWORKS

MARKED = "marked as bad"
SHARED_ERROR = 0.4
"""The correlation between the savings meter's errors on any two days: one model makes them all."""


@dataclass(frozen=True)
class Check:
    name: str
    expects: str
    findings: tuple[str, ...]
    """Empty if it passed."""
    stops_the_day: bool = False

    @property
    def verdict(self) -> str:
        return "FAILED" if self.stops_the_day else "flagged" if self.findings else "passed"


@dataclass(frozen=True)
class Scores:
    """None where the signal is not metered, or there was nothing new to score on."""

    nrmse: dict[str, float | None]
    """For L1, L2 and L3: RMSE over the signal's range in the site's first training history."""
    indoor_rmse_k: float | None
    power_cvrmse_pct: float | None


UNSCORED = Scores(dict.fromkeys(NETWORKS), None, None)


@dataclass(frozen=True)
class Mark:
    """A user's word on a stretch of readings: "bad", "good", or "auto" to leave them to the checks again."""

    source: str
    signals: tuple[str, ...]
    since: pd.Timestamp
    until: pd.Timestamp | None
    """The first moment after it; None until further notice."""
    verdict: Literal["bad", "good", "auto"]
    note: str = ""

    @property
    def reason(self) -> str:
        return f"{MARKED}: {self.note}" if self.note else MARKED

    def covers(self, times: pd.DatetimeIndex) -> Flags:
        return (times >= self.since) & (self.until is None or times < self.until)


@dataclass(frozen=True)
class Settlement:
    day: date
    estimated: bool
    """Whether the baseline's cost is a model's estimate, and not that of a second, simulated building."""
    followed: bool
    """Whether the building ran the schedule. If it didn't, any saving is not Precool's."""
    measured_share: float
    """Of the day's readings of power. The rest are interpolated."""
    energy_kwh: float
    cost: float
    baseline_cost: float | None
    baseline_low: float | None
    baseline_high: float | None
    """With `baseline_low`, an estimate's 90 % interval."""
    discomfort_kh: float | None
    indoor_error_k: float | None
    power_error_kw: float | None
    """With `indoor_error_k`, the RMSE of what the plan expected."""
    planned_cost: float | None = None
    """On a day that was not `followed`, as in shadow mode: an estimate of what the plan would have cost.
    On a check day, which was followed: what the meter would have said that it cost."""
    demand_cost: float = 0
    baseline_demand_cost: float = 0
    planned_demand_cost: float = 0
    """The part of each cost that is the day's share of the month's demand charges."""
    fuel_kwh: float | None = None
    """Where it is metered. The costs include it, and `energy_kwh` is electricity alone."""
    planned_margin: float | None = None
    """On a day that was not `followed`: half of the 90 % interval of `planned_cost`."""

    @property
    def saved(self) -> float | None:
        return None if self.baseline_cost is None else self.baseline_cost - self.cost

    @property
    def cost_reduction_pct(self) -> float | None:
        return None if self.baseline_cost is None else reduction_pct(self.cost, self.baseline_cost)


@dataclass(frozen=True)
class Savings:
    """Over the settled days that have a baseline's cost."""

    days: int
    estimated: bool
    cost: float
    baseline_cost: float
    margin: float
    """Half of the 90 % interval of `baseline_cost`."""
    check_days: int
    check_error_pct: float | None
    """On randomly chosen baseline days: by how much the meter overstated what they cost."""

    @classmethod
    def of(cls, settlements: Sequence[Settlement]) -> "Savings":
        priced = [day for day in settlements if day.baseline_cost is not None]
        halves = [((day.baseline_high or 0) - (day.baseline_low or 0)) / 2 for day in priced]
        checks = [(day.planned_cost, day.cost) for day in priced if day.followed and day.planned_cost is not None]
        billed = sum(cost for _, cost in checks)
        return cls(
            len(priced),
            any(day.estimated for day in priced),
            sum(day.cost for day in priced),
            sum(day.baseline_cost or 0 for day in priced),
            summed_margin(halves),
            len(checks),
            100 * (sum(said for said, _ in checks) / billed - 1) if billed > 0 else None,
        )

    @classmethod
    def if_run(cls, settlements: Sequence[Settlement]) -> "Savings | None":
        """What the plans that were not run would have saved. Days whose estimate has no interval are left out."""
        days = [it for it in settlements if not it.followed and None not in (it.planned_margin, it.baseline_cost)]
        if not days:
            return None
        cost, baseline_cost = sum(it.planned_cost or 0 for it in days), sum(it.baseline_cost or 0 for it in days)
        return cls(
            len(days), True, cost, baseline_cost, summed_margin([it.planned_margin or 0 for it in days]), 0, None
        )

    @property
    def cost_reduction_pct(self) -> float | None:
        return reduction_pct(self.cost, self.baseline_cost)


def summed_margin(margins: Sequence[float]) -> float:
    """Of a sum of the model's daily estimates."""
    return float((SHARED_ERROR * sum(margins) ** 2 + (1 - SHARED_ERROR) * sum(it**2 for it in margins)) ** 0.5)


def reduction_pct(cost: float, baseline_cost: float) -> float | None:
    """None where the baseline costs nothing or less."""
    return 100 * (1 - cost / baseline_cost) if baseline_cost > 0 else None
