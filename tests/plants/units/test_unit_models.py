"""Fuel cells, power ramps, start-up, data sheets and models of the user's own, in every method."""

import itertools

import numpy as np
import pytest
from builders import START, make_case, set_points, solve
from unit_builders import SHEET, SHEET_BY_TEMPERATURE, random_fleet

import decomp
import plants
from plants.case.state_file import in_state
from plants.case.subsets import sub_case, window
from plants.examples import EXAMPLES, write_example
from plants.methods.milp.breakpoints import best_breakpoints
from plants.operation.validation import contradictions
from plants.replay.verdict import replay
from plants.results.state import unit_states
from plants.units import stack
from plants.units.presets import PRESETS
from plants.units.stack import KG_PER_NM3
from plants.units.unit import IDLE, PRODUCTION, STANDBY, Fleet

MODULE = {"model": "alkaline-module-10mw", "minutes": 60}
RUNNING = {"initial_state": "production", "initial_flow_nm3_h": 1070.0, "initial_stack_mw": 5.0}


def turnover(result):
    verdict = result.verdict
    return max(verdict.hydrogen_revenue, verdict.power_revenue, abs(verdict.power_cost), 1.0)


def assert_methods_agree(case, share=0.005):
    by_dp, whole = solve(case), solve(case, method="monolithic", gap=2e-3, time_limit_s=60)
    assert contradictions([by_dp, whole]) == []
    assert by_dp.profit == pytest.approx(whole.profit, abs=share * turnover(by_dp))
    assert (by_dp.schedule["state"] == "production").any()


# The steps of each example that are few enough for one MILP, and hold some decisions.
WINDOWS = {
    "site-22": slice(0, 8),
    "reserves-22": slice(48, 52),
    "bid-8": slice(48, 54),
    "pem-pressure": slice(0, 24),
    "pem-fuel-cell": slice(60, 82),
    "modular-wind": slice(0, 6),
    "market-awe": slice(40, 64),
    "market-pem": slice(40, 64),
    "mixed-fleet": slice(0, 6),
}


@pytest.mark.parametrize("name", WINDOWS)
def test_examples_replay_clean_from_their_files_and_near_their_bound(name, tmp_path):
    case = plants.load_case(write_example(name, tmp_path))
    result = solve(case, effort=0.1)
    result.write(tmp_path)
    verdict = plants.verify(case, tmp_path / "schedule.csv")
    assert verdict.passed
    assert verdict.profit == pytest.approx(result.profit)
    assert -1e-3 < result.gap < 0.01


@pytest.mark.parametrize("name", WINDOWS)
def test_examples_agree_with_the_monolithic_model(name):
    case = window(plants.load_example(name), WINDOWS[name])
    if name == "bid-8":
        case = sub_case(case, np.array([0, 7]), case.site.portion(1 / 4, 1 / 4))
    if name.endswith("-22"):
        # So many similar units would take the MILP minutes.
        case = sub_case(case, np.array([0, 10, 21]), case.site.portion(3 / 22, 3 / 22))
    assert_methods_agree(case)


def test_every_example_with_a_file_of_its_own_is_tested():
    assert {name for name, own in EXAMPLES.items() if own.file != "alkaline.template"} == {*WINDOWS}


def test_the_commented_tables_of_a_new_case_work(tmp_path):
    path = write_example("wind-4", tmp_path)
    text, _, optional = path.read_text(encoding="utf-8").partition("# [grid]")
    path.write_text(text + "[grid]" + optional.replace("\n# ", "\n"), encoding="utf-8")
    case = plants.load_case(path)
    assert case.site.storage.capacity_nm3 * KG_PER_NM3 == pytest.approx(5000)
    assert case.site.grid.export_limit_mw.tolist() == [50] * 96
    result = solve(case, effort=0.05)
    assert KG_PER_NM3 * result.plant["delivered_nm3_h"].sum() / 4 == pytest.approx(2000, rel=1e-3)


