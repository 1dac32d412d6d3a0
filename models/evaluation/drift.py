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
from .spread import Spread, are_working, half_widths

REFERENCE_DAYS = 6
"""Days of errors that drift is judged against, at the least."""
RECENT_DAYS = 3
ANOMALOUS_DAYS = 2
"""So many unusual days among the recent ones are drift."""
FAR = 1.75
"""In spreads. For normal errors that is about three standard deviations."""
ALIKE_OUTDOORS_K, ALIKE_SETPOINT_K = 2.5, 1.0
"""Between two days' means outdoors, and between their set-points hour by hour, on average."""
BLOCK_H = 3
LEAST_POWER_SHARE, LEAST_K = 0.04, 0.15
"""Added to the spread, so that a near-perfect model raises no alarm over trifles."""


@dataclass(frozen=True)
class Drift:
    since: pd.Timestamp
    finding: str


def find_drift(
    site: Site, record: Sequence[DayErrors], span: dict[str, float], after: pd.Timestamp | None
) -> Drift | None:
    """Only the days from `after` on count."""
    days = [day for day in record if after is None or _start(day) >= after]
    working = list(compress(days, are_working(site, days)))
    found = _in_whole_days(site, days[:-RECENT_DAYS], days[-RECENT_DAYS:], span, FAR)
    return found or _at_one_time_of_day(site, working[:-RECENT_DAYS], working[-RECENT_DAYS:], FAR)


def is_relearned(site: Site, record: Sequence[DayErrors], span: dict[str, float], drift: Drift) -> bool:
    """Whether three working days since the change were within the spread from before it, as long as that is known."""
    before = [day for day in record if _start(day) < drift.since]
    usual, since = (list(compress(days, are_working(site, days))) for days in (before, record[len(before) :]))
    return any(
        not (_in_whole_days(site, before, recent, span, 1) or _at_one_time_of_day(site, usual, recent, 1))
        for recent in (since[end - RECENT_DAYS : end] for end in range(RECENT_DAYS, len(since) + 1))
    )


def drift_rmse(site: Site, reference: Sequence[DayErrors], span: dict[str, float], spreads: float = FAR) -> Floats:
    """The day's RMSE of power and of temperature that is so many spreads, on the kind of day that has the wider."""
    spread = Spread.of(site, reference)
    widest = [np.sqrt(np.mean(np.square(widths), axis=1)).max() for widths in (spread.power_kw, spread.indoor_k)]
    return np.asarray(spreads * np.hypot(widest, (LEAST_POWER_SHARE * span[POWER], LEAST_K)))


def is_new_weather(site: Site, history: pd.DataFrame, day: DayErrors) -> bool:
    """Whether too few of the days that its errors are held against had such weather. A new season is no drift."""
    warmer_k = _against_earlier_days(site, history[[OUTDOOR_TEMP]], day).groupby(level=0).mean()
    return int((warmer_k[OUTDOOR_TEMP].abs() <= ALIKE_OUTDOORS_K).sum()) < RECENT_DAYS


def are_new_setpoints(site: Site, history: pd.DataFrame, day: DayErrors) -> bool:
    """Whether too few such days had such set-points, as when a building is first pre-cooled. That is no drift."""
    apart_k = _against_earlier_days(site, history[setpoint_columns(history.columns)], day).abs().groupby(level=0).mean()
    return int((~(apart_k > ALIKE_SETPOINT_K).any(axis="columns")).sum()) < ANOMALOUS_DAYS


def _against_earlier_days(site: Site, readings: pd.DataFrame, day: DayErrors) -> pd.DataFrame:
    """The readings of recent days of its kind, working or not, less its own at the same time. The index is the day."""
    recent = readings.loc[_start(day) - KEPT_DAYS * grid.DAY :]
    times = pd.DatetimeIndex(recent.index)
    since = times - _start(day)
    days = since // grid.DAY
    is_alike = site.workday(_start(day) + days * grid.DAY + grid.DAY / 2) == are_working(site, [day])[0]
    apart = recent.to_numpy(float) - recent.reindex(_start(day) + since % grid.DAY).to_numpy(float)
    earlier = is_alike & (days < 0)
    return pd.DataFrame(apart[earlier], days[earlier], recent.columns)


def _in_whole_days(
    site: Site, reference: Sequence[DayErrors], recent: Sequence[DayErrors], span: dict[str, float], spreads: float
) -> Drift | None:
    """Errors far beyond those of the days before, as when the plant loses capacity."""
    if len(reference) < REFERENCE_DAYS:
        return None
    limits = drift_rmse(site, reference, span, spreads)
    anomalous = [day for day in recent if not day.learning and ((day.power_rmse_kw, day.indoor_rmse_k) > limits).any()]
    if len(anomalous) < ANOMALOUS_DAYS:
        return None
    last, (usual_kw, usual_k) = anomalous[-1], limits / spreads
    return Drift(
        _start(anomalous[0]),
        f"power was {last.power_rmse_kw:.1f} kW off its prediction (usually under {usual_kw:.1f}) "
        f"and temperature {last.indoor_rmse_k:.2f} K (usually under {usual_k:.2f})",
    )


def _at_one_time_of_day(
    site: Site, reference: Sequence[DayErrors], recent: Sequence[DayErrors], spreads: float
) -> Drift | None:
    """The same hours of working days off in the same direction, as when people keep new hours.

    A day's RMSE hides that behind the errors at steps of the set-point. A load shows in power while the plant holds the
    set-point, and in temperature while it doesn't, so the two are added. A load that moves is too high at one time
    and too low at another, so the worst of each count together.
    """
    if len(reference) < REFERENCE_DAYS:
        return None
    days, least_kw = [*reference, *recent], LEAST_POWER_SHARE * float(np.mean([day.power_kw for day in reference]))
    power = _in_spreads([day.hourly_power_kw for day in days], least_kw)
    load = (power + site.sign * _in_spreads([day.hourly_indoor_k for day in days], LEAST_K)) / np.sqrt(2)
    load[[day.learning for day in recent]] = 0
    either_way = np.stack([load, -load], axis=1)
    repeated = np.sort(either_way, axis=0)[-ANOMALOUS_DAYS]
    if np.hypot(*repeated.max(axis=1).clip(min=0)) <= spreads:
        return None
    way, hour = divmod(int(repeated.argmax()), 24)
    anomalous = np.flatnonzero(either_way[:, way, hour] >= min(spreads, repeated.max()))
    return Drift(
        _start(recent[anomalous[0]]),
        f"from {hour:02}:00 to {(hour + BLOCK_H) % 24:02}:00 its load was far {'below' if way else 'above'} the "
        f"prediction on {len(anomalous)} of {RECENT_DAYS} working days, as when people keep new hours",
    )


def _in_spreads(hourly: Sequence[Sequence[float | None]], least: float) -> Floats:
    """(recent day, hour): the mean error of the block of hours that starts then. Zero if it lacks more than one."""
    errors = np.array(hourly, dtype=np.float64)
    reference = errors[:-RECENT_DAYS]
    errors = errors[-RECENT_DAYS:] / np.hypot(half_widths(reference, np.full(len(reference), True))[1], least)
    hours = np.stack([np.roll(errors, -later, axis=1) for later in range(BLOCK_H)])
    known = np.isfinite(hours).sum(axis=0)
    return np.asarray(np.nansum(hours, axis=0) / np.where(known >= BLOCK_H - 1, known, np.inf))


def _start(day: DayErrors) -> pd.Timestamp:
    return pd.Timestamp(day.start).tz_convert("UTC")
