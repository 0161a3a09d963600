"""SDM-GS-ALM over scenarios, with one sweep a round.

Each scenario has copies of the common decisions, which an augmented Lagrangian draws together, as
in progressive hedging. A round is one task for each scenario, and leaves the coordinator only a
weighted mean to take.
"""

import hashlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decomp.checkpoint import Checkpoint, Store
from decomp.executors import Executor
from decomp.problem import Array
from decomp.stages.problem import TwoStage
from decomp.stages.rounds import Relaxed, Scenarios, State, Task

# A stiffness changes by this factor where one residual is so many times the other, within a range.
_CHANGE, _IMBALANCE, _STIFFNESS_RANGE = 1.6, 3.0, (0.1, 100.0)
# Every scenario keeps some weight, so that it has a say in the decisions.
_MOST_RISK_WEIGHT = 0.999
# Of the steps of the weights: over how many rounds the costs' trend is taken, the first length in
# standard deviations, and what is left of that after each turn.
_FORESIGHT, _FIRST_LENGTH, _SHORTER = 2.0, 1.0, 0.7

_SAVED = ("decisions", "weights", "_slopes", "_stiffness", "_tilt")


class Round(NamedTuple):
    """Estimates, in the unit of the objective.

    Attributes:
        objective: Of the blends, with the common decisions.
        unsettled: What the copies' distance from those, and the blocks' new plans, are worth.
    """

    objective: float
    unsettled: float


