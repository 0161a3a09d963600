"""Cuts that count how many blocks take a large share of a row.

If blocks share ``b`` and none gives any back, at most ``k = floor(b / high)`` take all of ``high``.
A block that takes less counts in part, from ``low = b - k * high`` up. This is mixed-integer
rounding, applied to each block's whole usage. Blends break such cuts in many rows at once, where
branching would need a level of the tree for each.

A block that is likely to use a row has its least usage set aside first, as its ``base``. If it
uses none after all, it counts that much below zero, which keeps the cut valid.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from decomp.problem import Array, Plan, Problem

_LEAST_EXCESS = 0.03
# A cut that rises over less than this share of ``high`` would only trouble the blocks.
_LEAST_WIDTH = 0.1


class Cuts(NamedTuple):
    """At most one for each linking row. The blocks' `shares` add up to no more than ``most``.

    ``base`` is by (block, cut), until `of_block` picks one block's.
    """

    rows: NDArray[np.int64]
    low: Array
    high: Array
    most: Array
    base: Array

    @classmethod
    def none(cls, blocks: int) -> "Cuts":
        return cls(
            np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros(0), np.zeros((blocks, 0))
        )

    def of_block(self, index: int) -> "Cuts":
        return self._replace(base=self.base[index])

    def shares(self, usage: Array) -> Array:
        """How far a block with this usage of the linking rows counts in each cut."""
        return _shares(usage[..., self.rows] - self.base, self.low, self.high)


def _shares(above: Array, low: Array, high: Array) -> Array:
    return (np.minimum(np.maximum(above, low), high) - low + np.minimum(above, 0)) / (high - low)


def takes_cuts(problem: Problem) -> bool:
    return all(hasattr(block, "least_usage") for block in problem.blocks)


def renewed(
    problem: Problem,
    cuts: Cuts,
    kept: Any,
    plans: Sequence[Sequence[Plan]],
    weights: Sequence[Array],
) -> Cuts:
    """Those ``kept``, and then for each other row the cut that a blend breaks most, if any."""
    free = np.array(problem.senses) == "<="
    free[cuts.rows[kept]] = False
    rows, shares = np.flatnonzero(free), np.concatenate(weights)
    owners = np.repeat(np.arange(len(plans)), list(map(len, plans)))[shares > 0]
    usages = np.array([plan.usage[rows] for own in plans for plan in own])[shares > 0]
    shares = shares[shares > 0]
    # A block that is listed several times is priced once, and so has one base.
    kinds = np.array([id(block) for block in problem.blocks])
    alike = kinds[:, None] == kinds[owners]
    in_use = (alike * shares) @ (usages > 0) > 0.5 * (alike @ shares)[:, None]
    base = in_use * np.array([[getattr(block, "least_usage", 0.0)] for block in problem.blocks])
    above, room = usages - base[owners], problem.rhs[rows] + problem.tolerance - base.sum(axis=0)
    # By (candidate, row). Each usage in the blend is tried as ``high``.
    high = np.maximum(above, 1e-3 * np.abs(room) + 1e-12)
    most = np.floor(room / high)
    low = room - most * high
    usable = (high - low > _LEAST_WIDTH * high) & (room > 0)
    low = np.where(usable, low, 0.0)
    counted = sum(share * _shares(own, low, high) for share, own in zip(shares, above, strict=True))
    excess = np.where(usable, counted - most, 0.0)
    best = excess.argmax(axis=0), np.arange(rows.size)
    broken, found = excess[best] > _LEAST_EXCESS, (rows, low[best], high[best], most[best], base)
    pairs = zip(cuts, found, strict=True)
    return Cuts._make(
        (np.concatenate([old[..., kept], new[..., broken]], -1) for old, new in pairs)
    )
