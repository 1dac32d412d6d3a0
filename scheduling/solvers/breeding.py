"""A genetic search over schedules that run the unit flat out or not at all, hour by hour.

Where that is the cheapest way to run it, S1 has many local optima, and no small edit leads from one to the next.
"""

import numpy as np

from ...data_contracts.day import Floats
from ..problem import Problem
from .polish import value

GENERATIONS, CHILDREN, PARENTS = 25, 200, 40
MUTATED = 0.02
"""The share of a child's hours that are drawn afresh."""
MOVED_H = 4


def breed(problem: Problem, setpoints_c: Floats) -> Floats:
    """Set-points no worse than these. The draws are seeded, so that plans repeat."""
    random, hour_of = np.random.default_rng(0), np.arange(len(setpoints_c)) // round(1 / problem.step_h)
    hours, each = hour_of[-1] + 1, np.arange(CHILDREN)
    limits = np.array([problem.lowest_c, problem.highest_c])
    at_limits = problem.response(limits)
    working_c = limits[
        (at_limits.power_kw + (0 if at_limits.fuel_kw is None else at_limits.fuel_kw)).sum(axis=1).argmax()
    ]

    def drawn(share: float | Floats) -> Floats:
        return np.where((random.random((CHILDREN, hours)) < share)[:, hour_of], working_c, problem.resting_c)

    plans = np.vstack([setpoints_c, problem.rounded(drawn(random.uniform(0.1, 0.7, (CHILDREN, 1))))])
    values = value(problem, plans)
    for _ in range(GENERATIONS):
        fittest = np.unique(values, return_index=True)[1][:PARENTS]
        plans, values = plans[fittest], values[fittest]
        first, last = np.sort(random.integers(hours + 1, size=(2, CHILDREN, 1)), axis=0)
        one, other = plans[random.integers(len(plans), size=(2, CHILDREN))]
        crossed = np.where((hour_of >= first) & (hour_of < last), one, other)
        is_mutated = random.random((CHILDREN, hours)) < MUTATED
        children = np.where(is_mutated[:, hour_of], drawn(0.5), crossed)
        moved, order = random.integers(hours, size=CHILDREN), np.tile(np.arange(hours), (CHILDREN, 1))
        to = (moved + random.integers(-MOVED_H, MOVED_H + 1, CHILDREN)).clip(0, hours - 1)
        order[each, moved], order[each, to] = to, moved
        children = problem.rounded(children[each[:, None], np.searchsorted(hour_of, order)[:, hour_of]])
        plans, values = np.vstack([plans, children]), np.concatenate([values, value(problem, children)])
    return np.asarray(plans[values.argmin()])
