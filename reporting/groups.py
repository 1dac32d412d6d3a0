"""Each group in a line: what it asks for, and how it was when last read."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import groupby

import numpy as np
import pandas as pd

from ..data_contracts.control import Incident
from ..data_contracts.day import Side
from ..data_contracts.site_file.site import Loop, Site
from .wording import degrees, figure, groups_meant, moment


@dataclass(frozen=True)
class Group:
    site: Site
    name: str
    hours: str
    """In the week that is shown."""
    read_at: pd.Timestamp | None
    """The last step with a temperature."""
    indoor_temp_c: float | None
    """The mean of its zones."""
    setpoints_c: dict[Side, float | None]
    """As logged for that step, for the sides that are planned."""
    is_handed_back: bool

    @property
    def loops(self) -> list[Loop]:
        """Heating first."""
        return [loop for loop in self.site.loops[::-1] if loop.group == self.name]

    @property
    def band(self) -> str:
        return " to ".join(map(self._shown, self.loops[0].comfort.band))

    def band_at(self, now: pd.Timestamp) -> tuple[float, float, bool]:
        """Its edges in that step, and whether people are in."""
        site = self.site.of(self.loops[0])
        step = pd.DatetimeIndex([site.step_at(now)])
        (low,), (high,) = site.without_overrides.band(step)
        return float(low), float(high), bool(site.occupied(step)[0])

    @property
    def baselines(self) -> list[str]:
        return [" / ".join(map(self._shown, (it.baseline.occupied, it.baseline.unoccupied))) for it in self.loops]

    @property
    def line(self) -> str:
        unit = f"°{self.site.temperature_unit}"
        text = f"{self.name}{', on its baseline' * self.is_handed_back}: {self.band} {unit}, {self.hours}."
        if self.read_at is None or self.indoor_temp_c is None:
            return f"{text} No recent reading."
        read = [f"{figure(degrees(self.site, self.indoor_temp_c), 1)} {unit}"]
        read += [f"{side} to {self._shown(value)}" for side, value in self.setpoints_c.items() if value is not None]
        return f"{text} At {moment(self.site, self.read_at)}: {', '.join(read)}."

    @property
    def json(self) -> dict[str, object]:
        return {
            "name": self.name,
            "band_c": list(self.loops[0].comfort.band),
            "hours": self.hours,
            "read_at": self.read_at,
            "indoor_temp_c": self.indoor_temp_c,
            "heating_setpoint_c": self.setpoints_c.get("heating"),
            "cooling_setpoint_c": self.setpoints_c.get("cooling"),
            "handed_back": self.is_handed_back,
        }

    def _shown(self, celsius: float) -> str:
        return f"{round(degrees(self.site, celsius), 1):g}"


def groups_of(site: Site, day: date, trends: pd.DataFrame, incidents: Sequence[Incident]) -> Iterator[Group]:
    """With the hours of the week that `day` is in."""
    lasting = (it.cause for it in incidents if it.ended is None and it.kind in ("comfort", "stale"))
    handed_back = {group for cause in lasting for group in groups_meant(site, cause)}
    for name, first in site.groups.items():
        indoor_c = trends[first.zones_among(trends.columns)].mean(axis="columns").dropna()
        read_at = indoor_c.index[-1] if len(indoor_c) else None
        logged = trends.loc[read_at].dropna() if read_at else pd.Series()
        setpoints_c = {loop.side: logged.get(loop.column) for loop in site.loops[::-1] if loop.group == name}
        hours, last_c = week_hours(site.of(first), day), float(indoor_c.iloc[-1]) if read_at else None
        yield Group(site, name, hours, read_at, last_c, setpoints_c, name in handed_back)


def week_hours(site: Site, day: date) -> str:
    """As the planner sees them, so with that week's exceptions, holidays and bookings."""
    week, parts = [day + timedelta(n - day.weekday()) for n in range(7)], []
    for hours, alike in groupby(week, lambda one: _day_hours(site, one)):
        if hours:
            first, *more = alike
            parts.append(f"{first:%a}{f'-{more[-1]:%a}' if more else ''} {hours}")
    return ", ".join(parts) or "closed all week"


def _day_hours(site: Site, day: date) -> str:
    steps = site.steps(day)
    clock = [*steps.tz_convert(site.timezone).strftime("%H:%M"), "24:00"]
    changes = np.flatnonzero(np.diff(site.occupied(steps), prepend=False, append=False))
    return " and ".join(f"{clock[start]}-{clock[end]}" for start, end in changes.reshape(-1, 2))
