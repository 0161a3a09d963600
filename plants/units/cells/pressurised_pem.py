"""The PEM electrolyzer of Aguado et al., "Optimizing Proton Exchange Membrane Electrolyzer
Performance through dynamic pressure and temperature control".

It has a feed heater, gas crossover and a compressor. Equation numbers are the paper's, and
docs/model.md lists the corrections to them.
"""

from collections.abc import Callable, Hashable
from functools import lru_cache
from operator import attrgetter
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from plants.units import stack, water
from plants.units.balances import planned_hto_percent
from plants.units.stack import GAS_J_PER_MOL_K, KELVIN, NM3_H_PER_A, OperatingPoint
from plants.units.unit import Efficiency, NonNegative, Positive, Unit

_CHARGE_C_PER_MOL = 2 * stack.FARADAY_C_PER_MOL
_ANODE_BAR = 1.01325
_FEED_K = 293.15
_COOLER_K = 313.15
_REFERENCE_K = 353.15
_ADIABATIC_EXPONENT = 1.4
_SWELLING = 1.15
_BAR_PER_A_M2 = 2e-4

# Water boils in the anode's compartment a little above this.
_HOTTEST_C = 95.0

# Far below the least load crossover would take all the hydrogen. There the stack is taken to be
# as it is at this current density, in proportion.
_LEAST_A_M2 = 800.0

# The map of best set-points: its current densities, and its share of the anodic hydrogen limit.
_MAP_A_M2 = np.geomspace(_LEAST_A_M2, 40_000.0, 120)
_MAP_TEMPERATURES = 13
_MAP_SAFETY = 0.95
_MAP_FACTOR_STEP = 0.005
_MAP_PARAMETERS = """
    pressure_bar min_pressure_bar delivery_pressure_bar compressor_stages compressor_efficiency
    anode_exchange_a_m2 anode_transfer activation_j_per_mol membrane_um contact_ohm_m2
    hto_limit_percent min_temperature_c fixed_temperature_c temperature_limit_c hto_margin_points
""".split()  # noqa: SIM905
_map_parameters = attrgetter(*_MAP_PARAMETERS)


class Shortcuts(NamedTuple):
    """Where the paper's equations depart from physics. Each one that is true follows the paper.

    Attributes:
        mixed_gases: (19) dilutes each gas by the other, as if they shared a compartment.
        light_compression: (23) has 1/(2(gamma - 1)) for gamma/(gamma - 1).
        no_nernst: (2) has no pressure term.
        entropy_as_latent_heat: (13) has TΔS for the heat of vaporisation.
        dry_gases: (12) and (13) count the vapour against the whole pressure, not the gas's own.
    """

    mixed_gases: bool
    light_compression: bool
    no_nernst: bool
    entropy_as_latent_heat: bool
    dry_gases: bool


SHORTCUTS = {"physical": Shortcuts(*[False] * 5), "paper": Shortcuts(*[True] * 5)}


class Balance(NamedTuple):
    """A cell at one current, pressure and temperature. Energies are per charge, and so in volts."""

    open_circuit_v: Any
    thermoneutral_v: Any
    thermobalanced_v: Any
    cell_v: Any
    compression_v: Any
    faraday_efficiency: Any
    anodic_percent: Any

    @property
    def heating_v(self) -> Any:
        """What the feed heater must add to hold the temperature, (14)."""
        return np.maximum(self.thermobalanced_v - self.cell_v, 0.0)

    @property
    def efficiency(self) -> Any:
        """The hydrogen's lower heating value over all the power that it takes, (24)."""
        gained_v = self.faraday_efficiency * water.LOWER_HEATING_J_PER_MOL / _CHARGE_C_PER_MOL
        return gained_v / (self.cell_v + self.heating_v + self.compression_v)


