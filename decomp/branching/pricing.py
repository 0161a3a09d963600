"""Bound one node: SDM-GS-ALM from its parent's state, with a linking row for each limit."""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from decomp.branching.check import corrected, is_checked
from decomp.branching.cuts import Cuts, renewed, takes_cuts
from decomp.branching.node import Charges, Leaf, Limit, Node, own_blocks
from decomp.dual import Dual, Penalties
from decomp.executors import SerialExecutor
from decomp.milp.block import MilpBlock
from decomp.options import Options
from decomp.problem import Array, Plan, Problem

_MOST_ITERATIONS = 20
# A node is left once it can expect no more than this share of what would prune it, and its blend is
# this close to its limits.
_ENOUGH, _NEAR = 0.03, 0.02
# The scale of a limit's row; that of a cut is 1.
_LIMIT_SCALE = 0.3
# Penalties that rose for the parent would, over many generations, stall the inner loop.
_MOST_PENALTY = 5.0
_SWEEPS, _POOL_SIZE = 200, 32
# Plans that a node keeps of each block, beside those in its blend.
_SPARE_PLANS = 12


class Split(NamedTuple):
    """A child to be bounded, under some more limits or none.

    ``cutoff``, in the minimising sense, is the bound that prunes it.
    """

    parent: Leaf
    limits: tuple[Limit, ...]
    cutoff: float
    incumbent: Sequence[Plan] | None
    seconds: float


def blended_counts(
    problem: Problem, plans: Sequence[Sequence[Plan]], weights: Sequence[Array]
) -> Array:
    pools = zip(own_blocks(problem), plans, weights, strict=False)
    return np.sum(
        [
            share * np.asarray(block.count(plan), float)
            for block, own, shares in pools
            for plan, share in zip(own, shares.tolist(), strict=True)
            if share > 0
        ],
        axis=0,
    )


class _Rows:
    """A node's rows: the problem's own, then one for each cut, then one for each limit."""

    def __init__(self, links: int, cuts: Cuts, limits: tuple[Limit, ...], counts: int) -> None:
        self.links, self.cuts, self.limits, self._counts = links, cuts, limits, counts
        self.first_limit = links + cuts.rows.size
        self.places = np.array([limit.place for limit in limits], int)

    def charges(self, prices: Array) -> Charges:
        by_count = np.bincount(self.places, prices[self.first_limit :], self._counts)
        return Charges(by_count.astype(float), self.cuts, prices[self.links : self.first_limit])

    def problem(self, problem: Problem) -> Problem:
        distinct = {id(own): _Widened(own, k, self) for k, own in enumerate(own_blocks(problem))}
        rhs = np.r_[problem.rhs, self.cuts.most, [limit.number for limit in self.limits]]
        senses = ["<="] * self.cuts.rows.size + ["<=" if x.at_most else ">=" for x in self.limits]
        if isinstance(shared := problem.shared, MilpBlock):
            usage = shared._usage.copy()
            usage.resize((rhs.size, usage.shape[1]))
            shared = MilpBlock(shared._milp, usage, shared.maximize, shared.name, shared.solver)
        blocks = [distinct[id(block)] for block in own_blocks(problem)]
        return Problem(
            blocks, rhs, (*problem.senses, *senses), maximize=problem.maximize, shared=shared
        )


@dataclass(frozen=True, eq=False)
class _Widened:
    """A block that uses a node's rows. Each plan's data is the block's own plan."""

    block: Any
    index: int
    rows: _Rows

    def price(self, prices: Array) -> Plan:
        charges = self.rows.charges(prices).of_block(self.index)
        return self.plans([self.block.price_counted(prices[: self.rows.links], charges)])[0]

    def plans(self, plans: Sequence[Plan]) -> list[Plan]:
        usages = np.array([plan.usage for plan in plans], float)
        counts = np.array([self.block.count(plan) for plan in plans])[:, self.rows.places]
        pairs = zip(
            plans,
            np.hstack([usages, self.rows.cuts.of_block(self.index).shares(usages), counts]),
            strict=True,
        )
        return [Plan(plan.objective, usage, plan, plan.bound) for plan, usage in pairs]


