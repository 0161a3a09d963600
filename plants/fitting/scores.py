"""How well a unit predicts a log."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from plants.arrays import Array
from plants.fitting.cell import is_steady, point_at
from plants.fitting.heat import Warming
from plants.fitting.impurity import Analyser
from plants.fitting.logs import Log, stretches
from plants.units.unit import Unit

# Fewer steps than this tell nothing.
_LEAST_STEPS = 5


@dataclass(frozen=True, eq=False)
class Score:
    """``predicted`` holds a series for some fields of the log, and ``errors`` their summary.

    ``doubted`` holds the readings of HTO that were not used.
    """

    log: Log
    predicted: dict[str, Array]
    doubted: Array
    errors: dict[str, Any]
    notes: list[str]


def score(unit: Unit, log: Log) -> Score:
    """Temperature and HTO run freely, from the current alone."""
    cell_v = point_at(
        unit, np.nan_to_num(log.current_a), np.nan_to_num(log.temperature_c)
    ).voltage_v
    cell_v = np.where(log.running & np.isfinite(log.temperature_c), cell_v, np.nan)
    celsius, warm_ups_k = np.full(cell_v.size, np.nan), []
    if unit.thermal_dynamics:
        warming = Warming(unit, log)
        celsius = warming.predicted_c({}, stretches(np.isfinite(log.current_a)))
        warmed_c = warming.predicted_c({}, parts := warming.warm_ups())
        warm_ups_k = [_rms((warmed_c - log.temperature_c)[part]) for part in parts]
    analyser, percent, points = Analyser(unit, log), np.nan * cell_v, np.zeros(0)
    if unit.crossover_mol_s or unit.crossover_percent_of_oxygen:
        analyser.doubt({})
        percent, points = analyser.predicted_percent({}), analyser.errors_points({})
    hto_rms = _rms(points)
    errors = {
        "voltage_rms_mv": _rms(1e3 * (cell_v - log.cell_voltage_v)[is_steady(log)]),
        "temperature_rms_k": _rms((celsius - log.temperature_c)[log.running]),
        "stopped_rms_k": _rms((celsius - log.temperature_c)[~log.running]),
        "warm_up_rms_k": max(filter(None, warm_ups_k), default=None),
        "hto_rms_points": hto_rms,
        "hto_worst_under_points": hto_rms and round(max(float(-points.min()), 0.0), 4),
        "analyser_fault_hours": round(float(analyser.faulty.sum() * log.step_s / 3600), 2),
    }
    predicted = {"cell_voltage_v": cell_v, "temperature_c": celsius, "hto_percent": percent}
    doubted = np.where(analyser.trusted, np.nan, log.hto_percent)
    return Score(log, predicted, doubted, errors, [*log.notes, *analyser.notes()])


def _rms(errors: Array) -> float | None:
    known = errors[np.isfinite(errors)]
    return round(float(np.sqrt(np.mean(known**2))), 4) if known.size >= _LEAST_STEPS else None
