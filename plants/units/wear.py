"""The rise of the cell voltage with use, and its price. docs/wear.md has the sources."""

from typing import Any

import numpy as np

from plants.units.stack import GAS_J_PER_MOL_K, KELVIN
from plants.units.unit import NOMINAL_V, given_or


def wears(unit: Any) -> Any:
    """Whether use changes the unit at all."""
    return (unit.wear_uv_per_h > 0) | (unit.wear_uv_per_cycle > 0)


def price_per_uv(unit: Any) -> Any:
    """The share of a new stack that each microvolt uses up."""
    return unit.stack_replacement_cost / unit.end_of_life_uv


def rate_uv_per_h(unit: Any, density_a_m2: Any, temperature_c: Any) -> Any:
    """In production: a power of the current, times Arrhenius's law."""
    rated_a_m2 = 1e6 * unit.rated_mw / (unit.cells * unit.cell_area_m2 * NOMINAL_V)
    load = density_a_m2 / given_or(unit.wear_reference_a_m2, rated_a_m2)
    colder = 1 / (temperature_c + KELVIN) - 1 / (unit.wear_reference_c + KELVIN)
    slowing = np.exp(-unit.wear_activation_j_per_mol / GAS_J_PER_MOL_K * colder)
    return unit.wear_uv_per_h * load**unit.wear_load_exponent * slowing


def entry_cost(unit: Any) -> Any:
    """All that entering production costs: its own price, and a cycle's wear."""
    return unit.production_start_cost + price_per_uv(unit) * unit.wear_uv_per_cycle
