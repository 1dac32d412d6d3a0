"""Demand charges and caps, as a day's plan must reckon with them from what is known so far."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import pandas as pd

from ..data_contracts.day import Floats
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import BUILDING_POWER, POWER
from ..data_contracts.site_file.site import Site
from .bill import Peak, counted, metered_kw, peaks

RECENT = 28 * grid.DAY
LEAST_DAYS = 7
"""Fewer recent days say nothing about the rest of the month."""
SPELL_DAYS = 4
"""Weather lasts, so this many days count as one independent chance of a peak."""
RISK = 0.02
"""The chance that the rest of the month stays below the peak that is taken as sure. A kW shaved for nothing costs
about this share of a kW's charge."""
REST_QUANTILE = 0.8
"""Of the rest of the building's recent load at the same hour: a peak is set on a busy day."""


@dataclass(frozen=True)
class Demand:
    """What the utility's meter charges for or caps, over a horizon's steps. Power is the plant's, as (run, step)."""

    rest_kw: Floats
    """The rest of the building."""
    peaks: tuple[Peak, ...]
    cap_kw: Floats
    """Infinite outside events."""
    error_kw: float

    @classmethod
    def of(cls, site: Site, history: pd.DataFrame, times: pd.DatetimeIndex, error_kw: float = 0) -> Self | None:
        """None if the tariff has neither. `error_kw` is how far power may turn out above the plan.

        Power is free up to the month's peak so far, or the peak that the rest of the month will set anyway. The plan
        keeps `error_kw` below that, or each day's error would raise the peak a little further.
        """
        cap_kw = site.tariff.caps_kw(times, site.step_length, site.timezone)
        charged = peaks(site, times, metered_kw(history))
        if not charged and np.isinf(cap_kw).all():
            return None
        recent = history[history.index >= times[0] - RECENT]
        free_kw = [max(peak.paid_kw, _coming_kw(site, recent, peak, times)) - error_kw for peak in charged]
        charged = [replace(peak, paid_kw=max(kw, 0)) for peak, kw in zip(charged, free_kw, strict=True)]
        return cls(_usual_rest_kw(site, recent, times), tuple(charged), cap_kw, error_kw)

    @property
    def per_kw(self) -> float:
        """The most that one more kW in a step can cost."""
        return float(np.max(sum(peak.per_kw * peak.counted for peak in self.peaks)))

    @property
    def room_kw(self) -> Floats:
        """What the plant may draw to be sure of keeping the caps."""
        return np.maximum(self.cap_kw - self.error_kw - self.rest_kw, 0)

    def cost(self, power_kw: Floats) -> Floats:
        return np.asarray(sum(peak.cost(power_kw + self.rest_kw) for peak in self.peaks))

    def over_cap_kw(self, power_kw: Floats) -> Floats:
        return np.maximum(power_kw - self.room_kw, 0)


def _rest_kw(trends: pd.DataFrame) -> "pd.Series[float]":
    return trends[BUILDING_POWER] - trends[POWER] if BUILDING_POWER in trends else 0 * trends[POWER]


def _usual_rest_kw(site: Site, recent: pd.DataFrame, times: pd.DatetimeIndex) -> Floats:
    """By the hour and the kind of day; by the hour alone for a kind of day that has not been seen."""
    rest_kw = _rest_kw(recent).dropna()
    seen = pd.DatetimeIndex(rest_kw.index)
    usual_kw = np.full(len(times), np.nan)
    for workday in (2 * 24, 0):
        then, now = (
            grid.clock_hours(at, site.timezone).to_numpy() + workday * site.workday(at) for at in (seen, times)
        )
        usual_kw = np.where(np.isnan(usual_kw), rest_kw.groupby(then).quantile(REST_QUANTILE).reindex(now), usual_kw)
    return np.asarray(np.nan_to_num(usual_kw, nan=rest_kw.mean() if len(rest_kw) else 0))


def _coming_kw(site: Site, recent: pd.DataFrame, peak: Peak, times: pd.DatetimeIndex) -> float:
    """A peak that the month's remaining days will all but surely reach, however they are planned.

    No plan brings a day's peak below that of the rest of the building, nor, where every hour is charged, below the
    day's mean. The remaining days are taken to be like the recent ones.
    """
    day, seen = grid.local_day(times[peak.counted][0], site.timezone), pd.DatetimeIndex(recent.index)
    days_left = pd.Timestamp(day).days_in_month - day.day
    charged = pd.Series(counted(site, peak.charge, seen), seen)
    by_day = grid.local_days(seen, site.timezone)
    meter_kw = metered_kw(recent).groupby(by_day)
    mean_kw = meter_kw.mean().where(charged.groupby(by_day).all(), 0)
    least_kw = np.fmax(mean_kw, _rest_kw(recent).where(charged, 0).groupby(by_day).max())
    whole = np.asarray(least_kw)[meter_kw.count() * site.step_h >= 20]
    if not days_left or len(whole) < LEAST_DAYS:
        return 0.0
    return float(np.quantile(whole, RISK ** (1 / max(1, days_left / SPELL_DAYS)), method="lower"))
