"""HiGHS, through highspy."""

import math
from typing import Any

import highspy
import numpy as np

from decomp.milp.matrices import Milp
from decomp.milp.solvers import Limits, Outcome, SolverError, Watcher, effort_of, run_interruptibly
from decomp.problem import Array

_Status = highspy.HighsModelStatus
_STOPPED = (_Status.kTimeLimit, _Status.kSolutionLimit, _Status.kIterationLimit, _Status.kInterrupt)
_DOUBTFUL = (_Status.kInfeasible, _Status.kUnknown, _Status.kSolveError, _Status.kPostsolveError)

# Smaller linear programmes end too soon to need a thread that can be left behind.
_MOST_ENTRIES_UNWATCHED = 100_000


class _Solver:
    """A loaded HiGHS, and what it has told of its present solve."""

    def __init__(self, milp: Milp, threads: int) -> None:
        self.highs = loaded_highs(milp)
        self.highs.setOptionValue("threads", threads)
        self.highs.cbMipInterrupt.subscribe(self._on_progress)
        self.highs.cbMipImprovingSolution.subscribe(self._on_solution)
        self.begin(None)

    def begin(self, watch: Watcher | None) -> None:
        self._watch, self.cancelled = watch, False
        self.point: Array | None = None
        self.bound = -math.inf

    def run(self) -> None:
        try:
            self.highs.run()
        finally:
            highspy.Highs.resetGlobalScheduler(True)

    def cancel(self) -> None:
        self._watch, self.cancelled = None, True

    def _on_solution(self, event: Any) -> None:
        self.point = np.array(event.data_out.mip_solution)

    def _on_progress(self, event: Any) -> None:
        progress, watch = event.data_out, self._watch
        self.bound = progress.mip_dual_bound
        if watch and watch(progress.mip_primal_bound, self.bound):
            self.cancelled = True
        event.interrupt(self.cancelled)


class HighsSession:
    """A `Session`. Each solve has a fresh thread, and so a scheduler with its own thread count."""

    def __init__(self, milp: Milp, threads: int) -> None:
        self._milp, self._threads, self._presolves = milp, threads, True
        self._solver: _Solver | None = _Solver(milp, threads)

    def minimise(
        self, cost: Array, limits: Limits, start: Array | None = None, watch: Watcher | None = None
    ) -> Outcome:
        solver, self._solver = self._solver or _Solver(self._milp, self._threads), None
        highs, mixed = solver.highs, bool(self._milp.integer.any())
        highs.setOptionValue("presolve", "choose" if self._presolves else "off")
        highs.clearSolver()
        highs.changeColsCost(cost.size, np.arange(cost.size, dtype=np.int32), cost)
        # The clock runs on from one linear solve to the next.
        spent_s = 0.0 if mixed else highs.getRunTime()
        highs.setOptionValue("time_limit", spent_s + max(limits.seconds, 1e-3))
        highs.setOptionValue("mip_rel_gap", limits.gap)
        highs.setOptionValue("mip_abs_gap", limits.absolute_gap)
        highs.setOptionValue("mip_max_nodes", limits.nodes or 2**31 - 1)
        # That search for a first solution takes a third of the time of a small block.
        whole_start = start is not None and not np.isnan(start).any()
        highs.setOptionValue("mip_heuristic_run_feasibility_jump", not whole_start)
        if start is not None and mixed:
            given = np.flatnonzero(~np.isnan(start)).astype(np.int32)
            highs.setSolution(given.size, given, start[given])
        solver.begin(watch)
        cancelled, abandoned = run_interruptibly(solver.run, solver.cancel, limits.seconds)
        if abandoned:
            # While it completes a start, its bound is that of the rest alone.
            bound = solver.bound if start is None else -math.inf
            return Outcome("interrupted" if cancelled else "stopped", solver.point, bound)
        self._solver = solver

        status, info = highs.getModelStatus(), highs.getInfo()
        # Presolve can take bounds near its tolerances for a contradiction, or fail on them.
        if status in _DOUBTFUL and info.mip_node_count <= 0 and self._presolves:
            return self._without_presolve(cost, limits, start, watch)
        if status == _Status.kUnboundedOrInfeasible and cost.any():
            feasible = self.minimise(0 * cost, limits).point is not None
            return Outcome("unbounded" if feasible else "infeasible")
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return Outcome("infeasible")
        if status == _Status.kUnbounded:
            return Outcome("unbounded")
        solved = status in (_Status.kOptimal, _Status.kModelEmpty)
        if not solved and status not in _STOPPED:
            raise SolverError(f"HiGHS failed: {highs.modelStatusToString(status)}")
        solution = highs.getSolution()
        found = solved or info.primal_solution_status == highspy.kSolutionStatusFeasible
        # After a linear solve the MIP bound reads 0, which would pass for a real one.
        linear_bound = info.objective_function_value if solved else -math.inf
        return Outcome(
            "interrupted" if solver.cancelled else "solved" if solved else "stopped",
            np.array(solution.col_value) if found else None,
            info.mip_dual_bound if mixed else linear_bound,
            np.array(solution.row_dual) if solved and not mixed else None,
            effort_of(info.simplex_iteration_count),
        )

    def _without_presolve(self, *arguments: Any) -> Outcome:
        self._presolves = False
        try:
            return self.minimise(*arguments)
        finally:
            self._presolves = True


