"""Schedule a case: bound, recover, and settle on set-points that pass the replay."""

import time
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np

import decomp
from plants.case import Case
from plants.dp_method import solve_by_dp
from plants.errors import InputError, suggest
from plants.milp.options import MilpOptions
from plants.parts import digest
from plants.result import Result
from plants.run import Callback, Run
from plants.warm_start import from_result
from plants.warmup import load_kernels

METHODS = ("dp", "milp", "monolithic")

# Neither kind of pricing is as exact as the library's default tolerances.
DEFAULT_OPTIONS = decomp.Options(
    tolerance=1e-4, residual_tolerance=3e-3, stall_iterations=8, max_iterations=150
)
_MILP_GAP = 1e-3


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
    warm_start: Result | str | PathLike[str] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
    executor: decomp.Executor | None = None,
    callback: Callback = None,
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
        warm_start: An earlier result, or its folder, whose prices and plans to begin from.
        checkpoint: A file in which the search for the bound is saved as it goes.
        resume: Go on from that file. The result is that of a run that was never stopped.
        executor: Where the work runs; by default on one thread per core. It is left open.
        callback: Gets each line of the history. Returning ``True`` ends the search with the
            best schedule so far, as Ctrl-C does.

    Raises:
        InputError: The earlier result or the checkpoint cannot be used.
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
    milp = milp or MilpOptions()
    if (resume and checkpoint is None) or (checkpoint is not None and method == "monolithic"):
        raise InputError("resuming needs a checkpoint, and the monolithic method has none")
    saving = None
    if checkpoint is not None:
        planes = (milp.flow_planes, milp.temperature_planes, milp.hto_planes) * (method != "dp")
        saving = decomp.Checkpoint(checkpoint, f"{method}{planes}{digest(case)}", resume)
    warm = None if warm_start is None else from_result(case, warm_start)
    load_kernels()
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        run = Run(case, options, executor, callback, warm, saving, time.perf_counter())
        try:
            if method == "dp":
                return solve_by_dp(run, effort, seed)
            from plants.milp.methods import solve_linearised

            if milp.dp_start:
                own = replace(DEFAULT_OPTIONS, time_limit_s=options.time_limit_s)
                first = solve_by_dp(
                    replace(run, options=own, callback=None, checkpoint=None), effort, seed
                )
                run = replace(run, warm=from_result(case, first))
            return solve_linearised(run, method, solver, milp)
        except decomp.CheckpointError as error:
            raise InputError(str(error)) from None
