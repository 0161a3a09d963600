"""What follows from the bounds of a programme's rows and variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.milp.matrices import Milp
from decomp.problem import Array

_NEGLIGIBLE = 1e-9
_MOST_PASSES = 200


def with_whole_bounds(milp: Milp) -> Milp:
    """Round the bounds of integer variables inwards."""
    lower, upper = milp.whole_bounds()
    return replace(milp, lower=lower + 0.0, upper=upper + 0.0)


def broken_empty_rows(milp: Milp) -> Any:
    """For each row, whether it has no variables and does not allow 0."""
    broken = (milp.row_lower > _NEGLIGIBLE) | (milp.row_upper < -_NEGLIGIBLE)
    return broken & (np.diff(milp.matrix.indptr) == 0)


def with_implied_bounds(milp: Milp, rows: Any) -> Milp:
    """Replace infinite bounds by those that some rows imply."""
    sides = milp.matrix[rows], milp.row_lower[rows], milp.row_upper[rows]
    lower, upper = implied_bounds(sides, (milp.lower, milp.upper), False, slack=0.0)
    found = with_whole_bounds(replace(milp, lower=lower, upper=upper))
    # If the rows cannot hold, crossed bounds would put the blame on a block.
    upper = np.where(np.isinf(milp.upper), np.maximum(found.upper, found.lower), found.upper)
    lower = np.where(np.isinf(milp.lower), np.minimum(found.lower, upper), found.lower)
    return replace(milp, lower=lower, upper=upper)


def implied_bounds(
    rows: tuple[Any, Array, Array],
    bounds: tuple[Array, Array],
    integer: Any,
    copies: Any = 1.0,
    slack: float = 1e-6,
) -> tuple[Array, Array]:
    """Tighten the bounds of integer variables, and those that are missing.

    A variable may stand for several ``copies`` of itself, which need not be equal. A row may be
    broken by ``slack`` of its size. Where the rows cannot hold, some bounds may end up crossed. A
    pass takes all rows at once, so that variables that are alike get the same bounds.
    """
    entries = rows[0].tocoo()
    kept = entries.data != 0
    row, column, numbers = entries.row[kept], entries.col[kept], entries.data[kept]
    lower, upper = (own.copy() for own in bounds)
    times, count = np.broadcast_to(copies, lower.shape)[column], rows[1].size
    for _ in range(_MOST_PASSES):
        least, most = np.full_like(lower, -np.inf), np.full_like(upper, np.inf)
        for rates, sides in ((numbers, rows[2]), (-numbers, -rows[1])):
            smallest = rates * np.where(rates > 0, lower[column], upper[column])
            endless = np.isinf(smallest)
            smallest[endless] = 0.0
            total = np.bincount(row, times * smallest, count)
            others_end = np.bincount(row, times * endless, count)[row] == endless
            # Beside huge terms, rounding could swallow small ones and cut off solutions.
            terms = np.bincount(row, smallest != 0, count)
            error = np.finfo(float).eps * terms * np.bincount(row, times * np.abs(smallest), count)
            room = (
                sides
                - total
                + slack * (1 + np.abs(np.nan_to_num(sides)))
                + error * (error > _NEGLIGIBLE)
            )
            limits = (room[row] + smallest) / rates
            up, down = others_end & (rates > 0), others_end & (rates < 0)
            np.minimum.at(most, column[up], limits[up])
            np.maximum.at(least, column[down], limits[down])
        least, most = (
            np.where(integer, np.ceil(least), least),
            np.where(integer, np.floor(most), most),
        )
        rises = (least > lower) & (integer | np.isinf(lower))
        falls = (most < upper) & (integer | np.isinf(upper))
        lower[rises], upper[falls] = least[rises], most[falls]
        if not (rises.any() or falls.any()) or (lower > upper).any():
            break
    return lower, upper
