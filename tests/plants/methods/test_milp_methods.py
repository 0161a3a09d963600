from dataclasses import replace

import numpy as np
import pytest
from builders import make_case, random_case, running
from typer.testing import CliRunner

import decomp
import plants
from plants.case.subsets import window
from plants.cli import app
from plants.methods.dp.pricing.programme import Programme
from plants.methods.milp.planes import fit_planes
from plants.methods.milp.plant import MilpPlant
from plants.methods.milp.repair import repair
from plants.methods.model.step import STATE, stack_limit_mw
from plants.methods.model.tables import tabulate
from plants.operation.validation import contradictions

METHODS = ("milp", "monolithic")
SUPPLY_MW = [3.0, 5.0, 9.0, 11.0, 1.3, 0.9, 6.0, 8.0]


def small_case(**settings):
    return make_case(
        SUPPLY_MW, count=2, **{"start_cost": 30.0, "voltage_factor": [0.98, 1.02]} | settings
    )


@pytest.mark.parametrize("seed", range(30))
def test_bound_optimum_and_profit_are_in_order(seed):
    problem = MilpPlant(random_case(seed, most_steps=5), plants.MilpOptions(), "highs").problem
    whole = decomp.solve_monolithic(problem, decomp.Options(gap=0))
    nodes = 6 if seed % 3 == 0 else 0
    options = decomp.Options(gap=1e-3, tolerance=1e-3, max_iterations=30, max_nodes=nodes)
    split = decomp.solve(problem, options)
    room = 1e-5 * (1 + abs(whole.objective))
    assert whole.status == "within_gap"
    assert split.bound + room >= whole.objective >= split.objective - room


@pytest.mark.parametrize("method", METHODS)
def test_agrees_with_dp_without_using_it(method, monkeypatch):
    case = small_case()
    dp = plants.solve(case)
    monkeypatch.delattr(Programme, "respond")
    result = plants.solve(case, method=method)
    assert plants.verify(case, result.schedule).passed
    assert result.profit == pytest.approx(dp.profit, rel=5e-3)
    assert result.model_profit == pytest.approx(dp.profit, rel=2e-2)
    assert result.model_profit <= result.bound + 1e-6
    assert result.summary["bound_kind"] == "proven"
    assert result.summary["repair"]["profit_change"] == result.profit - result.model_profit


def test_dp_is_not_scared_off_by_a_slow_ramp_down_near_the_hto_limit():
    case = window(random_case(30), slice(0, 8))
    assert plants.solve(case).profit >= 0.98 * plants.solve(case, method="monolithic").profit


@pytest.mark.parametrize(("coldest_c", "share"), [(5, 0.02), (25, 0.01), (60, 0.01)])
def test_the_voltage_lines_follow_the_limit_of_new_and_worn_stacks(coldest_c, share):
    tables = tabulate(make_case([9.0], count=3, voltage_factor=[0.975, 1.01, 1.025]))
    for index, unit in enumerate(tables.constants):
        lines = fit_planes(tables, index, 25.0, coldest_c, plants.MilpOptions()).voltage
        for celsius in np.linspace(coldest_c, unit["hottest_c"], 20):
            true_mw = min(stack_limit_mw(unit, tables.limits_mw[index], celsius)[0], 6)
            assert (lines @ [celsius, 1]).min(initial=6) == pytest.approx(true_mw, rel=share)


def test_a_note_tells_of_a_profit_above_the_linearised_bound():
    result = plants.solve(make_case([9.0] * 2, start_cost=0), method="monolithic")
    assert replace(result, bound=result.profit).notes == []
    assert "only for the linearised" in replace(result, bound=0.98 * result.profit).notes[0]


def test_more_planes_leave_less_error():
    case, errors = small_case(**running()), []
    for count in (1, 8):
        grid = plants.MilpOptions(
            flow_planes=count, temperature_planes=min(count, 3), hto_planes=count
        )
        errors.append(plants.solve(case, method="monolithic", milp=grid).repair)
    assert abs(errors[1]["hydrogen_error_percent"]) < min(
        0.3, abs(errors[0]["hydrogen_error_percent"])
    )
    assert errors[1]["hto_error_points"] < min(0.1, errors[0]["hto_error_points"])
    assert errors[1]["temperature_error_k"] < 1.5


@pytest.mark.parametrize(
    "settings",
    [
        {"price": -300.0, "hydrogen": 0.01},
        {
            "price": 0.5,
            "heater_limit_mw": 0.0,
            "heat_capacity_j_per_k": 3e7,
            "hydrogen": [0.001] * 3 + [5.0],
        },
    ],
    ids=["paid to consume", "heat is wanted"],
)
def test_no_profit_from_power_that_makes_nothing(settings):
    case = make_case([9.0] * 4, start_cost=0.0, initial_temperature_c=45.0, **settings)
    result = plants.solve(case, method="monolithic", milp=plants.MilpOptions(flow_planes=6))
    assert abs(result.repair["hydrogen_error_percent"]) < 1
    assert result.model_profit == pytest.approx(result.profit, rel=0.02)


