"""The daily flow, and the backfill that runs it over past days."""

from collections.abc import Callable
from contextlib import suppress
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import pandas as pd
from prefect import Flow, State, flow
from prefect.client.schemas.objects import FlowRun
from prefect.runtime import flow_run

from ..control.logbook import Logbook
from ..data_contracts.errors import BadInputError, PrecoolError
from ..data_contracts.secrets import describe
from ..data_contracts.signals import grid
from ..data_contracts.site_file.load import load_site
from ..data_contracts.site_file.site import Site
from ..store import context as sites
from ..store.context import SiteContext, open_site
from ..tasks.run import Outcome, Provenance, Run
from . import run_log, steps
from .notify import note_faults, notify_of_day
from .overdue import due_day, fall_back_and_notify, missed_days
from .policy import one_client, wait_until_due


def _day(site: Site, day: date | None) -> date:
    """A run that is more than a day late plans the day that is due now, as its own is over."""
    return day or max(_scheduled_day(site), due_day(site, sites.utc_now()))


def _scheduled_day(site: Site) -> date:
    return site.day_after(pd.Timestamp(flow_run.scheduled_start_time))


def _run_name() -> str:
    given = flow_run.parameters
    site = load_site(given["site_file"]).site
    if "first" in given:
        return f"{site.slug} backfill {given['first']} to {given['last']}"
    return f"{site.slug} {_day(site, given.get('day'))}"


def _after_a_crash(flow: object, flow_run: FlowRun, state: State[Any]) -> None:
    """In the process that started a scheduled run. If that died, as for want of memory, its day gets the baseline."""
    if flow_run.deployment_id and flow_run.expected_start_time and not flow_run.parameters.get("day"):
        with open_site(Path(flow_run.parameters["site_file"])) as context:
            day = due_day(context.site, max(context.clock(), pd.Timestamp(flow_run.expected_start_time)))
            if day not in context.store.plans.headings():
                cause = PrecoolError(f"The run's process died. {state.message}")
                fall_back_and_notify(Run.start(context, day), cause)


@flow(name="daily", flow_run_name=_run_name, persist_result=False, on_crashed=[_after_a_crash])
def daily(site_file: Path, day: date | None = None, in_backfill: bool = False) -> Outcome:
    """Plan one local day, by default the one after the run's scheduled time, and first any that were missed.

    Args:
        site_file: The site file's full path on the machine that runs the flow. Leave it as it is.
        day: The local day to plan, even if it has a plan. Leave it empty for tomorrow, and any days that were missed.
        in_backfill: Plan as a backfill does, sending nothing to equipment and waiting for no prices. Leave it off
            for a day that the building is to run.
    """
    if day is None:
        wait_until_due()
    with open_site(site_file) as context:
        is_scheduled, day = day is None, _day(context.site, day)
        return (is_scheduled and _catch_up(context, day)) or _plan_day(Run.start(context, day, in_backfill))


def _plan_day(run: Run) -> Outcome:
    found = Provenance()
    try:
        run.context.read_calendars()
        sources = steps.ingest_trends(run), steps.ingest_weather(run), steps.ingest_prices(run)
        run_log.log_read(run, sources)
        inputs, found = steps.validate(run, *sources)
        run_log.log_checks(found.checks)
        update, found = steps.retrain(run, inputs, found)
        version, found = steps.promote(run, inputs, update, found)
        run_log.log_learned(run, inputs, update, version, found)
        checking, found = steps.verify(run, inputs, version, found)
        outcome = steps.dispatch(run, steps.optimize(run, inputs, version, checking), found)
    except Exception as cause:  # the building needs a schedule whatever went wrong
        outcome = steps.fall_back(run, cause, found)
        if not found.checks:  # those that stopped the day, if any did
            run_log.log_checks(outcome.plan.checks)
    run_log.log_plan(outcome.plan.schedule)
    if not run.in_backfill:
        notify_of_day(Logbook(run.context), outcome.plan)
    steps.attach_plan(run, outcome.plan)
    _settle_and_report(run, settle=not outcome.bad_input)
    return outcome


@flow(name="backfill", flow_run_name=_run_name, persist_result=False)
def backfill(site_file: Path, first: date, last: date, again: bool = False) -> list[Outcome]:
    """Plan each day from `first` to `last` that has no plan yet, or only a fallback; with `again`, every one.

    Args:
        site_file: The site file's full path on the machine that runs the flow. Leave it as it is.
        first: The first local day to plan. The trends must hold at least eight days before it.
        last: The last local day to plan, which is included. No day of a backfill is sent to equipment.
        again: Also plan the days that have a plan already, as after correcting their readings or prices.
    """
    with open_site(site_file) as context:
        return _plan_days(context, first, last, again, advance=lambda: None)


def _plan_days(
    context: SiteContext, first: date, last: date, again: bool, advance: Callable[[], None]
) -> list[Outcome]:
    if last < first:
        raise BadInputError(f"The last day, {last}, is before the first, {first}. Swap them.")
    outcomes, plan = [], daily_at(context)
    with one_client():
        for day in (first + timedelta(n) for n in range((last - first).days + 1)):
            done = None if again else context.store.plans.of(day)
            if done and done.schedule.status != "fallback":
                outcomes.append(Outcome(done, resumed=True))
            else:
                outcomes.append(plan(context.file.path, day, True))
            advance()
            if outcomes[-1].bad_input:  # it would be as wrong for every other day
                break
        after = Run.start(context, last + timedelta(1))
        _settle_and_report(after, settle=not any(outcome.bad_input for outcome in outcomes))
    run_log.log_backfill(outcomes)
    return outcomes


def daily_at(
    context: SiteContext, done: Callable[[Outcome], None] = lambda _: None
) -> Callable[[Path, date, bool], Outcome]:
    """`daily`, for a caller that has the site open. The context is no parameter, as Prefect records those.

    `done` gets the outcome even if Prefect then fails to record it.
    """

    def run(site_file: Path, day: date, in_backfill: bool) -> Outcome:
        done(outcome := _plan_day(Run.start(context, day, in_backfill)))
        return outcome

    return Flow(run, name=daily.name, flow_run_name=_run_name, persist_result=False)


def backfill_at(context: SiteContext, advance: Callable[[], None]) -> Callable[[Path, date, date, bool], list[Outcome]]:
    """`backfill`, likewise. It calls `advance` after each day."""

    def run(site_file: Path, first: date, last: date, again: bool) -> list[Outcome]:
        return _plan_days(context, first, last, again, advance)

    return Flow(run, name=backfill.name, flow_run_name=_run_name, persist_result=False)


def _catch_up(context: SiteContext, day: date) -> Outcome | None:
    """Plan the missed days before `day`; those that are over reach no equipment. A late run leaves a plan as it is."""
    today = grid.local_day(context.clock(), context.site.timezone)
    with suppress(Exception):  # whatever it is, `day` meets it too, and falls back
        for missed in missed_days(context):
            if missed < day:
                note_faults(Logbook(context), daily_at(context)(context.file.path, missed, missed < today).plan)
        plan = context.store.plans.of(day)
        if plan and plan.schedule.status != "fallback" and _scheduled_day(context.site) <= today:
            return Outcome(plan, resumed=True)
    return None


def _settle_and_report(run: Run, settle: bool) -> None:
    """After the building has its schedule, which no failure here takes back. The next run catches up."""
    try:
        if settle:
            steps.settle(run)
    except Exception as failure:
        run_log.warn(run, f"The days that have ended could not be settled. {describe(failure)}")
    try:
        steps.report(run)
    except Exception as failure:
        run_log.warn(run, describe(failure))
