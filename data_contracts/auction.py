"""Tell a late auction's stand-in prices from real ones, and from a tariff that repeats."""

from datetime import date, timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from . import grid
from .site import Site

MOST_RATES = 6
"""In a day of a time-of-use tariff. A market has more."""
ZERO_SHARE = 0.9
"""Not all, as the site's day may hold an hour or two of another market day."""


def late_auction(site: Site, day: date, prices: "pd.Series[float]", *, surely_market: bool = False) -> str | None:
    """What is wrong with `day`'s prices, judged by the week before. A file or a URL may hold a tariff instead."""
    *week, today = (prices.reindex(site.steps(day - timedelta(n))).dropna() for n in range(7, -1, -1))
    if today.empty:
        return None
    if _is_zero(today):
        is_free = not surely_market and _is_zero(week[0])
        return None if is_free else f"The prices of {day} are all zero, as when the auction is late."
    if today.nunique() == 1 or not _repeats(site, week[-1], today):
        return None
    repeats = [_repeats(site, one, other) for one, other in pairwise(week) if len(one) and len(other)]
    is_tariff = today.nunique() <= MOST_RATES or 2 * sum(repeats) > len(repeats)
    if is_tariff and not surely_market:
        return None
    return f"The prices of {day} are still those of the day before, as when the auction is late."


def _is_zero(prices: "pd.Series[float]") -> bool:
    return bool(len(prices) and (prices == 0).mean() >= ZERO_SHARE)


def _repeats(site: Site, before: "pd.Series[float]", after: "pd.Series[float]") -> bool:
    """Step for step or clock hour for clock hour, which differ where the clocks change."""
    shared = min(len(before), len(after))
    if shared * site.step_h < 20:
        return False
    by_clock = [
        day.groupby(grid.clock_hours(pd.DatetimeIndex(day.index), site.timezone).to_numpy()).first()
        for day in (before, after)
    ]
    return np.array_equal(before.iloc[:shared], after.iloc[:shared]) or not (by_clock[0] - by_clock[1]).abs().max()
