"""Bids against closed forms, a value from another model and an independent MILP."""

import json
from dataclasses import replace
from itertools import combinations_with_replacement

import numpy as np
import pandas as pd
import pytest
from bid_optimum import bid_site, optimum
from builders import START, running, solve
from typer.testing import CliRunner
from unit_builders import TEN_MW

import decomp
import plants
from experiments.benchmarks.bidding import cases, quality
from experiments.framework.data import Data
from experiments.framework.study import Settings
from plants.case.market import Market
from plants.cli import app
from plants.operation.bidding import whole
from plants.operation.bidding.certainty import as_certain
from plants.operation.bidding.curves import Levels
from plants.operation.delivery import deliver_bids

WINDS = {"scenarios": [0, 2, 4, 6, 8]}


def bid(case, **settings):
    return plants.bid(case, **{"executor": decomp.SerialExecutor()} | settings)


def site(wind=WINDS, buy=50, short=80, long=40, unit=TEN_MW, steps=2, **tables):
    """Hydrogen earns 200 a MWh."""
    prices = {"buy_price_per_mwh": buy, "short_price_per_mwh": short, "long_price_per_mwh": long}
    return plants.build_case(
        horizon={"start": START, "step_minutes": 60, "steps": steps},
        supply={"available_mw": wind},
        grid={"import_limit_mw": 40, "export_limit_mw": 40} | prices,
        **{"hydrogen": {"price_per_kg": 10}, "electrolyzer": unit} | tables,
    )


def windy(count=3, units=6, **keys):
    case = cases.wind_case(Settings(), 50, units, count, 12, **keys)
    return replace(case, market=Market(period_minutes=60))


def test_the_purchase_is_the_quantile_at_which_both_imbalances_cost_the_same():
    found = bid(site())
    assert found.bids[["price_per_mwh", "quantity_mw"]].to_numpy().tolist() == [[50, 8]] * 2
    assert found.profits / 2 == pytest.approx([1440, 1600, 1680, 1760, 1840], abs=0.05)
    assert found.gain_over_mean == pytest.approx(2 * (1664 - 1652), abs=0.05)


@pytest.mark.parametrize("single", [20, 50, 90, {"scenarios": [90, 20, 50, 80, 10]}])
def test_a_single_imbalance_price_does_not_make_a_speculator(single):
    found = bid(site(short=single, long=single))
    mw, prices = (
        found.positions_mw[0, 0],
        single["scenarios"] if isinstance(single, dict) else single,
    )
    assert mw == 6 or (isinstance(single, dict) and 2 <= mw <= 10)
    settled = 2000 - 50 * mw - np.array(prices) * (10 - np.array(WINDS["scenarios"]) - mw)
    assert found.expected_profit == pytest.approx(2 * settled.mean(), abs=0.05)


def test_aversion_to_risk_buys_for_the_calmest_day():
    found = bid(site(bid={"risk_confidence": 0.8}), risk_weight=1)
    assert found.positions_mw[0].tolist() == [10, 10]
    assert [found.tail_profit, found.objective] == pytest.approx([3000, 3000], abs=0.05)


def test_a_curve_buys_only_while_hydrogen_pays():
    prices = np.array([100, 199.5, 250.25])
    sides = ({"scenarios": prices + more} for more in (0, 30, -30))
    curve = bid(site(0, *sides)).curves[0]
    assert np.array(curve).tolist() == [[-500, 199.5, 250.25, 4000], [10, 10, 0, 0]]


def test_without_imbalance_prices_each_scenario_is_solved_by_itself():
    case = plants.build_case(
        horizon={"start": START, "step_minutes": 60, "steps": 2},
        supply={"available_mw": WINDS},
        grid={"import_limit_mw": 40, "buy_price_per_mwh": 50},
        hydrogen={"price_per_kg": 10},
        electrolyzer=TEN_MW,
    )
    found = bid(case)
    assert found.profits.tolist() == [solve(own).profit for own in case.scenarios.cases]
    assert (found.positions_mw[0, 0], found.gain_over_mean) == (6, pytest.approx(0, abs=1e-6))
    assert "imbalance is free" in found.notes[0]


@pytest.mark.parametrize("seed", [2, 3, 6, 8, 11, 12, 17])
def test_small_sites_have_the_optimum_of_an_independent_milp(seed):
    tables = bid_site(seed)
    found, best = bid(plants.build_case(**tables), compare=False), optimum(tables)
    assert found.objective == pytest.approx(best, rel=1e-3)
    assert found.bound >= best - 1e-4 * abs(best)


@pytest.mark.parametrize(("method", "seed"), [("monolithic", 2), ("dp", 3), ("dp", 8), ("dp", 13)])
def test_the_linearised_model_and_hedging_have_it_too(method, seed, monkeypatch):
    monkeypatch.setattr(whole, "_MOST_COUNTED", 0)
    tables = bid_site(seed)
    found, best = bid(plants.build_case(**tables), method=method, compare=False), optimum(tables)
    assert found.objective == pytest.approx(best, rel=1e-3)
    assert found.bound >= best - 1e-4 * abs(best)


