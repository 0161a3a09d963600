"""Simulate one unit and linearise each step, a "stage", around its controls.

A stage has six variables: the state it starts in (temperature, HTO, last flow) and its controls
(flow, heating, cooling). Its limits are rows ``value <= 0``, scaled to shares of the unit's size.
After those come the rows of its own costs: the move of stack power, and then the wear.
"""

from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.model import step as model
from plants.methods.model.signals import AMBIENT, CAP, END_VALUE, FLOOR, PRICE, REVENUE, STACK_CAP
from plants.units.unit import IDLE, PRODUCTION, UNLIMITED

TEMPERATURE, HTO, LAST_FLOW, FLOW, HEATING, COOLING = range(6)
STATES, VARIABLES, MOST_ROWS = 3, 6, 19

# Rows of a corrections array, by step: what the replay adds to the step model's stack power, end
# temperature, end HTO and thermostat's cooling; how far inside its limit the end HTO must stay; and
# what wear has added to the power at the voltage limit.
STACK_SHIFT, END_SHIFT, HTO_SHIFT, COOLING_SHIFT, HTO_MARGIN, LIMIT_SHIFT = range(6)
CORRECTION_ROWS = 6

# The table of the power limit is made of straight pieces, so its bend is taken over several.
_BEND_K = 2.0

STAGE = np.dtype(
    [
        ("free", np.int8, VARIABLES),
        ("producing", np.bool_),
        ("on", np.bool_),
        ("moves", np.bool_),
        ("cools_down", np.bool_),
        ("rows", np.int64),
        ("cost_rows", np.int64),
        ("least_c", np.float64),
        ("thermostat_mw", np.float64),
        # The end temperature without the thermostat, and the cooling's two derivatives by that.
        ("free_c", np.float64),
        ("cooling_slope", np.float64),
        ("cooling_bend", np.float64),
        ("crossings", np.int64),
        ("free_gradient", np.float64, VARIABLES),
        ("wear_cost", np.float64),
        ("rise_mw", np.float64),
        ("fall_mw", np.float64),
        ("rise_move", np.float64),
        ("fall_move", np.float64),
        ("most_stack_mw", np.float64),
        ("point", np.float64, VARIABLES),
        ("sign", np.float64),
        ("start_mw", np.float64),
        ("stack_mw", np.float64),
        ("power_mw", np.float64),
        ("end_c", np.float64),
        ("revenue", np.float64),
        ("price", np.float64),
        ("end_value", np.float64),
        ("power_gradient", np.float64, VARIABLES),
        ("transition", np.float64, (STATES, VARIABLES)),
        ("mean_c_gradient", np.float64, VARIABLES),
        # Second derivatives by flow, by both and by mean temperature. Here and in ``share``, the
        # stack's power is as drawn, and so negative for a fuel cell.
        ("stack_bend", np.float64, 3),
        ("end_c_bend", np.float64, 3),
        ("wear_bend", np.float64, 3),
        ("hto_bend", np.float64, 2),
        # The row of the power limit at the first temperature, and its second derivative by that.
        ("limit_row", np.int64),
        ("limit_bend", np.float64),
        ("value", np.float64, MOST_ROWS),
        ("gradient", np.float64, (MOST_ROWS, VARIABLES)),
        # How much stack power, end temperature and end HTO weigh in each row.
        ("share", np.float64, (MOST_ROWS, 3)),
        ("slack", np.float64, MOST_ROWS),
        ("multiplier", np.float64, MOST_ROWS),
        ("weight", np.float64, MOST_ROWS),
        ("pull", np.float64, MOST_ROWS),
        ("slack_move", np.float64, MOST_ROWS),
        ("multiplier_move", np.float64, MOST_ROWS),
        ("linear", np.float64, VARIABLES),
        ("factor", np.float64, (VARIABLES, VARIABLES)),
        ("move", np.float64, VARIABLES),
        ("stack_gradient", np.float64, VARIABLES),
    ],
    align=True,
)


