"""Sort a site's days into the baseline period, check days and controlled days, and say whether they are enough."""

from dataclasses import dataclass
from datetime import date, timedelta
from typing import Self

import numpy as np
import pandas as pd

from ...data_contracts.inputs import bridge
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import DEW_POINT, FUEL, OUTDOOR_TEMP, POWER, PRICE, SOLAR
from ...data_contracts.site_file.site import Site
from ...data_contracts.verification import BASELINE, CHECK, CONTROLLED, LEFT_OUT, NoFigureError
from ...reporting.wording import count, temperature
from ..settle.days import LEAST_MEASURED

LEAST_BASELINE_DAYS, LEAST_DAYS, LEAST_CONTROLLED_DAYS = 14, 14, 7
LONGEST_BASELINE = timedelta(365)
AT_MOST_K, ON_AVERAGE_K = 0.5, 0.15
"""A day's logged set-points are the baseline's if they are this close to them."""
WEATHER_MARGIN, LEAST_MARGIN_K = 0.1, 1.0
"""Guideline 14 lets a regression reach a tenth past the range that it was fitted to."""
MOST_OUTSIDE = 0.5
NEARLY_ALL = 0.9
FADING = 0.3
"""The share of stored heat that is left after another day."""


@dataclass(frozen=True)
class Evidence:
    site: Site
    steps: pd.DataFrame
    """Of the days that count, with their `date` and `price`. The weather is whole, and the meters are as read."""
    days: pd.DataFrame
    """By date, with each one's `role`. It has the days of the reporting period that were left out too."""
    notes: tuple[str, ...]

    @property
    def meters(self) -> list[str]:
        return [name for name in (POWER, FUEL) if name in self.steps]

    @classmethod
    def of(cls, site: Site, history: pd.DataFrame, prices: "pd.Series[float]", first: date, last: date) -> Self:
        """`history` has checked trends and weather. Raises `NoFigureError` if they are not enough."""
        if lacking := [name for name in (POWER, OUTDOOR_TEMP) if name not in history]:
            raise NoFigureError(f"There is no valid reading of {' or '.join(lacking)}. Name it in the site file.")
        since = min(first, max(first - LONGEST_BASELINE, grid.local_day(history.index[0], site.timezone)))
        times = site.steps(since, (last - since).days + 1)
        steps = history.reindex(times).assign(
            date=grid.local_days(times, site.timezone), **{PRICE: prices.reindex(times)}
        )
        weather = [name for name in (SOLAR, DEW_POINT) if name in steps and steps[name].notna().mean() >= NEARLY_ALL]
        steps = steps.drop(columns=list({SOLAR, DEW_POINT} - set(weather)), errors="ignore")
        steps[[OUTDOOR_TEMP, *weather]] = bridge(site, steps[[OUTDOOR_TEMP, *weather]])
        days = _days(site, steps, first)
        steps[[OUTDOOR_TEMP, *weather]] = steps[[OUTDOOR_TEMP, *weather]].interpolate(limit_direction="both")
        days = days[(days["role"] != LEFT_OUT) | (days.index >= first)]
        _require_enough(days, first)
        notes = (*_left_out(days), *_unchecked(days), *_new_weather(site, days))
        return cls(site, steps[steps["date"].isin(days.index[days["role"] != LEFT_OUT])], days, notes)


def ran_baseline(site: Site, history: pd.DataFrame) -> "pd.Series[float]":
    """By date: 1 if the logged set-points were the baseline's, 0 if not, and NaN if too few were logged to tell."""
    baseline_c = site.baseline_plan(times := pd.DatetimeIndex(history.index))
    off_k = (history.reindex(columns=baseline_c.columns) - baseline_c).abs().max(axis="columns")
    by_day = off_k.groupby(grid.local_days(times, site.timezone))
    is_close = (by_day.max() <= AT_MOST_K) & (by_day.mean() <= ON_AVERAGE_K)
    return is_close.astype(float).mask(by_day.count() < LEAST_MEASURED * by_day.size())


