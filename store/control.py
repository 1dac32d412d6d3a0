"""The audit log of writes to equipment, and the incidents that an operator should hear of."""

from collections.abc import Collection
from functools import cache
from typing import Any

import pandas as pd
from pydantic import TypeAdapter
from sqlalchemy import Row, Select, func, insert, select, update

from ..data_contracts.control import Incident, IncidentKind, Write
from ..data_contracts.site_file.equipment import Equipment
from ..data_contracts.site_file.targets import Destination, Target
from .database.connection import to_stamp, to_time
from .database.part import StorePart
from .database.tables import incidents, writes

_LAST = select(func.max(writes.c.id)).where(writes.c.action != "heartbeat").group_by(writes.c.point)


class Control(StorePart):
    def intend(self, write: Write, destination: Destination) -> int:
        """Log a write before it is made, and wait for the disk: a power cut must not lose a command that it left."""
        row = vars(write) | {
            "time": to_stamp(write.time),
            "destination": destination.model_dump_json(by_alias=True, exclude_defaults=True),
        }
        with self._engine.connect() as connection:
            if self._engine.dialect.name == "sqlite":
                connection.connection.cursor().execute("PRAGMA synchronous = FULL")
            with connection.begin():
                number: int = connection.execute(insert(writes).values(row).returning(writes.c.id)).scalar_one()
        return number

    def conclude(self, number: int, error: str | None) -> None:
        self._write(update(writes).where(writes.c.id == number).values(confirmed=not error, error=error))

    def writes(self, since: pd.Timestamp | None = None) -> list[Write]:
        """The audit log, oldest first."""
        return self._writes(select(writes).where(writes.c.time >= to_stamp(since)) if since else select(writes))

    def first_write(self) -> pd.Timestamp | None:
        rows = self._rows(select(writes.c.time).where(writes.c.confirmed).order_by(writes.c.id).limit(1))
        return to_time(rows[0].time) if rows else None

    def latest(self, point: str) -> list[Write]:
        """The point's last confirmed write, and all after it."""
        confirmed = select(func.max(writes.c.id)).where(writes.c.point == point, writes.c.confirmed)
        since = func.coalesce(confirmed.correlate(None).scalar_subquery(), 0)
        return self._writes(select(writes).where(writes.c.point == point, writes.c.id >= since))

    def held(self, apart_from: Collection[str] = ()) -> list[Target | Equipment]:
        """Where something of ours may still be in force. Older rows have the whole [dispatch] table for it."""
        rows = self._rows(select(writes).where(writes.c.id.in_(_LAST), writes.c.point.not_in(apart_from)))
        held = (row for row in rows if not (row.action == "release" and row.confirmed))
        return [_recorded().validate_json(row.destination) for row in held]

    def cut_short(self) -> set[str]:
        """The points whose last write was neither confirmed nor seen to fail."""
        query = select(writes.c.point).where(writes.c.id.in_(_LAST), writes.c.confirmed.is_(None))
        return {row.point for row in self._rows(query)}

    def incidents(self, since: pd.Timestamp | None = None) -> list[Incident]:
        """Those that are still on, or ended at `since` or later; oldest first."""
        query = select(incidents).order_by(incidents.c.id)
        if since:
            query = query.where(incidents.c.ended.is_(None) | (incidents.c.ended >= to_stamp(since)))
        return [_incident(row) for row in self._rows(query)]

    def last(self, kind: IncidentKind) -> Incident | None:
        rows = self._rows(select(incidents).where(incidents.c.kind == kind).order_by(incidents.c.id.desc()).limit(1))
        return _incident(rows[0]) if rows else None

    def add(self, incident: Incident) -> None:
        stamps = {"started": to_stamp(incident.started), "ended": incident.ended and to_stamp(incident.ended)}
        self._write(insert(incidents).values(vars(incident) | stamps | {"notified": False}))

    def end(self, kinds: tuple[IncidentKind, ...], now: pd.Timestamp, cause: str | None = None) -> None:
        is_open = incidents.c.kind.in_(kinds) & incidents.c.ended.is_(None)
        if cause is not None:
            is_open &= incidents.c.cause == cause
        self._write(update(incidents).where(is_open).values(ended=to_stamp(now)))

    def untold(self) -> dict[int, Incident]:
        """Those whose notification has not gone out yet."""
        query = select(incidents).where(~incidents.c.notified).order_by(incidents.c.id)
        return {row.id: _incident(row) for row in self._rows(query)}

    def told(self, numbers: list[int]) -> None:
        self._write(update(incidents).where(incidents.c.id.in_(numbers)).values(notified=True))

    def _writes(self, query: Select[Any]) -> list[Write]:
        return [
            Write(to_time(row.time), row.point, row.action, row.old, row.new, row.why, row.confirmed, row.error)
            for row in self._rows(query.order_by(writes.c.id))
        ]


@cache
def _recorded() -> TypeAdapter[Target | Equipment]:
    return TypeAdapter(Target | Equipment)


def _incident(row: Row[Any]) -> Incident:
    return Incident(row.kind, to_time(row.started), row.ended and to_time(row.ended), row.cause)
