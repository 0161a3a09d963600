"""A part of the problem, set apart by limits on counts."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from decomp.branching.cuts import Cuts
from decomp.dual import Penalties
from decomp.problem import Array, Plan, Problem


class Limit(NamedTuple):
    """One count, summed over the blocks, is at most a whole number, or else at least."""

    place: int
    at_most: bool
    number: float


class Charges(NamedTuple):
    """What a block pays in a node, beside the prices of its usage.

    Attributes:
        count_prices: For each of its counts.
        cuts, cut_prices: For its share in each cut, if the block takes cuts.
    """

    count_prices: Array
    cuts: Cuts
    cut_prices: Array

    def of_block(self, index: int) -> "Charges":
        """A node holds the charges of all blocks, and each is given its own."""
        return self._replace(cuts=self.cuts.of_block(index))

    def of(self, block: Any, plan: Plan) -> float:
        """What one of a block's plans is charged in all."""
        counted = self.count_prices @ block.count(plan)
        return float(counted + self.cut_prices @ self.cuts.shares(plan.usage))


@dataclass(frozen=True, eq=False)
class Node:
    """The relaxation under some limits on counts, as `Relaxation` gives that without any.

    Attributes:
        counts: The sums of the counts in the blend.
        iterations: The rounds of pricing that it took.
    """

    limits: tuple[Limit, ...]
    limit_prices: Array
    charges: Charges
    prices: Array
    bound: float
    plans: Sequence[Sequence[Plan]]
    weights: Sequence[Array]
    counts: Array
    iterations: int = 0


class Leaf(NamedTuple):
    """A node, with what its children start from. It is ``spent`` if only a split can move it."""

    node: Node
    penalties: Penalties
    checked: bool = False
    spent: bool = False


def own_blocks(problem: Problem) -> Sequence[Any]:
    """All but a shared one."""
    return problem.blocks[: len(problem.blocks) - (problem.shared is not None)]


def blocks_can(problem: Problem, *methods: str) -> bool:
    return all(hasattr(block, name) for block in own_blocks(problem) for name in methods)


def has_counts(problem: Problem) -> bool:
    return blocks_can(problem, "count", "price_counted")
