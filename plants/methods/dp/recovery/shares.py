"""Give each unit its shares of the reserves, once its set-points are known.

The search counts on the room of each step by itself. A real call runs on into later steps, so the
floors are found anew here for whole calls, the site bids within them, and the replay tries them.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.dispatch.flows import dispatch
from plants.methods.model import room
from plants.methods.model import step as model
from plants.methods.model.room import FLOW_RAMP, OWN, SIGN, STEPS, Start, hto_after, tiers_of
from plants.methods.model.tables import Tables
from plants.replay.calls import simulated_calls
from plants.replay.limits import operation
from plants.replay.simulate import SetPoints, Trace
from plants.replay.verdict import ROUNDING, Replay, judge
from plants.site.part import Flows
from plants.site.rows import MW_PER_NM3_H
from plants.units.unit import IDLE, PRODUCTION, Fleet

# The share of its size that a unit gives up for each point, volt and kelvin of a call's excess.
_CUTS = {"call_hto": 0.25, "call_voltage": 3.0, "call_temperature": 0.05}
_TRIES, _OVER_PLAN = 14, 1e-3
# Kept clear, for the step model's error, by a unit with a temperature: of HTO, and of its size.
_CLEAR_HTO, _CLEAR_POWER = 5e-4, 3e-5
_LEAST_CLEAR = 1e-9
# A warming unit keeps this share of its size clear of its ramp for each kelvin that it gains.
_CLEAR_PER_K = 5e-5
# A unit this near to its voltage limit gets this share of its size before others get any.
_NEAR_V, _RELIEF = 0.04, 0.12
# A smaller planned bid is none, in a unit's size.
_LEAST_BID = 1e-3

# Rows of what the replay saw of a unit. The temperature and HTO are those that a step starts with.
_STATE, _FLOW, _STACK, _HEATING, _CELSIUS, _END_C, _HTO, _AMBIENT, _CAP = range(9)


def with_shares(
    case: Case, tables: Tables, points: SetPoints, trace: Trace, planned: Flows
) -> Replay:
    """The replay with the best bids that the units can hold, in the steps that ``planned`` has."""
    totals = operation(case, points, trace).power_mw.sum(axis=0), trace.hydrogen_nm3_h.sum(axis=0)

    # The room of the shorter calls was found for the planned bids of the longer.
    most_mw = [
        sum(planned[case.site.reserves[k].flow] for k in tier.members) * (1 + _OVER_PLAN)
        if sum(tier.weights) > len(tier.members)
        else np.full(case.horizon.steps, np.inf)
        for tier in case.site.rows.tiers
    ]

    def bid(room_mw: Array) -> tuple[Array, Flows]:
        flows = dispatch(case, *totals, room_mw=np.minimum(room_mw.sum(axis=1), np.array(most_mw)))
        shares_mw, lack_mw = shared_out(case, trace, room_mw, flows)
        if lack_mw > 1e-6:
            flows = dispatch(case, *totals, shares_mw=shares_mw.sum(axis=2))
        return shares_mw, flows

    return _tried(case, points, trace, room_for_calls(case, tables, points, trace, planned), bid)


def holding_sold(
    case: Case, tables: Tables, points: SetPoints, trace: Trace, flows: Flows
) -> Replay:
    """The replay with the site's given flows, and as much held of the bids, all sold, as can be."""
    site, grid = case.site, case.site.grid
    net_mw = site.net_import_mw(flows)
    wanted = Flows(
        flows.hours, flows | {reserve.flow: reserve.sold_mw for reserve in site.reserves}
    )
    for up, left_mw in (
        (True, grid.export_limit_mw + net_mw),
        (False, grid.import_limit_mw - net_mw),
    ):
        for own in (reserve for reserve in site.reserves if up in reserve.sides):
            wanted[own.flow] = np.minimum(wanted[own.flow], left_mw.clip(0) + own.called(up))
            left_mw = left_mw - wanted[own.flow] + own.called(up)

    def hold(room_mw: Array) -> tuple[Array, Flows]:
        shares_mw, held = shared_out(case, trace, room_mw, wanted)[0], Flows(flows.hours, wanted)
        for own in site.reserves:
            sides = [
                shares_mw[own.number, int(up)].sum(axis=0) + own.called(up) for up in own.sides
            ]
            held[own.flow] = np.min([wanted[own.flow], *sides], axis=0)
        return shares_mw, held

    return _tried(case, points, trace, room_for_calls(case, tables, points, trace, wanted), hold)


