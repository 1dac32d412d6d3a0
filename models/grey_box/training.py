"""Train the linked networks: with the loops open first, then on whole days with the loops closed."""

import copy
from dataclasses import replace

import numpy as np
import pandas as pd

from ...data_contracts.signals.glossary import FUEL, SETPOINT, zone_columns
from ...data_contracts.site_file.site import Site
from ..chain import Positions, TrainingData
from ..days import steps_a_day, usable_days
from ..scale import Scale
from .capacity import bound_capacities, search_capacities
from .linked import NO_FUEL, Form, Linked
from .lstms import Lstms
from .newton import Newton
from .saturation import UNBOUNDED, saturation, strained_power
from .windows import ScaledFrame, tensor

NEWEST_DAYS = 35
REPLAYED_DAYS = 45
"""Drawn afresh each day from the older ones, which bounds a day's training whatever the history's length."""
HALF_LIFE_DAYS = 30.0
LEAST_WEIGHT = 0.25
WEIGHT_BEFORE_A_CHANGE = 0.03
FAST_FORM_PENALTY = 0.08
"""In the logarithm of the errors. The fast form has more to fit with, so it must do clearly better."""
TRACKING_K = 0.4
MOVED_K, LEAST_MOVES, LANDED, LANDED_SHARE = 0.5, 10, 0.15, 0.35
"""After so many such moves, zones were within this share of the move this often."""
RIGHT_ON_K = 0.01
ON_SETPOINT_K, ON_SETPOINT_SHARE, EXACT_ZONES = 0.1, 0.25, 0.8
UPDATE_SHARE = 0.5
"""The share of an update that is kept when it saw only a sample of the old days. That averages the draws' luck out."""


def fit(site: Site, training_data: TrainingData, scale: Scale, lstms: Lstms) -> Linked:
    """The paths first, then with what the LSTMs make of weather and calendar, and then of the errors that leaves."""
    days = Days(site, training_data, scale)
    linked = fit_paths(site, training_data, scale, days)
    lstms.advise(linked)
    Newton(linked, lstms.read_context(linked, days.scaled, days.starts, days.steps), days.sample_weight).improve(5)
    _refit(linked, lstms, days, iterations=5)
    return linked


def update(site: Site, training_data: TrainingData, scale: Scale, lstms: Lstms, linked: Linked) -> Linked:
    days = Days(site, training_data, scale)
    updated = copy.deepcopy(linked)
    days.bound(updated)
    lstms.advise(updated)
    _refit(updated, lstms, days, iterations=3)
    if days.sampled:
        before = linked.state_dict()
        for name, weights in updated.state_dict().items():
            if name != "saturation":
                weights.lerp_(before[name], 1 - UPDATE_SHARE)
    return updated


def fit_paths(site: Site, training_data: TrainingData, scale: Scale, days: "Days") -> Linked:
    """With the plain features alone. Unless the readings show the kind of thermostat, the better of both is kept."""
    windows = days.scaled.cut(days.starts, days.steps)
    rows = (days.starts[:, None] + np.arange(days.steps)).ravel()
    steps = days.scaled.cut(rows, 1)
    step_weight = days.sample_weight.permute(1, 2, 0).flatten(1)[None]
    trials, slow = [], _form(site, scale)
    # One meter can't show the state of several slow loops.
    is_fast = not slow.is_coupled or _settles_at_once(site, training_data.history)
    kinds = [True] if is_fast else [False, *[True] * _tracks_setpoint(site, training_data.history, scale)]
    for fast in kinds:
        form = replace(slow, fast=fast, exact=fast and _sits_on_setpoint(site, training_data.history))
        linked = Linked(form, [features.shape[-1] for features in windows.features])
        days.bound(linked)
        Newton(linked, steps, step_weight, loops_open=True).improve(12, enough=0.01)
        newton = Newton(linked, windows, days.sample_weight)
        search_capacities(newton)
        newton.improve(15)
        trials.append((newton.misfit() + FAST_FORM_PENALTY * fast, linked))
    return min(trials, key=lambda trial: trial[0])[1]


def _refit(linked: Linked, lstms: Lstms, days: "Days", iterations: int) -> None:
    newton = Newton(linked, lstms.read(linked, days.scaled, days.starts, days.steps), days.sample_weight)
    search_capacities(newton)
    newton.improve(iterations)


