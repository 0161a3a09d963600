"""Linear algebra on a chain of stages.

Eliminating the controls from the last stage to the first (a Riccati recursion) factorises a
unit's Newton system in time linear in the steps. Prices and usage are by (kind, step), the kinds
being power, hydrogen and any tiers of reserves. ``rooms`` is by (unit, step, tier), with the unit
at ``index``. Without reserves it is ``None``, and their code is not compiled.
"""

import math
from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array, Indices
from plants.methods.dp.polish import rooms as rooming
from plants.methods.dp.polish.links import flush
from plants.methods.dp.polish.stages import (
    COOLING,
    FLOW,
    HEATING,
    HTO,
    LAST_FLOW,
    STATES,
    TEMPERATURE,
    VARIABLES,
)
from plants.site.rows import MW_PER_NM3_H


@kernel(inline=True)
def usage_per_flow(unit: Any) -> float:
    """What one Nm³/h of the unit's flow adds to a hydrogen row."""
    return -MW_PER_NM3_H * unit.hydrogen_sign


@kernel(inline=True)
def _add_curvature(unit: Any, stage: Any, weights: Any, hessian: Array) -> None:
    """Add the Lagrangian's second derivatives, made convex.

    ``weights`` are its first derivatives by stack power, end temperature and end HTO.
    """
    stack, end_c, wear = stage.stack_bend, stage.end_c_bend, stage.wear_bend
    by_flow = weights[0] * stack[0] + weights[1] * end_c[0] + wear[0]
    by_both = weights[0] * stack[1] + weights[1] * end_c[1] + wear[1]
    by_mean = max(weights[0] * stack[2] + weights[1] * end_c[2] + wear[2], 0.0)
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
    hessian[TEMPERATURE, TEMPERATURE] += stage.multiplier[stage.limit_row] * stage.limit_bend
    hessian[HTO, HTO] += (impurity * stage.hto_bend[1]) ** 2 / by_flow


@kernel()
def _add_thermostat_bend(unit: Any, stage: Any, by_stack: float, by_end: float) -> None:
    gradient = stage.free_gradient
    per_mw = abs(by_stack) * unit.cooling_draw + abs(by_end) * gradient[HEATING]
    for i in range(VARIABLES):
        for j in range(VARIABLES):
            stage.factor[i, j] += per_mw * stage.cooling_bend * gradient[i] * gradient[j]


@kernel(inline=True)
def _damp(unit: Any, stage: Any, cost: float) -> None:
    """Charge a ``cost`` on the square of each control's move, as a share of the unit's size.

    Some bends are left out of the Hessian, so undamped steps can circle the optimum.
    """
    stage.factor[FLOW, FLOW] += cost / unit.top_flow**2
    for control in (HEATING, COOLING):
        stage.factor[control, control] += cost / unit.rectifier_mw**2


@kernel()
def factorise(
    unit: Any,
    span: Array,
    prices: Array,
    stages: Any,
    scratch: Array,
    rooms: Any,
    index: int,
    barrier: float,
    damping: float,
) -> None:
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
            stage.linear[i] -= stage.end_value * transition[TEMPERATURE, i]
        stage.linear[FLOW] -= stage.revenue

        price = stage.price + prices[0, step]
        costate[TEMPERATURE] -= stage.end_value
        by_stack, by_end, by_hto = price, costate[TEMPERATURE], costate[HTO]
        by_start = price * stage.power_gradient[TEMPERATURE]
        by_start += costate[TEMPERATURE] * transition[TEMPERATURE, TEMPERATURE]
        for row in range(stage.rows + stage.cost_rows):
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
        by_first_hto = 0.0
        if rooms is not None:
            more = rooming.eliminate(rooms[index, step], stage, barrier)
            by_stack, by_start = by_stack + more[0], by_start + more[1]
            by_first_hto = more[2]
        if damping > 0:
            _damp(unit, stage, damping)
        if stage.producing:
            _add_curvature(unit, stage, (by_stack, by_end, by_hto), hessian)
        if stage.cooling_bend > 0:
            _add_thermostat_bend(unit, stage, by_stack, by_end)
        costate[TEMPERATURE], costate[HTO] = by_start, by_hto * transition[HTO, HTO]
        costate[HTO] += by_first_hto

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
def newton_move(
    unit: Any, span: Array, prices: Array, stages: Any, usage_move: Array, rooms: Any, index: int
) -> None:
    """Solve for each stage's ``move`` at the rows' prices, and add up the change in usage."""
    carried, per_flow = (0.0, 0.0, 0.0), usage_per_flow(unit)
    for step in range(span[1] - 1, span[0] - 1, -1):
        stage = stages[step]
        move, transition = stage.move, stage.transition
        for i in range(VARIABLES):
            move[i] = stage.linear[i] + prices[0, step] * stage.power_gradient[i]
            for state in range(STATES):
                move[i] += carried[state] * transition[state, i]
        move[FLOW] += prices[1, step] * per_flow
        if rooms is not None:
            rooming.add_prices(rooms[index, step], prices[:, step], move)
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
        usage_move[0, step] += power_mw
        usage_move[1, step] += per_flow * move[FLOW]
        if rooms is not None:
            rooming.follow(rooms[index, step], prices[:, step], move, usage_move[:, step])


