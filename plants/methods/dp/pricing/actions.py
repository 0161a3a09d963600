"""What the two passes of the dynamic programme share: its grid and its actions.

Their ``model`` is the tuple (unit, limits_mw, grid, nodes, curves, signals, values).
"""

from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.model.signals import LEAST_STATE, PRICE
from plants.methods.model.step import Response, drawn_mw, locate, stack_limit_mw, thermostat

# The heating wished for: a share of the heater if positive, of the cooler if negative. Cooling
# beyond need is tried for every flow only where consumption is paid, or where it saves wear.
WISHES = (0.0, 1.0, -0.35, -1.0)

# A cap may lie exactly at the least load, which the tables know only to this share of a unit's
# size. The step model itself then decides, to the second share.
TABLE_LEEWAY, MODEL_LEEWAY = 2e-3, 4e-6

# The share of the cooler that is counted on, as the step model is not exact.
_FULL_COOLING = 0.98

GRID = np.dtype(
    [(name, np.float64) for name in ("first_c", "step_k", "flow_step", "ambient_c")]
    + [(name, np.int64) for name in ("temperatures", "flows", "memories", "up", "down")]
    + [(name, np.int64) for name in ("slots", "standby", "risky_flows")]
)
"""Even temperature and flow nodes. ``up`` and ``down`` are the ramps in flow nodes. Only the first
``memories`` last flows need a value of their own: no ramp binds after a higher one. Only the first
``risky_flows`` flow nodes can be too low. Each temperature has so many ``slots`` for values, of
which ``standby`` is that of a unit that is on and does not produce."""

# Rows of the table by flow node.
NODE_FLOW, NODE_KEPT, NODE_ADDED = range(3)


@kernel(inline=True)
def wish_count(unit: Any, signals: Array, step: int) -> int:
    """How many of `WISHES` are worth trying in a step."""
    return 4 if signals[PRICE, step] < 0 or unit.cools_early else 2


@kernel(inline=True)
def pinned_steps(signals: Array, first: int, count: int) -> int:
    """In how many of some steps the unit must be on."""
    pinned = 0
    for step in range(first, min(first + count, signals.shape[1])):
        pinned += signals[LEAST_STATE, step] > 0
    return pinned


@kernel(inline=True)
def locate_temperature(grid: Any, temperature_c: float) -> tuple[int, float]:
    """The temperature cell that holds a value, and the share of the cell below it."""
    return locate((temperature_c - grid.first_c) / grid.step_k, grid.temperatures)


@kernel(inline=True)
def act(
    unit: Any,
    limits_mw: Array,
    response: Response,
    start_c: float,
    producing: bool,
    wish: float,
    cap_mw: float,
) -> tuple[float, float, float, float, float]:
    """Turn a wish into the nearest heating that keeps the temperature and the power in range.

    Returns:
        Net heating (MW), end temperature (°C), drawn power (MW), the largest excess over a limit
        that only a lower flow can remove (in MW of stack power; not positive if none), and the
        part of the net heating that is a set-point.
    """
    end_c, gain = response.end_c, response.end_k_per_mw
    cooler = unit.cooler_mw_per_k
    above_k = min(start_c - unit.coolant_c, (end_c - unit.coolant_c) / (1 + cooler * gain))
    cooler_mw = cooler * max(above_k, 0.0)
    if wish > 0 or end_c < unit.frost_c:
        spare_mw = cap_mw - drawn_mw(unit, producing, response.stack_mw, 0.0)
        draw = unit.heating_draw + unit.hydrogen_sign * response.stack_per_mw
        affordable_mw = max(spare_mw - 1e-9, 0.0) / draw
        wanted_mw = wish * unit.heater_mw
        if end_c < unit.frost_c:
            wanted_mw = max(wanted_mw, min((unit.frost_c - end_c) / gain, unit.heater_mw))
        heat_mw = min(wanted_mw, affordable_mw)
    else:
        heat_mw = wish * cooler_mw
        if wish < 0 and end_c + gain * heat_mw < unit.frost_c:
            heat_mw = (unit.frost_c - end_c) / gain
    if producing:
        heat_mw = max(heat_mw, min((unit.coldest_c - end_c) / gain, unit.heater_mw))
    most_mw = (unit.hottest_c - end_c) / gain
    # A unit that is found too hot may need more than one step.
    returns = not producing and start_c > unit.hottest_c + 1e-6
    if unit.thermostat_mw_per_k > 0:
        set_mw, own_mw = _under_thermostat(unit, start_c, end_c, gain, heat_mw, most_mw)
        heat_mw = set_mw - own_mw
        uncooled_mw = -1e30 if returns else heat_mw - most_mw
    else:
        most_mw = max(most_mw, -_FULL_COOLING * cooler_mw) if returns else most_mw
        heat_mw = set_mw = min(heat_mw, most_mw)
        forced = heat_mw < wish * cooler_mw and heat_mw < 0
        own_mw, uncooled_mw = 0.0, -heat_mw - cooler_mw if forced else -1e30
    end_c += gain * heat_mw
    stack_mw = response.stack_mw + response.stack_per_mw * heat_mw
    power_mw = drawn_mw(unit, producing, stack_mw, set_mw) + own_mw * unit.cooling_draw
    excess_mw = power_mw - cap_mw
    if set_mw > 0 and excess_mw <= 0:
        # Heating gives way to the stack, so the cap is still some way off.
        excess_mw -= set_mw * unit.heating_draw
    excess_mw = max(excess_mw, unit.stack_per_heat * uncooled_mw)
    if producing:
        limit_mw = stack_limit_mw(unit, limits_mw, min(start_c, end_c))[0]
        if unit.limit_falls:
            limit_mw = min(limit_mw, stack_limit_mw(unit, limits_mw, max(start_c, end_c))[0])
        excess_mw = max(excess_mw, stack_mw - min(limit_mw, unit.rectifier_mw))
    return heat_mw, end_c, power_mw, excess_mw, set_mw


@kernel()
def _under_thermostat(
    unit: Any, start_c: float, free_c: float, gain: float, heat_mw: float, most_mw: float
) -> tuple[float, float]:
    """The heating, which is no more than opens the thermostat, and the cooling that it adds."""
    heat_mw = max(min(heat_mw, most_mw, (unit.thermostat_c - free_c) / gain), 0.0)
    return heat_mw, thermostat(unit, start_c, free_c + gain * heat_mw, gain)[0]


@kernel(inline=True)
def wear_at(curves: Array, row: int, node: int, end_c: float) -> float:
    """The tabulated cost of a step's steady wear, for a unit that has any."""
    return max(curves[row, node, 4] + curves[row, node, 5] * end_c, 0.0)


@kernel(inline=True)
def response_at(curves: Array, row: int, node: int, extra_heat_mw: float) -> Response:
    """A tabulated response, with the heat that a change of ambient adds."""
    end_c, gain = curves[row, node, 0], curves[row, node, 1]
    stack_mw, stack_per_mw = curves[row, node, 2], curves[row, node, 3]
    return Response(
        end_c + gain * extra_heat_mw, gain, stack_mw + stack_per_mw * extra_heat_mw, stack_per_mw
    )
