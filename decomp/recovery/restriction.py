"""A problem of MILP blocks with some integer variables fixed, as one programme.

In a large problem, a block with nothing left to decide enters only as a mix of its known plans
that have those integer values. Any such mix is a plan, and hundreds of blocks shrink to a few
columns each.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from decomp.milp.block import MilpBlock
from decomp.milp.layout import entries, layout_of, milp_blocks
from decomp.milp.monolithic import Monolith
from decomp.milp.solvers import Limits
from decomp.problem import Array, Plan, Problem
from decomp.recovery.pooled import choice_block
from decomp.stopping import Cancelled

# A solver's presolve removes the fixed blocks of a smaller problem in no time.
_MOST_ENTRIES_WHOLE = 300_000


class Task(NamedTuple):
    """What a worker needs beside the problem. ``mixes`` is the last block, if there is one."""

    whole: list[int]
    mixes: list[MilpBlock]
    fixed: Array
    start: Array | None
    limits: Limits


class Restriction:
    """``fixed`` has each block's values, with NaN for those that are free. Continuous ones all are.

    The ``known`` solution is the start, if it fits. A block enters whole if neither that nor its
    pool has a plan that fits.
    """

    def __init__(
        self,
        problem: Problem,
        fixed: Sequence[Array],
        known: Sequence[Plan] | None = None,
        pools: Sequence[Sequence[Plan]] = (),
    ) -> None:
        self._problem, self._known = problem, known
        self._blocks = milp_blocks(problem)
        pairs = zip(self._blocks, fixed, strict=True)
        self._fixed = [np.where(block._milp.integer, own, np.nan) for block, own in pairs]
        self.mixed: dict[int, list[Plan]] = {}
        if pools and entries(problem) > _MOST_ENTRIES_WHOLE:
            for index in layout_of(problem).first_equal:
                plans = dict.fromkeys([*pools[index], *(known or ())[index : index + 1]])
                if fitting := [plan for plan in plans if self._is_settled_as(index, plan)]:
                    self.mixed[index] = fitting
        self._whole = [index for index in range(len(fixed)) if index not in self.mixed]

    def task(self, limits: Limits) -> Task:
        known, count = self._known, sum(map(len, self.mixed.values()))
        fixed = np.concatenate([*(self._fixed[i] for i in self._whole), np.full(count, np.nan)])
        start = None
        if known is not None:
            chosen = [plan is known[i] for i, plans in self.mixed.items() for plan in plans]
            start = np.concatenate([*(known[i].data for i in self._whole), chosen])
            if sum(chosen) != len(self.mixed) or (np.abs(start - fixed) > 1e-6).any():
                start = None
        return Task(self._whole, [self._mixes()] if count else [], fixed, start, limits)

    def plans(self, point: Array) -> list[Plan]:
        """What `solve_restriction` gave, as one plan for each block."""
        found, end = {}, 0
        for index in self._whole:
            begin, end = end, end + self._fixed[index].size
            found[index] = self._blocks[index]._plan(point[begin:end])
        for index, plans in self.mixed.items():
            begin, end = end, end + len(plans)
            weights = point[begin:end].clip(0.0)
            values = weights / weights.sum() @ np.array([plan.data for plan in plans])
            found[index] = self._blocks[index]._plan(values)
        return [found[index] for index in range(len(found))]

    def _is_settled_as(self, index: int, plan: Plan) -> bool:
        integer = self._blocks[index]._milp.integer
        return np.array_equal(plan.data[integer], self._fixed[index][integer])

    def _mixes(self) -> MilpBlock:
        pools, solver = list(self.mixed.values()), self._blocks[0].solver
        return choice_block(pools, self._problem.maximize, integer=False, solver=solver)


def solve_restriction(problem: Problem, task: Task) -> Array | None:
    began_s, blocks = time.perf_counter(), [problem.blocks[index] for index in task.whole]
    whole = Monolith(Problem(blocks + task.mixes, problem.rhs, problem.senses))
    integer = whole.milp.integer
    limits = replace(task.limits, seconds=task.limits.seconds - (time.perf_counter() - began_s))
    linear = not np.isnan(task.fixed[integer]).any()
    outcome = whole.minimise(limits, fixed=task.fixed, start=task.start, linear=linear)
    point = outcome.point
    if point is not None and np.abs(point - point.round())[integer].max(initial=0.0) > 1e-9:
        # Rounding would break a row with a large coefficient, so the rest has to follow it.
        fixed = np.where(integer, point.round(), np.nan)
        outcome = whole.minimise(task.limits, fixed=fixed, linear=True)
    if outcome.status == "interrupted":
        raise Cancelled
    return outcome.point
