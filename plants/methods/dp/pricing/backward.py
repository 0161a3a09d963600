"""The backward pass: the value of every state on the grid, from the last step to the first.

Values are vectors over the impurity axis. ``values`` is indexed by (step, temperature, slot):
slots below ``grid.memories`` are a unit that is on, by its last flow, and the next slot is a unit
that is idle and free to start. Actions at a limit (voltage, power, HTO) lie between two flow
nodes, and are valued by interpolating between them.
"""

import math
from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.pricing import actions, lanes
from plants.methods.dp.pricing.actions import NODE_ADDED, NODE_FLOW, NODE_KEPT, WISHES, act
from plants.methods.dp.pricing.earnings import Terms, earning, terms_of
from plants.methods.dp.pricing.holding import best_offer, choose_with_room, credit_offers
from plants.methods.dp.pricing.lanes import LANES, larger, load, mix, store
from plants.methods.model import signals as signal_rows
from plants.methods.model.signals import AMBIENT, CAP
from plants.methods.model.step import least_safe_flow, passive_response
from plants.units.unit import PRODUCTION

# Finite, so that it can be interpolated.
FORBIDDEN = -1e9

# The vectors of ``hto_lanes`` for each flow node: where each impurity node lands; FORBIDDEN where
# the flow is unsafe; how far from the node below the least safe flow lies; and that flow itself.
LANDING, UNSAFE, SAFE_SHARE, SAFE_FLOW = range(4)
HTO_VECTORS = 4

# The action tables are kept until the ambient has moved this far.
_AMBIENT_TOLERANCE_K = 0.5

# The share of a power ramp that is not counted on for coming down, as the tables are not exact.
_RAMP_RESERVE = 0.02


def workspace(vectors: int, rows: int, flows: int) -> tuple[Any, ...]:
    """Memory for `fill_values`. The first item is ``values``."""
    width = LANES * math.ceil(flows / LANES)
    actions = (len(WISHES), rows, width)
    return (
        lanes.aligned_vectors(vectors),
        lanes.aligned_vectors((rows + 1) * flows),  # the next step's values, then one row's offers
        np.zeros((2, width), np.float32),  # one row's earnings, and the nodes' flows
        np.zeros(actions, np.float32),  # drawn power
        np.empty(actions, np.uint32),  # the next value at the temperature node below the end
        np.empty(actions, np.float32),  # the share of the node above
        np.empty(actions[:2], np.float64),  # the fractional flow node at the unit's own limits
        np.empty((len(WISHES), rows, 3)),  # standby without a cap: power, cell and share
        np.zeros(actions, np.float32),  # the cost of wear
    )


@kernel(inline=True)
def value_index(grid: Any, step: int, row: int) -> int:
    """Where the slots of one step and temperature begin, in vectors."""
    return (step * grid.temperatures + row) * grid.slots


@kernel(inline=True)
def after_rest(unit: Any, signals: Array, step: int, rest: int, start_c: float) -> Any:
    """The step and temperature reached after ``rest`` idle steps."""
    end = min(step + rest, signals.shape[1])
    for idle_step in range(step, end):
        start_c = passive_response(unit, start_c, signals[AMBIENT, idle_step]).end_c
    return end, start_c


@kernel()
def after_start_up(
    unit: Any, limits_mw: Array, signals: Array, step: int, start_c: float, wish: float
) -> tuple[int, float, float]:
    """The step and temperature at which a unit that starts now may produce, and what it earns."""
    end, earned = min(step + unit.start_up_steps, signals.shape[1]), 0.0
    for now in range(step, end):
        start_mw = unit.start_mw if now == step else 0.0
        response = passive_response(unit, start_c, signals[AMBIENT, now])
        _, start_c, power_mw, excess_mw, _ = act(
            unit, limits_mw, response, start_c, False, wish, signals[CAP, now] - start_mw
        )
        barred = excess_mw > 0 or signals[signal_rows.LEAST_STATE, now] == PRODUCTION
        earned += FORBIDDEN if barred else earning(terms_of(signals, now), 0.0, power_mw + start_mw)
    return end, start_c, max(earned, FORBIDDEN)


