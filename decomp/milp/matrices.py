"""A mixed-integer linear programme as arrays, which pickle and suit any solver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from decomp.problem import Array

_FEASIBILITY = 1e-6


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
