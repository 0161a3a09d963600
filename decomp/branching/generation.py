"""Bound one node of MILP blocks by column generation. All costs are minimised.

SDM-GS-ALM only nears the optimal blend. To close a gap, or to prove that a node has no solution,
takes the exact one, which this reaches from the parent's prices in a finite number of rounds.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np

from decomp.branching.groups import Group, propagated, whole_solution
from decomp.branching.master import Blend, Master, Rows, SumLimit
from decomp.executors import Executor, time_share
from decomp.milp.solvers import tolerance
from decomp.problem import Array, Hints, Plan, Problem, UnboundedBlockError
from decomp.stopping import stop_requested

# A node is left once it can gain no more than this share of what would prune it.
_ENOUGH = 0.05
# The box, as a share of the size of the prices. It widens after this share of a promised gain.
_FIRST_WIDTH, _GOOD_STEP = 0.01, 0.3
# After so many widenings, the node may have no solution at all.
_DOUBTFUL_WIDENINGS = 6
# Plans that a node keeps beside those in use: for each row, and at least for each group.
_SPARE_PER_ROW, _LEAST_SPARE = 3, 8
_MOST_ROUNDS, _NODE_EFFORT = 500, 10.0
_WHOLE, _UNBROKEN, _FEASIBILITY = 1e-6, 1e-8, 1e-7


@dataclass(frozen=True, eq=False)
class Part:
    """A node of MILP blocks.

    Attributes:
        prices: Those of its rows that gave ``bound``.
        state: ``"open"`` until it has a blend that keeps its rows, and then ``"blended"``. It is
            ``"closed"`` if there is nothing more to be learnt from it.
        cost: That of the blend.
        effort: What bounding it took, as in an `Outcome`.
    """

    groups: Sequence[Group]
    limits: tuple[SumLimit, ...]
    prices: Array
    bound: float
    state: Literal["open", "blended", "closed"] = "open"
    cost: float = math.inf
    depth: int = 0
    rounds: int = 0
    effort: float = 0.0
    solution: Sequence[Plan] | None = None


class Goal(NamedTuple):
    """What all nodes of a problem share.

    Attributes:
        step, constant: Every solution costs the constant and a whole number of steps, unless the
            step is 0.
        own_cost: False if any solution will do.
    """

    row_scale: Array
    step: float = 0.0
    constant: float = 0.0
    own_cost: bool = True

    def rounded(self, bound: float) -> float:
        if not self.step or math.isinf(bound):
            return bound
        steps = (bound - self.constant - 10 * tolerance(bound)) / self.step
        return max(self.constant + self.step * math.ceil(steps - 1e-6), bound)


class Allowance(NamedTuple):
    """What a node may take. One that uses it up keeps a true bound, and can go on later."""

    seconds: float
    effort: float


def generate(
    problem: Problem, goal: Goal, part: Part, cutoff: float, most: Allowance, executor: Executor
) -> Part:
    """Raise a node's bound until it reaches ``cutoff``, or it is time to split the node."""
    groups, part = propagated(problem, part.groups), replace(part, effort=_NODE_EFFORT)
    if groups is None:
        return replace(part, groups=(), bound=math.inf, state="closed")
    generation = _Generation(problem, goal, replace(part, groups=groups), most, executor)
    return replace(generation.run(cutoff), effort=generation.effort)


class _NoSolutionError(Exception):
    """The node is proven to have none."""


