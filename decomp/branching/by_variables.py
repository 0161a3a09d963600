"""The `Rule` for MILP blocks, whose counts are their integer variables.

Equal blocks are never told apart by name. First their sum of a variable is limited, as that of any
count is. Once all sums are whole, the count is of those blocks of a group in which a variable
reaches some level, and each side gives that many blocks a tighter bound. For a block without equals
this is the usual branch on a variable. See Vanderbeck, "Branching in branch-and-price: a generic
scheme".
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from decomp.branching.choice import Chooser
from decomp.branching.cuts import Cuts
from decomp.branching.generation import Allowance, Goal, Part, generate
from decomp.branching.groups import Group, first_groups, patterns, unfolded
from decomp.branching.master import SumLimit
from decomp.branching.node import Charges, Node
from decomp.dual import Dual
from decomp.executors import Executor, SerialExecutor
from decomp.milp.layout import layout_of, milp_blocks
from decomp.milp.matrices import common_step
from decomp.milp.solvers import tolerance
from decomp.problem import Array, Plan, Problem


class Count(NamedTuple):
    """The sum of a variable over a kind of block, or the blocks of a group that reach a level."""

    kind: int
    variable: int
    number: float
    group: int | None = None
    level: float = 0.0


class Side(NamedTuple):
    """A child before it is bounded, and the count that it pushes down or up."""

    part: Part
    pushed: Count | None = None
    at_most: bool = False


def goal_of(problem: Problem, row_scale: Array, is_endless: bool) -> Goal:
    milps = [block._milp for block in milp_blocks(problem)]
    costs = np.concatenate([milp.objective for milp in milps])
    whole = np.concatenate([milp.integer for milp in milps])
    step = 0.0 if costs[~whole].any() else common_step(costs)
    constant = problem._sign * math.fsum(milp.offset for milp in milps)
    return Goal(row_scale, step, constant, own_cost=not is_endless)


class ByVariables:
    """Starts from the prices and plans of ``dual``. Blends that are solutions go to ``offer``.

    It ends, even within a node, once the nodes have taken so much ``effort``. If the cost
    ``is_endless``, any solution will do.
    """

    def __init__(
        self,
        problem: Problem,
        executor: Executor,
        dual: Dual,
        offer: Callable[[Sequence[Plan]], None],
        effort: float,
        is_endless: bool,
    ) -> None:
        self._effort_left = effort
        self._problem, self._executor, self._offer = problem, executor, offer
        self._blocks = milp_blocks(problem)
        self._goal = goal_of(problem, dual.penalties.row_scale, is_endless)
        groups = first_groups(problem, dual.pool.plans)
        self.root = Part(groups, (), dual.prices, self._goal.rounded(dual.bound))
        sizes = [group.lower.size for group in groups]
        self._first_place = dict(
            zip([g.kind for g in groups], np.cumsum([0, *sizes]), strict=False)
        )
        self._chooser = Chooser(sum(sizes))

    def bound_of(self, leaf: Part) -> float:
        return leaf.bound

    def rank(self, leaf: Part) -> tuple[float, int]:
        """Among equal bounds, the deepest is the nearest to a solution."""
        return leaf.bound, -leaf.depth

    def sides(self, leaf: Part) -> list[Side]:
        if self._effort_left <= 0:
            return []
        if leaf.state != "blended":
            return [Side(leaf)] if leaf.state == "open" else []
        if leaf.solution is not None:
            # The blend is whole, but its bound falls short of it.
            return [Side(leaf)] if leaf.bound < leaf.cost - tolerance(leaf.cost) else []
        if (count := self._choose(leaf)) is None:
            return []
        child = replace(leaf, state="open", depth=leaf.depth + 1)
        above = math.ceil(count.number - 1e-12)
        return [
            Side(self._limited(child, count, at_most, above - at_most), count, at_most)
            for at_most in (False, True)
        ]

    def children(
        self,
        splits: Sequence[tuple[Part, Side]],
        cutoff: float,
        incumbent: Sequence[Plan] | None,
        seconds: float,
    ) -> list[Part]:
        state, executor = (self._problem, self._goal), self._executor
        most = Allowance(seconds, self._effort_left / len(splits))
        tasks = [(side.part, cutoff, most) for _, side in splits]
        if len(tasks) == 1 or len(self.root.groups) >= 8 * executor.workers > 8 * len(tasks):
            most = most._replace(seconds=seconds / min(executor.workers, len(tasks)))
            children = [generate(*state, part, cutoff, most, executor) for part, *_ in tasks]
        else:
            children = executor.map(_generate, state, tasks)
        for number, ((parent, side), child) in enumerate(zip(splits, children, strict=True)):
            self._effort_left -= child.effort
            if child.solution is not None:
                self._offer(child.solution)
            reached = child.cost if child.state == "blended" else child.bound
            if side.pushed is not None and math.isfinite(
                gain := min(reached, cutoff) - parent.cost
            ):
                self._chooser.learn(
                    self._place(side.pushed), side.at_most, side.pushed.number, gain
                )
            if parent.solution is not None and child.solution is not None and side.pushed is None:
                children[number] = replace(child, state="closed")
        return children

    def node_of(self, leaf: Part) -> Node | None:
        if leaf.state != "blended":
            return None
        plans, weights = unfolded(self._problem, leaf.groups)
        weights = [np.pad(w, (0, len(own) - w.size)) for own, w in zip(plans, weights, strict=True)]
        none, links = np.zeros(0), self._problem.rhs.size
        return Node(
            (), none, Charges(none, Cuts.none(len(plans)), none), leaf.prices[:links],
            self._problem._sign * leaf.bound, plans, weights, none,
            leaf.rounds,
        )  # fmt: skip

    def checked(self, leaves: Sequence[Part]) -> list[Part]:
        return list(leaves)

    def _place(self, count: Count) -> int:
        return int(self._first_place[count.kind]) + count.variable

    def _choose(self, leaf: Part) -> Count | None:
        """A count that is all but whole is taken only if there is no other."""
        counts = self._sums(leaf.groups), self._levels(leaf.groups)
        for least_off in (1e-3, 1e-6, 1e-11):
            for own in counts:
                split = [c for c in own if abs(c.number - round(c.number)) > least_off]
                if split:
                    places, numbers = [self._place(c) for c in split], [c.number for c in split]
                    return split[self._chooser.best(np.array(places), np.array(numbers))]
            if least_off == 1e-6 and (parting := self._parting(leaf.groups, counts[1])):
                return parting
        return None

    def _sums(self, groups: Sequence[Group]) -> list[Count]:
        """For the kinds that have several blocks."""
        sums: dict[int, Any] = {}
        copies: dict[int, int] = {}
        for group in groups:
            copies[group.kind] = copies.get(group.kind, 0) + len(group.blocks)
        for group in groups:
            for plan, weight in group.in_use() if copies[group.kind] > 1 else ():
                sums[group.kind] = sums.get(group.kind, 0.0) + weight * plan.data
        return [
            Count(kind, variable, own[variable])
            for kind, own in sums.items()
            for variable in np.flatnonzero(
                self._blocks[kind]._milp.integer & (own % 1 > 0)
            ).tolist()
        ]

    def _levels(self, groups: Sequence[Group]) -> list[Count]:
        counts = []
        for number, group in enumerate(groups):
            plans, weights = zip(*group.in_use(), strict=True)
            values, integer = (
                np.array([p.data for p in plans]),
                self._blocks[group.kind]._milp.integer,
            )
            if len(group.blocks) == 1:
                mean = np.clip(np.array(weights) @ values, group.lower, group.upper)
                # Rounding must not pass for a fraction where all plans agree.
                mean = np.where(
                    np.ptp(values, axis=0) > 0, mean, values[0].clip(group.lower, group.upper)
                )
                counts += [
                    Count(
                        group.kind, variable, mean[variable] % 1, number, math.ceil(mean[variable])
                    )
                    for variable in np.flatnonzero(integer & (mean % 1 > 0)).tolist()
                ]
                continue
            for variable in np.flatnonzero(integer & (np.ptp(values, axis=0) > 0)).tolist():
                own = values[:, variable]
                counts += [
                    Count(
                        group.kind,
                        variable,
                        float(np.array(weights) @ (own >= level)),
                        number,
                        level,
                    )
                    for level in np.unique(own)[1:].tolist()
                ]
        return counts

    def _parting(self, groups: Sequence[Group], counts: Sequence[Count]) -> Count | None:
        """A whole count that tells two patterns of a group apart, whose weights are not whole.

        One side keeps the blend as it is, but in smaller groups, where some count is not whole.
        """
        for number, group in enumerate(groups):
            merged = patterns(self._problem, group) if len(group.blocks) > 1 else []
            split = [plan.data for plan, weight in merged if abs(weight - round(weight)) > 1e-6]
            for count in counts if len(split) > 1 else ():
                reached = {
                    own[count.variable] >= count.level for own in split if count.group == number
                }
                if len(reached) == 2 and 0 < round(count.number) < len(group.blocks):
                    return count._replace(number=round(count.number) - 0.5)
        return None

    def _limited(self, part: Part, count: Count, at_most: bool, number: int) -> Part:
        if count.group is None:
            limit = SumLimit(count.kind, count.variable, at_most, number)
            return replace(part, limits=(*part.limits, limit))
        groups, group = list(part.groups), part.groups[count.group]
        lower, upper = group.lower.copy(), group.upper.copy()
        if at_most:
            upper[count.variable], number = count.level - 1, len(group.blocks) - number
        else:
            lower[count.variable] = count.level
        if at_most and group.kind in (kinds := layout_of(self._problem).held):
            # Were any of its equals to reach the level, they could change places.
            for place, other in enumerate(groups):
                same = np.array_equal((other.lower, other.upper), (group.lower, group.upper))
                if same and kinds.get(other.kind) == kinds[group.kind]:
                    groups[place] = other.within(lower, upper)
        groups[count.group : count.group + 1] = group.split(number, lower, upper)
        return replace(part, groups=groups)


def _generate(state: tuple[Problem, Goal], task: tuple[Part, float, Allowance]) -> Part:
    (problem, goal), (part, cutoff, most) = state, task
    return generate(problem, goal, part, cutoff, most, SerialExecutor())
