"""One step of control: put things right, read, watch, re-plan, write. Whatever fails, the building is let go.

Most steps need neither the model nor the export, and import neither.
"""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ParamSpec, Protocol, TypeVar

import pandas as pd

from ..control.commands import command, hindrances, let_go
from ..control.days import send_days
from ..control.limits import dead_banded, due_at
from ..control.logbook import Logbook
from ..control.readings import recent, sample, sample_setpoints
from ..control.release import reconcile, release, release_for
from ..control.watch import discomfort, has_left_its_plan, staleness
from ..data_contracts.checks.findings import label
from ..data_contracts.control import Applied, EquipmentError
from ..data_contracts.day import Schedule
from ..data_contracts.secrets import describe
from ..data_contracts.signals import grid
from ..data_contracts.site_file.points import OPPOSITE
from ..scheduling.guard import guard
from ..store.plans import Plan
from .run import Run

P = ParamSpec("P")
R = TypeVar("R")


class Stage(Protocol):
    def __call__(self, name: str, function: Callable[P, R]) -> Callable[P, R]:
        """`function`, as the caller wants it run: the flow makes a task of it."""


def as_function(name: str, function: Callable[P, R]) -> Callable[P, R]:
    return function


def take_step(book: Logbook, stage: Stage = as_function, later: Callable[[], None] | None = None) -> Applied:
    """Given `later`, a plan that may need to be made again is run as it is, and `later` is told."""
    to = book.file.equipment
    try:
        stage("reconcile", reconcile)(book)
        if to is None:
            return _shadow(book, "The site has no equipment under [dispatch], so nothing is written.")
        applied = _control(book, stage, later) if to.write else _watch_only(book, stage)
    except Exception as failure:
        applied = release_for(book, "equipment", describe(failure))
        if isinstance(failure, EquipmentError) or not (to and to.write):
            applied = replace(applied, state="failed")
    if to:
        with suppress(Exception):  # the failure has been reported already, or the next step will meet it
            sample_setpoints(book, applied)
    return applied


def _control(book: Logbook, stage: Stage, later: Callable[[], None] | None) -> Applied:
    book.remember_site_file()
    live, trends = stage("collect readings", collect)(book)
    if hindered := stage("watch", watch)(book, trends, live):
        return hindered
    schedule, replanned = stage("re-plan", todays_schedule)(book, trends, later)
    return replace(stage("write", write_due)(book, schedule), replanned=replanned)


def _watch_only(book: Logbook, stage: Stage) -> Applied:
    """A point that is not what the site file says fails the step, so that it shows before writing is turned on."""
    from .points import check_points

    stage("collect readings", collect)(book)
    points = tuple(stage("check points", check_points)(book))
    targets = {target.column for target in book.file.targets}
    wrong = [
        it
        for it in points
        if it.verdict not in ("ok", "fault", "at odds") or (it.verdict == "fault" and it.signal in targets)
    ]
    if wrong:
        said = [f"{OPPOSITE if it.signal == OPPOSITE else label(it.signal)}: {it.reason}" for it in wrong]
        raised = release_for(book, "equipment", " ".join(said))
        return replace(raised, state="failed", points=points)
    book.control.end(("equipment",), book.clock())
    return replace(_shadow(book, "Shadow mode: nothing is written until dispatch.write = true."), points=points)


def _shadow(book: Logbook, reason: str) -> Applied:
    """A day with no plan is planned as a live step would plan it, but only to say what that would write."""
    now = book.clock()
    plan = book.plan_for(grid.local_day(now, book.site.timezone))
    try:
        if not plan and book.file.equipment:
            plan = _planned_now(book, None)
    except Exception as failure:
        return book.outcome("shadow", f"{reason} Today has no plan. {describe(failure)}")
    if plan:
        return book.outcome("shadow", reason, due_at(plan.schedule, book.site.step_at(now)))
    return book.outcome("shadow", f"{reason} Today has no plan.")


def collect(book: Logbook) -> tuple[dict[str, float], pd.DataFrame]:
    """The present values, and the last day's trends. The export is read only for zones that have no point."""
    live = sample(book).values
    if book.has_site and not book.file.sensors.keys() >= set(book.file.zones):
        from .ingest.sources import ingest_trends

        ingest_trends(run := _run(book), until=book.site.step_at(run.now))
    return live, recent(book)


def watch(book: Logbook, trends: pd.DataFrame, live: Mapping[str, float]) -> Applied | None:
    """How the building was left, if there is a reason not to run the plan in any group."""
    if pause := book.lasting("released"):
        return release(book, pause.cause)  # again, in case the equipment did not answer then
    if len(hindered := hindrances(book)) == len(book.site.groups):
        return let_go(book, hindered)
    book.end(("override",), book.site.groups.keys() - hindered.keys())
    if (cause := discomfort(book, trends, live, apart_from=hindered)) and not book.overridden():
        return release_for(book, "comfort", cause)
    plan = book.plan_for(grid.local_day(book.clock(), book.site.timezone))
    is_on_baseline = plan and plan.schedule.status == "fallback"
    if is_on_baseline:
        book.control.end(("stale",), book.clock())
    elif cause := staleness(book, trends, live):
        return release_for(book, "stale", cause)
    return None


def todays_schedule(book: Logbook, trends: pd.DataFrame, later: Callable[[], None] | None) -> tuple[Schedule, bool]:
    """The schedule to run, and whether it is new."""
    assert book.file.equipment
    day = grid.local_day(book.clock(), book.site.timezone)
    if plan := book.plan_for(day):
        may_change = plan.schedule.status == "optimized" and book.file.equipment.replan
        if not may_change or not has_left_its_plan(book, plan.schedule, trends):
            return plan.schedule, False
        if later:
            later()
        new = None if later or not book.has_site else plan_again(book)
        return (new or plan).schedule, new is not None
    try:
        new = _planned_now(book, None)
        assert new
        book.context.store.plans.add(new)
        return new.schedule, True
    except Exception as failure:
        reason = f"{day} has no plan, so it runs the baseline. {describe(failure)}"
        book.note("fallback", reason)
        baseline = Schedule(day, "fallback", reason, book.site.baseline_plan(book.site.steps(day)))
        return guard(dead_banded(book.file), baseline, None), False


def plan_again(book: Logbook) -> Plan | None:
    """Today's newer plan, if the model finds one called for. If that fails, the plan stands, watched by the trips."""
    day = grid.local_day(book.clock(), book.site.timezone)
    try:
        if new := _planned_now(book, book.plan_for(day)):
            book.context.store.plans.add(new)
    except Exception as failure:
        book.note("alert", said := f"{day} could not be planned again, so its plan stands. {describe(failure)}")
        book.context.tell(said)
        return None
    return new


def write_due(book: Logbook, today: Schedule) -> Applied:
    """The clock is read here, so that however long the step took, what is written is what is due."""
    with book.visit():
        step = book.site.step_at(book.clock())
        if pause := book.lasting("released"):
            return book.outcome("released", pause.cause)
        if step not in today.setpoints_c.index:
            raise EquipmentError(f"The step took so long that {today.day} is over. Check the machine's load and clock.")
        return (send_days if book.file.is_dated else command)(book, today, step)


def _planned_now(book: Logbook, plan: Plan | None) -> Plan | None:
    from .optimize.midday import planned_now

    try:
        return planned_now(_run(book), plan, book.has_site)
    finally:
        book.forget()  # that took time, in which an operator may have stepped in


def _run(book: Logbook) -> Run:
    return Run.start(book.context, grid.local_day(book.clock(), book.site.timezone))
