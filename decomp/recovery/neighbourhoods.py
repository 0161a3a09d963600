"""Recovery for MILP blocks: solve the whole problem with most integer variables fixed.

The neighbourhoods are those of Berthold, "RENS: the optimal rounding", and of Danna, Rothberg and
Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions".
"""

import os, time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import scipy

from decomp.branching.groups import first_groups, unfolded
from decomp.branching.master import Blend, Master, Rows
from decomp.milp.bounds import implied_bounds
from decomp.milp.layout import entries, layout_of
from decomp.milp.solvers import Limits
from decomp.problem import Array, Plan
from decomp.recovery.relaxation import Relaxation
from decomp.recovery.restriction import Restriction, solve_restriction

E = lambda k, v: float(os.environ.get(k, v))
_NODES = int(E("NODES", 500))
_ROUNDS = 12
_PATIENCE = 2
_WHOLE = 1e-4
_LEADERS = 5

Found = Iterator[Sequence[Plan] | None]


def search_neighbourhoods(relaxation: Relaxation) -> Found:
    """Fix what the blend has decided; then what the blend and the best solution agree on."""
    search = _Neighbourhoods(relaxation)
    yield from search.round_blend()
    if not relaxation.provisional:
        yield from search.improve()


class _Neighbourhoods:
    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation, self._problem = relaxation, relaxation.problem
        source: Any = relaxation.nodes[0] if relaxation.nodes else relaxation
        self._pools, self._weights, self._prices = source.plans, source.weights, source.prices
        self._blend = self._vertex = _means(source.plans, source.weights)
        if not relaxation.nodes:
            self._vertex = self._best_vertex() or self._blend
        self._blocks: Any = self._problem.blocks
        self._integer = [block._milp.integer for block in self._blocks]
        self._random = np.random.default_rng(len(relaxation.nodes) and source.iterations)

    def round_blend(self) -> Found:
        """Ever fewer variables are fixed, until there is a solution."""
        before = self._relaxation.incumbent()
        yield from self._solve([self._decided(self._vertex, _WHOLE)], 0.3)
        if self._relaxation.incumbent() is before and (following := self._following()):
            yield from self._solve([following], 0.3)
        if self._relaxation.provisional or self._relaxation.nodes:
            return
        yield from self._solve([self._decided(self._blend, 0.05)], 0.3)
        held = layout_of(self._problem).held
        if self._relaxation.incumbent() is None:
            values = [np.array([plan.data for plan in pool]) for pool in self._pools]
            unanimous = [
                np.where(np.ptp(own, axis=0) + (i in held) > 0, np.nan, own[0])
                for i, own in enumerate(values)
            ]
            yield from self._solve([unanimous], 0.5)
        if self._relaxation.incumbent() is None:
            yield from self._solve([[own + np.nan for own in self._blend]], 0.7)

    def improve(self) -> Found:
        """Each round frees other blocks, and more of them after a round without a gain."""
        idle_rounds, nodes = 0, self._relaxation.nodes
        for _ in range(1 if nodes else _ROUNDS):
            if (known := self._relaxation.incumbent()) is None or idle_rounds == _PATIENCE:
                return
            yield from self._solve([self._in_doubt(known, idle_rounds), self._freed(known, idle_rounds)], 0.5)
            idle_rounds = idle_rounds + 1 if self._relaxation.incumbent() is known else 0

    def _in_doubt(self, known: Sequence[Plan], idle_rounds: int) -> list[Array]:
        """Free where a solution differs from the blend, or from some plans that are nearly best."""
        pairs = zip(known, self._blend, strict=True)
        fixed = [np.where(abs(own.data - mean) < _WHOLE, own.data, np.nan) for own, mean in pairs]
        others = sorted(
            (loss * self._random.exponential(), index, slot)
            for index, pool in enumerate(self._pools)
            for slot, loss in enumerate(self._losses(index, pool))
        )
        room = E("ROOM", 100) * (1 + idle_rounds)
        for _, index, slot in others:
            differs = np.abs(self._pools[index][slot].data - fixed[index]) > _WHOLE
            fixed[index][differs] = np.nan
            if (room := room - (differs & self._integer[index]).sum()) <= 0:
                break
        return fixed

    def _freed(self, known: Sequence[Plan], idle_rounds: int) -> list[Array]:
        """Some blocks go free, mostly of those that lose most at the prices."""
        count = len(known)
        losses = np.array([self._losses(i, [plan])[0] for i, plan in enumerate(known)])
        losses = losses.clip(0.0) / max(losses.max(), 1e-12)
        varied = np.array([np.ptp([p.data[own] for p in pool], axis=0).any() for pool, own in zip(self._pools, self._integer, strict=True)])
        odds = np.sqrt(losses) + E("VAR", .1) * varied + 0.01
        order = np.argsort(self._random.exponential(size=count) / odds)
        freed = order[: min(max(count // 3, 2), int(E("FREE", 5))) + idle_rounds]
        return [plan.data + (np.nan if index in freed else 0) for index, plan in enumerate(known)]

    def _losses(self, index: int, plans: Sequence[Plan]) -> Array:
        """What each plan costs at the prices, over the block's best."""
        sign, prices = self._problem._sign, self._prices
        costs = np.array([sign * p.objective + prices @ p.usage for p in (*plans, *self._pools[index])])
        return costs[: len(plans)] - costs.min()

    def _following(self) -> list[Array] | None:
        """Where linking rows tie integer variables together, the others follow one block's plan.

        That block is the one, of a few, that the blend contradicts least. In blocks that have to
        follow it, the variables that are in no linking row go free.
        """
        problem, blocks = self._problem, self._blocks
        usage = scipy.sparse.hstack([block._usage for block in blocks], format="csr")
        edges = np.cumsum([0, *(own.size for own in self._blend)])
        blend, integer = np.concatenate(self._blend), np.concatenate(self._integer)
        bounds = [np.concatenate([block._pricer.bounds[end] for block in blocks]) for end in (0, 1)]
        least, best = np.inf, None
        for index in self._random.permutation(len(blocks))[:_LEADERS].tolist():
            lower, upper = (own.copy() for own in bounds)
            own, plan = slice(*edges[index : index + 2]), self._pools[index][self._weights[index].argmax()]
            for end in (lower, upper):
                end[own] = np.where(integer[own], plan.data.round(), end[own])
            was_free = integer & (lower < upper)
            lower, upper = implied_bounds((usage, *problem._sides()), (lower, upper), integer)
            forced = was_free & (lower == upper)
            if forced.any() and (lower <= upper).all() and (off := np.abs(blend - lower)[forced].mean()) < least:
                least, best = off, (np.where(lower == upper, lower, np.nan), forced)
        if best is None:
            return None
        fixed, forced = best
        follows = np.repeat(np.logical_or.reduceat(forced, edges[:-1]), np.diff(edges))
        inner = follows & (np.bincount(usage.indices, minlength=blend.size) == 0)
        (decided,) = self._decided([blend], _WHOLE)
        return np.split(np.where(np.isnan(fixed) & ~inner, decided, fixed), edges[1:-1])

    def _best_vertex(self) -> list[Array] | None:
        """A blend of the pools in which no more blocks are split than there are rows."""
        problem, prices = self._problem, self._prices
        master = Master(problem, first_groups(problem, self._pools), Rows(problem, ()))
        box = np.abs(prices) + np.abs(prices).mean() + 1e-3
        blend = master.solve(prices - box, prices + box, self._relaxation.seconds_left() / 5)
        E("V",0) and print("vertex", blend.cost + master.offset, blend.broken.sum())
        return _means(*unfolded(problem, master.groups(prices, 0))) if isinstance(blend, Blend) else None

    def _decided(self, blend: Sequence[Array], off: float) -> list[Array]:
        return [np.where(np.abs(own - own.round()) < off, own.round(), np.nan) for own in blend]

    def _solve(self, neighbourhoods: Sequence[Sequence[Array]], share: float) -> Found:
        relaxation, problem = self._relaxation, self._problem
        known, pools = relaxation.incumbent(), self._pools
        if known is not None:
            pools = [[*(p for p in pool if p is not plan), plan] for pool, plan in zip(pools, known, strict=True)]
        t = time.time()
        restrictions = [Restriction(problem, self._of_integers(own), pools) for own in neighbourhoods]
        turns = -(-len(restrictions) // relaxation.executor.workers)
        seconds = share * relaxation.seconds_left() / turns
        limits = Limits(seconds=seconds, gap=relaxation.options.gap / 4, nodes=_NODES)
        tasks = [restriction.task(known, limits) for restriction in restrictions]
        points = relaxation.executor.map(solve_restriction, problem, tasks)
        for restriction, point, task in zip(restrictions, points, tasks, strict=True):
            E("V",0) and print("  whole", len(task.whole), "free ints", sum((np.isnan(f) & i).sum() for f, i in zip(restriction._fixed, self._integer)), round(time.time() - t, 1), point is not None and sum(p.objective for p in restriction.plans(point)))
            yield None if point is None else restriction.plans(point)
        best = relaxation.incumbent()
        if best is not None and best is not known and any(own.mixed for own in restrictions):
            exact = Restriction(problem, self._of_integers([plan.data for plan in best]))
            point = solve_restriction(problem, exact.task(None, Limits(seconds=relaxation.seconds_left() / 2)))
            E("V",0) and print("  polish", round(time.time() - t, 1), point is not None and sum(p.objective for p in exact.plans(point)))
            yield None if point is None else exact.plans(point)

    def _of_integers(self, values: Sequence[Array]) -> list[Array]:
        pairs = zip(self._integer, values, strict=True)
        return [np.where(integer, own, np.nan) for integer, own in pairs]


def _means(pools: Sequence[Sequence[Plan]], weights: Sequence[Array]) -> list[Array]:
    return [
        own @ np.array([plan.data for plan in pool[: own.size]])
        for pool, own in zip(pools, weights, strict=True)
    ]
