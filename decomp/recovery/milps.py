"""Recovery for MILP blocks: solve the whole problem with most integer variables fixed."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from decomp.milp.solvers import Limits
from decomp.problem import Array, Hints, Plan, UnboundedBlockError
from decomp.recovery.neighbourhoods import WHOLE, Fixed, Neighbourhoods
from decomp.recovery.pooled import choose_from_pool
from decomp.recovery.relaxation import Relaxation
from decomp.recovery.restriction import Restriction, solve_restriction

_NODES = 500
_ROUNDS, _PATIENCE = 12, 2

Found = Iterator[Sequence[Plan] | None]


def search_neighbourhoods(relaxation: Relaxation) -> Found:
    """Round the blend; then, unless the relaxation is provisional, improve the best solution."""
    nodes, before = relaxation.nodes, relaxation.incumbent()
    around = Neighbourhoods(relaxation.problem, nodes[0] if nodes else relaxation)
    share = 0.1 if relaxation.provisional else 0.3
    first = around.decided(WHOLE) if nodes else around.vertex(relaxation.seconds_left() / 5)
    yield from _solve(relaxation, [first], share)
    if relaxation.incumbent() is before and (following := around.following()):
        yield from _solve(relaxation, [following], share)
    if relaxation.incumbent() is None and not nodes:
        yield from _from_pools(relaxation, share)
    if relaxation.provisional:
        return
    if not nodes:
        yield from _solve(relaxation, [around.decided(0.05)], share)
        for widen, share in ((around.unanimous, 0.5), (around.everything, 0.7)):
            if relaxation.incumbent() is None:
                yield from _solve(relaxation, [widen()], share)
    idle_rounds = 0
    for _ in range(1 if nodes else _ROUNDS):
        if (known := relaxation.incumbent()) is None or idle_rounds == _PATIENCE:
            return
        both = [around.in_doubt(known, idle_rounds), around.freed(known, idle_rounds)]
        yield from _solve(relaxation, both, 0.5)
        idle_rounds = idle_rounds + 1 if relaxation.incumbent() is known else 0


def _from_pools(relaxation: Relaxation, share: float) -> Found:
    """One known plan of each block, or the one that is easiest on the inequalities."""
    problem, pools = relaxation.problem, relaxation.plans
    sizes = np.abs([plan.usage for pool in pools for plan in pool]).max(axis=0)
    way = np.sign(problem._price_floor) + np.sign(problem._price_ceiling)
    if not way.any():
        return
    prices = way / np.where(sizes > 0, sizes, 1.0)
    seconds = share * relaxation.seconds_left()
    each_s = seconds * min(relaxation.executor.workers / len(pools), 1.0)
    tasks = [(index, prices, each_s) for index in range(len(pools))]
    frugal = relaxation.executor.map(_frugal, problem.blocks, tasks)
    pools = [[*pool, *own] for pool, own in zip(pools, frugal, strict=True)]
    yield (chosen := choose_from_pool(problem, pools, seconds))
    if chosen is not None:
        yield from _solve(relaxation, [[plan.data for plan in chosen]], share)


def _frugal(blocks: Sequence[Any], task: tuple[int, Array, float]) -> list[Plan]:
    block, hints = blocks[task[0]], Hints(seconds=task[2])
    try:
        plan = block._price_within(block._pricer.bounds, task[1], hints, own_cost=False)
    except UnboundedBlockError:
        return []
    return [plan] if plan else []


def _solve(relaxation: Relaxation, neighbourhoods: Sequence[Fixed], share: float) -> Found:
    """In that share of the time left."""
    problem, known = relaxation.problem, relaxation.incumbent()
    pools = relaxation.nodes[0].plans if relaxation.nodes else relaxation.plans
    restrictions = [Restriction(problem, fixed, known, pools) for fixed in neighbourhoods]
    turns = -(-len(restrictions) // relaxation.executor.workers)
    seconds = share * relaxation.seconds_left() / turns
    limits = Limits(seconds=seconds, gap=relaxation.options.gap / 4, nodes=_NODES)
    tasks = [restriction.task(limits) for restriction in restrictions]
    points = relaxation.executor.map(solve_restriction, problem, tasks)
    for restriction, point in zip(restrictions, points, strict=True):
        yield None if point is None else restriction.plans(point)
    best = relaxation.incumbent()
    if best is not None and best is not known and any(own.mixed for own in restrictions):
        # Mixes of known plans leave the continuous variables a little short of their best.
        exact = Restriction(problem, [plan.data for plan in best])
        limits = Limits(seconds=share * relaxation.seconds_left())
        point = solve_restriction(problem, exact.task(limits))
        yield None if point is None else exact.plans(point)
