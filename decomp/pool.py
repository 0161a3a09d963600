"""The plans that each block has offered, and the blend of them that the inner loop adjusts."""

from collections.abc import Sequence

import numpy as np

from decomp.problem import Array, Plan


class Pool:
    """Arrays by (block, slot) for the kernels, beside the plans themselves.

    ``costs`` are objectives in the minimising sense. Each block's ``weights`` sum to one.
    """

    def __init__(self, blocks: int, rows: int, sign: float, size: int) -> None:
        self._sign = sign
        self.plans: list[list[Plan]] = [[] for _ in range(blocks)]
        self.counts = np.zeros(blocks, np.int64)
        self.costs = np.zeros((blocks, size))
        self.usages = np.zeros((blocks, size, rows))
        self.weights = np.zeros((blocks, size))
        self._last_used = np.zeros((blocks, size), np.int64)
        self._round = 0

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

    def priced(self, prices: Array) -> Array:
        """The priced cost of each slot; infinite where it is empty."""
        filled = np.arange(self.costs.shape[1]) < self.counts[:, None]
        return np.where(filled, self.costs + np.einsum("bsr,r->bs", self.usages, prices), np.inf)

    def cheapest(self, prices: Array) -> list[Plan | None]:
        """Each block's best pooled plan at the prices."""
        slots = self.priced(prices).argmin(axis=1).tolist()
        return [held[slot] if held else None for held, slot in zip(self.plans, slots, strict=True)]

    def weigh_cheapest(self, prices: Array) -> None:
        """Put all of each block's weight on its best plan at the prices."""
        self.weights[:] = 0.0
        self.weights[np.arange(len(self.plans)), self.priced(prices).argmin(axis=1)] = 1.0

    def shares(self) -> list[Array]:
        """Each block's weights, one for each of its plans."""
        return [weights[:count] for weights, count in zip(self.weights, self.counts, strict=True)]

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
