"""Run SDM-GS-ALM, then recovery, keeping the log and the limits."""

import hashlib
import math
import time
import weakref
from collections.abc import Callable, Sequence
from typing import Any

from decomp.branching.node import Node, has_counts
from decomp.checkpoint import Checkpoint, Store
from decomp.dual import Dual
from decomp.executors import Executor, SerialExecutor
from decomp.milp.layout import all_milps, entries
from decomp.milp.sessions import releasing_licences
from decomp.options import Options
from decomp.problem import Plan, Problem, Start
from decomp.recovery.default import recover
from decomp.recovery.relaxation import Recovery, Relaxation
from decomp.result import Iteration, Phase, Result, Status
from decomp.standing import Standing
from decomp.stopping import Cancelled, stop_requested
from decomp.tries import Tries

# Nodes when neither they nor the time are limited, and the most that memory should hold.
_USUAL_NODES, _MOST_NODES = 200, 20_000
_RESERVED_ROUNDS, _ONE_ROUND = 15, 1.05
# The bound lags while it may gain more than this share of the gap.
_LAGGING = 0.25

_FIRST_TRY = "first_tolerance"


@releasing_licences()
def solve(
    problem: Problem,
    options: Options | None = None,
    *,
    start: Start | None = None,
    executor: Executor | None = None,
    recovery: Recovery = recover,
    checkpoint: Checkpoint | None = None,
    callback: Callable[[Iteration], bool | None] | None = None,
    appraise: Callable[[], float] | None = None,
) -> Result:
    """Bound a problem by SDM-GS-ALM and recover a feasible solution.

    Args:
        start: Prices and plans to begin from. Plans that keep the rows count as solutions.
        executor: Where blocks are priced; in this thread by default. It is left open.
        recovery: Turns the relaxation into solutions.
        checkpoint: Saves the search for the bound. Recovery is not saved: it is repeated.
        callback: Gets each line of the history. Returning ``True`` ends the run.
        appraise: Where plans only approximate the truth, this tells the true objective of the best
            that recovery has found. A gap is claimed only if it holds for that.

    Raises:
        BlockError: A block has no plan.
        CheckpointError: The checkpoint is damaged, or belongs to another problem.
        KeyboardInterrupt: Ctrl-C came a second time, or before each block had a plan.
    """
    options, executor = options or Options(), executor or SerialExecutor()
    run = _Run(problem, options, executor, callback, checkpoint, appraise, recovery)
    run.begin(start or Start())
    while True:
        run.attempt(run.find_bound)
        run.attempt(run.recover)
        if not run.may_go_on():
            break
    run.attempt(run.branch)
    return run.result()


