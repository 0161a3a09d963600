"""Reserves: published values, closed forms, and calls integrated apart from the replay."""

import json
import math
from datetime import date

import numpy as np
import pandas as pd
import pytest
from builders import START, running, solve
from scipy.integrate import solve_ivp
from scipy.optimize import brentq
from typer.testing import CliRunner
from unit_builders import TEN_MW

import decomp
import plants
from experiments.framework.markets import read_market
from experiments.papers.reserves import johnsen, saretta
from plants.cli import app
from plants.methods.dp.block import UnitBlock
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.with_reserves import rough_bound
from plants.units import balances, stack

ALKALINE = {"model": "alkaline-5mw", **running(85.0, 800.0, 0.85)}
UP = {"name": "mfrr", "direction": "up", "price_per_mw_h": 30}
BOTH = {"name": "fcr", "direction": "both", "price_per_mw_h": 30}


def market(reserve, unit=TEN_MW, price=50, steps=4, minutes=60, start=START, grid=None, **tables):
    return plants.build_case(
        horizon={
            "start": start,
            "step_minutes": minutes,
            "steps": steps,
            "timezone": "Europe/Berlin",
        },
        grid={"import_limit_mw": 50, "buy_price_per_mwh": price} | (grid or {}),
        electrolyzer=unit,
        reserve=reserve,
        **{"hydrogen": {"price_per_kg": 4}} | tables,
    )


def near(value):
    return pytest.approx(value, rel=2e-4, abs=2e-3)


def broken(case, schedule):
    return {violation.limit for violation in plants.verify(case, schedule).violations}


@pytest.mark.parametrize(
    ("variant", "profit"),
    [
        ("none", -2833.93),
        ("mfrr", -2801.51),
        ("fcr", -987.58),
        ("both", -984.70),
        ("blocks", -1315.87),
    ],
)
def test_the_day_of_johnsen_et_al(reference, variant, profit):
    prices = read_market(reference / "data/markets/dk1_2021_2022.csv")
    result = solve(johnsen.day_case(prices, date(2021, 10, 12), variant))
    assert result.profit == pytest.approx(profit, abs=5e-4 * result.verdict.hydrogen_revenue)


def test_the_first_week_of_saretta_et_al(reference):
    verdict = solve(
        saretta.first_hours(read_market(reference / "data/markets/dk2_2022.csv"), 168, True)
    ).verdict
    turnover = verdict.hydrogen_revenue + verdict.reserve_revenue
    assert verdict.profit == pytest.approx(21_235, abs=2e-3 * turnover)


@pytest.mark.parametrize(
    ("reserve", "more", "load_mw", "bid_mw"),
    [
        (UP, {}, 10, 8),
        (BOTH | {"price_per_mw_h": 31}, {}, 6, 4),
        (BOTH | {"price_per_mw_h": 29}, {}, 10, 0),
        (BOTH | {"price_per_mw_h": 99, "min_bid_mw": 4}, {}, 6, 4),
        (BOTH | {"price_per_mw_h": 99, "min_bid_mw": 4.1}, {}, 10, 0),
        (BOTH | {"price_per_mw_h": 99, "max_bid_mw": 1}, {}, 9, 1),
        (BOTH | {"price_per_mw_h": 99}, {"grid": {"import_limit_mw": 8}}, 5, 3),
        (UP, {"supply": {"available_mw": 7}}, 10, 3),
        (UP | {"activation_seconds": 30}, {"unit": TEN_MW | {"response_mw_per_s": 0.1}}, 10, 3),
        (UP | {"sold_mw": 5}, {"price": 200}, 7, 5),
        (UP | {"sold_mw": 9, "shortfall_price_per_mw_h": 1}, {}, 10, 8),
    ],
)
def test_bids_in_closed_form(reserve, more, load_mw, bid_mw):
    plant = solve(market(reserve, **more)).plant
    assert plant["used_mw"].tolist() == near([load_mw] * 4)
    assert plant[f"reserve_{reserve['name']}_mw"].tolist() == near([bid_mw] * 4)


