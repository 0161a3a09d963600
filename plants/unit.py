"""The parameters of one electrolyzer. The defaults are the ``alkaline-5mw`` preset."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from plants.physics.alkaline import COLDEST_C, HOTTEST_C

IDLE, STANDBY, PRODUCTION = range(3)
STATE_NAMES = ("idle", "standby", "production")

LOWEST_C = -90.0

Positive = Annotated[float, Field(gt=0, le=1e15)]
NonNegative = Annotated[float, Field(ge=0, le=1e15)]
StackCelsius = Annotated[float, Field(ge=COLDEST_C, le=HOTTEST_C)]
Celsius = Annotated[float, Field(ge=LOWEST_C, le=HOTTEST_C)]


class Unit(BaseModel):
    """Parameters and initial state; docs/case.md explains each and says which are assumed."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, strict=True)

    cells: Annotated[int, Field(ge=1, le=100_000)] = 260
    cell_area_m2: Annotated[float, Field(ge=1e-4, le=1e4)] = 2.0
    pressure_bar: Annotated[float, Field(gt=0, le=1000)] = 30.0
    voltage_factor: Annotated[float, Field(ge=0.5, le=2)] = 1.0
    rectifier_limit_mw: Annotated[float, Field(ge=1e-3, le=1e4)] = 6.0
    cell_voltage_limit_v: Annotated[float, Field(gt=1, le=10)] = 2.1
    thermoneutral_voltage_v: Annotated[float, Field(ge=1, le=2)] = 1.48

    r1_ohm_m2: float = 4.45153e-5
    r2_ohm_m2_per_c: float = 6.88874e-9
    d1_ohm_m2: float = -3.12996e-6
    d2_ohm_m2_per_bar: float = 4.47137e-7
    s_v: NonNegative = 0.33824
    t1_m2_per_a: float = -0.01539
    t2_m2_c_per_a: float = 2.00181
    t3_m2_c2_per_a: float = 15.24178
    f11_a2_m4: NonNegative = 478645.74
    f12_a2_m4_per_c: float = -2953.15
    f21: Positive = 1.0396
    f22_per_c: float = -0.00104

    thermal_dynamics: bool = True
    fixed_temperature_c: StackCelsius = 80.0
    heat_capacity_j_per_k: Positive = 1.163e8
    ambient_resistance_k_per_w: Positive = 1.2e-4
    coolant_resistance_k_per_w: Positive = 2e-5
    temperature_limit_c: StackCelsius = 95.0
    min_temperature_c: StackCelsius = 5.0
    coolant_c: Celsius = 5.0
    heater_limit_mw: NonNegative = 0.5
    heater_efficiency: Annotated[float, Field(ge=0.01, le=1)] = 0.95
    cooler_cop: Annotated[float, Field(ge=0.01, le=1e6)] = 4.0
    auxiliary_mw: NonNegative = 0.1

    hto_dynamics: bool = True
    hto_limit_percent: Annotated[float, Field(ge=0.01, le=100)] = 2.0
    crossover_mol_s: NonNegative = 0.042136
    oxygen_holdup_mol: Positive = 2840.0

    min_flow_nm3_h: NonNegative = 0.0
    ramp_up_nm3_h_per_h: Positive = 1600.0
    ramp_down_nm3_h_per_h: Positive = 4800.0
    start_cost: NonNegative = 280.0
    min_idle_hours: Annotated[float, Field(ge=0, le=1e5)] = 1.0

    initial_state: Literal["idle", "standby", "production"] = "idle"
    initial_state_hours: NonNegative | None = None
    initial_temperature_c: Celsius | None = None
    initial_hto_percent: NonNegative = 0.0
    initial_flow_nm3_h: NonNegative = 0.0

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        pairs = [
            ("min_temperature_c", "temperature_limit_c"),
            ("initial_hto_percent", "hto_limit_percent"),
        ]
        if self.thermal_dynamics:
            pairs += [("initial_temperature_c", "temperature_limit_c")]
        else:
            pairs += [("min_temperature_c", "fixed_temperature_c")]
            pairs += [("fixed_temperature_c", "temperature_limit_c")]
        for lower, upper in pairs:
            low, high = getattr(self, lower), getattr(self, upper)
            if low is not None and low > high:
                raise ValueError(f"{lower} = {low:g} must not exceed {upper} = {high:g}")
        if self.temperature_limit_c - self.min_temperature_c < 1:
            raise ValueError("temperature_limit_c must be at least 1 K above min_temperature_c")
        if self.initial_flow_nm3_h > 0 and self.initial_state != "production":
            raise ValueError('initial_flow_nm3_h above 0 needs initial_state = "production"')
        return self


PRESETS: dict[str, dict[str, Any]] = {"alkaline-5mw": {}}


class Fleet:
    """The parameters of many units, shaped to broadcast against arrays of (unit, ...).

    A parameter that all units share is a plain number, which keeps the arithmetic cheap.
    """

    def __init__(self, units: Sequence[Unit], dimensions: int = 2) -> None:
        self._units = units
        self._shape = (len(units),) + (1,) * (dimensions - 1)

    def __getattr__(self, name: str) -> Any:
        if name not in Unit.model_fields:
            raise AttributeError(name)
        values = [getattr(unit, name) for unit in self._units]
        shared = values.count(values[0]) == len(values)
        column = values[0] if shared else np.reshape(values, self._shape)
        setattr(self, name, column)
        return column
