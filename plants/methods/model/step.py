"""One step of one unit, on the tables of `tables`.

A step is driven by its mean hydrogen flow and its net heating. Power and reaction heat are taken
at the step's mean temperature, which is solved for. ``unit`` is a `CONSTANTS` record throughout.
"""

import math
from typing import Any, NamedTuple

from decomp import kernel
from plants.arrays import Array
from plants.methods.model.tables import FLOW_NODES, LIMIT_NODES, TEMPERATURE_NODES

# Rows of a trajectory array. HEAT is heating less cooling, as far as they are set-points.
# TEMPERATURE is at the end of a step.
STATE, FLOW, HEAT, STACK, POWER, TEMPERATURE = range(6)
TRAJECTORY_ROWS = 6


class Local(NamedTuple):
    """A quantity (MW) with its derivatives by flow and by temperature."""

    value: float
    by_flow: float
    by_temperature: float
    by_flow_twice: float
    by_both: float
    by_temperature_twice: float


class Response(NamedTuple):
    """End temperature and stack power of a step, as straight lines in the net heating."""

    end_c: float
    end_k_per_mw: float
    stack_mw: float
    stack_per_mw: float


@kernel(inline=True)
def locate(position: float, nodes: int) -> tuple[int, float]:
    """The cell of an even grid that holds a position, and the share of it below the position."""
    # Unlike ``max``, this also keeps what is no number inside the arrays.
    inside = min(position if position > 0.0 else 0.0, nodes - 1.0)
    cell = min(int(inside), nodes - 2)
    return cell, inside - cell


@kernel(inline=True)
def _basis(share: float) -> Any:
    """The four cubic B-splines on a cell, with their first and second derivatives."""
    rest, square = 1 - share, share * share
    first, last = rest * rest * rest / 6, square * share / 6
    second = 2 / 3 - square + 3 * last
    return (
        (first, second, 1 - first - second - last, last),
        (-rest * rest / 2, 1.5 * square - 2 * share, 0.5 + share - 1.5 * square, square / 2),
        (rest, 3 * share - 2, 1 - 3 * share, share),
    )


@kernel(inline=True)
def stack_at(unit: Any, surface: Array, flow: float, temperature_c: float, which: int) -> Local:
    """Stack power (``which`` 0), reaction heat (1) or cost of wear (2); straight past the table."""
    root = math.sqrt(flow)
    per_kelvin = (TEMPERATURE_NODES - 1) / unit.table_span_k
    along_flow = (root - unit.root_flow_first) / unit.root_flow_step
    along_temperature = (temperature_c - unit.table_first_c) * per_kelvin
    row, row_share = locate(along_flow, FLOW_NODES)
    column, column_share = locate(along_temperature, TEMPERATURE_NODES)
    rows, columns = _basis(row_share), _basis(column_share)
    value = by_row = by_column = by_row_twice = by_both = by_column_twice = 0.0
    for i in range(4):
        level = slope = bend = 0.0
        for j in range(4):
            coefficient = surface[row + i, column + j, which]
            level += columns[0][j] * coefficient
            slope += columns[1][j] * coefficient
            bend += columns[2][j] * coefficient
        value += rows[0][i] * level
        by_row += rows[1][i] * level
        by_row_twice += rows[2][i] * level
        by_column += rows[0][i] * slope
        by_both += rows[1][i] * slope
        by_column_twice += rows[0][i] * bend
    value += by_row * (along_flow - row - row_share)
    value += by_column * (along_temperature - column - column_share)
    per_flow = 0.5 / (root * unit.root_flow_step)
    return Local(
        value,
        by_row * per_flow,
        by_column * per_kelvin,
        (by_row_twice * per_flow - by_row * 0.5 / flow) * per_flow,
        by_both * per_flow * per_kelvin,
        by_column_twice * per_kelvin * per_kelvin,
    )


@kernel(inline=True)
def stack_limit_mw(unit: Any, limits_mw: Array, temperature_c: float) -> tuple[float, float]:
    """Stack power at the cell voltage or current limit, and its rise per kelvin."""
    per_kelvin = (LIMIT_NODES - 1) / unit.table_span_k
    cell, share = locate((temperature_c - unit.table_first_c) * per_kelvin, LIMIT_NODES)
    rise = limits_mw[cell + 1] - limits_mw[cell]
    return limits_mw[cell] + share * rise, rise * per_kelvin


@kernel(inline=True)
def passive_response(unit: Any, start_c: float, ambient_c: float) -> Response:
    """A step without production. It is exact."""
    warming = unit.warming_k_per_mw
    gain = warming / (1 + unit.mean_share * warming * unit.loss_mw_per_k)
    return Response(start_c - gain * unit.loss_mw_per_k * (start_c - ambient_c), gain, 0.0, 0.0)


@kernel()
def production_response(
    unit: Any, surface: Array, start_c: float, ambient_c: float, flow: float, heat_mw: float
) -> tuple[Response, Local, Local]:
    """A step in production, linearised at ``heat_mw``, with the stack's power and heat there."""
    lag = unit.mean_share * unit.warming_k_per_mw
    loss = unit.loss_mw_per_k
    mean_c = start_c
    for _ in range(6):
        heat = stack_at(unit, surface, flow, mean_c, 1)
        damping = 1 / (1 + lag * (loss - min(heat.by_temperature, 0.0)))
        net_mw = heat.value + heat_mw - loss * (mean_c - ambient_c)
        move_k = (start_c + lag * net_mw - mean_c) * damping
        mean_c += move_k
        if abs(move_k) < 0.1:
            break
    power = stack_at(unit, surface, flow, mean_c, 0)
    end_k_per_mw = unit.warming_k_per_mw * damping
    stack_per_mw = power.by_temperature * lag * damping
    response = Response(
        start_c + (mean_c - start_c) / unit.mean_share - end_k_per_mw * heat_mw,
        end_k_per_mw,
        power.value - stack_per_mw * heat_mw,
        stack_per_mw,
    )
    return response, power, heat


