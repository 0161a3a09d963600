"""The alkaline cell of Sánchez et al., "Semi-empirical model and experimental validation for the
performance evaluation of a 15 kW alkaline water electrolyzer" (2018).
"""

from typing import Any

import numpy as np

# The fit is singular at 0 °C, and its logarithm loses its meaning near 137 °C.
COLDEST_C = 1.0
HOTTEST_C = 120.0


def cell_voltage_v(unit: Any, density_a_m2: Any, temperature_c: Any) -> Any:
    """Cell voltage (V): reversible, ohmic and activation terms, times ``voltage_factor``."""
    celsius = np.clip(temperature_c, COLDEST_C, HOTTEST_C)
    kelvin = celsius + 273.15
    reversible_v = 1.5184 + kelvin * (-1.5421e-3 + 9.523e-5 * np.log(kelvin) + 9.84e-8 * kelvin)
    resistance_ohm_m2 = (
        unit.r1_ohm_m2 + unit.d1_ohm_m2 + unit.d2_ohm_m2_per_bar * unit.pressure_bar
    ) + unit.r2_ohm_m2_per_c * celsius
    kinetics_m2_per_a = (
        unit.t1_m2_per_a + (unit.t2_m2_c_per_a + unit.t3_m2_c2_per_a / celsius) / celsius
    )
    activation_v = unit.s_v * np.log10(kinetics_m2_per_a * density_a_m2 + 1)
    return unit.voltage_factor * (reversible_v + resistance_ohm_m2 * density_a_m2 + activation_v)


def faraday_efficiency(unit: Any, density_a_m2: Any, temperature_c: Any) -> Any:
    """Share of the current that makes hydrogen, capped at 1 (the fit passes it below 38 °C)."""
    celsius = np.clip(temperature_c, COLDEST_C, HOTTEST_C)
    squared = density_a_m2 * density_a_m2
    saturation = squared / (unit.f11_a2_m4 + unit.f12_a2_m4_per_c * celsius + squared)
    return np.minimum(saturation * (unit.f21 + unit.f22_per_c * celsius), 1.0)