def bound_child(state: tuple[Problem, Options], split: Split) -> Leaf:
    (problem, options), began = state, time.perf_counter()
    rows, limited, dual = _begin(problem, options, split)
    last, sides = slice(rows.first_limit, None), (limited._price_floor, limited._price_ceiling)
    while dual.iterations < _MOST_ITERATIONS:
        gain = dual.iterate().expected_gain
        room = split.cutoff - dual.bound
        of_room = _ENOUGH * room if math.isfinite(room) else 0.0
        enough = max(0.3 * options.tolerance * abs(dual.bound), of_room)
        broken = (dual.pool.blended_usages().sum(axis=0) - limited.rhs).clip(*sides)[last]
        late = time.perf_counter() - began > split.seconds
        if room <= 0 or late or (gain <= enough and np.abs(broken).max(initial=0) <= _NEAR):
            break
    # A node without a solution has a bound that rises for ever, though perhaps slowly at first.
    gained = dual.bound - problem._sign * split.parent.node.bound
    spent = not split.limits and gained <= min(enough, options.tolerance * abs(dual.bound))
    leaf = Leaf(_node_of(problem, rows, dual), dual.penalties, spent=spent)
    if room > 0 or not is_checked(problem):
        return leaf
    # Checked now, so that little is left to check when the time is up.
    return corrected(problem, [leaf], SerialExecutor())[0]


def _begin(problem: Problem, options: Options, split: Split) -> tuple[_Rows, Problem, Dual]:
    """The child's rows take over their prices and penalties from the parent's."""
    parent, links, new = split.parent.node, problem.rhs.size, split.limits
    cuts, binding = parent.charges.cuts, parent.charges.cut_prices > 0
    if takes_cuts(problem):
        cuts = renewed(problem, cuts, binding, parent.plans, parent.weights)
    rows = _Rows(links, cuts, parent.limits + new, parent.counts.size)
    limited, fresh = rows.problem(problem), cuts.rows.size - binding.sum()

    def inherited(values: Array, default: float, of_cuts: float) -> Array:
        own, of_old_cuts, of_limits = np.split(values, [links, links + binding.size])
        return np.r_[own, of_old_cuts[binding], [of_cuts] * fresh, of_limits, [default] * len(new)]

    known = [[*own] for own in parent.plans]
    for own, plan in zip(known, split.incumbent or (), strict=False):
        own.append(plan)
    plans = [block.plans(own) for block, own in zip(own_blocks(limited), known, strict=False)]
    if problem.shared is not None:
        plans.append([Plan(0.0, np.zeros(limited.rhs.size))])
    scale, first, by_row = split.parent.penalties
    penalties = Penalties(
        inherited(scale, _LIMIT_SCALE, 1.0),
        first,
        inherited(by_row, first, first).clip(None, _MOST_PENALTY * first),
    )
    prices = inherited(np.r_[parent.prices, parent.charges.cut_prices, parent.limit_prices], 0, 0)
    options = replace(options, inner_sweeps=_SWEEPS, pool_size=_POOL_SIZE)
    dual = Dual(limited, options, SerialExecutor(), lambda: math.inf)
    dual.go_on(prices, problem._sign * parent.bound, (plans, parent.weights), penalties)
    return rows, limited, dual


def _node_of(problem: Problem, rows: _Rows, dual: Dual) -> Node:
    pool, prices = dual.pool, dual.prices
    dearness = np.where(pool.weights > 0, -np.inf, pool.priced(prices))
    plans, weights = [], []
    for block in range(len(own_blocks(problem))):
        most = min(np.count_nonzero(pool.weights[block]) + _SPARE_PLANS, pool.counts[block])
        slots = dearness[block].argsort(kind="stable")[:most]
        plans.append([pool.plans[block][slot].data for slot in slots.tolist()])
        weights.append(pool.weights[block, slots])
    if problem.shared is not None:
        plans.append([replace(pool.plans[-1][0], usage=pool.plans[-1][0].usage[: rows.links])])
        weights.append(np.ones(1))
    return Node(
        rows.limits, prices[rows.first_limit :], rows.charges(prices), prices[: rows.links],
        problem._sign * dual.bound, plans, weights, blended_counts(problem, plans, weights),
        dual.iterations,
    )  # fmt: skip
