"""Plan a day through the version in force: each group's set-points in turn, with the others' as they stand."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd

from ...data_contracts.day import Floats, Inputs, Schedule
from ...data_contracts.errors import PrecoolError
from ...data_contracts.plausibility import implausible_plan, most_power_kw
from ...data_contracts.signals.glossary import setpoint_columns
from ...data_contracts.site_file.site import Loop, Range, Site
from ...models.chain import Prediction
from ...models.evaluation.drift import is_relearned
from ...models.evaluation.excitation import Excitation, is_in_season
from ...models.threads import one_thread
from ...models.version import Version
from ...scheduling.check_days import CHECK_REASON
from ...scheduling.explain import by_group, explain, explain_discomfort, explain_meter, explain_shortfall
from ...scheduling.horizon import Horizon
from ...scheduling.pose import Poser
from ...scheduling.probes import nudged_setpoints, probe_setpoints
from ...scheduling.problem import Problem
from ...scheduling.solvers import descent, search
from ...scheduling.zones import RogueZone, rogue_zones

IDLE_K = 0.3
"""A side that no zone comes this near to has nothing to plan."""

Role: TypeAlias = Literal["optimized", "probed", "baseline"]


@one_thread()
def optimize(
    site: Site,
    inputs: Inputs,
    version: Version,
    horizon: Horizon | None = None,
    inset_k: float = 0,
    checking: bool = False,
) -> Schedule:
    """The day's schedule, or the rest of it, before the guard.

    `horizon` is by default the version's own, and `inset_k` narrows the band at each edge. With `checking` it is
    a check day, which runs the baseline.
    """
    horizon, excitation = horizon or Horizon.of(site, inputs, version.chain), version.excitation
    span = version.chain.scale.span
    drift = version.drift if version.drift and not is_relearned(site, version.record, span, version.drift) else None
    watched = [*setpoint_columns(inputs.history.columns), *horizon.zones]
    rogue = rogue_zones(site, inputs.day, inputs.history.reindex(columns=watched))
    poser = Poser(site, inputs, horizon, version.record, rogue, cautious=drift is not None, inset_k=inset_k)
    alerts = [zone.finding for zone in rogue if zone.is_lasting]
    if drift:
        alerts.append(
            f"The building has drifted from its model since {drift.since.tz_convert(site.timezone):%Y-%m-%d %H:%M}: "
            f"{drift.finding}. Precool is relearning it, and keeps occupied set-points in band meanwhile."
        )
    steps = inputs.still_to_plan(site.steps(inputs.day))
    today = slice(len(steps))
    plan, roles = poser.baseline_c.copy(), dict[int, Role]()
    for place in _busiest_first(site, horizon, poser):
        loop = site.loops[place]
        if not loop.holds(horizon.zones).any():  # none of its sensors has a valid reading
            continue
        problem = poser.problem(place, plan)
        roles[place] = role = "baseline" if checking else _role(site, loop, inputs, excitation, problem, plan[:, place])
        if role == "optimized":
            solve = partial(_solve, poser.site_of(loop), loop, inputs, baseline_c=plan[:, place].copy())
            in_band_c = None if horizon.settles_in_a_step else _in_band(site, problem, solve, plan[:, place])
            plan[:, place] = solve(problem) if in_band_c is None else in_band_c
            alerts += _shortfall(site, loop, horizon, rogue, problem, plan[:, place], today)
        elif role == "probed":
            plan[today, place] = _probes(site, place, inputs, excitation)[-len(steps) :]
        if role != "optimized":
            plan[:, place] = problem.allowed(plan[None, :, place])[0]

    predicted = horizon.response(np.array([plan, poser.baseline_c]))[:, today]
    power_kw, baseline_kw = (pd.Series(power, steps) for power in predicted.power_kw)
    indoor_temp_c = pd.DataFrame(predicted.indoor_temp_c[0], steps, list(horizon.zones))
    for expected_kw in (power_kw, baseline_kw):
        if fault := implausible_plan(site, inputs.history, expected_kw, indoor_temp_c):
            raise PrecoolError(f"The model made for {version.day} {fault} Check the trends' columns and units.")
    if checking:
        reason = CHECK_REASON
    elif excitation.enough:
        reason = " ".join(
            [_reason(poser, horizon, plan, roles, inputs.prices.loc[steps]), *explain_discomfort(site, indoor_temp_c)]
        )
        if poser.meter:
            said, warnings = explain_meter(site, poser.meter, power_kw)
            reason, alerts = " ".join([*said, reason]), [*alerts, *warnings]
    elif "probed" in roles.values():
        reason = f"{excitation.finding} Today's small changes, in band while people are in, are there to show it."
    else:
        reason = "The zones have lately needed neither heating nor cooling, so the baseline runs until they do."
    return Schedule(
        inputs.day,
        "optimized" if excitation.enough and not checking else "learning",
        f"{reason} The plan is cautious, because of drift." if drift else reason,
        pd.DataFrame(plan[today], steps, [loop.column for loop in site.loops]),
        power_kw,
        indoor_temp_c,
        tuple(alerts),
        None if predicted.fuel_kw is None else pd.Series(predicted.fuel_kw[0], steps),
        site.loops[0].side,
    )


def _beyond_k(loop: Loop, indoor_c: Floats, setpoint_c: Floats) -> Floats:
    """(step, zone): positive where a zone calls for the loop's side."""
    return loop.sign * (indoor_c - setpoint_c[:, None])


