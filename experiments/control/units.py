"""What the baselines may know of the units. It is the studies' only door to the physics."""

from typing import Any, NamedTuple

import numpy as np

import plants
from decomp.problem import Array
from plants.units import balances, stack
from plants.units.unit import Fleet

_SUBSTEPS = 3
_CURVE_POINTS = 1201


class Response(NamedTuple):
    """What a step does to the units. ``cooling_mw`` is the heat that had to go beyond the plan."""

    flow_nm3_h: Array
    end_c: Array
    end_hto_percent: Array
    peak_voltage_v: Array
    cooling_mw: Array


class Curve(NamedTuple):
    """One unit at a fixed temperature, from no load to its voltage or rectifier limit."""

    stack_mw: Array
    flow_nm3_h: Array

    def power_mw(self, flow_nm3_h: Any) -> Any:
        """The stack power that gives a flow."""
        return np.interp(flow_nm3_h, self.flow_nm3_h, self.stack_mw)


class Units:
    """The units of a case. Arrays have a row per unit, and any number of columns."""

    def __init__(self, case: plants.Case) -> None:
        self._case, self._fleet = case, Fleet(case.units)
        self.count, self.step_hours = len(case.units), case.horizon.step_hours
        self.initial_c: Array = case.initial_temperature_c

    def parameter(self, name: str) -> Array:
        """A unit parameter of docs/case.md, by unit."""
        return np.array([getattr(unit, name) for unit in self._case.units], float)

    def steady_least_flow_nm3_h(self) -> Array:
        """The flow whose steady HTO is at the limit, by unit."""
        fixed = Fleet(
            [unit.model_copy(update={"hto_dynamics": False}) for unit in self._case.units]
        )
        return np.ravel(balances.least_flow_nm3_h(fixed)) * np.ones(self.count)

    def curves(self, temperature_c: float) -> list[Curve]:
        """Each unit's production curve, as a model without dynamics sees it."""
        power_mw = np.linspace(0, self.parameter("rectifier_limit_mw"), _CURVE_POINTS, axis=1)
        point = self._point(power_mw, np.full_like(power_mw, temperature_c))
        allowed = point.voltage_v <= self._fleet.cell_voltage_limit_v
        rows = zip(power_mw, point.hydrogen_nm3_h, allowed, strict=True)
        return [Curve(power[kept], flow[kept]) for power, flow, kept in rows]

    def _hto_after_percent(self, hto_percent: Any, flow_nm3_h: Any, seconds: Any) -> Array:
        """HTO after some time in production at a steady flow."""
        flushed = np.maximum(balances.hto_flush_per_s(self._fleet, flow_nm3_h) * seconds, 1e-300)
        added = balances.hto_inflow_percent_per_s(self._fleet) * seconds
        return hto_percent * np.exp(-flushed) - np.expm1(-flushed) / flushed * added

    def respond(
        self,
        step: int,
        start_c: Array,
        hto_percent: Array,
        stack_mw: Array,
        heat_mw: Any,
        hottest_c: Any = np.inf,
    ) -> Response:
        """One step by the midpoint rule. Heat that would pass ``hottest_c`` is cooled away.

        ``heat_mw`` is heating less cooling. HTO is as if the unit were in production.
        """
        seconds, ambient_c = 3600 * self.step_hours / _SUBSTEPS, self._case.ambient_c[:, [step]]

        def warming_k(point: stack.OperatingPoint, temperature_c: Array) -> Array:
            net_mw = point.heat_mw + heat_mw
            rate = balances.temperature_rate_k_per_s(self._fleet, net_mw, temperature_c, ambient_c)
            return rate * seconds

        temperature_c = start_c + np.zeros_like(stack_mw)
        point = self._point(stack_mw, temperature_c)
        voltage_v, flows, removed_k = point.voltage_v, [], np.zeros_like(stack_mw)
        # Cooling is constant over a step, so the temperature then nears its limit in a line.
        rise_k = (hottest_c - start_c) / _SUBSTEPS
        for substep in range(_SUBSTEPS):
            # The heat of the last midpoint is close enough to find the next one.
            middle_c = temperature_c + warming_k(point, temperature_c) / 2
            middle_c = np.minimum(middle_c, start_c + rise_k * (substep + 0.5))
            point = self._point(stack_mw, middle_c)
            free_c = temperature_c + warming_k(point, middle_c)
            temperature_c = np.minimum(free_c, start_c + rise_k * (substep + 1))
            removed_k += free_c - temperature_c
            hto_percent = self._hto_after_percent(hto_percent, point.hydrogen_nm3_h, seconds)
            flows.append(point.hydrogen_nm3_h)
        voltage_v = np.maximum(voltage_v, self._point(stack_mw, temperature_c).voltage_v)
        cooling_mw = removed_k / (balances.warming_k_per_mj(self._fleet) * seconds * _SUBSTEPS)
        return Response(np.mean(flows, axis=0), temperature_c, hto_percent, voltage_v, cooling_mw)

    def _point(self, stack_mw: Array, temperature_c: Array) -> stack.OperatingPoint:
        density_a_m2 = stack.density_at_power(self._fleet, stack_mw, temperature_c)
        return stack.operating_point(self._fleet, density_a_m2, temperature_c)
