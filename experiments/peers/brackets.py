"""Random block MILPs: bound and solution must bracket the optimum, and in the end meet it."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished
from experiments.peers.block_milps import BlockMilp, random_block_milp

_SEEDS, _QUICK_SEEDS = 2000, 5
# Integer variables without bounds can make a tree endless.
_MOST_NODES = 5000


def run(study: Study) -> pd.DataFrame:
    jobs = [{"seed": seed} for seed in range(_QUICK_SEEDS if study.quick else _SEEDS)]
    table = study.measure(_solve, jobs, parallel=True)
    sums = {"problems": ("seed", "size"), "bracketed": ("brackets", "sum"), "met": ("meets", "sum")}
    print(table.groupby("truth").agg(**sums, most_nodes=("nodes", "max")).to_string())
    unmet = table[~table["meets"] & (table["truth"] != "unknown")]
    study.note(f"seeds that were not finished: {unmet['seed'].tolist()}")
    if wrong := table.loc[~table["brackets"], "seed"].tolist():
        raise RuntimeError(f"a bound, a solution or a status is wrong for seeds {wrong}")
    return table


def _solve(_: Settings, seed: int) -> Row:
    return judged(random_block_milp(seed), decomp.Options(gap=0, max_nodes=_MOST_NODES))


def judged(milp: BlockMilp, options: decomp.Options, solver: Any = "highs") -> Row:
    """Whether nothing that a run said was false, and whether it reached the truth."""
    best = milp.optimum()
    row: Row = {
        "truth": best if isinstance(best, str) else "unknown" if best is None else "optimal"
    }
    try:
        result = finished(decomp.solve(milp.problem(solver), options))
    except decomp.BlockError as error:
        # A block that is unbounded at all prices leaves the whole without an optimum.
        right = row["truth"] != "optimal" and "unbounded" in str(error)
        return row | {"status": "block named", "nodes": 0, "brackets": right, "meets": right}
    row |= {"status": str(result.status), "nodes": result.nodes}
    kept = result.solution is None or milp.is_kept_by(result.solution)
    verdict = result.status if result.status in ("infeasible", "unbounded", "within_gap") else None
    if best is None or isinstance(best, str):
        right = best is None or verdict in (None, best)
        return row | {"brackets": bool(kept and right), "meets": bool(best) and verdict == best}
    sign = -1 if milp.maximize else 1
    room = 1e-5 * (abs(best) + np.abs(milp.joined("costs")).max()) + 1e-9
    said = [(line.bound, line.objective) for line in result.history]
    said.append((result.bound, result.objective))
    brackets = all(
        sign * (bound - best) <= room and (objective is None or sign * (best - objective) <= room)
        for bound, objective in said
    )
    meets = verdict == "within_gap" and bool(np.ptp([best, *said[-1]]) <= room)
    right = verdict in (None, "within_gap")
    return row | {"brackets": bool(kept and brackets and right), "meets": meets}


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for truth, rows in table.groupby("truth"):
        axes.ecdf(rows["nodes"], label=str(truth))
    axes.set(xscale="symlog", xlabel="nodes", ylabel="share of the problems")
    axes.legend()