@kernel()
def prepare(unit: Any, signals: Array, trajectory: Array, push: float, stages: Any) -> Any:
    """Choose which controls are free, and start them ``push`` inside their bounds.

    Returns:
        The first stage that is on and the end of those that matter.
    """
    steps = trajectory.shape[1]
    first, end, start_c, was_on = steps, 0, unit.initial_c, unit.initially_on != 0
    chilly = min(unit.coolant_c, start_c) < unit.coldest_c
    for step in range(steps):
        chilly |= signals[AMBIENT, step] < unit.coldest_c
    for step in range(steps):
        stage, state = stages[step], trajectory[model.STATE, step]
        heat_mw, end_c = trajectory[model.HEAT, step], trajectory[model.TEMPERATURE, step]
        stage.on, stage.producing = state != IDLE, state == PRODUCTION
        stage.moves, stage.cost_rows, stage.wear_cost = False, 0, 0.0
        stage.wear_bend[:], stage.free_c, stage.cooling_bend = 0.0, UNLIMITED, 0.0
        stage.cooling_slope, stage.crossings = 0.0, 0
        stage.sign, stage.start_mw = unit.hydrogen_sign, unit.start_mw * (stage.on and not was_on)
        stage.revenue, stage.price = signals[REVENUE, step], signals[PRICE, step]
        stage.end_value = signals[END_VALUE, step]
        stage.most_stack_mw = min(unit.rectifier_mw, signals[STACK_CAP, step])
        # A unit that was found too hot keeps its cooling until it is back within the limit.
        too_hot = min(unit.initial_c, start_c, end_c) > unit.hottest_c + 1e-3
        stage.cools_down = too_hot and stage.on and not stage.producing
        produces_next = step + 1 < steps and trajectory[model.STATE, step + 1] == PRODUCTION
        must_stay_warm = (stage.producing or produces_next) and chilly
        stage.least_c = unit.coldest_c if must_stay_warm else -UNLIMITED
        # Where consumption is paid, heating against the cooler would pay. The plan picks one.
        paid, cools = stage.price < 0, heat_mw < -1e-3 * unit.rectifier_mw
        heats = heat_mw > 1e-3 * unit.rectifier_mw
        # The cooler's limit also keeps the unit above the coolant, so it needs a warm unit.
        above_k = min(start_c, end_c) - unit.coolant_c
        warm = above_k > 2 / 3 * (unit.hottest_c - unit.coolant_c)
        may_cool = (cools and above_k > 0) or (warm and not (paid and heats))
        may_cool &= unit.thermostat_mw_per_k == 0
        may_heat = not (paid and may_cool)
        # Heating against a thermostat would pay there too.
        may_heat &= unit.thermostat_mw_per_k == 0 or not paid or end_c < unit.thermostat_c or heats
        stage.free[FLOW] = stage.producing
        stage.free[HEATING] = stage.on and may_heat and unit.heater_mw > 0
        stage.free[COOLING] = stage.on and may_cool and unit.cooler_mw_per_k > 0
        inset_mw = push * min(unit.heater_mw, 0.1 * unit.rectifier_mw)
        heating_mw = min(max(heat_mw, inset_mw), unit.heater_mw - inset_mw)
        flow = max(trajectory[model.FLOW, step], unit.least_flow + 0.1 * push * unit.top_flow)
        stage.point[FLOW] = flow if stage.producing else 0.0
        stage.point[HEATING] = heating_mw if stage.free[HEATING] else 0.0
        cooling_mw = max(-heat_mw, 0.1 * push * unit.rectifier_mw)
        stage.point[COOLING] = cooling_mw if stage.free[COOLING] else 0.0
        if stage.cools_down:
            stage.free[HEATING] = stage.free[COOLING] = False
            stage.point[HEATING], stage.point[COOLING] = 0.0, max(-heat_mw, 0.0)
        floor_c = signals[FLOOR, step]
        may_fall = stage.producing or stage.free[COOLING] or signals[AMBIENT, step] < unit.frost_c
        if floor_c > -UNLIMITED and (may_fall or floor_c < unit.frost_c):
            stage.least_c, end = max(stage.least_c, floor_c), max(end, step + 1)
        if stage.on:
            first, end = min(first, step), min(step + 2, steps)
        start_c, was_on = end_c, stage.on
    return first, steps if signals[END_VALUE, steps - 1] != 0 else end


