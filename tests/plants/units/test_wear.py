"""Wear, the thermostat and the further terms of HTO, against closed forms and published figures."""

import numpy as np
import pytest
from builders import make_case, running, set_points, solve
from scipy.integrate import solve_ivp
from unit_builders import FLAT

import decomp
import plants
from plants.replay.verdict import replay
from plants.units import stack, wear
from plants.units.presets import PRESETS
from plants.units.unit import IDLE, PRODUCTION, STANDBY

WEARING = {"wear_uv_per_h": 3.2, "stack_replacement_cost": 1.25e6}


def verdict_of(stack_mw, state=None, **group):
    case = make_case([9.0] * len(stack_mw), minutes=60, **group)
    return replay(case, set_points(stack_mw, state=state and np.array([state]))).verdict


def test_the_price_of_a_pem_stack():
    pem = {"model": "pem-1mw", "stack_replacement_cost": 450_000, "thermal_dynamics": False}
    hour = verdict_of([1.0], wear_uv_per_h=190_000 / 80_000, **pem).wear_cost
    stop = verdict_of([1.0], wear_uv_per_cycle=147.8, **pem).wear_cost
    assert (hour, stop, stop / hour) == pytest.approx((5.63, 350, 62), rel=4e-3)


@pytest.mark.parametrize(("cycle_uv", "cost"), [(2, 13.16), (307.3, 2021.7), (42.56, 280)])
def test_the_price_of_an_alkaline_stack_and_a_pause_counts_as_a_cycle(cycle_uv, cost):
    states = [PRODUCTION, STANDBY, PRODUCTION]
    verdict = verdict_of([1.5, 0, 1.5], states, wear_uv_per_cycle=cycle_uv, **WEARING)
    assert verdict.wear_cost == pytest.approx(2 * (21.05 + cost), rel=1e-3)


@pytest.mark.parametrize(("a_cm2", "celsius", "uv_per_h"), [(1, 60, 2.42), (2, 80, 29.6)])
def test_a_published_law_of_load_and_temperature(a_cm2, celsius, uv_per_h):
    # Its shape, 37.4 j² + 0.779 j + 0.0017, is within 1% of a square.
    unit = PRESETS["pem-1mw"].unit(
        wear_uv_per_h=9.6,
        wear_reference_a_m2=2e4,
        wear_load_exponent=2.0,
        wear_reference_c=60.0,
        wear_activation_j_per_mol=55e3,
    )
    assert wear.rate_uv_per_h(unit, 1e4 * a_cm2, celsius) == pytest.approx(uv_per_h, rel=0.01)


def test_a_worn_stack_is_one_with_a_higher_voltage_factor():
    worn = verdict_of([3.0], initial_wear_uv=190_000, **running())
    assert worn.hydrogen_nm3 == pytest.approx(
        verdict_of([3.0], voltage_factor=1.1, **running()).hydrogen_nm3
    )


def test_the_best_load_is_where_wear_takes_the_margin():
    unit = FLAT | {"rated_mw": 10, "load_percent": [10, 100], "kwh_per_kg": [50, 50]}
    unit |= {"wear_uv_per_h": 50, "wear_load_exponent": 2, "stack_replacement_cost": 1.9e6}
    result = solve(make_case([10], 20, minutes=60, hydrogen=4 * stack.KG_PER_NM3, **unit))
    # 60 for each MW, less 5 times its square.
    assert result.schedule["stack_mw"][0] == pytest.approx(6, abs=0.02)
    assert result.summary["breakdown"]["wear_cost"] == pytest.approx(180, rel=0.01)
    assert result.profit == pytest.approx(180, rel=1e-4)


def test_a_stack_that_wears_with_heat_is_run_cooler():
    def hottest_c(**keys):
        case = make_case([3.5] * 24, **running(60.0), **WEARING | keys)
        return solve(case).schedule["temperature_c"][12]

    assert hottest_c(wear_activation_j_per_mol=8e4, wear_reference_c=60) < hottest_c() - 10


@pytest.mark.parametrize("follow", [False, True])
def test_wear_is_carried_and_ages_the_unit(follow, tmp_path):
    keys = {"wear_uv_per_h": 1000, "thermal_dynamics": False, "ramp_up_nm3_h_per_h": 1e4}
    case = make_case([9.0] * 30, price=0, minutes=60, cell_voltage_limit_v=2.0, **keys)
    result = plants.roll(case, follow=follow, executor=decomp.SerialExecutor())
    schedule = result.schedule
    assert schedule["wear_uv"].tolist() == pytest.approx(1000 * np.arange(1, 31))
    assert result.final_state["units"]["unit-1"]["initial_wear_uv"] == pytest.approx(30_000)
    assert schedule["cell_voltage_v"].between(1.998, 2.0).all()
    assert schedule["stack_mw"].iloc[-1] < 0.95 * schedule["stack_mw"][0]
    result.write(tmp_path)
    assert "Most wear of a unit" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_crossover_that_rises_with_load_lifts_the_steady_hto_by_as_much():
    def steady(**keys):
        case = make_case([6.0] * 12, minutes=60, thermal_dynamics=False, **keys)
        return replay(case, set_points([3.0] * 12)).trace.end_hto_percent[0, -1]

    assert steady(crossover_percent_of_oxygen=0.36) == pytest.approx(steady() + 0.36, abs=1e-6)


def test_hto_halves_by_the_state_that_a_unit_rests_in():
    lives = {"standby_hto_half_life_hours": 0.25, "idle_hto_half_life_hours": 0.5}
    case = make_case([6.0] * 3, initial_hto_percent=1.6, **lives)
    points = set_points([0, 0, 0], state=np.array([[IDLE, IDLE, STANDBY]]))
    assert replay(case, points).trace.end_hto_percent[0] == pytest.approx([1.6 / 2**0.5, 0.8, 0.4])


@pytest.mark.parametrize("gain", [0.04, 1.0])
def test_the_thermostat_agrees_with_a_general_integrator(gain):
    case = make_case([6.0] * 8, thermostat_c=70, thermostat_mw_per_k=gain, **running(60.0))
    trace, (unit,) = replay(case, set_points([3.8] * 8)).trace, case.units

    def rates(_, levels):
        celsius = levels[0]
        heat_mw = stack.operating_point(unit, stack.density_at_power(unit, 3.8, celsius), celsius)
        cooling_mw = gain * max(celsius - 70, 0)
        net_w = 1e6 * (heat_mw.heat_mw - cooling_mw) - (celsius - 25) / 1.2e-4
        return net_w / 1.163e8, cooling_mw / 7200

    end_c, cooling_mw = solve_ivp(rates, (0, 7200), [60.0, 0.0], rtol=1e-8).y[:, -1]
    assert trace.end_c[0, -1] == pytest.approx(end_c, abs=2e-3)
    assert trace.thermostat_mw.mean() == pytest.approx(cooling_mw, rel=1e-3)
