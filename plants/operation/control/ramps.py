"""Keep slow units at loads from which they can follow a fall of the supply."""

from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.case.pins import Pins
from plants.methods.model.step import stack_at
from plants.methods.model.tables import Tables

# The fall to be ready for, in spreads of the forecast.
FALL_SPREADS = 2.5

_SAMPLES, _MOST_STEPS = 24, 48
# The share of a ramp that is counted on, as the curve moves with the temperature.
_COUNTED = 0.97
# The same for a ramp of power, which binds the set-point itself.
_EXACT = 0.997


class Ramps:
    """For each unit, the most stack power from which it can be down to any other in a step."""

    def __init__(self, tables: Tables) -> None:
        units = self._units = tables.constants
        self.slow = (units["ramp_down"] < units["top_flow"]) | (
            units["stop_limit_mw"] < units["rectifier_mw"]
        )
        self.slow &= units["hydrogen_sign"] > 0
        self._surfaces, self._curves = tables.surfaces, {}
        for index in np.flatnonzero(self.slow).tolist():
            unit = units[index]
            flows = np.linspace(unit["least_flow"], unit["top_flow"], _SAMPLES)
            surface, celsius = tables.surfaces[index], unit["hottest_c"]
            stack_mw = [stack_at(unit, surface, flow, celsius, 0).value for flow in flows]
            self._curves[index] = np.r_[0, flows], np.r_[0, stack_mw]

    def capped(self, case: Case, planned_mw: Array, low_mw: Array) -> Case:
        """With caps in the first step from which the units can come down to ``low_mw`` in time.

        That is shared out as their planned powers are, which are given by (unit, step).
        """
        running = (planned_mw[:, 0] > 0) | [unit.initial_flow_nm3_h > 0 for unit in case.units]
        if not (slow := np.flatnonzero(self.slow & running)).size:
            return case
        total_mw = planned_mw[slow].sum(axis=0)
        kept, left_mw = np.minimum(low_mw / total_mw.clip(1e-9), 1.0), (low_mw - total_mw).clip(0)
        least_state, most_mw = case.pins or Pins.none(case.in_outage.shape)
        most_mw, sizes_mw = most_mw.copy(), self._units["rectifier_mw"]
        for index in slow.tolist():
            unit = self._units[index]
            steps = (
                unit["top_flow"] / unit["ramp_down"],
                unit["rectifier_mw"] / unit["power_ramp_mw"],
            )
            ahead = slice(1, 2 + min(int(max(steps)), _MOST_STEPS))
            own_mw = kept * planned_mw[index] + left_mw * sizes_mw[index] / sizes_mw[slow].sum()
            own_mw = own_mw[ahead] - unit["running_mw"]
            own_mw = np.minimum(own_mw, most_mw[index, ahead]) * ~case.in_outage[index, ahead]
            cap_mw = np.inf
            for allowed_mw in own_mw[::-1]:
                cap_mw = self._before_mw(index, min(cap_mw, allowed_mw))
            most_mw[index, 0] = min(most_mw[index, 0], max(cap_mw, self._lowest_mw(case, index)))
        return replace(case, pins=Pins(least_state, most_mw))

    def _lowest_mw(self, case: Case, index: int) -> float:
        """What the unit can surely come down to in the first step."""
        unit, surface = self._units[index], self._surfaces[index]
        flow = case.units[index].initial_flow_nm3_h - _COUNTED * unit["ramp_down"]
        celsius = case.initial_temperature_c[index]
        by_flow_mw = stack_at(unit, surface, flow, celsius, 0).value / _COUNTED if flow > 0 else 0.0
        return float(max(by_flow_mw, case.initial_stack_mw[index] - _EXACT * unit["power_ramp_mw"]))

    def _before_mw(self, index: int, then_mw: float) -> float:
        unit, (flows, curve_mw) = self._units[index], self._curves[index]
        then_mw = then_mw if then_mw >= _COUNTED * curve_mw[1] else 0.0
        flow = np.interp(then_mw, curve_mw, flows) + _COUNTED * unit["ramp_down"]
        by_power_mw = max(then_mw + unit["power_ramp_mw"] * (then_mw > 0), unit["stop_limit_mw"])
        return min(float(np.interp(flow, flows, curve_mw, right=np.inf)), _EXACT * by_power_mw)
