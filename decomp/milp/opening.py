"""First prices and a penalty of the right size, from the blocks' linear relaxations.

The first round shows by how much the rows are missed without prices. The second shows what each
block could do about that, and at what cost. In their order of merit, the block that closes the miss
sets the price. Further rounds go back towards zero while that lowers the bound. The penalty is the
one whose first step would have led there.
"""

import math
from collections.abc import Sequence
from time import perf_counter
from typing import Any, NamedTuple

import numpy as np

from decomp.executors import Executor
from decomp.milp.block import plan_if_any
from decomp.milp.bounds import implied_bounds
from decomp.milp.layout import layout_of, milp_blocks
from decomp.problem import Array, Hints, Plan, Problem
from decomp.stopping import stop_requested

_MOST_RETREATS = 4
# Blocks for each worker between two looks at the clock.
_CHUNK = 8


class Opening(NamedTuple):
    """``penalty`` is ``None`` if the rounds told nothing of its size."""

    prices: Array
    row_scale: Array
    penalty: float | None


def opening(problem: Problem, executor: Executor, seconds: float) -> Opening:
    """It is given up if it takes longer than so many seconds."""
    scale = _row_scale(problem) if problem.row_scale is None else problem.row_scale
    try:
        way, rate = _first_step(problem, scale, _Rounds(problem, executor, seconds))
    except TimeoutError:
        way, rate = 0 * problem.rhs, 0.0
    return Opening(rate * way, scale, rate * len(problem.blocks) or None)


class _Rounds:
    """Prices each distinct block's relaxation. One that is unbounded gives ``None``."""

    def __init__(self, problem: Problem, executor: Executor, seconds: float) -> None:
        self._problem, self._executor, self._until_s = problem, executor, perf_counter() + seconds
        self._distinct, self.copies = np.unique(layout_of(problem).kinds(), return_counts=True)
        self._starts: Sequence[Plan | None] = [None] * self._distinct.size

    def plans(self, prices: Array, own_cost: bool = True) -> list[Plan | None]:
        pairs = zip(self._distinct.tolist(), self._starts, strict=True)
        tasks, plans = [(index, True, prices, Hints(start), own_cost) for index, start in pairs], []
        for first in range(0, len(tasks), size := _CHUNK * self._executor.workers):
            if perf_counter() > self._until_s or stop_requested():
                raise TimeoutError
            plans += self._executor.map(
                plan_if_any, self._problem.blocks, tasks[first : first + size]
            )
        self._starts = plans if own_cost else self._starts
        return plans

    def bound(self, prices: Array, plans: Sequence[Plan | None]) -> float:
        sign = self._problem._sign
        costs = [sign * own.objective + prices @ own.usage if own else -np.inf for own in plans]
        return float(self.copies @ np.array(costs) - prices @ self._problem.rhs)


def _first_step(problem: Problem, scale: Array, rounds: _Rounds) -> tuple[Array, float]:
    """The way in which prices should move from zero, and how far."""
    none = 0 * problem.rhs
    idle = [plan or Plan(0.0, none) for plan in rounds.plans(none)]
    missed = rounds.copies @ np.array([plan.usage for plan in idle]) - problem.rhs
    way = missed.clip(problem._price_floor, problem._price_ceiling) / scale**2
    if not way.any():
        return way, 0.0
    keen = rounds.plans(way / abs(way).max(), own_cost=False)
    pairs = [(old, new or old) for old, new in zip(idle, keen, strict=True)]
    costs = np.array([problem._sign * (new.objective - old.objective) for old, new in pairs])
    reliefs = np.array([way @ (old.usage - new.usage) for old, new in pairs])
    rate, at_none = (
        _closing_rate(costs, reliefs, rounds.copies, way @ missed),
        rounds.bound(none, idle),
    )
    for _ in range(_MOST_RETREATS if rate else 0):
        gain = rounds.bound(rate * way, rounds.plans(rate * way)) - at_none
        if gain > 0 or math.isinf(gain):
            break
        # The top of the parabola through what is known.
        slope = rate * float(way @ missed)
        rate *= max(slope / (2 * (slope - gain)), 0.1)
    return way, rate


def _closing_rate(costs: Array, reliefs: Array, copies: Any, miss: float) -> float:
    """The cost per relief of the block that closes the miss, or of the next that costs anything."""
    helps = reliefs > 1e-9 * miss
    rates = costs[helps] / reliefs[helps]
    order = rates.argsort()
    closing = (copies * reliefs)[helps][order].cumsum().searchsorted(miss)
    dear = rates[order][min(closing, order.size - 1) :]
    return float(next(iter(dear[dear > 1e-9 * rates.max(initial=0.0)]), 0.0))


def _row_scale(problem: Problem) -> Array:
    """The root of the mean square, over the blocks, of how far each can move a row."""
    blocks = milp_blocks(problem)
    first_equal = layout_of(problem).first_equal
    distinct, copies = np.unique(
        list(first_equal.values()) or range(len(blocks)), return_counts=True
    )
    squares = copies @ np.array([_spans(blocks[index]) ** 2 for index in distinct.tolist()])
    scale = np.sqrt(squares / len(blocks))
    return np.where(scale > 0, scale, scale.max() or 1.0)


def _spans(block: Any) -> Array:
    milp = block._milp
    lower, upper = milp.lower, milp.upper
    if not np.isfinite([lower, upper]).all():
        rows = milp.matrix, milp.row_lower, milp.row_upper
        lower, upper = implied_bounds(rows, (lower, upper), milp.integer)
    widths = upper - lower
    known = np.isfinite(widths)
    return abs(block._usage) @ np.where(known, widths, widths[known].max(initial=1.0))
