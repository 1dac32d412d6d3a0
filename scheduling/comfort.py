"""The measure of discomfort."""

import numpy as np
import pandas as pd

from ..data_contracts.site import Site


def discomfort_kh(site: Site, indoor_temp_c: pd.DataFrame) -> float:
    """Eq. 17, v_TC: K·h outside the band in occupied hours, averaged over the zones, one in each column.

    Each step is averaged over the zones that were read in it, so that a dead sensor doesn't pass for a comfortable
    zone. A step with no reading at all counts for nothing.
    """
    inside = indoor_temp_c[site.occupied(pd.DatetimeIndex(indoor_temp_c.index))]
    low, high = (edge[:, None] for edge in site.band(pd.DatetimeIndex(inside.index)))
    occupied = inside.to_numpy(float)
    outside_k = np.maximum(occupied - high, 0) + np.maximum(low - occupied, 0)
    zones_read = np.maximum(np.isfinite(outside_k).sum(axis=1), 1)
    return float((np.nansum(outside_k, axis=1) / zones_read).sum() * site.step_h)
