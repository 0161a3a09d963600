"""The check values of each companion model, at the tolerance that goes with each."""

import math

import numpy as np
import pandas as pd
import pytest
from builders import START, make_case, set_points
from scipy import integrate, optimize

import plants
from plants.replay.verdict import replay
from plants.units import balances, stack, water
from plants.units.cells.pressurised_pem import SHORTCUTS
from plants.units.presets import PRESETS
from plants.units.stack import KG_PER_NM3, NM3_PER_MOL
from plants.units.unit import IDLE

approx = pytest.approx


def kg_h(point):
    return point.hydrogen_nm3_h * KG_PER_NM3


def minutes_to_warm(unit, heat_mw, from_c, to_c):
    """``heat_mw`` is the net heat by temperature, apart from the loss to air at 25 °C."""

    def seconds_per_k(celsius):
        return 1 / balances.temperature_rate_k_per_s(unit, heat_mw(celsius), celsius, 25.0)

    return integrate.quad(seconds_per_k, from_c, to_c, epsrel=1e-4)[0] / 60


class TestAguado:
    best = PRESETS["pem-1.5mw"].unit(equations="paper")
    reference = PRESETS["pem-1.5mw"].unit(equations="paper", operation="fixed")
    loads = np.linspace(2000, 20_000, 37)

    @staticmethod
    def operated(unit, density_a_m2):
        return unit.balance(density_a_m2, *unit.set_points(np.asarray(density_a_m2), 80.0))

    def test_reference_efficiency(self):
        percent = 100 * self.operated(self.reference, self.loads).efficiency
        assert percent[-1] == approx(72, abs=0.3)
        assert (percent[26], percent.max()) == approx((74, 74), abs=1)
        assert (percent[-1], percent[26], percent.max()) == approx((71.96, 73.39, 74.9), abs=0.05)

    def test_map_of_best_set_points(self):
        bar, celsius = self.best.set_points(self.loads, 80.0)
        assert bar[-1] == approx(6.4, abs=1)
        assert bar[0] == approx(2.2, abs=0.3)
        assert celsius[0] == approx(55, abs=2)
        assert 7000 <= self.loads[np.argmax(celsius > 79.5)] <= 10_000

    def test_best_efficiency(self):
        cell = self.operated(self.best, self.loads)
        assert 100 * cell.efficiency[-1] == approx(72.5, abs=0.3)
        assert 0.79 <= cell.efficiency.max() <= 0.83
        assert 100 * cell.faraday_efficiency == approx(99, abs=0.5)
        assert cell.anodic_percent.max() < 4

    def test_map_is_as_good_as_a_dense_grid(self):
        bar, celsius = np.arange(1, 30.01, 0.1)[:, None], np.arange(20.0, 81)
        for unit in (self.best, PRESETS["pem-1.5mw"].unit()):
            dense = [unit.balance(load, bar, celsius).efficiency.max() for load in self.loads]
            assert self.operated(unit, self.loads).efficiency == approx(dense, abs=3e-4)

    def test_anodic_hydrogen_of_the_reference(self):
        assert self.operated(self.reference, 2000).anodic_percent == approx(27, abs=1)
        assert self.operated(self.reference, 20_000).anodic_percent == approx(4.06, abs=0.02)

    def test_the_safety_limit_never_takes_the_shortcuts(self):
        anodic_percent = stack.operating_point(self.reference, 2000.0, 80.0).anodic_percent
        assert anodic_percent == approx(35, abs=0.5)

    def test_stage_ratios(self):
        assert self.best.stage_ratio(np.array([30, 1])) == approx([1.46, 2.88], abs=0.01)

    def test_regression_values(self):
        loads = np.array([2000.0, 10_000, 20_000])
        cell = self.operated(self.reference, loads)
        point = stack.operating_point(self.reference, loads, 80.0)
        assert cell[:3] == approx((1.1831, 1.4722, 1.5737), rel=2e-3)
        assert point.voltage_v == approx([1.4992, 1.6029, 1.6932], rel=2e-3)
        assert cell.faraday_efficiency == approx([0.8171, 0.9606, 0.9785], rel=2e-3)
        assert point.stack_mw == approx([0.1262, 0.6434, 1.3589], rel=2e-3)
        assert kg_h(point) == approx([2.451, 14.41, 29.35], rel=2e-3)

    @pytest.mark.parametrize(
        ("shortcut", "percent", "anodic_percent", "best_bar"),
        [
            ("mixed_gases", 71.3, 35, 4.5),
            ("light_compression", 71.1, 26.5, 17),
            ("no_nernst", 70.4, 26.5, 1.3),
            ("entropy_as_latent_heat", 72.0, 26.5, 6.6),
        ],
    )
    def test_each_shortcut_made_physical(self, shortcut, percent, anodic_percent, best_bar):
        shortcuts, bar = SHORTCUTS["paper"]._replace(**{shortcut: False}), np.arange(1, 30.01, 0.1)
        efficiency = self.best.balance(20_000, bar, 80.0, shortcuts).efficiency
        assert 100 * efficiency[-1] == approx(percent, abs=0.1)
        assert bar[efficiency.argmax()] == approx(best_bar, rel=0.05)
        low_load = self.best.balance(2000, 30.0, 80.0, shortcuts)
        assert low_load.anodic_percent == approx(anodic_percent, abs=0.5)

    def test_physical_equations_are_the_default(self):
        unit = PRESETS["pem-1.5mw"].unit()
        assert 100 * unit.balance(20_000, 30.0, 80.0).efficiency == approx(68.7, abs=0.1)
        ends = self.operated(unit, self.loads[[0, -1]])
        assert 100 * ends.efficiency == approx([76.4, 70.2], abs=0.1)


