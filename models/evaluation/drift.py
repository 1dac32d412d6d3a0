"""Whether a model's recent day-ahead errors say that the building has changed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
import pandas as pd

from ...data_contracts.day import Floats
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import OUTDOOR_TEMP, POWER, setpoint_columns
from ...data_contracts.site_file.site import Site
from .record import KEPT_DAYS, DayErrors

REFERENCE_DAYS = 6
"""Days of errors that drift is judged against, at the least."""
RECENT_DAYS = 3
ANOMALOUS_DAYS = 2
"""So many unusual days among the recent ones are drift."""
USUAL_QUANTILE = 0.8
"""The quantile of the reference days' errors that counts as usual."""
ALIKE_K = 2.5
"""In the daily mean outdoors, or of a set-point."""
BLOCK_H = 3
BLOCK_REFERENCE_DAYS = 10
"""At the most, as older errors are those of a model that knew less."""
BLOCK_THRESHOLD = 4.5
"""In usual errors, of power and temperature together. The unchanged buildings of the trial reach 3.3."""
LEAST_POWER_SHARE, LEAST_K = 0.02, 0.08
"""A block's usual error is never taken as less, so that a near-perfect model raises no alarm over trifles."""


@dataclass(frozen=True)
class Drift:
    since: pd.Timestamp
    finding: str


def find_drift(
    site: Site, record: Sequence[DayErrors], span: dict[str, float], after: pd.Timestamp | None
) -> Drift | None:
    """Only the days from `after` on count."""
    days = [day for day in record if after is None or _start(day) >= after]
    return _in_whole_days(days, span) or _at_one_time_of_day(site, days)


def is_new_weather(history: pd.DataFrame, day: DayErrors) -> bool:
    """Whether too few of the days that its errors are held against had such weather. A new season is no drift."""
    outdoor_c = history[OUTDOOR_TEMP].loc[_start(day) - KEPT_DAYS * grid.DAY :]
    means_c = outdoor_c.groupby((pd.DatetimeIndex(outdoor_c.index) - _start(day)) // grid.DAY).mean()
    return int(((means_c.loc[:-1] - means_c[0]).abs() <= ALIKE_K).sum()) < RECENT_DAYS


def are_new_setpoints(site: Site, history: pd.DataFrame, day: DayErrors) -> bool:
    """Whether too few such days had such set-points, as on the first weekend that is set back. That is no drift."""
    recent = history.loc[_start(day) - KEPT_DAYS * grid.DAY :]
    times = pd.DatetimeIndex(recent.index)
    logged = recent[setpoint_columns(recent.columns)].assign(workday=site.workday(times))
    means = logged.groupby((times - _start(day)) // grid.DAY).mean()
    apart = (means.loc[:-1] - means.loc[0]).abs()
    is_alike = (apart.pop("workday") < 0.5) & ~(apart > ALIKE_K).any(axis="columns")
    return int(is_alike.sum()) < ANOMALOUS_DAYS


def _in_whole_days(days: Sequence[DayErrors], span: dict[str, float]) -> Drift | None:
    """Errors far beyond those of the days before, as when the plant loses capacity."""
    reference, recent = days[:-RECENT_DAYS], days[-RECENT_DAYS:]
    if len(reference) < REFERENCE_DAYS:
        return None
    usual = np.quantile([_sizes(day) for day in reference], USUAL_QUANTILE, axis=0)
    mean_kw = float(np.mean([day.power_kw for day in reference]))
    limits = np.maximum(usual * (2.2, 3.0, 2.5), (0.08 * span[POWER], 0.1 * mean_kw, 0.5))
    anomalous = [day for day in recent if not day.learning and (_sizes(day) > limits).any()]
    if len(anomalous) < ANOMALOUS_DAYS:
        return None
    last = anomalous[-1]
    return Drift(
        _start(anomalous[0]),
        f"power was {last.power_rmse_kw:.1f} kW off its prediction (usually under {usual[0]:.1f}) "
        f"and temperature {last.indoor_rmse_k:.2f} K (usually under {usual[2]:.2f})",
    )


def _at_one_time_of_day(site: Site, days: Sequence[DayErrors]) -> Drift | None:
    """The same hours of working days off in the same direction, as when people keep new hours.

    A day's RMSE hides that behind the errors at steps of the set-point. A load shows in power while the plant holds the
    set-point, and in temperature while it doesn't, so the two are added.
    """
    middles = pd.to_datetime([day.start for day in days], utc=True) + grid.DAY / 2
    working = list(compress(days, site.workday(middles)))[-BLOCK_REFERENCE_DAYS - RECENT_DAYS :]
    reference, recent = working[:-RECENT_DAYS], working[-RECENT_DAYS:]
    if len(reference) < REFERENCE_DAYS:
        return None
    power_kw = _block_means([day.hourly_power_kw for day in working])
    indoor_k = _block_means([day.hourly_indoor_k for day in working])
    least_kw = max(LEAST_POWER_SHARE * float(np.mean([day.power_kw for day in reference])), 1e-9)
    load = _standardized(power_kw, least_kw) + site.sign * _standardized(indoor_k, LEAST_K)
    load[[day.learning for day in recent]] = 0
    either_way = np.stack([load, -load], axis=1)
    repeated = np.sort(either_way, axis=0)[-ANOMALOUS_DAYS]
    if repeated.max() <= BLOCK_THRESHOLD:
        return None
    way, hour = divmod(int(repeated.argmax()), 24)
    anomalous = np.flatnonzero(either_way[:, way, hour] > BLOCK_THRESHOLD)
    return Drift(
        _start(recent[anomalous[0]]),
        f"from {hour:02}:00 to {(hour + BLOCK_H) % 24:02}:00 its load was far {'below' if way else 'above'} the "
        f"prediction on {len(anomalous)} of {RECENT_DAYS} working days, as when people keep new hours",
    )


def _block_means(hourly: Sequence[Sequence[float | None]]) -> Floats:
    """(day, hour): the mean error of the block of hours that starts then, which may lack one hour."""
    errors = np.array(hourly, dtype=np.float64)
    hours = np.stack([np.roll(errors, -later, axis=1) for later in range(BLOCK_H)])
    known = np.isfinite(hours).sum(axis=0)
    return np.asarray(np.nansum(hours, axis=0) / np.where(known >= BLOCK_H - 1, known, np.nan))


def _standardized(blocks: Floats, least: float) -> Floats:
    """The recent days' errors, over what is usual at that hour and over the day. Zero where either is unknown."""
    usual = pd.DataFrame(np.abs(blocks[:-RECENT_DAYS])).quantile(USUAL_QUANTILE)
    spread = np.hypot(np.hypot(usual.to_numpy(), usual.median()), least)
    return np.asarray(np.nan_to_num(blocks[-RECENT_DAYS:] / spread))


def _sizes(day: DayErrors) -> Floats:
    return np.array([day.power_rmse_kw, abs(day.power_bias_kw), day.indoor_rmse_k])


def _start(day: DayErrors) -> pd.Timestamp:
    return pd.Timestamp(day.start).tz_convert("UTC")
