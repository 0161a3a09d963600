"""What a run returns. All values are in the problem's own sense."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Literal

from decomp.problem import Array, Plan

Phase = Literal["rough", "bound", "recovery", "branch"]


class Status(StrEnum):
    """How a run ended. Whether there is a solution is told by ``Result.solution``."""

    WITHIN_GAP = "within_gap"
    """The solution is within the requested gap of the bound."""
    FEASIBLE = "feasible"
    """The search ran its course and left a larger gap, which may be the problem's duality gap."""
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    """By the callback or by Ctrl-C."""
    NO_SOLUTION = "no_solution"
    """Recovery found nothing. That does not prove the problem infeasible."""
    INFEASIBLE = "infeasible"
    """Proven, as is the next. That takes a problem of `MilpBlock`s."""
    UNBOUNDED = "unbounded"


@dataclass(frozen=True)
class Iteration:
    """One line of the log: a pricing round, a report from recovery, or a round of branching.

    Attributes:
        number: Pricing rounds so far, counted from 0.
        phase: ``"rough"`` while blocks are priced roughly, when ``bound`` is only a guess.
        bound: The best bound so far.
        objective: The best feasible objective so far.
        residual: The largest row residual of the blended plans, per block and row scale.
        expected_gain: What the pooled plans promised the bound in this round.
        penalty: Geometric mean over the rows of the scaled penalty.
        serious: Whether the trial prices were accepted.
    """

    number: int
    phase: Phase
    seconds: float
    bound: float
    objective: float | None = None
    gap: float | None = None
    residual: float | None = None
    expected_gain: float | None = None
    penalty: float | None = None
    serious: bool | None = None


@dataclass(frozen=True, eq=False)
class Result:
    """The outcome of `solve`.

    Attributes:
        solution: One plan per block that together keep every row, or ``None``.
        gap: Distance from the objective to the bound, as a share of the larger of the two.
        bound_kind: ``"proven"`` if the problem has exact pricing, else ``"estimated"``.
        bound_stop: Why the search for the bound ended.
        prices: The prices that gave the bound: the objective's gain per unit more of ``rhs``.
            They are those from before any branching.
        nodes: Those solved in branching.
        bound_check: ``"failed"`` if closer pricing undid a gap that seemed met, and ``None`` if
            there was no check. The bound includes what the check found.
    """

    status: Status
    objective: float | None
    bound: float
    bound_kind: Literal["proven", "estimated"]
    bound_stop: str
    gap: float | None
    iterations: int
    seconds: float
    prices: Array = field(repr=False)
    solution: tuple[Plan, ...] | None = field(repr=False)
    history: tuple[Iteration, ...] = field(repr=False)
    nodes: int = 0
    bound_check: Literal["passed", "failed"] | None = None


def relative_gap(objective: float, bound: float, maximize: bool) -> float:
    """The gap as a fraction. It is negative if the objective beats an estimated bound."""
    if math.isinf(bound):
        return math.inf
    distance = bound - objective if maximize else objective - bound
    return distance / max(abs(bound), abs(objective), 1e-9)
