"""What every unit has, whatever its cell, and many units as columns."""

from collections.abc import Hashable, Sequence
from functools import cache, cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from plants.units.stack import COLDEST_C, HOTTEST_C, NM3_H_PER_A, OperatingPoint

IDLE, STANDBY, PRODUCTION = range(3)
STATE_NAMES = ("idle", "standby", "production")

LOWEST_C = -90.0

# Hydrogen in oxygen can explode from here on.
EXPLOSIVE_PERCENT = 4.0

# The cell voltage at which wear is stated. At others, it is in proportion.
NOMINAL_V = 1.9
MOST_WEAR_UV = 1e6

# Stands for a limit that a unit does not have.
UNLIMITED = 1e9

Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0, le=1e15)]
Hours = Annotated[float, Field(ge=0, le=1e5)]
Count = Annotated[int, Field(ge=0, le=1000)]
Efficiency = Annotated[float, Field(ge=0.01, le=1)]
StackCelsius = Annotated[float, Field(ge=COLDEST_C, le=HOTTEST_C)]
Celsius = Annotated[float, Field(ge=LOWEST_C, le=HOTTEST_C)]


class Unit(BaseModel):
    """A unit's parameters and initial state. A subclass adds a cell model; see docs/units.md.

    The defaults are those of ``alkaline-5mw``. A cell model defines `cell_voltage_v`, or else
    `operating_point`. Its methods take a current density (A/m²) and a temperature (°C) as arrays,
    and may find any numeric parameter to be a column with one value per unit.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    # 1 for a unit that makes hydrogen from power, -1 for one that makes power from hydrogen.
    hydrogen_sign: ClassVar[int] = 1
    # Parameters that the model works out from others, unless they are given.
    derived: ClassVar[tuple[str, ...]] = ()

    rated_mw: Annotated[float, Field(ge=1e-3, le=1e4)] = 5.0
    cells: Annotated[int, Field(ge=1, le=100_000)] = 260
    cell_area_m2: Annotated[float, Field(ge=1e-4, le=1e4)] = 2.0
    pressure_bar: Annotated[float, Field(gt=0, le=1000)] = 30.0
    voltage_factor: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    rectifier_limit_mw: Annotated[float, Field(ge=1e-3, le=1e4)] = 6.0
    cell_voltage_limit_v: Annotated[float, Field(gt=1, le=10)] = 2.1
    current_limit_a_m2: Positive = UNLIMITED
    thermoneutral_voltage_v: Annotated[float, Field(ge=1, le=2)] = 1.48

    thermal_dynamics: bool = True
    fixed_temperature_c: StackCelsius = 80.0
    heat_capacity_j_per_k: Positive = 1.163e8
    ambient_resistance_k_per_w: Positive = 1.2e-4
    radiating_area_m2: NonNegative = 0.0
    coolant_resistance_k_per_w: Positive = 2e-5
    temperature_limit_c: StackCelsius = 95.0
    min_temperature_c: StackCelsius = 5.0
    coolant_c: Celsius = 5.0
    heater_limit_mw: NonNegative = 0.5
    heater_efficiency: Efficiency = 0.95
    cooler_cop: Annotated[float, Field(ge=0.01, le=1e6)] = 4.0
    thermostat_c: StackCelsius | None = None
    thermostat_mw_per_k: Positive | None = None
    frost_limit_c: Celsius | None = None
    auxiliary_mw: NonNegative = 0.1
    standby_mw: NonNegative = 0.0

    hto_dynamics: bool = True
    hto_limit_percent: Annotated[float, Field(ge=0.01, le=100)] = 2.0
    crossover_mol_s: NonNegative = 0.042136
    crossover_percent_of_oxygen: NonNegative = 0.0
    oxygen_holdup_mol: Positive = 2840.0
    standby_hto_half_life_hours: Hours | None = None
    idle_hto_half_life_hours: Hours | None = None

    min_flow_nm3_h: NonNegative = 0.0
    ramp_up_nm3_h_per_h: Positive = 1600.0
    ramp_down_nm3_h_per_h: Positive = 4800.0
    min_stack_mw: NonNegative = 0.0
    power_ramp_mw_per_h: Positive = UNLIMITED
    response_mw_per_s: Positive | None = None
    start_limit_mw: NonNegative = 0.0
    stop_limit_mw: NonNegative = 0.0
    start_cost: NonNegative = 280.0
    start_energy_mwh: NonNegative = 0.0
    start_up_hours: Hours = 0.0
    min_idle_hours: Hours = 1.0
    min_run_hours: Hours = 0.0
    production_start_cost: NonNegative = 0.0
    move_cost_per_mw: NonNegative = 0.0
    max_starts_per_day: Annotated[int, Field(ge=1, le=1000)] | None = None
    max_production_starts_per_day: Annotated[int, Field(ge=1, le=1000)] | None = None

    wear_uv_per_h: Annotated[float, Field(ge=0, le=1e3)] = 0.0
    wear_reference_a_m2: Annotated[float, Field(ge=1, le=1e6)] | None = None
    wear_load_exponent: Annotated[float, Field(ge=0, le=6)] = 0.0
    wear_reference_c: StackCelsius = 80.0
    wear_activation_j_per_mol: Annotated[float, Field(ge=0, le=1.5e5)] = 0.0
    wear_uv_per_cycle: Annotated[float, Field(ge=0, le=1e4)] = 0.0
    stack_replacement_cost: NonNegative = 0.0
    end_of_life_uv: Annotated[float, Field(ge=1e3, le=1e6)] = 190_000.0

    temperature_margin_k: NonNegative = 0.0
    voltage_margin_v: NonNegative = 0.0
    hto_margin_points: NonNegative = 0.0

    initial_state: Literal["idle", "standby", "production"] = "idle"
    initial_state_hours: NonNegative | None = None
    initial_temperature_c: Celsius | None = None
    initial_hto_percent: Annotated[float, Field(ge=0, le=100)] = 0.0
    initial_flow_nm3_h: NonNegative = 0.0
    initial_stack_mw: NonNegative | None = None
    initial_start_up_hours: Hours = 0.0
    initial_starts_today: Count = 0
    initial_production_starts_today: Count = 0
    initial_wear_uv: Annotated[float, Field(ge=0, le=MOST_WEAR_UV)] = 0.0

    @property
    def aged_factor(self) -> Any:
        """``voltage_factor`` with the wear so far."""
        return self.voltage_factor + 1e-6 / NOMINAL_V * self.initial_wear_uv

    def cell_voltage_v(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """The voltage of one cell (V), before ``voltage_factor``."""
        raise NotImplementedError(f"{type(self).__name__} must define cell_voltage_v")

    def faraday_efficiency(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """The share of the current that makes hydrogen."""
        return 1.0

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
        """The stack at a current density. Its heat is the departure from thermoneutral voltage."""
        voltage_v = self.aged_factor * self.cell_voltage_v(density_a_m2, temperature_c)
        amperes = self.cells * self.cell_area_m2 * density_a_m2
        return OperatingPoint(
            voltage_v,
            1e-6 * amperes * voltage_v,
            NM3_H_PER_A * amperes * self.faraday_efficiency(density_a_m2, temperature_c),
            1e-6 * self.hydrogen_sign * amperes * (voltage_v - self.thermoneutral_voltage_v),
        )

    def stack_mw(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """The power of `operating_point`. A model overrides this only to be faster."""
        return self.operating_point(density_a_m2, temperature_c).stack_mw

    def readings(self, density_a_m2: Any, temperature_c: Any, cooling_mw: Any) -> dict[str, Any]:
        """Further columns of the schedule, by name."""
        return {}

    def batch_key(self) -> Hashable:
        """Units with equal keys are evaluated together, with their parameters as columns."""
        return type(self), *(getattr(self, name) for name in _choices(type(self)))

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        pairs = [
            ("min_temperature_c", "temperature_limit_c"),
            ("min_stack_mw", "rectifier_limit_mw"),
        ]
        if not self.thermal_dynamics:
            pairs += [("min_temperature_c", "fixed_temperature_c")]
            pairs += [("fixed_temperature_c", "temperature_limit_c")]
        coldest = ("coolant_c", "min_temperature_c", "frost_limit_c")
        pairs += [(name, "thermostat_c") for name in coldest]
        for lower, upper in pairs:
            low, high = getattr(self, lower), getattr(self, upper)
            if low is not None and high is not None and low > high:
                raise ValueError(f"{lower} = {low:g} must not exceed {upper} = {high:g}")
        if self.temperature_limit_c - self.min_temperature_c < 1:
            raise ValueError("temperature_limit_c must be at least 1 K above min_temperature_c")
        if self.initial_start_up_hours and self.initial_state != "standby":
            raise ValueError('initial_start_up_hours above 0 needs initial_state = "standby"')
        return self

    @model_validator(mode="after")
    def _check_margins(self) -> Self:
        needed_c = self.min_temperature_c + 1 if self.thermal_dynamics else self.fixed_temperature_c
        lowest = "min_temperature_c" if self.thermal_dynamics else "fixed_temperature_c"
        rooms = {
            "temperature_margin_k": (
                self.temperature_limit_c - needed_c,
                f"the room above {lowest}",
            ),
            "voltage_margin_v": (self.cell_voltage_limit_v - 1, "cell_voltage_limit_v less 1 V"),
            "hto_margin_points": (0.9 * self.hto_limit_percent, "90% of hto_limit_percent"),
        }
        for name, (room, words) in rooms.items():
            if (margin := getattr(self, name)) > room:
                raise ValueError(f"{name} = {margin:g} must not exceed {words}, {room:g}")
        hottest_c = self.temperature_limit_c - self.temperature_margin_k
        for name in ("thermostat_c", "frost_limit_c"):
            if (celsius := getattr(self, name)) is not None and celsius > hottest_c - 1:
                raise ValueError(
                    f"{name} = {celsius:g} must be at least 1 K below temperature_limit_c less its "
                    f"margin, {hottest_c:g}"
                )
        # Past that, more load could raise the HTO of clean gas over the limit.
        if 2 * self.crossover_percent_of_oxygen > self.hto_limit_percent - self.hto_margin_points:
            raise ValueError(
                "crossover_percent_of_oxygen must not exceed half of hto_limit_percent less its "
                "margin"
            )
        return self


@cache
def _choices(model: type[Unit]) -> list[str]:
    """A cell model's own parameters that are not numbers, and so cannot be columns."""
    own = {name: f for name, f in model.model_fields.items() if name not in Unit.model_fields}
    return [name for name, field in own.items() if field.annotation not in (float, int)]


