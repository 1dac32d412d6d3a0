"""Mirror a site's store in MLflow: an experiment, a run for each day, and a registered model for each network.

The store is the truth. What MLflow lacks is found by comparing digests, so an outage, a killed run or a new server is
caught up by the next sync.
"""

import hashlib
import time
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Protocol

from ...data_contracts.day import Schedule
from ...data_contracts.results import Settlement
from ...data_contracts.signals import grid
from ...data_contracts.signature import NETWORKS
from ...data_contracts.site_file.site import Site
from ..plans import Plan, PlanHeading
from ..site_store import Store
from ..versions import Entry
from . import drift, links, tracking
from .registry import Comparison, Registry

if TYPE_CHECKING:
    from mlflow.entities import Run

SETTLED = (
    *("cost", "baseline_cost", "baseline_low", "baseline_high", "saved", "cost_reduction_pct", "energy_kwh"),
    *("discomfort_kh", "indoor_error_k", "power_error_kw", "fuel_kwh"),
)
DAY, PLAN, SETTLEMENT = "day", "precool.plan", "precool.settlement"
"""Tags. `PLAN` is set last, so that a run without it is known to be unfinished."""
PICTURE = "drift.svg"


@dataclass(frozen=True)
class DriftLinks:
    """What a registered model's page refers to."""

    picture: str
    series: str
    days: str
    comparison: str
    numbers: Mapping[Entry, str]
    """Of the compared versions."""


class Views(Protocol):
    """What the folders above the store draw, score and write for MLflow."""

    def plot(self, schedule: Schedule) -> str:
        """A day, as SVG."""

    def drift(self) -> str:
        """The days' errors, as SVG."""

    def comparison(self) -> Comparison | None: ...

    def page(self, network: str, comparison: Comparison | None, to: DriftLinks | None) -> str:
        """A registered model's description, as Markdown. A site that has no days has nothing to link to."""


@dataclass
class _Run:
    id: str
    plan: str | None
    settlement: str | None


