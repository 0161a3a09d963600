"""Integrate the temperature and impurity of every unit through a schedule.

All steps are integrated at once, each from a guess of its first temperature, and the guesses are
corrected until every step begins where the last one ended (multiple shooting). That is the same
trajectory as stepping through time gives, in far fewer NumPy calls.
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from plants.arrays import Array, Indices, Mask
from plants.case.case import Case
from plants.units import balances, stack, wear
from plants.units.unit import IDLE, PRODUCTION, Fleet

# Set-points are rounded to this many decimals of a MW before they are replayed.
DECIMALS = 7

# Each step begins this close to where the last one ended.
CONTINUITY_K = 1e-5
_CONTINUITY_UV, _MOST_AGEINGS = 0.01, 40

_SUBSTEP_S = 60.0
# The guesses are corrected in substeps of this length, so that one finer pass confirms them.
_GUESSING_S = 450.0

# Unit-steps integrated together: enough to pay for the calls, few enough to stay in cache.
_BATCH = 8192


@dataclass(frozen=True, eq=False)
class SetPoints:
    """What a schedule tells the plant to do, by (unit, step). Heating and cooling are as heat.

    ``shares_mw`` is the stack power that each holds for reserves, by (reserve, whether up, unit,
    step), if any.
    """

    state: Indices
    stack_mw: Array
    heating_mw: Array
    cooling_mw: Array
    shares_mw: Array | None = None

    def part(self, units: Any = slice(None), steps: Any = slice(None)) -> "SetPoints":
        own = (grid if grid is None else grid[..., units, steps] for grid in vars(self).values())
        return SetPoints(*own)  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False)
class Trace:
    """What the plant then does, by (unit, step). Extremes are over every instant of a step.

    The flow of a fuel cell is negative. HTO is that of a gas separator, and ``anodic_percent`` the
    peak of a model that has none. ``cell_c`` is ``end_c``, unless the load sets it.
    ``thermostat_mw`` is the mean cooling of a unit that takes no set-point for it.
    """

    hydrogen_nm3_h: Array
    end_c: Array
    coldest_c: Array
    hottest_c: Array
    end_hto_percent: Array
    peak_hto_percent: Array
    peak_voltage_v: Array
    peak_current_a_m2: Array
    anodic_percent: Array
    cell_c: Array
    thermostat_mw: Array
    end_wear_uv: Array

    @property
    def hto_percent(self) -> Array:
        """Hydrogen in oxygen at the end of each step, by either model."""
        return np.maximum(self.end_hto_percent, self.anodic_percent)


def simulate(
    case: Case, set_points: SetPoints, substep_s: float = _SUBSTEP_S, near_c: Array | None = None
) -> Trace:
    """Fourth-order Runge-Kutta for temperature and exact mixing for HTO, in substeps.

    ``near_c``, a guess at the end temperatures by (unit, step), only saves time.
    """
    (count, steps), size = case.in_outage.shape, max(_BATCH // case.horizon.steps, 1)
    whole = Trace(*np.empty((len(fields(Trace)), count, steps)))
    for units in (slice(first, first + size) for first in range(0, count, size)):
        fleet = Fleet(case.units[units], dimensions=1)
        start = _Start(
            case.initial_temperature_c[units], fleet.initial_hto_percent, fleet.initial_wear_uv
        )
        for span in (slice(first, first + _BATCH) for first in range(0, steps, _BATCH)):
            batch = _Batch(case, set_points, (units, span), start)
            with np.errstate(all="ignore"):
                trace = batch.trace(substep_s, None if near_c is None else near_c[units, span])
            for name, values in vars(trace).items():
                getattr(whole, name)[units, span] = values
            start = _Start(
                *(own[:, -1] for own in (trace.end_c, trace.end_hto_percent, trace.end_wear_uv))
            )
    return whole


def as_obeyed(fleet: Fleet, points: SetPoints) -> SetPoints:
    """Without any cooling that is asked of a unit whose thermostat decides that."""
    own = balances.thermostat_gain_mw_per_k(fleet) > 0
    return (
        replace(points, cooling_mw=np.where(own, 0.0, points.cooling_mw)) if own.any() else points
    )


def entries_of(fleet: Fleet, state: np.ndarray) -> Mask:
    """Where each unit enters production, by (unit, step)."""
    before = np.roll(producing := state == PRODUCTION, 1, axis=1)
    before[:, :1] = fleet.initial_state == "production"
    return producing & ~before


class _Start(NamedTuple):
    celsius: Array
    hto_percent: Any
    wear_uv: Any


class _Path(NamedTuple):
    """One pass through every step. The first two are by substep too, and the last two are means."""

    edges_c: Array
    flows_nm3_h: Array
    peaks: Array  # of voltage, current and anodic hydrogen
    held_c: Any
    thermostat_mw: Any
    wear_uv_per_h: Any


class _Batch:
    """Some units in some steps, from their state before those."""

    def __init__(
        self,
        case: Case,
        points: SetPoints,
        part: tuple[slice, slice],
        start: _Start,
    ) -> None:
        self._units = case.units[part[0]]
        fleet = self._fleet = Fleet(self._units)
        self._seconds = 60.0 * case.horizon.step_minutes
        self._state, self._producing = points.state[part], points.state[part] == PRODUCTION
        # Absurd set-points are reported as broken limits; here they only have to stay finite.
        self._stack_mw = np.clip(points.stack_mw[part], 0, 100 * fleet.rectifier_limit_mw)
        gain = balances.thermostat_gain_mw_per_k(fleet)
        heat_mw = points.heating_mw[part] - np.where(gain > 0, 0.0, points.cooling_mw[part])
        self._heat_mw = np.clip(heat_mw, -1e6, 1e6)
        self._thermostat = balances.thermostat_cooling(fleet) if gain.any() else None
        self._thermostat_decay = np.max(balances.warming_k_per_mj(fleet) * gain) * self._seconds
        self._wears, self._cycles_uv = bool(np.any(wear.wears(fleet))), 0.0
        if self._wears:
            entries = entries_of(fleet, points.state[part[0], : part[1].stop])[:, part[1]]
            self._cycles_uv = entries * fleet.wear_uv_per_cycle
        self._ambient_c = case.ambient_c[part]
        self._initial_c, self._initial_percent = start.celsius, start.hto_percent
        self._initial_uv = np.reshape(start.wear_uv, (-1, 1)) + np.zeros(self._state.shape)
        self._last: Any = None
        relaxation = balances.warming_k_per_mj(fleet) * balances.ambient_loss_mw_per_k(fleet)
        self._passive_decay = np.broadcast_to(relaxation * self._seconds, self._stack_mw.shape)

    def trace(self, substep_s: float, near_c: Array | None) -> Trace:
        """A step runs with the wear of those before it, which is found by repeating the whole."""
        wear_uv = self._initial_uv
        for _ in range(_MOST_AGEINGS):
            self._fleet = Fleet(self._units, wear_uv=wear_uv) if self._wears else self._fleet
            trace = self._trace(substep_s, near_c)
            found_uv = np.c_[self._initial_uv[:, :1], trace.end_wear_uv[:, :-1]]
            if not np.abs(found_uv - wear_uv).max() > _CONTINUITY_UV:
                break
            wear_uv, near_c = found_uv, trace.end_c
        return trace

    def _trace(self, substep_s: float, near_c: Array | None) -> Trace:
        start_c = np.repeat(self._initial_c[:, None], self._stack_mw.shape[1], axis=1)
        carried = np.exp(-self._passive_decay)
        stable = math.ceil(8 * self._passive_decay.max() + 1.5 * self._thermostat_decay)
        rough, fine = max(stable, 1), max(stable, math.ceil(self._seconds / substep_s))
        if not np.any(self._fleet.thermal_dynamics):
            fine = 1  # nothing drifts within a step
        elif start_c.shape[1] > 1:
            if near_c is not None:
                start_c[:, 1:] = near_c[:, :-1]
            start_c, _ = self._shoot(start_c, carried, rough, 10 * CONTINUITY_K, passes=12)
            middling = min(max(rough, math.ceil(self._seconds / _GUESSING_S)), fine)
            start_c, _ = self._shoot(start_c, carried, middling, 0.0, passes=1)
        # Each pass makes at least one more step exact, so this many always suffice.
        _, path = self._shoot(start_c, carried, fine, CONTINUITY_K, passes=start_c.shape[1] + 1)
        temperatures_c, flows, peaks, held_c, thermostat_mw, wear_uv_per_h = path
        worn_uv = self._producing * wear_uv_per_h * self._seconds / 3600 + self._cycles_uv
        running = self._stack_mw > 0
        voltage_v, current_a_m2, anodic_percent = np.where(running, peaks, 0.0)
        end_hto, peak_hto = self._impurity(flows)
        return Trace(
            hydrogen_nm3_h=np.where(running, self._fleet.hydrogen_sign * flows.mean(axis=0), 0.0),
            end_c=temperatures_c[-1],
            coldest_c=temperatures_c.min(axis=0),
            hottest_c=temperatures_c.max(axis=0),
            end_hto_percent=end_hto,
            peak_hto_percent=peak_hto,
            peak_voltage_v=voltage_v,
            peak_current_a_m2=current_a_m2,
            anodic_percent=anodic_percent,
            cell_c=np.where(np.isnan(held_c), temperatures_c[-1], held_c),
            thermostat_mw=thermostat_mw + np.zeros(start_c.shape),
            end_wear_uv=self._initial_uv + worn_uv.cumsum(axis=1),
        )

    def _shoot(
        self, start_c: Array, carried: Array, substeps: int, tolerance_k: float, passes: int
    ) -> tuple[Array, _Path]:
        """Correct the first temperatures until the steps join up.

        ``carried``, the share of a change in a step's first temperature that reaches its end, is
        refined in place.
        """
        last: Any = None
        for _ in range(passes):
            path = self._integrate(start_c, substeps)
            end_c = path.edges_c[-1]
            if not np.abs(end_c[:, :-1] - start_c[:, 1:]).max(initial=0.0) > tolerance_k:
                break
            if last is not None:
                moved_k = start_c - last[0]
                measured = np.clip((end_c - last[1]) / moved_k, 0.0, 1.0)
                np.copyto(carried, measured, where=np.abs(moved_k) > 1e-6)
            last = start_c, end_c
            start_c = _chain(self._initial_c, carried, end_c - carried * start_c)
        return start_c, path

    def _point(self, temperature_c: Array) -> stack.OperatingPoint:
        """At a fixed power, the current moves with the temperature much as it last did."""
        fleet = self._fleet
        guess: tuple[Array, ...] = ()
        if self._last is not None:
            last_c, last_a_m2, per_k = self._last
            moved_k = temperature_c - last_c
            guess = (last_a_m2 * np.exp(per_k * moved_k.clip(-20, 20)),)
        self._density = stack.density_at_power(fleet, self._stack_mw, temperature_c, *guess)
        if self._last is None:
            per_k = np.zeros_like(temperature_c)
        else:
            measured = (np.log(self._density / last_a_m2) / moved_k).clip(-0.05, 0.05)
            per_k = np.where(np.abs(moved_k) > 0.01, measured, per_k)
        self._last = temperature_c, self._density, per_k
        return stack.operating_point(fleet, self._density, temperature_c)

    def _rate(self, temperature_c: Array, weight: float) -> tuple[Array, stack.OperatingPoint]:
        """``weight`` is that of this instant in the step's means."""
        fleet = self._fleet
        point = self._point(temperature_c)
        heat_mw = point.heat_mw + self._heat_mw
        if self._thermostat is not None:
            cooling_mw = (self._state != IDLE) * self._thermostat(temperature_c)
            heat_mw, self._sums[0] = heat_mw - cooling_mw, self._sums[0] + weight * cooling_mw
        if self._wears:
            cell_c = np.where(np.isnan(point.held_c), temperature_c, point.held_c)
            self._sums[1] += weight * wear.rate_uv_per_h(fleet, self._density, cell_c)
        rate = balances.temperature_rate_k_per_s(fleet, heat_mw, temperature_c, self._ambient_c)
        return rate, point

    def _integrate(self, temperature_c: Array, substeps: int) -> _Path:
        seconds, weight = self._seconds / substeps, 1 / (6 * substeps)
        self._sums: list[Any] = [0.0, 0.0]
        temperatures_c, flows, peaks = [temperature_c], [], np.zeros((3, *temperature_c.shape))

        def note(point: stack.OperatingPoint) -> None:
            levels = point.voltage_v, self._density, point.anodic_percent
            for peak, level in zip(peaks, levels, strict=True):
                np.maximum(peak, level, out=peak)

        for _ in range(substeps):
            first, at_start = self._rate(temperature_c, weight)
            note(at_start)
            second, early = self._rate(temperature_c + first * seconds / 2, 2 * weight)
            third, late = self._rate(temperature_c + second * seconds / 2, 2 * weight)
            fourth, at_end = self._rate(temperature_c + third * seconds, weight)
            temperature_c = temperature_c + (first + 2 * (second + third) + fourth) * seconds / 6
            middle = early.hydrogen_nm3_h + late.hydrogen_nm3_h
            flows.append((at_start.hydrogen_nm3_h + 2 * middle + at_end.hydrogen_nm3_h) / 6)
            temperatures_c.append(temperature_c)
        note(last := self._rate(temperature_c, 0.0)[1])
        return _Path(np.array(temperatures_c), np.array(flows), peaks, last.held_c, *self._sums)

    def _impurity(self, flows: Array) -> tuple[Array, Array]:
        """HTO at the end of each step and at its peak."""
        if (parts := round(self._seconds / len(flows) / _SUBSTEP_S)) > 1 and len(flows) > 1:
            # Within long substeps, the flow is taken to drift evenly.
            offsets = ((np.arange(parts) + 0.5) / parts - 0.5)[:, None, None]
            drifting = flows[:, None] + np.gradient(flows, axis=0)[:, None] * offsets
            flows = drifting.reshape(-1, *flows.shape[1:])
        seconds = self._producing * (self._seconds / len(flows))
        flushed = np.maximum(balances.hto_flush_per_s(self._fleet, flows) * seconds, 1e-300)
        inflow = balances.hto_inflow_percent_per_s(self._fleet, flows) * seconds
        kept, added = np.exp(-flushed), -np.expm1(-flushed) / flushed * inflow
        for substep in range(1, len(flows)):
            added[substep] += kept[substep] * added[substep - 1]
            kept[substep] *= kept[substep - 1]
        stopped = balances.hto_kept(self._fleet, self._state, self._seconds / 3600)
        kept *= np.where(self._producing, 1.0, stopped)
        start = _chain(self._initial_percent, kept[-1], added[-1])
        path = kept * start + added
        return path[-1], np.maximum(path.max(axis=0), start)


def _chain(initial: Array, factor: Array, offset: Array) -> Array:
    """The value at the start of each step, where a step maps ``x`` to ``factor * x + offset``."""
    factor, start = np.roll(factor, 1, axis=1), np.roll(offset, 1, axis=1)
    factor[:, 0], start[:, 0] = 0.0, initial
    # Each pass joins the maps of twice as many steps.
    for reach in 2 ** np.arange((start.shape[1] - 1).bit_length()):
        start[:, reach:] += factor[:, reach:] * start[:, :-reach]
        factor[:, reach:] *= factor[:, :-reach].copy()
    return start
