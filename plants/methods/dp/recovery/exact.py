"""Finish a plant without dynamics by the MILP that counts its equal units."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import decomp
from plants.case.case import Case
from plants.case.subsets import first_equals
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.counted import FOR_PROOF, FOR_SCHEDULE, Group, counted_problem
from plants.methods.model.problem import FIRMER, site_programme
from plants.site.part import LEFT_OVER

_REFINEMENTS = 3


class Finish(NamedTuple):
    """``bound`` is on schedules that keep the promises, and minus infinity if there are none."""

    candidate: Candidate | None
    bound: float


class Exact:
    """``limits`` gives the options of each solve, and ``stopped`` tells whether to give up."""

    def __init__(
        self,
        case: Case,
        plant: Plant,
        limits: Callable[[], decomp.Options],
        stopped: Callable[[], bool],
    ) -> None:
        self._case, self._plant, self._limits, self._stopped = case, plant, limits, stopped
        equals = np.array(first_equals(case))
        members = (np.flatnonzero(equals == first) for first in np.unique(equals))
        self._groups = [Group(case, plant.tables, plant.signals, units) for units in members]

    def finish(self) -> Finish:
        """The best schedule that keeps the promises, or else the closest."""
        kept = self._refined(FOR_SCHEDULE)
        if kept.bound > -math.inf:
            return kept
        whole = all(group.is_whole for group in self._groups)
        proven = whole and self._solve(FOR_PROOF) is None
        return Finish(self._refined(None).candidate, -math.inf if proven else math.inf)

    def _refined(self, leeway: float | None) -> Finish:
        """Solve, with more polygons wherever the solution strays from a curve."""
        plant, best, bound = self._plant, None, math.inf
        for refinement in range(_REFINEMENTS):
            if (found := self._solve(leeway)) is None:
                return Finish(best, -math.inf)
            bound = min(bound, found.bound)
            if found.solution is None:
                break
            trajectories, astray = plant.wind_down(), False
            for group, plan in zip(self._groups, found.solution, strict=False):
                trajectories[group.units], steps = group.read(plan)
                astray |= bool((steps & ~group.split).any())
                # Ruled out in one step, straying tends to move to another.
                group.split = group.split | (steps.any() if refinement else steps)
            quote = plant.coupling.quote(np.nan_to_num(found.prices), found.solution[-1].data)
            quote = plant.coupling.decided(quote)
            best = plant.better(best, trajectories, quote, may_refit=False)
            gap = decomp.relative_gap(best.profit, bound, maximize=True) if best else math.inf
            if not astray or gap <= 2 * self._limits().gap or self._stopped():
                return Finish(best or plant.candidate(trajectories, quote), bound)
        return Finish(best, bound)

    def _solve(self, leeway: float | None) -> decomp.Result | None:
        """``None`` if it is infeasible. With no ``leeway``, promises may be missed at a price."""
        case, plant = self._case, self._plant
        if leeway is None:
            programme = site_programme(case, plant.tables, FIRMER * plant.firmness)
        else:
            programme = site_programme(case, plant.tables, plant.firmness, leeway * LEFT_OVER)
        problem = counted_problem(case, plant.tables, self._groups, programme, leeway)
        try:
            found = decomp.solve_monolithic(
                problem, self._limits(), threads=1, callback=lambda _: self._stopped()
            )
        except decomp.BlockError:
            return None
        return None if found.status == decomp.Status.INFEASIBLE else found
