import json
import tomllib

import numpy as np
import pytest
from builders import make_case, random_case, running

import decomp
import plants
from experiments.benchmarks.sweep import day_case
from experiments.framework.study import referee
from plants.examples import profiles


def solve(case, **settings):
    """Solve, and check the schedule as written rather than as computed."""
    result = plants.solve(case, **{"effort": 0.1} | settings)
    verdict = plants.verify(case, result.schedule)
    assert verdict.violations == ()
    assert verdict.profit == pytest.approx(result.profit, rel=1e-6, abs=1e-6)
    assert np.isfinite(result.schedule.select_dtypes("number")).all(axis=None)
    assert (result.plant["used_mw"] <= case.available_mw + 1e-6).all()
    return result


def states(result):
    return [
        "".join(unit["state"].str[0]) for _, unit in result.schedule.groupby("unit", sort=False)
    ]


@pytest.mark.parametrize("seed", [*range(60), 101, 128, 143, 334, 464])
def test_random_plants_replay_clean_and_near_their_bound(seed):
    result = solve(random_case(seed), effort=0.05)
    scale = max(result.verdict.hydrogen_revenue, abs(result.bound), 1.0)
    assert -0.01 * scale <= result.bound - result.profit <= 0.35 * scale


@pytest.mark.parametrize("available_mw", [0.0, 0.099])
def test_too_little_power_leaves_all_idle(available_mw):
    result = solve(make_case([available_mw] * 96, count=3))
    assert (result.profit, result.bound, result.gap, result.status) == (0, 0, 0, "within_gap")
    assert states(result) == ["i" * 96] * 3


def test_a_lull_that_just_covers_standby_costs_no_restart():
    result = solve(make_case([16.0] * 40 + [0.3] * 6 + [16.0] * 40, count=3))
    assert result.verdict.starts == 3
    assert [state[40:46] for state in states(result)] == ["s" * 6] * 3


def test_a_lull_a_hair_under_standby_costs_one_restart():
    result = solve(make_case([16.0] * 40 + [0.2999] * 6 + [16.0] * 40, count=3))
    assert result.verdict.starts == 4


def test_negative_prices_fill_the_supply():
    result = solve(make_case([9.0] * 48, price=-80.0, count=2))
    assert result.plant["used_mw"][8:].tolist() == pytest.approx([9.0] * 40, abs=1e-3)


def test_prices_above_the_worth_of_hydrogen_leave_all_idle():
    assert states(solve(make_case([9.0] * 24, price=120.0))) == ["i" * 24]


def test_one_step_starts_only_if_that_pays():
    assert solve(make_case([9.0])).profit == 0
    result = solve(make_case([9.0], start_cost=0.0))
    assert result.schedule["stack_mw"][0] == pytest.approx(2.17, abs=0.03)


@pytest.mark.parametrize("hto_percent", [1.98, 2.0])
def test_hot_start_near_the_hto_limit(hto_percent):
    case = make_case([1.2, 1.2, 3.5, 0.9, 12.0, 12.0], count=2, **running(95.0, 340.0, hto_percent))
    result = solve(case)
    assert [state[:2] for state in states(result)] == ["ss", "ss"]
    assert result.schedule["hto_percent"].max() <= 2
    assert result.verdict.hydrogen_nm3 > 600


def test_frost_is_met_by_heating_first():
    schedule = solve(make_case([7.0] * 96, ambient_c=-15.0)).schedule
    first = (schedule["state"] == "production").argmax()
    assert schedule["temperature_c"][first - 1] >= 5
    assert (schedule["heating_mw"][:first] > 0.49).all()
    assert schedule["temperature_c"].max() > 90


def test_frost_without_a_heater_makes_nothing():
    assert solve(make_case([7.0] * 48, ambient_c=-15.0, heater_limit_mw=0.0)).profit == 0


def test_outages_and_the_initial_rest_are_kept():
    outage = {"unit": 2, "start": "2025-01-01T03:10:00Z", "end": "2025-01-01T03:40:00Z"}
    case = make_case(
        [14.0] * 48, count=2, start_cost=20.0, outages=outage, initial_state_hours=[0.5, 9]
    )
    first, second = states(solve(case))
    assert first == "ii" + "p" * 46
    assert (second[12:15], second.count("i")) == ("iii", 4)


