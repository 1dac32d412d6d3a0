"""A simulated site as pre-training needs it: its paths fitted, and its closed loop linearized about that fit.

Errors are then linear in the features, so that fitting a site's weights is one solve and needs no rollout.
"""

import pickle
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import torch
from random_plants import wander
from simulated_sites import as_logged, batch
from torch import Tensor

from precool.data_contracts.site_file.site import Site
from precool.models.chain import TrainingData
from precool.models.grey_box.linked import Linked
from precool.models.grey_box.lstms import HOURS, hourly_context
from precool.models.grey_box.newton import Newton
from precool.models.grey_box.training import Days, fit_paths
from precool.models.grey_box.windows import tensor
from precool.models.scale import Scale

WEIGHTED_ERROR = 0.45
"""The typical size of a fit's errors times their weights."""


@dataclass(frozen=True)
class Lesson:
    """Outputs are power, cooling or fuel, and the zones' mean, hour by hour. The first axis is the day."""

    linked: Linked
    day_numbers: np.ndarray
    context: Tensor
    kinds: Tensor
    plain: tuple[Tensor, ...]
    to_forcings: list[Tensor]
    """For each network, (day, output × hour, term × hour)."""
    to_gains: Tensor
    """(day, output × hour, gain), in prior scales, for those that are not at a bound."""
    target: Tensor
    """What forcing terms and gains have to explain: (day, output × hour), as is the next."""
    weights: Tensor

    def disturbed(self, random: np.random.Generator) -> "Lesson":
        """With loads and efficiencies that wander for hours or weeks, as real ones do, and never twice alike."""
        days, counted = len(self.target), (self.weights > 0).view(-1, 3, 24).sum((0, 2)).clamp(min=1)

        def sizes(effect: Tensor) -> Tensor:
            return ((effect * self.weights).view(-1, 3, 24).square().sum((0, 2)) / counted).sqrt() / WEIGHTED_ERROR

        added, working = torch.zeros_like(self.target), self.kinds[:, -24:].numpy() == 0
        for _ in range(random.choice([0, 2, 3, 5])):
            slope = self.to_forcings[random.choice(3, p=[0.4, 0.2, 0.4])]
            term = random.integers(slope.shape[-1] // 24)
            if random.random() < 0.6:
                wandering = wander(random, (days * 24,), np.exp(random.uniform(2, 6))).reshape(days, 24)
                wandering = wandering * (1 + random.uniform(0, 0.7) * wander(random, (24,), 6))
            else:
                habits = np.stack([wander(random, (48,), random.uniform(1.5, 6))[24:] for _ in range(3)])
                wandering = wander(random, (days, 3), np.exp(random.uniform(0.5, 3.5))) @ habits
            wandering = wandering * np.where(working, 1, random.choice([0, 0.4, 1, 1]))
            effect = (slope[..., 24 * term : 24 * term + 24].float() @ tensor(wandering)[..., None])[..., 0]
            added += effect * random.uniform(0, 1.2) / sizes(effect).max().clamp(min=1e-6)
        weights = self.weights.view(-1, 3, 24) / (1 + sizes(added) ** 2).sqrt()[:, None]
        return replace(self, target=self.target + added, weights=weights.flatten(1))


def lessons(number: int, folder: Path) -> list[Lesson]:
    file = folder / f"{number}.lessons"
    if not file.exists():
        random, made = np.random.default_rng([number, 1]), []
        for _, site, truth in batch(number, folder):
            log = as_logged(random, truth)
            made.append(lesson(site, log.iloc[: len(log) - random.choice([0, 1, *random.integers(24, size=2)])]))
        file.write_bytes(pickle.dumps(made))
    return pickle.loads(file.read_bytes())


@torch.no_grad()
def lesson(site: Site, log: pd.DataFrame) -> Lesson:
    data, scale = TrainingData(log), Scale.of(log)
    days = Days(site, data, scale)
    linked, windows = fit_paths(site, data, scale, days), days.scaled.cut(days.starts, days.steps)
    newton = Newton(linked, windows, torch.ones_like(days.sample_weight))
    errors = newton.errors()
    jacobian = newton.jacobian(errors, torch.ones_like(errors))
    target, to_forcings, to_gains = _by_output(jacobian.errors), [], []
    for net, forcing, *slopes in zip(
        linked.networks, linked.forcings(windows), jacobian.forcings, jacobian.gains, strict=True
    ):
        by_forcing, by_gain = (_by_output(slope) for slope in slopes)
        forcing = forcing.mean(1, keepdim=True) if net is linked.envelope else forcing
        scales, lows, highs = torch.tensor([(gain.prior_scale, gain.low, gain.high) for gain in net.used]).T
        gains = net.gains.mean(1)
        free = (gains > lows + 1e-3 * scales) & (gains < highs - 1e-3 * scales)
        to_forcings.append(by_forcing.flatten(2).half())
        to_gains.append((by_gain * scales)[..., free])
        target = target + (to_forcings[-1].float() @ forcing.permute(2, 1, 0, 3).flatten(1, 2))[..., 0]
        target = target + to_gains[-1] @ ((gains - net.start[:, 0]) / scales)[free]
    weights = newton.weights(errors, newton.noise(errors)).permute(2, 1, 0)
    weights = torch.cat([weights[:, :2], weights[:, 2:].norm(dim=1, keepdim=True) * weights[:, 2:].all(1, True)], 1)
    context, kinds = hourly_context(days.scaled, linked.form, days.starts, HOURS)
    return Lesson(
        *(linked, days.starts // 24, context, kinds, windows.features),
        *(to_forcings, torch.cat(to_gains, dim=-1), target, weights.flatten(1)),
    )


def _by_output(values: Tensor) -> Tensor:
    """(day, output, hour, …), with the zones as one output, and outputs and hours on one axis."""
    zones = values[:, 2:].mean(1, keepdim=True) if values.shape[1] > 2 else 0 * values[:, :1]
    return torch.cat([values[:, :2], zones], dim=1).flatten(1, 2)