def _tried(
    case: Case,
    points: SetPoints,
    trace: Trace,
    room_mw: Array,
    share: Callable[[Array], tuple[Array, Flows]],
) -> Replay:
    """Share the room out, and give up more of it wherever the replay refuses a call."""
    caps_mw, ups = (
        np.full((2, *points.state.shape), np.inf),
        [int(t.up) for t in case.site.rows.tiers],
    )
    for attempt in range(_TRIES + 1):
        shares_mw, flows = share(np.minimum(room_mw, caps_mw[ups]) * (attempt < _TRIES))
        shared = replace(points, shares_mw=(shares_mw := _cut_to(case, shares_mw, flows)))
        if not (cuts_mw := _cuts_mw(case, shared, trace)).any():
            break
        held_mw = shares_mw.sum(axis=0)
        caps_mw = np.where(cuts_mw > 0, (held_mw - 2**attempt * cuts_mw).clip(0), caps_mw)
    return judge(case, shared, trace, flows)


def _cuts_mw(case: Case, points: SetPoints, trace: Trace) -> Array:
    """By (whether up, unit, step), about how much less would let every call pass."""
    cuts_mw, fleet = np.zeros((2, *points.state.shape)), Fleet(case.units)
    per_excess = _CUTS | {"call_flow": 1.5 * MW_PER_NM3_H / fleet.rectifier_limit_mw}
    per_excess |= {
        "call_load": 1.01 / fleet.rectifier_limit_mw,
        "call_current": 1.5 / fleet.current_limit_a_m2,
    }
    longest = case.horizon.steps_covering(max(r.endurance_minutes for r in case.site.reserves) / 60)
    for up, span, _, excess in simulated_calls(case, points, trace):
        for limit, values in excess.items():
            own_mw = (
                np.nan_to_num(values, nan=1e9).clip(0, 1e9)
                * per_excess[limit]
                * fleet.rectifier_limit_mw
            )
            own_mw = np.where(values <= ROUNDING, 0.0, own_mw + 1e-8)
            # A unit that a call has left too cold for its next load is only helped by less of it.
            cooled = up and limit in ("call_voltage", "call_current", "call_temperature")
            for later in range(1 if cooled or limit == "call_load" else longest):
                kept_mw = cuts_mw[int(up), :, span.start + later :][:, : own_mw.shape[1]]
                np.maximum(kept_mw, (1 + 30 * cooled) * own_mw[:, : kept_mw.shape[1]], out=kept_mw)
    return cuts_mw


def shared_out(case: Case, trace: Trace, room_mw: Array, flows: Flows) -> tuple[Array, float]:
    """Shares in proportion to the room that is left, the hardest product first; and any lack.

    Units near their voltage limit are served first, as a call that cools them must ease them.
    """
    fleet = Fleet(case.units)
    pressed = trace.peak_voltage_v > fleet.cell_voltage_limit_v - fleet.voltage_margin_v - _NEAR_V
    urgent_mw = _RELIEF * fleet.rectifier_limit_mw * (pressed & fleet.thermal_dynamics)
    reserves, tiers, left_mw = case.site.reserves, case.site.rows.tiers, room_mw.copy()
    shares_mw, lack_mw = np.zeros((len(reserves), 2, *room_mw.shape[1:])), 0.0
    for reserve in sorted(reserves, key=lambda r: (r.activation_seconds, -r.endurance_minutes)):
        for up in reserve.sides:
            own = [k for k, t in enumerate(tiers) if t.up == up and reserve.number in t.members]
            free_mw, due_mw = (
                left_mw[own].min(axis=0).clip(0),
                flows[reserve.flow] - reserve.called(up),
            )
            mw = _in_proportion(np.minimum(free_mw, urgent_mw * up), due_mw)
            mw += _in_proportion(free_mw - mw, due_mw - mw.sum(axis=0))
            shares_mw[reserve.number, int(up)], urgent_mw = mw, (urgent_mw - mw * up).clip(0)
            left_mw[own] -= mw
            lack_mw = max(lack_mw, float((due_mw - free_mw.sum(axis=0)).max()))
    return shares_mw, lack_mw