class Fleet:
    """The parameters of many units, shaped to broadcast against arrays of (unit, ...).

    A parameter that all units share is a plain number, which keeps the arithmetic cheap.
    ``wear_uv``, by (unit, step), replaces the initial wear in the cell models.
    """

    def __init__(self, units: Sequence[Unit], dimensions: int = 2, wear_uv: Any = None) -> None:
        self._units, self._wear_uv = units, wear_uv
        self._shape = (len(units),) + (1,) * (dimensions - 1)

    def __getattr__(self, name: str) -> Any:
        if name not in Unit.model_fields and name != "hydrogen_sign":
            raise AttributeError(name)
        column = _column([getattr(unit, name) for unit in self._units], self._shape)
        setattr(self, name, column)
        return column

    @cached_property
    def batches(self) -> list[tuple[list[int], Unit]]:
        """The positions of the units of each cell model, and those units as one with columns."""
        positions: dict[Hashable, list[int]] = {}
        for position, unit in enumerate(self._units):
            positions.setdefault(unit.batch_key(), []).append(position)
        return [(rows, self._joined(rows)) for rows in positions.values()]

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of a column."""
        return self._shape

    def _joined(self, rows: list[int]) -> Unit:
        own, shape = [vars(self._units[row]) for row in rows], (len(rows), *self._shape[1:])
        columns = {name: _column([values[name] for values in own], shape) for name in own[0]}
        if self._wear_uv is not None:
            columns["initial_wear_uv"] = self._wear_uv[rows]
        return type(self._units[rows[0]]).model_construct(**columns)


def given_or(parameter: Any, otherwise: Any) -> Any:
    """An optional parameter of a unit or a `Fleet` as numbers, with a stand-in where unset."""
    numbers = np.array(parameter, float)
    return np.where(np.isnan(numbers), otherwise, numbers)


def _column(values: list[Any], shape: tuple[int, ...]) -> Any:
    return values[0] if values.count(values[0]) == len(values) else np.reshape(values, shape)
