"""The forward pass: follow the value function from the exact initial state."""

from typing import Any, NamedTuple

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.pricing import actions
from plants.methods.dp.pricing.actions import NODE_ADDED, NODE_FLOW, NODE_KEPT, WISHES, act
from plants.methods.dp.pricing.backward import after_rest, after_start_up, value_index
from plants.methods.dp.pricing.earnings import Terms, earning, terms_of
from plants.methods.dp.pricing.holding import room_earning, set_terms
from plants.methods.dp.pricing.lanes import LANES
from plants.methods.dp.pricing.layers import is_new_day, is_spent, leading_to
from plants.methods.model import step as step_model
from plants.methods.model.room import Start
from plants.methods.model.rules import own_cost, rests_clear_of_frost
from plants.methods.model.signals import (
    AMBIENT,
    CAP,
    CUT_FROM,
    CUT_PRICE,
    FLOOR,
    LEAST_STATE,
    STACK_CAP,
    START,
)
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE, TEMPERATURE, Response
from plants.units.unit import IDLE, PRODUCTION, STANDBY

_NONE = -1e30

# An offer is a first step: the rows of a trajectory, and then what it is worth.
WORTH = step_model.TRAJECTORY_ROWS

# Tried once the flow is chosen: partial heating and early cooling.
_FINE_WISHES = (0.0, 1.0, 0.5, 0.25, 0.75, -0.1, -0.2, -0.35, -0.6, -1.0)


class _Position(NamedTuple):
    """Where the unit stands at the start of a step. Being on in it draws ``start_mw`` more.

    ``cap_mw`` is what it may draw beside that, and ``last_mw`` the stack power of the step before.
    """

    step: int
    temperature_c: float
    hto: float
    start_mw: float
    cap_mw: float
    last_mw: float
    last_flow: float
    terms: Terms


@kernel(inline=True)
def _blend(low: float, high: float, share: float) -> float:
    return low + share * (high - low)


@kernel(inline=True)
def _value(
    unit: Any, grid: Any, values: Any, step: int, temperature_c: float, hto: float, slot: int
) -> float:
    row, share = actions.locate_temperature(grid, temperature_c)
    lane, lane_share = step_model.locate(hto * (LANES - 1) / unit.hto_limit, LANES)
    colder = (value_index(grid, step, row) + slot) * LANES + lane
    warmer = colder + grid.slots * LANES
    return _blend(
        _blend(values[colder], values[colder + 1], lane_share),
        _blend(values[warmer], values[warmer + 1], lane_share),
        share,
    )


@kernel(inline=True)
def _blend_responses(low: Response, high: Response, share: float) -> Response:
    return Response(
        _blend(low.end_c, high.end_c, share),
        _blend(low.end_k_per_mw, high.end_k_per_mw, share),
        _blend(low.stack_mw, high.stack_mw, share),
        _blend(low.stack_per_mw, high.stack_per_mw, share),
    )


@kernel(inline=True)
def _over_pin_mw(signals: Array, step: int, response: Response, heat_mw: float) -> float:
    return response.stack_mw + response.stack_per_mw * heat_mw - signals[STACK_CAP, step]


@kernel()
def _wear_between(unit: Any, curves: Array, row: Any, node: Any, end_c: float) -> float:
    """``row`` and ``node`` are each a cell and a share of it."""
    cost = 0.0
    for corner in range(4 * unit.wears):
        warmer, higher = corner // 2, corner % 2
        weight = abs(1 - warmer - row[1]) * abs(1 - higher - node[1])
        cost += weight * actions.wear_at(curves, row[0] + warmer, node[0] + higher, end_c)
    return cost