class _Generation:
    def __init__(
        self, problem: Problem, goal: Goal, part: Part, most: Allowance, executor: Executor
    ) -> None:
        self._problem, self._goal, self._part, self._executor = problem, goal, part, executor
        self._until_s, self._most_effort = time.perf_counter() + most.seconds, most.effort
        self._rows = Rows(problem, part.limits)
        self._master = Master(problem, part.groups, self._rows)
        self._scale = np.r_[goal.row_scale, np.ones(len(part.limits))]
        self._centre = np.pad(part.prices, (0, self._scale.size - part.prices.size))
        self._value, self._bound, self._rounds = -math.inf, part.bound, 0
        self._starts: dict[int, Plan] = {}
        self.effort = part.effort

    def run(self, cutoff: float) -> Part:
        part, goal = self._part, self._goal
        try:
            blend = self._optimise(cutoff) if goal.own_cost else self._keep_rows()
        except _NoSolutionError:
            return replace(part, groups=(), bound=math.inf, state="closed", rounds=self._rounds)
        part = replace(
            part, prices=self._centre, bound=goal.rounded(self._bound), rounds=self._rounds
        )
        if part.bound >= cutoff:
            return replace(part, groups=(), state="closed")
        spare = max(_SPARE_PER_ROW * self._scale.size // len(part.groups), _LEAST_SPARE)
        part = replace(part, groups=self._master.groups(self._centre, spare))
        if blend is None:
            return replace(part, state="open" if self._is_cut_short() else "closed")
        solution = whole_solution(self._problem, part.groups, _WHOLE)
        cost = blend.cost + self._master.offset
        return replace(part, state="blended", cost=cost, solution=solution)

    def _optimise(self, cutoff: float) -> Blend | None:
        """The last blend, if that keeps the rows."""
        goal, master = self._goal, self._master
        self._try(self._centre, 0.0, None)
        size, width, widened, kept = self._price_size(), _FIRST_WIDTH, 0, None
        while goal.rounded(self._bound) < cutoff and not self._is_cut_short():
            box = width * size
            blend = master.solve(self._centre - box, self._centre + box, self._seconds_left())
            if not isinstance(blend, Blend):
                if blend.status != "unbounded" or width > 1e9:
                    return None
                width *= 10
                continue
            cost = blend.cost + master.offset
            kept = blend if (blend.broken <= _UNBROKEN).all() else None
            if kept and self._is_enough(cost, cutoff):
                break
            before, promised = self._value, cost - max(self._value, cost - 1 - abs(cost))
            added = self._improve(blend, cost, promised)
            if kept and not added:
                break
            if not kept and (not added or self._value - before > _GOOD_STEP * promised):
                width, widened = width * (2 if added else 4), widened + 1
                if widened == _DOUBTFUL_WIDENINGS and self._keep_rows() is None:
                    return None
                if width > 1e12:
                    return None
        if kept and self._bound >= cost - tolerance(cost) * len(self._problem.blocks):
            self._bound = max(self._bound, cost)
        return kept

    def _improve(self, blend: Blend, cost: float, promised: float) -> int:
        """Seek plans half way from the best prices, then at the blend's, and at last exactly."""
        added, slack = 0, 0.1 * promised
        if promised > tolerance(cost):
            added = self._try((self._centre + blend.prices) / 2, slack, blend)
        added = added or self._try(blend.prices, slack, blend)
        if not added and self._value < cost - tolerance(cost) * len(self._problem.blocks):
            added = self._try(blend.prices, 0.0, blend)
        return added

    def _is_enough(self, cost: float, cutoff: float) -> bool:
        """Whether more rounds could not prune the node, and would teach little."""
        left = cost - self._bound
        if left <= tolerance(cost):
            return True
        if self._goal.rounded(cost) >= cutoff:
            return False
        room = cutoff - cost if math.isfinite(cutoff) else 1e-4 * abs(cost)
        return left <= _ENOUGH * room and self._part.solution is None

    def _keep_rows(self) -> Blend | None:
        """Seek plans that keep the rows at any cost. Prices at which none can are a proof."""
        master, weights = self._master, 1 / self._scale
        master.count_own_costs(False)
        self._price(0 * weights, 0.0, None, own_cost=False)
        while not self._is_cut_short():
            blend = master.solve(-weights, weights, self._seconds_left())
            if not isinstance(blend, Blend):
                break
            if (blend.broken <= _UNBROKEN).all():
                master.count_own_costs(True)
                return blend
            value, added = self._price(blend.prices, 0.0, blend, own_cost=False)
            if value > np.abs(blend.prices) @ (_FEASIBILITY * (1 + np.abs(self._rows.rhs))):
                raise _NoSolutionError
            if not added:
                break
        master.count_own_costs(True)
        return None

    def _try(self, prices: Array, slack: float, blend: Blend | None) -> int:
        """Price all groups, keep the prices if they are the best, and tell how many plans help."""
        value, added = self._price(prices, slack, blend, own_cost=True)
        if value > self._value:
            self._centre, self._value, self._bound = prices, value, max(self._bound, value)
        return added

    def _price(
        self, prices: Array, slack: float, blend: Blend | None, own_cost: bool
    ) -> tuple[float, int]:
        """The Lagrangian bound at the prices, and how many new plans improve the blend."""
        problem, groups, rows, master = self._problem, self._part.groups, self._rows, self._master
        seconds = self._seconds_left() * time_share(self._executor.workers, len(groups)) / 2
        tasks = []
        for number, group in enumerate(groups):
            held = number in master.held
            if not held and number not in self._starts and group.plans:
                self._starts[number] = group.plans[int(master.priced(number, prices).argmin())]
            hints = Hints(self._starts.get(number), slack / len(problem.blocks), seconds)
            charges = rows.charges(group.kind, prices)
            bounds = group.lower, group.upper
            tasks.append((group.kind, held, bounds, prices[: rows.links], hints, own_cost, charges))
        plans = self._executor.map(_price_group, problem.blocks, tasks)
        self._rounds += 1
        value, helpful = -float(prices @ rows.rhs), []
        for number, (group, plan) in enumerate(zip(groups, plans, strict=True)):
            if plan is None:
                raise _NoSolutionError
            assert plan.bound is not None
            self.effort += getattr(plan, "effort", 1.0)
            value += len(group.blocks) * problem._sign * plan.bound
            if number not in master.held:
                self._starts[number] = plan
                if blend is None:
                    helpful.append((number, plan))
                    continue
                cost = own_cost * problem._sign * plan.objective
                cost += float(blend.prices @ rows.usage(group.kind, plan))
                if cost < blend.worth[number] - 0.1 * tolerance(cost):
                    helpful.append((number, plan))
        return value, master.add(helpful)

    def _price_size(self) -> Array:
        """A typical price of each row."""
        size = np.sqrt(np.mean((self._centre * self._scale) ** 2))
        costs = np.mean([abs(plan.objective) for plan in self._starts.values()] or [0.0])
        return (max(size, 1e-3 * costs) or 1.0) / self._scale

    def _seconds_left(self) -> float:
        return self._until_s - time.perf_counter()

    def _is_cut_short(self) -> bool:
        is_spent = self._rounds >= _MOST_ROUNDS or self.effort >= self._most_effort
        return is_spent or self._seconds_left() <= 0 or stop_requested()


def _price_group(blocks: Sequence[Any], task: tuple[Any, ...]) -> Plan | None:
    kind, held, bounds, prices, *rest = task
    block = blocks[kind]._linear if held else blocks[kind]
    try:
        return block._price_within(bounds, prices, *rest)
    except UnboundedBlockError:
        if not held:
            raise
        return Plan(0.0, 0 * prices, bound=math.inf if block.maximize else -math.inf)
