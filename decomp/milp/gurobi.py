"""Gurobi, through gurobipy."""

import atexit
import math
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from scipy import sparse

from decomp.milp.matrices import Milp
from decomp.milp.solvers import Limits, Outcome, SolverError, Watcher, effort_of, run_interruptibly
from decomp.problem import Array

try:
    import gurobipy
    from gurobipy import GRB
except ImportError:
    raise SolverError(
        "Gurobi is not installed; install this package with its 'gurobi' extra, or use HiGHS"
    ) from None

_STOPPED = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED)

# Each environment takes a licence, and serves one thread at a time. So blocks borrow them.
_idle: list[Any] = []


def release_licences() -> None:
    with suppress(IndexError):
        while True:
            _idle.pop().dispose()


atexit.register(release_licences)


class GurobiSession:
    """A `Session`. It holds no licence between solves, so its model is made anew for each."""

    def __init__(self, milp: Milp, threads: int) -> None:
        self._milp, self._threads = milp, threads
        equal = milp.row_lower == milp.row_upper
        upper = np.flatnonzero(np.isfinite(milp.row_upper))
        lower = np.flatnonzero(np.isfinite(milp.row_lower) & ~equal)
        self._rows = np.r_[upper, lower]
        self._matrix = sparse.csr_matrix(milp.matrix[self._rows])
        self._senses = np.r_[np.where(equal[upper], "=", "<"), np.full(lower.size, ">")]
        self._sides = np.r_[milp.row_upper[upper], milp.row_lower[lower]]

    def minimise(
        self, cost: Array, limits: Limits, start: Array | None = None, watch: Watcher | None = None
    ) -> Outcome:
        with self._explained():
            try:
                environment = _idle.pop()
            except IndexError:
                environment = gurobipy.Env(params={"OutputFlag": 0})
            model = gurobipy.Model(env=environment)
            self._fill(model, cost, limits, start)
            latest = [Outcome("stopped")]

            def on_progress(_: Any, where: int) -> None:
                if where == GRB.Callback.MIPSOL:
                    latest[0] = Outcome("stopped", np.array(model.cbGetSolution(model.getVars())))
                elif watch and where == GRB.Callback.MIP:
                    best = model.cbGet(GRB.Callback.MIP_OBJBST)
                    if watch(_unbounded(best), _unbounded(model.cbGet(GRB.Callback.MIP_OBJBND))):
                        model.terminate()

            # If this raises or is abandoned, the environment goes with the last reference to it.
            cancelled, abandoned = run_interruptibly(
                lambda: model.optimize(on_progress if watch else None),
                model.terminate,
                limits.seconds,
            )
            outcome = latest[0] if abandoned else self._outcome(model)
            if not abandoned:
                model.dispose()
                _idle.append(environment)
        if outcome is None:
            feasible = cost.any() and self.minimise(0 * cost, limits).point is not None
            return Outcome("unbounded" if feasible else "infeasible")
        return outcome._replace(status="interrupted") if cancelled else outcome

    def _fill(self, model: Any, cost: Array, limits: Limits, start: Array | None) -> None:
        milp = self._milp
        kinds = np.where(milp.integer, GRB.INTEGER, GRB.CONTINUOUS)
        point = model.addMVar(kinds.size, milp.lower, milp.upper, cost, kinds)
        model.addMConstr(self._matrix, point, self._senses, self._sides)
        if start is not None:
            point.Start = np.where(np.isnan(start), GRB.UNDEFINED, start)
        model.Params.Threads = self._threads
        model.Params.TimeLimit = min(max(limits.seconds, 1e-3), GRB.INFINITY)
        model.Params.MIPGap, model.Params.MIPGapAbs = limits.gap, limits.absolute_gap
        model.Params.NodeLimit = limits.nodes or GRB.INFINITY

    def _outcome(self, model: Any) -> Outcome | None:
        """``None`` if it is either infeasible or unbounded."""
        status, mixed = model.Status, bool(self._milp.integer.any())
        if status == GRB.INF_OR_UNBD:
            return None
        if status in (GRB.INFEASIBLE, GRB.UNBOUNDED):
            return Outcome("unbounded" if status == GRB.UNBOUNDED else "infeasible")
        solved = status == GRB.OPTIMAL
        if not solved and status not in _STOPPED:
            raise SolverError(f"Gurobi failed with status {status}")
        duals = None
        if solved and not mixed:
            duals = np.bincount(self._rows, model.getAttr("Pi"), self._milp.row_lower.size)
        return Outcome(
            "interrupted" if status == GRB.INTERRUPTED else "solved" if solved else "stopped",
            np.array(model.getAttr("X")) if model.SolCount else None,
            _unbounded(model.ObjBound) if mixed else model.ObjVal if solved else -math.inf,
            None if duals is None else duals.astype(float),
            effort_of(model.IterCount),
        )

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except gurobipy.GurobiError as error:
            if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
                rows, columns = self._milp.matrix.shape
                problem = f"licence is too small for {columns:,} variables and {rows:,} rows"
            elif error.errno == GRB.Error.NO_LICENSE:
                problem = f"licence is missing or not valid ({error})"
            else:
                raise SolverError(f"Gurobi failed: {error}") from None
            raise SolverError(f"the Gurobi {problem}; get a full licence, or use HiGHS") from None


def _unbounded(number: float) -> float:
    """Gurobi writes infinity as 1e100."""
    return math.copysign(math.inf, number) if abs(number) >= GRB.INFINITY else number
