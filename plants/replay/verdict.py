"""Judge a simulated schedule: which limits it breaks, and what it earns."""

from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np

from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.dispatch.flows import dispatch
from plants.dispatch.prices import delay_prices
from plants.replay.calls import CALL_LIMITS, call_excesses
from plants.replay.limits import SAFETY_LIMITS, UNIT_LIMITS, levels, operation
from plants.replay.simulate import SetPoints, Trace, entries_of, simulate
from plants.replay.site_limits import PROMISES, SITE_LIMITS, site_excesses
from plants.site.part import Flows
from plants.site.rows import MW_PER_NM3_H
from plants.units.unit import IDLE, Fleet
from plants.units.wear import price_per_uv

_LIMITS = SITE_LIMITS | UNIT_LIMITS | CALL_LIMITS

# An excess no larger than this is none at all.
ROUNDING = 1e-9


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
    """The replay's account of a schedule. Money is in the currency of the case's prices.

    ``profit`` is the three revenues less the five costs. ``final_value`` is not part of it.
    ``hydrogen_nm3`` and ``energy_mwh`` are what is made and drawn. What fuel cells consume and
    give is apart, in ``consumed_nm3`` and ``generated_mwh``. ``trips`` are the stops that the
    schedule states to be made at once, to which no ramp applies. ``qualifying_share`` is that of
    the hydrogen which is matched with renewable power, if the case has a rule for that.
    """

    violations: tuple[Violation, ...]
    profit: float
    hydrogen_revenue: float
    power_cost: float
    start_cost: float
    hydrogen_nm3: float
    energy_mwh: float
    starts: int
    power_revenue: float = 0.0
    shortfall_cost: float = 0.0
    final_value: float = 0.0
    consumed_nm3: float = 0.0
    generated_mwh: float = 0.0
    margins: tuple[Margin, ...] = field(default=(), repr=False)
    trips: int = 0
    move_cost: float = 0.0
    wear_cost: float = 0.0
    reserve_revenue: float = 0.0
    qualifying_share: float | None = None

    @property
    def passed(self) -> bool:
        return not self.violations


@dataclass(frozen=True, eq=False)
class Replay:
    """A verdict with the arrays behind it. ``excess`` is by limit, and not positive where kept.

    It counts operating margins as limits, as plans do. The verdict is by the true limits.
    """

    verdict: Verdict
    set_points: SetPoints = field(repr=False)
    trace: Trace = field(repr=False)
    power_mw: Array = field(repr=False)
    excess: dict[str, Array] = field(repr=False)
    flows: Flows = field(repr=False)
    delay_cost: float = 0.0

    @property
    def worth(self) -> float:
        """What a solve maximises: the profit with the value of the final state.

        ``delay_cost`` is taken off for the time that a tank needs to return to its range.
        """
        return self.verdict.profit + self.verdict.final_value - self.delay_cost

    @property
    def is_clean(self) -> bool:
        """Whether no limit is exceeded at all, promises aside. The verdict is less strict."""
        limits = (excess for limit, excess in self.excess.items() if limit not in PROMISES)
        return max(excess.max() for excess in limits) <= ROUNDING

    @property
    def missed_nm3(self) -> float:
        """By how much the firm promises are missed. Energy counts as the hydrogen that it makes."""
        return sum(
            float(excess[excess > ROUNDING].sum())
            / (1 if _LIMITS[limit].symbol == "Nm3" else MW_PER_NM3_H)
            for limit, excess in self.excess.items()
            if limit in PROMISES
        )


def replay(case: Case, set_points: SetPoints) -> Replay:
    """Simulate set-points on the nonlinear physics and check every limit at every instant."""
    return judge(case, set_points, simulate(case, set_points))


