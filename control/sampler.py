"""Minute by minute: sum each step's readings, and notice what can't wait for the next step."""

from collections import defaultdict
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
import pandas as pd

from ..connectors.equipment.link import COUNTERS, Bus
from ..data_contracts.control import EquipmentError
from ..data_contracts.signals.glossary import SETPOINT, signal_of, zone_columns
from ..data_contracts.site_file.load import SiteFile
from ..data_contracts.site_file.site import Site
from ..scheduling.trip import RESOLUTION_K
from .readings import read_points

WORSE_K = 0.2
"""A zone that a step has looked at, and let pass, is looked at again once it is this much further out."""
MOVED_K = 0.1
LEAST_SHARE = 0.5
"""Of a step's minutes, for their mean to be the step's."""


def read_minute(file: SiteFile, bus: Bus) -> dict[str, float]:
    """The sensors by their column, and the set-points by their point. Implausible values are left out."""
    sensors, setpoints = file.sensors, [target for target in file.targets if not target.is_dated]
    bus.forget()
    if not (sensors or setpoints):
        return {}
    with bus.open(next(iter([*sensors.values(), *(it.at for it in setpoints)])).address):
        bus.survey([*sensors.values(), *(target.at for target in setpoints)])
        values = read_points(bus, sensors).values
        for target in setpoints:
            with suppress(EquipmentError):
                values[target.point] = bus.read(SETPOINT, target.at)[1]
    return values


def by_column(file: SiteFile, values: Mapping[str, float]) -> dict[str, float]:
    """With each set-point as the mean of its points."""
    sensors, setpoints = dict(values), defaultdict[str, list[float]](list)
    for target in (target for target in file.targets if target.point in sensors):
        setpoints[target.column].append(sensors.pop(target.point))
    return sensors | {column: fmean(own) for column, own in setpoints.items()}


@dataclass
class Sampler:
    """One step's samples. Each is taken for the minute that it ends."""

    file: SiteFile
    step: pd.Timestamp
    _sums: defaultdict[str, list[float]] = field(default_factory=lambda: defaultdict(lambda: [0.0, 0.0]))
    _last: dict[str, float] = field(default_factory=dict)
    _passed_k: dict[str, float] = field(default_factory=dict)
    _outside = frozenset[str]()

    def __post_init__(self) -> None:
        self._zones = zone_columns(self.file.sensors)
        self.watch(self.file.site)

    def watch(self, site: Site) -> None:
        """Its bands, which an operator may change within the step."""
        low, high = site.bands(pd.DatetimeIndex([self.step - site.step_length, self.step]), self._zones)
        self._bands = low[1], high[1]
        self._is_opening = np.isinf(low[0])

    def add(self, values: Mapping[str, float], now: pd.Timestamp) -> bool:
        """Whether a step of control is called for: a zone is out for the second time running, or a set-point moved.

        In the first half of the step in which people come, the plant is still pulling the zones into the band.
        """
        for name, value in values.items():
            if (
                name not in self.file.sensors
                or name in COUNTERS
                or signal_of(name).low <= value <= signal_of(name).high
            ):
                self._sums[name][0] += value
                self._sums[name][1] += 1
        points = (target.point for target in self.file.targets if target.point in values and target.point in self._last)
        has_moved = any(abs(values[point] - self._last[point]) > MOVED_K for point in points)
        indoor_c, (low, high) = np.array([values.get(zone, np.nan) for zone in self._zones]), self._bands
        beyond_k = np.maximum(indoor_c - high, low - indoor_c) - self.file.safety.margin - RESOLUTION_K
        beyond_k[self._is_opening & (now - self.step < self.file.site.step_length / 2)] = -np.inf
        outside = {zone: k for zone, k in zip(self._zones, beyond_k, strict=True) if k > self._passed_k.get(zone, 0)}
        twice = {zone: k + WORSE_K for zone, k in outside.items() if zone in self._outside}
        self._last, self._outside, self._passed_k = dict(values), frozenset(outside), self._passed_k | twice
        return has_moved or bool(twice)

    def has_written(self) -> None:
        """What moves next is Precool's own doing."""
        self._last = {name: value for name, value in self._last.items() if name in COUNTERS.values()}

    def means(self) -> dict[str, float]:
        """By column. A running total is as it ended, and a set-point the mean of its points."""
        least = LEAST_SHARE * self.file.site.step_h * 60
        means = {name: total / count for name, (total, count) in self._sums.items() if count >= least}
        totals = {name: self._last[name] for name in COUNTERS.values() if name in self._last}
        means = {name: mean for name, mean in means.items() if name not in COUNTERS.values()}
        return by_column(self.file, means) | totals