@kernel()
def thermostat(unit: Any, start_c: float, free_c: float, gain: float) -> tuple[float, float, float]:
    """The mean cooling (MW) of a step that would end at ``free_c`` without it, and its derivatives.

    Those are by ``start_c`` and by ``free_c``; ``gain`` is the fall of the end temperature for each
    MW. Shut, opening and fully open, the thermostat is linear, so each stretch is solved exactly.
    """
    celsius, left, by_start, by_drift = start_c, 1.0, 1.0, 0.0
    opens_c, full_c = unit.thermostat_c, unit.thermostat_full_c
    for _ in range(3):
        opened_mw = unit.thermostat_mw_per_k * (celsius - opens_c)
        cooling_mw = max(min(opened_mw, unit.cooler_mw_per_k * (celsius - unit.coolant_c)), 0.0)
        drift_k = free_c - start_c - gain * cooling_mw
        rising = drift_k > 0
        if celsius < opens_c or (celsius == opens_c and not rising):
            decay, edge_c = 1e-12, opens_c if rising else -1e30
        elif celsius < full_c or (celsius == full_c and not rising):
            decay, edge_c = gain * unit.thermostat_mw_per_k, full_c if rising else opens_c
        else:
            decay, edge_c = gain * unit.cooler_mw_per_k, 1e30 if rising else full_c
        reach = -math.expm1(-decay * left) / decay
        if abs(reach * drift_k) <= abs(edge_c - celsius):
            celsius, left = celsius + reach * drift_k, 0.0
        else:
            reach = (edge_c - celsius) / drift_k
            celsius, left = edge_c, left + math.log1p(-decay * reach) / decay
        by_start, by_drift = by_start * (1 - decay * reach), by_drift * (1 - decay * reach) + reach
        if left <= 0:
            break
    return max(free_c - celsius, 0.0) / gain, (by_drift - by_start) / gain, (1 - by_drift) / gain


@kernel()
def thermostat_in_step(
    unit: Any, surface: Array, start_c: float, ambient_c: float, flow: float, heating_mw: float
) -> tuple[float, float, float]:
    """`thermostat` for a step of production, or of standby at no flow."""
    line, found = passive_response(unit, start_c, ambient_c), (0.0, 0.0, 0.0)
    for _ in range(2):
        if flow > 0:
            net_mw = heating_mw - found[0]
            line = production_response(unit, surface, start_c, ambient_c, flow, net_mw)[0]
        gain = line.end_k_per_mw
        found = thermostat(unit, start_c, line.end_c + gain * heating_mw, gain)
    return found


@kernel(inline=True)
def drawn_mw(unit: Any, producing: bool, stack_mw: float, heat_mw: float) -> float:
    """Power drawn by a unit that is on, apart from that of a start."""
    return (
        (unit.running_mw if producing else unit.auxiliary_mw)
        + unit.hydrogen_sign * stack_mw
        + max(heat_mw * unit.heating_draw, -heat_mw * unit.cooling_draw)
    )


@kernel()
def flow_at_stack(unit: Any, surface: Array, stack_mw: float, temperature_c: float) -> float:
    """The flow at a stack power, by bisection, and no more than the top flow."""
    low, high = 0.0, unit.top_flow
    for _ in range(36):
        middle = (low + high) / 2
        if stack_at(unit, surface, middle, temperature_c, 0).value > stack_mw:
            high = middle
        else:
            low = middle
    return low


@kernel(inline=True)
def hto_step(unit: Any, flow: float) -> tuple[float, float]:
    """``(kept, added)`` such that a step of production takes HTO to ``kept * hto + added``."""
    flushed = unit.hto_flush * flow
    removed = -math.expm1(-flushed)
    return 1 - removed, unit.hto_rise * removed / flushed + unit.hto_floor * removed


@kernel(inline=True)
def hto_by_flow(unit: Any, hto: float, flow: float, kept: float, added: float) -> float:
    """The derivative of the end HTO by the flow."""
    own = added - unit.hto_floor * (1 - kept)
    return (unit.hto_rise * kept - own) / flow - unit.hto_flush * kept * (hto - unit.hto_floor)


@kernel()
def least_safe_flow(unit: Any, hto: float) -> float:
    """The least flow allowed in a step of production that starts at ``hto``."""
    flow = unit.least_flow
    # The end HTO is convex and falling in the flow, so Newton's method rises to the root.
    for _ in range(40):
        kept, added = hto_step(unit, flow)
        excess = kept * hto + added - unit.hto_limit
        if excess <= 0:
            break
        flow -= (excess + 1e-6) / hto_by_flow(unit, max(hto, unit.hto_floor), flow, kept, added)
    return flow


@kernel()
def flushing_flow(unit: Any, hto: float, last_flow: float) -> float:
    """The flow that a step owes if it lowers ``hto``, but not down to the limit; or else 0."""
    if hto <= unit.hto_limit or unit.flushing_flow == 0:
        return 0.0
    flow = unit.flushing_share * min(last_flow + unit.ramp_up, unit.flushing_flow)
    kept, added = hto_step(unit, flow)
    helps = unit.hto_limit < kept * hto + added < hto
    return max(flow, unit.least_flow) if helps else 0.0
