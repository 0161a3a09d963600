"""Fit the polarisation curve and the Faraday efficiency."""

from collections.abc import Mapping, Sequence

import numpy as np

from plants.arrays import Array, Mask
from plants.fitting.estimate import Estimate, Parameter, Problem, determined, fewest
from plants.fitting.logs import Log
from plants.units import stack
from plants.units.unit import NOMINAL_V, Unit

# What is fitted if a model has it, with its scale; 0 is by factors.
_VOLTAGE = {
    "voltage_factor": 0.05,
    "r1_ohm_m2": 4e-5,
    "r2_ohm_m2_per_c": 5e-7,
    "s_v": 0.1,
    "t1_m2_per_a": 0.05,
    "t2_m2_c_per_a": 4.0,
    "t3_m2_c2_per_a": 100.0,
    "gap_mm": 0.0,
    "membrane_um": 0.0,
    "contact_ohm_m2": 0.0,
    "anode_transfer": 0.0,
    "anode_exchange_a_m2": 0.0,
    "cathode_exchange_a_m2": 0.0,
    "activation_j_per_mol": 0.0,
}
_RANGES = {
    "voltage_factor": (0.5, 2.0),
    "s_v": (0.0, 1.0),
    "anode_exchange_a_m2": (0.0, 10.0),
    "current_efficiency": (0.01, 1.0),
    "f21": (0.5, 1.5),
}
_FARADAY = {"f21": 0.04, "f11_a2_m4": 0.0, "current_efficiency": 0.04}

# Shares of the log's highest current: the least that is used, and the most that it may move.
_LEAST_LOAD, _JUMP = 0.15, 0.03
# Readings are pooled by load and temperature, so that hours at one point count once. A cell of
# few steps counts less, as it keeps their noise.
_LOAD_CELLS, _CELL_K, _FEW_STEPS = 25, 2.5, 2
_NOISE_V, _NOISE_SHARE = 1e-3, 2e-3
_ERROR_K, _ERROR_V, _RISE_V_PER_K = 0.3, 3e-3, 5e-4
# A flow that follows the current this closely was computed from it.
_COMPUTED = 2e-3


def point_at(unit: Unit, current_a: Array, temperature_c: Array) -> stack.OperatingPoint:
    density_a_m2 = np.maximum(current_a / unit.cell_area_m2, 1e-3)
    return stack.operating_point(unit, density_a_m2, temperature_c)


def is_steady(log: Log) -> Mask:
    """Where the stack runs at a steady and useful load, and at a known temperature."""
    top_a = np.max(log.current_a, where=log.running, initial=0.0)
    moved_a = np.fmax(log.unsteady_a, np.abs(np.diff(log.current_a, prepend=np.nan)))
    moved_a = moved_a if log.step_s <= 60 else log.unsteady_a
    steady = log.running & (log.current_a > _LEAST_LOAD * top_a) & ~(moved_a > _JUMP * top_a)
    return steady & (log.temperature_c >= stack.COLDEST_C)


def voltage_parameters(unit: Unit) -> list[Parameter]:
    return _parameters(unit, _VOLTAGE)


def faraday_parameters(unit: Unit) -> list[Parameter]:
    return _parameters(unit, _FARADAY)


def _parameters(unit: Unit, scales: Mapping[str, float]) -> list[Parameter]:
    own = [(name, getattr(unit, name, None), scale) for name, scale in scales.items()]
    return [
        Parameter(name, start, scale, *_RANGES.get(name, (-np.inf, np.inf)))
        for name, start, scale in own
        if start is not None and (scale or start > 0)
    ]


