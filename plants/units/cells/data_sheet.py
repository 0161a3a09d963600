"""An electrolyzer known only by a table of its efficiency, by load and perhaps by temperature."""

from collections.abc import Callable
from functools import lru_cache
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from plants.units import water
from plants.units.stack import KG_PER_NM3, NM3_H_PER_A, NM3_PER_MOL, OperatingPoint
from plants.units.unit import NOMINAL_V, Positive, StackCelsius, Unit

Row = tuple[Positive, ...]
Table = tuple[Row, ...]

_LOWER_KWH_PER_NM3 = water.LOWER_HEATING_J_PER_MOL / 3.6e6 / NM3_PER_MOL
_HIGHER_KWH_PER_NM3 = water.HIGHER_HEATING_J_PER_MOL / 3.6e6 / NM3_PER_MOL

# Each way to state the table, with its conversion to kWh/Nm³.
_MEASURES: dict[str, Callable[[Any], Any]] = {
    "kwh_per_kg": lambda values: values * KG_PER_NM3,
    "kwh_per_nm3": lambda values: values,
    "efficiency_lhv_percent": lambda values: 100 * _LOWER_KWH_PER_NM3 / values,
    "efficiency_hhv_percent": lambda values: 100 * _HIGHER_KWH_PER_NM3 / values,
}


class DataSheet(Unit):
    """Its heat is the power that does not end in the hydrogen. It has no cell voltage."""

    derived: ClassVar[tuple[str, ...]] = ("min_stack_mw", "rectifier_limit_mw")

    rated_mw: Annotated[float, Field(ge=1e-3, le=1e4)]
    load_percent: Row
    table_temperatures_c: tuple[StackCelsius, ...] = ()
    kwh_per_kg: Table = ()
    kwh_per_nm3: Table = ()
    efficiency_lhv_percent: Table = ()
    efficiency_hhv_percent: Table = ()

    @model_validator(mode="before")
    @classmethod
    def _complete(cls, given: dict[str, Any]) -> dict[str, Any]:
        """Lists become rows and tables, and the table's ends the default limits."""
        values = {name: _frozen(value) for name, value in given.items()}
        for name in _MEASURES:
            if isinstance(row := values.get(name), tuple) and row and not isinstance(row[0], tuple):
                values[name] = (row,)
        loads, rated_mw = values.get("load_percent", ()), values.get("rated_mw")
        if _numbers(loads) and _numbers((rated_mw,)):
            values.setdefault("min_stack_mw", rated_mw * min(loads) / 100)
            values.setdefault("rectifier_limit_mw", rated_mw * max(loads) / 100)
        if _numbers(temperatures_c := values.get("table_temperatures_c", ())):
            values.setdefault("temperature_limit_c", max(temperatures_c))
            values.setdefault("fixed_temperature_c", values["temperature_limit_c"])
        return values

    @model_validator(mode="after")
    def _check_table(self) -> Self:
        given = [name for name in _MEASURES if getattr(self, name)]
        if len(given) != 1:
            raise ValueError(f"give the table as exactly one of {', '.join(_MEASURES)}")
        loads, rows, name = self.load_percent, getattr(self, given[0]), given[0]
        for key in ("load_percent", "table_temperatures_c"):
            if (np.diff(getattr(self, key)) <= 0).any():
                raise ValueError(f"{key} must rise from each value to the next")
        if len(loads) < 2 or not 5 <= loads[-1] <= 200:
            raise ValueError("load_percent needs two or more values, in percent of rated_mw")
        if len(rows) != max(len(self.table_temperatures_c), 1):
            raise ValueError(f"{name} needs one row for each of table_temperatures_c")
        if any(len(row) != len(loads) for row in rows):
            raise ValueError(f"{name} needs {len(loads)} values in a row, one for each load")
        specific = self._kwh_per_nm3()
        if not (specific.min() >= _LOWER_KWH_PER_NM3 and specific.max() <= 10 * _LOWER_KWH_PER_NM3):
            raise ValueError(f"{name} means an efficiency (LHV) outside 10 to 100%; check its unit")
        if (np.diff(np.log(loads) - np.log(specific)) < 0.1 * np.diff(np.log(loads))).any():
            raise ValueError(f"by {name}, more load must make more hydrogen")
        least_mw, most_mw = (self.rated_mw * loads[end] / 100 for end in (0, -1))
        if self.min_stack_mw < least_mw * (1 - 1e-9) or self.rectifier_limit_mw > most_mw * (
            1 + 1e-9
        ):
            raise ValueError("min_stack_mw and rectifier_limit_mw must be within load_percent")
        return self

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
        stack_mw = self.stack_mw(density_a_m2, temperature_c)
        log_load = np.log(100 * stack_mw / self.rated_mw)
        curve = _curve(self.load_percent, tuple(map(tuple, self._kwh_per_nm3())))
        # Past its ends, which no schedule uses, the curve goes on smoothly as a power law.
        inside = np.clip(log_load, *curve.x[[0, -1]])
        slopes = np.maximum(curve(inside, 1), 0.5)
        by_row = np.exp(curve(inside) + slopes * (log_load - inside)[..., None])
        nodes_c = self.table_temperatures_c or (0.0,)
        per_mw = sum(
            by_row[..., row] * np.interp(temperature_c, nodes_c, weights)
            for row, weights in enumerate(np.eye(len(nodes_c)))
        )
        flow = 10 * self.rated_mw * per_mw / self.aged_factor
        heat_mw = stack_mw - 1e-6 * self.thermoneutral_voltage_v * flow / NM3_H_PER_A
        return OperatingPoint(np.zeros_like(flow), stack_mw, flow, heat_mw)

    def stack_mw(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """A data sheet gives no current, so it is what its power drives at a usual voltage."""
        amperes = self.cells * self.cell_area_m2 * density_a_m2
        return 1e-6 * NOMINAL_V * amperes * np.ones_like(temperature_c)

    def _kwh_per_nm3(self) -> Any:
        """The table, by temperature and load."""
        name = next(name for name in _MEASURES if getattr(self, name))
        return _MEASURES[name](np.array(getattr(self, name)))


@lru_cache(maxsize=256)
def _curve(load_percent: Row, kwh_per_nm3: Table) -> Any:
    """The logarithm of load over specific energy, by that of the load: monotone cubics."""
    from scipy.interpolate import PchipInterpolator

    log_loads = np.log(load_percent)
    return PchipInterpolator(log_loads, (log_loads - np.log(kwh_per_nm3)).T)


def _frozen(value: Any) -> Any:
    value = value.tolist() if isinstance(value, np.ndarray) else value
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _numbers(values: Any) -> Any:
    """Whether they are some numbers. What is not is left for the fields' own checks to report."""
    return isinstance(values, tuple) and values and all(type(v) in (int, float) for v in values)