# In 32 and 50 the ramp must end on a cap after a start-up, and in 54 the HTO limit binds as well.
@pytest.mark.parametrize("seed", [32, 50, 54, 79, 105])
def test_random_fleets_agree_with_the_monolithic_model(seed):
    assert_methods_agree(random_fleet(seed, most_steps=10, most_groups=2))


# In 110 a fuel cell would like to stand by when there is no power.
@pytest.mark.parametrize("seed", [2, 5, 12, 17, 109, 110])
def test_random_fleets_are_scheduled_near_their_bound(seed):
    result = solve(random_fleet(seed), effort=0.3)
    assert result.verdict.passed
    assert -0.002 < (result.bound - result.profit) / turnover(result) < 0.05


@pytest.mark.parametrize(
    ("limit", "unit", "points"),
    [
        ("min_load", MODULE, set_points([0.99])),
        ("power_ramp", MODULE, set_points([1.51])),
        ("power_ramp", MODULE | RUNNING, set_points([6.51])),
        ("power_ramp", MODULE | RUNNING, set_points([3.49])),
        ("power_ramp", MODULE | RUNNING | {"stop_limit_mw": 4.9}, set_points([0])),
        ("start_up", MODULE | {"start_up_hours": 1.1}, set_points([0, 1.2], state=[1, 2])),
        (
            "start_up",
            MODULE | {"initial_state": "standby", "initial_start_up_hours": 0.5},
            set_points([1.2]),
        ),
        ("supply", MODULE | {"start_energy_mwh": 18.6}, set_points([1.5])),
        ("current", {"model": "pem-1.5mw"}, set_points([1.45])),
        ("hto", {"model": "pem-1.5mw", "operation": "fixed", "pressure_bar": 8}, set_points([0.2])),
    ],
)
def test_each_limit_is_caught_alone(limit, unit, points):
    case = make_case([20.0] * points.state.shape[1], **unit)
    assert {violation.limit for violation in replay(case, points).verdict.violations} == {limit}


def test_a_module_waits_climbs_its_ramp_and_pays_for_its_start():
    result = solve(make_case([20.0] * 6, price=1.0, start_up_hours=2.0, **MODULE))
    assert result.schedule["state"].tolist() == 2 * ["standby"] + 4 * ["production"]
    assert result.schedule["power_mw"].tolist() == pytest.approx(
        [0.2, 0.1, 1.5, 3, 4.5, 6], abs=1e-3
    )


def test_a_module_against_every_sequence_of_loads():
    limits = {"power_ramp_mw_per_h": 2.0, "stop_limit_mw": 3.0, "start_limit_mw": 3.0}
    case = make_case([9, 9, 2, 0.05, 9], price=[20, 10, 75, 0, 30], **limits, **MODULE)
    loads_mw = np.array(list(itertools.product([0.0, 1, 2, 3, 4, 5], repeat=5)))
    last_mw = np.c_[np.zeros(len(loads_mw)), loads_mw[:, :-1]]
    drawn_mw = loads_mw + 0.1 * ((loads_mw > 0) & (last_mw == 0))
    allowed = np.abs(loads_mw - last_mw) <= np.where(loads_mw * last_mw > 0, 2, 3)
    allowed &= drawn_mw <= case.available_mw
    flows = stack.flow_at_power_nm3_h(case.units[0], loads_mw, 90.0)
    profits = 0.38 * flows.sum(axis=1) - drawn_mw @ case.price_per_mwh
    assert solve(case).profit == pytest.approx(profits[allowed.all(axis=1)].max(), abs=0.02)


