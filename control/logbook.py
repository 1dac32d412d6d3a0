"""The one way to a site's equipment. It takes turns with other processes, and logs each write and incident."""

import hashlib
import json
import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd
from filelock import FileLock
from pydantic import JsonValue

from ..connectors.atomic import write_atomically
from ..connectors.equipment.connect import bus_to
from ..connectors.equipment.link import Bus, Link
from ..connectors.schedule_file import SIDE_KEYS
from ..data_contracts.control import Action, Applied, ControlState, Incident, IncidentKind, Write
from ..data_contracts.secrets import describe
from ..data_contracts.signals import grid
from ..data_contracts.site_file import remembered
from ..data_contracts.site_file.equipment import ToWebhook
from ..data_contracts.site_file.load import SiteFile
from ..data_contracts.site_file.site import Site
from ..data_contracts.site_file.targets import Destination, Target, targets_of
from ..reporting.wording import groups_meant
from ..store.context import SiteContext, open_site
from ..store.control import Control
from ..store.plans import Plan
from ..store.site_store import BusyError

log = logging.getLogger(__name__)

TURN_S = 60.0
"""How long to wait for another process's exchange with the equipment. The site's own lock is held far longer."""
UNLOGGED = "unlogged-release"


class Logbook:
    def __init__(self, context: SiteContext, has_site: bool = True, buses: dict[str, Bus] | None = None) -> None:
        """Without `has_site`, another run holds the site's lock: trends and plans are then read, and not changed.

        `buses` lets what has been learned of the network outlive this step.
        """
        self.has_site = has_site
        self.context, self.clock = context, context.clock
        self.present: dict[str, float] = {}
        """What has been read of the sensors and set-points, by their columns."""
        self.writes: list[Write] = []
        self.unrecorded: list[Incident] = []
        """What the store could not take, to be notified all the same."""
        self.buses = {} if buses is None else buses
        self._visited: dict[str, Bus] = {}
        self._plans: dict[date, Plan | None] = {}
        self.forget()

    @property
    def file(self) -> SiteFile:
        return self.context.file

    @property
    def site(self) -> Site:
        return self.context.site

    @property
    def control(self) -> Control:
        return self.context.store.control

    def forget(self) -> None:
        """What has been read of the equipment and the plans."""
        self.forget_plans()
        for bus in self.buses.values():
            bus.forget()

    def forget_plans(self) -> None:
        self._plans.clear()

    @staticmethod
    def way_to(place: Destination) -> str:
        """The same for all that can share a bus."""
        to = place.to if isinstance(place, Target) else place
        return " ".join(str(getattr(to, key, "")) for key in ("to", "local_address", "bbmd", "timeout_s"))

    @contextmanager
    def visit(self, place: Destination | None = None, releasing: bool = False) -> Iterator[Bus]:
        """The bus that leads to `place`, by default the site's own. A release goes ahead without the lock."""
        way = self.way_to(place := place or self.file.destinations[0])
        with ExitStack() as stack:
            if not self._visited:
                with suppress(OSError) if releasing else nullcontext():
                    stack.enter_context(FileLock(self.file.state_folder / "equipment.lock", timeout=TURN_S))
            if way not in self._visited:
                to, address = (place.to, place.at.address) if isinstance(place, Target) else (place, "")
                self.buses[way] = bus = self.buses.get(way) or bus_to(to, self.site)
                stack.enter_context(bus.open(address))
                self._visited[way] = bus
                stack.callback(self._visited.pop, way)
            yield self._visited[way]

    def link(self, to: Destination, why: str = "", releasing: bool = False) -> Link:
        """Within a `visit`. Nothing is commanded that can't be logged, but a release goes ahead without the store."""
        return self._visited[self.way_to(to)].link(to, _Audit(self, to, why, releasing))

    def held(self, apart_from: Collection[str] = ()) -> list[Destination]:
        """Where something of ours may still be in force, as the site file described it then."""
        held = list[Destination]()
        for record in self.control.held(apart_from):
            if isinstance(record, Target | ToWebhook):
                held.append(record)
            else:
                held += targets_of(record, self.site.of(self.site.loops[0]), self.site.loops[0])
        return held

    def remember_site_file(self) -> None:
        copy, text = self.file.state_folder / remembered.NAME, remembered.as_remembered(self.file)
        if not copy.exists() or copy.read_text("utf-8") != text:
            write_atomically(copy, text)

    def plan_for(self, day: date) -> Plan | None:
        """The day's plan, unless it was made before the site changed its mode, step or groups."""
        if day not in self._plans:
            self._plans[day] = self._fitting_plan(day)
        return self._plans[day]

    def _fitting_plan(self, day: date) -> Plan | None:
        store = self.context.store
        plan = store.plans.of(day)
        if plan and set(plan.schedule.setpoints_c) != {loop.column for loop in self.site.loops}:
            return None
        return None if plan and plan.version and not store.versions.made_for(plan.version).suits(self.site) else plan

    def lasting(self, kind: IncidentKind) -> Incident | None:
        last = self.control.last(kind)
        return last if last and last.ended is None else None

    def handed_back(self, *kinds: IncidentKind) -> dict[str, Incident]:
        """The groups that a lasting incident of these kinds keeps on their baseline, each with its earliest."""
        known = [*self.control.incidents(since=self.clock()), *self.unrecorded]
        lasting = [incident for incident in known if incident.kind in kinds and incident.ended is None]
        return {group: incident for incident in lasting[::-1] for group in groups_meant(self.site, incident.cause)}

    def overridden(self) -> set[str]:
        """The groups whose set-points an operator has moved. That stands even after a comfort trip."""
        return {it.group for it in self.site.actions if it.kind == "override" and it.group and it.is_open(self.clock())}

    def end(self, kinds: tuple[IncidentKind, ...], groups: Collection[str]) -> None:
        """The lasting incidents of these kinds that held back any of these groups."""
        for incident in self.control.incidents(since=self.clock()):
            if (
                incident.kind in kinds
                and not incident.ended
                and set(groups_meant(self.site, incident.cause)) & set(groups)
            ):
                self.control.end((incident.kind,), self.clock(), incident.cause)

    def note(self, kind: IncidentKind, cause: str, lasts: bool = False) -> None:
        """Record an incident: one that `lasts` once for its groups until it is ended, and any other once a day."""
        now = self.clock()
        incident = Incident(kind, now, None if lasts else now, cause)
        try:
            recent = [other for other in self.control.incidents(since=now - grid.DAY) if other.kind == kind]
            told = {group for it in recent if it.ended is None for group in groups_meant(self.site, it.cause)}
            if not (told >= set(groups_meant(self.site, cause)) if lasts else any(it.cause == cause for it in recent)):
                self.control.add(incident)
        except Exception:
            self.unrecorded.append(incident)

    def catch_up(self) -> None:
        """Log the releases that the store could not take. Else a register that we left would pass for an override."""
        for marker in sorted(self.file.state_folder.glob(f"{UNLOGGED} *")):
            _, time, new, *digest = marker.name.split()
            why = "The store could not be written to, so this is logged late."
            for to in (to for to in self.file.destinations if digest in ([], [_digest(to.point)])):
                write = Write(pd.Timestamp(int(time), tz="UTC"), to.point, "release", None, json.loads(new), why, True)
                self.control.intend(write, to)
            marker.unlink()

    def outcome(self, state: ControlState, reason: str, setpoints_c: Mapping[str, float] | None = None) -> Applied:
        """`setpoints_c` are by each loop's column."""
        if not setpoints_c:
            return Applied(self.clock(), state, reason, writes=tuple(self.writes))
        loops = [loop for loop in self.site.loops if loop.column in setpoints_c]
        groups = {loop.group: dict[str, float | None].fromkeys(SIDE_KEYS.values()) for loop in loops}
        for loop in loops:
            groups[loop.group][SIDE_KEYS[loop.side]] = setpoints_c[loop.column]
        only_c = next(iter(setpoints_c.values())) if len(self.site.loops) == 1 else None
        return Applied(self.clock(), state, reason, only_c, writes=tuple(self.writes), groups=groups)


