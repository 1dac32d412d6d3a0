"""Whether a history shows what each set-point does: whether its input is persistently exciting.

It doesn't if the set-point never moves, or moves the same way every day: then its effect can't be told from the
time of day's. Nor does it if the building takes no notice of the moves, or if it is that side's off season.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...data_contracts.day import Floats
from ...data_contracts.signals import grid
from ...data_contracts.signals.glossary import setpoint_columns
from ...data_contracts.site_file.site import Loop, Site
from ..chain import Chain, Positions
from ..days import logged_setpoints, steps_a_day, usable_days
from .scoring import Replay, replay, rmse

UNUSUAL_K = 0.3
UNUSUAL_H = 3
"""A day tells something if its set-point is `UNUSUAL_K` from the usual one for this long."""
ONE_LOOP, SEVERAL_LOOPS, FURTHER_LOOP = (3, 2), (7, 4), (4, 4)
"""The days that are needed, and the working days among them. One meter takes longer to tell several loops apart."""
NEEDED_GAIN = 0.1
"""The share of the day-ahead error that knowing the set-points must remove."""
RECENT_DAYS = 90
AT_WORK_K = 0.25
"""A zone this near its set-point, or beyond it, has the plant at work."""
SEASON_H, SEASON_DAYS = 1.5, 2
"""A side's season has come if it held the average zone for so long on so many days of the last week."""


@dataclass(frozen=True)
class Excitation:
    days: int
    """Days with unusual set-points: the most of any loop."""
    enough: bool
    """For at least one loop."""
    finding: str
    ignored: bool = False
    """The set-point moved enough to tell, and the building took no notice."""
    pending: dict[str, int] | None = None
    """With `enough`, the columns of the loops that are not yet shown, and their days."""

    def shows(self, loop: Loop) -> bool:
        return self.enough and loop.column not in (self.pending or ())

    def days_of(self, loop: Loop) -> int:
        return (self.pending or {}).get(loop.column, self.days)


def needed_days(site: Site, known: Excitation | None = None) -> tuple[int, int]:
    """Once any loop is `known`, so is the envelope."""
    return ONE_LOOP if len(site.loops) == 1 else FURTHER_LOOP if known and known.enough else SEVERAL_LOOPS


def is_in_season(site: Site, loop: Loop, history: pd.DataFrame, days: int = SEASON_DAYS) -> bool:
    """A site that plans one side has said that it is that side's season."""
    if site.mode != "auto":
        return True
    week = history.iloc[-7 * steps_a_day(site) :]
    hours = _at_work(loop, week, logged_setpoints(site, week)[loop.column]) * site.step_h
    return bool((np.bincount(np.arange(len(week))[::-1] // steps_a_day(site), hours) >= SEASON_H).sum() >= days)


def measure_excitation(site: Site, chain: Chain, history: pd.DataFrame, known: Excitation | None = None) -> Excitation:
    """What `known` shows stays shown, so last year's season is not learned again."""
    if not setpoint_columns(history.columns):
        return Excitation(0, False, "The history has no set-point.")
    starts = usable_days(site, history)[-RECENT_DAYS:]
    needed = needed_days(site, known)
    found = {
        loop.column: known if known and known.shows(loop) else _of_loop(site, loop, chain, history, starts, needed)
        for loop in site.loops
    }
    best = max(found.values(), key=lambda one: (one.enough, one.days))
    pending = {column: one.days for column, one in found.items() if not one.enough}
    return Excitation(best.days, best.enough, best.finding, best.ignored, pending if len(found) > 1 else None)


def _of_loop(
    site: Site, loop: Loop, chain: Chain, history: pd.DataFrame, starts: Positions, needed: tuple[int, int]
) -> Excitation:
    times, setpoint = pd.DatetimeIndex(history.index), logged_setpoints(site, history)[loop.column]
    workday = site.of(loop).workday(times)
    alike = [workday, grid.clock_hours(times, site.timezone).to_numpy(), site.of(loop).baseline_setpoints(times)]
    usual = setpoint.groupby(alike).transform("median")
    unusual = ((setpoint - usual).abs() >= UNUSUAL_K).to_numpy()
    rows = starts[:, None] + np.arange(steps_a_day(site))
    excited = unusual[rows].sum(axis=1) * site.step_h >= UNUSUAL_H
    if site.mode == "auto":  # a side that is at rest shows nothing, however it is moved
        excited &= (unusual * _at_work(loop, history, setpoint))[rows].sum(axis=1) * site.step_h >= SEASON_H
    days, workdays = int(excited.sum()), int((workday[rows].mean(axis=1) > 0.5)[excited].sum())
    if days < needed[0] or workdays < needed[1]:
        return Excitation(
            days,
            False,
            f"The history does not yet show what the set-point does: it left its usual pattern on {days} days, "
            f"{workdays} of them working days, and {needed[0]} and {needed[1]} are needed.",
        )
    actual, flat = (
        _errors(loop, replay(site, chain, it, starts[excited]))
        for it in (history, history.assign(**{loop.column: usual}))
    )
    if (
        not max(
            1 - (own or 0) / (other or np.inf) for own, other in zip(actual, flat, strict=True) if other is not None
        )
        >= NEEDED_GAIN
    ):
        return Excitation(
            days,
            False,
            f"The set-point left its usual pattern on {days} days, but power and temperature barely followed it. "
            "Check that the logged set-point is the one that the thermostat uses.",
            ignored=True,
        )
    return Excitation(
        days, True, f"The history shows what the set-point does: it left its usual pattern on {days} days."
    )


def _errors(loop: Loop, run: Replay) -> tuple[float | None, float | None]:
    """Of power, and of the loop's own zones."""
    indoor_k = (run.indoor_temp_c - run.predicted.indoor_temp_c)[..., loop.holds(run.scale.zones)]
    return rmse(run.power_kw - run.predicted.power_kw), rmse(indoor_k)


def _at_work(loop: Loop, frame: pd.DataFrame, setpoint_c: "pd.Series[float]") -> Floats:
    """At each step, the share of the loop's zones that call for its side."""
    beyond_k = loop.sign * frame[loop.zones_among(frame.columns)].sub(setpoint_c, axis="index")
    return np.asarray((beyond_k > -AT_WORK_K).sum(axis="columns") / beyond_k.count(axis="columns").clip(lower=1))
