"""One round of pricing: every distinct block answers the same prices, in a share of the time."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from decomp.executors import Executor, time_share
from decomp.milp.block import MilpBlock
from decomp.milp.layout import all_milps, layout_of
from decomp.problem import Array, BlockError, Hints, Plan, Problem

# The blocks together may stop short by this share of the expected gain.
_ACCURACY = 0.1
# No single round may use up the time, as several are needed to find good prices.
_USUAL_ROUNDS, _FEWEST_ROUNDS = 12, 3
# Where no gain is expected yet, this share of the plans' value stands in for it.
_FIRST_GAIN = 0.01
# If fewer blocks than this share were settled, somewhat more time would not settle the rest, unless
# they had less than a solver needs to get going.
_SETTLED, _SOLVER_START_S = 0.3, 0.05


class Pricing:
    """MILP blocks that are cut off can leave a bound so loose that it hides the whole gain.

    That round and all later ones then get more time, as a few rounds in earnest do more than many
    in vain.
    """

    def __init__(
        self, problem: Problem, executor: Executor, seconds_left: Callable[[], float]
    ) -> None:
        self._problem, self._executor, self._seconds_left = problem, executor, seconds_left
        self._first_equal, self._milps = layout_of(problem).first_equal, all_milps(problem)
        self._distinct = sorted(set(self._first_equal.values()))
        self._all_s, self._is_patient = seconds_left(), False

    def roughly(self, prices: Array) -> dict[int, Plan]:
        return self._for_all(self._answers(prices, dict.fromkeys(self._distinct)))

    def in_earnest(self, prices: Array, starts: Any, expected_gain: float) -> dict[int, Plan]:
        """A plan for every block that is not held, by its position."""
        began_s, round_s = time.perf_counter(), self._seconds_left() / _USUAL_ROUNDS
        if self._milps:
            # Rounds that shrank with the time left would find no plans, and seem to converge.
            # Recovery has as much time again, and lends it.
            rounds = _FEWEST_ROUNDS if self._is_patient else _USUAL_ROUNDS
            round_s = min(self._all_s / rounds, 2 * self._seconds_left())
        tolerance = _ACCURACY * expected_gain / max(len(self._first_equal), 1)

        def answers(indices: Sequence[int], known: Any, all_s: float) -> dict[int, Plan]:
            each_s = all_s * time_share(self._executor.workers, len(indices))
            return self._answers(prices, {i: Hints(known[i], tolerance, each_s) for i in indices})

        plans = answers(self._distinct, starts, round_s)
        if not self._milps or math.isinf(round_s):
            return self._for_all(plans)
        # Among many easy blocks, the few hard ones get the time that the others did not need.
        hard = [i for i, plan in plans.items() if self._off(plan, prices) > 2 * tolerance]
        spare_s = round_s - (time.perf_counter() - began_s)
        if hard and spare_s / len(hard) > 2 * round_s / len(plans):
            plans |= answers(hard, plans, spare_s)
        every = self._for_all(plans).values()
        gain = expected_gain or _FIRST_GAIN * abs(sum(plan.objective for plan in every))
        off = np.array([self._off(own, prices) for own in every])
        each_s = round_s * self._executor.workers / max(len(plans), 1)
        is_hopeful = each_s < _SOLVER_START_S or np.sum(off <= tolerance) >= _SETTLED * off.size
        if not self._is_patient and off.sum() > gain / 2 and is_hopeful:
            self._is_patient = True
            return self.in_earnest(prices, self._for_all(plans), gain)
        return self._for_all(plans)

    def _answers(self, prices: Array, hints: dict[int, Any]) -> dict[int, Plan]:
        tasks = [(index, prices, own) for index, own in hints.items()]
        plans = self._executor.map(_price_block, self._problem.blocks, tasks)
        return dict(zip(hints, plans, strict=True))

    def _for_all(self, plans: dict[int, Plan]) -> dict[int, Plan]:
        return {index: plans[first] for index, first in self._first_equal.items()}

    def _off(self, plan: Plan, prices: Array) -> float:
        """How far a plan may be from the block's best, beyond the solvers' tolerance."""
        sign = self._problem._sign
        cost = sign * plan.objective + float(prices @ plan.usage)
        least = cost if plan.bound is None else sign * plan.bound
        return max(cost - least - 1e-6 * (1 + abs(cost)), 0.0)


def _price_block(blocks: Sequence[Any], task: tuple[int, Array, Hints | None]) -> Plan:
    """Without hints, the block is priced roughly."""
    index, prices, hints = task
    block, prices = blocks[index], prices.copy()
    if hints is None:
        plan = block.price_roughly(prices)
    elif hasattr(block, "price_with_hints"):
        plan = block.price_with_hints(prices, hints)
    else:
        plan = getattr(block, "price", block)(prices)
    usage = np.asarray(plan.usage, dtype=float)
    if usage.shape != prices.shape:
        raise BlockError(f"block {index} gave usage of shape {usage.shape} for {prices.size} rows")
    if not np.isfinite(plan.objective + usage.sum()) or np.isnan(plan.bound or 0.0):
        raise BlockError(f"block {index} gave a plan that is not finite; is it unbounded?")
    if isinstance(block, MilpBlock):
        return plan
    return Plan(float(plan.objective), usage, plan.data, plan.bound)
