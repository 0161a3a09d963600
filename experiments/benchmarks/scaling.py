"""Time, memory and gap against units, horizon and workers, beside Fig. 14 of Qiu et al.

All runs are on the day of ``wind-22``, with a supply in proportion to the units.
"""

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from decomp.executors import worker_count
from experiments.benchmarks import methods, workers
from experiments.benchmarks.projection import project
from experiments.framework.commands import solve_job, timed_solve
from experiments.framework.study import Study, shortfall_percent

DAY = "wind-22"

_MILP_UNITS, _MILP_LIMIT_S = (2, 4, 8, 22), 30.0
_DP_UNITS = (*_MILP_UNITS, 100, workers.UNITS)
_HORIZON_UNITS, _DAYS = 22, (1, 3, 10)

# Units: seconds for SDM-GS-ALM with Gurobi. The paper's text gives no other point of the figure.
_PAPER_S = {8: 461.68, 22: 713.82}

_LABELS = {"seconds": "time (s)", "peak_mb": "peak memory (MB)", "gap_percent": "gap (%)"}


def run(study: Study) -> pd.DataFrame:
    parts = {
        "units": _against_units(study),
        "horizon": _against_horizon(study),
        "workers": _against_workers(study),
    }
    table = pd.concat(parts, names=["against", None]).reset_index(0).reset_index(drop=True)
    table["ms_per_unit_day"] = 1e3 * table["seconds"] / (table["units"] * table["days"])
    shown = ["against", "method", "units", "days", "workers", "limit_s", "status", *_LABELS]
    shown += ["profit", "under_dp_percent", "accepted", "ms_per_unit_day"]
    print(table.filter(shown).round(3).to_string(index=False))
    _compare(study, parts["units"])
    return table


def _against_units(study: Study) -> pd.DataFrame:
    few = (methods.QUICK_UNITS,)
    limit_s = methods.QUICK_LIMIT_S if study.quick else _MILP_LIMIT_S
    jobs = [solve_job(DAY, units) for units in (few if study.quick else _DP_UNITS)]
    jobs += [
        solve_job(DAY, units, method=method, limit_s=limit_s)
        for method in methods.MILP_METHODS
        for units in (few if study.quick else _MILP_UNITS)
    ]
    table = study.measure(timed_solve, jobs)
    # A run that stops early may have no bound, and so no gap of its own.
    by_dp = table["units"].map(table[table["method"] == "dp"].set_index("units")["profit"])
    return table.assign(under_dp_percent=list(map(shortfall_percent, table["profit"], by_dp)))


def _against_horizon(study: Study) -> pd.DataFrame:
    units, lengths = (methods.QUICK_UNITS, (1, 2)) if study.quick else (_HORIZON_UNITS, _DAYS)
    return study.measure(timed_solve, [solve_job(DAY, units, days=days) for days in lengths])


def _against_workers(study: Study) -> pd.DataFrame:
    """Threads up to the cores there are, and the projection beyond. `workers` measures Ray."""
    units, cores = methods.QUICK_UNITS if study.quick else workers.UNITS, worker_count(None)
    metered = study.measure(project, [{"units": units}]).assign(days=1, method="dp")
    metered["status"] = ["measured", *["projected"] * (len(metered) - 1)]
    between = [] if study.quick else [2**n for n in range(1, 12) if 2**n < cores]
    jobs = [solve_job(DAY, units, workers=count) for count in (*between, None)]
    threads = study.measure(timed_solve, jobs).fillna({"workers": cores})
    return pd.concat([metered.drop(columns="job"), threads]).sort_values("workers")


def _compare(study: Study, table: pd.DataFrame) -> None:
    for row in table[table["units"].isin(list(_PAPER_S))].to_dict("records"):
        if row["method"] != "monolithic":
            paper = f"{_PAPER_S[row['units']]} s"
        else:
            paper = "not solved in 24 h" if row["units"] == min(_PAPER_S) else "not given"
        gap = "no bound" if pd.isna(row["gap_percent"]) else f"gap {row['gap_percent']:.2f}%"
        ours = f"{row['seconds']:.1f} s, {gap}, profit {row['profit']:,.0f}"
        study.compare(f"{row['units']} units, {row['method']}", paper, ours)
    study.note(
        "The paper has another day, machine, solver (Gurobi) and MILP. Its 0.1% ends the search "
        "for the bound; our gaps are those of schedules. The MILP methods stop at their time "
        "limit here, so read their gaps and profits, not their times."
    )


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(13, 6.5)
    by_units, (*by_days, by_workers) = figure.subplots(2, 4)
    part = dict(list(table.groupby("against")))
    labels = _LABELS | {"under_dp_percent": "profit under that of dp (%)"}
    for axes, (column, label) in zip(by_units, labels.items(), strict=True):
        for method, rows in part["units"].groupby("method"):
            axes.plot(rows["units"], rows[column].astype(float), "o-", label=method)
        axes.set(xscale="log", xlabel="units", ylabel=label)
        if column.endswith("percent"):
            axes.set_yscale("symlog", linthresh=0.1)
            axes.set_ylim(min(-0.02, 2 * part["units"][column].min()), 150)
    by_units[0].semilogy(list(_PAPER_S), list(_PAPER_S.values()), "k*", label="Qiu et al.")
    by_units[1].set_ylim(0, 1.1 * part["units"]["peak_mb"].max())
    for axes, (column, label) in zip(by_days, _LABELS.items(), strict=True):
        axes.plot(part["horizon"]["days"], part["horizon"][column].astype(float), "o-")
        axes.set(xlabel=f"days, with {part['horizon']['units'].iloc[0]} units", ylabel=label)
        axes.axhline(0, color="black", linewidth=0.6)
    for projected, rows in part["workers"].groupby(part["workers"]["status"] == "projected"):
        style, label = ("x--", "projected") if projected else ("o-", "threads")
        by_workers.loglog(rows["workers"].astype(float), rows["seconds"], style, label=label)
    by_workers.set(xlabel=f"workers, with {rows['units'].iloc[0]} units", ylabel="time (s)")
    for axes in (*by_units, by_workers):
        axes.xaxis.set_minor_formatter(NullFormatter())
    for axes in (by_units[0], by_workers):
        axes.legend(fontsize="small")
