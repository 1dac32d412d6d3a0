"""What a run's log in Prefect says: what was read, quarantined, learned and planned."""

import logging
from collections import Counter
from collections.abc import Mapping, Sequence

import pandas as pd
from prefect import get_run_logger

from ..data_contracts.checks.findings import clock
from ..data_contracts.day import Inputs, Schedule
from ..data_contracts.results import Check
from ..data_contracts.secrets import without_secrets
from ..data_contracts.site_file.site import Site
from ..models.version import Version
from ..tasks.ingest.sources import Ingested
from ..tasks.retrain.candidate import Update
from ..tasks.run import Outcome, Provenance, Run

LOGGED_FINDINGS = 5
"""Of each check. The run's artifact has them all."""


def log_read(run: Run, sources: Sequence[Ingested]) -> None:
    _log(*(_read(run.site, source.source, source.frame) for source in sources))


def log_checks(checks: Sequence[Check]) -> None:
    if checks:
        _log(*_checked(checks))


def log_learned(run: Run, inputs: Inputs, update: Update, in_force: Version, found: Provenance) -> None:
    days = len(inputs.history) * run.site.step_h / 24
    history = f"{days:.0f} days of history, up to {clock(run.site, update.candidate.trained_until)}"
    if in_force.day != run.day:
        learned = f"The model made for {in_force.day} stays in force, as it is pinned or the new one was refused."
    elif update.base is None:
        learned = f"Trained a first model on {history}. It is in force."
    elif run.site.method.online:
        learned = f"Trained the model made for {update.base.day} further, on {history}. The new one is in force."
    else:
        learned = f"Kept the weights of the model made for {update.base.day}, as the site file has online = false."
    _log(_tested(found.scores), f"{learned} {in_force.excitation.finding}")


def log_plan(schedule: Schedule) -> None:
    level = logging.WARNING if schedule.status == "fallback" else logging.INFO
    _log(f"{schedule.status}: {' '.join([schedule.reason, *schedule.alerts])}", level=level)


def log_backfill(outcomes: Sequence[Outcome]) -> None:
    counts = Counter("planned already" if it.resumed else it.plan.schedule.status for it in outcomes)
    _log(f"Days: {', '.join(f'{count} {name}' for name, count in counts.items())}. Each new one has a run of its own.")


def warn(run: Run, message: str) -> None:
    """On the command's console too."""
    run.context.tell(message)
    _log(message, level=logging.WARNING)


def _log(*lines: str, level: int = logging.INFO) -> None:
    """As one entry, since each costs Prefect's server a row and an event."""
    get_run_logger().log(level, "%s", without_secrets("\n".join(lines)))


def _read(site: Site, source: str, frame: pd.DataFrame) -> str:
    """`frame` has a row for every step, and NaN where there is no reading."""
    held = frame.index[frame.notna().any(axis="columns")]
    if held.empty:
        return f"Read {source}: no readings."
    span = frame.loc[held[0] : held[-1]]
    signals = f"{span.shape[1]} signals" if span.shape[1] > 8 else ", ".join(span.columns)
    return (
        f"Read {source}: {span.count().sum():,} readings of {signals}, from {clock(site, held[0])} to "
        f"{clock(site, held[-1])}. Missing: {span.size - span.count().sum():,}."
    )


def _checked(checks: Sequence[Check]) -> list[str]:
    lines: list[str] = []
    for check in checks:
        lines += [f"Check {check.name} {check.verdict}: {finding}" for finding in check.findings[:LOGGED_FINDINGS]]
        if (more := len(check.findings) - LOGGED_FINDINGS) > 0:
            lines.append(f"Check {check.name} found {more} more. This run's artifact lists them.")
    passed = sum(not check.findings for check in checks)
    return [f"{passed} of {len(checks)} data checks passed." + " Nothing is quarantined." * (not lines), *lines]


def _tested(scores: Mapping[str, float | None]) -> str:
    def errors(prefix: str) -> str:
        indoor, power = scores.get(f"{prefix}indoor_rmse_k"), scores.get(f"{prefix}nrmse_L1")
        known = [] if indoor is None else [f"{indoor:.3g} K indoors"]
        return " and ".join(known if power is None else [*known, f"{100 * power:.3g} % of its range in power"])

    if not errors(""):
        return "There was no new day of readings to test the model on."
    said = {
        "": "On readings that it had not trained on, the model was off by",
        "naive_": 'On the last day, "same hour yesterday" was off by',
        "threshold_": "The drift threshold is",
    }
    return " ".join(f"{words} {errors(prefix)}." for prefix, words in said.items() if errors(prefix))
