"""Tidy the ends of runs, where a single step is too little for the random moves to settle."""

import numpy as np

from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.signals import CAP
from plants.methods.model.step import FLOW, HEAT, POWER, STATE
from plants.units.unit import IDLE, PRODUCTION, STANDBY

_MOST_TRIES = 4


def with_better_ends(plant: Plant, base: Candidate) -> Candidate:
    """The candidate, with whichever of these changes pay."""
    return _trimmed(plant, _lengthened(plant, base))


def _lengthened(plant: Plant, base: Candidate) -> Candidate:
    """One more step of production, which the grid misses when HTO only just allows it."""
    constants, state, best = plant.tables.constants, base.trajectories[:, STATE], base
    spare_mw = plant.available_mw - base.trajectories[:, POWER].sum(axis=0)
    ends = np.pad((state[:, :-1] == PRODUCTION) & (state[:, 1:] != PRODUCTION), ((0, 0), (1, 0)))
    ends &= (spare_mw > 0.03 * plant.unit_mw) & (plant.signals[:, CAP] > 0)
    most_spare_first = sorted(np.argwhere(ends).tolist(), key=lambda at: -spare_mw[at[1]])
    for unit, step in most_spare_first[:_MOST_TRIES]:
        rest = state[unit, step + 1 : step + 1 + constants["rest_steps"][unit]]
        if state[unit, step] == IDLE and rest.any():
            continue
        trial = best.trajectories.copy()
        trial[unit, [STATE, FLOW], step] = PRODUCTION, 0.8 * trial[unit, FLOW, step - 1]
        best = _better(plant, best, trial)
    return best


def _trimmed(plant: Plant, base: Candidate) -> Candidate:
    """No standby after a unit's last production."""
    trial = base.trajectories.copy()
    to_come = (trial[:, STATE, ::-1] == PRODUCTION).cumsum(axis=1)[:, ::-1]
    waiting = (trial[:, STATE] == STANDBY) & (to_come == 0) & (to_come[:, :1] > 0)
    for row in (STATE, HEAT, POWER):
        trial[:, row][waiting] = 0.0
    return _better(plant, base, trial) if waiting.any() else base


def _better(plant: Plant, base: Candidate, trial: np.ndarray) -> Candidate:
    found = plant.complete(trial, base.quote, base.profit, may_refit=False)
    return found if found is not None and found.profit > base.profit else base
