"""Hand the building back, or some of its groups. It goes by the record of what Precool holds."""

from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace

import pandas as pd

from ..data_contracts.actions import OperatorAction
from ..data_contracts.control import Applied, ControlState, IncidentKind, RefusedError
from ..data_contracts.secrets import describe
from ..data_contracts.signals import grid
from ..data_contracts.site_file.equipment import ToBacnet
from ..data_contracts.site_file.targets import Destination, Target
from .limits import clear_of_opposite
from .logbook import Logbook

ABANDONED_AFTER = 7 * grid.DAY
"""How long steps keep trying to release a point that the site file no longer names, from the first try."""
PAUSED_IN_PREFECT = (
    "Its schedule is paused in Prefect, so the building runs by itself. Turn the schedule on to take it back."
)
UNRELEASED = "The release is not confirmed, so a command may still be in force."


def release(
    book: Logbook, why: str, state: ControlState = "released", by_hand: bool = False, groups: Collection[str] = ()
) -> Applied:
    """Release every point, or those of `groups`. The outcome is "failed" if one may still be commanded."""
    to, held, is_known = book.file.equipment, [], False
    with suppress(Exception):  # the store may be what failed
        held = book.held() if book.file.state_folder.exists() else []
        is_known = True
    places = {place.point: place for place in held}
    # A BACnet controller shows what is ours, so it is asked even if the log has nothing.
    is_asked = to and to.write and (isinstance(to, ToBacnet) or not is_known)
    places |= {place.point: place for place in book.file.destinations if is_asked or place.point in places}
    if by_hand and to and to.write:
        with suppress(OSError):
            book.file.state_folder.mkdir(parents=True, exist_ok=True)
        with suppress(Exception):  # an earlier pause may be one that ends by itself
            if (earlier := book.lasting("released")) and earlier.cause != why:
                book.control.end(("released",), book.clock())
        book.note("released", why, lasts=True)  # first, so that a step that is under way does not write again
        if book.unrecorded:
            book.context.tell("The store could not record the release, so stop whatever runs the steps as well.")
    chosen = [it for it in places.values() if not groups or (isinstance(it, Target) and it.group in groups)]
    if troubles := _release_all(book, chosen, why, by_hand):
        reason = " ".join([why, *dict.fromkeys(trouble for trouble in troubles if trouble not in why), UNRELEASED])
        book.note("equipment", reason, lasts=True)
        return book.outcome("failed", reason)
    return book.outcome(state, why)


def release_for(book: Logbook, kind: IncidentKind, cause: str, groups: Collection[str] = ()) -> Applied:
    """Release for a cause that lasts until a step is applied again."""
    released = release(book, cause, "overridden" if kind == "override" else "baseline", groups=groups)
    book.note(kind, cause, lasts=True)
    return released


def expire(book: Logbook) -> None:
    """End the operators' actions whose time is up, and a pause that something else has ended or replaced."""
    now = book.clock()
    for action in book.context.store.actions.unended():
        if not action.is_open(now):
            end_action(book, action, action.end)
        elif action.kind == "pause" and pause_cause(action) != ((pause := book.lasting("released")) and pause.cause):
            end_action(book, action, now)


def end_action(book: Logbook, action: OperatorAction, at: pd.Timestamp) -> None:
    """A plan that was made around an override gets back the set-points that it had, which needs no model."""
    store, step = book.context.store, book.site.step_at(at)
    columns = {loop.side: loop.column for loop in book.site.loops if loop.group == action.group}
    freed = [it for it in action.held if it.step >= step and it.side in columns]
    for plan in filter(None, map(book.plan_for, {grid.local_day(it.step, book.site.timezone) for it in freed})):
        setpoints_c = plan.schedule.setpoints_c.copy()
        for it in (it for it in freed if it.step in setpoints_c.index):
            setpoints_c.loc[it.step, columns[it.side]] = it.planned_c
        store.plans.add(replace(plan, schedule=replace(plan.schedule, setpoints_c=setpoints_c)))
    if action.kind == "pause":
        book.control.end(("released",), at, pause_cause(action))
    store.actions.end(action, at)
    book.context.read_actions()
    book.forget_plans()


