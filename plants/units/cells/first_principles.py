"""The first-principles alkaline and PEM cells of Silva's thesis, "Market-aware optimal control of
electrolyzer systems" (2025).

Equation numbers are the thesis's. docs/model.md lists the corrections to them.
"""

from typing import Annotated, Any

import numpy as np
from pydantic import Field

from plants.units import water
from plants.units.stack import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K, KELVIN, OperatingPoint
from plants.units.unit import NonNegative, Positive, Unit

_STANDARD_K = 298.15

# The electrolyte boils a little above this, at 1 bar.
_HOTTEST_ELECTROLYTE_C = 100.0


class _FirstPrinciplesCell(Unit):
    """What the two cells share: Faraday efficiency, heat, and cooling by a stream of water."""

    def voltage_terms_v(self, density_a_m2: Any, temperature_c: Any) -> tuple[Any, Any, Any, Any]:
        """The reversible voltage, and the anode's, cathode's and ohmic overvoltages."""
        raise NotImplementedError

    def cell_voltage_v(self, density_a_m2: Any, temperature_c: Any) -> Any:
        return sum(self.voltage_terms_v(density_a_m2, temperature_c))

    def faraday_efficiency(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """(3.36), with the current density in mA/cm²."""
        squared = (density_a_m2 / 10) ** 2
        return squared / (2.5 * temperature_c + 50 + squared) * (1 - 6.25e-6 * temperature_c)

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
        """``thermoneutral_voltage_v`` holds at 25 °C, and falls by the water's enthalpy, (3.43)."""
        point = super().operating_point(density_a_m2, temperature_c)
        fall_v = _warming_j_per_mol(_STANDARD_K, temperature_c + KELVIN) / (2 * FARADAY_C_PER_MOL)
        return point._replace(heat_mw=point.heat_mw + point.stack_mw * fall_v / point.voltage_v)

    def readings(self, density_a_m2: Any, temperature_c: Any, cooling_mw: Any) -> dict[str, Any]:
        """The water that carries the cooling away, by an energy balance."""
        uptake_j_per_mol = _warming_j_per_mol(self.coolant_c + KELVIN, temperature_c + KELVIN)
        mol_s = 1e6 * cooling_mw / np.maximum(uptake_j_per_mol, 1e-6)
        return {"cooling_water_cm3_s": 1e6 * water.M3_PER_MOL * mol_s}


class NickelAlkaline(_FirstPrinciplesCell):
    """Nickel electrodes in potassium hydroxide, partly covered by bubbles."""

    pressure_bar: Annotated[float, Field(ge=1, le=1000)] = 1.0
    alkali_share: Annotated[float, Field(ge=0.05, le=0.5)] = 0.32
    electrode_mm: NonNegative = 0.2
    gap_mm: NonNegative = 2.0
    membrane_um: Positive = 500.0
    tortuosity: Positive = 5.2
    porosity: Annotated[float, Field(gt=0, le=1)] = 0.59

    def electrolyte(self, temperature_c: Any) -> tuple[Any, Any, Any]:
        """Molarity (mol/L), vapour pressure (bar) and water activity, (3.9) to (3.11)."""
        kelvin = np.minimum(temperature_c, _HOTTEST_ELECTROLYTE_C) + KELVIN
        density = 183.1221 - 0.56845 * kelvin + 984.5679 * np.exp(self.alkali_share / 1.1596277)
        m = self.alkali_share * density / 56.105
        pure = 35.4462 - 3343.93 / kelvin - 10.9 * np.log10(kelvin) + 0.004165 * kelvin
        log_vapour = m * (-0.01508 + m * (-0.0016788 + 2.25887e-5 * m)) + pure * (
            1 + m * (-0.0012062 + m * (5.6024e-4 - 7.8228e-6 * m))
        )
        log_activity = m * (-0.02255 + 0.001434 * m + (1.38 - 0.9254 * m) / kelvin)
        return m, 10**log_vapour, 10**log_activity

    def bubble_cover(self, density_a_m2: Any, temperature_c: Any, vapour_bar: Any) -> Any:
        """The share of an electrode under bubbles, (3.13). The fit is positive from 12 to 87 °C."""
        ratio = (temperature_c + KELVIN) / _STANDARD_K
        cover = (-97.25 + ratio * (182 - 84 * ratio)) * (density_a_m2 / 3e5) ** 0.3
        return np.clip(cover * self.pressure_bar / (self.pressure_bar - vapour_bar), 0.0, 0.95)

    def voltage_terms_v(self, density_a_m2: Any, temperature_c: Any) -> tuple[Any, Any, Any, Any]:
        kelvin = temperature_c + KELVIN
        half_thermal_v = water.thermal_voltage_v(kelvin) / 2
        m, vapour_bar, activity = self.electrolyte(temperature_c)
        cover = self.bubble_cover(density_a_m2, temperature_c, vapour_bar)
        reversible_v = 1.50342 + kelvin * (-9.956e-4 + 2.5e-7 * kelvin)
        nernst_v = half_thermal_v * np.log((self.pressure_bar - vapour_bar) ** 1.5 / activity)
        free_a_m2 = density_a_m2 / (2 * (1 - cover) * self.pressure_bar**0.1)
        anode = np.arcsinh(free_a_m2 / (0.9 * _arrhenius(42_000, kelvin)))
        cathode = np.arcsinh(free_a_m2 / (1.5 * _arrhenius(23_000, kelvin)))
        nickel_s_m = 6e7 + kelvin * (-279_650 + kelvin * (532 - 0.38057 * kelvin))
        lye_s_m = (100 * m) * (
            -2.041
            + 5.332e-3 * kelvin
            + 207.2 / kelvin
            + m * (-2.8e-3 + 1.043e-3 * m - 3e-7 * kelvin**2)
        )
        path_m = 2e-3 * self.gap_mm * (1 - 2 / 3 * cover) ** -1.5
        path_m = path_m + 1e-6 * self.membrane_um * self.tortuosity / self.porosity
        return (
            reversible_v + nernst_v,
            half_thermal_v / (0.07835 + 0.001 * kelvin) * anode,
            half_thermal_v / (0.1175 + 0.00095 * kelvin) * cathode,
            density_a_m2 * (2e-3 * self.electrode_mm / nickel_s_m + path_m / lye_s_m),
        )


class NafionPem(_FirstPrinciplesCell):
    """A Nafion cell whose hydrogen is at ``pressure_bar``, (3.26) to (3.34)."""

    oxygen_bar: Positive = 0.21
    anode_exchange_a_m2: Positive = 2e-4
    cathode_exchange_a_m2: Positive = 191.0
    anode_transfer: Positive = 2.47
    cathode_transfer: Positive = 0.93
    activation_j_per_mol: NonNegative = 53_990.0
    membrane_um: Positive = 254.0

    def voltage_terms_v(self, density_a_m2: Any, temperature_c: Any) -> tuple[Any, Any, Any, Any]:
        kelvin = temperature_c + KELVIN
        thermal_v = water.thermal_voltage_v(kelvin)
        half = density_a_m2 / (2 * _arrhenius(self.activation_j_per_mol, kelvin))
        wetness = 0.08533 * kelvin - 6.77632
        conductivity_s_m = (0.514 * wetness - 0.326) * np.exp(1268 * (1 / 303 - 1 / kelvin))
        nernst_v = water.nernst_v(kelvin, self.pressure_bar, self.oxygen_bar)
        return (
            1.229 - 9e-4 * (kelvin - 298) + nernst_v,
            thermal_v / self.anode_transfer * np.arcsinh(half / self.anode_exchange_a_m2),
            thermal_v / self.cathode_transfer * np.arcsinh(half / self.cathode_exchange_a_m2),
            density_a_m2 * 1e-6 * self.membrane_um / conductivity_s_m,
        )


def _arrhenius(energy_j_per_mol: Any, kelvin: Any) -> Any:
    """How much faster a reaction is than at 25 °C."""
    return np.exp(energy_j_per_mol / GAS_J_PER_MOL_K * (1 / _STANDARD_K - 1 / kelvin))


def _warming_j_per_mol(from_k: Any, to_k: Any) -> Any:
    """The enthalpy that water gains, (3.43)."""
    return (to_k - from_k) * (72.39 + 4.69e-3 * (to_k + from_k))
