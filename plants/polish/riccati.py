"""Linear algebra on a chain of stages, and on the supply rows that join the chains.

Eliminating the controls from the last stage to the first (a Riccati recursion) factorises a
unit's Newton system in time linear in the steps.
"""

import math
from typing import Any

from decomp import kernel
from plants.case import Array
from plants.polish.stages import FLOW, HTO, STATES, TEMPERATURE, VARIABLES


@kernel(inline=True)
def _add_curvature(unit: Any, stage: Any, weights: Any, hessian: Array) -> None:
    """Add the Lagrangian's second derivatives, made convex.

    ``weights`` are its first derivatives by stack power, end temperature and end HTO.
    """
    by_flow = weights[0] * stage.stack_bend[0] + weights[1] * stage.end_c_bend[0]
    by_both = weights[0] * stage.stack_bend[1] + weights[1] * stage.end_c_bend[1]
    by_mean = max(weights[0] * stage.stack_bend[2] + weights[1] * stage.end_c_bend[2], 0.0)
    size = abs(stage.revenue) + abs(stage.price) * unit.rectifier_mw / unit.top_flow
    by_flow = max(by_flow, 2e-3 * size / unit.top_flow + 1e-14)
    most = math.sqrt(by_flow * by_mean)
    if abs(by_both) > most:
        # Stiffen both directions a little, and drop the rest of the cross term.
        stiffer = min(abs(by_both) / max(most, 1e-300), 1.5)
        by_flow, by_mean = stiffer * by_flow, stiffer * by_mean
        by_both = math.copysign(stiffer * most, by_both)
    for i in range(VARIABLES):
        mean = stage.mean_c_gradient[i]
        for j in range(VARIABLES):
            hessian[i, j] += by_mean * mean * stage.mean_c_gradient[j]
        hessian[i, FLOW] += by_both * mean
        hessian[FLOW, i] += by_both * mean
    impurity = max(weights[2], 0.0)
    by_flow += impurity * max(stage.hto_bend[0], 0.0)
    hessian[FLOW, FLOW] += by_flow
    hessian[HTO, HTO] += (impurity * stage.hto_bend[1]) ** 2 / by_flow


@kernel()
def factorise(unit: Any, span: Array, prices: Array, stages: Any, scratch: Array) -> None:
    """Assemble and factorise a unit's Hessian, and collect the rows' pull in ``linear``."""
    future, carried, costate = scratch[0], scratch[1], scratch[2, 0]
    future[:] = 0.0
    costate[:] = 0.0
    for step in range(span[1] - 1, span[0] - 1, -1):
        stage = stages[step]
        hessian, transition, gradient = stage.factor, stage.transition, stage.gradient
        for state in range(STATES):
            for j in range(VARIABLES):
                total = 0.0
                for other in range(STATES):
                    total += future[state, other] * transition[other, j]
                carried[state, j] = total
        for i in range(VARIABLES):
            for j in range(VARIABLES):
                total = 0.0
                for state in range(STATES):
                    total += transition[state, i] * carried[state, j]
                hessian[i, j] = total
            stage.linear[i] = stage.price * stage.power_gradient[i]
        stage.linear[FLOW] -= stage.revenue

        price = stage.price + prices[step]
        by_stack, by_end, by_hto = price, costate[TEMPERATURE], costate[HTO]
        by_start = price * stage.power_gradient[TEMPERATURE]
        by_start += costate[TEMPERATURE] * transition[TEMPERATURE, TEMPERATURE]
        for row in range(stage.rows):
            multiplier = stage.multiplier[row]
            by_stack += multiplier * stage.share[row, 0]
            by_end += multiplier * stage.share[row, 1]
            by_hto += multiplier * stage.share[row, 2]
            by_start += multiplier * gradient[row, TEMPERATURE]
            for i in range(VARIABLES):
                if gradient[row, i] != 0:
                    stage.linear[i] += stage.pull[row] * gradient[row, i]
                    weighted = stage.weight[row] * gradient[row, i]
                    for j in range(VARIABLES):
                        hessian[i, j] += weighted * gradient[row, j]
        if stage.producing:
            _add_curvature(unit, stage, (by_stack, by_end, by_hto), hessian)
        costate[TEMPERATURE], costate[HTO] = by_start, by_hto * transition[HTO, HTO]

        # Row j of the factor ends as the multipliers of control j, and its inverse pivot.
        for j in range(VARIABLES - 1, STATES - 1, -1):
            inverse = 1 / max(hessian[j, j], 1e-14) if stage.free[j] else 0.0
            hessian[j, j] = inverse
            for i in range(j - 1, -1, -1):
                ratio = hessian[j, i] * inverse
                for k in range(i + 1):
                    hessian[i, k] -= ratio * hessian[j, k]
                hessian[j, i] = ratio
        for i in range(STATES):
            hessian[i, i] = max(hessian[i, i], 0.0)
            for j in range(i + 1):
                future[i, j] = future[j, i] = hessian[i, j]


