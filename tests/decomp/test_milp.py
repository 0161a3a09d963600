import pickle
import sys
from dataclasses import replace
from itertools import product

import numpy as np
import pyomo.environ as pyo
import pytest
from toy_problems import ListedBlock, lagrangian_bound, optimum, random_problem

import decomp
from experiments.peers.instances import INSTANCES


@pytest.fixture(params=["highs", "gurobi"])
def solver(request):
    if request.param == "gurobi":
        pytest.importorskip("gurobipy", reason="needs the gurobi extra")
    return request.param


def as_milps(listed, solver="highs"):
    """The same problem, with each list of plans as a choice among binaries."""
    blocks = []
    for block in listed.blocks:
        model = pyo.ConcreteModel()
        picks = model.picks = pyo.Var(range(len(block.objectives)), domain=pyo.Binary)
        model.one = pyo.Constraint(expr=sum(picks.values()) == 1)
        sense = pyo.maximize if listed.maximize else pyo.minimize
        # Constants in the objective and in the usage must be carried along.
        model.goal = pyo.Objective(expr=5 + (block.objectives - 5) @ [*picks.values()], sense=sense)
        usage = [2 + row @ [*picks.values()] for row in block.usages.T - 2]
        blocks.append(decomp.MilpBlock.from_pyomo(model, usage, solver=solver))
    return decomp.Problem(blocks, listed.rhs, listed.senses)


@pytest.mark.parametrize("seed", range(6))
def test_against_enumeration(seed, solver):
    listed = random_problem(seed, maximize=seed % 2 == 0)
    problem, options = as_milps(listed, solver), decomp.Options(gap=0, tolerance=1e-7)
    split, whole = decomp.solve(problem, options), decomp.solve_monolithic(problem, options)
    root = decomp.solve(problem, replace(options, max_nodes=0))
    assert root.bound == pytest.approx(lagrangian_bound(listed), rel=1e-4)
    for result in (split, whole):
        assert (result.objective, result.bound) == pytest.approx((optimum(listed),) * 2)
    assert problem.allows(sum(plan.usage for plan in split.solution))


@pytest.mark.parametrize("seed", range(5))
def test_plain_functions_are_blocks_and_get_a_solution(seed):
    """An assignment problem, on which the first pooled plans seldom cover each job exactly once."""
    random, subsets = np.random.default_rng(seed), np.array(list(product([0, 1], repeat=10)))
    blocks = []
    for _ in range(3):
        costs, weights = random.integers(5, 25, (2, 10))
        fitting = subsets[subsets @ weights <= 0.36 * weights.sum()]
        blocks.append(ListedBlock(fitting @ costs, fitting, maximize=False))
    best = decomp.solve_monolithic(as_milps(decomp.Problem(blocks, [1] * 10, "="))).objective
    result = decomp.solve(decomp.Problem([block.price for block in blocks], [1] * 10, "="))
    assert result.bound - 1e-6 <= best <= result.objective + 1e-6 <= 1.1 * best


def one_variable(name, bounds, domain=pyo.Reals, least=None, solver="highs"):
    model = pyo.ConcreteModel(name=name)
    model.x = pyo.Var(bounds=bounds, domain=domain)
    model.gain = pyo.Objective(expr=3 * model.x, sense=pyo.maximize)
    if least is not None:
        model.floor = pyo.Constraint(expr=model.x >= least)
    return decomp.MilpBlock.from_pyomo(model, [model.x], solver=solver)


def test_a_block_without_integers_has_a_true_bound_and_price(solver):
    problem = decomp.Problem([one_variable("a", (0, 4), solver=solver)], [2.5])
    for result in (decomp.solve(problem), decomp.solve_monolithic(problem)):
        assert (result.objective, result.bound, *result.prices) == pytest.approx(
            (7.5, 7.5, 3), rel=1e-3
        )
    assert decomp.linear_prices(problem) == pytest.approx([3])
    assert decomp.linear_prices(problem, tolerance=1e-6) == pytest.approx([3], rel=1e-3)


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_an_infeasible_or_unbounded_block_is_named(solver, domain):
    good = one_variable("good", (0, 1), solver=solver)
    stuck = decomp.Problem([good, one_variable("stuck", (0, 1), domain, 2, solver)], [9])
    for solve in (decomp.solve, decomp.solve_monolithic):
        with pytest.raises(decomp.BlockError, match="'stuck' is infeasible"):
            solve(stuck)
    wild = decomp.MilpBlock.from_arrays(
        [1], (0, np.inf), ([[1]], 0, np.inf), [[0]], integer=domain is pyo.Integers, maximize=True,
        name="wild", solver=solver,
    )  # fmt: skip
    with pytest.raises(decomp.BlockError, match="'wild' is unbounded"):
        decomp.solve(decomp.Problem([good, wild], [9]))


@pytest.mark.parametrize("domain", [pyo.Reals, pyo.Integers])
def test_a_block_may_be_bounded_by_the_linking_rows_alone(solver, domain):
    blocks = [one_variable(name, (0, None), domain, 0, solver) for name in "ab"]
    for solve in (decomp.solve, decomp.solve_monolithic):
        assert solve(decomp.Problem(blocks, [9])).objective == pytest.approx(27)
        assert solve(decomp.Problem(blocks, [9], ">=")).status == "unbounded"