class TestGabrielli:
    """The paper's powers are the stack's, and ours are outside the converter."""

    electrolyzer, fuel_cell = PRESETS["pem-100kw"].unit(), PRESETS["fuel-cell-100kw"].unit()

    @staticmethod
    def dc_kw(unit, density_a_m2, celsius):
        amperes = unit.cells * unit.cell_area_m2 * density_a_m2
        return 1e-3 * amperes * unit.cell_voltage_v(density_a_m2, celsius)

    def density(self, unit, kw, celsius=70.0):
        return optimize.brentq(lambda at: self.dc_kw(unit, at, celsius) - kw, 1, 19_500)

    def at(self, unit, kw, celsius=70.0):
        return stack.operating_point(unit, self.density(unit, kw, celsius), celsius)

    def test_valve_constants(self):
        unit = self.electrolyzer
        flow = stack.operating_point(unit, 200 / 0.017, 70.0).hydrogen_nm3_h
        split_mol_s = flow / 3600 / NM3_PER_MOL / unit.current_efficiency
        at_anode_mol_s = split_mol_s * (0.5 + 1 / 0.9 - 1)
        found = np.array([split_mol_s, at_anode_mol_s]) / unit.pressure_bar
        assert found == approx([5.182e-3, 3.167e-3], rel=2e-3)

    def test_electrolyzer_at_its_rating(self):
        unit = self.electrolyzer
        point, amperes = self.at(unit, 100), 0.017 * self.density(unit, 100)
        found = amperes, point.voltage_v, kg_h(point), 1000 * (point.stack_mw + unit.auxiliary_mw)
        assert found == approx((249.4, 2.005, 1.857, 106.7), rel=5e-3)
        assert 1 - point.heat_mw / 0.1 == approx(0.738, abs=0.005)

    def test_hydrogen_by_power_and_temperature(self):
        made = [kg_h(self.at(self.electrolyzer, kw)) for kw in (10, 25, 50, 75)]
        assert made == approx([0.2199, 0.5214, 0.9917, 1.4348], rel=5e-3)
        made = [kg_h(self.at(self.electrolyzer, 100, celsius)) for celsius in (20.0, 50.0, 80.0)]
        assert made == approx([1.689, 1.818, 1.868], rel=5e-3)
        used = [kg_h(self.at(self.fuel_cell, kw)) for kw in (25, 50, 75)]
        assert used == approx([1.095, 2.320, 3.718], rel=5e-3)

    def test_voltage_terms(self):
        terms = self.electrolyzer.voltage_terms_v(240 / 0.017, 70.0)
        assert terms == approx((1.2734, 0.2612, 0.2927, 0.1684), abs=1e-3)

    @pytest.mark.parametrize(("celsius", "peak_kw"), [(70.0, 97.2), (80.0, 98.7)])
    def test_peak_of_the_fuel_cell(self, celsius, peak_kw):
        densities = np.linspace(100, 0.98 * self.fuel_cell.limiting_current_a_m2, 200)
        assert self.dc_kw(self.fuel_cell, densities, celsius).max() == approx(peak_kw, rel=0.01)

    @staticmethod
    def removed_mw(unit, celsius):
        return balances.cooler_limit_mw_per_k(unit) * (celsius - unit.coolant_c)

    @pytest.mark.parametrize(
        ("unit", "seconds", "kept", "heat_share", "steady_kw"),
        [(electrolyzer, 755.8, 0.3040, 0.3, 65.95), (fuel_cell, 854.5, 0.3488, 1 / 0.7 - 1, 57.20)],
        ids=["electrolyzer", "fuel cell"],
    )
    def test_thermal_model(self, unit, seconds, kept, heat_share, steady_kw):
        mw_per_k = balances.ambient_loss_mw_per_k(unit) + balances.cooler_limit_mw_per_k(unit)
        rate = balances.warming_k_per_mj(unit) * mw_per_k
        assert 1 / rate == approx(seconds, rel=1e-3)
        assert math.exp(-900 * rate) == approx(kept, abs=5e-4)
        lost_mw = self.removed_mw(unit, 80.0) + balances.ambient_loss_mw(unit, 80.0, 25.0)
        assert 1000 * lost_mw / heat_share == approx(steady_kw, rel=2e-3)

    def test_steady_power_of_the_detailed_electrolyzer(self):
        unit = self.electrolyzer
        lost_mw = self.removed_mw(unit, 80.0) + balances.ambient_loss_mw(unit, 80.0, 25.0)
        kw = optimize.brentq(lambda kw: self.at(unit, kw, 80.0).heat_mw - lost_mw, 50, 100)
        assert kw == approx(81.6, rel=2e-3)

    def test_warm_up_with_the_coolant_running(self):
        unit = self.electrolyzer
        linear = minutes_to_warm(unit, lambda c: 0.03 - self.removed_mw(unit, c), 25, 80)
        detailed = minutes_to_warm(
            unit, lambda c: self.at(unit, 100, c).heat_mw - self.removed_mw(unit, c), 25, 80
        )
        assert (linear, detailed) == approx((12.9, 16.2), abs=0.3)

    def test_the_examples_tank_is_the_daily_target(self):
        tank_nm3 = plants.load_example("pem-fuel-cell").site.storage.capacity_nm3
        assert tank_nm3 == approx(5 * 40e5 / (8.314462 * 298.15) * NM3_PER_MOL, rel=1e-3)
        assert tank_nm3 * KG_PER_NM3 == approx(16.27, rel=1e-3)


