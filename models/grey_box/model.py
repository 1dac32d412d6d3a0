"""Precool's own model: LSTMs guided by paths of physical form. It turns frames into tensors and back."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Self

import numpy as np
import pandas as pd
import torch
from torch import Tensor

from ...data_contracts.day import Floats
from ...data_contracts.signals.glossary import COOLING, FUEL, INDOOR_TEMP, POWER
from ...data_contracts.signature import NETWORKS
from ...data_contracts.site_file.site import Site
from ..chain import Positions, Prediction, Response, TrainingData
from ..scale import Scale
from . import training
from .former import FormerLstms
from .linked import Form, Linked, OneGroup, Rollout
from .lstms import Lstms, pretrained
from .windows import ScaledFrame, by_side

WARM_UP_H = 21 * 24
"""The slowest of the model's moving averages has faded by then."""


@dataclass
class GreyBoxModel:
    scale: Scale
    linked: Linked
    lstms: Lstms | FormerLstms
    """Those that it was fitted with, which it keeps whatever a later release ships."""

    @property
    def settles_in_a_step(self) -> bool:
        return self.linked.settles_in_a_step

    @classmethod
    def fit(cls, site: Site, training_data: TrainingData, scale: Scale) -> Self:
        return cls(scale, training.fit(site, training_data, scale, pretrained()), pretrained())

    def updated(self, site: Site, training_data: TrainingData) -> Self:
        """Weights that were fitted to other LSTMs' features mean nothing to this release's, so it then starts anew."""
        lstms = pretrained()
        if self.lstms is not lstms:
            return type(self)(self.scale, training.fit(site, training_data, self.scale, lstms), lstms)
        return type(self)(self.scale, training.update(site, training_data, self.scale, lstms, self.linked), lstms)

    def respond(self, site: Site, frame: pd.DataFrame, starts: Positions, steps: int) -> Response:
        first = max(0, int(starts.min()) - round(WARM_UP_H / site.step_h))
        scaled = ScaledFrame(site, self.scale, frame.iloc[first : starts.max() + steps])
        windows = self.lstms.read(self.linked, scaled, starts - first, steps)
        forcings = self.linked.forcings(windows)

        linked, groups, others = self.linked, len(site.groups), dict[bytes, list[list[Tensor | float]]]()

        def alone(group: int, setpoints: Tensor, rest: list[list[Tensor | float]] | None, saturate: bool) -> Rollout:
            part, own = windows.of_group(group)
            gains = [
                net.gains[:, own, None] if net is linked.envelope else net.gains[..., None] for net in linked.networks
            ]
            asked, terms = setpoints[:, :, [group]], [*forcings[:2], forcings[2][:, own]]
            return linked.rollout(part, terms, asked, gains, saturate=saturate, only=OneGroup(group, rest))

        @torch.inference_mode()
        def response(setpoints_c: Floats, *, saturate: bool = True, only: int | None = None) -> Prediction:
            setpoints = by_side(site.sign * (setpoints_c - self.scale.mean[INDOOR_TEMP]), groups, len(starts))
            if only is None or groups == 1:
                return self._prediction(site, linked.rollout(windows, forcings, setpoints, saturate=saturate))
            first = setpoints[..., :1]
            if (key := bytes(only) + np.delete(first.numpy(), only, axis=2).tobytes()) not in others:
                whole, own = linked.rollout(windows, forcings, first).held, alone(only, first, None, True).held
                others[key] = [
                    [every - its for every, its in zip(*step, strict=True)] for step in zip(whole, own, strict=True)
                ]
            return self._prediction(site, alone(only, setpoints, others[key], saturate))

        return response

    @torch.no_grad()
    def step_ahead(self, site: Site, history: pd.DataFrame, rows: Positions) -> Prediction:
        windows = self.lstms.read_steps(self.linked, ScaledFrame(site, self.scale, history), rows)
        forcings = self.linked.forcings(windows)
        return self._prediction(site, self.linked.rollout(windows, forcings, windows.setpoint, loops_open=True))

    def weights(self) -> dict[str, dict[str, Tensor]]:
        if isinstance(self.lstms, FormerLstms):
            return self.lstms.stored
        weights = self.lstms.weights()
        for name, net in zip(NETWORKS, self.linked.networks, strict=True):
            weights[name] |= {**net.state_dict(), "plain": torch.tensor(net.plain)}
        weights["L1"] |= {"form": torch.tensor(astuple(self.linked.form)), "saturation": self.linked.saturation}
        return weights

    @classmethod
    def restore(cls, scale: Scale, weights: Mapping[str, Mapping[str, Tensor]]) -> Self:
        if "plain" not in weights["L1"]:
            former = FormerLstms(weights)
            return cls(scale, former.linked(), former)
        linked = Linked(Form(*weights["L1"]["form"].tolist()), [int(weights[name]["plain"]) for name in NETWORKS])
        linked.saturation, lstms = weights["L1"]["saturation"], Lstms.restore(weights)
        for name, net, lstm in zip(NETWORKS, linked.networks, lstms.serving(linked.form), strict=True):
            net.linear = net.linear.new_zeros(net.plain + lstm.width, net.linear.shape[1])
            net.load_state_dict({key: weights[name][key] for key in net.state_dict()})
        return cls(scale, linked, pretrained() if lstms.is_same_as(pretrained()) else lstms)

    def _prediction(self, site: Site, run: Rollout) -> Prediction:
        values = run.outputs.flatten(2).double().numpy().transpose(2, 0, 1)
        span = self.scale.span
        models_cooling = self.scale.meters_cooling and FUEL not in span and self.linked.form.networks == 3
        return Prediction(
            power_kw=values[..., 0] * span[POWER],
            demand_kw=run.demand.flatten(1).double().numpy().T * span[POWER],
            cooling_kw=values[..., 1] * span[COOLING] if models_cooling else None,
            indoor_temp_c=site.sign * values[..., 2:] + self.scale.mean[INDOOR_TEMP],
            fuel_kw=values[..., 1] * span[FUEL] if FUEL in span else None,
        )
