"""Test, then train: score the version in force on the new readings, update it, and gate the update."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ...data_contracts.day import Inputs
from ...data_contracts.errors import UnusableDataError
from ...data_contracts.results import UNSCORED, Scores
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import OUTDOOR_TEMP, POWER, SETPOINT, setpoint_columns, zone_columns
from ...data_contracts.signature import Signature
from ...data_contracts.site_file.site import Site
from ...models.chain import Chain, Positions, TrainingData
from ...models.days import LEAST_SHARE, usable_days
from ...models.evaluation.drift import are_new_setpoints, find_drift, is_new_weather
from ...models.evaluation.excitation import Excitation, is_in_season, measure_excitation, needed_days
from ...models.evaluation.gate import clearly_worse, sanity_fault
from ...models.evaluation.record import KEPT_DAYS, DayErrors
from ...models.evaluation.scoring import replay
from ...models.outlook import complete_forecast
from ...models.scale import Scale
from ...models.threads import one_thread
from ...models.version import RECIPES, Version

LEAST_DAYS = 7
HELD_OUT_DAYS = 3
"""A first fit is scored on its last days before it trains on them."""


@dataclass(frozen=True)
class Update:
    candidate: Version
    base: Version | None
    """The version that it started from, which stays in force if the candidate is refused."""
    tested: Scores
    """The champion's scores on the readings that it had not trained on."""
    rolled_back: bool
    """Whether the champion proved clearly worse than its parent, which is then the base."""

    def declined(self) -> Version:
        """The base, with what the new days showed of its errors and of drift."""
        assert self.base
        return replace(self.base, record=self.candidate.record, drift=self.candidate.drift)


@dataclass(frozen=True)
class Promotion:
    in_force: Version
    refusal: str | None
    """Why the candidate did not go into force, if it didn't."""


@one_thread()
def retrain(site: Site, inputs: Inputs, champion: Version | None, parent: Version | None) -> Update:
    """The candidate for the day. `champion` is the newest version made for an earlier day, and `parent` its parent."""
    history = inputs.history
    starts = require_history(site, history)
    if champion is None or champion.made_for != Signature.of(site, history.columns):
        first = _first(site, inputs, starts)
        return Update(first, None, first.scores, rolled_back=False)

    # A stretch that reaches back into what the champion trained on would flatter it.
    unseen = starts[history.index[starts] >= champion.trained_until - grid.HOUR][-KEPT_DAYS:]
    base, tested, record, drift = champion, UNSCORED, champion.record, champion.drift
    if len(unseen):
        tested, errors = _test(site, champion.chain, history, unseen, champion.forecast)
        untaught = [loop for loop in site.loops if not champion.excitation.shows(loop)]
        is_learning = any(is_in_season(site, loop, history, days=1) for loop in untaught)
        # Day by day, or a change would pass for usual after missed runs or refused updates.
        for day in errors:
            is_new = is_learning or is_new_weather(site, history, day) or are_new_setpoints(site, history, day)
            record = (*record, replace(day, learning=is_new))[-KEPT_DAYS:]
            drift = find_drift(site, record, champion.chain.scale.span, drift.since if drift else None) or drift
        comparable = parent is not None and parent.made_for == champion.made_for
        if parent and comparable and clearly_worse(tested, replay(site, parent.chain, history, unseen).scores()):
            base = parent

    training_data = TrainingData(history, changed_at=drift.since if drift else None)
    chain = base.chain.updated(site, training_data) if site.method.online else base.chain
    before = excitation = champion.excitation
    if not all(map(before.shows, site.loops)):
        excitation = measure_excitation(site, chain, history, before)
    unknown = [loop for loop in site.loops if not any(before.shows(it) for it in site.loops if it.side == loop.side)]
    shown = (
        excitation.shows(it) or excitation.days_of(it) >= max(needed_days(site)[0], before.days_of(it) + 1)
        for it in unknown
    )
    if site.method.online and any(shown):
        # What that side does was a guess so far, and so was the kind of thermostat: start afresh.
        chain = type(chain).fit(site, training_data, chain.scale)
        excitation = measure_excitation(site, chain, history, before)
    candidate = replace(
        make_version(site, inputs, chain, tested, excitation), parent_day=base.day, record=record, drift=drift
    )
    return Update(candidate, base, tested, rolled_back=base is not champion)


@one_thread()
def promote(site: Site, inputs: Inputs, update: Update) -> Promotion:
    """The candidate goes into force unless it fails the sanity checks."""
    base = update.base
    fault = sanity_fault(site, update.candidate.chain, base.chain if base else None, inputs.history)
    if fault is None:
        return Promotion(update.candidate, None)
    if base is None:
        raise UnusableDataError(f"The first model was refused: {fault} Check the columns and units of the trends.")
    return Promotion(update.declined(), fault)


def require_history(site: Site, history: pd.DataFrame) -> Positions:
    present = {SETPOINT: bool(setpoint_columns(history.columns))} | {
        name: name in history for name in (POWER, OUTDOOR_TEMP)
    }
    present["indoor_temp"] = bool(zone_columns(history.columns))
    if missing := [name for name, there in present.items() if not there]:
        raise UnusableDataError(
            f"The history has no valid reading of {' or '.join(missing)}. Check its column and unit in the site file."
        )
    starts = usable_days(site, history)
    if len(starts) < LEAST_DAYS:
        raise UnusableDataError(
            f"Too little history: {len(starts)} usable days, and {LEAST_DAYS} are needed. A day is usable with "
            f"{LEAST_SHARE:.0%} of its readings of set-point, power, and indoor and outdoor temperature. "
            "Export more trends, or run again when there are more."
        )
    return starts


def _first(site: Site, inputs: Inputs, starts: Positions) -> Version:
    history = inputs.history
    held_out = starts[-HELD_OUT_DAYS:]
    chain = RECIPES[site.method.recipe].fit(site, TrainingData(history.iloc[: held_out[0]]), Scale.of(history))
    scores, record = _test(site, chain, history, held_out, pd.DataFrame())
    chain = chain.updated(site, TrainingData(history))
    return replace(make_version(site, inputs, chain, scores, measure_excitation(site, chain, history)), record=record)


def _test(
    site: Site, chain: Chain, history: pd.DataFrame, starts: Positions, forecast: pd.DataFrame
) -> tuple[Scores, tuple[DayErrors, ...]]:
    actual = expected = replay(site, chain, history, starts)
    if not forecast.empty:
        issued = forecast.reindex(history.index).fillna(history[forecast.columns])
        expected = replay(site, chain, history.assign(**{str(name): values for name, values in issued.items()}), starts)
    times = pd.DatetimeIndex(history.index)
    indoor, power = actual.indoor_temp_c - actual.predicted.indoor_temp_c, actual.power_kw - actual.predicted.power_kw
    finite = np.isfinite(indoor).any(axis=(1, 2)) & np.isfinite(power).any(axis=1)
    return actual.scores(), tuple(
        DayErrors.of(site, times, actual, expected, day) for day in np.flatnonzero(finite).tolist()
    )


def make_version(site: Site, inputs: Inputs, chain: Chain, scores: Scores, excitation: Excitation) -> Version:
    history = inputs.history
    return Version(
        day=inputs.day,
        parent_day=None,
        trained_until=history.index[-1] + site.step_length,
        scores=scores,
        chain=chain,
        made_for=Signature.of(site, history.columns),
        excitation=excitation,
        record=(),
        drift=None,
        forecast=complete_forecast(site, history, inputs.forecast, chain.scale.environment),
    )
