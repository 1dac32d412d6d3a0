"""The model's own errors over the past week, which tell the LSTMs how the building has behaved lately.

Errors are used, not yesterday's readings, because readings carry the effect of yesterday's plan into today's.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import torch
from torch import Tensor

from ..chain import Positions
from .linked import Linked
from .windows import ScaledFrame, Windows

DAYS = 7
UNITS = torch.tensor([0.1, 0.1, 0.5])
"""Of the errors of power, of cooling or fuel, and of the zones' mean."""
LARGEST = 6.0
RESIDUALS = 3 * 14
"""How many numbers `Week.residuals` gives for each hour."""


@dataclass(frozen=True)
class Week:
    """The days before each window, newest first."""

    errors: Tensor
    """(window, day, step, signal): measured less predicted a day ahead, or NaN."""
    kinds: Tensor
    """(window, day, step): `Features.kind_of_day`."""

    @classmethod
    def before(
        cls, linked: Linked, scaled: ScaledFrame, starts: Positions, cut: Callable[[Positions, int], Windows]
    ) -> Self:
        day = round(24 / scaled.step_h)
        earlier = starts[:, None] - day * np.arange(1, DAYS + 1)
        known, errors = earlier >= 1, torch.full((*earlier.shape, day, 3), torch.nan)
        if known.any():
            days, index = np.unique(earlier[known], return_inverse=True)
            past = cut(days, day)
            each = past.measured - linked.rollout(past, linked.forcings(past), past.setpoint).outputs[..., 0]
            each = torch.cat([each[:, :2], each[:, 2:].nanmean(1, keepdim=True)], dim=1)
            errors[torch.from_numpy(known)] = each.permute(2, 0, 1)[index]
        rows = (earlier[..., None] + np.arange(day)).clip(min=0)
        return cls(errors, torch.from_numpy(scaled.features.kind_of_day[rows]))

    def residuals(self, hours: Tensor, kinds: Tensor) -> tuple[Tensor, Tensor]:
        """What was missed at each hour lately, in `UNITS` and then against the week's typical error.

        `hours` count from the windows' start, and `kinds` (window, hour) are theirs. Results are (window, hour, …).
        """
        errors = (torch.unflatten(self.errors, 2, (24, -1)).nanmean(3) / UNITS).clamp(-LARGEST, LARGEST)
        phase, ahead = hours % 24, hours.clamp(min=0)[:, None]
        is_alike = (self.kinds[:, :, phase * (self.kinds.shape[2] // 24)] == kinds[:, None])[..., None]
        columns = []
        for earlier in (0, 1):
            then = errors[:, :, (phase - earlier) % 24]
            alike = then.where(is_alike, torch.nan)
            newest = alike.gather(1, alike.isfinite().byte().argmax(1, keepdim=True))[:, 0]
            columns += [then[:, 0], newest, alike.nanmean(1), then[:, -1]]
        columns += [
            errors[:, :, (phase + 1) % 24].where(is_alike, torch.nan).nanmean(1),
            errors[:, :, phase].nanmean(1),
            errors[:, 0, -1:] * torch.exp(-ahead / 2),
            errors[:, 0, -3:].nanmean(1, keepdim=True) * torch.exp(-ahead / 10),
            errors[:, 0].nanmean(1, keepdim=True),
            errors.nanmean((1, 2))[:, None],
        ]
        residuals = torch.stack([column.expand_as(columns[0]) for column in columns], dim=2).nan_to_num()
        typical = errors.square().nanmean((1, 2)).nan_to_num().sqrt()[:, None, None] + 0.05
        return residuals.flatten(2), (residuals / typical).asinh().flatten(2)
