"""Schedule a case: bound, recover, and settle on set-points that pass the replay."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

import decomp
from plants.case import Case
from plants.errors import NoScheduleError, suggest
from plants.milp.options import MilpOptions
from plants.recovery.plant import Plant
from plants.recovery.search import Search
from plants.recovery.settle import settle_best
from plants.result import Result
from plants.warmup import load_kernels

METHODS = ("dp", "milp", "monolithic")

# Neither kind of pricing is as exact as the library's default tolerances.
DEFAULT_OPTIONS = decomp.Options(
    tolerance=1e-4, residual_tolerance=3e-3, stall_iterations=8, max_iterations=150
)
_MILP_GAP = 1e-3

_Callback = Callable[[decomp.Iteration], bool | None] | None


def solve(
    case: Case,
    *,
    method: str = "dp",
    gap: float | None = None,
    time_limit_s: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    solver: str = "highs",
    milp: MilpOptions | None = None,
    options: decomp.Options | None = None,
    executor: decomp.Executor | None = None,
    callback: _Callback = None,
) -> Result:
    """Find a profitable schedule, and verify it by the replay.

    Args:
        method: SDM-GS-ALM with ``"dp"`` or ``"milp"`` pricing, or one ``"monolithic"`` MILP.
        gap: Stop within this fraction of the bound. It overrides ``options``.
        time_limit_s: Stop after about this long. It overrides ``options``.
        effort: Scales the work that the ``dp`` method spends on choosing unit states.
        seed: Seeds that search. The same seed gives the same schedule on every executor.
        solver: ``"highs"`` or ``"gurobi"``, for the MILP methods.
        milp: Their other settings.
        options: Settings of SDM-GS-ALM.
        executor: Where the work runs; by default on one thread per core. It is left open.
        callback: Gets each line of the history. Returning ``True`` ends the search.

    Raises:
        NoScheduleError: No schedule exists, or none was found.
        decomp.SolverError: The MILP solver is missing or not licensed for the model.
    """
    if method not in METHODS:
        raise ValueError(f"unknown method {method!r}; {suggest(method, METHODS)}")
    if not 0 < effort < np.inf:
        raise ValueError(f"effort must be above 0, not {effort!r}")
    if options is None:
        options = DEFAULT_OPTIONS if method == "dp" else replace(DEFAULT_OPTIONS, gap=_MILP_GAP)
    overrides: dict[str, Any] = {"gap": gap, "time_limit_s": time_limit_s}
    options = replace(options, **{k: v for k, v in overrides.items() if v is not None})
    load_kernels()
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        if method == "dp":
            return _solve_by_dp(case, options, effort, seed, executor, callback)
        from plants.milp.methods import solve_linearised

        milp, started, warm = milp or MilpOptions(), time.perf_counter(), None
        if milp.dp_start:
            own = replace(DEFAULT_OPTIONS, time_limit_s=options.time_limit_s)
            warm = _solve_by_dp(case, own, effort, seed, executor, None)
        try:
            return solve_linearised(
                case, method, solver, milp, options, executor, callback, warm, started
            )
        except decomp.BlockError as error:
            raise NoScheduleError(
                f"no schedule was found: in the linearised model, {error}"
            ) from None


def _solve_by_dp(
    case: Case,
    options: decomp.Options,
    effort: float,
    seed: int,
    executor: decomp.Executor,
    callback: _Callback,
) -> Result:
    started = time.perf_counter()
    plant = Plant(case)
    search = Search(plant, effort, seed)
    try:
        run = decomp.solve(
            plant.problem, options, executor=executor, recovery=search, callback=callback
        )
        outcome = settle_best(case, plant, search.leaders)
    except decomp.BlockError as error:
        raise NoScheduleError(f"no schedule exists: {error}") from None
    profit = outcome.verdict.profit
    reached = decomp.relative_gap(profit, run.bound, maximize=True)
    status = run.status
    if status not in (decomp.Status.TIME_LIMIT, decomp.Status.INTERRUPTED):
        status = decomp.Status.WITHIN_GAP if reached <= options.gap else decomp.Status.FEASIBLE
    return Result(
        status=status.value,
        method="dp",
        profit=profit,
        bound=run.bound,
        bound_kind=run.bound_kind,
        gap=reached,
        iterations=run.iterations,
        seconds=time.perf_counter() - started,
        verdict=outcome.verdict,
        history=run.history,
        case=case,
        _replay=outcome,
        _shadow_price_per_mwh=run.prices / case.horizon.step_hours,
    )