@kernel(inline=True)
def _add_row(stage: Any, scale: float, value: float, stack: float, end: float, hto: float) -> Any:
    """Add a row with these weights on stack power, end temperature and end HTO.

    Returns:
        The row, so that terms in the stage's own variables can be added to its gradient.
    """
    row = stage.rows
    stage.rows += 1
    stage.value[row] = scale * value
    stage.share[row, 0], stage.share[row, 1] = scale * stack * stage.sign, scale * end
    stage.share[row, 2] = scale * hto
    for variable in range(VARIABLES):
        through = 0.0
        if stack != 0:
            through += stack * stage.stack_gradient[variable]
        if end != 0:
            through += end * stage.transition[TEMPERATURE, variable]
        if hto != 0:
            through += hto * stage.transition[HTO, variable]
        stage.gradient[row, variable] = scale * through
    return row


@kernel(inline=True)
def _add_bound(stage: Any, variable: int, scale: float, limit: float) -> Any:
    """Add ``scale * (variable - limit) <= 0``; a negative scale makes it a lower bound."""
    row = _add_row(stage, scale, stage.point[variable] - limit, 0.0, 0.0, 0.0)
    stage.gradient[row, variable] = scale
    return row


@kernel(inline=True)
def _add_limits(
    unit: Any, limits_mw: Array, stage: Any, shifted: Any, is_first: bool, margin: float
) -> None:
    """``margin`` is the share of each limit's scale to stay clear of it.

    ``shifted`` is the end HTO, and what is added to the power at the voltage limit.
    """
    end_hto, aged_mw = shifted
    start_c, end_c, last_flow = stage.point[TEMPERATURE], stage.end_c, stage.point[LAST_FLOW]
    per_mw, per_flow, per_k = 1 / unit.rectifier_mw, 1 / unit.top_flow, 0.01
    flow_margin, power_margin_mw, margin_k = margin / per_flow, margin / per_mw, 5 * margin / per_k
    stage.rows = 0
    if stage.free[HEATING]:
        _add_bound(stage, HEATING, -per_mw, 0.0)
        _add_bound(stage, HEATING, per_mw, unit.heater_mw)
    if stage.free[COOLING]:
        cooler = unit.cooler_mw_per_k
        _add_bound(stage, COOLING, -per_mw, 0.0)
        row = _add_bound(stage, COOLING, per_mw, cooler * (start_c - margin_k - unit.coolant_c))
        stage.gradient[row, TEMPERATURE] = -per_mw * cooler
        excess_mw = stage.point[COOLING] - cooler * (end_c - margin_k - unit.coolant_c)
        row = _add_row(stage, per_mw, excess_mw, 0.0, -cooler, 0.0)
        stage.gradient[row, COOLING] += per_mw
    if stage.on and not stage.cools_down:
        _add_row(stage, per_k, end_c + margin_k - unit.hottest_c, 0.0, 1.0, 0.0)
    if stage.least_c > -UNLIMITED:
        _add_row(stage, -per_k, end_c - margin_k - stage.least_c, 0.0, 1.0, 0.0)
    if unit.ramp_down < unit.top_flow and (stage.producing or (last_flow > 0 and not is_first)):
        row = _add_bound(stage, FLOW, -per_flow, last_flow - unit.ramp_down + flow_margin)
        stage.gradient[row, LAST_FLOW] = per_flow
    if not stage.producing:
        return
    _add_bound(stage, FLOW, -per_flow, unit.least_flow + flow_margin)
    if unit.ramp_up < 2 * unit.top_flow:
        row = _add_bound(stage, FLOW, per_flow, last_flow + unit.ramp_up - flow_margin)
        stage.gradient[row, LAST_FLOW] = -per_flow
    flushing = model.flushing_flow(unit, stage.point[HTO], last_flow)
    if flushing > 0:
        _add_bound(stage, FLOW, -per_flow, flushing + flow_margin)
    else:
        over = end_hto - unit.hto_limit * (1 - 5 * margin)
        _add_row(stage, 0.5 / unit.hto_limit, over, 0.0, 0.0, 1.0)
    stack_mw = stage.stack_mw + power_margin_mw
    _add_row(stage, per_mw, stack_mw - stage.most_stack_mw, 1.0, 0.0, 0.0)
    stack_mw -= aged_mw
    limit_mw, rise = model.stack_limit_mw(unit, limits_mw, start_c)
    row = _add_row(stage, per_mw, stack_mw + power_margin_mw - limit_mw, 1.0, 0.0, 0.0)
    stage.gradient[row, TEMPERATURE] -= per_mw * rise
    warmer_rise = model.stack_limit_mw(unit, limits_mw, start_c + _BEND_K)[1]
    stage.limit_row, stage.limit_bend = row, per_mw * abs(warmer_rise - rise) / _BEND_K
    limit_mw, rise = model.stack_limit_mw(unit, limits_mw, end_c)
    _add_row(stage, per_mw, stack_mw + power_margin_mw - limit_mw, 1.0, -rise, 0.0)


