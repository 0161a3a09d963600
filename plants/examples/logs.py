"""Generated operating logs of a unit that differs from its preset, to try ``p2h fit`` on."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from plants.errors import InputError
from plants.files import write_together
from plants.units import balances, stack
from plants.units.presets import PRESETS
from plants.units.unit import NOMINAL_V, Unit

NAME = "logs"

# What a fit should find.
TRUE = {
    "r1_ohm_m2": 6e-5,
    "s_v": 0.31,
    "heat_capacity_j_per_k": 1.8e7,
    "ambient_resistance_k_per_w": 1e-3,
    "thermostat_c": 72.0,
    "thermostat_mw_per_k": 0.02,
    "crossover_mol_s": 0.005,
    "crossover_percent_of_oxygen": 0.3,
    "oxygen_holdup_mol": 300.0,
}

_SPEC = """\
# What is known of the unit. Any parameter may stand here, and is then not fitted.
model = "alkaline-5mw"
rated_mw = 1
rectifier_limit_mw = 1.1

timezone = "UTC"
missing = [-9999]

[columns]  # A list is averaged.
time = "time"
current_a = "current"
voltage_v = "voltage"
temperature_c = ["oxygen outlet", "hydrogen outlet"]
hto_percent = "H2 in O2"
ambient_c = "hall"
hydrogen_nm3_h = "hydrogen"
"""
_HEADER = "time,current,voltage,oxygen outlet,hydrogen outlet,H2 in O2,hall,hydrogen\n"
_SECONDS, _SUBSTEPS, _ROWS = 60, 6, 1440
_FIRST_ROW, _LAST_ROW, _ANALYSER_ROW = 30, 960, 75


def write_logs(folder: Path) -> list[Path]:
    """Write the spec and two days, replacing no file. Returns their paths."""
    unit = PRESETS["alkaline-5mw"].unit(rated_mw=1.0, **TRUE)
    texts = {"spec.toml": _SPEC} | {f"day-{day}.csv": log_text(unit, day) for day in (1, 2)}
    for file in texts:
        if (folder / file).exists():
            raise InputError(f"{folder / file}: already exists; choose another folder")
    write_together(folder, texts)
    return [folder / file for file in texts]


def log_text(unit: Unit, day: int) -> str:
    """A cold start, steps of load and a night of cooling, as a logger would write them.

    It has noise, lost values, an analyser that starts late, and a hydrogen flow that is computed.
    """
    random, minutes = np.random.default_rng(day), np.arange(_ROWS)
    loads = np.repeat(random.uniform(0.25, 0.95, _ROWS // 40), 40)
    loads = np.where(minutes < 150, np.interp(minutes, [30, 150], [0.3, 0.8]), loads)
    running = (minutes >= _FIRST_ROW) & (minutes < _LAST_ROW)
    current_a = running * loads * 1e6 * unit.rated_mw / (unit.cells * NOMINAL_V)
    ambient_c = 15 + 4 * np.sin(2 * np.pi * minutes / _ROWS)
    cell_v, celsius, percent = _simulate(unit, current_a, ambient_c)

    def noisy(values: np.ndarray, noise: float) -> np.ndarray:
        return np.where(
            random.random(_ROWS) < 0.003, -9999, values + random.normal(0, noise, _ROWS)
        )

    columns = np.c_[
        current_a := current_a * random.normal(1, 0.002, _ROWS),
        noisy(unit.cells * cell_v, unit.cells * 0.003),
        noisy(celsius + 1, 0.3),
        noisy(celsius - 1, 0.3),
        noisy(percent, 0.015) * running * (minutes >= _ANALYSER_ROW),
        noisy(ambient_c, 0.1),
        stack.NM3_H_PER_A * unit.cells * current_a,
    ]
    start = datetime(2025, 3, 2 + day, 6)
    return _HEADER + "".join(
        f"{start + timedelta(seconds=_SECONDS * row)},{','.join(f'{v + 0:.6g}' for v in values)}\n"
        for row, values in enumerate(columns.tolist())
    )


def _simulate(unit: Unit, current_a: np.ndarray, ambient_c: np.ndarray) -> np.ndarray:
    """Voltage, temperature and HTO in the middle of each row, by Euler's method."""
    cooling_mw, seconds = balances.thermostat_cooling(unit), _SECONDS / _SUBSTEPS
    celsius, percent, rows = ambient_c[0], 0.0, []
    for amperes, air_c in zip(current_a.tolist(), ambient_c.tolist(), strict=True):
        point = stack.operating_point(unit, max(amperes / unit.cell_area_m2, 1e-3), celsius)
        on, flow = amperes > 0, point.hydrogen_nm3_h
        for substep in range(_SUBSTEPS):
            if substep == _SUBSTEPS // 2:
                middle = stack.operating_point(
                    unit, max(amperes / unit.cell_area_m2, 1e-3), celsius
                )
                rows.append((on * middle.voltage_v, celsius, percent))
            heat_mw = on * (point.heat_mw - cooling_mw(celsius))
            celsius += seconds * balances.temperature_rate_k_per_s(unit, heat_mw, celsius, air_c)
            rise = balances.hto_inflow_percent_per_s(unit, flow)
            percent += on * seconds * (rise - balances.hto_flush_per_s(unit, flow) * percent)
    return np.array(rows).T