def _days(site: Site, steps: pd.DataFrame, first: date) -> pd.DataFrame:
    by_date, times = steps["date"], pd.DatetimeIndex(steps.index)
    needed = steps[[name for name in (POWER, FUEL, OUTDOOR_TEMP) if name in steps]]
    days = pd.DataFrame({"outdoor_c": steps[OUTDOOR_TEMP].groupby(by_date).mean()})
    is_before, as_baseline = days.index < first, ran_baseline(site, steps)
    is_read = needed.notna().groupby(by_date).mean().min(axis="columns") >= LEAST_MEASURED
    is_usable = is_read & (is_before | steps[PRICE].notna().groupby(by_date).all())
    if as_baseline[~is_before].notna().any():  # a day whose set-points are unknown may have been of either kind
        is_usable &= is_before | as_baseline.notna()
    days["role"] = np.select([~is_usable, is_before, as_baseline == 1], [LEFT_OUT, BASELINE, CHECK], CONTROLLED)
    occupied = pd.Series(site.occupied(times), times).groupby(by_date).any()
    under_control = pd.Series(~is_before & (as_baseline != 1), days.index, dtype=float)
    return days.assign(
        number=np.arange(len(days)),
        workday=pd.Series(site.workday(times), times).groupby(by_date).mean() > 0.5,
        occupied=occupied,
        controlled=days["role"] == CONTROLLED,
        irregular=is_before & (as_baseline == 0) & occupied[days["role"] == CHECK].any(),
        off_baseline=is_before & (as_baseline == 0),
        stored=under_control.shift(fill_value=0).ewm(alpha=1 - FADING, adjust=False).mean(),
    )


def _require_enough(days: pd.DataFrame, first: date) -> None:
    before, checks, controlled = (int((days["role"] == role).sum()) for role in (BASELINE, CHECK, CONTROLLED))
    counted = f"A day counts if it has {LEAST_MEASURED:.0%} of its readings and outdoor temperatures"
    if before + checks < LEAST_BASELINE_DAYS:
        raise NoFigureError(
            f"There are {count(before, 'day')} before {first} and {count(checks, 'check day')}, and together "
            f"{LEAST_BASELINE_DAYS} are needed. {counted}. Add earlier trends, or wait for more check days."
        )
    if checks + controlled < LEAST_DAYS:
        raise NoFigureError(
            f"The reporting period has {count(checks + controlled, 'day')} that can be used, and {LEAST_DAYS} are "
            f"needed. {counted}, and all its prices."
        )
    if controlled < LEAST_CONTROLLED_DAYS:
        raise NoFigureError(
            f"The set-points left the baseline's on {count(controlled, 'day')}, and {LEAST_CONTROLLED_DAYS} are needed."
        )


def _left_out(days: pd.DataFrame) -> list[str]:
    dates = days.index[days["role"] == LEFT_OUT]
    if dates.empty:
        return []
    return [f"Left out of all figures, for lack of readings or prices: {count(len(dates), 'day')}, from {dates[0]}."]


def _unchecked(days: pd.DataFrame) -> list[str]:
    if days["occupied"][days["role"] == CHECK].any():
        return []
    notes = ["No check day had people in, so any other change in the building since the start counts as saving."]
    if 2 * days["off_baseline"].sum() > (days["role"] == BASELINE).sum():
        notes.append("The saving is against what ran in the baseline period, which was not the site file's baseline.")
    return notes


def _new_weather(site: Site, days: pd.DataFrame) -> list[str]:
    def outside(*roles: str) -> tuple[int, str]:
        known_c = days["outdoor_c"][days["role"].isin(roles)]
        margin_k = max(LEAST_MARGIN_K, WEATHER_MARGIN * (known_c.max() - known_c.min()))
        is_within = reported_c.between(known_c.min() - margin_k, known_c.max() + margin_k)
        return int((~is_within).sum()), f"{temperature(site, known_c.min())} to {temperature(site, known_c.max())}"

    reported_c = days["outdoor_c"][days["role"].isin((CHECK, CONTROLLED))]
    uncovered, span = outside(BASELINE, CHECK)
    if uncovered > MOST_OUTSIDE * len(reported_c):
        raise NoFigureError(
            f"On {uncovered} of {len(reported_c)} days the weather was outside that of the baseline, whose days' "
            f"means were {span}. Add a baseline period of this season, or run check days."
        )
    new, span = outside(BASELINE) if (days["role"] == BASELINE).any() else (uncovered, span)
    said = f"On {count(new, 'day')} the weather was outside the baseline's, whose days' means were {span}."
    covered = f" Check days cover {'all' if not uncovered else new - uncovered} of those." * (new > uncovered)
    return [said + covered] * bool(new)
