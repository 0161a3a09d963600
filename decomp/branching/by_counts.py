"""The `Rule` for blocks that count: a side is a limit on the sum of one count."""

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


class ByCounts:
    """Starts from the relaxation that ``dual`` has solved."""

    def __init__(self, problem: Problem, options: Options, executor: Executor, dual: Dual) -> None:
        self._problem, self._executor, self._state = problem, executor, (problem, options)
        plans, weights = dual.pool.plans, dual.pool.shares()
        counts = blended_counts(problem, plans, weights)
        bound = problem._sign * dual.bound
        none = Charges(0 * counts, Cuts.none(len(plans)), np.zeros(0))
        root = Node((), np.zeros(0), none, dual.prices, bound, plans, weights, counts)
        self.root, self._chooser = Leaf(root, dual.penalties), Chooser(counts.size)

    def bound_of(self, leaf: Leaf) -> float:
        return self._problem._sign * leaf.node.bound

    rank = bound_of

    def sides(self, leaf: Leaf) -> list[tuple[Limit, ...]]:
        if (place := self._chooser.choose(leaf.node.counts)) is None:
            return [] if leaf.spent else [()]
        below = math.floor(leaf.node.counts[place])
        return [(Limit(place, True, below),), (Limit(place, False, below + 1),)]

    def children(
        self,
        splits: Sequence[tuple[Leaf, tuple[Limit, ...]]],
        cutoff: float,
        incumbent: Sequence[Plan] | None,
        seconds: float,
    ) -> list[Leaf]:
        tasks = [Split(leaf, side, cutoff, incumbent, seconds) for leaf, side in splits]
        children = self._executor.map(bound_child, self._state, tasks)
        for (parent, limits), child in zip(splits, children, strict=True):
            gain = min(self.bound_of(child), cutoff) - self.bound_of(parent)
            for place, at_most, _ in limits:
                self._chooser.learn(place, at_most, parent.node.counts[place], gain)
        return children

    def node_of(self, leaf: Leaf) -> Node:
        return leaf.node

    def checked(self, leaves: Sequence[Leaf]) -> list[Leaf]:
        due = [leaf for leaf in leaves if not leaf.checked]
        done = [leaf for leaf in leaves if leaf.checked]
        return done + corrected(self._problem, due, self._executor)
