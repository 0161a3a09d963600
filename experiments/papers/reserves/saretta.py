"""Saretta, Raheli and Kazempour, "Electrolyzer Scheduling for Nordic FCR Services": 2022.

The paper compresses all output. Here that is a surcharge on the price of power, at the mean yield.
A year has too many rows for the default method, so it is solved by the MILP with which that
finishes units without dynamics, and then replayed.
"""

from datetime import UTC, datetime

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.markets import danish_prices
from experiments.framework.study import Settings, Study, solve_serially
from experiments.papers.reserves.unit import lined_unit
from plants.methods.dp.block import unit_signals
from plants.methods.dp.recovery.settle import set_points
from plants.methods.dp.recovery.shares import with_shares
from plants.methods.model.counted import Group
from plants.methods.model.problem import linked_problem, site_programme
from plants.methods.model.step import STACK
from plants.methods.model.tables import tabulate
from plants.replay.simulate import simulate
from plants.replay.verdict import Verdict

_LINES = ((21.941757, -4.951477), (20.541904, -2.151771), (18.428714, 3.811083))
_LINES += ((16.541191, 13.248698), (15.264820, 22.821486))  # type: ignore[assignment]
_PRODUCTS = {"fcr_n": "both", "fcr_d_up": "up", "fcr_d_down": "down"}
_TARIFF, _COMPRESSION_MWH_PER_KG, _KG_PER_MWH, _WEEK_KG = 20.4371, 1.6665e-3, 19.2, 9072.9
# The paper's weeks begin with its first row, and ours on a Monday.
_START = datetime(2022, 1, 3, tzinfo=UTC)
# By hours and whether reserves are sold: the profit of another model of the same data.
CHECKS = {(168, True): 21_235, (168, False): -17_889, (8760, True): 730_661}


def first_hours(prices: pd.DataFrame, hours: int, reserves: bool) -> plants.Case:
    own = {name: prices[name].to_numpy()[:hours] for name in prices}
    price = (own["paper_day_ahead_eur_mwh"] + _TARIFF) * (1 + _COMPRESSION_MWH_PER_KG * _KG_PER_MWH)
    products = [
        {"name": name, "direction": direction, "price_per_mw_h": own[f"{name}_eur_mw_h"]}
        for name, direction in _PRODUCTS.items()
    ]
    # So dear a standby is none.
    states = {"start_cost": 1000.0, "initial_state": "standby", "standby_mw": 10.0}
    return plants.build_case(
        horizon={"start": _START, "step_minutes": 60, "steps": hours},
        grid={"import_limit_mw": 20.0, "buy_price_per_mwh": price},
        hydrogen={"price_per_kg": 2.0},
        storage={"capacity_kg": 60_486.0},
        demand={"per_week_kg": [_WEEK_KG] * min(-(-hours // 168), 52) + [0.0] * (hours > 52 * 168)},
        reserve=products if reserves else None,
        electrolyzer=lined_unit(_LINES, 1.6) | states,
    )


def run(study: Study) -> pd.DataFrame:
    jobs = [{"hours": hours, "reserves": reserves} for hours, reserves in CHECKS]
    table = study.measure(_period, jobs, parallel=True)
    for row, check in zip(table.to_dict("records"), CHECKS.values(), strict=True):
        off = 100 * (row["profit"] - check) / row["turnover"]
        study.compare(
            f"Profit of {row['hours']} h, {'with' if row['reserves'] else 'no'} reserves",
            f"{check:,}",
            f"{row['profit']:,.0f}, {off:+.3f}% of a turnover of {row['turnover']:,.0f}",
        )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    grouped_bars(
        figure.subplots(), table.pivot(index="hours", columns="reserves", values="profit"), "profit"
    )


def _period(settings: Settings, hours: int, reserves: bool) -> Row:
    steps = 12 if settings.quick else hours
    case = first_hours(danish_prices(settings, "dk2_2022", _START, steps), steps, reserves)
    verdict = _counted(case) if hours > 168 else solve_serially(case).verdict
    if not verdict.passed:
        raise RuntimeError(f"the replay refused the schedule: {verdict.violations[0]}")
    return {
        "profit": verdict.profit,
        "turnover": verdict.hydrogen_revenue + verdict.reserve_revenue,
    }


def _counted(case: plants.Case) -> Verdict:
    tables = tabulate(case)
    group = Group(case, tables, unit_signals(case, tables, [0]), np.arange(1))
    programme = site_programme(case, tables)
    problem = linked_problem(case, tables, [group.block()], programme, exact_pricing=True)
    plans = decomp.solve_monolithic(problem, decomp.Options(gap=5e-4), threads=1).solution
    if plans is None or programme is None:
        raise RuntimeError("the MILP found no schedule")
    trajectories = group.read(plans[0])[0]
    # The polygons lie a trace outside the curve, which must not leave the customer short.
    trajectories[:, STACK] *= 1 + 1e-4
    points = set_points(case, trajectories)
    return with_shares(
        case, tables, points, simulate(case, points), programme.flows(plans[1].data)
    ).verdict
