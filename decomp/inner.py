"""The Gauss-Seidel inner loop: minimise the augmented Lagrangian over the pooled plans.

With the coupling variables at their best, the augmented Lagrangian is the blended cost plus a
convex function of the residual, whose gradient is the trial price
``clip(centre + steps * residual, floor, ceiling)``. ``steps`` is the penalty over the block count.
"""

from typing import Any

import numpy as np

from decomp.jit import kernel
from decomp.problem import Array

_MOVES_PER_VISIT = 3


@kernel(inline=True, reorder=True)
def _move_weight(
    slope: float, most: float, towards: Array, away: Array, rows: Any, residual: Array
) -> float:
    """The weight to move from one plan to another. ``slope`` is their difference in cost."""
    centre, steps, floor, ceiling = rows
    low, high, moved, first_rate = 0.0, most, 0.0, 0.0
    for attempt in range(12):
        rate, curvature = slope, 0.0
        for row in range(residual.size):
            change = towards[row] - away[row]
            free = centre[row] + steps[row] * (residual[row] + moved * change)
            price = min(max(free, floor[row]), ceiling[row])
            rate += price * change
            curvature += steps[row] * change * change * (price == free)
        if attempt == 0:
            first_rate = -rate
        if abs(rate) <= 0.05 * first_rate or (rate < 0 and moved == most):
            return moved
        low, high = (moved, high) if rate < 0 else (low, moved)
        newton = moved - rate / max(curvature, 1e-300)
        if newton >= high == most > moved:
            moved = most
        else:
            moved = newton if low < newton < high else (low + high) / 2
    return low


@kernel(inline=True, reorder=True)
def _improve_block(
    costs: Array, usages: Array, weights: Array, rows: Any, residual: Array, prices: Array
) -> float:
    """Shift one block's weights from its dearest plans to its cheapest, updating ``residual``.

    Returns:
        How far the block's priced cost was above that of its cheapest plan on arrival.
    """
    centre, steps, floor, ceiling = rows
    shortfall = 0.0
    for move in range(_MOVES_PER_VISIT):
        for row in range(residual.size):
            prices[row] = min(
                max(centre[row] + steps[row] * residual[row], floor[row]), ceiling[row]
            )
        cheapest = dearest = -1
        least, most, blended = np.inf, -np.inf, 0.0
        for slot in range(costs.size):
            if move > 0 and weights[slot] == 0:
                continue
            priced = costs[slot]
            for row in range(residual.size):
                priced += prices[row] * usages[slot, row]
            blended += weights[slot] * priced
            if priced < least:
                cheapest, least = slot, priced
            if priced > most and weights[slot] > 0:
                dearest, most = slot, priced
        if move == 0:
            shortfall = blended - least
        if not most - least > 1e-13 * (abs(most) + abs(least)):
            break
        towards, away = usages[cheapest], usages[dearest]
        slope = costs[cheapest] - costs[dearest]
        moved = _move_weight(slope, weights[dearest], towards, away, rows, residual)
        weights[cheapest] += moved
        weights[dearest] -= moved
        for row in range(residual.size):
            residual[row] += moved * (towards[row] - away[row])
    return shortfall


@kernel(allocates=True)
def joint_sweeps(pool: Any, rows: Any, residual: Array, sweeps: int, enough: float) -> None:
    """Visit the blocks in turn, each seeing the prices that the last one left.

    ``pool`` is (counts, costs, usages, weights) and ``rows`` is (centre, steps, floor, ceiling).
    Sweeps end early once the blocks together are within ``enough`` of their cheapest plans.
    """
    counts, costs, usages, weights = pool
    prices = np.empty_like(residual)
    for _ in range(sweeps):
        shortfall = 0.0
        for block in range(counts.size):
            own_costs = costs[block, : counts[block]]
            shortfall += _improve_block(
                own_costs, usages[block], weights[block], rows, residual, prices
            )
        if shortfall <= enough:
            break


def alternating_sweeps(pool: Any, rows: Any, residual: Array, sweeps: int, enough: float) -> None:
    """The published order: all blocks move against fixed targets, then the targets move."""
    counts, costs, usages, weights = pool
    centre, steps, floor, ceiling = rows
    unbounded, scratch = np.full_like(centre, np.inf), np.empty_like(centre)
    for _ in range(sweeps):
        # After the targets have moved, every block sees this price at its present usage.
        prices = np.clip(centre + steps * residual, floor, ceiling)
        block_rows = (prices, steps * counts.size, -unbounded, unbounded)
        total_shortfall = 0.0
        for block, count in enumerate(counts):
            change = np.zeros_like(centre)
            own = (costs[block, :count], usages[block], weights[block])
            shortfall = first = _improve_block(*own, block_rows, change, scratch)
            for _ in range(100):
                if shortfall <= 1e-3 * first:
                    break
                shortfall = _improve_block(*own, block_rows, change, scratch)
            total_shortfall += first
            residual += change
        if total_shortfall <= enough:
            break
