"""Figs. 8, 9 and 13: the schedules of 4 units on a PV day and of 22 on a wind day."""

import numpy as np
import pandas as pd
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from experiments.control.units import Units
from experiments.framework.cases import STEP_HOURS, named_day, units_of
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially

# Case: the hydrogen (Nm³) and the profit in the paper.
_PAPER = {"pv-4": (40_024.0, 6234.4), "wind-22": (305_709.3, 47_809.9)}

_STATE_COLOURS = {"idle": "#e8e8e8", "standby": "#f0a030", "production": "#2070b0"}
_TRACES = {
    "stack_mw": "stack (MW)",
    "cell_voltage_v": "cell voltage (V)",
    "temperature_c": "temperature (°C)",
    "hto_percent": "HTO (%)",
}


def run(study: Study) -> pd.DataFrame:
    names = list(_PAPER)[: 1 if study.quick else None]
    table = study.measure(_schedule, [{"case": name} for name in names], parallel=True)
    for name in names:
        rows, (hydrogen_nm3, profit) = table[table["case"] == name], _PAPER[name]
        producing = rows[rows["state"] == "production"]
        findings = {
            "hydrogen (Nm³)": (
                f"{hydrogen_nm3:,.0f}",
                f"{STEP_HOURS * rows['hydrogen_nm3_h'].sum():,.0f}",
            ),
            "profit": (f"{profit:,.0f}", f"{rows['plant_profit'].iloc[0]:,.0f}"),
            "highest temperature": ("at the limit", f"{rows['temperature_c'].max():.1f} °C"),
            "highest HTO": ("within the limit", f"{rows['hto_percent'].max():.2f}%"),
            "production under the steady least load": (
                "at times",
                f"{producing['under_steady_limit'].sum()} of {len(producing)} steps",
            ),
        }
        for quantity, (paper, ours) in findings.items():
            study.compare(f"{name}: {quantity}", paper, ours)
    study.note(
        "The paper's power profiles are not public, so these are other days, and totals differ "
        "with the energy on offer. Only the behaviour at the limits can be compared."
    )
    return table


def _schedule(settings: Settings, case: str) -> list[Row]:
    day, units = named_day(settings, case), units_of(case)
    plant = day.case(units)
    result, steps = solve_serially(plant, effort=effort_of(settings)), plant.horizon.steps
    least_nm3_h = np.repeat(Units(plant).steady_least_flow_nm3_h(), steps)
    table = result.schedule.drop(columns="time").assign(
        hour=np.tile(STEP_HOURS * np.arange(steps), units),
        under_steady_limit=result.schedule["hydrogen_nm3_h"] < least_nm3_h,
        plant_available_mw=np.tile(plant.available_mw, units),
        plant_profit=result.profit,
    )
    return [{str(k): v for k, v in row.items()} | day.labels for row in table.to_dict("records")]


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(11, 10)
    cases = table.groupby("case", sort=False)
    panels = figure.subplots(2 + len(_TRACES), len(cases), sharex="col", squeeze=False)
    for (name, rows), (supply, states, *traces) in zip(cases, panels.T, strict=True):
        by_hour = rows.groupby("hour")
        edges_h = STEP_HOURS * np.arange(len(by_hour) + 1)
        supply.stairs(by_hour["power_mw"].sum(), edges_h, fill=True, alpha=0.5, label="load")
        supply.stairs(by_hour["plant_available_mw"].first(), edges_h, color="k", label="supply")
        supply.set(title=name, ylabel="plant (MW)")
        supply.legend(fontsize="small")

        codes = rows["state"].map(list(_STATE_COLOURS).index).to_numpy().reshape(-1, len(by_hour))
        colours = ListedColormap(list(_STATE_COLOURS.values()))
        lanes = np.arange(len(codes) + 1) + 0.5
        states.pcolormesh(edges_h, lanes, codes, cmap=colours, vmin=0, vmax=2)
        states.set(ylabel="unit", yticks=[1, len(codes)])

        for axes, (column, label) in zip(traces, _TRACES.items(), strict=True):
            # A stack that carries no current has no voltage worth the room on the axis.
            shown = rows[column].where(
                (rows["state"] == "production") | (column != "cell_voltage_v")
            )
            for values in shown.to_numpy().reshape(codes.shape):
                axes.plot(edges_h[1:], values, linewidth=0.9)
            axes.set_ylabel(label)
        traces[-1].set_xlabel("hours from the start")
    patches = [Patch(color=colour, label=state) for state, colour in _STATE_COLOURS.items()]
    figure.legend(handles=patches, loc="outside lower center", ncols=len(patches))
