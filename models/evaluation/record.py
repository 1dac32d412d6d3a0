"""A model's recent day-ahead errors, from which its spread follows."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from ...data_contracts.site_file.site import Site
from .scoring import Replay

KEPT_DAYS = 28
LATEST_DAYS = 10
NEAR_EDGE_K = 0.5


@dataclass(frozen=True)
class DayErrors:
    """Measured less predicted, over a day that the model had not trained on."""

    start: str
    power_rmse_kw: float
    power_bias_kw: float
    power_kw: float
    """The day's measured mean."""
    indoor_rmse_k: float
    warm_k: list[float]
    """The error in each occupied hour that was predicted near the top of the band, as forecast, over those zones."""
    cool_k: list[float]
    """The same near the bottom, with the sign turned."""
    sensor_noise_k: float
    """The part of those that is scatter from one reading to the next."""
    hourly_power_kw: list[float | None]
    """The error in each hour of the local clock, from midnight. None where there was no reading."""
    hourly_indoor_k: list[float | None]
    """The same, over all zones."""
    learning: bool = False
    """Whether large errors were to be expected: the model had yet to see what a set-point does, or such weather."""
    spot_power_kw: list[float | None] | None = None
    spot_indoor_k: list[float | None] | None = None
    """The error of one reading in each hour, of a step and zone drawn by lot. Means would understate a reading's."""

    @property
    def spot_errors(self) -> tuple[list[float | None], list[float | None]]:
        """Records of format 1 have only the means."""
        return self.spot_power_kw or self.hourly_power_kw, self.spot_indoor_k or self.hourly_indoor_k

    @classmethod
    def of(cls, site: Site, times: pd.DatetimeIndex, actual: Replay, forecast: Replay, day: int) -> Self:
        """`actual` was given the weather that came, and `forecast` the weather that was expected."""
        power = actual.power_kw[day] - actual.predicted.power_kw[day]
        indoor = actual.indoor_temp_c[day] - actual.predicted.indoor_temp_c[day]
        expected = forecast.predicted.indoor_temp_c[day]
        low, high = site.bands(times[forecast.rows[day]], actual.scale.zones)
        errors = pd.DataFrame(forecast.indoor_temp_c[day] - expected).where(np.isfinite(low))
        warm = errors.where(expected > high - NEAR_EDGE_K).mean(axis="columns").dropna()
        cool = -errors.where(expected < low + NEAR_EDGE_K).mean(axis="columns").dropna()
        bends = errors.mean(axis="columns").diff().diff().dropna().abs()
        hours = times[actual.rows[day]].tz_convert(site.timezone).hour
        random, steps = np.random.default_rng(times[actual.rows[day, 0]].toordinal()), np.arange(len(power))
        spots = random.permutation(steps)
        zones = random.permutation(np.resize(random.permutation(indoor.shape[1]), len(steps)))
        return cls(
            start=times[actual.rows[day, 0]].isoformat(),
            power_rmse_kw=float(np.sqrt(np.nanmean(power**2))),
            power_bias_kw=float(np.nanmean(power)),
            power_kw=float(np.nanmean(actual.power_kw[day])),
            indoor_rmse_k=float(np.sqrt(np.nanmean(indoor**2))),
            warm_k=warm.round(4).tolist(),
            cool_k=cool.round(4).tolist(),
            # White noise of size σ has second differences of median size 1.65 σ.
            sensor_noise_k=float(bends.median() / 1.65) if len(bends) else 0.0,
            hourly_power_kw=_by_hour(pd.Series(power), hours),
            hourly_indoor_k=_by_hour(pd.DataFrame(indoor).mean(axis="columns"), hours),
            spot_power_kw=_by_hour(pd.Series(power[spots]), hours[spots], "first"),
            spot_indoor_k=_by_hour(pd.Series(indoor[spots, zones]), hours[spots], "first"),
        )


def power_error(record: Sequence[DayErrors]) -> float:
    """The recent day-ahead RMSE of power, as a share of its mean."""
    days = record[-LATEST_DAYS:]
    return sum(day.power_rmse_kw for day in days) / max(sum(day.power_kw for day in days), 1e-9)


def _by_hour(errors: "pd.Series[float]", hours: "pd.Index[int]", how: str = "mean") -> list[float | None]:
    each = errors.groupby(hours).agg(how).reindex(range(24))
    return [None if np.isnan(error) else round(error, 4) for error in each]
