"""Grid, storage, demand and the renewable share, against closed forms and the monolithic MILP."""

import json
import tomllib

import numpy as np
import pytest
from builders import running
from site_builders import make_site, random_site_tables

import plants

KG_PER_NM3 = 2.0159 / 22.414
OUT = {"outages": {"start": "2024-01-01T00:00:00Z", "end": "2026-01-01T00:00:00Z"}}
WARM = running(85.0, 600.0) | {"start_cost": 0.0}
METHODS = ("dp", "milp", "monolithic")


def worth(result):
    return result.profit + result.verdict.final_value


@pytest.mark.parametrize("method", METHODS)
def test_a_site_without_load_sells_what_pays_and_never_buys_to_sell(method):
    case = make_site(
        unit=OUT,
        supply=[{"available_mw": 3, "price_per_mwh": 10}, {"available_mw": 5, "price_per_mwh": 40}],
        grid={
            "import_limit_mw": 9,
            "export_limit_mw": [6, 6, 2, 6],
            "buy_price_per_mwh": -20,
            "sell_price_per_mwh": [50, 30, 50, -5],
        },
    )
    result = plants.solve(case, method=method)
    assert result.profit == pytest.approx((3 * 40 + 3 * 10) + 3 * 20 + 2 * 40)
    assert result.plant["sold_mw"].tolist() == [6, 3, 2, 0]
    assert result.plant["curtailed_mw"].tolist() == [2, 5, 6, 8]
    assert not result.plant["bought_mw"].any()


@pytest.mark.parametrize("method", METHODS)
def test_a_tank_serves_the_dearest_use_first(method):
    case = make_site(
        unit=OUT,
        supply={"available_mw": 0},
        hydrogen={"price_per_kg": [1, 9, 2, 1]},
        storage={"capacity_kg": 100, "initial_kg": 90, "final_kg": 10, "outflow_limit_kg_h": 50},
        demand={"rate_kg_h": [20, 0, 0, 30], "price_per_kg": 3, "shortfall_price_per_kg": 1},
    )
    result = plants.solve(case, method=method)
    assert result.profit == pytest.approx(50 * 9 + 30 * 3 - 20 * 1, rel=1e-4)
    assert result.plant["storage_nm3"].iloc[-1] * KG_PER_NM3 == pytest.approx(10, rel=1e-3)
    assert result.plant["shortfall_nm3"].sum() * KG_PER_NM3 == pytest.approx(20, rel=1e-3)


def test_shadow_prices_are_those_of_the_marginal_source_and_use():
    case = make_site(
        unit=WARM,
        grid={"import_limit_mw": 20, "buy_price_per_mwh": 20, "tariff_per_mwh": 5},
        hydrogen={"sales_limit_kg_h": 0},
        demand={"rate_nm3_h": 5000, "price_per_nm3": 0.3, "shortfall_price_per_nm3": 0.2},
    )
    plant = plants.solve(case).plant
    assert plant["shadow_price_per_mwh"].to_numpy() == pytest.approx(25, rel=0.01)
    assert plant["shadow_price_per_nm3"].to_numpy() == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize("seed", range(24))
def test_power_hydrogen_and_money_balance_on_random_sites(seed):
    tables = random_site_tables(seed)
    case = plants.build_case(**tables)
    result, hours = plants.solve(case), case.horizon.step_hours
    plant, by_step = result.plant, result.schedule.groupby("time")
    taken_mw = plant["available_mw"] - plant["curtailed_mw"] + plant["bought_mw"]
    given_mw = by_step["power_mw"].sum().to_numpy() + plant["compression_mw"] + plant["sold_mw"]
    assert taken_mw.to_numpy() == pytest.approx(given_mw, abs=1e-4)
    assert (np.minimum(plant["bought_mw"], plant["sold_mw"]) == 0).all()

    storage = tables.get("storage", {"initial_nm3": 0, "final_nm3": 0, "capacity_nm3": 0})
    stored_nm3_h = np.diff(plant["storage_nm3"], prepend=storage["initial_nm3"]) / hours
    left_nm3_h = plant["delivered_nm3_h"] + plant["sales_nm3_h"] + stored_nm3_h
    assert by_step["hydrogen_nm3_h"].sum().to_numpy() == pytest.approx(left_nm3_h, abs=1e-2)
    assert plant["storage_nm3"].between(-1e-3, storage["capacity_nm3"] + 1e-3).all()
    assert plant["storage_nm3"].iloc[-1] >= storage["final_nm3"] - 1e-3
    kwh = storage.get("compression_kwh_per_kg", 0) * KG_PER_NM3 * stored_nm3_h.clip(0)
    assert plant["compression_mw"].to_numpy() == pytest.approx(kwh / 1000, abs=1e-4)

    other_mw = plant["bought_mw"].sum()
    if not tables["supply"][-1].get("renewable", True):
        other_mw += plant["supply_2_mw"].sum()
    share = tables.get("site", {}).get("min_renewable_share", 0)
    assert other_mw <= (1 - share) * (given_mw - plant["sold_mw"]).sum() + 1e-3

    assert result.history[-1].objective == pytest.approx(worth(result), rel=2e-3, abs=1)
    parts = result.summary["breakdown"]
    total = sum(money * (1 if "revenue" in name else -1) for name, money in parts.items())
    assert total == pytest.approx(result.profit, abs=1e-6)
    assert plants.verify(case, result.schedule).profit == pytest.approx(result.profit, abs=1e-3)


