"""Tabulate the physics of a fleet in the form that the compiled kernels read.

The kernels know no cell model. They see a record of constants per unit, a bicubic spline of
stack power and reaction heat, and the power at the voltage or current limit.
"""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from plants.arrays import Array, Indices
from plants.case.case import Case
from plants.units import balances, stack, wear
from plants.units.unit import (
    EXPLOSIVE_PERCENT,
    IDLE,
    PRODUCTION,
    STANDBY,
    UNLIMITED,
    Fleet,
    given_or,
)

FLOW_NODES = 28
TEMPERATURE_NODES = 19
LIMIT_NODES = 128

# Towards zero flow the power curve turns vertical. Production under this share of the top flow
# wastes most of its current, and is left out of the search.
_FLOW_FLOOR = 0.005

# An excess of this share of a unit's size still fits; settling removes it.
TOLERANCE = 2e-5

_NUMBERS = """
    warming_k_per_mw loss_mw_per_k mean_share heater_mw cooler_mw_per_k coolant_c
    heating_draw cooling_draw auxiliary_mw rectifier_mw hottest_c coldest_c
    hto_limit hto_rise hto_flush least_flow top_flow ramp_up ramp_down start_cost
    initial_c initial_hto initial_flow root_flow_first root_flow_step table_first_c table_span_k
    hydrogen_sign most_output_mw running_mw start_mw stack_per_heat
    power_ramp_mw start_limit_mw stop_limit_mw initial_stack_mw flushing_flow flushing_share
    hto_floor standby_kept idle_kept thermostat_c thermostat_full_c thermostat_mw_per_k frost_c
    entry_cost move_cost explosive response_mw_per_s heat_per_mw
"""
_COUNTS = """
    rest_steps initial_rest_steps initially_on start_up_steps initial_start_up_steps
    power_ramped limit_falls initially_producing run_steps most_starts most_entries
    initial_starts initial_entries wears cools_early ruled
"""

# Rates are per step, flows in Nm³/h and HTO in percent. A flow is positive: ``hydrogen_sign`` is -1
# for a unit that consumes it, and gives up to ``most_output_mw`` for it. Besides stack and
# heat, a unit draws ``auxiliary_mw`` in standby, ``running_mw`` in production, and ``start_mw``
# more in the step in which it leaves idle. ``limit_falls`` if it can take less power when warmer.
# ``hottest_c`` and ``hto_limit`` are the limits less their margins. HTO tends to ``hto_floor`` at
# an endless flow, a step out of production leaves a share of it ``kept``, and no step of production
# starts at an ``explosive`` one. An entry is one into production; a most of 0 is none. A unit is
# ``ruled`` if it needs the larger dynamic programme. ``heat_per_mw`` is the most heat for each MW
# of the stack, if there are reserves.
CONSTANTS = np.dtype(
    [(name, np.float64) for name in _NUMBERS.split()]
    + [(name, np.int64) for name in _COUNTS.split()]
)


class Tables(NamedTuple):
    """The step model of each unit.

    Attributes:
        constants: One `CONSTANTS` record per unit.
        surfaces: B-spline coefficients by (unit, root of flow, temperature, quantity); see
            `step.stack_at`. The last is there only if any unit pays for its steady wear.
        limits_mw: Stack power at the voltage or current limit, by (unit, temperature).
    """

    constants: NDArray[np.void]
    surfaces: Array
    limits_mw: Array

    def part(self, units: slice | Indices) -> "Tables":
        """The tables of some of the units."""
        return Tables(self.constants[units], self.surfaces[units], self.limits_mw[units])


