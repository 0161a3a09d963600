"""The room that a unit has for reserves, from the state in which it starts a step.

Each tier has a few bounds on the stack power during a call: floors if it is up, and else ceilings.
The room is the distance to the nearest, and no more than the unit's speed allows.

A call runs on into later steps. So a unit that dips under its floor there, riding on clean gas,
loses room in the steps before.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.case.case import Case
from plants.methods.model import step as model
from plants.methods.model.signals import AMBIENT, STACK_CAP
from plants.methods.model.step import FLOW, STACK, STATE, TEMPERATURE
from plants.methods.model.tables import Tables
from plants.units.unit import IDLE, PRODUCTION, UNLIMITED

# The columns of an array of tiers: 1 if up and -1 if down, the steps it lasts, and its seconds;
# then for each step whether its pay more than doubles there.
SIGN, STEPS, SECONDS, OPENS = range(4)

# The bounds. The first is the least safe flow, or else the rectifier with any pin. The second is
# the floor of a call that began a step earlier.
OWN, EARLIER, FLOW_RAMP, POWER_RAMP, START_LIMIT, END_LIMIT, COOLER, BOUNDS = range(8)

# The share of an idle unit's cooling that one at its least load has.
_COOLING_SHARE = 0.6
# The room that each of those steps loses for each MW of a dip.
_DIP = 4.0


class Start(NamedTuple):
    """A step of production as it begins, and the temperature at which it ends."""

    celsius: float
    end_c: float
    hto: float
    last_flow: float
    last_mw: float
    ambient_c: float
    most_mw: float
    step: int


class Bound(NamedTuple):
    """A stack power, and its derivatives by the fields of a `Start`."""

    mw: float
    by_celsius: float
    by_end: float
    by_hto: float
    by_last_flow: float
    by_last_mw: float


def tiers_of(case: Case) -> Array | None:
    """By (tier, column); ``None`` if there are no reserves."""
    rows = []
    for tier in case.site.rows.tiers:
        pay = np.max([case.site.reserves[k].price_per_mw_h for k in tier.members], axis=0)
        steps, seconds = tier.minutes / case.horizon.step_minutes, min(tier.seconds, 1e9)
        rows.append((2 * tier.up - 1, steps, seconds, False, *(pay[1:] > 2 * pay[:-1])))
    return np.array(rows, float) if rows else None


@kernel(inline=True)
def hto_after(unit: Any, hto: float, flow: float, steps: float) -> tuple[float, float]:
    """The HTO after so many steps at a flow, and the share of the first that it keeps."""
    steady = unit.hto_floor + unit.hto_rise / (unit.hto_flush * flow)
    removed = -math.expm1(-unit.hto_flush * flow * steps)
    return hto + removed * (steady - hto), 1 - removed


@kernel()
def lasting_flow(unit: Any, hto: float, steps: float) -> tuple[float, float]:
    """The least flow that can be held for so many steps, and its rise with the HTO."""
    flow, by_hto, hto = unit.least_flow, 0.0, min(hto, 1.1 * unit.hto_limit)
    for _ in range(40):
        end, kept = hto_after(unit, hto, flow, steps)
        if end <= unit.hto_limit + 1e-9:
            break
        own = unit.hto_rise / (unit.hto_flush * flow)
        slope = (1 - kept) * own / flow
        slope += unit.hto_flush * steps * kept * (max(hto - unit.hto_floor, 0.0) - own)
        flow, by_hto = flow + (end - unit.hto_limit) / slope, kept / slope
    return flow, by_hto


@kernel(inline=True)
def _minds_hto(unit: Any) -> bool:
    clean = unit.hto_flush * unit.least_flow * (unit.hto_limit - unit.hto_floor)
    return unit.hto_rise > 1.001 * clean


@kernel(inline=True)
def has_bound(unit: Any, tier: Array, bound: int, at: Start) -> bool:
    up, after_production = tier[SIGN] > 0, at.last_flow > 0
    if bound == EARLIER:
        # Before better pay there may be no bid, and so no call. Settling allows for any there is.
        opens = OPENS + at.step < tier.size and tier[OPENS + at.step] > 0
        runs_on = at.step > 0 and tier[STEPS] > 1 and not opens
        return up and after_production and runs_on and _minds_hto(unit)
    if bound == FLOW_RAMP:
        return (unit.ramp_down if up else unit.ramp_up) < unit.top_flow and (
            after_production or not up
        )
    if bound == POWER_RAMP:
        most_mw = unit.power_ramp_mw if after_production else unit.start_limit_mw
        return most_mw < unit.rectifier_mw and (after_production or not up)
    if bound == COOLER:
        cooled_mw = unit.cooler_mw_per_k * (unit.hottest_c - unit.coolant_c) / 2
        ample = cooled_mw > unit.heat_per_mw * unit.rectifier_mw and unit.thermostat_mw_per_k == 0
        return not up and unit.heat_per_mw > 0 and not ample
    return bound == OWN or (not up and (bound == START_LIMIT or unit.heat_per_mw > 0))


@kernel()
def bound_of(
    unit: Any, surface: Array, limits_mw: Array, tier: Array, bound: int, at: Start
) -> Bound:
    sign, steps, share = tier[SIGN], tier[STEPS], unit.mean_share
    if bound == FLOW_RAMP:
        flow = at.last_flow + (-unit.ramp_down if sign > 0 else unit.ramp_up)
        mean_c, binds = at.celsius + share * (at.end_c - at.celsius), flow > 0.9 * unit.least_flow
        own = model.stack_at(unit, surface, max(flow, 0.9 * unit.least_flow), mean_c, 0)
        per_k = own.by_temperature
        return Bound(own.value, (1 - share) * per_k, share * per_k, 0.0, binds * own.by_flow, 0.0)
    if bound == POWER_RAMP:
        most_mw = unit.power_ramp_mw if at.last_mw > 0 else unit.start_limit_mw
        return Bound(at.last_mw - sign * most_mw, 0.0, 0.0, 0.0, 0.0, 1.0)
    if sign > 0:
        hto, by_now, by_last = at.hto, 1.0, 0.0
        if bound == EARLIER:
            # The HTO before the last step follows from that step's flow.
            kept, added = model.hto_step(unit, at.last_flow)
            hto, by_now = (at.hto - added) / max(kept, 1e-4), 1 / max(kept, 1e-4)
            by_last = -by_now * model.hto_by_flow(unit, hto, at.last_flow, kept, added)
        flow, by_hto = lasting_flow(unit, hto, steps)
        lost = -_COOLING_SHARE * math.expm1(-unit.warming_k_per_mw * unit.loss_mw_per_k * steps)
        own = model.stack_at(
            unit, surface, flow, at.celsius - lost * (at.celsius - at.ambient_c), 0
        )
        per_k, per_hto = (1 - lost) * own.by_temperature, by_hto * own.by_flow
        return Bound(own.value, per_k, 0.0, by_now * per_hto, by_last * per_hto, 0.0)
    if bound == OWN:
        return Bound(min(unit.rectifier_mw, at.most_mw), 0.0, 0.0, 0.0, 0.0, 0.0)
    if bound == COOLER:
        return _cooled(unit, surface, steps, at)
    mw, rise = model.stack_limit_mw(unit, limits_mw, at.end_c if bound == END_LIMIT else at.celsius)
    return Bound(mw, rise * (bound != END_LIMIT), rise * (bound == END_LIMIT), 0.0, 0.0, 0.0)


@kernel()
def _cooled(unit: Any, surface: Array, steps: float, at: Start) -> Bound:
    """The power whose heat can be taken away, or stored on the way to the temperature limit."""
    hot_c, per_k = unit.hottest_c, 0.0
    cooler_mw = unit.cooler_mw_per_k * max(hot_c - unit.coolant_c, 0.0)
    if unit.thermostat_mw_per_k > 0:
        cooler_mw = min(cooler_mw, unit.thermostat_mw_per_k * (hot_c - unit.thermostat_c))
    else:
        stored_mw_per_k = 1 / (unit.warming_k_per_mw * steps)
        per_k = max(stored_mw_per_k - (unit.cooler_mw_per_k + unit.loss_mw_per_k) / 2, 0.0)
    heat_mw = cooler_mw + unit.loss_mw_per_k * (hot_c - at.ambient_c) + per_k * (hot_c - at.celsius)
    # Heat is convex in the flow, so Newton's method falls to the root.
    flow, mean_c, per_flow = 1.1 * unit.top_flow, (hot_c + at.celsius) / 2, 1.0
    for _ in range(6):
        heat = model.stack_at(unit, surface, flow, mean_c, 1)
        per_flow = max(heat.by_flow, 0.02 * unit.rectifier_mw / unit.top_flow)
        flow = min(
            max(flow - (heat.value - heat_mw) / per_flow, unit.least_flow), 2 * unit.top_flow
        )
    power = model.stack_at(unit, surface, flow, mean_c, 0)
    by_celsius = (
        power.by_temperature / 2 - power.by_flow * (per_k + heat.by_temperature / 2) / per_flow
    )
    return Bound(power.value, by_celsius, 0.0, 0.0, 0.0, 0.0)


@kernel()
def nearest_bound_mw(
    unit: Any, surface: Array, limits_mw: Array, tier: Array, at: Start, first: int
) -> float:
    """Of the bounds from ``first`` on."""
    sign, nearest = tier[SIGN], -UNLIMITED
    for bound in range(first, BOUNDS):
        if has_bound(unit, tier, bound, at):
            nearest = max(nearest, sign * bound_of(unit, surface, limits_mw, tier, bound, at).mw)
    return sign * nearest


@kernel(inline=True)
def speed_mw(unit: Any, tier: Array) -> float:
    """The most that a unit can move within a tier's time. A fuel cell holds no reserves."""
    return unit.response_mw_per_s * tier[SECONDS] * (unit.hydrogen_sign > 0)


