"""Time, memory and gap against units, horizon and workers, beside Fig. 14 of Qiu et al.

All runs are on the day of ``wind-22``, with a supply in proportion to the units.
"""

import pandas as pd
from matplotlib.figure import Figure

from decomp.executors import worker_count
from experiments import methods, workers
from experiments.commands import solve_job, timed_solve
from experiments.projection import project
from experiments.study import Study

_DAY = "wind-22"
_SMALL_UNITS, _SMALL_LIMIT_S = (2, 4, 8), 20.0

# Units: seconds for SDM-GS-ALM with Gurobi. The paper's text gives no other point of the figure.
_PAPER_S = {8: 461.68, 22: 713.82}


def run(study: Study) -> pd.DataFrame:
    units = _against_units(study)
    dp = units[units["method"] == "dp"].set_index("units", drop=False)
    parts = {
        "units": units,
        "horizon": _against_horizon(study, dp),
        "workers": _against_workers(study, dp),
    }
    if not study.quick:
        halves = [solve_job(_DAY, size, limit_s=dp["seconds"][size] / 2) for size in (100, 1000)]
        parts["deadline"] = study.measure(timed_solve, halves)
    table = pd.concat(parts, names=["against", None]).reset_index(0).reset_index(drop=True)
    table["time_over_22_units"] = table["seconds"] / dp["seconds"].get(22, float("nan"))
    table["ms_per_unit_day"] = 1e3 * table["seconds"] / (table["units"] * table["days"])
    shown = ["against", "method", "units", "days", "workers", "limit_s", "status", "seconds"]
    shown += ["peak_mb", "profit", "gap_percent", "accepted", "time_over_22_units"]
    print(table.filter(shown).round(3).to_string(index=False))
    _compare(study, units)
    return table


def _against_units(study: Study) -> pd.DataFrame:
    shared = methods.side_by_side(study, _DAY)
    if study.quick:
        return shared
    jobs = [solve_job(_DAY, size) for size in (*_SMALL_UNITS, 1000, 10_000)]
    for method in methods.MILP_METHODS:
        jobs += [solve_job(_DAY, n, method=method, limit_s=_SMALL_LIMIT_S) for n in _SMALL_UNITS]
    runs = [shared, methods.median_run(study, _DAY, 100), study.measure(timed_solve, jobs)]
    return pd.concat(runs).sort_values(["method", "units"])


def _against_horizon(study: Study, dp: pd.DataFrame) -> pd.DataFrame:
    sizes = [(methods.QUICK_UNITS, 2)] if study.quick else [(22, 3), (22, 10), (100, 10)]
    longer = study.measure(timed_solve, [solve_job(_DAY, n, days=days) for n, days in sizes])
    return pd.concat([dp[dp["units"].isin(longer["units"])], longer], ignore_index=True)


def _against_workers(study: Study, dp: pd.DataFrame) -> pd.DataFrame:
    """Threads up to the cores there are, and the projection beyond. `workers` measures Ray."""
    units, cores = methods.QUICK_UNITS if study.quick else workers.UNITS, worker_count(None)
    metered = study.measure(project, [{"units": units}]).assign(days=1, method="dp")
    metered["status"] = ["measured", *["projected"] * (len(metered) - 1)]
    between = [] if study.quick else [2**n for n in range(1, 12) if 2**n < cores]
    threads = study.measure(timed_solve, [solve_job(_DAY, units, workers=n) for n in between])
    every_core = dp[dp["units"] == units].assign(workers=cores)
    return pd.concat([metered.drop(columns="job"), threads, every_core]).sort_values("workers")


def _compare(study: Study, table: pd.DataFrame) -> None:
    for row in table[table["units"].isin(list(_PAPER_S))].to_dict("records"):
        if row["method"] != "monolithic":
            paper = f"{_PAPER_S[row['units']]} s"
        else:
            paper = "not solved in 24 h" if row["units"] == min(_PAPER_S) else "not tried"
        gap = "no bound" if pd.isna(row["gap_percent"]) else f"gap {row['gap_percent']:.2f}%"
        ours = f"{row['seconds']:.1f} s, {gap}"
        study.compare(f"{row['units']} units, {row['method']}", paper, ours)
    study.note(
        "The paper has another day, machine, solver (Gurobi) and MILP, with four times the "
        "binaries. Its 0.1% ends the search for the bound; our gaps are those of schedules. The "
        "MILP methods stop at their time limits here, so read their gaps, not their times."
    )


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(10, 6)
    panels = figure.subplots(2, 3)
    labels = {"seconds": "time (s)", "peak_mb": "peak memory (MB)", "gap_percent": "gap (%)"}
    part = dict(list(table.groupby("against")))
    for axes, (column, label) in zip(panels[0], labels.items(), strict=True):
        for method, rows in part["units"].groupby("method"):
            axes.plot(rows["units"], rows[column].astype(float), "o-", label=method)
        axes.set(xscale="log", xlabel="units", ylabel=label)
        axes.set_yscale("symlog", linthresh=0.01)
    panels[0, 0].plot(list(_PAPER_S), list(_PAPER_S.values()), "k*", label="Qiu et al.")
    for axes, column in zip(panels[1, :2], ("seconds", "peak_mb"), strict=True):
        for units, rows in part["horizon"].groupby("units"):
            axes.loglog(rows["days"], rows[column], "o-", label=f"{units} units")
        axes.set(xlabel="days", ylabel=labels[column])
    for projected, rows in part["workers"].groupby(part["workers"]["status"] == "projected"):
        style, label = ("x--", "projected") if projected else ("o-", "threads")
        panels[1, 2].loglog(rows["workers"].astype(float), rows["seconds"], style, label=label)
    panels[1, 2].set(xlabel="workers", ylabel="time (s)")
    for axes in (panels[0, 0], panels[1, 0], panels[1, 2]):
        axes.legend(fontsize="small")
