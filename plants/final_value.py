"""What the state of each unit at the end of the horizon is worth."""

import numpy as np

from plants.case import Array, Case
from plants.physics import balances
from plants.unit import Unit


def value_per_k(case: Case, unit: Unit) -> float:
    """The worth of each kelvin above ambient: that of the heat which it holds."""
    if not case.final_value.heat_per_mwh:
        return 0.0
    warming_k_per_mwh = 3600 * float(balances.warming_k_per_mj(unit))
    return case.final_value.heat_per_mwh / warming_k_per_mwh if warming_k_per_mwh else 0.0


def value_if_on(case: Case, unit: Unit) -> float:
    """The worth of not having to start."""
    return case.final_value.start_share * unit.start_cost


def value_of_units(case: Case, on: np.ndarray, temperature_c: Array) -> float:
    """The worth of all units, given by unit whether it is on and how warm it ends."""
    rows = zip(case.units, on, temperature_c - case.ambient_c[:, -1], strict=True)
    return float(
        sum(
            is_on * value_if_on(case, unit) + above_k * value_per_k(case, unit)
            for unit, is_on, above_k in rows
        )
    )
