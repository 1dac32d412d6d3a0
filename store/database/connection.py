"""Open a site's database, migrated to the current schema."""

from datetime import datetime
from math import isnan
from pathlib import Path
from typing import Any

import pandas as pd
from sqlalchemy import URL, Connection, Engine, StaticPool, create_engine, event, func, insert, inspect, select, text
from sqlalchemy.exc import DatabaseError
from sqlalchemy.schema import CreateSchema

from ...data_contracts.errors import BadInputError, PrecoolError
from . import tables
from .address import IN_MEMORY, place_of, schema_of, unopened

NOT_ALLOWED = ("42501", "3F000")
"""PostgreSQL's codes for a missing privilege, and for a search path with no schema that the user may use."""
MIGRATIONS = Path(__file__).with_name("migrations")
REVISION = str(max(int(file.name[1:].partition("_")[0]) for file in MIGRATIONS.glob("versions/v*.py")))


def connect(url: URL, name: str) -> Engine:
    """The database of the site called `name`."""
    if url == IN_MEMORY:  # it lives as long as its one connection
        engine = create_engine(url, poolclass=StaticPool, connect_args={"check_same_thread": False})
    else:
        engine = create_engine(url, pool_pre_ping=url.get_backend_name() != "sqlite")
    if engine.dialect.name == "sqlite":
        event.listen(engine, "connect", _tune_sqlite)
        event.listen(engine, "begin", lambda connection: connection.exec_driver_sql("BEGIN"))
    try:
        with engine.begin() as connection:
            if engine.dialect.name == "postgresql":  # a reader takes no site lock, and must not migrate alongside
                connection.execute(select(func.pg_advisory_xact_lock(func.hashtext(schema_of(url)))))
                # Even IF NOT EXISTS needs CREATE on the database, which the owner of a schema may lack.
                if not inspect(connection).has_schema(schema_of(url)):
                    connection.execute(CreateSchema(schema_of(url)))
            _migrate(connection, url)
            owner = connection.scalar(select(tables.site.c.name))
            if owner is None:
                connection.execute(insert(tables.site).values(name=name))
    except DatabaseError as error:
        if getattr(error.orig, "sqlstate", None) in NOT_ALLOWED:
            raise PrecoolError(
                f"{place_of(url)}: the user may not make or use this schema. Have it made for the user, with "
                f"CREATE SCHEMA {schema_of(url)} AUTHORIZATION followed by the user's name, or have it handed over."
            ) from error
        raise unopened(url, error) from error
    finally:
        if url != IN_MEMORY:
            engine.dispose()
    if owner not in (None, name):
        raise BadInputError(
            f'{place_of(url)} belongs to the site "{owner}", whose name is too like "{name}". '
            "Use that name if it is the same site, or a more different one if it isn't."
        )
    return engine


def _migrate(connection: Connection, url: URL) -> None:
    """Alembic takes longer to import than most commands take to run, so it is asked only if there is work for it."""
    is_marked = inspect(connection).has_table("alembic_version")
    if is_marked and connection.scalar(text("SELECT version_num FROM alembic_version")) == REVISION:
        return
    from alembic import command
    from alembic.config import Config
    from alembic.util import CommandError

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    try:
        command.upgrade(config, "head")
    except CommandError as error:
        raise PrecoolError(f"{place_of(url)}: this store is from a newer Precool. Upgrade to use it.") from error


def _tune_sqlite(connection: Any, _: object) -> None:
    connection.isolation_level = None  # we say BEGIN ourselves, so that a killed migration is undone too
    for pragma in ("busy_timeout = 30000", "journal_mode = WAL", "synchronous = NORMAL", "foreign_keys = ON"):
        connection.execute(f"PRAGMA {pragma}")


def to_stamp(time: pd.Timestamp) -> datetime:
    """As the tables hold a time."""
    return time.tz_convert(None).floor("us").to_pydatetime()


def to_time(stamp: datetime) -> pd.Timestamp:
    return pd.Timestamp(stamp, tz="UTC")


def to_stamps(times: "pd.Index[Any] | pd.Series[Any]") -> list[datetime]:
    return list(pd.DatetimeIndex(pd.to_datetime(times, utc=True)).tz_convert(None).to_pydatetime())


def from_stamps(stamps: "pd.Index[Any] | pd.Series[Any]") -> pd.DatetimeIndex:
    return pd.DatetimeIndex(stamps, name="time").as_unit("us").tz_localize("UTC")


def to_frame(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows of `signal`, `time` and `value`, as a frame with a column for each signal."""
    frame = rows.pivot(index="time", columns="signal", values="value").astype(float).rename_axis(columns=None)
    return frame.set_axis(from_stamps(frame.index))


def to_number(value: float) -> float | None:
    return None if isnan(value) else value