def test_repair_pauses_production_that_cannot_be_safe():
    case = make_case([1.0] * 4, **running(hto_percent=1.0))
    careless = replace(case, units=(case.units[0].model_copy(update={"crossover_mol_s": 0.0}),))
    plant = MilpPlant(careless, plants.MilpOptions(), "highs")
    solution = plant.read(decomp.solve_monolithic(plant.problem).solution)
    outcome, changes = repair(case, solution, np.zeros(4), firmness=1.0)
    assert solution.trajectories[0, STATE].tolist() == [2, 2, 2, 2]
    assert outcome.set_points.state.tolist() == [[2, 1, 1, 1]]
    assert (outcome.verdict.passed, changes["states_changed"]) == (True, 3)


@pytest.mark.parametrize("method", METHODS)
def test_no_time_gives_the_all_idle_plan_where_that_is_feasible(method, tmp_path):
    result = plants.solve(small_case(), method=method, time_limit_s=1e-9)
    assert (result.status, result.profit, result.bound) == ("time_limit_all_idle", 0, None)
    result.write(tmp_path)
    assert plants.verify(result.case, tmp_path / "schedule.csv").passed
    with pytest.raises(plants.NoScheduleError, match="cannot stop at once"):
        plants.solve(make_case([9.0] * 4, minutes=5, **running()), method=method, time_limit_s=1e-9)


@pytest.mark.parametrize("method", METHODS)
def test_a_start_from_dp_is_offered(method):
    result = plants.solve(small_case(), method=method, milp=plants.MilpOptions(dp_start=True))
    assert result.profit == pytest.approx(plants.solve(small_case()).profit, rel=5e-3)


@pytest.mark.parametrize("method", METHODS)
def test_gurobi_agrees_with_highs(method):
    pytest.importorskip("gurobipy", reason="needs the gurobi extra")
    highs, gurobi = (
        plants.solve(small_case(), method=method, solver=s) for s in ("highs", "gurobi")
    )
    assert gurobi.model_profit == pytest.approx(highs.model_profit, rel=2e-3)


def test_each_kind_of_contradiction_is_found():
    dp, whole = (plants.solve(small_case(), method=method) for method in ("dp", "monolithic"))
    assert contradictions([dp, whole]) == []
    for first, second, message in [
        (replace(dp, bound=0.9 * dp.profit), whole, "above the bound of dp"),
        (dp, replace(whole, bound=0.8 * dp.profit), "above the bound of monolithic"),
        (replace(whole, method="milp", bound=whole.model_profit - 0.1), whole, "model profit"),
        (dp, replace(whole, model_profit=1.2 * whole.profit), "promised"),
    ]:
        (found,) = contradictions([first, second])
        assert message in found


@pytest.fixture
def case_file(tmp_path):
    (tmp_path / "case.toml").write_text(
        "horizon = { start = 2025-01-01T00:00:00Z, step_minutes = 15, steps = 8 }\n"
        f"supply = [{{ available_mw = {SUPPLY_MW}, price_per_mwh = 34.7 }}]\n"
        "hydrogen = { price_per_nm3 = 0.38 }\n"
        '[[electrolyzer]]\nmodel = "alkaline-5mw"\ncount = 2\nstart_cost = 30\n'
        'name = ["ENDATA x", "\\\\ BLOCK 7"]\n'
    )
    return tmp_path / "case.toml"


def test_validate_prints_a_table_and_fails_on_a_contradiction(case_file):
    run = CliRunner().invoke(app, ["validate", str(case_file)], catch_exceptions=False)
    assert run.exit_code == 0
    assert run.stdout.split()[:3] == ["dp", "milp", "monolithic"]
    assert "temperature_error_k" in run.stdout
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("plants.operation.validation.ESTIMATE_ALLOWANCE", -0.5)
        run = CliRunner().invoke(app, ["validate", str(case_file)], catch_exceptions=False)
    assert (run.exit_code, "contradiction:" in run.stdout) == (1, True)


def test_an_exported_model_has_the_same_optimum(case_file):
    model = case_file.parent / "new" / "plant.mps"
    assert CliRunner().invoke(app, ["export", str(case_file), str(model)]).exit_code == 0
    problem = decomp.read(model, model.with_suffix(".dec"))
    expected = plants.solve(plants.load_case(case_file), method="monolithic", gap=0.0).bound
    assert (len(problem.blocks), problem.maximize) == (2, True)
    assert problem.rhs == pytest.approx(np.array(SUPPLY_MW))
    assert decomp.solve_monolithic(problem).objective == pytest.approx(expected, rel=2e-4)
    assert CliRunner().invoke(app, ["export", str(case_file), str(model) + ".txt"]).exit_code == 2
