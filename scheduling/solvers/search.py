"""The default solver: S1 is not convex, so descend from several starts and polish the best result."""

from collections.abc import Sequence
from time import monotonic

import numpy as np

from ...data_contracts.day import Floats
from ...data_contracts.errors import PrecoolError
from ...data_contracts.site_file.site import Range
from ...models.chain import Prediction, Response
from ..problem import Problem
from .breeding import breed
from .polish import polish, value
from .slp import descend

STORAGE_H = (2, 4, 7, 11, 16)
RUGGED = 0.02
"""Where small edits take this share off the best that descent found, other optima are worth a wider search."""
LONGEST_S = 300.0
"""For one set-point, hundreds of times what a day takes, and well inside the shortest step."""


def solve(problem: Problem, band_c: Range, starts: Sequence[Floats]) -> Floats:
    """The best set-points found.

    The model ranks the given starts with the resting schedule and its variants that hold a level in the band
    for a few hours.
    """
    given = problem.allowed(np.array([*starts, problem.resting_c, *_storing(problem, band_c)]))
    start = given[value(problem, given).argmin()]
    # With the unit never off or flat out, a slow thermostat's problem is close to linear and has one optimum.
    relaxed = descend(problem, start, radius_k=8.0, rounds=4, saturate=False)
    found = np.array(
        [start, descend(problem, start, radius_k=1.0, rounds=3), descend(problem, relaxed, radius_k=0.5, rounds=2)]
    )
    values = value(problem, found)
    polished = polish(problem, found[values.argmin()])
    if value(problem, polished[None])[0] > values.min() - RUGGED * abs(values.min()):
        return polished
    bred = breed(problem, polished)
    return polished if np.array_equal(bred, polished) else polish(problem, bred)


def improve(problem: Problem, setpoints_c: Floats) -> Floats:
    """A quick search near these set-points or the resting ones, for an estimate and not for a plan."""
    given = problem.allowed(np.array([setpoints_c, problem.resting_c]))
    return descend(problem, given[value(problem, given).argmin()], radius_k=2.0, rounds=3)


def in_time(response: Response) -> Response:
    """`response`, which every round of a search calls, until the time is up.

    The solvers' own limits count iterations, so that plans repeat.
    """
    deadline = monotonic() + LONGEST_S

    def timed(setpoints_c: Floats, *, saturate: bool = True, only: int | None = None) -> Prediction:
        if monotonic() > deadline:
            raise PrecoolError(f"The solver timed out after {LONGEST_S:g} s. Check the machine's load.")
        return response(setpoints_c, saturate=saturate, only=only)

    return timed


def _storing(problem: Problem, band_c: Range) -> list[Floats]:
    hours = np.arange(len(problem.prices)) * problem.step_h
    return [
        np.where((hours >= end - length) & (hours < end), level, problem.resting_c)
        for end in range(5, 19)
        for length in STORAGE_H
        for level in np.linspace(*band_c, 3)
    ]