def tabulate(case: Case) -> Tables:
    """Derive the step model of every unit of a case from its physics."""
    fleet, count = Fleet(case.units, dimensions=3), len(case.units)
    constants = np.zeros(count, CONSTANTS)
    column = constants.reshape(count, 1, 1)
    _fill_constants(column, fleet, case)
    fill_initial_state(constants, case)

    first_c, span_k = column["table_first_c"], column["table_span_k"]
    limit_nodes_c = first_c + span_k * np.linspace(0, 1, LIMIT_NODES)
    limits_mw = stack.power_limit_mw(fleet, limit_nodes_c)
    most_mw = np.minimum(limits_mw, fleet.rectifier_limit_mw)
    flows = stack.flow_at_power_nm3_h(fleet, most_mw, limit_nodes_c)
    top_flow = column["top_flow"] = flows.max(axis=2, keepdims=True)
    column["least_flow"] = np.maximum(
        balances.lowest_safe_flow_nm3_h(fleet),
        _FLOW_FLOOR * np.minimum(top_flow, 20 * column["ramp_up"]),
    )
    if case.site.reserves:
        density = stack.density_at_power(fleet, most_mw, limit_nodes_c)
        heat_per_mw = stack.operating_point(fleet, density, limit_nodes_c).heat_mw / most_mw
        column["heat_per_mw"] = fleet.thermal_dynamics * heat_per_mw.max(axis=2, keepdims=True)
    column["limit_falls"] = (np.diff(most_mw) < -1e-7 * most_mw[..., 1:]).any(2, keepdims=True)
    column["most_output_mw"] = (column["hydrogen_sign"] < 0) * np.maximum(
        most_mw.max(axis=2, keepdims=True) - column["running_mw"], 0.0
    )

    first = column["root_flow_first"] = np.sqrt(_FLOW_FLOOR * top_flow)
    step = column["root_flow_step"] = (np.sqrt(1.1 * top_flow) - first) / (FLOW_NODES - 1)
    flow_nodes = (first + step * np.arange(FLOW_NODES)[:, None]) ** 2
    nodes_c = first_c + span_k * np.linspace(0, 1, TEMPERATURE_NODES)
    densities = stack.density_at_flow(fleet, flow_nodes, nodes_c)
    point = stack.operating_point(fleet, densities, nodes_c)
    # Near full load and rounded up, so that a cut in power which is to remove heat is enough.
    more_mw, more_heat_mw = (
        np.diff(mw[:, -3:-1, -1:], axis=1) for mw in (point.stack_mw, point.heat_mw)
    )
    column["stack_per_heat"] = np.ceil(more_mw / np.maximum(more_heat_mw, 0.1 * more_mw))
    # A data sheet's curve has a corner at the least load, and a supply may offer exactly that.
    place = ((np.sqrt(column["least_flow"]) - first) / step).clip(0, FLOW_NODES - 1)
    density = stack.density_at_flow(fleet, (first + step * place) ** 2, nodes_c)
    least = stack.operating_point(fleet, density, nodes_c)
    surfaces = [
        _through(_spline_fit(FLOW_NODES) @ mw, place, least_mw) @ _spline_fit(TEMPERATURE_NODES).T
        for mw, least_mw in ((point.stack_mw, least.stack_mw), (point.heat_mw, least.heat_mw))
    ]
    if constants["wears"].any():
        cell_c = np.where(np.isnan(point.held_c), nodes_c, point.held_c)
        cost = wear.rate_uv_per_h(fleet, densities, cell_c) * wear.price_per_uv(fleet)
        cost = cost * case.horizon.step_hours
        surfaces.append(_spline_fit(FLOW_NODES) @ cost @ _spline_fit(TEMPERATURE_NODES).T)
    return Tables(constants, np.stack(surfaces, axis=-1), np.ascontiguousarray(limits_mw[:, 0]))


def _fill_constants(column: NDArray[np.void], fleet: Fleet, case: Case) -> None:
    horizon = case.horizon
    seconds = 3600 * horizon.step_hours
    # A unit at a fixed temperature keeps a trace of warming, as the kernels divide by it.
    warming = np.maximum(balances.warming_k_per_mj(fleet) * seconds, 1e-9)
    decay = np.maximum(warming * balances.ambient_loss_mw_per_k(fleet), 1e-4)
    dynamic = fleet.thermal_dynamics
    coldest_c = np.where(dynamic, fleet.min_temperature_c, fleet.fixed_temperature_c - 0.5)
    hottest_c = np.where(
        dynamic, balances.planned_hottest_c(fleet), fleet.fixed_temperature_c + 0.5
    )
    ramp_mw, start_limit_mw, stop_limit_mw = balances.power_ramps_mw(fleet, horizon.step_hours)
    least_move_mw = np.minimum(np.minimum(start_limit_mw, stop_limit_mw), ramp_mw)
    shared = {
        "warming_k_per_mw": warming,
        "loss_mw_per_k": balances.ambient_loss_mw_per_k(fleet),
        # Where the mean of an exponential approach lies between its two ends.
        "mean_share": -1 / np.expm1(-decay) - 1 / decay,
        "heater_mw": balances.heater_limit_mw(fleet),
        "cooler_mw_per_k": balances.cooler_limit_mw_per_k(fleet),
        "coolant_c": fleet.coolant_c,
        "heating_draw": balances.drawn_power_mw(fleet, IDLE, 0, 1, 0),
        "cooling_draw": balances.drawn_power_mw(fleet, IDLE, 0, 0, 1),
        "auxiliary_mw": balances.drawn_power_mw(fleet, STANDBY, 0, 0, 0),
        "running_mw": balances.drawn_power_mw(fleet, PRODUCTION, 0, 0, 0),
        "start_mw": balances.start_power_mw(fleet, horizon.step_hours),
        "rectifier_mw": fleet.rectifier_limit_mw,
        "hottest_c": hottest_c,
        "coldest_c": coldest_c,
        "table_first_c": coldest_c,
        "table_span_k": hottest_c - coldest_c,
        "hto_limit": balances.planned_hto_percent(fleet),
        "hto_rise": balances.hto_inflow_percent_per_s(fleet) * seconds,
        "hto_flush": balances.hto_flush_per_s(fleet, 1.0) * seconds,
        "ramp_up": fleet.ramp_up_nm3_h_per_h * horizon.step_hours,
        "ramp_down": fleet.ramp_down_nm3_h_per_h * horizon.step_hours,
        "start_cost": fleet.start_cost,
        "power_ramped": (least_move_mw < fleet.rectifier_limit_mw) | (fleet.move_cost_per_mw > 0),
        "power_ramp_mw": ramp_mw,
        "start_limit_mw": start_limit_mw,
        "stop_limit_mw": stop_limit_mw,
        "hydrogen_sign": fleet.hydrogen_sign,
        "response_mw_per_s": balances.response_mw_per_s(fleet),
    }
    for name, value in (shared | _rules(fleet, case)).items():
        column[name] = value
    rest_steps = [max(horizon.steps_covering(unit.min_idle_hours), 1) for unit in case.units]
    column["rest_steps"][:, 0, 0] = rest_steps
    column["start_up_steps"][:, 0, 0] = [
        horizon.steps_covering(u.start_up_hours) for u in case.units
    ]