def test_the_value_of_the_stochastic_solution(reference):
    found = bid(cases.check_case(Settings(data=Data.find(reference)), 0.1))
    assert found.expected_profit == pytest.approx(quality.CHECK_PROFIT, rel=1e-4)
    assert found.gain_over_mean == pytest.approx(quality.CHECK_GAIN, abs=4)


def test_one_scenario_gives_the_deterministic_result():
    case = replace(windy(count=1, units=2), market=Market(quantity_tick_mw=0))
    assert bid(case).expected_profit == pytest.approx(solve(as_certain(case)).profit, rel=2e-4)


@pytest.fixture(scope="module")
def hedged():
    return bid(windy(curves=True), gap=0.003)


def test_each_scenario_clears_on_the_curves_and_passes_the_replay(hedged):
    assert hedged.status == "within_gap"
    assert hedged.gain_over_mean >= 0
    for own in hedged.scenarios:
        verdict, grid = plants.verify(own.case, own.schedule), own.case.site.grid
        assert verdict.passed
        assert verdict.profit == pytest.approx(own.profit, rel=1e-5)
        prices = grid.buy_price_per_mwh.reshape(-1, 4).mean(axis=1)
        for (_, rows), price, mw in zip(
            hedged.bids.groupby("time"), prices, grid.position_mw[::4], strict=True
        ):
            assert np.interp(price, rows["price_per_mwh"], rows["quantity_mw"]) == pytest.approx(mw)


def test_threads_ray_and_a_resumed_run_give_the_same_bids(hedged, ray_executor, tmp_path):
    def stop(line):
        if line.number == 4:
            raise KeyboardInterrupt

    case, file = windy(curves=True), tmp_path / "saved.npz"
    with pytest.raises(KeyboardInterrupt):
        bid(case, gap=0.003, checkpoint=file, callback=stop, executor=None)
    again = bid(case, gap=0.003, checkpoint=file, resume=True, executor=ray_executor)
    assert again.history[0].number == 5
    assert again.bids.equals(hedged.bids)
    assert again.profits.tolist() == hedged.profits.tolist()
    with pytest.raises(plants.InputError, match="different case"):
        bid(case, checkpoint=file, resume=True, risk_weight=0.5)


def test_a_run_that_is_cut_short_still_schedules_every_scenario():
    for settings, status in (
        ({"time_limit_s": 1e-3}, "time_limit"),
        ({"callback": lambda _: True}, "interrupted"),
    ):
        found = bid(windy(units=2), gap=0, **settings)
        assert (found.status, found.gain_over_mean) == (status, None)
        assert [own.verdict.passed for own in found.scenarios] == [True] * 3
        assert found.objective > 0.97 * found.bound


def unbound(price=50, wind_mw=3):
    """The scenarios have nothing in common, and the linearised model is 1% low."""
    return plants.build_case(
        horizon={"start": START, "step_minutes": 15, "steps": 4},
        supply={"available_mw": {"scenarios": [0, wind_mw]}},
        grid={"import_limit_mw": 40, "buy_price_per_mwh": price},
        hydrogen={"price_per_kg": 6},
        electrolyzer={"model": "alkaline-5mw", "start_cost": 10},
    )


def test_the_gap_of_separate_milps_is_that_of_their_model():
    found = bid(unbound(), method="monolithic")
    assert found.model_objective == pytest.approx(found.objective, rel=0.02)
    assert 0 <= found.gap == pytest.approx(1 - found.model_objective / found.bound)
    assert found.gap <= 1e-3


def test_dp_stands_in_for_a_milp_that_has_no_time():
    found = bid(unbound(), method="monolithic", time_limit_s=1e-3)
    assert (found.status, found.objective) == ("time_limit", pytest.approx(208.5, abs=0.5))
    assert "2 of the scenarios, so their schedules are by dp" in found.notes[-1]


def test_bids_that_idle_are_written_only_if_nothing_pays(tmp_path):
    idle = replace(bid(unbound(price=500, wind_mw=0)), status="time_limit")
    for gap in (None, 0.5):
        with pytest.raises(plants.NoScheduleError, match="other than to idle"):
            deliver_bids(replace(idle, gap=gap), tmp_path)
    assert not (tmp_path / "summary.json").exists()
    deliver_bids(idle, tmp_path)
    assert json.loads((tmp_path / "summary.json").read_text())["expected_profit"] == 0


def test_an_offer_is_held_in_every_scenario():
    reserve = {"name": "up", "direction": "up", "price_per_mw_h": 90, "endurance_minutes": 30}
    unit, air = {"model": "alkaline-5mw", **running()}, {"ambient_c": {"scenarios": [-10, 30]}}
    case = site({"scenarios": [0, 3]}, unit=unit, reserve=reserve, site=air)
    found = bid(case, compare=False, gap=0.02)
    offered_mw = found.offers["reserve_up_mw"]
    assert offered_mw.min() > 3
    for own in found.scenarios:
        assert plants.verify(own.case, own.schedule).passed
        assert own.schedule["up_mw"].to_numpy() == pytest.approx(offered_mw, rel=1e-4)


