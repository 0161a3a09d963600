"""Gurobi, through gurobipy."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from scipy import sparse

from decomp.milp.matrices import Milp
from decomp.milp.solvers import Limits, Outcome, SolverError, Watcher, run_interruptibly
from decomp.problem import Array

try:
    import gurobipy
    from gurobipy import GRB
except ImportError:
    raise SolverError(
        "Gurobi is not installed; install this package with its 'gurobi' extra, or use HiGHS"
    ) from None

_STOPPED = (GRB.TIME_LIMIT, GRB.NODE_LIMIT, GRB.INTERRUPTED)


class GurobiSession:
    """A `Session`, with an environment of its own as threads must not share one."""

    def __init__(self, milp: Milp, threads: int) -> None:
        self._milp = milp
        equal = milp.row_lower == milp.row_upper
        upper = np.flatnonzero(np.isfinite(milp.row_upper))
        lower = np.flatnonzero(np.isfinite(milp.row_lower) & ~equal)
        self._rows = np.r_[upper, lower]
        senses = np.r_[np.where(equal[upper], "=", "<"), np.full(lower.size, ">")]
        with self._explained():
            settings = {"OutputFlag": 0, "Threads": threads, "DualReductions": 1}
            model = self._model = gurobipy.Model(env=gurobipy.Env(params=settings))
            kinds = np.where(milp.integer, GRB.INTEGER, GRB.CONTINUOUS)
            self._point: Any = model.addMVar(kinds.size, milp.lower, milp.upper, vtype=kinds)
            sides = np.r_[milp.row_upper[upper], milp.row_lower[lower]]
            model.addMConstr(sparse.csr_matrix(milp.matrix[self._rows]), self._point, senses, sides)

    def minimise(
        self, cost: Array, limits: Limits, start: Array | None = None, watch: Watcher | None = None
    ) -> Outcome:
        model, mixed = self._model, bool(self._milp.integer.any())

        def on_progress(_: Any, where: int) -> None:
            if watch and where == GRB.Callback.MIP:
                best = model.cbGet(GRB.Callback.MIP_OBJBST)
                if watch(_unbounded(best), _unbounded(model.cbGet(GRB.Callback.MIP_OBJBND))):
                    model.terminate()

        with self._explained():
            model.reset(1)
            self._point.Obj = cost
            if start is not None:
                self._point.Start = np.where(np.isnan(start), GRB.UNDEFINED, start)
            model.Params.TimeLimit = min(max(limits.seconds, 1e-3), GRB.INFINITY)
            model.Params.MIPGap, model.Params.MIPGapAbs = limits.gap, limits.absolute_gap
            model.Params.NodeLimit = limits.nodes or GRB.INFINITY
            cancelled = run_interruptibly(
                lambda: model.optimize(on_progress if watch else None), model.terminate
            )
        status = model.Status
        if status == GRB.INF_OR_UNBD and cost.any():
            feasible = self.minimise(0 * cost, limits).point is not None
            return Outcome("unbounded" if feasible else "infeasible")
        if status in (GRB.INFEASIBLE, GRB.INF_OR_UNBD, GRB.UNBOUNDED):
            return Outcome("unbounded" if status == GRB.UNBOUNDED else "infeasible")
        solved = status == GRB.OPTIMAL
        if not solved and status not in _STOPPED:
            raise SolverError(f"Gurobi failed with status {status}")
        duals = None
        if solved and not mixed:
            duals = np.bincount(self._rows, model.getAttr("Pi"), self._milp.row_lower.size)
        cancelled = cancelled or status == GRB.INTERRUPTED
        return Outcome(
            "interrupted" if cancelled else "solved" if solved else "stopped",
            np.array(self._point.X) if model.SolCount else None,
            _unbounded(model.ObjBound) if mixed else model.ObjVal if solved else -math.inf,
            None if duals is None else duals.astype(float),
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
