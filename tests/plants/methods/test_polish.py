import numpy as np
import pytest
from builders import make_case, running, solve
from scipy import optimize

import plants
from plants.methods.dp.polish.links import lay_out, solve_system, supply_links
from plants.units import stack


def test_power_is_split_as_a_general_solver_splits_it():
    factors = [0.95, 1.0, 1.05]
    fixed = {"thermal_dynamics": False, "voltage_factor": factors, "ramp_up_nm3_h_per_h": 1e5}
    case = make_case([10.3], count=3, **fixed, **running())

    def hydrogen(powers_mw):
        return sum(
            stack.operating_point(unit, stack.density_at_power(unit, mw, 80.0), 80.0).hydrogen_nm3_h
            for unit, mw in zip(case.units, powers_mw, strict=True)
        )

    best = optimize.minimize(
        lambda two: -hydrogen([*two, 10 - two.sum()]), [3.3, 3.3], method="Nelder-Mead", tol=1e-7
    )
    result = plants.solve(case)
    assert result.schedule["stack_mw"][:2].tolist() == pytest.approx(best.x, abs=2e-3)
    assert result.verdict.hydrogen_nm3 == pytest.approx(-best.fun / 4, rel=1e-6)
    margin = 0.38 * (hydrogen([*best.x, 10.001 - best.x.sum()]) + best.fun) / 0.001
    assert result.plant["shadow_price_per_mwh"][0] == pytest.approx(margin, rel=0.03)


@pytest.mark.parametrize("stop_hours", [150, 400])
def test_the_length_of_a_long_stop_changes_nothing(stop_hours):
    def profit(hours):
        weak = [6, 6, 1.5, 1.4, 1.3, 1.5]
        case = make_case([*weak, *[0] * hours, *weak[::-1]] * 2, minutes=60, start_cost=0)
        return solve(case).profit

    # The unit has cooled right down after any of them, but keeps its HTO.
    assert profit(stop_hours) == pytest.approx(profit(40), rel=1e-4)


@pytest.mark.parametrize("width", [1, 4, 9])
def test_band_solver_agrees_with_a_dense_one(width):
    random, size = np.random.default_rng(width), 9
    lower = np.tril(np.triu(random.normal(size=(size, size)), 1 - width), -1)
    matrix, right = lower + lower.T + 12 * np.eye(size), random.normal(size=size)
    links = supply_links(np.zeros(size))
    lay_out(links, np.arange(size), width)
    rows = links.rows
    rows["move"] = right
    system = np.concatenate([matrix[row, rows["first"][row] : row + 1] for row in range(size)])
    solve_system(rows, system, np.empty(size))
    assert rows["move"] == pytest.approx(np.linalg.solve(matrix, right))