def pause_cause(pause: OperatorAction) -> str:
    return f"{pause.who}: {pause.text}"


def reconcile(book: Logbook) -> None:
    """Release what an earlier site file commanded and this one doesn't, and report a write that a crash cut short."""
    to = book.file.equipment
    book.catch_up()
    expire(book)
    ours = {place.point for place in book.file.destinations if to and to.write}
    for point in book.control.cut_short() & ours:
        book.note("alert", f"Precool stopped in the middle of a write to {point}. It is put right now.")
    for place in book.held(apart_from=ours):
        why = f"The site file no longer lets Precool write to {place.point}."
        since = book.control.latest(place.point)[0].time
        tried = [told.started for told in book.control.incidents(since) if told.cause.startswith(why)]
        if not tried or book.clock() - tried[0] <= ABANDONED_AFTER:
            for trouble in _release_all(book, [place], why, by_hand=False):
                book.note("alert", f"{why} {trouble} {UNRELEASED}")
                book.context.tell(f"{why} {trouble} {UNRELEASED}")


def _release_all(book: Logbook, places: Sequence[Destination], why: str, by_hand: bool) -> list[str]:
    """What went wrong. A point whose release would cross the other side's set-point goes last, or else stays."""
    troubles, ways = list[str](), dict[str, list[Destination]]()
    for place in places:
        ways.setdefault(book.way_to(place), []).append(place)
    for own in ways.values():
        with ExitStack() as stack:
            try:
                bus = stack.enter_context(book.visit(own[0], releasing=True))
                bus.retry()
                bus.survey([], [place for place in own if isinstance(place, Target)])
            except Exception as failure:
                troubles.append(describe(failure))
                continue
            stuck = list[Destination]()
            for place in sorted(own, key=lambda place: _crosses(book, place, own)):
                if _crosses(book, place, stuck):
                    troubles.append(f"{place.point} is kept, as its release would cross the other set-point.")
                elif trouble := _release(book, place, why, by_hand):
                    troubles.append(trouble)
                    stuck.append(place)
    return troubles


def _crosses(book: Logbook, place: Destination, others: Sequence[Destination]) -> bool:
    """Whether its release would leave less than the dead-band to the other side of the same thermostat, as that is."""
    if not isinstance(place, Target):
        return False
    opposite = [it for it in others if isinstance(it, Target) and it.group == place.group and it.side != place.side]
    has_own = any(it.at.place == place.at.place and it.side != place.side for it in book.file.targets)
    for other in (it for it in opposite if it.at.place == place.at.place or not has_own):
        with suppress(Exception):  # what can't be told holds back no release
            left_c, other_c = book.link(place).released_c(), book.link(other).setpoint_c()
            if (
                left_c is not None
                and other_c is not None
                and place.sign * (left_c - other_c) < book.site.dead_band_k - 0.01
            ):
                return True
    return False


def _release(book: Logbook, to: Destination, why: str, by_hand: bool) -> str | None:
    """What went wrong, if anything did."""
    try:
        link, is_bacnet = book.link(to, why, releasing=True), isinstance(to, Target) and isinstance(to.to, ToBacnet)
        override, clear_c = None, clear_of_opposite(book.file)
        with suppress(RefusedError):
            override = link.override(book.clock())
        if not is_bacnet and to in book.file.targets:  # a register's last value must keep the dead-band too
            with suppress(RefusedError), book.visit() as bus:
                clear_c = clear_of_opposite(book.file, bus)
        # A controller that clamps or rounds a write is left with a value of ours that looks like an operator's.
        is_ours = any(write.point == to.point and not write.confirmed for write in book.writes)
        if override and override.in_our_place and not is_ours and not (by_hand and is_bacnet):
            book.context.tell(f"{override.cause} It is left as it is.")
        else:
            link.release(clear_c)
    except Exception as failure:
        return describe(failure)
    return None
