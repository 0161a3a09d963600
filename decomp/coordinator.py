"""Run SDM-GS-ALM, then recovery, keeping the log and the limits."""

import hashlib
import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decomp.checkpoint import Checkpoint, Store
from decomp.dual import Dual
from decomp.executors import Executor, SerialExecutor
from decomp.options import Options
from decomp.problem import Plan, Problem, Start
from decomp.recovery.default import recover
from decomp.recovery.relaxation import Recovery, Relaxation
from decomp.result import Iteration, Phase, Result, Status, relative_gap


def solve(
    problem: Problem,
    options: Options | None = None,
    *,
    start: Start | None = None,
    executor: Executor | None = None,
    recovery: Recovery = recover,
    checkpoint: Checkpoint | None = None,
    callback: Callable[[Iteration], bool | None] | None = None,
) -> Result:
    """Bound a problem by SDM-GS-ALM and recover a feasible solution.

    Args:
        start: Prices and plans to begin from. Plans that keep the rows count as solutions.
        executor: Where blocks are priced; in this thread by default. It is left open.
        recovery: Turns the relaxation into solutions.
        checkpoint: Saves the search for the bound. Recovery is not saved: it is repeated.
        callback: Gets each line of the history. Returning ``True`` ends the run.

    Raises:
        BlockError: A block has no plan.
        CheckpointError: The checkpoint is damaged, or belongs to another problem.
    """
    run = _Run(problem, options or Options(), executor or SerialExecutor(), callback, checkpoint)
    run.begin(start or Start())
    while True:
        for stage in (run.find_bound, lambda: run.recover(recovery)):
            try:
                stage()
            except KeyboardInterrupt:
                run.interrupted = True
        if not run.may_go_on():
            return run.result()


class _Run:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        executor: Executor,
        callback: Callable[[Iteration], bool | None] | None,
        checkpoint: Checkpoint | None,
    ) -> None:
        self._started = time.perf_counter()
        self._problem, self._options = problem, options
        self._executor, self._callback = executor, callback
        self._limit_s = options.time_limit_s or math.inf
        self._store = None if checkpoint is None else Store(checkpoint, _identity(problem))
        self._history: list[Iteration] = []
        self._solution: tuple[Plan, ...] | None = None
        self._objective: float | None = None
        self._start_plans: Sequence[Sequence[Plan]] = ()
        self._bound_stop = "interrupted"
        self.interrupted = False
        self._bound_until_s, self._round_s = self._limit_s / 2, 0.0
        self._dual = Dual(problem, options, executor, lambda: self._bound_until_s - self._seconds())

    def begin(self, start: Start) -> None:
        if self._store is not None and (saved := self._store.load()) is not None:
            self._dual.restore(saved)
        else:
            self._dual.begin(start)
        self._start_plans, self._round_s = start.plans, self._seconds()

    def find_bound(self) -> None:
        dual = self._dual
        self._end_round()
        while not self.interrupted:
            began_s, reason = self._seconds(), dual.stop_reason()
            if not reason and began_s + self._round_s > self._bound_until_s:
                reason = "time_limit"
            if reason == "time_limit" or (reason and not dual.rough):
                self._bound_stop = reason
                break
            if reason:
                dual.stop_being_rough()
                self._end_round()
            else:
                self._end_round(**dual.iterate()._asdict())
            self._round_s = self._seconds() - began_s
        if self._store is not None:
            self._store.save(dual.arrays())

    def recover(self, recovery: Recovery) -> None:
        if self._dual.rough:
            self._dual.stop_being_rough()
        for plans in self._start_plans:
            self._offer(plans)
        if self.interrupted:
            if self._solution is not None or not self._options.grace_s:
                return
            self._limit_s = min(self._limit_s, self._seconds() + self._options.grace_s)
        pool = self._dual.pool
        relaxation = Relaxation(
            self._problem,
            self._options,
            self._dual.prices,
            self._bound(),
            pool.plans,
            pool.shares(),
            self._executor,
            lambda: self._solution,
            lambda: self._limit_s - self._seconds(),
        )
        for solution in recovery(relaxation):
            if solution is not None:
                self._offer(solution)
            self._log("recovery")
            hurried = self.interrupted or self._seconds() > self._limit_s
            if (hurried and self._solution is not None) or (
                solution is not None and self._within_gap()
            ):
                return

    def may_go_on(self) -> bool:
        """Give a proven bound that was cut short half of whatever time recovery has left over."""
        left_s = self._limit_s - self._seconds()
        self._bound_until_s = self._limit_s - left_s / 2
        unfinished = self._bound_stop == "time_limit" and not self._within_gap()
        worth_it = self._problem.exact_pricing and left_s > max(
            3 * self._round_s, self._limit_s / 50
        )
        return unfinished and worth_it and not self.interrupted

    def result(self) -> Result:
        if self._dual.rough:
            self._dual.stop_being_rough()
        if self.interrupted:
            status = Status.INTERRUPTED
        elif self._within_gap():
            status = Status.WITHIN_GAP
        elif self._seconds() > self._limit_s or self._bound_stop == "time_limit":
            status = Status.TIME_LIMIT
        else:
            status = Status.NO_SOLUTION if self._solution is None else Status.FEASIBLE
        return Result(
            status=status,
            objective=self._objective,
            bound=self._bound(),
            bound_kind="proven" if self._problem.exact_pricing else "estimated",
            bound_stop=self._bound_stop,
            gap=self._gap(),
            iterations=self._dual.iterations,
            seconds=self._seconds(),
            prices=self._dual.prices,
            solution=self._solution,
            history=tuple(self._history),
        )

    def _offer(self, solution: Sequence[Plan]) -> None:
        problem = self._problem
        if len(solution) != len(problem.blocks):
            raise ValueError(
                f"recovery gave {len(solution)} plans for {len(problem.blocks)} blocks"
            )
        self._dual.learn(solution)
        if problem.allows(np.sum([plan.usage for plan in solution], axis=0)):
            objective = math.fsum(plan.objective for plan in solution)
            if self._objective is None or problem._sign * (
                objective - self._objective
            ) < -1e-12 * abs(objective):
                self._solution, self._objective = tuple(solution), objective

    def _end_round(self, **step: Any) -> None:
        if self._store is not None and self._store.is_due():
            self._store.save(self._dual.arrays())
        self._log("rough" if self._dual.rough else "bound", **step)

    def _log(self, phase: Phase, **step: Any) -> None:
        line = Iteration(
            self._dual.iterations, phase, self._seconds(), self._bound(),
            self._objective, self._gap(), **step,
        )  # fmt: skip
        self._history.append(line)
        if self._callback is not None and self._callback(line) is True:
            self.interrupted = True

    def _seconds(self) -> float:
        return time.perf_counter() - self._started

    def _bound(self) -> float:
        return self._problem._sign * self._dual.bound + 0.0

    def _gap(self) -> float | None:
        if self._objective is None:
            return None
        return relative_gap(self._objective, self._bound(), self._problem.maximize)

    def _within_gap(self) -> bool:
        gap = self._gap()
        return gap is not None and gap <= self._options.gap + 1e-12


def _identity(problem: Problem) -> str:
    shape = repr((len(problem.blocks), problem.senses, problem.maximize)).encode()
    return hashlib.sha256(shape + problem.rhs.astype("<f8").tobytes()).hexdigest()
