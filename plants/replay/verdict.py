"""Judge a simulated schedule: which limits it breaks, and what it earns."""

from dataclasses import dataclass, field
from datetime import datetime
from typing import NamedTuple

import numpy as np

from plants.case import Array, Case
from plants.physics import balances
from plants.replay.simulate import SetPoints, Trace, simulate
from plants.unit import IDLE, PRODUCTION, Fleet


class _Limit(NamedTuple):
    meaning: str
    symbol: str
    # Room for rounding and for the difference between two integrators; not an operating margin.
    tolerance: float


_LIMITS = {
    "supply": _Limit("the plant draws more than is available", "MW", 1e-5),
    "rectifier": _Limit("stack power is over the rectifier limit", "MW", 1e-6),
    "heater": _Limit("heating is over the heater's limit", "MW", 1e-6),
    "cooler": _Limit("cooling is more than the coolant can take", "MW", 1e-4),
    "set_points": _Limit(
        "a set-point is negative, does not suit the state, or heats against the cooler", "MW", 1e-6
    ),
    "temperature": _Limit("the temperature is over its limit", "K", 1e-3),
    "min_temperature": _Limit("the unit produces below its least temperature", "K", 1e-3),
    "cell_voltage": _Limit("the cell voltage is over its limit", "V", 1e-5),
    "hto": _Limit("hydrogen in oxygen is over its limit", "points", 1e-4),
    "min_flow": _Limit("production is under the least flow", "Nm3/h", 1e-2),
    "ramp": _Limit("the flow changes faster than the ramp limit", "Nm3/h", 1e-2),
    "min_idle": _Limit("the unit starts before its least idle time is over", "h", 1e-9),
    "outage": _Limit("the unit is on during an outage", "h", 1e-9),
}
# The limits whose margins are reported: a title, the parameter that sets it, and that one's unit.
_SAFETY_LIMITS = {
    "hto": ("Hydrogen in oxygen", "hto_limit_percent", "%"),
    "temperature": ("Temperature", "temperature_limit_c", "°C"),
    "cell_voltage": ("Cell voltage", "cell_voltage_limit_v", "V"),
    "rectifier": ("Stack power", "rectifier_limit_mw", "MW"),
}


@dataclass(frozen=True)
class Violation:
    """One kind of broken limit: how often, and where it is worst.

    ``unit`` is ``None`` for a limit on the whole plant.
    """

    limit: str
    excess: float
    unit: str | None
    time: datetime
    count: int

    def __str__(self) -> str:
        meaning, symbol, _ = _LIMITS[self.limit]
        place = "" if self.unit is None else f"unit {self.unit!r}, "
        return (
            f"{self.limit}: {meaning}, by up to {self.excess:.4g} {symbol} "
            f"({place}{self.time.isoformat()}; {self.count} in all)"
        )


@dataclass(frozen=True)
class Margin:
    """The closest that any unit comes to a safety limit, at any instant.

    ``room`` is in ``symbol``, and the unit's limit, ``allowed``, in ``scale``. ``time`` is the
    start of the step.
    """

    limit: str
    title: str
    room: float
    symbol: str
    allowed: float
    scale: str
    unit: str
    time: datetime


@dataclass(frozen=True)
class Verdict:
    """The replay's account of a schedule. Money is in the currency of the case's prices."""

    violations: tuple[Violation, ...]
    profit: float
    hydrogen_revenue: float
    power_cost: float
    start_cost: float
    hydrogen_nm3: float
    energy_mwh: float
    starts: int
    margins: tuple[Margin, ...] = field(default=(), repr=False)

    @property
    def passed(self) -> bool:
        return not self.violations


@dataclass(frozen=True, eq=False)
class Replay:
    """A verdict with the arrays behind it. ``excess`` is by limit, and not positive where kept."""

    verdict: Verdict
    set_points: SetPoints = field(repr=False)
    trace: Trace = field(repr=False)
    power_mw: Array = field(repr=False)
    excess: dict[str, Array] = field(repr=False)


def replay(case: Case, set_points: SetPoints) -> Replay:
    """Simulate set-points on the nonlinear physics and check every limit at every instant."""
    return judge(case, set_points, simulate(case, set_points))


