"""The solver on a plant simple enough for its optimum to be found another way."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from precool.data_contracts.site_file.site import Range
from precool.models.chain import Prediction
from precool.scheduling.problem import Penalties, Problem
from precool.scheduling.solvers.breeding import breed
from precool.scheduling.solvers.search import solve

STEPS, BAND, KEPT, LOAD_K, KW_PER_K = 24, Range(22, 24), 0.9, 1.0, 10.0
PEAKED = np.where((np.arange(STEPS) >= 12) & (np.arange(STEPS) < 18), 0.3, 0.1)


def plant(setpoints_c, *, saturate=True):
    """A room that drifts towards 34 °C, and a unit that takes it to the set-point within the hour."""
    before, demand, indoor = np.full(len(setpoints_c), 24.0), [], []
    for setpoint in setpoints_c.T:
        free = 24 + KEPT * (before - 24) + LOAD_K
        demand.append(KW_PER_K * (free - setpoint))
        indoor.append(before := np.minimum(free, setpoint) if saturate else setpoint)
    demand = np.array(demand).T
    return Prediction(demand.clip(0) if saturate else demand, demand, None, np.array(indoor).T[..., None])


def problem(prices=PEAKED, **changes):
    posed = Problem(
        response=plant,
        step_h=1.0,
        prices=prices,
        lowest_c=np.full(STEPS, 18.0),
        highest_c=np.full(STEPS, 30.0),
        coolest_c=np.full((STEPS, 1), 22.0),
        warmest_c=np.full((STEPS, 1), 24.0),
        power_kw=None,
        ramp_kw_per_h=None,
        most_change_k=np.inf,
        last_setpoint_c=24.0,
        last_power_kw=10.0,
        resting_c=np.full(STEPS, 24.0),
        penalties=Penalties(100.0, 100.0, 10.0, 1e-4, 1e-3, 1e-5),
    )
    return replace(posed, **changes)


def solved(posed):
    setpoints = solve(posed, BAND, [np.full(STEPS, 23.0)])
    return setpoints, plant(setpoints[None])


@pytest.mark.parametrize("seed", range(3))
def test_the_bill_is_within_half_a_percent_of_the_exact_optimum(seed):
    prices = np.random.default_rng(seed).uniform(0.02, 0.3, STEPS)
    to_power = KW_PER_K * (KEPT * np.eye(STEPS, k=-1) - np.eye(STEPS))
    exact = linprog(prices @ to_power, A_ub=-to_power, b_ub=np.full(STEPS, KW_PER_K * LOAD_K), bounds=(-2, 0))
    _, run = solved(problem(prices))
    assert run.power_kw[0] @ prices == pytest.approx(exact.fun + KW_PER_K * LOAD_K * prices.sum(), rel=0.005)
    assert 21.99 <= run.indoor_temp_c.min() <= run.indoor_temp_c.max() <= 24.01


def test_a_negative_price_draws_more_power_than_the_same_positive_price():
    power_kw = [solved(problem(np.where(np.arange(STEPS) == 23, price, 0.1)))[1].power_kw for price in (-0.1, 0.1)]
    assert power_kw[0][0, 23] > power_kw[1][0, 23] + 15


def test_a_unit_that_draws_much_whenever_it_runs_is_run_in_bursts_as_cheaply_as_by_hand():
    def with_fans(setpoints_c, *, saturate=True):
        run = plant(setpoints_c, saturate=saturate)
        return replace(run, power_kw=run.power_kw + 30 * np.tanh(run.power_kw.clip(0)))

    posed = problem(np.full(STEPS, 0.1), response=with_fans, lowest_c=np.full(STEPS, 22.0))
    setpoints, run = solved(posed)
    every_other_hour = np.resize([22.0, 24.0], (1, STEPS))
    assert posed.bill(with_fans(setpoints[None])) <= 1.005 * posed.bill(with_fans(every_other_hour))
    assert (run.power_kw > 1).sum() <= STEPS / 2 + 1
    assert 21.99 <= run.indoor_temp_c.min() <= run.indoor_temp_c.max() <= 24.01


def test_breeding_finds_bursts_of_whole_hours_at_a_short_step_and_repeats():
    posed = problem(PEAKED**3, step_h=0.5, lowest_c=np.full(STEPS, 22.0))
    start = np.full(STEPS, 24.0)
    bred = breed(posed, start)
    assert posed.objective(bred[None]) < posed.objective(start[None])
    np.testing.assert_array_equal(bred[::2], bred[1::2])
    np.testing.assert_array_equal(bred, breed(posed, start))


def test_flat_prices_give_a_flat_schedule():
    assert solved(problem(np.full(STEPS, 0.1)))[0].tolist() == [24.0] * STEPS


def test_a_band_out_of_reach_gives_the_least_discomfort():
    assert solved(problem(lowest_c=np.full(STEPS, 24.5), resting_c=np.full(STEPS, 24.5)))[0].tolist() == [24.5] * STEPS


def test_limits_on_power_ramps_and_changes_are_kept():
    assert solved(problem())[1].power_kw.max() > 25
    assert solved(problem(power_kw=Range(0, 15)))[1].power_kw.max() <= 15.01
    assert np.diff(solved(problem(ramp_kw_per_h=Range(-40, 4)))[1].power_kw).max() <= 4.01
    assert np.abs(np.diff(solved(problem(most_change_k=0.5))[0], prepend=24)).max() <= 0.5 + 1e-9
