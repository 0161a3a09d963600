"""The subgradient method and ADMM, on the blocks that SDM-GS-ALM gets.

Both yield the Lagrangian bound of each round's prices, in the problem's own sense.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import Any

import numpy as np

import decomp
from decomp.problem import Array

# (block, prices, penalties): the block's usage when it also pays penalties / 2 * usage².
Proximal = Callable[[Any, Array, Array], Array]


def polyak(problem: decomp.Problem, optimum: float, factor: float) -> Iterator[float]:
    """Projected subgradient with Polyak's step, which has to be told the dual optimum."""
    return _subgradient(problem, lambda _, bound, norm: factor * abs(bound - optimum) / norm**2)


def diminishing(problem: decomp.Problem, length: float) -> Iterator[float]:
    """Projected subgradient whose k-th step moves the scaled prices by ``length / sqrt(k)``.

    That is per row, in the root mean square.
    """
    rows = problem.rhs.size
    return _subgradient(problem, lambda number, _, norm: length * (rows / number) ** 0.5 / norm)


def admm(problem: decomp.Problem, proximal: Proximal, penalty: float) -> Iterator[float]:
    """ADMM for the sharing problem, with each block's non-convex step solved exactly.

    See section 7.3 of Boyd et al., "Distributed Optimization and Statistical Learning via the
    Alternating Direction Method of Multipliers". The method has no bound of its own, so the blocks
    are priced once more in each round. ``penalty`` has the meaning of `decomp.Options.penalty`.
    """
    prices, penalties = np.zeros_like(problem.rhs), penalty / _row_scale(problem) ** 2
    bound, usages = _price(problem, prices)
    while True:
        yield bound
        residual = usages.sum(axis=0) - problem.rhs
        last, prices = prices, _project(problem, prices + penalties * residual / len(usages))
        shares = usages + (last - prices) / penalties
        pairs = zip(problem.blocks, shares, strict=True)
        usages = np.array([proximal(b, prices - penalties * own, penalties) for b, own in pairs])
        bound = _price(problem, prices)[0]


def _subgradient(
    problem: decomp.Problem, step: Callable[[int, float, float], float]
) -> Iterator[float]:
    """``step`` takes the round's number, its bound and the norm of its scaled subgradient."""
    prices, scale = np.zeros_like(problem.rhs), _row_scale(problem)
    for number in count(1):
        bound, usages = _price(problem, prices)
        yield bound
        direction = (usages.sum(axis=0) - problem.rhs) / scale
        # Slack rows without a price cannot move, and would only shorten the step of the others.
        direction[(prices == 0) & (_project(problem, direction) == 0)] = 0.0
        if not direction.any():
            return
        length = step(number, bound, float(np.linalg.norm(direction)))
        prices = _project(problem, prices + length * direction / scale)


def _price(problem: decomp.Problem, prices: Array) -> tuple[float, Array]:
    blocks: Any = problem.blocks
    plans = [block.price(prices) for block in blocks]
    usages = np.array([plan.usage for plan in plans])
    charge = float(prices @ (usages.sum(axis=0) - problem.rhs))
    objective = sum(plan.objective for plan in plans)
    return objective - charge if problem.maximize else objective + charge, usages


def _project(problem: decomp.Problem, prices: Array) -> Array:
    senses = np.array(problem.senses)
    return np.clip(
        prices, np.where(senses == "<=", 0, -np.inf), np.where(senses == ">=", 0, np.inf)
    )


def _row_scale(problem: decomp.Problem) -> Array:
    return np.ones_like(problem.rhs) if problem.row_scale is None else problem.row_scale
