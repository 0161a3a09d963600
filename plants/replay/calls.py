"""Simulate a full call of the reserves from the start of every step, and check each unit's limits.

All products of one direction are called together, each for its own endurance. A unit then runs at
its scheduled stack power, less or plus its shares in each step. Past the horizon, the last step
goes on. Heater and cooler hold the scheduled temperature as far as they can, and a thermostat
does what it always does.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.replay.limits import Limit
from plants.replay.simulate import SetPoints, Trace
from plants.units import balances, stack
from plants.units.unit import IDLE, PRODUCTION, Fleet

CALL_LIMITS = {
    "reserve_share": Limit(
        "a share of a reserve is negative, or its unit cannot have one", "MW", 1e-6
    ),
    "reserve_speed": Limit(
        "a share of a reserve is not reached in its activation time", "MW", 1e-6
    ),
    "call_load": Limit("a call takes stack power out of its range or past its ramp", "MW", 1e-6),
    "call_flow": Limit("a call takes the flow under its least or past its ramp", "Nm3/h", 1e-2),
    "call_hto": Limit("a call takes hydrogen in oxygen over its limit", "points", 1e-4),
    "call_voltage": Limit("a call takes the cell voltage over its limit", "V", 1e-5),
    "call_current": Limit("a call takes the current density over its limit", "A/m2", 1e-2),
    "call_temperature": Limit("a call takes the temperature out of its range", "K", 1e-3),
}

_SUBSTEP_S = 300.0
# How far a warming unit may run ahead of a straight line, on a parabola.
_BULGE = 0.5
# Calls that are simulated together.
_BATCH = 16_384


class _Extremes(NamedTuple):
    """Over each call, by (unit, first step). All but the last are the highest.

    ``under_c`` and ``less_flow_nm3_h`` are of the negative, and the last is the first step's mean.
    """

    hto_percent: Array
    voltage_v: Array
    current_a_m2: Array
    hottest_c: Array
    under_c: Array
    less_flow_nm3_h: Array
    over_mw: Array
    first_nm3_h: Array


def call_excesses(
    case: Case, points: SetPoints, trace: Trace
) -> tuple[dict[str, Array], dict[str, Array]]:
    """By limit and (unit, first step): the excess over the true limits, and with the margins."""
    if (shares_mw := points.shares_mw) is None:
        return {}, {}
    fleet, reserves = Fleet(case.units), case.site.reserves
    excess = {limit: np.full(points.state.shape, -np.inf) for limit in CALL_LIMITS}
    able = (points.state == PRODUCTION) & (fleet.hydrogen_sign > 0)
    excess["reserve_share"] = np.maximum(-shares_mw, shares_mw * ~able).max(axis=(0, 1))
    seconds = np.array([reserve.activation_seconds for reserve in reserves])
    for most_s in seconds[np.isfinite(seconds)]:
        due_mw = shares_mw[seconds <= most_s].sum(axis=0).max(axis=0)
        lag_mw = due_mw - balances.response_mw_per_s(fleet) * most_s
        np.maximum(excess["reserve_speed"], lag_mw, out=excess["reserve_speed"])
    planned = {limit: own.copy() for limit, own in excess.items()}
    for _, span, *found in simulated_calls(case, points, trace):
        for whole, own in zip((excess, planned), found, strict=True):
            for limit, values in own.items():
                np.maximum(whole[limit][:, span], values, out=whole[limit][:, span])
    return excess, planned


def simulated_calls(
    case: Case, points: SetPoints, trace: Trace
) -> Iterator[tuple[bool, slice, dict[str, Array], dict[str, Array]]]:
    """For each direction and some first steps, the two excesses of `call_excesses`."""
    shares_mw, size = points.shares_mw, max(_BATCH // len(case.units), 1)
    assert shares_mw is not None
    for up, first in np.ndindex(2, math.ceil(case.horizon.steps / size)):
        span = slice(first * size, (first + 1) * size)
        called = (points.state[:, span] == PRODUCTION) & (shares_mw[:, up, :, span] > 0).any(axis=0)
        if called.any():
            with np.errstate(all="ignore"):
                call = _Call(case, points, trace, shares_mw[:, up], bool(up), span)
                extremes = call.extremes()
            true, planned = (
                {
                    limit: np.where(called, own, -np.inf)
                    for limit, own in call.excesses(extremes, margins).items()
                }
                for margins in (0.0, 1.0)
            )
            yield bool(up), span, true, planned


class _Call:
    """The calls of one direction that start in some steps."""

    def __init__(
        self, case: Case, points: SetPoints, trace: Trace, shares_mw: Array, up: bool, span: slice
    ) -> None:
        self._case, self._points, self._trace, self._up = case, points, trace, up
        self._shares_mw, self._firsts = shares_mw.clip(0, 1e6), np.arange(case.horizon.steps)[span]
        self._fleet = Fleet(case.units, wear_uv=trace.end_wear_uv[:, span])
        self._step_s = 60.0 * case.horizon.step_minutes
        self._ends_s = np.array([60 * own.endurance_minutes for own in case.site.reserves])
        self._ends_s *= shares_mw.any(axis=(1, 2))

    def _before(self, values: Array, initial: Any) -> Array:
        """The values that the calls start from."""
        return np.where(self._firsts > 0, values[:, self._firsts - 1], np.reshape(initial, (-1, 1)))

    def _load_mw(self, steps: np.ndarray, time_s: float) -> Array:
        moved_mw = self._shares_mw[self._ends_s > time_s][..., steps].sum(axis=0)
        return self._points.stack_mw[:, steps] + (-moved_mw if self._up else moved_mw)

    def _substeps(self) -> Iterator[tuple[float, float]]:
        """The start and the length of each (s). None holds the end of a step or of a product."""
        fleet, edges_s = self._fleet, np.arange(0, self._ends_s.max(), self._step_s)
        pull = balances.ambient_loss_mw_per_k(fleet) + balances.thermostat_gain_mw_per_k(fleet)
        longest_s = 0.5 / max(np.max(balances.warming_k_per_mj(fleet) * pull), 0.5 / _SUBSTEP_S)
        longest_s = longest_s if np.any(fleet.thermal_dynamics) else math.inf
        edges_s = np.union1d(edges_s, self._ends_s)
        for start_s, length_s in zip(edges_s, np.diff(edges_s), strict=False):
            count = max(math.ceil(length_s / longest_s), 1)
            yield from ((start_s + k * length_s / count, length_s / count) for k in range(count))

    def extremes(self) -> _Extremes:
        """By the midpoint rule for temperature, and exact mixing for HTO."""
        case, fleet, trace, last = (
            self._case,
            self._fleet,
            self._trace,
            self._case.horizon.steps - 1,
        )
        edges_c = np.c_[case.initial_temperature_c, trace.end_c]
        celsius, hto = (
            edges_c[:, self._firsts],
            self._before(trace.end_hto_percent, fleet.initial_hto_percent),
        )
        found = _Extremes(*np.full((len(_Extremes._fields), *celsius.shape), -np.inf))
        made_nm3, made_s, guess = 0 * celsius, 0 * celsius, ()
        for time_s, length_s in self._substeps():
            passed, begun = divmod((time_s + 1e-6) / self._step_s, 1)
            steps = np.minimum(self._firsts + int(passed), last)
            going_on = self._ends_s[:, None, None] > time_s
            live = (going_on & (self._shares_mw[..., self._firsts] > 0)).any(axis=0)
            state, load_mw = self._points.state[:, steps], self._load_mw(steps, time_s)
            # The scheduled temperature is known at the edges of a step, and bulges in between.
            share = np.where(self._firsts + passed > last, 1.0, begun + length_s / self._step_s)
            rise_k = edges_c[:, steps + 1] - edges_c[:, steps]
            aim_c = edges_c[:, steps] + rise_k * (
                share + (rise_k > 0) * _BULGE * share * (1 - share)
            )
            start_c, peaks = celsius, []
            for part in (0.5, 1.0):
                density = stack.density_at_power(fleet, load_mw, celsius, *guess)
                point, guess = stack.operating_point(fleet, density, celsius), (density.clip(1),)  # type: ignore[assignment]
                peaks.append((point.anodic_percent + 0 * hto, point.voltage_v, density))
                held_c = start_c + part * (aim_c - start_c)
                celsius = self._warmed(
                    start_c, celsius, held_c, point.heat_mw, steps, part * length_s
                )
            making = live & (state == PRODUCTION)
            if (celsius < start_c).any():
                density = stack.density_at_power(fleet, load_mw, celsius, *guess)
                end = stack.operating_point(fleet, density, celsius)
                peaks.append((end.anodic_percent + 0 * hto, end.voltage_v, density))
            anodic, voltage_v, current_a_m2 = np.max(peaks, axis=0)
            flow = point.hydrogen_nm3_h
            hto = self._impurity(hto, flow, state, length_s)
            most_mw = np.minimum(fleet.rectifier_limit_mw, self._caps_mw(steps))
            levels = (
                np.maximum(hto * self._up, anodic), voltage_v, current_a_m2, celsius, -celsius,
                -flow, np.maximum(load_mw - most_mw, fleet.min_stack_mw - load_mw),
            )  # fmt: skip
            for kept, level in zip(found, levels, strict=False):
                np.maximum(kept, np.where(making, level, -np.inf), out=kept)
            if not passed:
                made_nm3, made_s = made_nm3 + live * flow * length_s, made_s + live * length_s
        return found._replace(first_nm3_h=made_nm3 / made_s)

    def _caps_mw(self, steps: np.ndarray) -> Any:
        return np.inf if self._case.pins is None else self._case.pins.most_stack_mw[:, steps]

    def _warmed(
        self, start_c: Array, at_c: Array, aim_c: Array, heat_mw: Array, steps: Any, seconds: float
    ) -> Array:
        """The temperature after some time at the rates of ``at_c``."""
        fleet, on = self._fleet, self._points.state[:, steps] != IDLE
        own_mw = on * balances.thermostat_cooling(fleet)(at_c)
        cooler_mw = balances.cooler_limit_mw_per_k(fleet) * (at_c - fleet.coolant_c).clip(0)
        cooler_mw = cooler_mw * on * (balances.thermostat_gain_mw_per_k(fleet) == 0)
        ambient_c = self._case.ambient_c[:, steps]
        coldest_c, warmest_c = (
            start_c + seconds * balances.temperature_rate_k_per_s(fleet, mw, at_c, ambient_c)
            for mw in (
                heat_mw - own_mw - cooler_mw,
                heat_mw - own_mw + self._points.heating_mw[:, steps],
            )
        )
        return np.minimum(np.maximum(aim_c, coldest_c), warmest_c)

    def _impurity(self, hto: Array, flow_nm3_h: Array, state: Any, seconds: float) -> Array:
        fleet = self._fleet
        flushed = np.maximum(balances.hto_flush_per_s(fleet, flow_nm3_h) * seconds, 1e-300)
        inflow = balances.hto_inflow_percent_per_s(fleet, flow_nm3_h) * seconds
        mixed = np.exp(-flushed) * hto - np.expm1(-flushed) / flushed * inflow
        return np.where(
            state == PRODUCTION, mixed, hto * balances.hto_kept(fleet, state, seconds / 3600)
        )

    def excesses(self, found: _Extremes, margins: float) -> dict[str, Array]:
        """The ramps hold between the step before a call and its first."""
        case, fleet, sign = self._case, self._fleet, -1 if self._up else 1
        hours, points = case.horizon.step_hours, margins * fleet.hto_margin_points
        last_nm3_h = self._before(np.abs(self._trace.hydrogen_nm3_h), fleet.initial_flow_nm3_h)
        per_h = fleet.ramp_down_nm3_h_per_h if self._up else fleet.ramp_up_nm3_h_per_h
        last_mw = self._before(self._points.stack_mw, case.initial_stack_mw)
        ramp_mw, start_mw, _ = balances.power_ramps_mw(fleet, hours)
        moved_mw = sign * (self._load_mw(self._firsts, 0.0) - last_mw)
        hottest_c = fleet.temperature_limit_c - margins * fleet.temperature_margin_k
        return {
            "call_load": np.maximum(
                found.over_mw, moved_mw - np.where(last_mw > 0, ramp_mw, start_mw)
            ),
            "call_flow": np.maximum(
                balances.least_flow_nm3_h(fleet, points) + found.less_flow_nm3_h,
                sign * (found.first_nm3_h - last_nm3_h) - per_h * hours,
            ),
            "call_hto": found.hto_percent - (fleet.hto_limit_percent - points),
            "call_voltage": found.voltage_v
            - fleet.cell_voltage_limit_v
            + margins * fleet.voltage_margin_v,
            "call_current": found.current_a_m2 - fleet.current_limit_a_m2,
            "call_temperature": np.maximum(
                found.hottest_c - hottest_c, fleet.min_temperature_c + found.under_c
            ),
        }
