"""The final state, and the rolling horizon that carries it on."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest
from builders import random_case, running
from site_builders import make_site, random_site_tables, site_tables
from typer.testing import CliRunner

import plants
from plants.cli import app
from plants.examples.profiles import wind_pu
from plants.operation.rolling.forecasts import Errors

CASE = """
[horizon]
start = 2025-01-01T{hour:02}:00:00Z
step_minutes = 60
steps = 6
[[supply]]
available_mw = {power}
[hydrogen]
price_per_nm3 = 0.38
[[electrolyzer]]
model = "alkaline-5mw"
count = 2
{more}
"""


def write_case(path, hour=0, power="[9, 9, 4, 9, 9, 9]", more=""):
    path.write_text(CASE.format(hour=hour, power=power, more=more))
    return str(path)


def p2h(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def windy(steps=48, **tables):
    supply = {"available_mw": 13 * wind_pu(steps, 30, 4), "price_per_mwh": 30}
    return make_site(steps, 30, 2, **{"supply": supply} | tables)


def test_two_days_chained_by_their_state_replay_as_one():
    def tables(first, steps, **more):
        start = pd.Timestamp("2025-01-01T18:00Z") + timedelta(minutes=30 * first)
        power_mw = np.array([9, 9, 9, 9, 0.2, 0, 5, 9, 9, 9, 9, 9, 9, 9])[first : first + steps]
        return site_tables(
            steps, 30, 2, start.isoformat(), {"min_idle_hours": 1.5, "start_cost": 10.0},
            supply={"available_mw": power_mw, "price_per_mwh": 20},
            storage={"capacity_nm3": 900, "initial_nm3": 100, "final_nm3": 400},
            demand={"name": "town", "per_day_nm3": 9600, "price_per_nm3": 0.5},
            **more,
        )  # fmt: skip

    early = plants.solve(plants.build_case(**tables(0, 6)))
    state = json.loads(json.dumps(early.final_state))
    case = plants.build_case(**tables(6, 8, site={"initial_state": state}))
    delivered_nm3 = 9600 * 18 / 24 + 0.5 * early.plant["delivered_nm3_h"].sum()
    assert case.site.demands[0].delivered_nm3 == pytest.approx(delivered_nm3, rel=1e-4)
    assert case.site.storage.initial_nm3 == pytest.approx(early.plant["storage_nm3"].iloc[-1])
    late = plants.solve(case)
    joined = pd.concat([early.schedule, late.schedule]).sort_values(["unit", "time"])
    verdict = plants.verify(plants.build_case(**tables(0, 14)), joined)
    assert verdict.passed
    assert verdict.hydrogen_nm3 == pytest.approx(sum(r.verdict.hydrogen_nm3 for r in (early, late)))
    assert verdict.starts == early.verdict.starts + late.verdict.starts


def test_tomorrows_case_names_todays_state_file(tmp_path):
    assert p2h("solve", write_case(tmp_path / "a.toml"), "--out", tmp_path / "a").exit_code == 0
    more = '[site]\ninitial_state = "a\\state.json"'
    case = plants.load_case(write_case(tmp_path / "b.toml", hour=6, more=more))
    last = pd.read_csv(tmp_path / "a" / "schedule.csv").groupby("unit").last()
    assert case.initial_temperature_c == pytest.approx(last["temperature_c"], abs=1e-4)
    assert plants.solve(case).verdict.starts == 0


RELEASED_STATE = {
    "format_version": 1,
    "time": "2025-01-01T01:00:00+01:00",
    "units": {"unit-1": {"initial_state": "idle", "initial_state_hours": 0.25}},
    "delivered_nm3": {},
}


def test_a_state_of_format_1_opens():
    site = {"initial_state": RELEASED_STATE}
    case = make_site(8, 15, supply={"available_mw": 9}, unit=running(), site=site)
    assert case.initial_rest_steps.tolist() == [3]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": "2025-01-02T00:00:00Z"}, "holds the state at 2025-01-02"),
        ({"format_version": 99}, "format_version 99 is unknown"),
        ({"units": {"other": {"initial_state": "idle"}}}, "has no unit 'unit-1'"),
        ({"units": []}, "lists no units"),
        ({"units": {"unit-1": {"initial_state": "idle", "cells": 3}}}, "unknown key 'cells'"),
        ({"units": {"unit-1": running(temperature_c=990.0)}}, "initial_temperature_c"),
        ({"storage_nm3": "full"}, "storage_nm3: must be a finite number"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(change, message):
    site = {"initial_state": RELEASED_STATE | change}
    with pytest.raises(plants.InputError, match=message):
        make_site(supply={"available_mw": 9}, storage={"capacity_kg": 1}, site=site)


def test_exact_forecasts_come_close_to_one_solve():
    case = windy()
    result = plants.roll(case, window_hours=12, commit_hours=6, foresight=True)
    assert plants.verify(case, result.schedule).profit == pytest.approx(result.profit)
    assert result.profit == pytest.approx(result.foresight_profit, rel=5e-3)
    assert result.summary["rolling"]["windows"] == 4
    assert result.summary["rolling"]["windows_shed"] == 0


def test_a_forecast_that_promised_too_much_is_shed_and_one_of_too_little_is_not_exceeded():
    forecast = [6, 6, 6, 6, 3, 3]
    supply = {"available_mw": [6, 2.5, 0, 6, 6, 6], "forecast": {"available_mw": forecast}}
    case = make_site(6, supply=supply, unit=running() | {"start_cost": 10.0})
    result = plants.roll(case, window_hours=3, commit_hours=3)
    assert plants.verify(case, result.schedule).passed
    assert result.plant["used_mw"].to_numpy()[[1, 2, 4, 5]] == pytest.approx(
        [2.5, 0, 3, 3], abs=0.01
    )
    assert result.summary["rolling"]["shed_mwh"] > 7


def test_the_grid_covers_a_shortfall_and_the_real_prices_are_paid():
    case = make_site(
        supply={"available_mw": 1, "forecast": {"available_mw": 4}},
        grid={
            "import_limit_mw": 9,
            "buy_price_per_mwh": 300,
            "forecast": {"buy_price_per_mwh": 200},
        },
        unit=running(),
    )
    result = plants.roll(case, window_hours=2, commit_hours=2)
    assert result.plant["bought_mw"].to_numpy() == pytest.approx(3, abs=0.01)
    assert result.verdict.power_cost == pytest.approx(4 * 3 * 300, rel=0.01)


@pytest.mark.parametrize("seed", range(10))
def test_random_sites_roll_clean_with_forecast_errors(seed):
    tables = random_site_tables(seed, most_steps=14)
    if "storage" in tables:
        tables["storage"]["final_nm3"] = 0
    tables["demand"] = [d for d in tables.get("demand", []) if "total_nm3" not in d] or None
    case = plants.build_case(**tables)
    errors = {"power_errors": [0.4], "price_errors": [0.3]}
    result = plants.roll(case, window_hours=4, commit_hours=2, seed=seed, effort=0.2, **errors)
    # Given all the set-points, the site can only be run better than it was window by window.
    verdict = plants.verify(case, result.schedule)
    assert verdict.passed
    assert verdict.profit + verdict.final_value >= result.profit + result.verdict.final_value - 0.01


@pytest.mark.parametrize("seed", range(10))
def test_random_plants_roll_clean_with_forecast_errors(seed):
    case = random_case(seed, most_steps=16)
    hours = 3 * case.horizon.step_hours
    result = plants.roll(case, window_hours=hours, commit_hours=hours, power_errors=[0.9])
    assert plants.verify(case, result.schedule).passed


@pytest.mark.parametrize("method", ["dp", "milp", "monolithic"])
def test_a_daily_demand_is_met_across_windows(method):
    case = make_site(
        6, 60, start="2025-01-01T21:00:00Z", unit=running(),
        grid={"import_limit_mw": 9, "buy_price_per_mwh": [90, 150, 120, 200, 100, 150]},
        hydrogen={"sales_limit_kg_h": 0},
        demand={"per_day_nm3": 12_000},
    )  # fmt: skip
    plant = plants.roll(case, window_hours=3, commit_hours=2, method=method).plant
    by_day = plant.groupby(plant["time"].dt.day)["delivered_nm3_h"].sum()
    assert by_day.tolist() == pytest.approx([1500, 1500], rel=1e-3)


def test_errors_grow_with_lead_time_and_follow_the_seed():
    case = windy(144)
    real_mw = case.site.supplies[0].available_mw

    def expected(seed):
        errors = Errors([0.0, 0.05, 0.15], [0.5], seed)
        return errors.applied(case.site, slice(0, 144), case.horizon).supplies[0]

    errors = np.abs(expected(1).available_mw - real_mw) / np.maximum(real_mw, 1e-9)
    assert errors.reshape(3, -1).max(axis=1) == pytest.approx([0, 0.05, 0.15], rel=0.2)
    assert (expected(1).price_per_mwh == 30).all()
    assert (expected(1).available_mw == expected(1).available_mw).all()
    assert (expected(1).available_mw != expected(2).available_mw).any()


def test_a_stopped_run_keeps_what_was_committed():
    result = plants.roll(windy(), commit_hours=2, callback=lambda done, total: done == 2)
    assert (result.status, len(result.plant)) == ("interrupted", 8)
    assert result.final_state["time"] == "2025-01-01T04:00:00+00:00"


def test_the_command_writes_the_files_of_solve(tmp_path):
    case, out = write_case(tmp_path / "a.toml"), tmp_path / "rolled"
    hours = ("--window-hours", 4, "--commit-hours", 2, "--power-errors", "0.1,0.2")
    run = p2h("roll", case, "--out", out, *hours, "--foresight")
    assert run.exit_code == 0
    assert "window 3 of 3" in run.stderr
    assert p2h("solve", case, "--out", tmp_path / "solved").exit_code == 0
    assert {f.name for f in out.iterdir()} == {f.name for f in (tmp_path / "solved").iterdir()}
    rolled, solved = (
        json.loads((f / "summary.json").read_text()) for f in (out, out.parent / "solved")
    )
    assert rolled["foresight_profit"] == solved["profit"] > rolled["profit"]
    assert p2h("verify", case, out / "schedule.csv").exit_code == 0


def test_a_missed_demand_ends_with_1_and_keeps_the_partial_result_apart(tmp_path):
    case = write_case(
        tmp_path / "a.toml", power="[9, 9, 9, 0, 9, 9]", more="[[demand]]\nrate_kg_h = 9"
    )
    for command in ("solve", "roll"):
        run = p2h(command, case, "--out", tmp_path / command)
        assert run.exit_code == 1
        assert "from 2025-01-01T03:00:00+00:00 falls short by" in run.stderr
        assert not (tmp_path / command / "schedule.csv").exists()
    summary = json.loads((tmp_path / "roll" / "partial" / "summary.json").read_text())
    assert summary["status"] == "promise_missed"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--window-hours", 2, "--commit-hours", 3), "must not exceed"),
        (("--commit-hours", 0.5), "whole number of steps"),
        (("--power-errors", "5"), "fractions from 0 to 1"),
        (("--price-errors", "5%"), "--price-errors"),
    ],
)
def test_wrong_settings_end_with_2(tmp_path, arguments, message):
    run = p2h("roll", write_case(tmp_path / "a.toml"), "--out", tmp_path / "out", *arguments)
    assert (run.exit_code, message in run.stderr) == (2, True)


def test_a_horizon_too_long_for_one_solve_is_sent_to_roll():
    with pytest.raises(plants.InputError, match="p2h roll"):
        plants.solve(make_site(10_001, supply={"available_mw": 1}))


def test_a_state_that_differs_from_the_site_is_noted():
    state = RELEASED_STATE | {"delivered_nm3": {"gone": 5.0}}
    case = make_site(
        supply={"available_mw": 9},
        storage={"capacity_kg": 1},
        demand={"name": "new", "per_day_kg": 1},
        site={"initial_state": state},
    )
    assert case.notes == (
        "site.initial_state has more than the case: demand 'gone'",
        "site.initial_state says nothing of demand 'new', the storage",
    )
