"""Try the pauses of production a step longer, shorter or elsewhere, as the polish judges it.

In a lull a unit alternates between production and standby to keep under its limit of HTO. Which
steps it may take then hangs on less than the grid can see.
"""

from collections.abc import Iterator

import numpy as np

from plants.arrays import Array
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE
from plants.units.unit import PRODUCTION, STANDBY

# Steps this close may be exchanged, and a change is tried again if states this close have changed.
_REACH = 2
# In shares of a unit: the least power that is worth producing on, and a load that is low.
_LEAST, _LOW = 0.1, 0.35

# The (unit, step) that is to produce, and the one that is to pause.
_Place = tuple[int, int] | None


def with_better_pauses(
    plant: Plant, base: Candidate, most_tries: int, tried: set[bytes]
) -> Candidate:
    """The candidate, with whichever changes pay. ``tried`` remembers them from call to call."""
    best, tries = base, 0
    for producing, pausing in _changes(plant, base.trajectories):
        trial = best.trajectories.copy()
        step = (producing or pausing or (0, 0))[1]
        near = trial[:, STATE, max(step - _REACH, 0) : step + _REACH + 1]
        if (key := repr((producing, pausing)).encode() + near.tobytes()) in tried:
            continue
        tried.add(key)
        if pausing is not None:
            trial[pausing[0], [STATE, FLOW], pausing[1]] = STANDBY, 0.0
        if producing is not None:
            unit = plant.tables.constants[producing[0]]
            flow = min(unit["ramp_up"], 0.2 * unit["top_flow"])
            trial[producing[0], [STATE, FLOW], producing[1]] = PRODUCTION, flow
        if pausing is not None:
            _start_later(plant, trial, *pausing)
        best = plant.better(best, trial, best.quote, may_refit=False) or best
        if (tries := tries + 1) == most_tries:
            break
    return best


def _start_later(plant: Plant, trajectories: Array, unit: int, step: int) -> None:
    """A pause in the step of a start is better spent idle, if the unit need not wait after it."""
    state = trajectories[:, STATE]
    if plant.starts(state)[unit, step] and not plant.tables.constants["start_up_steps"][unit]:
        trajectories[unit, [STATE, HEAT, STACK, POWER], step] = 0.0


def _changes(plant: Plant, trajectories: Array) -> Iterator[tuple[_Place, _Place]]:
    """Lone steps of production go first, and then the changes that use the most spare power."""
    state = trajectories[:, STATE]
    open_mw = plant.available_mw - plant.standby_mw(trajectories).sum(axis=0)
    spare_mw = plant.available_mw - trajectories[:, POWER].sum(axis=0)
    ready = (state == STANDBY) & ~plant.starting_up(state) & (open_mw > _LEAST * plant.unit_mw)
    low = (state == PRODUCTION) & (trajectories[:, POWER] < _LOW * plant.unit_mw)
    beside = np.pad(state == STANDBY, ((0, 0), (1, 1)))
    for unit, step in np.argwhere(low & beside[:, :-2] & beside[:, 2:]).tolist():
        yield None, (unit, step)
    # Where there is much to spare, the grid has seen the choice.
    ready &= spare_mw < 2 * _LOW * plant.unit_mw
    # What a weak step adds to HTO lasts until a strong one, and may be better spent on more power.
    spells = ((state == PRODUCTION) & ~low).cumsum(axis=1)
    for unit, step in np.argwhere(low).tolist():
        better = ready[unit] & (spells[unit] == spells[unit, step])
        better &= spare_mw + trajectories[unit, POWER] > trajectories[unit, POWER, step]
        if better.any():
            yield (unit, int(np.where(better, spare_mw, -np.inf).argmax())), (unit, step)
    for unit, step in sorted(np.argwhere(ready).tolist(), key=lambda at: -spare_mw[at[1]]):
        yield (unit, step), None
        near = np.zeros_like(low)
        near[:, step] = near[unit, max(step - _REACH, 0) : step + _REACH + 1] = True
        for other, when in np.argwhere(near & low).tolist():
            yield (unit, step), (other, when)