def test_a_scenario_that_cannot_keep_a_promise_is_named():
    owed = {"rate_kg_h": {"scenarios": [100, 300]}}
    with pytest.raises(plants.NoScheduleError, match="promises in scenario 2"):
        bid(site(0, demand=owed), effort=0.1)


@pytest.mark.parametrize("seed", range(30))
def test_curves_keep_the_rules_of_the_exchange_and_the_cheapest_is_found(seed):
    random = np.random.default_rng(seed)
    count, tick = random.choice([2, 4, 60]), random.choice([0.01, 0.1, 5.0])
    market = Market(price_tick_per_mwh=tick, most_points=random.choice([2, 3, 6, 200]))
    prices = random.normal(50, random.choice([0.02, 30, 3000]), (count, 1))
    prices = prices.round(random.choice([2, 6]))
    prices[0] += 0.01 * (np.ptp(prices) == 0)
    levels, net_mw, costs = (
        Levels(prices, market),
        random.random((count, 2)),
        random.random((2, count, 2)),
    )
    bounds = np.zeros(levels.count), np.full(levels.count, 0.8)
    best_mw = levels.cheapest(net_mw, costs, np.zeros(2, int), bounds)
    ((points, mw),) = levels.curves(best_mw)
    assert (points[0], points[-1], points.size <= market.most_points) == (-500, 4000, True)
    assert np.diff(points).min() > 0 >= np.diff(mw).max()
    in_ticks = np.r_[points / tick, mw / 0.1]
    assert in_ticks == pytest.approx(in_ticks.round(), abs=1e-6)
    assert np.interp(prices[:, 0], points, mw) == pytest.approx(best_mw[levels.places[:, 0]])

    def cost(quantities_mw):
        off_mw = net_mw - np.array(quantities_mw)[levels.places]
        return np.maximum(costs[0] * off_mw, -costs[1] * off_mw).sum()

    if levels.count <= 4:
        falling = combinations_with_replacement(np.arange(8, -1, -1) / 10, levels.count)
        assert cost(best_mw) == pytest.approx(min(map(cost, falling)))


BACKTEST = """
horizon = { start = 2025-01-08T00:00:00Z, step_minutes = 60, steps = 2 }
supply.available_mw = { file = "past.csv", column = "expected", actual = "real" }
hydrogen.price_per_kg = 10
bid = { history_days = 5 }
[grid]
import_limit_mw = 40
export_limit_mw = 40
buy_price_per_mwh = 50
short_price_per_mwh = 80
long_price_per_mwh = 40
[electrolyzer]
model = "data-sheet"
rated_mw = 10
load_percent = [20, 100]
kwh_per_kg = [50, 50]
auxiliary_mw = 0
start_cost = 0
"""


@pytest.fixture
def past(tmp_path, monkeypatch):
    """Any five days in a row have the winds of `WINDS`. On the 8th and 9th they are 6 and 8."""
    times = pd.date_range("2025-01-01", periods=9 * 24, freq="h", tz="UTC", name="time")
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"expected": 4, "real": 2 * (times.day % 5)}, times).to_csv("past.csv")
    (tmp_path / "case.toml").write_text(BACKTEST)
    return tmp_path


def test_the_back_test_settles_the_real_days(past):
    assert CliRunner().invoke(app, ["backtest", "case.toml", "--days", "2"]).exit_code == 0
    days = pd.read_csv("results/days.csv")
    for way, profits in (
        ("bids", [1760, 1840]),
        ("forecast", [1780, 1860]),
        ("foresight", [1800, 1900]),
    ):
        assert (days[f"{way}_profit"] / 2).tolist() == pytest.approx(profits, abs=0.1)
    loss = json.loads((past / "results/summary.json").read_text())["loss_against_foresight"]
    assert loss == pytest.approx({"mean": 100, "low": -154.1, "high": 354.1}, abs=1)
    late = CliRunner().invoke(app, ["backtest", "case.toml", "--days", "3"])
    assert (late.exit_code, "2025-01-10" in late.stderr) == (2, True)


def test_the_command_writes_one_run_whose_schedules_verify(past):
    def run(*words):
        return CliRunner().invoke(app, list(words)).exit_code

    assert (run("solve", "case.toml"), run("bid", "case.toml")) == (0, 0)
    names = {"bids.csv", "scenarios.csv", "scenarios", "report.html", "summary.json"}
    assert {own.name for own in (past / "results").iterdir()} == names
    summary = json.loads((past / "results/summary.json").read_text())
    assert [summary[key] for key in ("expected_profit", "bound")] == pytest.approx(
        [3328] * 2, abs=1
    )
    assert run("verify", "case.toml", "results/scenarios/5/schedule.csv", "--scenario", "5") == 0
    assert (run("bid", "case.toml", "--method", "milp"), run("solve", "case.toml")) == (2, 0)
    assert not (past / "results/scenarios").exists()
