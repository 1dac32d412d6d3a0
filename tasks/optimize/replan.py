"""Plan the rest of the day again, from the newest readings and with the same model."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ...data_contracts.day import Floats, Inputs, Schedule
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import signal_of
from ...data_contracts.site_file.site import Site
from ...models.chain import Chain, Prediction
from ...models.days import setpoints_run
from ...models.evaluation.record import LATEST_DAYS
from ...models.outlook import complete_forecast
from ...models.threads import one_thread
from ...models.version import Version
from ...scheduling.check_days import is_check_day
from ...scheduling.guard import guard
from ...scheduling.horizon import Horizon
from .plan import optimize

RECENT = 2 * grid.HOUR
"""What was missed over this long is expected to be missed next."""
MEMORY_H = 12.0
"""How fast that expectation fades."""
MOVED_K = 0.2
CLOSE_K = 0.05
NOISE_SIGMAS = 1.0
"""So much of an error may be the sensor's."""
WIDEST_MARGIN = 0.125
"""As a share of the band, at each edge."""
MOVED_SHARE = 0.15
"""Of the day's planned energy."""


@one_thread()
def replan(
    site: Site, inputs: Inputs, weather: pd.DataFrame, version: Version, old: Schedule | None, why: str | None = None
) -> Schedule | None:
    """The whole day, guarded and planned anew from `inputs.start`; None if `old` still holds, and there is no `why`.

    `weather` is the forecast, for the past hours too, so that its error shows.
    """
    start = inputs.start
    assert start
    inputs = replace(inputs, forecast=_corrected(site, inputs, weather, version.chain))
    noise_k = NOISE_SIGMAS * float(np.median([day.sensor_noise_k for day in version.record[-LATEST_DAYS:]] or [0]))
    horizon = _offset(site, inputs, version.chain, Horizon.of(site, inputs, version.chain), noise_k)
    inset_k = _surprise_k(site, inputs, old, noise_k)
    why = (why or _moved(site, inset_k, inputs, horizon, old)) if old else "the day had no plan"
    if why is None:
        return None
    checking = old is not None and is_check_day(old.reason)
    rest, steps = optimize(site, inputs, version, horizon, inset_k, checking), site.steps(inputs.day)
    planned = f"Planned{' again' if old else ''} at {start.tz_convert(site.timezone):%H:%M}"
    old = old or Schedule(
        inputs.day, "fallback", "", site.each(lambda it: it.baseline_setpoints(steps).clip(*it.limits.setpoint))
    )
    assert rest.power_kw is not None and rest.indoor_temp_c is not None
    schedule = replace(
        rest,
        reason=f"{planned}, as {why}. {rest.reason}",
        setpoints_c=rest.setpoints_c.combine_first(old.setpoints_c)[rest.setpoints_c.columns],
        power_kw=rest.power_kw.reindex(steps) if old.power_kw is None else rest.power_kw.combine_first(old.power_kw),
        indoor_temp_c=rest.indoor_temp_c.reindex(steps).fillna({} if old.indoor_temp_c is None else old.indoor_temp_c),
        fuel_kw=rest.fuel_kw
        if rest.fuel_kw is None
        else rest.fuel_kw.reindex(steps).fillna({} if old.fuel_kw is None else old.fuel_kw),
        alerts=tuple(dict.fromkeys([*old.alerts, *rest.alerts])),
    )
    return guard(site, schedule, None)


def _fading(site: Site, steps: int) -> Floats:
    return np.exp(-np.arange(steps) * site.step_h / MEMORY_H)


