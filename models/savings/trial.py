"""What the regression misses of the baseline on each day, learned from all days of the trial.

A day's residual y is its meters' excess over the regression, as a share of the day's size:

    y = m(day, weather) + e + controlled·(τ(day, weather) + u) + c·stored

m is the regression's misfit and e the day's own luck, which is autocorrelated. The baseline would have had both.
τ and u are the controller's effect, and c that of the heat that control left stored the day before. All are Gaussian
processes, whose sizes come from the residuals by maximum likelihood. Check days are what tells m from τ.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.linalg import cho_factor, cho_solve

from ...data_contracts.day import Floats

SEASON_DAYS, SIMILAR_K, DAY_TO_DAY = 60.0, 6.0, 0.7
"""How far in time and in outdoor temperature days are alike, and how long a day's luck lasts."""
USUAL_SIZE, SIZE_DOUBT = 0.04, 1.0
"""The log-normal prior of each part's standard deviation."""
UNKNOWN = 0.5
"""The standard deviation of what may be of any size: the levels of m and τ."""
STORED = 0.03
"""The standard deviation of c."""
SCORING_STEPS = 12
POOLED_DAYS = 2


@dataclass(frozen=True)
class Misfit:
    """The posterior of m + e, by day."""

    mean: Floats
    covariance: Floats


def baseline_misfit(days: pd.DataFrame, residual: Floats) -> Misfit:
    """`days` has the columns that `_parts` reads. Doubt about the parts' sizes widens the result."""
    (known, *parts), (known_shared, *shared) = (np.array(it) for it in zip(*_parts(days, residual), strict=True))
    sizes, doubt = _log_sizes(known, np.array(parts), residual)
    shifts = np.linalg.cholesky(doubt).T * np.sqrt(len(sizes))
    means, covariances = [], []
    for variances in np.exp(2 * np.vstack([sizes + shifts, sizes - shifts])):
        every, of_baseline = (a + np.tensordot(variances, b, 1) for a, b in ((known, parts), (known_shared, shared)))
        gain = cho_solve(cho_factor(every), of_baseline).T
        means.append(gain @ residual)
        covariances.append(of_baseline - gain @ of_baseline)
    return Misfit(np.mean(means, axis=0), np.mean(covariances, axis=0) + np.cov(means, rowvar=False, bias=True))


def _parts(days: pd.DataFrame, residual: Floats) -> list[tuple[Floats, Floats]]:
    """Each part's covariance, and how much of that the baseline has too. The first part's size is known."""

    def apart(name: str) -> Floats:
        return np.asarray(abs(np.subtract.outer(values := days[name].to_numpy(float), values)))

    def both(name: str) -> Floats:
        return np.outer(values := days[name].to_numpy(float), values)

    season, weather = np.exp(-apart("number") / SEASON_DAYS), np.exp(-((apart("outdoor_c") / SIMILAR_K) ** 2) / 2)
    kind, controlled, alone = 0.7 + 0.3 * (apart("workday") == 0), both("controlled"), np.eye(len(days))
    level = UNKNOWN**2 * kind
    others = level * (controlled + both("irregular")) + STORED**2 * both("stored") * (1 + weather) / 2 + 1e-6 * alone
    luck = _noisiness(days, residual, weather * (apart("workday") == 0))
    of_baseline = season * kind, weather * kind, luck * DAY_TO_DAY ** apart("number"), luck * alone
    of_controller = controlled * (season + weather) / 2 * kind, luck * controlled * alone
    return [(level + others, level), *((it, it) for it in of_baseline), *((it, 0 * it) for it in of_controller)]


def _noisiness(days: pd.DataFrame, residual: Floats, alike: Floats) -> Floats:
    """Residuals scatter more in some weather, as when a heat pump needs its back-up. This scales a covariance so."""
    usual = pd.Series(residual, days.index).groupby([days["controlled"], days["workday"]]).transform("mean")
    squares = np.square(residual - usual.to_numpy()) + 1e-12
    size = np.sqrt((alike @ squares / squares.mean() + POOLED_DAYS) / (alike.sum(1) + POOLED_DAYS))
    return np.asarray(np.outer(size, size))


def _log_sizes(known: Floats, parts: Floats, residual: Floats) -> tuple[Floats, Floats]:
    """The most probable ones, by Fisher scoring, and their covariance."""
    sizes, prior = np.full(len(parts), np.log(USUAL_SIZE)), np.eye(len(parts)) / SIZE_DOUBT**2
    for _ in range(SCORING_STEPS):
        scaled = np.exp(2 * sizes)[:, None, None] * parts
        inverse = np.linalg.inv(known + scaled.sum(0))
        shares, weights = inverse @ scaled, inverse @ residual
        slope = scaled @ weights @ weights - np.trace(shares, axis1=1, axis2=2) - prior @ (sizes - np.log(USUAL_SIZE))
        information = 2 * np.tensordot(shares, shares, ((1, 2), (2, 1))) + prior
        sizes += (step := np.linalg.solve(information, slope).clip(-1, 1))
        if np.abs(step).max() < 0.02:
            break
    return sizes, np.linalg.inv(information)
