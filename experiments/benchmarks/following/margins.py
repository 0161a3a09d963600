"""Whether operating margins keep the true limits of units that differ from their model."""

from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.benchmarks.following.periods import period
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished, shortfall_percent

MARGINS = {"temperature_margin_k": 1.5, "voltage_margin_v": 0.002, "hto_margin_points": 0.14}

_FIRST_DAY, _DAYS = "2025-01-24", 30
# Factors on heat capacity and crossover, and what is added to the ambient (K).
_PLANTS = {"exact": (1.0, 1.0, 0.0), "quick": (0.9, 1.1, 3.0), "slow": (1.1, 1.1, -3.0)}
_RUNS = (("exact", False), ("exact", True), ("quick", False), ("quick", True), ("slow", True))
_ROOMS = {"temperature": "room_k", "cell_voltage": "room_v", "hto": "room_points"}


def run(study: Study) -> pd.DataFrame:
    runs = _RUNS[2:4] if study.quick else _RUNS
    table = study.measure(_month, [{"plant": p, "margins": m} for p, m in runs], parallel=True)
    bare = table[~table["margins"]].set_index("plant")["profit"]
    for row in table.to_dict("records"):
        words = f"{row['plant']} plant, {'with' if row['margins'] else 'no'} margins: "
        words += f"{row['broken']} unit-steps break a limit; least room {row['room_k']:.2f} K, "
        words += f"{1000 * row['room_v']:.1f} mV and {row['room_points']:.3f} points"
        if row["margins"] and row["plant"] in bare:
            words += f"; they cost {shortfall_percent(row['profit'], bare[row['plant']]):.2f}%"
        study.note(words)
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    labels = table["plant"] + table["margins"].map({True: "\nmargins", False: ""})
    for axes, column in zip(figure.subplots(1, len(_ROOMS)), _ROOMS.values(), strict=True):
        axes.bar(labels, table[column])
        axes.set_ylabel(f"least {column.replace('_', ' in ')}")


def _month(settings: Settings, plant: str, margins: bool) -> Row:
    tables = period(settings, "wind", _FIRST_DAY, _DAYS)
    group = tables["electrolyzer"][0] | (MARGINS if margins else {})
    case = plants.build_case(**tables | {"electrolyzer": group})
    (capacity, crossover, warmer_k), unit = _PLANTS[plant], case.units[0]
    real: dict[str, Any] = {
        "heat_capacity_j_per_k": capacity * unit.heat_capacity_j_per_k,
        "crossover_mol_s": crossover * unit.crossover_mol_s,
        "ambient_c": case.ambient_c[0] + warmer_k,
    }
    other = plants.build_case(**tables | {"electrolyzer": group | real})
    try:
        result = plants.roll(case, follow=True, plant=other, executor=decomp.SerialExecutor())
    except plants.NoScheduleError as error:
        if (result := error.partial) is None:  # type: ignore[assignment]
            raise
    verdict = finished(result).verdict
    rooms = {_ROOMS[own.limit]: own.room for own in verdict.margins if own.limit in _ROOMS}
    broken = sum(violation.count for violation in verdict.violations)
    limits = " ".join(violation.limit for violation in verdict.violations)
    return {"profit": result.profit, "broken": broken, "limits": limits} | rooms