def module_kg_h(rated_mw, stack_mw):
    unit = PRESETS["alkaline-module-10mw"].unit(rated_mw=float(rated_mw))
    return KG_PER_NM3 * stack.flow_at_power_nm3_h(unit, np.asarray(stack_mw, float), 90.0)


class TestLesniak:
    def test_one_module_at_13_mw(self):
        assert module_kg_h(100, 13.2) == approx(237.44, abs=0.05)
        for segments, made_kg in ((88, 237.41), (8, 234.0)):
            edges_mw = np.linspace(10, 100, segments + 1)
            assert np.interp(13.2, edges_mw, module_kg_h(100, edges_mw)) == approx(
                made_kg, abs=0.05
            )

    def test_yields(self):
        loads = np.linspace(0.1, 1, 901)
        yields = module_kg_h(1, loads) / loads
        assert loads[yields.argmax()] == approx(0.282, abs=0.005)
        assert yields.max() == approx(19.779, abs=0.005)
        assert yields[-1] == approx(17.547, abs=0.002)
        expected = [16.169, 18.594, 19.744, 19.191, 18.308]
        assert yields[[0, 50, 150, 400, 650]] == approx(expected, abs=0.005)

    def test_full_load(self):
        unit = PRESETS["alkaline-module-10mw"].unit()
        density = stack.density_at_power(unit, 10.0, 90.0)
        found = (
            density,
            unit.cell_voltage_v(density, 90.0),
            unit.faraday_efficiency(density, 90.0),
            water.standard_voltage_v(363.15),
            unit.cells * unit.cell_area_m2 / 10,
        )
        assert found == approx((5000, 2.0104, 0.9380, 1.1752, 99.48), rel=2e-4)

    @pytest.mark.parametrize(
        ("count", "loads", "paper_kg"),
        [
            (2, [0.25], 246.79),
            (4, [0.15, 0.15, 0.228], 251.54),
            (10, [0.15] * 4 + [0.36] * 2, 253.08),
        ],
    )
    def test_several_modules_at_13_mw(self, count, loads, paper_kg):
        def solved_kg(**settings):
            case = make_case(
                [13.2], price=0.0, minutes=60, model="alkaline-module-10mw", count=count,
                rated_mw=100 / count, start_energy_mwh=0.0, **settings,
            )  # fmt: skip
            return KG_PER_NM3 * plants.solve(case).verdict.hydrogen_nm3

        split_kg = module_kg_h(100 / count, np.multiply(loads, 100 / count)).sum()
        assert split_kg == approx(paper_kg, abs=0.05)
        assert solved_kg(power_ramp_mw_per_h=1e3) == approx(260.95, abs=0.05)
        assert 237.4 <= solved_kg(start_limit_mw=30 / count) <= 260.96


