"""What a measured state forces on a plan: trips, and a prompt return to the limits."""

from dataclasses import replace

import numpy as np

from decomp import BlockError
from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.case.pins import Pins
from plants.case.subsets import window
from plants.methods.dp.block import UnitBlock
from plants.methods.model.step import POWER, hto_step
from plants.methods.model.tables import TOLERANCE, Tables, tabulate
from plants.units import balances
from plants.units.unit import EXPLOSIVE_PERCENT, IDLE, PRODUCTION, STANDBY, Fleet

# The longest return to a limit that is forced.
_MOST_STEPS = 12


def cannot_stop(case: Case) -> Mask:
    """Which units start at a load that their ramps do not let them drop at once, or owe a run."""
    fleet, hours = Fleet(case.units, 1), case.horizon.step_hours
    slow = case.initial_stack_mw > balances.power_ramps_mw(fleet, hours)[2] + 1e-6
    slow |= fleet.initial_flow_nm3_h > fleet.ramp_down_nm3_h_per_h * hours
    slow |= case.initial_run_steps > 0
    return slow if case.tripped is None else slow & ~case.tripped[:, 0]


def with_trips(case: Case, units: Mask) -> Case:
    """The case in which some more units stop at once in the first step."""
    if not units.any():
        return case
    tripped = np.zeros(case.in_outage.shape, bool) if case.tripped is None else case.tripped.copy()
    tripped[:, 0] |= units
    return replace(case, tripped=tripped)


def without_explosive(case: Case) -> Case:
    """With no production in a unit whose gas could explode, until a stop can have purged it."""
    percent, limit = np.array([(u.initial_hto_percent, u.hto_limit_percent) for u in case.units]).T
    if not (explosive := (percent >= EXPLOSIVE_PERCENT) & (percent > limit)).any():
        return case
    least_state, most_mw = case.pins or Pins.none(case.in_outage.shape)
    fleet, hours = Fleet(case.units), case.horizon.step_hours * np.arange(case.horizon.steps)
    kept = np.minimum(*(balances.hto_kept(fleet, state, hours) for state in (IDLE, STANDBY)))
    banned = explosive[:, None] & (percent[:, None] * kept >= EXPLOSIVE_PERCENT)
    return replace(case, pins=Pins(least_state, most_mw * ~banned))


def made_safe(case: Case) -> Case:
    """`without_explosive`, and with trips where no ramp down is possible."""
    case = without_explosive(case)
    if not (slow := cannot_stop(case)).any():
        return case
    # A pin to be on that cannot be kept is an error, and no reason for a trip.
    free = replace(case, pins=case.pins and case.pins._replace(least_state=0 * case.pins[0]))
    tables, trips = tabulate(free), np.zeros(slow.size, bool)
    drawn_mw = np.zeros(case.in_outage.shape)
    for unit in np.flatnonzero(slow).tolist():
        if (own_mw := _least_power_mw(free, tables, unit)) is None:
            trips[unit] = True
        else:
            drawn_mw[unit] = own_mw
    room_mw = _most_power_mw(case, tables)
    while (over := np.flatnonzero(drawn_mw.sum(axis=0) > room_mw)).size:
        trips[unit := int(drawn_mw[:, over[0]].argmax())], drawn_mw[unit] = True, 0.0
    return with_trips(case, trips)


def urged_back(case: Case) -> Case | None:
    """With pins that bring running units back within their limits at once, as far as power allows.

    ``None`` if there is no such unit. One that is idle cools by itself, and flushes when it starts.
    """
    hot = case.initial_temperature_c > Fleet(case.units, 1).temperature_limit_c
    impure = np.array([unit.initial_hto_percent > unit.hto_limit_percent for unit in case.units])
    running = np.array([unit.initial_state != "idle" for unit in case.units])
    if not (past := (hot | impure) & running).any():
        return None
    first = window(case, slice(0, steps := min(_MOST_STEPS, case.horizon.steps)))
    tables, pins = tabulate(first), case.pins or Pins.none(case.in_outage.shape)
    least_state, room_mw = pins.least_state.copy(), _most_power_mw(first, tables)
    for unit in np.flatnonzero(past).tolist():
        own = first.bounds.least_state.copy()
        wanted = returning_states(tables.constants[unit], steps, hot[unit], impure[unit])
        own[unit] = np.maximum(own[unit], wanted)
        pinned = replace(first, pins=first.bounds._replace(least_state=own))
        drawn_mw = _least_power_mw(pinned, tables, unit)
        if drawn_mw is not None and (drawn_mw <= room_mw).all():
            least_state[unit, :steps], room_mw = own[unit], room_mw - drawn_mw
    return replace(case, pins=pins._replace(least_state=least_state))


def returning_states(unit: np.void, steps: int, hot: bool, impure: bool) -> np.ndarray:
    """The least state in each step while a unit, given by its constants, cools and flushes."""
    states, step = np.full(steps, IDLE), 0
    over_k, hto = unit["initial_c"] - unit["hottest_c"], unit["initial_hto"]
    per_k, opens_c = unit["cooler_mw_per_k"], unit["coolant_c"]
    if unit["thermostat_mw_per_k"] and unit["thermostat_full_c"] > unit["hottest_c"]:
        per_k, opens_c = unit["thermostat_mw_per_k"], unit["thermostat_c"]
    cooled_k = unit["warming_k_per_mw"] * per_k
    cooled_k *= (unit["hottest_c"] - opens_c) / (1 + cooled_k)
    if hot and cooled_k > 0:
        states[: (cooling := int(np.ceil(over_k / cooled_k)))] = STANDBY
        step = cooling - 1
    step = max(step, unit["initial_start_up_steps"])
    flow = unit["initial_flow"] * (step == 0)
    while impure and hto < unit["explosive"] and step < steps and hto > unit["hto_limit"]:
        flow = unit["flushing_share"] * min(flow + unit["ramp_up"], unit["flushing_flow"])
        kept, added = hto_step(unit, flow)
        states[step], hto, step = PRODUCTION, kept * hto + added, step + 1
    return states


def _least_power_mw(case: Case, tables: Tables, unit: int) -> Array | None:
    """By step, for a unit that does as little as it may; ``None`` if it cannot keep its limits."""
    try:
        return UnitBlock(case, tables, unit).wind_down()[POWER].clip(0)
    except BlockError:
        return None


def _most_power_mw(case: Case, tables: Tables) -> Array:
    units = tables.constants
    return (
        case.available_mw + units["most_output_mw"].sum() + TOLERANCE * units["rectifier_mw"].mean()
    )
