"""Which integer variables of MILP blocks to fix, so that what is left is worth solving whole.

Each neighbourhood has an array for each block, with NaN for what is free. The first ones are those
of Berthold, "RENS: the optimal rounding", and of Danna, Rothberg and Le Pape, "Exploring relaxation
induced neighborhoods to improve MIP solutions".
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy

from decomp.branching.groups import first_groups, unfolded
from decomp.branching.master import Blend, Master, Rows
from decomp.branching.node import Node
from decomp.milp.bounds import implied_bounds
from decomp.milp.layout import layout_of, milp_blocks
from decomp.problem import Array, Plan, Problem
from decomp.recovery.relaxation import Relaxation

WHOLE = 1e-4
_LEADERS = 5
# The integer variables that other plans set free, and the most blocks that go free, at first.
_IN_DOUBT, _FREED = 100, 5
# Once so many differ from the blend, further blocks stay as they are.
_MOST_DIFFERING = 300

Fixed = list[Array]


class Neighbourhoods:
    """Around the blend of a relaxation or of a node."""

    def __init__(self, problem: Problem, source: Relaxation | Node) -> None:
        self._problem, self._source, self._pools = problem, source, source.plans
        self._blocks = milp_blocks(problem)
        self._integer = [block._milp.integer for block in self._blocks]
        self._blend = _means(source.plans, source.weights)
        # Each node draws its own, and the same in every run.
        self._random = np.random.default_rng(np.r_[source.bound, source.prices].view(np.uint64))

    def decided(self, off: float) -> Fixed:
        """What is no further than this from a whole number in the blend."""
        return [_decided(mean, off) for mean in self._blend]

    def vertex(self, seconds: float) -> Fixed:
        """The same for a best blend in which no more blocks are split than there are rows."""
        problem, prices = self._problem, self._source.prices
        master = Master(problem, first_groups(problem, self._pools), Rows(problem, ()))
        box = np.abs(prices) + np.abs(prices).mean() + 1e-3
        if not isinstance(master.solve(prices - box, prices + box, seconds), Blend):
            return self.decided(WHOLE)
        means = _means(*unfolded(problem, master.groups(prices, 0)))
        return [_decided(mean, WHOLE) for mean in means]

    def following(self) -> Fixed | None:
        """Where linking rows tie integer variables together, the others follow one block's plan.

        That block is the one, of a few, that the blend contradicts least. In blocks that have to
        follow it, the variables that are in no linking row go free.
        """
        usage = scipy.sparse.hstack([block._usage for block in self._blocks], format="csr")
        edges, blend = np.cumsum([0, *map(len, self._blend)]), np.concatenate(self._blend)
        leaders = self._random.permutation(len(self._blocks))[:_LEADERS].tolist()
        led = [self._led_by(index, usage, edges) for index in leaders]
        if not (led := [(values, forced) for values, forced in led if forced.any()]):
            return None
        values, forced = min(led, key=lambda own: np.abs(blend - own[0])[own[1]].mean())
        follows = np.repeat(np.logical_or.reduceat(forced, edges[:-1]), np.diff(edges))
        inner = follows & (np.bincount(usage.indices, minlength=blend.size) == 0)
        values = np.where(np.isnan(values) & ~inner, _decided(blend, WHOLE), values)
        return np.split(values, edges[1:-1])

    def agreed_with(self, others: Sequence[Sequence[Plan]]) -> Fixed:
        """What is decided in the blend, and in each block's other plans as well."""
        pairs = zip(self.decided(0.05), others, strict=True)
        return [
            np.where(np.all([abs(plan.data - own) < WHOLE for plan in plans], axis=0), own, np.nan)
            for own, plans in pairs
        ]

    def unanimous(self) -> Fixed:
        """What all of a block's plans agree on. A held block has too few to tell."""
        held = set(layout_of(self._problem).held)
        points = (np.array([plan.data for plan in pool]) for pool in self._pools)
        return [
            np.where((np.ptp(own, axis=0) > 0) | (index in held), np.nan, own[0])
            for index, own in enumerate(points)
        ]

    def everything(self) -> Fixed:
        return [mean + np.nan for mean in self._blend]

    def in_doubt(self, known: Sequence[Plan], wider: int) -> Fixed:
        """Free where a solution differs from the blend, or from some plans that are nearly best."""
        pairs = zip(known, self._blend, strict=True)
        fixed = [np.where(abs(own.data - mean) < WHOLE, own.data, np.nan) for own, mean in pairs]
        room = _MOST_DIFFERING
        for index in self._by_promise(known).tolist():
            if room <= 0:
                fixed[index] = known[index].data.copy()
            room -= int(np.isnan(fixed[index][self._integer[index]]).sum())
        others = sorted(
            (loss * self._random.exponential(), index, slot)
            for index, pool in enumerate(self._pools)
            for slot, loss in enumerate(self._losses(index, pool))
        )
        room = _IN_DOUBT * (1 + wider)
        for _, index, slot in others:
            differs = np.abs(self._pools[index][slot].data - fixed[index]) > WHOLE
            fixed[index][differs] = np.nan
            if (room := room - (differs & self._integer[index]).sum()) <= 0:
                break
        return fixed

    def freed(self, known: Sequence[Plan], wider: int) -> Fixed:
        """Some blocks go free."""
        freed = self._by_promise(known)[: min(max(len(known) // 3, 2), _FREED) + wider]
        return [plan.data + (np.nan if index in freed else 0) for index, plan in enumerate(known)]

    def _by_promise(self, known: Sequence[Plan]) -> Any:
        """The blocks in a drawn order, which favours those that lose, or that have a choice."""
        losses = np.array([self._losses(index, [plan])[0] for index, plan in enumerate(known)])
        varied = [
            np.ptp([plan.data[integer] for plan in pool], axis=0).any()
            for pool, integer in zip(self._pools, self._integer, strict=True)
        ]
        odds = np.sqrt(losses / max(losses.max(), 1e-12)) + 0.1 * np.array(varied) + 0.01
        return np.argsort(self._random.exponential(size=odds.size) / odds)

    def _led_by(self, index: int, usage: Any, edges: Any) -> tuple[Array, Any]:
        """What one block's heaviest plan fixes, and which of that is forced on others."""
        integer, own = np.concatenate(self._integer), slice(*edges[index : index + 2])
        lower, upper = np.hstack([block._milp.whole_bounds() for block in self._blocks])
        plan = self._pools[index][int(self._source.weights[index].argmax())]
        for end in (lower, upper):
            end[own] = np.where(integer[own], plan.data.round(), end[own])
        was_free = integer & (lower < upper)
        lower, upper = implied_bounds((usage, *self._problem._sides()), (lower, upper), integer)
        forced = was_free & (lower == upper) & (lower <= upper).all()
        return np.where(lower == upper, lower, np.nan), forced

    def _losses(self, index: int, plans: Sequence[Plan]) -> Array:
        """What each plan costs at the prices, over the block's best."""
        sign, prices = self._problem._sign, self._source.prices
        every = (*plans, *self._pools[index])
        costs = np.array([sign * plan.objective + prices @ plan.usage for plan in every])
        return costs[: len(plans)] - costs.min()


def _decided(mean: Array, off: float) -> Array:
    return np.where(np.abs(mean - mean.round()) < off, mean.round(), np.nan)


def _means(pools: Sequence[Sequence[Plan]], weights: Sequence[Array]) -> list[Array]:
    return [
        own @ np.array([plan.data for plan in pool[: own.size]])
        for pool, own in zip(pools, weights, strict=True)
    ]
