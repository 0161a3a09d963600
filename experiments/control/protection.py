"""A protective controller: it follows a plan as closely as the limits of the real units allow.

In each step it measures temperature, HTO and the last flow, and looks no further ahead. It never
starts or stops a unit. It is made for units that start idle and can stop within one step.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import plants
from decomp.problem import Array
from experiments.control.units import Units

# Levels of stack power at which a step is tried; the limits are interpolated between them.
_LEVELS = 49

# These cover that interpolation, and the difference from the replay's integrator.
_MARGIN_K, _MARGIN_V, _MARGIN_POINTS, _MARGIN_NM3_H = 0.05, 3e-4, 5e-3, 0.5


class LoadPlan(NamedTuple):
    """What a planner asks for, by (unit, step). A unit that is on at no power is in standby."""

    on: NDArray[np.bool_]
    stack_mw: Array

    @classmethod
    def of(cls, result: plants.Result) -> "LoadPlan":
        schedule = result.schedule
        shape = (schedule["unit"].nunique(), -1)
        on = (schedule["state"] != "idle").to_numpy().reshape(shape)
        return cls(on, schedule["stack_mw"].to_numpy(float).reshape(shape))


@dataclass(frozen=True)
class Controller:
    """It always trims unsafe set-points, and cools at the temperature limit.

    Attributes:
        heat_below_c: Spare power heats units that are on and colder than this. ``None`` never does.
        reuse: Whether power that is left over goes to producing units that have room for it.
    """

    heat_below_c: float | None = None
    reuse: bool = False

    def protect(self, case: plants.Case, plan: LoadPlan) -> pd.DataFrame:
        """The schedule that the plant would run, in the form that `plants.verify` reads."""
        plant = _Plant(case, self)
        steps = [
            plant.run_step(step, plan.on[:, step], plan.stack_mw[:, step], available_mw)
            for step, available_mw in enumerate(case.available_mw)
        ]
        stack_mw, heating_mw, cooling_mw = np.stack(steps, axis=-1).reshape(3, -1)
        waiting = np.where(plan.on.ravel(), "standby", "idle")
        return pd.DataFrame(
            {
                "time": [time.isoformat() for time in case.horizon.times] * len(case.names),
                "unit": np.repeat(case.names, len(steps)),
                "state": np.where(stack_mw > 0, "production", waiting),
                "stack_mw": stack_mw,
                "heating_mw": heating_mw,
                "cooling_mw": cooling_mw,
            }
        )


class _Plant:
    """The measured state of the units, and the controller's work in one step."""

    def __init__(self, case: plants.Case, controller: Controller) -> None:
        units = self._units = Units(case)
        self._controller = controller
        self._temperature_c = units.initial_c
        self._hto_percent = units.parameter("initial_hto_percent")
        self._flow_nm3_h = units.parameter("initial_flow_nm3_h")
        self._levels_mw = np.linspace(0, units.parameter("rectifier_limit_mw"), _LEVELS, axis=1)
        self._hottest_c = units.parameter("temperature_limit_c") - _MARGIN_K
        self._most_v = units.parameter("cell_voltage_limit_v") - _MARGIN_V
        self._most_percent = units.parameter("hto_limit_percent") - _MARGIN_POINTS
        self._rise_nm3_h = units.parameter("ramp_up_nm3_h_per_h") * units.step_hours - _MARGIN_NM3_H
        self._auxiliary_mw, self._cop = map(units.parameter, ("auxiliary_mw", "cooler_cop"))
        self._heater_mw = units.parameter("heater_limit_mw")
        self._heater_efficiency = units.parameter("heater_efficiency")

    def run_step(
        self, step: int, on: NDArray[np.bool_], wanted_mw: Array, available_mw: float
    ) -> Array:
        """Stack power, heating and cooling, by unit. Loads below are stack and cooler together."""
        threshold_c = self._controller.heat_below_c
        cold = on & (self._temperature_c < (-np.inf if threshold_c is None else threshold_c))
        stack_mw, heating_mw, cooling_mw = np.zeros((3, on.size))
        free_mw = max(available_mw - float(self._auxiliary_mw @ on), 0.0)
        if wanted_mw.any():
            least_mw, most_mw, cooling_by_level = self._safe_range(step, cold * self._heater_mw)
            loads_mw = self._levels_mw + cooling_by_level / self._cop[:, None]
            low, high, wanted = (
                _look_up(power_mw, self._levels_mw, loads_mw)
                for power_mw in (least_mw, most_mw, wanted_mw)
            )
            producing = on & (wanted_mw > 0) & (least_mw < most_mw)
            load_mw = _share(free_mw, producing, low, high, wanted, self._controller.reuse)
            stack_mw = np.where(load_mw > 0, _look_up(load_mw, loads_mw, self._levels_mw), 0.0)
            cooling_mw = _look_up(stack_mw, self._levels_mw, cooling_by_level)
            free_mw = max(free_mw - load_mw.sum(), 0.0)
        if (cold := cold & (cooling_mw == 0)).any():
            heating_mw = cold * self._heater_mw
            heating_mw *= min(free_mw / (heating_mw / self._heater_efficiency).sum(), 1.0)
        self._advance(step, stack_mw, heating_mw - cooling_mw)
        return np.array([stack_mw, heating_mw, cooling_mw])

    def _safe_range(self, step: int, heater_mw: Array) -> tuple[Array, Array, Array]:
        """The least and the most stack power, and the cooling that each level needs.

        How much power is left for the heaters is not known yet, so both extremes are tried.
        """
        heat_mw = np.outer(heater_mw, np.repeat([0.0, 1.0], _LEVELS))
        state = self._temperature_c[:, None], self._hto_percent[:, None]
        levels_mw, plain, heated = self._levels_mw, np.s_[:, :_LEVELS], np.s_[:, _LEVELS:]
        tried = self._units.respond(
            step, *state, np.tile(levels_mw, 2), heat_mw, self._hottest_c[:, None]
        )
        most_mw = np.minimum(
            _look_up(self._most_v, tried.peak_voltage_v[plain], levels_mw),
            _look_up(self._flow_nm3_h + self._rise_nm3_h, tried.flow_nm3_h[heated], levels_mw),
        )
        least_mw = _look_up(-self._most_percent, -tried.end_hto_percent[plain], levels_mw)
        return least_mw, most_mw, tried.cooling_mw[plain]

    def _advance(self, step: int, stack_mw: Array, heat_mw: Array) -> None:
        columns = (self._temperature_c, self._hto_percent, stack_mw, heat_mw)
        start_c, hto_percent, power_mw, net_mw = (column[:, None] for column in columns)
        response = self._units.respond(step, start_c, hto_percent, power_mw, net_mw)
        self._temperature_c, self._flow_nm3_h = response.end_c[:, 0], response.flow_nm3_h[:, 0]
        self._hto_percent = np.where(
            stack_mw > 0, response.end_hto_percent[:, 0], hto_percent[:, 0]
        )


def _share(
    free_mw: float,
    producing: NDArray[np.bool_],
    low: Array,
    high: Array,
    wanted: Array,
    reuse: bool,
) -> Array:
    """Loads (MW) near the wanted ones that keep their ranges and together fit ``free_mw``."""
    producing = producing.copy()
    while low @ producing > free_mw:
        # The unit that needs the most to flush its impurity waits in standby.
        producing[np.argmax(low * producing)] = False
    low, high = low * producing, high * producing
    load_mw = np.clip(wanted, low, high)
    spare_mw = free_mw - load_mw.sum()
    room_mw = low - load_mw if spare_mw < 0 else (high - load_mw) * reuse
    return load_mw + room_mw * min(spare_mw / room_mw.sum(), 1.0) if room_mw.any() else load_mw


def _look_up(values: Array, rising: Array, results: Array) -> Array:
    """Linear interpolation in each unit's own row."""
    return np.array([np.interp(*row) for row in zip(values, rising, results, strict=True)])
