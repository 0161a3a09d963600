"""Recovery that needs nothing of a block but its pricing."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
import scipy

from decomp.dual import Dual
from decomp.milp.block import MilpBlock
from decomp.milp.monolithic import Monolith
from decomp.milp.solvers import Limits, SolverName
from decomp.problem import Plan, Problem, Start
from decomp.recovery.relaxation import Relaxation
from decomp.stopping import Cancelled

_NODES = 2000
_DIVES = 5
_DIVE_STEPS = 10
_ITERATIONS_PER_STEP = 40


def choice_block(
    pools: Sequence[Sequence[Plan]], maximize: bool, integer: bool, solver: SolverName = "highs"
) -> MilpBlock:
    """A weight for each plan, of which those of a pool add up to one."""
    plans = [plan for pooled in pools for plan in pooled]
    owners = np.repeat(np.arange(len(pools)), list(map(len, pools)))
    one_each = scipy.sparse.csr_array((np.ones(len(plans)), (owners, np.arange(len(plans)))))
    return MilpBlock.from_arrays(
        [plan.objective for plan in plans],
        (0, 1),
        (one_each, 1, 1),
        np.array([plan.usage for plan in plans]).T,
        integer=integer,
        maximize=maximize,
        solver=solver,
    )


def choose_from_pool(
    problem: Problem, pools: Sequence[Sequence[Plan]], seconds: float
) -> list[Plan] | None:
    """The best combination of the given plans, by a MILP. A shared block is free to follow."""
    pools = pools[: len(pools) - (problem.shared is not None)]
    plans = [plan for pooled in pools for plan in pooled]
    choice = choice_block(pools, problem.maximize, integer=True)
    whole = Monolith(Problem([choice], problem.rhs, problem.senses, shared=problem.shared))
    outcome = whole.minimise(Limits(seconds=seconds, nodes=_NODES))
    if outcome.status == "interrupted":
        raise Cancelled
    if outcome.point is None:
        return None
    chosen, *shared = whole.plans(outcome.point)
    return [plans[index] for index in np.flatnonzero(chosen.data).tolist()] + shared


def dive(relaxation: Relaxation) -> Iterator[Sequence[Plan] | None]:
    """Fix the most decided blocks, let the rest answer new prices, and repeat.

    That makes plans which fit together, where those of the first pools may all clash. Later dives
    choose by chance, and all add to the same pools.
    """
    pools, random = [list(plans) for plans in relaxation.plans], np.random.default_rng(0)
    for number in range(_DIVES):
        yield from _dive_once(relaxation, pools, random, noise=float(number > 0))
        yield choose_from_pool(relaxation.problem, pools, relaxation.seconds_left())


def _dive_once(
    relaxation: Relaxation, pools: list[list[Plan]], random: np.random.Generator, noise: float
) -> Iterator[None]:
    problem, prices = relaxation.problem, relaxation.prices
    blends = dict(enumerate(zip(relaxation.plans, relaxation.weights, strict=True)))
    shared_plans = [] if problem.shared is None else blends.pop(len(pools) - 1)[0][:1]
    rhs, per_step = problem.rhs, -(-len(pools) // _DIVE_STEPS)
    options = replace(relaxation.options, max_iterations=_ITERATIONS_PER_STEP, rough_tolerance=None)
    while len(blends) > per_step:
        draws = {
            index: weights * (1 + 3 * noise * random.random(weights.size))
            for index, (_, weights) in blends.items()
        }
        for index in sorted(draws, key=lambda index: -draws[index].max())[:per_step]:
            rhs = rhs - blends.pop(index)[0][int(draws[index].argmax())].usage
        blocks = [problem.blocks[index] for index in blends]
        rest = Problem(
            blocks,
            rhs,
            problem.senses,
            maximize=problem.maximize,
            row_scale=problem.row_scale,
            shared=problem.shared,
        )
        depth = max(len(plans) for plans, _ in blends.values())
        known = [[plans[k % len(plans)] for plans, _ in blends.values()] for k in range(depth)]
        dual = Dual(rest, options, relaxation.executor, relaxation.seconds_left)
        dual.begin(Start(prices, [[*plans, *shared_plans] for plans in known]))
        while not dual.stop_reason() and relaxation.seconds_left() > 0:
            dual.iterate()
        prices = dual.prices
        blends = dict(
            zip(blends, zip(dual.pool.plans, dual.pool.shares(), strict=True), strict=False)
        )
        for index, (plans, _) in blends.items():
            seen = {(plan.objective, plan.usage.tobytes()) for plan in pools[index]}
            pools[index] += [p for p in plans if (p.objective, p.usage.tobytes()) not in seen]
        yield None
