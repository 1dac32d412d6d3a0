"""A site, as its file describes it. Temperatures here are °C, whatever unit the file uses."""

from datetime import date, time, timedelta
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from . import grid
from .day import Flags, Floats
from .section import Section

WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Range(NamedTuple):
    low: float
    high: float


class Comfort(Section):
    band: Range
    hours: str
    days: str
    holidays: tuple[date, ...] = ()


class Limits(Section):
    setpoint: Range
    occupied_setpoint: Range | None = None
    setpoint_change_per_h: float | None = None
    power_kw: Range | None = None
    ramp_kw_per_h: Range | None = None


class Baseline(Section):
    occupied: float
    unoccupied: float


class Method(Section):
    """How to learn and plan. The defaults suit every building; the rest is there to compare with the paper."""

    seed: int = 0
    recipe: Literal["precool", "paper"] = "precool"
    networks: Literal[1, 2, 3] = 3
    online: bool = True
    solver: Literal["slp", "descent"] = "slp"


class Site(Section):
    name: str
    timezone: str
    step: Literal["1h", "30min", "15min"] = "1h"
    mode: Literal["cooling", "heating"] = "cooling"
    plan_at: time = time(23)
    comfort: Comfort
    limits: Limits
    baseline: Baseline
    method: Method = Method()

    @property
    def step_length(self) -> pd.Timedelta:
        return pd.Timedelta(self.step)

    @property
    def step_h(self) -> float:
        return self.step_length / grid.HOUR

    def steps(self, day: date, days: int = 1) -> pd.DatetimeIndex:
        return grid.day_steps(day, self.timezone, self.step_length, days)

    def run_time(self, day: date) -> pd.Timestamp:
        """When `day` is planned. A step that isn't over by then is not known to its plan."""
        return grid.instant(day - timedelta(1), self.plan_at, self.timezone)

    def workday(self, times: pd.DatetimeIndex) -> Flags:
        local = times.tz_convert(self.timezone).tz_localize(None)
        first, _, last = self.comfort.days.partition("-")
        days = range(WEEKDAYS.index(first), WEEKDAYS.index(last or first) + 1)
        return np.asarray(
            local.weekday.isin(days) & ~local.normalize().isin(pd.to_datetime(list(self.comfort.holidays)))
        )

    def occupied(self, times: pd.DatetimeIndex) -> Flags:
        start, end = (int(clock[:2]) + int(clock[3:]) / 60 for clock in self.comfort.hours.split("-"))
        hours = grid.clock_hours(times, self.timezone).to_numpy()
        return np.asarray(self.workday(times) & (hours + self.step_h > start) & (hours < end))

    def baseline_setpoints(self, times: pd.DatetimeIndex) -> "pd.Series[float]":
        return pd.Series(np.where(self.occupied(times), self.baseline.occupied, self.baseline.unoccupied), times)

    def setpoint_limits(self, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """The lowest and the highest set-point allowed at each step."""
        low, high = self.limits.setpoint
        inner = self.limits.occupied_setpoint or self.comfort.band
        occupied = self.occupied(times)
        return np.where(occupied, max(low, inner.low), low), np.where(occupied, min(high, inner.high), high)