@pytest.mark.parametrize("split", range(1, 8))
def test_a_split_run_is_judged_as_the_whole_is(split):
    """The second schedule breaks the start-up time and the power ramp, each across one split."""
    case = make_case([20.0] * 8, start_up_hours=2.0, thermal_dynamics=True, **MODULE)
    states = [IDLE, STANDBY, STANDBY, *[PRODUCTION] * 4, IDLE]
    good = set_points([0, 0, 0, 1.5, 3, 4, 2.5, 0], state=states)
    bad = set_points([0, 0, 1.5, 1.5, 3, 4.6, 3.5, 0], state=[0, 1, 2, *states[3:]])
    for points, broken in ((good, set()), (bad, {"start_up", "power_ramp"})):
        whole = replay(case, points)
        rest = window(case, slice(split, 8))
        (state,) = unit_states(case, whole, split)
        rest = type(rest)(**vars(rest) | {"units": (in_state(case.units[0], state),)})
        later = replay(rest, points.part(steps=slice(split, None)))
        assert {violation.limit for violation in whole.verdict.violations} == broken
        assert later.power_mw == pytest.approx(whole.power_mw[:, split:])
        assert later.trace.end_c == pytest.approx(whole.trace.end_c[:, split:], abs=1e-3)
        for limit in ("start_up", "power_ramp"):
            assert later.excess[limit] == pytest.approx(whole.excess[limit][:, split:])


def test_rolling_step_by_step_earns_what_one_solve_does():
    available_mw = [20, 20, 20, 20, 20, 20, 3, 20]
    case = make_case(available_mw, price=1.0, start_up_hours=2.0, stop_limit_mw=2.0, **MODULE)
    rolled = plants.roll(case, window_hours=5, commit_hours=1, executor=decomp.SerialExecutor())
    assert rolled.verdict.passed
    assert rolled.profit == pytest.approx(solve(case).profit, rel=1e-3)


def test_the_market_example_rolls_with_price_errors():
    case = window(plants.load_example("market-pem"), slice(0, 192))
    rolled = plants.roll(case, price_errors=[0, 0.15], effort=0.1, executor=decomp.SerialExecutor())
    daily_kg = KG_PER_NM3 * rolled.plant["hydrogen_nm3_h"].to_numpy().reshape(2, -1).sum(axis=1) / 4
    assert rolled.verdict.passed
    assert daily_kg.min() > 199.99


def fuel_cell_case(price, tank_kg):
    return plants.build_case(
        horizon={"start": START, "step_minutes": 60, "steps": len(price)},
        grid={"export_limit_mw": 1.0, "sell_price_per_mwh": price},
        hydrogen={"sales_limit_kg_h": 0},
        storage={"capacity_kg": 20, "initial_kg": tank_kg, "final_kg": 0},
        electrolyzer={"model": "fuel-cell-100kw", "thermal_dynamics": False},
    )


def test_a_fuel_cell_spends_its_tank_where_the_margins_are_equal():
    price = np.array([100.0, 10.0, 110.0])
    case = fuel_cell_case(price, tank_kg=5.0)
    result = solve(case)
    flows = np.linspace(5, 50, 2000)
    first_mw, last_mw = (
        stack.power_at_flow_mw(case.units[0], own, 70.0) - 0.00036
        for own in (flows, 5 / KG_PER_NM3 - flows)
    )
    assert result.profit == pytest.approx((100 * first_mw + 110 * last_mw).max(), rel=2e-4)
    assert (result.schedule["power_mw"] < 0).tolist() == [True, False, True]
    verdict = result.verdict
    assert (verdict.hydrogen_nm3, KG_PER_NM3 * verdict.consumed_nm3) == pytest.approx((0, 5), 1e-3)
    assert verdict.generated_mwh == pytest.approx(result.plant["sold_mw"].sum(), rel=1e-3)


def test_a_fuel_cell_cannot_use_hydrogen_that_is_not_there():
    verdict = replay(fuel_cell_case([100.0], tank_kg=1.0), set_points([0.05])).verdict
    assert "lack_of_hydrogen" in {violation.limit for violation in verdict.violations}


def test_set_points_follow_the_load_and_keep_the_anodic_limit():
    available_mw = [0.14, 0.5, 2.0, 0.0]
    best = solve(make_case(available_mw, model="pem-1.5mw", start_cost=0.0)).schedule
    assert best["temperature_set_c"][0] < best["temperature_set_c"][1] < best["temperature_c"][2]
    assert best["pressure_set_bar"].isna().tolist() == [False, False, False, True]
    held = {"operation": "fixed", "pressure_bar": 8.0, "start_cost": 0.0}
    fixed = solve(make_case(available_mw, model="pem-1.5mw", **held)).schedule
    assert (fixed["state"] == "production").tolist() == [False, False, True, False]
    assert 0 < best["hto_percent"].max() < 4 > fixed["hto_percent"].max() > 0
    assert fixed["hydrogen_nm3_h"][2] / fixed["power_mw"][2] < (
        best["hydrogen_nm3_h"][2] / best["power_mw"][2]
    )


