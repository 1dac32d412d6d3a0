"""A site that is open for running: its lock held, its store at hand, and what need be read only once."""

import logging
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from ..connectors.atomic import write_atomically
from ..data_contracts.signals.glossary import OUTDOOR_TEMP
from ..data_contracts.site_file.destinations import Simulator
from ..data_contracts.site_file.handed import Handed
from ..data_contracts.site_file.load import SiteFile, load_site
from ..data_contracts.site_file.site import Site
from ..data_contracts.site_file.sources import Prices, Weather
from .database.address import IN_MEMORY, has_store, store_url
from .site_store import Store, copy_store, locked

if TYPE_CHECKING:  # a step of control needs none of these, and they take longer to import than it takes
    from ..connectors.files import Readings
    from ..simulators.replayed import SimulatedBuilding
    from .mirror.sync import Mirror

log = logging.getLogger(__name__)


class SiteContext:
    """Each part opens on first use, so that one that is broken doesn't keep the fallback from the building."""

    def __init__(self, file: SiteFile, memory: Store | None = None) -> None:
        """Given a store in `memory`, it keeps nothing on disk."""
        self._given = file
        self.folder = None if memory else file.state_folder
        self.mirror: Mirror | None = None
        self.clock: Callable[[], pd.Timestamp] = utc_now
        self._memory, self._told = memory, set[str]()
        self.calendar_alerts: tuple[str, ...] | None = None
        """None until `read_calendars`."""
        self.has_read_logs = False

    @cached_property
    def file(self) -> SiteFile:
        """With what operators have asked for; or as it is written, if the store has failed."""
        with suppress(Exception):  # what needs the store next meets the same failure, and names it
            if self._memory or has_store(self._given):
                site = self._given.site.with_actions(self.store.actions.since(None))
                return self._given if site is self._given.site else replace(self._given, site=site)
        return self._given

    @property
    def site(self) -> Site:
        return self.file.site

    def read_actions(self) -> None:
        """After one has been added or ended."""
        vars(self).pop("file", None)

    def read_calendars(self) -> None:
        """Before a day is planned. The copies that it keeps serve all else, which then needs no network."""
        if self.calendar_alerts is not None:
            return
        from ..connectors.services.calendars import with_fresh_calendars

        site, self.calendar_alerts = with_fresh_calendars(self._given.site)
        self._given = replace(self._given, site=site)
        self.read_actions()
        if opened := self._memory or vars(self).get("store"):
            opened.plans.site = site
        for calendar in self.site.calendars:
            if self.folder and calendar.booked is not None:
                write_atomically(calendar.copy_in(self.folder), calendar.booked)

    @cached_property
    def store(self) -> Store:
        return self._memory or Store(store_url(self._given), self._given.site)

    @cached_property
    def prices(self) -> "Readings":
        from ..connectors.files import read_prices

        if isinstance(self.file.prices, Handed):
            return _as_read(self.file.prices)
        assert isinstance(self.file.prices, Prices)
        return read_prices(self.file.prices, self.file.folder, self.site)

    @cached_property
    def weather(self) -> "Readings":
        from ..connectors.files import read_weather

        if isinstance(self.file.weather, Handed):
            return _as_read(self.file.weather)
        assert isinstance(self.file.weather, Weather)
        return read_weather(self.file.weather, self.file.folder, self.site)

    @cached_property
    def building(self) -> "SimulatedBuilding":
        from ..data_contracts.inputs import bridge
        from ..simulators.reference import environment
        from ..simulators.replayed import SimulatedBuilding

        assert isinstance(self.file.trends, Simulator)
        outdoor_temp_c = bridge(self.site, self.weather.values[[OUTDOOR_TEMP]])[OUTDOOR_TEMP]
        plans = self.store.plans
        sent = [plans.load(heading).schedule for heading in plans.headings().values()]
        around = environment(outdoor_temp_c, self.site.timezone)
        return SimulatedBuilding(self.site, self.file.trends, around, sent, self.file.safety.margin)

    @property
    def is_simulated(self) -> bool:
        return isinstance(self.file.trends, Simulator)

    def tell(self, message: str, level: int = logging.WARNING) -> None:
        """Log a message once, however many days of a backfill it holds for."""
        if message not in self._told:
            self._told.add(message)
            log.log(level, "%s", message)

    def close(self) -> None:
        if "store" in vars(self):
            self.store.close()


def utc_now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC")


@contextmanager
def open_site(site: Path | SiteFile, wait: bool = True) -> Iterator[SiteContext]:
    """The site, locked against every other run. What is called inside takes the context, and doesn't open it again."""
    file = load_site(site) if isinstance(site, Path) else site
    with locked(file.state_folder, file.site.name, wait), closing(SiteContext(file)) as context:
        yield context


def in_memory(file: SiteFile) -> Store:
    """A copy of the site's store, which may hold readings and plans that its files don't; or else an empty one.

    Trends that are handed over are another building's, or another life of it, so they always start afresh.
    """
    memory = Store(IN_MEMORY, file.site)
    if not isinstance(file.trends, Handed) and has_store(file):
        with closing(Store(store_url(file), file.site)) as own:
            copy_store(own.engine, memory.engine)
    return memory


def _as_read(source: Handed) -> "Readings":
    from ..connectors.files import Readings

    rejected = pd.DataFrame({"time": source.frame.index[:0]}).reindex(columns=["time", "signal", "value", "reason"])
    return Readings(source.frame, rejected, ())
