"""A block that is priced by a MILP solver."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from decomp.milp.matrices import Milp
from decomp.milp.solvers import Limits, SolverName
from decomp.problem import Array, Hints, InfeasibleBlockError, Plan, UnboundedBlockError
from decomp.stopping import Cancelled

if TYPE_CHECKING:
    from decomp.milp.pricing import Pricer

_CACHED = ("_pricer", "_charges", "_linear")
# A linear solve of so many coefficients takes twice as long as one of none.
_USUAL_ENTRIES = 2000


@dataclass(frozen=True, eq=False)
class _PricedPlan(Plan):
    basis: Any = field(default=None, repr=False)
    effort: float = field(default=1.0, repr=False)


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
        plan = self._price_within(self._pricer.bounds, prices, hints)
        if plan is None:
            raise InfeasibleBlockError(f"block {self.name!r} is infeasible")
        return plan

    def _price_within(
        self,
        bounds: tuple[Array, Array],
        prices: Array,
        hints: Hints,
        own_cost: bool = True,
        charges: Sequence[tuple[int, float]] = (),
    ) -> Plan | None:
        """``None`` if no plan is within the bounds. Any start in the hints must be.

        ``charges`` are further prices of single variables.
        """
        sign = -1.0 if self.maximize else 1.0
        cost = own_cost * sign * self._milp.objective + self._charges @ prices
        for variable, price in charges:
            cost[variable] += price
        seconds = min(self.time_limit_s or math.inf, hints.seconds)
        limits = Limits(seconds=seconds, gap=1e-9, absolute_gap=max(hints.tolerance, 1e-7))
        start = None if hints.start is None else hints.start.data
        outcome, basis = self._pricer.minimise(
            cost, bounds, limits, start, getattr(hints.start, "basis", None), self.solver
        )
        if outcome.status == "interrupted":
            raise Cancelled
        if outcome.status == "unbounded":
            raise UnboundedBlockError(f"block {self.name!r} is unbounded")
        if outcome.point is None:
            return None
        plan, bound = self._plan(outcome.point), sign * outcome.bound + own_cost * self._milp.offset
        effort = outcome.effort * (1 + self._milp.matrix.nnz / _USUAL_ENTRIES)
        return _PricedPlan(plan.objective, plan.usage, plan.data, bound, basis, effort)

    def _best(self, prices: Array) -> float:
        """The bound of `price`, which is infinite where the block is unbounded."""
        try:
            plan = self.price(prices)
        except UnboundedBlockError:
            return math.inf if self.maximize else -math.inf
        assert plan.bound is not None
        return plan.bound

    def _plan(self, point: Array) -> Plan:
        point = np.where(self._milp.integer, point.round(), point) + 0.0
        return Plan(self._milp.value(point), self._usage @ point, point)

    def _relaxed(self) -> "MilpBlock":
        lower, upper = self._milp.whole_bounds()
        milp = replace(self._milp.relaxed(), lower=lower, upper=upper)
        return MilpBlock(milp, self._usage, self.maximize, self.name, self.solver)

    @cached_property
    def _linear(self) -> "MilpBlock":
        return self._relaxed()

    @cached_property
    def _pricer(self) -> "Pricer":
        from decomp.milp.pricing import Pricer

        return Pricer(self._milp, np.diff(self._charges.indptr) > 0)

    @cached_property
    def _charges(self) -> Any:
        return self._usage.T.tocsr()

    @property
    def _reach(self) -> Array:
        """The most usage of each row, either way, that finite bounds allow."""
        ends = np.abs([self._milp.lower, self._milp.upper])
        return abs(self._usage) @ np.where(np.isinf(ends), 0.0, ends).max(axis=0)

    def __getstate__(self) -> dict[str, Any]:
        return {name: own for name, own in vars(self).items() if name not in _CACHED}


def plan_if_any(blocks: Sequence[Any], task: tuple[int, bool, Array, Hints, bool]) -> Plan | None:
    """Price a block or its linear relaxation as a task; ``None`` if it is unbounded or has none."""
    index, linear, prices, hints, own_cost = task
    # `_linear` would keep a second solver loaded for each block, for the sake of a few rounds.
    block = blocks[index]._relaxed() if linear else blocks[index]
    try:
        return block._price_within(block._pricer.bounds, prices, hints, own_cost)
    except UnboundedBlockError:
        return None
