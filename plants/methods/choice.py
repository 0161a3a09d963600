"""One of the three methods with its settings."""

from dataclasses import dataclass, field, replace
from time import perf_counter
from typing import Any

import numpy as np

import decomp
from plants.case.case import Case
from plants.dispatch.prices import row_prices
from plants.errors import InputError, suggest
from plants.methods.dp.method import solve_by_dp
from plants.methods.milp.options import MilpOptions
from plants.methods.model.problem import FIRMER
from plants.methods.model.promises import EMPHASES, hydrogen_only
from plants.methods.returns import cannot_stop, made_safe, urged_back, with_trips
from plants.methods.run import Run
from plants.methods.warm_start import from_result
from plants.replay.verdict import judge
from plants.results.errors import NoScheduleError
from plants.results.result import Result

METHODS = ("dp", "milp", "monolithic")

# Neither kind of pricing is as exact as the library's default tolerances.
DEFAULT_OPTIONS = decomp.Options(
    tolerance=1e-4, residual_tolerance=3e-3, stall_iterations=8, max_iterations=150
)
# Before about the sixth iteration, the blend says so little that a schedule from it can lose 90%.
# The next ones cost less than they save in settling.
_DP_OPTIONS = replace(
    DEFAULT_OPTIONS,
    first_tolerance=4e-4,
    rough_tolerance=2e-3,
    least_iterations=15,
    recovery_rounds=14.0,
)
_MILP_OPTIONS = replace(DEFAULT_OPTIONS, gap=1e-3)


@dataclass(frozen=True)
class Method:
    """The fields are the arguments of `plants.solve`."""

    name: str = "dp"
    effort: float = 1.0
    seed: int = 0
    solver: str = "highs"
    milp: MilpOptions = field(default_factory=MilpOptions)

    def __post_init__(self) -> None:
        if self.name not in METHODS:
            raise ValueError(f"unknown method {self.name!r}; {suggest(self.name, METHODS)}")
        if not 0 < self.effort < np.inf:
            raise ValueError(f"effort must be above 0, not {self.effort!r}")

    def options(self, given: decomp.Options | None, **overrides: Any) -> decomp.Options:
        """The given options or the method's own, with those overrides that are not ``None``."""
        own = _DP_OPTIONS if self.name == "dp" else _MILP_OPTIONS
        return replace(given or own, **{k: v for k, v in overrides.items() if v is not None})

    def check_checkpoint(self, given: bool, resume: bool) -> None:
        if (resume and not given) or (given and self.name == "monolithic"):
            raise InputError("resuming needs a checkpoint, and the monolithic method has none")

    def attempt(self, run: Run) -> Result:
        """A schedule that keeps every limit, but may miss a firm promise.

        Its case has the pins and trips that the initial state called for.
        """
        safe = made_safe(run.case)
        cases = [case for case in (urged_back(safe), safe) if case is not None]
        if self.name == "dp" and (slow := cannot_stop(safe)).any():
            # The site may have no room for what the units make on their way down.
            cases.append(with_trips(safe, slow))
        for case in cases:
            try:
                return self._attempt(replace(run, case=case))
            except decomp.BlockError as error:
                failure = NoScheduleError(f"no schedule was found: {error}")
            except NoScheduleError as error:
                failure = error
            run = replace(run, checkpoint=None)
        raise failure

    def _attempt(self, run: Run) -> Result:
        if self.name == "dp":
            return solve_by_dp(run, self.effort, self.seed)
        from plants.methods.milp.method import solve_linearised

        if self.milp.dp_start:
            own = replace(_DP_OPTIONS, time_limit_s=run.options.time_limit_s)
            quiet = replace(run, options=own, callback=None, checkpoint=None, open_ended=False)
            first = solve_by_dp(quiet, self.effort, self.seed)
            run = replace(run, warm=from_result(run.case, first))
        return solve_linearised(run, self.name, self.solver, self.milp)

    def insist(self, run: Run, first: Result) -> Result:
        """If an attempt missed a promise and time is left, try again with that far dearer.

        A near miss comes from the choice of states, which the relaxation's prices do not see. So
        ``dp`` first chooses states for the most hydrogen, with a little more promised. That
        schedule stands if it keeps the promises and no more profitable one is found from it.
        """
        best, last, first_prices = first, first, row_prices(run.case, first.shadow)
        run = replace(run, firmness=FIRMER * run.firmness, checkpoint=None)
        for emphasis in EMPHASES if self.name == "dp" else EMPHASES[:1]:
            if not (best.replay.missed_nm3 and _may_go_on(run, last)):
                break
            if self.name == "dp":
                case = hydrogen_only(run.case, last.replay.flows, emphasis)
                last = self.attempt(
                    Run(case, run.within(0.5), run.executor, None, None, None, perf_counter(), 2.0)
                )
                best = min(best, _judged(run.case, last, best), key=_missed_nm3)
                if last.status != "infeasible" and not _may_go_on(run, last):
                    return replace(best, status=last.status)
                run = replace(run, warm=from_result(run.case, last)._replace(prices=first_prices))
            last = self.attempt(run)
            best = min(last, best, key=lambda result: (_missed_nm3(result), -result.replay.worth))
        return best


def _judged(case: Case, found: Result, like: Result) -> Result:
    """The schedule of another case as a result of this one, with the bound of ``like``."""
    case = replace(case, tripped=found.case.tripped)
    outcome = judge(case, found.replay.set_points, found.replay.trace)
    if not outcome.is_clean:
        return like
    gap = None if like.bound is None else decomp.relative_gap(outcome.worth, like.bound, True)
    own = {
        "case": case,
        "replay": outcome,
        "verdict": outcome.verdict,
        "profit": outcome.verdict.profit,
    }
    return replace(like, status="feasible", gap=gap, **own)  # type: ignore[arg-type]


def _missed_nm3(result: Result) -> float:
    return result.replay.missed_nm3


def _may_go_on(run: Run, last: Result) -> bool:
    return run.seconds_left > 0 and not last.status.startswith(("interrupted", "infeasible"))
