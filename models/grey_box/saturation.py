"""The plant's top power and its ramp limits, where the readings show them."""

import numpy as np
from scipy.special import bdtrc

from ...data_contracts.day import Floats

UNBOUNDED = 1e6
FINEST = 1e-6
"""Readings closer than this share of the largest are equal."""
ROUNDED_SHARE = 0.75
"""A meter rounds coarsely if this share of its readings are values that it comes back to."""
SIGNIFICANCE = 0.01
NEARBY_SHARE, NEARBY_LEVELS = 0.1, 4
"""An extreme is compared with the readings this far below it: a share of it or levels of the meter, if that is more."""
FLAT_OUT_WITHIN, FLAT_OUT_SHARE = 0.1, 0.6
"""A noisy meter shows the plant's top power if this share of its running hours lie this close to the highest."""
UNMET_K, UNMET_OCCASIONS, STRAINED_SHARE = 1.0, 3, 0.8


def saturation(power: Floats, step_h: float) -> Floats:
    """The top power, and the steepest rise and fall in a step, in `power`'s unit. `UNBOUNDED` where none shows."""
    resolution = _resolution(power)
    top, running = _limit(power, resolution), power > resolution / 2
    if not np.any(running[:-1] & (power[1:] > top - resolution / 2)):
        top = UNBOUNDED  # a power that is only ever reached from a standstill shows the ramp limit
    # A change that ends at the top power or at a standstill was stopped by that, and shows no ramp limit.
    change = np.where(running[1:] & (power[1:] < top - resolution / 2), np.diff(power), np.nan)
    # Both ends of a change are rounded, so a limit may show on two levels. So does a daily start-up, which is no limit.
    under_way = np.where(running[:-1], change, np.nan)
    ramps = [min(_limit(sign * change, resolution), _limit(sign * under_way, resolution, levels=2)) for sign in (1, -1)]
    top = top if top < UNBOUNDED else _flat_out(power, step_h)
    return np.array([top, *ramps])


def strained_power(power: Floats, unmet_k: Floats) -> float:
    """The top power of a plant whose capacity moves with the weather, as a heat pump's does; or `UNBOUNDED`.

    Its readings pile up on no one value. But whenever the zones end a step `unmet_k` short, it runs near its highest.
    """
    is_short = (unmet_k > UNMET_K) & np.isfinite(power)
    if np.count_nonzero(is_short[1:] & ~is_short[:-1]) < UNMET_OCCASIONS:
        return UNBOUNDED
    low, usual = np.quantile(power[is_short], [0.1, 0.5])
    return float(usual) if low > STRAINED_SHARE * np.nanmax(power) > 0 else UNBOUNDED


def _resolution(power: Floats) -> float:
    """What the meter rounds to: the gap between its values, leaving aside the odd one that is off its grid."""
    finest = FINEST * (float(np.nanmax(np.abs(power), initial=0)) or 1.0)
    levels = np.round(power[~np.isnan(power)] / finest)
    values, visits = np.unique(levels[(np.diff(levels, prepend=np.nan) != 0) & (levels > 0)], return_counts=True)
    recurring = visits > 1
    if recurring.sum() > NEARBY_LEVELS and visits[recurring].sum() > ROUNDED_SHARE * visits.sum():
        return finest * float(np.quantile(np.diff(values[recurring]), 0.25))
    return finest * float(min(np.diff(values), default=1))


def _limit(values: Floats, resolution: float, levels: int = 1) -> float:
    """The largest value, if it is reached more than once and far more often than the values just below it.

    Without a limit, readings thin out towards their extreme, so its level of the meter holds at most an even share of
    those near it. A one-sided binomial test rejects that. Readings that a logger repeats count as one, and
    an extreme only a few levels above zero is too coarsely read to tell.
    """
    extreme = float(np.nanmax(values, initial=0))
    at, width = levels * resolution, max(NEARBY_SHARE * extreme, NEARBY_LEVELS * resolution)
    depth = extreme - values + resolution / 2
    on, below = depth < at, (depth >= at) & (depth < at + width)
    if extreme < levels * (at + width) - resolution / 2 or np.sum(on & ~np.append(False, on[:-1])) < 2:
        return UNBOUNDED
    arrivals = below & ~(np.abs(np.diff(values, prepend=np.nan)) < resolution / 2)
    repeats = max(1.0, below.sum() / max(1, arrivals.sum()))
    ties, others = int(on.sum() / repeats + 0.5) - 1, int(arrivals.sum())
    chance = bdtrc(ties - 1, ties + others, at / (at + width)) if ties > 0 else 1
    return extreme if chance < SIGNIFICANCE else UNBOUNDED


def _flat_out(power: Floats, step_h: float) -> float:
    """The power of a plant that mostly runs flat out, which a noisy meter never reads twice alike."""
    read = power[~np.isnan(power)]
    highest = max(np.quantile(read, 0.99), np.quantile(read[-round(7 * 24 / step_h) :], 0.99))
    flat_out, running = read[read > (1 - FLAT_OUT_WITHIN) * highest], read > 0.1 * highest
    return float(np.median(flat_out)) if highest > 0 and len(flat_out) >= FLAT_OUT_SHARE * running.sum() else UNBOUNDED
