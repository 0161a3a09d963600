"""Fig. 7: hydrogen in oxygen (HTO) at steady loads, and through a short spell under the limit."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.control.units import Units
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study
from plants.replay.simulate import SetPoints, simulate
from plants.units.unit import PRODUCTION

_RATED_NM3_H, _TEMPERATURE_C = 1000.0, 85.0
_MINUTES, _SPELL_MINUTES, _STEP_MINUTES = 180, 30, 5
_EDGES_MIN = np.arange(0, _MINUTES + 1, _STEP_MINUTES)

# Loads (% of the rated flow) during the spell and after it.
_LOADS = [(load, load) for load in (10, 20, 30, 34, 50, 100)] + [(20, 80)]


def run(study: Study) -> pd.DataFrame:
    jobs = [{"first_percent": first, "then_percent": then} for first, then in _LOADS]
    table = study.measure(_trace, jobs)
    least_percent = 100 * Units(_case()).steady_least_flow_nm3_h().item() / _RATED_NM3_H
    study.compare("least steady load", "34%", f"{least_percent:.1f}%")
    for (first, then), rows in table.groupby(["first_percent", "then_percent"]):
        over = rows[rows["hto_percent"] > rows["limit_percent"]]
        if first != then:
            peak = f"{rows['hto_percent'].max():.2f}%"
            study.compare(f"highest HTO, {_label(first, then)}", "under 2%", peak)
        elif len(over):
            minutes = np.interp(over["limit_percent"].min(), rows["hto_percent"], rows["minute"])
            study.note(f"At {first}% load the limit is passed after {minutes:.0f} min.")
    study.note(
        "The paper's impurity constants do not give its own figure. Our crossover is fitted to the "
        "34%, and our hold-up chosen to allow the spell, so this checks the fit and is no "
        "independent confirmation."
    )
    return table


def _case() -> plants.Case:
    unit = {"model": "alkaline-5mw", "thermal_dynamics": False}
    steps = {"step_minutes": _STEP_MINUTES, "steps": _MINUTES // _STEP_MINUTES}
    return plants.build_case(
        horizon={"start": pd.Timestamp("2025-01-01", tz="UTC"), **steps},
        supply={"available_mw": 10.0},
        hydrogen={"price_per_nm3": 1.0},
        electrolyzer=unit | {"fixed_temperature_c": _TEMPERATURE_C},
    )


def _trace(settings: Settings, first_percent: int, then_percent: int) -> list[Row]:
    """The replay's HTO from clean gas."""
    case = _case()
    load = np.where(_EDGES_MIN[:-1] < _SPELL_MINUTES, first_percent, then_percent)[None] / 100
    stack_mw = Units(case).curves(_TEMPERATURE_C)[0].power_mw(load * _RATED_NM3_H)
    no_heat_mw = np.zeros_like(stack_mw)
    points = SetPoints(np.full(load.shape, PRODUCTION), stack_mw, no_heat_mw, no_heat_mw)
    limit = {"limit_percent": case.units[0].hto_limit_percent}
    percents = [0.0, *simulate(case, points).end_hto_percent[0]]
    pairs = zip(_EDGES_MIN, percents, strict=True)
    return [{"minute": minute, "hto_percent": percent} | limit for minute, percent in pairs]


def _label(first: object, then: object) -> str:
    return f"{first}%" if first == then else f"{first}% for {_SPELL_MINUTES} min, then {then}%"


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes, limit_percent = figure.subplots(), table["limit_percent"].max()
    for (first, then), rows in table.groupby(["first_percent", "then_percent"], sort=False):
        style = "-" if first == then else "k-."
        axes.plot(rows["minute"], rows["hto_percent"], style, label=_label(first, then))
    axes.axhline(limit_percent, color="grey", linestyle=":", label="limit")
    axes.set(xlabel="minutes", ylabel="HTO (%)", xlim=(0, _MINUTES), ylim=(0, 2 * limit_percent))
    figure.legend(title="load", loc="outside right upper")
