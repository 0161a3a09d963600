"""A block that is priced by a MILP solver."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from decomp.milp.matrices import Milp
from decomp.milp.sessions import open_session
from decomp.milp.solvers import Limits, Session, SolverName
from decomp.problem import Array, BlockError, Hints, InfeasibleBlockError, Plan
from decomp.stopping import Cancelled


class MilpBlock:
    """A mixed-integer linear block. Make one with `from_pyomo`, `from_arrays` or `read`.

    The ``data`` of its plans is the array of its variables' values; `values` names them. The
    solver stays loaded between calls.

    Attributes:
        name: Used in messages.
        solver: ``"highs"`` or ``"gurobi"``.
        time_limit_s: The longest that one pricing may take once the block has a plan. A block that
            stops early reports its dual bound, so the overall bound stays proven.
    """

    def __init__(
        self,
        milp: Milp,
        usage: Any,
        maximize: bool,
        name: str,
        solver: SolverName = "highs",
        time_limit_s: float | None = None,
    ) -> None:
        self._milp, self._usage, self.maximize = milp, usage, maximize
        self.name, self.solver, self.time_limit_s = name, solver, time_limit_s
        self._session: Session | None = None

    @classmethod
    def from_pyomo(
        cls,
        model: Any,
        usage: Sequence[Any] | Mapping[int, Any],
        *,
        rows: int | None = None,
        solver: SolverName = "highs",
        time_limit_s: float | None = None,
    ) -> "MilpBlock":
        """A block from a linear Pyomo model with one objective, as the model stands now.

        Args:
            usage: A linear expression for each linking row; or, with ``rows`` giving their
                number, a mapping from the positions of the rows that the block touches.
        """
        from decomp.milp.from_pyomo import translate

        return cls(*translate(model, usage, rows), model.name, solver, time_limit_s)

    @classmethod
    def from_arrays(
        cls,
        objective: ArrayLike,
        bounds: tuple[ArrayLike, ArrayLike],
        rows: tuple[Any, ArrayLike, ArrayLike],
        usage: Any,
        *,
        integer: ArrayLike = False,
        maximize: bool = False,
        name: str = "block",
        variables: Sequence[str] | None = None,
        solver: SolverName = "highs",
    ) -> "MilpBlock":
        """A block from arrays. Matrices may be dense or sparse, with one column per variable.

        Args:
            bounds: The least and the most value of the variables.
            rows: A matrix, with the least and the most value of its product with the variables.
            usage: The matrix that gives what the variables add to the linking rows.
            variables: Their names; ``x0``, ``x1`` and so on by default.
        """
        from scipy import sparse

        costs = np.array(objective, float, ndmin=1)
        matrix, linking = (sparse.csr_array(part, dtype=float) for part in (rows[0], usage))
        names = tuple(variables or (f"x{column}" for column in range(costs.size)))
        if not matrix.shape[1] == linking.shape[1] == len(names) == costs.size:
            raise ValueError(f"block {name!r}: matrices and names must fit {costs.size} variables")
        row_lower, row_upper = (np.full(matrix.shape[0], side, float) for side in rows[1:])
        lower, upper = (np.full(costs.size, side, float) for side in bounds)
        milp = Milp(
            costs, 0.0, matrix, row_lower, row_upper, lower, upper,
            np.full(costs.size, integer, bool), names,
            tuple(f"row{row}" for row in range(row_lower.size)),
        )  # fmt: skip
        return cls(milp, linking, maximize, name, solver)

    @property
    def variables(self) -> tuple[str, ...]:
        """The names of the variables, in the order of a plan's ``data``."""
        return self._milp.names

    def values(self, plan: Plan) -> dict[str, float]:
        """A plan's variables by name."""
        return dict(zip(self.variables, plan.data.tolist(), strict=True))

    def price(self, prices: Array) -> Plan:
        return self.price_with_hints(prices, Hints())

    def price_with_hints(self, prices: Array, hints: Hints) -> Plan:
        sign = -1.0 if self.maximize else 1.0
        cost = sign * self._milp.objective + self._usage.T @ prices
        start = None if hints.start is None else hints.start.data
        seconds = min(self.time_limit_s or math.inf, hints.seconds)
        self._session = self._session or open_session(self._milp, self.solver)
        limits = Limits(seconds=seconds, absolute_gap=max(hints.tolerance, 1e-7))
        outcome = self._session.minimise(cost, limits, start)
        point = start if outcome.point is None else outcome.point
        if outcome.status == "stopped" and point is None:
            # The method cannot go on without some plan, however poor.
            first = self._session.minimise(np.zeros_like(cost), Limits())
            outcome, point = outcome._replace(status=first.status), first.point
        if outcome.status == "interrupted":
            raise Cancelled
        if outcome.status == "unbounded":
            raise BlockError(f"block {self.name!r} is unbounded; give its variables finite bounds")
        if point is None:
            raise InfeasibleBlockError(f"block {self.name!r} is infeasible")
        plan = self._plan(point)
        return Plan(plan.objective, plan.usage, plan.data, sign * outcome.bound + self._milp.offset)

    def _plan(self, point: Array) -> Plan:
        point = np.where(self._milp.integer, point.round(), point) + 0.0
        return Plan(self._milp.value(point), self._usage @ point, point)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_session": None}