class Hedging:
    """Call `advance` until little is unsettled, and then `relaxed`.

    Args:
        decisions: A first guess.
        stiffness: The first charge on the squared distance of each copy from its decision.
        penalty: The first move of a row's price for a residual, both in the row's scale.
        prices: The first prices of each scenario.
        checkpoint: Saves the state after the rounds.

    Attributes:
        decisions: They keep their bounds and their order, but not their ticks.
        last: What the last round found.
        weights: What each scenario counts for. The mean of the scenarios' shares of the bound under
            these weights bounds the objective.

    Raises:
        CheckpointError: The checkpoint is damaged, or belongs to another problem.
    """

    def __init__(
        self,
        stages: TwoStage,
        executor: Executor,
        decisions: Array,
        stiffness: Array,
        penalty: float,
        prices: Sequence[Array | None],
        checkpoint: Checkpoint | None = None,
    ) -> None:
        self._stages, self._executor, self._prices = stages, executor, list(prices)
        self._scenarios, self._penalty = Scenarios(stages.scenario, penalty), penalty
        self.decisions, self.weights, self.rounds = decisions, stages.probabilities, 0
        self._first_stiffness, self._stiffness = stiffness, stiffness.copy()
        self._slopes, self.last = np.zeros(stages.decisions.shape), Round(0.0, np.inf)
        # By scenario: the last cost, the last move of its weight, and the length of the next.
        self._tilt = np.outer([0.0, 0.0, _FIRST_LENGTH], np.ones_like(self.weights))
        self._states: list[State | None] = [None] * len(self.weights)
        identity = hashlib.sha256(stages.decisions.astype("<i8").tobytes()).hexdigest()
        self._store = None if checkpoint is None else Store(checkpoint, identity)
        if self._store is not None and (saved := self._store.load()) is not None:
            self._restore(saved)

    def advance(self, rough: bool = False) -> Round:
        """One round, in which blocks that can be priced roughly are if ``rough``."""
        stages, before = self._stages, self.decisions[self._stages.decisions]
        tasks = self._tasks(self._slopes, rough)
        answers = self._executor.map(Scenarios.advance, self._scenarios, tasks)
        self._states = [answer.state for answer in answers]
        copies, costs, gained = (
            np.array(own) for own in list(zip(*answers, strict=True))[1:]
        )  # fmt: skip
        # A scenario's cost falls with its copies as fast as it is charged for them.
        falls = self._slopes + self._stiffness * (copies - before)
        self._reweigh(costs + (falls * (copies - before)).sum(axis=1))
        masses = self.weights[:, None] * self._stiffness
        self.decisions = stages.nearest(copies + self._slopes / self._stiffness, masses)
        apart = copies - self.decisions[stages.decisions]
        moved = self.decisions[stages.decisions] - before
        self._slopes += self._stiffness * apart
        costs += (falls * apart).sum(axis=1)
        unsettled = (self._stiffness * (apart**2 + moved**2)).sum(axis=1) + gained
        self._balance(self.weights @ apart**2, self.weights @ moved**2)
        sign, self.rounds = -1.0 if stages.maximize else 1.0, self.rounds + 1
        self.last = Round(sign * float(self.weights @ costs), float(self.weights @ unsettled))
        if self._store is not None and self._store.is_due():
            self.save()
        return self.last

    def relaxed(self) -> list[Relaxed]:
        slopes = self._stages.gentlest(self._slopes, self.weights)
        return self._executor.map(Scenarios.relaxed, self._scenarios, self._tasks(slopes))

    def go_on_with(self, stages: TwoStage) -> None:
        """Keep the prices and the pull, but take other blocks. That ends the checkpoints."""
        self._prices = [own and own["centre"] for own in self._states]  # type: ignore[misc]
        self._stages, self._scenarios = stages, Scenarios(stages.scenario, self._penalty)
        self._states, self._store = [None] * len(self._states), None
        self.last = self.last._replace(unsettled=np.inf)

    def save(self) -> None:
        if self._store is None or not self.rounds:
            return
        arrays = {
            f"{number}/{name}": own
            for number, state in enumerate(self._states)
            for name, own in (state or {}).items()
        }
        own = {name: getattr(self, name) for name in (*_SAVED, "last", "rounds")}
        self._store.save(arrays | own)

    def _restore(self, saved: dict[str, Any]) -> None:
        vars(self).update({name: saved[name] for name in _SAVED})
        self.last, self.rounds = Round(*saved["last"].tolist()), int(saved["rounds"])
        states: list[dict[str, Any]] = [{} for _ in self._states]
        for key, own in saved.items():
            number, _, name = key.partition("/")
            if name:
                states[int(number)][name] = own
        self._states = list(states)

    def _tasks(self, slopes: Array, rough: bool = False) -> list[Task]:
        targets = self.decisions[self._stages.decisions]
        return [
            Task(k, state, slopes[k], self._stiffness, targets[k], rough, self._prices[k])
            for k, state in enumerate(self._states)
        ]

    def _balance(self, apart: Array, moved: Array) -> None:
        """Pull harder where the copies stay apart, and less where their mean is on its way."""
        factors = np.select(
            [apart > _IMBALANCE**2 * moved, moved > _IMBALANCE**2 * apart],
            [_CHANGE, 1 / _CHANGE],
            1.0,
        )
        limits = (share * self._first_stiffness for share in _STIFFNESS_RANGE)
        self._stiffness = (self._stiffness * factors).clip(*limits)

    def _reweigh(self, costs: Array) -> None:
        """Shift weight to the dearest scenarios, by a projected step on the costs to come."""
        from scipy.optimize import brentq

        stages, share = self._stages, min(self._stages.risk_weight, _MOST_RISK_WEIGHT)
        if not share or stages.tail == 1 or not np.ptp(costs):
            return
        odds, most, (last_costs, last_move, lengths) = (
            stages.probabilities,
            1 / stages.tail,
            self._tilt,
        )
        coming = costs + _FORESIGHT * (costs - last_costs) * (self.rounds > 0)
        before = (self.weights / odds - (1 - share)) / share
        wished = before + lengths * most * (coming - coming.min()) / costs.std()
        level = brentq(
            lambda own: odds @ (wished - own).clip(0, most) - 1, -2 * most, wished.max(), xtol=1e-14
        )
        move = (wished - level).clip(0, most) - before
        # Scenarios at the edge of the tail would else take turns in it for ever.
        lengths = lengths * (_SHORTER if odds @ (move * last_move) < 0 else 1.0)
        self._tilt = np.array([costs, move, lengths])
        self.weights = odds * (1 - share + share * (before + move))
