"""Our schedules against those of a rule-based dispatcher and of PyPSA, on the same replay.

A peer's plan goes through the protective controller. On each day the peer gets the settings and the
controller that earn it the most, and is charged the time of that one plan.
"""

import time

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.control import scoring
from experiments.control.protection import LoadPlan
from experiments.framework.cases import untuned_day
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import (
    Settings,
    Study,
    effort_of,
    shortfall_percent,
    solve_serially,
)
from experiments.peers import commitment, installs, rules
from plants.methods.warmup import load_kernels

_DAYS, _UNITS = 16, 22
_START_ABOVE_MW, _LOOK_AHEAD_H = (3.0, 4.0, 5.0, 6.0), (0.0, 1.0, 3.0)
_PYPSA_LIMIT_S = 60.0


def run(study: Study) -> pd.DataFrame:
    first = -1 if study.quick else 0
    days = range(1 if study.quick else _DAYS)
    jobs: list[Row] = [
        {"day": day, "start_above_mw": power_mw, "look_ahead_h": hours}
        for day in days
        for power_mw in _START_ABOVE_MW[first:]
        for hours in _LOOK_AHEAD_H[first:]
    ]
    runs = [study.measure(_ours, [{"day": day} for day in days]), study.measure(_rules, jobs)]
    if versions := installs.versions(study, "PyPSA"):
        jobs = [
            {"day": day, "fixed_c": fixed_c, "versions": versions}
            for day in days
            for fixed_c in scoring.fixed_temperatures_c(study.quick)
        ]
        runs.append(study.measure(_pypsa, jobs))
    table = scoring.best_rows(pd.concat(runs, ignore_index=True), ["day", "planner"])
    ours = table["day"].map(runs[0].set_index("day")["profit"])
    table["shortfall_percent"] = list(map(shortfall_percent, table["profit"], ours))
    shown = table.drop(columns=["series", "start", "series_seed", "versions"], errors="ignore")
    print(shown.round(2).to_string(index=False))
    our_cpu_s = table["day"].map(runs[0].set_index("day")["cpu_s"])
    for planner, rows in table[table["planner"] != "dp"].groupby("planner", sort=False):
        shortfall, faster = rows["shortfall_percent"], rows["cpu_s"] < our_cpu_s[rows.index]
        in_all = shortfall_percent(rows["profit"].sum(), runs[0]["profit"].sum())
        study.note(
            f"{planner} earns {in_all:.2f}% "
            f"less than dp in all, and {shortfall.min():.2f}% to {shortfall.max():.2f}% a day, in "
            f"{rows['cpu_s'].mean():.2f} s against {our_cpu_s.mean():.2f} s. Of "
            f"{len(rows)} days it earns more on {(shortfall < 0).sum()}, and is faster on "
            f"{faster.sum()}."
        )
    return table


def _ours(settings: Settings, day: int) -> Row:
    supply = untuned_day(settings, day, _DAYS)
    plant = supply.case(_UNITS)
    load_kernels()
    started_s = time.process_time()
    result = solve_serially(plant, effort=effort_of(settings))
    row = {"planner": "dp", "cpu_s": time.process_time() - started_s}
    row |= {"gap_percent": 100 * (result.gap or 0.0)}
    return row | scoring.account(plant, result.schedule) | supply.labels


def _rules(settings: Settings, day: int, start_above_mw: float, look_ahead_h: float) -> list[Row]:
    supply = untuned_day(settings, day, _DAYS)
    plant, started_s = supply.case(_UNITS), time.process_time()
    plan = rules.dispatch(plant, start_above_mw, look_ahead_h)
    row = {"planner": "rules", "cpu_s": time.process_time() - started_s}
    return _protected(settings, plant, plan, row | supply.labels)


def _pypsa(settings: Settings, day: int, fixed_c: float, versions: str) -> list[Row]:
    # The import takes seconds, and is no part of planning.
    import pypsa  # noqa: F401

    supply = untuned_day(settings, day, _DAYS)
    plant, started_s = supply.case(_UNITS), time.process_time()
    plan, gap = commitment.commit(plant, fixed_c, _PYPSA_LIMIT_S)
    row = {"planner": "PyPSA", "cpu_s": time.process_time() - started_s, "gap_percent": 100 * gap}
    return _protected(settings, plant, plan, row | supply.labels)


def _protected(settings: Settings, plant: plants.Case, plan: LoadPlan, row: Row) -> list[Row]:
    choices = scoring.controllers(settings.quick)
    return [row | scoring.protected_account(plant, plan, choice) for choice in choices]


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(11, 4)
    profit, cpu = figure.subplots(1, 2)
    # Ours comes last, so that each peer has the same colour in both panels.
    peers = table[table["planner"] != "dp"]
    both = pd.concat([peers, table.drop(peers.index)])
    bars = peers.pivot_table("shortfall_percent", "day", "planner", sort=False)
    grouped_bars(profit, bars, "profit under that of dp (%)")
    grouped_bars(cpu, both.pivot_table("cpu_s", "day", "planner", sort=False), "CPU time (s)")
    cpu.set_yscale("log")