class PressurisedPem(Unit):
    """The set-point is the power of the stack, the compressor and, if steady, the feed heater.

    With ``operation = "best"``, pressure follows the load up to ``pressure_bar``. So does the
    temperature, up to ``fixed_temperature_c``, unless ``thermal_dynamics`` makes it a state.
    """

    operation: Literal["best", "fixed"] = "best"
    equations: Literal["physical", "paper"] = "physical"
    pressure_bar: Annotated[float, Field(ge=1, le=100)] = 30.0
    min_pressure_bar: Annotated[float, Field(ge=1, le=100)] = 1.0
    delivery_pressure_bar: Annotated[float, Field(ge=1, le=1000)] = 200.0
    compressor_stages: Annotated[int, Field(ge=1, le=20)] = 5
    compressor_efficiency: Efficiency = 0.9
    anode_exchange_a_m2: Annotated[float, Field(gt=0, le=10)] = 0.08
    anode_transfer: Positive = 0.51
    activation_j_per_mol: NonNegative = 40_000.0
    membrane_um: Annotated[float, Field(ge=10, le=1000)] = 51.0
    contact_ohm_m2: NonNegative = 2.7e-6

    @model_validator(mode="after")
    def _check_ranges(self) -> Self:
        if self.min_pressure_bar > self.pressure_bar:
            raise ValueError("min_pressure_bar must not exceed pressure_bar")
        if self.temperature_limit_c > _HOTTEST_C:
            raise ValueError(f"temperature_limit_c must not exceed {_HOTTEST_C:g}: water boils")
        return self

    def balance(
        self, density_a_m2: Any, bar: Any, temperature_c: Any, shortcuts: Shortcuts | None = None
    ) -> Balance:
        """Equations (1) to (25) and (63), by default as ``equations`` reads them."""
        paper = shortcuts or SHORTCUTS[self.equations]
        kelvin = np.minimum(temperature_c, _HOTTEST_C) + KELVIN
        thermal_v, membrane_m = water.thermal_voltage_v(kelvin), 1e-6 * _SWELLING * self.membrane_um
        enthalpy_j, entropy_j = water.splitting_j_per_mol(kelvin)

        vapour_bar = water.vapour_pressure_bar(kelvin)
        hydrogen_bar, oxygen_bar = bar - vapour_bar, _ANODE_BAR - vapour_bar
        if paper.mixed_gases:
            hydrogen_bar, oxygen_bar = 2 / 3 * bar, _ANODE_BAR / 3
        at_membrane_bar = hydrogen_bar + _BAR_PER_A_M2 * density_a_m2
        # From permeabilities in mol/(cm·s·Pa) to shares of the hydrogen that the current makes.
        per_bar = 1e7 * _CHARGE_C_PER_MOL / (membrane_m * density_a_m2)
        lost = 1.9e-19 * np.exp(0.0225 * kelvin) * at_membrane_bar * per_bar
        recombined = 2 * 3e-19 * np.exp(0.0191 * kelvin) * oxygen_bar * per_bar
        faraday_efficiency = np.maximum(1 - lost - recombined, 1e-3)

        open_circuit_v = (enthalpy_j - entropy_j) / _CHARGE_C_PER_MOL
        if not paper.no_nernst:
            open_circuit_v = open_circuit_v + water.nernst_v(kelvin, hydrogen_bar, oxygen_bar)
        slowing = self.activation_j_per_mol / GAS_J_PER_MOL_K * (1 / kelvin - 1 / _REFERENCE_K)
        tafel = np.log(density_a_m2 / self.anode_exchange_a_m2) + slowing
        conductivity_s_m = 100 * 1.6887**3 * np.exp(-10_440 / (GAS_J_PER_MOL_K * kelvin))
        ohmic_v = density_a_m2 * (self.contact_ohm_m2 + membrane_m / conductivity_s_m)
        cell_v = open_circuit_v + thermal_v / (2 * self.anode_transfer) * tafel + ohmic_v

        wet_bar = 0.0 if paper.dry_gases else vapour_bar
        vapour = vapour_bar * (1 / (bar - wet_bar) + 0.5 / (_ANODE_BAR - wet_bar))
        latent_j = (
            entropy_j if paper.entropy_as_latent_heat else water.latent_heat_j_per_mol(kelvin)
        )
        feed_j = water.HEAT_J_PER_MOL_K * (kelvin - _FEED_K) * (1 + vapour) + latent_j * vapour

        exponent = 1 - 1 / _ADIABATIC_EXPONENT
        work = 1 / (2 * (_ADIABATIC_EXPONENT - 1)) if paper.light_compression else 1 / exponent
        inlets_k = kelvin + (self.compressor_stages - 1) * _COOLER_K
        compression_j = work * GAS_J_PER_MOL_K * inlets_k * (self.stage_ratio(bar) ** exponent - 1)
        return Balance(
            open_circuit_v,
            enthalpy_j / _CHARGE_C_PER_MOL,
            (enthalpy_j + feed_j) / _CHARGE_C_PER_MOL,
            self.aged_factor * cell_v,
            faraday_efficiency * compression_j / (self.compressor_efficiency * _CHARGE_C_PER_MOL),
            faraday_efficiency,
            100 * lost / (0.5 + lost),
        )

    def stage_ratio(self, bar: Any) -> Any:
        """The pressure ratio of each stage of the compressor, (22)."""
        return np.maximum(self.delivery_pressure_bar / bar, 1.0) ** (1 / self.compressor_stages)

    def set_points(self, density_a_m2: Any, temperature_c: Any) -> tuple[Any, Any]:
        """The pressure (bar) and temperature (°C) at which the stack runs."""
        if self.operation == "fixed":
            return self.pressure_bar, temperature_c
        # Ageing moves the best set-points little, so units that differ by a trace share a map.
        factor = np.round(self.voltage_factor / _MAP_FACTOR_STEP) * _MAP_FACTOR_STEP
        designs = np.stack(np.broadcast_arrays(factor, *_map_parameters(self)), axis=-1)
        maps = _best_maps(designs.tobytes(), self.equations, self.thermal_dynamics)
        own = np.arange(len(maps)).reshape(designs.shape[:-1])
        along = np.log(density_a_m2 / _MAP_A_M2[0]) / np.log(_MAP_A_M2[1] / _MAP_A_M2[0])
        row, share = _cell(along, _MAP_A_M2.size)

        def at_load(column: Any) -> Any:
            below = maps[own, row, column]
            return below + share * (maps[own, row + 1, column] - below)

        if not self.thermal_dynamics:
            return at_load(0), at_load(1)
        span_k = self.temperature_limit_c - self.min_temperature_c
        across = (temperature_c - self.min_temperature_c) / span_k * (_MAP_TEMPERATURES - 1)
        column, warmer = _cell(across, _MAP_TEMPERATURES)
        return (1 - warmer) * at_load(column) + warmer * at_load(column + 1), temperature_c

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
        """Anodic hydrogen is a safety limit, so it never takes the paper's shortcuts."""
        amperes = self.cells * self.cell_area_m2 * density_a_m2
        density_a_m2 = np.maximum(density_a_m2, _LEAST_A_M2)
        bar, celsius = self.set_points(density_a_m2, temperature_c)
        cell = real = self.balance(density_a_m2, bar, celsius)
        if self.equations != "physical":
            real = self.balance(density_a_m2, bar, celsius, SHORTCUTS["physical"])
        heating_v = 0.0 if self.thermal_dynamics else cell.heating_v
        return OperatingPoint(
            cell.cell_v,
            1e-6 * amperes * (cell.cell_v + heating_v + cell.compression_v),
            NM3_H_PER_A * amperes * cell.faraday_efficiency,
            1e-6 * amperes * (cell.cell_v + heating_v - cell.thermobalanced_v),
            real.anodic_percent,
            np.nan if self.thermal_dynamics else celsius,
        )

    def readings(self, density_a_m2: Any, temperature_c: Any, cooling_mw: Any) -> dict[str, Any]:
        """Outside production there are no set-points."""
        bar, celsius = self.set_points(np.maximum(density_a_m2, _LEAST_A_M2), temperature_c)
        steady = {} if self.thermal_dynamics else {"temperature_set_c": celsius}
        columns = {"pressure_set_bar": bar} | steady
        return {name: np.where(density_a_m2 > 1, own, np.nan) for name, own in columns.items()}

    def batch_key(self) -> Hashable:
        return super().batch_key(), self.thermal_dynamics


