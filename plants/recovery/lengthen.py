"""Try one more step at the end of each run, which the grid misses when HTO only just allows it."""

import numpy as np

from plants.dp.actions import CAP
from plants.dp.step import FLOW, POWER, STATE
from plants.recovery.plant import Candidate, Plant
from plants.unit import IDLE, PRODUCTION

_MOST_TRIES = 4


def lengthened(plant: Plant, base: Candidate) -> Candidate:
    """The best of the candidate and its longer runs, tried where the most power is left over."""
    constants, state = plant.tables.constants, base.trajectories[:, STATE]
    spare_mw = plant.available_mw - base.trajectories[:, POWER].sum(axis=0)
    ends = np.pad((state[:, :-1] == PRODUCTION) & (state[:, 1:] != PRODUCTION), ((0, 0), (1, 0)))
    ends &= (spare_mw > 0.03 * plant.unit_mw) & (plant.signals[:, CAP] > 0)
    best = base
    for unit, step in sorted(np.argwhere(ends).tolist(), key=lambda at: -spare_mw[at[1]])[
        :_MOST_TRIES
    ]:
        rest = state[unit, step + 1 : step + 1 + constants["rest_steps"][unit]]
        if state[unit, step] == IDLE and rest.any():
            continue
        trial = best.trajectories.copy()
        trial[unit, [STATE, FLOW], step] = PRODUCTION, 0.8 * trial[unit, FLOW, step - 1]
        found = plant.complete(trial, best.quote, best.profit, may_refit=False)
        if found is not None and found.profit > best.profit:
            best = found
    return best
