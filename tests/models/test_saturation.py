import numpy as np
import pytest

from precool.models.grey_box.saturation import UNBOUNDED, saturation, strained_power

METERS = {
    "exact": lambda kw: kw,
    "tenths": lambda kw: kw.round(1),
    "whole": np.round,
    "pulses": lambda kw: 1.44 * np.round(kw / 1.44),
    "repeated": lambda kw: np.repeat(kw, 4),
    "whole, with holes": lambda kw: np.where(np.arange(len(kw)) % 37, kw.round(), np.nan),
    "whole, but for a few": lambda kw: np.where(np.arange(len(kw)) % 19, kw.round(), kw),
}
each_meter = pytest.mark.parametrize("meter", METERS.values(), ids=METERS)


def demand_kw(seed, days=40):
    """A plant that runs from 06:00 to 20:00, harder in the afternoon and on hot days."""
    random, hour = np.random.default_rng(seed), np.arange(24)
    shape = np.where((hour >= 6) & (hour < 20), 0.5 + 0.5 * np.sin(np.pi * (hour - 6) / 16), 0)
    return (random.normal(30, 5, (days, 1)) * shape * random.normal(1, 0.04, (days, 24))).ravel()


def ramped(demand, rise, fall):
    power = np.zeros(len(demand))
    for step in range(1, len(demand)):
        power[step] = np.clip(demand[step], power[step - 1] - fall, power[step - 1] + rise)
    return power


@each_meter
def test_a_plant_without_limits_is_given_none(meter):
    found = [saturation(meter(demand_kw(seed, days)), 1) < UNBOUNDED for seed in range(50) for days in (8, 40)]
    assert np.mean(found, axis=0).max() <= 0.02


@each_meter
def test_a_cap_is_found_and_is_not_taken_for_a_ramp_limit(meter):
    found = np.array([saturation(meter(np.minimum(demand_kw(seed), 28.7)), 1) for seed in range(20)])
    assert found[:, 0] == pytest.approx(28.7, abs=0.72)
    assert (found[:, 1:] < UNBOUNDED).mean() <= 0.03


@each_meter
def test_ramp_limits_are_found_and_are_not_taken_for_a_cap(meter):
    found = np.array([saturation(meter(ramped(3 * demand_kw(seed), 22.4, 25.3)), 1) for seed in range(20)])
    assert (np.abs(found[:, 1:] - [22.4, 25.3]) < 1.44).mean() >= 0.9
    assert (found[:, 0] == UNBOUNDED).all()


def test_a_meter_that_sticks_once_at_its_highest_shows_no_cap():
    power = demand_kw(0)
    power[power.argmax() :][:4] = power.max()
    assert (saturation(power, 1) == UNBOUNDED).all()


def test_a_plant_that_never_ran_has_no_limits():
    assert (saturation(np.zeros(200), 1) == UNBOUNDED).all()


def test_capacity_that_moves_with_the_weather_shows_while_the_zones_fall_short():
    random = np.random.default_rng(0)
    capacity, asked = random.uniform(3.5, 4.1, 500), random.uniform(0, 4.5, 500)
    assert saturation(np.minimum(asked, capacity), 1)[0] == UNBOUNDED
    assert strained_power(np.minimum(asked, capacity), 5 * (asked - capacity)) == pytest.approx(3.8, abs=0.2)
    assert strained_power(asked, random.uniform(0, 2, 500)) == UNBOUNDED  # short for another reason
    assert strained_power(asked, asked - 2) == UNBOUNDED  # a proportional thermostat's droop