def judge(case: Case, set_points: SetPoints, trace: Trace) -> Replay:
    """Check every limit, given the simulation of the set-points."""
    fleet, hours, on = Fleet(case.units), case.horizon.step_hours, set_points.state != IDLE
    power_mw = balances.drawn_power_mw(
        fleet, on, set_points.stack_mw, set_points.heating_mw, set_points.cooling_mw
    )
    starts = on & ~_previous(on, fleet.initial_state != "idle")
    excess = _excesses(case, fleet, set_points, trace)
    excess["supply"] = power_mw.sum(axis=0, keepdims=True) - case.available_mw
    excess["min_idle"] = hours * starts * _rest_steps_left(case, fleet, on)
    # What could not be computed counts as broken.
    excess = {limit: np.nan_to_num(excess[limit], nan=np.inf, neginf=-np.inf) for limit in _LIMITS}

    revenue = hours * float((trace.hydrogen_nm3_h * case.hydrogen_price_per_nm3).sum())
    power_cost = hours * float((power_mw * case.price_per_mwh).sum())
    start_cost = float((starts * fleet.start_cost).sum())
    violations = (_worst(case, limit, values) for limit, values in excess.items())
    verdict = Verdict(
        violations=tuple(violation for violation in violations if violation is not None),
        profit=revenue - power_cost - start_cost + 0.0,
        hydrogen_revenue=revenue,
        power_cost=power_cost,
        start_cost=start_cost,
        hydrogen_nm3=hours * float(trace.hydrogen_nm3_h.sum()),
        energy_mwh=hours * float(power_mw.sum()),
        starts=int(starts.sum()),
        margins=tuple(_margin(case, limit, excess[limit]) for limit in _SAFETY_LIMITS),
    )
    return Replay(verdict, set_points, trace, power_mw, excess)


def _excesses(case: Case, fleet: Fleet, points: SetPoints, trace: Trace) -> dict[str, Array]:
    hours, flow = case.horizon.step_hours, trace.hydrogen_nm3_h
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
        "hto": trace.peak_hto_percent - fleet.hto_limit_percent,
        "min_flow": np.where(producing, balances.least_flow_nm3_h(fleet) - flow, -np.inf),
        "ramp": np.maximum(
            rise - fleet.ramp_up_nm3_h_per_h * hours, -rise - fleet.ramp_down_nm3_h_per_h * hours
        ),
        "outage": hours * (on & case.in_outage),
    }


def _previous(values: np.ndarray, initial: object) -> np.ndarray:
    """Each step's predecessor, with the initial value before the first."""
    previous = np.roll(values, 1, axis=1)
    previous[:, :1] = initial
    return previous


def _rest_steps_left(case: Case, fleet: Fleet, on: np.ndarray) -> np.ndarray:
    """The idle steps still owed at each step, were the unit to start in it."""
    steps = np.arange(case.horizon.steps)
    rest = np.array([[case.horizon.steps_covering(unit.min_idle_hours)] for unit in case.units])
    stops = ~on & _previous(on, fleet.initial_state != "idle")
    free_from = np.maximum.accumulate(np.where(stops, steps + rest, 0), axis=1)
    return np.maximum(np.maximum(free_from, case.initial_rest_steps[:, None]) - steps, 0)


def _margin(case: Case, limit: str, excess: Array) -> Margin:
    unit, step = np.unravel_index(excess.argmax(), excess.shape)
    title, parameter, scale = _SAFETY_LIMITS[limit]
    room, allowed = 0.0 - float(excess[unit, step]), getattr(case.units[unit], parameter)
    name, time = case.names[unit], case.horizon.times[step]
    return Margin(limit, title, room, _LIMITS[limit].symbol, allowed, scale, name, time)


def _worst(case: Case, limit: str, excess: Array) -> Violation | None:
    count = int((excess > _LIMITS[limit].tolerance).sum())
    if not count:
        return None
    unit, step = np.unravel_index(excess.argmax(), excess.shape)
    name = None if limit == "supply" else case.names[unit]
    return Violation(limit, float(excess[unit, step]), name, case.horizon.times[step], count)
