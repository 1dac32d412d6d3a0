"""Retraining, the gate, planning and the meter, on the reference office."""

import copy
from contextlib import nullcontext
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.errors import UnusableDataError
from precool.data_contracts.inputs import assemble
from precool.engine.demo import generated_prices, typical_weather
from precool.engine.learner import Learner
from precool.engine.scenario import Period, office_scenario
from precool.engine.simulate import Totals, simulate
from precool.models.evaluation.drift import Drift
from precool.models.version import DamagedModelError, Version
from precool.simulators.reference import ReferenceOffice, environment, reference_site
from precool.tasks.optimize.plan import optimize
from precool.tasks.retrain.candidate import promote, retrain
from precool.tasks.settle.meter import estimate_baseline

SITE, FIRST = reference_site("America/New_York"), date(2018, 7, 16)


def scenario(days, history="varied"):
    outdoor = typical_weather(SITE.steps(FIRST - timedelta(21), 21 + days))
    prices = generated_prices(outdoor) / 1000
    return office_scenario(SITE, environment(outdoor, SITE.timezone), prices, Period(FIRST, days, history, 21))


@pytest.fixture(scope="module")
def inputs_for():
    """The inputs of a day in an office that goes on under its old set-points."""
    setting = scenario(3)
    old_ways = replace(setting, period=Period(FIRST + timedelta(3), 0, "varied", 24)).history_setpoints()
    trends = ReferenceOffice(setting.weather).run(old_ways)
    return lambda n: assemble(SITE, FIRST + timedelta(n), trends, setting.weather, setting.prices, old_ways.iloc[:0])


@pytest.fixture(scope="module")
def first(inputs_for):
    return retrain(SITE, inputs_for(0), None, None).candidate


def spoiled(version, factor):
    chain = copy.deepcopy(version.chain)
    chain.linked.envelope.linear *= factor
    return replace(version, chain=chain)


def test_a_saved_version_plans_the_same_day(inputs_for, first):
    loaded = Version.load(*first.dump())
    plans = [optimize(SITE, inputs_for(0), version) for version in (first, loaded)]
    pd.testing.assert_series_equal(plans[0].setpoint_c, plans[1].setpoint_c, check_exact=True)
    assert loaded.dump() == first.dump()


def test_slow_building_is_kept_in_band_though_its_baseline_is_not(inputs_for, first):
    baseline = SITE.baseline.model_copy(update={"occupied": 24, "unoccupied": 28})
    indoor_c = optimize(SITE.model_copy(update={"baseline": baseline}), inputs_for(0), first).indoor_temp_c
    assert indoor_c[SITE.occupied(indoor_c.index)].max(axis=None) < 24.02


@pytest.mark.parametrize("damage", [lambda text, w: (text[:-9], w), lambda text, w: (text, w | {"L3": w["L3"][:50]})])
def test_a_damaged_version_is_named_as_such(first, damage):
    with pytest.raises(DamagedModelError):
        Version.load(*damage(*first.dump()))


def test_a_version_is_scored_on_a_new_day_before_anything_trains_on_it(inputs_for, first):
    inputs = inputs_for(1)
    shifted = inputs.history.copy()
    shifted.loc[shifted.index[-24:], "power"] += 5
    update = retrain(SITE, replace(inputs, history=shifted), first, None)
    assert update.tested.nrmse["L1"] == pytest.approx(5 / first.chain.scale.span["power"], rel=0.03)
    assert update.candidate.trained_until == SITE.run_time(inputs.day)


@pytest.mark.parametrize("factor", [np.nan, 3.0])
def test_an_update_that_fails_the_sanity_checks_leaves_the_old_version_in_force(inputs_for, first, factor):
    update = retrain(SITE, inputs_for(1), first, None)
    assert promote(SITE, inputs_for(1), update).in_force is update.candidate
    promotion = promote(SITE, inputs_for(1), replace(update, candidate=spoiled(update.candidate, factor)))
    assert promotion.in_force.chain is first.chain
    assert promotion.refusal


def test_drift_and_the_new_errors_count_even_if_the_update_is_refused(inputs_for, first):
    update = retrain(SITE, inputs_for(1), first, None)
    drift = Drift(first.trained_until, "power was off")
    refused = replace(update, candidate=replace(spoiled(update.candidate, np.nan), drift=drift))
    in_force = promote(SITE, inputs_for(1), refused).in_force
    assert in_force.day == first.day
    assert len(in_force.record) == len(first.record) + 1
    assert "power was off" in optimize(SITE, inputs_for(1), in_force).alerts[0]


