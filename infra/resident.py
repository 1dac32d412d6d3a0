"""The control loop that `serve` keeps in memory. It needs only the site files, the stores and the equipment."""

import logging
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from threading import Event, Thread

import pandas as pd

from ..connectors.equipment.connect import bus_to
from ..connectors.equipment.link import Bus
from ..control.logbook import Logbook, open_logbook
from ..control.release import PAUSED_IN_PREFECT
from ..control.sampler import Sampler, by_column, read_minute
from ..data_contracts.control import Applied
from ..data_contracts.secrets import describe
from ..data_contracts.site_file.load import SiteFile, load_site
from ..flows.handback import hand_back
from ..store.context import SiteContext, open_site, utc_now
from ..store.present import PresentValues, keep_present
from ..store.site_store import BusyError
from ..tasks.actions.effect import last_acted_ns
from ..tasks.step import plan_again, take_step

log = logging.getLogger(__name__)

MINUTE = pd.Timedelta(minutes=1)
TROUBLE_RETRIED = 5 * MINUTE
WORKERS = 16


@dataclass
class Resident:
    """One site. Only one thread at a time is in `tick`."""

    file: SiteFile
    clock: Callable[[], pd.Timestamp] = utc_now
    is_due: bool = True
    """Whether a step is wanted before the next one starts."""
    is_paused: bool | None = None
    """In Prefect. None until that is known."""
    wants_new_plan: bool = False
    has_news: bool = False
    """Whether there may be incidents to tell of."""
    last: Applied | None = None
    replans: deque[str] = field(default_factory=lambda: deque(maxlen=24))
    """The reasons of those that Prefect has yet to record."""
    _buses: dict[str, Bus] = field(default_factory=dict)
    _sampler: Sampler | None = None
    _changed_ns: int = 0
    _mistake: str = ""
    _sampled: pd.Timestamp | None = None
    _acted_ns: int = 0
    _expires: pd.Timestamp | None = None
    """When the next of the operators' actions does."""

    def is_waiting(self) -> bool:
        return self.is_due or self.clock().floor("min") != self._sampled or self._has_action()

    def _has_action(self) -> bool:
        """Whether one has been taken, by whatever process, or has expired since the last step."""
        return last_acted_ns(self.file) != self._acted_ns or bool(self._expires and self.clock() >= self._expires)

    def tick(self) -> None:
        """Take the minute's sample, and a step if one starts, is asked for, or the sample calls for it."""
        now, ended = self.clock(), None
        self._reload()
        if now.floor("min") != self._sampled:
            self._sampled, step = now.floor("min"), self.file.site.step_at(now)
            if values := self._read():
                keep_present(self.file, PresentValues(now, by_column(self.file, values)))
            if self._sampler and now - self._sampler.step < self.file.site.step_length + MINUTE:
                self.is_due |= self._sampler.add(values, now)
            if not self._sampler or self._sampler.step != step:
                ended, self._sampler, self.is_due = self._sampler, Sampler(self.file, step), True
            is_troubled = self.last and (self.last.state == "failed" or self._is_partial(self.last))
            self.is_due |= bool(self.last and is_troubled and now - self.last.time >= TROUBLE_RETRIED)
        if self.is_due or self._has_action():
            self.is_due, self._acted_ns, self._expires = False, last_acted_ns(self.file), None
            self.last, self.has_news = self._step(ended), True
            if self._sampler and self.last.writes:
                self._sampler.has_written()

    def plan_again(self) -> None:
        """From another thread, while the ticks go on."""
        self.wants_new_plan = False
        with suppress(BusyError), open_site(self.file, wait=False) as context:
            context.clock = self.clock
            if plan := plan_again(Logbook(context)):
                self.replans.append(plan.schedule.reason)
                self.is_due = True
        self.has_news = True

    def _is_partial(self, applied: Applied) -> bool:
        return applied.state == "applied" and len(applied.groups) < len(self.file.site.groups)

    def _reload(self) -> None:
        """A site file that no longer loads changes nothing."""
        try:
            if (changed_ns := self.file.path.stat().st_mtime_ns) != self._changed_ns:
                self._changed_ns, file = changed_ns, load_site(self.file.path)
                if file.text != self.file.text:
                    self._buses, self.is_due, self._sampler = {}, True, None
                self.file, self._mistake = file, ""
        except Exception as mistake:
            self._mistake = f"Control goes on under the site file as it was. {describe(mistake)}"

    def _read(self) -> dict[str, float]:
        if not (self.file.equipment and self.file.destinations):
            return {}
        way = Logbook.way_to(self.file.destinations[0])
        self._buses[way] = bus = self._buses.get(way) or bus_to(self.file.equipment, self.file.site)
        with suppress(Exception):  # the step names what has failed
            return read_minute(self.file, bus)
        return {}

    def _step(self, ended: Sampler | None) -> Applied:
        try:
            if self.file.site.calendars:  # a daily run may have read newer bookings
                self._changed_ns = 0
                self._reload()
            with open_logbook(self.file, self._buses) as book:
                book.clock = book.context.clock = self.clock
                with suppress(Exception):  # if the store has failed, the step releases the building for it
                    self._record(book, ended)
                applied = take_step(book, later=partial(setattr, self, "wants_new_plan", True))
                with suppress(Exception):
                    self._follow_actions(book)
                return applied
        except Exception as failure:
            return hand_back(self.file, f"The step could not run. {describe(failure)}", tell=True)

    def _follow_actions(self, book: Logbook) -> None:
        self._expires = min((it.until for it in book.context.store.actions.unended() if it.until), default=None)
        if self._sampler and book.site.actions:
            self._sampler.watch(book.site)

    def _record(self, book: Logbook, ended: Sampler | None) -> None:
        if ended:
            book.context.store.readings.keep(ended.step, ended.means(), overrule=True)
        if self._mistake:
            book.note("alert", self._mistake)
        if self.is_paused and self.file.equipment and self.file.equipment.write:
            book.note("released", PAUSED_IN_PREFECT, lasts=True)
        elif self.is_paused is False and (pause := book.lasting("released")) and pause.cause == PAUSED_IN_PREFECT:
            book.control.end(("released",), book.clock(), PAUSED_IN_PREFECT)


