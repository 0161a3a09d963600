"""A unit's own limits, and by how much a simulated schedule exceeds them."""

from typing import Any, NamedTuple

import numpy as np

from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.replay.simulate import CONTINUITY_K, SetPoints, Trace, as_obeyed, entries_of
from plants.units import balances
from plants.units.unit import EXPLOSIVE_PERCENT, IDLE, PRODUCTION, Fleet, given_or


class Limit(NamedTuple):
    """What breaking a limit means, and the unit of its excess."""

    meaning: str
    symbol: str
    # Room for rounding and for the difference between two integrators; not an operating margin.
    tolerance: float


UNIT_LIMITS = {
    "rectifier": Limit("stack power is over the rectifier limit", "MW", 1e-6),
    "heater": Limit("heating is over the heater's limit", "MW", 1e-6),
    "cooler": Limit("cooling is more than the coolant can take", "MW", 1e-4),
    "set_points": Limit(
        "a set-point is negative, does not suit the state, or heats against the cooler", "MW", 1e-6
    ),
    "temperature": Limit("the temperature is over its limit", "K", 1e-3),
    "min_temperature": Limit("the unit produces below its least temperature", "K", 1e-3),
    "cell_voltage": Limit("the cell voltage is over its limit", "V", 1e-5),
    "current": Limit("the current density is over its limit", "A/m2", 1e-2),
    "hto": Limit("hydrogen in oxygen is over its limit", "points", 1e-4),
    "min_flow": Limit("production is under the least flow", "Nm3/h", 1e-2),
    "min_load": Limit("stack power is under its least in production", "MW", 1e-6),
    "power_ramp": Limit("stack power changes faster than the ramp limit", "MW", 1e-6),
    "start_up": Limit("the unit produces before its start-up time is over", "h", 1e-9),
    "ramp": Limit("the flow changes faster than the ramp limit", "Nm3/h", 1e-2),
    "min_idle": Limit("the unit starts before its least idle time is over", "h", 1e-9),
    "min_run": Limit("the unit stops producing before its least run time is over", "h", 1e-9),
    "max_starts": Limit("the unit leaves idle more often than it may in a day", "starts", 1e-9),
    "max_production_starts": Limit(
        "the unit enters production more often than it may in a day", "starts", 1e-9
    ),
    "frost": Limit("the temperature is under the frost limit", "K", 1e-3),
    "outage": Limit("the unit is on during an outage, or while it is pinned idle", "h", 1e-9),
    "pinned_state": Limit("the unit is not in the state that it is pinned to", "h", 1e-9),
    "pinned_load": Limit("stack power is over the cap of a pin", "MW", 1e-6),
}
# The limits whose margins are reported: a title, the parameter that sets it, and that one's unit.
SAFETY_LIMITS = {
    "hto": ("Hydrogen in oxygen", "hto_limit_percent", "%"),
    "temperature": ("Temperature", "temperature_limit_c", "°C"),
    "cell_voltage": ("Cell voltage", "cell_voltage_limit_v", "V"),
    "rectifier": ("Stack power", "rectifier_limit_mw", "MW"),
}

# Of the flow that flushes, this share counts as enough.
_FLUSHING_LEEWAY = 0.98


class Operation(NamedTuple):
    """What the units do, by (unit, step). ``excess`` is by limit, and not positive where kept.

    ``over_margins`` holds the excesses that differ when operating margins count as limits.
    """

    power_mw: Array
    starts: Mask
    excess: dict[str, Array]
    over_margins: dict[str, Array]


def operation(case: Case, points: SetPoints, trace: Trace) -> Operation:
    """Account for each unit by itself."""
    fleet, on = Fleet(case.units), points.state != IDLE
    hours, starts = case.horizon.step_hours, starts_of(fleet, points.state)
    points = as_obeyed(fleet, points)
    cooling_mw = points.cooling_mw + trace.thermostat_mw
    power_mw = starts * balances.start_power_mw(fleet, hours) + balances.drawn_power_mw(
        fleet, points.state, points.stack_mw, points.heating_mw, cooling_mw
    )
    excess = _excesses(case, fleet, points, trace) | _rule_excesses(case, fleet, points, trace)
    excess["min_idle"] = hours * starts * _rest_steps_left(case, fleet, on)
    excess["start_up"] = (
        hours * (points.state == PRODUCTION) * start_up_steps_left(case, points.state)[:, :-1]
    )
    if case.pins is not None:
        excess["pinned_state"] = np.where(case.pins.kept_by(points.state), 0.0, hours)
        excess["pinned_load"] = points.stack_mw - case.pins.most_stack_mw
    margins = fleet.temperature_margin_k, fleet.voltage_margin_v, fleet.hto_margin_points
    excess |= _safety_excesses(case, fleet, points, trace, 0.0, 0.0, 0.0)
    planned = (
        _safety_excesses(case, fleet, points, trace, *margins) if any(map(np.any, margins)) else {}
    )
    return Operation(power_mw, starts, excess, planned)


