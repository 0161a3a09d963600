"""Roll a window over the horizon of a case."""

import time
from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import replace
from operator import methodcaller
from os import PathLike
from pathlib import Path
from threading import Event

import numpy as np

import decomp
from plants.case.case import Case
from plants.case.real_plant import as_it_really_is
from plants.errors import InputError
from plants.methods.choice import Method
from plants.methods.dp.recovery.plant import Plant
from plants.methods.interrupts import stop_requests
from plants.methods.milp.options import MilpOptions
from plants.methods.model.tables import tabulate
from plants.methods.solve import MOST_STEPS_AT_ONCE, solve
from plants.methods.usefulness import is_idling, with_note
from plants.methods.warm_start import Guide, guide_of
from plants.methods.warmup import load_kernels
from plants.operation.control.commitments import Commitments
from plants.operation.control.planning import looking_on
from plants.operation.control.windows import whole_steps
from plants.operation.deadline import Deadline
from plants.operation.rolling.checkpoint import Checkpoint, run_key
from plants.operation.rolling.follow import follow_period
from plants.operation.rolling.forecasts import Errors
from plants.operation.rolling.ledger import Ledger, Progress
from plants.operation.rolling.snapshot import restore
from plants.operation.rolling.windows import Planner
from plants.results.errors import NoScheduleError
from plants.results.result import Result
from plants.site.site import Site

# A forecast is off by far more than a closer gap would gain.
_GAP = 1e-3

