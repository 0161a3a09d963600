"""The search for the best unit states: starts from the relaxation and from the nodes of branching,
and random changes to a few leading candidates.

Moves are seeded by their number, and effort is counted in best responses rather than seconds, so
the outcome does not depend on the executor, the number of workers or the speed of the machine.
"""

import math
import time
import timeit
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from decomp import Node, Plan, Relaxation, relative_gap
from plants.arrays import Array
from plants.methods.dp.recovery import moves
from plants.methods.dp.recovery.ends import with_better_ends
from plants.methods.dp.recovery.misses import nearer_promises
from plants.methods.dp.recovery.moves import Attempt, Blend
from plants.methods.dp.recovery.pauses import with_better_pauses
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.problem import FIRMNESS
from plants.methods.model.step import STATE
from plants.units.unit import IDLE

_CHANGES_PER_TASK = 3
_LEADERS = 3
# Unless the first two starts leave next to no gap.
_LEAST_TASKS = 4

# Added to and taken from the relaxation's counts, to try the other whole numbers near them.
_LEANING = 0.4
# Random starts are made for this many running units in all.
_CHEAP_UNITS = 10

# Among so few running units, a single step of production shows in the profit.
_FEW_UNITS = 6
# The most changes of single steps that are tried for them at once.
_TRIES = 60

# A move works on the whole horizon but mends one place, so a longer horizon gets no more time.
_LONG_STEPS = 400

# The work worth spending at effort 1, by the gap that is left: a small gap leaves little to find.
_GAPS = (5e-4, 8e-4, 1.5e-3, 3e-3)
_WORK = (0, 600, 1800, 3500)
# With reserves, whole calls cost more than so many times those gaps, and a task is far dearer.
_LOOSER = 3.0
# The search also ends after this share of that work without a gain of this share of the profit.
_PATIENCE, _GAIN = 0.55, 5e-5
# Past this gap, the first try is not trusted to have had good prices.
_DOUBTFUL_GAP = 1.3e-3
# Branching is begun if that work pays for so many rounds of pricing.
_LEAST_ROUNDS = 70
# The work on schedules for each unit of work on nodes, and in any case.
_SCHEDULE_SHARE, _FIRST_WORK = 1.3, 300

# How far the estimated bound may be too low, in what a unit turns over in a step.
_DOUBT = 0.05

# Polishing and settling a unit takes about as long as so many best responses.
_RESPONSES_TO_SETTLE = 12
# Fewer sweeps save no time, as settling then has more to mend.
_LEAST_SWEEPS = 4


class _RootStart(NamedTuple):
    """The arguments of `moves.plain_start`. With no sweeps, it is the earlier schedule."""

    sweeps: int
    rounding: float | None = None


class _NodeStart(NamedTuple):
    blend: Blend
    counts: Array
    heaviest: bool


# A task is its number, with a candidate to change, a start to make, or None for a random one.
_Base = Candidate | _RootStart | _NodeStart | None
_Task = tuple[int, _Base, Candidate | None]
_Reports = Iterator[Sequence[Plan] | None]


