"""What a site pays, beside or in place of a market's price: the tariff's keys in [prices]."""

from datetime import date, datetime
from itertools import combinations
from math import gcd
from typing import Annotated, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import Field, field_validator, model_validator

from ..day import Flags, Floats
from ..signals.units import parse_unit
from . import week
from .section import Section

EVERY_DAY = "Mon-Sun"
SUNDAY = 6
MINUTE = pd.Timedelta(minutes=1)
DEAREST_PER_KWH = {"USD": 20, "EUR": 20, "GBP": 20, "$": 20}
"""A rate above this is in cents, or per MWh."""
CHEAPEST_PER_KWH = 0.005
"""In those currencies, a tariff or an event that stays below this was meant per kWh."""


class RatePeriod(Section):
    hours: week.Hours = "00:00-24:00"
    days: week.Days = EVERY_DAY
    season: week.Season = "Jan-Dec"
    rate: float | None = None
    adder_per_kwh: float = 0
    demand_charge_per_kw: Annotated[float, Field(ge=0)] = 0

    @model_validator(mode="after")
    def _charges(self) -> Self:
        if self.rate is None and not {"adder_per_kwh", "demand_charge_per_kw"} & self.model_fields_set:
            raise ValueError("A period needs rate, adder_per_kwh or demand_charge_per_kw. Add one.")
        return self

    def covers(self, local: pd.DatetimeIndex, step: pd.Timedelta, holidays: week.Holidays) -> Flags:
        """Whether any part of each step is in the period. A holiday counts as a Sunday."""
        within = week.in_hours(local, step, self.hours, self.days, holidays)
        if holidays and SUNDAY in week.weekdays(self.days):
            always, but_holidays = (week.in_hours(local, step, self.hours, EVERY_DAY, off) for off in ((), holidays))
            within |= always & ~but_holidays
        return within & week.in_season(local, self.season)

    def first_shared(self, other: "RatePeriod") -> str | None:
        """A time of the week that both cover in some season, like "Saturday 00:00"."""
        year, minutes = pd.date_range("2024-01-01", "2024-12-31"), pd.date_range("2024", periods=7 * 1440, freq=MINUTE)
        mine, theirs = (week.in_hours(minutes, MINUTE, period.hours, period.days, ()) for period in (self, other))
        shared = minutes[mine & theirs]
        if shared.empty or not (week.in_season(year, self.season) & week.in_season(year, other.season)).any():
            return None
        return f"{week.WEEKDAYS[shared[0].day_of_week]} {shared[0]:%H:%M}"


class Event(Section):
    """A demand-response window. Times without an offset are the site's."""

    start: datetime
    end: datetime
    rate: float | None = None
    cap_kw: Annotated[float, Field(ge=0)] | None = None
    band: tuple[float, float] | None = None

    @field_validator("start", "end", mode="before")
    @classmethod
    def _moment(cls, given: object) -> datetime:
        try:
            moment = datetime.fromisoformat(given) if isinstance(given, str) and ":" in given else given
        except ValueError:
            moment = None
        if not isinstance(moment, datetime) or not date(1970, 1, 1) < moment.date() < date(2200, 1, 1):
            raise ValueError("Write a date and a time, like 2026-07-21T14:00:00.")
        return moment

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.start.tzinfo is None) != (self.end.tzinfo is None):
            raise ValueError("Give an offset with both start and end, or with neither.")
        if self.end <= self.start:
            raise ValueError(f"The event of {self.start:%Y-%m-%d %H:%M} must end after it starts. Change its end.")
        if self.rate is None and self.cap_kw is None:
            raise ValueError(f"The event of {self.start:%Y-%m-%d %H:%M} needs rate or cap_kw. Add one.")
        return self

    def overlaps(self, other: "Event") -> bool:
        comparable = (self.start.tzinfo is None) == (other.start.tzinfo is None)
        return comparable and self.start < other.end and other.start < self.end

    def share(self, times: pd.DatetimeIndex, step: pd.Timedelta, timezone: str) -> Floats:
        """How much of each step is in the window."""
        start, end = (at.replace(tzinfo=at.tzinfo or ZoneInfo(timezone)).timestamp() for at in (self.start, self.end))
        seconds, length = times.tz_convert(None).to_numpy("datetime64[s]").astype(float), step.total_seconds()
        return np.asarray((np.minimum(seconds + length, end) - np.maximum(seconds, start)).clip(min=0) / length)


