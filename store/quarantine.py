"""The readings that the checks have found, and what users have said of them."""

from collections.abc import Hashable, Mapping
from math import isnan
from typing import Any

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Engine, bindparam, delete, func, insert, select, update

from ..data_contracts.results import Mark
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import TRENDS
from ..data_contracts.site_file.site import Site
from .database.connection import from_stamps, to_frame, to_number, to_stamp, to_stamps
from .database.tables import marks, quarantine, settlements


class Quarantine:
    def __init__(self, engine: Engine, site: Site) -> None:
        self._engine, self._timezone = engine, site.timezone

    def mark(self, mark: Mark) -> None:
        """The days that it covers are settled again."""
        since, until = (edge and edge.tz_convert(None).to_pydatetime() for edge in (mark.since, mark.until))
        covered = settlements.c.day >= grid.local_day(mark.since, self._timezone)
        if mark.until:
            covered &= settlements.c.day <= grid.local_day(mark.until - pd.Timedelta(seconds=1), self._timezone)
        with self._engine.begin() as connection:
            connection.execute(insert(marks).values(vars(mark) | {"since": since, "until": until}))
            connection.execute(delete(settlements).where(covered))

    def marks(self) -> list[Mark]:
        """Oldest first."""
        with self._engine.connect() as connection:
            rows = connection.execute(select(marks).order_by(marks.c.id)).all()
        return [
            Mark(source, tuple(signals), pd.Timestamp(since, tz="UTC"), until and pd.Timestamp(until, tz="UTC"), *said)
            for _, source, signals, since, until, *said in rows
        ]

    def record(self, since: pd.Timestamp | None = None) -> pd.DataFrame:
        """The readings that a check has found and not released since, oldest first."""
        rows = self._rows(*([quarantine.c.time >= to_stamp(since)] if since else []))
        return rows[~rows["released"]].drop(columns=["id", "released"]).sort_values("time", ignore_index=True)

    def held(self) -> pd.DataFrame:
        """Those of them that are in quarantine."""
        return self.record().query("action == 'quarantined'")

    def recurring(self, since: pd.Timestamp) -> set[tuple[str, float]]:
        """Each signal of the trends with a value that has been quarantined more than once since then."""
        is_held = (quarantine.c.action == "quarantined") & ~quarantine.c.released & (quarantine.c.source == TRENDS)
        query = select(*quarantine.c["signal", "value"]).where(is_held, quarantine.c.time >= to_stamp(since))
        with self._engine.connect() as connection:
            rows = connection.execute(query.group_by(*quarantine.c["signal", "value"]).having(func.count() > 1))
            return {(signal, value) for signal, value in rows}

    def checked(self, source: str, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame`, with NaN in place of what is in quarantine, and what was recovered in place of what was read."""
        if frame.empty:
            return frame
        query = select(*quarantine.c["signal", "time", "used"]).where(
            quarantine.c.source == source, ~quarantine.c.released, quarantine.c.time >= to_stamp(frame.index.min())
        )
        with self._engine.connect() as connection:
            if not (rows := connection.execute(query.order_by(quarantine.c.used.nulls_last())).all()):
                return frame
        found = pd.DataFrame(rows, columns=["signal", "time", "value"]).drop_duplicates(["signal", "time"], keep="last")
        is_found = to_frame(found.assign(value=1)).reindex_like(frame).notna()
        return frame.mask(is_found, to_frame(found).reindex_like(frame))

    def update(self, record: pd.DataFrame, valid: Mapping[str, pd.DataFrame]) -> None:
        """Add what is new in a screening's `record`, and release the rest where its step now has a `valid` reading.

        A fault may show only days after it began, so a day whose readings get another verdict is settled again.
        """
        found = {_key(row): row for row in record.to_dict("records")}
        changed = []
        for row in self._rows().to_dict("records"):
            readings = valid[row["source"]].get(row["signal"]) if row["source"] in valid else None
            is_found = found.pop(_key(row), None) is not None
            is_sound = not is_found and readings is not None and not isnan(readings.get(row["time"], np.nan))
            if is_found if row["released"] else is_sound:
                changed.append(row)
        added = [
            {str(key): item for key, item in row.items()}
            | {"time": stamp, "value": to_number(row["value"]), "used": to_number(row["used"]), "released": False}
            for row, stamp in zip(found.values(), to_stamps(pd.Index([key[0] for key in found])), strict=True)
        ]
        times = {row["time"] for row in (*changed, *found.values()) if row["action"] != "suspect"}
        days = {grid.local_day(time, self._timezone) for time in times}
        with self._engine.begin() as connection:
            connection.execute(delete(settlements).where(settlements.c.day.in_(days)))
            if added:
                connection.execute(insert(quarantine), added)
            if changed:
                turned = [{"row": row["id"], "released": not row["released"]} for row in changed]
                connection.execute(update(quarantine).where(quarantine.c.id == bindparam("row")), turned)

    def _rows(self, *where: ColumnElement[bool]) -> pd.DataFrame:
        with self._engine.connect() as connection:
            rows = pd.DataFrame(
                connection.execute(select(quarantine).where(*where)).all(), columns=quarantine.columns.keys()
            )
        return rows.astype({"value": float, "used": float, "released": bool}).assign(time=from_stamps(rows["time"]))


def _key(row: Mapping[Hashable, Any]) -> tuple[object, ...]:
    return row["time"], row["source"], row["signal"], row["check"], row["action"], to_number(row["value"])
