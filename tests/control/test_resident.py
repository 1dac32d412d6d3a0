"""The loop that `serve` keeps, minute by minute on the test's clock."""

import pandas as pd
import pytest

from precool.reporting.standing import Standing
from precool.simulators.reference import ZONE, State


def test_steps_get_true_means_and_a_counter_its_last_value(rig):
    rig.use("modbus").edit("power = { register = 2,", 'power = { unit = "kWh", register = 2,').give([23.5] * 24).at(0)
    minute = lambda: (rig.now - rig.midnight) // pd.Timedelta(minutes=1)  # noqa: E731
    rig.controller.sensor = lambda column: 100.0 + minute() if column == "power" else 22 + (minute() > 45)
    applied = rig.loop().until(1)
    sampled = rig.stored(lambda store: store.readings.of("samples")).loc[rig.midnight]
    assert sampled[[ZONE, "meter", "setpoint"]].tolist() == [22.25, 160, 23.5]
    assert (applied.state, applied.time - rig.midnight) == ("applied", pd.Timedelta(hours=1, seconds=1))


def test_hot_zone_trips_its_group_at_the_second_minute_but_a_glitch_does_not(office):
    loop, real, hot = office.give(24, 20).at(10).loop(), office.floors.sensor, set()
    node = office.router.nodes[6]
    node.objects["analog-input,1"]["present-value"] = lambda: 26.0 if hot else real(node.controller.zone)
    loop.until(10, 2)
    hot.add(True)
    loop.until(10, 3)
    hot.clear()
    assert len(loop.until(10, 5).groups) == 2
    hot.add(True)
    assert list(loop.until(10, 7).groups) == ["floor 1"]
    assert office.commands == [(24, 21)] * 5 + [(None, None)]
    assert [it.kind for it in office.incidents] == ["comfort"]


def test_controller_that_reboots_is_commanded_again_within_a_minute(office):
    loop = office.give(24, 20).at(0).loop()
    loop.until(0, 2)
    office.floors.controllers[0].reboot()
    loop.until(0, 3)
    assert office.commands == [(24, 20)] * 6


def test_pause_hands_the_building_back_until_it_ends_and_status_says_so(rig):
    loop = rig.use("bacnet").give([23.5] * 24).at(0).loop()
    loop.until(0)
    loop.resident.is_paused = loop.resident.is_due = True
    assert (loop.until(0).state, rig.is_free) == ("released", True)
    standing = rig.stored(lambda store: Standing.of(loop.resident.file, store, rig.now))
    assert any("paused in Prefect" in concern.text for concern in standing.concerns)
    loop.resident.is_paused, loop.resident.is_due = False, True
    assert (loop.until(0).state, rig.controller.setpoint_c) == ("applied", 23.5)


def test_it_keeps_off_after_a_release_and_does_not_fight_a_step_taken_by_hand(rig):
    loop = rig.use("bacnet").give([23.5] * 24).at(0).loop()
    loop.until(0, 2)
    rig.release()
    assert (loop.until(0, 4).state, rig.is_free) == ("released", True)
    assert rig.step(resume=True).state == "applied"
    assert loop.until(0, 6).state == "applied"
    assert [write.action for write in rig.log] == ["set", "release", "set"]


def test_site_file_that_breaks_changes_nothing_and_is_reported(rig):
    loop, text = rig.use("bacnet").give([23.5, 22.5] * 12).at(0.95).loop(), rig.site.read_text()
    loop.until(0)
    rig.site.write_text("oops")
    assert loop.until(1).setpoint_c == 22.5
    rig.site.write_text(text)
    assert "Control goes on under the site file as it was" in rig.incidents[-1].cause


def test_plan_is_written_first_and_made_again_afterwards(fitted):
    planned = fitted.use("bacnet", replan=True).at(0).stored(lambda store: store.plans.of(fitted.now.date()))
    fitted.controller.office.state = State(28, 28)
    loop = fitted.at(1).export().loop()
    assert loop.until(1).setpoint_c == pytest.approx(planned.schedule.setpoint_c.iloc[1])
    assert loop.resident.wants_new_plan
    loop.resident.plan_again()
    assert loop.until(1).reason.startswith("Planned again at 01:00")
