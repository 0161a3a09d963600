"""Random plant-days over all models, site parts and step lengths, each verified from its file.

A day may be refused or have no schedule, if a message says so. It fails on any other exception,
if `plants.verify` rejects the written schedule, or if it finds another profit there.
"""

import tempfile
import time
import traceback
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.benchmarks.soak_days import plant_day
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, shortfall_percent, solve_serially

FAILURES = ("traceback", "rejected", "other profit")

_DAYS, _QUICK_SEEDS = 2000, (0, 1)
_EFFORT, _GAP = 0.02, 0.02
_SAME_PROFIT_PERCENT = 0.01


def run(study: Study) -> pd.DataFrame:
    jobs = [{"seed": seed} for seed in (_QUICK_SEEDS if study.quick else range(_DAYS))]
    table = study.measure(try_day, jobs, parallel=True)
    counts = ", ".join(f"{n} {outcome}" for outcome, n in table["outcome"].value_counts().items())
    study.note(f"{len(table)} days in {table['cpu_s'].sum():.0f} CPU s: {counts}")
    failed = table[table["outcome"].isin(FAILURES)]
    study.note(f"{len(failed)} failed")
    for seed, outcome, message in failed[["seed", "outcome", "message"]].itertuples(index=False):
        study.note(f"seed {seed}, {outcome}: {message}")
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for outcome, group in table.groupby("outcome"):
        axes.scatter(group["step_minutes"], group["cpu_s"], s=9, label=f"{outcome} ({len(group)})")
    axes.set(xlabel="step (minutes)", ylabel="CPU seconds", yscale="log")
    axes.legend()


def try_day(settings: Settings, seed: int) -> Row:
    """Solve one day, write it, and verify what was written."""
    tables, started_s = plant_day(seed), time.process_time()
    try:
        outcome, message = _judge(tables)
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        outcome, message = "traceback", f"{error!r} in {Path(frame.filename).name}:{frame.lineno}"
    return {
        "step_minutes": tables["horizon"]["step_minutes"],
        "models": " ".join(group["model"] for group in tables["electrolyzer"]),
        "tables": " ".join(name for name, table in tables.items() if table),
        "outcome": outcome,
        "message": message,
        "cpu_s": time.process_time() - started_s,
    }


def _judge(tables: dict) -> tuple[str, str]:
    try:
        result = solve_serially(plants.build_case(**tables), effort=_EFFORT, gap=_GAP)
    except plants.InputError as error:
        return "refused", str(error)
    except plants.NoScheduleError as error:
        return "proven infeasible" if error.proven else "none found", str(error)
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
        # The case is built anew, so that nothing which the solve left in it can help.
        verdict = plants.verify(plants.build_case(**tables), Path(folder) / "schedule.csv")
    if not verdict.passed:
        return "rejected", str(verdict.violations[0])
    if not abs(shortfall_percent(verdict.profit, result.profit)) <= _SAME_PROFIT_PERCENT:
        return (
            "other profit",
            f"{verdict.profit:.4f} in the file, {result.profit:.4f} in the result",
        )
    return "verified", ""
