"""What the networks know of a step before any set-point is chosen: its environment and its place in the calendar.

A plain feature's size states a prior: training shrinks their weights alike, so a larger feature is trusted sooner.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from ...data_contracts.day import Floats
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import DEW_POINT, EVAPORATOR_TEMP, FUEL, INTERNAL_LOAD, OUTDOOR_TEMP, SOLAR
from ...data_contracts.site_file.site import Site
from ..scale import Scale

TIME_CONSTANTS_H = (5 / 3, 5.0, 15.0, 45.0)
"""Time constants from furniture to floor slabs. Weighted sums of them stand in for any building's mass."""
CONTEXT = 42
"""How many numbers the LSTMs read of each step."""
NEARBY_H = 3
"""They read the stated hours this far ahead and behind, as plants start early and people stay late."""

LEAST_SPAN = {OUTDOOR_TEMP: 15.0, SOLAR: 500.0, DEW_POINT: 15.0}


def smoothing_factors(step_h: float) -> Floats:
    return np.asarray(1 - np.exp(-step_h / np.array(TIME_CONSTANTS_H)))


def moving_averages(values: Floats, step_h: float) -> Floats:
    """Exponential moving averages up to and including each step, starting from the first value.

        m_j,t = m_j,t−1 + α_j·(v_t − m_j,t−1),   α_j = 1 − exp(−Δt / τ_j)

    `values` are (step, …), and the result (time constant, step, …) in the same unit.
    """
    return np.stack(
        [values[0] + lfilter([rate], [1, rate - 1], values - values[0], axis=0) for rate in smoothing_factors(step_h)]
    )


class Features:
    """Of each step of a frame."""

    def __init__(self, site: Site, scale: Scale, frame: pd.DataFrame) -> None:
        self._site, self._scale, self._times = site, scale, pd.DatetimeIndex(frame.index)
        self.signals = {name: _standardized(name, frame, scale) for name in scale.environment}
        self.hour = grid.clock_hours(self._times, site.timezone).to_numpy()
        self.weekday = self._times.tz_convert(site.timezone).day_of_week.to_numpy()
        self.workday = site.workday(self._times).astype(float)
        ahead = round(NEARBY_H / site.step_h)
        wider = pd.date_range(
            self._times[0] - NEARBY_H * grid.HOUR, periods=len(frame) + 2 * ahead, freq=site.step_length
        )
        stated = np.array([site.of(loop).occupied(wider) for loop in site.groups.values()], float)
        self.groups_occupied, self._occupied_around = stated[:, ahead:-ahead], stated.max(axis=0)
        self.occupied = self.groups_occupied.max(axis=0)
        self.kind_of_day = np.where(self.workday, 0, np.where(self.weekday == 5, 1, 2))
        """Working day, Saturday, or another day off: many plants run on Saturdays."""
        angle = 2 * np.pi * self.hour / 24
        self.waves = [np.sin(angle), np.cos(angle), np.sin(2 * angle), np.cos(2 * angle)]

    def loads(self) -> Floats:
        """The plain features of the loads on the thermostat and the envelope: (step, feature)."""
        stored = [values for name, values in self.signals.items() if name in (OUTDOOR_TEMP, SOLAR, INTERNAL_LOAD)]
        averages = [0.7 * mean for values in stored for mean in moving_averages(values, self._site.step_h)]
        return np.column_stack([*self.days(), *self.groups(), *self.signals.values(), *averages, *self.hours()])

    def days(self) -> list[Floats]:
        return [np.full(len(self.hour), 5.0), self.workday, 0.5 * (self.kind_of_day == 1), self.occupied]

    def groups(self) -> list[Floats]:
        return list(0.5 * self.groups_occupied) if len(self.groups_occupied) > 1 else []

    def hours(self) -> list[Floats]:
        hours = [(self.hour // 1 == hour).astype(float) for hour in range(24)]
        saturday = [0.4 * (self.kind_of_day == 1) * (self.hour // 3 == block) for block in range(8)]
        return [*(0.25 * hour for hour in hours), *(0.4 * hour * self.workday for hour in hours), *saturday]

    def efficiency(self) -> Floats:
        """Those of the unit's efficiency: a bent line in the outdoor temperature."""
        outdoor = self._signal(OUTDOOR_TEMP)
        bends = [0.3 * np.maximum(0, outdoor - knot) for knot in np.linspace(-1.5, 1.5, 13)]
        air = [self.signals[name] for name in (EVAPORATOR_TEMP, DEW_POINT) if name in self.signals]
        return np.column_stack([np.ones_like(outdoor), outdoor, *bends, *air])

    def context(self) -> Floats:
        """What the LSTMs read, which means the same in every building: (step, `CONTEXT`)."""
        site, scale, steps = self._site, self._scale, len(self.hour)
        outdoor, solar, dew = map(self._signal, (OUTDOOR_TEMP, SOLAR, DEW_POINT))
        outdoor_c, dew_c = (
            values * _span(name, scale) / 2 + scale.mean[name] if name in self.signals else 0 * values + 15
            for name, values in ((OUTDOOR_TEMP, outdoor), (DEW_POINT, dew))
        )
        kind = (SOLAR in self.signals, DEW_POINT in self.signals, site.sign < 0, site.mode == "auto")
        meters = (FUEL in scale.span, scale.meters_cooling)
        return np.column_stack(
            [
                *(outdoor, solar, dew, (outdoor_c - 15) / 10, (dew_c - 15) / 10),
                *(mean for it in (outdoor, solar, self.occupied) for mean in moving_averages(it, site.step_h)),
                *(*self.waves, self.workday, self.kind_of_day == 1, *(self.weekday == day for day in (0, 4))),
                *moving_averages(self.workday, site.step_h)[1:],
                *(self._occupied_around[round(hour / site.step_h) :][:steps] for hour in range(2 * NEARBY_H + 1)),
                *(np.full(steps, flag) for flag in (*kind, *meters, True)),
            ]
        )

    def _signal(self, name: str) -> Floats:
        return self.signals.get(name, np.zeros(len(self.hour)))


def interpolated(values: Floats) -> Floats:
    """With holes interpolated, and zero if there is no value at all."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else np.zeros(len(values))


def _standardized(name: str, frame: pd.DataFrame, scale: Scale) -> Floats:
    mean = 0.0 if name == SOLAR else scale.mean[name]
    values = frame[name].to_numpy(float) if name in frame else np.full(len(frame), np.nan)
    return interpolated(2 * (values - mean) / _span(name, scale))


def _span(name: str, scale: Scale) -> float:
    return max(scale.span[name], LEAST_SPAN.get(name, 0.0))
