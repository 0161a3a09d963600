"""What follows from the bounds of a programme's rows and variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from decomp.milp.matrices import Milp
from decomp.problem import Array

_INTEGRALITY = 1e-6
_NEGLIGIBLE = 1e-9
_MOST_PASSES = 10


def with_whole_bounds(milp: Milp) -> Milp:
    """Round the bounds of integer variables inwards."""
    lower = np.where(milp.integer, np.ceil(milp.lower - _INTEGRALITY), milp.lower)
    upper = np.where(milp.integer, np.floor(milp.upper + _INTEGRALITY), milp.upper)
    return replace(milp, lower=lower + 0.0, upper=upper + 0.0)


def broken_empty_rows(milp: Milp) -> Any:
    """For each row, whether it has no variables and does not allow 0."""
    broken = (milp.row_lower > _NEGLIGIBLE) | (milp.row_upper < -_NEGLIGIBLE)
    return broken & (np.diff(milp.matrix.indptr) == 0)


def with_implied_bounds(milp: Milp, rows: Any) -> Milp:
    """Replace infinite bounds by those that some rows imply.

    A pass takes all rows at once, so that variables that are alike get the same bounds.
    """
    entries = milp.matrix[rows].tocoo()
    for _ in range(_MOST_PASSES):
        no_lower, no_upper = np.isinf(milp.lower), np.isinf(milp.upper)
        if not (no_lower | no_upper)[entries.col].any():
            break
        lower, upper = milp.lower.copy(), milp.upper.copy()
        for sign, sides in ((1, milp.row_upper[rows]), (-1, -milp.row_lower[rows])):
            numbers = sign * entries.data
            limits = _most_of_each_term(milp, entries, numbers, sides) / numbers
            chosen = (numbers > 0) & no_upper[entries.col]
            np.minimum.at(upper, entries.col[chosen], limits[chosen])
            chosen = (numbers < 0) & no_lower[entries.col]
            np.maximum.at(lower, entries.col[chosen], limits[chosen])
        if (lower == milp.lower).all() and (upper == milp.upper).all():
            break
        found = with_whole_bounds(replace(milp, lower=lower, upper=upper))
        # If the rows cannot hold, crossed bounds would put the blame on a block.
        upper = np.where(no_upper, np.maximum(found.upper, found.lower), found.upper)
        lower = np.where(no_lower, np.minimum(found.lower, upper), found.lower)
        milp = replace(milp, lower=lower, upper=upper)
    return milp


def _most_of_each_term(milp: Milp, entries: Any, numbers: Array, sides: Array) -> Array:
    """What each term can reach, when the others are least and the row is at most its side."""

    def row_sum(values: Any) -> Any:
        return np.bincount(entries.row, values, sides.size)[entries.row]

    least = numbers * np.where(numbers > 0, milp.lower[entries.col], milp.upper[entries.col])
    infinite = np.isinf(least)
    least[infinite] = 0.0
    # Beside huge terms, rounding could swallow small ones and cut off solutions.
    error = np.finfo(float).eps * row_sum(least != 0) * row_sum(np.abs(least))
    error[error < _NEGLIGIBLE * np.abs(numbers)] = 0.0
    most = sides[entries.row] - row_sum(least) + least + error
    return np.where(row_sum(infinite) > infinite, np.inf, most)
