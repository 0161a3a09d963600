"""Operating rules: against an independent MILP, brute force and closed forms, and in the replay."""

import itertools
import tomllib

import numpy as np
import pandas as pd
import pytest
from builders import START, make_case, running, set_points, solve
from rule_builders import random_ruled_case
from rule_optimum import case_of, optimum, random_plant
from unit_builders import FLAT

import decomp
import plants
from plants.replay.verdict import replay
from plants.units.unit import IDLE, PRODUCTION, STANDBY

# It makes 20 kg, which sell for 80, from each MWh.
TEN_MW = FLAT | {"rated_mw": 10, "load_percent": [20, 100], "kwh_per_kg": [50, 50]}
PER_NM3 = 4 * 2.0159 / 22.414


def flat(available_mw, price=0.0, **group):
    return make_case(available_mw, price, minutes=60, hydrogen=PER_NM3, **TEN_MW | group)


def fault(reference, name, **keys):
    tables = tomllib.loads((reference / f"faults/units/{name}.toml").read_text())
    tables["electrolyzer"][0] |= keys
    return plants.build_case(**tables)


def broken(case, stack_mw, state=None):
    outcome = replay(case, set_points(stack_mw, state=state and np.array([state])))
    return [own.limit for own in outcome.verdict.violations]


@pytest.mark.parametrize("seed", range(40))
def test_the_optimum_of_an_independent_milp_is_found(seed):
    best, result = optimum(tables := random_plant(seed)), solve(case_of(tables))
    assert result.profit == pytest.approx(best, rel=1e-3, abs=0.5)
    assert result.bound >= best - 0.5


@pytest.mark.parametrize(("method", "seed"), [("milp", 1), *(("monolithic", s) for s in range(8))])
def test_the_milp_methods_find_it_too(method, seed):
    best, result = optimum(tables := random_plant(seed)), solve(case_of(tables), method=method)
    assert result.profit == pytest.approx(best, rel=2e-3, abs=0.5)


# The last has a duality gap of 3%, which only the branching of the default effort closes.
@pytest.mark.parametrize(
    ("seed", "effort"),
    [*((seed, 0.1) for seed in (0, 1, 2, 3, 4, 5, 7, 8, 19, 43, 58, 103, 112)), (158, 1.0)],
)
def test_any_mix_of_rules_with_dynamics_is_verified_and_near_its_bound(seed, effort):
    result = solve(case := random_ruled_case(seed), effort=effort)
    assert plants.verify(case, result.schedule).profit == pytest.approx(result.profit)
    assert result.profit == pytest.approx(result.bound, rel=0.04, abs=5)


@pytest.mark.parametrize(
    "rule",
    [
        {"thermostat_c": 70},
        {"thermostat_c": 70, "thermostat_mw_per_k": 0.04},
        {"frost_limit_c": 20, "price": 200},
        {"crossover_mol_s": 0.025, "crossover_percent_of_oxygen": 0.9},
        {"standby_hto_half_life_hours": 0.1},
        {"idle_hto_half_life_hours": 0, "start_cost": 0, "min_idle_hours": 0},
        {"wear_uv_per_h": 9, "wear_load_exponent": 2, "stack_replacement_cost": 1e6},
    ],
    ids=" ".join,
)
def test_the_monolithic_milp_agrees_on_the_physics(rule):
    start = running(70.0, 300.0, 1.9) | {"ambient_c": -15, "heat_capacity_j_per_k": 3e7}
    case = make_case([1.2, 1.3, 1.3, 1.2, 5, 6, 6, 1.4], **start | rule)
    ours, theirs = solve(case), solve(case, method="monolithic")
    assert theirs.profit - 0.5 <= ours.profit <= theirs.profit + 0.06 * abs(theirs.profit) + 1
    assert theirs.model_profit == pytest.approx(theirs.profit, rel=0.08, abs=3)


@pytest.mark.parametrize("purging", ["standby", "idle"])
def test_a_purge_is_used_as_brute_force_uses_it(purging):
    start = running(flow_nm3_h=250.0, hto_percent=1.9) | {f"{purging}_hto_half_life_hours": 0.1}
    start |= {"thermal_dynamics": False, "start_cost": 2, "min_idle_hours": 0}
    case, best = make_case([1.15] * 6, price=20, **start), 0.0
    for states in itertools.product((IDLE, STANDBY, PRODUCTION), repeat=6):
        if states.count(PRODUCTION) in (3, 4) and len(set(states)) == 2:
            state = np.array([states])
            verdict = replay(case, set_points(1.05 * (state == PRODUCTION), state=state)).verdict
            best = max(best, verdict.passed * verdict.profit)
    assert best > 0
    assert solve(case).profit == pytest.approx(best, rel=1e-3)


