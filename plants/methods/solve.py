"""Schedule a case: bound, recover, and settle on set-points that pass the replay."""

import time
from contextlib import ExitStack
from dataclasses import replace
from os import PathLike

import decomp
from plants.case.case import Case
from plants.case.fingerprint import digest
from plants.errors import InputError
from plants.methods.choice import Method
from plants.methods.milp.options import MilpOptions
from plants.methods.model.problem import FIRMER
from plants.methods.model.promises import proven_shortfall, shortfall_words
from plants.methods.run import Callback, Run
from plants.methods.warm_start import from_result
from plants.methods.warmup import load_kernels
from plants.results.errors import NoScheduleError
from plants.results.result import Result

MOST_STEPS_AT_ONCE = 10_000

# Who asks for a gap is willing to wait for it.
_EFFORT_FOR_GAP = 4

# For a schedule that only stands by. It may take this share of a time limit.
_QUICK_EFFORT, _QUICK_GAP, _QUICK_SHARE = 0.1, 2e-3, 0.5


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
        gap: Stop within this fraction of the bound, and work harder for it than by default. It
            overrides ``options``.
        time_limit_s: Work towards the gap until about this long after the call. It overrides
            ``options``.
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
        InputError: The horizon is too long, or the earlier result or checkpoint is of no use.
        NoScheduleError: No schedule exists, or none was found. Where only a promise is missed,
            its ``partial`` is the closest schedule.
        decomp.SolverError: The MILP solver is missing or not licensed for the model.
    """
    called_s, milp = time.perf_counter(), milp or MilpOptions()
    chosen = Method(method, effort, seed, solver, milp)
    chosen = chosen if gap is None else replace(chosen, effort=_EFFORT_FOR_GAP * effort)
    options = chosen.options(options, gap=gap, time_limit_s=time_limit_s)
    if case.horizon.steps > MOST_STEPS_AT_ONCE:
        raise InputError(
            f"horizon: {case.horizon.steps:,} steps is past the limit of {MOST_STEPS_AT_ONCE:,} "
            "that are solved at once; roll over them instead (p2h roll)"
        )
    chosen.check_checkpoint(checkpoint is not None, resume)
    saving = None
    if checkpoint is not None:
        planes = (milp.flow_planes, milp.temperature_planes, milp.hto_planes) * (method != "dp")
        saving = decomp.Checkpoint(checkpoint, f"{method}{planes}{digest(case)}", resume)
    warm = None if warm_start is None else from_result(case, warm_start)
    load_kernels(case)
    if options.time_limit_s is not None:
        left_s = options.time_limit_s - (time.perf_counter() - called_s)
        options = replace(options, time_limit_s=max(left_s, 1e-9))
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        run = Run(case, options, executor, callback, warm, saving, time.perf_counter())
        cleanup.enter_context(decomp.stop_requests())
        try:
            return _solve(replace(run, open_ended=options.time_limit_s is not None), chosen)
        except decomp.CheckpointError as error:
            raise InputError(str(error)) from None


def solve_quickly(
    case: Case, time_limit_s: float | None, executor: decomp.Executor | None, seed: int
) -> Result | None:
    """By ``dp`` with little search, to stand in if a MILP method is cut short."""
    if case.horizon.steps > MOST_STEPS_AT_ONCE:
        return None
    method, limit_s = (
        Method("dp", _QUICK_EFFORT, seed),
        time_limit_s and _QUICK_SHARE * time_limit_s,
    )
    options = method.options(None, gap=_QUICK_GAP, time_limit_s=limit_s, max_nodes=0)
    load_kernels(case)
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        try:
            return _solve(
                Run(case, options, executor, None, None, None, time.perf_counter()), method
            )
        except (NoScheduleError, InputError):
            # The other method may yet find one, or else says why not.
            return None


def _solve(run: Run, method: Method) -> Result:
    # A first attempt that keeps the promises needs no proof, and that of ``dp`` is quick.
    first = method.attempt(run) if method.name == "dp" and not run.open_ended else None
    if (first is None or first.replay.missed_nm3) and (shortfall := proven_shortfall(run.case)):
        words = f"proven infeasible: even with every unit at its best, {shortfall}"
        raise NoScheduleError(words, proven=True, partial=_closest(run, method))
    result = method.insist(run, first or method.attempt(run))
    if result.verdict.passed:
        return _without_delay(result, run.options.gap)
    shortfall = shortfall_words(run.case, result.replay.flows)
    if proven := result.status == "infeasible":
        words, closest = "proven infeasible: no choice of states keeps the firm promises", "closest"
    else:
        words = "no schedule was found that keeps the firm promises, though one may exist"
        closest = f"closest ({result.status})"
    raise NoScheduleError(
        f"{words}: in the {closest}, {shortfall}. A shortfall price, or a lower final level, lets "
        "a schedule fall short",
        proven,
        _as_partial(result),
    )


def _without_delay(result: Result, wanted_gap: float) -> Result:
    """With the bound of schedules whose tank returns to its range as fast as this one's."""
    if not (cost := result.replay.delay_cost) or result.bound is None:
        return result
    modelled = None if result.model_profit is None else result.model_profit + cost
    worth = result.replay.worth + cost if modelled is None else modelled
    gap = decomp.relative_gap(worth, result.bound + cost, maximize=True)
    status = "feasible" if result.status == "within_gap" and gap > wanted_gap else result.status
    return replace(result, status=status, bound=result.bound + cost, gap=gap, model_profit=modelled)


def _closest(run: Run, method: Method) -> Result | None:
    """By the fastest method, with a shortfall far dearer than anything else."""
    run = replace(run, firmness=FIRMER * run.firmness, open_ended=False, checkpoint=None)
    try:
        return _as_partial(replace(method, name="dp", effort=0.2 * method.effort).attempt(run))
    except NoScheduleError:
        return None


def _as_partial(result: Result) -> Result:
    """Its bound counts the shortfall at a price of the solver's own, and so tells nothing."""
    return replace(result, status="promise_missed", bound=None, gap=None, bound_check=None)
