"""What goes into the planning of one day, and what comes out."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Flags: TypeAlias = NDArray[np.bool_]
Status: TypeAlias = Literal["optimized", "learning", "fallback"]


@dataclass(frozen=True)
class Inputs:
    """All that a run for `day` may know. Columns and units are the glossary's, and stamps are on the site's grid."""

    day: date
    history: pd.DataFrame
    """Every step up to the last reading before the run. NaN marks a reading that is missing or quarantined."""
    forecast: pd.DataFrame
    """The environment, complete from the step after `history` to the end of the day."""
    prices: "pd.Series[float]"
    """Per kWh: complete for the day, and what there is of the week before."""
    in_force: "pd.Series[float]"
    """The set-points planned for the day before; empty if there were none."""
    start: pd.Timestamp | None = None
    """To plan only the rest of the day: its first step. `history` and `in_force` then run up to it."""
    outlook: pd.DataFrame | None = None
    """Under a demand charge, what there is of the forecast for the day after."""

    def still_to_plan(self, steps: pd.DatetimeIndex) -> pd.DatetimeIndex:
        return steps if self.start is None else steps[steps >= self.start]


@dataclass(frozen=True)
class Schedule:
    """One local day's set-points, and what the chain expects of them where there is a chain."""

    day: date
    status: Status
    reason: str
    """A sentence or two on why the day looks as it does."""
    setpoint_c: "pd.Series[float]"
    power_kw: "pd.Series[float] | None" = None
    indoor_temp_c: pd.DataFrame | None = None
    """One column for each zone."""
    alerts: tuple[str, ...] = ()
    """What an operator should hear of: drift, or a zone that the plant can't keep in band."""
