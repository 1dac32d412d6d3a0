"""A site, as its file describes it. Temperatures here are °C, whatever unit the file uses."""

import hashlib
from collections.abc import Callable, Iterable, Sequence
from datetime import date, time, timedelta
from difflib import get_close_matches
from typing import Annotated, Literal, NamedTuple, Self, TypeAlias
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
import pandas as pd
from pydantic import AfterValidator, BeforeValidator, Field, InstanceOf, field_validator, model_validator
from slugify import slugify

from ..actions import OperatorAction
from ..day import Flags, Floats, Side
from ..signals import grid
from ..signals.glossary import SETPOINT, WHOLE_SITE, setpoint_columns, zone_columns
from .bookings import Calendar
from .occupancy import SATURDAY, Occupancy
from .section import Section
from .tariff import Event, Tariff

Step: TypeAlias = Literal["1h", "30min", "15min"]

LONGEST_SLUG = 60
RECOVERY = 2 * grid.HOUR
"""How long a zone may take to come back into its band after an override."""


class Range(NamedTuple):
    low: float
    high: float

    def __str__(self) -> str:
        return f"[{self.low:g}, {self.high:g}]"

    def holds(self, value: float) -> bool:
        return self.low <= value <= self.high


def _pair(given: object) -> object:
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise ValueError("Write two numbers, the lowest and the highest, like [22, 24].")
    return given


def _ordered(given: Range) -> Range:
    if given.low > given.high:
        raise ValueError(f"The lowest comes first: write {Range(given.high, given.low)}.")
    return given


Bounds: TypeAlias = Annotated[Range, BeforeValidator(_pair), AfterValidator(_ordered)]


class Comfort(Occupancy):
    band: Bounds
    extra_cost_share: Annotated[float, Field(ge=0, le=1)] = 0.03
    """The most to pay for more comfort than the baseline gives, as a share of the baseline's bill."""


class Limits(Section):
    setpoint: Bounds
    occupied_setpoint: Bounds | None = None
    setpoint_change_per_h: Annotated[float, Field(gt=0)] | None = None
    power_kw: Bounds | None = None
    ramp_kw_per_h: Bounds | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.occupied_setpoint and not all(map(self.setpoint.holds, self.occupied_setpoint)):
            raise ValueError(
                f"occupied_setpoint = {self.occupied_setpoint} reaches outside setpoint = {self.setpoint}. "
                "Narrow the first or widen the second."
            )
        if self.power_kw and (self.power_kw.low < 0 or self.power_kw.high <= 0):
            raise ValueError(f"power_kw = {self.power_kw} must be from 0 or more to the plant's most, like [0, 50].")
        if self.ramp_kw_per_h and not self.ramp_kw_per_h.low < 0 < self.ramp_kw_per_h.high:
            raise ValueError(
                f"ramp_kw_per_h = {self.ramp_kw_per_h} must let power both fall and rise. "
                "Write the fastest fall as a negative number, like [-40, 30]."
            )
        return self


class Baseline(Section):
    occupied: float
    unoccupied: float
    lead_h: Annotated[float, Field(ge=0, le=24)] = 0.0
    """How long before people come the occupied set-point starts."""
    check_share: Annotated[float, Field(ge=0, le=0.5)] = 0.0
    """The share of days, drawn at random, that run the baseline to verify the savings meter."""


class Loop(Section):
    """One set-point that Precool plans: a side of a group's thermostats."""

    group: str
    side: Side
    column: str
    """The set-point's, in trends and schedules."""
    zones: tuple[str, ...] | None
    """Their columns. None stands for all."""
    comfort: Comfort
    limits: Limits
    baseline: Baseline

    @property
    def sign(self) -> int:
        """1 if a zone above the set-point makes the plant work, and -1 if one below it does."""
        return 1 if self.side == "cooling" else -1

    def holds(self, zones: Sequence[str]) -> Flags:
        """Which of these columns are its zones."""
        return np.array([self.zones is None or zone in self.zones for zone in zones], dtype=bool)

    def zones_among(self, columns: Iterable[str]) -> list[str]:
        return [zone for zone in zone_columns(columns) if self.zones is None or zone in self.zones]

    def view(self, frame: pd.DataFrame) -> pd.DataFrame:
        """`frame` as a site with only this set-point, and only its zones, would have it."""
        if self.column == SETPOINT:
            return frame
        own = {self.column, *self.zones_among(frame.columns)}
        others = [name for name in (*setpoint_columns(frame.columns), *zone_columns(frame.columns)) if name not in own]
        return frame.drop(columns=others).rename(columns={self.column: SETPOINT})


