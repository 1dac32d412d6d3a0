"""What an operator asks for, followed to the controllers and the audit log."""

from datetime import date, datetime

import pandas as pd
import pytest

from precool.data_contracts.actions import (
    ClosureRequest,
    DemandResponseRequest,
    EventRequest,
    NotNowError,
    OverrideRequest,
    PauseRequest,
)
from precool.data_contracts.errors import BadInputError

FREE, MONDAY, SATURDAY = (None, None), date(2018, 7, 23), date(2018, 7, 21)


def at(hour, day=SATURDAY):
    return datetime(day.year, day.month, day.day, hour)


def plan_of(rig):
    return rig.stored(lambda store: store.plans.of(SATURDAY)).schedule


def test_override_moves_one_group_at_once_outlives_a_restart_and_a_new_plan_and_expires(office):
    office.give(24, 21).at(10.5).step()
    acted = office.operator.act(OverrideRequest(group="floor 2", offset_k=-1, hours=2, note="hot"))
    assert (acted.trouble, office.commands) == (None, [(24, 21)] * 5 + [(23, 20)])
    office.give(23.5, 21).at(12.45)
    loop = office.loop()
    loop.until(12, 28)
    assert office.commands == [(23.5, 21)] * 5 + [(23, 20)]
    loop.until(12, 32)
    assert (office.commands[5], office.incidents) == ((24, 21), [])


def test_second_override_replaces_the_first_and_a_cancel_ends_it(office):
    office.give(24, 21).at(10).step()
    for offset_k in (-1, -0.5):
        action = office.operator.act(OverrideRequest(group="floor 2", offset_k=offset_k)).action
    assert office.commands[5] == (23.5, 20.5)
    office.operator.cancel(action.id)
    assert office.commands[5] == (24, 21)
    with pytest.raises(BadInputError, match="No action with the id"):
        office.operator.cancel(action.id)


@pytest.mark.parametrize("offset_k", [-1e6, 1e6])
def test_override_keeps_to_the_limits_and_the_dead_band(office, offset_k):
    office.give(24, 21).at(10).step()
    office.operator.act(OverrideRequest(group="floor 2", offset_k=offset_k))
    limits = {loop.side: loop.limits.setpoint for loop in office.operator.file.site.loops}
    cooling_c, heating_c = office.commands[5]
    assert (cooling_c - 24) * offset_k > 0
    assert limits["cooling"][0] <= cooling_c <= limits["cooling"][1]
    assert limits["heating"][0] <= heating_c <= min(limits["heating"][1], cooling_c - 1)


def test_override_that_a_controller_did_not_take_says_so(office):
    office.give(24, 21).at(10).step()
    office.floors.controllers[5].is_down = True
    acted = office.edit("timeout_s = 1", "timeout_s = 0.4").operator.act(OverrideRequest(group="floor 2", offset_k=-1))
    assert "did not answer" in acted.trouble


@pytest.mark.parametrize("protocol", ["bacnet", "modbus"])
def test_pause_lets_go_until_its_time_is_up_or_it_is_resumed(rig, protocol):
    loop = rig.use(protocol).give([23.5] * 24).at(0).loop()
    loop.until(0)
    rig.operator.act(PauseRequest(hours=0.05))
    assert (loop.until(0, 2).state, rig.is_free) == ("released", True)
    with pytest.raises(NotNowError, match="Resume first"):
        rig.operator.act(OverrideRequest(offset_k=-1))
    assert (loop.until(0, 4).state, rig.controller.setpoint_c) == ("applied", 23.5)
    rig.operator.act(PauseRequest())
    assert (rig.at(9).step().state, rig.is_free) == ("released", True)
    assert (rig.operator.resume().applied.state, rig.controller.setpoint_c) == ("applied", 23.5)


def test_override_reaches_a_controllers_own_schedule(rig):
    rig.dated().give([23.5] * 24).at(10).step()
    rig.operator.act(OverrideRequest(offset_k=-1, hours=2))
    assert [rig.at(hour).controller.setpoint_c for hour in (11.5, 14)] == [22.5, 23.5]


def test_late_event_holds_its_group_to_the_band_before_any_new_plan(office):
    office.give(27, 17).at(21).step()
    office.operator.act(EventRequest(group="floor 2", start=at(21, MONDAY), end=at(23, MONDAY)))
    assert office.commands == [(27, 17)] * 5 + [(24, 21)]
    office.at(23).step()
    assert office.commands == [(27, 17)] * 6


