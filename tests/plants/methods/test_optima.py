"""The default method against optima that are known by other means."""

import numpy as np
import pytest
from builders import solve
from site_builders import make_site
from site_optimum import optimum, round_site
from unit_builders import FLAT, random_fleet
from unit_optimum import best_found, random_unit_case

import plants
from experiments.benchmarks.sweep import sweep_day
from experiments.framework.data import Data
from experiments.framework.study import Settings
from plants.case.subsets import window
from plants.methods.dp.block import UnitBlock
from plants.methods.model.tables import tabulate


def priced(case):
    return UnitBlock(case, tabulate(case), 0).price(np.zeros(case.site.rows.size)).objective


@pytest.mark.parametrize("least_percent", [10, 35, 40, 50, 90])
@pytest.mark.parametrize("kwh_per_kg", [50, 55, 75])
def test_pricing_runs_a_profitable_unit(least_percent, kwh_per_kg):
    unit = FLAT | {"load_percent": [least_percent, 100], "kwh_per_kg": [kwh_per_kg] * 2}
    supply = {"available_mw": 9, "price_per_mwh": 20}
    case = make_site(
        24, unit=unit | {"start_cost": 375}, supply=supply, hydrogen={"price_per_kg": 4}
    )
    assert priced(case) == pytest.approx(24 * 5 * (4000 / kwh_per_kg - 20) - 375, rel=1e-4)


# In 132 and 186 the supply is exactly the least load, at which the curve of 132 has a corner.
@pytest.mark.parametrize("seed", [1, 2, 3, 5, 6, 132, 186])
def test_pricing_finds_what_a_search_on_exact_states_finds(seed):
    case = random_unit_case(seed)
    prices = 200 * case.hydrogen_price_per_nm3.mean() + abs(case.price_per_mwh).mean()
    step_turnover = case.horizon.step_hours * case.units[0].rated_mw * prices
    best = best_found(case, levels=12, most_states=300)
    assert priced(case) >= 0.998 * best - 0.03 * step_turnover


@pytest.mark.parametrize("seed", range(40))
def test_round_sites_reach_the_optimum_of_an_independent_model(seed):
    tables = round_site(seed)
    best, case = optimum(tables), plants.build_case(**tables)
    if best is None:
        with pytest.raises(plants.NoScheduleError) as caught:
            solve(case)
        assert caught.value.proven
        return
    result = solve(case)
    assert result.verdict.passed
    assert result.profit >= best - 1e-3 * abs(best) - 0.05
    assert result.bound >= best - 1e-4 * abs(best) - 0.05
    if len(case.units) == sum(unit.hydrogen_sign > 0 for unit in case.units):
        assert result.profit <= best + 1e-3 * abs(best) + 0.05


@pytest.mark.parametrize(
    ("name", "profit"),
    [
        ("priced-idle", 2458.26),
        ("least-load-40", -18741.25),
        ("off-grid-pv", 12120.0),
        ("round-demand", -3200.0),
        ("nameplate", 3 * (200 * 5 - 10 * 20)),
        ("small-tank", -400.0),
        ("site-infeasible", 6851.30),
    ],
)
def test_cases_that_are_hard_to_search(reference, name, profit):
    result = solve(plants.load_case(reference / f"faults/search/{name}.toml"))
    assert result.verdict.passed
    assert result.profit == pytest.approx(profit, rel=5e-5)
    assert result.bound >= profit - 5e-5 * abs(profit)


@pytest.mark.parametrize("method", ["milp", "monolithic"])
def test_a_site_that_presolve_calls_infeasible(reference, method):
    case = plants.load_case(reference / "faults/search/site-infeasible.toml")
    assert solve(case, method=method).profit == pytest.approx(6851.30, rel=5e-3)


def test_the_first_steps_of_a_large_site():
    """The figure is the replayed profit of the monolithic method."""
    assert solve(window(plants.load_example("site-22"), slice(0, 2))).profit >= -762.5


def test_a_mixed_fleet_with_a_narrow_best_schedule():
    case = random_fleet(1087, most_steps=10, most_groups=2)
    whole = solve(case, method="monolithic").profit
    assert solve(case).profit >= whole - 1e-4 * abs(whole)


def test_a_unit_on_its_hto_limit_leaves_power_for_the_compressor():
    """Compression takes under 3% of the power, and so cannot cost much of the hydrogen."""
    sun_mw = 3 * np.sin(np.linspace(-1, np.pi + 1, 48)).clip(0).round(2)

    def made_nm3(compression_kwh_per_kg):
        case = make_site(
            48, 30, supply={"available_mw": sun_mw}, hydrogen={"sales_limit_kg_h": 0},
            grid={"import_limit_mw": 1, "buy_price_per_mwh": 50},
            storage={"capacity_kg": 2400, "compression_kwh_per_kg": compression_kwh_per_kg},
            final_value={"hydrogen_per_kg": 50},
        )  # fmt: skip
        return solve(case, effort=0.3).verdict.hydrogen_nm3

    assert made_nm3(1.5) > 0.9 * made_nm3(0)


def test_a_pause_is_moved_by_a_step_where_hto_only_just_allows_it(reference):
    """The release found this profit by chance, and the grid alone finds 487.03."""
    assert solve(sweep_day(Settings(data=Data.find(reference)), 82).case(8)).profit > 488.04
