from dataclasses import replace

import numpy as np
import pytest

from precool.data_contracts.results import Scores
from precool.models.evaluation.gate import clearly_worse
from precool.models.evaluation.record import DayErrors
from precool.models.evaluation.spread import margins_k


def days(count, **changes):
    return [replace(DayErrors("2018-07-01T00:00Z", 1.0, 0.2, 15.0, 0.1, [], [], 0.0, [], []), **changes)] * count


def test_margin_covers_nine_tenths_of_the_errors_on_its_own_side():
    cool_k, warm_k = margins_k(days(5, warm_k=np.linspace(0, 1, 11).tolist(), cool_k=[-0.4, -0.2]))
    assert cool_k == 0
    assert warm_k == pytest.approx(0.9)


def test_sensor_noise_alone_earns_next_to_no_margin():
    noise = np.random.default_rng(0).normal(0, 0.2, 200).tolist()
    assert margins_k(days(10, warm_k=noise, sensor_noise_k=0.2))[1] < 0.04


@pytest.mark.parametrize(
    ("power", "indoor", "worse"),
    [(0.06, 0.05, False), (0.2, 0.05, True), (0.05, 0.2, True), (0.2, 0.01, False), (None, None, True)],
)
def test_clearly_worse_means_much_worse_at_one_thing_and_no_better_at_the_other(power, indoor, worse):
    scores, other = (Scores({"L1": p, "L2": None, "L3": t}, None, None) for p, t in ((power, indoor), (0.05, 0.05)))
    assert clearly_worse(scores, other) is worse
