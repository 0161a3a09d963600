"""What the controller, plain `roll` and the rules lose against foresight, over two days each.

The rules know what the controller knows, and get the one setting that is best over all periods of
a kind. The controller's constants were chosen on other periods than these.
"""

import itertools
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.benchmarks.following.periods import period
from experiments.control.protection import Controller
from experiments.framework import cases
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, finished, referee
from experiments.peers import rules

_WINDY = ("2025-01-14", "2025-02-04", "2025-02-18", "2025-03-04", "2025-03-25", "2025-04-22")
_FIRST_DAYS = {
    "wind": _WINDY,
    "pv": ("2024-03-18", "2024-05-13", "2024-07-15", "2024-09-16"),
    "site": _WINDY[::2],
}
_DAYS = 2
_WAYS = ("follow", "roll", "rules")


def run(study: Study) -> pd.DataFrame:
    jobs = [
        {"kind": kind, "first_day": day}
        for kind, days in _FIRST_DAYS.items()
        for day in days[: 1 if study.quick else None]
    ]
    table, tried = study.measure(_ours, jobs), study.measure(_rules, jobs, parallel=True)
    # A setting that misses a promise in any period is out.
    totals = tried.groupby(["kind", "setting"])["rules"].transform(
        lambda own: own.sum(skipna=False)
    )
    best = tried[totals == totals.groupby(tried["kind"]).transform("max")]
    keys = ["kind", "first_day"]
    table = table.merge(best.drop_duplicates(keys), on=keys, how="left")
    for kind, rows in table.groupby("kind", sort=False):
        lost = _lost_percent(rows)
        study.note(
            f"{kind}: of {rows['foresight'].sum():,.0f} with foresight, "
            + ", ".join(f"{way} loses {lost[way]:.2f}%" for way in _WAYS)
            + f"; {rows['step_ms'].mean():.0f} ms a step, at most {rows['step_ms'].max():.0f}"
        )
    if "accepted" in table:
        judged = table["accepted"].dropna()
        study.note(f"the referee accepted {judged.sum()} of {len(judged)}")
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    lost = {kind: _lost_percent(rows) for kind, rows in table.groupby("kind", sort=False)}
    grouped_bars(figure.subplots(), pd.DataFrame(lost).T, "lost against foresight (%)")


def _lost_percent(rows: pd.DataFrame) -> "pd.Series[float]":
    best = rows["foresight"].sum()
    return 100 * (best - rows[list(_WAYS)].astype(float).sum(skipna=False)) / abs(best)


def _ours(settings: Settings, kind: str, first_day: str) -> Row:
    tables = period(settings, kind, first_day, _DAYS)
    case, effort = plants.build_case(**tables), effort_of(settings)
    row: Row = {"foresight": finished(plants.solve(case, effort=effort)).profit}
    try:
        row["roll"] = finished(plants.roll(case, effort=effort)).profit
    except plants.NoScheduleError:
        row["roll"] = None
    result = finished(plants.roll(case, follow=True))
    row |= {"follow": result.profit, "step_ms": 1000 * result.seconds / case.horizon.steps}
    if kind != "site" and (reference := settings.data.reference) is not None:
        with tempfile.TemporaryDirectory() as folder:
            (file := Path(folder) / "case.toml").write_text(cases.case_text(tables), "utf-8")
            row["accepted"] = not referee(reference, file, result)["broken"]
    return row


def _rules(settings: Settings, kind: str, first_day: str) -> list[Row]:
    tables = period(settings, kind, first_day, _DAYS)
    case = plants.build_case(**tables)
    choices: list[tuple[Any, ...]] = [(3.0, 4.0, 5.0, 6.0), (0.0, 3.0, 8.0), (None, 60.0)]
    if kind == "site":
        choices = [(4.0, 5.0), (0.0,), (None, 60.0), (5.0, 5.3, 5.6), (1.0, 4.0)]
    chosen = list(itertools.product(*choices))[-1 if settings.quick else 0 :]
    return [{"setting": str(own), "rules": _profit(case, tables, *own)} for own in chosen]


def _profit(
    case: plants.Case,
    tables: dict[str, Any],
    start_above_mw: float,
    look_ahead_h: float,
    heat_below_c: float | None,
    *budget: float,
) -> float | None:
    plain, forecast_mw = case, (case.forecast or case.site).available_mw
    if budget:
        supply = tables["supply"][0] | {"available_mw": rules.budget_mw(case, *budget)}
        kept = {name: tables[name] for name in ("horizon", "hydrogen", "electrolyzer")}
        plain = plants.build_case(supply=supply, **kept)
    plan = rules.dispatch(plain, start_above_mw, look_ahead_h, forecast_mw)
    verdict = plants.verify(case, Controller(heat_below_c, reuse=True).protect(plain, plan))
    return verdict.profit if verdict.passed else None
