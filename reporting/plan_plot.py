"""Planned days step by step: the plan over prices and weather, and what was expected against what came."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from ..connectors.equipment.link import with_rates
from ..data_contracts.day import Floats, Schedule
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import (
    FUEL,
    OUTDOOR_TEMP,
    POWER,
    PRICE,
    PRICES,
    SAMPLES,
    TRENDS,
    WEATHER,
)
from ..data_contracts.site_file.destinations import Simulator
from ..data_contracts.site_file.load import SiteFile
from ..data_contracts.site_file.site import Loop, Site
from ..scheduling.comfort import discomfort_kh
from ..store.site_store import Store
from .chart import BLACK, BLUE, GREEN, GREY, ORANGE, PURPLE, Axis, Chart, Trace, floats, picture
from .wording import currency, day_name, degrees

COLORS = {"cooling": BLUE, "heating": PURPLE}
LONGEST_NAME = 28
"""Of a group, above its chart."""


class Course:
    """The steps from the first of `schedules` to the last, with the store's valid readings."""

    def __init__(self, file: SiteFile, store: Store, schedules: Sequence[Schedule]) -> None:
        self._file, self._site, self._store, self._schedules = file, file.site, store, schedules
        self._steps = file.site.steps(schedules[0].day, (schedules[-1].day - schedules[0].day).days + 1)
        self._axis, self._unit = time_axis(file.site, self._steps), f"°{file.site.temperature_unit}"
        self.across = 1 + (len(file.site.groups) > 2) + (len(file.site.groups) > 8)
        """How many groups' charts stand side by side."""
        self._checked = {
            source: store.quarantine.checked(source, store.readings.over(source, self._steps))
            for source in (TRENDS, WEATHER, PRICES)
        }
        if file.equipment and self._checked[TRENDS].isna().all(axis="columns").any():  # samples join them the next day
            logged, sampled = self._checked[TRENDS], store.readings.over(SAMPLES, self._steps)
            newer = sampled.index > (store.readings.last_step(TRENDS) or self._steps[0] - grid.DAY)
            self._checked[TRENDS] = logged.combine_first(with_rates(sampled, file.site.step_length)[newer])
        self._actual = "actual, simulated" if isinstance(file.trends, Simulator) else "measured"

    def price(self) -> Chart:
        site, money = self._site, currency(self._file)
        paid = site.tariff.prices(pd.Series(self._read(PRICES, PRICE), self._steps), site.step_length, site.timezone)
        series = Trace("price", np.array(paid, np.float64), GREY, "bars")
        return Chart("Electricity price", f"{money} per kWh".strip(), 4, self._axis, [series], 90)

    def outdoor(self) -> Chart:
        outdoor_c = self._read(WEATHER, OUTDOOR_TEMP)
        if (
            np.isnan(outdoor_c).any()
            and (forecast := self._store.forecasts.last_for(self._schedules[-1].day)) is not None
        ):
            outdoor_c = np.where(np.isnan(outdoor_c), forecast[OUTDOOR_TEMP].reindex(self._steps), outdoor_c)
        series = Trace("outdoor", degrees(self._site, outdoor_c), GREY)
        return Chart("Outdoor temperature", self._unit, 1, self._axis, [series], 90, least_span=2)

    def indoor(self, setpoints: bool = True, actual: bool = True) -> list[Chart]:
        """One for each group. Its band is drawn in its hours."""
        site, charts = self._site, []
        for group, first in site.groups.items():
            occupied = np.where(site.of(first).occupied(self._steps), 1, np.nan)
            low, high = (degrees(site, occupied * edge) for edge in site.of(first).band(self._steps))
            lines = [
                (self._side(loop, "set-point"), self._setpoints(loop), COLORS[loop.side] if site.zoning else BLUE)
                for loop in site.loops
                if setpoints and loop.group == group
            ]
            if actual:
                lines.append((self._actual, floats(_zone_mean(first, self._checked[TRENDS])), ORANGE))
            expected = [
                _zone_mean(first, day.indoor_temp_c) for day in self._schedules if day.indoor_temp_c is not None
            ]
            series = [
                Trace("comfort band", low, GREEN, "band", high),
                *(Trace(name, degrees(site, values), color) for name, values, color in lines),
                Trace("predicted", degrees(site, self._planned(expected)), BLACK, "dashes"),
            ]
            charts.append(self._of_group(group, "indoor temperature", series, 160 if self.across == 1 else 120))
        return charts

    def power(self, actual: bool = True) -> Chart:
        return self._meter("HVAC power", POWER, [day.power_kw for day in self._schedules], actual)

    def fuel(self, actual: bool = True) -> Chart:
        """Nothing is drawn at a site with none."""
        return self._meter("fuel", FUEL, [day.fuel_kw for day in self._schedules], actual)

    def setpoints(self) -> list[Chart]:
        site, series = self._site, {group: list[Trace]() for group in self._site.groups}
        for loop in site.loops:
            ran_c, color = self._read(TRENDS, loop.column), COLORS[loop.side] if site.zoning else BLUE
            series[loop.group] += [
                Trace("as it ran", degrees(site, ran_c), ORANGE),
                Trace(self._side(loop, "", "planned"), degrees(site, self._setpoints(loop)), color, "dashes"),
            ]
        what = "set-points" if site.mode == "auto" else "set-point"
        return [self._of_group(group, what, own, 90, least_span=2) for group, own in series.items()]

    def discomfort_kh(self, group: str) -> float | None:
        """Over all the steps, and averaged over the group's own zones."""
        first, trends = self._site.groups[group], self._checked[TRENDS]
        zones = trends[first.zones_among(trends.columns)]
        return discomfort_kh(self._site.of(first), zones) if zones.notna().any(axis=None) else None

    def _side(self, loop: Loop, after: str, before: str = "") -> str:
        return " ".join(filter(None, (before, loop.side * (self._site.mode == "auto"), after)))

    def _of_group(self, group: str, what: str, series: list[Trace], height: int, least_span: float = 0) -> Chart:
        name = group if len(group) <= LONGEST_NAME else f"{group[: LONGEST_NAME - 9]}…{group[-8:]}"
        title = what.capitalize() if len(self._site.groups) == 1 else f"{name}: {what}" if self.across == 1 else name
        axis = replace(self._axis, ticks=self._axis.ticks[:: 1 + (self.across * len(self._axis.ticks) > 10)])
        return Chart(title, self._unit, 1, axis, series, height, least_span)

    def _meter(self, name: str, signal: str, days: "Sequence[pd.Series[float] | None]", actual: bool) -> Chart:
        expected = Trace("predicted", self._planned(days), BLACK, "dashes")
        measured = [Trace(self._actual, self._read(TRENDS, signal), ORANGE)] if actual else []
        title = name[0].upper() + name[1:] if actual else f"Predicted {name}"
        return Chart(title, "kW", 1, self._axis, [*measured, expected], 120 if actual else 90, least_span=1)

    def _setpoints(self, loop: Loop) -> Floats:
        """With the overrides that the plan has not yet been made around."""
        planned_c = self._planned([day.setpoints_c.get(loop.column) for day in self._schedules])
        if not (site := self._site.of(loop)).actions_over(self._steps, "override"):
            return planned_c
        low_c, high_c = site.setpoint_limits(self._steps)
        return np.where(low_c == high_c, low_c, planned_c)

    def _read(self, source: str, signal: str) -> Floats:
        return self._checked[source].reindex(columns=[signal])[signal].to_numpy(float)

    def _planned(self, days: "Sequence[pd.Series[float] | None]") -> Floats:
        values = np.full(len(self._steps), np.nan)
        for day in (day for day in days if day is not None):
            places = self._steps.get_indexer(day.index)  # a plan from before the site changed its step may lack some
            values[places[places >= 0]] = day.to_numpy(float)[places >= 0]
        return values


