"""The three methods side by side: small plants given minutes, large ones 100 times the dp time."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.cases import units_of
from experiments.framework.charts import grouped_bars
from experiments.framework.commands import solve_job, timed_solve
from experiments.framework.study import Study

MILP_METHODS = ("milp", "monolithic")

_SMALL, _LARGE = ("pv-4", "wind-4"), ("pv-22", "wind-22")
_LARGE_FACTOR = 100

# A small plant gets the long limit only if the short one leaves it under this share of dp's profit.
_SHORT_LIMIT_S, _LONG_LIMIT_S, _CLOSE = 30.0, 300.0, 0.985

QUICK_UNITS, QUICK_LIMIT_S = 2, 3.0


def run(study: Study) -> pd.DataFrame:
    names = ["wind-22"] if study.quick else [*_SMALL, *_LARGE]
    table = pd.concat([side_by_side(study, name) for name in names], ignore_index=True)
    shown = ["day", "units", "method", "limit_s", "status", "profit", "model_profit", "bound"]
    shown += ["seconds", "profit_ratio", "time_ratio", "accepted"]
    print(table.filter(shown).round(4).to_string(index=False))
    return table


def side_by_side(study: Study, name: str) -> pd.DataFrame:
    """The rows of one named case; the first is that of ``dp``."""
    units = QUICK_UNITS if study.quick else units_of(name)
    dp = median_run(study, name, units)
    profit, seconds = dp["profit"].item(), dp["seconds"].item()
    limits_s = [_SHORT_LIMIT_S, _LONG_LIMIT_S] if name in _SMALL else [_LARGE_FACTOR * seconds]
    runs = [dp]
    for method in MILP_METHODS:
        for limit_s in [QUICK_LIMIT_S] if study.quick else limits_s:
            job = solve_job(name, units, method=method, limit_s=limit_s)
            runs.append(study.measure(timed_solve, [job]))
            if runs[-1]["profit"].item() >= _CLOSE * profit:
                break
    table = pd.concat(runs, ignore_index=True)
    return table.assign(
        profit_ratio=table["profit"] / profit, time_ratio=table["seconds"] / seconds
    )


def median_run(study: Study, name: str, units: int) -> pd.DataFrame:
    """One row for ``dp``, with the median time of three runs."""
    jobs = [solve_job(name, units, repeat=repeat) for repeat in range(1 if study.quick else 3)]
    runs = study.measure(timed_solve, jobs)
    return runs[:1].assign(seconds=runs["seconds"].median())


def draw(table: pd.DataFrame, figure: Figure) -> None:
    last = table[table["method"] != "dp"].groupby(["day", "method"], sort=False).last()
    profit, time = figure.subplots(1, 2)
    grouped_bars(profit, last["profit_ratio"].unstack(), "profit over that of dp")
    grouped_bars(time, last["time_ratio"].unstack(), "time over that of dp")
