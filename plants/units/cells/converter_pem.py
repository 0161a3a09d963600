"""The PEM electrolyzer and fuel cell of Gabrielli et al., "Modeling for optimal operation of PEM
fuel cells and electrolyzers", with their converter and pump.

The paper prints no kinetic parameters. docs/model.md says where these come from.
"""

from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import Field

from plants.units import water
from plants.units.stack import GAS_J_PER_MOL_K, KELVIN, NM3_PER_MOL, OperatingPoint
from plants.units.unit import Efficiency, NonNegative, Positive, Unit

_BAR_PER_ATM = 1.01325

# The share of the water pumped in that is split, by the share of the design current density.
_DESIGN_A_M2 = 240 / 0.017
_LOADS, _UTILISATIONS = (0.05, 0.5, 1.0), (0.99, 0.95, 0.90)

# The fuel cell's activation fit takes the current of one cell in amperes.
_FUEL_CELL_M2 = 0.018

# The fuel cell's power peaks just past this share of the limiting current.
_PEAK_SHARE = 0.98


class ConverterPem(Unit):
    """Both gases are at ``pressure_bar``. The set-point is the power into converter and pump."""

    anode_exchange_a_m2: Positive = 3e-4
    cathode_exchange_a_m2: Positive = 100.0
    anode_transfer: Positive = 2.0
    cathode_transfer: Positive = 0.5
    membrane_um: Positive = 200.0
    contact_ohm_m2: NonNegative = 3.06e-6
    current_efficiency: Efficiency = 0.99
    converter_efficiency: Efficiency = 0.96
    pump_efficiency: Efficiency = 0.7

    def voltage_terms_v(self, density_a_m2: Any, temperature_c: Any) -> tuple[Any, Any, Any, Any]:
        """The open-circuit voltage, and the anode's, cathode's and ohmic overvoltages."""
        kelvin = temperature_c + KELVIN
        thermal_v, half = water.thermal_voltage_v(kelvin), density_a_m2 / 2
        conductivity_s_m = 16 * np.exp(-20_000 / GAS_J_PER_MOL_K * (1 / kelvin - 1 / 327.15))
        return (
            water.standard_voltage_v(kelvin)
            + water.nernst_v(kelvin, self.pressure_bar, self.pressure_bar),
            thermal_v / self.anode_transfer * np.arcsinh(half / self.anode_exchange_a_m2),
            thermal_v / self.cathode_transfer * np.arcsinh(half / self.cathode_exchange_a_m2),
            density_a_m2 * (self.contact_ohm_m2 + 1e-6 * self.membrane_um / conductivity_s_m),
        )

    def cell_voltage_v(self, density_a_m2: Any, temperature_c: Any) -> Any:
        return sum(self.voltage_terms_v(density_a_m2, temperature_c))

    def faraday_efficiency(self, density_a_m2: Any, temperature_c: Any) -> Any:
        return self.current_efficiency

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
        point = super().operating_point(density_a_m2, temperature_c)
        utilisation = np.interp(density_a_m2 / _DESIGN_A_M2, _LOADS, _UTILISATIONS)
        water_m3_s = point.hydrogen_nm3_h / (3600 * NM3_PER_MOL) / utilisation * water.M3_PER_MOL
        lift_mpa = 0.1 * np.maximum(self.pressure_bar - _BAR_PER_ATM, 0.0)
        pump_mw = water_m3_s * lift_mpa / self.pump_efficiency
        return point._replace(stack_mw=point.stack_mw / self.converter_efficiency + pump_mw)


class PemFuelCell(Unit):
    """A hydrogen and oxygen cell in Mann's form. The set-point is the power out of the converter.

    Hydrogen that passes through unused is taken to be fed back.
    """

    hydrogen_sign: ClassVar[int] = -1

    membrane_um: Positive = 30.0
    contact_ohm_m2: NonNegative = 4.58856e-6
    limiting_current_a_m2: Annotated[float, Field(gt=0, le=50_000)] = 20_270.0
    diffusion_v: NonNegative = 0.005
    converter_efficiency: Efficiency = 0.95

    def cell_voltage_v(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """Past the peak of power the voltage is held, so that every set-point has one current."""
        density_a_m2 = np.minimum(density_a_m2, _PEAK_SHARE * self.limiting_current_a_m2)
        kelvin, gas_atm = temperature_c + KELVIN, self.pressure_bar / _BAR_PER_ATM
        open_v = 1.042 - 8.5e-4 * (kelvin - 298.15) + 4.308e-5 * kelvin * 1.5 * np.log(gas_atm)
        log_oxygen = np.log(gas_atm / 5.08e6) + 498 / kelvin
        log_amperes = np.log(_FUEL_CELL_M2 * density_a_m2)
        activation_v = 0.61693 - kelvin * (
            1.6838e-3 + 1.9385e-6 * log_oxygen - 6.4922e-5 * log_amperes
        )
        a_cm2 = 1e-4 * density_a_m2
        resistivity_ohm_cm = (
            178.6
            * (1 + 0.03 * a_cm2 + 0.062 * (kelvin / 303) ** 2 * a_cm2**2.5)
            / ((23 - 0.63056 - 3 * a_cm2) * np.exp(4.18 * (kelvin - 303) / kelvin))
        )
        membrane_ohm_m2 = 1e-8 * resistivity_ohm_cm * self.membrane_um
        ohmic_v = density_a_m2 * (self.contact_ohm_m2 + membrane_ohm_m2)
        diffusion_v = -self.diffusion_v * np.log1p(-density_a_m2 / self.limiting_current_a_m2)
        return open_v - activation_v - ohmic_v - diffusion_v

    def operating_point(self, density_a_m2: Any, temperature_c: Any) -> OperatingPoint:
        point = super().operating_point(density_a_m2, temperature_c)
        return point._replace(stack_mw=point.stack_mw * self.converter_efficiency)
