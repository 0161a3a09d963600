"""One unit as a Pyomo model.

A step has two binaries, on and producing. Every plane is written in its perspective form, on
variables that are zero outside production, so the linear relaxation mixes whole operating points
and needs no large constants.
"""

import math
from typing import Any

import numpy as np
import pyomo.environ as pyo

from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.methods.milp.options import MilpOptions
from plants.methods.milp.planes import Planes, fit_planes, most_absorbed_mw
from plants.methods.milp.reserves import add_room
from plants.methods.milp.rules import add_rules
from plants.methods.model import step as step_model
from plants.methods.model.tables import Tables
from plants.units.unit import PRODUCTION

# Bounds on temperature are widened by this. At the solver's own tolerance, its presolve can take
# a unit at a fixed temperature for infeasible.
_ROOM_K = 1e-3


class UnitModel:
    """The Pyomo ``model`` of a unit, with its ``power_mw``, ``hydrogen_nm3_h`` and ``room_mw``.

    Args:
        exact: Steps in which binaries hold the stack power to its curve. Elsewhere the curve is
            only a floor, which is enough while power costs more than its heat is worth.
    """

    def __init__(
        self, case: Case, tables: Tables, index: int, grid: MilpOptions, exact: Mask
    ) -> None:
        self._case, self._pins = case, case.bounds.part(index)
        unit = self._unit = _Constants(tables.constants[index])
        self._passive = [
            step_model.passive_response(tables.constants[index], 0.0, ambient_c)
            for ambient_c in case.ambient_c[index]
        ]
        self._kept = 1 - self._passive[0].end_k_per_mw * unit.loss_mw_per_k
        most_mw = case.available_mw + tables.constants["most_output_mw"].sum()
        self._cap_mw = np.where(case.in_outage[index], -1.0, most_mw)
        ambient_c = float(case.ambient_c[index].mean())
        self._coldest_c = self._coldest_path(most_absorbed_mw(tables, index, ambient_c))
        self.planes: Planes = fit_planes(tables, index, ambient_c, self._coldest_c.min(), grid)
        self._hottest_c = self._hottest_path()
        self._initial_purity = self.planes.purity_of(unit.initial_hto / unit.hto_limit)

        model = self.model = pyo.ConcreteModel(name=case.names[index])
        self._add_variables()
        for name in ("states", "ramps", "production", "heat", "impurity", "supply"):
            model.add_component(name, pyo.ConstraintList())
        self.power_mw: list[Any] = []
        for step in range(case.horizon.steps):
            self._add_states(step)
            if unit.power_ramped:
                self._add_power_ramps(step)
            self._add_production(step)
            self._add_heat(step)
            self._add_impurity(step)
            self._add_supply(step)
        self._add_exactness(exact)
        self.room_mw = add_room(model, case, tables, index, self.planes)
        hours, last, own = case.horizon.step_hours, case.horizon.steps - 1, case.units[index]
        self.hydrogen_nm3_h = [unit.hydrogen_sign * flow for flow in model.flow_nm3_h.values()]
        above_k = model.temperature_c[last] - float(case.ambient_c[index, last])
        model.profit = pyo.Objective(
            expr=pyo.quicksum(
                hours * case.hydrogen_price_per_nm3[step] * self.hydrogen_nm3_h[step]
                - hours * case.price_per_mwh[step] * power_mw
                - unit.start_cost * model.start[step]
                for step, power_mw in enumerate(self.power_mw)
            )
            - add_rules(model, case, index, unit, self.planes)
            + case.final_value.if_on(own) * model.on[last]
            + case.final_value.per_k(own) * above_k,
            sense=pyo.maximize,
        )

    def _coldest_path(self, absorbed_mw: float) -> Array:
        """The least temperature at each edge of a step: cooling stops at that of an idle unit."""
        unit, path = self._unit, [self._unit.initial_c]
        for passive in self._passive:
            absorbed_k = passive.end_k_per_mw * absorbed_mw
            floor_c = max(unit.coolant_c, passive.end_c / max(1 - self._kept, 1e-12))
            start_c = min(path[-1], floor_c) if unit.cooler_mw_per_k else path[-1]
            path.append(passive.end_c + self._kept * start_c - absorbed_k)
        return np.array(path)

    def _hottest_path(self) -> Array:
        """The most temperature at each edge of a step, given the power on offer."""
        unit, planes, path = self._unit, self.planes, [self._unit.initial_c]
        if unit.hydrogen_sign < 0 and self._passive[0].end_k_per_mw > 1e-6:
            hottest_c = max(unit.hottest_c, unit.initial_c)
            return np.maximum(path + [hottest_c] * len(self._passive), self._coldest_c)
        for passive, cap_mw in zip(self._passive, self._cap_mw, strict=True):
            spare_mw = max(cap_mw - unit.running_mw, 0.0)
            limit_mw = unit.rectifier_mw if unit.limit_falls else self._stack_limit_mw(path[-1])
            stack_mw = min(spare_mw, limit_mw)
            # No more than half of a stack's power becomes heat within its voltage limit.
            share = max(0.5, float(planes.heat[0] + planes.heat[1] / planes.stack_roof[0]))
            heat_mw = min(unit.heater_mw + share * stack_mw, spare_mw)
            end_c = passive.end_c + self._kept * path[-1] + passive.end_k_per_mw * heat_mw
            # A unit that starts too hot cools at least as fast as an idle one.
            path.append(min(end_c, max(unit.hottest_c, passive.end_c + self._kept * path[-1])))
        return np.maximum(path, self._coldest_c)

    def _stack_limit_mw(self, temperature_c: float) -> float:
        lowest_mw = (self.planes.voltage @ [temperature_c, 1]).min(initial=self._unit.rectifier_mw)
        return max(float(lowest_mw), 0.0)

    def _add_variables(self) -> None:
        model, unit, steps = self.model, self._unit, range(self._case.horizon.steps)
        allowed = self._cap_mw >= unit.running_mw
        allowed[: int(unit.initial_rest_steps)] = False
        powered = allowed & (self._cap_mw > unit.running_mw) & (self._pins.most_stack_mw > 0)
        powered[: int(unit.initial_start_up_steps)] = False
        model.on = pyo.Var(steps, domain=pyo.Binary, bounds=lambda _, t: (0, int(allowed[t])))
        model.producing = pyo.Var(
            steps, domain=pyo.Binary, bounds=lambda _, t: (0, int(powered[t]))
        )
        model.start = pyo.Var(steps, bounds=(0, 1))
        model.flow_nm3_h = pyo.Var(steps, bounds=(0, unit.top_flow))
        most_mw = np.minimum(unit.rectifier_mw, self._pins.most_stack_mw)
        model.stack_mw = pyo.Var(steps, bounds=lambda _, t: (0, float(most_mw[t])))
        model.heating_mw = pyo.Var(steps, bounds=(0, unit.heater_mw))
        model.cooling_mw = pyo.Var(steps, bounds=(0, self._most_cooling_mw()))
        if unit.thermostat_mw_per_k:
            model.opened, model.full = (pyo.Var(steps, domain=pyo.Binary) for _ in range(2))
        if min(unit.idle_kept, unit.standby_kept) < 1:
            model.purged = pyo.Var(steps, domain=pyo.NonNegativeReals)
        # Both states are at the end of a step. Purity is ln(limit / HTO).
        model.temperature_c = pyo.Var(
            steps,
            bounds=lambda _, t: (
                self._coldest_c[t + 1] - _ROOM_K,
                self._hottest_c[t + 1] + _ROOM_K,
            ),
        )
        purities = min(self._initial_purity, 0), self.planes.most_purity
        model.purity = pyo.Var(steps, bounds=purities)
        # The states at the start of a step of production, and zero otherwise.
        span_c = min(self._coldest_c.min(), 0.0) - 1, max(unit.hottest_c, unit.initial_c) + 1
        model.producing_c = pyo.Var(steps, bounds=span_c)
        model.producing_purity = pyo.Var(steps, bounds=purities)

    def _most_cooling_mw(self) -> float:
        unit = self._unit
        return unit.cooler_mw_per_k * max(unit.hottest_c - unit.coolant_c, 0.0)

    def _before(self, variable: Any, step: int, initial: float) -> Any:
        return variable[step - 1] if step else initial

    def _add_states(self, step: int) -> None:
        model, unit = self.model, self._unit
        on, flow = model.on[step], model.flow_nm3_h[step]
        if least_state := self._pins.least_state[step]:
            model.states.add((model.producing[step] if least_state == PRODUCTION else on) >= 1)
        starting = range(max(step - int(unit.start_up_steps) + 1, 0), step + 1)
        model.states.add(model.producing[step] + sum(model.start[t] for t in starting) <= on)
        model.states.add(model.start[step] >= on - self._before(model.on, step, unit.initially_on))
        if unit.start_mw:
            # A start that draws power could otherwise be made up where consumption is paid.
            model.states.add(model.start[step] <= on)
        # Rajan and Takriti's least down time: at most one start soon after a step that was on.
        first = max(step - int(unit.rest_steps) + 1, 0)
        starts = sum(model.start[earlier] for earlier in range(first, step + 1))
        model.states.add(starts <= 1 - self._before(model.on, first, unit.initially_on))

        last_flow = self._before(model.flow_nm3_h, step, unit.initial_flow)
        was_producing = self._before(model.producing, step, 1)
        if unit.ramp_up < unit.top_flow:
            model.ramps.add(flow - last_flow <= unit.ramp_up * model.producing[step])
        if unit.ramp_down < unit.top_flow:
            model.ramps.add(last_flow - flow <= unit.ramp_down * was_producing)

    def _add_power_ramps(self, step: int) -> None:
        model, unit = self.model, self._unit
        rise_mw = model.stack_mw[step] - self._before(model.stack_mw, step, unit.initial_stack_mw)
        now = model.producing[step]
        before = self._before(model.producing, step, float(unit.initial_stack_mw > 0))
        ramp_mw = min(unit.power_ramp_mw, unit.rectifier_mw)
        for change_mw, edge_mw, higher, lower in (
            (rise_mw, min(unit.start_limit_mw, unit.rectifier_mw), now, before),
            (-rise_mw, min(unit.stop_limit_mw, unit.rectifier_mw), before, now),
        ):
            more_mw = (edge_mw - ramp_mw) * (float(edge_mw >= ramp_mw) - lower)
            model.ramps.add(change_mw <= min(ramp_mw, edge_mw) * higher + more_mw)

    def _plane(self, coefficients: Array, step: int) -> Any:
        model = self.model
        terms = model.flow_nm3_h[step], model.producing_c[step], model.producing[step]
        return sum(float(number) * term for number, term in zip(coefficients, terms, strict=True))

    def _add_production(self, step: int) -> None:
        model, unit, planes, rows = self.model, self._unit, self.planes, self.model.production
        producing, stack_mw = model.producing[step], model.stack_mw[step]
        start_c = self._before(model.temperature_c, step, unit.initial_c)
        inside_c = model.producing_c[step]
        low_c, high_c = self._coldest_c[step] - _ROOM_K, self._hottest_c[step] + _ROOM_K
        rows.add(inside_c >= max(low_c, unit.coldest_c) * producing)
        rows.add(inside_c <= high_c * producing)
        rows.add(start_c - inside_c >= low_c * (1 - producing))
        rows.add(start_c - inside_c <= high_c * (1 - producing))

        rows.add(model.flow_nm3_h[step] >= planes.least_flow * producing)
        for plane in planes.stack:
            rows.add(unit.hydrogen_sign * stack_mw >= self._plane(plane, step))
        rows.add(unit.hydrogen_sign * stack_mw <= self._plane(planes.stack_roof, step))
        spare_mw = max(self._cap_mw[step] - unit.running_mw, 0.0)
        if unit.hydrogen_sign < 0:
            spare_mw = unit.rectifier_mw
        rows.add(stack_mw <= min(unit.rectifier_mw, spare_mw) * producing)
        if min(map(self._stack_limit_mw, (low_c, high_c))) < min(unit.rectifier_mw, spare_mw):
            for slope, level in planes.voltage:
                rows.add(stack_mw <= slope * inside_c + level * producing)
        for slope, level in planes.voltage if unit.limit_falls else ():
            if slope < 0:
                # At one power the current rises as the stack warms, so the end of a step counts.
                rows.add(stack_mw <= slope * model.temperature_c[step] + level)

    def _add_heat(self, step: int) -> None:
        model, unit, passive, rows = self.model, self._unit, self._passive[step], self.model.heat
        heating_mw, cooling_mw = model.heating_mw[step], model.cooling_mw[step]
        start_c = self._before(model.temperature_c, step, unit.initial_c)
        end_c = model.temperature_c[step]
        if unit.heater_mw == unit.cooler_mw_per_k == 0 and passive.end_k_per_mw < 1e-6:
            rows.add(end_c == unit.initial_c)
            return
        heat = self.planes.heat
        reaction_mw = heat[0] * unit.hydrogen_sign * model.stack_mw[step] + self._plane(
            heat[1:], step
        )
        warming_k = passive.end_k_per_mw * (reaction_mw + heating_mw - cooling_mw)
        rows.add(end_c == passive.end_c + self._kept * start_c + warming_k)
        if (over_k := self._hottest_c[step + 1] - unit.hottest_c) > 0:
            rows.add(end_c <= unit.hottest_c + (over_k + _ROOM_K) * (1 - model.on[step]))
        if unit.heater_mw:
            rows.add(heating_mw <= unit.heater_mw * model.on[step])
        if most_mw := self._most_cooling_mw():
            rows.add(cooling_mw <= most_mw * model.on[step])
            # The line reaches zero where the unit can be, so it forbids no cold unit.
            zero_c = min(unit.coolant_c, self._coldest_c[step + 1] - _ROOM_K)
            full_mw = most_mw * (end_c - zero_c) / (unit.hottest_c - zero_c)
            rows.add(cooling_mw <= full_mw)
            if unit.thermostat_mw_per_k:
                self._add_thermostat(step, start_c, full_mw)
            elif most_mw < unit.rectifier_mw / 2:
                # So small a cooler limits the load, and takes no more than at the step's start.
                zero_c = min(unit.coolant_c, self._coldest_c[step] - _ROOM_K)
                rows.add(cooling_mw <= most_mw * (start_c - zero_c) / (unit.hottest_c - zero_c))
        if (low_c := self._coldest_c[step + 1] - _ROOM_K) < unit.coldest_c:
            rows.add(end_c >= low_c + (unit.coldest_c - low_c) * model.producing[step])

    def _add_thermostat(self, step: int, start_c: Any, full_mw: Any) -> None:
        """Its cooling follows the step's mean temperature, unless it is shut or fully open."""
        model, unit, rows = self.model, self._unit, self.model.heat
        gain, most_mw = unit.thermostat_mw_per_k, self._most_cooling_mw()
        decay = max(gain * self._passive[step].end_k_per_mw, 1e-4)
        share = -1 / math.expm1(-decay) - 1 / decay
        asked_mw = gain * (
            start_c + share * (model.temperature_c[step] - start_c) - unit.thermostat_c
        )
        over_mw = gain * max(self._hottest_c[step : step + 2].max() + 1 - unit.thermostat_c, 0.0)
        under_mw = gain * max(unit.thermostat_c + 1 - self._coldest_c[step : step + 2].min(), 0.0)
        cooling_mw, opened, full = model.cooling_mw[step], model.opened[step], model.full[step]
        rows.add(opened <= model.on[step])
        rows.add(full <= opened)
        rows.add(cooling_mw <= most_mw * opened)
        rows.add(cooling_mw <= asked_mw + under_mw * (1 - opened))
        rows.add(cooling_mw >= asked_mw - over_mw * (1 - model.on[step] + full))
        rows.add(cooling_mw >= full_mw - 2 * most_mw * (1 - full))

    def _add_impurity(self, step: int) -> None:
        model, unit, planes, rows = self.model, self._unit, self.planes, self.model.impurity
        if not planes.purity.size:
            return
        initial = self._initial_purity
        before, inside = self._before(model.purity, step, initial), model.producing_purity[step]
        producing = model.producing[step]
        rows.add(inside <= before - min(initial, 0) * (1 - producing))
        rows.add(inside <= planes.most_purity * producing)
        rows.add(before - inside <= planes.most_purity * (1 - producing))
        if initial < 0:
            safe = math.log(unit.hto_limit / unit.explosive) + 1e-4
            rows.add(inside >= max(initial, safe) * producing)
        # What the step leaves to a producing unit; a unit that pauses keeps what it had.
        after = model.purity[step] - (before - inside)
        if min(unit.idle_kept, unit.standby_kept) < 1:
            idle, standby = (-math.log(max(k, 1e-4)) for k in (unit.idle_kept, unit.standby_kept))
            on = model.on[step]
            rows.add(model.purged[step] <= idle * (1 - on) + standby * (on - producing))
            after -= model.purged[step]
        rows.add(after >= 0)
        for by_purity, by_flow, level in planes.purity:
            rows.add(
                after <= by_purity * inside + by_flow * model.flow_nm3_h[step] + level * producing
            )

    def _add_supply(self, step: int) -> None:
        model, unit = self.model, self._unit
        power_mw = (
            unit.hydrogen_sign * model.stack_mw[step]
            + unit.auxiliary_mw * model.on[step]
            + (unit.running_mw - unit.auxiliary_mw) * model.producing[step]
            + unit.start_mw * model.start[step]
            + unit.heating_draw * model.heating_mw[step]
            + unit.cooling_draw * model.cooling_mw[step]
        )
        self.power_mw.append(power_mw)
        if 0 <= self._cap_mw[step] < 2 * unit.rectifier_mw:
            model.supply.add(power_mw <= self._cap_mw[step] * model.on[step])

    def _add_exactness(self, exact: Mask) -> None:
        """Where wasting power could pay: pick one plane to lie on, and heating or cooling."""
        model, unit, planes = self.model, self._unit, self.planes
        steps = np.flatnonzero(exact).tolist()
        model.on_plane = pyo.Var(steps, range(len(planes.stack)), domain=pyo.Binary)
        model.cools = pyo.Var(steps, domain=pyo.Binary)
        rows = model.exactness = pyo.ConstraintList()
        corners = np.array(
            [
                (flow, celsius, 1.0)
                for flow in (planes.least_flow, unit.top_flow)
                for celsius in (max(self._coldest_c.min(), unit.coldest_c), unit.hottest_c)
            ]
        )
        room_mw = (corners @ (planes.stack_roof - planes.stack).T).max(axis=0).clip(0)
        for step in steps:
            producing, stack_mw = model.producing[step], model.stack_mw[step]
            rows.add(sum(model.on_plane[step, :]) == producing)
            for number, plane in enumerate(planes.stack):
                off = producing - model.on_plane[step, number]
                most_mw = self._plane(plane, step) + room_mw[number] * off
                rows.add(unit.hydrogen_sign * stack_mw <= most_mw)
            rows.add(model.cooling_mw[step] <= self._most_cooling_mw() * model.cools[step])
            rows.add(model.heating_mw[step] <= unit.heater_mw * (1 - model.cools[step]))
            # Hard cooling can bring the voltage limit down within the step.
            for slope, level in planes.voltage:
                slack_mw = max(-(slope * self._coldest_c[step + 1] + level), 0.0) + 1e-3
                rows.add(
                    stack_mw
                    <= slope * model.temperature_c[step] + level + slack_mw * (1 - producing)
                )


class _Constants:
    """A record of constants with plain floats as attributes, which Pyomo handles fastest."""

    def __init__(self, record: Any) -> None:
        self._values = {name: float(record[name]) for name in record.dtype.names}

    def __getattr__(self, name: str) -> float:
        return self._values[name]
