"""From the convexified optimum, a blend of plans, to one plan per block."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from decomp.executors import Executor
from decomp.problem import Array, Plan, Problem


@dataclass(frozen=True, eq=False)
class Relaxation:
    """What SDM-GS-ALM leaves for recovery to work from.

    Attributes:
        prices: The prices that gave ``bound``.
        plans: Each block's pooled plans.
        weights: Each block's share of each of them in the blend.
        seconds_left: Tells the time left, which is infinite without a limit.
    """

    problem: Problem
    prices: Array
    bound: float
    plans: Sequence[Sequence[Plan]]
    weights: Sequence[Array]
    executor: Executor
    seconds_left: Callable[[], float]


Recovery = Callable[[Relaxation], Iterable[Sequence[Plan] | None]]
"""Yields solutions, or ``None`` to let the caller stop it. The best that keeps the rows is used."""


def choose_from_pool(relaxation: Relaxation) -> Iterator[Sequence[Plan] | None]:
    """The default recovery: a MILP picks the best combination of pooled plans."""
    from scipy import optimize, sparse

    problem = relaxation.problem
    plans = [plan for pooled in relaxation.plans for plan in pooled]
    owners = np.repeat(np.arange(len(problem.blocks)), list(map(len, relaxation.plans)))
    one_each = sparse.coo_array((np.ones(len(plans)), (owners, np.arange(len(plans)))))
    usages = sparse.csc_array(np.array([plan.usage for plan in plans]).T)
    lower = np.where(problem._price_floor < 0, problem.rhs, -np.inf)
    upper = np.where(problem._price_ceiling > 0, problem.rhs, np.inf)
    limits: dict[str, float] = {"node_limit": 2000}
    if math.isfinite(seconds := relaxation.seconds_left()):
        limits["time_limit"] = max(seconds, 0.1)
    found = optimize.milp(
        [problem._sign * plan.objective for plan in plans],
        integrality=1,
        bounds=(0, 1),
        constraints=[(one_each, 1, 1), (usages, lower, upper)],
        options=limits,
    )
    yield None if found.x is None else [plans[index] for index in np.flatnonzero(found.x > 0.5)]