@kernel()
def newton_move(span: Array, prices: Array, stages: Any, load_move_mw: Array) -> None:
    """Solve for each stage's ``move`` at the supply prices, and add up the change in power."""
    carried = (0.0, 0.0, 0.0)
    for step in range(span[1] - 1, span[0] - 1, -1):
        stage = stages[step]
        move, transition = stage.move, stage.transition
        for i in range(VARIABLES):
            move[i] = stage.linear[i] + prices[step] * stage.power_gradient[i]
            for state in range(STATES):
                move[i] += carried[state] * transition[state, i]
        for j in range(VARIABLES - 1, STATES - 1, -1):
            for i in range(j):
                move[i] -= stage.factor[j, i] * move[j]
        carried = (move[0], move[1], move[2])
    carried = (0.0, 0.0, 0.0)
    for step in range(span[0], span[1]):
        stage = stages[step]
        move, transition = stage.move, stage.transition
        move[0], move[1], move[2] = carried
        for j in range(STATES, VARIABLES):
            total = stage.factor[j, j] * move[j]
            for i in range(j):
                total += stage.factor[j, i] * move[i]
            move[j] = -total
        temperature = hto = power_mw = 0.0
        for i in range(VARIABLES):
            temperature += transition[TEMPERATURE, i] * move[i]
            hto += transition[HTO, i] * move[i]
            power_mw += stage.power_gradient[i] * move[i]
        carried = (temperature, hto, move[FLOW])
        load_move_mw[step] += power_mw


@kernel()
def add_elasticity(span: Array, stages: Any, band: Array, scratch: Array, trails: Array) -> None:
    """Add how a price in one step lowers the unit's power in another.

    That is a block of the inverse Hessian, found as the covariance of a Gaussian chain.
    ``band[step, k]`` pairs ``step`` with ``step - width + 1 + k``; longer links have died away.
    """
    width = band.shape[1]
    covariance, closed, mapped, joint = scratch[0], scratch[1], scratch[2], scratch[3, 0]
    covariance[:] = 0.0
    for step in range(span[0], span[1]):
        stage = stages[step]
        factor, transition = stage.factor, stage.transition
        # The power and the next state as functions of this state, with the controls following it.
        for i in range(VARIABLES):
            for state in range(STATES):
                closed[state, i] = transition[state, i]
            closed[STATES, i] = stage.power_gradient[i]
        for output in range(STATES + 1):
            for j in range(VARIABLES - 1, STATES - 1, -1):
                for i in range(j):
                    closed[output, i] -= factor[j, i] * closed[output, j]

        oldest = max(span[0], step - width + 1)
        links = band[step, oldest - step + width - 1 :]
        first, second, third = trails[0, oldest:], trails[1, oldest:], trails[2, oldest:]
        (a, b, c), (d, e, f) = _three(closed, 0), _three(closed, 1)
        (g, h, k), (p, q, r) = _three(closed, 2), _three(closed, STATES)
        for earlier in range(step - oldest):
            x, y, z = first[earlier], second[earlier], third[earlier]
            links[earlier] += p * x + q * y + r * z
            first[earlier] = _flush(a * x + b * y + c * z)
            second[earlier] = _flush(d * x + e * y + f * z)
            third[earlier] = _flush(g * x + h * y + k * z)

        for output in range(STATES + 1):
            for i in range(STATES):
                total = 0.0
                for j in range(STATES):
                    total += covariance[i, j] * closed[output, j]
                mapped[output, i] = total
            for j in range(STATES, VARIABLES):
                mapped[output, j] = factor[j, j] * closed[output, j]
        for output in range(STATES + 1):
            for other in range(output + 1):
                total = 0.0
                for i in range(VARIABLES):
                    total += closed[output, i] * mapped[other, i]
                if output == STATES:
                    joint[other] = total
                else:
                    covariance[output, other] = covariance[other, output] = total
        band[step, width - 1] += max(joint[STATES], 0.0)
        for state in range(STATES):
            trails[state, step] = joint[state]


@kernel(inline=True)
def _three(matrix: Array, row: int) -> tuple[float, float, float]:
    return matrix[row, 0], matrix[row, 1], matrix[row, 2]


@kernel(inline=True)
def _flush(number: float) -> float:
    """Decaying links would end as subnormal numbers, on which arithmetic is very slow."""
    return number if abs(number) > 1e-100 else 0.0


@kernel(inline=True, reorder=True)
def solve_band(band: Array, right: Array) -> None:
    """Solve with a symmetric band matrix by Cholesky's method, overwriting both arguments."""
    size, width = band.shape
    for row in range(size):
        oldest = max(row - width + 1, 0)
        own = band[row, oldest - row + width - 1 :]
        for column in range(oldest, row + 1):
            other = band[column, oldest - column + width - 1 :]
            entry = total = own[column - oldest]
            for k in range(column - oldest):
                total -= own[k] * other[k]
            if column < row:
                own[column - oldest] = _flush(total * other[column - oldest])
            else:
                own[column - oldest] = 1 / math.sqrt(max(total, 1e-10 * entry))
        total = right[row]
        for k in range(row - oldest):
            total -= own[k] * right[oldest + k]
        right[row] = total * own[row - oldest]
    for row in range(size - 1, -1, -1):
        oldest = max(row - width + 1, 0)
        own = band[row, oldest - row + width - 1 :]
        right[row] *= own[row - oldest]
        for k in range(row - oldest):
            right[oldest + k] -= own[k] * right[row]