class Days:
    """The days to train on today, and how far each of their readings counts."""

    def __init__(self, site: Site, training_data: TrainingData, scale: Scale) -> None:
        history, steps = training_data.history, steps_a_day(site)
        self.scaled = ScaledFrame(site, scale, history)
        usable = usable_days(site, history)
        self.starts = _replayed(usable, [site.method.seed, history.index[-1].toordinal()])
        relearning = (
            training_data.changed_at is not None and training_data.changed_at > history.index[usable[-NEWEST_DAYS:][0]]
        )
        self.sampled = len(self.starts) < len(usable) and not relearning
        """Whether the draw of old days matters."""
        self.steps = steps
        age_days = (len(history) - np.arange(len(history))) / steps
        sample_weight = np.maximum(LEAST_WEIGHT, 0.5 ** (age_days / HALF_LIFE_DAYS))
        if training_data.changed_at is not None:
            sample_weight[history.index < training_data.changed_at] *= WEIGHT_BEFORE_A_CHANGE
        if training_data.held_out is not None:
            sample_weight[training_data.held_out] = 0
        by_step = tensor(sample_weight[self.starts + np.arange(steps)[:, None]])
        self.sample_weight = by_step[:, None].expand(-1, self.scaled.measured.shape[1], -1)

    def bound(self, linked: Linked) -> None:
        """Give it the plant's limits. A fast thermostat has a capacity of its own in each zone."""
        power = self.scaled.measured[:, 0]
        limits = saturation(power, self.scaled.step_h)
        if not linked.form.fast:
            limits[0] = limits[0] if limits[0] < UNBOUNDED else strained_power(power, self.scaled.unmet_k.mean((1, 2)))
        linked.saturation = tensor(limits)
        bound_capacities(linked, self.scaled)


def _replayed(starts: Positions, seed: list[int]) -> Positions:
    older = starts[:-NEWEST_DAYS]
    drawn = np.random.default_rng(seed).choice(older, min(len(older), REPLAYED_DAYS), replace=False)
    return np.concatenate([np.sort(drawn), starts[-NEWEST_DAYS:]])


def _tracks_setpoint(site: Site, history: pd.DataFrame, scale: Scale) -> bool:
    """Whether most zones keep a steady distance from the set-point while people are in, as a fast thermostat's do."""
    if SETPOINT not in (history := site.loops[0].view(history)):
        return False
    occupied = history[site.occupied(pd.DatetimeIndex(history.index))]
    distance = occupied.reindex(columns=list(scale.zones)).sub(occupied[SETPOINT], axis="index")
    return bool((distance - distance.median()).abs().median().median() < TRACKING_K)


def _settles_at_once(site: Site, history: pd.DataFrame) -> bool:
    """Whether zones do what no slow thermostat can: stay right on the set-point, or be on a new one in its first step.

    A fit can't tell: where the plant runs out of capacity, the slow kind explains the past as well, and plans worse.
    """
    if SETPOINT not in (history := site.loops[0].view(history)):
        return False
    occupied = site.occupied(pd.DatetimeIndex(history.index))
    off_k = history[zone_columns(history.columns)].sub(history[SETPOINT], axis="index").abs()[occupied]
    moved_k = history[SETPOINT].diff().abs()[occupied]
    left = off_k.div(moved_k, axis="index")[moved_k >= MOVED_K]
    lands = len(left) >= LEAST_MOVES and (left < LANDED).sum().sum() > LANDED_SHARE * left.count().sum()
    return bool(lands or (off_k.median() < RIGHT_ON_K).mean() > 0.5)


def _sits_on_setpoint(site: Site, history: pd.DataFrame) -> bool:
    """Whether zones are often near their set-point while people are in, and nearly all are then on it.

    If that were fitted, it would be traded for other errors, and the model would expect late starts to fall short.
    """
    near = []
    for loop in (loop for loop in site.loops if loop.column in history):
        occupied = history[site.of(loop).occupied(pd.DatetimeIndex(history.index))]
        off_k = occupied[loop.zones_among(history.columns)].sub(occupied[loop.column], axis="index")
        close_k = off_k.where(off_k.abs() < TRACKING_K + ON_SETPOINT_K)
        near += close_k.median()[close_k.count() > ON_SETPOINT_SHARE * off_k.count()].tolist()
    zones = len(zone_columns(history.columns))
    return len(near) > zones / 2 and bool(np.mean(np.abs(near) < ON_SETPOINT_K) >= EXACT_ZONES)


def _form(site: Site, scale: Scale) -> Form:
    fuel_side = NO_FUEL if FUEL not in scale.span else 0 if site.mode == "heating" else 1
    zoning = len(site.groups), len(site.loops) // len(site.groups), fuel_side
    return Form(len(scale.zones), site.method.networks, False, *zoning)
