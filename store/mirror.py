"""Mirror a site's store in MLflow: an experiment, a run for each day, and a registered model for each network.

The store is the truth. What MLflow lacks is found by comparing digests, so an outage, a killed run or a new server is
caught up by the next sync.
"""

import hashlib
import json
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from ..data_contracts import grid
from ..data_contracts.results import Settlement
from ..data_contracts.site import Site
from . import loader, tracking
from .plans import Heading, Plan
from .site_store import Store
from .versions import Entry

NETWORKS = ("L1", "L2", "L3")
SETTLED = (
    *("cost", "baseline_cost", "baseline_low", "baseline_high", "saved", "cost_reduction_pct", "energy_kwh"),
    *("discomfort_kh", "indoor_error_k", "power_error_kw"),
)
DAY, PLAN, SETTLEMENT, VERSION = "day", "precool.plan", "precool.settlement", "precool.version"
"""Tags. `PLAN` is set last, so that a run without it is known to be unfinished."""


@dataclass
class _Run:
    id: str
    plan: str | None
    settlement: str | None


class Mirror:
    """Reads what MLflow has once, and then keeps track. Make a new one after any failure."""

    def __init__(self, site: Site, store: Store, workspace: Path) -> None:
        self._site, self._store = site, store
        self._client = client = tracking.connect(workspace)
        self._models = {network: f"{site.slug}-{network}" for network in NETWORKS}
        self._champion: str | None = None

        self._experiment = tracking.experiment(client, workspace, site.slug)
        self._runs = {
            run.data.tags[DAY]: _Run(run.info.run_id, run.data.tags.get(PLAN), run.data.tags.get(SETTLEMENT))
            for run in _pages(client.search_runs, experiment_ids=[self._experiment])
            if DAY in run.data.tags
        }
        self._numbers: dict[tuple[str, str], str] = {}
        for network, name in self._models.items():
            if not client.search_registered_models(f"name = '{name}'"):
                client.create_registered_model(name, description=f"Network {network} of Precool's chain.")
            for version in _pages(client.search_model_versions, filter_string=f"name = '{name}'"):
                self._numbers[network, version.tags.get(VERSION, "")] = str(version.version)

    def sync(self, move_champion: bool) -> None:
        """The alias `champion` goes to the version in force on the latest day that has one."""
        headings, settlements = self._store.plans.headings(), self._store.plans.settlements()
        for day, heading in headings.items():
            run, settlement = self._runs.get(str(day)), settlements.get(day)
            if run is None or run.plan != heading.digest:
                run = self._runs[str(day)] = self._log_plan(day, heading, run)
            if settlement and run.settlement != (digest := hashlib.sha256(repr(settlement).encode()).hexdigest()):
                self._log_settlement(run, settlement, digest)
        in_force = [heading.version for heading in headings.values() if heading.version]
        if move_champion and in_force and in_force[-1].digest != self._champion:
            run = self._runs[str(max(day for day, heading in headings.items() if heading.version))]
            for network, number in self._register(in_force[-1], run.id).items():
                self._client.set_registered_model_alias(self._models[network], "champion", number)
            self._champion = in_force[-1].digest

    def _log_plan(self, day: date, heading: Heading, replaced: _Run | None) -> _Run:
        """A new run even for a day that had one, as MLflow can't take a metric back."""
        client, plan = self._client, self._store.plans.load(heading)
        if replaced:
            client.delete_run(replaced.id)
        start_ms = grid.day_start(day, self._site.timezone).value // 10**6
        run_id = client.create_run(self._experiment, start_ms, {DAY: str(day)}, str(day)).info.run_id
        client.log_text(run_id, plan.steps.to_csv(), "schedule.csv")
        numbers = self._register(plan.version, run_id) if plan.version else {}
        client.set_terminated(run_id, end_time=start_ms + 24 * 3_600_000)
        tags = _tags(plan) | {f"version_{network}": number for network, number in numbers.items()}
        self._log(run_id, dict(plan.scores), tags | {PLAN: heading.digest})
        return _Run(run_id, heading.digest, None)

    def _log_settlement(self, run: _Run, settlement: Settlement, digest: str) -> None:
        tags = {
            "baseline": "estimated" if settlement.estimated else "simulated",
            "followed": str(settlement.followed).lower(),
            SETTLEMENT: digest,
        }
        self._log(run.id, {name: getattr(settlement, name) for name in SETTLED}, tags)
        run.settlement = digest

    def _log(self, run_id: str, metrics: dict[str, float | None], tags: dict[str, str]) -> None:
        from mlflow.entities import Metric, RunTag

        now_ms = time.time_ns() // 10**6
        self._client.log_batch(
            run_id,
            metrics=[Metric(name, value, now_ms, 0) for name, value in metrics.items() if value is not None],
            tags=[RunTag(name, text[:5000]) for name, text in tags.items()],
        )

    def _register(self, entry: Entry, run_id: str) -> dict[str, str]:
        """Each network's version number, after registering those that have none yet."""
        if missing := [network for network in NETWORKS if (network, entry.digest) not in self._numbers]:
            from mlflow import pyfunc
            from mlflow.models import Model

            description, weights = self._store.versions.files(entry)
            with TemporaryDirectory() as folder:
                loader.save(Path(folder, "data"), self._site, description, weights)
                model = pyfunc.add_to_model(Model(run_id=run_id), loader.__name__, "data")
                model.save(Path(folder, "MLmodel"))
                self._client.log_artifacts(run_id, folder, "model")
            saved = json.loads(description)
            for network in missing:
                nrmse = json.dumps(saved["scores"]["nrmse"][network])
                tags = {"nrmse": nrmse, DAY: str(entry.day), "trained_until": saved["trained_until"]}
                version = self._client.create_model_version(
                    self._models[network], f"runs:/{run_id}/model", run_id, tags | {VERSION: entry.digest}
                )
                self._numbers[network, entry.digest] = str(version.version)
        return {network: self._numbers[network, entry.digest] for network in NETWORKS}


def _tags(plan: Plan) -> dict[str, str]:
    schedule = plan.schedule
    tags = {
        "status": schedule.status,
        "reason": schedule.reason,
        "alerts": " ".join(schedule.alerts),
        "failed_checks": ", ".join(check.name for check in plan.checks if check.findings),
        "inputs_digest": plan.inputs_digest,
        "last_reading_id": plan.last_reading_id,
    }
    return {name: str(value) for name, value in tags.items() if value}


def _pages(search: Callable[..., Any], **query: Any) -> Iterator[Any]:
    page = search(**query)
    yield from page
    while page.token:
        page = search(**query, page_token=page.token)
        yield from page
