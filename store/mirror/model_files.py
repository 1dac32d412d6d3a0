"""A stored version in MLflow's terms: its folder with a signature, its parameters, and the data that it trained on."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from ...data_contracts.signals.glossary import COOLING, FUEL, POWER
from ...data_contracts.signature import Signature
from ...data_contracts.site_file.site import Site
from .. import loader
from ..plans import Plan

if TYPE_CHECKING:
    from mlflow.entities import DatasetInput, Param
    from mlflow.models import ModelSignature


def save(folder: Path, run_id: str, site: Site, description: str, weights: Mapping[str, bytes]) -> None:
    from mlflow import pyfunc
    from mlflow.models import Model

    loader.save(folder / "data", site, description, weights)
    model = Model(run_id=run_id, signature=_signature(site, description))
    pyfunc.add_to_model(model, loader.__name__, "data").save(folder / "MLmodel")


def parameters(description: str) -> "list[Param]":
    """From the version alone, as the site file may have changed since."""
    from mlflow.entities import Param

    saved = json.loads(description)
    made_for, scale, drift = Signature.load(saved["made_for"]), saved["scale"], saved["drift"]
    values = {
        "made_for_day": saved["day"],
        "started_from": saved["parent_day"] or "nothing",
        "trained_until": saved["trained_until"],
        "drifted_since": drift["since"] if drift else "never",
        "recipe": made_for.recipe,
        "networks": made_for.networks,
        "step": made_for.step,
        "mode": made_for.mode,
        "groups": max(1, len(made_for.groups)),
        "zones": len(scale["zones"]),
        "environment": ", ".join(scale["environment"]),
    }
    return [Param(name, str(value)) for name, value in values.items()]


def dataset(site: Site, description: str, plan: Plan | None) -> "DatasetInput":
    """The readings stay in the store. `plan` is the one that the version was made with, if that still stands."""
    from mlflow.entities import Dataset, DatasetInput, InputTag
    from mlflow.types import ColSpec, Schema

    saved = json.loads(description)
    schema = Schema([ColSpec("double", name) for name in Signature.load(saved["made_for"]).columns])
    source = {"site": site.slug, "until": saved["trained_until"], "last_reading_id": plan and plan.last_reading_id}
    data = Dataset(
        name=f"{site.slug} readings",
        digest=((plan and plan.inputs_digest) or f"until {saved['trained_until']}")[:32],
        source_type="precool store",
        source=json.dumps(source),
        schema=json.dumps({"mlflow_colspec": schema.to_dict()}),
    )
    return DatasetInput(data, [InputTag("mlflow.data.context", "training")])


def _signature(site: Site, description: str) -> "ModelSignature":
    """MLflow enforces it, so it refuses nothing that the model takes: as doubles, whole numbers would be refused."""
    from mlflow.models import ModelSignature
    from mlflow.types import ColSpec, Schema
    from mlflow.types.schema import AnyType

    saved = json.loads(description)
    made_for, span = Signature.load(saved["made_for"]), saved["scale"]["span"]
    needed = [POWER, *(loop.column for loop in site.loops if made_for.suits(site))]
    any_type = AnyType()  # type: ignore[no-untyped-call]
    inputs = [ColSpec(any_type, name, name in needed) for name in dict.fromkeys([*needed, *made_for.columns])]
    meters = [name for name in (POWER, COOLING, FUEL) if name in span]
    outputs = [ColSpec("double", name, name != COOLING) for name in (*saved["scale"]["zones"], *meters)]
    return ModelSignature(Schema([*inputs]), Schema([*outputs]))
