"""A site's versions in MLflow's model registry: a registered model for each network.

MLflow compares two versions by the parameters and metrics of their runs, so that is where those go.
"""

import json
import math
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING

import pandas as pd

from ...data_contracts.results import UNSCORED, Scores
from ...data_contracts.signature import NETWORKS
from ...data_contracts.site_file.site import Site
from ..site_store import Store
from ..versions import Entry
from . import links, model_files, tracking

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

VERSION, WEIGHTS, PRUNED = "precool.version", "weights", "pruned"
SCORED_DAYS = "RECENT_days"
"""Capitals sort first, so a comparison in MLflow starts with the metrics that are of the same days."""
END_OF_OURS = "\n\n<!-- Precool rewrites what is above. Notes of your own go below. -->\n\n"
LONGEST_DESCRIPTION = 5000


@dataclass(frozen=True)
class RecentScores:
    version: Entry
    scores: Scores
    last_day: Scores
    """On the newest of the days alone, which only the newest version has trained on."""
    days_trained_on: int


@dataclass(frozen=True)
class Comparison:
    """Several versions, newest first, each predicting the same days a day ahead."""

    days: int
    since: pd.Timestamp
    until: pd.Timestamp
    versions: Sequence[RecentScores]


class Registry:
    """Reads what MLflow has once, and then keeps track."""

    def __init__(self, client: "MlflowClient", site: Site, store: Store) -> None:
        self._client, self._site, self._store = client, site, store
        self._models = {network: links.model_name(site.slug, network) for network in NETWORKS}
        self._descriptions: dict[str, str] = {}
        self._numbers: dict[tuple[str, str], str] = {}
        self._weights_in: dict[str, str] = {}
        """The run that holds the weights of each version that has them."""
        self._champion: str | None = None
        for network, name in self._models.items():
            found = client.search_registered_models(f"name = '{name}'") or [client.create_registered_model(name)]
            self._descriptions[network] = found[0].description or ""
            for version in tracking.pages(client.search_model_versions, filter_string=f"name = '{name}'"):
                self._numbers[network, version.tags.get(VERSION, "")] = str(version.version)
                if version.run_id and version.tags.get(WEIGHTS) != PRUNED:
                    self._weights_in[version.tags.get(VERSION, "")] = version.run_id

    def lacks(self, entry: Entry) -> bool:
        return any((network, entry.digest) not in self._numbers for network in NETWORKS)

    def numbers(self, entry: Entry) -> dict[str, str]:
        return {network: self._numbers[network, entry.digest] for network in NETWORKS}

    def register(self, entry: Entry, run: "Run") -> None:
        """Give `run` the version's files, parameters and data, and register the networks that MLflow lacks."""
        description, weights = self._store.versions.files(entry)
        self._document(entry, run, description, weights)
        saved, run_id = json.loads(description), run.info.run_id
        tags = {"day": str(entry.day), "trained_until": saved["trained_until"], VERSION: entry.digest}
        if weights:
            self._weights_in[entry.digest] = run_id
        else:
            tags[WEIGHTS] = PRUNED
        for network, name in self._models.items():
            if (network, entry.digest) not in self._numbers:
                scored = tags | {"nrmse": json.dumps(saved["scores"]["nrmse"][network])}
                version = self._client.create_model_version(name, f"runs:/{run_id}/model", run_id, scored)
                self._numbers[network, entry.digest] = str(version.version)

    def crown(self, entry: Entry) -> None:
        if entry.digest != self._champion:
            for network, number in self.numbers(entry).items():
                self._client.set_registered_model_alias(self._models[network], "champion", number)
            self._champion = entry.digest

    def prune(self) -> None:
        """The registered versions stay, with their tags and description, so no later sync takes them for missing."""
        client = self._client
        for digest in self._store.versions.pruned() & self._weights_in.keys():
            files = tracking.artifacts(client, client.get_run(self._weights_in.pop(digest)))
            for file in files.list_artifacts("model/data"):
                if file.path.endswith(".safetensors"):
                    files.delete_artifacts(file.path)  # type: ignore[no-untyped-call]
            for network in (network for network in NETWORKS if (network, digest) in self._numbers):
                client.set_model_version_tag(self._models[network], self._numbers[network, digest], WEIGHTS, PRUNED)

    def log_comparison(self, experiment: str, comparison: Comparison | None) -> dict[Entry, str]:
        """The run of each version that got its scores. Scores of other days become NaN, so none are compared."""
        from mlflow.entities import ViewType
        from mlflow.exceptions import MlflowException

        client, logged = self._client, dict[Entry, str]()
        found = client.search_runs([experiment], f"metrics.{SCORED_DAYS} > 0", ViewType.ALL)
        outdated = {run.info.run_id: run for run in found}
        for recent in comparison.versions if comparison else ():
            entry, run_id = recent.version, self._weights_in.get(recent.version.digest)
            if not (comparison and run_id) or self.lacks(entry):  # its plan was replaced before MLflow saw it
                continue
            try:
                run = outdated.pop(run_id, None) or client.get_run(run_id)
            except MlflowException as failure:
                if failure.error_code == "RESOURCE_DOES_NOT_EXIST":  # mlflow gc
                    continue
                raise
            with self._writable(run):
                if not run.data.params:  # an earlier release registered it
                    self._document(entry, run, *self._store.versions.files(entry))
                self._log(run_id, _metrics(comparison.days, recent.scores, recent.last_day, recent.days_trained_on))
            logged[entry] = run_id
        for run in outdated.values():
            with self._writable(run):
                self._log(run.info.run_id, _metrics(0, UNSCORED, UNSCORED, None))
        return logged

    def shows(self, text: str) -> bool:
        return all(text in description for description in self._descriptions.values())

    def describe(self, network: str, markdown: str) -> None:
        """What a user has written there stays."""
        old = self._descriptions[network]
        notes = old.rpartition(END_OF_OURS.strip())[2].replace(f"Network {network} of Precool's chain.", "").strip()
        new = markdown[: max(0, LONGEST_DESCRIPTION - len(END_OF_OURS + notes))] + END_OF_OURS + notes
        if new != old:
            self._client.update_registered_model(self._models[network], new)
            self._descriptions[network] = new

    def _document(self, entry: Entry, run: "Run", description: str, weights: Mapping[str, bytes]) -> None:
        run_id = run.info.run_id
        with TemporaryDirectory() as folder:
            model_files.save(Path(folder), run_id, self._site, description, weights)
            tracking.upload(self._client, run, folder, "model")
        if not run.data.params:  # MLflow lets nobody change them
            plan = self._store.plans.of(entry.day)
            data = model_files.dataset(self._site, description, plan if plan and plan.version == entry else None)
            self._client.log_inputs(run_id, [data])
            self._client.log_batch(run_id, params=model_files.parameters(description))

    def _log(self, run_id: str, metrics: Mapping[str, float | None]) -> None:
        """MLflow shows the newest value and takes none back, so one that is unknown must be NaN."""
        from mlflow.entities import Metric

        now_ms = time.time_ns() // 10**6
        values = [Metric(name, math.nan if value is None else value, now_ms, 0) for name, value in metrics.items()]
        self._client.log_batch(run_id, values)

    @contextmanager
    def _writable(self, run: "Run") -> Iterator[None]:
        """A day that is planned anew gets a new run, but its version stays with the deleted one."""
        is_deleted = run.info.lifecycle_stage == "deleted"
        if is_deleted:
            self._client.restore_run(run.info.run_id)
        try:
            yield
        finally:
            if is_deleted:
                self._client.delete_run(run.info.run_id)


def _metrics(days: int, scores: Scores, last_day: Scores, trained_on: int | None) -> dict[str, float | None]:
    return {
        SCORED_DAYS: days,
        "RECENT_days_trained_on": trained_on,
        "RECENT_indoor_rmse_k": scores.indoor_rmse_k,
        "RECENT_power_cvrmse_pct": scores.power_cvrmse_pct,
        "RECENT_last_day_indoor_rmse_k": last_day.indoor_rmse_k,
        "RECENT_last_day_power_cvrmse_pct": last_day.power_cvrmse_pct,
    }