def _in_proportion(free_mw: Array, due_mw: Array) -> Array:
    return free_mw * np.clip(due_mw / free_mw.sum(axis=0).clip(1e-300), 0, 1)


def _cut_to(case: Case, shares_mw: Array, flows: Flows) -> Array:
    due_mw = [[flows[r.flow] - r.called(up) for up in (False, True)] for r in case.site.reserves]
    return shares_mw * np.clip(due_mw / shares_mw.sum(axis=2).clip(1e-300), 0, 1)[:, :, None]


def room_for_calls(
    case: Case, tables: Tables, points: SetPoints, trace: Trace, planned: Flows
) -> Array:
    """By (tier, unit, step); none where no bid is planned."""
    reserves, tiers, units = case.site.reserves, case.site.rows.tiers, tables.constants.copy()
    warms = units["heat_per_mw"] > 0
    units["hto_limit"] *= 1 - np.where(warms, _CLEAR_HTO, _LEAST_CLEAR)
    clear_mw = units["rectifier_mw"] * np.where(warms, _CLEAR_POWER, _LEAST_CLEAR)
    first_c = np.c_[case.initial_temperature_c, trace.end_c[:, :-1]]
    warming_mw = _CLEAR_PER_K * units["rectifier_mw"][:, None] * (trace.end_c - first_c).clip(0)
    hto = np.c_[units["initial_hto"], trace.end_hto_percent[:, :-1]]
    rows = points.state, np.abs(trace.hydrogen_nm3_h), points.stack_mw, points.heating_mw, first_c
    seen = np.stack([*rows, trace.end_c, hto, case.ambient_c, case.bounds.most_stack_mw], axis=1)
    planned = Flows(planned.hours, planned | {own.flow: own.whole_mw(planned) for own in reserves})
    least_mw, own = _LEAST_BID * units["rectifier_mw"].min(), tiers_of(case)
    offered = [sum(planned[reserves[k].flow] for k in tier.members) > least_mw for tier in tiers]
    assert own is not None

    def found(number: int, tail_mw: Array, tail_steps: float) -> Array:
        room_mw, tail = np.zeros(points.state.shape), (tail_mw, tail_steps)
        _fill(tables._replace(constants=units), own[number], seen, offered[number], tail, room_mw)
        return (room_mw - clear_mw[:, None] - warming_mw * (not tiers[number].up)).clip(0)

    room_mw = np.array([found(k, 0 * first_c, 0.0) for k in range(len(tiers))])
    for number, tier in enumerate(tiers):
        longer = [k for k in tier.members if reserves[k].endurance_minutes > tier.minutes]
        if tier.up and longer:
            # What these hold is still called when the others have ended.
            tail_mw = shared_out(case, trace, room_mw, planned)[0][longer, 1].sum(axis=0)
            minutes = max(reserves[k].endurance_minutes for k in longer)
            room_mw[number] = found(number, tail_mw, minutes / case.horizon.step_minutes)
    return room_mw


@kernel()
def _is_safe(unit: Any, seen: Array, first: int, floor: float, steps: float, tail: Any) -> bool:
    """Whether HTO keeps its limit in a call down to a flow, which the tail's flows then follow."""
    hto, (tail_flows, tail_steps) = seen[_HTO, first], tail
    for passed in range(math.ceil(max(steps, tail_steps))):
        step = min(first + passed, seen.shape[1] - 1)
        if seen[_STATE, step] != PRODUCTION:
            hto *= unit.idle_kept if seen[_STATE, step] == IDLE else unit.standby_kept
            continue
        deep = min(max(steps - passed, 0.0), 1.0)
        rest = max(min(tail_steps - passed, 1.0) - deep, 0.0)
        for flow, share in ((min(seen[_FLOW, step], floor), deep), (tail_flows[step], rest)):
            hto = hto_after(unit, hto, max(flow, 1e-9), share)[0]
            if hto > unit.hto_limit:
                return False
    return True


