"""Train the linked networks: with the loops open first, then on whole days with the loops closed."""

import copy

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ..data_contracts.glossary import SETPOINT
from ..data_contracts.site import Site
from .chain import Lesson, Positions
from .days import steps_a_day, usable_days
from .echoes import cut_with_echoes
from .linked import UNBOUNDED, Form, Linked
from .newton import Newton, hourly
from .scale import Scale
from .windows import Timeline, Windows, tensor

NEWEST_DAYS = 35
REPLAYED_DAYS = 45
"""Drawn afresh each day from the older ones, which bounds a day's training whatever the history's length."""
HALF_LIFE_DAYS = 30.0
LEAST_TRUST = 0.25
TRUST_BEFORE_A_CHANGE = 0.03
FAST_MUST_GAIN = 0.08
"""In the logarithm of the errors. The fast form has more to fit with, so it must do clearly better."""
TRACKING_K = 0.4
CHECKED_EVERY = 4
"""Every fourth day is kept from the LSTMs, to tell when they have learned all they can."""


def fit(site: Site, lesson: Lesson, scale: Scale) -> Linked:
    """Try both kinds of thermostat, and keep the one that explains the history better."""
    days = _Days(site, lesson, scale)
    rows = (days.starts[:, None] + np.arange(steps_a_day(site))).ravel()
    steps = days.timeline.cut(rows, 1)
    step_trust = days.trust.permute(1, 2, 0).flatten(1)[None]
    trials = []
    for fast in (False, True) if _tracks_setpoint(site, lesson.history, scale) else (False,):
        with torch.random.fork_rng():
            torch.manual_seed(site.method.seed)
            linked = Linked(_form(site, days.windows, fast))
        linked.saturation = _saturation(days.timeline)
        with torch.no_grad():
            Newton(linked, steps, step_trust, loops_open=True).improve(12, enough=0.01)
            newton = Newton(linked, days.windows, days.trust)
            newton.improve(15)
            trials.append((newton.misfit() + FAST_MUST_GAIN * fast, newton))
    newton = _improved(min(trials, key=lambda trial: trial[0])[1].linked, days, iterations=5)
    _train_lstms(newton, days.checked, epochs=40)
    return newton.linked


def update(site: Site, lesson: Lesson, scale: Scale, linked: Linked) -> Linked:
    days = _Days(site, lesson, scale)
    linked = copy.deepcopy(linked)
    linked.saturation = _saturation(days.timeline)
    _train_lstms(_improved(linked, days, iterations=3), days.checked, epochs=6)
    return linked


@torch.no_grad()
def _improved(linked: Linked, days: "_Days", iterations: int) -> Newton:
    newton = Newton(linked, cut_with_echoes(linked, days.timeline, days.starts, len(days.trust)), days.trust)
    newton.improve(iterations)
    return newton


class _Days:
    """The days to train on today, and how far each of their readings counts."""

    def __init__(self, site: Site, lesson: Lesson, scale: Scale) -> None:
        history, steps = lesson.history, steps_a_day(site)
        self.timeline = Timeline(site, scale, history)
        self.starts = _replayed(usable_days(site, history), [site.method.seed, history.index[-1].toordinal()])
        self.windows = self.timeline.cut(self.starts, steps)
        self.checked = torch.tensor([time.toordinal() % CHECKED_EVERY == 0 for time in history.index[self.starts]])
        age_days = (len(history) - np.arange(len(history))) / steps
        trust = np.maximum(LEAST_TRUST, 0.5 ** (age_days / HALF_LIFE_DAYS))
        if lesson.changed_at is not None:
            trust[history.index < lesson.changed_at] *= TRUST_BEFORE_A_CHANGE
        if lesson.held_out is not None:
            trust[lesson.held_out] = 0
        by_step = tensor(trust[self.starts + np.arange(steps)[:, None]])
        self.trust = by_step[:, None].expand_as(self.windows.measured)


def _replayed(starts: Positions, seed: list[int]) -> Positions:
    older = starts[:-NEWEST_DAYS]
    drawn = np.random.default_rng(seed).choice(older, min(len(older), REPLAYED_DAYS), replace=False)
    return np.concatenate([np.sort(drawn), starts[-NEWEST_DAYS:]])


def _tracks_setpoint(site: Site, history: pd.DataFrame, scale: Scale) -> bool:
    """Whether most zones keep a steady distance from the set-point while people are in, as a fast thermostat's do."""
    if SETPOINT not in history:
        return False
    occupied = history[site.occupied(pd.DatetimeIndex(history.index))]
    distance = occupied.reindex(columns=list(scale.zones)).sub(occupied[SETPOINT], axis="index")
    return bool((distance - distance.median()).abs().median().median() < TRACKING_K)


def _form(site: Site, windows: Windows, fast: bool) -> Form:
    sizes = (windows.loads.shape[-1], windows.efficiency.shape[-1], windows.sequence.shape[-1])
    return Form(len(windows.state.indoor), *sizes, site.method.networks, fast)


def _saturation(timeline: Timeline) -> Tensor:
    """An extreme of power, or of its rise or fall, is a limit of the unit if the readings pile up exactly on it."""
    power = timeline.measured[:, 0]
    limits = []
    for values in (power, np.diff(power), -np.diff(power)):
        extreme = np.nanmax(values, initial=0)
        limits.append(extreme if extreme > 0 and np.sum(values > extreme * (1 - 1e-6)) >= 2 else UNBOUNDED)
    return tensor(np.array(limits))


def _train_lstms(newton: Newton, checked: Tensor, epochs: int) -> None:
    """Teach the LSTMs what the paths leave unexplained, as long as that also helps on the days kept from them.

    The closed loop is linearized once, so that an epoch needs no rollout.
    """
    if checked.all() or not checked.any():
        return
    linked, windows = newton.linked, newton.windows
    with torch.no_grad():
        errors = newton.errors()
        noise = newton.noise(errors)
        slopes = newton.slopes(errors, noise)
    to_l1, to_l2 = (drive.flatten(3).flatten(1, 2).contiguous() for drive in slopes.drives[:2])
    to_l3 = slopes.drives[2][:, :, :, 0].contiguous()

    def losses() -> Tensor:
        shares = linked.recalled(windows.sequence, windows.lags, newton.steps)
        l1, l2, l3 = (hourly(new - old, newton.hours).mT for new, old in zip(shares, newton.recalled, strict=True))
        mean = l3.mean(1, keepdim=True)
        effect = (to_l1 @ l1.flatten(1)[..., None] + to_l2 @ l2.mT).view_as(slopes.errors)
        effect = effect + (to_l3 @ torch.cat([mean, mean, l3], dim=1)[..., None])[..., 0]
        return ((slopes.errors - effect) ** 2).sum((1, 2))

    optimizer = torch.optim.AdamW(linked.parameters(), lr=0.01, weight_decay=0.1, fused=True)
    before = copy.deepcopy(linked.state_dict())
    best, least = before, torch.inf
    for epoch in range(epochs + 1):
        by_day = losses()
        if (on_checked := float(by_day.detach()[checked].sum())) < least:
            best, least = copy.deepcopy(linked.state_dict()), on_checked
        if epoch < epochs:
            optimizer.zero_grad()
            torch.autograd.backward(by_day[~checked].sum())
            optimizer.step()
    optimizer.zero_grad()
    with torch.no_grad():
        loss = newton.loss(errors, noise)
        linked.load_state_dict(best)
        newton.recall()
        if not newton.loss(newton.errors(), noise) <= loss:
            linked.load_state_dict(before)
