import pyomo.environ as pyo
import pytest

import decomp


def problem_with(domain, most, **settings):
    model = pyo.ConcreteModel(name="sizes")
    model.allowed = pyo.SetOf(domain) if isinstance(domain, list) else None
    model.x = pyo.Var(domain=model.allowed if isinstance(domain, list) else domain, **settings)
    model.goal = pyo.Objective(expr=model.x, sense=pyo.maximize)
    return decomp.Problem([decomp.MilpBlock.from_pyomo(model, [model.x + 1])], [most + 1])


@pytest.mark.parametrize(
    ("domain", "most", "best"),
    [
        (pyo.RangeSet(0, 20, 5), 13, 10),
        (pyo.RangeSet(1, 9, 2), 8, 7),
        (pyo.RangeSet(9, 1, -4), 8, 5),
        (pyo.RangeSet(0.5, 4.5), 3.2, 2.5),
        (pyo.RangeSet(0, 2, 0.25), 1.1, 1),
        (pyo.RangeSet(1, 9), 7.5, 7),
        (pyo.RangeSet(1, 9, 0), 7.5, 7.5),
        ([-4, -1.5, 7], 6, -1.5),
        ([1, 2, 3, 8], 7, 3),
        ([0.5, 1.5, 2.5], 2, 1.5),
        ([3], 7, 3),
        (pyo.Binary, 0.5, 0),
        (pyo.NegativeIntegers, -2.5, -3),
        (pyo.Integers, 2.5, 2),
        (pyo.PercentFraction, 0.5, 0.5),
    ],
)
def test_variables_stay_in_their_domains(domain, most, best):
    result = decomp.solve_monolithic(problem_with(domain, most), threads=1)
    assert result.objective == pytest.approx(best)


def test_fractional_bounds_of_integers_are_rounded_inwards():
    milp = problem_with(pyo.Integers, 9, bounds=(0.5, 3.5)).blocks[0]._milp
    assert (milp.lower[0], milp.upper[0]) == (1, 3)


@pytest.mark.parametrize("domain", [pyo.RangeSet(0, 1, 0) | pyo.RangeSet(3, 4, 0), ["on", "off"]])
def test_other_domains_are_refused(domain):
    with pytest.raises(ValueError, match="'sizes': the domain of x"):
        problem_with(domain, 2)