@kernel()
def _add_power_ramps(unit: Any, stage: Any, last_mw: float, slope: float, margin: float) -> None:
    """``last_mw`` is the stack power of the step before, and ``slope`` its rise with that flow."""
    per_mw, margin_mw = 1 / unit.rectifier_mw, margin * unit.rectifier_mw
    rise_mw = stage.stack_mw - last_mw
    most_mw = unit.power_ramp_mw if last_mw > 0 else unit.start_limit_mw
    if stage.producing and most_mw < 100 * unit.rectifier_mw:
        row = _add_row(stage, per_mw, rise_mw + margin_mw - most_mw, 1.0, 0.0, 0.0)
        stage.gradient[row, LAST_FLOW] -= per_mw * slope
    most_mw = unit.power_ramp_mw if stage.producing else unit.stop_limit_mw
    if last_mw > 0 and most_mw < unit.rectifier_mw and (stage.producing or slope > 0):
        row = _add_row(stage, -per_mw, rise_mw - margin_mw + most_mw, 1.0, 0.0, 0.0)
        stage.gradient[row, LAST_FLOW] += per_mw * slope


@kernel()
def _add_costs(unit: Any, surface: Array, stage: Any, last: tuple[float, float, float]) -> None:
    """``last`` is the stack power of the step before, and its rise with that flow and heat."""
    limits, stage.moves = stage.rows, unit.move_cost > 0 and (stage.producing or last[0] > 0)
    if stage.moves:
        row = _add_row(stage, 1.0, stage.stack_mw - last[0], 1.0, 0.0, 0.0)
        stage.gradient[row, LAST_FLOW] -= last[1]
        stage.gradient[row, TEMPERATURE] -= last[2]
    if unit.wears and stage.producing:
        start_c = stage.point[TEMPERATURE]
        mean_c = start_c + unit.mean_share * (stage.end_c - start_c)
        cost = model.stack_at(unit, surface, stage.point[FLOW], mean_c, 2)
        row = _add_row(stage, 1.0, 0.0, 0.0, 0.0, 0.0)
        for variable in range(VARIABLES):
            stage.gradient[row, variable] = cost.by_temperature * stage.mean_c_gradient[variable]
        stage.gradient[row, FLOW] += cost.by_flow
        stage.multiplier[row], stage.pull[row], stage.weight[row] = 1.0, 1.0, 0.0
        stage.wear_cost = cost.value
        for order in range(3):
            stage.wear_bend[order] = cost[3 + order]
    stage.rows, stage.cost_rows = limits, stage.rows - limits


