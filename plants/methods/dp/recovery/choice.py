"""Which way of recovery a plant takes, and the verified schedule that comes of it."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from decomp import Options, Plan, Relaxation
from plants.case.case import Case
from plants.methods.dp.recovery import moves
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.exact import Exact
from plants.methods.dp.recovery.groups import in_groups
from plants.methods.dp.recovery.moves import Blend
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.dp.recovery.search import Search, affordable_sweeps, blend_of
from plants.methods.dp.recovery.settle import settle_best
from plants.methods.model.counted import has_dynamics
from plants.methods.model.problem import FIRMNESS
from plants.replay.verdict import Replay

MOST_UNITS_UNSPLIT = 160

# The MILP's most kinds of unit times steps, and its nodes at effort 1. To keep a promise that the
# first attempt missed, it may have so many times more of both.
_MOST_COUNTED, _NODES, _INSISTING = 600, 2000, 50


class Recovery:
    """The `decomp` recovery of a plant of any size. `verified` then gives its best schedule.

    Attributes:
        infeasible: Whether it is proven that no schedule keeps the promises.
    """

    def __init__(
        self, case: Case, plant: Plant, search: Search, stopped: Callable[[], bool]
    ) -> None:
        self._case, self._plant, self._search, self._stopped = case, plant, search, stopped
        self._quote, self.infeasible = Quote(np.zeros(0)), False
        self._outcome: Replay | None = None
        self._settled_leader: Candidate | None = None

    def __call__(self, relaxation: Relaxation) -> Iterator[Sequence[Plan] | None]:
        case, plant, search = self._case, self._plant, self._search
        if relaxation.nodes:
            yield from search.follow(relaxation)
            return
        blend = blend_of(plant, relaxation)
        self._quote, used = blend.quote, int(blend.used.sum())
        room = _INSISTING if plant.firmness > FIRMNESS else 1
        size = len(set(plant.blocks)) * case.horizon.steps
        if size <= room * _MOST_COUNTED and not has_dynamics(case, plant.tables):
            relaxation.enough()
            yield from self._count(relaxation, blend, math.ceil(room * _NODES * search.effort))
            return
        if used > MOST_UNITS_UNSPLIT:
            if relaxation.provisional:
                return
            relaxation.enough()
            sweeps = affordable_sweeps(plant, relaxation, used, relaxation.executor.workers)
            search.cut_short = sweeps < moves.PLAIN_SWEEPS
            if found := in_groups(case, plant, relaxation, blend, sweeps):
                self._outcome = found[0]
                yield found[1]
                return
        yield from search.run(relaxation, blend)

    def verified(self) -> Replay:
        """Settling seldom gets past the first leader, so it is repeated only for a new one."""
        leaders = self._search.leaders
        first = leaders[0] if leaders else None
        if self._outcome is None or first is not self._settled_leader:
            self._outcome = settle_best(self._case, self._plant, leaders, self._quote)
            self._settled_leader = first
        return self._outcome

    def _count(
        self, relaxation: Relaxation, blend: Blend, nodes: int
    ) -> Iterator[Sequence[Plan] | None]:
        plant, search = self._plant, self._search

        def limits() -> Options:
            seconds = max(0.7 * relaxation.seconds_left(), 1e-3)
            most = None if search.open_ended else nodes
            limit_s = None if math.isinf(seconds) else seconds
            return Options(gap=relaxation.options.gap / 2, time_limit_s=limit_s, max_nodes=most)

        if blend.used.sum() <= MOST_UNITS_UNSPLIT or math.isfinite(relaxation.seconds_left()):
            sweeps = affordable_sweeps(plant, relaxation, max(int(blend.used.sum()), 1), workers=1)
            search.rank(moves.plain_start(plant, blend, sweeps).candidate)
            yield search.plans()
        left_s = relaxation.seconds_left()
        candidate, bound = Exact(self._case, plant, limits, self._stopped).finish()
        search.cut_short = relaxation.seconds_left() < 0.3 * left_s
        search.rank(candidate)
        self.infeasible = bound == -math.inf
        if math.isfinite(bound):
            relaxation.tighten(bound)
        yield search.plans()