@kernel(inline=True)
def _appraise(
    model: Any, at: _Position, flow: float, wish: float, holding: Any
) -> tuple[float, float]:
    """The worth of producing ``flow``, from the tables, and its excess over the limits (MW)."""
    unit, limits_mw, grid, nodes, curves, signals, values = model
    node = min(int(flow / grid.flow_step + 1e-9), grid.flows - 2)
    below = nodes[NODE_FLOW, node]
    share = (flow - below) / (nodes[NODE_FLOW, node + 1] - below)
    row, row_share = actions.locate_temperature(grid, at.temperature_c)
    extra_heat_mw = unit.loss_mw_per_k * (signals[AMBIENT, at.step] - grid.ambient_c)
    response = _blend_responses(
        actions.response_at(curves, row, node, extra_heat_mw),
        actions.response_at(curves, row + 1, node, extra_heat_mw),
        row_share,
    )
    hto = nodes[NODE_KEPT, node] * at.hto + nodes[NODE_ADDED, node]
    between = share > 1e-6
    if between:
        above = _blend_responses(
            actions.response_at(curves, row, node + 1, extra_heat_mw),
            actions.response_at(curves, row + 1, node + 1, extra_heat_mw),
            row_share,
        )
        response = _blend_responses(response, above, share)
        hto = _blend(hto, nodes[NODE_KEPT, node + 1] * at.hto + nodes[NODE_ADDED, node + 1], share)
    heat_mw, end_c, power_mw, excess_mw, _ = act(
        unit, limits_mw, response, at.temperature_c, True, wish, at.cap_mw
    )
    excess_mw = max(excess_mw, _over_pin_mw(signals, at.step, response, heat_mw))
    slot = min(node, grid.memories - 1)
    future = _value(unit, grid, values, at.step + 1, end_c, hto, slot)
    if between and slot + 1 < grid.memories:
        higher = _value(unit, grid, values, at.step + 1, end_c, hto, slot + 1)
        future = _blend(future, higher, share)
    earned = earning(at.terms, flow, power_mw + at.start_mw)
    stack_mw = response.stack_mw + response.stack_per_mw * heat_mw
    if holding is not None:
        earned += room_earning(holding.terms, stack_mw)
    if unit.ruled:
        earned -= unit.move_cost * abs(stack_mw - at.last_mw)
        earned -= _wear_between(unit, curves, (row, row_share), (node, share), end_c)
    return future + earned + at.terms.production_bonus, excess_mw


@kernel()
def _best_production(
    model: Any, at: _Position, lowest: float, highest: float, holding: Any
) -> tuple[float, float, float, bool]:
    """The best worth, its flow and wish, and whether that flow stands at a power limit."""
    unit, grid, signals = model[0], model[2], model[5]
    leeway_mw = actions.TABLE_LEEWAY * unit.rectifier_mw * (lowest <= unit.least_flow)
    best, best_flow, best_wish, at_limit, bend = _NONE, lowest, 0.0, False, 0.0
    for choice in range(actions.wish_count(unit, signals, at.step)):
        wish = WISHES[choice]
        flow, last_flow, last_excess_mw, end = lowest, -1.0, 0.0, highest
        if wish > 0 and best > _NONE and actions.wish_count(unit, signals, at.step) == 2:
            # Heating moves the best flow by little more than the power that it takes.
            near = unit.heater_mw * unit.heating_draw * unit.top_flow / unit.rectifier_mw
            node = int((best_flow - near) / grid.flow_step) - 1
            flow, end = max(lowest, node * grid.flow_step), best_flow + 2 * grid.flow_step
        last_worth, slope, limited = 0.0, _NONE, False
        while True:
            worth, excess_mw = _appraise(model, at, flow, wish, holding)
            if excess_mw > 0 and not limited:
                if last_flow >= 0:
                    flow = _blend(last_flow, flow, last_excess_mw / (last_excess_mw - excess_mw))
                elif wish != 0 or excess_mw > leeway_mw:
                    break
                limited = True
                continue
            if last_flow >= 0 and flow > last_flow + 1e-6 * grid.flow_step:
                rise = (worth - last_worth) / (flow - last_flow)
                if best == last_worth and slope > 0 > rise:
                    # The top of the parabola through the best node and its neighbours.
                    bend = grid.flow_step * (slope / (slope - rise) - 0.5)
                    bend = min(max(bend, lowest - last_flow), flow - last_flow)
                slope = rise
            if worth > best:
                best, best_flow, best_wish, at_limit, bend = worth, flow, wish, limited, 0.0
            if limited or flow >= min(end, highest):
                break
            last_flow, last_excess_mw, last_worth = flow, excess_mw, worth
            flow = min((int(flow / grid.flow_step + 1e-9) + 1) * grid.flow_step, highest)
    if best > _NONE:
        for wish in _FINE_WISHES:
            worth, excess_mw = _appraise(model, at, best_flow, wish, holding)
            if worth > best and excess_mw <= (1e-3 if at_limit else 0.0):
                best, best_wish = worth, wish
            elif wish < 0 and actions.wish_count(unit, signals, at.step) == 2:
                break
    return best, best_flow + bend, best_wish, at_limit


