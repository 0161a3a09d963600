"""What a recovery is given, and what it gives back."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from decomp.branching.node import Node
from decomp.executors import Executor
from decomp.options import Options
from decomp.problem import Array, Plan, Problem


@dataclass(frozen=True, eq=False)
class Relaxation:
    """What SDM-GS-ALM leaves for recovery to work from.

    Attributes:
        prices: The prices that gave ``bound``.
        plans: Each block's pooled plans.
        weights: Each block's share of each of them in the blend.
        incumbent: Tells the best solution so far, if there is one.
        seconds_left: Tells the time left, which is infinite without a limit.
        tighten: Takes a bound that recovery has found by other means, and that needs no check.
        nodes: After a round of branching, its nodes, the most promising first.
        enough: Call it to have no more branching done, and no more work on a provisional bound.
        provisional: Whether this is the first try of `Options.first_tolerance`, so that a better
            relaxation can follow.
    """

    problem: Problem
    options: Options
    prices: Array
    bound: float
    plans: Sequence[Sequence[Plan]]
    weights: Sequence[Array]
    executor: Executor
    incumbent: Callable[[], Sequence[Plan] | None]
    seconds_left: Callable[[], float]
    tighten: Callable[[float], None] = lambda _: None
    nodes: Sequence[Node] = ()
    enough: Callable[[], None] = lambda: None
    provisional: bool = False


Recovery = Callable[[Relaxation], Iterable[Sequence[Plan] | None]]
"""Yields solutions, or ``None`` to let the caller stop it. The best that keeps the rows is used."""
