from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

from precool.engine.demo import typical_weather
from precool.models.chain import TrainingData
from precool.models.days import unexplained, usable_days
from precool.models.evaluation.scoring import replay, shuffled_test
from precool.models.grey_box import training
from precool.models.grey_box.linked import Linked
from precool.models.grey_box.lstms import Lstms, pretrained
from precool.models.grey_box.model import GreyBoxModel
from precool.models.outlook import complete_forecast
from precool.models.scale import Scale
from precool.simulators.histories import history_setpoints
from precool.simulators.reference import ZONE, ReferenceOffice, environment, reference_site

SITE = reference_site("America/New_York")
TRAINED = 24 * 25
UNMETERED = ["cooling", "adjacent_temp", "evaporator_temp", "internal_load"]


@pytest.fixture(scope="module")
def history():
    setpoints = history_setpoints("varied", SITE, date(2018, 7, 21), 30)
    return ReferenceOffice(environment(typical_weather(setpoints.index), SITE.timezone)).run(setpoints)


def fitted(history, steps=TRAINED):
    return GreyBoxModel.fit(SITE, TrainingData(history.iloc[:steps]), Scale.of(history.iloc[:steps]))


@pytest.fixture(scope="module")
def chain(history):
    return fitted(history)


def test_unseen_days_are_predicted_closely_with_the_loops_closed(history, chain):
    scores = replay(SITE, chain, history, usable_days(SITE, history)[-5:]).scores()
    assert max(scores.nrmse.values()) < 0.005
    assert not chain.settles_in_a_step


def test_shuffled_split_beats_the_papers_figures(history, chain):
    nrmse = shuffled_test(SITE, GreyBoxModel, history, chain.scale).scores().nrmse
    assert nrmse["L1"] < 9.1e-3
    assert nrmse["L2"] < 3.1e-3
    assert nrmse["L3"] < 4.8e-4


def test_without_a_cooling_meter_the_chain_trains_and_gives_no_score_for_l2(history):
    plain = history.drop(columns=UNMETERED)
    scores = replay(SITE, fitted(plain), plain, usable_days(SITE, plain)[-5:]).scores()
    assert scores.nrmse["L2"] is None
    assert scores.indoor_rmse_k < 0.25


def test_a_prediction_reads_no_power_or_temperature_from_its_start_on(history, chain):
    garbled = history.copy()
    garbled.loc[garbled.index[TRAINED:], ["power", "cooling", ZONE, "setpoint"]] = 5.0
    runs = [chain.respond(SITE, frame, np.array([TRAINED]), 48)(np.full((1, 48), 23.0)) for frame in (history, garbled)]
    np.testing.assert_array_equal(runs[0].power_kw, runs[1].power_kw)
    np.testing.assert_array_equal(runs[0].indoor_temp_c, runs[1].indoor_temp_c)


def test_updating_leaves_the_version_in_force_untouched(history, chain):
    before = {name: {key: value.clone() for key, value in net.items()} for name, net in chain.weights().items()}
    updated = chain.updated(SITE, TrainingData(history))
    torch.testing.assert_close(chain.weights(), before, rtol=0, atol=0)
    assert not torch.equal(updated.weights()["L3"]["linear"], before["L3"]["linear"])


class PlainFeatures:
    def read(self, linked, scaled, starts, steps):
        return scaled.cut(starts, steps)


def test_the_lstms_carry_a_load_that_no_calendar_explains_from_one_day_to_the_next():
    setpoints = history_setpoints("varied", SITE, date(2018, 7, 21), 50)
    around = environment(typical_weather(setpoints.index), SITE.timezone)
    evening_kw = np.repeat(np.random.default_rng(0).uniform(0, 40, 10), 5 * 24) * (np.arange(len(around)) % 24 >= 15)
    office = ReferenceOffice(around.assign(internal_load=around["internal_load"] + evening_kw))
    logged = office.run(setpoints).drop(columns=UNMETERED)
    whole, data = fitted(logged, -10 * 24), TrainingData(logged.iloc[: -10 * 24])
    paths = training.fit_paths(SITE, data, whole.scale, training.Days(SITE, data, whole.scale))
    with_lstms, without = (
        replay(SITE, it, logged, usable_days(SITE, logged)[-10:]).scores().nrmse["L1"]
        for it in (whole, GreyBoxModel(whole.scale, paths, PlainFeatures()))
    )
    assert with_lstms < 0.9 * without


