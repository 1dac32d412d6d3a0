"""Models stored in format 1, whose small LSTMs were trained on their own building. They predict as they did.

Nothing here is trained: such a model's next update is a new fit, with the pre-trained LSTMs.
"""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from ...data_contracts.day import Floats
from ...data_contracts.signals.glossary import DEW_POINT, INTERNAL_LOAD, OUTDOOR_TEMP, SOLAR
from ...data_contracts.signature import NETWORKS
from ..chain import Positions
from .features import moving_averages
from .linked import INEXACT, Form, Linked
from .networks import RELEASE
from .residuals import DAYS, Week
from .windows import ScaledFrame, Windows, tensor

LAGS = ([0, 1, 3, 4], [1, 4], [2, 3, 4])
"""Which of set-point, power, cooling, indoor temperature and a flag each LSTM read over the day before."""
LAGGED_RESIDUALS = 16


class FormerLstms:
    def __init__(self, weights: Mapping[str, Mapping[str, Tensor]]) -> None:
        self.stored = {name: dict(weights[name]) for name in NETWORKS}
        zones, _, _, inputs, *choices = weights["L1"]["form"].tolist()
        self._form = Form(zones, *choices)
        with torch.random.fork_rng():
            self._lstms = [nn.LSTM(inputs + len(lags), 8, batch_first=True) for lags in LAGS]
        for name, lstm in zip(NETWORKS, self._lstms, strict=True):
            lstm.load_state_dict({key: weights[name][f"lstm.{key}"] for key in lstm.state_dict()})

    def linked(self) -> Linked:
        """Each LSTM's head becomes the weights of its features. Terms and gains that it lacked have no effect."""
        stored = self.stored.values()
        linked = Linked(self._form, [len(own["linear"]) + 8 for own in stored])
        linked.saturation, linked.swing = self.stored["L1"]["saturation"], None
        for net, own in zip(linked.networks, stored, strict=True):
            linear = torch.cat([own["linear"], net.PRIOR_SCALE * own["head.weight"].T])
            net.linear[:, : linear.shape[1]] = linear
            net.gains.zero_()[[gain.kind not in (*RELEASE, *INEXACT, "idling") for gain in net.used]] = own["gains"]
        return linked

    @torch.no_grad()
    def read(self, linked: Linked, scaled: ScaledFrame, starts: Positions, steps: int) -> Windows:
        week = Week.before(linked, scaled, starts, partial(self._cut, scaled))
        kinds = scaled.features.kind_of_day[starts[:, None] + np.arange(steps)]
        return self._cut(scaled, starts, steps, _lagged_residuals(week, kinds, scaled.step_h))

    @torch.no_grad()
    def read_steps(self, linked: Linked, scaled: ScaledFrame, rows: Positions) -> Windows:
        return self._cut(scaled, rows, 1)

    def _cut(self, scaled: ScaledFrame, starts: Positions, steps: int, residuals: Floats | None = None) -> Windows:
        rows, known = starts[:, None] + np.arange(steps), scaled.features
        before = np.maximum(0, starts[:, None] + np.arange(-round(24 / scaled.step_h), 0))
        loop = scaled.setpoint / 3, 2 * scaled.power, 2 * scaled.cooling, scaled.zones.mean(axis=1) / 2
        lags = np.pad(np.column_stack([*loop, np.ones(len(known.hour))])[before], ((0, 0), (0, steps), (0, 0)))
        around = np.column_stack([*known.signals.values(), *known.waves, known.workday, known.occupied])
        hidden = [
            lstm(tensor(np.dstack([around[np.hstack([before, rows])], lags[..., read]])))[0][:, -steps:]
            for lstm, read in zip(self._lstms, LAGS, strict=True)
        ]
        residuals = np.zeros((*rows.shape, LAGGED_RESIDUALS)) if residuals is None else residuals
        windows, loads = scaled.cut(starts, steps), tensor(np.dstack([_loads(scaled)[rows], residuals]))
        owners = {3: (0, 1, 2), 2: (0, 2, 2), 1: (0, 0, 0)}[self._form.networks]
        return replace(windows, features=(loads, windows.features[1], loads)).with_features([hidden[n] for n in owners])


def _loads(scaled: ScaledFrame) -> Floats:
    known, terms = scaled.features, []
    for name, values in known.signals.items():
        terms.append(values)
        if name in (OUTDOOR_TEMP, SOLAR, INTERNAL_LOAD):
            terms += [*(0.7 * moving_averages(values, scaled.step_h)), 0.5 * values * known.workday]
        if name in (OUTDOOR_TEMP, DEW_POINT):
            terms += [0.5 * np.maximum(0, values), 0.5 * values * known.occupied]
        if name in (OUTDOOR_TEMP, SOLAR):
            terms += [0.4 * values * wave for wave in known.waves[:2]]
    return np.column_stack(
        [
            *(*terms, *known.days()),
            *(0.5 * wave * days for wave in known.waves for days in (1, known.workday)),
            *known.hours(),
            *(0.15 * (known.weekday == weekday) for weekday in (0, 4, 6)),
            *known.groups(),
        ]
    )


def _lagged_residuals(week: Week, kinds: Positions, step_h: float) -> Floats:
    """The errors of power and temperature at each time of day, with a short memory and a long one, and the latest."""
    errors = week.errors[..., [0, 2]].numpy().clip((-1, -2), (1, 2)) * (3, 0.7)
    known, errors = np.isfinite(errors), np.nan_to_num(errors)
    steps = np.arange(kinds.shape[1])
    phase, ahead_h = steps % errors.shape[2], steps[:, None] * step_h
    alike = np.where(week.kinds.numpy()[..., phase] == kinds[:, None], 1, 0.1)
    columns = []
    for forgetting in (0.35, 0.85):
        weights = (forgetting ** np.arange(DAYS))[:, None, None] * alike[..., None] * known[:, :, phase]
        residual = (weights * errors[:, :, phase]).sum(1) / (weights.sum(1) + 0.05)
        columns += [residual, np.diff(residual, axis=1, prepend=residual[:, :1])]
    latest = errors[:, 0, -round(2 / step_h) :].mean(1, keepdims=True)
    columns += [latest * np.exp(-ahead_h / 8), 0 * residual + errors[:, 0].mean(1)[:, None]]
    return np.dstack([*columns, errors[:, 0, -1:] * np.exp(-ahead_h / 2), latest * (kinds > 0)[..., None]])