def levels(points: SetPoints, trace: Trace, limit: str) -> Array:
    """The highest in each step of what one of `SAFETY_LIMITS` concerns."""
    if limit == "hto":
        return np.maximum(trace.peak_hto_percent, trace.anodic_percent)
    own = {"temperature": trace.hottest_c, "cell_voltage": trace.peak_voltage_v}
    return own.get(limit, points.stack_mw)


def starts_of(fleet: Fleet, state: np.ndarray) -> Mask:
    """Where each unit leaves idle, by (unit, step)."""
    on = state != IDLE
    return on & ~_previous(on, fleet.initial_state != "idle")


# What a unit may do only so often in a day, by the word in its keys.
COUNTED = {"starts": starts_of, "production_starts": entries_of}


def start_up_steps_left(case: Case, state: np.ndarray) -> np.ndarray:
    """The steps for which each unit may not yet produce, from each step on and from the end."""
    starts = np.pad(starts_of(Fleet(case.units), state), ((0, 0), (0, 1)))
    hours = [unit.start_up_hours for unit in case.units]
    return _steps_left(case, starts, hours, case.initial_start_up_steps)


def _excesses(case: Case, fleet: Fleet, points: SetPoints, trace: Trace) -> dict[str, Array]:
    hours, flow = case.horizon.step_hours, np.abs(trace.hydrogen_nm3_h)
    on, producing = points.state != IDLE, points.state == PRODUCTION
    ramps = ~_trips(case, producing)
    rise = flow - ramps * _previous(flow, fleet.initial_flow_nm3_h)
    above_coolant_k = np.maximum(trace.coldest_c - fleet.coolant_c, 0.0)
    mismatches_mw = (
        points.stack_mw * ~producing,
        (points.heating_mw + points.cooling_mw) * ~on,
        np.minimum(points.heating_mw, points.cooling_mw),
        -np.minimum(points.stack_mw, np.minimum(points.heating_mw, points.cooling_mw)),
    )
    return {
        "rectifier": points.stack_mw - fleet.rectifier_limit_mw,
        "heater": points.heating_mw - balances.heater_limit_mw(fleet),
        "cooler": points.cooling_mw - balances.cooler_limit_mw_per_k(fleet) * above_coolant_k,
        "set_points": np.max(mismatches_mw, axis=0),
        "min_temperature": np.where(producing, fleet.min_temperature_c - trace.coldest_c, -np.inf),
        "current": trace.peak_current_a_m2 - fleet.current_limit_a_m2,
        "min_load": np.where(producing, fleet.min_stack_mw - points.stack_mw, -np.inf),
        "power_ramp": _power_ramp_excess_mw(case, fleet, points.stack_mw, ramps),
        "ramp": np.maximum(
            rise - fleet.ramp_up_nm3_h_per_h * hours, -rise - fleet.ramp_down_nm3_h_per_h * hours
        ),
        "outage": hours * (on & case.in_outage),
    }


def _rule_excesses(case: Case, fleet: Fleet, points: SetPoints, trace: Trace) -> dict[str, Array]:
    """Of the operating rules that any unit has."""
    excess, producing = {}, points.state == PRODUCTION
    if np.any(fleet.min_run_hours):
        hours = [unit.min_run_hours for unit in case.units]
        left = _steps_left(case, entries_of(fleet, points.state), hours, case.initial_run_steps)
        stops = ~producing & _previous(producing, True) & ~_trips(case, producing)
        excess["min_run"] = case.horizon.step_hours * stops * left
    for kind, events_of in COUNTED.items():
        if np.isfinite(most := given_or(getattr(fleet, f"max_{kind}_per_day"), np.inf)).any():
            over = counts_today(case, kind, points.state) - most
            excess[f"max_{kind}"] = np.where(events_of(fleet, points.state), over, 0.0)
    if case.frost_floor_c is not None:
        excess["frost"] = case.frost_floor_c - trace.end_c
    return excess


def counts_today(case: Case, kind: str, state: np.ndarray) -> np.ndarray:
    """How many of one of `COUNTED` each unit has had in its local day, by the end of each step."""
    fleet, days = Fleet(case.units), case.horizon.days[: state.shape[1]]
    so_far = np.pad(COUNTED[kind](fleet, state).cumsum(axis=1), ((0, 0), (1, 0)))
    earlier = (days == 0) * getattr(fleet, f"initial_{kind}_today")
    return so_far[:, 1:] - so_far[:, np.searchsorted(days, days)] + earlier


