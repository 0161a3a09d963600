"""A block of integer variables under one row, solved by dynamic programming over its weight."""

from typing import Any

import numpy as np

from decomp.jit import kernel
from decomp.milp.matrices import Milp, common_step
from decomp.milp.solvers import Outcome
from decomp.problem import Array

# Items times weights. A larger table takes longer than a solver usually does.
_MOST_CELLS = 2e7


class Knapsack:
    """``least <= weights @ x <= most``, with whole numbers throughout."""

    def __init__(self, weights: Array, least: float, most: float) -> None:
        self._weights, self._least, self._most = weights, least, most

    @classmethod
    def of(cls, milp: Milp) -> "Knapsack | None":
        """``None`` if the programme is of another kind."""
        if milp.row_lower.size != 1 or not milp.integer.all():
            return None
        row = milp.matrix.toarray()[0]
        if not (step := common_step(row)):
            return None
        least, most = milp.row_lower[0] / step, milp.row_upper[0] / step
        sign = 1.0 if np.isfinite(most) else -1.0
        least, most = sorted((sign * least, sign * most)) if least <= most else (1.0, 0.0)
        return cls(sign * (row / step).round(), np.ceil(least - 1e-7), np.floor(most + 1e-7))

    def minimise(self, cost: Array, lower: Array, upper: Array) -> Outcome | None:
        """``None`` if the table would be too large. The bounds must be whole numbers."""
        # Each variable moves away from the bound at which it weighs least.
        way = np.where((self._weights < 0) | ((self._weights == 0) & (cost < 0)), -1.0, 1.0)
        base, weights = np.where(way > 0, lower, upper), np.abs(self._weights)
        if not np.isfinite(base).all():
            return None
        least, most = (side - float(self._weights @ base) for side in (self._least, self._most))
        if most < max(least, 0):
            return Outcome("infeasible")
        useful = (weights > 0) & ((way * cost < 0) | (least > 0))
        copies = np.where(useful, np.minimum(upper - lower, np.floor(most / weights.clip(1))), 0.0)
        room = min(most, float(copies @ weights))
        if not np.ceil(np.log2(copies + 1)).sum() * (room + 1) <= _MOST_CELLS:
            return None
        taken = np.zeros(cost.size)
        whole = weights.astype(np.int64), copies.astype(np.int64)
        if not _pack(way * cost, *whole, int(max(least, 0)), int(room), taken):
            return Outcome("infeasible")
        point = base + way * taken
        return Outcome("solved", point, float(cost @ point))


@kernel(allocates=True)
def _pack(costs: Array, weights: Any, copies: Any, least: int, most: int, taken: Array) -> bool:
    """Fill ``taken`` with the cheapest packing. Copies go in bundles of 1, 2, 4 and so on."""
    items, sizes = [0][:0], [0][:0]
    for item in range(costs.size):
        left, size = copies[item], 1
        while left > 0:
            items.append(item)
            sizes.append(min(size, left))
            left, size = left - size, 2 * size
    cheapest = np.full(most + 1, np.inf)
    cheapest[0] = 0.0
    chosen = np.zeros((len(items), most + 1), np.bool_)
    for bundle in range(len(items)):
        weight, cost = sizes[bundle] * weights[items[bundle]], sizes[bundle] * costs[items[bundle]]
        for load in range(most, weight - 1, -1):
            if cheapest[load - weight] + cost < cheapest[load]:
                cheapest[load], chosen[bundle, load] = cheapest[load - weight] + cost, True
    load, best = -1, np.inf
    for other in range(least, most + 1):
        if cheapest[other] < best:
            load, best = other, cheapest[other]
    if load < 0:
        return False
    for bundle in range(len(items) - 1, -1, -1):
        if chosen[bundle, load]:
            taken[items[bundle]] += sizes[bundle]
            load -= sizes[bundle] * weights[items[bundle]]
    return True
