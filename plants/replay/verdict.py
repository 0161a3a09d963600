"""Judge a simulated schedule: which limits it breaks, and what it earns."""

from dataclasses import dataclass, field
from datetime import datetime

import numpy as np

from plants.case import Array, Case
from plants.replay.limits import SAFETY_LIMITS, UNIT_LIMITS, Limit, operation
from plants.replay.simulate import SetPoints, Trace, simulate
from plants.unit import Fleet

_LIMITS = {"supply": Limit("the plant draws more than is available", "MW", 1e-5)} | UNIT_LIMITS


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
    fleet, hours = Fleet(case.units), case.horizon.step_hours
    power_mw, starts, excess = operation(case, set_points, trace)
    excess["supply"] = power_mw.sum(axis=0, keepdims=True) - case.available_mw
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
        margins=tuple(_margin(case, limit, excess[limit]) for limit in SAFETY_LIMITS),
    )
    return Replay(verdict, set_points, trace, power_mw, excess)


def _margin(case: Case, limit: str, excess: Array) -> Margin:
    unit, step = np.unravel_index(excess.argmax(), excess.shape)
    title, parameter, scale = SAFETY_LIMITS[limit]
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
