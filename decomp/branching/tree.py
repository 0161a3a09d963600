"""The leaves of the search, of which those with the weakest bounds are split first.

Bounds are compared in the minimising sense. A round has the same nodes on every executor.
"""

import math
from collections.abc import Sequence

import numpy as np

from decomp.branching.check import corrected
from decomp.branching.choice import Chooser
from decomp.branching.cuts import Cuts
from decomp.branching.node import Charges, Leaf, Limit, Node
from decomp.branching.pricing import Split, blended_counts, bound_child
from decomp.dual import Dual
from decomp.executors import Executor
from decomp.options import Options
from decomp.problem import Plan, Problem

_MOST_PER_ROUND = 8


class Tree:
    """Starts from the relaxation that ``dual`` has solved."""

    def __init__(self, problem: Problem, options: Options, executor: Executor, dual: Dual) -> None:
        self._problem, self._executor, self._state = problem, executor, (problem, options)
        plans, weights = dual.pool.plans, dual.pool.shares()
        counts = blended_counts(problem, plans, weights)
        bound = problem._sign * dual.bound
        none = Charges(0 * counts, Cuts.none(len(plans)), np.zeros(0))
        root = Node((), np.zeros(0), none, dual.prices, bound, plans, weights, counts)
        self._leaves, self._chooser = (
            [Leaf(root, dual.penalties)],
            Chooser(counts.size),
        )
        self.nodes = 0

    @property
    def bound(self) -> float:
        return self._bound_of(self._leaves[0])

    def grow(
        self, most: float, cutoff: float, incumbent: Sequence[Plan] | None, seconds: float
    ) -> list[Node] | None:
        """Solve up to ``most`` more nodes, and return them, the most promising first.

        Returns ``None`` if there is nothing left to split.
        """
        splits: list[Split] = []
        width = min(2 + self.nodes // 16 * 2, _MOST_PER_ROUND, most)
        seconds *= min(self._executor.workers / max(width, 1), 1.0)
        for leaf in self._leaves:
            if len(splits) + 2 > width or self._bound_of(leaf) >= cutoff:
                break
            sides: list[tuple[Limit, ...]] = [] if leaf.spent else [()]
            if (place := self._chooser.choose(leaf.node.counts)) is not None:
                below = math.floor(leaf.node.counts[place])
                sides = [(Limit(place, True, below),), (Limit(place, False, below + 1),)]
            splits += [Split(leaf, own, cutoff, incumbent, seconds) for own in sides]
        if not splits:
            return None
        children = self._executor.map(bound_child, self._state, splits)
        for (parent, limits, *_), child in zip(splits, children, strict=True):
            gain = min(self._bound_of(child), cutoff) - self._bound_of(parent)
            for place, at_most, _ in limits:
                self._chooser.learn(place, at_most, parent.node.counts[place], gain)
        parents = {id(split.parent) for split in splits}
        self._keep([leaf for leaf in self._leaves if id(leaf) not in parents] + children)
        self.nodes += len(children)
        return [child.node for child in sorted(children, key=self._bound_of)]

    def check(self) -> None:
        """Correct the bound of every leaf by closer pricing, once."""
        due = [leaf for leaf in self._leaves if not leaf.checked]
        done = [leaf for leaf in self._leaves if leaf.checked]
        self._keep(done + corrected(self._problem, due, self._executor))

    def _keep(self, leaves: list[Leaf]) -> None:
        self._leaves = sorted(leaves, key=self._bound_of)

    def _bound_of(self, leaf: Leaf) -> float:
        return self._problem._sign * leaf.node.bound
