"""What the engine asks of a connector, and what connectors have in common."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass
from datetime import date
from math import isfinite
from typing import Protocol

import pandas as pd
from pydantic import JsonValue

from ...data_contracts.control import Action, MissingError, RefusedError, Write
from ...data_contracts.day import Schedule
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import FUEL, POWER, SETPOINT, signal_of
from ...data_contracts.signals.units import Unit
from ...data_contracts.site_file.points import Point
from ...data_contracts.site_file.site import Range
from ...data_contracts.site_file.targets import Destination, Target

TRIES = 3
SAME_K = 0.02
"""Set-points this close are one value that went through a device's number format."""
COUNTERS = {POWER: "meter", FUEL: "fuel_meter"}
"""The columns of the running totals from which those rates are worked out."""
WIDEST_OFFSET_K = 10.0
_KINDS = {"°C": "temperature", "kW": "power", "W/m²": "irradiance", "": "share"}


class Audit(Protocol):
    def writing(self, point: str, action: Action, old: JsonValue, new: JsonValue) -> AbstractContextManager[None]:
        """Log a write before it is made. It is confirmed if the block ends without an error."""

    def latest(self, point: str) -> Sequence[Write]:
        """The point's last confirmed write and the unconfirmed ones since: any of them may be what it holds."""

    def expected(self, point: str) -> Sequence[Write]:
        """As `latest`, but none from before the building was last given to Precool by hand."""


@dataclass(frozen=True)
class Order:
    """What the building is to run."""

    now: pd.Timestamp
    due_c: float | None
    """None for equipment that runs dated schedules."""
    allowed_c: Range
    """What `due_c` may be rounded to."""
    days: Mapping[date, Schedule]
    """Today's and later ones, as far as they are known."""


@dataclass(frozen=True)
class Override:
    cause: str
    in_our_place: bool
    """Whether the operator's value replaced ours, so that a release would undo it."""


class Link(Protocol):
    """One place to write to. Every method raises `EquipmentError` if the equipment fails it."""

    def setpoint_c(self) -> float | None:
        """The set-point in force, if it can be read."""

    def limits_c(self) -> Range:
        """What the point itself takes."""

    def released_c(self) -> float | None:
        """The set-point that a release would leave, if that can be told."""

    def override(self, now: pd.Timestamp) -> Override | None: ...

    def send(self, order: Order) -> float | None:
        """Write what differs, read it back, and give the set-point that is now commanded, if it is `due_c`."""

    def release(self, allowed_c: Range) -> None:
        """Take back all that is ours. Equipment that must be left at some value gets one within `allowed_c`."""


class Bus(Protocol):
    """The way to all of a site's equipment. It keeps what it has read, so that a step asks for nothing twice."""

    def open(self, towards: str) -> AbstractContextManager[None]:
        """All else but `forget` and `retry` needs it open. `towards` is the address of any device."""

    def forget(self) -> None:
        """Read all anew from here on."""

    def retry(self) -> None:
        """Ask the devices that were silent again."""

    def survey(self, points: Iterable[Point], targets: Iterable[Target] = ()) -> None:
        """Read ahead, in as few requests as can be, what `read` and the targets' links will need. It never fails."""

    def read(self, column: str, point: Point) -> tuple[str, float]:
        """A point's present value in the glossary's unit, under `column` or as one of `COUNTERS`."""

    def history(self, points: Mapping[str, Point], since: pd.Timestamp) -> dict[str, "pd.Series[float]"]:
        """Likewise, the records of those that the equipment logs."""

    def link(self, to: Destination, audit: Audit) -> Link: ...


def in_glossary_unit(column: str, value: float, unit: Unit, place: str) -> tuple[str, float]:
    base, kind = (value - unit.zero) / unit.per_base, _KINDS[signal_of(column).unit]
    is_counter = column in COUNTERS and unit.kind in ("energy", *["gas"] * (column == FUEL))
    if not is_counter and unit.kind not in (kind, *["gas flow"] * (column == FUEL)):
        raise MissingError(f"{place} is in {unit.name}, which is no unit of {column}. Name another point or unit.")
    if not isfinite(value):
        raise RefusedError(f"{place} is not a number.")
    return COUNTERS[column] if is_counter else column, base


def unit_for(unit: Unit, offset_from: float | None, place: str) -> Unit:
    """A set-point's. An offset is a temperature on a scale whose zero is the set-point that it shifts."""
    if unit.kind != "temperature":
        raise MissingError(f"{place} is in {unit.name}, so it is no set-point. Name another.")
    return unit if offset_from is None else Unit(unit.name, unit.kind, unit.per_base, -offset_from * unit.per_base)


def as_setpoint(value_c: float, offset_from: float | None, place: str, fix: str = "") -> float:
    """`value_c`, unless an offset was taken for a set-point or a set-point for an offset."""
    signal = signal_of(SETPOINT)
    if offset_from is not None and not abs(value_c - offset_from) <= WIDEST_OFFSET_K:
        said = f"{place} reads as {value_c - offset_from:+g} K, which is no offset. If it is a set-point, remove"
        raise MissingError(f"{said} offset_from.{fix}")
    if not signal.low <= value_c <= signal.high:
        said = f"{place} reads as {value_c:g} °C, which is no set-point, so it is not written to."
        raise MissingError(f"{said} If it is an offset, add offset_from, the set-point at which it is 0.{fix}")
    return value_c


def in_own_unit(celsius: float, unit: Unit) -> float:
    """Rounded, so that a limit of 72 °F, which is no round figure in °C, is not written as 71.99996."""
    return round(celsius * unit.per_base + unit.zero, 4 if unit.per_base == 1 else 3)


def is_among(value_c: float, writes: Sequence[Write], within_k: float) -> bool:
    return any(isinstance(write.new, int | float) and abs(write.new - value_c) <= within_k for write in writes)


def next_beat(count: float) -> int:
    """A heartbeat is a count that changes with every step. It fits any register, and is never 0."""
    return int(count) % 30_000 + 1 if isfinite(count) else 1


def with_rates(samples: pd.DataFrame, step: pd.Timedelta) -> pd.DataFrame:
    """With each running total as the power that it shows."""
    for rate, counter in COUNTERS.items():
        if counter in samples:
            rate_kw = (samples[counter] - samples[counter].shift(freq=step).reindex(samples.index)) / (step / grid.HOUR)
            samples = samples.drop(columns=counter).combine_first(rate_kw.where(rate_kw >= 0).to_frame(rate))
    return samples