@pytest.mark.parametrize("seed", [2, 4, 5, 6, 8, 11, 12, 18, 19, 23, 29, 41])
def test_small_sites_agree_with_the_monolithic_optimum(seed):
    case = plants.build_case(**random_site_tables(seed, most_steps=8))
    whole, found = plants.solve(case, method="monolithic", gap=1e-6), plants.solve(case)
    turnover = max(whole.verdict.hydrogen_revenue, whole.verdict.power_cost, 100)
    assert worth(found) == pytest.approx(worth(whole), abs=1e-3 * turnover)
    assert worth(found) == pytest.approx(whole.model_profit, abs=0.01 * turnover)


@pytest.mark.parametrize("seed", [8, 12, 18, 23])
def test_the_decomposition_brackets_the_monolithic_optimum_of_a_site(seed):
    case = plants.build_case(**random_site_tables(seed, most_steps=8))
    optimum = plants.solve(case, method="monolithic", gap=1e-7).model_profit
    split = plants.solve(case, method="milp")
    assert split.bound + 1e-3 >= optimum >= split.model_profit - 1e-3


@pytest.mark.parametrize("seed", [0, 3, 8, 14, 15, 30])
def test_storage_or_a_larger_connection_never_lowers_the_optimum(seed):
    tables = random_site_tables(seed, most_steps=8)
    tables.pop("storage", None)
    tables["demand"] = {"rate_nm3_h": 500, "shortfall_price_per_nm3": 0.4}
    stored = tables | {"storage": {"capacity_nm3": 2000, "compression_kwh_per_kg": 2}}
    wider = {key: 2 * value + 1 for key, value in tables["grid"].items() if "limit" in key}
    connected = tables | {"grid": tables["grid"] | wider}
    cases = [plants.build_case(**own) for own in (tables, stored, connected)]
    base, *more = (plants.solve(case, method="monolithic", gap=1e-7) for case in cases)
    for case, result in zip(cases[1:], more, strict=True):
        assert result.model_profit >= base.model_profit - 1e-3
        assert worth(plants.solve(case)) >= worth(base) - 1e-3 * max(abs(worth(base)), 100)


def test_a_daily_demand_follows_local_days_through_a_clock_change():
    horizon = {"start": "2025-10-25", "days": 2, "timezone": "Europe/Berlin", "step_minutes": 60}
    case = make_site(
        horizon=horizon,
        grid={"import_limit_mw": 9, "buy_price_per_mwh": 200},
        hydrogen={"sales_limit_kg_h": 0},
        demand={"per_day_kg": [500, 900]},
    )
    plant = plants.solve(case).plant
    by_day = plant.groupby(plant["time"].dt.day)["delivered_nm3_h"]
    assert by_day.size().tolist() == [24, 25]
    assert (by_day.sum() * KG_PER_NM3).tolist() == pytest.approx([500, 900], rel=2e-4)


@pytest.mark.parametrize("method", METHODS)
def test_an_impossible_demand_is_proven_so_with_its_place_and_size(method):
    case = make_site(
        supply={"available_mw": [9, 9, 0, 9]},
        unit=WARM,
        demand={"name": "refinery", "rate_kg_h": [10, 10, 50, 10]},
        storage={"capacity_kg": 20},
    )
    place = r"'refinery' in the step from 2025-01-01T02:00:00\+00:00 falls short by at least 30 kg"
    with pytest.raises(plants.NoScheduleError, match=f"proven infeasible.*{place}") as raised:
        plants.solve(case, method=method)
    assert raised.value.proven


def test_a_demand_that_only_a_cold_start_rules_out_is_not_called_proven():
    case = make_site(steps=2, minutes=30, supply={"available_mw": 9}, demand={"total_nm3": 850})
    with pytest.raises(plants.NoScheduleError, match=r"no schedule was found.*short by") as raised:
        plants.solve(case)
    assert not raised.value.proven