@kernel()
def _best_standby(model: Any, at: _Position) -> tuple[float, float]:
    """The best worth in standby, and its wish."""
    unit, limits_mw, grid, _, _, signals, values = model
    response = step_model.passive_response(unit, at.temperature_c, signals[AMBIENT, at.step])
    best, best_wish, cap_mw = _NONE, 0.0, at.cap_mw
    for wish in _FINE_WISHES:
        if wish < 0 and actions.wish_count(unit, signals, at.step) == 2:
            break
        _, end_c, power_mw, excess_mw, _ = act(
            unit, limits_mw, response, at.temperature_c, False, wish, cap_mw
        )
        hto = unit.standby_kept * at.hto
        future = _value(unit, grid, values, at.step + 1, end_c, hto, grid.standby)
        worth = future + earning(at.terms, 0.0, power_mw + at.start_mw)
        if excess_mw <= 0 and worth > best and end_c >= signals[FLOOR, at.step] - 1e-9:
            best, best_wish = worth, wish
    return best, best_wish


@kernel()
def _best_start_up(model: Any, at: _Position) -> tuple[float, float]:
    """The best worth of beginning the start-up time now, and its wish."""
    unit, limits_mw, grid, _, _, signals, values = model
    best, best_wish = _NONE, 0.0
    for wish in WISHES[:2]:
        ready, end_c, earned = after_start_up(
            unit, limits_mw, signals, at.step, at.temperature_c, wish
        )
        hto = at.hto * unit.standby_kept ** float(ready - at.step)
        worth = earned + _value(unit, grid, values, ready, end_c, hto, grid.standby)
        if worth > best:
            best, best_wish = worth, wish
    return best, best_wish


@kernel()
def flow_range(
    unit: Any, surface: Array, start_c: float, hto: float, last_flow: float, last_mw: float
) -> tuple[float, float]:
    """The flows that HTO and the ramps allow; the wrong way round if there is none."""
    if hto >= unit.explosive:
        return 1.0, 0.0
    lowest = step_model.flushing_flow(unit, hto, last_flow)
    if lowest == 0:
        lowest = step_model.least_safe_flow(unit, hto)
    lowest = max(lowest, last_flow - unit.ramp_down)
    highest = min(last_flow + unit.ramp_up, unit.top_flow)
    if unit.power_ramped:
        most_mw = last_mw + unit.power_ramp_mw if last_mw > 0 else unit.start_limit_mw
        highest = min(highest, step_model.flow_at_stack(unit, surface, most_mw, start_c))
        if last_mw > unit.power_ramp_mw:
            least_mw = last_mw - unit.power_ramp_mw
            lowest = max(lowest, step_model.flow_at_stack(unit, surface, least_mw, start_c))
    return lowest, highest


@kernel()
def _produce(
    model: Any,
    surface: Array,
    at: _Position,
    flow: float,
    allowed: tuple[float, float],
    wish: float,
    at_limit: bool,
    trajectory: Array,
) -> bool:
    """Record a step of production on the step model itself, moving the flow onto its limit."""
    unit, limits_mw, _, _, _, signals, _ = model
    ambient_c, cap_mw = signals[AMBIENT, at.step], at.cap_mw
    heat_mw, close_mw = max(wish, 0.0) * unit.heater_mw, 1e-5 * unit.rectifier_mw
    for attempt in range(16):
        response, power, _ = step_model.production_response(
            unit, surface, at.temperature_c, ambient_c, flow, heat_mw
        )
        last_heat_mw = heat_mw
        heat_mw, end_c, power_mw, excess_mw, set_mw = act(
            unit, limits_mw, response, at.temperature_c, True, wish, cap_mw
        )
        if abs(heat_mw - last_heat_mw) * response.end_k_per_mw > 0.5:
            continue
        excess_mw = max(excess_mw, _over_pin_mw(signals, at.step, response, heat_mw))
        short = at_limit and attempt < 4 and excess_mw < -2 * close_mw and flow < allowed[1]
        leeway_mw = actions.MODEL_LEEWAY * unit.rectifier_mw * (flow <= unit.least_flow)
        if excess_mw <= leeway_mw and not short:
            column = trajectory[:, at.step]
            column[STATE], column[FLOW], column[HEAT] = PRODUCTION, flow, set_mw
            column[STACK] = response.stack_mw + response.stack_per_mw * heat_mw
            column[POWER], column[TEMPERATURE] = power_mw + at.start_mw, end_c
            return end_c >= max(unit.coldest_c, signals[FLOOR, at.step]) - 1e-9
        if excess_mw > 0 and flow <= allowed[0]:
            if wish == 0:
                break
            wish = 0.0
        flow -= (excess_mw + close_mw) / power.by_flow
        flow = min(max(flow, allowed[0]), allowed[1])
    return False


