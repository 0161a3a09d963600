"""Minimise a cost over one block, by the cheapest means that settles it."""

from dataclasses import replace
from time import perf_counter
from typing import Any

import numpy as np

from decomp.milp.matrices import Milp
from decomp.milp.search import Basis, Search
from decomp.milp.sessions import open_session
from decomp.milp.solvers import Limits, Outcome
from decomp.problem import Array

# A MILP solver gets nowhere in less.
_LEAST_SOLVER_S = 0.01


class Pricer:
    """Tries a knapsack's table, then a short search, and then the solver.

    Attributes:
        bounds: Those of the block's variables, which a call may tighten.
    """

    def __init__(self, milp: Milp, linked: Any) -> None:
        self._milp, self.bounds, self._search = milp, milp.whole_bounds(), Search(milp, linked)
        self._knapsack = None
        if milp.row_lower.size == 1:
            # It loads numba, which a worker with other blocks never needs.
            from decomp.milp.knapsack import Knapsack

            self._knapsack = Knapsack.of(milp)

    def minimise(
        self,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: Limits,
        start: Array | None,
        basis: Basis | None,
        solver: str,
    ) -> tuple[Outcome, Basis | None]:
        """Whenever it stops, the outcome has a point and a true bound, if the block has a plan."""
        if (bounds[0] > bounds[1]).any():
            return Outcome("infeasible"), None
        began_s, known = perf_counter(), Outcome("stopped", start)
        if solver == "highs":
            if self._knapsack and (packed := self._knapsack.minimise(cost, *bounds)):
                return packed, None
            found, basis = self._search.minimise(cost, bounds, limits, start, basis)
            # The solver has the last word on a relaxation that is unbounded or seems infeasible.
            if found.status in ("solved", "interrupted"):
                return found, basis
            if found.status == "stopped":
                known = found._replace(point=start) if found.point is None else found
        left_s = limits.seconds - (perf_counter() - began_s)
        if left_s < _LEAST_SOLVER_S and known.point is not None:
            return _with_bound(known, cost, bounds), basis
        session = open_session(replace(self._milp, lower=bounds[0], upper=bounds[1]), solver)
        outcome = session.minimise(cost, replace(limits, seconds=left_s), known.point)
        if outcome.status == "stopped" and outcome.point is None and known.point is None:
            # The method cannot go on without some plan, however poor.
            first = session.minimise(np.zeros_like(cost), Limits())
            outcome = outcome._replace(status=first.status, point=first.point)
        points = [own for own in (outcome.point, known.point) if own is not None]
        best = min(points, key=lambda point: float(cost @ point), default=None)
        bound, effort = max(outcome.bound, known.bound), outcome.effort + known.effort
        merged = Outcome(outcome.status, best, bound, effort=effort)
        return _with_bound(merged, cost, bounds), basis


def _with_bound(outcome: Outcome, cost: Array, bounds: tuple[Array, Array]) -> Outcome:
    """The variables' own bounds give a bound, however early the solver was cut off."""
    used = cost != 0
    least = float(cost[used] @ np.where(cost > 0, *bounds)[used])
    return outcome._replace(bound=max(outcome.bound, least))
