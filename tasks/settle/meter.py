"""The savings meter of a real site: what a finished day would have cost under the baseline. It is an estimate."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...data_contracts.day import Floats
from ...data_contracts.errors import UnusableDataError
from ...data_contracts.plausibility import implausible_saving
from ...data_contracts.signals.glossary import FUEL, POWER
from ...data_contracts.site_file.site import Site
from ...data_contracts.verification import NORMAL_90
from ...models.days import LEAST_SHARE, setpoints_run, steps_a_day
from ...models.evaluation.record import power_error
from ...models.threads import one_thread
from ...models.version import Version
from ...scheduling.bill import energy_cost

WARM_UP_DAYS = 7
"""The baseline building starts this long before the day, so that it has lost what the plans stored or spent."""
LEAST_DOUBT, DOUBT_PER_ERROR, MOST_DOUBT = 0.06, 2.2, 0.6
"""The estimate's standard deviation, as a share of the cost of the power that the plan moved. It grows with the chain's
recent error. These figures were fitted to EnergyPlus buildings, where the truth is known."""


@dataclass(frozen=True)
class Estimate:
    """With a 90 % interval."""

    cost: float
    low: float
    high: float
    predicted_cost: float
    """Of the set-points that ran, by the chain alone. On a check day, the bill tests it."""


@one_thread()
def estimate_baseline(
    site: Site,
    version: Version,
    history: pd.DataFrame,
    prices: "pd.Series[float]",
    day: date,
    instead: pd.DataFrame | None = None,
) -> Estimate | None:
    """The measured cost, plus the difference that the chain sees between the baseline and the set-points that ran.

    What the chain gets wrong about the day's load, it gets wrong in both, so that cancels. None if too much of the
    day is missing. Set-points `instead` stand in for the baseline's, to cost a plan that was not run.
    Raises `UnusableDataError` where the result is one that the plant could not have produced.
    """
    steps = site.steps(day)
    price, power = prices.reindex(steps).to_numpy(float), history[POWER].reindex(steps)
    if steps[0] <= history.index[0] or power.count() < LEAST_SHARE * len(steps) or np.isnan(price).any():
        return None
    frame = history.reindex(history.index[history.index < steps[0]].append(steps))
    start = max(1, len(frame) - len(steps) - WARM_UP_DAYS * steps_a_day(site))
    times = pd.DatetimeIndex(frame.index[start:])
    respond, other = version.chain.respond(site, frame, np.array([start]), len(times)), site.baseline_plan(times)
    other = other if instead is None else instead.reindex_like(other).fillna(other)
    run = respond(np.array([setpoints_run(site, frame)[start:], other]))[:, -len(steps) :]
    as_run, as_baseline = run.power_kw
    measured = power.fillna(pd.Series(as_run, steps)).to_numpy(float)
    energy_kwh = (float(kw.sum()) * site.step_h for kw in (measured, as_run, measured + as_baseline - as_run))
    if fault := implausible_saving(site, history, *energy_kwh):
        raise UnusableDataError(f"{fault} Check the meter, and whether the plant was switched by hand.")
    fuel_as_run, fuel_as_baseline = np.zeros((2, len(steps))) if run.fuel_kw is None else run.fuel_kw
    burnt = frame.reindex(index=steps, columns=[FUEL])[FUEL].fillna(pd.Series(fuel_as_run, steps)).to_numpy(float)
    more_fuel = fuel_as_baseline - fuel_as_run

    def cost_of(power_kw: Floats, fuel_kw: Floats, per_kwh: ArrayLike = price) -> float:
        return float(energy_cost(power_kw, per_kwh, site.step_h, fuel_kw, site.tariff.fuel_per_kwh))

    cost = cost_of(measured + as_baseline - as_run, burnt + more_fuel)
    doubt = min(MOST_DOUBT, LEAST_DOUBT + DOUBT_PER_ERROR * power_error(version.record))
    spread = NORMAL_90 * doubt * cost_of(np.abs(as_baseline - as_run), np.abs(more_fuel), np.abs(price))
    return Estimate(cost, cost - spread, cost + spread, cost_of(as_run, fuel_as_run))
