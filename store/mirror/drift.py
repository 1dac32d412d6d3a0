"""A site's days as series in one MLflow run, which MLflow draws as charts over the days.

All sites share the experiment, so that a fleet's charts can be laid over each other.
"""

import hashlib
from collections.abc import Mapping, Sequence
from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ...data_contracts.results import Settlement
from ...data_contracts.signals import grid
from ...data_contracts.site_file.site import Site
from ..plans import Summary
from . import links, tracking

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Run

EXPERIMENT = "Drift by site"
"""No site's slug has a space in it."""
SETTLED = ("cost_reduction_pct", "saved", "discomfort_kh", "indoor_error_k", "power_error_kw", "followed")
SITE, NOTE = "precool.site", "mlflow.note.content"


class Point(NamedTuple):
    day: date
    name: str
    value: float


def chart_days(
    client: "MlflowClient",
    workspace: Path,
    site: Site,
    days_experiment: str,
    days: Sequence[Summary],
    settlements: Mapping[date, Settlement],
) -> "Run":
    """Add the new days. MLflow can't take a value back, so if an earlier one has changed the run is made anew."""
    from mlflow.entities import Metric, RunTag

    first, experiment = days[0].day, tracking.experiment(client, workspace, EXPERIMENT)
    series = {"precool.planned": _planned(days), "precool.settled": _settled(settlements)}
    runs = list(client.search_runs([experiment], f"tags.`{SITE}` = '{site.slug}'"))
    tags = runs[0].data.tags if runs else {}
    logged = {name: int(tags.get(name, "0").split()[0]) for name in series}
    is_unchanged = all(tags.get(name) == _mark(first, points[: logged[name]]) for name, points in series.items())
    is_of_this_release = links.drift(site.slug) in tags.get(NOTE, "")
    if len(runs) == 1 and is_unchanged and is_of_this_release:
        run: Run = runs[0]
    else:
        for old in runs:
            client.delete_run(old.info.run_id)
        run, logged = _start(client, experiment, site, days_experiment, first), dict.fromkeys(series, 0)
    run_id = run.info.run_id
    metrics = [
        Metric(name, value, grid.day_start(day, site.timezone).value // 10**6, (day - first).days + 1)
        for key, points in series.items()
        for day, name, value in points[logged[key] :]
    ]
    client.log_batch(run_id, metrics)  # the client cuts it into batches that a server takes
    if metrics or not all(logged.values()):
        client.log_batch(run_id, tags=[RunTag(name, _mark(first, points)) for name, points in series.items()])
    return run


def _planned(days: Sequence[Summary]) -> list[Point]:
    return [
        Point(day.day, name, float(value))
        for day in days
        for name, value in {**day.scores, "promoted": day.promoted}.items()
        if value is not None
    ]


def _settled(settlements: Mapping[date, Settlement]) -> list[Point]:
    values = ((day, name, getattr(settled, name)) for day, settled in settlements.items() for name in SETTLED)
    return [Point(day, name, float(value)) for day, name, value in values if value is not None]


def _mark(first: date, points: Sequence[Point]) -> str:
    """How many points are logged, and which."""
    return f"{len(points)} {hashlib.sha256(repr((first, points)).encode()).hexdigest()[:16]}"


def _start(client: "MlflowClient", experiment: str, site: Site, days_experiment: str, first: date) -> "Run":
    by_date, each_day = links.drift(site.slug), links.runs(days_experiment)
    note = (
        f"[Drift by date]({by_date}) is the place to start. Here a step is a day, and step 1 is {first}. `promoted` is "
        "1 where a new version went into force, and `followed` where the building ran its plan. "
        f"[Each day's run]({each_day}) has its plot and schedule."
    )
    run = client.create_run(experiment, tags={SITE: site.slug, NOTE: note}, run_name=site.slug)
    client.set_terminated(run.info.run_id)
    series = links.metrics(experiment, run.info.run_id)
    # A browser's first visit shows an experiment's LLM traces, whatever its tags say. These links stand above them.
    ways = f"[Drift by date]({by_date}) · [Each day's run]({each_day}) · [Every series]({series})"
    client.set_experiment_tag(days_experiment, NOTE, ways)
    client.set_experiment_tag(experiment, NOTE, f"[A run for each site]({links.runs(experiment)})")
    return run
