"""What a fit makes of thermostats that settle within the hour, on a room that is simulated here minute by minute."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
import torch

from precool.data_contracts.signals.glossary import zone_column
from precool.models.chain import TrainingData
from precool.models.grey_box.model import GreyBoxModel
from precool.models.grey_box.networks import Envelope
from precool.models.scale import Scale
from precool.simulators.reference import reference_site

SITE = reference_site("UTC")
TIMES = SITE.steps(date(2018, 7, 2), 15)
FITTED = len(TIMES) - 24


def rooms(capacities_k_per_h, sensor_h=1 / 60):
    """Hourly means. Each room's own thermostat holds its air exactly; the logged sensor follows in `sensor_h`."""
    random, hour = np.random.default_rng(0), TIMES.hour.to_numpy()
    setpoints_c = np.repeat(random.uniform(22, 25, len(TIMES) // 4), 4).round(1)
    outdoor_c = 28 + 5 * np.sin((hour - 9) * np.pi / 12) + np.repeat(random.normal(0, 2, len(TIMES) // 24), 24)
    air, mass, sensed = np.full((3, len(capacities_k_per_h)), 24.0)
    logged = np.zeros((len(TIMES), 1 + len(air)))
    for step, (setpoint_c, outside_c) in enumerate(zip(setpoints_c, outdoor_c, strict=True)):
        for _ in range(60):
            gain = 0.1 * (outside_c - air) + 0.5 * (mass - air) + 0.8
            cooling = np.clip(gain + 60 * (air - setpoint_c), 0, capacities_k_per_h)
            air, mass = air + (gain - cooling) / 60, mass + (air - mass) / 600
            sensed = sensed + (air - sensed) / (60 * sensor_h)
            logged[step] += np.append(cooling.sum(), sensed) / 60
    log = pd.DataFrame(logged, TIMES, ["power", *(zone_column(str(zone)) for zone in range(len(air)))])
    return log.assign(setpoint=setpoints_c, outdoor_temp=outdoor_c)


def fitted(log):
    return GreyBoxModel.fit(SITE, TrainingData(log.iloc[:FITTED]), Scale.of(log.iloc[:FITTED]))


def gains(model, name):
    envelope = model.linked.envelope
    return envelope.gains[[gain.name for gain in envelope.used].index(name)].numpy()


@pytest.fixture(scope="module")
def one_small_unit():
    log = rooms([30, 30, 30, 30, 30, 1.5])
    return log, fitted(log)


def test_only_a_zone_that_was_seen_short_gets_a_low_capacity(one_small_unit):
    _, model = one_small_unit
    assert gains(model, "capacity")[-1] < 2
    assert gains(model, "capacity")[:-1].min() >= 4


def test_a_capacity_that_no_reading_shows_is_given_up_at_the_next_update(one_small_unit):
    log, model = one_small_unit
    misled = GreyBoxModel.restore(model.scale, model.weights())
    gains(misled, "capacity")[:] = 0.1
    assert gains(misled.updated(SITE, TrainingData(log)), "capacity")[:-1].min() >= 4


def test_whatever_the_features_say_a_kelvin_costs_within_a_factor_of_three(one_small_unit):
    log, model = one_small_unit
    plans = np.repeat([[24.0], [22.0]], 6, axis=1)

    def extra_kwh(log_effort):
        changed = GreyBoxModel.restore(model.scale, model.weights())
        gains(changed, "cooling")[:] = 0
        changed.linked.unit.linear = torch.zeros_like(changed.linked.unit.linear)
        changed.linked.unit.linear[0, 1] = log_effort
        return np.diff(changed.respond(SITE, log, np.array([FITTED]), 6)(plans, saturate=False).power_kw.sum(1)).item()

    assert 2 * extra_kwh(-5) < extra_kwh(5) < 3 * extra_kwh(-5)


@pytest.mark.parametrize("sensor_h", [0.7, 2.0])
def test_a_sensor_that_trails_the_thermostats_own_is_found(sensor_h):
    """It hangs in a warmer place, too. With a fuel meter, only the fast kind of thermostat is tried."""
    log = rooms([30], sensor_h).assign(fuel=0.0)
    log[zone_column("0")] += 0.6
    left_in_later_hours = np.exp(-1 / sensor_h)
    left_in_the_first = sensor_h * (1 - left_in_later_hours)
    assert left_in_later_hours < gains(fitted(log), "sensor_lag")[0] < left_in_the_first


@pytest.mark.parametrize("half_k", [0.0, 0.3, 2.0])
def test_the_excess_is_its_mean_over_the_throttling_range(half_k):
    over = torch.linspace(-3, 3, 25)
    by_hand = (over[:, None] + half_k * torch.linspace(-1, 1, 2001)).clamp(min=0).mean(1)
    torch.testing.assert_close(
        Envelope.excess_k({"throttling": torch.tensor(half_k)}, over), by_hand, atol=1e-3, rtol=0
    )
