"""How long each reading stands, and the average over each step that follows from it."""

import numpy as np
import pandas as pd

from ...data_contracts.day import Flags, Floats
from .stamps import HOUR, MINUTE, SECOND


def regular_spans(times: Floats) -> Floats:
    """For a log with a rhythm: until the next reading, but for one beat only where rows are absent.

    The beat may change, as when prices go from hourly to 15 minutes.
    """
    gaps = np.diff(times)
    if not len(gaps):
        return np.full(len(times), HOUR)
    if gaps.min() == gaps.max():
        return np.full(len(times), gaps[0])
    beat = pd.Series(np.where(_on_beat(gaps), gaps, np.nan)).ffill().bfill().to_numpy()
    return np.append(np.where(gaps < 1.5 * beat, gaps, beat), beat[-1])


def _on_beat(gaps: Floats) -> Flags:
    """The gaps of the usual length, and those of an hour or less that come four times running."""
    grain = np.where(gaps > 50 * SECOND, MINUTE, SECOND)
    lengths, counts = np.unique(np.round(gaps / grain) * grain, return_counts=True)
    usual = gaps[np.abs(gaps - lengths[counts.argmax()]).argmin()]
    run = np.cumsum(np.append(True, ~_alike(gaps[1:], gaps[:-1])))
    enough = np.where((run == 1) | (run == run[-1]), 2, 4)  # the file may cut the first and the last run short
    return np.asarray(_alike(gaps, usual) | ((np.bincount(run)[run] >= enough) & (gaps <= 1.02 * HOUR)))


def _alike(gaps: Floats, other: Floats) -> Flags:
    return np.asarray(np.abs(gaps - other) <= np.maximum(0.02 * gaps, np.minimum(0.2 * gaps, 10 * SECOND)))


def logged_on_change(times: Floats, values: Floats) -> bool:
    """Whether a log keeps no rhythm, or breaks it often and never gives the same reading twice running."""
    gaps = np.diff(times)
    if len(gaps) < 2 or gaps.min() == gaps.max():
        return False
    off_beat = 1 - _on_beat(gaps).mean()
    if off_beat >= 0.5 or np.median(gaps) < 50 * SECOND:
        return True
    return bool(off_beat > 0.1 and np.diff(values).all() and len(pd.unique(values)) < len(values) / 2)


def average(
    times: Floats, ends: Floats, values: Floats, origin: float, step: float, steps: int
) -> tuple[Floats, Floats]:
    """Each step's mean over the time that readings cover, and the share that they cover.

    The intervals are sorted and don't overlap. A step with one value throughout gets that value to the last bit.
    """
    ends = np.minimum(ends, origin + steps * step)
    if not (known := ~np.isnan(values) & (ends > times)).all():
        times, ends, values = times[known], ends[known], values[known]
    at = np.floor((times - origin) / step).astype(np.int64)
    pieces = np.ceil((ends - origin) / step).astype(np.int64) - at
    if (pieces > 1).any():
        row = np.repeat(np.arange(len(times)), pieces)
        at = at[row] + np.arange(len(row)) - (np.cumsum(pieces) - pieces)[row]
        edge = origin + at * step
        times, ends, values = np.maximum(times[row], edge), np.minimum(ends[row], edge + step), values[row]
    first = np.full(steps, np.nan)
    first[at[::-1]] = values[::-1]
    weights = (ends - times) / step
    covered = np.bincount(at, weights, steps).astype(float)
    with np.errstate(over="ignore", invalid="ignore"):
        return first + np.bincount(at, weights * (values - first[at]), steps) / np.maximum(covered, 1e-12), covered
