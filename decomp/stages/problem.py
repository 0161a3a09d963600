"""A two-stage problem: a `Problem` for each scenario, and the decisions that all have in common."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from decomp.problem import Array, Problem

Indices = np.ndarray


class Scenario(NamedTuple):
    """A problem with a shared block, and the places of that block's copies of common decisions."""

    problem: Problem
    copies: Indices


@dataclass(frozen=True, eq=False)
class TwoStage:
    """Decisions that are made before the scenario is known, and have no objective of their own.

    The objective is the mean of the scenarios', blended with the mean of their worst tail: the
    conditional value at risk.

    Attributes:
        scenario: Builds a scenario from its number, on the worker that needs it.
        decisions: By (scenario, copy), the decision that the copy must equal. Scenarios that can
            be told apart in time, as by a price, may use different ones.
        lower, upper, ticks: Of each decision. It is a whole multiple of its tick, unless that is 0.
        falling: Lists of decisions that must not rise along the list. None is in two lists.
        risk_weight: The share of the objective that the tail has.
        tail: The probability of that tail.
        steepest: By (side, scenario, copy), the most that a scenario can lose if its copy falls by
            one, and if it rises by one. Where such limits are known, they tighten the bound.
    """

    scenario: Callable[[int], Scenario]
    probabilities: Array
    decisions: Indices
    lower: Array
    upper: Array
    ticks: Array
    falling: Sequence[Indices] = ()
    maximize: bool = False
    risk_weight: float = 0.0
    tail: float = 0.1
    steepest: Array | None = None

    def __post_init__(self) -> None:
        if not (0 <= self.risk_weight <= 1 and 0 < self.tail <= 1):
            raise ValueError("risk_weight must be from 0 to 1, and tail above 0 and at most 1")
        if (self.probabilities <= 0).any() or abs(self.probabilities.sum() - 1) > 1e-6:
            raise ValueError("probabilities must be above 0, and add up to 1")

    def weights(self, objectives: Any) -> Array:
        """What each scenario counts for, so that the objective is ``weights @ objectives``."""
        worst_first = np.argsort(np.asarray(objectives) * (1 if self.maximize else -1))
        reached = np.minimum(self.probabilities[worst_first].cumsum() / self.tail, 1.0)
        in_tail = np.empty_like(self.probabilities)
        in_tail[worst_first] = np.diff(reached, prepend=0.0)
        return (1 - self.risk_weight) * self.probabilities + self.risk_weight * in_tail

    def nearest(self, wishes: Array, masses: Array) -> Array:
        """The decisions that are nearest to wishes by (scenario, copy), in weighted squares.

        They keep their bounds and their order, but not their ticks.
        """
        from scipy.optimize import isotonic_regression

        places, count = self.decisions.ravel(), self.lower.size
        mass = np.bincount(places, masses.ravel(), count) + 1e-300
        mean = np.bincount(places, (masses * wishes).ravel(), count) / mass
        for own in self.falling:
            mean[own] = isotonic_regression(mean[own], weights=mass[own], increasing=False).x
        return mean.clip(self.lower, self.upper)

    def gentlest(self, slopes: Array, weights: Array) -> Array:
        """Slopes by (scenario, copy) within `steepest`, with each decision's weighted sum kept.

        A scenario that is paid a trace too much for its copy takes it to the end of its range.
        """
        if self.steepest is None:
            return slopes
        places, count, (falling, rising) = self.decisions, self.lower.size, self.steepest

        def sums(values: Array) -> Any:
            return np.bincount(places.ravel(), (weights[:, None] * values).ravel(), count)

        wanted, high = sums(slopes), np.full(count, 2 * np.abs(slopes).max())
        low = -high
        for _ in range(40):
            shift = (low + high) / 2
            shifted = (slopes + shift[places]).clip(-rising, falling)
            over = sums(shifted) > wanted
            low, high = np.where(over, low, shift), np.where(over, shift, high)
        return shifted + ((wanted - sums(shifted)) / sums(np.ones(places.shape)))[places]
