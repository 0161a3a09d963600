"""The alkaline cell of Sánchez et al., "Semi-empirical model and experimental validation for the
performance evaluation of a 15 kW alkaline water electrolyzer" (2018).
"""

from typing import Any

import numpy as np

from plants.units.stack import KELVIN
from plants.units.unit import NonNegative, Positive, Unit
from plants.units.water import standard_voltage_v


class Alkaline(Unit):
    """A unit whose polarisation curve and Faraday efficiency are Sánchez's fits."""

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

    def cell_voltage_v(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """Reversible, ohmic and activation terms (V)."""
        resistance_ohm_m2 = (
            self.r1_ohm_m2 + self.d1_ohm_m2 + self.d2_ohm_m2_per_bar * self.pressure_bar
        ) + self.r2_ohm_m2_per_c * temperature_c
        kinetics_m2_per_a = (
            self.t1_m2_per_a
            + (self.t2_m2_c_per_a + self.t3_m2_c2_per_a / temperature_c) / temperature_c
        )
        activation_v = self.s_v * np.log10(kinetics_m2_per_a * density_a_m2 + 1)
        reversible_v = standard_voltage_v(temperature_c + KELVIN)
        return reversible_v + resistance_ohm_m2 * density_a_m2 + activation_v

    def faraday_efficiency(self, density_a_m2: Any, temperature_c: Any) -> Any:
        """Capped at 1, which the fit passes below 38 °C."""
        squared = density_a_m2 * density_a_m2
        saturation = squared / (self.f11_a2_m4 + self.f12_a2_m4_per_c * temperature_c + squared)
        return np.minimum(saturation * (self.f21 + self.f22_per_c * temperature_c), 1.0)

    def stack_mw(self, density_a_m2: Any, temperature_c: Any) -> Any:
        factor = 1e-6 * self.cells * self.cell_area_m2 * self.aged_factor
        return factor * density_a_m2 * self.cell_voltage_v(density_a_m2, temperature_c)
