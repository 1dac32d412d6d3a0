from datetime import date

import numpy as np
import pandas as pd
import pytest

from precool.scheduling.comfort import holds_setpoint
from precool.scheduling.horizon import expected_prices
from precool.simulators.reference import reference_site

SITE = reference_site("UTC")
WEEK, NEXT = SITE.steps(date(2018, 7, 16), 8), SITE.steps(date(2018, 7, 24))


def tariff(times):
    return pd.Series(np.where((times.hour >= 12) & (times.hour < 18) & (times.day_of_week < 5), 0.24, 0.08), times)


def test_a_tariff_that_repeats_is_expected_as_it_is():
    assert expected_prices(SITE, tariff(WEEK), NEXT) == pytest.approx(tariff(NEXT).to_numpy())


def test_a_cheap_evening_is_expected_to_go_on_into_the_night_and_fade():
    prices = tariff(WEEK)
    prices.iloc[-3:] = 0.02
    expected = expected_prices(SITE, prices, NEXT)
    assert expected[[0, 12]] == pytest.approx([0.02, 0.24 - 0.06 / np.e])


def test_prices_that_scatter_are_expected_to_offer_dips():
    scatter = np.resize([0.01, -0.01, 0, 0.01, -0.01], len(WEEK))
    prices = pd.Series(0.05 + scatter, WEEK)
    prices.iloc[-3:] = 0.05
    assert expected_prices(SITE, prices, NEXT).mean() == pytest.approx(0.04, abs=0.003)


@pytest.mark.parametrize("mode", ["cooling", "heating"])
@pytest.mark.parametrize(("short_zones", "held"), [(0, True), (1, True), (2, False)])
def test_a_thermostat_holds_if_most_zones_do_when_the_plant_works_hardest(mode, short_zones, held):
    hardest = (WEEK.hour >= 14) & (WEEK.hour < 18)
    short_k = np.outer(hardest, np.arange(3) < short_zones) * (0.5 if mode == "cooling" else -0.5)
    noise_k = np.random.default_rng(0).normal(0, 0.2, short_k.shape)
    zones = pd.DataFrame(23 + short_k + noise_k, WEEK, [f"indoor_temp:{name}" for name in "abc"])
    history = zones.assign(setpoint=23.0, power=10.0 + 20 * hardest)
    assert holds_setpoint(SITE.model_copy(update={"mode": mode}), history) is held
