"""Pricing for a block whose linking rows see only a few integer variables, as a scenario's do.

The search is over those alone. Once they are fixed, no price touches the rest, so its optimum is
found once and serves all later rounds. See Laporte and Louveaux, "The integer L-shaped method for
stochastic integer programs with complete recourse".
"""

import hashlib
import heapq
import math
from dataclasses import replace
from itertools import count
from time import perf_counter
from typing import Any

import numpy as np

from decomp.milp.highs import HighsSession, LinearSolver
from decomp.milp.matrices import Milp
from decomp.milp.solvers import Limits, Outcome
from decomp.problem import Array

_MOST_LINKED, _MOST_NODES, _MOST_RESTS = 64, 4000, 40
# In numbers, over all rests that are remembered.
_MOST_KEPT = 500_000


class Nested:
    """Best first. What it remembers saves time, and changes no answer."""

    def __init__(self, milp: Milp, linked: Any) -> None:
        self._milp, self._linked = milp, np.flatnonzero(linked).astype(np.int32)
        self._rests: dict[bytes, Outcome] = {}

    @classmethod
    def of(cls, milp: Milp, linked: Any) -> "Nested | None":
        """``linked`` tells which variables are in linking rows."""
        bounded = np.isfinite([milp.lower[linked], milp.upper[linked]]).all()
        suits = bounded and milp.integer[linked].all() and milp.integer[~linked].any()
        return cls(milp, linked) if suits and 0 < linked.sum() <= _MOST_LINKED else None

    def minimise(
        self,
        solver: LinearSolver,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: Limits,
        point: Array | None,
    ) -> Outcome:
        """The solver has the cost and the bounds. The status is ``"stopped"`` if it gives up."""
        linked, until_s, order = self._linked, perf_counter() + limits.seconds, count(1)
        least, rests = math.inf if point is None else float(cost @ point), 0
        waiting = [(-math.inf, 0, False, bounds[0][linked], bounds[1][linked])]
        for _ in range(_MOST_NODES):
            if not waiting or waiting[0][0] >= least - limits.absolute_gap:
                status: Any = "infeasible" if point is None else "solved"
                return Outcome(status, point, min([least, *(own[0] for own in waiting[:1])]))
            (_, _, is_leaf, lower, upper), left_s = waiting[0], until_s - perf_counter()
            if left_s <= 0 or (rests := rests + is_leaf) > _MOST_RESTS:
                break
            if is_leaf:
                found = self._rest(cost, bounds, lower, left_s)
            else:
                solver.highs.changeColsBounds(linked.size, linked, lower, upper)
                found = solver.solve(left_s)
            if found.status == "interrupted":
                return found
            if is_leaf and found.point is not None and cost @ found.point < least:
                least, point = float(cost @ found.point), found.point
            if found.status not in ("solved", "infeasible"):
                break
            heapq.heappop(waiting)
            if not is_leaf and found.point is not None:
                for side in _sides(found.point[linked], lower, upper):
                    heapq.heappush(waiting, (found.bound, -next(order), *side))
        return Outcome("stopped", point, min([least, *(own[0] for own in waiting[:1])]))

    def _rest(
        self, cost: Array, bounds: tuple[Array, Array], values: Array, seconds: float
    ) -> Outcome:
        """The best point with these values of the linked variables."""
        cost, lower, upper = (own.copy() for own in (cost, *bounds))
        cost[self._linked], lower[self._linked], upper[self._linked] = 0.0, values, values
        key = hashlib.sha256((np.r_[cost, lower, upper] + 0.0).tobytes()).digest()
        if (found := self._rests.get(key)) is None:
            session = HighsSession(replace(self._milp, lower=lower, upper=upper), threads=1)
            found = session.minimise(cost, Limits(seconds=seconds, gap=0.0))
            if len(self._rests) * cost.size > _MOST_KEPT:
                self._rests.clear()
            if found.status in ("solved", "infeasible"):
                self._rests[key] = found
        return found


def _sides(values: Array, lower: Array, upper: Array) -> list[tuple[bool, Array, Array]]:
    """Whether each is a leaf, and its bounds. Whole values are split too, until all are fixed."""
    if (lower == upper).all():
        return [(True, lower, upper)]
    place = int(np.where(lower < upper, np.abs(values - values.round()), -1.0).argmax())
    edge = min(max(math.floor(values[place] + 1e-9), lower[place]), upper[place] - 1)
    above, below = lower.copy(), upper.copy()
    above[place], below[place] = edge + 1, edge
    return [(False, lower, below), (False, above, upper)]