def judge(case: Case, set_points: SetPoints, trace: Trace, flows: Flows | None = None) -> Replay:
    """Check every limit, given the simulation of the set-points.

    Unless the site's ``flows`` are given, they are the best that go with it.
    """
    hours, hydrogen_nm3_h = case.horizon.step_hours, trace.hydrogen_nm3_h
    power_mw, starts, excess, over_margins = operation(case, set_points, trace)
    in_calls, planned_in_calls = call_excesses(case, set_points, trace)
    excess, over_margins = excess | in_calls, over_margins | planned_in_calls
    held_mw = None if (shares := set_points.shares_mw) is None else shares.clip(0, 1e6).sum(axis=2)
    totals = power_mw.sum(axis=0), hydrogen_nm3_h.sum(axis=0)
    flows = flows or dispatch(case, *totals, shares_mw=held_mw)
    at_site = site_excesses(case, power_mw, hydrogen_nm3_h, flows, held_mw)
    excess |= {limit: values[None] for limit, values in at_site.items()}
    # What could not be computed counts as broken.
    for values in (*excess.values(), *over_margins.values()):
        np.nan_to_num(values, copy=False, nan=np.inf, neginf=-np.inf)
    excess = {limit: excess[limit] for limit in _LIMITS if limit in excess}

    account = case.site.money(flows)
    costs = _unit_costs(case, set_points, trace, starts)
    revenue = account.hydrogen_revenue + account.power_revenue + account.reserve_revenue
    value, above_k = case.final_value, trace.end_c[:, -1] - case.ambient_c[:, -1]
    ends = zip(case.units, set_points.state[:, -1] != IDLE, above_k, strict=True)
    final_value = sum(on * value.if_on(unit) + k * value.per_k(unit) for unit, on, k in ends)
    final_value += value.hydrogen_per_nm3 * case.site.total(flows, "storage_nm3")[-1]
    violations = (_worst(case, limit, values) for limit, values in excess.items())
    verdict = Verdict(
        violations=tuple(violation for violation in violations if violation is not None),
        profit=revenue - account.power_cost - account.shortfall_cost - sum(costs.values()) + 0.0,
        **account._asdict(),
        **costs,
        hydrogen_nm3=hours * float(hydrogen_nm3_h.clip(0).sum()),
        energy_mwh=hours
        * float(power_mw.clip(0).sum() + case.site.total(flows, "compression_mw").sum()),
        consumed_nm3=hours * float((-hydrogen_nm3_h).clip(0).sum()),
        generated_mwh=hours * float((-power_mw).clip(0).sum()),
        starts=int(starts.sum()),
        final_value=float(final_value),
        qualifying_share=_qualifying_share(case, flows, hydrogen_nm3_h),
        trips=0 if case.tripped is None else int(case.tripped.sum()),
        margins=tuple(
            _margin(case, limit, levels(set_points, trace, limit)) for limit in SAFETY_LIMITS
        ),
    )
    delay_cost = 0.0
    if (storage := case.site.storage) is not None and storage.starts_outside:
        delay_cost = float(delay_prices(case) @ storage.outside_nm3(flows)) * MW_PER_NM3_H / hours
    return Replay(verdict, set_points, trace, power_mw, excess | over_margins, flows, delay_cost)


def with_account(case: Case, outcome: Replay) -> Replay:
    """The replay in a case that has another position or other prices of power, and no more."""
    account, old = case.site.money(outcome.flows), outcome.verdict
    gain = account.power_revenue - old.power_revenue - (account.power_cost - old.power_cost)
    power = {"power_revenue": account.power_revenue, "power_cost": account.power_cost}
    return replace(outcome, verdict=replace(old, profit=old.profit + gain, **power))  # type: ignore[arg-type]


def _qualifying_share(case: Case, flows: Flows, hydrogen_nm3_h: Array) -> float | None:
    if case.site.matching is None or not (made_nm3_h := hydrogen_nm3_h.clip(0).sum(axis=0)).any():
        return None
    shares = case.site.matching.columns(flows)["qualifying_share"]
    return float(shares @ made_nm3_h / made_nm3_h.sum())


def _unit_costs(case: Case, points: SetPoints, trace: Trace, starts: Mask) -> dict[str, float]:
    fleet = Fleet(case.units)
    entries, moves_mw = entries_of(fleet, points.state), np.zeros(1)
    if np.any(fleet.move_cost_per_mw):
        moves_mw = np.abs(np.diff(points.stack_mw, prepend=case.initial_stack_mw[:, None]))
        moves_mw *= True if case.tripped is None else ~case.tripped | (points.stack_mw > 0)
    costs = {
        "start_cost": starts * fleet.start_cost + entries * fleet.production_start_cost,
        "move_cost": moves_mw * fleet.move_cost_per_mw,
        "wear_cost": (trace.end_wear_uv[:, -1:] - fleet.initial_wear_uv) * price_per_uv(fleet),
    }
    return {name: float(np.sum(own)) for name, own in costs.items()}


def _margin(case: Case, limit: str, level: Array) -> Margin:
    title, parameter, scale = SAFETY_LIMITS[limit]
    excess = np.nan_to_num(level - getattr(Fleet(case.units), parameter), nan=np.inf)
    unit, step = np.unravel_index(excess.argmax(), excess.shape)
    room, allowed = 0.0 - float(excess[unit, step]), getattr(case.units[unit], parameter)
    name, time = case.names[unit], case.horizon.times[step]
    return Margin(limit, title, room, _LIMITS[limit].symbol, allowed, scale, name, time)


def _worst(case: Case, limit: str, excess: Array) -> Violation | None:
    count = int((excess > _LIMITS[limit].tolerance).sum())
    if not count:
        return None
    unit, step = np.unravel_index(excess.argmax(), excess.shape)
    name = None if limit in SITE_LIMITS else case.names[unit]
    return Violation(limit, float(excess[unit, step]), name, case.horizon.times[step], count)