class Search:
    """``leaders`` holds the best candidates, best first.

    Args:
        open_ended: Once the promises are kept, only the gap and the time end the search.
        earlier: The trajectories of an earlier schedule, to be tried as a start.
    """

    def __init__(
        self,
        plant: Plant,
        effort: float = 1.0,
        seed: int = 0,
        earlier: Array | None = None,
        open_ended: bool = False,
    ) -> None:
        self._plant, self._seed, self._earlier, self.effort = plant, seed, earlier, effort
        units, _, steps = plant.signals.shape
        # Few units or few steps leave few choices, unless a site ties them together.
        least = 0.0 if plant.problem.shared is None else 0.25
        self._effort = effort * max(min(units / 3, 1.0) * min(steps / 48, 1.0), least)
        self._effort *= min(_LONG_STEPS / steps, 1.0)
        self._looser = _LOOSER if plant.rows.tiers and effort <= 1 and not open_ended else 1.0
        self._tries = math.ceil(_TRIES * min(_LONG_STEPS / steps, 1.0))
        self.leaders: list[Candidate] = []
        self.cut_short, self.open_ended = False, open_ended
        self._work, self._gained, self._owed = 0.0, 0.0, _FIRST_WORK * self._effort
        self._started, self._tidied = 0, -math.inf
        self._tried: set[bytes] = set()

    def run(self, relaxation: Relaxation, blend: Blend) -> _Reports:
        """Start from the relaxation. Go on with changes only where branching would be too dear."""
        plant, self._used = self._plant, max(int(blend.used.sum()), 1)
        if self.leaders and self._budget(relaxation) <= self._work:
            yield from self._report(relaxation, True, False)
            return
        sweeps = affordable_sweeps(plant, relaxation, self._used, workers=1)
        self._state = (plant, blend, self._seed, self._earlier)
        self.cut_short = sweeps < moves.PLAIN_SWEEPS
        rounds = [[_RootStart(sweeps)]] if self.cut_short else self._rounds()
        for number, bases in enumerate(rounds):
            done = self._round(relaxation, bases)
            if self._wants_better_prices(relaxation) and not done:
                yield from self._report(relaxation, False, False)
                return
            branches = number > 0 and not relaxation.provisional
            branches &= self._budget(relaxation) >= _LEAST_ROUNDS * _pricing_work(plant)
            yield from self._report(relaxation, done, branches)
            if done or branches:
                return

    def _rounds(self) -> Iterator[Sequence[_Base]]:
        sweeps = moves.PLAIN_SWEEPS
        earlier = [_RootStart(0)] if self._earlier is not None and not self._started else []
        yield [_RootStart(sweeps), _RootStart(sweeps, 0.0), *earlier]
        leaning = [_RootStart(sweeps, side * _LEANING) for side in (1, -1)]
        at_random = [None] * min(_CHEAP_UNITS // self._used, 5)
        yield [_RootStart(moves.THOROUGH_SWEEPS), *leaning, *at_random] if at_random else leaning
        while True:
            yield self._changes(4)

    def _wants_better_prices(self, relaxation: Relaxation) -> bool:
        """A first try that leaves a large gap may only have had poor prices to go by."""
        doubtful = self.open_ended or self.effort > 1 or self._gap(relaxation) > _DOUBTFUL_GAP
        return relaxation.provisional and doubtful

    def follow(self, relaxation: Relaxation) -> _Reports:
        """Start from the best nodes of a round of branching, and change the leaders."""
        plant, nodes = self._plant, relaxation.nodes
        spent = sum(node.iterations for node in nodes) * _pricing_work(plant)
        self._work += spent
        self._owed += _SCHEDULE_SHARE * spent
        profit = self.leaders[0].profit if self.leaders else -math.inf
        hopeful = [node for node in nodes[:2] if node.bound + _DOUBT * plant.turnover > profit]
        bases: list[_Base] = [
            _NodeStart(blend_of(plant, node), node.counts, heaviest)
            for node in hopeful
            for heaviest in (True, False)
        ]
        done = False
        while not done and (bases or self._owed > 0):
            before = self._work
            done = self._round(relaxation, bases or self._changes(4))
            self._owed, bases = self._owed - (self._work - before), []
            yield from self._report(relaxation, done, True)

    def _changes(self, count: int) -> list[_Base]:
        """In turn, the leaders and a fresh start."""
        ranks = (0, 1, 0, 2, None, 0, 0, 0)
        return [self._leader(ranks[(self._started + k) % len(ranks)]) for k in range(count)]

    def _gap(self, relaxation: Relaxation) -> float:
        """With room for a bound that is too low. Idling is doubted only at more effort."""
        if not self.leaders:
            return math.inf
        plant, profit = self._plant, self.leaders[0].profit
        states = self.leaders[0].trajectories[:, STATE]
        doubted = self.effort > 1 or not plant.earns_nothing(profit, states)
        bound = max(relaxation.bound, profit) + doubted * _DOUBT * plant.turnover
        return plant.gap(profit, bound, states) / self._looser

    def _budget(self, relaxation: Relaxation) -> float:
        if self.open_ended and self._keeps_promises():
            return math.inf
        # More effort also goes after smaller gaps.
        gap = self._gap(relaxation) * max(self.effort, 1.0) ** 2
        return self._effort / self._looser * float(np.interp(gap, _GAPS, _WORK))

    def _is_spent(self, relaxation: Relaxation) -> bool:
        budget = self._budget(relaxation)
        too_few = budget > 0 and self._started < _LEAST_TASKS / self._looser
        if self._wants_better_prices(relaxation) or too_few:
            return False
        patient = self.effort > 1 or not self._keeps_promises()
        return self._work >= min(budget, math.inf if patient else self._gained + _PATIENCE * budget)

    def _keeps_promises(self) -> bool:
        return bool(self.leaders) and not self._plant.coupling.missed(self.leaders[0].quote.point)

    def _round(self, relaxation: Relaxation, bases: Sequence[_Base]) -> bool:
        """Returns whether the work or the time is used up."""
        began, tasks = (
            time.perf_counter(),
            [(self._started + k, base, self._leader(0)) for k, base in enumerate(bases)],
        )
        self._started += len(tasks)
        attempts = relaxation.executor.map(_attempt, self._state, tasks)
        for attempt in attempts:
            self._work += attempt.work
            self.rank(attempt.candidate)
        if self.leaders and self.leaders[0] is not tasks[0][2]:
            # Tasks of one round have not seen what the others found.
            for attempt in attempts:
                again = moves.joined(self._plant, attempt._replace(work=0), self.leaders[0])
                self._work += again.work
                self.rank(again.candidate)
        if self._is_spent(relaxation):
            return True
        # Another round must leave time to settle, which takes about as long as one.
        self.cut_short |= relaxation.seconds_left() < 2 * (time.perf_counter() - began)
        return self.cut_short

    def _report(self, relaxation: Relaxation, done: bool, branches: bool) -> _Reports:
        if done:
            relaxation.enough()
        if not self.leaders:
            yield None
            return
        profit, may_end = self.leaders[0].profit, done or branches
        if may_end and profit > self._tidied and not self.cut_short:
            if self._plant.firmness > FIRMNESS:
                self.rank(nearer_promises(self._plant, self.leaders[0]))
            if self._used <= _FEW_UNITS:
                self.rank(with_better_ends(self._plant, self.leaders[0], self._tries // 10))
            self._tidied = self.leaders[0].profit
        # The coordinator would stop at a profit that only seems to be within the gap.
        seems = relative_gap(profit, relaxation.bound, maximize=True) <= relaxation.options.gap
        premature = seems and not may_end and self._gap(relaxation) > relaxation.options.gap
        ending = (done or (seems and may_end)) and not self.cut_short
        if ending and self._used <= _FEW_UNITS and self._budget(relaxation) > 0:
            self.rank(with_better_pauses(self._plant, self.leaders[0], self._tries, self._tried))
        yield None if premature else self.plans()

    def _leader(self, rank: int | None) -> Candidate | None:
        return None if rank is None or not self.leaders else self.leaders[rank % len(self.leaders)]

    def rank(self, candidate: Candidate | None) -> None:
        """Keep the best candidate of each kind, so that the leaders stay different."""
        if candidate is None:
            return
        if (
            not self.leaders
            or candidate.profit - _GAIN * abs(candidate.profit) > self.leaders[0].profit
        ):
            self._gained = self._work
        best: dict[bytes, Candidate] = {}
        for entry in sorted([*self.leaders, candidate], key=lambda entry: -entry.profit):
            best.setdefault(_kind(entry), entry)
        self.leaders = list(best.values())[:_LEADERS]

    def plans(self) -> list[Plan] | None:
        if not self.leaders:
            return None
        return self._plant.plans(self.leaders[0].trajectories, self.leaders[0].quote.point)


def _kind(candidate: Candidate) -> bytes:
    """How many units start in each eighth of the horizon: what small changes seldom alter."""
    on = candidate.trajectories[:, STATE] != IDLE
    starts = (np.diff(on.astype(int), prepend=0) > 0).sum(axis=0)
    return bytes(np.array([part.sum() for part in np.array_split(starts, 8)]))


def _pricing_work(plant: Plant) -> float:
    """What a round of pricing in a node costs, in best responses."""
    site = 0 if plant.problem.shared is None else 8 + 24 * bool(plant.rows.hydrogen_steps)
    site += 25 * len(plant.rows.tiers)
    return 2.2 * len(set(plant.blocks)) + 3 + site


def affordable_sweeps(plant: Plant, relaxation: Relaxation, units: int, workers: int) -> int:
    """The sweeps of a first start that leave time to polish and settle it."""
    if math.isinf(seconds := relaxation.seconds_left()):
        return moves.PLAIN_SWEEPS
    block = plant.blocks[plant.merit_order[0]]
    signals = block.priced(relaxation.prices)
    response_s = min(timeit.repeat(lambda: block.best_trajectory(signals), number=1, repeat=3))
    sweeps = seconds * workers / (units * response_s) - _RESPONSES_TO_SETTLE
    return int(np.clip(sweeps, _LEAST_SWEEPS, moves.PLAIN_SWEEPS))


def blend_of(plant: Plant, relaxation: Relaxation | Node) -> Blend:
    """The plans that the relaxation uses, as arrays."""
    trajectories, weights, units = [], [], len(plant.blocks)
    for plans, shares in zip(relaxation.plans[:units], relaxation.weights, strict=False):
        trajectories.append(
            np.array([plans[slot].data for slot in np.flatnonzero(shares > 0).tolist()])
        )
        weights.append(shares[shares > 0])
    point = relaxation.plans[-1][int(relaxation.weights[-1].argmax())].data
    return Blend(plant.coupling.quote(relaxation.prices, point), trajectories, weights)


def _attempt(state: tuple[Plant, Blend, int, Array | None], task: _Task) -> Attempt:
    (plant, blend, seed, earlier), (number, base, leader) = state, task
    random = np.random.default_rng([seed, number])
    if isinstance(base, _RootStart):
        if earlier is not None and not base.sweeps:
            return moves.earlier_start(plant, blend, earlier)
        return moves.joined(plant, moves.plain_start(plant, blend, *base), leader)
    if base is None:
        return moves.joined(plant, moves.random_start(plant, blend, random), leader)
    if isinstance(base, _NodeStart):
        # A plain site has cuts, and a node's prices leave out what those charge.
        quote = blend.quote if plant.problem.shared is None else base.blend.quote
        drawing = None if base.heaviest else random
        found = moves.node_start(plant, quote, base.blend, base.counts, drawing)
        return moves.joined(plant, found, leader)
    best, work = None, 0
    for _ in range(_CHANGES_PER_TASK):
        changed, spent = moves.change(plant, blend, base, random)
        work += spent
        if changed is not None and (best is None or changed.profit > best.profit):
            best = changed
            base = changed if changed.profit > base.profit else base
    return Attempt(best, work)
