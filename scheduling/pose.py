"""Pose a day's problem: its limits, its comfort band with margins, and what discomfort and moves are to cost."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from ..data_contracts.day import Floats, Inputs
from ..data_contracts.signals.glossary import POWER, SETPOINT
from ..data_contracts.site_file.site import Loop, Range, Site
from ..models.chain import Prediction
from ..models.evaluation.record import LATEST_DAYS, DayErrors, power_error
from ..models.evaluation.spread import margins_k
from .bill import energy_cost
from .comfort import HELD_WITHIN_K, holds_setpoint
from .demand import Demand
from .guard import below, limits_of
from .horizon import Horizon
from .problem import Penalties, Problem
from .rules import from_cheap_edge
from .zones import ROGUE_K, RogueZone

# Penalties are shares of what the horizon would cost under the baseline, so they suit any size of building and price.
FALLING_SHORT_PER_KH = 0.5
"""Too warm when cooling, or too cool when heating."""
OVERSHOOTING_PER_KH = 0.12
"""The other side of the band, where a building's coldest zones often are whatever the set-point."""
NOTABLE_KH = 1.0
"""Less of the baseline's discomfort than this is not worth all that the site allows for comfort."""
OVERLOAD = 3.0
"""Times the dearest price."""
MOVE_PER_K = 5e-5
CHANGE = 4e-4
CHANGE_PER_ERROR = 4e-3
"""The less exact the chain, the more a change of set-point must promise. So must one between short steps, where
it could make the plant pulse."""
DEPARTURE_PER_KH = 3e-5

OVER_CAP = 10.0
"""Times the dearest price."""
PEAK_MARGIN = 1.5
"""Times the recent error of power."""

REST_K = 5.0
"""How far outside the band an empty building rests, limits allowing."""
WIDEST_MARGIN = 0.35
"""As a share of the band, at each edge."""
WIDENING_K = 1.5
"""A day may go this far past the set-points already tried."""
TRIED_H = 2
"""A set-point has been tried once the building has spent this long at it or beyond."""


