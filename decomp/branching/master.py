"""The best blend of a node's known plans, as a linear programme. All costs are minimised.

Its solutions are vertices, in which no more blocks are split between plans than there are rows.
Each row can be broken at a cost, which holds its price in a box (Marsten, Hogan and Blankenship,
"The Boxstep method for large-scale optimization").
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomp.branching.groups import Group
from decomp.milp.highs import LinearSolver
from decomp.milp.layout import layout_of
from decomp.milp.matrices import Milp, side_by_side
from decomp.milp.solvers import Outcome
from decomp.problem import Array, Plan, Problem
from decomp.stopping import Cancelled

_LEAST_WEIGHT = 1e-10


class SumLimit(NamedTuple):
    """A variable, summed over the blocks of a kind, is at most a whole number, or else at least."""

    kind: int
    variable: int
    at_most: bool
    number: float


class Rows:
    """A node's rows: the problem's own, and then one for each limit."""

    def __init__(self, problem: Problem, limits: Sequence[SumLimit]) -> None:
        self.links, self._limits = problem.rhs.size, limits
        self.rhs = np.r_[problem.rhs, [limit.number for limit in limits]]
        at_most = np.array([limit.at_most for limit in limits], bool)
        self.floor = np.r_[problem._price_floor, np.where(at_most, 0.0, -np.inf)]
        self.ceiling = np.r_[problem._price_ceiling, np.where(at_most, np.inf, 0.0)]

    def usage(self, kind: int, plan: Plan) -> Array:
        if not self._limits:
            return plan.usage
        counted = [plan.data[own.variable] if own.kind == kind else 0.0 for own in self._limits]
        return np.concatenate([plan.usage, counted])

    def charges(self, kind: int, prices: Array) -> list[tuple[int, float]]:
        """What the limits add to the costs of a kind's variables."""
        pairs = zip(self._limits, prices[self.links :].tolist(), strict=True)
        return [(limit.variable, price) for limit, price in pairs if limit.kind == kind]


class Blend(NamedTuple):
    """``worth`` is what each group's plans in use cost at the prices. ``broken`` is by row."""

    cost: float
    prices: Array
    worth: Array
    broken: Array


