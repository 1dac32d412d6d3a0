"""When a plan has failed people: the comfort trip."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from typing import Self

import numpy as np
import pandas as pd

from ..data_contracts.day import Flags
from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import INDOOR_TEMP, SIGNALS
from ..data_contracts.site_file.site import Site
from .zones import RogueZone, rogue_zones

ASKED_FOR = 4 * grid.HOUR
RESOLUTION_K = 0.05
"""A zone that the other side's thermostat holds right on the margin is not beyond it."""


@dataclass(frozen=True)
class Trip:
    step: pd.Timestamp
    """That of the reading. The group's baseline takes over at the next."""
    group: str
    zone: str
    indoor_c: float


@dataclass(frozen=True)
class ComfortWatch:
    """One day's trips, for a live building and a simulated one alike."""

    site: Site
    margin_k: float
    excused: list[RogueZone]

    @classmethod
    def of(cls, site: Site, margin_k: float, day: date, trends: pd.DataFrame) -> Self:
        return cls(site, margin_k, rogue_zones(site, day, trends))

    def trips(self, readings: pd.DataFrame, planned_c: pd.DataFrame | None = None) -> list[Trip]:
        """For each group, its first plausible reading of an occupied step that is more than the margin out of band.

        For a zone that the plant can't hold, the band reaches as far as the zone lately went: the baseline would leave
        it there too. So it would a group that runs out of capacity, while `planned_c` has long asked for as much.
        """
        times, signal, found = pd.DatetimeIndex(readings.index), SIGNALS[INDOOR_TEMP], []
        for group, loop in self.site.groups.items():
            site, zones = self.site.of(loop), loop.zones_among(readings.columns)
            indoor_c = readings[zones].to_numpy(float)
            low, high = (np.repeat(edge[:, None], len(zones), axis=1) for edge in site.band(times, recovering=True))
            for rogue in (rogue for rogue in self.excused if rogue.column in zones):
                own = np.s_[:, zones.index(rogue.column)]
                low[own], high[own] = np.minimum(low[own], rogue.furthest_c), np.maximum(high[own], rogue.furthest_c)
            for side, edge in (("cooling", high), ("heating", low)):
                edge[self._is_as_baseline(group, side, times, planned_c)] = np.inf if side == "cooling" else -np.inf
            counts = site.occupied(times)[:, None] & (signal.low <= indoor_c) & (indoor_c <= signal.high)
            for step, zone in np.argwhere(
                counts & (np.maximum(indoor_c - high, low - indoor_c) > self.margin_k + RESOLUTION_K)
            )[:1]:
                found.append(Trip(times[step], group, zones[zone], float(indoor_c[step, zone])))
        return found

    def _is_as_baseline(self, group: str, side: str, times: pd.DatetimeIndex, planned_c: pd.DataFrame | None) -> Flags:
        """Where a plant that is known to fall short has been asked for at least what the baseline asks."""
        for loop in (loop for loop in self.site.loops if (loop.group, loop.side) == (group, side)):
            short = [
                zone.column for zone in self.excused if zone.too_warm == (side == "cooling") and not zone.is_lasting
            ]
            if planned_c is not None and loop.column in planned_c and loop.holds(short).any():
                baseline_c = self.site.of(loop).baseline_setpoints(pd.DatetimeIndex(planned_c.index))
                slack_k = (loop.sign * (planned_c[loop.column] - baseline_c)).rolling(ASKED_FOR).max()
                return np.asarray(slack_k.reindex(times) <= 0)
        return np.zeros(len(times), dtype=bool)

    def run_after(self, trips: Iterable[Trip], setpoints_c: pd.DataFrame) -> pd.DataFrame:
        """What the building runs: each group's plan until it trips, and its baseline for the rest of the day."""
        ran = setpoints_c.copy()
        for trip in trips:
            columns, after = (
                [loop.column for loop in self.site.loops if loop.group == trip.group],
                ran.index > trip.step,
            )
            ran.loc[after, columns] = self.site.baseline_plan(pd.DatetimeIndex(ran.index)).loc[after, columns]
        return ran
