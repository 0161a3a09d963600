"""The best solution and bound of a run, and whether the gap between them may be claimed."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from decomp.branching.by_counts import ByCounts
from decomp.branching.check import close_plans, is_checked
from decomp.branching.node import Node, has_counts
from decomp.branching.tree import Rule, Tree
from decomp.dual import Dual
from decomp.executors import Executor
from decomp.milp.layout import all_milps, dearest_cost, is_endless, layout_of, milp_blocks
from decomp.milp.solvers import tolerance
from decomp.options import Options
from decomp.problem import Plan, Problem
from decomp.result import Status, relative_gap

# What a tree of MILP blocks may take if neither its nodes nor the time are limited.
_USUAL_EFFORT = 150_000


class Standing:
    """The bound is the tightest of the dual's, the tree's and any that recovery hands in."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        executor: Executor,
        dual: Dual,
        appraise: Callable[[], float] | None,
    ) -> None:
        self._problem, self._options, self._executor = problem, options, executor
        self._dual, self._appraise = dual, appraise
        self.solution: tuple[Plan, ...] | None = None
        self.tree: Tree | None = None
        self.bound_check: Literal["passed", "failed"] | None = None
        self._objective: float | None = None
        self._appraised: float | None = None
        self._other_bound, self._checked = -math.inf, False
        self.by_variables = all_milps(problem) and not has_counts(problem)
        self._is_endless = self.by_variables and is_endless(problem)
        self._dearest = dearest_cost(problem) if self.by_variables else math.inf

    def grow(self, most_nodes: int, seconds: float) -> list[Node] | None:
        """The nodes of one more round of branching; ``None`` if nothing is left to split."""
        self.tree = self.tree or Tree(self._rule(), self._executor.workers)
        nodes = self.tree.grow(most_nodes - self.tree.nodes, self.cutoff(), self.solution, seconds)
        self._checked &= nodes is None
        return nodes

    @property
    def nodes(self) -> int:
        return self.tree.nodes if self.tree else 0

    def verdict(self) -> Status | None:
        """Whether it is proven that there is no solution, or no best one."""
        if not self.by_variables:
            return None
        if self.solution is not None:
            return Status.UNBOUNDED if self._is_endless else None
        return Status.INFEASIBLE if self._problem._sign * self.bound() == math.inf else None

    def _rule(self) -> Rule:
        if has_counts(self._problem):
            return ByCounts(self._problem, self._options, self._executor, self._dual)
        from decomp.branching.by_variables import ByVariables

        unlimited = self._options.max_nodes is None and self._options.time_limit_s is None
        effort = _USUAL_EFFORT if unlimited else math.inf
        return ByVariables(
            self._problem, self._executor, self._dual, self.offer, effort, self._is_endless
        )

    def appraise(self) -> None:
        if self._appraise is not None and self.solution is not None:
            self._appraised = self._appraise()

    def offer(self, solution: Sequence[Plan]) -> None:
        problem = self._problem
        if len(solution) != len(problem.blocks):
            raise ValueError(
                f"recovery gave {len(solution)} plans for {len(problem.blocks)} blocks"
            )
        self._dual.learn(solution)
        if self.by_variables and self.tree is None and all(p.data is not None for p in solution):
            # Plans that fit together keep the next prices from overshooting.
            self._dual.pool.add(solution)
        usage = np.sum([plan.usage for plan in solution], axis=0)
        if problem.allows(usage) and (not self.by_variables or _are_whole(problem, solution)):
            objective = math.fsum(plan.objective for plan in solution)
            if self._objective is None or problem._sign * (
                objective - self._objective
            ) < -1e-12 * abs(objective):
                self.solution, self._objective, self._appraised = tuple(solution), objective, None

    def tighten(self, bound: float) -> None:
        self._other_bound = max(self._other_bound, self._problem._sign * bound)

    def bound(self) -> float:
        own = self.tree.bound if self.tree else self._dual.bound
        bound, sign = max(own, self._other_bound), self._problem._sign
        if self.by_variables and self._objective is not None:
            # Nodes are solved only to the solvers' tolerance, and some have no solution at all.
            cost = sign * self._objective
            bound = cost if bound >= cost - tolerance(cost) else bound
        elif self.by_variables and bound > self._dearest + 1e-6 * (1 + abs(self._dearest)):
            bound = math.inf
        return sign * bound + 0.0

    def true_objective(self) -> float | None:
        return self._objective if self._appraised is None else self._appraised

    def gap(self) -> float | None:
        if (objective := self.true_objective()) is None:
            return None
        return relative_gap(objective, self.bound(), self._problem.maximize)

    def cutoff(self) -> float:
        """The bound, in the minimising sense, from which on a node is within the gap."""
        if (objective := self.true_objective()) is None:
            return math.inf
        room = max(self._options.gap * abs(objective), self.by_variables * tolerance(objective))
        return self._problem._sign * objective - room

    def is_closed(self) -> bool:
        """Whether there is a verdict, or the gap is met for the true objective after any check."""
        if self.verdict():
            return True
        if self._appraise is not None and self.solution is not None:
            if self._appraised is None and not self.within_gap():
                return False
            self.appraise()
        if not self.within_gap():
            return False
        problem, dual = self._problem, self._dual
        if self._checked or self._other_bound >= self.cutoff() or not is_checked(problem):
            return True
        if self.tree:
            self.tree.check()
        else:
            (plans,) = close_plans(problem, [(dual.prices, None)], self._executor)
            plans += dual.pool.plans[-1][: problem.shared is not None]
            dual.learn(plans)
            dual.pool.add(plans)
        self._checked, holds = True, self.within_gap()
        self.bound_check = (self.bound_check or "passed") if holds else "failed"
        return holds

    def within_gap(self) -> bool:
        gap = self.gap()
        return gap is not None and gap <= self._options.gap + 1e-12


def _are_whole(problem: Problem, solution: Sequence[Plan]) -> bool:
    """The pool of a held block has a plan of its linear relaxation, which may be no true plan."""
    blocks = milp_blocks(problem)
    return not any(
        (solution[index].data[blocks[index]._milp.integer] % 1).any()
        for index in layout_of(problem).held
        if solution[index].data is not None
    )
