"""Weights of plans and a linear programme together, under the augmented Lagrangian.

The method is the predictor-corrector of Mehrotra, "On the implementation of a primal-dual interior
point method".
"""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from decomp.problem import Array

_ACCURACY = 1e-9
_MOST_ITERATIONS = 60

# Up to so many rows, or more if there are many plans, one dense factorisation is the fastest.
_DENSE_ROWS = 600


class Interior:
    """Weights on simplices and variables in ``[0, widths]``, whose rows give way to their price.

    A variable costs ``cost * x + bend / 2 * x ** 2``.
    Each row holds ``usage + matrix @ x - rhs = give * (dual - centre)``.
    """

    def __init__(self, plans: Any, columns: Any, rows: tuple[Array, Array, Array]) -> None:
        self._counts, self._plan_costs, self._usages = plans
        self._costs, self._bends, self._matrix, self._widths = columns
        self._rhs, self._centre, self._give = rows
        self._firsts = np.cumsum(self._counts) - self._counts
        self._plans, self._links = self._usages.shape
        self._transposed = self._matrix.T.tocsr()
        self._by_row = self._matrix.tocsr()
        # These two are refilled in each iteration, as building them would take longer.
        self._scaled, edges = self._by_row.copy(), np.r_[self._firsts, self._plans]
        self._means = sparse.csr_array((np.ones(self._plans), np.arange(self._plans), edges))

    def solve(self, enough: float) -> tuple[Array, Array, Array]:
        """The weights, the variables and the rows' duals."""
        plans, count = self._plans, self._widths.size
        # The weights, then each variable's distance from its lower bound and from its upper one.
        room = np.r_[np.repeat(1 / self._counts, self._counts), self._widths / 2, self._widths / 2]
        duals = self._centre.copy()
        by_plan, by_column = self._reduced(duals, self._widths / 2)
        by_plan = by_plan - np.repeat(np.minimum.reduceat(by_plan, self._firsts), self._counts)
        pull = np.r_[by_plan, np.maximum(by_column, 0), np.maximum(-by_column, 0)]
        scale = np.maximum.reduceat(np.abs(self._plan_costs), self._firsts).sum()
        scale = max(scale + np.abs(duals[: self._links] @ self._usages.T).max(), 1e-6)
        pull += max(room @ pull, scale) / room.size / room
        unmet, enough = 1.0, max(enough, _ACCURACY * scale)
        for _ in range(_MOST_ITERATIONS):
            if room @ pull <= enough and unmet <= 10 * enough / scale:
                break
            newton = self._newton(room, pull, duals)
            moves = newton(np.zeros_like(room))
            length = _longest(room, pull, moves, 1.0)
            left = (room + length * moves[0]) @ (pull + length * moves[1]) / (room @ pull)
            target = max(left**3 * (room @ pull), 0.1 * enough) / room.size
            moves = newton(target - length * moves[0] * moves[1])
            length = _longest(room, pull, moves, 0.995)
            if not np.isfinite(length + sum(move.sum() for move in moves)):
                break
            room, pull = room + length * moves[0], pull + length * moves[1]
            duals, unmet = duals + length * moves[2], unmet * (1 - length)
        return room[:plans], np.minimum(room[plans : plans + count], self._widths), duals

    def _reduced(self, duals: Array, above: Array) -> tuple[Array, Array]:
        by_plan = self._plan_costs + self._usages @ duals[: self._links]
        return by_plan, self._costs + self._bends * above + self._transposed @ duals

    def _centred(self, values: Array) -> Array:
        """Less each block's weighted mean, which keeps the sum of its weights."""
        means = np.repeat(self._means @ values, self._counts, axis=0)
        return np.subtract(values, means, out=means)

    def _newton(self, room: Array, pull: Array, duals: Array) -> Callable[[Array], Any]:
        """A function from the products wanted of room and pull to the moves of all three."""
        plans, links, end = self._plans, self._links, self._plans + self._widths.size
        stiffness = pull / room
        plan_ease = 1 / stiffness[:plans]
        ease = 1 / (stiffness[plans:end] + stiffness[end:] + self._bends)
        totals = np.add.reduceat(plan_ease, self._firsts)
        self._means.data = plan_ease / np.repeat(totals, self._counts)
        spread, root = self._centred(self._usages), np.sqrt(plan_ease)
        spread *= root[:, None]
        solve = self._factorise(spread, ease)
        by_plan, by_column = self._reduced(duals, room[plans:end])
        residual = self._by_row @ room[plans:end] - self._rhs - self._give * (duals - self._centre)
        residual[:links] += room[:plans] @ self._usages

        def moves(products: Array) -> tuple[Array, Array, Array]:
            push = products / room
            plan_slope = self._centred(by_plan - push[:plans])
            slope = by_column - push[plans:end] + push[end:]
            right = residual - self._by_row @ (ease * slope)
            right[:links] -= (root * plan_slope) @ spread
            dual_move = solve(right)
            move = -ease * (slope + self._transposed @ dual_move)
            weight_move = -plan_ease * plan_slope - root * (spread @ dual_move[:links])
            room_move = np.concatenate([weight_move, move, -move])
            return room_move, push - pull - stiffness * room_move, dual_move

        return moves

    @cached_property
    def _pairs(self) -> tuple[Any, Any, Array]:
        """For each two entries of a column: their place in a square, the column, their product."""
        matrix, counts = self._transposed, np.diff(self._transposed.indptr)
        columns = np.repeat(np.arange(counts.size), counts**2)
        number = np.arange(columns.size) - (np.cumsum(counts**2) - counts**2)[columns]
        one, other = (matrix.indptr[columns] + own for own in np.divmod(number, counts[columns]))
        places = matrix.indices[one].astype(int) * self._rhs.size + matrix.indices[other]
        return places, columns, matrix.data[one] * matrix.data[other]

    def _factorise(self, spread: Array, ease: Array) -> Callable[[Array], Array]:
        """Solve with ``spread.T @ spread + matrix @ ease @ matrix.T + give``."""
        size, links = self._rhs.size, self._links
        if size <= max(_DENSE_ROWS, self._plans, min(5 * self._plans, 2 * _DENSE_ROWS)):
            places, columns, products = self._pairs

            def dense() -> Array:
                flat = np.bincount(places, products * ease[columns], size * size).astype(
                    float, copy=False
                )
                flat[:: size + 1] += self._give + 1e-13 * flat[:: size + 1] + 1e-30
                matrix = flat.reshape(size, size).T
                matrix[:links, :links] += linalg.blas.dsyrk(1.0, spread.T, lower=True)
                return matrix

            return _cholesky(dense)
        self._scaled.data = self._by_row.data * ease[self._by_row.indices]
        normal = self._scaled @ self._transposed
        diagonal = self._give + 1e-13 * normal.diagonal() + 1e-30
        # Woodbury's identity: the plans are few, and the rest is sparse.
        factors = splu(
            sparse.csc_array(normal + sparse.diags_array(diagonal)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        through = factors.solve(np.pad(spread, ((0, 0), (0, size - links))).T)
        by_plans = _cholesky(lambda: np.eye(self._plans) + spread @ through[:links])

        def solve(right: Array) -> Array:
            plain = factors.solve(right)
            return plain - through @ by_plans(spread @ plain[:links])

        return solve


def _cholesky(build: Callable[[], Array]) -> Callable[[Array], Array]:
    """Rounding can spoil a nearly singular matrix; it is then built anew with more diagonal."""
    for boost in (0.0, 1e-11, 1e-8, 1e-5, 1e-2):
        matrix = build()
        matrix[np.diag_indices(len(matrix))] *= 1 + boost
        factor, failed = linalg.lapack.dpotrf(matrix, lower=True, clean=False, overwrite_a=True)
        if not failed:
            break
    triangular = partial(linalg.blas.dtrsv, factor, lower=True)
    return lambda right: triangular(triangular(right), trans=1)


def _longest(room: Array, pull: Array, moves: Any, share: float) -> float:
    """The step, up to 1, that takes nothing more than a share of the way to zero."""
    return float(share / max(-(moves[0] / room).min(), -(moves[1] / pull).min(), share))
