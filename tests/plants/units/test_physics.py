import numpy as np
import pytest

from plants.units import balances, stack
from plants.units.cells.alkaline import Alkaline
from plants.units.unit import Fleet

UNIT = Alkaline()


def at_power(stack_mw, temperature_c):
    density = stack.density_at_power(UNIT, stack_mw, temperature_c)
    return stack.operating_point(UNIT, density, temperature_c)


@pytest.mark.parametrize(
    ("temperature_c", "limit_mw", "flows_nm3_h"),
    [
        (25, 2.17, [154.3, 364.1, None, None]),
        (50, 3.94, [179.9, 396.1, 588.1, None]),
        (80, 5.93, [206.3, 425.6, 620.0, 969.7]),
        (95, 7.06, [220.2, 441.1, 637.2, 989.3]),
    ],
)
def test_check_values_of_the_preset(temperature_c, limit_mw, flows_nm3_h):
    assert stack.power_limit_mw(UNIT, temperature_c) == pytest.approx(limit_mw, rel=2e-3)
    for stack_mw, flow in zip([1, 2, 3, 5], flows_nm3_h, strict=True):
        point = at_power(stack_mw, temperature_c)
        if flow is None:
            assert point.voltage_v > 2.1
        else:
            assert point.hydrogen_nm3_h == pytest.approx(flow, rel=2e-3)


def test_rated_point():
    density = stack.density_at_flow(UNIT, 1000.0, 85.0)
    point = stack.operating_point(UNIT, density, 85.0)
    found = (
        density,
        point.voltage_v,
        point.stack_mw,
        UNIT.faraday_efficiency(density, 85),
    )
    assert found == pytest.approx((4881, 2.0276, 5.146, 0.9422), rel=2e-3)
    assert point.heat_mw == pytest.approx(point.stack_mw * (1 - 1.48 / point.voltage_v))


def test_cell_of_baumhof_at_full_load():
    assert UNIT.cell_voltage_v(5000.0, 90.0) == pytest.approx(2.0104, rel=2e-4)
    assert UNIT.faraday_efficiency(5000.0, 90.0) == pytest.approx(0.9380, rel=2e-4)


def test_steady_hto_limit_is_34_percent_load():
    assert balances.least_flow_nm3_h(Alkaline(hto_dynamics=False)) == pytest.approx(340, rel=2e-3)
    assert balances.least_flow_nm3_h(UNIT) == 0


def test_hto_time_constant_at_rated_load():
    assert 1 / balances.hto_flush_per_s(UNIT, 1000.0) == pytest.approx(458, rel=2e-3)


def test_faraday_efficiency_is_capped():
    assert UNIT.faraday_efficiency(1e5, 10.0) == 1


@pytest.mark.parametrize("temperature_c", [-40.0, 0.0, 400.0])
def test_the_curve_is_finite_at_any_temperature(temperature_c):
    assert np.isfinite(at_power(np.array([0, 1e-6, 1, 600]), temperature_c)[:4]).all()


def test_inverses_agree_with_the_curve_for_a_mixed_fleet():
    random = np.random.default_rng(0)
    fleet = Fleet([Alkaline(voltage_factor=0.9), Alkaline(cells=10, pressure_bar=1.0)])
    density, temperature_c = random.uniform(20, 9000, (2, 200)), random.uniform(2, 110, (2, 200))
    point = stack.operating_point(fleet, density, temperature_c)
    assert stack.density_at_power(fleet, point.stack_mw, temperature_c) == pytest.approx(density)
    assert stack.density_at_flow(fleet, point.hydrogen_nm3_h, temperature_c) == pytest.approx(
        density
    )
