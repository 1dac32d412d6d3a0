"""Stretches of a frame as tensors: each one's starting state, inputs and measured outcome.

Temperatures are kelvin from the zones' mean, with the sign turned in heating mode, so that inside the networks the
first side always "cools". Meters are shares of their range. Axes are (step, zone, window, run), less those that a
tensor doesn't need.
"""

from collections.abc import Sequence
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

SLABS = 2
"""The quickest of the time constants are also those with which a heated or cooled slab gives off what it was given."""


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
    slabs: Tensor
    """The same of the cooling delivered."""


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
    meters_cooling: bool
    """If not, the power stands in for the cooling in `state`."""
    features: tuple[Tensor, ...]
    """For each network, (window, step, feature): the plain ones, and then its LSTM's once that has read the window."""

    def with_features(self, more: Sequence[Tensor]) -> "Windows":
        return replace(self, features=tuple(torch.cat(both, dim=-1) for both in zip(self.features, more, strict=True)))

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
        self.power, self.zones = held[:, 0], held[:, 2:]
        self.cooling = held[:, 1] if scale.plant_meter in scale.span else self.power
        self._meters_cooling = scale.meters_cooling
        self._setpoints = _forward_filled(np.column_stack([kelvin(loop.column) for loop in site.loops]))
        self.setpoint = self._setpoints.reshape(len(frame), len(site.groups), -1)[..., 0].mean(axis=1)
        """The first side's, over all groups."""
        self._group = torch.from_numpy(np.argmax([loop.holds(scale.zones) for loop in site.groups.values()], axis=0))
        asked = np.column_stack([kelvin(loop.column) for loop in site.loops]).reshape(len(frame), len(site.groups), -1)
        beyond = self.zones[..., None] - asked[:, self._group.numpy()]
        self.unmet_k = beyond * (1, -1)[: beyond.shape[-1]]
        """(step, zone, side): how far the zone is short of that side's set-point. NaN where that was not read."""
        self._outdoor = interpolated(kelvin(OUTDOOR_TEMP))
        self._mass = moving_averages(self.zones, site.step_h)
        self._slabs = moving_averages(self.cooling, site.step_h)[:SLABS]
        self.features = Features(site, scale, frame)
        self._loads, self._efficiency = self.features.loads(), self.features.efficiency()
        self.context = self.features.context()

    def cut(self, starts: Positions, steps: int) -> Windows:
        """With the plain features alone."""
        rows, last = starts[:, None] + np.arange(steps), starts - 1
        occupied, loads = self.features.groups_occupied, tensor(self._loads[rows])
        return Windows(
            self.step_h,
            LoopState(
                power=tensor(self.power[last, None]),
                cooling=tensor(self.cooling[last, None]),
                indoor=tensor(self.zones[last].T[..., None]),
                error=tensor((self.zones[np.maximum(0, last - 1)].mean(axis=1) - self.setpoint[last])[:, None]),
                mass=tensor(self._mass[:, last].transpose(0, 2, 1)[..., None]),
                slabs=tensor(self._slabs[:, last, None]),
            ),
            rates=tensor(smoothing_factors(self.step_h)[:, None, None, None]),
            group=self._group,
            setpoint=by_side(self._setpoints[rows], len(occupied), len(starts)),
            outdoor=tensor(self._outdoor[rows].T[..., None]),
            occupied=tensor(occupied[:, rows].transpose(2, 0, 1)[..., None]),
            measured=tensor(self.measured[rows].transpose(1, 2, 0)),
            meters_cooling=self._meters_cooling,
            features=(loads, tensor(self._efficiency[rows]), loads),
        )


def hourly(values: Tensor, hours: int) -> Tensor:
    """(window, step, …) as means over each hour."""
    return torch.unflatten(values, 1, (hours, -1)).mean(2)


def _forward_filled(values: Floats) -> Floats:
    """Holes take the last reading, never a later one: a window's start must not know its own outcome."""
    read_at = np.where(np.isnan(values), 0, np.arange(len(values))[:, None])
    return np.nan_to_num(np.take_along_axis(values, np.maximum.accumulate(read_at), axis=0))
