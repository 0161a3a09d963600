"""Fig. 10: hydrogen and profit against the units' heat capacity and their crossover flow."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.control.scoring import gain_percent
from experiments.framework.cases import named_day, units_of
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially

_CASES = ("pv-4", "wind-4", "lull-4")

# Parameter: its title, and the multiples of its default. At three times the crossover, even full
# load would hardly keep the HTO limit.
_PARAMETERS = {
    "heat_capacity_j_per_k": ("heat capacity", (0.25, 0.5, 1.0, 2.0, 4.0)),
    "crossover_mol_s": ("crossover", (0.25, 0.5, 1.0, 1.5, 2.0)),
}


def run(study: Study) -> pd.DataFrame:
    jobs = [
        {"case": case, "parameter": parameter, "factor": factor}
        for case in _CASES[: 1 if study.quick else None]
        for parameter, (_, factors) in _PARAMETERS.items()
        for factor in ((1.0, 2.0) if study.quick else factors)
    ]
    table = study.measure(_solve, jobs, parallel=True)
    default = table[table["factor"] == 1].groupby("case")
    for column, name in {"profit": "profit", "hydrogen_nm3": "hydrogen"}.items():
        baseline = table["case"].map(default[column].first())
        table[f"{name}_change_percent"] = gain_percent(table[column], baseline)
    for (parameter, case), rows in table.groupby(["parameter", "case"], sort=False):
        ends = rows.iloc[[0, -1]].to_dict("records")
        ours = ", ".join(f"{e['profit_change_percent']:+.2f}% at {e['factor']:g}x" for e in ends)
        title = _PARAMETERS[str(parameter)][0]
        study.compare(f"{case}: profit against {title}", "falls as it rises", ours)
    study.note(
        "The paper's text gives only the directions, on its PV day. It expects a large heat "
        "capacity to help when the supply fluctuates; the wind days test that."
    )
    return table


def _solve(settings: Settings, case: str, parameter: str, factor: float) -> Row:
    day = named_day(settings, case)
    value = factor * getattr(day.case(1).units[0], parameter)
    plant = day.case(units_of(case), **{parameter: value})
    result = solve_serially(plant, effort=effort_of(settings))
    found = {"profit": result.profit, "hydrogen_nm3": result.verdict.hydrogen_nm3}
    return {"value": value, **found, "gap_percent": 100 * (result.gap or 0.0), **day.labels}


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(9, 6)
    panels = figure.subplots(2, len(_PARAMETERS), sharex="col")
    for column, (parameter, (title, factors)) in zip(panels.T, _PARAMETERS.items(), strict=True):
        for axes, quantity in zip(column, ("hydrogen", "profit"), strict=True):
            for case, rows in table[table["parameter"] == parameter].groupby("case", sort=False):
                axes.semilogx(rows["factor"], rows[f"{quantity}_change_percent"], "o-", label=case)
            axes.set_ylabel(f"change in {quantity} (%)")
            axes.grid(alpha=0.3)
        column[-1].set_xticks(factors, [f"{factor:g}" for factor in factors])
        column[-1].minorticks_off()
        column[-1].set_xlabel(f"{title} over its default")
    panels[0, 0].legend()
