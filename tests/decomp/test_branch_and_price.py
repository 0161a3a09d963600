import numpy as np
import pytest

import decomp
from decomp import standing
from decomp.branching import generation
from decomp.recovery import restriction
from experiments.peers.block_milps import Arrays, BlockMilp, random_block_milp
from experiments.peers.brackets import judged


def check_run_to_the_end(milp, solver="highs"):
    row = judged(milp, decomp.Options(gap=0), solver)
    assert row["brackets"]
    assert row["meets"] or row["truth"] == "unknown"


@pytest.mark.parametrize("seed", [*range(60), 407, 723])
def test_bound_and_solution_bracket_the_optimum_and_meet_it(seed):
    check_run_to_the_end(random_block_milp(seed))


@pytest.mark.parametrize("seed", range(101, 109))
def test_the_same_with_gurobi(seed):
    pytest.importorskip("gurobipy", reason="needs the gurobi extra")
    check_run_to_the_end(random_block_milp(seed), "gurobi")


@pytest.mark.parametrize("seed", range(200, 220))
def test_the_same_when_settled_blocks_are_mixes_of_plans(seed, monkeypatch):
    monkeypatch.setattr(restriction, "_MOST_ENTRIES_WHOLE", 0)
    check_run_to_the_end(random_block_milp(seed))


@pytest.mark.parametrize("seed", range(300, 320))
@pytest.mark.parametrize("limit", [{"time_limit_s": 0.01}, {"max_iterations": 1, "max_nodes": 2}])
def test_a_run_that_is_cut_short_still_brackets_it(seed, limit):
    milp = random_block_milp(seed)
    best, sign = milp.optimum(), -1 if milp.maximize else 1
    if best == "unbounded":
        return
    result = decomp.solve(milp.problem(), decomp.Options(**limit))
    if best == "infeasible":
        assert result.solution is None
    else:
        assert sign * (result.bound - best) <= 1e-6 * (1 + abs(best))
        assert result.solution is None or milp.is_kept_by(result.solution)


def pairs(copies, most, rhs):
    """Each block takes an even number, at a cost of 1 for each pair."""
    one = np.ones(1)
    block = Arrays(one, 0 * one, most * one, one > 0, np.ones((1, 1)), [0], [most], [[2.0]])
    return BlockMilp([block] * copies, np.array([rhs]), ["="], maximize=False).problem()


def test_equal_blocks_do_not_multiply_the_tree():
    """Told apart by name, 40 blocks would need more than a hundred billion nodes."""
    few, many = (decomp.solve(pairs(copies, 1, copies + 1)) for copies in (4, 40))
    assert few.status == many.status == "infeasible"
    assert many.nodes == few.nodes <= 4


def test_nor_do_equal_blocks_without_bounds():
    result = decomp.solve(pairs(12, np.inf, 9))
    assert result.status == "infeasible"
    assert result.nodes <= 100


def test_every_executor_grows_the_same_tree(ray_executor):
    problem, options = random_block_milp(670).problem(), decomp.Options(gap=0, max_nodes=40)
    with decomp.ThreadExecutor(2) as threads:
        runs = [decomp.solve(problem, options, executor=e) for e in (None, threads, ray_executor)]
    assert runs[0].nodes > 30
    assert len({(run.bound, run.objective, run.nodes) for run in runs}) == 1


def plants_with_least_loads(count, periods, money, power):
    """A unit is off, or runs between its least and its full load. Together they meet a demand."""
    random, blocks, one = np.random.default_rng(1), [], np.eye(periods)
    for full in power * random.uniform(1, 10, count):
        costs = money * np.repeat([random.uniform(1, 3) / power, random.uniform(1, 4)], periods)
        matrix = np.block([[one, -full * one], [-one, 0.4 * full * one]])
        upper, sides = np.repeat([full, 1], periods), np.zeros(2 * periods)
        integer, usage = np.repeat([False, True], periods), np.hstack([one, 0 * one])
        blocks.append(Arrays(costs, sides, upper, integer, matrix, sides - np.inf, sides, usage))
    demand = power * count * random.uniform(1, 4, periods)
    return BlockMilp(blocks, demand, ["="] * periods, maximize=False)


@pytest.mark.parametrize(("money", "power"), [(1, 1), (1e5, 1), (1, 1e3), (1e-2, 1e-2)])
def test_many_blocks_with_equations_get_good_prices_and_a_solution_early(money, power):
    milp = plants_with_least_loads(200, 6, money, power)
    result = decomp.solve(milp.problem(), decomp.Options(gap=1e-3))
    assert (result.status, result.nodes) == ("within_gap", 0)
    assert result.iterations <= 15
    assert result.history[0].bound >= 0.8 * result.objective
    assert milp.is_kept_by(result.solution)


@pytest.mark.parametrize("seed", range(12))
def test_the_counted_effort_also_ends_a_node_and_leaves_a_true_bound(monkeypatch, seed):
    problem, rounds = random_block_milp(seed).problem(), []
    whole, price = decomp.solve(problem), generation._Generation._price

    def counted(*arguments, **named):
        rounds.append(1)
        return price(*arguments, **named)

    monkeypatch.setattr(generation._Generation, "_price", counted)
    monkeypatch.setattr(standing, "_USUAL_EFFORT", 1)
    short = decomp.solve(problem, decomp.Options(max_iterations=1), recovery=lambda _: ())
    assert len(rounds) <= 1
    if whole.status == "within_gap":
        beyond = (whole.objective - short.bound) * (1 if problem.maximize else -1)
        assert beyond <= 1e-5 * (1 + abs(whole.objective))


def test_without_limits_a_tree_ends_after_a_counted_effort(monkeypatch):
    monkeypatch.setattr(standing, "_USUAL_EFFORT", 1000)
    endless = random_block_milp(411).problem()
    first, second = (decomp.solve(endless) for _ in range(2))
    assert first.status == "no_solution"
    assert 0 < first.nodes == second.nodes < 100
    assert decomp.solve(endless, decomp.Options(max_nodes=120)).nodes > 100