def test_cooling_water_carries_the_cooling_away():
    case = make_case([2.0] * 3, model="alkaline-1mw", initial_temperature_c=60.0, price=0.0)
    row = solve(case).schedule.iloc[1]
    assert row["cooling_mw"] > 0.15
    assert row["cooling_water_cm3_s"] * 4.18e-6 * 35 == pytest.approx(row["cooling_mw"], rel=0.01)


def test_a_fleet_is_evaluated_as_each_of_its_units_is():
    units = [
        preset.unit(voltage_factor=factor, thermal_dynamics=dynamic, initial_hto_percent=factor)
        for name, preset in PRESETS.items()
        for factor, dynamic in ((1.0, False), (1.02, False), (0.99, True))
        if name != "data-sheet"
    ]
    together = stack.operating_point(Fleet(units), np.array([2500.0, 4000.0]), 55.0)
    for row, unit in enumerate(units):
        alone = stack.operating_point(unit, np.array([2500.0, 4000.0]), 55.0)
        for whole, own in zip(together, alone, strict=True):
            assert whole[row] == pytest.approx(own, nan_ok=True)


@pytest.mark.parametrize("model", ["alkaline-5mw", "pem-1mw", "pem-1.5mw", "pem-100kw"])
def test_a_resized_unit_does_the_same_in_proportion(model):
    def outcome(factor):
        rated_mw = factor * PRESETS[model].default("rated_mw")
        case = make_case([1e3] * 3, model=model, rated_mw=rated_mw)
        return replay(case, set_points(rated_mw * np.array([0.3, 0.4, 0.5])))

    usual, large = outcome(1), outcome(7)
    assert large.verdict.profit == pytest.approx(7 * usual.verdict.profit, rel=1e-5)
    assert large.trace.end_c == pytest.approx(usual.trace.end_c, rel=1e-5)
    assert large.trace.hto_percent == pytest.approx(usual.trace.hto_percent, rel=1e-5)


def kwh_per_kg(sheet, **more):
    case = make_case([9.0] * 4, **sheet, **more)
    stack_mw = np.array([0.2, 0.5, 1.0, 2.0])
    outcome = replay(case, set_points(stack_mw))
    assert outcome.verdict.passed
    return 1000 * stack_mw / (KG_PER_NM3 * outcome.trace.hydrogen_nm3_h[0])


@pytest.mark.parametrize(
    ("key", "of_kwh_per_kg"),
    [
        ("kwh_per_kg", lambda values: values),
        ("kwh_per_nm3", lambda values: values * 0.08994),
        ("efficiency_lhv_percent", lambda values: 3332 / values),
        ("efficiency_hhv_percent", lambda values: 3939 / values),
    ],
)
def test_a_data_sheet_is_met_at_its_points(key, of_kwh_per_kg):
    sheet = {name: value for name, value in SHEET.items() if name != "kwh_per_kg"}
    sheet[key] = of_kwh_per_kg(np.array(SHEET["kwh_per_kg"]))
    assert kwh_per_kg(sheet) == pytest.approx(SHEET["kwh_per_kg"], rel=2e-4)


