"""Command each group's set-points for the present step. What hinders a group costs only that group."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..connectors.equipment.link import Order
from ..data_contracts.control import Applied, EquipmentError, IncidentKind
from ..data_contracts.day import Schedule
from ..data_contracts.secrets import describe
from ..data_contracts.signals.glossary import SAMPLES
from ..data_contracts.site_file.site import Loop, Range, Site
from ..reporting.wording import on_baseline
from .limits import cleared, due_at
from .logbook import Logbook
from .release import release, release_for

PASSING: tuple[IncidentKind, ...] = ("override", "equipment")
"""The incidents that are over once a step has been applied."""


class Hindrance(NamedTuple):
    kind: IncidentKind
    cause: str


def hindrances(book: Logbook) -> dict[str, Hindrance]:
    """By group: an operator who has it, or a point that is silent or not fit to be written to."""
    found = dict[str, Hindrance]()
    with book.visit() as bus:
        bus.survey([], book.file.targets)
        for target in book.file.targets:
            try:
                if target.group not in found:
                    link = book.link(target)
                    if override := link.override(book.clock()):
                        found[target.group] = Hindrance("override", override.cause)
                    link.setpoint_c()
            except EquipmentError as failure:
                found.setdefault(target.group, Hindrance("equipment", describe(failure)))
    return found


def let_go(book: Logbook, hindered: Mapping[str, Hindrance]) -> Applied:
    """Release those groups. The outcome is the building's, for when they are all of it."""
    outcomes, is_one = [], len(book.site.groups) == 1
    for group, (kind, cause) in hindered.items():
        said = cause if is_one else f"{cause} {on_baseline(book.site, group)} meanwhile."
        outcomes.append(release_for(book, kind, said, () if is_one else [group]))
    has_failed = any(it.kind == "equipment" for it in hindered.values()) or any(it.state == "failed" for it in outcomes)
    return book.outcome("failed" if has_failed else "overridden", " ".join(it.reason for it in outcomes))


def command(book: Logbook, today: Schedule, step: pd.Timestamp) -> Applied:
    is_fallback, sent, said = today.status == "fallback", dict[str, float](), list[str]()
    why, hindered = f"The {'baseline' if is_fallback else 'plan'} for {today.day}.", hindrances(book)
    site, (safe,) = cleared(book, [today], step)
    planned_c, due_c, unsafe = due_at(today, step), due_at(safe, step), []
    overridden = book.overridden()
    held = {group: it for group, it in book.handed_back("comfort").items() if group not in overridden}
    held |= book.handed_back("stale")
    for group in (group for group in site.groups if group not in hindered and group not in held):
        loops = [loop for loop in site.loops if loop.group == group]
        if (
            is_fallback
            and group not in overridden
            and not book.file.reverts_by_itself
            and not all(loop.limits.setpoint.holds(planned_c[loop.column]) for loop in loops)
        ):
            unsafe.append(group)
            continue
        try:
            sent |= _write(book, group, _orders(book, site, loops, due_c, step), why)
        except EquipmentError as failure:
            hindered[group] = Hindrance("equipment", describe(failure))
    commanded = {loop.group for loop in site.loops if loop.column in sent}
    resting = dict.fromkeys(
        unsafe, f"{today.reason} The baseline is not safe to leave as a command, so it is released."
    )
    resting |= {group: incident.cause for group, incident in held.items() if group not in hindered}
    is_sure = True
    for cause in dict.fromkeys(resting.values()):
        groups = [group for group in resting if resting[group] == cause]
        said.append((released := release(book, cause, "baseline", groups=groups)).reason)
        commanded |= set(groups) if released.state != "failed" else set()
        is_sure &= released.state != "failed"
    book.end(PASSING, commanded)
    if hindered:
        said.insert(0, (outcome := let_go(book, hindered)).reason)
        if not sent and not resting:
            return outcome
    if not sent:
        return book.outcome("baseline" if is_sure else "failed", " ".join(said))
    return book.outcome("baseline" if is_fallback else "applied", " ".join([*said, today.reason]), sent)


def _orders(
    book: Logbook, site: Site, loops: list[Loop], due_c: Mapping[str, float], step: pd.Timestamp
) -> dict[str, Order]:
    """A command also keeps to the rate of change from what the building really ran, as when Precool takes over.

    A point may round or clip its set-point, but only on its own side of the dead-band.
    """
    allowed, due = dict[str, Range](), dict[str, float]()
    for loop in loops:
        low, high = (float(end[0]) for end in site.of(loop).without_overrides.setpoint_limits(pd.DatetimeIndex([step])))
        due[loop.column] = due_c[loop.column]
        own = allowed[loop.column] = Range(min(low, due[loop.column]), max(high, due[loop.column]))
        if per_h := loop.limits.setpoint_change_per_h:
            before_c, most_k = _ran_c(book, loop, step) or due[loop.column], per_h * site.step_h
            due[loop.column] = float(np.clip(np.clip(due[loop.column], before_c - most_k, before_c + most_k), *own))
    if len(loops) == 2:
        (cooling, heating), half_k = due, site.dead_band_k / 2
        due[heating] = min(due[heating], round(due[cooling] - site.dead_band_k, 10))
        middle_c = (due[cooling] + due[heating]) / 2
        allowed[cooling] = Range(max(allowed[cooling].low, middle_c + half_k), allowed[cooling].high)
        allowed[heating] = Range(min(allowed[heating].low, due[heating]), min(allowed[heating].high, middle_c - half_k))
    return {column: Order(book.clock(), due[column], allowed[column], {}) for column in due}


def _ran_c(book: Logbook, loop: Loop, step: pd.Timestamp) -> float | None:
    before = step - book.site.step_length
    ran_c = book.context.store.readings.since(SAMPLES, before).reindex(index=[before], columns=[loop.column])
    if ran_c.notna().all(axis=None):
        return float(ran_c.to_numpy(float).item())
    return book.link(next(target for target in book.file.targets if target.column == loop.column)).setpoint_c()


def _write(book: Logbook, group: str, orders: Mapping[str, Order], why: str) -> dict[str, float]:
    """First the set-points that move away from the other side, so that wherever it stops, none has crossed."""
    links = {target: book.link(target, why) for target in book.file.targets if target.group == group}
    narrowing = {
        target: target.sign * ((orders[target.column].due_c or 0) - (link.setpoint_c() or 0)) < 0
        for target, link in links.items()
    }
    sent = {
        target.column: links[target].send(orders[target.column]) for target in sorted(links, key=narrowing.__getitem__)
    }
    return {column: value for column, value in sent.items() if value is not None}
