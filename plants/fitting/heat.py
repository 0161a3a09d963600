"""Fit the heat capacity, the loss to the air and a thermostat."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from decomp import kernel
from plants.arrays import Array, Mask
from plants.fitting.cell import point_at
from plants.fitting.estimate import Estimate, Parameter, Problem, determined
from plants.fitting.logs import Log, stretches
from plants.units import balances, stack
from plants.units.unit import Unit

THERMOSTAT = ("thermostat_c", "thermostat_mw_per_k")

_NODES_C = np.linspace(stack.COLDEST_C, stack.HOTTEST_C, 18)
_SUBSTEP_S = 60.0
# The pumps may run on for so long after a stop, which the model knows nothing of.
_RUN_ON_MINUTES = 60.0
_NOISE_K, _LASTING_MINUTES = 0.1, 30.0
# A thermostat must leave at most this share of the misfit without one.
_WORTH_A_THERMOSTAT = 0.7
# A warm-up rises by at least so much. It weighs more, as no cooling hides the capacity there.
_WARM_UP_K, _WARM_UP_WEIGHT = 15.0, 3.0


class Warming:
    """A log with the heat of a cell model, by step and temperature."""

    def __init__(self, unit: Unit, log: Log) -> None:
        self.log, self._unit = log, unit
        grid = np.broadcast_arrays(np.nan_to_num(log.current_a)[:, None], _NODES_C)
        heat_mw = point_at(unit, *grid).heat_mw
        heat_mw = log.running[:, None] * heat_mw + log.net_heating_mw[:, None]
        radiating = unit.model_copy(update={"ambient_resistance_k_per_w": math.inf})
        self._heat_mw = heat_mw - balances.ambient_loss_mw(
            radiating, _NODES_C, log.ambient_c[:, None]
        )
        self.known = np.isfinite(log.current_a) & np.isfinite(log.temperature_c)

    def predicted_c(self, values: Mapping[str, float], parts: Sequence[slice]) -> Array:
        """A free run through each part from its first reading, with these parameters changed."""
        unit, log = self._unit.model_copy(update=values), self.log
        gain = float(balances.thermostat_gain_mw_per_k(unit))
        constants = 1e-6 * unit.heat_capacity_j_per_k, 1e-6 / unit.ambient_resistance_k_per_w
        found = np.full(log.current_a.size, np.nan)
        for part in parts:
            if (known := np.flatnonzero(self.known[part])).size:
                own = slice(part.start + known[0], part.stop)
                found[own.start] = log.temperature_c[own.start]
                _run(
                    self._heat_mw[own], log.ambient_c[own], log.running[own], log.step_s,
                    (*constants, float(unit.thermostat_c or 0.0), gain), found[own],
                )  # fmt: skip
        return found

    def runs_and_rests(self) -> list[slice]:
        return stretches(self.log.running) + _rests(self.log)

    def warm_ups(self) -> list[slice]:
        """From each cold start until the stack is as warm as in the coolest of its warm hours."""
        celsius, found = self.log.temperature_c, []
        for run in stretches(self.log.running):
            if (known := np.flatnonzero(self.known[run])).size:
                own_c = celsius[run][known]
                warm = np.flatnonzero(own_c >= own_c[0] + 0.9 * (own_c.max() - own_c[0]))[0]
                end_c = min(own_c[warm:].min(), own_c[warm])
                if end_c - own_c[0] >= _WARM_UP_K:
                    found.append(slice(run.start, run.start + known[np.argmax(own_c >= end_c)]))
        return found

    def mask_of(self, parts: Sequence[slice]) -> Mask:
        mask = np.zeros(self.known.size, bool)
        for part in parts:
            mask[part] = True
        return mask & self.known


@kernel()
def _run(
    heat_mw: Array, ambient_c: Array, running: Mask, step_s: float, constants: tuple, out: Array
) -> None:
    """From the middle of each step to that of the next, by exponential substeps."""
    capacity_mj_per_k, loss_mw_per_k, opens_c, gain_mw_per_k = constants
    halves = max(int(step_s / _SUBSTEP_S), 1)
    celsius, seconds, node_k = out[0], step_s / (2 * halves), _NODES_C[1] - _NODES_C[0]
    for step in range(1, out.size):
        for half in range(2 * halves):
            now = step - (half < halves)
            place = min(max((celsius - _NODES_C[0]) / node_k, 0.0), _NODES_C.size - 1.001)
            node = int(place)
            net_mw = heat_mw[now, node] + (place - node) * (
                heat_mw[now, node + 1] - heat_mw[now, node]
            )
            gain = gain_mw_per_k * (running[now] and celsius > opens_c)
            net_mw -= loss_mw_per_k * (celsius - ambient_c[now]) + gain * (celsius - opens_c)
            per_k = loss_mw_per_k + gain
            celsius -= net_mw / per_k * math.expm1(-per_k * seconds / capacity_mj_per_k)
        out[step] = celsius


def _rests(log: Log) -> list[slice]:
    skipped, rests = (
        log.steps(_RUN_ON_MINUTES),
        stretches(np.isfinite(log.current_a) & ~log.running),
    )
    return [slice(own.start + skipped, own.stop) for own in rests]


def cools_down(log: Log) -> bool:
    """Whether the log shows a stopped stack losing its heat, which best tells the loss."""
    rests_c = [own[np.isfinite(own)] for own in (log.temperature_c[rest] for rest in _rests(log))]
    return any(own.size and own[0] - own[-1] > 10 * _NOISE_K for own in rests_c)


def heat_parameters(unit: Unit) -> list[Parameter]:
    names = ("heat_capacity_j_per_k", "ambient_resistance_k_per_w")
    return [Parameter(name, getattr(unit, name)) for name in names]


def fit_heat(
    unit: Unit, logs: Sequence[Log], parameters: list[Parameter], free: Sequence[str]
) -> Estimate:
    """``free`` are those of `THERMOSTAT` that may be fitted, if the logs show a cooler at work."""
    warmings = [Warming(unit, log) for log in logs]
    parts = [own.runs_and_rests() for own in warmings]
    used = [own.mask_of(mine) for own, mine in zip(warmings, parts, strict=True)]
    weights = [1 + (_WARM_UP_WEIGHT - 1) * own.mask_of(own.warm_ups()) for own in warmings]
    running_c = np.concatenate([w.log.temperature_c[w.known & w.log.running] for w in warmings])
    if not running_c.size:
        return Estimate({}, {})

    def residuals(values: Mapping[str, float]) -> Array:
        return np.concatenate(
            [
                (weight * (own.predicted_c(values, mine) - own.log.temperature_c))[mask]
                for own, mine, mask, weight in zip(warmings, parts, used, weights, strict=True)
            ]
        )

    problem = Problem(residuals, _NOISE_K, logs[0].steps(_LASTING_MINUTES))
    gain = [Parameter(THERMOSTAT[1], 0.01 * unit.rated_mw, high=unit.rated_mw)] * (
        THERMOSTAT[1] in free
    )
    if THERMOSTAT[0] not in free:
        return determined(problem, parameters + gain * (unit.thermostat_c is not None))[0]
    best, least = determined(problem, parameters)
    least *= _WORTH_A_THERMOSTAT
    coldest_c = max(unit.coolant_c, unit.min_temperature_c, unit.frost_limit_c or 0.0)
    for first_c in np.quantile(running_c, [0.25, 0.7]).tolist():
        opens = Parameter(THERMOSTAT[0], max(first_c, coldest_c + 1), 10.0, coldest_c, 118.0)
        found, squares = determined(problem, [*parameters, opens, *gain])
        if THERMOSTAT[0] in found.values and squares < least:
            best, least = found, squares
    return best
