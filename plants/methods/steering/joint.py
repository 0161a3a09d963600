"""Steer by the joint polish, where a tank, a customer or a share ties the steps together."""

import numpy as np

from plants.arrays import Array
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.signals import CAP
from plants.methods.model.step import STATE
from plants.methods.steering.values import is_large, worth_moving
from plants.units.unit import IDLE

# Of each sweep, in typical prices per unit size.
_PENALTIES = (0.3, 1.5)


def steer_jointly(plant: Plant, trajectories: Array, quote: Quote) -> Candidate | None:
    """The better of the plan's states and of those that best responses lead to, if either fits.

    The trajectories become the best responses.
    """
    state, best = trajectories[:, STATE].copy(), None
    if plant.keeps_waits(state) and not ((state > IDLE) & (plant.signals[:, CAP] < 0)).any():
        best = plant.complete(trajectories, quote, may_refit=False)
    if best is not None:
        trajectories[:], quote = best.trajectories, best.quote
    moved = quote
    for relative in _PENALTIES:
        units, penalty = (
            worth_moving(plant, trajectories),
            relative * plant.typical_price / plant.unit_mw,
        )
        moved = plant.sweep(trajectories, units.tolist(), moved, penalty, None, is_large(plant))
    if best is not None and np.array_equal(trajectories[:, STATE], state):
        return best
    return plant.better(best, trajectories, quote, may_refit=best is None)
