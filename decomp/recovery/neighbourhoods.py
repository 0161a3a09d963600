"""Recovery for MILP blocks: solve the whole problem with most integer variables fixed.

The neighbourhoods are those of Berthold, "RENS: the optimal rounding", and of Danna, Rothberg and
Le Pape, "Exploring relaxation induced neighborhoods to improve MIP solutions".
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from decomp.milp.monolithic import Monolith
from decomp.milp.solvers import Limits
from decomp.problem import Array, Plan
from decomp.recovery.relaxation import Relaxation
from decomp.stopping import Cancelled

_NODES = 500
_ROUNDS = 6
_PATIENCE = 2

# The variables to fix (NaN for the others), a point to start from, and the limits.
_Task = tuple[Array, Array | None, Limits]


def search_neighbourhoods(relaxation: Relaxation) -> Iterator[Sequence[Plan] | None]:
    """Fix what the blend has decided; then what the blend and the best solution agree on."""
    whole = Monolith(relaxation.problem)
    pools = [np.array([plan.data for plan in plans]) for plans in relaxation.plans]
    blend = np.concatenate([w @ pool for w, pool in zip(relaxation.weights, pools, strict=True)])
    unanimous = np.concatenate([np.ptp(pool, axis=0) < 1e-6 for pool in pools])
    undecided = np.abs(blend - blend.round())
    owners = np.repeat(np.arange(len(pools)), np.diff(whole.edges))
    random = np.random.default_rng(0)

    def solve(values: Array, masks: Sequence[Any], share: float) -> Iterator[list[Plan] | None]:
        known = relaxation.incumbent()
        start = None if known is None else np.concatenate([plan.data for plan in known])
        turns = -(-len(masks) // relaxation.executor.workers)
        seconds = share * relaxation.seconds_left() / turns
        limits = Limits(seconds=seconds, gap=relaxation.options.gap / 2, nodes=_NODES)
        tasks = [
            (np.where(mask & whole.milp.integer, values.round(), np.nan), start, limits)
            for mask in masks
        ]
        for point in relaxation.executor.map(_solve_neighbourhood, whole, tasks):
            yield None if point is None else whole.plans(point)

    yield from solve(blend, [undecided < 0.05, undecided < 1e-4], 0.5)
    if relaxation.incumbent() is None:
        yield from solve(blend, [unanimous, np.zeros_like(unanimous)], 0.7)

    idle_rounds = 0
    for _ in range(_ROUNDS):
        if (known := relaxation.incumbent()) is None or idle_rounds == _PATIENCE:
            return
        point = np.concatenate([plan.data for plan in known])
        agreed = np.abs(point - blend) < 1e-4
        # Some blocks go free, so that the search can leave the blend behind.
        freed = [
            random.permutation(len(pools))[: min(max(len(pools) // 3, 2), 4)] for _ in range(2)
        ]
        masks = [agreed & ~np.isin(owners, freed[0][:1]), ~np.isin(owners, freed[1])]
        yield from solve(point, masks, 0.5)
        idle_rounds = idle_rounds + 1 if relaxation.incumbent() is known else 0


def _solve_neighbourhood(whole: Monolith, task: _Task) -> Array | None:
    fixed, start, limits = task
    if start is not None and np.nanmax(np.abs(np.r_[start - fixed, 0.0])) > 1e-6:
        start = None
    outcome = whole.minimise(limits, fixed=fixed, start=start)
    if outcome.status == "interrupted":
        raise Cancelled
    return outcome.point