_NO_FORESIGHT = "there is no profit with foresight: the run was stopped before it was found"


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
    follow: bool = False,
    plant: Case | str | PathLike[str] | None = None,
    checkpoint: str | PathLike[str] | None = None,
    resume: bool = False,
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
        follow: Run a `Controller` step by step instead, with no sight of the future. The hours
            are then its own, and ``callback`` counts steps.
        plant: With ``follow``, the units as they really are: a case, or a file of what differs.
        checkpoint: A file in which what is committed is saved as the run goes.
        resume: Go on from that file. The result is that of a run that was never stopped.

    Raises:
        InputError: The hours or the errors are wrong, or the checkpoint is of no use.
        NoScheduleError: A window had no schedule, a firm promise was missed, or the real units
            broke a limit.
    """
    errors = Errors(power_errors, price_errors, seed)
    chosen = Method(method, effort, seed, solver, milp or MilpOptions())
    options = chosen.options(None, gap=_GAP if gap is None else gap, time_limit_s=time_limit_s)
    if plant is not None and not follow:
        raise InputError("plant: only a controller measures the real units; add follow")
    if follow and method != "dp":
        raise InputError(f"follow: the controller steers by the dp method, not by {method}")
    real = None if plant is None else as_it_really_is(case, plant)
    length, commit = _lengths(case, *((None, None) if follow else (window_hours, commit_hours)))
    guard = _guard_steps(case)
    length = min(max(length, commit + guard), case.horizon.steps)
    if length > MOST_STEPS_AT_ONCE:
        raise InputError(f"window hours: past the limit of {MOST_STEPS_AT_ONCE:,} steps")
    if resume and checkpoint is None:
        raise InputError("resuming needs a checkpoint")
    saving = Checkpoint()
    if checkpoint is not None:
        numbers = [window_hours, commit_hours, gap, effort], errors.power, errors.price
        floats = [[own if own is None else float(own) for own in part] for part in numbers]
        key = run_key(case, real, (floats, follow, method, seed, solver, chosen.milp))
        saving = Checkpoint(Path(checkpoint), key, resume)
    load_kernels(case)
    with ExitStack() as cleanup:
        stop = cleanup.enter_context(stop_requests())
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())
        planner = Planner(chosen, options, executor, guard)
        if follow:
            settings = {"window_hours": window_hours, "commit_hours": commit_hours, "seed": seed}
            settings |= {"effort": effort, "gap": gap, "time_limit_s": time_limit_s}
            result = follow_period(
                case, real, errors, settings | {"executor": executor}, callback, saving
            )
        else:
            result = _roll(case, planner, errors, length, commit, callback, saving)
        if not foresight or result.status == "interrupted":
            return result
        if stop.is_set():
            return with_note(result, _NO_FORESIGHT)
        return _with_foresight(result, case.site, planner, length, commit, callback)


def _lengths(case: Case, window_hours: float | None, commit_hours: float | None) -> tuple[int, int]:
    """The steps of a window, and those that it commits."""
    day = case.horizon.steps_covering(24)
    commit = day if commit_hours is None else whole_steps(case, "commit", commit_hours)
    if window_hours is None:
        return commit + day // 2, commit
    length = whole_steps(case, "window", window_hours)
    if commit_hours is None and length <= day:
        commit = max(length // 2, 1)
    if commit > length:
        raise InputError(f"commit hours: must not exceed the window's {window_hours:g}")
    return length, commit


def _guard_steps(case: Case) -> int:
    units = tabulate(case).constants
    by_power = (units["rectifier_mw"] - units["stop_limit_mw"]) / units["power_ramp_mw"] + 1
    steps = np.maximum(units["top_flow"] / units["ramp_down"], by_power * units["power_ramped"])
    steps = np.maximum(steps, units["run_steps"] - 1)
    return min(int(np.ceil(steps.max())), case.horizon.steps)


class _Run:
    """The windows that are done, and what they came to."""

    _remembered = (
        "ledger", "_commitments", "_guide", "status", "iterations", "gaps", "shed_mwh",
        "stand_ins", "late_note", "seconds",
    )  # fmt: skip

    def __init__(self, case: Case, planner: Planner, errors: Errors) -> None:
        self._case, self._planner, self._errors = case, planner, errors
        self.ledger, self._commitments = Ledger(case), Commitments()
        self._guide: Guide | None = None
        self.status, self.iterations, self.stand_ins, self.seconds = "feasible", 0, 0, 0.0
        self.gaps: list[float] = []
        self.shed_mwh: list[float] = []
        self.late_note: str | None = None

    def advance(self, length: int, commit: int, stop: Event) -> bool:
        """Returns whether the window was committed, which one that was stopped is not."""
        case, ledger, planner = self._case, self.ledger, self._planner
        first, total = ledger.steps, case.horizon.steps
        span, steps = slice(first, min(first + length, total)), min(commit, total - first)
        site = self._errors.applied(case.forecast or case.site, span, case.horizon)
        expected = ledger.window(span, site)
        if span.stop < total:
            expected = looking_on(expected, start_share=0.5)
        site = expected.site.changed(methodcaller("binding", steps))
        expected = self._commitments.within(replace(expected, site=site))
        deadline = Deadline(planner.options.time_limit_s)
        settled = planner.settle(expected, case.site.window(span), steps, self._guide)
        plan = settled.plan
        if stop.is_set() or plan.status.startswith("interrupted"):
            return False
        if settled.shed_mwh is None:
            self.late_note = deadline.note() or self.late_note
        self._commitments.make(case, slice(first, first + steps), settled.outcome.flows)
        ledger.note_reserves(settled.case, settled.outcome, steps)
        ledger.commit(settled.case, settled.outcome, plan.shadow, steps)
        self._guide = guide_of(plan)
        self.iterations += plan.iterations
        self.stand_ins += plan.method != planner.method.name
        self.gaps += [] if plan.gap is None else [plan.gap]
        self.shed_mwh += [] if settled.shed_mwh is None else [settled.shed_mwh]
        self.status = "time_limit" if plan.status.startswith("time_limit") else self.status
        return True


def _roll(
    case: Case,
    planner: Planner,
    errors: Errors,
    length: int,
    commit: int,
    callback: Progress,
    checkpoint: Checkpoint,
) -> Result:
    run, total, failure = _Run(case, planner, errors), -(-case.horizon.steps // commit), ""
    if (saved := checkpoint.load()) is not None:
        restore(run, saved)
    started, ledger, status = time.perf_counter() - run.seconds, run.ledger, "interrupted"
    with stop_requests() as stop:
        for done in range(-(-ledger.steps // commit), total):
            if (callback is not None and callback(done, total) is True) or stop.is_set():
                break
            try:
                if not run.advance(length, commit, stop):
                    break
            except NoScheduleError as error:
                if not stop.is_set():
                    start = case.horizon.local(case.horizon.edges_s[ledger.steps]).isoformat()
                    status, failure = "incomplete", f"in the window from {start}, {error}"
                break
            run.seconds = time.perf_counter() - started
            checkpoint.save(run)
        else:
            status = run.status
            if callback is not None:
                callback(total, total)
        if ledger.steps:
            checkpoint.save(run, last=True)
        hours, method = case.horizon.step_hours, planner.method.name
        rolling = {
            "window_hours": length * hours,
            "commit_hours": commit * hours,
            "windows": -(-ledger.steps // commit),
            "median_window_gap": float(np.median(np.array(run.gaps))) if run.gaps else None,
            "windows_shed": len(run.shed_mwh),
            "shed_mwh": float(np.sum(np.array(run.shed_mwh))),
        }
        by_dp = f"{run.stand_ins} windows are by dp, as the {method} method ran out of time in them"
        notes = (by_dp,) * bool(run.stand_ins) + ((run.late_note,) if run.late_note else ())
        return ledger.result(
            status, failure, started,
            method=method, iterations=run.iterations, rolling=rolling, run_notes=notes,
        )  # fmt: skip


def _with_foresight(
    result: Result, site: Site, planner: Planner, length: int, commit: int, callback: Progress
) -> Result:
    """The whole horizon solved at once, or if it is too long for that, rolled with no errors."""
    case, method = replace(result.case, site=site, forecast=None, tripped=None), planner.method
    at_once = case.horizon.steps <= MOST_STEPS_AT_ONCE
    rolling = {**(result.rolling or {}), "foresight": "at_once" if at_once else "rolled"}
    try:
        if not at_once:
            best = _roll(case, planner, Errors(), length, commit, callback, Checkpoint())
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
    if best.status.startswith("interrupted") or is_idling(best):
        return with_note(result, _NO_FORESIGHT)
    result = replace(result, foresight_profit=best.profit, rolling=rolling)
    called = any(reserve.called_mw.any() for reserve in result.case.site.reserves)
    if best.bound is None or best.model_profit is not None or called:
        return result
    worth = result.profit + result.verdict.final_value
    gap = Plant(best.case).gap(worth, best.bound, result.replay.set_points.state)
    return replace(result, bound=best.bound, gap=gap)
