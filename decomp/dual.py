"""SDM-GS-ALM: the search for the prices that give the best Lagrangian bound.

Everything here is in the minimising sense, so a higher bound is a better one.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from decomp.executors import Executor
from decomp.inner import alternating_sweeps, joint_sweeps
from decomp.milp.layout import all_milps, layout_of
from decomp.milp.opening import opening
from decomp.options import Options
from decomp.pool import Pool
from decomp.pricing import Pricing
from decomp.problem import Array, Plan, Problem, Start
from decomp.trials import Trials

# The inner loop may stop short by this share of the expected gain.
_INNER_ACCURACY = 0.05
# With a shared block the gain can fall a hundredfold in one iteration.
_SHARED_ACCURACY = 0.01
_FRUITLESS_ROUNDS = 4


class Step(NamedTuple):
    """What one iteration saw; the fields are those of `Iteration`."""

    residual: float
    expected_gain: float
    penalty: float
    serious: bool


class Penalties(NamedTuple):
    """The scale of each row, the first penalty, and the one that each row has come to."""

    row_scale: Array
    first: float
    by_row: Array


class Dual:
    """The state of the method. Call `begin`, `go_on` or `restore`, and then `iterate`."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        executor: Executor,
        seconds_left: Callable[[], float],
    ) -> None:
        self._problem, self._options, self._executor = problem, options, executor
        self._seconds_left = seconds_left
        self._pricing = Pricing(problem, executor, seconds_left)
        held, self._first_equal = layout_of(problem)
        self._held, self._shared = tuple(held), None
        if self._held:
            from decomp.shared import Shared

            self._shared = Shared(problem, self._held)
        pooled = [problem.blocks[index] for index in self._first_equal]
        able = all(hasattr(block, "price_roughly") for block in pooled)
        self.rough = bool(pooled) and able and options.rough_tolerance is not None
        self._hinted = any(hasattr(block, "price_with_hints") for block in pooled)
        self._trials, self._centre = Trials(problem), 0
        self._steps_taken: list[Step] = []
        self._last_move = np.zeros_like(problem.rhs)
        self.pool = Pool(len(problem.blocks), problem.rhs.size, problem._sign, options.pool_size)

    def begin(self, start: Start) -> None:
        """Price every block once, and size the penalty by the plans that gives."""
        problem, options = self._problem, self._options
        for plans in start.plans:
            self.pool.add(plans)
        prices = np.zeros_like(problem.rhs) if start.prices is None else np.asarray(start.prices)
        scale, penalty = problem.row_scale, options.penalty
        if penalty is None and all_milps(problem):
            first, scale, penalty = opening(problem, self._executor, self._seconds_left() / 3)
            prices = first if start.prices is None else prices
        plans = self._restart(np.clip(prices, problem._price_floor, problem._price_ceiling))
        self.pool.weigh_cheapest(self._trials.prices[0])

        plans = [plans[index] for index in self._first_equal] or plans
        usages = np.abs([plan.usage for plan in plans])
        self._row_scale = _row_scale(problem, usages) if scale is None else scale
        self._first_penalty = penalty or _default_penalty(plans, usages / self._row_scale)
        self._penalties = np.full_like(problem.rhs, self._first_penalty)

    def go_on(
        self, prices: Array, bound: float, blend: tuple[Sequence, Sequence], penalties: Penalties
    ) -> None:
        """Begin from prices whose bound is known, and from each block's plans and weights."""
        self.pool.fill(*blend)
        self.rough = False
        self._row_scale, self._first_penalty, by_row = penalties
        self._penalties = by_row.copy()
        if self._shared is not None:
            self._hold(self._shared.price(prices))
        best = [plan for plan in self.pool.cheapest(prices) if plan is not None]
        self._trials.add(prices, best, known := self.pool.priced(prices).min(axis=1))
        self._trials.sure[0] = known - max(self._trials.estimates()[0] - bound, 0.0) / known.size

    @property
    def penalties(self) -> Penalties:
        return Penalties(self._row_scale, self._first_penalty, self._penalties)

    def arrays(self) -> dict[str, Any]:
        """The whole state between two iterations, for a checkpoint."""
        return self.pool.arrays() | {
            "rough": self.rough,
            "centre": self._centre,
            "trial_prices": self._trials.prices,
            "trial_known": self._trials.known,
            "trial_sure": self._trials.sure,
            "steps": np.array(self._steps_taken, float),
            "last_move": self._last_move,
            "row_scale": self._row_scale,
            "first_penalty": self._first_penalty,
            "penalties": self._penalties,
        }

    def restore(self, arrays: Mapping[str, Any]) -> None:
        """The reverse of `arrays`."""
        self.pool.restore(arrays)
        self.rough, self._centre = bool(arrays["rough"]), int(arrays["centre"])
        self._trials.prices = arrays["trial_prices"]
        self._trials.known, self._trials.sure = arrays["trial_known"], arrays["trial_sure"]
        self._steps_taken = [Step(a, b, c, bool(d)) for a, b, c, d in arrays["steps"].tolist()]
        self._last_move, self._row_scale = arrays["last_move"], arrays["row_scale"]
        self._first_penalty, self._penalties = float(arrays["first_penalty"]), arrays["penalties"]

    @property
    def iterations(self) -> int:
        return len(self._steps_taken)

    @property
    def bound(self) -> float:
        """The best bound seen; the bounds of null steps are as valid as the others."""
        return float(self._trials.bounds().max())

    @property
    def prices(self) -> Array:
        """The prices that gave `bound`."""
        return self._trials.prices[self._trials.bounds().argmax()].copy()

    def iterate(self) -> Step:
        """Blend the pooled plans, price the blocks at the prices that gives, and judge the step."""
        problem, options = self._problem, self._options
        centre = self._trials.prices[self._centre]
        steps = self._penalties / (len(problem.blocks) * self._row_scale**2)
        prices, model_value, held_plans = self._blend(centre, steps)
        promised = max(model_value - self._trials.estimates()[self._centre], 0.0)
        self._record(prices, self._price(prices, promised, held_plans))

        estimates = self._trials.estimates()
        expected_gain = max(model_value - estimates[self._centre], 0.0)
        achieved = (estimates[-1] - estimates[self._centre]) / max(expected_gain, 1e-300)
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
            self._centre = len(estimates) - 1
        self._steps_taken.append(step)
        return step

    def stop_being_rough(self) -> None:
        """Forget the rough values, and price the centre in earnest."""
        self.rough = False
        try:
            self._restart(self._trials.prices[self._centre])
        except BaseException:
            self.rough = True
            raise

    def learn(self, plans: Sequence[Plan]) -> None:
        """Correct every past bound that one of these feasible plans shows to be too hopeful."""
        self._trials.learn(plans)

    def expects_under(self, fraction: float) -> bool:
        """Whether the last iteration in earnest expected to gain less than this of the bound."""
        bounds = self._trials.estimates()
        small = fraction * max(abs(bounds.max()), 1e-9)
        return not self.rough and len(bounds) > 1 and self._steps_taken[-1].expected_gain <= small

    def may_gain(self) -> float:
        """What the bound may yet gain; nothing if several rounds in a row have not moved it."""
        bounds = self._trials.bounds()
        if bounds.argmax() < bounds.size - _FRUITLESS_ROUNDS:
            return 0.0
        expected = self._steps_taken[-1].expected_gain if self._steps_taken else np.inf
        return float(expected + self._trials.estimates().max() - self.bound)

    def stop_reason(self) -> str | None:
        """Why no more iterations are due, if none are."""
        options, bounds = self._options, self._trials.estimates()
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
            moved = self._trials.prices[bounds[:-patience].argmax()].any()
            if moved and bounds.max() - before <= small:
                return "stalled"
        return "iteration_limit" if self.iterations >= options.max_iterations else None

    def _blend(self, centre: Array, steps: Array) -> tuple[Array, float, list[Plan]]:
        """The trial prices, the bound that the pools promise there, and the held blocks' plans."""
        problem, options, pool = self._problem, self._options, self.pool
        expected_gain = self._steps_taken[-1].expected_gain if self._steps_taken else 0.0
        if self._shared is not None:
            prices, plan = self._shared.blend(pool, centre, steps, _SHARED_ACCURACY * expected_gain)
            self._hold(plans := self._shared.parts(plan, prices))
            return prices, pool.priced(prices).min(axis=1).sum() - prices @ problem.rhs, plans
        residual = pool.blended_usages().sum(axis=0) - problem.rhs
        sweep = joint_sweeps if options.inner_step == "joint" else alternating_sweeps
        sweep(
            (pool.counts, pool.costs, pool.usages, pool.weights),
            (centre, steps, problem._price_floor, problem._price_ceiling),
            residual,
            options.inner_sweeps,
            _INNER_ACCURACY * expected_gain,
        )
        prices = np.clip(centre + steps * residual, problem._price_floor, problem._price_ceiling)
        return prices, pool.blended_cost() + float(prices @ residual), []

    def _hold(self, plans: Sequence[Plan]) -> None:
        for index, plan in zip(self._held, plans, strict=True):
            self.pool.keep_only(index, plan)

    def _restart(self, prices: Array) -> list[Plan]:
        plans = self._price(prices, 0.0, self._shared.price(prices) if self._shared else [])
        self._trials, self._centre = Trials(self._problem), 0
        self._record(prices, plans)
        return plans

    def _record(self, prices: Array, plans: Sequence[Plan]) -> None:
        self.pool.add(plans)
        # An inexact block can miss a plan that it found before. Trusting it would stall the
        # serious-step test, so the pool has the last word.
        self._trials.add(prices, plans, self.pool.priced(prices).min(axis=1))

    def _price(self, prices: Array, expected_gain: float, held_plans: Sequence[Plan]) -> list[Plan]:
        if self.rough:
            plans = self._pricing.roughly(prices)
        else:
            starts = self.pool.cheapest(prices) if self._hinted else [None] * len(self.pool.plans)
            plans = self._pricing.in_earnest(prices, starts, expected_gain)
        plans.update(zip(self._held, held_plans, strict=True))
        return [plans[index] for index in range(len(plans))]

    def _update_penalties(self, achieved: float, serious: bool, move: Array) -> None:
        rule = self._options.penalty_update
        if rule == "kiwiel":
            self._penalties *= np.clip(0.5 / max(1 - achieved, 1e-9), 0.1, 10)
        elif rule == "rows" and serious:
            trend = move * self._last_move
            self._penalties[trend > 0] *= 1.5 if achieved > 0.3 else 1.0
            # A small excess that no price so far has moved would take many steps to price out.
            unmoved = (trend > 0) & (np.abs(move) > 1.2 * np.abs(self._last_move))
            self._penalties[unmoved] *= 2.5 if achieved > 0.6 else 1.0
            self._penalties[trend < 0] *= 0.7
            self._last_move = move
        least, most = self._options.penalty_range
        self._penalties.clip(
            least * self._first_penalty, most * self._first_penalty, self._penalties
        )


def _row_scale(problem: Problem, usages: Array) -> Array:
    scale = np.maximum(usages.max(axis=0), np.abs(problem.rhs) / len(problem.blocks))
    return np.where(scale > 0, scale, scale.max() or 1.0)


def _default_penalty(plans: Sequence[Plan], scaled_usages: Array) -> float:
    """The cost of one row scale of usage, which is the size that scaled prices will have."""
    cost, usage = sum(abs(plan.objective) for plan in plans), np.minimum(scaled_usages, 1.0).sum()
    return float(cost / usage) if cost > 0 and usage > 0 else 1.0
