"""Fit planes to the step model that the dynamic programme uses."""

import math
from typing import Any, NamedTuple

import numpy as np

from plants.arrays import Array
from plants.methods.milp.breakpoints import best_breakpoints
from plants.methods.milp.options import MilpOptions
from plants.methods.model import step
from plants.methods.model.tables import Tables

_SAMPLES = 24

# The cleanest gas that the model tells from cleaner still, as a share of the HTO limit.
_CLEANEST = 0.12

# The limit on stack power gets more than two lines only while it is off by more than this share.
_LIMIT_ERROR, _MOST_LIMIT_LINES = 0.005, 4


class Planes(NamedTuple):
    """A step of production. Each row of an array holds the coefficients of one plane.

    Attributes:
        stack: Stack power as drawn (MW), which is negative for a fuel cell, is the highest of
            these, in (flow, start temperature, 1).
        stack_roof: A plane above all of them, in the same terms.
        voltage: Stack power is at most the lowest of these, in (temperature, 1).
        heat: Reaction heat (MW), in (stack power as drawn, flow, start temperature, 1).
        purity: ``ln(limit / HTO)`` after the step is at most the lowest of these, in
            (that logarithm before the step, flow, 1).
        wear: The cost of steady wear is the highest of these, in the terms of ``stack``.
    """

    least_flow: float
    stack: Array
    stack_roof: Array
    voltage: Array
    heat: Array
    purity: Array
    most_purity: float
    wear: Array

    def purity_of(self, share_of_limit: float) -> float:
        """The model's state for an HTO that is this share of its limit."""
        return min(-math.log(max(share_of_limit, 1e-9)), self.most_purity)


