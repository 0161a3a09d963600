"""SDM-GS-ALM: the search for the prices that give the best Lagrangian bound.

Everything here is in the minimising sense, so a higher bound is a better one.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from decomp.executors import Executor
from decomp.inner import alternating_sweeps, joint_sweeps
from decomp.options import Options
from decomp.pool import Pool
from decomp.problem import Array, BlockError, Plan, Problem

# The inner loop may stop with this share of the last expected gain still on the table.
_INNER_ACCURACY = 0.05


class Step(NamedTuple):
    """What one iteration saw; the fields are those of `Iteration`."""

    residual: float
    expected_gain: float
    penalty: float
    serious: bool


class Dual:
    """The state of the method. Creating it prices every block at zero; `iterate` goes on."""

    def __init__(self, problem: Problem, options: Options, executor: Executor) -> None:
        self._problem, self._options, self._executor = problem, options, executor
        able = all(hasattr(block, "price_roughly") for block in problem.blocks)
        self.rough = able and options.rough_tolerance is not None
        prices = np.zeros_like(problem.rhs)
        plans = self._price(prices)
        self.pool = Pool(plans, problem._sign, options.pool_size)
        # Every set of prices tried, and each block's value at it.
        self._trial_prices = prices[None]
        self._trial_values = self._values(plans, prices)[None]
        self._centre = 0
        self._steps_taken: list[Step] = []
        self._last_move = np.zeros_like(prices)

        usages = np.abs(self.pool.usages[:, 0])
        self._row_scale = _row_scale(problem, usages)
        self._first_penalty = options.penalty or _default_penalty(self.pool, self._row_scale)
        self._penalties = np.full_like(prices, self._first_penalty)

    @property
    def iterations(self) -> int:
        return len(self._steps_taken)

    @property
    def bound(self) -> float:
        """The best bound seen; the bounds of null steps are as valid as the others."""
        return float(self._bounds().max())

    @property
    def prices(self) -> Array:
        """The prices that gave `bound`."""
        return self._trial_prices[self._bounds().argmax()].copy()

    def iterate(self) -> Step:
        """Blend the pooled plans, price the blocks at the prices that gives, and judge the step."""
        problem, options, pool = self._problem, self._options, self.pool
        centre = self._trial_prices[self._centre]
        steps = self._penalties / (len(problem.blocks) * self._row_scale**2)
        residual = pool.blended_usages().sum(axis=0) - problem.rhs
        sweep = joint_sweeps if options.inner_step == "joint" else alternating_sweeps
        sweep(
            (pool.counts, pool.costs, pool.usages, pool.weights),
            (centre, steps, problem._price_floor, problem._price_ceiling),
            residual,
            options.inner_sweeps,
            _INNER_ACCURACY * self._steps_taken[-1].expected_gain if self._steps_taken else 0.0,
        )
        prices = np.clip(centre + steps * residual, problem._price_floor, problem._price_ceiling)
        model_value = pool.blended_cost() + float(prices @ residual)

        plans = self._price(prices)
        # An inexact block can miss a plan that it found before; trusting it stalls the test below.
        values = np.minimum(self._values(plans, prices), pool.values(prices))
        self._trial_prices = np.vstack([self._trial_prices, prices])
        self._trial_values = np.vstack([self._trial_values, values])
        self.learn(plans)
        pool.add(plans)

        bounds = self._bounds()
        expected_gain = max(model_value - bounds[self._centre], 0.0)
        achieved = (bounds[-1] - bounds[self._centre]) / max(expected_gain, 1e-300)
        serious = options.serious_fraction is None or achieved >= options.serious_fraction
        move = prices - centre
        step = Step(
            float(np.max(np.abs(move) * self._row_scale / self._penalties)),
            float(expected_gain),
            float(np.exp(np.log(self._penalties).mean())),
            bool(serious),
        )
        self._update_penalties(float(achieved), step.serious, move)
        if serious:
            self._centre = len(bounds) - 1
        self._steps_taken.append(step)
        return step

    def stop_being_rough(self) -> None:
        """Forget the rough values, and price the centre in earnest."""
        self.rough = False
        prices = self._trial_prices[self._centre]
        plans = self._price(prices)
        self.pool.add(plans)
        self._trial_prices, self._centre = prices[None], 0
        self._trial_values = np.minimum(self._values(plans, prices), self.pool.values(prices))[None]

    def learn(self, plans: Sequence[Plan]) -> None:
        """Correct every past bound that one of these feasible plans shows to be too hopeful."""
        costs = self._problem._sign * np.array([plan.objective for plan in plans])
        usages = np.array([plan.usage for plan in plans])
        priced = costs + np.einsum("tr,br->tb", self._trial_prices, usages)
        np.minimum(self._trial_values, priced, out=self._trial_values)

    def stop_reason(self) -> str | None:
        """Why no more iterations are due, if none are."""
        options, bounds = self._options, self._bounds()
        tolerance = (options.rough_tolerance or 0.0) if self.rough else options.tolerance
        small = tolerance * max(abs(bounds.max()), 1e-9)
        if len(bounds) > 1:
            last = self._steps_taken[-1]
            balanced = self.rough or last.residual <= options.residual_tolerance
            if last.expected_gain <= small and balanced:
                return "converged"
        patience = options.stall_iterations
        if len(bounds) > patience:
            before = bounds[:-patience].max()
            # While the prices have never left zero the pools are still filling, which is no stall.
            moved = self._trial_prices[bounds[:-patience].argmax()].any()
            if moved and bounds.max() - before <= small:
                return "stalled"
        return "iteration_limit" if self.iterations >= options.max_iterations else None

    def _bounds(self) -> Array:
        return self._trial_values.sum(axis=1) - self._trial_prices @ self._problem.rhs

    def _price(self, prices: Array) -> list[Plan]:
        blocks = self._problem.blocks
        tasks = [(index, prices, self.rough) for index in range(len(blocks))]
        return self._executor.map(_price_block, blocks, tasks)

    def _values(self, plans: Sequence[Plan], prices: Array) -> Array:
        """What each block is sure not to undercut at the prices."""
        sign = self._problem._sign
        values = np.array([sign * plan.objective + prices @ plan.usage for plan in plans])
        bounds = [np.inf if plan.bound is None else sign * plan.bound for plan in plans]
        return np.minimum(values, bounds)

    def _update_penalties(self, achieved: float, serious: bool, move: Array) -> None:
        rule = self._options.penalty_update
        if rule == "kiwiel":
            self._penalties *= np.clip(0.5 / max(1 - achieved, 1e-9), 0.1, 10)
        elif rule == "rows" and serious:
            trend = move * self._last_move
            self._penalties[trend > 0] *= 1.5 if achieved > 0.3 else 1.0
            self._penalties[trend < 0] *= 0.7
            self._last_move = move
        least, most = self._options.penalty_range
        self._penalties.clip(
            least * self._first_penalty, most * self._first_penalty, self._penalties
        )


def _price_block(blocks: Sequence[Any], task: tuple[int, Array, bool]) -> Plan:
    index, prices, rough = task
    plan = (blocks[index].price_roughly if rough else blocks[index].price)(prices.copy())
    usage = np.asarray(plan.usage, dtype=float)
    if usage.shape != prices.shape:
        raise BlockError(f"block {index} gave usage of shape {usage.shape} for {prices.size} rows")
    if not np.isfinite(plan.objective + usage.sum()) or np.isnan(plan.bound or 0.0):
        raise BlockError(f"block {index} gave a plan that is not finite; is it unbounded?")
    return Plan(float(plan.objective), usage, plan.data, plan.bound)


def _row_scale(problem: Problem, usages: Array) -> Array:
    if problem.row_scale is not None:
        return problem.row_scale
    scale = np.maximum(usages.max(axis=0), np.abs(problem.rhs) / len(problem.blocks))
    return np.where(scale > 0, scale, scale.max() or 1.0)


def _default_penalty(pool: Pool, row_scale: Array) -> float:
    """The cost of one row scale of usage, which is the size that scaled prices will have."""
    cost = np.abs(pool.costs[:, 0]).sum()
    usage = np.minimum(np.abs(pool.usages[:, 0]) / row_scale, 1.0).sum()
    return float(cost / usage) if cost > 0 and usage > 0 else 1.0