@pytest.mark.parametrize("seed", range(6))
def test_what_a_schedule_makes_is_never_proven_impossible_and_nearly_all_is_found(seed):
    tables = random_site_tables(seed, most_steps=8)
    tables = {key: tables[key] for key in ("horizon", "electrolyzer", "supply")}
    most = plants.solve(plants.build_case(**tables, hydrogen={"price_per_nm3": 1e3}))
    owed = tables | {"hydrogen": {"price_per_nm3": 0}}
    demand = {"total_nm3": 0.999 * most.verdict.hydrogen_nm3}
    result = plants.solve(plants.build_case(**owed, demand=demand))
    assert result.verdict.hydrogen_nm3 >= demand["total_nm3"] - 1e-3


def test_a_firm_rate_just_under_that_of_a_known_schedule_is_met_in_every_step():
    tables = random_site_tables(155, most_steps=40, most_units=6)
    rate_nm3_h = 0.995 * plants.solve(plants.build_case(**tables)).plant["delivered_nm3_h"].clip(0)
    tables |= {"demand": {"rate_nm3_h": rate_nm3_h.to_numpy()}, "hydrogen": {"price_per_nm3": 0.01}}
    made_nm3_h = plants.solve(plants.build_case(**tables)).plant["hydrogen_nm3_h"]
    assert (made_nm3_h >= rate_nm3_h - 2e-3).all()


@pytest.mark.parametrize("method", METHODS)
def test_a_firm_demand_is_met_however_dear_it_is(method):
    unit = {"start_cost": 5000.0, "initial_temperature_c": 80.0}
    case = make_site(supply={"available_mw": 5}, unit=unit, demand={"total_nm3": 20})
    result = plants.solve(case, method=method)
    assert result.plant["delivered_nm3_h"].sum() == pytest.approx(20, abs=0.1)
    assert result.profit < 0


def test_a_final_value_keeps_the_plant_ready_and_stays_out_of_the_profit():
    tables = {"supply": {"available_mw": [6, 6, 6, 0.1]}, "unit": running()}
    tables["storage"] = {"capacity_nm3": 500}
    myopic = plants.solve(make_site(**tables))
    valued = plants.solve(
        make_site(**tables, final_value={"hydrogen_per_nm3": 1, "start_share": 1})
    )
    assert myopic.plant["storage_nm3"].iloc[-1] == pytest.approx(0, abs=0.01)
    assert valued.schedule["state"].iloc[-1] == "standby"
    assert valued.verdict.final_value == pytest.approx(500 + 280, rel=1e-4)
    assert valued.profit == pytest.approx(myopic.profit - 0.38 * 500, rel=1e-3)


def test_a_large_site_is_recovered_in_groups():
    case = make_site(
        steps=6,
        count=200,
        unit=WARM | {"voltage_factor": {"from": 0.97, "to": 1.03}},
        supply={"available_mw": [900, 700, 100, 0, 400, 900]},
        grid={"import_limit_mw": 300, "buy_price_per_mwh": [60, 90, 120, 120, 50, 30]},
        storage={"capacity_nm3": 1e5, "initial_nm3": 2e4},
        demand={"rate_nm3_h": 8e4},
    )
    result = plants.solve(case)
    assert result.plant["delivered_nm3_h"].to_numpy() == pytest.approx(8e4, rel=1e-4)
    assert result.gap < 0.005


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"grid": {"import_limit_mw": 5}}, "'buy_price_per_mwh' is missing"),
        ({"grid": {"export_limit_mw": -1}}, "grid.export_limit_mw"),
        ({"storage": {"capacity_kg": 5, "capacity_nm3": 50}}, "either capacity_nm3 or capacity_kg"),
        ({"storage": {"capacity_kg": 5, "initial_kg": 6}}, "initial_kg: must not exceed"),
        ({"storage": {"capacity_kgs": 5}}, "did you mean 'capacity_kg'"),
        ({"demand": {"price_per_kg": 5}}, "give one of rate_kg_h"),
        ({"demand": {"per_day_kg": [1, 2]}}, "touches 1 local days"),
        ({"demand": {"total_kg": float("nan")}}, "total_kg: must be a finite number"),
        ({"site": {"min_renewable_share": 90}}, "fraction from 0 to 1"),
    ],
)
def test_a_wrong_site_is_refused_by_its_key(tables, message):
    with pytest.raises(plants.InputError, match=message):
        make_site(supply={"available_mw": 5}, **tables)


def test_the_market_case_earns_the_same_through_a_grid_connection(reference, monkeypatch):
    monkeypatch.chdir(reference / "cases")
    tables = tomllib.loads((reference / "cases" / "market-22.toml").read_text())
    (supply,) = tables.pop("supply")
    grid = {"import_limit_mw": supply["available_mw"], "buy_price_per_mwh": supply["price_per_mwh"]}
    best = json.loads((reference / "cases" / "best-known.json").read_text())["market-22"]
    result = plants.solve(plants.build_case(**tables, grid=grid))
    assert result.profit == pytest.approx(best["best_profit"], rel=1e-3)
    assert result.plant["bought_mw"].to_numpy() == pytest.approx(result.plant["used_mw"])