def test_what_is_sold_is_a_promise():
    with pytest.raises(plants.NoScheduleError, match=r"reserve 'mfrr' from .* falls short by"):
        solve(market(UP | {"sold_mw": 9}))


@pytest.mark.parametrize(("day", "lengths"), [("2025-03-30", [3, 4]), ("2025-10-26", [5, 2])])
def test_blocks_follow_the_local_clock(day, lengths):
    block = market(UP | {"block_hours": 4}, steps=7, start=day).site.reserves[0].block
    assert np.unique(block, return_counts=True)[1].tolist() == lengths


def test_expected_activation_must_leave_the_customer_enough():
    result = solve(market(UP | {"expected_activation": 0.5}, demand={"rate_kg_h": 160}))
    # Of 200 kg/h, 40 may be lost: half of 4 MW at 20 kg/MWh.
    assert result.plant["reserve_mfrr_mw"].tolist() == near([4] * 4)
    assert result.verdict.reserve_revenue == near(4 * 4 * (30 + 0.5 * 50))


def test_the_quick_unit_gets_the_quick_product():
    units = [TEN_MW | {"response_mw_per_s": speed} for speed in (0.02, 10)]
    products = [
        UP | {"activation_seconds": 750},
        UP | {"name": "ffr", "price_per_mw_h": 50, "activation_seconds": 1},
    ]
    first = solve(market(products, units)).schedule.groupby("unit").first()
    assert first["up_ffr_mw"].tolist() == near([0.02, 8])
    assert first["up_mw"].tolist() == near([8, 8])


def least_flow_nm3_h(unit, hto, minutes):
    def end(flow):
        flush = balances.hto_flush_per_s(unit, flow)
        steady = balances.hto_inflow_percent_per_s(unit) / flush
        return steady + (hto - steady) * math.exp(-flush * 60 * minutes) - 2

    return brentq(end, 1, 400)


@pytest.mark.parametrize("minutes", [20, 30, 60])
def test_a_call_goes_as_far_under_the_steady_least_load_as_hto_allows(minutes):
    unit = ALKALINE | {"thermal_dynamics": False}
    case = market(UP | {"endurance_minutes": minutes}, unit, 20, steps=12, minutes=15)
    last = solve(case).schedule.iloc[-1]
    flow = stack.flow_at_power_nm3_h(case.units[0], last["stack_mw"] - last["up_mw"], 80.0)
    assert flow == pytest.approx(
        least_flow_nm3_h(case.units[0], last["hto_percent"], minutes), rel=1e-3
    )
    assert flow < 330


