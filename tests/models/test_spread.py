from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from precool.models.evaluation.record import DayErrors
from precool.models.evaluation.spread import Spread, margins_k
from precool.simulators.reference import reference_site

SITE = reference_site("UTC")
TIMES = pd.date_range("2018-07-02", periods=70 * 24, freq="h", tz="UTC")


def record_of(errors):
    return [
        DayErrors(start.isoformat(), 1, 0, 15, 0.1, [], [], 0, [0] * 24, [0] * 24, False, list(day), list(day / 10))
        for start, day in zip(TIMES[::24], errors.reshape(-1, 24), strict=False)
    ]


@pytest.mark.parametrize("dof", [2, 100], ids=["heavy tails", "normal"])
def test_nine_later_readings_in_ten_are_covered_in_busy_hours_and_the_spread_is_narrow_in_quiet_ones(dof):
    busy = SITE.workday(TIMES) & (TIMES.hour >= 8) & (TIMES.hour < 18)
    errors = np.where(busy, 3, 0.3) * np.random.default_rng(0).standard_t(dof, len(TIMES))
    record, later = record_of(errors), slice(14 * 24, None)
    power_kw, indoor_k = np.hstack(
        [Spread.of(SITE, record[:day][-28:]).at(SITE, TIMES[24 * day :][:24]) for day in range(14, 70)]
    )
    covered = np.abs(errors[later]) <= power_kw
    assert 0.87 < covered.mean() < 0.93
    assert covered[busy[later]].mean() > 0.75
    assert power_kw[busy[later]].mean() > 3 * power_kw[~busy[later]].mean()
    np.testing.assert_allclose(indoor_k, power_kw / 10, rtol=1e-5)


def test_an_hour_that_never_has_a_reading_takes_its_neighbours_spread():
    errors = np.where(TIMES.hour == 3, np.nan, 2.0)[: 10 * 24]
    np.testing.assert_allclose(Spread.of(SITE, record_of(errors)).power_kw, 2)


@pytest.mark.parametrize("days", [0, 1])
def test_there_is_no_spread_without_two_days_of_errors(days):
    assert np.isnan(Spread.of(SITE, record_of(np.ones(24 * days))).power_kw).all()


def test_a_record_of_format_1_gives_the_spread_of_its_hourly_means():
    record = [replace(day, hourly_power_kw=[4] * 24, spot_power_kw=None) for day in record_of(np.ones(5 * 24))]
    np.testing.assert_allclose(Spread.of(SITE, record).power_kw, 4)


def test_a_few_lucky_hours_near_an_edge_do_not_set_its_margin():
    record = record_of(np.full(3 * 24, -4.0))
    few, many = (
        [replace(day, warm_k=[0.05] * hours, cool_k=[], sensor_noise_k=0) for day in record] for hours in (2, 4)
    )
    assert margins_k(few) == pytest.approx((0, 0.4))
    assert margins_k(many) == pytest.approx((0, 0.05))
