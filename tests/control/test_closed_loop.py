"""Days on end over real sockets, against the same days in one process."""

from copy import copy
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.results import Savings
from precool.data_contracts.signals.glossary import INTERNAL_LOAD, POWER, PRICE, SETPOINT
from precool.engine.learner import Learner
from precool.engine.simulate import run_days
from precool.reporting.wording import saving
from precool.scheduling.comfort import discomfort_kh
from precool.simulators.reference import ZONE
from precool.tasks.run import Run
from precool.tasks.settle.days import settle

DAY = date(2018, 7, 21)
_in_process = []


def in_process(rig):
    """Three days under Precool, their prices, and a twin of the office as they began."""
    if not _in_process:
        with rig.open() as context:
            site, prices = context.site, context.prices.values[PRICE]
        office, past = copy(rig.controller.office), rig.controller.trends
        past = pd.concat([past, office.run(site.baseline_setpoints(site.steps(DAY - timedelta(1))[-1:]))])
        twin = copy(office)
        days = run_days(site, office, Learner(site, office.environment, prices), prices, past, DAY, 3)
        truth = pd.concat([day.truth for day in days])
        _in_process.append((truth, prices[truth.index], twin))
    return _in_process[0]


@pytest.mark.parametrize("protocol", ["bacnet", "modbus"])
def test_three_days_match_the_run_in_one_process_to_the_devices_resolution(fitted, protocol):
    """A device rounds its readings, so a later plan may be another of those that cost next to the same."""
    fitted.use(protocol, write=False).step()
    expected, prices, twin = in_process(fitted)
    plans = [expected[SETPOINT].iloc[:24]]
    fitted.use(protocol)
    for hour in range(72):
        assert fitted.at(hour).step().state == "applied"
        if hour in (23, 47):
            schedule = fitted.run(DAY + timedelta(1 + hour // 24)).plan.schedule
            assert schedule.status == "optimized"
            plans.append(schedule.setpoint_c)
    lived, replayed = fitted.at(72).controller.trends.iloc[-72:], copy(twin).run(pd.concat(plans))
    assert expected[SETPOINT].nunique() > 10
    for column in (SETPOINT, ZONE, POWER):
        np.testing.assert_allclose(lived[column], replayed[column], atol=0.005)
    assert lived[POWER] @ prices == pytest.approx(expected[POWER] @ prices, rel=0.005)


def test_building_that_follows_its_plan_is_not_planned_again(fitted):
    fitted.use("bacnet", write=False).step()
    fitted.use("bacnet", replan=True)
    assert [fitted.at(hour).step().replanned for hour in (0, 1)] == [False, False]


def test_replanning_at_least_halves_the_discomfort_of_a_wrong_forecast_and_a_rise_in_load(fitted):
    fitted.use("modbus", write=False).step()
    office = fitted.use("modbus", replan=True).at(0).controller.office
    office.environment = office.environment.add([3.0, 0.6, 0.6, 0])
    office.environment.loc[fitted.now + pd.Timedelta(hours=7.5) :, INTERNAL_LOAD] *= 1.3
    with fitted.open() as context:
        site, planned = context.site, context.store.plans.of(DAY)
    ahead_kh = discomfort_kh(site, copy(office).run(planned.schedule.setpoint_c)[[ZONE]])
    applied = [fitted.at(hour).step() for hour in range(19)]
    assert {step.state for step in applied} == {"applied"}
    assert ahead_kh > 0.02
    assert discomfort_kh(site, fitted.at(19).controller.trends[[ZONE]].iloc[-19:]) <= ahead_kh / 2
    newest = fitted.stored(lambda store: store.plans.of(DAY))
    assert newest.version == planned.version
    assert newest.schedule.setpoint_c.iloc[:19].tolist() == pytest.approx([step.setpoint_c for step in applied])


def test_shadow_mode_reports_what_the_plan_would_have_saved(fitted):
    with fitted.use("modbus", write=False).open() as context:
        prices, planned = context.prices.values[PRICE], context.store.plans.of(DAY).schedule.setpoint_c
    twin = copy(fitted.at(0).controller.office)
    assert fitted.at(24).export().step().state == "shadow"
    with fitted.open() as context:
        [day] = settle(Run.start(context, DAY + timedelta(1)))
        said = saving(context.file, [day])
    assert (day.followed, Savings.of([day]).cost_reduction_pct) == (False, pytest.approx(0, abs=0.5))
    assert day.planned_cost == pytest.approx(twin.run(planned)[POWER] @ prices[planned.index], rel=0.05)
    assert "would have saved an estimated" in said