@pytest.mark.parametrize(
    ("rule", "stack_mw", "state", "limit"),
    [
        ({"min_run_hours": 2.5}, [5, 5, 0, 0], None, "min_run"),
        ({"max_starts_per_day": 1}, [5, 0, 5, 0], None, "max_starts"),
        ({"max_starts_per_day": 2, "initial_starts_today": 2}, [5, 0, 0, 0], None, "max_starts"),
        ({"max_production_starts_per_day": 1}, [5, 0, 5, 0], [2, 1, 2, 1], "max_production_starts"),
        ({"start_limit_mw": 3}, [3.1, 9, 9, 0], None, "power_ramp"),
        ({"stop_limit_mw": 3}, [9, 9, 3.1, 0], None, "power_ramp"),
        ({"start_limit_mw": 3, "power_ramp_mw_per_h": 9}, [4, 4, 0, 0], None, "power_ramp"),
    ],
)
def test_the_replay_catches_each_breach(rule, stack_mw, state, limit):
    assert broken(flat([10] * 4, **rule), stack_mw, state) == [limit]
    assert broken(flat([10] * 4), stack_mw, state) == []


def test_a_run_may_be_cut_by_the_horizon_and_goes_on_in_the_next():
    first = solve(flat([0, 0, 10], min_run_hours=3))
    state = first.final_state["units"]["unit-1"]
    later = flat([10] * 4, price=200, min_run_hours=3, **state)
    assert solve(later).schedule["stack_mw"].tolist() == pytest.approx([2, 2, 0, 0], abs=1e-3)
    assert broken(later, [2, 0, 0, 0]) == ["min_run"]


def test_a_run_that_has_lost_its_power_is_a_trip():
    state = {"initial_state": "production", "initial_state_hours": 1, "initial_flow_nm3_h": 900}
    result = solve(flat([0, 0, 10], min_run_hours=3, **state))
    assert result.schedule["tripped"].tolist() == [1, 0, 0]
    assert "least run time" in " ".join(result.notes)


@pytest.mark.parametrize(("zone", "runs"), [("UTC", 1), ("America/Noronha", 2)])
def test_starts_are_counted_by_the_local_day(zone, runs):
    case = plants.build_case(
        horizon={"start": START, "step_minutes": 60, "steps": 4, "timezone": zone},
        supply={"available_mw": [10, 0, 0, 10]},
        hydrogen={"price_per_kg": 4},
        electrolyzer=TEN_MW | {"max_production_starts_per_day": 1},
    )
    result = solve(case)
    assert result.profit == pytest.approx(800 * runs, rel=1e-4)
    assert result.final_state["units"]["unit-1"]["initial_production_starts_today"] == 1


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("seed", [0, 2, 3, 7, 13, 43, 152])
def test_rules_hold_across_windows_and_steps(seed, follow):
    case = random_ruled_case(seed, most_steps=24, most_units=3)
    hours = {} if follow else {"commit_hours": 3 * case.horizon.step_hours}
    result = plants.roll(case, follow=follow, effort=0.1, executor=decomp.SerialExecutor(), **hours)
    assert plants.verify(case, result.schedule).profit == pytest.approx(result.profit)


def test_the_entry_and_the_moves_are_in_the_breakdown():
    result = solve(flat([10, 4, 10, 0], production_start_cost=7, move_cost_per_mw=2))
    breakdown = result.summary["breakdown"]
    assert (breakdown["start_cost"], breakdown["move_cost"]) == pytest.approx((7, 64), rel=1e-4)
    assert result.profit == pytest.approx(24 * 80 - 71, rel=1e-4)


def test_frost_costs_the_heat_that_is_lost():
    cold = {"ambient_c": -15, "initial_state": "standby", "initial_temperature_c": 2}
    cold |= {"price": 300, "frost_limit_c": 2}
    pin = {"start": START, "end": "2025-01-02T00:00:00Z", "state": "standby"}
    held = solve(make_case([6.0] * 8, pins=[pin], **cold))
    assert held.profit == pytest.approx(-300 * 2 * (0.1 + 17 / 120 / 0.95), rel=1e-3)
    # Heat that is stored ahead saves the last steps of standby.
    assert solve(case := make_case([6.0] * 8, **cold)).profit > held.profit + 10
    assert broken(case, [0] * 8) == ["frost"]