def test_rows_that_cannot_hold_are_proven_infeasible(solver):
    problem = decomp.Problem([one_variable("a", (0, 4), pyo.Integers, solver=solver)], [2.5], "=")
    assert decomp.solve_monolithic(problem).status == "infeasible"
    assert decomp.solve(problem).status == "infeasible"
    assert decomp.solve(problem, decomp.Options(max_nodes=0)).status == "no_solution"
    far = decomp.solve(decomp.Problem(problem.blocks, [5], "="))
    assert (far.status, far.nodes) == ("infeasible", 0)


def hard_knapsack(solver, items=60, **settings):
    random, model = np.random.default_rng(0), pyo.ConcreteModel()
    model.x = pyo.Var(range(items), domain=pyo.Binary)
    takes, weights = list(model.x.values()), random.integers(1, 1000, (8, items))
    model.gain = pyo.Objective(expr=weights.sum(axis=0) @ takes, sense=pyo.maximize)
    model.room = pyo.Constraint(
        range(8), rule=lambda _, k: weights[k] @ takes <= weights[k].sum() / 2
    )
    return decomp.MilpBlock.from_pyomo(model, [sum(takes)], solver=solver, **settings)


@pytest.mark.parametrize("seconds", [1e-9, 0.05])
def test_a_block_out_of_time_still_gives_a_plan_and_a_true_bound(solver, seconds):
    longer = hard_knapsack(solver, time_limit_s=0.5).price(np.zeros(1))
    plan = hard_knapsack(solver, time_limit_s=seconds).price(np.zeros(1))
    assert plan.objective < plan.bound
    assert longer.objective <= plan.bound


def test_a_callback_stops_the_monolith(solver):
    result = decomp.solve_monolithic(
        decomp.Problem([hard_knapsack(solver)], [99]), callback=lambda _: True
    )
    assert result.status == "interrupted"


def test_every_executor_gives_the_same_solution(ray_executor):
    problem = as_milps(random_problem(1))
    with decomp.ThreadExecutor(2) as threads:
        runs = [decomp.solve(problem, executor=each) for each in (None, threads, ray_executor)]
    assert len({(run.bound, run.objective, run.iterations) for run in runs}) == 1
    assert pickle.loads(pickle.dumps(problem)).blocks[0].variables == problem.blocks[0].variables


def test_models_that_are_not_linear_are_refused():
    model = pyo.ConcreteModel(name="curved")
    model.x = pyo.Var()
    with pytest.raises(ValueError, match="0 active objectives"):
        decomp.MilpBlock.from_pyomo(model, [model.x])
    model.goal = pyo.Objective(expr=model.x)
    model.circle = pyo.Constraint(expr=model.x**2 <= 1)
    with pytest.raises(ValueError, match="'curved': circle is not linear"):
        decomp.MilpBlock.from_pyomo(model, [model.x])


def test_mixed_senses_are_refused():
    with pytest.raises(ValueError, match="all blocks must minimise, or all maximise"):
        decomp.Problem([one_variable("a", (0, 1))], [1], maximize=False)


def test_a_gurobi_licence_that_is_too_small_is_explained():
    gurobipy = pytest.importorskip("gurobipy", reason="needs the gurobi extra")
    with gurobipy.Env(params={"OutputFlag": 0}) as environment:
        if environment.getParam("LicenseID"):
            pytest.skip("a full licence is installed")
    with pytest.raises(decomp.SolverError, match="licence is too small for 2,100 variables"):
        hard_knapsack("gurobi", items=2100).price(np.zeros(1))


def test_a_broken_gurobi_licence_is_explained(tmp_path, monkeypatch):
    pytest.importorskip("gurobipy", reason="needs the gurobi extra")
    (tmp_path / "gurobi.lic").write_text("TYPE=NODE\n")
    monkeypatch.setenv("GRB_LICENSE_FILE", str(tmp_path / "gurobi.lic"))
    with pytest.raises(decomp.SolverError, match="licence is missing or not valid"):
        one_variable("a", (0, 1), solver="gurobi").price(np.zeros(1))


def test_a_missing_gurobi_is_explained(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    monkeypatch.delitem(sys.modules, "decomp.milp.gurobi", raising=False)
    with pytest.raises(decomp.SolverError, match="'gurobi' extra"):
        one_variable("a", (0, 1), solver="gurobi").price(np.zeros(1))


@pytest.mark.parametrize("maximize", [False, True])
def test_written_problems_read_back(tmp_path, maximize):
    listed = random_problem(2, maximize)
    decomp.write(as_milps(listed), tmp_path / "p.mps")
    again = decomp.read(tmp_path / "p.mps", tmp_path / "p.dec")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.dec", "p.mps"]
    assert decomp.solve_monolithic(again).objective == pytest.approx(optimum(listed))
    root = decomp.solve(again, decomp.Options(max_nodes=0))
    assert root.bound == pytest.approx(lagrangian_bound(listed), rel=1e-3)


@pytest.mark.parametrize("name", [name for name in INSTANCES if "sslp_15" not in name])
def test_published_instances(reference, name):
    reader, best, lagrangian = INSTANCES[name]
    problem = reader(reference / "data" / "instances" / name)
    with decomp.ThreadExecutor() as executor:
        result = decomp.solve(problem, decomp.Options(gap=1e-6), executor=executor)
    assert result.status == "within_gap"
    assert (result.objective, result.bound) == pytest.approx((best, best), rel=2e-6)
    if lagrangian is not None:
        last = [line for line in result.history if line.phase == "bound"][-1]
        assert last.bound == pytest.approx(lagrangian, rel=1e-4)