def _safety_excesses(
    case: Case,
    fleet: Fleet,
    points: SetPoints,
    trace: Trace,
    margin_k: Any,
    margin_v: Any,
    margin_points: Any,
) -> dict[str, Array]:
    """Over the limits less some margins.

    A unit that starts past one may not rise again until it is back. It produces only in a step that
    ends within the temperature limit, and within that of HTO or else at a flow that flushes.
    """
    producing, flow = points.state == PRODUCTION, np.abs(trace.hydrogen_nm3_h)
    most_c, most_percent = (
        fleet.temperature_limit_c - margin_k,
        fleet.hto_limit_percent - margin_points,
    )
    over_k = trace.hottest_c - most_c
    if np.any((initial_c := case.initial_temperature_c[:, None]) > most_c):
        lowest_c = np.minimum.accumulate(_previous(trace.end_c, initial_c), axis=1)
        lowest_c += 2 * CONTINUITY_K
        ended_k = np.where(producing, trace.end_c - most_c, -np.inf)
        over_k = np.maximum(trace.hottest_c - np.maximum(lowest_c, most_c), ended_k)
    over_points = levels(points, trace, "hto") - most_percent
    if np.any(fleet.initial_hto_percent > most_percent):
        end_percent = trace.end_hto_percent
        lowest = np.minimum.accumulate(_previous(end_percent, fleet.initial_hto_percent), axis=1)
        allowed = np.where(producing & (lowest >= EXPLOSIVE_PERCENT), 0.0, lowest)
        ramp_nm3_h = fleet.ramp_up_nm3_h_per_h * case.horizon.step_hours
        reach_nm3_h = _previous(flow, fleet.initial_flow_nm3_h) + ramp_nm3_h
        reach_nm3_h = np.minimum(reach_nm3_h, case.flushing_flow_nm3_h[:, None])
        slow = producing & (flow < _FLUSHING_LEEWAY * balances.FLUSHING_SHARE * reach_nm3_h)
        ended_percent = np.maximum(slow * end_percent, trace.anodic_percent)
        risen_points = trace.peak_hto_percent - np.maximum(allowed, most_percent)
        over_points = np.maximum(risen_points, ended_percent - most_percent)
    least_nm3_h = balances.least_flow_nm3_h(fleet, margin_points)
    return {
        "temperature": over_k,
        "cell_voltage": trace.peak_voltage_v - (fleet.cell_voltage_limit_v - margin_v),
        "hto": over_points,
        "min_flow": np.where(producing, least_nm3_h - flow, -np.inf),
    }


def _trips(case: Case, producing: Mask) -> Mask:
    """Where no ramp holds: a stated trip, or an outage that has begun when the horizon does."""
    trips = np.zeros_like(producing) if case.tripped is None else case.tripped.copy()
    trips[:, 0] |= case.in_outage[:, 0]
    return trips & ~producing


def _power_ramp_excess_mw(case: Case, fleet: Fleet, stack_mw: Array, ramps: Mask) -> Array:
    ramp_mw, start_mw, stop_mw = balances.power_ramps_mw(fleet, case.horizon.step_hours)
    last_mw = ramps * _previous(stack_mw, case.initial_stack_mw[:, None])
    allowed_mw = np.where(last_mw <= 0, start_mw, np.where(stack_mw <= 0, stop_mw, ramp_mw))
    return np.abs(stack_mw - last_mw) - allowed_mw


def _previous(values: np.ndarray, initial: object) -> np.ndarray:
    """Each step's predecessor, with the initial value before the first."""
    previous = np.roll(values, 1, axis=1)
    previous[:, :1] = initial
    return previous


def _rest_steps_left(case: Case, fleet: Fleet, on: np.ndarray) -> np.ndarray:
    """The idle steps still owed at each step, were the unit to start in it."""
    stops = ~on & _previous(on, fleet.initial_state != "idle")
    hours = [unit.min_idle_hours for unit in case.units]
    return _steps_left(case, stops, hours, case.initial_rest_steps)


def _steps_left(case: Case, events: Mask, hours: list[float], initial: np.ndarray) -> np.ndarray:
    """What is left at each step of a wait that each event begins, or of the initial one."""
    steps = np.arange(events.shape[1])
    waits = np.array([[case.horizon.steps_covering(own)] for own in hours])
    over_at = np.maximum.accumulate(np.where(events, steps + waits, 0), axis=1)
    return np.maximum(np.maximum(over_at, initial[:, None]) - steps, 0)