@kernel(inline=True)
def _best_within_bends(
    model: Any, surface: Array, at: _Position, lowest: float, highest: float, holding: Any
) -> tuple[tuple[float, float, float, bool], _Position]:
    """`_best_production`, which also tries the loads at which a cut or a move begins to charge."""
    unit, signals = model[0], model[5]
    if holding is not None:
        celsius, ambient_c, most_mw = (
            at.temperature_c,
            signals[AMBIENT, at.step],
            signals[STACK_CAP, at.step],
        )
        start = Start(
            celsius, celsius, at.hto, at.last_flow, at.last_mw, ambient_c, most_mw, at.step
        )
        set_terms(model, at.step, start, holding)
    best, where = _best_production(model, at, lowest, highest, holding), at
    bend_mw = signals[CUT_FROM, at.step] - at.start_mw
    if signals[CUT_PRICE, at.step] > 0 and bend_mw < at.cap_mw:
        step, celsius, hto, start_mw, _, last_mw, last_flow, terms = at
        under = _Position(step, celsius, hto, start_mw, bend_mw, last_mw, last_flow, terms)
        found = _best_production(model, under, lowest, highest, holding)
        if found[0] > best[0]:
            best, where = found, under
    if unit.move_cost > 0 and at.last_mw > 0:
        held = step_model.flow_at_stack(unit, surface, at.last_mw, at.temperature_c)
        if lowest <= held <= highest:
            found = _best_production(model, at, held, held, holding)
            best, where = (found, at) if found[0] > best[0] else (best, where)
    return best, where


@kernel()
def follow_values(model: Any, surface: Array, trajectory: Array, layers: Any, holding: Any) -> int:
    """Fill ``trajectory``. Returns the step at which no action was allowed, or -1 if none.

    ``layers`` is ``None`` for a unit without operating rules, whose code is then not compiled.
    """
    unit, limits_mw, grid, _, _, signals, _ = model
    temperature_c, hto, last_flow = unit.initial_c, unit.initial_hto, unit.initial_flow
    on, free_step = unit.initially_on != 0, unit.initial_rest_steps
    last_mw, ready_step = unit.initial_stack_mw, unit.initial_start_up_steps
    producing, owed = unit.initially_producing != 0, 0
    starts, entries = unit.initial_starts, unit.initial_entries
    for step in range(signals.shape[1]):
        start_mw, terms = 0.0 if on else unit.start_mw, terms_of(signals, step)
        cap_mw = signals[CAP, step] - start_mw
        at = _Position(step, temperature_c, hto, start_mw, cap_mw, last_mw, last_flow, terms)
        if not on:
            ready_step = step + unit.start_up_steps
        idle = standby = production = _NONE
        flow = wish = standby_wish = lowest = highest = 0.0
        at_limit = False
        may_stop = last_flow <= unit.ramp_down + 1e-9
        may_stop &= last_mw <= unit.stop_limit_mw + 1e-6 * unit.rectifier_mw
        may_stop &= signals[LEAST_STATE, step] != PRODUCTION and owed == 0
        rest = unit.rest_steps if on else 1
        may_rest, may_run = may_stop, step >= free_step
        may_produce = step >= ready_step and cap_mw > unit.running_mw
        resting = pausing = making = model
        rested_hto, left = hto, 0
        if layers is not None:
            if step and is_new_day(signals, step - 1, step):
                starts = entries = 0
            may_rest &= rests_clear_of_frost(unit, signals, step, rest, temperature_c)
            may_run &= on or not is_spent(layers.starts, starts)
            may_produce &= producing or not is_spent(layers.entries, entries)
            rested_hto *= unit.idle_kept ** float(rest)
            left = max(owed - 1, 0) if producing else layers.run - 1
            later, started = step + 1 if on else max(ready_step, step + 1), starts + (not on)
            first = leading_to(model, layers, step, step + rest, (starts, entries, 0))
            resting = model[:6] + (model[6][first:],)
            first = leading_to(model, layers, step, later, (started, entries, 0))
            pausing = model[:6] + (model[6][first:],)
            tally = started, entries + (not producing), left
            first = leading_to(model, layers, step, step + 1, tally)
            making = model[:6] + (model[6][first:],)
        if may_rest and not actions.pinned_steps(signals, step, rest):
            rested_step, rested_c = after_rest(unit, signals, step, rest, temperature_c)
            idle = _value(unit, grid, resting[6], rested_step, rested_c, rested_hto, grid.memories)
            idle += 0.0 if on else unit.start_cost + signals[START, step]
        if may_run and may_stop and cap_mw >= unit.auxiliary_mw:
            if on or step >= ready_step:
                standby, standby_wish = _best_standby(pausing, at)
            else:
                standby, standby_wish = _best_start_up(pausing, at)
        may_produce &= temperature_c >= unit.coldest_c - 1e-9
        if may_run and may_produce and signals[STACK_CAP, step] > 0:
            lowest, highest = flow_range(unit, surface, temperature_c, hto, last_flow, last_mw)
            if lowest <= highest:
                found, at = _best_within_bends(making, surface, at, lowest, highest, holding)
                production, flow, wish, at_limit = found
                # What a stop would cost is credited here, and not charged to the other two.
                production += unit.move_cost * last_mw - unit.entry_cost * (not producing)

        # Where the unit cannot stop, the least flow is tried even if the tables rule it out.
        stuck = not may_stop or (layers is not None and max(idle, standby) <= _NONE)
        wanted = production > max(idle, standby) or (stuck and 0 < lowest <= highest)
        if wanted and _produce(
            model, surface, at, flow, (lowest, highest), wish, at_limit, trajectory
        ):
            starts, entries, owed = starts + (not on), entries + (not producing), left
            on, producing, last_flow = True, True, trajectory[FLOW, step]
            kept, added = step_model.hto_step(unit, last_flow)
            hto = kept * hto + added
            hto = hto if hto > unit.hto_limit + 1e-6 else min(hto, unit.hto_limit)
        elif max(idle, standby) <= _NONE:
            return step
        else:
            response = step_model.passive_response(unit, temperature_c, signals[AMBIENT, step])
            set_mw, end_c, power_mw = 0.0, response.end_c, 0.0
            if standby > idle:
                _, end_c, power_mw, _, set_mw = act(
                    unit, limits_mw, response, temperature_c, False, standby_wish, cap_mw
                )
                power_mw, starts = power_mw + at.start_mw, starts + (not on)
            elif on:
                free_step = step + unit.rest_steps
            on, producing, last_flow = standby > idle, False, 0.0
            hto *= unit.standby_kept if on else unit.idle_kept
            column = trajectory[:, step]
            column[STATE], column[FLOW], column[STACK] = STANDBY if on else IDLE, 0.0, 0.0
            column[HEAT], column[POWER], column[TEMPERATURE] = set_mw, power_mw, end_c
        temperature_c, last_mw = trajectory[TEMPERATURE, step], trajectory[STACK, step]
    return -1


