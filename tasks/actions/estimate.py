"""What an action would add to the bill, by the model in force.

Each day that it touches is predicted twice, with and without it. A day with no forecast and prices yet is stood in for
by the latest day that has them and the same weekday.
"""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from ...connectors.equipment.link import with_rates
from ...control.limits import commandable
from ...control.logbook import Logbook
from ...control.watch import as_handed_back
from ...data_contracts.actions import CostEstimate, OperatorAction
from ...data_contracts.day import Schedule
from ...data_contracts.errors import PrecoolError, UnusableDataError
from ...data_contracts.inputs import assemble
from ...data_contracts.secrets import describe
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import PRICE, PRICES, SAMPLES, TRENDS, WEATHER
from ...data_contracts.site_file.site import Site
from ...models.threads import one_thread
from ...models.version import Version
from ...reporting.wording import count, money
from ...scheduling.bill import energy_cost
from ...scheduling.guard import guard
from ...scheduling.horizon import Horizon
from ...scheduling.rules import from_cheap_edge
from ...store.site_store import Store
from .proposal import days_of, replaced_by

LOOKS_BACK = 35 * grid.DAY
WEEK = 7
"""A longer action is estimated from its first week."""


@one_thread()
def estimate_cost(book: Logbook, action: OperatorAction) -> CostEstimate:
    """It never fails, as the action does not depend on it."""
    try:
        return _estimate(book, action)
    except Exception as failure:
        return CostEstimate(None, f"The cost can't be estimated. {describe(failure)}")


def _estimate(book: Logbook, action: OperatorAction) -> CostEstimate:
    site, store, now = book.site, book.context.store, book.clock()
    entries = store.versions.accepted(before=date.max)
    if not entries or not store.versions.made_for(entries[0]).suits(site):
        raise PrecoolError("The site has no model yet.")
    version, read = store.versions.load(entries[0]), _readings(site, store, now)
    timed = replace(action, until=action.until or action.since + grid.DAY)
    days, added, stood_in = days_of(site, timed.since, timed.end), 0.0, False
    for day in days[:WEEK]:
        for weeks in range(max(0, (day - grid.local_day(now, site.timezone)).days // WEEK), 110):
            try:
                added += _added_on(book, version, read, timed, day, timedelta(WEEK * weeks), is_last=day == days[-1])
            except UnusableDataError:
                if day - timedelta(WEEK * weeks) < (now - LOOKS_BACK).date():
                    raise PrecoolError("No recent day has its prices, weather and readings.") from None
            else:
                stood_in |= weeks > 0
                break
    added *= len(days) / len(days[:WEEK])
    amount = money(book.file, abs(added), added)
    effect = (
        "change the bill by next to nothing"
        if abs(added) < 0.005
        else f"add {amount}"
        if added > 0
        else f"save {amount}"
    )
    said = {
        f"The model estimates that this would {effect}{'' if action.until else ' over the next 24 hours'}.": True,
        "That is at the weather and prices of recent days.": stood_in,
        f"It is scaled up from the first week of {count(len(days), 'day')}.": len(days) > WEEK,
        "A new plan may make it cheaper.": action.kind != "pause",
        "Demand charges are left out.": bool(site.tariff.demand_charges),
        "It is rough, as Precool is still learning what the set-points do.": not version.excitation.enough,
    }
    return CostEstimate(added, " ".join(text for text, holds in said.items() if holds))


def _readings(site: Site, store: Store, now: pd.Timestamp) -> dict[str, pd.DataFrame]:
    """As the last run checked them, with the samples and forecasts since. No service is asked."""
    since, today = site.step_at(now) - LOOKS_BACK, grid.local_day(now, site.timezone)
    read = {it: store.quarantine.checked(it, store.readings.since(it, since)) for it in (TRENDS, WEATHER, PRICES)}
    sampled = with_rates(store.readings.since(SAMPLES, read[TRENDS].index.max() + site.step_length), site.step_length)
    read[TRENDS] = pd.concat([read[TRENDS], sampled.reindex(columns=read[TRENDS].columns)])
    for day in (today + timedelta(1), today):
        if (forecast := store.forecasts.last_for(day)) is not None:
            read[WEATHER] = read[WEATHER].combine_first(forecast)
    steps = grid.steps_between(since, grid.day_start(today + timedelta(2), site.timezone), site.step_length)
    return read | {PRICES: read[PRICES].reindex(index=steps, columns=[PRICE])}


def _added_on(
    book: Logbook,
    version: Version,
    read: dict[str, pd.DataFrame],
    action: OperatorAction,
    day: date,
    back: timedelta,
    is_last: bool,
) -> float:
    """The last day also counts the hours after it, in which the building recovers."""
    site, stand_in, now = commandable(book.file), day - back, book.site.step_at(book.clock())
    steps, ended = site.steps(stand_in), [it.id for it in replaced_by(action, site)]
    shift = steps[0] - site.steps(day)[0]
    held = tuple(it._replace(step=it.step + shift) for it in action.held)
    moved = replace(action, since=action.since + shift, until=action.end + shift, held=held)
    changed = site.with_actions([*(it for it in site.actions if it.id not in ended), moved])
    plan = None if back else book.plan_for(day)
    baseline_c = site.baseline_plan(steps)
    before = guard(
        site, as_handed_back(book, plan.schedule) if plan else Schedule(stand_in, "fallback", "", baseline_c), None
    )
    after = guard(changed, replace(before, setpoints_c=_setpoints_with(site, changed, moved, before)), None)
    start, costs = now if now in steps and not back else steps[0], []
    for own, schedule in ((site, before), (changed, after)):
        prices = own.tariff.prices(read[PRICES][PRICE], own.step_length, own.timezone)
        inputs = assemble(own, stand_in, read[TRENDS], read[WEATHER], prices, before.setpoints_c, start)
        horizon = Horizon.of(own, inputs, version.chain)
        setpoints_c = schedule.setpoints_c.reindex(horizon.times).fillna(own.baseline_plan(horizon.times))
        counted = slice(None if is_last else int((steps >= start).sum()))
        run = horizon.response(setpoints_c.to_numpy(np.float64)[None])[:, counted][0]
        costs.append(
            energy_cost(run.power_kw, horizon.prices[counted], own.step_h, run.fuel_kw, own.tariff.fuel_per_kwh)
        )
    return float(costs[1] - costs[0])


def _setpoints_with(site: Site, changed: Site, action: OperatorAction, before: Schedule) -> pd.DataFrame:
    """The plan as a person would change it for the action. The guard adds an override."""
    steps, setpoints_c = pd.DatetimeIndex(before.setpoints_c.index), before.setpoints_c
    baseline_c, within = changed.baseline_plan(steps), action.touches(steps, site.step_length)
    if action.kind == "demand_response":
        edges_c = changed.each(lambda own: pd.Series(own.band(steps)[own.mode == "cooling"], steps))
        widened = edges_c != site.each(lambda own: pd.Series(from_cheap_edge(own, 0), steps))
        return setpoints_c.mask(
            widened & changed.each(lambda own: pd.Series(own.occupied(steps), steps)).astype(bool), edges_c
        )
    return setpoints_c.mask(
        (baseline_c != site.baseline_plan(steps)) | (within & (action.kind == "pause"))[:, None], baseline_c
    )