class TestBaumhof:
    def test_production_curve(self):
        stack_mw = [7.8375, 9.5659, 11.2942, 13.0226, 14.7510, 19.4383, 24.1257, 28.8131, 33.5005]
        stack_mw += [38.1879, 42.8752, 47.5626, 52.25]
        made = [145.733, 184.293, 221.341, 257.098, 291.764, 381.455, 466.324, 547.538, 625.796]
        made += [701.563, 775.168, 846.859, 916.829]
        assert module_kg_h(52.25, stack_mw) == approx(made, rel=2e-4)

    def test_a_year_of_selling_all_the_wind(self, reference):
        table = pd.read_csv(reference / "data/series/baumhof_dk2_2019_hourly.csv")
        wind_mw, price = 104.5 * table["wind_pu"].to_numpy(), table["price_eur_mwh"].to_numpy()
        case = plants.build_case(
            horizon={"start": START, "step_minutes": 60, "steps": 8760},
            supply={"available_mw": wind_mw},
            grid={"export_limit_mw": 104.5, "sell_price_per_mwh": price},
            hydrogen={"price_per_kg": 2.1},
            electrolyzer={"model": "alkaline-module-10mw", "rated_mw": 52.25},
        )
        assert (wind_mw.sum(), price.mean()) == approx((400_199, 39.84), rel=2e-4)
        assert (price < 0).sum() == 95
        # Their wind cannot be curtailed, so it is also sold at a loss.
        profit = replay(case, set_points(np.zeros(8760))).verdict.profit
        assert profit + wind_mw @ price.clip(max=0) == approx(14_923_869, abs=2)


AWE, PEM = PRESETS["alkaline-1mw"].unit(), PRESETS["pem-1mw"].unit()