def test_a_frozen_unit_is_warmed_at_once_and_one_without_power_has_no_schedule():
    result = solve(make_case([6.0] * 12, price=300, ambient_c=-15, frost_limit_c=2))
    assert result.schedule["heating_mw"][0] > 0.35
    assert result.schedule["temperature_c"].iloc[-1] >= 2
    assert "under its frost limit" in " ".join(result.notes)
    with pytest.raises(plants.NoScheduleError, match="frost limit"):
        solve(make_case([0.0] * 8, ambient_c=-15, frost_limit_c=2, initial_temperature_c=5))


def test_the_controller_lets_frost_give_way_and_says_so():
    case = make_case([0.0] * 2, ambient_c=-15, frost_limit_c=2, initial_temperature_c=2.5)
    step = plants.Controller(case).step()
    assert (step.status, step.schedule["state"][0]) == ("promise_missed", "idle")
    assert "frost" in " ".join(step.notes)


@pytest.mark.parametrize("method", ["dp", "monolithic"])
def test_an_explosive_mixture_runs_again_once_it_is_purged(method):
    purge = {"idle_hto_half_life_hours": 0.25, "start_cost": 0, "initial_temperature_c": 80}
    schedule = solve(make_case([6.0] * 6, initial_hto_percent=9, **purge), method=method).schedule
    first = schedule["state"].tolist().index("production")
    assert schedule["hto_percent"][first - 1] < 4


def test_only_the_loads_are_needed_to_verify_a_plant_with_thermostats():
    case = make_case([6.0] * 8, thermostat_c=70, **running(70.0))
    schedule = solve(case).schedule.assign(stack_mw=3.5, heating_mw=0.0)
    verdict = plants.verify(case, schedule)
    assert verdict.passed
    assert plants.verify(case, schedule.drop(columns="cooling_mw")).profit == verdict.profit
    by_hand = make_case([6.0] * 16, **running(70.0))
    assert broken(by_hand, [3.5] * 16) == ["temperature"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"thermostat_mw_per_k": 0.1}, "needs thermostat_c"),
        ({"thermal_dynamics": False, "frost_limit_c": 2}, "needs thermal_dynamics"),
        ({"crossover_mol_s": 0, "idle_hto_half_life_hours": 1}, "needs a crossover"),
        ({"stack_replacement_cost": 1e6}, "needs wear_uv_per_h or"),
        ({"wear_load_exponent": 2}, "needs wear_uv_per_h"),
        ({"initial_starts_today": 1}, "needs max_starts_per_day"),
        ({"thermostat_c": 94.5}, "at least 1 K below"),
        ({"crossover_percent_of_oxygen": 1.1}, "half of hto_limit_percent"),
        ({"max_starts_per_day": 1.5}, "max_starts_per_day"),
    ],
)
def test_a_key_that_could_have_no_effect_is_refused(keys, words):
    with pytest.raises(plants.InputError, match=words):
        make_case([6.0], **keys)


def test_a_released_key_without_effect_gets_a_note():
    case = make_case([6.0], thermal_dynamics=False, heater_limit_mw=0.2)
    assert "no effect without thermal_dynamics = true: heater_limit_mw" in " ".join(case.notes)


def test_a_presets_start_limit_yields_to_a_faster_ramp():
    case = make_case([10] * 2, minutes=60, model="alkaline-module-10mw", power_ramp_mw_per_h=5)
    assert solve(case).schedule["stack_mw"].tolist() == pytest.approx([5, 10], abs=1e-3)


def test_rules_past_the_limit_of_memory_are_refused():
    case = make_case([6.0] * 960, min_run_hours=4, max_starts_per_day=5)
    with pytest.raises(plants.InputError, match="92,160"):
        solve(case)


@pytest.mark.parametrize("method", ["dp", "milp", "monolithic"])
def test_the_reference_start_limit(reference, method):
    result = solve(fault(reference, "start-limit"), method=method)
    assert result.schedule["stack_mw"].tolist() == pytest.approx([3, 10, 3, 0], abs=1e-3)
    assert result.profit == pytest.approx(1600, rel=1e-4)


def test_the_reference_shuffle_ends(reference):
    case = fault(reference, "shuffle", production_start_cost=100)
    steady = plants.verify(case, pd.read_csv(reference / "faults/units/shuffle.csv"))
    result = solve(case, effort=0.2)
    assert set(result.schedule["state"]) == {"production"}
    assert result.profit >= steady.profit


def test_the_reference_frost_is_kept_off(reference):
    result = solve(fault(reference, "frost", frost_limit_c=2))
    assert result.schedule["temperature_c"].min() >= 2
    assert 0 < solve(fault(reference, "frost")).profit - result.profit < 150
