"""The zones that the plant does not keep in band, whoever sets its thermostat."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import pandas as pd

from ..data_contracts.signals import grid
from ..data_contracts.signals.glossary import SETPOINT, zone_columns, zone_name
from ..data_contracts.site_file.site import Site

ROGUE_K = 0.3
ROGUE_SHARE = 0.6
ROGUE_OVER = 14 * grid.DAY
SHORT_K, SHORT_H, SHORT_DAYS = 0.5, 2, 3
"""A zone runs out of capacity if it is this far out of band, for this long, on this many days."""


@dataclass(frozen=True)
class RogueZone:
    column: str
    too_warm: bool
    furthest_c: float
    """How far out it has lately gone with the set-point in band."""
    share: float
    """Of the occupied hours with the set-point in band."""
    kh_a_day: float
    """On the days on which it was out."""

    @property
    def is_lasting(self) -> bool:
        """Otherwise it runs out of capacity for a part of the day."""
        return self.share >= ROGUE_SHARE

    @property
    def finding(self) -> str:
        return (
            f'The plant does not keep zone "{zone_name(self.column)}" in band: it was too '
            f"{'warm' if self.too_warm else 'cool'} in {self.share:.0%} of recent occupied hours with the set-point in "
            "band. The plan does not overdrive the other zones for its sake. Check its sensor, damper and load."
        )


def rogue_zones(site: Site, day: date, trends: pd.DataFrame) -> list[RogueZone]:
    """Zones that were out of band before `day` was planned, although the set-point was in it.

    If all are for most of the time, none is singled out.
    """
    until = site.run_time(day) - site.step_length
    recent = trends.loc[until - ROGUE_OVER : until]
    found = [
        zone
        for loop in site.loops
        for too_warm in ((loop.side == "cooling",) if site.mode == "auto" else (True, False))
        for zone in _outside(site.of(loop), loop.view(recent), too_warm)
    ]
    zones = recent.loc[site.occupied(pd.DatetimeIndex(recent.index)), zone_columns(recent.columns)].notna().any().sum()
    everywhere = [way for way in (True, False) if sum(it.is_lasting and it.too_warm == way for it in found) == zones]
    return [zone for zone in found if zone.too_warm not in everywhere]


def _outside(site: Site, recent: pd.DataFrame, too_warm: bool) -> Iterator[RogueZone]:
    band, times, steps = site.comfort.band, pd.DatetimeIndex(recent.index), round(SHORT_H / site.step_h)
    in_band = (setpoint_c := recent.reindex(columns=[SETPOINT])[SETPOINT]).between(*band)
    indoor = recent[zone_columns(recent.columns)]
    outside_k = (indoor - band.high if too_warm else band.low - indoor).where(
        in_band & site.occupied(times), axis="index"
    )
    if not (outside_k.to_numpy() > ROGUE_K).any():
        return
    read, days = outside_k.count(), grid.local_days(times, site.timezone)
    share = ((outside_k > ROGUE_K).sum() / read.where(read * site.step_h >= 24)).fillna(0)
    # What is left of a late start is the plan's fault, and not the plant's. So is a zone that the plan has overdriven.
    if too_warm == (site.mode == "cooling"):
        settled_k = outside_k.where(in_band.rolling(steps + 1).min() == 1, axis="index")
    else:
        is_gentle = site.sign * (setpoint_c - (band.high if too_warm else band.low)) >= 0
        settled_k, steps = outside_k.where(is_gentle.rolling(steps + 1).min() == 1, axis="index"), 1
    short_days = (settled_k.rolling(steps).min() > SHORT_K).groupby(days).any()
    for column in indoor.columns[(share >= ROGUE_SHARE) | (short_days.sum() >= SHORT_DAYS)]:
        furthest_k = float((outside_k if share[column] >= ROGUE_SHARE else settled_k)[column].max())
        daily_kh = outside_k[column].clip(lower=0).groupby(days).sum() * site.step_h
        furthest_c = band.high + furthest_k if too_warm else band.low - furthest_k
        yield RogueZone(column, too_warm, furthest_c, float(share[column]), float(daily_kh[daily_kh > ROGUE_K].mean()))