def plan_plot(file: SiteFile, store: Store, schedules: Sequence[Schedule]) -> str:
    """An SVG file. It takes milliseconds, as each day in MLflow gets one."""
    course, days = Course(file, store, schedules), dict.fromkeys([str(schedules[0].day), str(schedules[-1].day)])
    return picture(
        f"{file.site.name}: the plan for {' to '.join(days)} ({file.site.timezone} time)",
        [[course.price()], [course.outdoor()], course.indoor(), [course.power()], [course.fuel()]],
        across=course.across,
    )


def _zone_mean(loop: Loop, frame: pd.DataFrame) -> "pd.Series[float]":
    return frame[loop.zones_among(frame.columns)].mean(axis="columns")


def time_axis(site: Site, steps: pd.DatetimeIndex) -> Axis:
    times = list(steps.tz_convert(site.timezone).to_pydatetime())
    starts: dict[date, int] = {time.date(): slot for slot, time in reversed(list(enumerate(times)))}
    if len(starts) == 1:
        ticks = [(slot, f"{time:%H:%M}") for slot, time in enumerate(times) if not time.hour % 4 and not time.minute]
    else:
        ticks = [(slot, f"{day:%a} {day.day}") for day, slot in starts.items()][:: -(-len(starts) // 7)]
    return Axis([f"{day_name(time.date())}, {time:%H:%M}" for time in times], ticks)
