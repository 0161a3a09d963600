"""A unit's own limits, and by how much a simulated schedule exceeds them."""

from typing import NamedTuple

import numpy as np

from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.replay.simulate import SetPoints, Trace
from plants.units import balances
from plants.units.unit import IDLE, PRODUCTION, Fleet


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
    "outage": Limit("the unit is on during an outage", "h", 1e-9),
}
# The limits whose margins are reported: a title, the parameter that sets it, and that one's unit.
SAFETY_LIMITS = {
    "hto": ("Hydrogen in oxygen", "hto_limit_percent", "%"),
    "temperature": ("Temperature", "temperature_limit_c", "°C"),
    "cell_voltage": ("Cell voltage", "cell_voltage_limit_v", "V"),
    "rectifier": ("Stack power", "rectifier_limit_mw", "MW"),
}


class Operation(NamedTuple):
    """What the units do, by (unit, step). ``excess`` is by limit, and not positive where kept."""

    power_mw: Array
    starts: Mask
    excess: dict[str, Array]


def operation(case: Case, points: SetPoints, trace: Trace) -> Operation:
    """Account for each unit by itself."""
    fleet, on = Fleet(case.units), points.state != IDLE
    hours, starts = case.horizon.step_hours, starts_of(fleet, points.state)
    power_mw = starts * balances.start_power_mw(fleet, hours) + balances.drawn_power_mw(
        fleet, points.state, points.stack_mw, points.heating_mw, points.cooling_mw
    )
    excess = _excesses(case, fleet, points, trace)
    excess["min_idle"] = hours * starts * _rest_steps_left(case, fleet, on)
    excess["start_up"] = (
        hours * (points.state == PRODUCTION) * start_up_steps_left(case, points.state)[:, :-1]
    )
    return Operation(power_mw, starts, excess)


def starts_of(fleet: Fleet, state: np.ndarray) -> Mask:
    """Where each unit leaves idle, by (unit, step)."""
    on = state != IDLE
    return on & ~_previous(on, fleet.initial_state != "idle")


def start_up_steps_left(case: Case, state: np.ndarray) -> np.ndarray:
    """The steps for which each unit may not yet produce, from each step on and from the end."""
    starts = np.pad(starts_of(Fleet(case.units), state), ((0, 0), (0, 1)))
    hours = [unit.start_up_hours for unit in case.units]
    return _steps_left(case, starts, hours, case.initial_start_up_steps)


def _excesses(case: Case, fleet: Fleet, points: SetPoints, trace: Trace) -> dict[str, Array]:
    hours, flow = case.horizon.step_hours, np.abs(trace.hydrogen_nm3_h)
    on, producing = points.state != IDLE, points.state == PRODUCTION
    rise = flow - _previous(flow, fleet.initial_flow_nm3_h)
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
        "temperature": trace.hottest_c - fleet.temperature_limit_c,
        "min_temperature": np.where(producing, fleet.min_temperature_c - trace.coldest_c, -np.inf),
        "cell_voltage": trace.peak_voltage_v - fleet.cell_voltage_limit_v,
        "current": trace.peak_current_a_m2 - fleet.current_limit_a_m2,
        "min_load": np.where(producing, fleet.min_stack_mw - points.stack_mw, -np.inf),
        "power_ramp": _power_ramp_excess_mw(case, fleet, points.stack_mw),
        "hto": np.maximum(trace.peak_hto_percent, trace.anodic_percent) - fleet.hto_limit_percent,
        "min_flow": np.where(producing, balances.least_flow_nm3_h(fleet) - flow, -np.inf),
        "ramp": np.maximum(
            rise - fleet.ramp_up_nm3_h_per_h * hours, -rise - fleet.ramp_down_nm3_h_per_h * hours
        ),
        "outage": hours * (on & case.in_outage),
    }


def _power_ramp_excess_mw(case: Case, fleet: Fleet, stack_mw: Array) -> Array:
    ramp_mw, start_mw, stop_mw = balances.power_ramps_mw(fleet, case.horizon.step_hours)
    last_mw = _previous(stack_mw, case.initial_stack_mw[:, None])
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
