"""Units that are so much alike that one can stand for the others in an estimate."""

import math
from typing import Any

from plants.case.case import Case
from plants.methods.dp.recovery.plant import Plant

_SORTED_BY = (
    *("hydrogen_sign", "initially_on", "initially_producing", "ruled", "rest_steps"),
    *("initial_rest_steps", "start_up_steps"),
)
_SORTED_ROUGHLY_BY = ("rectifier_mw", "start_cost", "initial_c", "hottest_c", "running_mw")


def sorts_of(case: Case, plant: Plant) -> list[list[int]]:
    """The units of each sort, from the most efficient to the least."""
    constants, sorts = plant.tables.constants, dict[Any, list[int]]()
    for unit in plant.merit_order.tolist():
        own = constants[unit]
        roughly = (round(4 * math.log(abs(own[name]) + 1e-9)) for name in _SORTED_ROUGHLY_BY)
        grids = case.ambient_c[unit].round(-1), case.in_outage[unit], *case.bounds.part(unit)
        key = (*(own[name] for name in _SORTED_BY), *roughly, *(g.tobytes() for g in grids))
        sorts.setdefault((type(case.units[unit]), *key), []).append(unit)
    return list(sorts.values())