def test_a_model_keeps_its_own_lstms_when_a_release_ships_others_and_moves_to_those_at_its_next_update(history, chain):
    def power_kw(model):
        return model.respond(SITE, history, np.array([TRAINED]), 24)(np.full((1, 24), 23.0)).power_kw

    weights = chain.weights()
    assert GreyBoxModel.restore(chain.scale, weights).lstms is pretrained()
    weights["L3"]["lstm.loads.weight"] = -weights["L3"]["lstm.loads.weight"]
    other = GreyBoxModel.restore(chain.scale, weights)
    assert not np.allclose(power_kw(other), power_kw(chain))
    np.testing.assert_array_equal(power_kw(GreyBoxModel.restore(chain.scale, other.weights())), power_kw(other))
    np.testing.assert_array_equal(power_kw(other.updated(SITE, TrainingData(history.iloc[:TRAINED]))), power_kw(chain))


def test_a_days_prediction_is_the_same_however_far_past_it_the_window_goes(history, chain):
    short, long = (chain.respond(SITE, history, np.array([TRAINED]), n)(np.full((1, n), 23.0)) for n in (10, 44))
    np.testing.assert_allclose(short.power_kw, long.power_kw[:, :10], atol=1e-3)


def test_a_unit_that_mostly_runs_flat_out_is_not_expected_to_draw_more(history):
    plain = history.drop(columns=UNMETERED)
    top_kw = plain["power"][plain["power"] > 0].quantile(0.3)
    noise = np.random.default_rng(0).normal(1, 0.01, len(plain))
    noisy, small = (plain.assign(power=power * noise) for power in (plain["power"], plain["power"].clip(upper=top_kw)))
    most_kw = [
        fitted(it).respond(SITE, it, np.array([TRAINED]), 24)(np.full((1, 24), 18.0)).power_kw.max()
        for it in (small, noisy)
    ]
    assert most_kw[0] == pytest.approx(top_kw, rel=0.02)
    assert most_kw[1] > noisy["power"].quantile(0.99)


@settings(max_examples=25)
@given(seed=st.integers(0, 10_000), fast=st.booleans(), step=st.integers(0, 11))
def test_whatever_the_weights_a_lower_setpoint_never_lowers_power_or_warms_at_once(history, chain, seed, fast, step):
    torch.manual_seed(seed)
    linked, lstms = Linked(replace(chain.linked.form, fast=fast), [net.plain for net in chain.linked.networks]), Lstms()
    lstms.advise(linked)
    for net in linked.networks:
        lows, highs = torch.tensor([(gain.low, min(gain.high, gain.low + 3 * gain.prior_scale)) for gain in net.used]).T
        net.gains = (lows + (highs - lows) * torch.rand(len(lows)))[:, None]
        net.linear = 0.3 * net.PRIOR_SCALE * torch.randn_like(net.linear)
    setpoints = np.tile(np.random.default_rng(seed).uniform(20, 28, 12), (2, 1))
    setpoints[1, step] -= 1
    run = GreyBoxModel(chain.scale, linked, lstms).respond(SITE, history, np.array([TRAINED]), 12)(setpoints)
    assert run.power_kw[1, step] >= run.power_kw[0, step] - 1e-3
    assert run.cooling_kw[1, step] >= run.cooling_kw[0, step] - 1e-3
    assert run.indoor_temp_c[1, step, 0] <= run.indoor_temp_c[0, step, 0] + 1e-4
    np.testing.assert_allclose(run.power_kw[1, :step], run.power_kw[0, :step], atol=1e-3)


def test_a_day_with_too_many_holes_is_not_usable(history):
    holed = history.copy()
    holed.loc[holed.index[-40:-30], "power"] = np.nan
    assert set(usable_days(SITE, history)) - set(usable_days(SITE, holed)) == {len(history) - 48}


def test_a_lost_setpoint_reading_excuses_the_steps_after_it_only_if_it_may_have_been_a_change():
    setpoints = [23, np.nan, 23, 23, np.nan, 28, 28, 28, 28, 28]
    frame = pd.DataFrame({"setpoint": setpoints}, SITE.steps(date(2018, 7, 21))[:10])
    assert np.flatnonzero(unexplained(SITE, frame, [ZONE])[:, 0]).tolist() == [4, 5, 6, 7]


def test_inputs_with_no_forecast_are_forecast_from_their_own_history(history):
    past, day = history.iloc[:TRAINED], history.iloc[TRAINED : TRAINED + 24]
    completed = complete_forecast(SITE, past, day[["outdoor_temp"]], ("outdoor_temp", "adjacent_temp", "internal_load"))
    np.testing.assert_allclose(completed["adjacent_temp"], day["adjacent_temp"], atol=0.05)
    np.testing.assert_allclose(completed["internal_load"], day["internal_load"], rtol=0.3)
