"""Change one unit's state in a step where a promise is narrowly missed, as the polish judges it."""

from collections.abc import Iterator

import numpy as np

from plants.arrays import Array
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.signals import CAP
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE
from plants.units.unit import IDLE, PRODUCTION, STANDBY

_MOST_STEPS = 8


def nearer_promises(plant: Plant, base: Candidate) -> Candidate:
    """The largest miss goes first, and is tried again for as long as that helps."""
    best, tried = base, set[int]()
    for _ in range(_MOST_STEPS):
        steps = [
            step for step in plant.coupling.missed_steps(best.quote.point) if step not in tried
        ]
        if not steps:
            break
        before = best
        for trial in _trials(plant, before.trajectories, steps[0]):
            if plant.keeps_waits(trial[:, STATE]):
                best = plant.better(best, trial, before.quote, may_refit=False) or best
        tried |= {steps[0]} if best is before else set()
    return best


def _trials(plant: Plant, trajectories: Array, step: int) -> Iterator[Array]:
    """One more unit in production, for the step or its whole pause; one fewer; or one fewer on."""
    state, flows = trajectories[:, STATE], trajectories[:, FLOW]
    near_flows = flows[:, max(step - 1, 0) : step + 2].max(axis=1)
    making = state[:, step] == PRODUCTION
    joining = ~making & (near_flows > 0) & (plant.signals[:, CAP, step] > 0)
    for unit in np.flatnonzero(joining)[:2].tolist():
        yield _producing(plant, trajectories, unit, step, near_flows[unit])
        if 1 < (pause := _run_at(state[unit], step)).sum() <= _MOST_STEPS:
            bridged = trajectories.copy()
            bridged[unit, STATE, pause], bridged[unit, FLOW, pause] = PRODUCTION, near_flows[unit]
            if (plant.signals[unit, CAP, pause] > 0).all():
                yield bridged
    if making.sum() > 1:
        paused = trajectories.copy()
        paused[np.where(making, flows[:, step], np.inf).argmin(), [STATE, FLOW], step] = STANDBY, 0
        yield paused
    at_end = (np.pad(state, ((0, 0), (1, 1)))[:, [step, step + 2]] == IDLE).any(axis=1)
    for unit in np.flatnonzero((state[:, step] == STANDBY) | (making & at_end))[:3].tolist():
        rested = trajectories.copy()
        span = step if making[unit] else _run_at(state[unit], step)
        for row in (STATE, FLOW, HEAT, STACK, POWER):
            rested[unit, row, span] = 0.0
        yield rested


def _producing(plant: Plant, trajectories: Array, unit: int, step: int, flow: float) -> Array:
    """A rest that one more step of production would leave too short becomes standby."""
    trial = trajectories.copy()
    state = trial[unit, STATE]
    rest = _run_at(state, step)
    trial[unit, [STATE, FLOW, HEAT], step] = PRODUCTION, 0.5 * flow, 0.0
    if not plant.keeps_waits(trial[:, STATE]) and (plant.signals[unit, CAP, rest] > 0).all():
        state[rest & (state == IDLE)] = STANDBY
    return trial


def _run_at(state: Array, step: int) -> np.ndarray:
    """The steps around one that are in its state."""
    runs = np.cumsum(np.diff(state, prepend=state[0]) != 0)
    return runs == runs[step]
