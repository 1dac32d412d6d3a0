from datetime import date

import numpy as np
import pandas as pd
import pytest

from precool.simulators.flaws import Flaws
from precool.simulators.reference import ZONE, ReferenceOffice, environment, reference_site

SITE = reference_site("UTC")
HOURS = SITE.steps(date(2018, 1, 1), 200)
WEATHER = environment(pd.Series(25.0, HOURS), "UTC")


def test_sensors_are_as_noisy_and_as_patchy_as_asked():
    truth = ReferenceOffice(WEATHER).run(pd.Series(23.0, HOURS))
    logged = Flaws(sensor_noise_k=0.2, missing=0.05).logged(truth)
    error = logged - truth
    assert error[[ZONE, "outdoor_temp"]].std().tolist() == pytest.approx([0.2, 0.2], rel=0.05)
    assert error[["setpoint", "power"]].abs().max().tolist() == [0, 0]
    assert logged.isna().mean().tolist() == pytest.approx([0.05] * truth.shape[1], abs=0.01)
    assert logged.equals(Flaws(0.2, 0.05).logged(truth))
    assert not logged.equals(Flaws(0.2, 0.05, seed=1).logged(truth))


def test_forecast_misses_the_future_by_a_lasting_error_and_leaves_the_past_true():
    errors = []
    for issued in HOURS[23:-72:24]:
        error = Flaws(forecast_error_k=1.5).forecast(WEATHER, issued, SITE.step_length).sub(WEATHER).dropna()
        assert not error.loc[: issued - SITE.step_length].to_numpy().any()
        assert error.loc[issued:].to_numpy().all()
        errors.append(error.outdoor_temp[issued:].to_numpy()[:25])
    errors = np.array(errors)
    assert errors.std() == pytest.approx(1.5, rel=0.1)
    assert np.corrcoef(errors[:, 0], errors[:, 12])[0, 1] == pytest.approx(np.exp(-1), abs=0.15)
