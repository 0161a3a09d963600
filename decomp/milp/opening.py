"""First prices and a penalty of the right size, from two rounds of the blocks' linear relaxations.

The first round shows by how much the rows are missed without prices. The second shows what each
block could do about that, and at what cost. In their order of merit, the block that closes the miss
sets the price. The penalty is the one whose first step would have led there.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decomp.executors import Executor
from decomp.milp.layout import layout_of
from decomp.milp.bounds import implied_bounds
from decomp.problem import Array, Hints, Plan, Problem, UnboundedBlockError

_MOST_RETREATS = 4


class Opening(NamedTuple):
    """``penalty`` is ``None`` if the rounds told nothing of its size."""

    prices: Array
    row_scale: Array
    penalty: float | None


def opening(problem: Problem, executor: Executor) -> Opening:
    blocks, none = problem.blocks, 0 * problem.rhs
    scale = _row_scale(problem) if problem.row_scale is None else problem.row_scale
    layout = layout_of(problem)
    kinds = [layout.first_equal.get(index, index) for index in range(len(blocks))]
    distinct, copies = np.unique(kinds, return_counts=True)

    def relaxed(prices: Array, own_cost: bool) -> list[Plan | None]:
        return executor.map(_relaxed, blocks, [(i, prices, own_cost) for i in distinct.tolist()])

    idle = [plan or Plan(0.0, none) for plan in relaxed(none, own_cost=True)]
    missed = copies @ np.array([plan.usage for plan in idle]) - problem.rhs
    way = missed.clip(problem._price_floor, problem._price_ceiling) / scale**2
    if not way.any():
        return Opening(none, scale, None)
    keen = [plan or own for plan, own in zip(relaxed(way / abs(way).max(), False), idle, strict=True)]
    pairs = list(zip(idle, keen, strict=True))
    costs = np.array([problem._sign * (new.objective - old.objective) for old, new in pairs])
    reliefs = np.array([way @ (old.usage - new.usage) for old, new in pairs])
    helps = reliefs > 1e-9 * (way @ missed)
    rates = costs[helps] / reliefs[helps]
    order = rates.argsort()
    closing = (copies * reliefs)[helps][order].cumsum().searchsorted(way @ missed)
    dear = rates[order][min(closing, order.size - 1) :]
    if not (dear := dear[dear > 1e-9 * rates.max(initial=0.0)]).size:
        return Opening(none, scale, None)

    def value(prices: Array, plans: Sequence[Plan | None]) -> float:
        costs = [-np.inf if p is None else problem._sign * p.objective + prices @ p.usage for p in plans]
        return float(copies @ costs - prices @ problem.rhs)

    rate, at_none = float(dear[0]), value(none, idle)
    for _ in range(_MOST_RETREATS):
        gain, slope = value(rate * way, relaxed(rate * way, True)) - at_none, rate * (way @ missed)
        if gain > 0 or math.isinf(gain):
            break
        # The top of the parabola through what is known.
        rate *= max(slope / (2 * (slope - gain)), 0.1)
    return Opening(rate * way, scale, rate * len(blocks))


def _relaxed(blocks: Sequence[Any], task: tuple[int, Array, bool]) -> Plan | None:
    index, prices, own_cost = task
    block = blocks[index]._relaxed()
    try:
        plan = block._price_within(block._pricer.bounds, prices, Hints(), own_cost)
    except UnboundedBlockError:
        return None
    return plan and Plan(plan.objective, plan.usage)


def _row_scale(problem: Problem) -> Array:
    """The root of the mean square, over the blocks, of how far each can move a row."""
    blocks: Any = problem.blocks
    first_equal = layout_of(problem).first_equal
    distinct, copies = np.unique(list(first_equal.values()) or range(len(blocks)), return_counts=True)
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
