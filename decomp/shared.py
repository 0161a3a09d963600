"""The inner problem when some blocks are linear programmes that are optimised with the blend.

Pooled vertices describe such a block very poorly, and it ties the rows together, which stalls
Gauss-Seidel sweeps. So all weights and its variables are found at once.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy import sparse
from threadpoolctl import ThreadpoolController

from decomp.interior import Interior
from decomp.milp.block import MilpBlock
from decomp.milp.matrices import side_by_side
from decomp.pool import Pool
from decomp.problem import Array, Hints, InfeasibleBlockError, Plan, Problem, Pull

_LEAST_WEIGHT = 1e-4
# A missing bound is set at so many times the largest number in sight. No bound rests on that.
_FAR = 10.0


class Shared:
    """The linear relaxation of the blocks that are ``held`` whole, in the minimising sense.

    Its variables are followed by a slack for each of its own rows and then for each linking row,
    so that all rows are equations. The linking rows come first.
    """

    def __init__(self, problem: Problem, held: Sequence[int]) -> None:
        pooled = sorted(set(range(len(problem.blocks))) - set(held))
        blocks: Any = [problem.blocks[index] for index in held]
        self._problem, links, self._pooled = problem, problem.rhs.size, pooled
        self._parts: list[MilpBlock] = [block._relaxed() for block in blocks]
        self._is_boxed = [np.isfinite([p._milp.lower, p._milp.upper]).all() for p in self._parts]
        self._boxed = [_boxed(part, problem) for part in self._parts]
        block = self._boxed[0]
        if len(held) > 1:
            usage = sparse.hstack([part._usage for part in self._boxed], format="csr")
            milp = side_by_side([part._milp for part in self._boxed])
            block = MilpBlock(milp, usage, block.maximize, block.name)
        self._whole, milp = block, block._milp
        least, most = _activity(milp.matrix, milp.lower, milp.upper)
        self._lower = np.r_[milp.lower, np.maximum(milp.row_lower, least), np.zeros(links)]
        self._upper = np.r_[milp.upper, np.minimum(milp.row_upper, most), np.zeros(links)]
        rows = milp.row_lower.size
        self._cost = np.r_[problem._sign * milp.objective, np.zeros(rows + links)]
        self._matrix = sparse.block_array(
            [
                [block._usage, None, sparse.eye_array(links)],
                [milp.matrix, -sparse.eye_array(rows), None],
            ],
            format="csc",
        )
        self._rhs = np.r_[problem.rhs, np.zeros(rows)]

    def price(self, prices: Array) -> list[Plan]:
        """Each held block's best plan."""
        pairs = zip(self._boxed, self._is_boxed, self._parts, strict=True)
        return [
            boxed.price(prices) if same else replace(boxed.price(prices), bound=own._best(prices))
            for boxed, same, own in pairs
        ]

    def parts(self, plan: Plan, prices: Array) -> list[Plan]:
        """What `blend` gave, as a plan of each held block."""
        if self._is_boxed == [True]:
            return [plan]
        edges = np.cumsum([part._milp.lower.size for part in self._parts])
        pairs = zip(self._parts, np.split(plan.data, edges[:-1]), strict=True)
        return [replace(part._plan(point), bound=part._best(prices)) for part, point in pairs]

    def blend(
        self, pool: Pool, centre: Array, steps: Array, enough: float, pull: Pull | None = None
    ) -> tuple[Array, Plan]:
        """Minimise the augmented Lagrangian, and set the other blocks' weights in the pool.

        It may stop short of the minimum by ``enough``.

        Returns:
            The trial prices, and the shared block's best plan at them, with a proven bound.
            That counts the slope of a ``pull``, and is loose unless its stiffness is none.
        """
        problem, links, counts = self._problem, centre.size, pool.counts[self._pooled]
        filled = np.zeros(pool.costs.shape, bool)
        filled[self._pooled] = np.arange(pool.costs.shape[1]) < counts[:, None]
        costs, usages = pool.costs[filled], pool.usages[filled]
        if not self._pooled:
            counts, costs, usages = np.ones(1, int), np.zeros(1), np.zeros((1, links))
        lower, upper = self._lower.copy(), self._upper.copy()
        # No slack of a linking row can be larger than this.
        reach = np.abs(pool.usages).max(axis=1)[self._pooled].sum(axis=0) + np.abs(problem.rhs) + 1
        reach += abs(self._matrix[:links]) @ np.maximum(np.abs(lower), np.abs(upper))
        upper[-links:] = np.where(problem._price_floor == 0, reach, 0.0)
        lower[-links:] = np.where(problem._price_ceiling == 0, -reach, 0.0)
        free, point = upper - lower > 1e-10, lower.copy()
        give = np.r_[1 / steps, np.zeros(self._rhs.size - links)]
        cost, stiffness, from_target = self._cost.copy(), np.zeros(lower.size), lower.copy()
        if pull is not None:
            cost[pull.columns] += pull.slope
            stiffness[pull.columns] = pull.stiffness
            from_target[pull.columns] -= pull.target
        slopes = cost + stiffness * from_target
        inner = Interior(
            (counts, costs, usages),
            (slopes[free], stiffness[free], self._matrix[:, free], (upper - lower)[free]),
            (self._rhs - self._matrix @ lower, np.pad(centre, (0, give.size - links)), give),
        )
        with _blas().limit(limits=1), np.errstate(all="ignore"):
            weights, above, duals = inner.solve(enough)
        point[free] += above

        shares = np.zeros(filled.shape)
        shares[filled] = np.where(weights < _LEAST_WEIGHT, 0.0, weights)
        shares = shares[self._pooled]
        pool.weights[self._pooled] = shares / shares.sum(axis=1, keepdims=True)
        duals[:links] = np.clip(duals[:links], problem._price_floor, problem._price_ceiling)
        reduced = cost + self._matrix.T @ duals
        least = float(np.minimum(reduced * self._lower, reduced * self._upper).sum())
        plan = self._whole._plan(point[: self._whole._milp.lower.size])
        return duals[:links], replace(plan, bound=problem._sign * least + self._whole._milp.offset)


def _boxed(block: MilpBlock, problem: Problem) -> MilpBlock:
    """The block with finite bounds, within which it has a plan."""
    milp = block._milp
    if np.isfinite([milp.lower, milp.upper]).all():
        return block
    any_plan = block._price_within(block._pricer.bounds, 0 * problem.rhs, Hints(), own_cost=False)
    if any_plan is None:
        raise InfeasibleBlockError(f"block {block.name!r} is infeasible")
    sizes = np.abs(np.r_[milp.lower, milp.upper, milp.row_lower, milp.row_upper, any_plan.data, 1])
    reach = np.abs(problem.rhs) + sum(
        own._reach for own in problem.blocks if hasattr(own, "_reach")
    )
    rates = np.maximum(abs(block._usage).max(axis=0).toarray().ravel(), 1e-3)
    far = _FAR * np.maximum(sizes[sizes < math.inf].max(), reach.max() / rates)
    milp = replace(milp, lower=np.maximum(milp.lower, -far), upper=np.minimum(milp.upper, far))
    return MilpBlock(milp, block._usage, block.maximize, block.name, block.solver)


@cache
def _blas() -> Any:
    """The matrices are too small to gain from threads, which would then spin while blocks work."""
    return ThreadpoolController()


def _activity(matrix: Any, lower: Array, upper: Array) -> tuple[Array, Array]:
    middle, spread = matrix @ (lower + upper) / 2, abs(matrix) @ (upper - lower) / 2
    return middle - spread, middle + spread