@kernel()
def add_elasticity(
    unit: Any, span: Array, stages: Any, turns: Indices, band: Array, scratch: Array, trails: Array
) -> None:
    """Add how a price in one step lowers the unit's usage in another.

    That is a block of the inverse Hessian, found as the covariance of a Gaussian chain.
    ``band[kind, other, turn, k]`` pairs one kind in ``turn`` with the other in
    ``turn - width + 1 + k``; longer links have died away. A step's turn is the number of earlier
    ones in which any unit is on, since HTO outlasts a stop of any length.
    """
    kinds, width, per_flow = band.shape[0], band.shape[3], usage_per_flow(unit)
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

        turn = turns[step]
        oldest = max(turns[span[0]], turn - width + 1)
        (a, b, c), (d, e, f) = _three(closed, 0), _three(closed, 1)
        (g, h, k), (p, q, r) = _three(closed, 2), _three(closed, STATES)
        for kind in range(kinds):
            links, trail = band[0, kind, turn, oldest - turn + width - 1 :], trails[kind]
            first, second, third = trail[0, oldest:], trail[1, oldest:], trail[2, oldest:]
            for earlier in range(turn - oldest):
                x, y, z = first[earlier], second[earlier], third[earlier]
                links[earlier] += p * x + q * y + r * z
                first[earlier] = flush(a * x + b * y + c * z)
                second[earlier] = flush(d * x + e * y + f * z)
                third[earlier] = flush(g * x + h * y + k * z)
            if kinds > 1:
                # The third state that a step leaves is its flow.
                links = band[1, kind, turn, oldest - turn + width - 1 :]
                for earlier in range(turn - oldest):
                    links[earlier] += per_flow * third[earlier]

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
        band[0, 0, turn, width - 1] += max(joint[STATES], 0.0)
        for state in range(STATES):
            trails[0, state, turn] = joint[state]
            trails[1, state, turn] = per_flow * covariance[state, LAST_FLOW]
        if kinds > 1:
            band[1, 0, turn, width - 1] += per_flow * joint[LAST_FLOW]
            band[1, 1, turn, width - 1] += per_flow**2 * max(covariance[LAST_FLOW, LAST_FLOW], 0.0)


@kernel(allocates=True)
def add_elasticities(
    unit: Any, span: Array, stages: Any, rooms: Any, turns: Indices, kinds: Indices, band: Array
) -> None:
    """`add_elasticity` for any ``kinds`` of usage. That one is unrolled for the first two."""
    width, outputs = band.shape[3], STATES + kinds.size
    closed, mapped = np.empty((outputs, VARIABLES)), np.empty((outputs, VARIABLES))
    joint, trails = np.zeros((outputs, outputs)), np.empty((kinds.size, STATES, turns.size))
    for step in range(span[0], span[1]):
        stage, turn = stages[step], turns[step]
        closed[:] = 0.0
        for i in range(VARIABLES):
            for state in range(STATES):
                closed[state, i] = stage.transition[state, i]
            closed[STATES, i] = stage.power_gradient[i]
        for kind in range(1, kinds.size):
            if kinds[kind] < rooming.FIRST_TIER:
                closed[STATES + kind, FLOW] = usage_per_flow(unit)
                continue
            room = rooms[step, kinds[kind] - rooming.FIRST_TIER]
            if room.rows:
                band[kind, kind, turn, width - 1] += 1 / room.weight
                for i in range(VARIABLES):
                    closed[STATES + kind, i] = room.usage[i]
        for output in range(outputs):
            for j in range(VARIABLES - 1, STATES - 1, -1):
                for i in range(j):
                    closed[output, i] -= stage.factor[j, i] * closed[output, j]

        oldest = max(turns[span[0]], turn - width + 1)
        (a, b, c), (d, e, f), (g, h, k) = _three(closed, 0), _three(closed, 1), _three(closed, 2)
        for other, trail in enumerate(trails):
            first, second, third = trail[0, oldest:], trail[1, oldest:], trail[2, oldest:]
            for kind in range(kinds.size):
                links, (p, q, r) = (
                    band[kind, other, turn, oldest - turn + width - 1 :],
                    _three(closed, STATES + kind),
                )
                for earlier in range(turn - oldest):
                    links[earlier] += p * first[earlier] + q * second[earlier] + r * third[earlier]
            for earlier in range(turn - oldest):
                x, y, z = first[earlier], second[earlier], third[earlier]
                first[earlier] = flush(a * x + b * y + c * z)
                second[earlier] = flush(d * x + e * y + f * z)
                third[earlier] = flush(g * x + h * y + k * z)

        for output in range(outputs):
            for i in range(STATES):
                total = 0.0
                for j in range(STATES):
                    total += joint[i, j] * closed[output, j]
                mapped[output, i] = total
            for j in range(STATES, VARIABLES):
                mapped[output, j] = stage.factor[j, j] * closed[output, j]
        for output in range(outputs):
            for other in range(output + 1):
                total = 0.0
                for i in range(VARIABLES):
                    total += closed[output, i] * mapped[other, i]
                joint[output, other] = joint[other, output] = total
        for kind in range(kinds.size):
            for state in range(STATES):
                trails[kind, state, turn] = joint[STATES + kind, state]
            for other in range(kind + 1):
                band[kind, other, turn, width - 1] += joint[STATES + kind, STATES + other]


@kernel(inline=True)
def _three(matrix: Array, row: int) -> tuple[float, float, float]:
    return matrix[row, 0], matrix[row, 1], matrix[row, 2]
