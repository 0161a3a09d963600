"""Which blocks are equal, and which are held whole in place of a pool of their plans."""

import hashlib
from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any, NamedTuple, cast

import numpy as np
import scipy

from decomp.milp.block import MilpBlock
from decomp.milp.matrices import Milp, side_by_side
from decomp.problem import Array, Problem


class Layout(NamedTuple):
    """Blocks by their positions.

    Attributes:
        held: Those whose linear relaxation is optimised with every blend: a shared block,
            continuous variables that are only in linking rows, and blocks that some prices would
            make unbounded. Each maps to the first block that equals it.
        first_equal: For each of the others, the first block that equals it.
    """

    held: dict[int, int]
    first_equal: dict[int, int]

    def kinds(self) -> list[int]:
        """For every block in order, the first that equals it."""
        return [kind for _, kind in sorted((self.held | self.first_equal).items())]


def all_milps(problem: Problem) -> bool:
    return all(isinstance(block, MilpBlock) for block in problem.blocks)


def milp_blocks(problem: Problem) -> tuple[MilpBlock, ...]:
    """The blocks of a problem that is known to have no others."""
    return cast(tuple[MilpBlock, ...], problem.blocks)


def entries(problem: Problem) -> int:
    """The coefficients of all rows, as a measure of the size of a problem of MILP blocks."""
    return sum(block._milp.matrix.nnz + block._usage.nnz for block in milp_blocks(problem))


def layout_of(problem: Problem) -> Layout:
    if problem._layout is None:
        blocks: Any = problem.blocks
        own, milps = len(blocks) - (problem.shared is not None), all_milps(problem)
        first: dict[Hashable, int] = {}
        equal = [first.setdefault(_identity(blocks[index]), index) for index in range(own)]
        whole = {index for index in first.values() if milps and _is_held(blocks[index], problem)}
        pooled = {index: kind for index, kind in enumerate(equal) if kind not in whole}
        kinds = enumerate([*equal, own][: len(blocks)])
        held = {index: kind for index, kind in kinds if index not in pooled}
        problem._layout = Layout(held, pooled)
    return problem._layout


def is_endless(problem: Problem) -> bool:
    """Whether the held blocks can lower the cost for ever, and keep the linking rows."""
    blocks: Any = [problem.blocks[index] for index in layout_of(problem).held]
    if not blocks:
        return False
    linking = scipy.sparse.hstack([block._usage for block in blocks])
    whole = side_by_side([block._milp for block in blocks]).with_rows(linking, *problem._sides())
    return _directions(whole)(problem._sign * whole.objective)


def dearest_cost(problem: Problem) -> float:
    """No solution costs more, in the minimising sense."""
    total = 0.0
    for milp in (block._milp for block in milp_blocks(problem)):
        cost = problem._sign * milp.objective
        ends = np.where(cost > 0, milp.upper, np.where(cost < 0, milp.lower, 0.0))
        total += float(cost @ ends) + problem._sign * milp.offset
    return total


def _directions(milp: Milp) -> Callable[[Array], bool]:
    """A test of whether a cost falls in some direction in which the programme has no end."""
    from decomp.milp.highs import LinearSolver

    lower, upper = -1.0 * np.isinf(milp.lower), 1.0 * np.isinf(milp.upper)
    row_lower, row_upper = (np.where(np.isinf(x), x, 0.0) for x in (milp.row_lower, milp.row_upper))
    cone = LinearSolver(replace(milp, row_lower=row_lower, row_upper=row_upper))

    def falls(cost: Array) -> bool:
        cost = cost * (lower < upper)
        cone.restart(cost / max(np.abs(cost).max(), 1e-300), lower, upper, None)
        return cone.solve(np.inf).bound < -1e-9

    return falls


def _identity(block: Any) -> Hashable:
    """A subclass may price in its own way, so only plain blocks are compared by their numbers."""
    if type(block) is not MilpBlock:
        return id(block)
    milp, digest = block._milp, hashlib.sha256()
    arrays = [milp.objective, milp.row_lower, milp.row_upper, milp.lower, milp.upper, milp.integer]
    for matrix in (milp.matrix.sorted_indices(), block._usage.sorted_indices()):
        arrays += [matrix.indptr, matrix.indices, matrix.data]
    for array in arrays:
        digest.update((np.r_[array.size, array] + 0.0).tobytes())
    return digest.digest(), milp.offset, block.solver, block.time_limit_s


def _is_held(block: MilpBlock, problem: Problem) -> bool:
    milp = block._milp
    return not (milp.row_lower.size or milp.integer.any()) or _is_open_ended(block, problem)


def _is_open_ended(block: MilpBlock, problem: Problem) -> bool:
    """Whether the block can go on for ever in a direction that uses a row, and that may pay."""
    milp, usage = block._milp, block._usage
    if np.isfinite(milp.lower).all() and np.isfinite(milp.upper).all():
        return False
    falls = _directions(milp)
    # One mix of the rows shows whether any direction uses one of them.
    mixed = np.random.default_rng(0).uniform(1, 2, usage.shape[0]) @ usage
    if not (falls(mixed) or falls(-mixed)):
        return False
    return falls(problem._sign * milp.objective) or any(
        falls(np.sign(price) * usage[[row]].toarray()[0])
        for row in np.flatnonzero(np.diff(usage.indptr)).tolist()
        for price in (problem._price_floor[row], problem._price_ceiling[row])
        if price
    )
