"""The three LSTMs, which `benchmarks/pretraining` trained on simulated buildings.

Each reads weather, calendar and the past week's errors, and gives features. They were trained so that a building's
own weights for those features, fitted to a few weeks of its log, predict the days that follow. Each also holds the
prior of those weights. No site changes an LSTM itself.
"""

from collections.abc import Mapping
from functools import cache, partial
from importlib.resources import files
from math import ceil
from typing import Self

import numpy as np
import safetensors.torch
import torch
from torch import Tensor, nn

from ...data_contracts.signature import NETWORKS
from ..chain import Positions
from .features import CONTEXT
from .linked import Form, Linked
from .residuals import RESIDUALS, Week
from .windows import ScaledFrame, Windows, tensor

WEIGHTS_FILE = "lstms.safetensors"
WIDTHS, ROLES = (32, 12, 32), (5, 4, 1)
"""Each LSTM's features, and the kinds of forcing term that they may serve."""
EMBEDDING, HIDDEN, GATES = 48, 32, 24
WARM_UP_H = 6
HOURS = torch.arange(-WARM_UP_H, 24)
"""An LSTM runs over one day at a time, as in pre-training."""


class Lstm(nn.Module):
    def __init__(self, width: int, roles: int) -> None:
        super().__init__()
        self.width = width
        self.embed = nn.Linear(CONTEXT, EMBEDDING)
        self.lstm = nn.LSTM(EMBEDDING + RESIDUALS, HIDDEN, batch_first=True)
        self.loads = nn.Linear(HIDDEN + EMBEDDING, width - width // 4)
        self.gate, self.gated = nn.Linear(HIDDEN, GATES), nn.Linear(RESIDUALS, GATES, bias=False)
        self.corrections = nn.Linear(GATES, width // 4, bias=False)
        self.mean = nn.Parameter(torch.zeros(2, width, roles))
        self.log_scale = nn.Parameter(torch.zeros(2, width, roles))

    def forward(self, context: Tensor, residuals: Tensor, relative: Tensor) -> Tensor:
        """(day, 24, feature), from inputs over `HOURS`.

        A quarter of them are corrections: the errors in their own units, through gates that the LSTM sets.
        """
        embedded = nn.functional.silu(self.embed(context))
        hidden = self.lstm(torch.cat([embedded, relative], dim=-1))[0][:, WARM_UP_H:]
        loads = self.loads(torch.cat([hidden, embedded[:, WARM_UP_H:]], dim=-1))
        missed = (1 + self.gate(hidden)) * self.gated(residuals[:, WARM_UP_H:])
        return torch.cat([loads, self.corrections(missed)], dim=-1)

    def prior(self, fast: bool, plain: int) -> tuple[Tensor, Tensor]:
        """The means and scales of the weights of so many plain features, and then of its own: (feature, role)."""
        mean, log_scale = (nn.functional.pad(it[int(fast)], (0, 0, plain, 0)) for it in (self.mean, self.log_scale))
        return mean, log_scale.exp()


class Lstms(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.each = [Lstm(width, roles) for width, roles in zip(WIDTHS, ROLES, strict=True)]
        for name, lstm in zip(NETWORKS, self.each, strict=True):
            self.add_module(name, lstm)

    def serving(self, form: Form) -> list[Lstm]:
        """With two networks L3's LSTM serves L2 as well, and with one L1's serves all."""
        return [self.each[owner] for owner in {3: (0, 1, 2), 2: (0, 2, 2), 1: (0, 0, 0)}[form.networks]]

    @torch.no_grad()
    def advise(self, linked: Linked) -> None:
        """Give each network the prior of its weights. Another network's LSTM knows nothing of their means."""
        for net, own, lstm in zip(linked.networks, self.each, self.serving(linked.form), strict=True):
            mean, scale = lstm.prior(linked.form.fast, net.plain)
            if lstm is not own:
                scale = scale[:, :1].expand(-1, max(ROLES))
                mean = torch.zeros_like(scale)
            net.expect(mean, scale)

    @torch.no_grad()
    def read(self, linked: Linked, scaled: ScaledFrame, starts: Positions, steps: int) -> Windows:
        """Windows with all their features."""
        week = Week.before(linked, scaled, starts, partial(self.read_context, linked, scaled))
        return self.read_context(linked, scaled, starts, steps, week)

    @torch.no_grad()
    def read_context(
        self, linked: Linked, scaled: ScaledFrame, starts: Positions, steps: int, week: Week | None = None
    ) -> Windows:
        """Without a `week`, as if nothing had been missed lately."""
        return scaled.cut(starts, steps).with_features(self._features(linked.form, scaled, starts, steps, week))

    @torch.no_grad()
    def read_steps(self, linked: Linked, scaled: ScaledFrame, rows: Positions) -> Windows:
        """A window of one step for each row. Its features are those that it has in its day, counted from the end."""
        day = round(24 / scaled.step_h)
        into = (rows - len(scaled.measured)) % day
        starts, index = np.unique(rows - into, return_inverse=True)
        by_day = self._features(linked.form, scaled, starts, day, None)
        return scaled.cut(rows, 1).with_features([features[index, into, None] for features in by_day])

    def _features(
        self, form: Form, scaled: ScaledFrame, starts: Positions, steps: int, week: Week | None
    ) -> list[Tensor]:
        days = []
        for day in range(ceil(steps * scaled.step_h / 24)):
            context, kinds = hourly_context(scaled, form, starts, HOURS + 24 * day)
            unknown = [torch.zeros(*kinds.shape, RESIDUALS)] * 2
            days.append((context, *(week.residuals(HOURS + 24 * day, kinds) if week else unknown)))
        inputs = [torch.stack(parts, dim=1).flatten(0, 1) for parts in zip(*days, strict=True)]
        hour = (np.arange(steps) // round(1 / scaled.step_h)).tolist()
        l1, l2, l3 = (lstm(*inputs).view(len(starts), -1, lstm.width)[:, hour] for lstm in self.serving(form))
        return [l1, l2, l3 * scaled.step_h]  # a load in K is for one step

    def weights(self) -> dict[str, dict[str, Tensor]]:
        """In half precision, which is all that they have."""
        return {
            name: {f"lstm.{key}": value.half() for key, value in lstm.state_dict().items()}
            for name, lstm in zip(NETWORKS, self.each, strict=True)
        }

    @classmethod
    def restore(cls, weights: Mapping[str, Mapping[str, Tensor]]) -> Self:
        with torch.random.fork_rng():
            lstms = cls()
        for name, lstm in zip(NETWORKS, lstms.each, strict=True):
            lstm.load_state_dict({key: weights[name][f"lstm.{key}"] for key in lstm.state_dict()})
        return lstms.requires_grad_(False)

    def is_same_as(self, other: "Lstms") -> bool:
        return all(map(torch.equal, self.parameters(), other.parameters()))


def hourly_context(scaled: ScaledFrame, form: Form, starts: Positions, hours: Tensor) -> tuple[Tensor, Tensor]:
    """The mean context of these hours from each start, and their kind of day. Beyond the frame, its edge stands in."""
    per_hour = round(1 / scaled.step_h)
    rows = (starts[:, None, None] + per_hour * hours.numpy()[:, None] + np.arange(per_hour)).clip(
        0, len(scaled.context) - 1
    )
    context = tensor(scaled.context[rows].mean(axis=2))
    context[..., -1] = form.fast
    return context, torch.from_numpy(scaled.features.kind_of_day[rows[..., 0]])


@cache
def pretrained() -> Lstms:
    """Those that this release ships."""
    tensors = safetensors.torch.load((files(__package__) / WEIGHTS_FILE).read_bytes())
    return Lstms.restore(
        {name: {key.replace(name, "lstm", 1): value for key, value in tensors.items()} for name in NETWORKS}
    )