class TestSilva:
    @staticmethod
    def full(unit, celsius=60.0):
        return stack.operating_point(unit, unit.current_limit_a_m2, celsius)

    @pytest.mark.parametrize(
        ("unit", "cells", "volts", "mw", "daily_kg", "break_even"),
        [(AWE, 181, 2.2139, 1.0018, 408.7, 26.5), (PEM, 159, 1.5792, 1.0043, 574.8, 42.3)],
        ids=["AWE", "PEM"],
    )
    def test_sizing(self, unit, cells, volts, mw, daily_kg, break_even):
        point = self.full(unit)
        assert math.ceil(unit.cells / point.stack_mw) == unit.cells == cells
        assert point.voltage_v == approx(volts, abs=2e-3)
        assert point.stack_mw == approx(mw, rel=2e-3)
        assert 24 * kg_h(point) == approx(daily_kg, rel=3e-3)
        # Full load pays while its last MW does.
        less = stack.operating_point(unit, 0.999 * unit.current_limit_a_m2, 60.0)
        marginal = 2 * (kg_h(point) - kg_h(less)) / (point.stack_mw - less.stack_mw)
        assert marginal == approx(break_even, rel=0.01)

    @pytest.mark.parametrize(("model", "hours"), [("alkaline-1mw", 5.00), ("pem-1mw", 4.98)])
    def test_cool_down_on_the_replay(self, model, hours):
        case = make_case([1.0] * 24, model=model, initial_temperature_c=60.0)
        end_c = replay(case, set_points([0] * 24, state=IDLE)).trace.end_c[0]
        assert np.interp(-28.5, -end_c, np.arange(1, 25) / 4) == approx(hours, abs=0.05)

    @pytest.mark.parametrize(
        ("unit", "hours", "within"), [(AWE, (0.91, 1.02), 0.03), (PEM, (1.39, 1.57), 0.03)]
    )
    def test_warm_up(self, unit, hours, within):
        def capped_mw(celsius):
            density = stack.density_at_power(unit, 1.0, celsius)
            return stack.operating_point(unit, density, celsius).heat_mw

        free = minutes_to_warm(unit, lambda celsius: self.full(unit, celsius).heat_mw, 25, 60)
        capped = minutes_to_warm(unit, capped_mw, 25, 60)
        assert (free / 60, capped / 60) == approx(hours, abs=within)

    @pytest.mark.parametrize(("unit", "cm3_s", "within"), [(AWE, 1852.3, 0.01), (PEM, 200.5, 0.02)])
    def test_most_cooling_water(self, unit, cm3_s, within):
        cooling_mw = self.full(unit).heat_mw - balances.ambient_loss_mw(unit, 60.0, 25.0)
        ours = unit.readings(0.0, 60.0, cooling_mw)["cooling_water_cm3_s"]
        # Equation (3.45) discards this share of what the water takes up.
        assert ours / (1 - 0.0077 * 35) == approx(cm3_s, rel=within)

    @pytest.mark.parametrize(
        ("unit", "expected"),
        [
            (AWE, (1.2035, 0.2572, 0.2536, 0.4996, 2.5843, 1.8940, 0.3374, 0.1382)),
            (PEM, (1.1862, 0.1794, 0.0526, 0.1610, 1.8059, 1.4718, 0.0706, 0.0491)),
        ],
        ids=["AWE", "PEM"],
    )
    def test_regression_values(self, unit, expected):
        found = (
            *unit.voltage_terms_v(unit.current_limit_a_m2, 60.0),
            self.full(unit, 25.0).voltage_v,
            unit.cell_voltage_v(unit.current_limit_a_m2 / 2, 60.0),
            self.full(unit).heat_mw,
            balances.ambient_loss_mw(unit, 60.0, 25.0),
        )
        assert found == approx(expected, rel=2e-3)

    def test_electrolyte_and_bubbles(self):
        molarity, vapour_bar, activity = AWE.electrolyte(60.0)
        found = molarity, vapour_bar, activity, AWE.bubble_cover(5000.0, 60.0, vapour_bar)
        assert found == approx((7.364, 0.1241, 0.619, 0.413), rel=2e-3)
