"""The time-of-week and temperature (TOWT) regression of a meter under the baseline."""

import numpy as np
import pandas as pd

from ...data_contracts.day import Flags, Floats
from ...data_contracts.signals.glossary import DEW_POINT, OUTDOOR_TEMP, SOLAR
from ...data_contracts.site_file.site import Site
from ..ridge import ridge_weights

KNOTS_C = np.arange(-20, 41, 5.0)
LAGS_H = 4, 16
PENALTY = 0.3


def baseline_kw(site: Site, frame: pd.DataFrame, meter: str, day: np.ndarray, controlled: Flags) -> Floats:
    """The meter under the baseline at every step, each day predicted from the others so that no error is flattered.

    `frame` has the weather at every step, and `day` numbers each step's day. Controlled days have levels and a scale
    of their own, and share the rest: they show how the building takes weather that no baseline day has had.
    """
    read_kw = frame[meter].to_numpy(float)
    read = np.isfinite(read_kw)
    levels, effects = _terms(site, frame, read_kw, read & ~controlled)
    terms = np.hstack([levels, effects])
    alone_kw = (terms @ _solver(terms[read & ~controlled]) @ read_kw[read & ~controlled]).clip(min=0)
    own = np.hstack([levels, alone_kw[:, None] / (alone_kw.std() or 1)]) * controlled[:, None]
    rows = np.hstack([terms, own])[read]
    solver, known_kw, place = _solver(rows), read_kw[read], np.flatnonzero(read)
    weights, shared = solver @ known_kw, slice(terms.shape[1])
    predicted_kw, errors = terms @ weights[shared], known_kw - rows @ weights
    for of_day in np.split(np.arange(len(rows)), np.flatnonzero(np.diff(day[read])) + 1):
        left_out = np.linalg.solve(np.eye(len(of_day)) - rows[of_day] @ solver[:, of_day], errors[of_day])
        predicted_kw[place[of_day]] -= rows[of_day, shared] @ (solver[shared, of_day] @ left_out)
    return np.asarray(predicted_kw.clip(min=0))


def _solver(rows: Floats) -> Floats:
    """From readings to the weights of a ridge regression."""
    return ridge_weights(rows.T @ rows, rows.T, PENALTY)


def _terms(site: Site, frame: pd.DataFrame, read_kw: Floats, fitted: Flags) -> tuple[Floats, Floats]:
    """A level for each hour of each kind of day, and the weather's effect, which grows with how busy that hour is.

    A term's size is its prior: all share one penalty.
    """
    times = pd.DatetimeIndex(frame.index)
    local, workday = times.tz_convert(site.timezone), site.workday(times)
    weekday = local.day_of_week.to_numpy()
    hour = 24 * np.where(workday, 0, np.where(weekday == 5, 1, 2)) + local.hour.to_numpy()
    usual_kw = pd.Series(read_kw[fitted]).groupby(hour[fitted]).mean().reindex(range(72)).fillna(0).to_numpy()
    busy = (usual_kw / (usual_kw.max() or 1))[hour, None]
    occupied = site.occupied(times)[:, None]
    starting = occupied & ~site.occupied(times - pd.Timedelta(hours=2))[:, None]

    def lagged(name: str) -> list[Floats]:
        means = (frame[name].ewm(span=2 * hours / site.step_h).mean() for hours in LAGS_H)
        return [it.to_numpy(float)[:, None] for it in (frame[name], *means)]

    centre_c = frame[OUTDOOR_TEMP][fitted].median()
    weather = [_bent(values, centre_c, KNOTS_C) / 10 for values in lagged(OUTDOOR_TEMP)]
    if SOLAR in frame:
        weather += [values / 400 for values in lagged(SOLAR)]
    if DEW_POINT in frame:
        weather.append(np.maximum(0, frame[[DEW_POINT]].to_numpy(float) - 10) / 10)
    effects, slow = np.hstack(weather), np.hstack([weather[2], np.ones_like(busy)])
    after_rest = (workday & ~site.workday(times - pd.Timedelta(days=1)))[:, None]
    levels = [
        np.full_like(busy, 10),
        np.eye(72)[hour],
        0.3 * np.eye(7)[weekday] * busy,
        0.5 * np.eye(24)[local.hour] * after_rest,
    ]
    scaled = [
        *(effects * when for when in (0.5, busy, 0.5 * occupied)),
        *(0.5 * slow * when for when in (starting, busy * after_rest)),
    ]
    return _used(np.hstack(levels)), _used(np.hstack(scaled))


def _used(terms: Floats) -> Floats:
    return np.asarray(terms[:, terms.any(axis=0)])


def _bent(values: Floats, centre: float, knots: Floats) -> Floats:
    """A straight line, with a bend at each knot that opens away from the centre. Past the data it goes on straight."""
    return np.hstack([values - centre, np.maximum(0, np.sign(knots - centre) * (values - knots))])
