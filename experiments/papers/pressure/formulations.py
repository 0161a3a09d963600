"""Aguado's sectors and McCormick tightening against exact formulations, on the same replay."""

import time

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of, solve_serially
from experiments.papers.pressure import sectors
from experiments.papers.pressure.plant import plant, week
from experiments.papers.series import labels
from plants.methods.warmup import load_kernels
from plants.replay.simulate import SetPoints
from plants.replay.verdict import replay
from plants.units import stack

_SECTOR_METHODS = {"tightening": sectors.by_tightening, "sector loads": sectors.by_sector_loads}

# The paper does not give the number of its sectors.
_SECTORS = (3, 9)


def run(study: Study) -> pd.DataFrame:
    counts = _SECTORS[: 1 if study.quick else None]
    jobs = [{"method": name, "count": count} for count in counts for name in _SECTOR_METHODS]
    ours = [{"method": method} for method in ("monolithic", "dp")]
    table = pd.concat([study.measure(_by_sectors, jobs), study.measure(_by_us, ours)])
    table["title"] = [
        method if np.isnan(count) else f"{method}, {count:.0f} sectors"
        for method, count in zip(table["method"], table["count"], strict=True)
    ]
    table["over_dp_percent"] = 100 * (table["cost"] / table["cost"].iloc[-1] - 1)
    for row in table.to_dict("records"):
        tightened = row["method"] == "tightening"
        study.compare(
            row["title"],
            "optimal, error under 0.001, in 30 to 35 s" if tightened else "-",
            f"model {row['model_cost']:,.1f}, replay {row['cost']:,.1f} and "
            f"{row['short_kg']:.1f} kg short, {row['cpu_s']:.1f} s"
            + f", error {row['error']:.4f} after {row['rounds']:.0f} rounds"
            * tightened,
        )
    study.note(
        "Sector loads solve the model that tightening approximates, in one MILP; any model cost "
        "above theirs is what tightening cut off. A sector has one efficiency, so both promise "
        "less cost than the replay finds. Our methods use the curve itself."
    )
    return table.reset_index(drop=True)


def _by_sectors(settings: Settings, method: str, count: int) -> Row:
    case, started_s = plant(settings, week(settings), "best"), time.process_time()
    plan = _SECTOR_METHODS[method](case, count)
    cpu_s = time.process_time() - started_s
    # The plant is run at the planned current, and so draws whatever that takes.
    stack_mw = stack.operating_point(case.units[0], plan.density_a_m2[None], 80.0).stack_mw
    outcome = replay(case, SetPoints(plan.state[None], stack_mw, 0 * stack_mw, 0 * stack_mw))
    short_nm3 = case.site.demands[0].shortfall_nm3(outcome.flows)
    return {
        "model_cost": plan.cost,
        "cost": -outcome.verdict.profit,
        "short_kg": stack.KG_PER_NM3 * short_nm3.clip(0).sum(),
        "cpu_s": cpu_s,
        "rounds": plan.rounds,
        "error": plan.error,
    } | labels(settings)


def _by_us(settings: Settings, method: str) -> Row:
    case = plant(settings, week(settings), "best")
    load_kernels()
    started_s = time.process_time()
    limit_s = None if method == "dp" else 60
    result = solve_serially(case, method=method, effort=effort_of(settings), time_limit_s=limit_s)
    model_profit = result.profit if result.model_profit is None else result.model_profit
    found = {"model_cost": -model_profit, "cost": -result.profit, "short_kg": 0.0}
    return found | {"cpu_s": time.process_time() - started_s} | labels(settings)


def draw(table: pd.DataFrame, figure: Figure) -> None:
    table = table.set_index("title")
    costs, times = figure.subplots(1, 2)
    grouped_bars(costs, table[["over_dp_percent"]], "replayed cost over dp's (%)")
    grouped_bars(times, table[["cpu_s"]], "CPU seconds")
