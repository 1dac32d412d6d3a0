import copy
import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from precool.data_contracts.errors import BadInputError
from precool.simulators.histories import history_setpoints
from precool.simulators.reference import ZONE, ReferenceOffice, State, environment, reference_site

SITE = reference_site("America/New_York")
DAY = date(2018, 7, 21)
HOURS = SITE.steps(DAY, 2)


@pytest.fixture
def office():
    return ReferenceOffice(environment(pd.Series(30.0, HOURS), SITE.timezone))


def test_hour_agrees_with_integrating_the_envelope(office):
    hour = office.run(pd.Series(20.0, HOURS[:1])).iloc[0]
    gain = 0.5 * hour.internal_load

    def warming(_, temperatures):
        air, mass = temperatures
        return [
            (18 * (mass - air) + (30 - air) + gain - hour.cooling) / 40,
            (18 * (air - mass) + 0.5 * (30 - mass) + (26 - mass) + gain) / 92,
        ]

    assert hour.power == 24  # 3 K of error, through both gains of 4 kW/K
    assert hour.cooling == pytest.approx(0.35 * 285.55 / 29.6 * 24 * (1.2 - 0.096))
    assert office.state[:2] == pytest.approx(solve_ivp(warming, (0, 1), [23, 24], rtol=1e-10, atol=1e-10).y[:, -1])


def test_power_keeps_to_its_rating_and_ramps(office):
    power = office.run(pd.Series([15.0, 15, 35, 35], HOURS[:4])).power
    assert power.tolist() == [30, 50, 10, 0]


def test_copy_and_saved_state_carry_on_alike_and_apart(office):
    office.run(pd.Series(21.3, HOURS[:24]))
    twin, restored = (
        copy.copy(office),
        ReferenceOffice(office.environment, State(*json.loads(json.dumps(office.state)))),
    )
    office.run(pd.Series(30.0, HOURS[24:]))
    assert twin.run(pd.Series(23.0, HOURS[24:])).equals(restored.run(pd.Series(23.0, HOURS[24:])))
    assert twin.state != office.state


def test_lost_capacity_takes_more_power_for_the_same_temperature(office):
    weak = ReferenceOffice(office.environment, capacity=0.8).run(pd.Series(23.0, HOURS))
    sound = office.run(pd.Series(23.0, HOURS))
    assert weak.power.sum() > 1.25 * sound.power.sum()
    assert weak[ZONE].mean() == pytest.approx(sound[ZONE].mean(), abs=0.05)


def test_hours_without_weather_are_refused(office):
    with pytest.raises(BadInputError, match="no outdoor temperature for 24 of 72 hours"):
        office.run(pd.Series(23.0, SITE.steps(DAY, 3)))


def test_varied_history_starts_between_4_and_6_and_holds_until_the_evening():
    setpoints = history_setpoints("varied", SITE, DAY, 50)
    days = setpoints.to_numpy().reshape(50, 24)
    held, other = days[:, 12], days[:, 0]
    assert setpoints.index[-1] + SITE.step_length == HOURS[0]
    assert set((days == held[:, None]).argmax(axis=1)) == {4, 5, 6}
    assert (days[:, 6:19] == held[:, None]).all() and (days[:, 19:] == other[:, None]).all()
    assert 22.5 <= held.min() < 22.7 < 23.3 < held.max() <= 23.5
    assert 22 <= other.min() < 23 < 27 < other.max() <= 28


def test_history_depends_on_its_seed_and_not_on_its_length():
    long = history_setpoints("varied", SITE, DAY, 5, seed=1)
    assert np.array_equal(long[-48:], history_setpoints("varied", SITE, DAY, 2, seed=1))
    assert not np.array_equal(long, history_setpoints("varied", SITE, DAY, 5, seed=2))