@kernel(inline=True)
def value_at(grid: Any, values: Any, step: int, temperature_c: float, slot: int) -> Any:
    row, share = actions.locate_temperature(grid, temperature_c)
    index = value_index(grid, step, row) + slot
    return mix(load(values, index), load(values, index + grid.slots), share)


@kernel()
def _tabulate_actions(
    unit: Any, limits_mw: Array, grid: Any, curves: Array, ambient_c: float, wishes: int, work: Any
) -> None:
    _, _, _, powers_mw, cells, shares, limits, standby, wear = work
    extra_heat_mw = unit.loss_mw_per_k * (ambient_c - grid.ambient_c)
    for wish in range(wishes):
        for row in range(grid.temperatures):
            start_c = grid.first_c + row * grid.step_k
            response = passive_response(unit, start_c, ambient_c)
            _, end_c, power_mw, excess_mw, _ = act(
                unit, limits_mw, response, start_c, False, WISHES[wish], 1e9
            )
            standby[wish, row, 0] = power_mw if excess_mw <= 0 else np.inf
            standby[wish, row, 1], standby[wish, row, 2] = actions.locate_temperature(grid, end_c)
            limits[wish, row], last_excess_mw = grid.flows - 1.001, 0.0
            for node in range(grid.flows):
                response = actions.response_at(curves, row, node, extra_heat_mw)
                _, end_c, powers_mw[wish, row, node], excess_mw, _ = act(
                    unit, limits_mw, response, start_c, True, WISHES[wish], 1e9
                )
                cell, shares[wish, row, node] = actions.locate_temperature(grid, end_c)
                cells[wish, row, node] = cell * grid.flows + node
                if unit.wears:
                    wear[wish, row, node] = actions.wear_at(curves, row, node, end_c)
                if excess_mw > 0:
                    limits[wish, row] = node - max(excess_mw / (excess_mw - last_excess_mw), 1e-12)
                    break
                last_excess_mw = excess_mw
            if start_c < unit.coldest_c - 1e-9:
                limits[wish, row] = -1.0


@kernel(inline=True)
def _offer_between(
    model: Any, hto_lanes: Any, at: Any, node: int, share: float, capped: bool, work: Any
) -> None:
    """Offer the flow that lies a share of the way from a node to the next, as the next one's."""
    (unit, _, grid, nodes, _, _, _), (terms, wish, row), scratch = model, at, work[1]
    powers_mw, cells, shares = work[3][wish, row], work[4][wish, row], work[5][wish, row]
    low, high, bonus = cells[node], cells[node + 1], terms.production_bonus
    future = mix(load(scratch, low), load(scratch, low + grid.flows), shares[node])
    beyond = mix(load(scratch, high), load(scratch, high + grid.flows), shares[node + 1])
    node_flow, node_mw = nodes[NODE_FLOW, node], powers_mw[node]
    flow = node_flow + share * (nodes[NODE_FLOW, node + 1] - node_flow)
    earned = earning(terms, flow, node_mw + share * (powers_mw[node + 1] - node_mw))
    if unit.wears:
        earned -= (1 - share) * work[8][wish, row, node] + share * work[8][wish, row, node + 1]
    offer = mix(future, beyond, share) + (earned + bonus)
    if node + 1 < grid.risky_flows:
        at_node = future + work[2][0, node]
        safe_flow = load(hto_lanes, SAFE_FLOW)
        part = (safe_flow - node_flow) * (1 / (flow - node_flow + 1e-9))
        at_safe_flow = mix(at_node, offer, lanes.where_at_most(part, 1.0, part, 1.0))
        offer = larger(offer, lanes.where_at_most(safe_flow, node_flow, offer, at_safe_flow))
        if capped and flow + actions.TABLE_LEEWAY * unit.top_flow >= unit.least_flow:
            flow = max(flow, unit.least_flow * (1 + 1e-6))
        offer = lanes.where_at_most(safe_flow, flow, offer, FORBIDDEN)
    place = grid.temperatures * grid.flows + node + 1
    store(scratch, place, larger(offer, load(scratch, place)))