@kernel()
def value_offers(model: Any, surface: Array, layers: Any, offers: Array) -> None:
    """Add to some first steps, by (offer, row), the value of what follows, less their own costs."""
    unit, _, grid, _, _, signals, _ = model
    was_on, was_producing = unit.initially_on != 0, unit.initially_producing != 0
    for offer in offers:
        end_c, hto, state = offer[TEMPERATURE], unit.initial_hto, offer[STATE]
        later = unit.initial_start_up_steps if was_on else unit.start_up_steps
        later, slot, share = min(max(later, 1), signals.shape[1]), grid.standby, 0.0
        if state == IDLE:
            rest = unit.rest_steps if was_on else max(unit.initial_rest_steps, 1)
            later, end_c = after_rest(unit, signals, 0, rest, unit.initial_c)
            hto, slot = hto * unit.idle_kept ** float(rest), grid.memories
        elif state == STANDBY:
            hto *= unit.standby_kept ** float(later)
        else:
            kept, added = step_model.hto_step(unit, offer[FLOW])
            hto = kept * hto + added
            slot, share = step_model.locate(offer[FLOW] / grid.flow_step, grid.memories)
        enters = state == PRODUCTION and not was_producing
        starts = unit.initial_starts + (state != IDLE and not was_on)
        tally = starts, unit.initial_entries + enters, enters * (layers.run - 1)
        values = model[6][leading_to(model, layers, 0, later, tally) :]
        worth = _value(unit, grid, values, later, end_c, hto, slot)
        if share > 0:
            worth = _blend(worth, _value(unit, grid, values, later, end_c, hto, slot + 1), share)
        before = was_producing, unit.initial_stack_mw, unit.initial_c
        offer[WORTH] += worth - own_cost(unit, surface, before, offer)