def test_closure_is_estimated_as_a_saving_and_planned_again_and_its_cancel_restores_comfort(fitted):
    operator, before = fitted.use("bacnet").at(0).export().operator, plan_of(fitted)
    _, estimate = operator.preview(closed := ClosureRequest(first=SATURDAY))
    assert (estimate.added_cost < 0, "estimates that this would save" in estimate.text) == (True, True)
    assert fitted.stored(lambda store: store.actions.unended()) == []
    action = operator.act(closed).action
    operator.replan()
    assert plan_of(fitted).power_kw.sum() < 0.8 * before.power_kw.sum()
    operator.cancel(action.id)
    operator.replan()
    assert plan_of(fitted).indoor_temp_c.iloc[9:17].max(axis=None) < 24.2


def test_cooler_is_estimated_to_cost_and_a_dear_window_moves_the_load(fitted):
    operator, before = fitted.use("bacnet").at(14).export().operator, plan_of(fitted)
    assert operator.preview(OverrideRequest(offset_k=-1))[1].added_cost > 0
    operator.act(DemandResponseRequest(start=at(16), end=at(18), rate_per_kwh=5, band_c=(22, 26)))
    operator.replan()
    assert plan_of(fitted).power_kw.iloc[16:18].sum() < 0.7 * before.power_kw.iloc[16:18].sum()


def test_action_works_with_no_model_and_says_that_it_has_no_estimate(office):
    _, estimate = office.give(24, 21).at(10).operator.preview(OverrideRequest(group="floor 1", offset_k=-1))
    assert (estimate.added_cost, estimate.text) == (None, "The cost can't be estimated. The site has no model yet.")


def test_bad_requests_are_explained_and_leave_no_record(office):
    office.give(24, 21).at(10)
    for asked, said in [
        (OverrideRequest(offset_k=-1), "Name one of: floor 1, floor 2"),
        (OverrideRequest(group="flor 2", offset_k=-1), 'Did you mean "floor 2"'),
        (OverrideRequest(group="floor 2", offset_k=0), "moves no set-point"),
        (EventRequest(start=at(20, MONDAY), end=at(19, MONDAY)), "is not after the start"),
        (EventRequest(start=at(19), end=at(20)), "not between now and two years"),
        (ClosureRequest(first=date(2018, 7, 25), last=MONDAY), "Swap them"),
        (DemandResponseRequest(start=at(14, MONDAY), end=at(16, MONDAY)), "needs a rate, a cap"),
        (DemandResponseRequest(start=at(14, MONDAY), end=at(16, MONDAY), cap_kw=5, band_c=(68, 80)), "Check its unit"),
    ]:
        with pytest.raises(BadInputError, match=said):
            office.operator.act(asked)
    assert office.stored(lambda store: store.actions.unended()) == []


def test_commands_keep_actions_with_who_asked_and_a_back_up_holds_them(precool, rig, with_mlflow, tmp_path):
    rig.use("bacnet", write=False).give([23.5] * 24)
    day = pd.Timestamp.now().date() + pd.Timedelta(days=30)
    window = "--from", f"{day} 18:00", "--to", f"{day} 22:00"
    assert "Nothing was changed" in precool("event", rig.site, *window, "--dry-run").stdout
    event = precool("event", rig.site, *window, "--note", "concert", "--json").json["action"]
    closure = precool("closure", rig.site, "--from", day + pd.Timedelta(days=1), "--json").json["action"]
    assert precool("demand-response", rig.site, *window, "--cap-kw", 20).code == 0
    assert precool("cancel", rig.site, closure["id"]).code == 0
    assert "nothing to pause" in precool("pause", rig.site).stderr

    assert precool("backup", rig.site, "--to", tmp_path / "kept.zip").code == 0
    assert precool("restore", tmp_path / "kept.zip", "--dir", with_mlflow(tmp_path / "restored")).code == 0
    rig.site = tmp_path / "restored/site.toml"
    site = rig.operator.file.site.with_actions(rig.stored(lambda store: store.actions.unended()))
    assert [action.kind for action in site.actions] == ["event", "demand_response"]
    assert site.occupied(site.steps(day))[-7:-1].tolist() == [True] * 5 + [False]
    told = precool("audit", rig.site).stdout
    assert ('"concert"' in told, event["who"] in told, "Cancelled" in told) == (True, True, True)
