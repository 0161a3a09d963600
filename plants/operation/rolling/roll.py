"""Roll a window over the horizon of a case."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

import decomp
from plants.case.case import Case
from plants.errors import InputError
from plants.methods.choice import Method
from plants.methods.interrupts import stop_requests
from plants.methods.milp.options import MilpOptions
from plants.methods.model.promises import shortfall_words
from plants.methods.model.tables import tabulate
from plants.methods.solve import MOST_STEPS_AT_ONCE, solve
from plants.methods.warmup import load_kernels
from plants.operation.rolling.forecasts import Errors
from plants.operation.rolling.ledger import Ledger
from plants.operation.rolling.windows import Planner, looking_on
from plants.replay.site_limits import PROMISES
from plants.results.errors import NoScheduleError
from plants.results.result import Result

# A forecast is off by far more than a closer gap would gain.
_GAP = 1e-3

Progress = Callable[[int, int], bool | None] | None


def roll(
    case: Case,
    *,
    window_hours: float | None = None,
    commit_hours: float | None = None,
    power_errors: Sequence[float] = (),
    price_errors: Sequence[float] = (),
    seed: int = 0,
    foresight: bool = False,
    method: str = "dp",
    gap: float | None = None,
    time_limit_s: float | None = None,
    effort: float = 1.0,
    solver: str = "highs",
    milp: MilpOptions | None = None,
    executor: decomp.Executor | None = None,
    callback: Progress = None,
) -> Result:
    """Plan window after window on forecasts, and settle each on the case's real series.

    Args:
        window_hours: How far each plan looks ahead; by default 12 hours more than it commits.
        commit_hours: How much of it is carried out before the next plan; by default 24 hours, or
            half of a window that is no longer than that.
        power_errors: The largest relative error of the supplies' forecast, by day of lead time.
        price_errors: The same for prices of power.
        seed: Seeds those errors and the search.
        foresight: Also find the profit with no forecast error.
        gap: For each window, as is ``time_limit_s``. The other settings are those of `solve`.
        callback: Gets the number of windows that are done, and of all. Returning ``True`` ends
            the run with what is committed so far, as Ctrl-C does.

    Raises:
        InputError: The hours or the errors are wrong.
        NoScheduleError: A window had no schedule, or a firm promise was missed.
    """
    errors = Errors(power_errors, price_errors, seed)
    chosen = Method(method, effort, seed, solver, milp or MilpOptions())
    options = chosen.options(None, gap=_GAP if gap is None else gap, time_limit_s=time_limit_s)
    length, commit = _lengths(case, window_hours, commit_hours)
    guard = _guard_steps(case)
    length = min(max(length, commit + guard), case.horizon.steps)
    if length > MOST_STEPS_AT_ONCE:
        raise InputError(f"window hours: past the limit of {MOST_STEPS_AT_ONCE:,} steps")
    load_kernels()
    with ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        planner = Planner(chosen, options, executor, guard)
        result = _roll(case, planner, errors, length, commit, callback)
        if not foresight or result.status == "interrupted":
            return result
        return _with_foresight(result, planner, length, commit, callback)


def _lengths(case: Case, window_hours: float | None, commit_hours: float | None) -> tuple[int, int]:
    """The steps of a window, and those that it commits."""
    day = case.horizon.steps_covering(24)
    commit = day if commit_hours is None else _steps(case, "commit", commit_hours)
    if window_hours is None:
        return commit + day // 2, commit
    length = _steps(case, "window", window_hours)
    if commit_hours is None and length <= day:
        commit = max(length // 2, 1)
    if commit > length:
        raise InputError(f"commit hours: must not exceed the window's {window_hours:g}")
    return length, commit


def _steps(case: Case, name: str, hours: float) -> int:
    steps = hours / case.horizon.step_hours
    if not 0.5 < steps < np.inf or abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"{name} hours: must be a whole number of steps of {case.horizon.step_minutes} "
            f"minutes, not {hours!r}"
        )
    return round(steps)


def _guard_steps(case: Case) -> int:
    units = tabulate(case).constants
    by_power = (units["rectifier_mw"] - units["stop_limit_mw"]) / units["power_ramp_mw"] + 1
    steps = np.maximum(units["top_flow"] / units["ramp_down"], by_power * units["power_ramped"])
    return min(int(np.ceil(steps.max())), case.horizon.steps)


def _roll(
    case: Case, planner: Planner, errors: Errors, length: int, commit: int, callback: Progress
) -> Result:
    started, total, ledger = time.perf_counter(), case.horizon.steps, Ledger(case)
    firsts, status, failure = range(0, total, commit), "feasible", ""
    plan, iterations, gaps, shed_mwh = None, 0, [], []
    with stop_requests() as stop:
        for done, first in enumerate(firsts):
            if (callback is not None and callback(done, len(firsts)) is True) or stop.is_set():
                status = "interrupted"
                break
            span, steps = slice(first, min(first + length, total)), min(commit, total - first)
            site = errors.applied(case.forecast or case.site, span, case.horizon)
            expected = ledger.window(span, site)
            if span.stop < total:
                expected = looking_on(expected)
            share = replace(expected.site.share, binding_steps=steps)
            expected = replace(expected, site=replace(expected.site, share=share))
            try:
                settled = planner.settle(expected, case.site.window(span), steps, plan)
            except NoScheduleError as error:
                start = case.horizon.local(case.horizon.edges_s[first]).isoformat()
                status, failure = "incomplete", f"in the window from {start}, {error}"
                break
            plan = settled.plan
            if plan.status.startswith("interrupted"):
                status = "interrupted"
                break
            ledger.commit(settled.case, settled.outcome, plan.shadow, steps)
            iterations += plan.iterations
            gaps += [plan.gap] * (plan.gap is not None)
            shed_mwh += [settled.shed_mwh] * (settled.shed_mwh is not None)
            status = "time_limit" if plan.status.startswith("time_limit") else status
        else:
            if callback is not None:
                callback(len(firsts), len(firsts))
        if not ledger.steps:
            raise NoScheduleError(failure or "no schedule was found: interrupted at once")
        committed, outcome, shadow = ledger.joined()
    if broken := [str(v) for v in outcome.verdict.violations if v.limit not in PROMISES]:
        raise NoScheduleError(f"no schedule was found: the joined windows fail: {broken[0]}")
    if not (failure or outcome.verdict.passed):
        status = "promise_missed"
        failure = (
            "no schedule was found that keeps the firm promises: over the rolled horizon, "
            + shortfall_words(committed, outcome.flows)
        )
    hours = case.horizon.step_hours
    rolling = {
        "window_hours": length * hours,
        "commit_hours": commit * hours,
        "windows": -(-ledger.steps // commit),
        "median_window_gap": float(np.median(np.array(gaps))) if gaps else None,
        "windows_shed": len(shed_mwh),
        "shed_mwh": float(np.sum(np.array(shed_mwh))),
    }
    result = Result.of(
        committed, outcome, shadow, status=status, method=planner.method.name, bound=None,
        bound_kind="estimated", gap=None, iterations=iterations, history=(), rolling=rolling,
        seconds=time.perf_counter() - started,
    )  # fmt: skip
    if failure:
        raise NoScheduleError(failure, partial=result)
    return result


def _with_foresight(
    result: Result, planner: Planner, length: int, commit: int, callback: Progress
) -> Result:
    """The whole horizon solved at once, or if it is too long for that, rolled with no errors."""
    case, method = replace(result.case, forecast=None), planner.method
    at_once = case.horizon.steps <= MOST_STEPS_AT_ONCE
    rolling = {**(result.rolling or {}), "foresight": "at_once" if at_once else "rolled"}
    try:
        if not at_once:
            best = _roll(case, planner, Errors(), length, commit, callback)
        else:
            limit_s = planner.options.time_limit_s
            best = solve(
                case, method=method.name, effort=method.effort, seed=method.seed,
                solver=method.solver, milp=method.milp, executor=planner.executor,
                time_limit_s=limit_s and limit_s * rolling["windows"],
            )  # fmt: skip
    except (NoScheduleError, InputError) as error:
        notes = (*case.notes, f"there is no profit with foresight: {error}")
        return replace(result, case=replace(result.case, notes=notes))
    if best.status.startswith("interrupted"):
        return result
    result = replace(result, foresight_profit=best.profit, rolling=rolling)
    if best.bound is None or best.model_profit is not None:
        return result
    gap = decomp.relative_gap(result.replay.worth, best.bound, maximize=True)
    return replace(result, bound=best.bound, gap=gap)