class Tariff(Section):
    """Each `rate` is in `unit`. What is named per kWh or per kW is in whole units of the currency."""

    unit: str | None = None
    rate: float | None = None
    """In place of a market's price."""
    multiplier: Annotated[float, Field(gt=0)] = 1
    adder_per_kwh: float = 0
    demand_charge_per_kw: Annotated[float, Field(ge=0)] = 0
    fuel_per_kwh: Annotated[float, Field(ge=0)] | None = None
    periods: tuple[RatePeriod, ...] = ()
    holidays: week.Holidays = ()
    events: tuple[Event, ...] = ()

    @model_validator(mode="after")
    def _rates_are_clear(self) -> Self:
        rates = [rate for rate in (self.rate, *(p.rate for p in self.periods), *(e.rate for e in self.events)) if rate]
        unit = parse_unit(self.unit or "")
        if (rates or self.unit) and not (unit and unit.kind == "price"):
            said = f'"{self.unit}" is not a unit of price' if self.unit else "A rate needs its unit"
            raise ValueError(f'{said}. Write unit = "USD/kWh", "EUR/MWh", "cents/kWh" or the like.')
        if unit and rates and self._per_kwh(max(rates)) > DEAREST_PER_KWH.get(unit.currency, np.inf):
            raise ValueError(f'rate = {max(rates):g} is too high for {unit.name}. If it is cents, unit = "cents/kWh".')
        usual = max(rate or 0 for rate in (self.rate, *(period.rate for period in self.periods)))
        for rate in (usual, *(event.rate or 0 for event in self.events)):
            if unit and unit.currency in DEAREST_PER_KWH and 0 < self._per_kwh(rate) < CHEAPEST_PER_KWH <= rate:
                meant = rate * unit.per_base
                raise ValueError(f"rate = {rate:g} is too low for {unit.name}. If it is per kWh, write {meant:g}.")
        return self

    @model_validator(mode="after")
    def _one_rate_at_a_time(self) -> Self:
        rated = [(number, period) for number, period in enumerate(self.periods, 1) if period.rate is not None]
        for (first, one), (second, other) in combinations(rated, 2):
            if one.rate != other.rate and (shared := one.first_shared(other)):
                raise ValueError(
                    f"Periods {first} and {second} both set the rate of {shared}. Change the hours, days or season "
                    'of one: hours may be split, like "12:00-14:00,16:00-18:00".'
                )
        for event, later in combinations((event for event in self.events if event.rate is not None), 2):
            if event.rate != later.rate and event.overlaps(later):
                start = max(event.start, later.start)
                raise ValueError(f"Two events both set the rate of {start:%Y-%m-%d %H:%M}. Shorten one.")
        return self

    @property
    def demand_charges(self) -> list[RatePeriod]:
        overall = RatePeriod(demand_charge_per_kw=self.demand_charge_per_kw)
        return [period for period in (overall, *self.periods) if period.demand_charge_per_kw]

    def prices(self, market: "pd.Series[float]", step: pd.Timedelta, timezone: str) -> "pd.Series[float]":
        """What a kWh costs in each of `market`'s steps. A step that a period only partly covers gets the mean."""
        times = pd.DatetimeIndex(market.index)
        edges = (edge for period in self.periods for span in week.spans_min(period.hours) for edge in span)
        part = gcd(step // MINUTE, *edges) * MINUTE
        base = market.to_numpy(float) if self.rate is None else np.full(len(times), self._per_kwh(self.rate))
        parts = []
        for offset in range(step // part):
            local = (times + offset * part).tz_convert(timezone).tz_localize(None)
            rate, adder = base, np.full(len(times), self.adder_per_kwh, dtype=float)
            for period in self.periods:
                within = period.covers(local, part, self.holidays)
                rate = rate if period.rate is None else np.where(within, self._per_kwh(period.rate), rate)
                adder += within * period.adder_per_kwh
            parts.append(self._with_events(rate * self.multiplier + adder, times + offset * part, part, timezone))
        price: Floats = np.mean(parts, axis=0)
        return pd.Series(price, times, name=market.name)

    def caps_kw(self, times: pd.DatetimeIndex, step: pd.Timedelta, timezone: str) -> Floats:
        """The lowest cap of the events that reach into each step; infinite where there is none."""
        caps_kw = np.full(len(times), np.inf)
        for event in self.events:
            if event.cap_kw is not None:
                np.minimum(caps_kw, event.cap_kw, out=caps_kw, where=event.share(times, step, timezone) > 0)
        return caps_kw

    def _with_events(self, price: Floats, times: pd.DatetimeIndex, step: pd.Timedelta, timezone: str) -> Floats:
        left, in_events = np.ones(len(times)), np.zeros(len(times))
        for event in self.events:
            if event.rate is not None:
                share = np.minimum(event.share(times, step, timezone), left)
                left, in_events = left - share, in_events + share * self._per_kwh(event.rate)
        return left * price + in_events

    def in_unit(self, per_kwh: float) -> float:
        """As a `rate`."""
        unit = parse_unit(self.unit or "")
        return per_kwh * unit.per_base if unit else per_kwh

    def _per_kwh(self, rate: float) -> float:
        return rate / self.in_unit(1)
