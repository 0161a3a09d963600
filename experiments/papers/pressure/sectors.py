"""Aguado's scheduling MILP, (26) to (62): sectors of current density and McCormick tightening.

It is corrected where it cannot work as printed: (50) is summed over the sectors, (51) equals the
unit's state, (56) and (60) use the variables that they concern, and (61) centres the new bounds on
the last solution. Power and hydrogen are without the factors 1.042 and 7.2, and PV can be
curtailed. Buying costs more than selling earns, so neither the grid nor the tank needs a binary.
"""

from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

import plants
from decomp.problem import Array
from experiments.papers.highs import solve_model
from experiments.papers.pressure.plant import LEAST_A_M2, MOST_A_M2
from plants.units import stack

# Section 5.1: the first contraction, its fall in each round, its least, and the tolerance.
_CONTRACTION, _FALL, _LEAST_CONTRACTION, _TOLERANCE = 0.2, 0.01, 0.01, 1e-3
_MOST_ROUNDS = 40

_GAP, _SECONDS = 1e-3, 20.0

# The rows of an array of factors or of their bounds. The load is a share of the most current.
_LOAD, _POWER, _FLOW = range(3)


class Plan(NamedTuple):
    """By step: the state, the current density, and the hydrogen that the model expects.

    ``error`` is that of the two products, as in (60).
    """

    state: Any
    density_a_m2: Array
    hydrogen_nm3_h: Array
    cost: float
    error: float
    rounds: int = 1


def by_tightening(case: plants.Case, sectors: int) -> Plan:
    """The paper's method. It returns its last solution if the next bounds leave none."""
    tops = np.r_[1.0, _factors(case, sectors)[1:].max(axis=1)]
    widest = np.tile(tops[:, None], case.horizon.steps)
    plan, factors = _solve(case, sectors, (0 * widest, widest))
    for rounds in range(2, _MOST_ROUNDS + 1):
        if plan.error <= _TOLERANCE:
            break
        share = max(_CONTRACTION - (rounds - 2) * _FALL, _LEAST_CONTRACTION)
        bounds = (1 - share) * factors, np.minimum((1 + share) * factors, widest)
        try:
            plan, factors = _solve(case, sectors, bounds)
        except plants.NoScheduleError:
            break
        plan = plan._replace(rounds=rounds)
    return plan


def by_sector_loads(case: plants.Case, sectors: int) -> Plan:
    """The same sectors with one load variable each, which makes both products exact."""
    return _solve(case, sectors, None)[0]


def _factors(case: plants.Case, sectors: int) -> Array:
    """At each sector's edges: the load, and power and hydrogen over it, as in (52) and (53)."""
    loads = np.linspace(LEAST_A_M2, MOST_A_M2, sectors + 1) / MOST_A_M2
    point = stack.operating_point(case.units[0], MOST_A_M2 * loads, 80.0)
    return np.array([loads, point.stack_mw / loads, point.hydrogen_nm3_h / loads])


def _solve(
    case: plants.Case, sectors: int, bounds: tuple[Array, Array] | None
) -> tuple[Plan, Array]:
    """With ``bounds`` on the factors, by (factor, step), the products are McCormick envelopes."""
    model, table = _plant_model(case), _factors(case, sectors)
    steps, parts, rows = range(case.horizon.steps), range(sectors), model.rows
    model.sector = pyo.Var(steps, parts, domain=pyo.Binary)
    model.sector_load = pyo.Var(steps, parts, bounds=(0, 1))
    terms = []
    for t in steps:
        chosen, loads = ([own[t, k] for k in parts] for own in (model.sector, model.sector_load))
        rows.add(sum(chosen) == model.producing[t])
        for k in parts:
            rows.add(loads[k] >= table[_LOAD, k] * chosen[k])
            rows.add(loads[k] <= table[_LOAD, k + 1] * chosen[k])
        # A sector has the efficiencies of its lower edge.
        factors = [sum(loads), *(_weighted(table[row], chosen) for row in (_POWER, _FLOW))]
        terms.append(factors)
        for row, product in ((_POWER, model.stack_mw[t]), (_FLOW, model.flow_nm3_h[t])):
            if bounds is None:
                rows.add(product == _weighted(table[row], loads))
                continue
            for own in (_LOAD, row):
                rows.add((bounds[0][own, t], factors[own], bounds[1][own, t]))
            for load_side, side in np.ndindex(2, 2):
                at_load, at = bounds[load_side][_LOAD, t], bounds[side][row, t]
                plane = at * factors[_LOAD] + at_load * factors[row] - at * at_load
                rows.add(product >= plane if load_side == side else product <= plane)
    if not solve_model(model, _GAP, _SECONDS):
        raise plants.NoScheduleError("the sector model has no solution")
    producing = _values(model.producing).round()
    found = np.array([[pyo.value(term) for term in factors] for factors in terms]).T * producing
    products = _values(model.stack_mw), _values(model.flow_nm3_h)
    error = max(
        np.abs(found[_LOAD] * found[row] - product).max() / product.max()
        for row, product in zip((_POWER, _FLOW), products, strict=True)
    )
    state = (_values(model.on).round() + producing).astype(np.int64)
    return Plan(state, MOST_A_M2 * found[_LOAD], products[1], pyo.value(model.cost), error), found


def _plant_model(case: plants.Case) -> Any:
    """All but the electrolyzer's curve, for hourly steps."""
    site, (unit,), steps = case.site, case.units, range(case.horizon.steps)
    grid, tank, pv_mw = site.grid, site.storage, site.supplies[0].available_mw
    assert tank is not None
    model = pyo.ConcreteModel()
    model.on, model.producing = (pyo.Var(steps, domain=pyo.Binary) for _ in range(2))
    model.start, model.stack_mw, model.flow_nm3_h = (
        pyo.Var(steps, domain=pyo.NonNegativeReals) for _ in range(3)
    )
    model.pv_mw = pyo.Var(steps, bounds=lambda _, t: (0, pv_mw[t]))
    model.bought_mw = pyo.Var(steps, bounds=lambda _, t: (0, grid.import_limit_mw[t]))
    model.sold_mw = pyo.Var(steps, bounds=lambda _, t: (0, grid.export_limit_mw[t]))
    model.stored_nm3 = pyo.Var(steps, bounds=(tank.min_nm3, tank.capacity_nm3))
    rows = model.rows = pyo.ConstraintList()
    due_nm3 = site.demands[0].range_nm3[0]
    for t in steps:
        drawn_mw = model.stack_mw[t] + unit.standby_mw * (model.on[t] - model.producing[t])
        rows.add(model.pv_mw[t] + model.bought_mw[t] - model.sold_mw[t] == drawn_mw)
        earlier_nm3 = model.stored_nm3[t - 1] if t else tank.initial_nm3
        rows.add(model.stored_nm3[t] <= earlier_nm3 + model.flow_nm3_h[t] - due_nm3[t])
        rows.add(model.producing[t] <= model.on[t])
        rows.add(model.start[t] >= model.on[t] - (model.on[t - 1] if t else 1))
    model.cost = pyo.Objective(
        expr=_weighted(site.sources[-1].price_per_mwh, model.bought_mw.values())
        - _weighted(grid.sell_price_per_mwh, model.sold_mw.values())
        + unit.start_cost * sum(model.start.values())
    )
    return model


def _weighted(numbers: Array, variables: Any) -> Any:
    return sum(number * own for number, own in zip(numbers.tolist(), variables, strict=False))


def _values(variable: Any) -> Array:
    return np.array([own.value for own in variable.values()])
