from datetime import date

import pytest

from precool.data_contracts.results import Savings, Settlement


def settled(cost, baseline_cost, half, planned_cost=None, followed=True):
    interval = (baseline_cost, baseline_cost - half, baseline_cost + half)
    return Settlement(date(2018, 1, 1), True, followed, 1, 0, cost, *interval, None, None, None, planned_cost)


def test_check_days_measure_the_meter_and_shadow_days_do_not():
    savings = Savings.of([settled(8, 10, 1), settled(10, 10, 0, 10.5), settled(10, 10, 0, 7, followed=False)])
    assert (savings.check_days, savings.check_error_pct) == (1, pytest.approx(5))


def test_a_periods_interval_is_between_those_of_independent_and_of_identical_errors():
    assert Savings.of([settled(8, 10, 1)]).margin == pytest.approx(1)
    assert 5 < Savings.of([settled(8, 10, 1)] * 25).margin < 25
