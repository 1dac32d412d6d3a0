from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from precool.data_contracts.site_file.site import Baseline, Comfort, Limits, Site
from precool.models.evaluation.drift import are_new_setpoints, find_drift, is_new_weather, is_relearned
from precool.models.evaluation.record import DayErrors

SPAN = {"power": 50.0}
SITE = Site(
    name="office",
    timezone="UTC",
    comfort=Comfort(band=(22, 24), hours="07:00-19:00", days="Mon-Fri"),
    limits=Limits(setpoint=(20, 29)),
    baseline=Baseline(occupied=23, unoccupied=23),
)


def record(last="2018-07-18", scatter=1.0):
    """From a Sunday, by default to the third Wednesday."""
    noise = np.random.default_rng(0).normal
    return [
        DayErrors(start.isoformat(), 1.0, 0.2, 15.0, 0.1, [], [], 0.0, *(scatter * noise(0, [[0.5], [0.05]], (2, 24))))
        for start in pd.date_range("2018-07-01", last, tz="UTC")
    ]


def off(day, hour, kw=0.0, k=0.0):
    spell = np.isin(np.arange(24), np.arange(hour, hour + 3) % 24)
    return replace(
        day, hourly_power_kw=day.hourly_power_kw + kw * spell, hourly_indoor_k=day.hourly_indoor_k + k * spell
    )


@pytest.mark.parametrize(
    ("cold_on", "is_new"), [([], False), ([18], True), ([7, 8, 14, 15, 18], True), ([9, 10, 13, 18], False)]
)
def test_weather_that_such_days_have_not_had_is_new(cold_on, is_new):
    times = pd.date_range("2018-07-01", periods=18 * 24, freq="h", tz="UTC")
    history = pd.DataFrame({"outdoor_temp": np.where(times.day.isin(cold_on), 12.0, 24.0)}, times)
    assert is_new_weather(SITE, history, record()[-1]) is is_new


@pytest.mark.parametrize(("set_back_on", "is_new"), [([18], True), ([14, 15, 18], True), ([16, 17, 18], False)])
def test_setpoints_that_such_days_have_not_had_are_new(set_back_on, is_new):
    times = pd.date_range("2018-07-01", periods=18 * 24, freq="h", tz="UTC")
    history = pd.DataFrame({"setpoint": np.where(times.day.isin(set_back_on), 28.0, 23.0)}, times)
    assert are_new_setpoints(SITE, history, record()[-1]) is is_new


@pytest.mark.parametrize(("pre_cooled_on", "is_new"), [([18], True), ([17, 18], True), ([10, 17, 18], False)])
def test_pre_cooling_is_new_to_a_building_that_was_kept_at_its_daily_mean(pre_cooled_on, is_new):
    times = pd.date_range("2018-07-01", periods=18 * 24, freq="h", tz="UTC")
    plan_c = np.where(times.hour < 18, 21.5, 27.5)
    history = pd.DataFrame({"setpoint": np.where(times.day.isin(pre_cooled_on), plan_c, 23.0)}, times)
    assert are_new_setpoints(SITE, history, record()[-1]) is is_new


def test_two_odd_days_are_drift_and_one_is_not():
    days = record("2018-07-12")
    days[-1] = replace(days[-1], power_rmse_kw=5.0)
    assert find_drift(SITE, days, SPAN, None) is None
    days[-2] = replace(days[-2], power_rmse_kw=5.0)
    drift = find_drift(SITE, days, SPAN, None)
    assert drift.since == pd.Timestamp("2018-07-11", tz="UTC")
    assert find_drift(SITE, days, SPAN, drift.since) is None


@pytest.mark.parametrize(
    ("mode", "hour", "error", "said"),
    [
        ("cooling", 16, {"kw": -4}, "from 16:00 to 19:00 its load was far below"),
        ("cooling", 23, {"k": 0.7}, "from 23:00 to 02:00 its load was far above"),
        ("heating", 4, {"k": 0.7}, "from 04:00 to 07:00 its load was far below"),
    ],
)
def test_the_same_hours_off_twice_are_drift_though_the_days_errors_are_usual(mode, hour, error, said):
    site, days = SITE.model_copy(update={"mode": mode}), record()
    days[-2] = off(days[-2], hour, **error)
    assert find_drift(site, days, SPAN, None) is None
    days[-1] = off(days[-1], hour, **error)
    drift = find_drift(site, days, SPAN, None)
    assert drift.since == pd.Timestamp("2018-07-17", tz="UTC")
    assert said in drift.finding


def test_a_load_that_moves_is_drift_where_the_same_rise_alone_is_not():
    *days, before, last = record(scatter=0)
    risen = [off(day, 5, kw=1.2) for day in (before, last)]
    assert find_drift(SITE, [*days, *risen], SPAN, None) is None
    drift = find_drift(SITE, [*days, *(off(day, 16, kw=-1.1) for day in risen)], SPAN, None)
    assert drift.since == pd.Timestamp("2018-07-17", tz="UTC")
    assert "from 05:00 to 08:00 its load was far above the prediction on 2 of 3" in drift.finding


def test_errors_of_a_chain_that_was_still_learning_are_no_drift():
    *days, before, last = record()
    odd = [replace(off(day, 16, kw=-4), power_rmse_kw=5.0) for day in (before, last)]
    assert find_drift(SITE, [*days, *odd], SPAN, None)
    assert find_drift(SITE, [*days, replace(odd[0], learning=True), odd[1]], SPAN, None) is None


def test_caution_lasts_until_working_days_are_back_within_the_spread_and_does_not_return():
    days = record("2018-07-31")
    days[16:23] = [off(day, 16, kw=-4 if n < 2 else -2) for n, day in enumerate(days[16:23])]
    days[-2:] = [off(day, 16, kw=-2) for day in days[-2:]]
    drift = find_drift(SITE, days[:18], SPAN, None)
    relearned = [is_relearned(SITE, days[:end], SPAN, drift) for end in range(18, 32)]
    assert relearned == [False] * 7 + [True] * 7


def test_a_change_on_friday_is_confirmed_on_monday():
    days = record("2018-07-23")
    days[-4], days[-1] = off(days[-4], 16, kw=-4), off(days[-1], 16, kw=-4)
    assert find_drift(SITE, days, SPAN, None).since == pd.Timestamp("2018-07-20", tz="UTC")


@pytest.mark.parametrize(("hour", "kw"), [(8, -4), (16, 4)])
def test_errors_at_other_hours_or_the_other_way_are_no_drift(hour, kw):
    *days, before, last = record()
    assert find_drift(SITE, [*days, off(before, 16, kw=-4), off(last, hour, kw=kw)], SPAN, None) is None


def test_hours_that_were_always_hard_and_trifles_are_no_drift():
    assert find_drift(SITE, [off(day, 6, kw=8) for day in record()], SPAN, None) is None
    *days, before, last = record(scatter=0)
    assert find_drift(SITE, [*days, off(before, 6, 0.3, 0.1), off(last, 6, 0.3, 0.1)], SPAN, None) is None


def test_hours_without_readings_neither_raise_nor_hide_drift():
    def with_gaps(days):
        lost = [*range(6), 17]
        return [
            replace(day, hourly_power_kw=np.where(np.isin(range(24), lost), None, day.hourly_power_kw)) for day in days
        ]

    *days, before, last = record()
    assert find_drift(SITE, with_gaps([*days, before, last]), SPAN, None) is None
    assert find_drift(SITE, with_gaps([*days, off(before, 16, kw=4), off(last, 16, kw=4)]), SPAN, None)
