"""Bounds on variables that rows imply."""

from typing import Any

import numpy as np

from decomp.problem import Array

_MOST_PASSES = 200
_SLACK = 1e-6


def implied_bounds(
    rows: tuple[Any, Array, Array], bounds: tuple[Array, Array], integer: Any, copies: Any = 1.0
) -> tuple[Array, Array]:
    """Tighten the bounds of integer variables, and those that are missing.

    A variable may stand for several ``copies`` of itself, which need not be equal. Where the rows
    cannot hold, some bounds may end up crossed.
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
            room = sides - total + _SLACK * (1 + np.abs(sides))
            limits = (room[row] + smallest) / rates
            up, down = others_end & (rates > 0), others_end & (rates < 0)
            np.minimum.at(most, column[up], limits[up])
            np.maximum.at(least, column[down], limits[down])
        least, most = np.where(integer, np.ceil(least), least), np.where(integer, np.floor(most), most)
        rises = (least > lower) & (integer | np.isinf(lower))
        falls = (most < upper) & (integer | np.isinf(upper))
        lower[rises], upper[falls] = least[rises], most[falls]
        if not (rises.any() or falls.any()) or (lower > upper).any():
            break
    return lower, upper
