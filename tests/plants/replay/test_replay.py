import numpy as np
import pytest
from builders import make_case, running, set_points
from scipy import integrate, optimize

from plants.replay.verdict import replay
from plants.units import stack
from plants.units.cells.alkaline import Alkaline
from plants.units.unit import IDLE, PRODUCTION, STANDBY


def broken(case, points):
    return {violation.limit for violation in replay(case, points).verdict.violations}


def test_heating_follows_the_closed_form():
    case = make_case([1.0] * 12, ambient_c=-10.0)
    outcome = replay(case, set_points([0] * 12, heating_mw=0.5, state=STANDBY))
    seconds = 900 * np.arange(1, 13)
    expected_c = -10 + 0.5e6 * 1.2e-4 * -np.expm1(-seconds / (1.163e8 * 1.2e-4))
    assert outcome.trace.end_c[0] == pytest.approx(expected_c, abs=1e-4)
    assert outcome.verdict.profit == pytest.approx(-280 - 3 * 34.7 * (0.1 + 0.5 / 0.95))


@pytest.mark.parametrize("minutes", [5, 60])
def test_agrees_with_an_adaptive_integrator(minutes):
    unit, powers_mw, ambient_c = Alkaline(), [2.0, 0.9, 3.5, 4.0], [20.0, 0.0, 5.0, 30.0]

    def rates(_, state, stack_mw, ambient):
        def point(density):
            return stack.operating_point(unit, density, state[0])

        now = point(optimize.brentq(lambda d: point(d).stack_mw - stack_mw, 1, 1e4, xtol=1e-10))
        oxygen_mol_s = now.hydrogen_nm3_h / 3600 / 22.414e-3 / 2
        return [
            (1e6 * now.heat_mw - (state[0] - ambient) / 1.2e-4) / 1.163e8,
            (100 * 0.042136 - oxygen_mol_s * state[1]) / 2840,
            now.hydrogen_nm3_h / (60 * minutes),
        ]

    case = make_case([9.0] * 4, minutes=minutes, ambient_c=ambient_c, **running(45.0))
    trace, state = replay(case, set_points(powers_mw)).trace, [45.0, 1.0]
    for step, inputs in enumerate(zip(powers_mw, ambient_c, strict=True)):
        span = (0, 60 * minutes)
        state = integrate.solve_ivp(rates, span, [*state[:2], 0], args=inputs, rtol=1e-10).y[:, -1]
        found = trace.end_c[0, step], trace.end_hto_percent[0, step], trace.hydrogen_nm3_h[0, step]
        assert found == pytest.approx(state, rel=2e-5)


def test_half_an_hour_at_20_percent_load_is_safe_from_clean_gas_but_an_hour_is_not():
    stack_mw = stack.operating_point(
        Alkaline(), stack.density_at_flow(Alkaline(), 200.0, 85.0), 85.0
    ).stack_mw
    start = running(85.0, 200.0, 0.0)
    assert not broken(make_case([9.0] * 2, **start), set_points([stack_mw] * 2))
    assert broken(make_case([9.0] * 4, **start), set_points([stack_mw] * 4)) == {"hto"}


def test_hto_stands_still_outside_production():
    case = make_case([9.0] * 2, **running(hto_percent=1.7))
    trace = replay(case, set_points([0, 0], state=[STANDBY, IDLE])).trace
    assert trace.end_hto_percent.tolist() == [[1.7, 1.7]]


def test_a_peak_inside_a_step_counts():
    case = make_case([9.0], minutes=60, **running(30.0, 340.0, 2.0))
    outcome = replay(case, set_points([1.8], heating_mw=0.5))
    assert outcome.trace.end_hto_percent[0, 0] < 2 < outcome.trace.peak_hto_percent[0, 0]
    assert "hto" in {violation.limit for violation in outcome.verdict.violations}


OUTAGE = {"start": "2025-01-01T00:14:00Z", "end": "2025-01-01T00:15:00Z"}


@pytest.mark.parametrize(
    ("limit", "available_mw", "unit", "points"),
    [
        ("supply", 3.09, running(), set_points([3])),
        ("rectifier", 9, running() | {"rectifier_limit_mw": 3.9}, set_points([4])),
        ("heater", 9, running(), set_points([3], heating_mw=0.51)),
        ("cooler", 9, running(20.0), set_points([0], cooling_mw=0.7, state=STANDBY)),
        ("set_points", 9, running(), set_points([3], state=STANDBY)),
        ("set_points", 9, running(), set_points([0], heating_mw=0.1)),
        ("set_points", 9, running(), set_points([3], heating_mw=0.1, cooling_mw=0.1)),
        ("set_points", 9, running(), set_points([3], heating_mw=-0.1)),
        ("temperature", 9, running(94.0), set_points([5])),
        ("min_temperature", 9, running(40.0) | {"min_temperature_c": 41.0}, set_points([2])),
        ("cell_voltage", 9, running(25.0), set_points([2.2])),
        ("hto", 9, running(hto_percent=1.9), set_points([1])),
        ("hto", 9, running(), set_points([0], state=PRODUCTION)),
        ("min_flow", 9, running() | {"hto_dynamics": False}, set_points([1.4])),
        ("ramp", 9, running(flow_nm3_h=100.0), set_points([3])),
        ("ramp", 9, running() | {"ramp_down_nm3_h_per_h": 2000.0}, set_points([0])),
        ("min_idle", 9, running(), set_points([0, 0, 0, 1.5])),
        ("min_idle", 9, {"initial_state_hours": 0.6}, set_points([0, 1.5])),
        ("outage", 9, running() | {"outages": OUTAGE}, set_points([3])),
    ],
)
def test_each_limit_is_caught_alone(limit, available_mw, unit, points):
    assert broken(make_case([available_mw] * points.state.shape[1], **unit), points) == {limit}


def test_a_restart_after_exactly_the_least_idle_time_is_allowed_and_paid():
    verdict = replay(make_case([9.0] * 5, **running()), set_points([0, 0, 0, 0, 1.5])).verdict
    assert (verdict.passed, verdict.starts, verdict.start_cost) == (True, 1, 280)


def test_absurd_set_points_fail_without_a_crash():
    points = set_points([1e300, 0, 5], cooling_mw=[0, 1e300, 0], state=PRODUCTION)
    assert {"rectifier", "cooler", "supply"} <= broken(make_case([9.0] * 3), points)
