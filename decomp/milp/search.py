"""A block's linear relaxation from a known basis, and a short search below it.

Most blocks are settled by one warm solve or a few, in less time than a MILP solver takes to start.
"""

import math
import time
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import highspy
import numpy as np

from decomp.milp.highs import LinearSolver
from decomp.milp.matrices import Milp
from decomp.milp.nested import Nested
from decomp.milp.solvers import Limits, Outcome
from decomp.problem import Array

_WHOLE = 1e-7
# A block gets half the nodes after a search that failed, and twice after one that ended.
_FIRST_NODES, _LEAST_NODES, _MOST_NODES = 64, 8, 256
# Without the relaxation there is hardly a bound, so it may take longer than the block's share.
_ROOT_SHARE, _LEAST_ROOT_S = 10.0, 2.0
_DIVE_SHARE = 3.0


class Basis:
    """Where a linear solve ended. It travels with the plan, so any worker can go on from it.

    ``nodes`` is the length of the next search, and ``nests`` whether a nested one may follow it.
    """

    def __init__(self, native: Any, nodes: int, nests: bool) -> None:
        self.native, self.nodes, self.nests = native, nodes, nests

    def __reduce__(self) -> tuple[Any, ...]:
        parts = self.native.col_status, self.native.row_status
        return _basis, (*(bytes(map(int, part)) for part in parts), self.nodes, self.nests)


def _basis(columns: bytes, rows: bytes, nodes: int, nests: bool) -> Basis:
    native, kinds = highspy.HighsBasis(), [highspy.HighsBasisStatus(code) for code in range(5)]
    native.col_status, native.row_status = (
        [kinds[code] for code in own] for own in (columns, rows)
    )
    native.valid, native.alien, native.was_alien = True, False, False
    return Basis(native, nodes, nests)


class _Branch(NamedTuple):
    """Bounds of the integer variables, and the least cost within them that is known."""

    bound: float
    lower: Array
    upper: Array


class Search:
    """Depth first. Answers do not depend on earlier calls, and several threads may call at once."""

    def __init__(self, milp: Milp, linked: Any) -> None:
        self._milp, self._idle, self._nested = milp, list[LinearSolver](), Nested.of(milp, linked)
        self._integers = np.flatnonzero(milp.integer).astype(np.int32)
        # A variable in many rows decides most.
        self._reach = (
            np.bincount(milp.matrix.indices, minlength=milp.lower.size)[self._integers] + 1
        )

    def minimise(
        self,
        cost: Array,
        bounds: tuple[Array, Array],
        limits: Limits,
        start: Array | None,
        basis: Basis | None,
    ) -> tuple[Outcome, Basis | None]:
        """The status is ``"stopped"`` if the search was left unfinished, for whatever reason."""
        try:
            solver = self._idle.pop()
        except IndexError:
            solver = LinearSolver(self._milp)
        began_s, solves = time.perf_counter(), solver.solves
        solver.restart(cost, *bounds, basis and basis.native)
        root = solver.solve(max(_ROOT_SHARE * limits.seconds, _LEAST_ROOT_S))
        if root.status == "solved":
            native, nodes = solver.highs.getBasis(), basis.nodes if basis else _FIRST_NODES
            whole = _Branch(root.bound, *(own[self._integers] for own in bounds))
            best = (math.inf if start is None else float(cost @ start), start)
            limits = replace(limits, nodes=nodes)
            root = self._descend(solver, root, whole, best, limits, began_s)
            nodes = nodes // 2 if root.status == "stopped" else nodes * 2
            nests, until_s = basis is None or basis.nests, began_s + limits.seconds
            if root.status == "stopped" and self._nested and nests and not solver.abandoned:
                solver.restart(cost, *bounds, native)
                limits = replace(limits, seconds=until_s - time.perf_counter())
                deeper = self._nested.minimise(solver, cost, bounds, limits, root.point)
                root = deeper._replace(bound=max(deeper.bound, root.bound))
                nests = root.status != "stopped" or time.perf_counter() > until_s
            basis = Basis(native, min(max(nodes, _LEAST_NODES), _MOST_NODES), nests)
        root = root._replace(effort=solver.solves - solves)
        if not solver.abandoned:
            self._idle.append(solver)
        return root, basis

    def _descend(
        self,
        solver: LinearSolver,
        relaxed: Outcome,
        branch: _Branch,
        best: tuple[float, Array | None],
        limits: Limits,
        began_s: float,
    ) -> Outcome:
        (least, point), given_up, waiting = best, math.inf, list[_Branch]()
        diving = True
        for nodes in count():
            if relaxed.status == "interrupted":
                return relaxed
            if relaxed.point is not None:
                values = relaxed.point[self._integers]
                off = np.abs(values - values.round())
                if off.max(initial=0.0) > _WHOLE:
                    place = int((off * self._reach * (off > _WHOLE)).argmax())
                    waiting += _sides(branch._replace(bound=relaxed.bound), place, values[place])
                elif relaxed.bound < least:
                    least, point = relaxed.bound, relaxed.point
            elif relaxed.status != "infeasible":
                waiting.append(branch)
                break
            enough = max(limits.absolute_gap, limits.gap * abs(least) if point is not None else 0)
            while waiting and waiting[-1].bound >= least - enough:
                given_up = min(given_up, waiting.pop().bound)
            # The first dive finds as good a plan as a solver does in several times as long.
            diving &= len(waiting) > nodes + 1 and nodes < _MOST_NODES
            left_s = limits.seconds * (_DIVE_SHARE if diving else 1) - (
                time.perf_counter() - began_s
            )
            if not waiting or (nodes >= (limits.nodes or 0) and not diving) or left_s < 0:
                break
            branch = waiting.pop()
            solver.highs.changeColsBounds(self._integers.size, self._integers, *branch[1:])
            relaxed = solver.solve(left_s)
        bound = min(least, given_up, *(own.bound for own in waiting))
        status: Any = "stopped" if waiting else "infeasible" if point is None else "solved"
        return Outcome(status, point, bound)


def _sides(branch: _Branch, place: int, value: float) -> list[_Branch]:
    """The nearer side comes last."""
    lower, upper = branch.lower.copy(), branch.upper.copy()
    lower[place], upper[place] = math.ceil(value), math.floor(value)
    sides = [branch._replace(upper=upper), branch._replace(lower=lower)]
    return sides if value % 1 >= 0.5 else sides[::-1]
