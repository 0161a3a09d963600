"""Branching on counts, its cuts and the check of the bound, against brute force."""

import itertools

import numpy as np
import pytest
from toy_problems import ListedBlock, lagrangian_bound, optimum, random_problem

import decomp
from decomp.branching.cuts import Cuts, renewed


class CountedBlock(ListedBlock):
    """Counts which of all blocks' plans it takes, so that whole counts decide the solution."""

    def __init__(self, block, first, total):
        super().__init__(block.objectives, block.usages, block.sign < 0)
        self._first, self._total = first, total

    def plan(self, slot):
        return decomp.Plan(self.objectives[slot], self.usages[slot], data=slot)

    def count(self, plan):
        return np.eye(self._total)[self._first + plan.data]

    def price_counted(self, prices, charges):
        def cost(plan):
            charged = charges.of(self, plan) if charges else 0
            return self.sign * plan.objective + prices @ plan.usage + charged

        return min(map(self.plan, range(len(self.objectives))), key=cost)


class CutBlock(CountedBlock):
    least_usage = 1.0


def counted(problem, kind=CountedBlock):
    each = len(problem.blocks[0].objectives)
    total = each * len(problem.blocks)
    blocks = [kind(block, each * k, total) for k, block in enumerate(problem.blocks)]
    return decomp.Problem(blocks, problem.rhs, problem.senses, maximize=problem.maximize)


@pytest.mark.parametrize("kind", [CountedBlock, CutBlock])
@pytest.mark.parametrize("seed", range(8))
def test_branching_closes_the_gap_and_never_passes_the_optimum(seed, kind):
    problem = random_problem(seed, maximize=bool(seed % 2), plans=4)
    best, sign = optimum(problem), -1 if problem.maximize else 1
    result = decomp.solve(counted(problem, kind), decomp.Options(gap=1e-3, max_nodes=400))
    assert result.objective == best
    assert result.status == "within_gap"
    assert all(sign * (line.bound - best) <= 1e-6 for line in result.history)
    assert result.nodes or lagrangian_bound(problem) == pytest.approx(best, rel=2e-3)


@pytest.mark.parametrize("most", [0, 5])
def test_nodes_are_limited(most):
    result = decomp.solve(counted(random_problem(2, plans=4)), decomp.Options(max_nodes=most))
    assert most - 1 <= result.nodes <= most


def test_threads_grow_the_same_tree():
    problem, options = counted(random_problem(2, plans=4)), decomp.Options(max_nodes=30)
    with decomp.ThreadExecutor(2) as executor:
        runs = [decomp.solve(problem, options, executor=own) for own in (None, executor)]
    assert [line.bound for line in runs[0].history] == [line.bound for line in runs[1].history]


def test_cuts_hold_for_every_choice_that_keeps_the_row():
    found = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        usages = random.integers(0, 9, (3, 4, 1)).astype(float)
        blocks = [CutBlock(ListedBlock(np.ones(4), own, True), 0, 4) for own in usages]
        problem = decomp.Problem(blocks, [random.integers(3, 16)], maximize=True)
        plans = [[block.plan(slot) for slot in range(4)] for block in blocks]
        weights = list(random.dirichlet([0.3] * 4, 3))
        cuts = renewed(problem, Cuts.none(3), np.zeros(0, bool), plans, weights)
        found += cuts.rows.size
        for choice in itertools.product(*usages):
            shares = sum(cuts.of_block(k).shares(usage) for k, usage in enumerate(choice))
            assert sum(choice) > problem.rhs or (shares <= cuts.most + 1e-9).all()
    assert found >= 10


class Shortsighted:
    """Usual pricing sees a plan worth 10, and closer pricing the true best."""

    def __init__(self, best):
        self._best = best

    def price(self, prices):
        return decomp.Plan(10.0, np.ones(1))

    def price_closely(self, prices, charges):
        return decomp.Plan(self._best, np.ones(1))


@pytest.mark.parametrize(
    ("best", "check", "status"), [(10.0, "passed", "within_gap"), (12.0, "failed", "feasible")]
)
def test_a_gap_is_claimed_only_after_its_check(best, check, status):
    problem = decomp.Problem([Shortsighted(best)], [2], maximize=True, exact_pricing=False)
    result = decomp.solve(problem, recovery=lambda _: [[decomp.Plan(10.0, np.ones(1))]])
    assert (result.bound_check, result.status, result.bound) == (check, status, best)


def test_a_gap_is_claimed_only_for_the_true_objective():
    problem = decomp.Problem([Shortsighted(10.0)], [2], maximize=True)
    result = decomp.solve(problem, appraise=lambda: 9.0)
    assert (result.status, result.objective) == ("feasible", 9.0)
