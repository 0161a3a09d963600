"""Schedule a case: bound, recover, and settle on set-points that pass the replay."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

import numpy as np

import decomp
from plants.case import Case
from plants.errors import NoScheduleError
from plants.recovery.plant import Plant
from plants.recovery.search import Search
from plants.recovery.settle import settle_best
from plants.result import Result
from plants.warmup import load_kernels

# The grid blurs each unit's value by more than the library's default tolerance.
DEFAULT_OPTIONS = decomp.Options(
    tolerance=1e-4, residual_tolerance=3e-3, stall_iterations=8, max_iterations=150
)


def solve(
    case: Case,
    *,
    gap: float | None = None,
    time_limit_s: float | None = None,
    effort: float = 1.0,
    seed: int = 0,
    options: decomp.Options = DEFAULT_OPTIONS,
    executor: decomp.Executor | None = None,
    callback: Callable[[decomp.Iteration], bool | None] | None = None,
) -> Result:
    """Find a profitable schedule, and verify it by the replay.

    Args:
        gap: Stop within this fraction of the bound. It overrides ``options``.
        time_limit_s: Stop searching after about this long. It overrides ``options``.
        effort: Scales the work spent on choosing unit states.
        seed: Seeds that search. The same seed gives the same schedule on every executor.
        options: Settings of SDM-GS-ALM.
        executor: Where the work runs; by default on one thread per core. It is left open.
        callback: Gets each line of the history. Returning ``True`` ends the search.

    Raises:
        NoScheduleError: No schedule exists, or none was found.
    """
    if not 0 < effort < np.inf:
        raise ValueError(f"effort must be above 0, not {effort!r}")
    overrides: dict[str, Any] = {"gap": gap, "time_limit_s": time_limit_s}
    options = replace(options, **{k: v for k, v in overrides.items() if v is not None})
    load_kernels()
    started = time.perf_counter()
    plant = Plant(case)
    search = Search(plant, options.gap, effort, seed)
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        try:
            run = decomp.solve(
                plant.problem(), options, executor=executor, recovery=search, callback=callback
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
