"""The recovery that `solve` uses unless it is given another."""

from collections.abc import Iterator, Sequence
from itertools import islice

from decomp.milp.layout import all_milps
from decomp.problem import Plan
from decomp.recovery.relaxation import Relaxation

# A small problem may yet get a solution so long after its time is up.
_OVERRUN_S = 0.2


def recover(relaxation: Relaxation) -> Iterator[Sequence[Plan] | None]:
    """Search around the blend if the blocks are MILPs. Else combine pooled plans, and dive."""
    from decomp.recovery.milps import search_neighbourhoods
    from decomp.recovery.pooled import choose_from_pool, dive

    problem = relaxation.problem
    if all_milps(problem):
        search = search_neighbourhoods(relaxation)
        while relaxation.seconds_left() > -_OVERRUN_S and (found := list(islice(search, 1))):
            yield from found
        return
    if relaxation.nodes:
        by_block = zip(*(node.plans for node in relaxation.nodes), strict=True)
        pools = [[plan for plans in own for plan in plans] for own in by_block]
        yield choose_from_pool(problem, pools, relaxation.seconds_left() / 10)
        return
    yield choose_from_pool(problem, relaxation.plans, relaxation.seconds_left() / 10)
    yield from dive(relaxation)
