"""All MILP blocks and their linking rows as one programme."""

import math
import time
from collections.abc import Callable, Mapping, Sequence

import numpy as np
import scipy

from decomp.executors import worker_count
from decomp.milp.block import MilpBlock
from decomp.milp.matrices import side_by_side
from decomp.milp.sessions import open_session, releasing_licences
from decomp.milp.solvers import Limits, Outcome, Watcher
from decomp.options import Options
from decomp.problem import Array, Plan, Problem
from decomp.result import Iteration, Result, Status, relative_gap

_REPORT_INTERVAL_S = 1.0
_LEAST_SETTLING_S = 0.5

Values = Sequence[Mapping[str, float]]


class Monolith:
    """The blocks side by side, in their own sense. The linking rows come last."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.blocks = [block for block in problem.blocks if isinstance(block, MilpBlock)]
        if len(self.blocks) < len(problem.blocks):
            raise ValueError("one programme can only be made of MilpBlocks")
        parts = [block._milp for block in self.blocks]
        self.edges = np.cumsum([0, *(part.objective.size for part in parts)])
        linking = scipy.sparse.hstack([block._usage for block in self.blocks])
        self.milp = side_by_side(parts).with_rows(linking, *problem._sides())

    def minimise(
        self,
        limits: Limits,
        *,
        fixed: Array | None = None,
        start: Array | None = None,
        linear: bool = False,
        threads: int = 1,
        watch: Watcher | None = None,
    ) -> Outcome:
        """Solve with the blocks' solver. The outcome is in the minimising sense, without offset."""
        milp = self.milp if fixed is None else self.milp.with_fixed(fixed)
        if linear:
            milp = milp.relaxed()
        session = open_session(milp, self.blocks[0].solver, threads)
        return session.minimise(self.problem._sign * milp.objective, limits, start, watch)

    def point(self, values: Values) -> Array:
        """Values by block and name as one array, with NaN for the rest."""
        pairs = zip(self.blocks, values, strict=True)
        return np.array([own.get(name, np.nan) for block, own in pairs for name in block.variables])

    def plans(self, point: Array) -> list[Plan]:
        parts = np.split(point, self.edges[1:-1])
        return [block._plan(part) for block, part in zip(self.blocks, parts, strict=True)]

    def prices(self, outcome: Outcome) -> Array:
        """The linking rows' prices from a linear solve, or NaN if it did not finish."""
        problem = self.problem
        if outcome.duals is None:
            return np.full_like(problem.rhs, np.nan)
        prices = -outcome.duals[-problem.rhs.size :]
        return np.clip(prices, problem._price_floor, problem._price_ceiling)


@releasing_licences()
def solve_monolithic(
    problem: Problem,
    options: Options | None = None,
    *,
    start: Values | None = None,
    fixed: Values | None = None,
    threads: int | None = None,
    callback: Callable[[Iteration], bool | None] | None = None,
) -> Result:
    """Solve a problem of `MilpBlock`s without decomposition, with their solver.

    Of the options, ``gap``, ``time_limit_s`` and ``max_nodes`` apply. The result's prices are those
    of the linear programme with the integer variables fixed.

    Args:
        start: For each block, values of some or all variables for the solver to begin from.
        fixed: For each block, variables to hold at given values.
        threads: For the solver; by default one per core.
    """
    started, options = time.perf_counter(), options or Options()
    whole, sign = Monolith(problem), problem._sign
    history: list[Iteration] = []

    def line(cost: float, least: float) -> Iteration:
        objective, bound = (sign * value + whole.milp.offset for value in (cost, least))
        seconds = time.perf_counter() - started
        if not math.isfinite(cost):
            return Iteration(0, "bound", seconds, bound)
        gap = relative_gap(objective, bound, problem.maximize)
        return Iteration(0, "recovery", seconds, bound, objective, gap)

    def watch(cost: float, least: float) -> bool:
        now = line(cost, least)
        if history and now.seconds < history[-1].seconds + _REPORT_INTERVAL_S:
            return False
        history.append(now)
        return callback is not None and callback(now) is True

    building_s = time.perf_counter() - started
    nodes = None if options.max_nodes is None else max(options.max_nodes, 1)
    outcome = whole.minimise(
        Limits(
            seconds=max((options.time_limit_s or math.inf) - building_s, 1e-3),
            gap=options.gap,
            nodes=nodes,
        ),
        fixed=None if fixed is None else whole.point(fixed),
        start=None if start is None else whole.point(start),
        threads=worker_count(threads),
        watch=watch,
    )
    if outcome.status in ("infeasible", "unbounded") and fixed is None:
        for block in whole.blocks:  # raises an error that names any block without a plan
            block._best(np.zeros_like(problem.rhs))
    point, prices = outcome.point, np.full_like(problem.rhs, np.nan)
    if point is not None and outcome.status != "interrupted":
        integers = np.where(whole.milp.integer, point.round(), np.nan)
        left_s = (options.time_limit_s or math.inf) - (time.perf_counter() - started)
        limits = Limits(seconds=max(left_s, _LEAST_SETTLING_S))
        settled = whole.minimise(limits, fixed=integers, linear=True)
        point, prices = point if settled.duals is None else settled.point, whole.prices(settled)
    cost = math.inf if point is None else sign * float(whole.milp.objective @ point)
    last = line(cost, math.inf if outcome.status == "infeasible" else min(outcome.bound, cost))
    statuses = {"solved": Status.WITHIN_GAP, "stopped": Status.TIME_LIMIT}
    return Result(
        status=statuses.get(outcome.status) or Status(outcome.status),
        objective=last.objective,
        bound=last.bound,
        bound_kind="proven",
        bound_stop=outcome.status,
        gap=last.gap,
        iterations=0,
        seconds=last.seconds,
        prices=prices,
        solution=None if point is None else tuple(whole.plans(point)),
        history=(*history, last),
    )
