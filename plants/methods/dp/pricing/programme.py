"""One unit's dynamic programme on one grid."""

import copy
import math
import threading
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.pricing import actions
from plants.methods.dp.pricing.backward import HTO_VECTORS, fill_hto_lanes, fill_values, workspace
from plants.methods.dp.pricing.forward import follow_values, value_offers
from plants.methods.dp.pricing.holding import TERMS, Holding, fill_floors
from plants.methods.dp.pricing.lanes import LANES
from plants.methods.dp.pricing.layers import Layers
from plants.methods.dp.pricing.ruled import MORE_SLOTS, STANDBY_SLOT, fill_ruled_values
from plants.methods.model import rules
from plants.methods.model.signals import PRICE, REVENUE, ROOM_PRICES
from plants.methods.model.step import STATE, hto_step, production_response, stack_at, thermostat
from plants.methods.model.tables import Tables

_MOST_FLOW_NODES = 200
_HELD_K = 0.01

_workspace = threading.local()


@dataclass(frozen=True)
class Resolution:
    """The fineness of the grid. The impurity axis always has 16 nodes."""

    temperature_step_k: float
    flow_cells: int


FINE = Resolution(5.0, 23)
COARSE = Resolution(9.0, 12)
# For the check of a bound. Its nodes lie between those of the others.
CLOSE = Resolution(3.7, 31)


class Programme:
    """Finds a unit's most profitable trajectory for any price, penalty and cap on its power."""

    def __init__(
        self,
        tables: Tables,
        ambient_c: Array,
        thermal_dynamics: bool,
        resolution: Resolution,
        tiers: Array | None = None,
    ) -> None:
        """``tables`` holds this unit alone."""
        grid = _make_grid(tables.constants[0], ambient_c, thermal_dynamics, resolution)
        rows, flows, slots = grid[["temperatures", "flows", "slots"]][0].item()
        self._ruled, wears = tables.constants[["ruled", "wears"]][0].item()
        nodes, curves = np.empty((3, flows)), np.empty((rows, flows, 4 + 2 * wears))
        hto_lanes = np.empty(flows * HTO_VECTORS * LANES, np.float32)
        own = tables.constants, tables.surfaces[0], grid, nodes, curves, hto_lanes
        _tabulate_grid(*own)
        self._tables = (*own, tables.limits_mw[0])
        self._shape, self._holding = (rows, flows, slots), None
        if tiers is not None:
            floors = np.empty(len(tiers) * rows * LANES, np.float32)
            self._holding = Holding(tiers, floors, tables.surfaces[0], np.empty((0, TERMS)))
            fill_floors(tables.constants, tables.limits_mw[0], grid, self._holding)

    def starting_from(self, tables: Tables, tiers: Array | None) -> Self:
        """The same grid for the same unit and reserves, in another state and at other pay."""
        moved = copy.copy(self)
        moved._tables = (tables.constants, *self._tables[1:])  # noqa: SLF001
        if self._holding is not None and tiers is not None:
            moved._holding = self._holding._replace(tiers=tiers)  # noqa: SLF001
        return moved

    def respond(self, signals: Array, trajectory: Array) -> int:
        """Write the best trajectory. Returns the step at which none could go on, or else -1."""
        holding = self._holding
        if holding is not None:
            holding = holding._replace(terms=np.empty((len(holding.tiers), TERMS)))
        if not self._ruled:
            return _optimise(
                self._tables, signals, self._work(signals, 1), trajectory, None, holding
            )
        # Layers multiply the work, so a rule gets its own only once the best plan has broken it.
        unit, layers = self._tables[0][0], Layers()
        while True:
            _workspace.layers, work = layers, self._work(signals, layers.size)
            if (stuck := _optimise(self._tables, signals, work, trajectory, layers, holding)) >= 0:
                return stuck
            broken = rules.broken_rules(unit, signals, trajectory[STATE])
            if (more := layers.obeying(unit, broken)) == layers:
                return -1
            layers = more

    def value_first_steps(self, signals: Array, offers: Array) -> None:
        """Add to each offer what the state after it is worth, by this thread's last `respond`."""
        layers = _workspace.layers if self._ruled else Layers()
        _value_offers(self._tables, signals, self._work(signals, layers.size), layers, offers)

    def _work(self, signals: Array, layers: int) -> tuple[Any, ...]:
        return _buffers((signals.shape[1] + 1) * layers, *self._shape)


def _temperatures(
    unit: Any, ambient_c: Array, dynamic: bool, step_k: float
) -> tuple[float, float, int]:
    """The first and the last node (°C), and the cells between them."""
    if not dynamic:
        # Both nodes keep clear of the unit's nominal limits, at which its heat would stop it.
        return unit["initial_c"] - _HELD_K, unit["initial_c"] + _HELD_K, 1
    first_c, last_c = (
        min(unit["initial_c"], ambient_c.min(), unit["hottest_c"] - 1),
        unit["hottest_c"],
    )
    if first_c >= unit["coldest_c"]:
        return first_c, last_c, math.ceil((last_c - first_c) / step_k - 1e-9)
    # Production begins at a node, since no value can be interpolated across that edge.
    span_k = last_c - unit["coldest_c"]
    step_k = span_k / math.ceil(span_k / step_k)
    cells = math.ceil((last_c - first_c) / step_k - 1e-9)
    return last_c - cells * step_k, last_c, cells