def test_a_change_is_found_though_no_run_took_place_for_ten_days_after_it():
    setting = scenario(21)
    old_ways = replace(setting, period=Period(FIRST + timedelta(20), 0, "varied", 41)).history_setpoints()
    office, change = ReferenceOffice(setting.weather), SITE.steps(FIRST + timedelta(10))[0]
    before = office.run(old_ways[old_ways.index < change])
    office.capacity = 0.8
    trends = pd.concat([before, office.run(old_ways[old_ways.index >= change])])
    version = None
    for n in (0, 20):
        inputs = assemble(SITE, FIRST + timedelta(n), trends, setting.weather, setting.prices, old_ways.iloc[:0])
        version = retrain(SITE, inputs, version, None).candidate
    assert abs(version.drift.since - change) < timedelta(1)


def test_a_version_that_proves_clearly_worse_than_its_parent_is_rolled_back(inputs_for, first):
    second = retrain(SITE, inputs_for(1), first, None).candidate
    assert not retrain(SITE, inputs_for(2), second, first).rolled_back
    update = retrain(SITE, inputs_for(2), spoiled(second, 2.0), first)
    assert update.rolled_back
    assert update.candidate.parent_day == first.day


def test_too_little_history_says_how_much_is_needed(inputs_for):
    inputs = inputs_for(0)
    with pytest.raises(UnusableDataError, match="4 usable days, and 7 are needed"):
        retrain(SITE, replace(inputs, history=inputs.history.iloc[-110:]), None, None)


def test_a_setpoint_that_the_building_ignores_is_no_evidence(inputs_for):
    inputs = inputs_for(0)
    noise = np.random.default_rng(0).uniform(22, 24, len(inputs.history))
    steady = ReferenceOffice(scenario(3).weather).run(SITE.baseline_setpoints(inputs.history.index))
    inputs = replace(inputs, history=steady.assign(setpoint=noise))
    schedule = optimize(SITE, inputs, retrain(SITE, inputs, None, None).candidate)
    assert schedule.status == "learning"
    assert "barely followed" in schedule.reason


@pytest.fixture(scope="module")
def cold_start():
    setting = scenario(13, "fixed")
    learner = Learner(SITE, setting.weather, setting.prices)
    return setting, learner, list(simulate(setting, learner)), list(simulate(setting, "fixed"))


def test_from_a_constant_setpoint_it_learns_gently_for_three_days_and_then_nears_the_ideal(cold_start):
    setting, _, learned, fixed = cold_start
    assert [day.schedule.status for day in learned] == ["learning"] * 3 + ["optimized"] * 10
    for day in learned[:3]:
        setpoints = day.schedule.setpoint_c
        assert setpoints[SITE.occupied(setpoints.index)].between(22, 24).all()
    assert max(day.discomfort_kh for day in learned) < 2
    assert not [alert for day in learned for alert in day.schedule.alerts if "drifted" in alert]
    ours, baseline, ideal = (Totals.of(days[9:]).cost for days in (learned, fixed, list(simulate(setting, "ideal"))))
    assert baseline - ours > 0.95 * (baseline - ideal)
    assert learned[-1].schedule.reason.startswith("Pre-cools from")


def test_the_meter_finds_the_cost_of_a_twin_that_ran_the_baseline(cold_start):
    setting, learner, learned, fixed = cold_start
    history = pd.concat([day.truth for day in learned])
    estimate = estimate_baseline(SITE, learner.champion, history, setting.prices, learned[-1].schedule.day)
    assert estimate.cost == pytest.approx(fixed[-1].cost, rel=0.02)
    assert estimate.low < estimate.cost < estimate.high
    assert learned[-1].cost < estimate.low


def test_a_fifth_of_the_cooling_lost_is_noticed_within_three_days_and_relearned():
    setting = scenario(16)
    office = ReferenceOffice(setting.weather)
    days = []
    for day in simulate(replace(setting, build=lambda: nullcontext(office)), "learned"):
        days.append(day)
        office.capacity = 0.8 if len(days) >= 7 else 1.0
    alarmed = [n for n, day in enumerate(days) if any("drifted" in alert for alert in day.schedule.alerts)]
    assert 7 < alarmed[0] <= 10
    cautious = days[alarmed[0]].schedule.setpoint_c
    assert cautious[SITE.occupied(cautious.index)].between(22, 24).all()
    assert days[-1].scores.nrmse["L1"] < days[alarmed[0]].scores.nrmse["L1"] / 2
    assert max(day.discomfort_kh for day in days) < 2