def fit_planes(
    tables: Tables, index: int, ambient_c: float, coldest_c: float, grid: MilpOptions
) -> Planes:
    """Linearise a unit between ``coldest_c`` and its temperature limit."""
    unit, limits_mw = tables.constants[index], tables.limits_mw[index]
    flows, starts_c, stack_mw, heat_mw, wear_cost = _sample_steps(
        tables, index, ambient_c, coldest_c
    )
    terms = np.c_[flows, starts_c, np.ones_like(flows)]
    # Relative error counts, and the curve bends most at low flows.
    weights = 1 / np.sqrt(stack_mw)
    if unit["warming_k_per_mw"] > 1e-6:
        parts = _bins(np.sqrt(flows), grid.flow_planes) * grid.temperature_planes
        parts += _bins(starts_c, grid.temperature_planes)
    else:
        # At a fixed temperature there is one curve, and all planes go to its best pieces.
        curve = starts_c == starts_c[0]
        count = min(grid.flow_planes * grid.temperature_planes - 1, (curve.sum() - 1) // 3)
        starts = best_breakpoints(flows[curve], stack_mw[curve], count)[0]
        parts = np.searchsorted(flows[curve][starts], flows, side="right")
    stack = _fit_highest(terms, unit["hydrogen_sign"] * stack_mw, weights, parts)
    fitted_mw = (terms @ stack.T).max(axis=1)
    roof = _least_squares(terms, fitted_mw, weights)
    roof[2] += (fitted_mw - terms @ roof).max() + 2e-3 * unit["rectifier_mw"]

    # Power beyond the curve would become heat. It is credited at less than the heater gives.
    # Without a heater it is credited in full, which makes the rest of the heat nearly a plane.
    credit = 0.9 / unit["heating_draw"] if unit["heater_mw"] else 1.0
    heat = np.r_[credit, _least_squares(terms, heat_mw - credit * fitted_mw, weights)]

    nodes_c = unit["table_first_c"] + unit["table_span_k"] * np.linspace(0, 1, limits_mw.size)
    binding = (nodes_c >= starts_c.min() - 1) & (limits_mw <= 1.05 * unit["rectifier_mw"])
    voltage = np.empty((0, 2))
    if binding.sum() >= 4:
        voltage = _fit_limit(nodes_c[binding], limits_mw[binding])
    purity = _fit_purity(unit, flows.min(), grid.hto_planes)
    wear = np.empty((0, 3))
    if unit["wears"]:
        wear = _fit_highest(terms, wear_cost, np.ones_like(flows), parts)
    return Planes(flows.min(), stack, roof, voltage, heat, purity, -np.log(_CLEANEST), wear)


def most_absorbed_mw(tables: Tables, index: int, ambient_c: float) -> float:
    """The most heat that a cold stack takes up, below its thermoneutral voltage."""
    unit, surface = tables.constants[index], tables.surfaces[index]
    cold_c = max(ambient_c, unit["coolant_c"], unit["coldest_c"])
    flows = np.geomspace(unit["least_flow"], unit["top_flow"], _SAMPLES)
    return max(0.0, *(-step.stack_at(unit, surface, flow, cold_c, 1).value for flow in flows))


def _sample_steps(tables: Tables, index: int, ambient_c: float, coldest_c: float) -> Array:
    """Flow, start temperature, stack power, reaction heat and wear of steps within the limits."""
    unit, surface, limits_mw = (table[index] for table in tables)
    # Below about a tenth of full load the curve bends the other way, and planes would flatter it.
    ramp = min(unit["ramp_up"], unit["ramp_down"])
    if unit["power_ramped"]:
        edge_mw = min(unit["start_limit_mw"], unit["stop_limit_mw"])
        ramp = min(ramp, step.flow_at_stack(unit, surface, edge_mw, unit["coldest_c"]))
    least_flow = max(unit["least_flow"], min(0.08 * unit["top_flow"], 0.6 * ramp))
    most_cooling_mw = unit["cooler_mw_per_k"] * (unit["hottest_c"] - unit["coolant_c"])
    samples = []
    for start_c in np.linspace(max(coldest_c, unit["coldest_c"]), unit["hottest_c"], _SAMPLES):
        passive = step.passive_response(unit, start_c, ambient_c)
        limit_mw = min(step.stack_limit_mw(unit, limits_mw, start_c)[0], unit["rectifier_mw"])
        for flow in np.linspace(least_flow**0.5, unit["top_flow"] ** 0.5, 2 * _SAMPLES) ** 2:
            line = step.production_response(unit, surface, start_c, ambient_c, flow, 0.0)[0]
            cooling_mw = max((line.end_c - unit["hottest_c"]) / line.end_k_per_mw, 0.0)
            uncooled = cooling_mw > 1.1 * most_cooling_mw > 0
            if unit["thermostat_mw_per_k"]:
                own_mw = step.thermostat(unit, start_c, line.end_c, line.end_k_per_mw)[0]
                cooling_mw = max(cooling_mw, own_mw)
            stack_mw = line.stack_mw - line.stack_per_mw * cooling_mw
            if (stack_mw > 1.03 * limit_mw or uncooled) and flow > 1.2 * least_flow:
                break
            end_c = line.end_c - line.end_k_per_mw * cooling_mw
            heat_mw = (end_c - passive.end_c) / passive.end_k_per_mw + cooling_mw
            mean_c = start_c + unit["mean_share"] * (end_c - start_c)
            cost = step.stack_at(unit, surface, flow, mean_c, 2).value if unit["wears"] else 0.0
            samples.append((flow, start_c, stack_mw, heat_mw, cost))
    return np.array(samples).T


def _fit_limit(nodes_c: Array, limits_mw: Array) -> Array:
    """Lines whose minimum fits a limit, with each corner at the node that does most good.

    The limit of a worn or warm stack bends upwards in part. No minimum of lines can follow that,
    and lines that are fitted to their own stretches would undercut each other there.
    """
    weights, ones = 1 / limits_mw, np.ones_like(nodes_c)

    def fit(corners_c: list[float]) -> tuple[Array, Array]:
        terms = np.c_[nodes_c, ones, (nodes_c[:, None] - corners_c).clip(0)]
        factors = _least_squares(terms, limits_mw, weights)
        return factors, weights * (terms @ factors - limits_mw)

    corners_c: list[float] = []
    factors, errors = fit(corners_c)
    for _ in range(_MOST_LIMIT_LINES - 1):
        if corners_c and np.abs(errors).max() <= _LIMIT_ERROR:
            break
        tried = {at_c: fit([*corners_c, at_c]) for at_c in nodes_c[1:-1] if at_c not in corners_c}
        concave = {at_c: np.std(own[1]) for at_c, own in tried.items() if (own[0][2:] < 0).all()}
        # A line is a row in every step, which a slight gain is not worth.
        if min(concave.values(), default=np.inf) > 0.9 * np.std(errors) - 1e-6:
            break
        corners_c.append(min(concave, key=concave.__getitem__))
        factors, errors = tried[corners_c[-1]]
    changes = [
        (bend, -bend * at_c) for at_c, bend in sorted(zip(corners_c, factors[2:], strict=True))
    ]
    return np.cumsum([factors[:2], *changes], axis=0)


def _fit_purity(unit: Any, least_flow: float, count: int) -> Array:
    """In logarithms the impurity step is convex in both HTO and flow, so it needs no binaries."""
    safe_flow = unit["hto_rise"] / (unit["hto_flush"] * (unit["hto_limit"] - unit["hto_floor"]))
    if safe_flow <= least_flow and unit["initial_hto"] < unit["explosive"]:
        return np.empty((0, 3))
    purities = np.linspace(0, -np.log(_CLEANEST), _SAMPLES)
    samples = []
    for flow in np.linspace(least_flow, unit["top_flow"], 2 * _SAMPLES):
        kept, added = step.hto_step(unit, flow)
        after = -np.log(kept * np.exp(-purities) + added / unit["hto_limit"])
        samples += [(*pair, flow) for pair in zip(after, purities, strict=True) if pair[0] > -0.15]
    if not samples:
        return np.array([[0.0, 0.0, -1.0]])
    after, before, flows = np.array(samples).T
    terms = np.c_[before, flows, np.ones_like(flows)]
    # Accuracy matters near the limit, and there the planes must not promise too much.
    weights = 1 / (0.1 + np.abs(after))
    parts = _bins(before + unit["hto_flush"] * flows / 2, count, by_rank=True)
    planes = -_fit_highest(terms, -after, weights, parts)
    error = (terms @ planes.T).min(axis=1) - after
    planes[:, 2] -= error[np.abs(after) < 0.1].max(initial=0.0)
    return planes


def _bins(values: Array, count: int, by_rank: bool = False) -> Any:
    shares = np.linspace(0, 1, count + 1)[1:-1]
    edges = np.quantile(values, shares) if by_rank else values.min() + np.ptp(values) * shares
    return np.searchsorted(edges, values)


def _least_squares(terms: Array, values: Array, weights: Array) -> Array:
    return np.linalg.lstsq(terms * weights[:, None], values * weights)[0].astype(np.float64)


def _fit_highest(terms: Array, values: Array, weights: Array, parts: Any) -> Array:
    """Planes whose maximum fits the values, after Magnani and Boyd, "Convex piecewise-linear
    fitting": fit a plane to each part, give each sample to its highest plane, and repeat.

    Where the values are not convex, every round can be worse than one plane, which then stands.
    """
    best = _least_squares(terms, values, weights)[None]
    least_error = float(np.linalg.norm(weights * (terms @ best[0] - values)))
    for _ in range(30):
        masks = [parts == part for part in np.unique(parts)]
        masks = [mask for mask in masks if np.linalg.matrix_rank(terms[mask]) == terms.shape[1]]
        if not masks:
            break
        planes = np.array([_least_squares(terms[m], values[m], weights[m]) for m in masks])
        heights = terms @ planes.T
        error = float(np.linalg.norm(weights * (heights.max(axis=1) - values)))
        if error < least_error:
            best, least_error = planes, error
        parts = heights.argmax(axis=1)
    return best