def has_rules(case: Case) -> bool:
    """Whether any unit is ``ruled``."""
    return bool(np.any(_rules(Fleet(case.units, dimensions=1), case)["ruled"]))


def _rules(fleet: Fleet, case: Case) -> dict[str, Any]:
    """The constants of what a unit may have beyond the balances of Qiu et al."""
    hours, cooler = case.horizon.step_hours, balances.cooler_limit_mw_per_k(fleet)
    gain, opens_c = balances.thermostat_gain_mw_per_k(fleet), given_or(fleet.thermostat_c, 0.0)
    band_k = cooler * (opens_c - fleet.coolant_c) / np.maximum(gain - cooler, 1e-30)
    steady = fleet.wear_uv_per_h * wear.price_per_uv(fleet) > 0
    own = {
        "standby_kept": balances.hto_kept(fleet, STANDBY, hours),
        "idle_kept": balances.hto_kept(fleet, IDLE, hours),
        "frost_c": given_or(fleet.frost_limit_c, -UNLIMITED),
        "entry_cost": wear.entry_cost(fleet),
        "move_cost": fleet.move_cost_per_mw,
        "run_steps": np.maximum(np.ceil(fleet.min_run_hours / hours - 1e-9), 1),
        "most_starts": given_or(fleet.max_starts_per_day, 0),
        "most_entries": given_or(fleet.max_production_starts_per_day, 0),
        "wears": steady,
    }
    plain = {"standby_kept": 1, "idle_kept": 1, "frost_c": -UNLIMITED, "run_steps": 1}
    return own | {
        "ruled": sum(value != plain.get(name, 0) for name, value in own.items()) > 0,
        "explosive": np.maximum(EXPLOSIVE_PERCENT, fleet.hto_limit_percent + 1e-5),
        "hto_floor": fleet.crossover_percent_of_oxygen,
        "thermostat_c": opens_c,
        "thermostat_full_c": np.where(gain > cooler, opens_c + band_k, UNLIMITED),
        "thermostat_mw_per_k": gain,
        "cools_early": steady & (fleet.wear_activation_j_per_mol > 0) & (cooler > 0) & (gain == 0),
    }


def fill_initial_state(constants: NDArray[np.void], case: Case) -> None:
    """Write a case's initial state into the constants of its units. A trip leaves no ramp."""
    ramps = 1.0 if case.tripped is None else ~case.tripped[:, 0]
    constants["initially_on"] = [unit.initial_state != "idle" for unit in case.units]
    constants["initially_producing"] = [unit.initial_state == "production" for unit in case.units]
    constants["initial_starts"] = [unit.initial_starts_today for unit in case.units]
    constants["initial_entries"] = [unit.initial_production_starts_today for unit in case.units]
    constants["initial_hto"] = [unit.initial_hto_percent for unit in case.units]
    constants["initial_flow"] = ramps * np.array([unit.initial_flow_nm3_h for unit in case.units])
    constants["initial_stack_mw"] = ramps * case.initial_stack_mw
    constants["initial_c"] = case.initial_temperature_c
    constants["initial_rest_steps"] = case.initial_rest_steps
    constants["initial_start_up_steps"] = case.initial_start_up_steps
    constants["flushing_flow"] = case.flushing_flow_nm3_h
    constants["flushing_share"] = [balances.flushing_share(unit) for unit in case.units]


@cache
def _spline_fit(nodes: int) -> Array:
    """The matrix from values at even nodes to the coefficients of their not-a-knot B-spline."""
    system = np.zeros((nodes + 2, nodes + 2))
    for node in range(nodes):
        system[node, node : node + 3] = 1 / 6, 4 / 6, 1 / 6
    system[-2, :5] = system[-1, -5:] = 1, -4, 6, -4, 1
    return np.linalg.inv(system)[:, :nodes].astype(np.float64)


def _through(coefficients: Array, place: Array, values: Array) -> Array:
    """The least change to splines along axis 1 that gives them ``values`` at a place in nodes."""
    away = np.abs(np.arange(-1, coefficients.shape[1] - 1)[:, None] - place)
    basis = ((2 - away).clip(0) ** 3 - 4 * (1 - away).clip(0) ** 3) / 6
    error = values - (basis * coefficients).sum(axis=1, keepdims=True)
    return coefficients + basis * error / (basis**2).sum(axis=1, keepdims=True)
