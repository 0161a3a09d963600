"""Equal MILP blocks under equal bounds, which a node treats as one block with several copies."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy

from decomp.milp.bounds import implied_bounds
from decomp.milp.layout import layout_of, milp_blocks
from decomp.problem import Array, Plan, Problem


class Group(NamedTuple):
    """Some blocks of one kind. A block that is held whole is a group of its own.

    Attributes:
        kind: The position of the first block of the problem that equals them.
        plans: Known plans within the bounds. A held block has its relaxation's, if any.
        weights: Of the first plans in the node's blend. They add up to the number of blocks.
    """

    kind: int
    blocks: tuple[int, ...]
    lower: Array
    upper: Array
    plans: Sequence[Plan]
    weights: Array = np.zeros(0)

    def within(self, lower: Array, upper: Array) -> "Group":
        moved = np.flatnonzero((lower != self.lower) | (upper != self.upper))
        if not moved.size:
            return self
        values = np.array([plan.data[moved] for plan in self.plans]).reshape(-1, moved.size)
        fits = ((values >= lower[moved]) & (values <= upper[moved])).all(axis=1)
        plans = [plan for plan, keep in zip(self.plans, np.ravel(fits), strict=True) if keep]
        return Group(self.kind, self.blocks, lower, upper, plans)

    def split(self, count: int, lower: Array, upper: Array) -> list["Group"]:
        """So many of the blocks get tighter bounds. Being equal, it does not matter which."""
        parts = [
            self._replace(blocks=self.blocks[:count]).within(lower, upper),
            self._replace(blocks=self.blocks[count:]),
        ]
        return [part for part in parts if part.blocks]

    def in_use(self) -> list[tuple[Plan, float]]:
        return [
            pair for pair in zip(self.plans, self.weights.tolist(), strict=False) if pair[1] > 0
        ]


def first_groups(problem: Problem, pools: Sequence[Sequence[Plan]]) -> list[Group]:
    """One for each kind of block, with the plans of all its blocks."""
    blocks = milp_blocks(problem)
    layout, members = layout_of(problem), dict[int, list[int]]()
    for index in range(len(blocks)):
        members.setdefault(layout.first_equal.get(index, index), []).append(index)
    groups = []
    for kind, own in members.items():
        lower, upper = blocks[kind]._milp.whole_bounds()
        if layout.held.get(kind, kind) != kind and not blocks[kind]._milp.row_lower.size:
            # Without rows of their own, the first of equal blocks can go as far as all together.
            rest = np.where(np.isfinite(lower), lower, np.where(np.isfinite(upper), upper, 0.0))
            lower, upper = np.where(np.isinf(upper - lower), rest, (lower, upper))
        groups.append(Group(kind, tuple(own), lower, upper, _distinct([pools[i] for i in own])))
    return groups


def propagated(problem: Problem, groups: Sequence[Group]) -> list[Group] | None:
    """With the bounds on integer variables that the linking rows imply; ``None`` if they cross."""
    blocks: Any = [problem.blocks[group.kind] for group in groups]
    usage = scipy.sparse.vstack([block._charges for block in blocks], format="csr").T
    integer = np.concatenate([block._milp.integer for block in blocks])
    sizes = [group.lower.size for group in groups]
    before = np.concatenate([g.lower for g in groups]), np.concatenate([g.upper for g in groups])
    copies = np.repeat([len(group.blocks) for group in groups], sizes)
    after = implied_bounds((usage, *problem._sides()), before, integer, copies)
    lower, upper = (np.where(integer, new, old) for new, old in zip(after, before, strict=True))
    if (lower > upper).any():
        return None
    edges, merged = np.cumsum(sizes)[:-1], dict[tuple[int, bytes, bytes], Group]()
    for group, least, most in zip(
        groups, np.split(lower, edges), np.split(upper, edges), strict=True
    ):
        key, group = (
            (group.kind, (least + 0.0).tobytes(), (most + 0.0).tobytes()),
            group.within(least.copy(), most.copy()),
        )
        if (twin := merged.get(key)) is not None:
            plans = _distinct([twin.plans, group.plans])
            group = Group(group.kind, twin.blocks + group.blocks, group.lower, group.upper, plans)
        merged[key] = group
    return list(merged.values())


def patterns(problem: Problem, group: Group) -> list[tuple[Plan, float]]:
    """The blend, with plans that agree in all integer variables merged into one; heaviest first."""
    block: Any = problem.blocks[group.kind]
    sums: dict[bytes, tuple[Array, float]] = {}
    for plan, weight in group.in_use():
        key = plan.data[block._milp.integer].tobytes()
        point, total = sums.get(key, (0.0, 0.0))
        sums[key] = point + weight * plan.data, total + weight
    merged = [(block._plan(point / total), total) for point, total in sums.values()]
    return sorted(merged, key=lambda pair: -pair[1])


def unfolded(problem: Problem, groups: Sequence[Group]) -> tuple[list[Any], list[Array]]:
    """Each block's plans, and the weights of the first. As few blocks as can be are split."""
    pools: list[Any] = [()] * len(problem.blocks)
    shares = [np.zeros(0)] * len(problem.blocks)
    for group in groups:
        if len(group.blocks) == 1:
            pools[group.blocks[0]], shares[group.blocks[0]] = group.plans, group.weights
            continue
        plans, weights = zip(*patterns(problem, group), strict=True)
        whole = np.floor(np.array(weights) + 1e-6)
        # The whole parts and then the rests lie end to end, and each block takes a length of one.
        ends = np.cumsum([0.0, *whole, *(weights - whole).clip(0.0)])
        for number, index in enumerate(group.blocks):
            taken = np.diff(ends.clip(number, number + 1)).reshape(2, -1).sum(axis=0)
            pools[index], shares[index] = [*plans, *group.plans], taken / taken.sum()
    return pools, shares


def mean_point(group: Group) -> Array:
    return np.sum([w * plan.data for plan, w in group.in_use()], axis=0) / len(group.blocks)


def whole_solution(problem: Problem, groups: Sequence[Group], off: float) -> list[Plan] | None:
    """The blend as one plan for each block, if it is within ``off`` of that and keeps the rows."""
    found: dict[int, Plan] = {}
    for group in groups:
        block: Any = problem.blocks[group.kind]
        values = (point := mean_point(group))[block._milp.integer]
        if np.abs(values - values.round()).max(initial=0.0) <= off:
            plans = [block._plan(point)] * len(group.blocks)
            if not block._milp.allows(plans[0].data):
                return None
        else:
            merged = patterns(problem, group)
            if len(group.blocks) == 1 or any(abs(w - round(w)) > off for _, w in merged):
                return None
            plans = [plan for plan, weight in merged for _ in range(round(weight))]
        found.update(zip(group.blocks, plans, strict=True))
    solution = [found[index] for index in range(len(found))]
    return solution if problem.allows(np.sum([plan.usage for plan in solution], axis=0)) else None


def _distinct(pools: Sequence[Sequence[Plan]]) -> list[Plan]:
    return list({plan.data.tobytes(): plan for pool in pools for plan in pool}.values())
