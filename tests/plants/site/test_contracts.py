"""Contracts and the battery: closed forms, an independent MILP, carried state and refusals."""

import tomllib

import numpy as np
import pytest
from builders import START, solve
from market_optimum import market_site, optimum
from unit_builders import TEN_MW

import decomp
import plants
from plants.replay.verdict import judge
from plants.site.part import Flows

# It makes 20 kg, which sell for 80, from each MWh.
BATTERY = {"capacity_mwh": 10, "charge_limit_mw": 10, "charge_efficiency": 0.9}
BATTERY |= {"discharge_efficiency": 0.8}


def site(steps=2, minutes=60, start=START, **tables):
    horizon = {"start": start, "step_minutes": minutes, "steps": steps}
    own = {"hydrogen": {"price_per_kg": 4}, "electrolyzer": TEN_MW}
    return plants.build_case(horizon=horizon, **own | tables)


def grid(price, **keys):
    return {"import_limit_mw": 20, "buy_price_per_mwh": price, **keys}


def near(value):
    return pytest.approx(value, rel=1e-4, abs=0.05)


@pytest.mark.parametrize("seed", range(40))
def test_any_mix_of_parts_has_the_optimum_of_an_independent_milp(seed):
    best, case = optimum(tables := market_site(seed)), plants.build_case(**tables)
    if best is None:
        with pytest.raises(plants.NoScheduleError):
            solve(case)
        return
    result = solve(case)
    assert result.profit == pytest.approx(best, rel=1e-3, abs=0.1)
    assert result.bound >= best - 1e-3 * max(abs(best), 100)
    verdict = plants.verify(case, result.schedule)
    assert verdict.passed
    assert verdict.profit == pytest.approx(result.profit, rel=1e-3, abs=0.1)


@pytest.mark.parametrize(
    ("method", "seed"), [("milp", 2), *(("monolithic", s) for s in (0, 1, 2, 4, 6, 8, 10))]
)
def test_the_milp_methods_have_it_too(method, seed):
    best = optimum(tables := market_site(seed))
    result = solve(plants.build_case(**tables), method=method)
    assert result.profit == pytest.approx(best, rel=2e-3, abs=0.5)


@pytest.mark.parametrize("part", ["battery", "reserves"])
@pytest.mark.parametrize("seed", [1, 2, 5, 8, 10])
def test_one_more_option_never_lowers_the_profit(seed, part):
    without, with_it = (
        solve(plants.build_case(**market_site(seed, must_take=False, **{part: has}))).profit
        for has in (False, True)
    )
    assert with_it >= without - 1e-3 * max(abs(without), 100)


def test_take_or_pay_power_is_used_although_it_costs_more_than_it_earns():
    supply = {"available_mw": [12, 4], "price_per_mwh": 100}
    assert solve(site(supply=supply)).profit == 0
    result = solve(site(supply=supply | {"take_or_pay": True}))
    assert result.profit == near(14 * 80 - 16 * 100)
    assert result.bound == near(result.profit)


def test_a_supply_that_cannot_be_curtailed_is_sold_at_a_loss():
    market = {"export_limit_mw": 20, "sell_price_per_mwh": -50}
    result = solve(site(supply={"available_mw": [15, 1], "curtailable": False}, grid=market))
    assert result.plant["sold_mw"].tolist() == near([5, 1])
    assert result.profit == near(800 - 6 * 50)


def test_the_fault_of_a_paid_supply_at_negative_prices(reference):
    tables = tomllib.loads((reference / "faults/units/take-or-pay.toml").read_text())
    free = solve(plants.build_case(**tables), effort=0.2)
    tables["supply"][0] |= {"price_per_mwh": 45, "take_or_pay": True}
    paid = solve(plants.build_case(**tables), effort=0.2)
    cost = 45 * sum(tables["supply"][0]["available_mw"])
    assert paid.profit + cost == pytest.approx(free.profit, rel=1e-3)
    tables["supply"][0] |= {"curtailable": False}
    taken = solve(plants.build_case(**tables), effort=0.2)
    assert taken.plant["curtailed_mw"].max() < 2e-3 < 10 < paid.plant["curtailed_mw"].max()


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"supply": {"available_mw": [15, 5], "curtailable": False}}, "use of supply 'supply-1'"),
        ({"supply": {"available_mw": [3, 1]}, "site": {"base_load_mw": 2}}, "the base load from"),
        ({"supply": {"available_mw": 1}, "battery": BATTERY | {"final_mwh": 5}}, "battery's final"),
    ],
)
def test_a_promise_of_power_that_cannot_be_kept_is_named(tables, words):
    with pytest.raises(plants.NoScheduleError, match=words + ".* MWh") as caught:
        solve(site(**tables))
    assert caught.value.proven
    assert caught.value.partial.status == "promise_missed"


