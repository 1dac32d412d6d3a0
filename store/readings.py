"""The readings. A reading is never deleted: a correction is a newer row."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from sqlalchemy import ColumnElement, Engine, delete, func, insert, select

from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import SAMPLES, TRENDS
from ..data_contracts.site_file.site import Site
from .database.connection import to_frame, to_number, to_stamp, to_stamps
from .database.part import StorePart
from .database.tables import readings, settlements


class ReadingLog(StorePart):
    """Each source is loaded once, and then kept up to date in memory. Writers hold the site's lock."""

    def __init__(self, engine: Engine, site: Site) -> None:
        super().__init__(engine)
        self._site, self._step_min = site, round(site.step_h * 60)
        self._frames: dict[str, pd.DataFrame] = {}

    def of(self, source: str) -> pd.DataFrame:
        """The newest value of every reading, valid or not."""
        if source not in self._frames:
            self._frames[source] = self._load(source)
        return self._frames[source]

    def columns(self, source: str) -> list[str]:
        """Those of `of`, without loading it."""
        query = select(readings.c.signal).where(readings.c.source == source, readings.c.step_min == self._step_min)
        return sorted(signal for (signal,) in self._rows(query.distinct()))

    def last_day(self, source: str) -> pd.DataFrame:
        """The last 24 hours of `of`, without loading the rest."""
        last = self.last_step(source)
        return self.since(source, last + self._site.step_length - grid.DAY) if last else self._load(source)

    def since(self, source: str, start: pd.Timestamp) -> pd.DataFrame:
        """The end of `of`, without loading the rest."""
        return self._load(source, readings.c.time >= to_stamp(start))

    def over(self, source: str, steps: pd.DatetimeIndex) -> pd.DataFrame:
        """`of` at these steps, without loading the rest."""
        if source in self._frames:
            return self._frames[source].reindex(steps)
        return self._load(source, readings.c.time.between(to_stamp(steps[0]), to_stamp(steps[-1]))).reindex(steps)

    def keep(self, step: pd.Timestamp, values: Mapping[str, float], *, overrule: bool) -> None:
        """Add a step's samples, without loading the rest. Those that it has already stand, unless these `overrule`."""
        common = {"source": SAMPLES, "step_min": self._step_min, "time": step.tz_convert(None).to_pydatetime()}
        query = select(readings.c.signal, readings.c.value).filter_by(**common).order_by(readings.c.id)
        had = {signal: value for signal, value in self._rows(query) if value is not None}
        if new := [name for name, value in values.items() if name not in had or (overrule and had[name] != value)]:
            with self._engine.begin() as connection:
                connection.execute(insert(readings), [common | {"signal": it, "value": values[it]} for it in new])
        self._frames.pop(SAMPLES, None)

    def _load(self, source: str, *where: ColumnElement[bool]) -> pd.DataFrame:
        query = select(readings.c.signal, readings.c.time, readings.c.value).order_by(readings.c.id)
        found = self._rows(query.where(readings.c.source == source, readings.c.step_min == self._step_min, *where))
        rows = pd.DataFrame(map(tuple, found), columns=["signal", "time", "value"])
        return to_frame(rows.drop_duplicates(["signal", "time"], keep="last"))

    def add(self, source: str, frame: pd.DataFrame) -> int:
        """Keep what is new or changed, and count it. From its first row to its last, `frame` has the last word."""
        stored = self.of(source)
        old, new = stored.reindex(index=frame.index, columns=frame.columns).to_numpy(float), frame.to_numpy(float)
        changed = (old != new) & ~(np.isnan(old) & np.isnan(new))
        if source == TRENDS and len(frame) and len(stored) and stored.index[0] < frame.index[0]:
            changed[0] &= np.isnan(old[0])  # a rolling export starts partway through a step that we have whole
        rows, columns = np.nonzero(changed)
        if not len(rows):
            return 0
        times, signals = frame.index[rows], frame.columns[columns]
        days = sorted(set(pd.DatetimeIndex(times).tz_convert(self._site.timezone).date))
        common = {"source": source, "step_min": self._step_min}
        with self._engine.begin() as connection:
            connection.execute(
                insert(readings),
                [
                    {**common, "signal": signal, "time": stamp, "value": to_number(value)}
                    for signal, stamp, value in zip(signals, to_stamps(times), new[changed].tolist(), strict=True)
                ],
            )
            connection.execute(delete(settlements).where(settlements.c.day.in_(days)))
        merged = stored.reindex(index=stored.index.union(frame.index), columns=stored.columns.union(frame.columns))
        values = merged.to_numpy(float, copy=True)
        values[merged.index.get_indexer(times), merged.columns.get_indexer(signals)] = new[changed]
        self._frames[source] = pd.DataFrame(values, merged.index.rename("time"), merged.columns)
        return len(rows)

    def window(self, source: str, columns: list[str], start: pd.Timestamp, end: pd.Timestamp) -> pd.DataFrame:
        """Every step from the first reading after `start` until `end`, which is on the grid."""
        stored, step = self.of(source), self._site.step_length
        held = stored.index[stored.index >= start]
        steps = grid.steps_between(end - (end - held[0]) // step * step if len(held) else end, end, step)
        return stored.reindex(index=steps, columns=columns)

    def last_step(self, source: str) -> pd.Timestamp | None:
        last = self._rows(select(func.max(readings.c.time)).where(readings.c.source == source))[0][0]
        return pd.Timestamp(last, tz="UTC") if last else None

    def last_id(self) -> int | None:
        """The rows up to this one are the readings as they stand now."""
        last: int | None = self._rows(select(func.max(readings.c.id)))[0][0]
        return last