class Mirror:
    """Reads what MLflow has once, and then keeps track. Make a new one after any failure."""

    def __init__(self, site: Site, store: Store, workspace: Path, views: Views) -> None:
        self._site, self._store, self._workspace, self._views = site, store, workspace, views
        self._client = client = tracking.connect(workspace)
        self._experiment = tracking.experiment(client, workspace, site.slug)
        self._registry = Registry(client, site, store)
        self._runs: dict[str, _Run] = {}
        current = {heading.digest for heading in store.plans.headings().values()}
        runs = tracking.pages(client.search_runs, experiment_ids=[self._experiment])
        for run in sorted(runs, key=lambda run: run.data.tags.get(PLAN) not in current):
            tags = run.data.tags
            if tags.get(DAY) in self._runs:  # a sync was killed while it wrote to a replaced run
                client.delete_run(run.info.run_id)
            elif DAY in tags:
                self._runs[tags[DAY]] = _Run(run.info.run_id, tags.get(PLAN), tags.get(SETTLEMENT))

    def sync(self, before: date | None = None) -> None:
        """Mirror every day, and move `champion` to the pinned version, or else to the latest day's.

        A backfill passes its present day as `before`, and syncs in full at its end. Each day then goes in one batch
        with its settlement, and the alias, the drift review and the pruning follow once.
        """
        headings, settlements = self._store.plans.headings(), self._store.plans.settlements()
        for day, heading in headings.items():
            if before and day >= before:
                break
            run, metrics, tags = self._runs.get(str(day)), dict[str, float | None](), dict[str, str]()
            if run is None or run.plan != heading.digest:
                plan = self._store.plans.load(heading)
                run = self._runs[str(day)] = self._start_run(plan, run)
                numbers = self._registry.numbers(plan.version) if plan.version else {}
                metrics |= plan.scores
                tags |= _tags(plan) | {f"version_{network}": number for network, number in numbers.items()}
            if (settled := settlements.get(day)) and run.settlement != _digest(settled):
                if not tags:  # its plot was drawn before the day's readings came
                    plot = self._views.plot(self._store.plans.load(heading).schedule)
                    self._attach(self._client.get_run(run.id), {"plan.svg": plot})
                metrics |= {name: getattr(settled, name) for name in SETTLED}
                tags |= {"baseline": "estimated" if settled.estimated else "simulated", SETTLEMENT: _digest(settled)}
                tags["followed"] = str(settled.followed).lower()
            if tags:
                self._log(run.id, metrics, tags | {PLAN: heading.digest})
                run.plan, run.settlement = heading.digest, tags.get(SETTLEMENT, run.settlement)
        if before is None and headings:
            self._crown(headings)
            self._review(headings, settlements)
            self._registry.prune()
        elif before is None:
            for network in NETWORKS:
                self._registry.describe(network, self._views.page(network, None, None))

    def _crown(self, headings: dict[date, PlanHeading]) -> None:
        pin, latest = self._store.pins.current(), (heading.version for heading in reversed(headings.values()))
        if version := pin.version if pin else next(filter(None, latest), None):
            if self._registry.lacks(version):  # someone deleted it in MLflow
                run = self._runs.get(str(version.day)) or self._runs[str(max(headings))]
                self._registry.register(version, self._client.get_run(run.id))
            self._registry.crown(version)

    def _review(self, headings: dict[date, PlanHeading], settlements: Mapping[date, Settlement]) -> None:
        """The series of the days, and on each model's page their picture and the comparison of versions."""
        client, registry, days = self._client, self._registry, self._store.plans.summaries()
        run = drift.chart_days(client, self._workspace, self._site, self._experiment, days, settlements)
        run_id = run.info.run_id
        digest = _digest((run_id, [it.digest for it in headings.values()], self._store.pins.all()))[:16]
        if registry.shows(picture := links.artifact(run_id, PICTURE, digest)):
            return
        self._attach(run, {PICTURE: self._views.drift()})
        comparison = self._views.comparison()
        compared = registry.log_comparison(self._experiment, comparison)
        series, each_day = links.metrics(run.info.experiment_id, run_id), links.runs(self._experiment)
        for network in NETWORKS:
            numbers = {entry: registry.numbers(entry)[network] for entry in compared}
            newest_two = {numbers[entry]: compared[entry] for entry in list(compared)[:2]}
            side_by_side = links.comparison(links.model_name(self._site.slug, network), newest_two)
            to = DriftLinks(picture, series, each_day, side_by_side, numbers)
            registry.describe(network, self._views.page(network, comparison, to))

    def _start_run(self, plan: Plan, replaced: _Run | None) -> _Run:
        """A new run even for a day that had one, as MLflow can't take a metric back."""
        client, day = self._client, plan.schedule.day
        if replaced:
            client.delete_run(replaced.id)
        start_ms = grid.day_start(day, self._site.timezone).value // 10**6
        run = client.create_run(self._experiment, start_ms, {DAY: str(day)}, str(day))
        self._attach(run, {"schedule.csv": plan.steps.to_csv(), "plan.svg": self._views.plot(plan.schedule)})
        if plan.version and self._registry.lacks(plan.version):
            self._registry.register(plan.version, run)
        client.set_terminated(run.info.run_id, end_time=start_ms + 24 * 3_600_000)
        return _Run(run.info.run_id, None, None)

    def _attach(self, run: "Run", files: Mapping[str, str]) -> None:
        with TemporaryDirectory() as folder:
            for name, text in files.items():
                Path(folder, name).write_text(text, encoding="utf-8")
            tracking.upload(self._client, run, folder)

    def _log(self, run_id: str, metrics: dict[str, float | None], tags: dict[str, str]) -> None:
        from mlflow.entities import Metric, RunTag

        now_ms = time.time_ns() // 10**6
        self._client.log_batch(
            run_id,
            metrics=[Metric(name, value, now_ms, 0) for name, value in metrics.items() if value is not None],
            tags=[RunTag(name, text[:5000]) for name, text in tags.items()],
        )


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()


def _tags(plan: Plan) -> dict[str, str]:
    schedule = plan.schedule
    tags = {
        "status": schedule.status,
        "promoted": str(bool(plan.version and plan.version.day == schedule.day)).lower(),
        "reason": schedule.reason,
        "alerts": " ".join(schedule.alerts),
        "failed_checks": ", ".join(check.name for check in plan.checks if check.findings),
        "inputs_digest": plan.inputs_digest,
        "last_reading_id": plan.last_reading_id,
    }
    return {name: str(value) for name, value in tags.items() if value}