@kernel()
def _close_loop(unit: Any, stage: Any, by_start: float, by_free: float, gain: float) -> None:
    """Let the thermostat's cooling follow the variables in all derivatives.

    The optimum often lies just where it opens, and Newton's steps would jump over that corner. So
    its bend is taken between the iterates. Once they have crossed it twice, it is at least that of
    a parabola that lies above the corner, which no step can overshoot.
    """
    free_c = stage.end_c + gain * stage.thermostat_mw
    bend = abs(by_free - stage.cooling_slope) / max(abs(free_c - stage.free_c), 1e-3)
    crossed = (free_c > unit.thermostat_c) != (stage.free_c > unit.thermostat_c)
    stage.crossings += crossed and stage.free_c < UNLIMITED
    above = (stage.crossings > 1) / (gain * max(abs(free_c - unit.thermostat_c), 1e-4))
    stage.cooling_bend = max(2 * bend, 0.7 * stage.cooling_bend, above)
    stage.free_c, stage.cooling_slope = free_c, by_free
    end_c, mean_c = stage.transition[TEMPERATURE], stage.mean_c_gradient
    stack_per_mw, mean_per_mw = stage.stack_gradient[HEATING], mean_c[HEATING]
    for variable in range(VARIABLES):
        cooling = by_free * end_c[variable] + by_start * (variable == TEMPERATURE)
        stage.free_gradient[variable] = end_c[variable]
        end_c[variable] -= gain * cooling
        mean_c[variable] -= mean_per_mw * cooling
        stage.stack_gradient[variable] -= stack_per_mw * cooling
        stage.power_gradient[variable] += (unit.cooling_draw - stage.sign * stack_per_mw) * cooling