def worst_of_call(unit, rows, first, sign, minutes):
    """The highest HTO and voltage, with a cooler that holds the scheduled temperature at most."""
    before = rows.iloc[first - 1]
    state, worst = [before["temperature_c"], before["hto_percent"]], np.zeros(2)
    for passed in range(minutes // 15):
        row = rows.iloc[min(first + passed, len(rows) - 1)]
        if row["state"] != "production":
            break
        load_mw = row["stack_mw"] + sign * row["up_mw" if sign < 0 else "down_mw"]

        def point(celsius, load_mw=load_mw):
            return stack.operating_point(
                unit, stack.density_at_power(unit, load_mw, celsius), celsius
            )

        def rates(_, own, row=row, point=point):
            at = point(own[0])
            rise = balances.temperature_rate_k_per_s(
                unit, at.heat_mw + row["heating_mw"], own[0], 25
            )
            flush = balances.hto_flush_per_s(unit, at.hydrogen_nm3_h)
            held = min(rise, (row["temperature_c"] - own[0]) / 30)
            return [held, balances.hto_inflow_percent_per_s(unit) - flush * own[1]]

        path = solve_ivp(rates, (0, 900), state, rtol=1e-5).y
        state, worst = (
            path[:, -1],
            np.maximum(worst, [path[1].max(), point(path[0]).voltage_v.max()]),
        )
    return worst


@pytest.mark.parametrize("seed", range(3))
def test_every_call_keeps_the_limits_in_another_integrator(seed):
    random, minutes = np.random.default_rng(seed), (30, 45, 60)[seed]
    products = [
        BOTH | {"price_per_mw_h": 80, "block_hours": 1},
        UP | {"price_per_mw_h": random.uniform(0, 30, 12)},
    ]
    products = [own | {"endurance_minutes": minutes} for own in products]
    unit = {"model": "alkaline-5mw", "initial_temperature_c": (25, 50, 70)[seed], "start_cost": 0}
    case = market(products, unit, random.uniform(0, 120, 12), steps=12, minutes=15)
    rows = solve(case, effort=0.2).schedule
    worst = [
        worst_of_call(case.units[0], rows, first, sign, minutes)
        for sign, column in ((-1, "up_mw"), (1, "down_mw"))
        for first in np.flatnonzero(rows[column][1:] > 0) + 1
    ]
    hto, voltage_v = np.max(worst, axis=0)
    assert 1.9 < hto <= 2.001
    assert voltage_v <= 2.1005


@pytest.fixture(scope="module")
def warm():
    return solve(
        market(
            BOTH | {"price_per_mw_h": 200, "endurance_minutes": 30}, ALKALINE, steps=8, minutes=15
        )
    )


@pytest.mark.parametrize(
    ("column", "more_mw", "limit"),
    [
        ("up_mw", 0.5, "call_hto"),
        ("down_mw", 0.3, "call_flow"),
        ("down_mw", 2, "call_load"),
        ("up_mw", -9, "reserve_share"),
    ],
)
def test_verify_catches_a_share_that_is_too_large(warm, column, more_mw, limit):
    assert not broken(warm.case, warm.schedule)
    assert limit in broken(
        warm.case, warm.schedule.assign(**{column: warm.schedule[column] + more_mw})
    )


def test_verify_catches_a_cold_stack_that_is_asked_to_rise():
    unit = {"model": "alkaline-5mw", "ramp_up_nm3_h_per_h": 1e5, "response_mw_per_s": 0.05}
    case = market(BOTH | {"activation_seconds": 30}, unit, steps=1, minutes=15)
    row = {"time": START, "unit": "1", "state": "production", "stack_mw": 2, "heating_mw": 0}
    schedule = pd.DataFrame([row | {"cooling_mw": 0, "up_mw": 0, "down_mw": 3}])
    assert broken(case, schedule) == {"call_voltage", "reserve_speed"}


@pytest.mark.parametrize("title", ["up_kw", "up_mffr_mw"])
def test_verify_refuses_a_column_that_only_looks_like_a_share(warm, title):
    with pytest.raises(plants.InputError, match=f"'{title}' is no share"):
        plants.verify(warm.case, warm.schedule.rename(columns={"up_mw": title}))


def test_a_schedule_without_shares_sells_nothing(warm):
    verdict = plants.verify(warm.case, warm.schedule.drop(columns=["up_mw", "down_mw"]))
    assert verdict.passed
    assert verdict.profit == near(warm.profit - warm.verdict.reserve_revenue)


@pytest.mark.parametrize("method", ["milp", "monolithic"])
def test_the_milp_methods_sell_reserves_on_the_dynamics(method):
    product = BOTH | {"price_per_mw_h": 200, "endurance_minutes": 30}
    case = market(product, ALKALINE, steps=3, minutes=15)
    assert solve(case, method=method).profit == pytest.approx(solve(case).profit, rel=2e-3)


@pytest.mark.parametrize(
    "keys",
    [
        {"thermostat_c": 80},
        {"min_run_hours": 1, "move_cost_per_mw": 1},
        {"power_ramp_mw_per_h": 10},
        {"coolant_resistance_k_per_w": 4e-4},
        {"hto_margin_points": 0.2, "voltage_margin_v": 0.01, "temperature_margin_k": 2},
        {"wear_uv_per_h": 5, "stack_replacement_cost": 1e6},
    ],
)
def test_any_kind_of_unit_gains_from_reserves(keys):
    products = [
        BOTH | {"price_per_mw_h": 60, "endurance_minutes": 30},
        UP | {"endurance_minutes": 60},
    ]
    unit, common = ALKALINE | keys | {"count": 2}, {"steps": 12, "minutes": 15}
    plain, result = (solve(market(own, unit, **common), effort=0.1) for own in (None, products))
    assert not broken(result.case, result.schedule)
    assert result.profit > plain.profit + 300
    assert result.gap < 0.03


def test_a_worthless_reserve_costs_a_weak_supply_nothing():
    wind = {"available_mw": np.random.default_rng(3).uniform(0.6, 3, 24)}
    common = {"steps": 24, "minutes": 15, "supply": wind, "grid": {"import_limit_mw": 0.01}}
    plain, offered = (
        solve(market(own, ALKALINE | running(85, 300), **common)).profit
        for own in (None, UP | {"price_per_mw_h": 0.01, "endurance_minutes": 60})
    )
    assert offered >= 0.999 * plain


def test_a_plant_that_is_recovered_in_groups_reaches_its_least_bid():
    def solved(count, min_bid_mw):
        products = [
            BOTH | {"price_per_mw_h": 60, "min_bid_mw": min_bid_mw},
            UP | {"endurance_minutes": 60},
        ]
        grid = {"import_limit_mw": 7 * count}
        return solve(
            market(products, ALKALINE | {"count": count}, minutes=15, grid=grid), effort=0.1
        )

    one, many, forced = solved(1, 0), solved(170, 100), solved(170, 300)
    assert many.profit == pytest.approx(170 * one.profit, rel=2e-3)
    assert forced.plant["reserve_fcr_mw"].min() >= 300 - 1e-6
    assert not broken(many.case, many.schedule) | broken(forced.case, forced.schedule)


def follow(case):
    return plants.roll(case, follow=True, executor=decomp.SerialExecutor())


def test_following_meets_the_real_activation_and_settles_it():
    called = {"activation": [0, 1, 0.5, 0], "activation_price_per_mwh": 200, "sold_mw": 6}
    result = follow(market(UP | called))
    assert result.plant["used_mw"].tolist() == near([10, 4, 7, 10])
    assert result.plant["activated_mfrr_mw"].tolist() == near([0, 6, 3, 0])
    # All 40 MWh are bought; 9 of them are given back.
    assert result.profit == near(31 * 80 - 40 * 50 + 24 * 30 + 9 * 200)


def test_an_activation_is_no_imbalance():
    position = {"position_mw": 10, "short_price_per_mwh": 500, "long_price_per_mwh": -500}
    called = {"activation": [0, 1, 0, 0], "activation_price_per_mwh": 200, "sold_mw": 6}
    result = follow(market(UP | called, grid=position))
    assert result.plant["imbalance_mw"].tolist() == near([0] * 4)
    assert result.profit == pytest.approx(34 * 80 - 40 * 50 + 24 * 30 + 6 * 200, rel=1e-3)


def test_following_knows_no_later_activation_and_keeps_the_limits():
    def run(activation):
        product = BOTH | {"price_per_mw_h": 100, "block_hours": 1, "endurance_minutes": 30}
        return follow(market(product | {"activation": activation}, ALKALINE, steps=8, minutes=15))

    calm, called = run([0.1, -0.2, 0, 0, 0, 0, 0, 0]), run([0.1, -0.2, 0, 0, 1, 1, 0, 0])
    assert called.plant[:4]["used_mw"].tolist() == calm.plant[:4]["used_mw"].tolist()
    sold_mw = called.plant["reserve_fcr_mw"] + called.plant["unheld_fcr_mw"]
    assert called.plant["activated_fcr_mw"][4] == pytest.approx(sold_mw[4], rel=0.02)
    assert called.verdict.passed
    assert 1.8 < called.schedule["hto_percent"].max() <= 2


def test_the_example_is_reported_and_controlled(tmp_path):
    runner = CliRunner()
    assert runner.invoke(app, ["init", str(tmp_path), "--example", "reserves-22"]).exit_code == 0
    path = tmp_path / "case.toml"
    path.write_text(
        path.read_text().replace("count = 22", "count = 2").replace("steps = 96", "steps = 32")
    )
    solve(plants.load_case(path), effort=0.1).write(tmp_path / "out")
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert "Reserves sold" in page
    assert "Cost per kg" in page
    assert plants.verify(plants.load_case(path), tmp_path / "out/schedule.csv").reserve_revenue > 0
    done = runner.invoke(
        app, ["control", str(path), "--json", "--activation", "fcr=-0.5", "--quiet"]
    )
    assert "up_fcr_mw" in json.loads(done.stdout)["units"][0]


@pytest.mark.parametrize(
    ("reserve", "more", "words"),
    [
        (UP | {"direction": "upward"}, {}, "direction"),
        (UP | {"name": "=a,b"}, {}, "may hold only letters"),
        ([UP, UP], {}, "names must differ"),
        (UP | {"block_hours": 5}, {}, "must divide a day"),
        (UP | {"expected_activation": 30}, {}, "a share of the bid, from 0 to 1"),
        (UP | {"activation": -0.5}, {}, "a share of the bid, from 0 to 1"),
        (UP | {"min_bid_mw": 2, "max_bid_mw": 1}, {}, "must not be below"),
        (UP | {"activation_seconds": 30}, {}, "needs response_mw_per_s"),
        (UP, {"grid": {"import_limit_mw": 0}, "supply": {"available_mw": 5}}, "needs a .grid."),
    ],
)
def test_wrong_products_are_refused(reserve, more, words):
    with pytest.raises(plants.InputError, match=words):
        market(reserve, **more)


def cold_plant(steps, price, fcr, mfrr=0.5):
    long = UP | {"price_per_mw_h": mfrr, "block_hours": 1, "min_bid_mw": 0.2}
    short = BOTH | {"price_per_mw_h": fcr, "block_hours": 4, "endurance_minutes": 30}
    units = {"model": "alkaline-5mw", "count": 6, "voltage_factor": {"from": 0.98, "to": 1.02}}
    grid, hydrogen = {"import_limit_mw": 39}, {"price_per_kg": 5}
    start = "2025-01-01T00:00:00+01:00"
    return market([short, long], units, price, steps, 15, start, grid, hydrogen=hydrogen)


def test_settling_keeps_the_bids_of_a_plant_that_starts_cold():
    result = solve(cold_plant(32, 160, 250))
    assert result.verdict.passed
    assert result.profit > 0.98 * result.history[-1].objective


def test_the_bound_allows_for_a_block_with_no_call_before_it():
    result = solve(cold_plant(32, 170, [0] * 16 + [270] * 16))
    assert 0 < result.profit <= result.bound


def test_a_day_on_which_reserves_do_not_quite_pay_has_no_gap():
    result = solve(cold_plant(16, 170, 200))
    assert (result.status, result.profit, result.gap) == ("within_gap", 0, 0)


def test_a_block_that_takes_the_grids_of_another_minds_its_own_pay():
    def paid(per_mw_h):
        reserve = UP | {"price_per_mw_h": per_mw_h, "endurance_minutes": 30}
        return market(reserve, ALKALINE, [300, 20, 80, 300], minutes=15)

    plant = Plant(case := paid([30, 100, 30, 300]))
    block, prices = UnitBlock(case, plant.tables, 0), plant.first_prices()
    block.take_grids(Plant(paid(300)).blocks[0])
    assert block.price_roughly(prices).data == near(plant.blocks[0].price_roughly(prices).data)


def test_the_rough_bound_counts_each_sort_of_a_mixed_fleet():
    plant = Plant(case := market(UP, [TEN_MW, TEN_MW | {"rated_mw": 1, "count": 3}]))
    # For 4 hours, 13 MW earn 80 - 50 each, and the 80% above the least load are paid 30.
    assert rough_bound(case, plant, plant.first_prices()) == near(4 * 13 * (30 + 0.8 * 30))