def test_fixed_limits_replace_the_dynamics():
    available_mw = 7 * profiles.wind_pu(96, 15, 3)
    dynamic, floor = (solve(make_case(available_mw, hto_dynamics=flag)) for flag in (True, False))
    flows = [
        result.schedule.query("state == 'production'")["hydrogen_nm3_h"]
        for result in (dynamic, floor)
    ]
    assert flows[0].min() < 300
    assert flows[1].min() >= 339.99
    assert dynamic.profit > floor.profit

    fixed = solve(make_case([9.0] * 24, thermal_dynamics=False))
    assert set(fixed.schedule["temperature_c"]) == {80}
    assert fixed.schedule["stack_mw"].max() == pytest.approx(5.93, rel=2e-3)
    assert "not simulated" in fixed.summary["notes"][0]


def test_short_steps_ramp_down_ahead_of_a_lull():
    result = solve(make_case([9.0] * 20 + [0.1] * 4, minutes=5, **running(90.0, 1000.0)))
    assert result.schedule["hydrogen_nm3_h"][18:21].tolist() == pytest.approx(
        [800, 400, 0], abs=0.1
    )


@pytest.mark.parametrize(("supply_mw", "count"), [(0.5, 1), (5.0, 2)])
def test_only_as_many_units_trip_as_cannot_ramp_down_in_time(supply_mw, count):
    case = make_case([supply_mw] * 4, minutes=5, count=count, **running(90.0, 1000.0))
    result = plants.solve(case)
    assert result.verdict.trips == 1
    assert plants.verify(case, result.schedule).passed


def test_a_last_step_that_only_just_keeps_the_hto_limit_is_found(reference):
    wind = {"file": reference / "data/series/wind_farm_la_haute_borne_2014_15min.csv"}
    case = plants.build_case(
        horizon={"start": "2014-03-28T00:00:00Z", "step_minutes": 15, "steps": 96},
        supply={"available_mw": wind | {"column": "wind_pu", "scale": 26}, "price_per_mwh": 34.7},
        hydrogen={"price_per_nm3": 0.38},
        electrolyzer={"model": "alkaline-5mw", "voltage_factor": 0.975},
    )
    result = plants.solve(case)
    assert (result.schedule["state"] == "production").sum() == 20
    assert result.profit > 397


def test_settling_three_days_keeps_the_profit_that_the_search_found(reference):
    wind = {"file": reference / "data/series/wind_farm_la_haute_borne_2014_15min.csv"}
    spread = {"from": 0.975, "to": 1.025}
    case = plants.build_case(
        horizon={"start": "2014-01-21T00:00:00Z", "step_minutes": 15, "steps": 288},
        supply={"available_mw": wind | {"column": "wind_pu", "scale": 143}, "price_per_mwh": 34.7},
        hydrogen={"price_per_nm3": 0.38},
        electrolyzer={"model": "alkaline-5mw", "count": 22, "voltage_factor": spread},
    )
    result = plants.solve(case)
    assert result.profit == pytest.approx(result.history[-1].objective, rel=5e-4)


def test_every_executor_gives_the_same_schedule(ray_executor):
    case = plants.load_example("wind-4")
    with decomp.ThreadExecutor(3) as threads:
        executors = (decomp.SerialExecutor(), threads, ray_executor)
        results = [plants.solve(case, effort=0.2, executor=executor) for executor in executors]
    for other in results[1:]:
        assert other.schedule.equals(results[0].schedule)
        assert (other.bound, other.iterations) == (results[0].bound, results[0].iterations)


def test_a_time_limit_still_gives_a_verified_schedule():
    result = solve(plants.load_example("pv-4"), time_limit_s=1e-6)
    assert result.status == "time_limit"
    assert 0 < result.profit < result.bound


def test_a_run_stopped_at_once_still_gives_a_verified_schedule():
    assert solve(plants.load_example("pv-4"), callback=lambda _: True).status == "interrupted"


@pytest.mark.parametrize(
    "name",
    "pv-4 wind-4 lull-4 pv-22 market-22 wind-22 lull-22 gusty-22 restart-22 wind-100".split(),  # noqa: SIM905
)
def test_reference_cases(reference, name):
    case_file = reference / "cases" / f"{name}.toml"
    result = plants.solve(plants.load_case(case_file))
    scored = referee(reference, case_file, result)
    best = json.loads((reference / "cases" / "best-known.json").read_text())[name]["best_profit"]
    assert scored["broken"] == {}
    assert result.profit == pytest.approx(scored["profit"], rel=2e-4)
    assert scored["profit"] >= best * (1 - 3e-4)


def test_production_that_only_just_fits_under_the_hto_limit_is_found(reference):
    """The grid sees no room for one step in a lull of this day, which is worth 17."""
    case = plants.build_case(**tomllib.loads(day_case(reference, 66, 4)[1]))
    assert plants.solve(case).profit > 8105
