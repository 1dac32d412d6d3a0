"""Record an operator's action and bring it to the building: first a step of control, and then a new plan."""

from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import timedelta

import pandas as pd

from ...connectors.schedule_file import write_schedule
from ...control.limits import commandable
from ...control.logbook import Logbook, open_logbook
from ...control.release import PAUSED_IN_PREFECT, end_action, pause_cause, release
from ...data_contracts.actions import ActionKind, ActionRequest, CostEstimate, NotNowError, OperatorAction
from ...data_contracts.control import Applied
from ...data_contracts.errors import BadInputError
from ...data_contracts.secrets import describe
from ...data_contracts.signals import grid
from ...data_contracts.site_file.destinations import ToFile
from ...data_contracts.site_file.load import SiteFile
from ...scheduling.guard import guard
from ...store.context import SiteContext, open_site, utc_now
from ...store.database.address import has_store
from ...store.plans import Plan
from ..run import Run
from ..step import take_step
from .proposal import propose, replaced_by

ACTED = "acted"


def last_acted_ns(file: SiteFile) -> int:
    """It changes with each action, so a resident loop learns of one without asking the store."""
    with suppress(OSError):
        return (file.state_folder / ACTED).stat().st_mtime_ns
    return 0


def log_release(file: SiteFile, who: str) -> None:
    """After `precool release`, which works without the store."""
    with suppress(Exception), closing(SiteContext(file)) as context:
        if has_store(file):
            context.store.actions.add(OperatorAction.done("pause", context.clock(), who, "Every point is released."))


@dataclass(frozen=True)
class Acted:
    action: OperatorAction
    applied: Applied | None
    """The step that followed. None at a site that Precool does not write to."""

    @property
    def trouble(self) -> str | None:
        """Why the equipment does not have it."""
        if not (applied := self.applied):
            return None
        is_left_out = self.action.kind == "override" and self.action.group not in applied.groups
        return applied.reason if applied.state == "failed" or is_left_out else None

    @property
    def json(self) -> dict[str, object]:
        step = self.applied and {key: getattr(self.applied, key) for key in ("state", "reason", "groups")}
        return {"action": self.action.json, **(step or {"state": "recorded", "reason": self.action.text, "groups": {}})}


@dataclass(frozen=True)
class Operator:
    """One person, or program, at one site. `replan` is to follow each action but a pause."""

    file: SiteFile
    who: str
    clock: Callable[[], pd.Timestamp] = utc_now

    def preview(self, request: ActionRequest) -> tuple[OperatorAction, CostEstimate]:
        """Nothing is changed."""
        from .estimate import estimate_cost  # the model takes seconds to import, which an action can do without

        with self._book() as book:
            action = propose(book, request, self.who)
            return action, estimate_cost(book, action)

    def act(self, request: ActionRequest) -> Acted:
        with self._book() as book:
            action, store = propose(book, request, self.who), book.context.store
            if action.kind == "pause":  # it waits for no step, and no record keeps the building from being let go
                released = release(book, pause_cause(action), by_hand=True)
                with suppress(Exception):
                    action = store.actions.add(action)
                return Acted(action, released if released.state == "failed" else self._step())
            for earlier in replaced_by(action, book.site):
                end_action(book, earlier, action.time)
            action = store.actions.add(action)
        return Acted(action, self._step())

    def resume(self) -> Acted:
        with self._book() as book:
            if (pause := book.lasting("released")) and pause.cause == PAUSED_IN_PREFECT:
                raise NotNowError(PAUSED_IN_PREFECT)
            book.control.end(("released",), book.clock())
            said = "Precool is resumed." if pause else "Precool was not paused."
            for stop in (it for it in book.context.store.actions.stops() if it.ended is None):
                book.context.store.actions.end(stop, book.clock())
                said = (
                    "Precool is resumed. It plans again from its next daily run, and is judged on the days from then."
                )
            action = self._log(book, "resume", said)
        return Acted(action, self._step())

    def cancel(self, number: int) -> Acted:
        with self._book() as book:
            now = book.clock()
            if not (
                found := [it for it in book.context.store.actions.unended() if it.id == number and it.is_open(now)]
            ):
                raise BadInputError(f"No action with the id {number} is in force or still to come. See precool audit.")
            end_action(book, found[0], now)
            action = self._log(book, "cancel", f"Cancelled: {found[0].text}")
        return Acted(action, self._step())

    def replan(self) -> None:
        """Today and tomorrow, where their plans were made for other terms. It waits for a run of the site."""
        with open_site(self.file) as context:
            context.clock, today = self.clock, grid.local_day(self.clock(), self.file.site.timezone)
            book = Logbook(context)
            plans = [
                book.plan_for(day) for day in (today, today + timedelta(1)) if context.store.plans.is_outdated(day)
            ]
            for plan in filter(None, plans):
                context.store.plans.add(new := _planned_again(book, plan))
                if isinstance(to := self.file.dispatch, ToFile):
                    write_schedule(context.site, new.schedule, self.file.folder / to.folder)
        if plans:
            self._step()

    @contextmanager
    def _book(self) -> Iterator[Logbook]:
        if not has_store(self.file):
            raise NotNowError(f"{self.file.site.name} has not run yet. Start precool serve, or run precool run.")
        with closing(SiteContext(self.file)) as context:
            context.clock = self.clock
            yield Logbook(context, has_site=False)

    def _log(self, book: Logbook, kind: ActionKind, text: str) -> OperatorAction:
        return book.context.store.actions.add(OperatorAction.done(kind, book.clock(), self.who, text))

    def _step(self) -> Applied | None:
        try:
            if not (self.file.equipment and self.file.equipment.write):
                return None
            with open_logbook(self.file) as book:
                book.clock = book.context.clock = self.clock
                return take_step(book, later=lambda: None)
        finally:
            with suppress(OSError):
                (self.file.state_folder / ACTED).touch()


def _planned_again(book: Logbook, plan: Plan) -> Plan:
    """By the model if it can. Else the rest of the day runs the baseline, which follows the new hours."""
    run, old = Run.start(book.context, plan.schedule.day), plan.schedule
    if old.status != "fallback" and plan.version:
        try:
            from ..optimize.midday import planned_now

            return planned_now(run, plan, has_site=True) or plan
        except Exception as failure:
            cause = f"It could not be planned again after an operator's action. {describe(failure)}"
            book.note("fallback", f"{old.day} runs the baseline. {cause}")
            old = replace(old, status="fallback", reason=cause, power_kw=None, indoor_temp_c=None, fuel_kw=None)
    setpoints_c, steps = old.setpoints_c.copy(), book.site.steps(old.day)
    if old.status == "fallback":
        setpoints_c[steps >= book.site.step_at(run.now)] = book.site.baseline_plan(steps)
    return replace(plan, schedule=guard(commandable(book.file), replace(old, setpoints_c=setpoints_c), None))