class Poser:
    """What a day's loops have in common. Each is then posed in turn, with the others' set-points as they stand."""

    def __init__(
        self,
        site: Site,
        inputs: Inputs,
        horizon: Horizon,
        record: Sequence[DayErrors],
        rogue: Sequence[RogueZone],
        *,
        cautious: bool,
        inset_k: float = 0,
    ) -> None:
        """`inset_k` narrows the band at each edge, but not the limits that follow from it."""
        self.site, self._history, self._horizon, self._inset_k = site, inputs.history, horizon, inset_k
        times, history = horizon.times, inputs.history
        self._held = {
            loop.column: horizon.settles_in_a_step and holds_setpoint(site.of(loop), loop.view(history))
            for loop in site.loops
        }
        self._cautious, self.baseline_c = cautious, site.baseline_plan(times).to_numpy()
        steady_c = np.broadcast_to(
            [from_cheap_edge(self.site_of(loop), 0) for loop in site.loops], self.baseline_c.shape
        )
        plain = horizon.response(np.array([self.baseline_c, steady_c]))
        self.baseline, self._band_c = plain[:1], self._band(margins_k(record))
        for zone in (zone for zone in rogue if zone.is_lasting):
            # It is held to what a steady set-point in the band gives it, so the plan makes it little worse either.
            index = horizon.zones.index(zone.column)
            steady, (low_c, high_c) = plain.indoor_temp_c[:, :, index], self._band_c
            if zone.too_warm:
                high_c[:, index] = np.maximum(high_c[:, index], steady.max(axis=0) + ROGUE_K)
            else:
                low_c[:, index] = np.minimum(low_c[:, index], steady.min(axis=0) - ROGUE_K)

        dearest = float(np.abs(horizon.prices).max()) or 1.0
        usual_kw, fuel_kw = max(float(history[POWER].mean()), 1e-3), self.baseline[0].fuel_kw
        worth = np.maximum(np.abs(horizon.prices), dearest / 1000)
        bill = float(
            energy_cost(
                np.maximum(plain.power_kw[0], usual_kw / 2), worth, site.step_h, fuel_kw, site.tariff.fuel_per_kwh
            )
        )
        error_kw = float(np.median([day.power_rmse_kw for day in record[-LATEST_DAYS:]] or [0]))
        self.meter = Demand.of(site, history, times, PEAK_MARGIN * error_kw)
        per_kw = self.meter.per_kw if self.meter else 0.0
        # Comfort must outweigh the peak that giving it up would shave, and the cap that it would help to keep.
        stake = bill + per_kw * max(float(plain.power_kw[0].max()), usual_kw)
        # At this price all of the baseline's discomfort is worth at most what the site allows, so no plan pays more.
        allowed = site.comfort.extra_cost_share * float(
            energy_cost(plain.power_kw[0], worth, site.step_h, fuel_kw, site.tariff.fuel_per_kwh)
        )
        (low_c, high_c), indoor_c = self._band_c, plain.indoor_temp_c[0] - horizon.inherited_k
        self._baseline_indoor_c = indoor_c
        baseline_kh = float(np.maximum(indoor_c - high_c, low_c - indoor_c).clip(0).mean(axis=1).sum()) * site.step_h
        self._penalties = Penalties(
            too_cool_per_kh=stake * (OVERSHOOTING_PER_KH if site.mode == "cooling" else FALLING_SHORT_PER_KH),
            too_warm_per_kh=stake * (OVERSHOOTING_PER_KH if site.mode == "heating" else FALLING_SHORT_PER_KH),
            overload_per_kwh=OVERLOAD * dearest,
            move_per_k=MOVE_PER_K * bill,
            change=(CHANGE + CHANGE_PER_ERROR * min(power_error(record), 0.3)) * bill / site.step_h,
            departure_per_kh=DEPARTURE_PER_KH * bill,
            over_cap_per_kwh=OVER_CAP * dearest + per_kw,
            excused_per_kh=allowed / max(baseline_kh, NOTABLE_KH),
        )

    def site_of(self, loop: Loop) -> Site:
        """The loop's site, with the band that is planned for."""
        band, inset_k = loop.comfort.band, self._inset_k
        comfort = loop.comfort.model_copy(update={"band": Range(band.low + inset_k, band.high - inset_k)})
        return self.site.of(loop).model_copy(update={"comfort": comfort})

    def problem(self, place: int, plan_c: Floats) -> Problem:
        """For the loop at `place`. `plan_c` is (step, loop). A group's penalties are its zones' share of the whole."""
        horizon, loop = self._horizon, self.site.loops[place]
        site, times, own = self.site_of(loop), horizon.times, loop.holds(horizon.zones)
        group, others_c = list(self.site.groups).index(loop.group), plan_c.copy()

        def response(setpoints_c: Floats, *, saturate: bool = True, only: int | None = None) -> Prediction:
            runs = np.tile(others_c, (len(setpoints_c), 1, 1))
            runs[..., place] = setpoints_c
            return horizon.response(runs, saturate=saturate, only=group)

        low_c, high_c = limits_of(self.site, loop, times)
        if self.site.mode == "auto" and loop.side == "cooling":
            low_c = np.clip(plan_c[:, place + 1] + self.site.dead_band_k, low_c, high_c).round(10)
        elif self.site.mode == "auto":
            high_c = np.clip(below(self.site, plan_c[:, place - 1]), low_c, high_c)
        tried = setpoint_bounds(
            site, loop.view(self._history), times, in_band=self._cautious or self._held[loop.column]
        )
        lowest_c, highest_c = (np.clip(edge, low_c, high_c) for edge in tried)
        resting_c = np.where(site.occupied(times), from_cheap_edge(site, 0), from_cheap_edge(site, REST_K))

        (cool_c, warm_c), baseline_c = (edge[:, own] for edge in self._band_c), self._baseline_indoor_c[:, own]
        wished_c = np.where(baseline_c < cool_c, cool_c, -np.inf), np.where(baseline_c > warm_c, warm_c, np.inf)
        shared = {name: value * own.mean() for name, value in vars(self._penalties).items() if not name.endswith("kwh")}
        return Problem(
            response=response,
            step_h=site.step_h,
            prices=horizon.prices,
            lowest_c=lowest_c,
            highest_c=highest_c,
            coolest_c=np.minimum(cool_c, baseline_c),
            warmest_c=np.maximum(warm_c, baseline_c),
            power_kw=loop.limits.power_kw,
            ramp_kw_per_h=loop.limits.ramp_kw_per_h,
            most_change_k=(loop.limits.setpoint_change_per_h or np.inf) * site.step_h,
            last_setpoint_c=float(horizon.last_setpoints_c[place]),
            last_power_kw=horizon.last_power_kw,
            resting_c=resting_c.clip(lowest_c, highest_c),
            penalties=replace(self._penalties, **shared),
            meter=self.meter,
            fuel_per_kwh=site.tariff.fuel_per_kwh or 0,
            wished_c=wished_c if np.isfinite(wished_c).any() else None,
        )

    def _band(self, margins: tuple[float, float]) -> tuple[Floats, Floats]:
        """Eq. 3, as (step, zone). An edge that the thermostat holds needs no margin."""
        times, zones = self._horizon.times, self._horizon.zones
        low_c, high_c = (np.full((len(times), len(zones)), edge) for edge in (-np.inf, np.inf))
        for loop in self.site.loops:
            site, own = self.site_of(loop), loop.holds(zones)
            band, is_held = site.comfort.band, self._held[loop.column] and not self._cautious
            cool_k, warm_k = (
                -HELD_WITHIN_K if is_held else min(k, WIDEST_MARGIN * (band.high - band.low)) for k in margins
            )
            low, high = site.bands(times, np.array(zones)[own].tolist())
            if loop.side == "heating" or self.site.mode != "auto":
                low_c[:, own] = low + cool_k
            if loop.side == "cooling" or self.site.mode != "auto":
                high_c[:, own] = high - warm_k
        return low_c, high_c


def setpoint_bounds(
    site: Site, history: pd.DataFrame, times: pd.DatetimeIndex, *, in_band: bool
) -> tuple[Floats, Floats]:
    """The range that has been tried and a step more, and at least the band. `in_band` allows only that by day."""
    tried = history.reindex(columns=[SETPOINT])[SETPOINT].dropna()
    was_occupied, occupied = site.occupied(pd.DatetimeIndex(tried.index)), site.occupied(times)
    low, high = site.band(times)
    for kind in (False,) if in_band else (False, True):
        values = np.sort(tried.to_numpy()[was_occupied == kind])
        if len(values):
            rank = min(round(TRIED_H / site.step_h), len(values)) - 1
            low[occupied == kind] = low[occupied == kind].clip(max=values[rank] - WIDENING_K)
            high[occupied == kind] = high[occupied == kind].clip(min=values[-1 - rank] + WIDENING_K)
    return low.round(1), high.round(1)
