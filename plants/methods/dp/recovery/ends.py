"""Tidy the ends of runs, where a single step is too little for the random moves to settle."""

import numpy as np

from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.signals import CAP
from plants.methods.model.step import FLOW, HEAT, POWER, STATE
from plants.units.unit import IDLE, PRODUCTION, STANDBY

_MOST_TRIES = 6


def with_better_ends(plant: Plant, base: Candidate) -> Candidate:
    """The candidate, with whichever of these changes pay."""
    return _trimmed(plant, _lengthened(plant, base))


def nearer_promises(plant: Plant, base: Candidate) -> Candidate:
    """The candidate with one unit more or less in production where a promise is missed."""
    best = base
    for step in plant.coupling.missed_steps(base.quote.point)[:_MOST_TRIES]:
        if step not in plant.coupling.missed_steps(best.quote.point):
            continue
        state, flows = (best.trajectories[:, row] for row in (STATE, FLOW))
        near_flows = flows[:, max(step - 1, 0) : step + 2].max(axis=1)
        making = state[:, step] == PRODUCTION
        joining = np.flatnonzero(~making & (near_flows > 0) & (plant.signals[:, CAP, step] > 0))
        trials = [_producing(plant, best, unit, step, near_flows[unit]) for unit in joining[:2]]
        if making.sum() > 1:
            trials.append(paused := best.trajectories.copy())
            least_loaded = np.where(making, flows[:, step], np.inf).argmin()
            paused[least_loaded, [STATE, FLOW], step] = STANDBY, 0.0
        for trial in trials:
            if plant.keeps_waits(trial[:, STATE]):
                best = _better(plant, best, trial)
    return best


def _producing(plant: Plant, base: Candidate, unit: int, step: int, flow: float) -> np.ndarray:
    """A rest that one more step of production would leave too short becomes standby."""
    trial = base.trajectories.copy()
    state = trial[unit, STATE]
    rest = np.cumsum(state != IDLE)
    same_rest = (state == IDLE) & (rest == rest[step])
    trial[unit, [STATE, FLOW, HEAT], step] = PRODUCTION, 0.5 * flow, 0.0
    if not plant.keeps_waits(trial[:, STATE]) and (plant.signals[unit, CAP, same_rest] > 0).all():
        state[same_rest & (state == IDLE)] = STANDBY
    return trial


def _lengthened(plant: Plant, base: Candidate) -> Candidate:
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
    for unit, step in scarce_first[:_MOST_TRIES]:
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