def test_a_data_sheet_by_temperature():
    cold, warm = np.array(SHEET_BY_TEMPERATURE["kwh_per_kg"])
    assert kwh_per_kg(SHEET_BY_TEMPERATURE) == pytest.approx(warm)
    between = kwh_per_kg(SHEET_BY_TEMPERATURE, fixed_temperature_c=30.0)
    assert 1 / between == pytest.approx(0.75 / cold + 0.25 / warm)
    assert_methods_agree(
        make_case([3, 1, 0.1, 3, 3], thermal_dynamics=True, **SHEET_BY_TEMPERATURE)
    )


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"model": "data-sheet", "load_percent": [50, 100]}, "needs the key 'rated_mw'"),
        (SHEET | {"kwh_per_nm3": [5, 5, 5, 5]}, "exactly one of kwh_per_kg"),
        (SHEET | {"kwh_per_kg": [55, 55]}, "needs 4 values in a row"),
        (SHEET | {"kwh_per_kg": 55}, "kwh_per_kg.*must be a list"),
        (SHEET | {"kwh_per_kg": [5.0, 4.8, 4.8, 5.0]}, "outside 10 to 100%; check its unit"),
        (SHEET | {"kwh_per_kg": [50, 50, 50, 120]}, "more load must make more hydrogen"),
        (SHEET | {"load_percent": [0.1, 0.25, 0.5, 1]}, "in percent of rated_mw"),
        (SHEET | {"load_percent": [100, 50, 25, 10]}, "load_percent must rise"),
        (SHEET | {"load_percent": [0, 25, 50, 100]}, "load_percent.*greater than 0"),
        (SHEET | {"table_temperatures_c": [20, 60]}, "one row for each of table_temperatures_c"),
        (SHEET | {"min_stack_mw": 0.1}, "must be within load_percent"),
        ({"model": "pem-1mv"}, "did you mean 'pem-1mw'"),
        ({"model": "pem-1mw", "s_v": 0.3}, "unknown key 's_v'"),
        ({"model": "pem-1.5mw", "operation": "fixed"}, "anodic hydrogen reaches hto_limit_percent"),
        ({"model": "pem-1.5mw", "equations": "printed"}, "equations.*'physical' or 'paper'"),
        ({"model": "alkaline-module-10mw", "start_limit_mw": 0}, "raise start_limit_mw"),
        ({"model": "pem-1mw", "initial_start_up_hours": 1}, 'needs initial_state = "standby"'),
        ({"model": "fuel-cell-100kw"}, r"fuel cell.*\[storage\]"),
        ({"model": plants.Unit}, "must define cell_voltage_v"),
    ],
)
def test_bad_units_are_named(group, message):
    with pytest.raises(plants.InputError, match=message):
        make_case([1.0], **group)


class StraightCell(plants.Unit):
    ohm_m2: float = 8e-5

    def cell_voltage_v(self, density_a_m2, temperature_c):
        return 1.55 + self.ohm_m2 * density_a_m2

    def readings(self, density_a_m2, temperature_c, cooling_mw):
        return {"density_a_m2": density_a_m2}


def test_a_cell_model_of_the_users_own_runs_at_its_marginal_price():
    steady = {"ramp_up_nm3_h_per_h": 1e6, "start_cost": 0.0, "thermal_dynamics": False}
    case = make_case(
        [20.0] * 3, price=74.0, model=StraightCell, count=2, ohm_m2=[8e-5, 1e-4], **steady
    )
    break_even_v = 0.38 * stack.NM3_H_PER_A / 74e-6
    expected = np.repeat((break_even_v - 1.55) / 2 / np.array([8e-5, 1e-4]), 3)
    assert solve(case).schedule["density_a_m2"].tolist() == pytest.approx(expected, rel=5e-3)
    assert_methods_agree(case)


@pytest.mark.parametrize("count", [0, 1, 3])
def test_breakpoints_are_the_best_of_all(count):
    inputs = np.sort(np.random.default_rng(count).uniform(0, 1, 12))
    outputs = np.sqrt(inputs)

    def fitted(starts):
        run, rise = inputs[starts[-1] :] - inputs[starts[-1]], outputs - outputs[starts[-1]]
        slope = run @ rise[starts[-1] :] / (run @ run)
        values = np.interp(inputs, inputs[starts], outputs[starts])
        values[starts[-1] :] += slope * run
        return np.sum((values - outputs) ** 2), starts, slope

    _, starts, slope = min(fitted([0, *s]) for s in itertools.combinations(range(1, 11), count))
    found = best_breakpoints(inputs, outputs, count)
    assert (found[0].tolist(), found[1]) == (starts, pytest.approx(slope))