@contextmanager
def open_logbook(file: SiteFile, buses: dict[str, Bus] | None = None) -> Iterator[Logbook]:
    """For one step at a time. It doesn't wait for a backfill or a late auction, as the building must be watched."""
    file.state_folder.mkdir(parents=True, exist_ok=True)
    with (
        FileLock(file.state_folder / "step.lock", timeout=file.site.step_length.total_seconds() / 2),
        ExitStack() as stack,
    ):
        try:
            book = Logbook(stack.enter_context(open_site(file, wait=False)), buses=buses)
        except BusyError:
            book = Logbook(stack.enter_context(closing(SiteContext(file))), has_site=False, buses=buses)
        yield book


def _digest(point: str) -> str:
    return hashlib.sha256(point.encode()).hexdigest()[:12]


@dataclass(frozen=True)
class _Audit:
    book: Logbook
    to: Destination
    why: str
    releasing: bool

    def latest(self, point: str) -> Sequence[Write]:
        with suppress(Exception) if self.releasing else nullcontext():
            return self.book.control.latest(point)
        return []

    def expected(self, point: str) -> Sequence[Write]:
        writes = self.latest(point)
        pause = self.book.control.last("released") if writes else None
        return [write for write in writes if not (pause and pause.ended) or write.time >= pause.ended]

    @contextmanager
    def writing(self, point: str, action: Action, old: JsonValue, new: JsonValue) -> Iterator[None]:
        book, number, error = self.book, None, None
        write = Write(book.clock(), point, action, old, new, self.why)
        with self._unless_releasing(write):
            number = book.control.intend(write, self.to)
        try:
            yield
        except BaseException as failure:
            error = describe(failure)
            raise
        finally:
            book.writes.append(replace(write, confirmed=not error, error=error))
            if number is not None:
                with self._unless_releasing(write):
                    book.control.conclude(number, error)
            elif not error and point == self.to.point and self.to in book.file.destinations:
                with suppress(OSError):  # an empty file can often be made on a full disk
                    marker = f"{UNLOGGED} {write.time.value} {json.dumps(new)} {_digest(point)}"
                    (book.file.state_folder / marker).touch()

    @contextmanager
    def _unless_releasing(self, write: Write) -> Iterator[None]:
        try:
            yield
        except Exception as failure:
            if not self.releasing:
                raise
            log.warning("The release of %s could not be logged. %s", write.point, describe(failure))
