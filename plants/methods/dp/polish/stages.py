"""Simulate one unit and linearise each step, a "stage", around its controls.

A stage has six variables: the state it starts in (temperature, HTO, last flow) and its controls
(flow, heating, cooling). Its limits are rows ``value <= 0``, scaled to shares of the unit's size.
"""

from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.model import step as model
from plants.methods.model.signals import AMBIENT, CAP, END_VALUE, PRICE, REVENUE, STACK_CAP
from plants.units.unit import IDLE, PRODUCTION

TEMPERATURE, HTO, LAST_FLOW, FLOW, HEATING, COOLING = range(6)
STATES, VARIABLES, MOST_ROWS = 3, 6, 17

# Rows of a corrections array, by step: what the replay adds to the step model's stack power, end
# temperature and end HTO, and how far inside its limit the end HTO must stay.
STACK_SHIFT, END_SHIFT, HTO_SHIFT, HTO_MARGIN = range(4)
CORRECTION_ROWS = 4

# The table of the power limit is made of straight pieces, so its bend is taken over several.
_BEND_K = 2.0

STAGE = np.dtype(
    [
        ("free", np.int8, VARIABLES),
        ("producing", np.bool_),
        ("on", np.bool_),
        ("must_stay_warm", np.bool_),
        ("cools_down", np.bool_),
        ("rows", np.int64),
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
        stage.sign, stage.start_mw = unit.hydrogen_sign, unit.start_mw * (stage.on and not was_on)
        stage.revenue, stage.price = signals[REVENUE, step], signals[PRICE, step]
        stage.end_value = signals[END_VALUE, step]
        stage.most_stack_mw = min(unit.rectifier_mw, signals[STACK_CAP, step])
        # A unit that was found too hot keeps its cooling until it is back within the limit.
        too_hot = min(unit.initial_c, start_c, end_c) > unit.hottest_c + 1e-3
        stage.cools_down = too_hot and stage.on and not stage.producing
        produces_next = step + 1 < steps and trajectory[model.STATE, step + 1] == PRODUCTION
        stage.must_stay_warm = (stage.producing or produces_next) and chilly
        # Where consumption is paid, heating against the cooler would pay. The plan picks one.
        paid, cools = stage.price < 0, heat_mw < -1e-3 * unit.rectifier_mw
        heats = heat_mw > 1e-3 * unit.rectifier_mw
        # The cooler's limit also keeps the unit above the coolant, so it needs a warm unit.
        above_k = min(start_c, end_c) - unit.coolant_c
        warm = above_k > 2 / 3 * (unit.hottest_c - unit.coolant_c)
        may_cool = (cools and above_k > 0) or (warm and not (paid and heats))
        may_heat = not (paid and may_cool)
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
    unit: Any, limits_mw: Array, stage: Any, end_hto: float, is_first: bool, margin: float
) -> None:
    """``margin`` is the share of each limit's scale to stay clear of it."""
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
    if stage.must_stay_warm:
        _add_row(stage, -per_k, end_c - margin_k - unit.coldest_c, 0.0, 1.0, 0.0)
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
    if stage.producing:
        most_mw = unit.power_ramp_mw if last_mw > 0 else unit.start_limit_mw
        row = _add_row(stage, per_mw, rise_mw + margin_mw - most_mw, 1.0, 0.0, 0.0)
        stage.gradient[row, LAST_FLOW] -= per_mw * slope
    most_mw = unit.power_ramp_mw if stage.producing else unit.stop_limit_mw
    if last_mw > 0 and most_mw < unit.rectifier_mw and (stage.producing or slope > 0):
        row = _add_row(stage, -per_mw, rise_mw - margin_mw + most_mw, 1.0, 0.0, 0.0)
        stage.gradient[row, LAST_FLOW] += per_mw * slope


@kernel(inline=True)
def _advance(unit: Any, surface: Array, ambient_c: float, stage: Any) -> float:
    """Fill a stage's outputs and their derivatives. Returns the end HTO."""
    start_c, hto, flow = stage.point[TEMPERATURE], stage.point[HTO], stage.point[FLOW]
    heat_mw = stage.point[HEATING] - stage.point[COOLING]
    power = heat = model.Local(0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
    kept, end_hto, hto_slope = 1.0, hto, 0.0
    stage.hto_bend[0] = stage.hto_bend[1] = 0.0
    if stage.producing:
        response, power, heat = model.production_response(
            unit, surface, start_c, ambient_c, flow, heat_mw
        )
        kept, added = model.hto_step(unit, flow)
        end_hto, hto_slope = kept * hto + added, model.hto_by_flow(unit, hto, flow, kept, added)
        flush, inflow = unit.hto_flush, unit.hto_rise * kept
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
        temperature_c += corrections[END_SHIFT, step]
    last_flow = unit.initial_flow if span[0] == 0 else 0.0
    last_mw, last_slope = unit.initial_stack_mw if span[0] == 0 else 0.0, 0.0
    for step in range(span[0], span[1]):
        stage = stages[step]
        stage.point[TEMPERATURE], stage.point[HTO] = temperature_c, hto
        stage.point[LAST_FLOW] = last_flow
        hto = _advance(unit, surface, signals[AMBIENT, step], stage) + corrections[HTO_SHIFT, step]
        stage.end_c += corrections[END_SHIFT, step]
        stage.stack_mw += corrections[STACK_SHIFT, step]
        stage.power_mw = (
            stage.on * model.drawn_mw(unit, stage.producing, stage.stack_mw, 0.0)
            + stage.start_mw
            + stage.point[HEATING] * unit.heating_draw
            + stage.point[COOLING] * unit.cooling_draw
        )
        guarded_hto = hto + corrections[HTO_MARGIN, step]
        _add_limits(unit, limits_mw, stage, guarded_hto, step == span[0], margin)
        if unit.power_ramped:
            _add_power_ramps(unit, stage, last_mw, last_slope, margin)
            last_mw, last_slope = stage.stack_mw, stage.stack_gradient[FLOW]
        if capped and stage.on:
            per_mw = 1 / unit.rectifier_mw
            row = _add_row(stage, per_mw, stage.power_mw - signals[CAP, step], stage.sign, 0.0, 0.0)
            stage.gradient[row, HEATING] += per_mw * unit.heating_draw
            stage.gradient[row, COOLING] += per_mw * unit.cooling_draw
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
        trajectory[model.POWER, step] = stage.on * power_mw + stage.start_mw
