from datetime import date

import pandas as pd
import pytest

from precool.scheduling.probes import probe_setpoints
from precool.simulators.reference import ZONE, reference_site

DAY = date(2018, 7, 24)


@pytest.mark.parametrize(
    ("mode", "zone_c", "shift_k"),
    [("cooling", 24.0, -1), ("cooling", 22.0, 0), ("heating", 22.0, 1), ("heating", 24.0, 0)],
)
def test_probes_make_up_for_zones_that_fall_short_of_their_setpoint(mode, zone_c, shift_k):
    site = reference_site("America/New_York").model_copy(update={"mode": mode})
    times, occupied = site.steps(date(2018, 7, 10), 14), site.occupied(site.steps(DAY))
    held, off = (
        probe_setpoints(site, pd.DataFrame({"setpoint": 23.0, ZONE: value}, times), DAY, 0)[occupied]
        for value in (23.0, zone_c)
    )
    assert site.comfort.band.low < held.min() < held.max() < site.comfort.band.high
    assert off == pytest.approx((held + shift_k).clip(*site.comfort.band))