@kernel(inline=True)
def _advance(unit: Any, surface: Array, ambient_c: float, stage: Any) -> float:
    """Fill a stage's outputs and their derivatives. Returns the end HTO."""
    start_c, hto, flow = stage.point[TEMPERATURE], stage.point[HTO], stage.point[FLOW]
    own, heating_mw = (0.0, 0.0, 0.0), stage.point[HEATING]
    if unit.thermostat_mw_per_k > 0 and stage.on:
        own = model.thermostat_in_step(unit, surface, start_c, ambient_c, flow, heating_mw)
    stage.thermostat_mw, heat_mw = own[0], heating_mw - stage.point[COOLING] - own[0]
    power = heat = model.Local(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    kept, hto_slope = unit.standby_kept if stage.on else unit.idle_kept, 0.0
    end_hto = kept * hto
    stage.hto_bend[0] = stage.hto_bend[1] = 0.0
    if stage.producing:
        response, power, heat = model.production_response(
            unit, surface, start_c, ambient_c, flow, heat_mw
        )
        kept, added = model.hto_step(unit, flow)
        end_hto, hto_slope = kept * hto + added, model.hto_by_flow(unit, hto, flow, kept, added)
        flush, inflow = unit.hto_flush, unit.hto_rise * kept
        hto, added = hto - unit.hto_floor, added - unit.hto_floor * (1 - kept)
        added_bend = -(flush * inflow + 2 * (inflow - added) / flow) / flow
        stage.hto_bend[0] = flush * flush * kept * hto + added_bend
        stage.hto_bend[1] = -flush * kept
    else:
        response = model.passive_response(unit, start_c, ambient_c)
    gain = response.end_k_per_mw
    stage.end_c = response.end_c + gain * heat_mw
    stage.stack_mw = response.stack_mw + response.stack_per_mw * heat_mw
    by_start = gain / unit.warming_k_per_mw
    by_heat = unit.mean_share * gain
    mean_c = (by_start, 0.0, 0.0, by_heat * heat.by_flow, by_heat, -by_heat)
    for variable in range(VARIABLES):
        stage.mean_c_gradient[variable] = mean_c[variable]
        stage.transition[TEMPERATURE, variable] = mean_c[variable] / unit.mean_share
        stage.transition[HTO, variable] = stage.transition[LAST_FLOW, variable] = 0.0
        stage.stack_gradient[variable] = power.by_temperature * mean_c[variable]
    stage.transition[TEMPERATURE, TEMPERATURE] += 1 - 1 / unit.mean_share
    stage.transition[HTO, HTO], stage.transition[HTO, FLOW] = kept, hto_slope
    stage.transition[LAST_FLOW, FLOW] = 1.0
    stage.stack_gradient[FLOW] += power.by_flow
    for variable in range(VARIABLES):
        stage.power_gradient[variable] = stage.sign * stage.stack_gradient[variable]
    stage.power_gradient[HEATING] += unit.heating_draw
    stage.power_gradient[COOLING] += unit.cooling_draw
    for order in range(3):
        stage.end_c_bend[order] = gain * heat[3 + order]
        bend = power[3 + order] + response.stack_per_mw * heat[3 + order]
        stage.stack_bend[order] = stage.sign * bend
    if unit.thermostat_mw_per_k > 0 and stage.on:
        _close_loop(unit, stage, own[1], own[2], gain)
    return end_hto


@kernel()
def simulate(
    unit: Any,
    surface: Array,
    limits_mw: Array,
    signals: Array,
    corrections: Array,
    margin: float,
    capped: bool,
    span: Array,
    stages: Any,
) -> None:
    """Run the controls forward from the initial state, over the stages in ``span``.

    If ``capped``, the cap in the unit's signals is one of its limits.
    """
    temperature_c, hto = unit.initial_c, unit.initial_hto
    for step in range(span[0]):
        temperature_c = model.passive_response(unit, temperature_c, signals[AMBIENT, step]).end_c
        temperature_c, hto = temperature_c + corrections[END_SHIFT, step], unit.idle_kept * hto
    last_flow = unit.initial_flow if span[0] == 0 else 0.0
    last = unit.initial_stack_mw if span[0] == 0 else 0.0, 0.0, 0.0
    for step in range(span[0], span[1]):
        stage = stages[step]
        stage.point[TEMPERATURE], stage.point[HTO] = temperature_c, hto
        stage.point[LAST_FLOW] = last_flow
        hto = _advance(unit, surface, signals[AMBIENT, step], stage) + corrections[HTO_SHIFT, step]
        stage.end_c += corrections[END_SHIFT, step]
        stage.stack_mw += corrections[STACK_SHIFT, step]
        stage.thermostat_mw += corrections[COOLING_SHIFT, step]
        stage.power_mw = (
            stage.on * model.drawn_mw(unit, stage.producing, stage.stack_mw, 0.0)
            + stage.start_mw
            + stage.point[HEATING] * unit.heating_draw
            + (stage.point[COOLING] + stage.thermostat_mw) * unit.cooling_draw
        )
        shifted = hto + corrections[HTO_MARGIN, step], corrections[LIMIT_SHIFT, step]
        _add_limits(unit, limits_mw, stage, shifted, step == span[0], margin)
        if unit.power_ramped:
            _add_power_ramps(unit, stage, last[0], last[1], margin)
        if capped and stage.on:
            per_mw = 1 / unit.rectifier_mw
            row = _add_row(stage, per_mw, stage.power_mw - signals[CAP, step], stage.sign, 0.0, 0.0)
            stage.gradient[row, HEATING] += per_mw * unit.heating_draw
            stage.gradient[row, COOLING] += per_mw * unit.cooling_draw
            for variable in range(VARIABLES if unit.thermostat_mw_per_k > 0 else 0):
                stage.gradient[row, variable] = per_mw * stage.power_gradient[variable]
        if unit.ruled:
            _add_costs(unit, surface, stage, last)
        last = stage.stack_mw, stage.stack_gradient[FLOW], stage.stack_gradient[TEMPERATURE]
        temperature_c, last_flow = stage.end_c, stage.point[FLOW]


@kernel()
def record(unit: Any, span: Array, stages: Any, trajectory: Array) -> None:
    """Write the stages back as a trajectory, with heating and cooling netted."""
    for step in range(span[0], span[1]):
        stage = stages[step]
        heat_mw = stage.point[HEATING] - stage.point[COOLING]
        trajectory[model.FLOW, step], trajectory[model.HEAT, step] = stage.point[FLOW], heat_mw
        trajectory[model.STACK, step] = stage.stack_mw
        trajectory[model.TEMPERATURE, step] = stage.end_c
        power_mw = model.drawn_mw(unit, stage.producing, stage.stack_mw, heat_mw)
        power_mw += stage.thermostat_mw * unit.cooling_draw
        trajectory[model.POWER, step] = stage.on * power_mw + stage.start_mw
