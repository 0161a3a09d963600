"""A mixed-integer linear programme as arrays, which pickle and suit any solver."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decomp.problem import Array

_FEASIBILITY = 1e-6
_MOST_DENOMINATOR = 10_000


@dataclass(frozen=True, eq=False)
class Milp:
    """``objective @ x + offset``, with ``row_lower <= matrix @ x <= row_upper`` and bounds on x.

    ``matrix`` is a SciPy CSR array. The sense is kept by whoever holds the programme.
    """

    objective: Array
    offset: float
    matrix: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    integer: NDArray[np.bool_]
    names: tuple[str, ...]
    row_names: tuple[str, ...]

    def value(self, point: Array) -> float:
        return float(self.objective @ point) + self.offset

    def allows(self, point: Array) -> bool:
        """Whether a point keeps all rows and bounds."""
        levels = np.concatenate([self.matrix @ point, point])
        lower, upper = np.r_[self.row_lower, self.lower], np.r_[self.row_upper, self.upper]
        room = _FEASIBILITY * (1 + np.abs(levels))
        return bool(((levels >= lower - room) & (levels <= upper + room)).all())

    def relaxed(self) -> "Milp":
        return replace(self, integer=np.zeros_like(self.integer))

    def whole_bounds(self) -> tuple[Array, Array]:
        """The bounds, with those of integer variables rounded inwards."""
        lower = np.where(self.integer, np.ceil(self.lower - _FEASIBILITY), self.lower)
        return lower, np.where(self.integer, np.floor(self.upper + _FEASIBILITY), self.upper)

    def with_rows(self, matrix: Any, lower: Array, upper: Array) -> "Milp":
        """The programme with some more rows, which come last."""
        from scipy import sparse

        return replace(
            self,
            matrix=sparse.csr_array(sparse.vstack([self.matrix, matrix], format="csr")),
            row_lower=np.r_[self.row_lower, lower],
            row_upper=np.r_[self.row_upper, upper],
        )

    def with_fixed(self, point: Array) -> "Milp":
        """The programme with each variable fixed at its entry of ``point``, unless that is NaN."""
        free = np.isnan(point)
        lower, upper = np.where(free, self.lower, point), np.where(free, self.upper, point)
        return replace(self, lower=lower, upper=upper)

    def part(self, rows: Sequence[int] | Any, columns: Sequence[int] | Any) -> "Milp":
        """Some rows and columns, without the offset."""
        return Milp(
            self.objective[columns],
            0.0,
            self.matrix[rows][:, columns],
            self.row_lower[rows],
            self.row_upper[rows],
            self.lower[columns],
            self.upper[columns],
            self.integer[columns],
            tuple(self.names[column] for column in columns),
            tuple(self.row_names[row] for row in rows),
        )


def side_by_side(parts: Sequence[Milp]) -> Milp:
    """Independent programmes as one, without names."""
    from scipy import sparse

    def joined(field: str) -> Any:
        return np.concatenate([getattr(part, field) for part in parts])

    matrix = sparse.csr_array(sparse.block_diag([part.matrix for part in parts], format="csr"))
    return Milp(
        joined("objective"), sum(part.offset for part in parts), matrix, joined("row_lower"),
        joined("row_upper"), joined("lower"), joined("upper"), joined("integer").astype(bool),
        (), (),
    )  # fmt: skip


def common_step(numbers: Array) -> float:
    """The largest number of which all are whole multiples, or 0 if there is no simple one."""
    denominator, sizes = 1, np.unique(np.abs(numbers))
    while (
        off := np.abs(sizes - (sizes * denominator).round() / denominator) > 1e-14 * sizes
    ).any():
        needed = Fraction(sizes[off][0]).limit_denominator(_MOST_DENOMINATOR).denominator
        if denominator % needed == 0 or math.lcm(denominator, needed) > _MOST_DENOMINATOR:
            return 0.0
        denominator = math.lcm(denominator, needed)
    if sizes.max(initial=0.0) * denominator > 1e11:
        return 0.0
    return math.gcd(*(sizes * denominator).round().astype(int).tolist()) / denominator
