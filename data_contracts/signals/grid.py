"""The time grid: UTC stamps that mark the start of equal steps, and the local days that they fall in."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

HOUR = pd.Timedelta(hours=1)
DAY = pd.Timedelta(days=1)


def instant(day: date, clock: time, timezone: str) -> pd.Timestamp:
    """A local clock time in UTC: the first of a repeated time, and the end of the jump for a skipped midnight."""
    return pd.Timestamp(datetime.combine(day, clock, ZoneInfo(timezone)).astimezone(ZoneInfo("UTC"))).tz_convert("UTC")


def day_start(day: date, timezone: str) -> pd.Timestamp:
    return instant(day, time(), timezone)


def steps_between(start: pd.Timestamp, end: pd.Timestamp, step: pd.Timedelta) -> pd.DatetimeIndex:
    """The steps from `start` that are over by `end`."""
    return pd.date_range(start, periods=max(0, (end - start) // step), freq=step, unit="us", name="time")


def day_steps(day: date, timezone: str, step: pd.Timedelta, days: int = 1) -> pd.DatetimeIndex:
    """The steps of `days` local days from `day` on, each day of 23, 24 or 25 hours."""
    return steps_between(day_start(day, timezone), day_start(day + timedelta(days), timezone), step)


def local_day(moment: pd.Timestamp, timezone: str) -> date:
    return moment.tz_convert(timezone).date()


def local_days(times: pd.DatetimeIndex, timezone: str) -> np.ndarray:
    return np.asarray(times.tz_convert(timezone).date)


def clock_hours(times: pd.DatetimeIndex, timezone: str) -> "pd.Index[float]":
    """The local clock at each stamp, in hours since midnight."""
    local = times.tz_convert(timezone)
    return local.hour + local.minute / 60
