"""Days for system identification: test signals on the set-point."""

from datetime import date

import numpy as np
import pandas as pd

from ..data_contracts.day import Floats
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import SETPOINT, zone_columns
from ..data_contracts.site_file.site import Site
from .rules import NOON, dear_edge, from_cheap_edge, occupied_within

BLOCK_H = (2, 3, 4)
NUDGE_FROM_H = (-3, -2, -1, 0)
INSET = 0.15
"""The share of the band left free at each edge, for a thermostat that overshoots."""
RECOVERY_H = 3
"""The set-point is back in band this long before people come."""
STORES_EVERY = 2
"""Every other working day holds one level from midnight to noon, to show what the slow mass does."""
FIRST_REST_K = 1.0
WIDER_A_DAY_K = 0.5
PAST_USUAL_K = 0.5
"""How far a set-point that makes up for a shortfall may go past the baseline's, if that leaves the band."""
RECENT = 7 * grid.DAY


def probe_setpoints(
    site: Site, history: pd.DataFrame, day: date, days_learned: int, stream: int = 0, reach: float = 1
) -> Floats:
    """Blocks of a few hours that alternate between more and less work. The empty building strays further each day.

    Each `stream` is drawn on its own, so that one meter can tell the groups apart. `reach` is the share of the
    band to use.
    """
    times = site.steps(day)
    random = np.random.default_rng([site.method.seed, day.toordinal(), *[2, stream] * bool(stream)])
    lengths = random.choice(BLOCK_H, size=len(times)) * round(1 / site.step_h)
    block = np.repeat(np.arange(len(lengths)), lengths)[: len(times)]
    relaxed = (np.arange(len(lengths)) + random.integers(2)) % 2 == 1
    depth = random.uniform(0.6, 1, len(lengths))
    level = np.where(relaxed, 0.5 + depth / 2, 0.5 - depth / 2)[block]
    turn = random.integers(STORES_EVERY) if stream else day.toordinal() % STORES_EVERY
    storing = site.workday(times) & (grid.clock_hours(times, site.timezone) < NOON) & (turn == 0)
    level = np.where(storing, 0, level)
    dear, cheap = dear_edge(site), from_cheap_edge(site, 0)
    dear = cheap + reach * (dear - cheap)
    in_band = dear + (cheap - dear) * (INSET + (1 - 2 * INSET) * level) - _shortfall_k(site, history)
    usual = site.baseline.occupied
    in_band = in_band.clip(min(dear, cheap, usual - PAST_USUAL_K), max(dear, cheap, usual + PAST_USUAL_K))
    baseline_k = abs(site.baseline.unoccupied - dear) - abs(cheap - dear)
    rest = from_cheap_edge(site, max(baseline_k, FIRST_REST_K + WIDER_A_DAY_K * days_learned))
    resting = ~occupied_within(site, times, RECOVERY_H) & (random.random(len(lengths)) < 0.65)[block]
    return np.where(resting & ~storing, rest, in_band).round(1)


def nudged_setpoints(site: Site, day: date, stream: int, reach: float) -> Floats:
    """The baseline, with one block around opening time at another level in the band. The arguments are as above.

    Once the building is known, what is left to learn of a loop is worth no more than this.
    """
    times, random = site.steps(day), np.random.default_rng([site.method.seed, day.toordinal(), 2, stream])
    setpoints_c, occupied = np.array(site.baseline_setpoints(times), np.float64), site.occupied(times)
    if occupied.any():
        since_h = (np.arange(len(times)) - occupied.argmax()) * site.step_h - random.choice(NUDGE_FROM_H)
        cheap_c = from_cheap_edge(site, 0)
        dear_c = cheap_c + random.uniform(0.6, 1) * (1 - INSET) * reach * (dear_edge(site) - cheap_c)
        level_c = max(cheap_c, dear_c, key=lambda level: abs(level - site.baseline.occupied))
        setpoints_c[(since_h >= 0) & (since_h < max(BLOCK_H))] = round(level_c, 1)
    return setpoints_c


def _shortfall_k(site: Site, history: pd.DataFrame) -> float:
    """How far the zones usually stay from the set-point, on the side that the plant works against. Otherwise 0."""
    recent = history.loc[history.index[-1] - RECENT :]
    occupied = recent[site.occupied(pd.DatetimeIndex(recent.index))]
    above = (occupied[zone_columns(history.columns)].mean(axis="columns") - occupied.get(SETPOINT, np.nan)).dropna()
    usual_k = float(above.median()) if len(above) else 0.0
    return max(usual_k, 0.0) if site.mode == "cooling" else min(usual_k, 0.0)
