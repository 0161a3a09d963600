import subprocess
import sys
import time

import numpy as np
import pytest
from toy_problems import ListedBlock, lagrangian_bound, optimum, random_problem

import decomp

TIGHT = {"tolerance": 1e-8, "residual_tolerance": 1e-6, "stall_iterations": 200}


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_bound_is_the_lagrangian_bound(seed, maximize):
    problem = random_problem(seed, maximize)
    result = decomp.solve(problem, decomp.Options(**TIGHT))
    exact, sign = lagrangian_bound(problem), -1 if maximize else 1
    assert result.bound == pytest.approx(exact, rel=1e-5)
    assert result.bound_kind == "proven"
    assert all(sign * line.bound <= sign * exact + 1e-7 for line in result.history)
    if result.solution is not None:
        assert sign * result.objective >= sign * optimum(problem) - 1e-9
        assert problem.allows(sum(plan.usage for plan in result.solution))


@pytest.mark.parametrize(
    "settings",
    [
        {"inner_sweeps": 1},
        {"inner_step": "alternating"},
        {"inner_step": "alternating", "inner_sweeps": 1, "penalty_update": "fixed"},
        {"penalty_update": "kiwiel"},
        {"serious_fraction": None, "penalty_update": "fixed"},
        {"penalty": 0.01},
        {"pool_size": 2},
    ],
    ids=str,
)
def test_every_variant_reaches_the_bound_from_below(settings):
    problem = random_problem(3)
    result = decomp.solve(problem, decomp.Options(max_iterations=1500, **TIGHT, **settings))
    exact = lagrangian_bound(problem)
    assert exact * (1 - 1e-3) <= result.bound <= exact + 1e-7


def knapsack():
    """Values 10, 6 and 2 at weight 2 each and room for 3: the bound takes half of the second."""
    blocks = [ListedBlock([0, value], [[0], [2]], maximize=True) for value in (10, 6, 2)]
    return decomp.Problem(blocks, [3], maximize=True)


def test_closed_form_bound_price_and_gap():
    result = decomp.solve(knapsack(), decomp.Options(**TIGHT))
    assert result.bound == pytest.approx(13)
    assert result.prices == pytest.approx([3], abs=1e-5)
    assert [plan.data for plan in result.solution] == [1, 0, 0]
    assert (result.objective, result.gap) == pytest.approx((10, 3 / 13))
    assert result.status == decomp.Status.FEASIBLE


def test_slack_rows_end_within_the_gap():
    result = decomp.solve(decomp.Problem(knapsack().blocks, [6], maximize=True))
    assert (result.status, result.objective, result.bound) == ("within_gap", 18, 18)


def test_no_solution_is_a_status():
    result = decomp.solve(decomp.Problem(knapsack().blocks, [3], "=", maximize=True))
    assert (result.status, result.solution, result.gap) == ("no_solution", None, None)


def test_a_block_that_stops_early_weakens_the_bound_by_its_own_gap():
    class Early(ListedBlock):
        def price(self, prices):
            plan = super().price(prices)
            return decomp.Plan(
                plan.objective, plan.usage, bound=plan.objective - prices @ plan.usage + 1
            )

    blocks = [Early([0, value], [[0], [2]], maximize=True) for value in (10, 6, 2)]
    result = decomp.solve(decomp.Problem(blocks, [3], maximize=True))
    assert result.bound == pytest.approx(16, abs=1e-3)


@pytest.mark.parametrize("max_iterations", [0, 300])
def test_no_bound_rests_on_rough_pricing(max_iterations):
    class Lazy(ListedBlock):
        def price_roughly(self, prices):
            return decomp.Plan(0.0, np.zeros(1))

    blocks = [Lazy([0, value], [[0], [2]], maximize=True) for value in (10, 6, 2)]
    options = decomp.Options(max_iterations=max_iterations)
    result = decomp.solve(decomp.Problem(blocks, [3], maximize=True), options)
    assert result.history[0].phase == "rough"
    assert result.bound == pytest.approx(13 if max_iterations else 18, abs=1e-3)


def test_a_recovered_solution_corrects_an_estimated_bound():
    blind = ListedBlock([0, 4], [[0], [1]], maximize=True)
    problem = decomp.Problem([blind], [1], maximize=True, exact_pricing=False)
    result = decomp.solve(problem, recovery=lambda _: [[decomp.Plan(5.0, np.ones(1))]])
    assert (result.objective, result.bound, result.bound_kind) == (5, 5, "estimated")


def test_a_recovery_that_breaks_a_row_is_not_believed():
    greedy = [decomp.Plan(value, np.array([2.0])) for value in (10, 6, 2)]
    assert decomp.solve(knapsack(), recovery=lambda _: [greedy]).solution is None


def test_callback_sees_the_history_and_can_stop_the_run():
    seen = []
    result = decomp.solve(
        random_problem(3), callback=lambda line: seen.append(line) or len(seen) == 3
    )
    assert tuple(seen) == result.history
    assert (result.status, result.iterations) == ("interrupted", 2)
    assert {line.phase for line in seen[3:]} == {"recovery"}
    assert result.solution is not None


def test_time_that_recovery_leaves_over_goes_to_the_bound(monkeypatch):
    problem = random_problem(3)
    needed, clock = decomp.solve(problem, recovery=lambda _: ()), [0.0]

    def tick(line):
        clock[0] = float(line.number)

    monkeypatch.setattr("decomp.coordinator.time.perf_counter", lambda: clock[0])
    options = decomp.Options(time_limit_s=1.9 * needed.iterations)
    result = decomp.solve(problem, options, recovery=lambda _: (), callback=tick)
    assert (result.iterations, result.bound) == (needed.iterations, needed.bound)


def test_ctrl_c_is_a_status():
    def press(line):
        if line.number == 2:
            raise KeyboardInterrupt

    assert decomp.solve(random_problem(3), callback=press).status == "interrupted"


def test_time_limit_is_a_status():
    options = decomp.Options(time_limit_s=1e-3)
    result = decomp.solve(random_problem(3), options, callback=lambda _: time.sleep(2e-3))
    assert (result.status, result.bound_stop, result.iterations) == ("time_limit", "time_limit", 0)


@pytest.mark.parametrize(
    ("plan", "message"),
    [(decomp.Plan(1.0, np.zeros(2)), "shape"), (decomp.Plan(-np.inf, np.zeros(1)), "unbounded")],
)
def test_an_unusable_plan_names_its_block(plan, message):
    class Broken:
        def price(self, prices):
            return plan

    with pytest.raises(decomp.BlockError, match=f"block 1.*{message}"):
        decomp.solve(decomp.Problem([knapsack().blocks[0], Broken()], [1]))


@pytest.mark.parametrize(
    "settings",
    [{"gap": -1}, {"penalty": 0}, {"inner_sweeps": 0}, {"penalty_update": "x"}, {"gap": np.nan}],
)
def test_bad_options_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        decomp.Options(**settings)


@pytest.mark.parametrize(
    ("rhs", "senses", "message"),
    [([np.nan], "<=", "rhs"), ([1], "<", "unknown sense"), ([1, 2], ["="], "1 entries for 2")],
)
def test_bad_rows_are_named(rhs, senses, message):
    with pytest.raises(ValueError, match=message):
        decomp.Problem(knapsack().blocks, rhs, senses)


def test_decomp_loads_neither_plants_nor_ray():
    check = "import sys, decomp; assert not {'plants', 'ray', 'pyomo'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", check], check=False).returncode == 0
