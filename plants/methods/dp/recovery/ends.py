"""Tidy the ends of runs, where a single step is too little for the random moves to settle."""

import numpy as np

from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.signals import CAP
from plants.methods.model.step import FLOW, HEAT, POWER, STATE
from plants.units.unit import PRODUCTION, STANDBY


def with_better_ends(plant: Plant, base: Candidate, most_tries: int) -> Candidate:
    """The candidate, with whichever of these changes pay."""
    return _trimmed(plant, _lengthened(plant, base, most_tries))


def _lengthened(plant: Plant, base: Candidate, most_tries: int) -> Candidate:
    """One more step of production at either end, which the grid misses if HTO only just allows."""
    best, producing = base, np.pad(base.trajectories[:, STATE] == PRODUCTION, ((0, 0), (1, 1)))
    # A unit in standby could use its heater's power too.
    spare_mw = base.trajectories[:, HEAT].clip(0) - base.trajectories[:, POWER].sum(axis=0)
    spare_mw += plant.available_mw
    ends = (producing[:, :-2] | producing[:, 2:]) & ~producing[:, 1:-1]
    ends &= (spare_mw > 0.03 * plant.unit_mw) & (plant.signals[:, CAP] > 0)
    # Where there is much to spare, the grid has seen the choice.
    scarce_first = sorted(
        np.argwhere(ends).tolist(), key=lambda at: abs(spare_mw[*at] - 0.3 * plant.unit_mw)
    )
    for unit, step in scarce_first[:most_tries]:
        trial = best.trajectories.copy()
        beside = trial[unit, FLOW, max(step - 1, 0) : step + 2].max()
        trial[unit, [STATE, FLOW, HEAT], step] = PRODUCTION, 0.5 * beside, 0.0
        if plant.keeps_waits(trial[:, STATE]):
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
    return plant.better(base, trial, base.quote, may_refit=False) or base
