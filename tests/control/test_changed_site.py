"""A live site whose plan was made under other terms: a rogue zone, an event, another mode."""

from datetime import date, timedelta

import pandas as pd

from precool.data_contracts.signals.glossary import INTERNAL_LOAD
from precool.tasks.run import Run
from precool.tasks.settle.days import settle

DAY = date(2018, 7, 21)


def test_zone_that_the_planner_excuses_does_not_release_the_building(rig):
    def step_with_kitchen_at(hour, now_c):
        rig.at(hour).export()
        trends = pd.read_csv(rig.folder / "trends.csv")
        trends.assign(kitchen=[27 + n % 3 / 10 for n in range(len(trends) - 1)] + [now_c]).to_csv(
            rig.folder / "trends.csv", index=False
        )
        return rig.step()

    rig.use("modbus").edit('indoor_temp = "office"', 'indoor_temp = ["office", "kitchen"]').give([23] * 24)
    assert rig.at(0).step().state != "failed"
    assert step_with_kitchen_at(10, 27.5).state == "applied"
    tripped = step_with_kitchen_at(11, 29)
    assert (tripped.state, 'Zone "kitchen" is at 29.0' in tripped.reason) == ("baseline", True)


def test_plan_made_again_keeps_the_wider_band_of_an_event(fitted):
    event = "events = [{ start = 2018-07-21T14:00:00, end = 2018-07-21T18:00:00, rate = 3000, band = [22, 26] }]"
    fitted.use("modbus", replan=True).edit("occupied_setpoint = [15, 35]\n", "").edit("[prices]", f"[prices]\n{event}")
    assert fitted.run().plan.schedule.setpoint_c.iloc[14:18].max() > 25
    fitted.at(0).controller.office.environment[INTERNAL_LOAD] *= 1.5
    assert any(fitted.at(hour).step().replanned for hour in range(7))
    setpoint_c = fitted.stored(lambda store: store.plans.of(DAY)).schedule.setpoint_c
    assert setpoint_c.iloc[14:18].max() > 25
    assert setpoint_c.iloc[7:14].max() <= 24


def test_plan_made_for_a_wider_band_is_made_again_or_else_held_to_the_new_one(fitted):
    fitted.use("bacnet").edit("band = [22, 24]", "band = [22.8, 23.6]").at(13)
    assert fitted.stored(lambda store: store.plans.of(DAY)).schedule.setpoint_c.iloc[14] < 22.7
    assert fitted.at(14).step().setpoint_c == 22.8
    applied = fitted.edit("replan = false", "replan = true").step()
    assert (applied.replanned, "its band, hours or terms have changed" in applied.reason) == (True, True)
    assert not fitted.stored(lambda store: store.plans.is_outdated(DAY))


def test_after_a_change_of_mode_the_old_model_neither_plans_nor_settles_and_its_plan_is_not_run(fitted):
    fitted.use("modbus", replan=True).edit("timezone =", 'mode = "heating"\ntimezone =')
    fitted.edit("opposite_setpoint = {", "# {")
    step = fitted.at(0).step()
    assert (step.state, step.setpoint_c, step.replanned) == ("baseline", 23, False)
    assert "no recent model for the site's mode" in step.reason
    with fitted.at(24).export().open() as context:
        [day] = settle(Run.start(context, DAY + timedelta(1)))
    assert (day.cost > 0, day.baseline_cost) == (True, None)
