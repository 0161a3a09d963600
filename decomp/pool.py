"""The plans that each block has offered, and the blend of them that the inner loop adjusts."""

from collections.abc import Sequence

import numpy as np

from decomp.problem import Array, Plan


class Pool:
    """Arrays by (block, slot) for the kernels, beside the plans themselves.

    ``costs`` are objectives in the minimising sense. Each block's ``weights`` sum to one.
    """

    def __init__(self, plans: Sequence[Plan], sign: float, size: int) -> None:
        blocks, rows = len(plans), plans[0].usage.size
        self._sign = sign
        self.plans: list[list[Plan]] = [[] for _ in plans]
        self.counts = np.zeros(blocks, np.int64)
        self.costs = np.zeros((blocks, size))
        self.usages = np.zeros((blocks, size, rows))
        self.weights = np.zeros((blocks, size))
        self._last_used = np.zeros((blocks, size), np.int64)
        self._round = 0
        self.add(plans)
        self.weights[:, 0] = 1.0

    def add(self, plans: Sequence[Plan]) -> None:
        """Give each block one more plan. In a full pool it replaces the longest unused."""
        self._round += 1
        self._last_used[self.weights > 0] = self._round
        for block, plan in enumerate(plans):
            cost, held = self._sign * plan.objective, self.plans[block]
            same_cost = np.flatnonzero(self.costs[block, : len(held)] == cost)
            if any(np.array_equal(held[slot].usage, plan.usage) for slot in same_cost):
                continue
            slot = self._free_slot(block)
            held[slot : slot + 1] = [plan]
            self.counts[block] = len(held)
            self.costs[block, slot], self.usages[block, slot] = cost, plan.usage
            self._last_used[block, slot] = self._round

    def values(self, prices: Array) -> Array:
        """Each block's least priced cost among its pooled plans."""
        priced = self.costs + np.einsum("bsr,r->bs", self.usages, prices)
        filled = np.arange(self.costs.shape[1]) < self.counts[:, None]
        return priced.min(axis=1, where=filled, initial=np.inf)

    def blended_usages(self) -> Array:
        """Each block's usage under its weights, by (block, row)."""
        return np.einsum("bs,bsr->br", self.weights, self.usages)

    def blended_cost(self) -> float:
        """The summed cost under the weights."""
        return float((self.weights * self.costs).sum())

    def _free_slot(self, block: int) -> int:
        count, size = len(self.plans[block]), self.costs.shape[1]
        if count < size:
            return count
        oldest = int(self._last_used[block].argmin())
        if self.weights[block, oldest] == 0:
            return oldest
        more = ((0, 0), (0, size // 2 + 1))
        self.costs, self.weights = np.pad(self.costs, more), np.pad(self.weights, more)
        self._last_used = np.pad(self._last_used, more)
        self.usages = np.pad(self.usages, (*more, (0, 0)))
        return count