def fit_voltage(unit: Unit, logs: Sequence[Log], parameters: list[Parameter]) -> Estimate:
    """The fewest parameters that explain the readings with a curve that is physical everywhere."""
    current_a, celsius, cell_v, weights = _pooled(logs, [log.cell_voltage_v for log in logs])
    if not current_a.size:
        return Estimate({}, {})
    rated_a = max(1e6 * unit.rated_mw / (unit.cells * NOMINAL_V), current_a.max())
    loads_a = rated_a * np.linspace(0.1, 1.25, 8)[:, None] ** 2
    whole = np.broadcast_arrays(loads_a, np.array([1, 3, 10, 20, 40, 60, 80, 100, 120.0]))
    start_v, allowed_v = point_at(unit, *whole).voltage_v, _RISE_V_PER_K * np.diff(whole[1])
    # A cold stack's voltage is so steep that the thermometer's error outweighs the voltmeter's.
    shift_v = np.subtract(
        *(point_at(unit, current_a, celsius + k).voltage_v for k in (0, _ERROR_K))
    )
    weights = weights / np.hypot(1, shift_v / _ERROR_V)

    def unphysical_v(values: Mapping[str, float]) -> Array:
        """The voltage must rise with the load, hardly with warmth, and stay near the reversible."""
        own_v = point_at(unit.model_copy(update=values), *whole).voltage_v
        flat_v = 0.1 * np.diff(start_v, axis=0) - np.diff(own_v, axis=0)
        rising_v = np.diff(own_v, axis=1) - np.diff(start_v, axis=1).clip(0) - allowed_v
        low_v = np.minimum(0.9 * start_v, 1.2) - own_v
        return np.r_[flat_v.ravel(), rising_v.ravel(), low_v.ravel()].clip(0)

    def residuals(values: Mapping[str, float]) -> Array:
        own = point_at(unit.model_copy(update=values), current_a, celsius)
        return weights * (own.voltage_v - cell_v)

    def admits(found: Estimate) -> bool:
        with np.errstate(all="ignore"):
            return bool(unphysical_v(found.values).max() < 1e-6)

    return fewest(Problem(residuals, _NOISE_V), parameters, admits)


def metered_flow(unit: Unit, log: Log) -> Array:
    """The log's hydrogen, or NaN with a note if no meter has measured it."""
    used = is_steady(log) & np.isfinite(log.hydrogen_nm3_h)
    if not used.any():
        return log.hydrogen_nm3_h
    shares = log.hydrogen_nm3_h[used] / (stack.NM3_H_PER_A * unit.cells * log.current_a[used])
    share = float(np.median(shares))
    if np.quantile(np.abs(shares - share), 0.75) < _COMPUTED * share:
        why = "is only computed from the current"
    elif not 0.5 < share < 1.01:
        why = "cannot be right"
    else:
        return log.hydrogen_nm3_h
    log.notes.append(f"the hydrogen {why}, at {share:.1%} of Faraday's law, and is not used")
    return np.nan * log.hydrogen_nm3_h


def fit_faraday(unit: Unit, logs: Sequence[Log], parameters: list[Parameter]) -> Estimate:
    current_a, celsius, flow_nm3_h, weights = _pooled(
        logs, [metered_flow(unit, log) for log in logs]
    )
    if not current_a.size:
        return Estimate({}, {})

    def residuals(values: Mapping[str, float]) -> Array:
        own = point_at(unit.model_copy(update=values), current_a, celsius)
        most_nm3_h = stack.NM3_H_PER_A * unit.cells * current_a
        return weights * (own.hydrogen_nm3_h - flow_nm3_h) / most_nm3_h

    return determined(Problem(residuals, _NOISE_SHARE), parameters)[0]


def _pooled(logs: Sequence[Log], readings: Sequence[Array]) -> Array:
    """Rows of mean current, temperature and reading in each cell, and of the cells' weights."""
    rows = np.hstack(
        [
            np.array([log.current_a, log.temperature_c, own])[:, is_steady(log) & np.isfinite(own)]
            for log, own in zip(logs, readings, strict=True)
        ]
    )
    if not rows.size:
        return np.zeros((4, 0))
    cells = np.round([_LOAD_CELLS * rows[0] / rows[0].max(), rows[1] / _CELL_K])
    _, places, counts = np.unique(cells, axis=1, return_inverse=True, return_counts=True)
    means = [np.bincount(places.ravel(), row) / counts for row in rows]
    return np.array([*means, np.sqrt(counts / (counts + _FEW_STEPS))])