class LinearSolver:
    """A linear relaxation that stays loaded, and is solved by the simplex method from its basis.

    Once it is ``abandoned`` it still runs, and must not be touched.
    """

    def __init__(self, milp: Milp) -> None:
        self.highs = loaded_highs(milp.relaxed())
        self.highs.setOptionValue("threads", 1)
        self.highs.setOptionValue("presolve", "off")
        self._model, self._columns = self.highs.getLp(), np.arange(milp.lower.size, dtype=np.int32)
        self.abandoned, self.solves = False, 0

    def restart(self, cost: Array, lower: Array, upper: Array, basis: Any) -> None:
        """Forget all earlier solves, and go on from ``basis`` if there is one."""
        # `clearSolver` would keep the scaling, which HiGHS fits to the first cost that it meets.
        self.highs.passModel(self._model)
        self.highs.changeColsCost(cost.size, self._columns, cost)
        self.highs.changeColsBounds(cost.size, self._columns, lower, upper)
        if basis is not None:
            self.highs.setBasis(basis)

    def solve(self, seconds: float) -> Outcome:
        """A failure is told as ``"stopped"``. The duals are left in the solver."""
        highs, self.solves = self.highs, self.solves + 1
        # The clock runs on from one linear solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(seconds, 1e-3))
        if highs.getNumNz() <= _MOST_ENTRIES_UNWATCHED:
            self._run()
        else:
            cancelled, self.abandoned = run_interruptibly(self._run, lambda: None, seconds)
            if cancelled or self.abandoned:
                return Outcome("interrupted" if cancelled else "stopped")
        status = highs.getModelStatus()
        if status == _Status.kOptimal:
            point = np.array(highs.getSolution().col_value)
            return Outcome("solved", point, highs.getObjectiveValue())
        if status == _Status.kInfeasible:
            return Outcome("infeasible")
        return Outcome("unbounded" if status == _Status.kUnbounded else "stopped")

    def _run(self) -> None:
        # The scheduler belongs to the thread, whose other users may want another thread count.
        highspy.Highs.resetGlobalScheduler(True)
        try:
            self.highs.run()
        finally:
            highspy.Highs.resetGlobalScheduler(True)


def quiet_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    return highs


def loaded_highs(milp: Milp, maximize: bool | None = None) -> Any:
    """With a sense given, the names and the offset are loaded too, as a file needs them."""
    model, matrix = highspy.HighsLp(), milp.matrix
    model.num_row_, model.num_col_ = matrix.shape
    model.col_cost_, model.col_lower_, model.col_upper_ = milp.objective, milp.lower, milp.upper
    model.row_lower_, model.row_upper_ = milp.row_lower, milp.row_upper
    model.a_matrix_.format_ = highspy.MatrixFormat.kRowwise
    model.a_matrix_.start_, model.a_matrix_.index_ = matrix.indptr, matrix.indices
    model.a_matrix_.value_ = matrix.data
    if milp.integer.any():
        kinds = highspy.HighsVarType.kContinuous, highspy.HighsVarType.kInteger
        model.integrality_ = [kinds[flag] for flag in milp.integer.tolist()]
    if maximize is not None:
        model.col_names_, model.row_names_ = list(milp.names), list(milp.row_names)
        model.sense_ = highspy.ObjSense.kMaximize if maximize else highspy.ObjSense.kMinimize
        model.offset_ = milp.offset
    highs = quiet_highs()
    if highs.passModel(model) == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the model; look for huge or missing coefficients")
    return highs
