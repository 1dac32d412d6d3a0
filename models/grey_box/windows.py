"""Stretches of a frame as tensors: each one's starting state, inputs and measured outcome.

Temperatures are kelvin from the zones' mean, with the sign turned in heating mode, so that inside the networks the
first side always "cools". Meters are shares of their range. Axes are (step, zone, window, run), less those that a
tensor doesn't need.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ...data_contracts.day import Floats
from ...data_contracts.signals.glossary import INDOOR_TEMP, OUTDOOR_TEMP, POWER
from ...data_contracts.site_file.site import Site
from ..chain import Positions
from ..days import unexplained
from ..scale import Scale
from .features import Features, interpolated, moving_averages, smoothing_factors

LAGS_H = 24
"""The paper's L_P."""
LAGGED_RESIDUALS = 16
"""The last of the load features, which are zero until `cut_with_residuals` fills them in."""


@dataclass(frozen=True)
class LoopState:
    """The step before a window, or before the next step of it."""

    power: Tensor
    cooling: Tensor
    indoor: Tensor
    error: Tensor
    """Indoor temperature less set-point, as the thermostat saw it: the paper's −e."""
    mass: Tensor
    """Exponential moving averages of each zone's temperature, on a leading axis."""


@dataclass(frozen=True)
class Windows:
    step_h: float
    state: LoopState
    rates: Tensor
    group: Tensor
    """The number of each zone's group."""
    setpoint: Tensor
    """(step, side, group, window, run)"""
    outdoor: Tensor
    occupied: Tensor
    """(step, group, window, run)"""
    measured: Tensor
    """(step, output, window): power, cooling or fuel, then each zone. NaN where there is no reading."""
    loads: Tensor
    """(window, step, feature), as are the next three."""
    efficiency: Tensor
    sequence: Tensor
    """What the LSTMs read besides `lags`: the environment and calendar of the lags and then of the window."""
    lags: Tensor
    """Set-point, power, cooling, indoor temperature and a flag, measured over the lags and zero in the window."""

    def of_group(self, group: int) -> "tuple[Windows, Tensor]":
        """What a rollout needs of one group, and which zones are its own."""
        own = self.group == group
        state = replace(self.state, indoor=self.state.indoor[own], mass=self.state.mass[:, own])
        return replace(self, state=state, group=0 * self.group[own], occupied=self.occupied[:, [group]]), own


def tensor(values: Floats) -> Tensor:
    return torch.from_numpy(np.ascontiguousarray(values, dtype=np.float32))


def by_side(setpoints: Floats, groups: int, windows: int) -> Tensor:
    """(run, step, loop), as `Windows.setpoint`. There is a run for each window, or just one window."""
    runs, steps = setpoints.shape[:2]
    return tensor(setpoints.reshape(windows, runs // windows, steps, groups, -1).transpose(2, 4, 3, 0, 1))


class ScaledFrame:
    """A frame in the networks' units, from which windows are cut."""

    def __init__(self, site: Site, scale: Scale, frame: pd.DataFrame) -> None:
        def column(name: str) -> Floats:
            return frame[name].to_numpy(float) if name in frame else np.full(len(frame), np.nan)

        def kelvin(name: str) -> Floats:
            return site.sign * (column(name) - scale.mean[INDOOR_TEMP])

        self.step_h = site.step_h
        power, cooling = (column(name) / scale.span.get(name, np.nan) for name in (POWER, scale.plant_meter))
        self.measured = np.column_stack([power, cooling, *map(kelvin, scale.zones)])
        held = _forward_filled(self.measured)
        self.measured[unexplained(site, frame, scale.zones)] = np.nan
        self._power, self._zones = held[:, 0], held[:, 2:]
        self._cooling = held[:, 1] if scale.plant_meter in scale.span else self._power
        self._setpoints = _forward_filled(np.column_stack([kelvin(loop.column) for loop in site.loops]))
        self.unmet_k = self._zones.mean(axis=1) - kelvin(site.loops[0].column)
        self._group = torch.from_numpy(np.argmax([loop.holds(scale.zones) for loop in site.groups.values()], axis=0))
        self._outdoor = interpolated(kelvin(OUTDOOR_TEMP))
        self._mass = moving_averages(self._zones, site.step_h)
        features = Features(site, scale, frame)
        self._occupied, self.kind_of_day = features.groups_occupied, features.kind_of_day
        self._loads, self._efficiency, self._plain = features.loads(), features.efficiency(), features.plain()

    def cut(self, starts: Positions, steps: int) -> Windows:
        rows = starts[:, None] + np.arange(steps)
        before = np.maximum(0, starts[:, None] + np.arange(-round(LAGS_H / self.step_h), 0))
        indoor, groups = self._zones.mean(axis=1), len(self._occupied)
        setpoint = self._setpoints.reshape(len(indoor), groups, -1)[..., 0].mean(axis=1)
        loop = [setpoint / 3, 2 * self._power, 2 * self._cooling, indoor / 2, np.ones_like(indoor)]
        lags = np.stack([signal[before] for signal in loop], axis=-1)
        last = starts - 1
        return Windows(
            self.step_h,
            LoopState(
                power=tensor(self._power[last, None]),
                cooling=tensor(self._cooling[last, None]),
                indoor=tensor(self._zones[last].T[..., None]),
                error=tensor((indoor[np.maximum(0, last - 1)] - setpoint[last])[:, None]),
                mass=tensor(self._mass[:, last].transpose(0, 2, 1)[..., None]),
            ),
            rates=tensor(smoothing_factors(self.step_h)[:, None, None, None]),
            group=self._group,
            setpoint=by_side(self._setpoints[rows], groups, len(starts)),
            outdoor=tensor(self._outdoor[rows].T[..., None]),
            occupied=tensor(self._occupied[:, rows].transpose(2, 0, 1)[..., None]),
            measured=tensor(self.measured[rows].transpose(1, 2, 0)),
            loads=tensor(np.pad(self._loads[rows], ((0, 0), (0, 0), (0, LAGGED_RESIDUALS)))),
            efficiency=tensor(self._efficiency[rows]),
            sequence=tensor(self._plain[np.hstack([before, rows])]),
            lags=tensor(np.pad(lags, ((0, 0), (0, steps), (0, 0)))),
        )


def _forward_filled(values: Floats) -> Floats:
    """Holes take the last reading, never a later one: a window's start must not know its own outcome."""
    read_at = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(read_at), axis=0))