@lru_cache(maxsize=64)
def _best_maps(designs: bytes, equations: str, dynamic: bool) -> Any:
    """The maps of some units, each given by its voltage factor and `_MAP_PARAMETERS`."""
    rows = np.frombuffer(designs).reshape(-1, 1 + len(_MAP_PARAMETERS)).tolist()
    return np.array([_best_map(tuple(row), equations, dynamic) for row in rows])


@lru_cache(maxsize=1024)
def _best_map(design: tuple[float, ...], equations: str, dynamic: bool) -> Any:
    """The most efficient set-points that keep the anodic hydrogen limit, (47) to (49).

    Returns:
        For each of `_MAP_A_M2`, the pressure and the temperature; if the latter is ``dynamic``,
        the pressure at each of the even steps through its range.
    """
    values: dict[str, Any] = dict(zip(("voltage_factor", *_MAP_PARAMETERS), design, strict=True))
    values["equations"] = equations
    unit = PressurisedPem.model_construct(**values)

    def best_pressure(density_a_m2: Any, temperature_c: Any) -> tuple[Any, Any]:
        def merit(log_bar: Any) -> Any:
            state = density_a_m2[..., None], np.exp(log_bar), temperature_c[..., None]
            anodic_percent = unit.balance(*state, SHORTCUTS["physical"]).anodic_percent
            excess = np.maximum(anodic_percent - _MAP_SAFETY * planned_hto_percent(unit), 0.0)
            return unit.balance(*state).efficiency - excess

        return _maximise(merit, np.log(unit.min_pressure_bar), np.log(unit.pressure_bar))

    if dynamic:
        nodes_c = np.linspace(unit.min_temperature_c, unit.temperature_limit_c, _MAP_TEMPERATURES)
        return np.exp(best_pressure(_MAP_A_M2[:, None], nodes_c)[0])
    temperatures_c, _ = _maximise(
        lambda celsius: best_pressure(_MAP_A_M2[:, None], celsius)[1],
        unit.min_temperature_c,
        unit.fixed_temperature_c,
    )
    return np.c_[np.exp(best_pressure(_MAP_A_M2, temperatures_c)[0]), temperatures_c]


def _maximise(merit: Callable[[Any], Any], low: float, high: float) -> tuple[Any, Any]:
    """Where a function of one peak is highest, and its value, by ever finer grids.

    ``merit`` gets the trials along a last axis.
    """
    middle, reach = np.array((low + high) / 2), (high - low) / 2
    for _ in range(6):
        trials = np.clip(middle[..., None] + reach * np.linspace(-1, 1, 7), low, high)
        values = merit(trials)
        best = values.argmax(axis=-1)[..., None]
        middle = np.take_along_axis(np.broadcast_to(trials, values.shape), best, -1)[..., 0]
        reach /= 3
    return middle, values.max(axis=-1)


def _cell(position: Any, nodes: int) -> tuple[Any, Any]:
    """The cell of an even grid that holds a position, and the share of it below the position."""
    inside = np.fmin(np.fmax(position, 0), nodes - 1)
    cell = np.minimum(inside.astype(int), nodes - 2)
    return cell, inside - cell
