"""Properties of water and of its splitting, which several cell models share. T is in kelvin."""

from typing import Any

import numpy as np

from plants.units.stack import FARADAY_C_PER_MOL, GAS_J_PER_MOL_K

M3_PER_MOL = 18.015e-6
HEAT_J_PER_MOL_K = 75.4
HEAT_J_PER_CM3_K = 1e-6 * HEAT_J_PER_MOL_K / M3_PER_MOL
LOWER_HEATING_J_PER_MOL = 241_800.0
HIGHER_HEATING_J_PER_MOL = 285_830.0

_STANDARD_K = 298.15
_LIQUID_ENTROPY_J_PER_MOL_K = 69.95

# The Shomate coefficients A to G of the NIST Chemistry WebBook.
_HYDROGEN = (33.066178, -11.363417, 11.432816, -2.772874, -0.158558, -9.980797, 172.707974)
_OXYGEN = (31.32234, -20.23531, 57.86644, -36.50624, -0.007374, -8.903471, 246.7945)
_PRODUCTS = np.add(_HYDROGEN, np.multiply(0.5, _OXYGEN))


def standard_voltage_v(kelvin: Any) -> Any:
    """The reversible voltage with the gases at 1 bar, as a fit."""
    return 1.5184 + kelvin * (-1.5421e-3 + 9.523e-5 * np.log(kelvin) + 9.84e-8 * kelvin)


def thermal_voltage_v(kelvin: Any) -> Any:
    """RT/F."""
    return GAS_J_PER_MOL_K / FARADAY_C_PER_MOL * kelvin


def nernst_v(kelvin: Any, hydrogen_bar: Any, oxygen_bar: Any) -> Any:
    """What the pressures of the gases add to the reversible voltage, over pure water."""
    return thermal_voltage_v(kelvin) / 2 * np.log(hydrogen_bar * np.sqrt(oxygen_bar))


def splitting_j_per_mol(kelvin: Any) -> tuple[Any, Any]:
    """ΔH and TΔS of splitting liquid water into gases at 1 bar."""
    a, b, c, d, e, f, g = _PRODUCTS
    t = kelvin / 1000
    gases_j = 1000 * (t * (a + t * (b / 2 + t * (c / 3 + t * d / 4))) - e / t + f)
    gases_j_per_k = a * np.log(t) + t * (b + t * (c / 2 + t * d / 3)) - e / (2 * t * t) + g
    liquid_j = HEAT_J_PER_MOL_K * (kelvin - _STANDARD_K) - HIGHER_HEATING_J_PER_MOL
    liquid_j_per_k = _LIQUID_ENTROPY_J_PER_MOL_K + HEAT_J_PER_MOL_K * np.log(kelvin / _STANDARD_K)
    return gases_j - liquid_j, kelvin * (gases_j_per_k - liquid_j_per_k)


def vapour_pressure_bar(kelvin: Any) -> Any:
    """Antoine's equation, with the NIST coefficients for 256 to 373 K."""
    return 10 ** (4.6543 - 1435.264 / (kelvin - 64.848))


def latent_heat_j_per_mol(kelvin: Any) -> Any:
    """The heat of vaporisation, as a line through its values at 25 and 80 °C."""
    return 43_990.0 - 43.6 * (kelvin - _STANDARD_K)
