"""The temperature that frost protection demands of each unit in each step."""

from collections.abc import Sequence

import numpy as np

from plants.arrays import Array, Indices, Mask
from plants.tables.horizon import Horizon
from plants.units import balances
from plants.units.unit import UNLIMITED, Fleet, Unit, given_or

# A unit on its way back to the limit owes this share of its heater, less so many kelvin.
_HEATING_SHARE, _LEEWAY_K = 0.9, 0.5


def frost_floor_c(
    units: Sequence[Unit],
    horizon: Horizon,
    ambient_c: Array,
    in_outage: Mask,
    initial: tuple[Array, Indices],
) -> Array:
    """By (unit, step), the least temperature at the end of the step.

    That is the frost limit, except where a unit starts below it or is not allowed on. It may then
    be as cold as one that left the limit idle, and heats as soon as it may.

    Args:
        initial: Each unit's first temperature, and the steps for which it must still be idle.
    """
    fleet, (start_c, free_at) = Fleet(units, dimensions=1), initial
    limit_c = given_or(fleet.frost_limit_c, -UNLIMITED) + np.zeros(len(units))
    floor_c = np.repeat(limit_c[:, None], horizon.steps, axis=1)
    celsius = np.minimum(start_c, limit_c)
    if not ((celsius < limit_c).any() or in_outage.any() or free_at.any()):
        return floor_c
    loss_mw_per_k = balances.ambient_loss_mw_per_k(fleet)
    kept = np.exp(-balances.warming_k_per_mj(fleet) * loss_mw_per_k * 3600 * horizon.step_hours)
    heated_k = _HEATING_SHARE * balances.heater_limit_mw(fleet) / loss_mw_per_k
    rests = np.array([horizon.steps_covering(unit.min_idle_hours) for unit in units])
    begins = np.diff(in_outage.astype(int), prepend=0) > 0
    for step in range(horizon.steps):
        free_at = np.where(begins[:, step], np.maximum(free_at, step + rests), free_at)
        held = in_outage[:, step] | (step < free_at)
        goal_c = ambient_c[:, step] + ~held * heated_k
        end_c = np.minimum(goal_c + kept * (celsius - goal_c), limit_c)
        celsius = np.where(held | (celsius < limit_c), end_c, limit_c)
        floor_c[:, step] = celsius - _LEEWAY_K * (celsius < limit_c)
    return np.where(limit_c[:, None] > -UNLIMITED, floor_c, -UNLIMITED)
