"""The search for the best unit states: rounds of random moves on a few leading candidates.

Moves are seeded by their number, and effort is counted in best responses rather than seconds, so
the outcome does not depend on the executor, the number of workers or the speed of the machine.
"""

import math
import time
import timeit
from collections.abc import Iterator, Sequence

import numpy as np

from decomp import Plan, Relaxation, relative_gap
from plants.arrays import Array
from plants.methods.dp.recovery import moves
from plants.methods.dp.recovery.ends import with_better_ends
from plants.methods.dp.recovery.moves import Attempt, Blend
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.step import STATE
from plants.units.unit import IDLE

_TASKS_PER_ROUND = 8
_CHANGES_PER_TASK = 3
_LEADERS = 3

# Among so few running units, a single step of production shows in the profit.
_FEW_UNITS = 6

# The work worth spending at effort 1, by the gap that is left: a small gap leaves little to find.
_GAPS = (1e-4, 3e-4, 1e-3, 3e-3)
_WORK = (500, 1400, 2800, 5000)

# How far the estimated bound may be too low, in what a unit turns over in a step.
_DOUBT = 0.05

# Polishing and settling a unit takes about as long as so many best responses.
_RESPONSES_TO_SETTLE = 12

# A task is (its number, the candidate to change or None for a fresh start).
_Task = tuple[int, Candidate | None]


class Search:
    """``leaders`` holds the best candidates, best first.

    Args:
        earlier: The trajectories of an earlier schedule, to be tried as a start.
    """

    def __init__(
        self, plant: Plant, effort: float = 1.0, seed: int = 0, earlier: Array | None = None
    ) -> None:
        self._plant, self._seed, self._earlier = plant, seed, earlier
        units, _, steps = plant.signals.shape
        # Few units or few steps leave few choices, unless a site ties them together.
        least = 0.0 if plant.problem.shared is None else 0.25
        self._effort = effort * max(min(units / 3, 1.0) * min(steps / 48, 1.0), least)
        self.leaders: list[Candidate] = []
        self.cut_short = False

    def run(self, relaxation: Relaxation, blend: Blend) -> Iterator[Sequence[Plan] | None]:
        """Yield the best solution after each round."""
        plant, executor = self._plant, relaxation.executor
        used, hope = max(int(blend.used.sum()), 1), relaxation.bound + _DOUBT * plant.turnover
        sweeps = affordable_sweeps(plant, relaxation, used, workers=1)
        state = (plant, blend, self._seed, self._earlier, sweeps)
        work = started = 0
        self.cut_short = sweeps < moves.PLAIN_SWEEPS
        starts = 1 if self.cut_short else int(np.clip(64 // used, 2, 8))
        tasks: list[_Task] = [(number, None) for number in range(starts)]
        while True:
            began = time.perf_counter()
            for attempt in executor.map(_attempt, state, tasks):
                work += attempt.work
                self._rank(attempt.candidate)
            started += len(tasks)
            profit = self.leaders[0].profit if self.leaders else -hope
            gap = relative_gap(profit, max(hope, profit + _DOUBT * plant.turnover), maximize=True)
            done = work >= self._effort * float(np.interp(gap, _GAPS, _WORK))
            # The coordinator would stop at a profit that only seems to be within the gap.
            premature = (
                relative_gap(profit, relaxation.bound, maximize=True)
                <= relaxation.options.gap
                < gap
            )
            # Another round must leave time to settle, which takes about as long as one.
            if not done and relaxation.seconds_left() < 2 * (time.perf_counter() - began):
                done = self.cut_short = True
            if done and self.leaders and used <= _FEW_UNITS and not self.cut_short:
                self._rank(with_better_ends(plant, self.leaders[0]))
            yield None if premature and not done else self._plans()
            if done:
                return
            tasks = self._next_tasks(started, used)

    def _next_tasks(self, started: int, used: int) -> list[_Task]:
        count = int(np.clip(256 // used, 2, _TASKS_PER_ROUND))
        ranks = [None, 0, 0, 1, 0, 2, 0, 0] if count > 2 else [None, None]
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
        return self._plant.plans(self.leaders[0].trajectories, self.leaders[0].quote.point)


def _kind(candidate: Candidate) -> bytes:
    """How many units start in each eighth of the horizon: what small changes seldom alter."""
    on = candidate.trajectories[:, STATE] != IDLE
    starts = (np.diff(on.astype(int), prepend=0) > 0).sum(axis=0)
    return bytes(np.array([part.sum() for part in np.array_split(starts, 8)]))


def affordable_sweeps(plant: Plant, relaxation: Relaxation, units: int, workers: int) -> int:
    """The sweeps of a first start that leave time to polish and settle it."""
    if math.isinf(seconds := relaxation.seconds_left()):
        return moves.PLAIN_SWEEPS
    block = plant.blocks[plant.merit_order[0]]
    signals = block.priced(relaxation.prices)
    response_s = min(timeit.repeat(lambda: block.best_trajectory(signals), number=1, repeat=3))
    sweeps = seconds * workers / (units * response_s) - _RESPONSES_TO_SETTLE
    return int(np.clip(sweeps, 2, moves.PLAIN_SWEEPS))


def blend_of(plant: Plant, relaxation: Relaxation) -> Blend:
    """The plans that the relaxation uses, as arrays."""
    trajectories, weights, units = [], [], len(plant.blocks)
    for plans, shares in zip(relaxation.plans[:units], relaxation.weights, strict=False):
        trajectories.append(
            np.array([plans[slot].data for slot in np.flatnonzero(shares > 0).tolist()])
        )
        weights.append(shares[shares > 0])
    point = relaxation.plans[-1][int(relaxation.weights[-1].argmax())].data
    return Blend(plant.coupling.quote(relaxation.prices, point), trajectories, weights)


def _attempt(state: tuple[Plant, Blend, int, Array | None, int], task: _Task) -> Attempt:
    (plant, blend, seed, earlier, sweeps), (number, base) = state, task
    random = np.random.default_rng([seed, number])
    if number == 0:
        return moves.plain_start(plant, blend, sweeps)
    if number == 1 and earlier is not None:
        return moves.earlier_start(plant, blend, earlier)
    if base is None:
        return moves.random_start(plant, blend, random)
    best, work = None, 0
    for _ in range(_CHANGES_PER_TASK):
        found, spent = moves.change(plant, blend, base, random)
        work += spent
        if found is not None and (best is None or found.profit > best.profit):
            best = found
            base = found if found.profit > base.profit else base
    return Attempt(best, work)