def _corrected(site: Site, inputs: Inputs, weather: pd.DataFrame, chain: Chain) -> pd.DataFrame:
    """The forecast, moved by its latest error: temperatures by the difference, and loads by the ratio."""
    recent = inputs.history.iloc[-(RECENT // site.step_length) :]
    stated = pd.concat([weather.reindex(index=recent.index, columns=inputs.forecast.columns), inputs.forecast])
    expected = complete_forecast(site, inputs.history, stated, chain.scale.environment)
    forecast = expected.loc[inputs.forecast.index].dropna(axis="columns")
    fading = _fading(site, len(forecast))
    for name in forecast.columns.intersection(recent.columns):
        pairs = pd.DataFrame({"was": recent[name], "said": expected[name].iloc[: len(recent)]}).dropna()
        if len(pairs) and signal_of(name).unit == "°C":
            forecast[name] += fading * (pairs["was"] - pairs["said"]).mean()
        elif pairs["said"].sum() > 0.1 * len(pairs) * expected[name].max():  # a ratio to next to nothing says nothing
            forecast[name] *= 1 + fading * np.clip(pairs["was"].sum() / pairs["said"].sum() - 1, -0.5, 1)
    return forecast.combine_first(inputs.forecast)


def _offset(site: Site, inputs: Inputs, chain: Chain, horizon: Horizon, noise_k: float) -> Horizon:
    """Add what the chain missed of each zone over the last hours, which is how a load with no meter shows."""
    history, steps = inputs.history, RECENT // site.step_length
    ran_c = setpoints_run(site, history)[None, -steps:]
    predicted = chain.respond(site, history, np.array([len(history) - steps]), steps)(ran_c).indoor_temp_c[0, -1]
    missed_k = np.nan_to_num(history.reindex(columns=list(horizon.zones)).to_numpy(float)[-1] - predicted)
    groups = [loop.holds(horizon.zones) for loop in site.groups.values()]
    offset_k = _fading(site, len(horizon.times))[:, None] * np.sign(missed_k) * np.maximum(abs(missed_k) - noise_k, 0)

    def response(setpoints_c: Floats, *, saturate: bool = True, only: int | None = None) -> Prediction:
        run = horizon.response(setpoints_c, saturate=saturate, only=only)
        return replace(run, indoor_temp_c=run.indoor_temp_c + (offset_k if only is None else offset_k[:, groups[only]]))

    return replace(horizon, response=response)


def _surprise_k(site: Site, inputs: Inputs, old: Schedule | None, noise_k: float) -> float:
    """The day's largest, in any group. The band is narrowed by it, since a day that has had one may have another."""
    if old is None or old.indoor_temp_c is None:
        return 0.0
    missed_k = inputs.history.reindex_like(old.indoor_temp_c) - old.indoor_temp_c
    groups = [missed_k[loop.zones_among(missed_k.columns)].mean(axis="columns").abs() for loop in site.groups.values()]
    narrowest_k = min(loop.comfort.band.high - loop.comfort.band.low for loop in site.loops)
    return float(np.clip(np.nan_to_num(groups).max() - noise_k, 0, WIDEST_MARGIN * narrowest_k))


def _moved(site: Site, inset_k: float, inputs: Inputs, horizon: Horizon, old: Schedule) -> str | None:
    """How the rest of the plan now looks, against what was expected of it. That covers building and forecast alike."""
    if old.power_kw is None or old.indoor_temp_c is None:
        return "the guard had changed the plan"
    rest = inputs.still_to_plan(site.steps(inputs.day))
    setpoints_c = old.setpoints_c.reindex(horizon.times).fillna(site.baseline_plan(horizon.times))
    now, (low_c, high_c) = horizon.response(setpoints_c.to_numpy(np.float64)[None]), site.bands(rest, horizon.zones)
    now_c, expected_c = (
        now.indoor_temp_c[0, : len(rest)],
        old.indoor_temp_c.reindex(index=rest, columns=list(horizon.zones)).to_numpy(float),
    )
    off_k = np.abs(now_c - expected_c)[np.isfinite(low_c)].max(initial=0)
    off_kw = np.abs(now.power_kw[0, : len(rest)] - old.power_kw[rest].to_numpy(float)).sum()
    if not off_k <= MOVED_K:  # so that predictions that are no numbers get as far as being refused
        return f"indoor temperature was heading {off_k:.1f} K off the plan"
    nearer_k = _outside_k(now_c, low_c + inset_k, high_c - inset_k) - _outside_k(expected_c, low_c, high_c)
    if any(
        (nearer_k[:, own].mean(axis=1) > CLOSE_K).any()
        for loop in site.groups.values()
        if (own := loop.holds(horizon.zones)).any()
    ):
        return "indoor temperature was heading too near the edge of the band"
    if off_kw > MOVED_SHARE * old.power_kw.sum() > 0:
        return f"energy use was heading {off_kw * site.step_h:.0f} kWh off the plan"
    return None


def _outside_k(indoor_c: Floats, low_c: Floats, high_c: Floats) -> Floats:
    return np.maximum(indoor_c - high_c, low_c - indoor_c).clip(0)
