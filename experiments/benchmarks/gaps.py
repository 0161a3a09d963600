"""How often small plants reach a gap of 0.1% within a minute, on one core each."""

import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.benchmarks.sweep import sweep_day
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, solve_serially

_GAP, _LIMIT_S, _QUICK_LIMIT_S = 1e-3, 60.0, 2.0

# Every third day of the sweep, which meets each of its eight series in turn.
_DAYS = range(0, 120, 3)


def run(study: Study) -> pd.DataFrame:
    days, sizes = ([1], (4,)) if study.quick else (_DAYS, (4, 8))
    jobs = [{"day": day, "units": units} for day in days for units in sizes]
    table = study.measure(_solve_day, jobs, parallel=True)
    for units, group in table.groupby("units"):
        study.note(
            f"{units} units: {(group['status'] == 'within_gap').sum()} of {len(group)} days within "
            f"the gap, in a median of {group['seconds'].median():.1f} s; worst gap "
            f"{group['gap_percent'].max():.2f}%; {(group['bound_check'] == 'failed').sum()} bounds "
            "failed a check"
        )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for units, group in table.groupby("units"):
        axes.scatter(group["seconds"], group["gap_percent"], s=12, label=f"{units} units")
    axes.axhline(100 * _GAP, color="grey", linewidth=0.8)
    axes.set(xlabel="seconds", ylabel="gap (%)", xscale="log")
    axes.legend()


def _solve_day(settings: Settings, day: int, units: int) -> Row:
    supply = sweep_day(settings, day)
    with tempfile.TemporaryDirectory() as folder:
        (case_file := Path(folder) / "case.toml").write_text(
            supply.case_text(units), encoding="utf-8"
        )
        case = plants.load_case(case_file)
    limit_s = _QUICK_LIMIT_S if settings.quick else _LIMIT_S
    result = solve_serially(case, gap=_GAP, time_limit_s=limit_s)
    names = ("status", "profit", "nodes", "bound_check", "seconds")
    row = supply.labels | {"gap_percent": 100 * (result.gap or 0.0)}
    return row | {name: getattr(result, name) for name in names}