def test_a_position_is_kept_between_the_two_imbalance_prices():
    prices = {"short_price_per_mwh": [140, 60, 140], "long_price_per_mwh": [20, 20, 100]}
    result = solve(site(3, grid=grid(50, position_mw=6, **prices)))
    assert result.plant["imbalance_mw"].tolist() == near([0, 4, -6])
    assert result.verdict.power_cost == near(18 * 50 + 4 * 60)
    assert result.verdict.power_revenue == near(6 * 100)


def test_a_position_may_be_negative_in_a_file(tmp_path):
    (tmp_path / "sold.csv").write_text(
        "time,sold (kW)\n2025-01-01T00:00Z,-20\n2025-01-01T01:00Z,3000\n"
    )
    prices = {"short_price_per_mwh": 140, "long_price_per_mwh": 20}
    case = site(grid=grid(50, position_mw={"file": str(tmp_path / "sold.csv")}, **prices))
    assert case.site.grid.position_mw.tolist() == [-0.02, 3]


@pytest.mark.parametrize(("per_mw", "peak_mw"), [(59, 10), (61, 4)])
def test_the_peak_rises_only_if_the_horizon_pays_for_it(per_mw, peak_mw):
    result = solve(site(grid=grid(50, peak_price_per_mw=per_mw, peak_so_far_mw=4)))
    assert result.profit == near(2 * 30 * peak_mw - per_mw * (peak_mw - 4))
    assert result.final_state["peak_mw"] == near(peak_mw)


def test_a_base_load_is_served_before_the_units():
    result = solve(
        site(supply={"available_mw": [8, 3], "price_per_mwh": 10}, site={"base_load_mw": 2})
    )
    assert result.plant["used_mw"].tolist() == near([6, 0])
    assert result.profit == near(6 * 80 - 10 * 10)


@pytest.mark.parametrize(
    ("matching", "used_mw", "share"),
    [
        ({"period": "hour"}, [10, 10], 0.6),
        ({"period": "month"}, [10, 10], 0.8),
        ({"period": "hour", "min_share": 1}, [10, 2], 1),
        ({"period": "month", "min_share": 1}, [10, 6], 1),
        ({"period": "month", "min_share": 1, "renewable_mwh": 7, "consumed_mwh": 5}, [10, 8], 1),
    ],
)
def test_exports_match_later_imports_within_their_period(matching, used_mw, share):
    market = grid(50, export_limit_mw=20, sell_price_per_mwh=[1, 2])
    result = solve(site(supply={"available_mw": [14, 2]}, grid=market, matching=matching))
    assert result.plant["used_mw"].tolist() == near(used_mw)
    assert result.summary["qualifying_share"] == pytest.approx(share, abs=1e-3)


def test_no_standby_on_unmatched_power_saves_a_start():
    unit = {"model": "pem-1mw", "count": 2, "rated_mw": 5.0}
    tables = {"supply": {"available_mw": [5, 10, 0, 10]}, "grid": grid(20, import_limit_mw=5)}
    result = solve(
        site(4, electrolyzer=unit, matching={"period": "hour", "min_share": 0.5}, **tables)
    )
    assert (result.plant["used_mw"] > 4).tolist() == [True, True, False, True]


def test_a_new_month_starts_with_nothing_matched():
    market, rule = (
        grid(50, export_limit_mw=20, sell_price_per_mwh=1),
        {"period": "month", "min_share": 1},
    )
    case = site(
        start="2025-01-31T23:00:00Z", supply={"available_mw": [14, 2]}, grid=market, matching=rule
    )
    result = solve(case)
    assert result.plant["used_mw"].tolist() == near([10, 2])
    assert result.final_state["matching_consumed_mwh"] == near(2)