class Master:
    """Columns: two for each row that break it, the held blocks' variables, and then the plans."""

    def __init__(self, problem: Problem, groups: Sequence[Group], rows: Rows) -> None:
        self._problem, self._groups, self._rows = problem, groups, rows
        held, count = set(layout_of(problem).held), rows.rhs.size
        self.pooled = [number for number, group in enumerate(groups) if group.kind not in held]
        self.held = [number for number, group in enumerate(groups) if group.kind in held]
        self._solver = LinearSolver(milp := self._without_plans())
        self._solver.highs.setOptionValue("dual_feasibility_tolerance", 1e-8)
        self._costs = milp.objective.tolist()
        self._breaking = np.arange(2 * count, dtype=np.int32)
        self._row_of = {
            number: milp.row_lower.size - len(self.pooled) + k
            for k, number in enumerate(self.pooled)
        }
        self.plans: list[list[Plan]] = [[] for _ in groups]
        self._columns: list[list[int]] = [[] for _ in groups]
        self._seen: set[tuple[int, bytes]] = set()
        self._own_cost, self._point = True, np.zeros(0)
        self.add([(number, plan) for number in self.pooled for plan in groups[number].plans])

    def add(self, offers: Sequence[tuple[int, Plan]]) -> int:
        """Take plans for the groups of these numbers, and tell how many were new."""
        costs, places, numbers = list[float](), list[Any](), list[Any]()
        for number, plan in offers:
            if (key := (number, plan.data.tobytes())) in self._seen:
                continue
            self._seen.add(key)
            self.plans[number].append(plan)
            self._columns[number].append(len(self._costs) + len(costs))
            usage = self._rows.usage(self._groups[number].kind, plan)
            (used,) = np.nonzero(np.abs(usage) > 1e-9)
            costs.append(self._problem._sign * plan.objective)
            places += [used, [self._row_of[number]]]
            numbers += [usage[used], [1.0]]
        if count := len(costs):
            starts = np.cumsum([0, *(len(used) + 1 for used in places[::2])], dtype=np.int32)
            entries = np.concatenate(places).astype(np.int32), np.concatenate(numbers)
            self._solver.highs.addCols(
                count, self._own_cost * np.array(costs), np.zeros(count), np.full(count, np.inf),
                starts[-1], starts[:-1], *entries,
            )  # fmt: skip
            self._costs += costs
        return count

    def count_own_costs(self, counted: bool) -> None:
        """Without them, it seeks only to keep the rows."""
        self._own_cost, count = counted, len(self._costs)
        costs = counted * np.array(self._costs)
        self._solver.highs.changeColsCost(count, np.arange(count, dtype=np.int32), costs)

    def solve(self, least: Array, most: Array, seconds: float) -> Blend | Outcome:
        """The blend with prices between these, or the outcome if there is none."""
        highs, rows, breaking = self._solver.highs, self._rows, self._breaking
        highs.changeColsCost(breaking.size, breaking, np.concatenate([most, -least]))
        outcome = self._solver.solve(seconds)
        if outcome.status == "interrupted":
            raise Cancelled
        if outcome.point is None:
            return outcome
        self._point, duals = outcome.point, np.array(highs.getSolution().row_dual)
        worth = np.zeros(len(self._groups))
        worth[self.pooled] = duals[duals.size - len(self.pooled) :]
        prices = np.clip(-duals[: rows.rhs.size], rows.floor, rows.ceiling)
        over, under = np.split(self._point[: breaking.size], 2)
        return Blend(outcome.bound, prices, worth, np.abs(over - under))

    def groups(self, prices: Array, spare: int) -> list[Group]:
        """With the last blend, and beside it so many of each one's best plans at the prices."""
        groups, end = list(self._groups), self._breaking.size
        point = np.pad(self._point, (0, len(self._costs) - self._point.size))
        for number in self.held if self._point.size else ():
            group = groups[number]
            begin, end = end, end + group.lower.size
            block: Any = self._problem.blocks[group.kind]
            own = point[begin:end]
            plan = Plan(block._milp.value(own), block._usage @ own, own)
            groups[number] = group._replace(plans=[plan], weights=np.ones(1))
        for number in self.pooled:
            group, plans = groups[number], self.plans[number]
            weights = point[self._columns[number]]
            weights[weights < _LEAST_WEIGHT] = 0.0
            priced = np.where(weights > 0, -np.inf, self.priced(number, prices))
            kept = priced.argsort(kind="stable")[: np.count_nonzero(weights) + spare]
            groups[number] = group._replace(plans=[plans[k] for k in kept], weights=weights[kept])
        return groups

    def priced(self, number: int, prices: Array) -> Array:
        kind, sign = self._groups[number].kind, self._own_cost * self._problem._sign
        return np.array(
            [
                sign * own.objective + prices @ self._rows.usage(kind, own)
                for own in self.plans[number]
            ]
        )

    def _without_plans(self) -> Milp:
        problem, rows, count = self._problem, self._rows, self._rows.rhs.size
        blocks: Any = [problem.blocks[self._groups[number].kind] for number in self.held]
        none, sides = np.zeros(2 * count), np.zeros(0)
        breaking = Milp(
            none, 0.0, sparse.csr_array((0, 2 * count)), sides, sides, none, none + np.inf,
            none > 0, (), (),
        )  # fmt: skip
        parts = [
            replace(block._milp, lower=self._groups[number].lower, upper=self._groups[number].upper)
            for number, block in zip(self.held, blocks, strict=True)
        ]
        whole = side_by_side([breaking, *parts])
        # Held blocks are never in a limit.
        usages = [sparse.eye_array(count, rows.links) @ block._usage for block in blocks]
        linking = sparse.hstack([-sparse.eye_array(count), sparse.eye_array(count), *usages])
        copies = np.array([len(self._groups[number].blocks) for number in self.pooled], float)
        own_rows = whole.matrix, whole.row_lower, whole.row_upper
        self.offset = problem._sign * whole.offset
        linked = replace(
            whole, objective=problem._sign * whole.objective, matrix=linking,
            row_lower=np.where(rows.floor < 0, rows.rhs, -np.inf),
            row_upper=np.where(rows.ceiling > 0, rows.rhs, np.inf),
        )  # fmt: skip
        one_each = sparse.csr_array((copies.size, whole.lower.size))
        return linked.with_rows(*own_rows).with_rows(one_each, copies, copies)