@kernel(allocates=True)
def _floors_mw(
    unit: Any, surface: Array, steps: float, seen: Array, offered: Mask, tail: Any
) -> Array:
    """By step, the highest floor that any call which may run through it needs."""
    floors_mw, flows = np.zeros(offered.size), seen[_FLOW].copy()
    for step in range(offered.size):
        if tail[0][step] > 0:
            celsius = max(seen[_CELSIUS, step] - 10 * (unit.heat_per_mw > 0), unit.coldest_c)
            flows[step] = model.flow_at_stack(
                unit, surface, seen[_STACK, step] - tail[0][step], celsius
            )
    for first in range(offered.size):
        low = high = unit.least_flow
        if not (offered[first] and seen[_STATE, first] == PRODUCTION):
            continue
        # A product that is not held as a call begins does not prolong it.
        then = flows, tail[1] * (tail[0][first] > 0)
        if not _is_safe(unit, seen, first, low, steps, then):
            high = seen[_FLOW, first]
            for _ in range(20):
                middle = (low + high) / 2
                safe = _is_safe(unit, seen, first, middle, steps, then)
                low, high = (low, middle) if safe else (middle, high)
        if high >= seen[_FLOW, first]:
            floors_mw[first] = np.inf
            continue
        floor_mw = _holding_mw(unit, surface, seen, first, high, steps)
        for step in range(first, min(first + math.ceil(steps), offered.size)):
            floors_mw[step] = max(floors_mw[step], floor_mw)
    return floors_mw


@kernel()
def _holding_mw(
    unit: Any, surface: Array, seen: Array, first: int, flow: float, steps: float
) -> float:
    """The stack power that flushes as a flow does, though the unit cools during the call.

    Each part of the call counts as much as its gas is left at the end.
    """
    coldest_c = celsius = seen[_CELSIUS, first]
    weighted_c = weight = 0.0
    for passed in range(math.ceil(steps)):
        own, heat_mw = seen[:, min(first + passed, seen.shape[1] - 1)], 0.0
        line, share = model.passive_response(unit, celsius, own[_AMBIENT]), min(steps - passed, 1.0)
        if own[_STATE] == PRODUCTION:
            heat_mw = own[_HEATING]
            line = model.production_response(unit, surface, celsius, own[_AMBIENT], flow, heat_mw)[
                0
            ]
        end_c = min(
            celsius + share * (line.end_c + line.end_k_per_mw * heat_mw - celsius), own[_END_C]
        )
        end_c = min(end_c, unit.thermostat_c) if unit.thermostat_mw_per_k > 0 else end_c
        kept = hto_after(unit, 0.0, flow, share)[1]
        mean_c = (celsius + end_c) / 2 - 0.1 * abs(end_c - celsius)
        weighted_c, weight = kept * weighted_c + (1 - kept) * mean_c, kept * weight + 1 - kept
        celsius, coldest_c = end_c, min(coldest_c, end_c)
    least_mw = model.stack_at(unit, surface, unit.least_flow, coldest_c, 0).value
    return max(model.stack_at(unit, surface, flow, weighted_c / weight, 0).value, least_mw)


@kernel(allocates=True)
def _fill(
    tables: Tables, tier: Array, all_seen: Array, offered: Mask, tail: Any, out: Array
) -> None:
    for i, seen in enumerate(all_seen):
        unit, surface, limits_mw = tables.constants[i], tables.surfaces[i], tables.limits_mw[i]
        up, last_flow, last_mw = tier[SIGN] > 0, unit.initial_flow, unit.initial_stack_mw
        floors_mw = _floors_mw(
            unit, surface, tier[STEPS], seen, offered & up, (tail[0][i], tail[1])
        )
        for step in range(offered.size):
            own = seen[:, step]
            if offered[step] and own[_STATE] == PRODUCTION:
                at = Start(
                    own[_CELSIUS],
                    own[_END_C],
                    own[_HTO],
                    last_flow,
                    last_mw,
                    own[_AMBIENT],
                    own[_CAP],
                    step,
                )
                bound_mw = room.nearest_bound_mw(
                    unit, surface, limits_mw, tier, at, FLOW_RAMP if up else OWN
                )
                room_mw = (
                    own[_STACK] - max(bound_mw, floors_mw[step]) if up else bound_mw - own[_STACK]
                )
                out[i, step] = min(max(room_mw, 0.0), room.speed_mw(unit, tier))
            last_flow, last_mw = own[_FLOW], own[_STACK]