def _busiest_first(site: Site, horizon: Horizon, poser: Poser) -> list[int]:
    """The side that has the most to do gets the first choice of the room between the two."""

    def work(place: int) -> int:
        loop = site.loops[place]
        indoor_c = poser.baseline.indoor_temp_c[0][:, loop.holds(horizon.zones)]
        return int((_beyond_k(loop, indoor_c, poser.baseline_c[:, place]) > -IDLE_K).sum())

    return sorted(range(len(site.loops)), key=work, reverse=True)


def _role(site: Site, loop: Loop, inputs: Inputs, excitation: Excitation, problem: Problem, now_c: Floats) -> Role:
    if not excitation.shows(loop):
        return "probed" if is_in_season(site, loop, inputs.history) else "baseline"
    if site.mode == "auto" and _beyond_k(loop, problem.response(now_c[None]).indoor_temp_c[0], now_c).max() < -IDLE_K:
        return "baseline"
    return "optimized"


def _probes(site: Site, place: int, inputs: Inputs, excitation: Excitation) -> Floats:
    """Two sides share the band."""
    loop, reach = site.loops[place], len(site.groups) / len(site.loops)
    if excitation.enough:
        return nudged_setpoints(site.of(loop), inputs.day, place, reach)
    return probe_setpoints(site.of(loop), loop.view(inputs.history), inputs.day, excitation.days_of(loop), place, reach)


def _solve(site: Site, loop: Loop, inputs: Inputs, problem: Problem, baseline_c: Floats) -> Floats:
    if site.method.solver == "descent":
        return descent.solve(problem, baseline_c, site.method.paper_share)
    starts = [baseline_c]
    if not inputs.start and len(inputs.in_force) and loop.column in inputs.in_force:
        starts.append(np.resize(inputs.in_force[loop.column].to_numpy(np.float64), len(baseline_c)))
    problem, most_kw = replace(problem, response=search.in_time(problem.response)), most_power_kw(site, inputs.history)
    found_c = search.solve(problem, site.comfort.band, starts)
    if not problem.power_kw and problem.response(found_c[None]).power_kw.max() > most_kw > 0:
        # The model knows of no capacity that the plant has not yet reached, but no plant is that large.
        return search.solve(replace(problem, power_kw=Range(0, most_kw / 2)), site.comfort.band, starts)
    return found_c


def _in_band(site: Site, problem: Problem, solve: Callable[[Problem], Floats], baseline_c: Floats) -> Floats | None:
    """A plan that takes no excuse from the baseline's discomfort, if it costs no more than the site allows.

    A slow thermostat can't make up for the model's errors, so a plan that aims at the baseline's comfort gets less.
    """
    if problem.wished_c is None:
        return None
    coolest_c, warmest_c = (
        np.maximum(problem.coolest_c, problem.wished_c[0]),
        np.minimum(problem.warmest_c, problem.wished_c[1]),
    )
    found_c = solve(replace(problem, coolest_c=coolest_c, warmest_c=warmest_c, wished_c=None))
    cost, usual = problem.bill(problem.response(np.array([found_c, baseline_c])))
    return found_c if cost <= usual + site.comfort.extra_cost_share * abs(usual) else None


def _shortfall(
    site: Site, loop: Loop, horizon: Horizon, rogue: Sequence[RogueZone], problem: Problem, plan_c: Floats, today: slice
) -> list[str]:
    """An alert for the loop's zones that run out of capacity, with what a plan that gave up on them would save."""
    zones = loop.zones_among(horizon.zones)
    short = [it for it in rogue if it.column in zones and not it.is_lasting and it.too_warm == (loop.side == "cooling")]
    if not short:
        return []
    heedless = problem.without(np.isin(zones, [zone.column for zone in short]))
    both = problem.response(np.array([plan_c, search.improve(heedless, plan_c)]))[:, today]
    cost, least = replace(problem, prices=problem.prices[today], meter=None).bill(both)
    return [explain_shortfall(site, loop, short, max(0.0, cost - least), cost)]


def _reason(poser: Poser, horizon: Horizon, plan_c: Floats, roles: dict[int, Role], prices: "pd.Series[float]") -> str:
    """Each loop's set-points are explained against its own baseline, with the others as they are planned."""
    site, steps, said = poser.site, prices.index, list[tuple[Loop, str]]()
    for place, role in sorted(roles.items()):
        loop = site.loops[place]
        if role == "probed":
            said.append((loop, "Small changes are there to learn what the set-point does."))
        elif role == "optimized":
            runs = np.array([plan_c, plan_c])
            runs[1, :, place] = poser.baseline_c[:, place]
            run = horizon.response(runs, only=list(site.groups).index(loop.group))[:, : len(steps)]
            drawn_kw, paid = _main_meter(site, run, prices)
            own_kw, baseline_kw = (pd.Series(kw, steps) for kw in drawn_kw)
            indoor_c = pd.DataFrame(run.indoor_temp_c[0], steps, loop.zones_among(horizon.zones))
            setpoint_c = pd.Series(plan_c[: len(steps), place], steps)
            said.append((loop, explain(poser.site_of(loop), setpoint_c, own_kw, baseline_kw, indoor_c, paid)))
    return by_group(site, said) or "The zones need neither heating nor cooling, so the baseline runs."


def _main_meter(site: Site, run: Prediction, prices: "pd.Series[float]") -> "tuple[Floats, pd.Series[float]]":
    """Power or fuel, with its prices: the one of which the two runs move more money."""
    meters = [(run.power_kw, prices)]
    if run.fuel_kw is not None:
        meters.append((run.fuel_kw, 0 * prices + (site.tariff.fuel_per_kwh or 0)))
    return max(meters, key=lambda meter: float(np.abs(meter[0][0] - meter[0][1]) @ meter[1].abs()))