def _make_grid(unit: Any, ambient_c: Array, dynamic: bool, resolution: Resolution) -> Any:
    first_c, last_c, cells = _temperatures(unit, ambient_c, dynamic, resolution.temperature_step_k)
    # A flow step that divides the upward ramp puts that limit on a node.
    top_flow, ramp_up = unit["top_flow"], min(unit["ramp_up"], unit["top_flow"])
    # A power ramp ends between nodes, so it needs more of them.
    flow_cells = resolution.flow_cells * (2 if unit["power_ramped"] else 1)
    up = max(round(ramp_up * flow_cells / top_flow), 1)
    flow_step = max(ramp_up / up, top_flow / _MOST_FLOW_NODES)
    flows = math.ceil(top_flow / flow_step + 1e-6) + 1
    down = min(max(math.floor(unit["ramp_down"] / flow_step + 1e-9), 1), flows)
    if unit["ramp_down"] >= top_flow:
        down = flows
    memories = flows if down < flows - 1 or unit["power_ramped"] else max(flows - up, 2)
    step_k = (last_c - first_c) / cells
    fields = (first_c, step_k, flow_step, ambient_c.mean(), cells + 1, flows, memories, up, down)
    slots = (memories + MORE_SLOTS, memories + STANDBY_SLOT) if unit["ruled"] else (memories + 1, 0)
    return np.array([(*fields, *slots, 0)], actions.GRID)


def _buffers(steps: int, rows: int, flows: int, slots: int) -> tuple[Any, ...]:
    """Working memory, kept per thread and shared by all units."""
    needed = (steps * rows * slots, rows, flows)
    held = getattr(_workspace, "sizes", (0, 0, 0))
    if needed[0] > held[0] or rows > held[1] or flows > held[2]:
        _workspace.sizes = tuple(map(max, needed, held))
        _workspace.buffers = workspace(*_workspace.sizes)
    return _workspace.buffers


@kernel()
def _tabulate_grid(
    constants: Any, surface: Array, grids: Any, nodes: Array, curves: Array, hto_lanes: Any
) -> None:
    unit, grid = constants[0], grids[0]
    for node in range(grid.flows):
        # Node 0 stands for production at a very low flow; standby is valued apart.
        flow = node * grid.flow_step if node else min(unit.least_flow, grid.flow_step / 2)
        nodes[actions.NODE_FLOW, node] = flow
        nodes[actions.NODE_KEPT, node], nodes[actions.NODE_ADDED, node] = hto_step(unit, flow)
        for row in range(grid.temperatures):
            start_c, heat_mw = grid.first_c + row * grid.step_k, 0.0
            for _ in range(2):
                line = production_response(unit, surface, start_c, grid.ambient_c, flow, heat_mw)[0]
                heat_mw = min((unit.hottest_c - line.end_c) / line.end_k_per_mw, 0.0)
                if unit.thermostat_mw_per_k > 0:
                    heat_mw = -thermostat(unit, start_c, line.end_c, line.end_k_per_mw)[0]
            for column in range(4):
                curves[row, node, column] = line[column]
            if unit.wears:
                end_c = line.end_c + line.end_k_per_mw * heat_mw
                mean_c = start_c + unit.mean_share * (end_c - start_c)
                cost = stack_at(unit, surface, flow, mean_c, 2)
                curves[row, node, 5] = per_k = unit.mean_share * cost.by_temperature
                curves[row, node, 4] = cost.value - per_k * end_c
    fill_hto_lanes(unit, grid, nodes, hto_lanes)


@kernel()
def _optimise(
    tables: Any, signals: Array, work: Any, trajectory: Array, layers: Any, holding: Any
) -> int:
    constants, surface, grids, nodes, curves, hto_lanes, limits_mw = tables
    unit = constants[0]
    model = (unit, limits_mw, grids[0], nodes, curves, signals, work[0])
    turnover = 1e-6
    for step in range(signals.shape[1]):
        revenue, price = signals[REVENUE, step], signals[PRICE, step]
        for row in range(ROOM_PRICES, len(signals)):
            price = abs(price) + abs(signals[row, step])
        turnover = max(turnover, abs(revenue) * unit.top_flow + abs(price) * unit.rectifier_mw)
    turnover += unit.move_cost * unit.rectifier_mw
    if unit.wears:
        turnover += stack_at(unit, surface, unit.top_flow, unit.hottest_c, 2).value
    # Interpolation spreads the cost of a dead end to states near it, so a mild one is tried first.
    stuck, breach = -1, 30 * turnover + 3 * (unit.start_cost + unit.entry_cost)
    for dead_end in (0.3 * turnover, 5 * turnover, 1e4 * turnover):
        # numba compiles only the branch that the type of ``layers`` leads to.
        if layers is None:
            fill_values(model, hto_lanes, dead_end, max(dead_end, breach), work, holding)
        else:
            fill_ruled_values(
                model, hto_lanes, dead_end, max(dead_end, breach), layers, work, holding
            )
        stuck = follow_values(model, surface, trajectory, layers, holding)
        if stuck < 0:
            break
    return stuck


@kernel()
def _value_offers(tables: Any, signals: Array, work: Any, layers: Layers, offers: Array) -> None:
    constants, surface, grids, nodes, curves, _, limits_mw = tables
    model = (constants[0], limits_mw, grids[0], nodes, curves, signals, work[0])
    value_offers(model, surface, layers, offers)