@kernel()
def _node_at_stack(curves: Array, row: int, stack_mw: float) -> float:
    """The fractional flow node that takes a stack power; negative if even the first takes more."""
    own_mw = curves[row, :, 2]
    if own_mw[0] > (1 + actions.TABLE_LEEWAY) * stack_mw:
        return -1.0
    for node in range(1, own_mw.size):
        if own_mw[node] > stack_mw:
            return max(node - (own_mw[node] - stack_mw) / (own_mw[node] - own_mw[node - 1]), 0.0)
    return float(own_mw.size)


@kernel(inline=True)
def _offer_production(
    model: Any, hto_lanes: Any, step: int, at: tuple[Terms, int, int], reach: int, work: Any
) -> tuple[int, float, bool]:
    """Raise the offers, by flow node, to what production with one wish is worth.

    Returns:
        The highest node offered (-1 if none), the share of the way to it at which its offer
        really lies, and whether the cap cut it short.
    """
    grid, signals, (terms, wish, row) = model[2], model[5], at
    _, scratch, by_node, all_powers_mw, all_cells, all_shares, limits, _, wear = work
    powers_mw, cells, shares = all_powers_mw[wish, row], all_cells[wish, row], all_shares[wish, row]
    cap_mw, earnings = signals[CAP, step], by_node[0]
    flows, offers = grid.flows, grid.temperatures * grid.flows
    limit = min(limits[wish, row], reach - 1.001)
    pinned = False
    if signals[signal_rows.STACK_CAP, step] < model[0].rectifier_mw:
        at_pin = _node_at_stack(model[4], row, signals[signal_rows.STACK_CAP, step])
        limit, pinned = min(limit, at_pin), at_pin < limit
    if limit < 0 or powers_mw[0] > cap_mw:
        return -1, 0.0, False
    last = int(limit)
    share = limit - last
    while powers_mw[last] > cap_mw:
        last, share = last - 1, 1.0
    rise_mw = powers_mw[last + 1] - powers_mw[last]
    capped = powers_mw[last] + share * rise_mw > cap_mw
    if capped:
        share = (cap_mw - powers_mw[last]) / rise_mw
    capped |= pinned

    for part in range(last // LANES + 1):
        earned = earning(terms, load(by_node[1], part), load(powers_mw, part))
        if model[0].wears:
            earned = earned - load(wear[wish, row], part)
        store(earnings, part, earned + terms.production_bonus)
    risky = min(grid.risky_flows, last + 1)
    value = lanes.spread(0.0)
    for node in range(last + 1):
        cell = cells[node]
        future = mix(load(scratch, cell), load(scratch, cell + flows), shares[node])
        below, value = value, future + earnings[node]
        offer = value
        if node < risky:
            at_safe_flow = mix(below, value, load(hto_lanes, HTO_VECTORS * node + SAFE_SHARE))
            offer = larger(value, at_safe_flow) + load(hto_lanes, HTO_VECTORS * node + UNSAFE)
        store(scratch, offers + node, larger(offer, load(scratch, offers + node)))
    _offer_between(model, hto_lanes, at, last, share, capped, work)
    # Where a cut begins to charge, the best load often lies just there.
    bend_mw = terms.cut_from
    if terms.cut_price > 0 and powers_mw[0] < bend_mw < powers_mw[last] + share * rise_mw:
        node = last
        while powers_mw[node] > bend_mw:
            node -= 1
        way = (bend_mw - powers_mw[node]) / (powers_mw[node + 1] - powers_mw[node])
        _offer_between(model, hto_lanes, at, node, way, True, work)
    return last + 1, share, capped


@kernel(inline=True)
def _standby_value(model: Any, terms: Terms, step: int, row: int, standby: Array) -> Any:
    unit, limits_mw, grid, _, _, signals, values = model
    best, start_c = lanes.spread(FORBIDDEN), grid.first_c + row * grid.step_k
    for wish in range(actions.wish_count(unit, signals, step)):
        power_mw, cell, share = (
            standby[wish, row, 0],
            int(standby[wish, row, 1]),
            standby[wish, row, 2],
        )
        if power_mw > signals[CAP, step]:
            response = passive_response(unit, start_c, signals[AMBIENT, step])
            _, end_c, power_mw, excess_mw, _ = act(
                unit, limits_mw, response, start_c, False, WISHES[wish], signals[CAP, step]
            )
            if excess_mw > 0:
                continue
            cell, share = actions.locate_temperature(grid, end_c)
        index = value_index(grid, step + 1, cell)
        future = mix(load(values, index), load(values, index + grid.slots), share)
        best = larger(best, future + earning(terms, 0.0, power_mw))
    return best


@kernel()
def start_value(model: Any, step: int, start_c: float, at_once: Any) -> Any:
    """The value of leaving idle, before the start cost. The start-up time is a jump."""
    unit, limits_mw, grid, _, _, signals, values = model
    if unit.start_up_steps == 0:
        # The start's power is priced as if the stack drew none. The forward pass is exact.
        terms = terms_of(signals, step)
        drawn = earning(terms, 0.0, unit.start_mw) - terms.on_bonus
        fits = signals[CAP, step] >= unit.start_mw + unit.auxiliary_mw
        return at_once + (drawn if fits else FORBIDDEN)
    best = lanes.spread(FORBIDDEN)
    for wish in range(2):
        ready, end_c, earned = after_start_up(unit, limits_mw, signals, step, start_c, WISHES[wish])
        best = larger(best, value_at(grid, values, ready, end_c, grid.standby) + earned)
    return best


@kernel(inline=True)
def _reach(unit: Any, grid: Any, curves: Array, cap_mw: float) -> int:
    """How many flow nodes a step can use: those under the cap when hot, and a spare one."""
    stack_cap_mw = cap_mw - unit.running_mw
    if stack_cap_mw <= 0:
        return 0
    for node in range(1, grid.flows):
        if unit.hydrogen_sign * curves[grid.temperatures - 1, node, 2] > 1.05 * stack_cap_mw:
            return node + 1
    return grid.flows


@kernel(inline=True)
def _choose_within_ramps(
    grid: Any, work: Any, here: int, slots: int, top: int, capped: bool, best: Any, dead_end: float
) -> None:
    """Value each last flow by the best offer that the ramps allow after it.

    One from which the unit cannot come down in time is worth ``dead_end`` less than the one below.
    """
    values, scratch = work[0], work[1]
    offers, up, down = grid.temperatures * grid.flows, grid.up, grid.down
    for slot in range(min(slots, down + 1)):
        best = larger(best, load(scratch, offers + min(slot + up, top)))
        store(values, here + slot, best)
    for slot in range(down + 1, slots):
        best = best - dead_end
        # The voltage limit falls too slowly to cause a dead end.
        if not capped or slot - down < top:
            for node in range(min(slot - down, top), min(slot + up, top) + 1):
                best = larger(best, load(scratch, offers + node))
        store(values, here + slot, best)


@kernel(inline=True)
def _best_offer_after(
    unit: Any, grid: Any, nodes: Array, stack_mw: Array, scratch: Any, top: float, slot: int
) -> Any:
    """The best offer of production that the ramps of power and flow allow after a last flow.

    The highest offer lies at the fractional node ``top``, and is kept at the next one.
    """
    low_mw, high_mw = 0.0, unit.start_limit_mw
    if slot:
        low_mw, high_mw = stack_mw[slot] - unit.power_ramp_mw, stack_mw[slot] + unit.power_ramp_mw
        low_mw += _RAMP_RESERVE * unit.power_ramp_mw
    best, offers = lanes.spread(FORBIDDEN), grid.temperatures * grid.flows
    last_mw, move_cost = stack_mw[slot] if slot else 0.0, unit.move_cost
    for node in range(max(slot - grid.down, 1), min(slot + grid.up, math.ceil(top)) + 1):
        below_mw, offer = stack_mw[node - 1], load(scratch, offers + node)
        own_mw = below_mw + min(top - node + 1, 1.0) * (stack_mw[node] - below_mw)
        if below_mw >= high_mw:
            break
        if own_mw < low_mw:
            continue
        least = node == 1 or nodes[NODE_FLOW, node - 1] < unit.least_flow
        # A load that stays on a limit lies between two slots, neither of which has to move.
        if move_cost > 0 and not (slot > 0 and (least or node > top) and 0 <= node - slot <= 1):
            offer = offer - move_cost * abs(own_mw - last_mw)
        if least:
            # This offer stands for the least flow too, so nothing lies between it and the last.
            best = larger(best, offer)
            continue
        below, rise_mw = load(scratch, offers + node - 1), own_mw - below_mw
        if move_cost > 0:
            below = below - move_cost * abs(below_mw - last_mw)
        # Mixing with a forbidden offer loses all precision, even at a share of 1.
        if own_mw <= high_mw:
            best = larger(best, offer)
        else:
            best = larger(best, mix(below, offer, (high_mw - below_mw) / rise_mw))
        if below_mw < low_mw:
            best = larger(best, mix(below, offer, (low_mw - below_mw) / rise_mw))
    return best


@kernel()
def _choose_within_power_ramps(
    model: Any, work: Any, at: tuple[int, int, int], top: float, worths: Any, dead_end: float
) -> None:
    """As `_choose_within_ramps`, with ramps of power and a cost of moves too.

    ``worths`` are those of the best step after a standstill, and of going idle.
    """
    (unit, _, grid, nodes, curves, _, _), (here, row, slots) = model, at
    values, scratch, (best, stopped) = work[0], work[1], worths
    standby, stack_mw = load(scratch, grid.temperatures * grid.flows), curves[row, :, 2]
    store(values, here, best)
    for slot in range(1, slots):
        offer = _best_offer_after(unit, grid, nodes, stack_mw, scratch, top, slot)
        best = larger(best - dead_end, offer)
        # The nodes around the least flow stand for that, and the last for the most.
        slow = nodes[NODE_FLOW, slot - 1] < unit.least_flow
        may_stop = slow or min(stack_mw[slot], unit.rectifier_mw) <= unit.stop_limit_mw
        if may_stop and slot <= grid.down:
            best = larger(best, larger(standby, stopped) - unit.move_cost * stack_mw[slot])
        store(values, here + slot, best)


@kernel(inline=True)
def fill_last_values(model: Any, work: Any) -> None:
    """What the end of the horizon is worth."""
    _, _, grid, nodes, _, signals, values = model
    steps = signals.shape[1]
    for row in range(grid.temperatures):
        for index in range(value_index(grid, steps, row), value_index(grid, steps, row + 1)):
            store(values, index, signals[signal_rows.END_VALUE, steps - 1] * row * grid.step_k)
    for node in range(grid.flows):
        work[2][1, node] = nodes[NODE_FLOW, node]


@kernel(inline=True)
def prepare_step(
    model: Any, step: int, tabulated: tuple[float, int], work: Any
) -> tuple[tuple[int, int], int, tuple[float, int]]:
    """Bring the tables of actions up to date, given the ambient and the wishes that they are for.

    Returns:
        The flow nodes and the wishes to try, the slots to fill, and what is tabulated now.
    """
    unit, limits_mw, grid, _, curves, signals, _ = model
    ambient_c, wishes = signals[AMBIENT, step], actions.wish_count(unit, signals, step)
    reach = _reach(unit, grid, curves, signals[CAP, step])
    # One slot more than the last step can reach, for the forward pass to interpolate.
    slots = min(_reach(unit, grid, curves, signals[CAP, step - 1]) + 2, grid.memories)
    stale = abs(ambient_c - tabulated[0]) > _AMBIENT_TOLERANCE_K or wishes > tabulated[1]
    if stale and signals[CAP, step] >= 0:
        _tabulate_actions(unit, limits_mw, grid, curves, ambient_c, wishes, work)
        tabulated = ambient_c, wishes
    return (reach, wishes), slots, tabulated


@kernel(inline=True)
def land_impurity(model: Any, hto_lanes: Any, step: int, reach: int, scratch: Any) -> None:
    """The impurity after a step depends on the flow alone, so its move is made once."""
    grid, values = model[2], model[6]
    rows, flows, memories, slots = grid.temperatures, grid.flows, grid.memories, grid.slots
    first = value_index(grid, step + 1, 0)
    for node in range(reach):
        landing = load(hto_lanes, HTO_VECTORS * node + LANDING)
        for row in range(rows):
            future = first + row * slots + min(node, memories - 1)
            store(scratch, row * flows + node, lanes.interpolate(values, future, landing))


@kernel(inline=True)
def make_offers(
    model: Any,
    hto_lanes: Any,
    at: tuple[int, int, Terms],
    tried: Any,
    standby: Any,
    work: Any,
    holding: Any,
) -> tuple[int, float, bool]:
    """Fill the offers of one temperature. Returns the highest, as `_offer_production` does."""
    grid, (step, row, terms), (reach, wishes) = model[2], at, tried
    offers, flows = grid.temperatures * grid.flows, grid.flows
    for node in range(1, reach + 1):
        store(work[1], offers + min(node, flows - 1), FORBIDDEN)
    store(work[1], offers, standby)
    top, top_share, capped = 0, 0.0, True
    for wish in range(wishes if reach else 0):
        node, share, cut = _offer_production(
            model, hto_lanes, step, (terms, wish, row), reach, work
        )
        if node > top:
            top, top_share, capped = node, share, cut
    if holding is not None:
        credit_offers(model, step, row, (top, top_share, capped), work[1], holding)
    return top, top_share, capped


@kernel(inline=True)
def _top_node(highest: Any) -> float:
    return highest[0] - 1 + max(highest[1], 1e-6)


@kernel(inline=True)
def from_standstill(model: Any, row: int, highest: Any, scratch: Any, holding: Any) -> Any:
    """The best offer that the ramps allow after a step without production."""
    unit, _, grid, nodes, curves, _, _ = model
    offers = grid.temperatures * grid.flows
    best = load(scratch, offers)
    if unit.power_ramped:
        top, stack_mw = _top_node(highest), curves[row, :, 2]
        return larger(best, _best_offer_after(unit, grid, nodes, stack_mw, scratch, top, 0))
    if holding is not None:
        return larger(best, best_offer(model, row, 0, highest, scratch, holding.terms))
    for node in range(1, min(grid.up, highest[0]) + 1):
        best = larger(best, load(scratch, offers + node))
    return best


@kernel(inline=True)
def choose_offers(
    model: Any,
    at: tuple[int, int, int],
    highest: Any,
    stopped: Any,
    dead_end: float,
    work: Any,
    holding: Any,
) -> Any:
    """Value a unit that is on, by its last flow. Returns `from_standstill`."""
    first = from_standstill(model, at[1], highest, work[1], holding)
    best = larger(first, stopped)
    if model[0].power_ramped:
        _choose_within_power_ramps(model, work, at, _top_node(highest), (best, stopped), dead_end)
    elif holding is not None:
        choose_with_room(model, work, at, highest, stopped, dead_end, holding.terms)
    else:
        _choose_within_ramps(model[2], work, at[0], at[2], highest[0], highest[2], best, dead_end)
    return first


@kernel()
def fill_values(
    model: Any, hto_lanes: Any, dead_end: float, breach: float, work: Any, holding: Any
) -> None:
    """Fill ``values`` for every step but the first, which the forward pass does not need.

    Each step that breaks a pin costs ``breach``, which unlike `FORBIDDEN` leaves values precise.
    ``holding`` is ``None`` without reserves, whose code is then not compiled.
    """
    unit, _, grid, _, _, signals, values = model
    memories, tabulated = grid.memories, (1e9, 0)
    fill_last_values(model, work)
    for step in range(signals.shape[1] - 1, 0, -1):
        tried, slots, tabulated = prepare_step(model, step, tabulated, work)
        land_impurity(model, hto_lanes, step, tried[0], work[1])
        free_step, rested_c = after_rest(unit, signals, step, unit.rest_steps, grid.first_c)
        rested_step_k = (
            after_rest(unit, signals, step, unit.rest_steps, grid.first_c + grid.step_k)[1]
            - rested_c
        )
        terms, least_state = terms_of(signals, step), signals[signal_rows.LEAST_STATE, step]
        stop_cost = breach * actions.pinned_steps(signals, step, unit.rest_steps)
        rest_cost, pause_cost = breach * (least_state > 0), breach * (least_state == PRODUCTION)
        for row in range(grid.temperatures):
            start_c, standby = grid.first_c + row * grid.step_k, lanes.spread(FORBIDDEN)
            if signals[CAP, step] >= unit.auxiliary_mw:
                standby = _standby_value(model, terms, step, row, work[7]) - pause_cost
            highest = make_offers(
                model, hto_lanes, (step, row, terms), tried, standby, work, holding
            )
            here = value_index(grid, step, row)
            stopped = value_at(grid, values, free_step, rested_c + row * rested_step_k, memories)
            started = choose_offers(
                model, (here, row, slots), highest, stopped - stop_cost, dead_end, work, holding
            )
            waiting_c = passive_response(unit, start_c, signals[AMBIENT, step]).end_c
            waiting = value_at(grid, values, step + 1, waiting_c, memories) - rest_cost
            if unit.start_up_steps or unit.start_mw:
                started = start_value(model, step, start_c, started)
            started = started - unit.start_cost - signals[signal_rows.START, step]
            store(values, here + memories, larger(waiting, started))


@kernel()
def fill_hto_lanes(unit: Any, grid: Any, nodes: Array, hto_lanes: Any) -> None:
    """Tabulate the impurity axis, and count the flow nodes on which it can bind."""
    lane_percent = unit.hto_limit / (LANES - 1)
    for lane in range(LANES):
        safe_flow = least_safe_flow(unit, lane * lane_percent)
        for node in range(grid.flows):
            flow, below = nodes[NODE_FLOW, node], nodes[NODE_FLOW, max(node - 1, 0)]
            landing = nodes[NODE_KEPT, node] * lane + nodes[NODE_ADDED, node] / lane_percent
            share = (safe_flow - below) / (flow - below) if below < safe_flow <= flow else 1.0
            vectors = hto_lanes[HTO_VECTORS * LANES * node + lane :]
            vectors[LANDING * LANES] = min(landing, LANES - 1.0001)
            vectors[UNSAFE * LANES] = FORBIDDEN if flow < safe_flow else 0.0
            vectors[SAFE_SHARE * LANES], vectors[SAFE_FLOW * LANES] = share, safe_flow
            if below < safe_flow:
                grid.risky_flows = max(grid.risky_flows, node + 1)
