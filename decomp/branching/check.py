"""Check an estimated bound by pricing the blocks in another, closer way."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from decomp.branching.node import Charges, Leaf, blocks_can, own_blocks
from decomp.executors import Executor
from decomp.problem import Array, Plan, Problem


def is_checked(problem: Problem) -> bool:
    return not problem.exact_pricing and blocks_can(problem, "price_closely")


def close_plans(
    problem: Problem, points: Sequence[tuple[Array, Charges | None]], executor: Executor
) -> list[list[Plan]]:
    """Each block's plan by ``price_closely``, for each pair of prices and charges."""
    first: dict[int, int] = {}
    equals = [first.setdefault(id(block), i) for i, block in enumerate(own_blocks(problem))]
    tasks = [(index, prices, charges) for prices, charges in points for index in first.values()]
    found = iter(executor.map(_price_closely, problem, tasks))
    by_point = [{index: next(found) for index in first.values()} for _ in points]
    return [[plans[index] for index in equals] for plans in by_point]


def corrected(problem: Problem, leaves: Sequence[Leaf], executor: Executor) -> list[Leaf]:
    """The leaves, each with its bound weakened by whatever closer plans gain on its own."""
    points = [(leaf.node.prices, leaf.node.charges) for leaf in leaves]
    pairs = zip(leaves, close_plans(problem, points, executor), strict=True)
    return [_with_plans(problem, leaf, plans) for leaf, plans in pairs]


def _price_closely(problem: Problem, task: tuple[int, Array, Charges | None]) -> Plan:
    index, prices, charges = task
    block: Any = problem.blocks[index]
    return block.price_closely(prices.copy(), charges and charges.of_block(index))


def _with_plans(problem: Problem, leaf: Leaf, found: Sequence[Plan]) -> Leaf:
    node, sign = leaf.node, problem._sign
    plans, weights, gained = list(node.plans), list(node.weights), 0.0
    for index, (block, plan) in enumerate(zip(own_blocks(problem), found, strict=True)):
        charges = node.charges.of_block(index)
        *before, now = (
            sign * own.objective + node.prices @ own.usage + charges.of(block, own)
            for own in (*plans[index], plan)
        )
        gained += max(float(np.min(before) - now), 0.0)
        plans[index], weights[index] = [*plans[index], plan], np.r_[weights[index], 0.0]
    node = replace(node, bound=node.bound - sign * gained, plans=plans, weights=weights)
    return leaf._replace(node=node, checked=True, spent=leaf.spent and not gained)