class _Run:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        executor: Executor,
        callback: Callable[[Iteration], bool | None] | None,
        checkpoint: Checkpoint | None,
        appraise: Callable[[], float] | None,
        recovery: Recovery,
    ) -> None:
        self._started = time.perf_counter()
        self._problem, self._options = problem, options
        self._executor, self._callback, self._recovery = executor, callback, recovery
        self._limit_s = options.time_limit_s or math.inf
        self._store = None if checkpoint is None else Store(checkpoint, _identity(problem))
        self._history: list[Iteration] = []
        self._start_plans: Sequence[Sequence[Plan]] = ()
        self._bound_stop = "interrupted"
        self.interrupted = False
        self._bound_until_s, self._round_s = self._limit_s / 2, 0.0
        self._milps = all_milps(problem)
        # A cycle of references would keep all plans of a finished run until a full collection.
        seconds_left = weakref.WeakMethod(self._seconds_for_bound)
        self._dual = Dual(problem, options, executor, lambda: seconds_left()())  # type: ignore[misc]
        self._standing = Standing(problem, options, executor, self._dual, appraise)
        self._may_branch = has_counts(problem) or self._milps
        self._tries = None
        if self._standing.by_variables and recovery is recover:
            self._tries = Tries(
                self._dual, options.gap, self._limit_s, entries(problem), self._most_nodes()
            )
        self._short_of_time = self._had_enough = False
        self._first_tolerance = options.first_tolerance

    def _seconds_for_bound(self) -> float:
        return min(self._bound_until_s - self._seconds(), (self._limit_s - self._seconds()) / 2)

    def attempt(self, stage: Callable[[], None]) -> None:
        try:
            stage()
        except KeyboardInterrupt as error:
            if not isinstance(error, Cancelled) and (self.interrupted or stop_requested()):
                raise
            self.interrupted = True

    def begin(self, start: Start) -> None:
        if self._store is not None and (saved := self._store.load()) is not None:
            self._dual.restore(saved)
        else:
            self._dual.begin(start)
        self._start_plans, self._round_s = start.plans, self._seconds()
        for plans in start.plans if self._tries else ():
            self._standing.offer(plans)

    def find_bound(self) -> None:
        dual = self._dual
        self._end_round()
        while (owed := dual.iterations < self._options.least_iterations) or not self.interrupted:
            began_s, reason = self._seconds(), dual.stop_reason()
            spare_s = self._limit_s - self._options.recovery_rounds * self._round_s
            if not (reason or owed) and began_s + self._round_s > min(self._bound_until_s, spare_s):
                reason = "time_limit"
            if not reason and self._first_tolerance and dual.expects_under(self._first_tolerance):
                reason = _FIRST_TRY
            if not (reason or owed) and self._tries and self._closes_early(self._tries):
                reason = self._standing.verdict() or Status.WITHIN_GAP
            began_s = self._seconds()
            if reason == "time_limit" or (reason and not dual.rough):
                self._bound_stop = str(reason)
                break
            if reason:
                dual.stop_being_rough()
                self._end_round()
            else:
                self._end_round(**dual.iterate()._asdict())
            self._round_s = self._seconds() - began_s
        if self._store is not None:
            self._store.save(dual.arrays())

    def _closes_early(self, tries: Tries) -> bool:
        if tries.before_convergence(self._standing.gap(), self._seconds()):
            self._take((), provisional=True)
        return self._standing.is_closed()

    def recover(self) -> None:
        if self._dual.rough:
            self._dual.stop_being_rough()
        for plans in self._start_plans:
            self._standing.offer(plans)
        if self._tries and self._standing.is_closed():
            return
        if self._tries and self._bound_stop == "time_limit" and not self.interrupted:
            self._take((), provisional=True)
            if self._standing.is_closed() or self._is_bound_lagging():
                return
        if self.interrupted:
            if self._standing.solution is not None or not self._options.grace_s:
                return
            self._limit_s = min(self._limit_s, self._seconds() + self._options.grace_s)
        brief = self._bound_stop == _FIRST_TRY or self._is_brief()
        self._take((), brief and not self.interrupted)

    def _is_bound_lagging(self) -> bool:
        """Whether the time that is left does more for the gap in pricing than in recovery."""
        objective = self._standing.true_objective()
        if objective is None or self._limit_s - self._seconds() < 1.1 * _ONE_ROUND * self._round_s:
            return False
        return self._dual.may_gain() > _LAGGING * abs(objective - self._standing.bound())

    def branch(self) -> None:
        """Split the problem, and hand rounds of nodes to recovery."""
        standing, most = self._standing, self._most_nodes()
        reserved = 1 if standing.by_variables else _RESERVED_ROUNDS
        while self._may_branch and most >= 2 and not (self.interrupted or standing.is_closed()):
            # The last of the time is kept to use the nodes, and to appraise the outcome.
            left_s = self._limit_s - self._seconds()
            if left_s < reserved * self._round_s:
                self._short_of_time = True
                return
            nodes = standing.grow(most, left_s / 3)
            if nodes is None:
                if self._is_brief() and not standing.is_closed():
                    self._take((), provisional=False)
                return
            self._log("branch")
            if standing.is_closed() or (standing.by_variables and not nodes):
                continue
            if self._tries is None or self._tries.in_tree(standing.nodes):
                self._take(nodes, self._is_brief())

    def _is_brief(self) -> bool:
        return self._tries is not None and self._tries.is_brief(
            self._standing.nodes, self._seconds()
        )

    def _most_nodes(self) -> int:
        if self._options.max_nodes is not None:
            return self._options.max_nodes
        is_limited = math.isfinite(self._limit_s) or self._standing.by_variables
        return _MOST_NODES if is_limited else _USUAL_NODES

    def _take(self, nodes: Sequence[Node], provisional: bool) -> None:
        pool, standing = self._dual.pool, self._standing
        relaxation = Relaxation(
            self._problem, self._options, self._dual.prices, standing.bound(), pool.plans,
            pool.shares(), self._executor, lambda: standing.solution,
            lambda: self._limit_s - self._seconds(), standing.tighten, nodes, self._have_enough,
            provisional,
        )  # fmt: skip
        for solution in self._recovery(relaxation):
            if solution is not None:
                standing.offer(solution)
            self._log("recovery")
            hurried = self.interrupted or self._seconds() > self._limit_s
            if (hurried and standing.solution is not None) or (
                solution is not None and standing.is_closed()
            ):
                return

    def may_go_on(self) -> bool:
        """After a first try, or for a proven bound that was cut short, with half the time left."""
        left_s = self._limit_s - self._seconds()
        self._bound_until_s = self._limit_s - left_s / 2 if math.isfinite(left_s) else math.inf
        if self._bound_stop == _FIRST_TRY:
            if self.interrupted or self._had_enough or self._standing.is_closed():
                return False
            # What follows depends on that try, so a resumed run has to repeat it.
            self._first_tolerance, self._store, self._bound_stop = None, None, "interrupted"
            return True
        unfinished = self._bound_stop == "time_limit" and not self._standing.within_gap()
        # A tree would have to finish the bound before it could split anything.
        least_s = (_ONE_ROUND if self._milps else 3) * self._round_s
        worth_it = self._problem.exact_pricing and left_s > max(least_s, self._limit_s / 50)
        self._bound_until_s = max(self._bound_until_s, self._seconds() + _ONE_ROUND * self._round_s)
        return unfinished and worth_it and not self.interrupted

    def result(self) -> Result:
        if self._dual.rough:
            self._dual.stop_being_rough()
        self._standing.appraise()
        if self.interrupted:
            status = Status.INTERRUPTED
        elif verdict := self._standing.verdict():
            status = verdict
        elif self._standing.is_closed():
            status = Status.WITHIN_GAP
        elif (
            self._seconds() > self._limit_s
            or self._bound_stop == "time_limit"
            or self._short_of_time
        ):
            status = Status.TIME_LIMIT
        else:
            status = Status.NO_SOLUTION if self._standing.solution is None else Status.FEASIBLE
        return Result(
            status=status,
            objective=self._standing.true_objective(),
            bound=self._standing.bound(),
            bound_kind="proven" if self._problem.exact_pricing else "estimated",
            bound_stop=self._bound_stop,
            gap=self._standing.gap(),
            iterations=self._dual.iterations,
            seconds=self._seconds(),
            prices=self._dual.prices,
            solution=self._standing.solution,
            history=tuple(self._history),
            nodes=self._standing.nodes,
            bound_check=self._standing.bound_check,
        )

    def _end_round(self, **step: Any) -> None:
        if self._store is not None and self._store.is_due():
            self._store.save(self._dual.arrays())
        self._log("rough" if self._dual.rough else "bound", **step)

    def _log(self, phase: Phase, **step: Any) -> None:
        line = Iteration(
            self._dual.iterations, phase, self._seconds(), self._standing.bound(),
            self._standing.true_objective(), self._standing.gap(), **step,
        )  # fmt: skip
        self._history.append(line)
        try:
            ends = self._callback is not None and self._callback(line) is True
        except KeyboardInterrupt:
            if stop_requested():
                raise
            ends = True
        self.interrupted |= ends or stop_requested()

    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _have_enough(self) -> None:
        self._may_branch, self._had_enough = False, True


def _identity(problem: Problem) -> str:
    shape = repr((len(problem.blocks), problem.senses, problem.maximize)).encode()
    return hashlib.sha256(shape + problem.rhs.astype("<f8").tobytes()).hexdigest()
