"""BOPTEST's key performance indicators of cost and thermal discomfort, `cost_tot` and `tdis_tot`.

Every series is indexed by seconds. Samples are integrated by the trapezoidal rule. Prices and comfort limits are not
interpolated: each holds from its own time until the next.
"""

import numpy as np
import pandas as pd

SECONDS_PER_HOUR = 3600


def cost_per_m2(power_w: "pd.Series[float]", price_per_kwh: "pd.Series[float]", area_m2: float) -> float:
    return _integral_h(power_w / 1000 * _held(price_per_kwh, power_w.index)) / area_m2


def discomfort_kh(zone_k: "pd.Series[float]", lower_k: "pd.Series[float]", upper_k: "pd.Series[float]") -> float:
    """Of one zone, on both sides of its limits, whether or not people are in."""
    too_cold_k = _held(lower_k, zone_k.index) - zone_k
    too_warm_k = zone_k - _held(upper_k, zone_k.index)
    return _integral_h(too_cold_k.clip(lower=0) + too_warm_k.clip(lower=0))


def _held(schedule: "pd.Series[float]", times_s: pd.Index) -> "pd.Series[float]":
    if times_s[0] < schedule.index[0]:
        raise ValueError(f"{schedule.name} starts at {schedule.index[0]} s. Give it from {times_s[0]} s.")
    return schedule.reindex(times_s, method="ffill")


def _integral_h(samples: "pd.Series[float]") -> float:
    return float(np.trapezoid(samples.to_numpy(), samples.index.to_numpy())) / SECONDS_PER_HOUR
