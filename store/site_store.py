"""A site's store: the source of truth for its readings, models, schedules and results."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout
from sqlalchemy import URL, Engine, func, insert, select

from ..data_contracts.errors import PrecoolError
from ..data_contracts.site_file.site import Site
from .actions import Actions
from .control import Control
from .database import tables
from .database.connection import connect
from .forecasts import Forecasts
from .pins import Pins
from .plans import Plans
from .quarantine import Quarantine
from .readings import ReadingLog
from .versions import Versions

log = logging.getLogger(__name__)

LOCK_WAIT_S = 900.0
BATCH = 2000


class BusyError(PrecoolError):
    """Another process is running the site, and will give it its schedule."""


class Store:
    def __init__(self, url: URL, site: Site) -> None:
        self.engine = connect(url, site.name)
        self.readings = ReadingLog(self.engine, site)
        self.quarantine = Quarantine(self.engine, site)
        self.forecasts = Forecasts(self.engine)
        self.versions = Versions(self.engine)
        self.pins = Pins(self.engine)
        self.plans = Plans(self.engine, site)
        self.control = Control(self.engine)
        self.actions = Actions(self.engine)

    def close(self) -> None:
        self.engine.dispose()


def copy_store(source: Engine, target: Engine) -> None:
    """Both are at the current schema, and `target` is new. It gets all of one moment's rows, or none."""
    if source.dialect.name == "postgresql":
        source = source.execution_options(isolation_level="REPEATABLE READ")
    with source.begin() as reading, target.begin() as writing:
        for table in tables.metadata.sorted_tables:
            if table is tables.site:  # named when the store was opened
                continue
            rows = reading.execute(select(table).order_by(*table.primary_key), execution_options={"yield_per": BATCH})
            for batch in rows.mappings().partitions(BATCH):
                writing.execute(insert(table), [dict(row) for row in batch])
            if target.dialect.name == "postgresql" and (counter := table.autoincrement_column) is not None:
                sequence = func.pg_get_serial_sequence(table.name, counter.name)
                writing.execute(select(func.setval(sequence, func.max(counter))))


def is_empty(store: Engine) -> bool:
    with store.connect() as connection:
        kept = (table for table in tables.metadata.sorted_tables if table is not tables.site)
        return not any(connection.execute(select(table).limit(1)).first() for table in kept)


@contextmanager
def locked(folder: Path, name: str, wait: bool = True) -> Iterator[None]:
    """One process at a time for the site in `folder`. The system frees the lock of one that is killed."""
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(folder / "lock")
    try:
        held = lock.acquire(timeout=0)
    except Timeout:
        if wait:
            log.info('Waiting for another run of "%s" to finish.', name)
        try:
            held = lock.acquire(timeout=LOCK_WAIT_S if wait else 0)
        except Timeout:
            raise BusyError(f'Another run of "{name}" is still going. Run again when it has finished.') from None
    with held:
        yield
