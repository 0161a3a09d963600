"""The far end of `scaling`: 10,000 units, 100 units for ten days, and deadlines."""

import pandas as pd
from matplotlib.figure import Figure

from experiments.benchmarks import methods
from experiments.benchmarks.scaling import DAY
from experiments.framework.charts import grouped_bars
from experiments.framework.commands import solve_job, timed_solve
from experiments.framework.study import Study

# (units, days); the first is the yardstick of time.
_SIZES = ((22, 1), (100, 1), (1000, 1), (10_000, 1), (100, 10))
_HURRIED_UNITS = (100, 1000)


def run(study: Study) -> pd.DataFrame:
    sizes = [(methods.QUICK_UNITS, 1)] if study.quick else _SIZES
    whole = study.measure(timed_solve, [solve_job(DAY, units, days=days) for units, days in sizes])
    seconds = whole[whole["days"] == 1].set_index("units")["seconds"]
    hurried = [methods.QUICK_UNITS] if study.quick else _HURRIED_UNITS
    jobs = [solve_job(DAY, units, limit_s=seconds[units] / 2) for units in hurried]
    table = pd.concat([whole, study.measure(timed_solve, jobs)], ignore_index=True)
    table["time_ratio"] = table["seconds"] / seconds.iloc[0]
    table["ms_per_unit_day"] = 1e3 * table["seconds"] / (table["units"] * table["days"])
    shown = ["units", "days", "limit_s", "status", "seconds", "peak_mb", "profit", "gap_percent"]
    shown += ["accepted", "time_ratio", "ms_per_unit_day"]
    print(table.filter(shown).round(3).to_string(index=False))
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(13, 4)
    names = table["units"].map("{:,} units".format) + table["days"].map(", {} d".format)
    table = table.set_index(names.where(table["limit_s"].isna(), names + ", deadline"))
    labels = {
        "ms_per_unit_day": "time per unit and day (ms)",
        "peak_mb": "peak memory (MB)",
        "gap_percent": "gap (%)",
    }
    for axes, (column, label) in zip(figure.subplots(1, 3), labels.items(), strict=True):
        grouped_bars(axes, table[[column]], label)
