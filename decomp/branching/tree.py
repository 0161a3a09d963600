"""The leaves of the search, of which those with the weakest bounds are split first.

Bounds are compared in the minimising sense. A round has the same nodes on every executor.
"""

from collections.abc import Sequence
from typing import Any, Protocol

from decomp.branching.node import Node
from decomp.executors import time_share
from decomp.problem import Plan

_MOST_PER_ROUND = 8


class Rule(Protocol):
    """How the leaves of one kind of problem are split and bounded."""

    root: Any

    def bound_of(self, leaf: Any) -> float: ...

    def rank(self, leaf: Any) -> Any:
        """Leaves are split in this order."""

    def sides(self, leaf: Any) -> list[Any]:
        """What sets each child apart. A single side goes on with the leaf; none leave it be."""

    def children(
        self,
        splits: Sequence[tuple[Any, Any]],
        cutoff: float,
        incumbent: Sequence[Plan] | None,
        seconds: float,
    ) -> list[Any]:
        """Bound a child for each pair of a leaf and a side, within about so long each."""

    def node_of(self, leaf: Any) -> Node | None:
        """What recovery is shown of a leaf, if anything."""

    def checked(self, leaves: Sequence[Any]) -> list[Any]:
        """The leaves, with estimated bounds corrected by closer pricing."""


class Tree:
    def __init__(self, rule: Rule, workers: int) -> None:
        self._rule, self._workers, self._leaves = rule, workers, [rule.root]
        self.bound, self.nodes = rule.bound_of(rule.root), 0

    def grow(
        self, most: float, cutoff: float, incumbent: Sequence[Plan] | None, seconds: float
    ) -> list[Node] | None:
        """Solve up to ``most`` more nodes, and return them, the most promising first.

        Returns ``None`` if there is nothing left to split.
        """
        rule, splits = self._rule, list[tuple[Any, Any]]()
        width = min(2 + self.nodes // 16 * 2, _MOST_PER_ROUND, most)
        seconds *= time_share(self._workers, width)
        for leaf in self._leaves:
            if len(splits) + 2 > width or rule.bound_of(leaf) >= cutoff:
                break
            splits += [(leaf, side) for side in rule.sides(leaf)]
        if not splits:
            return None
        children = rule.children(splits, cutoff, incumbent, seconds)
        parents = {id(leaf) for leaf, _ in splits}
        self._keep([leaf for leaf in self._leaves if id(leaf) not in parents] + children)
        self.nodes += len(children)
        nodes = map(rule.node_of, sorted(children, key=rule.rank))
        return [node for node in nodes if node is not None]

    def check(self) -> None:
        self._keep(self._rule.checked(self._leaves))

    def _keep(self, leaves: list[Any]) -> None:
        self._leaves = sorted(leaves, key=self._rule.rank)
        self.bound = self._rule.bound_of(self._leaves[0])
