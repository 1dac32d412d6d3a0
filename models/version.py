"""A version: the three networks as one unit, with what has been learned about trusting them.

It is stored as JSON and safetensors, so loading one never runs code.
"""

import json
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from datetime import date
from typing import Self

import pandas as pd
import safetensors.torch
from safetensors import SafetensorError

from ..data_contracts.errors import PrecoolError
from ..data_contracts.results import Scores
from ..data_contracts.signature import NETWORKS, Signature
from .chain import Chain
from .evaluation.drift import Drift
from .evaluation.excitation import Excitation
from .evaluation.record import DayErrors
from .grey_box.model import GreyBoxModel
from .paper import PaperChain
from .scale import Scale

FORMAT = 2
RECIPES: dict[str, type[Chain]] = {"precool": GreyBoxModel, "paper": PaperChain}


@dataclass(frozen=True)
class Version:
    day: date
    """The day it was made for, which names it within a site."""
    parent_day: date | None
    """The version that it started from."""
    trained_until: pd.Timestamp
    """The end of the last step that it trained on."""
    scores: Scores
    """Of the version before it on the newest readings; for a first fit, of a fit that had not seen the last days."""
    chain: Chain
    made_for: Signature
    excitation: Excitation
    record: tuple[DayErrors, ...]
    drift: Drift | None
    """The last change in the building."""
    forecast: pd.DataFrame
    """The forecast that its day was planned on, kept so that the margins count the forecast's error too."""

    def dump(self) -> tuple[str, dict[str, bytes]]:
        """JSON, and each network's weights."""
        description = {
            "format": FORMAT,
            "recipe": next(name for name, recipe in RECIPES.items() if isinstance(self.chain, recipe)),
            "day": self.day.isoformat(),
            "parent_day": self.parent_day and self.parent_day.isoformat(),
            "trained_until": self.trained_until.isoformat(),
            "scores": asdict(self.scores),
            "scale": asdict(self.chain.scale),
            "made_for": self.made_for.dump(),
            "evidence": asdict(self.excitation),
            "record": [asdict(day) for day in self.record],
            "drift": self.drift and {"since": self.drift.since.isoformat(), "finding": self.drift.finding},
            "forecast": {"time": [time.isoformat() for time in self.forecast.index], **self.forecast.to_dict("list")},
        }
        weights = self.chain.weights()
        return json.dumps(description), {name: safetensors.torch.save(weights[name]) for name in NETWORKS}

    @classmethod
    def load(cls, description: str, weights: Mapping[str, bytes]) -> Self:
        try:
            saved = json.loads(description)
            if saved["format"] > FORMAT:
                raise PrecoolError(f"This model has format {saved['format']}, from a newer Precool. Upgrade to use it.")
            scale, drift = saved["scale"], saved["drift"]
            forecast = pd.DataFrame(saved["forecast"])
            return cls(
                day=date.fromisoformat(saved["day"]),
                parent_day=saved["parent_day"] and date.fromisoformat(saved["parent_day"]),
                trained_until=pd.Timestamp(saved["trained_until"]).tz_convert("UTC"),
                scores=Scores(**saved["scores"]),
                chain=RECIPES[saved["recipe"]].restore(
                    Scale(tuple(scale["zones"]), tuple(scale["environment"]), scale["mean"], scale["span"]),
                    {name: safetensors.torch.load(weights[name]) for name in NETWORKS},
                ),
                made_for=Signature.load(saved["made_for"]),
                excitation=Excitation(**saved["evidence"]),
                record=tuple(DayErrors(**day) for day in saved["record"]),
                drift=drift and Drift(pd.Timestamp(drift["since"]).tz_convert("UTC"), drift["finding"]),
                forecast=forecast.drop(columns="time").set_index(pd.to_datetime(forecast["time"], utc=True)),
            )
        except (KeyError, TypeError, ValueError, SyntaxError, RuntimeError, SafetensorError) as cause:
            raise DamagedModelError(f"A stored model is damaged ({type(cause).__name__}: {cause}).") from cause


class DamagedModelError(PrecoolError):
    """What was stored is not a version's description and weights."""