@contextmanager
def control_loop(residents: Sequence[Resident]) -> Iterator[None]:
    """When it ends, no step is under way."""
    stop = Event()

    def run() -> None:
        ticks, plans = dict[int, Future[None]](), dict[int, Future[None]]()
        with ThreadPoolExecutor(WORKERS) as workers:
            planner = ThreadPoolExecutor(1)
            while not stop.is_set():
                for number, resident in enumerate(residents):
                    if _is_free(ticks.get(number)) and resident.is_waiting():
                        ticks[number] = workers.submit(_logged, resident, resident.tick)
                    if resident.wants_new_plan and _is_free(plans.get(number)) and _is_free(ticks.get(number)):
                        plans[number] = planner.submit(_logged, resident, resident.plan_again)
                stop.wait(1.01 - utc_now().microsecond / 1e6)
            workers.shutdown(cancel_futures=True)
            planner.shutdown(wait=False, cancel_futures=True)

    (thread := Thread(target=run, name="control loop")).start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def _is_free(work: Future[None] | None) -> bool:
    return work is None or work.done()


def _logged(resident: Resident, work: Callable[[], None]) -> None:
    try:
        work()
    except Exception as failure:
        log.warning("%s: %s", resident.file.site.name, describe(failure))


def tell_of_incidents(resident: Resident, with_server: bool) -> None:
    from ..flows.notify import notify

    resident.has_news = False
    with closing(SiteContext(resident.file)) as context:
        notify(Logbook(context, has_site=False), with_server)