class Method(Section):
    """How to learn and plan. The defaults suit every building; the rest is there to compare with the paper."""

    seed: Annotated[int, Field(ge=0)] = 0
    recipe: Literal["precool", "paper"] = "precool"
    networks: Literal[1, 2, 3] = 3
    online: bool = True
    solver: Literal["slp", "descent"] = "slp"
    paper_share: Annotated[float, Field(gt=0, le=1)] = 1.0
    """The share of Table I's epochs and search steps that the paper's recipe and its solver take."""


def check_timezone(name: str) -> str:
    """`name`, if it is an IANA time zone; else a `ValueError` with the nearest one."""
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        zones = sorted(available_timezones())
        city = [zone for zone in zones if zone.lower().endswith("/" + name.lower().replace(" ", "_"))]
        near = city or get_close_matches(name, zones, n=1, cutoff=0.75)
        fix = f'Did you mean "{near[0]}"?' if near else 'Write an IANA name like "America/New_York".'
        raise ValueError(f'"{name}" is not a time zone. {fix}') from None
    return name


class Site(Section):
    """Where it plans several set-points, `comfort`, `limits` and `baseline` are the first one's. See `loops`."""

    name: str
    timezone: Annotated[str, AfterValidator(check_timezone)]
    step: Step = "1h"
    mode: Literal["cooling", "heating", "auto"] = "cooling"
    plan_at: time = time(23)
    temperature_unit: Literal["C", "F"] = "C"
    """What the site's people use: in its file, in trend columns that name no unit, and in what they are shown."""
    comfort: Comfort
    limits: Limits
    baseline: Baseline
    method: Method = Method()
    tariff: Tariff = Tariff()
    """The file gives its keys under [prices]."""
    zoning: tuple[Loop, ...] = ()
    """Empty at a site with no groups and one set-point."""
    dead_band_k: float = 1.0
    actions: tuple[InstanceOf[OperatorAction], ...] = Field(default=(), exclude=True)
    """From the store, oldest first. They change its hours, its band, its limits and its tariff."""

    @field_validator("name")
    @classmethod
    def _named(cls, name: str) -> str:
        if not name.strip():
            raise ValueError('Give the site a name, like "main-street".')
        return name

    @field_validator("plan_at", mode="before")
    @classmethod
    def _clock(cls, given: object) -> time:
        try:
            clock = given if isinstance(given, time) else time.fromisoformat(given.zfill(5))  # type: ignore[attr-defined]
        except (ValueError, AttributeError):
            clock = None
        if clock is None or clock.tzinfo:
            raise ValueError('Write a local time on the day before, like "23:00".')
        return clock

    @model_validator(mode="after")
    def _baseline_is_allowed(self) -> Self:
        limits = self.limits
        for key, setpoint, limit, allowed in (
            ("occupied", self.baseline.occupied, "setpoint", limits.setpoint),
            ("occupied", self.baseline.occupied, "occupied_setpoint", limits.occupied_setpoint),
            ("unoccupied", self.baseline.unoccupied, "setpoint", limits.setpoint),
        ):
            if allowed and not allowed.holds(setpoint):
                raise ValueError(
                    f"baseline.{key} = {setpoint:g} is outside limits.{limit} = {allowed}. "
                    "The baseline is the fallback, so change it or widen the limits."
                )
        return self

    @property
    def slug(self) -> str:
        """The name as folders and models use it. One with too little or too much to spell ends in a digest of it."""
        words = slugify(self.name)
        if 0 < len(words) <= LONGEST_SLUG:
            return words
        return f"{words[:LONGEST_SLUG].rstrip('-') or 'site'}-{hashlib.sha256(self.name.encode()).hexdigest()[:8]}"

    @property
    def step_length(self) -> pd.Timedelta:
        return pd.Timedelta(self.step)

    @property
    def step_h(self) -> float:
        return self.step_length / grid.HOUR

    @property
    def sign(self) -> int:
        """1 where the plant cools and -1 where it heats: a temperature times this is what the plant works to lower."""
        return -1 if self.mode == "heating" else 1

    def in_celsius(self, degrees: float) -> float:
        return (degrees - 32) / 1.8 if self.temperature_unit == "F" else degrees

    def steps(self, day: date, days: int = 1) -> pd.DatetimeIndex:
        return grid.day_steps(day, self.timezone, self.step_length, days)

    def step_at(self, moment: pd.Timestamp) -> pd.Timestamp:
        """The start of the step that `moment` is in."""
        midnight = grid.day_start(grid.local_day(moment, self.timezone), self.timezone)
        return midnight + (moment - midnight) // self.step_length * self.step_length

    def run_time(self, day: date) -> pd.Timestamp:
        """When `day` is planned. A step that isn't over by then is not known to its plan."""
        return grid.instant(day - timedelta(1), self.plan_at, self.timezone)

    def day_after(self, moment: pd.Timestamp) -> date:
        return grid.local_day(moment, self.timezone) + timedelta(1)

    @property
    def loops(self) -> tuple[Loop, ...]:
        """Every set-point that the site plans, group by group, with cooling before heating."""
        if self.zoning:
            return self.zoning
        assert self.mode != "auto"
        own = {"comfort": self.comfort, "limits": self.limits, "baseline": self.baseline}
        return (Loop.model_construct(None, group=WHOLE_SITE, side=self.mode, column=SETPOINT, zones=None, **own),)

    @property
    def groups(self) -> dict[str, Loop]:
        """The first loop of each. A group's loops share its zones, band and hours."""
        return {loop.group: loop for loop in self.loops if self.mode != "auto" or loop.side == "cooling"}

    def of(self, loop: Loop) -> Self:
        """A site with only that set-point. With `Loop.view`, it lets what is written for one set-point serve all."""
        if not self.zoning:
            return self
        own = {"mode": loop.side, "comfort": loop.comfort, "limits": loop.limits, "baseline": loop.baseline}
        actions = tuple(it for it in self.actions if it.group in (None, loop.group))
        return self.model_copy(update=own | {"zoning": (), "actions": actions})

    def with_limits(self, limits: Callable[[Loop], dict[str, Range | None]]) -> Self:
        """With these keys of each loop's limits changed."""
        loops = [it.model_copy(update={"limits": it.limits.model_copy(update=limits(it))}) for it in self.loops]
        return self.model_copy(update={"limits": loops[0].limits, "zoning": tuple(loops) if self.zoning else ()})

    def with_actions(self, actions: Iterable[OperatorAction]) -> Self:
        """With these in place of those that it has."""
        kinds, groups = ("override", "event", "closure", "demand_response"), (None, *self.groups)
        new = tuple(it for it in actions if it.kind in kinds and it.group in groups and it.since < it.end)
        if not (new or self.actions):
            return self
        written = self.tariff.events[: len(self.tariff.events) - len(self._events(self.actions))]
        tariff = self.tariff.model_copy(update={"events": (*written, *self._events(new))})
        return self.model_copy(update={"actions": new, "tariff": tariff})

    def _events(self, actions: Iterable[OperatorAction]) -> list[Event]:
        return [
            Event.model_construct(
                start=it.since.floor("us").to_pydatetime(),
                end=it.end.floor("us").to_pydatetime(),
                rate=None if it.rate_per_kwh is None else self.tariff.in_unit(it.rate_per_kwh),
                cap_kw=it.cap_kw,
                band=it.band_c,
            )
            for it in actions
            if it.kind == "demand_response"
        ]

    def actions_over(
        self, times: pd.DatetimeIndex, *kinds: str, after: timedelta = timedelta(0)
    ) -> list[OperatorAction]:
        """Those of these kinds that reach into the span of `times`, or end at most `after` before it."""
        if not (self.actions and len(times)):
            return []
        first, end = times.min() - after, times.max() + self.step_length
        return [it for it in self.actions if it.kind in kinds and it.since < end and first < it.end]

    @property
    def without_overrides(self) -> Self:
        return self.model_copy(update={"actions": tuple(it for it in self.actions if it.kind != "override")})

    def each(self, setpoints_c: "Callable[[Self], pd.Series[float]]") -> pd.DataFrame:
        """A column for each loop, from what `setpoints_c` gives for its site."""
        return pd.DataFrame({loop.column: setpoints_c(self.of(loop)) for loop in self.loops}, dtype=float)

    def baseline_plan(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        return self.each(lambda site: site.baseline_setpoints(times))

    def bands(self, times: pd.DatetimeIndex, zones: Sequence[str]) -> tuple[Floats, Floats]:
        """The edges of each zone's own band, as (step, zone). They are infinite where nobody is in."""
        low, high = (np.full((len(times), len(zones)), edge) for edge in (-np.inf, np.inf))
        for loop in self.groups.values():
            site = self.of(loop)
            occupied = site.occupied(times)
            own = np.ix_(occupied, loop.holds(zones))
            low[own], high[own] = (edge[occupied, None] for edge in site.band(times))
        return low, high

    def workday(self, times: pd.DatetimeIndex) -> Flags:
        """For most groups; or for half of them, from Monday to Friday."""
        if not self.zoning:
            workday = self.comfort.workday(times, self.timezone)
            for closure in self.actions_over(times, "closure"):
                workday = workday & ~closure.touches(times, self.step_length)
            return workday
        share = np.mean([self.of(loop).workday(times) for loop in self.groups.values()], axis=0)
        return np.asarray((share > 0.5) | ((share == 0.5) & (times.tz_convert(self.timezone).day_of_week < SATURDAY)))

    def occupied(self, times: pd.DatetimeIndex) -> Flags:
        """In any group."""
        sites = map(self.of, self.groups.values()) if self.zoning else [self]
        return np.asarray(np.any([site._occupied_for(times, round(60 * self.step_h)) for site in sites], axis=0))

    def _occupied_for(self, times: pd.DatetimeIndex, length_min: int) -> Flags:
        """Of an operator's events and closures, the newest decides."""
        occupied = self.comfort.occupied(times, length_min, self.timezone)
        for action in self.actions_over(times, "event", "closure"):
            occupied[action.touches(times, pd.Timedelta(minutes=length_min))] = action.kind == "event"
        return occupied

    @property
    def calendars(self) -> list[Calendar]:
        return list(dict.fromkeys(loop.comfort.calendar for loop in self.loops if loop.comfort.calendar))

    def with_calendars(self, read: Callable[[Calendar], Calendar]) -> Self:
        """With what `read` gives for each, which is asked once however many groups share it."""
        if not (fresh := {calendar: read(calendar) for calendar in self.calendars}):
            return self

        def update(old: Comfort) -> dict[str, object]:
            return {"comfort": old.model_copy(update={"calendar": old.calendar and fresh[old.calendar]})}

        zoning = tuple(loop.model_copy(update=update(loop.comfort)) for loop in self.zoning)
        return self.model_copy(update=update(self.comfort) | {"zoning": zoning})

    def band(self, times: pd.DatetimeIndex, recovering: bool = False) -> tuple[Floats, Floats]:
        """The comfort band at each step. An event widens it for the steps that lie wholly in its window.

        So does an override, by as much as it moves the set-point; with `recovering`, for a while afterwards too.
        """
        assert not self.zoning
        low, high = (np.full(len(times), edge, dtype=float) for edge in self.comfort.band)
        for override in self.actions_over(times, "override", after=RECOVERY * int(recovering)):
            moved_k = [0.0, *(it.setpoint_c - it.planned_c for it in override.held)]
            within = times.isin(list(self._held_c(override)))
            if recovering:
                within |= override.touches(times - RECOVERY, RECOVERY + self.step_length)
            np.minimum(low, self.comfort.band.low + min(moved_k), out=low, where=within)
            np.maximum(high, self.comfort.band.high + max(moved_k), out=high, where=within)
        for event in self.tariff.events:
            if event.band:
                within = event.share(times, self.step_length, self.timezone) == 1
                np.minimum(low, event.band[0], out=low, where=within)
                np.maximum(high, event.band[1], out=high, where=within)
        return low, high

    def baseline_setpoints(self, times: pd.DatetimeIndex) -> "pd.Series[float]":
        assert not self.zoning
        running, lead_min, step_min = self.occupied(times), round(60 * self.baseline.lead_h), round(60 * self.step_h)
        for ahead_min in range(0, lead_min, step_min):
            later = times + pd.Timedelta(minutes=step_min + ahead_min)
            running |= self._occupied_for(later, min(step_min, lead_min - ahead_min))
        return pd.Series(np.where(running, self.baseline.occupied, self.baseline.unoccupied), times)

    def setpoint_limits(self, times: pd.DatetimeIndex) -> tuple[Floats, Floats]:
        """The lowest and the highest set-point allowed at each step. A band beyond the limits gets the nearest one.

        In an override they are both its set-point, which may leave the band but no limit that the site file states.
        """
        stated, occupied = self.limits.occupied_setpoint, self.occupied(times)
        inner = np.clip(stated or self.band(times), *self.limits.setpoint)
        low, high = (np.where(occupied, *ends).astype(float) for ends in zip(inner, self.limits.setpoint, strict=True))
        held_c = {step: c for it in self.actions_over(times, "override") for step, c in self._held_c(it).items()}
        if held_c:
            at_c = np.clip(
                [held_c.get(time, np.nan) for time in times], *((low, high) if stated else self.limits.setpoint)
            )
            low, high = (np.where(np.isnan(at_c), end, at_c) for end in (low, high))
        return low, high

    def _held_c(self, override: OperatorAction) -> dict[pd.Timestamp, float]:
        """One that has ended lets go of the step in which it did."""
        return {
            it.step: it.setpoint_c
            for it in override.held
            if it.side == self.mode and not (override.ended and override.ended < it.step + self.step_length)
        }
