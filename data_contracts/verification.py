"""A saving as it was measured and verified."""

from dataclasses import dataclass
from datetime import date

import pandas as pd

from .results import reduction_pct

NORMAL_90 = 1.645
BASELINE, CHECK, CONTROLLED, LEFT_OUT = "baseline period", "check", "controlled", "left out"
"""A day's role."""


@dataclass(frozen=True)
class Fit:
    """How well the regression predicts the baseline's days that it was not shown, beside Guideline 14's limits."""

    meter: str
    hourly_cvrmse_pct: float
    nmbe_pct: float
    daily_cvrmse_pct: float
    hourly_cvrmse_limit_pct: float = 30
    nmbe_limit_pct: float = 10

    @property
    def meets_limits(self) -> bool:
        return self.hourly_cvrmse_pct <= self.hourly_cvrmse_limit_pct and abs(self.nmbe_pct) <= self.nmbe_limit_pct


@dataclass(frozen=True)
class Figures:
    """Over some days of the reporting period. What is named `baseline_` is the adjusted baseline, an estimate."""

    first: date
    last: date
    days: int
    check_days: int
    cost: float
    baseline_cost: float
    margin: float
    """Half of the 90 % interval of `baseline_cost`."""
    demand_cost: float
    baseline_demand_cost: float
    energy_kwh: float
    baseline_energy_kwh: float
    fuel_kwh: float | None
    baseline_fuel_kwh: float | None
    peak_kw: float
    baseline_peak_kw: float
    discomfort_kh: float | None
    """For each controlled day that has people in."""

    @property
    def cost_reduction_pct(self) -> float | None:
        return reduction_pct(self.cost, self.baseline_cost)

    @property
    def low_pct(self) -> float | None:
        return reduction_pct(self.cost, self.baseline_cost - self.margin)

    @property
    def high_pct(self) -> float | None:
        return reduction_pct(self.cost, self.baseline_cost + self.margin)


@dataclass(frozen=True)
class Statement:
    total: Figures
    months: tuple[Figures, ...]
    fits: tuple[Fit, ...]
    baseline_days: int
    """Those of the baseline period."""
    baseline_discomfort_kh: float | None
    """As `Figures.discomfort_kh`, measured in the baseline period and on check days."""
    check_days_cost: float
    """What the check days are estimated to have forgone."""
    notes: tuple[str, ...]
    days: pd.DataFrame
    steps: pd.DataFrame
    """The tables from which the figures follow."""


class NoFigureError(Exception):
    """The evidence supports no figure. The message says what is missing."""
