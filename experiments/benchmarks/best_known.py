"""The reference cases against their best-known profits, as scored by the referee."""

import json

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import (
    Settings,
    Skipped,
    Study,
    finished,
    referee,
    shortfall_percent,
)


def run(study: Study) -> pd.DataFrame:
    if study.data.reference is None:
        raise Skipped("it needs --data with the reference cases and the referee")
    known = json.loads((study.data.reference / "cases" / "best-known.json").read_text())
    names = ["pv-4"] if study.quick else list(known)
    jobs = [{"case": name, "best_known": known[name].get("best_profit")} for name in names]
    table = study.measure(_solve, jobs)
    print(table.round(4).to_string(index=False))
    study.note(f"mean shortfall {table['shortfall_percent'].mean():.4f}%")
    return table


def _solve(settings: Settings, case: str, best_known: float | None) -> Row:
    reference = settings.data.reference
    assert reference is not None
    case_file = reference / "cases" / f"{case}.toml"
    result = finished(plants.solve(plants.load_case(case_file)))
    scored = referee(reference, case_file, result)
    return {
        "accepted": not scored["broken"],
        "profit": result.profit,
        "referee_profit": scored["profit"],
        "shortfall_percent": shortfall_percent(scored["profit"], best_known or float("nan")),
        "gap_percent": 100 * (result.gap or 0.0),
        "seconds": result.seconds,
    }


def draw(table: pd.DataFrame, figure: Figure) -> None:
    names = {"shortfall_percent": "under the best known", "gap_percent": "under the bound"}
    bars = table.set_index("case")[list(names)].rename(columns=names)
    grouped_bars(figure.subplots(), bars, "profit (%)")
