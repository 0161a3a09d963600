"""Recovery for MILP blocks: solve the whole problem with most integer variables fixed."""

from collections.abc import Iterator, Sequence

import numpy as np

from decomp.executors import time_share
from decomp.milp.block import plan_if_any
from decomp.milp.layout import layout_of
from decomp.milp.solvers import Limits
from decomp.problem import Array, Hints, Plan
from decomp.recovery.neighbourhoods import WHOLE, Fixed, Neighbourhoods
from decomp.recovery.pooled import choose_from_pool
from decomp.recovery.relaxation import Relaxation
from decomp.recovery.restriction import Restriction, solve_restriction
from decomp.result import relative_gap

_NODES = 500
_POOR_GAP = 0.05
_ROUNDS, _PATIENCE = 12, 2

Found = Iterator[Sequence[Plan] | None]


def search_neighbourhoods(relaxation: Relaxation) -> Found:
    """Round the blend; then, unless the relaxation is provisional, improve the best solution."""
    problem, nodes, before = relaxation.problem, relaxation.nodes, relaxation.incumbent()
    around = Neighbourhoods(problem, nodes[0] if nodes else relaxation)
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
        if _is_poor(relaxation):
            # Pricing that is cut off can leave plans that are a worse guide than no plans.
            linear = _plans_at(relaxation, relaxation.prices, share, linear=True)
            yield from _solve(relaxation, [around.agreed_with(linear)], 0.5)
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
    frugal = _plans_at(relaxation, way / np.where(sizes > 0, sizes, 1.0), share, linear=False)
    pools = [[*pool, *own] for pool, own in zip(pools, frugal, strict=True)]
    yield (chosen := choose_from_pool(problem, pools, share * relaxation.seconds_left()))
    if chosen is not None:
        yield from _solve(relaxation, [[plan.data for plan in chosen]], share)


def _is_poor(relaxation: Relaxation) -> bool:
    if (known := relaxation.incumbent()) is None:
        return True
    objective = sum(plan.objective for plan in known)
    return relative_gap(objective, relaxation.bound, relaxation.problem.maximize) > _POOR_GAP


def _plans_at(
    relaxation: Relaxation, prices: Array, share: float, linear: bool
) -> list[list[Plan]]:
    """A plan of each block, if any: its linear relaxation's, or else that without own cost."""
    problem, executor = relaxation.problem, relaxation.executor
    distinct = sorted(set(kinds := layout_of(problem).kinds()))
    each_s = share * relaxation.seconds_left() * time_share(executor.workers, len(distinct))
    tasks = [(kind, linear, prices, Hints(seconds=each_s), linear) for kind in distinct]
    plans = dict(zip(distinct, executor.map(plan_if_any, problem.blocks, tasks), strict=True))
    return [[plan] if (plan := plans[kind]) else [] for kind in kinds]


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
