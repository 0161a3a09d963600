"""The plans that each block has offered, and the blend of them that the inner loop adjusts."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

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
        costs = self._sign * np.array([plan.objective for plan in plans])
        usages = np.array([plan.usage for plan in plans])
        blocks, slots = np.nonzero((self.costs == costs[:, None]) & self._filled())
        known = blocks[(self.usages[blocks, slots] == usages[blocks]).all(axis=1)]
        for block in np.setdiff1d(np.arange(len(plans)), known).tolist():
            slot = self._free_slot(block)
            self.plans[block][slot : slot + 1] = [plans[block]]
            self.counts[block] = len(self.plans[block])
            self.costs[block, slot], self.usages[block, slot] = costs[block], usages[block]
            self._last_used[block, slot] = self._round

    def fill(self, plans: Sequence[Sequence[Plan]], weights: Sequence[Array]) -> None:
        """Give an empty pool each block's plans, and the weights of the first of them."""
        self._widen(max(map(len, plans)) - self.costs.shape[1])
        for block, (own, shares) in enumerate(zip(plans, weights, strict=True)):
            self.plans[block], self.counts[block] = list(own), len(own)
            self.costs[block, : len(own)] = [self._sign * plan.objective for plan in own]
            self.usages[block, : len(own)] = [plan.usage for plan in own]
            self.weights[block, : shares.size] = shares

    def keep_only(self, block: int, plan: Plan) -> None:
        """Make one plan a block's whole pool."""
        self.plans[block], self.counts[block] = [plan], 1
        self.costs[block, 0], self.usages[block, 0] = self._sign * plan.objective, plan.usage
        self.weights[block] = np.arange(self.weights.shape[1]) == 0

    def arrays(self) -> dict[str, Any]:
        """The whole state, for a checkpoint."""
        plans = [plan for held in self.plans for plan in held]
        data = [np.zeros(0) if plan.data is None else np.asarray(plan.data) for plan in plans]
        if any(own.dtype.kind not in "biuf" for own in data):
            raise ValueError("a checkpoint needs plans whose data is None, a number or an array")
        return {
            "counts": self.counts,
            "costs": self.costs,
            "usages": self.usages[self._filled()],
            "weights": self.weights,
            "last_used": self._last_used,
            "round": self._round,
            "data": np.concatenate([own.ravel() for own in data]),
            "data_forms": json.dumps(
                [
                    None if plan.data is None else (own.dtype.str, own.shape)
                    for plan, own in zip(plans, data, strict=True)
                ]
            ),
        }

    def restore(self, arrays: Mapping[str, Any]) -> None:
        """The reverse of `arrays`."""
        self.counts, self.costs, self.weights = arrays["counts"], arrays["costs"], arrays["weights"]
        self._last_used, self._round = arrays["last_used"], int(arrays["round"])
        self.usages = np.zeros((*self.costs.shape, self.usages.shape[2]))
        self.usages[self._filled()] = arrays["usages"]
        end, forms = 0, json.loads(arrays["data_forms"].item())
        for (block, slot), form in zip(np.argwhere(self._filled()), forms, strict=True):
            data = None
            if form is not None:
                begin, end = end, end + math.prod(form[1])
                data = arrays["data"][begin:end].astype(form[0]).reshape(form[1])[()]
            objective = self._sign * float(self.costs[block, slot])
            self.plans[block].append(Plan(objective, self.usages[block, slot].copy(), data))

    def priced(self, prices: Array) -> Array:
        """The priced cost of each slot; infinite where it is empty."""
        return np.where(
            self._filled(), self.costs + np.einsum("bsr,r->bs", self.usages, prices), np.inf
        )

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
        return [
            weights[: len(held)] for weights, held in zip(self.weights, self.plans, strict=True)
        ]

    def blended_usages(self) -> Array:
        """Each block's usage under its weights, by (block, row)."""
        return np.einsum("bs,bsr->br", self.weights, self.usages)

    def blended_cost(self) -> float:
        """The summed cost under the weights."""
        return float((self.weights * self.costs).sum())

    def _filled(self) -> Any:
        return np.arange(self.costs.shape[1]) < self.counts[:, None]

    def _free_slot(self, block: int) -> int:
        count, size = len(self.plans[block]), self.costs.shape[1]
        if count < size:
            return count
        oldest = int(self._last_used[block].argmin())
        if self.weights[block, oldest] == 0:
            return oldest
        self._widen(size // 2 + 1)
        return count

    def _widen(self, slots: int) -> None:
        if slots <= 0:
            return
        more = ((0, 0), (0, slots))
        self.costs, self.weights = np.pad(self.costs, more), np.pad(self.weights, more)
        self._last_used = np.pad(self._last_used, more)
        self.usages = np.pad(self.usages, (*more, (0, 0)))
