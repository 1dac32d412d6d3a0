"""What a model's errors are read against: the drift threshold, a simple model, and the other versions."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...data_contracts.day import Inputs
from ...data_contracts.errors import UnusableDataError
from ...data_contracts.inputs import history_until
from ...data_contracts.results import UNSCORED
from ...data_contracts.secrets import describe
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import POWER, TRENDS, WEATHER
from ...data_contracts.site_file.site import Site
from ...models.days import usable_days
from ...models.evaluation.baselines import same_hour_yesterday
from ...models.evaluation.drift import RECENT_DAYS, REFERENCE_DAYS, drift_rmse, find_drift
from ...models.evaluation.gate import CHECKED_DAYS
from ...models.evaluation.record import DayErrors
from ...models.evaluation.scoring import aligned, replay
from ...models.evaluation.spread import Spread
from ...models.threads import one_thread
from ...models.version import DamagedModelError
from ...store.mirror.registry import Comparison, RecentScores
from ...store.site_store import Store
from ...store.versions import Entry
from ..run import Provenance, Run
from .candidate import Update
from .versions import retrain_champion

NEWEST_VERSIONS, MONTHS = 7, 2
"""Which versions are compared. With a pinned one they are ten at the most, which bounds a day's cost."""
READ_BACK = 45 * grid.DAY
"""The compared days, and before them what a model needs to warm up."""


def retrain_and_review(run: Run, inputs: Inputs, found: Provenance) -> tuple[Update, Provenance]:
    """`retrain_champion`, with the yardsticks among the day's scores. They are only shown, so they cost no plan."""
    update, found = retrain_champion(run, inputs, found)
    try:
        return update, replace(found, scores={**found.scores, **yardsticks(run.site, inputs, update)})
    except Exception as failure:
        run.context.tell(f"The drift threshold and the simple model could not be worked out. {describe(failure)}")
        return update, found


def yardsticks(site: Site, inputs: Inputs, update: Update) -> dict[str, float | None]:
    """For the newest day that was tested: the model's errors, those of "same hour yesterday", and the thresholds.

    The spread is the planned day's mean. A plan's other scores cover every day that the model had not trained on,
    which after missed runs is several.
    """
    version, history = update.candidate, inputs.history
    if update.tested == UNSCORED or not version.record:
        return {}
    scale, day = version.chain.scale, version.record[-1]
    starts = history.index.get_indexer(pd.Index([pd.Timestamp(day.start)]))
    predicted = same_hour_yesterday(site, scale, history, starts)
    naive = aligned(site, scale, history, starts[:, None] + range(predicted.power_kw.shape[1]), predicted).scores()

    known = update.base.drift if update.base else None
    since = known.since if known else None
    is_new = version.drift != known and version.drift == find_drift(site, version.record, scale.span, since)
    if version.drift and not is_new:
        since = version.drift.since
    power_kw, indoor_k = _thresholds(site, version.record, scale.span, since)
    widths = Spread.of(site, version.record).at(site, site.steps(inputs.day))
    spread_kw, spread_k = (float(it.mean()) if np.isfinite(it).all() else None for it in widths)
    return {
        "spread_power_kw": spread_kw,
        "spread_indoor_k": spread_k,
        "last_day_nrmse_L1": day.power_rmse_kw / scale.span[POWER],
        "last_day_indoor_rmse_k": day.indoor_rmse_k,
        "naive_nrmse_L1": naive.nrmse["L1"],
        "naive_indoor_rmse_k": naive.indoor_rmse_k,
        "threshold_nrmse_L1": power_kw and power_kw / scale.span[POWER],
        "threshold_indoor_rmse_k": indoor_k,
        "drift_found": float(is_new),
        "rolled_back": float(update.rolled_back),
    }


def _thresholds(
    site: Site, record: Sequence[DayErrors], span: dict[str, float], since: pd.Timestamp | None
) -> list[float | None]:
    """The RMSE of power and of temperature that would have been drift on the last days, if they were judged."""
    reference = [day for day in record[:-RECENT_DAYS] if since is None or pd.Timestamp(day.start) >= since]
    if record[-1].learning or len(reference) < REFERENCE_DAYS:
        return [None, None]
    return [float(limit) for limit in drift_rmse(site, reference, span)]


@one_thread()
def compare_versions(site: Site, store: Store) -> Comparison | None:
    """Score the compared versions on the last usable days before the latest plan, with the readings as they stand."""
    planned = {day: heading.version for day, heading in store.plans.headings().items() if heading.version}
    if not planned or not (made_for := store.versions.made_for(planned[max(planned)])).suits(site):
        return None
    end = site.run_time(max(planned))
    stored = {source: store.readings.of(source) for source in (TRENDS, WEATHER)}
    trends, weather = (store.quarantine.checked(source, it.loc[end - READ_BACK :]) for source, it in stored.items())
    try:
        history = history_until(site, trends, weather, end).reindex(columns=list(made_for.columns))
    except UnusableDataError:  # all of them have been marked as bad since
        return None
    if not len(starts := usable_days(site, history)[-CHECKED_DAYS:]):
        return None
    scored = []
    for entry in _compared(store):
        with suppress(DamagedModelError):  # a run that needs it says so
            if (version := store.versions.load(entry)).made_for == made_for:
                days = replay(site, version.chain, history, starts)
                last_day = aligned(site, days.scale, history, days.rows[-1:], days.predicted[-1:])
                trained_on = int((history.index[starts] < version.trained_until - grid.HOUR).sum())
                scored.append(RecentScores(entry, days.scores(), last_day.scores(), trained_on))
    since = history.index[starts[0]]
    return Comparison(len(starts), since, history.index[starts[-1]] + grid.DAY, scored) if scored else None


def _compared(store: Store) -> list[Entry]:
    """Newest first. A month's first version is never pruned, so it can still be pinned."""
    accepted, pin = store.versions.accepted(before=date.max), store.pins.current()
    firsts = {entry.day - timedelta(entry.day.day): entry for entry in accepted}
    chosen = {*accepted[:NEWEST_VERSIONS], *list(firsts.values())[:MONTHS], *([pin.version] if pin else [])}
    return sorted(chosen, key=lambda entry: (entry.day, entry.id), reverse=True)