@kernel(inline=True)
def dip_price(unit: Any, tier: Array, prices: Array, step: int) -> float:
    """The cost of a MW under the floor in a step, given the tier's prices by step."""
    total = 0.0
    if tier[SIGN] > 0 and _minds_hto(unit):
        for earlier in range(max(step + 1 - math.ceil(tier[STEPS]), 0), step):
            total += max(prices[earlier], 0.0)
    return _DIP * total


def room_of(tables: Tables, tiers: Array, signals: Array, trajectory: Array) -> Array:
    """By (tier, step), for the one unit of ``tables``."""
    room_mw = np.zeros((len(tiers), trajectory.shape[1]))
    _fill_room(tables, tiers, signals, trajectory, room_mw)
    return room_mw


@kernel()
def _fill_room(tables: Tables, tiers: Array, signals: Array, trajectory: Array, out: Array) -> None:
    unit, surface, limits_mw = tables.constants[0], tables.surfaces[0], tables.limits_mw[0]
    celsius, hto = unit.initial_c, unit.initial_hto
    last_flow, last_mw = unit.initial_flow, unit.initial_stack_mw
    for step in range(trajectory.shape[1]):
        own, ambient_c, most_mw = (
            trajectory[:, step],
            signals[AMBIENT, step],
            signals[STACK_CAP, step],
        )
        if own[STATE] == PRODUCTION and own[FLOW] > 0:
            at = Start(celsius, own[TEMPERATURE], hto, last_flow, last_mw, ambient_c, most_mw, step)
            for number, tier in enumerate(tiers):
                room_mw = own[STACK] - nearest_bound_mw(unit, surface, limits_mw, tier, at, OWN)
                out[number, step] = min(max(tier[SIGN] * room_mw, 0.0), speed_mw(unit, tier))
                if tier[SIGN] > 0 > room_mw and lasting_flow(unit, hto, tier[STEPS])[1] > 0:
                    for earlier in range(max(step + 1 - math.ceil(tier[STEPS]), 0), step):
                        out[number, earlier] = max(out[number, earlier] + _DIP * room_mw, 0.0)
            hto = hto_after(unit, hto, own[FLOW], 1.0)[0]
        else:
            hto *= unit.idle_kept if own[STATE] == IDLE else unit.standby_kept
        celsius, last_flow, last_mw = own[TEMPERATURE], own[FLOW], own[STACK]
