"""Prices from the linear relaxation of a problem of MILP blocks."""

import math
import time
from typing import Any

from decomp.dual import Dual
from decomp.executors import Executor, SerialExecutor
from decomp.milp.layout import all_milps
from decomp.milp.monolithic import Monolith
from decomp.milp.sessions import releasing_licences
from decomp.milp.solvers import Limits
from decomp.options import Options
from decomp.problem import Array, Problem, Start
from decomp.stopping import Cancelled, stop_requested


@releasing_licences()
def linear_prices(
    problem: Problem,
    time_limit_s: float | None = None,
    *,
    tolerance: float | None = None,
    executor: Executor | None = None,
) -> Array | None:
    """The row prices of the linear relaxation of a problem of `MilpBlock`s: a good `Start`.

    Args:
        tolerance: If given, the relaxation is itself decomposed, on the ``executor``, which is far
            faster for a large one. The prices are the best by the time that the expected gain is
            under this fraction of the bound, or the time is up.

    Returns:
        ``None`` if the relaxation was to be solved whole, and was not.
    """
    seconds = time_limit_s or math.inf
    if tolerance is not None and all_milps(problem):
        options = Options(tolerance=tolerance, residual_tolerance=math.inf)
        return _decomposed(problem, options, executor or SerialExecutor(), seconds)
    whole = Monolith(problem)
    outcome = whole.minimise(Limits(seconds=seconds), linear=True)
    if outcome.status == "interrupted":
        raise Cancelled
    return None if outcome.duals is None else whole.prices(outcome)


def _decomposed(problem: Problem, options: Options, executor: Executor, seconds: float) -> Array:
    until_s, blocks = time.perf_counter() + seconds, list[Any](problem.blocks)
    blocks = [block._relaxed() for block in blocks]
    shared = None if problem.shared is None else blocks.pop()
    relaxed = Problem(
        blocks, problem.rhs, problem.senses, row_scale=problem.row_scale, shared=shared
    )
    dual = Dual(relaxed, options, executor, lambda: until_s - time.perf_counter())
    dual.begin(Start())
    while not dual.stop_reason() and time.perf_counter() < until_s:
        if stop_requested():
            raise Cancelled
        dual.iterate()
    return dual.prices