def test_a_battery_loses_energy_both_ways():
    result = solve(site(supply={"available_mw": [20, 0]}, battery=BATTERY))
    assert result.plant["battery_mwh"].tolist() == near([9, 0])
    assert result.profit == near(80 * (10 + 7.2))


def test_a_battery_does_not_burn_power_that_is_paid_for():
    tables = {"grid": grid(-100, import_limit_mw=50), "battery": BATTERY | {"initial_mwh": 10}}
    plant = solve(site(3, **tables)).plant
    assert (plant["battery_charge_mw"] * plant["battery_discharge_mw"] == 0).all()
    # It can only empty itself in one step, and fill in the others.
    assert plant["bought_mw"].sum() == near(30 - 8 + 10 / 0.9)


@pytest.mark.parametrize(
    ("flows", "limit"),
    [
        ({"charge": [10, 1], "discharge": [0, 8.2]}, "battery_power"),
        ({"charge": [5, 0], "source0": [15, 0]}, "battery"),
    ],
)
def test_the_replay_checks_the_battery(flows, limit):
    result = solve(site(supply={"available_mw": [20, 0]}, battery=BATTERY))
    own = result.replay
    edited = Flows(1.0, own.flows | {name: np.array(mw, float) for name, mw in flows.items()})
    verdict = judge(result.case, own.set_points, own.trace, edited).verdict
    assert limit in [violation.limit for violation in verdict.violations]


def test_the_next_case_starts_from_the_saved_state():
    tables = {"supply": {"available_mw": 15}, "battery": BATTERY | {"final_mwh": 4}}
    tables |= {
        "grid": grid(50, peak_price_per_mw=1, peak_so_far_mw=3),
        "matching": {"period": "month"},
    }
    state = solve(site(**tables)).final_state
    later = site(start=state["time"], site={"initial_state": state}, **tables).site
    assert later.battery.initial_mwh == state["battery_mwh"] >= 4 - 1e-3
    assert later.matching.renewable_mwh == state["matching_renewable_mwh"] > 24


def test_a_weekly_amount_is_due_from_monday_to_sunday():
    price = np.r_[np.full(24, 200), np.full(24, 300)]
    demand = {"per_week_kg": [700, 1400]}
    plant = solve(site(48, start="2025-01-05T00:00:00Z", grid=grid(price), demand=demand)).plant
    assert plant["used_mw"].to_numpy().reshape(2, 24).sum(axis=1).tolist() == near([5, 10])


@pytest.mark.parametrize("follow", [False, True])
@pytest.mark.parametrize("seed", [0, 2, 4, 6, 8, 14])
def test_all_parts_hold_across_windows_and_steps(seed, follow):
    case = plants.build_case(**(tables := market_site(seed)))
    hours = {} if follow else {"commit_hours": 1, "window_hours": 4}
    result = plants.roll(case, follow=follow, effort=0.2, executor=decomp.SerialExecutor(), **hours)
    assert result.verdict.passed
    best = optimum(tables)
    assert best - 0.3 * abs(best) <= result.profit <= best + 0.02 * abs(best)


@pytest.mark.parametrize(
    ("tables", "words"),
    [
        ({"grid": grid(50, position_mw=1)}, "'short_price_per_mwh' is missing"),
        ({"grid": grid(50, long_price_per_mwh=1)}, "'short_price_per_mwh' is missing"),
        (
            {"grid": grid(50, position_mw=1, short_price_per_mwh=5, long_price_per_mwh=9)},
            "exceeds short_price",
        ),
        ({"grid": grid(50, peak_so_far_mw=1)}, "so give peak_price_per_mw too"),
        ({"battery": BATTERY | {"initial_mwh": 11}}, "battery.initial_mwh: must not exceed"),
        ({"battery": BATTERY | {"charge_efficiency": 95}}, "such as 0.95"),
        ({"matching": {"period": "hourly"}}, "matching.period"),
        ({"site": {"base_load_mw": -1}}, "site.base_load_mw"),
    ],
)
def test_wrong_keys_are_refused(tables, words):
    with pytest.raises(plants.InputError, match=words):
        site(**{"grid": grid(50)} | tables)
