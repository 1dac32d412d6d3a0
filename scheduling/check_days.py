"""Check days: a randomized trial of the baseline among the days that Precool plans."""

from datetime import date

import numpy as np
import pandas as pd

CHECK_REASON = "A randomly chosen day under the baseline, to check the savings meter."
PULL = 0.3
"""How much each check day that is owed raises the chance of one."""
CHANCES = 0.01, 0.9
SIMILAR_K = 3.0
NARROW_POINTS, LEAST_KEPT = 2.0, 0.25


def is_check_day(reason: str) -> bool:
    """By its plan's reason."""
    return CHECK_REASON in reason


def thinned(share: float, margin_points: float | None) -> float:
    """The share of check days, which falls once the saving is known to within `NARROW_POINTS`."""
    return share if margin_points is None else share * min(1, max(LEAST_KEPT, (margin_points / NARROW_POINTS) ** 2))


def draw_check_day(day: date, outdoor_c: float, share: float, earlier: pd.DataFrame, seed: int) -> bool:
    """A biased coin, as in minimization: it leans towards what is owed overall, on this weekday, and in this weather.

    `earlier` has a row for each day that was drawn for, with its `share`, `weekday`, `outdoor_c` and `is_check`.
    Prices play no part.
    """
    owed = earlier["share"].to_numpy(float) - earlier["is_check"].to_numpy(float)
    similar = np.exp(-(((earlier["outdoor_c"].to_numpy(float) - outdoor_c) / SIMILAR_K) ** 2) / 2)
    alike = 1 + (earlier["weekday"].to_numpy() == day.weekday()) + np.nan_to_num(similar)
    chance = np.clip(share + PULL * owed @ alike, *CHANCES)
    return bool(np.random.default_rng([seed, day.toordinal(), 1]).random() < chance)
