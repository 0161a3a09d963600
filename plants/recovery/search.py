"""The search for the best unit states: rounds of random moves on a few leading candidates.

Moves are seeded by their number, and effort is counted in best responses rather than seconds, so
the outcome does not depend on the executor, the number of workers or the speed of the machine.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from decomp import Plan, Relaxation
from plants.dp.step import STATE
from plants.recovery import moves
from plants.recovery.moves import Attempt, Blend
from plants.recovery.plant import Candidate, Plant
from plants.unit import IDLE

_TASKS_PER_ROUND = 8
_CHANGES_PER_TASK = 3
_LEADERS = 4

# Work at effort 1. The bound is an estimate, so a small gap is not believed before the least
# work is done. A gap under _CLOSE leaves little to find, and ends the search sooner.
_LEAST_WORK, _MOST_WORK = 600, 3400
_CLOSE = 3e-4

# A task is (its number, the candidate to change or None for a fresh start).
_Task = tuple[int, Candidate | None]


class Search:
    """A `decomp` recovery for a plant. ``leaders`` holds the best candidates, best first."""

    def __init__(self, plant: Plant, effort: float = 1.0, seed: int = 0) -> None:
        self._plant, self._effort, self._seed = plant, effort, seed
        self.leaders: list[Candidate] = []

    def __call__(self, relaxation: Relaxation) -> Iterator[Sequence[Plan] | None]:
        plant, executor = self._plant, relaxation.executor
        blend = _blend(relaxation)
        state = (plant, blend, self._seed)
        bound = relaxation.bound

        used = max(sum(bool(plans[:, STATE].any()) for plans in blend.trajectories), 1)
        work = started = 0
        tasks: list[_Task] = [(n, None) for n in range(int(np.clip(64 // used, 2, 8)))]
        while True:
            for attempt in executor.map(_attempt, state, tasks):
                work += attempt.work
                self._rank(attempt.candidate)
            started += len(tasks)
            close = bool(self.leaders) and bound - self.leaders[0].profit <= _CLOSE * abs(bound)
            done = work >= self._effort * _MOST_WORK * (0.5 if close else 1.0)
            credible = done or work >= self._effort * _LEAST_WORK or relaxation.seconds_left() <= 0
            yield self._plans() if credible else None
            if done:
                return
            tasks = self._next_tasks(started, used)

    def _next_tasks(self, started: int, used: int) -> list[_Task]:
        count = int(np.clip(256 // used, 2, _TASKS_PER_ROUND))
        ranks = [None, 0, 0, 1, 0, 2, 0, 3] if count > 2 else [None, None]
        return [
            (started + index, None if rank is None or not self.leaders else self._leader(rank))
            for index, rank in enumerate(ranks[:count])
        ]

    def _leader(self, rank: int) -> Candidate:
        return self.leaders[rank % len(self.leaders)]

    def _rank(self, candidate: Candidate | None) -> None:
        """Keep the best candidate of each kind, so that the leaders stay different."""
        if candidate is None:
            return
        best: dict[bytes, Candidate] = {}
        for entry in sorted([*self.leaders, candidate], key=lambda entry: -entry.profit):
            best.setdefault(_kind(entry), entry)
        self.leaders = list(best.values())[:_LEADERS]

    def _plans(self) -> list[Plan] | None:
        if not self.leaders:
            return None
        pairs = zip(self._plant.blocks, self.leaders[0].trajectories, strict=True)
        return [block.plan(trajectory) for block, trajectory in pairs]


def _kind(candidate: Candidate) -> bytes:
    """How many units start in each eighth of the horizon: what small changes seldom alter."""
    on = candidate.trajectories[:, STATE] != IDLE
    starts = (np.diff(on.astype(int), prepend=0) > 0).sum(axis=0)
    return bytes(np.array([part.sum() for part in np.array_split(starts, 8)]))


def _blend(relaxation: Relaxation) -> Blend:
    trajectories, weights = [], []
    for plans, shares in zip(relaxation.plans, relaxation.weights, strict=True):
        trajectories.append(np.array([plans[slot].data for slot in np.flatnonzero(shares > 0)]))
        weights.append(shares[shares > 0])
    return Blend(relaxation.prices, trajectories, weights)


def _attempt(state: tuple[Plant, Blend, int], task: _Task) -> Attempt:
    (plant, blend, seed), (number, base) = state, task
    random = np.random.default_rng([seed, number])
    if base is None:
        return moves.start(plant, blend, random, plain=number == 0)
    best, work = None, 0
    for _ in range(_CHANGES_PER_TASK):
        found, spent = moves.change(plant, blend, base, random)
        work += spent
        if found is not None and (best is None or found.profit > best.profit):
            best = found
            base = found if found.profit > base.profit else base
    return Attempt(best, work)
