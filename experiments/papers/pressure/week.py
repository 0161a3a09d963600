"""Aguado's Table 3 and Figs. 11 to 14: fixed against optimised pressure and temperature."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially
from experiments.papers.pressure.plant import (
    LEAST_A_M2,
    MOST_A_M2,
    OPERATIONS,
    PV_MW,
    WEEK_KG,
    account,
    plant,
    saving_percent,
    week,
)
from experiments.papers.series import labels
from plants.units.cells.pressurised_pem import PressurisedPem
from plants.units.presets import PRESETS

_BASE = {"equations": "paper", "pv_mw": PV_MW, "week_kg": WEEK_KG}
_PLANT_CHANGES: dict[str, tuple[Any, ...]] = {
    "equations": ("physical",),
    "pv_mw": (0.0, 1.25, 3.75, 5.0),
    "week_kg": (840.0, 1680.0, 3360.0, 4200.0),
}
_CELL_CHANGES = {"membrane_um": (25.0, 51.0, 127.0, 178.0), "compressor_efficiency": (0.6, 0.9)}
_PAPER_SAVINGS = {("pv_mw", 5.0): "38%", ("week_kg", 4200.0): "about 4.5%"}


def run(study: Study) -> pd.DataFrame:
    changes = [{key: value} for key, values in _PLANT_CHANGES.items() for value in values]
    jobs = [
        {**_BASE, **change, "operation": operation}
        for change in [{}, *changes[: 1 if study.quick else None]]
        for operation in OPERATIONS
    ]
    table = study.measure(_solve, jobs, parallel=True)
    costs = table["cost"].to_numpy().reshape(-1, 2)
    table["saving"] = np.repeat(costs[:, 0] - costs[:, 1], 2)
    table["saving_percent"] = np.repeat(saving_percent(costs[:, 0], costs[:, 1]), 2)
    rows = table.to_dict("records")
    for quantity, column, paper in (
        ("cost (EUR)", "cost", "10,398.9 / 9,094.5"),
        ("imported (MWh)", "imported_mwh", "67.5 / 62.6"),
        ("exported (MWh)", "exported_mwh", "6.8 / 6.6"),
        ("most anodic hydrogen (%)", "most_anodic_percent", "near 27 / under 4"),
        ("most pressure (bar)", "most_pressure_bar", "30 / 6.4"),
    ):
        ours = " / ".join(f"{row[column]:,.1f}" for row in rows[:2])
        study.compare(f"{quantity}, fixed / best", paper, ours)
    for change, row in zip([{}, *changes], rows[1::2], strict=False):
        title = "".join(f", {key} = {value}" for key, value in change.items())
        paper = _PAPER_SAVINGS.get(next(iter(change.items())), "-") if change else "12.5%"
        study.compare(
            f"saving{title}", paper, f"{row['saving_percent']:.1f}% ({row['saving']:,.0f})"
        )

    jobs = [{"parameter": k, "value": v} for k, values in _CELL_CHANGES.items() for v in values]
    cells = study.measure(_efficiencies, jobs)
    ends = cells.groupby(["parameter", "density_a_m2", "operation"])["efficiency_percent"]
    for parameter, density, paper in (
        ("membrane_um", LEAST_A_M2, "thin is poor, unless optimised"),
        ("membrane_um", MOST_A_M2, "thick is worse"),
        ("compressor_efficiency", MOST_A_M2, "marginal"),
    ):
        values = _CELL_CHANGES[parameter]
        own = (ends.get_group((parameter, density, operation)) for operation in OPERATIONS)
        study.compare(
            f"efficiency at {density / 1e4:g} A/cm2, {parameter} {values[0]:g} to {values[-1]:g}",
            paper,
            " / ".join(f"{part.iloc[0]:.1f} to {part.iloc[-1]:.1f}%" for part in own),
        )
    study.note(
        "The paper's PV and prices are only plotted, so costs differ. Its equation (28) also "
        "overstates power by 5% when optimised and by 6.5 to 27.5% in the reference, which widens "
        "its saving. A saving in percent grows without limit as the cost nears zero. Anodic "
        "hydrogen is by the physical equations, which give 35% where the paper's give 27%."
    )
    return pd.concat([table, cells], ignore_index=True)


def _solve(settings: Settings, **parameters: Any) -> Row:
    case = plant(settings, week(settings), **parameters)
    return account(solve_serially(case, effort=effort_of(settings))) | labels(settings)


def _efficiencies(settings: Settings, parameter: str, value: float) -> list[Row]:
    rows, densities = [], np.linspace(LEAST_A_M2, MOST_A_M2, 19)
    for operation in OPERATIONS:
        unit = PRESETS["pem-1.5mw"].unit(
            operation=operation, equations="paper", hto_limit_percent=100.0, **{parameter: value}
        )
        assert isinstance(unit, PressurisedPem)
        cell = unit.balance(densities, *unit.set_points(densities, 80.0))
        rows += [
            {"operation": operation, "density_a_m2": density, "efficiency_percent": 100 * share}
            for density, share in zip(densities, cell.efficiency, strict=True)
        ]
    return rows


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(9, 6)
    plants, cells = figure.subplots(2, 2)
    solved = table[table["equations"] == "paper"]
    for axes, varied, held in zip(plants, ("pv_mw", "week_kg"), ("week_kg", "pv_mw"), strict=True):
        rows = solved[solved[held] == _BASE[held]].sort_values(varied)
        for operation, own in rows.groupby("operation"):
            axes.plot(own[varied], own["cost"], "o-", label=operation)
        axes.set(xlabel=varied, ylabel="cost (EUR)")
    for axes, (parameter, values) in zip(cells, _CELL_CHANGES.items(), strict=True):
        for number, value in enumerate(values):
            rows = table[(table["parameter"] == parameter) & (table["value"] == value)]
            for operation, style in zip(OPERATIONS, ("--", "-"), strict=True):
                own = rows[rows["operation"] == operation]
                label = f"{parameter} {value:g}" if operation == "best" else None
                points = own["density_a_m2"] / 1e4, own["efficiency_percent"]
                axes.plot(*points, style, color=f"C{number}", label=label)
        axes.set(xlabel="current density (A/cm²); dashed is fixed", ylabel="efficiency (%)")
    for axes in (*plants, *cells):
        axes.legend(fontsize="small")
