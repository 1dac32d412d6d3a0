"""Present values as readings of a step, and the past from the equipment's own logs."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from statistics import fmean

import numpy as np
import pandas as pd

from ..connectors.equipment.connect import bus_to
from ..connectors.equipment.link import COUNTERS, Bus, with_rates
from ..connectors.schedule_file import SIDE_KEYS
from ..data_contracts.checks.findings import label
from ..data_contracts.control import Applied, EquipmentError, RefusedError
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import POWER, SAMPLES, TRENDS
from ..data_contracts.site_file.points import BacnetPoint, Point
from ..data_contracts.site_file.targets import Target
from ..store.context import SiteContext
from ..store.present import PresentValues, keep_present
from .logbook import Logbook

RECENT = grid.DAY
LOGGED = 366 * grid.DAY
"""How far back a Trend Log is read, the first time."""
HELD_FOR = 6 * grid.HOUR
"""A log that takes a record only when the value changes may be quiet for this long."""


@dataclass(frozen=True)
class Sample:
    values: dict[str, float] = field(default_factory=dict)
    """By column, in the glossary's units."""
    failures: dict[str, EquipmentError] = field(default_factory=dict)


def read_points(bus: Bus, points: Mapping[str, Point]) -> Sample:
    sample = Sample()
    for column, point in points.items():
        try:
            sample.values.update([bus.read(column, point)])
        except EquipmentError as failure:
            sample.failures[column] = type(failure)(*failure.args)
    return sample


def sample(book: Logbook) -> Sample:
    """Read every point. What comes in the first half of a step is the reading of the step before, if that has none.

    A device that is silent costs only its own points, unless all are.
    """
    now, file = book.clock(), book.file
    with book.visit() as bus:
        bus.survey(file.sensors.values(), file.targets)
        read = read_points(bus, file.sensors)
    book.present |= read.values
    if now - (step := book.site.step_at(now)) <= book.site.step_length / 2:
        book.context.store.readings.keep(step - book.site.step_length, read.values, overrule=False)
    silences = [failure for failure in read.failures.values() if not isinstance(failure, RefusedError)]
    if silences and not read.values:
        raise silences[0]
    for column, failure in read.failures.items():
        book.note("contract", said := f"There is no reading of {label(column)}. {failure}")
        book.context.tell(said)
    return read


def sample_setpoints(book: Logbook, applied: Applied) -> None:
    """Those that the present step runs under, so they are taken after the write."""
    commanded, values = applied.groups if applied.state in ("applied", "baseline") else {}, {}
    with book.visit():
        for loop in book.site.loops:
            if loop.group in commanded:
                values[loop.column] = commanded[loop.group][SIDE_KEYS[loop.side]]
            elif own := [target for target in book.file.targets if target.column == loop.column]:
                with suppress(EquipmentError):
                    values[loop.column] = _mean_setpoint_c(book, own)
    known = {column: value for column, value in values.items() if value is not None}
    keep_present(book.file, PresentValues(book.clock(), book.present | known))
    book.context.store.readings.keep(book.site.step_at(book.clock()), known, overrule=False)


def _mean_setpoint_c(book: Logbook, targets: list[Target]) -> float | None:
    values = [value for target in targets if (value := book.link(target).setpoint_c()) is not None]
    return fmean(values) if values else None


def recent(book: Logbook) -> pd.DataFrame:
    """Power and the zones over the last day's steps: from the trends, or else from the samples."""
    readings, now = book.context.store.readings, book.site.step_at(book.clock())
    stored, sampled = (readings.since(source, now - RECENT) for source in (TRENDS, SAMPLES))
    steps, columns = grid.steps_between(now - RECENT, now, step := book.site.step_length), [POWER, *book.file.zones]
    first, second = (it.reindex(index=steps, columns=columns).to_numpy() for it in (stored, with_rates(sampled, step)))
    return pd.DataFrame(np.where(np.isnan(first), second, first), steps, columns)


def fill_from_logs(context: SiteContext) -> None:
    """Give the steps that have no sample the mean of their records in the Trend Logs. It holds up no step.

    Each log is read from its first gap of the last week, so one that is up to date is not asked.
    """
    file, site, step = context.file, context.site, context.site.step_length
    every = [*file.sensors.items(), *((target.column, target.at) for target in file.targets)]
    points = [(column, point) for column, point in every if isinstance(point, BacnetPoint) and point.log]
    if not (file.equipment and points) or context.has_read_logs:
        return
    context.has_read_logs, had, until = True, context.store.readings.of(SAMPLES), site.step_at(context.clock())
    gaps = [(column, point, since) for column, point in points if (since := _first_gap(had, column, until, step))]
    bus, found = bus_to(file.equipment, site), dict[str, list["pd.Series[float]"]]()
    for number, (column, point, since) in enumerate(gaps):
        try:
            with bus.open(point.address):
                bus.survey([] if number else [own for _, own, _ in gaps])  # so that the silent ones are waited for once
                logs = bus.history({column: point}, since - HELD_FOR)
        except EquipmentError as failure:
            Logbook(context).note("contract", said := f"The Trend Log of {label(column)} was not read. {failure}")
            context.tell(said)
            continue
        for kept, records in logs.items():
            means = _by_step(records, site.step_at(since), until, step, is_counter=kept != column)
            found.setdefault(kept, []).append(means)
    if found:
        new = pd.DataFrame({name: pd.concat(own, axis="columns").mean(axis="columns") for name, own in found.items()})
        context.store.readings.add(SAMPLES, had.reindex_like(new := new.dropna(how="all")).fillna(new))


def _first_gap(samples: pd.DataFrame, column: str, until: pd.Timestamp, step: pd.Timedelta) -> pd.Timestamp | None:
    week, is_read = (
        grid.steps_between(until - 7 * grid.DAY, until, step),
        samples.filter([column, COUNTERS.get(column, "")]).notna(),
    )
    read = samples.index[is_read.any(axis="columns")]
    if not len(gaps := week[~week.isin(read)]):
        return None
    first: pd.Timestamp = gaps[0] if gaps[0] > week[0] else max(read[read < week[0]], default=until - LOGGED)
    return first


def _by_step(
    records: "pd.Series[float]", start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta, *, is_counter: bool
) -> "pd.Series[float]":
    """A record at a step's very end is that step's. A step between two records that has none keeps the earlier."""
    steps = grid.steps_between(start - HELD_FOR, end, step)
    ends = pd.DatetimeIndex(records.index).as_unit("us") - pd.Timedelta(seconds=30)
    by_step = records.groupby(steps[0] + (ends - steps[0]) // step * step)
    if is_counter:
        return by_step.last().reindex(steps)
    held = by_step.last(skipna=False).reindex(steps).ffill(limit=HELD_FOR // step, limit_area="inside")
    return by_step.mean().reindex(steps).where(steps.isin(by_step.size().index), held)
