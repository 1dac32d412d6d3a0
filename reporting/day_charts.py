"""Charts with a slot for each day: savings, comfort and drift."""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta
from typing import TypeVar

import numpy as np

from ..data_contracts.day import Floats
from ..store.plans import Summary
from .chart import BLACK, BLUE, GREEN, GREY, ORANGE, Axis, Chart, Trace
from .standing import Standing
from .wording import currency, day_name, duty, per_kelvin, would_have_saved

CHARTED_DAYS = 90
MOST_TICKS = 5
Day = TypeVar("Day")


def charted_days(planned: Sequence[Summary]) -> list[date]:
    last = planned[-1].day
    return [last - timedelta(back) for back in reversed(range(min((last - planned[0].day).days + 1, CHARTED_DAYS)))]


def day_axis(days: Sequence[date], most_ticks: int = MOST_TICKS) -> Axis:
    every = -(-len(days) // most_ticks)
    ticks = [(slot + 0.5, f"{day.day} {day:%b}") for slot, day in enumerate(days) if not slot % every]
    return Axis([day_name(day) for day in days], ticks)


class DayCharts:
    def __init__(self, standing: Standing) -> None:
        self._standing, self._site = standing, standing.file.site
        self._days = charted_days(standing.days)
        self._axis = day_axis(self._days)

    def savings(self) -> Chart:
        running = {day.day: day for day in self._standing.running}
        watching = {day.day: day for day in self._standing.watching}
        saved, cost = self._each(running, lambda day: day.saved), self._each(running, lambda day: day.cost)
        low = self._each(running, lambda day: day.baseline_low)
        high = self._each(running, lambda day: day.baseline_high)
        unrun, margin = self._each(watching, would_have_saved), self._each(watching, lambda day: day.planned_margin)
        series = [
            Trace("saved", saved, GREEN, "bars"),
            Trace("90 % interval", low - cost, BLACK, "whiskers", high - cost),
            Trace("would have saved", unrun, GREY, "bars"),
            Trace("its 90 % interval", unrun - margin, GREY, "whiskers", unrun + margin),
        ]
        return Chart("Saved each day", currency(self._standing.file), 2, self._axis, series)

    def comfort(self) -> Chart:
        discomfort = per_kelvin(self._site) * self._each(self._standing.settlements, lambda day: day.discomfort_kh)
        series = [Trace("outside the band", discomfort, ORANGE, "bars")]
        unit = f"°{self._site.temperature_unit}·h"
        return Chart("Outside the comfort band each day", unit, 2, self._axis, series, 90, least_span=1)

    def drift(self) -> list[Chart]:
        indoor, power = per_kelvin(self._site) * self._score("indoor_rmse_k"), self._score("power_cvrmse_pct")
        promoted = self._each({day.day: day for day in self._standing.days}, lambda day: 0 if day.promoted else None)
        marks = Trace("new model in force", promoted, GREEN, "marks")
        networks = {"L1": ("power", BLUE), "L2": (duty(self._site), GREY), "L3": ("temperature", ORANGE)}
        each = [
            Trace(f"{name}, {what}", 100 * self._score(f"nrmse_{name}"), color, "line")
            for name, (what, color) in networks.items()
        ]
        unit, axis = f"°{self._site.temperature_unit}", self._axis
        return [
            Chart(
                "Error in indoor temperature", unit, 2, axis, [Trace("error", indoor, ORANGE, "line"), marks], 90, 0.3
            ),
            Chart("Error in power", "% of its mean", 1, axis, [Trace("error", power, BLUE, "line")], 90, 5),
            Chart("Error of each network (nRMSE)", "% of range", 2, axis, each, 90, 1),
        ]

    def _score(self, name: str) -> Floats:
        return self._each({day.day: day for day in self._standing.days}, lambda day: day.scores.get(name))

    def _each(self, days: Mapping[date, Day], value: Callable[[Day], float | None]) -> Floats:
        return np.array([value(days[day]) if day in days else None for day in self._days], float)
