"""What a worker does for one scenario in a round of hedging.

A scenario's state is a few arrays that travel with its task, so any worker can take it up.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from decomp.pool import Pool
from decomp.problem import Array, Plan, Problem, Pull
from decomp.stages.problem import Scenario

if TYPE_CHECKING:
    from decomp.shared import Shared

State = Mapping[str, Any]

_POOL_SIZE = 10
# The steps of a row grow while its price keeps moving one way, within these multiples of the first.
_GROWTH, _SHRINKING, _STEP_RANGE = 1.4, 0.7, (0.3, 300.0)
# The blend may stop short by these shares of the blocks' objectives.
_ACCURACY, _FINAL_ACCURACY = 2e-5, 2e-6


class Task(NamedTuple):
    """``state`` is ``None`` in the first round, which begins from ``prices``."""

    number: int
    state: State | None
    slope: Array
    stiffness: Array
    target: Array
    rough: bool = False
    prices: Array | None = None


class Answer(NamedTuple):
    """The copies, the cost of the blend with them, and what pricing then gained on the pool."""

    state: State
    copies: Array
    cost: float
    gained: float


class Relaxed(NamedTuple):
    """A scenario at the end of hedging, in the problem's own sense.

    Attributes:
        prices, plans, weights: Of the blend, as in a `Relaxation`; only the plans in use are kept.
        bound_prices, rest: At these prices, the best priced objectives of the pooled blocks and
            ``rest`` add up to the scenario's share of the bound.
    """

    prices: Array
    plans: Sequence[Sequence[Plan]]
    weights: Sequence[Array]
    bound_prices: Array
    rest: float


class Scenarios:
    """The state of the workers. Each builds the scenarios that it is given, once."""

    def __init__(self, build: Callable[[int], Scenario], penalty: float) -> None:
        self._build, self._penalty = build, penalty
        self._built: dict[int, tuple[Scenario, Shared]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_built": {}}

    def advance(self, task: Task) -> Answer:
        """Blend the pool under the pull on the copies, and price the blocks at what that gives."""
        (problem, copies), shared = self._get(task.number)
        pool, state = self._pool(problem, task)
        centre, scale = state["centre"], _size(pool)
        pull = Pull(copies, task.slope, task.stiffness, task.target)
        prices, own = shared.blend(pool, centre, state["steps"], _ACCURACY * scale, pull)
        pool.keep_only(-1, own)
        before = pool.priced(prices).min(axis=1).sum()
        pool.add([*_priced(problem, prices, task.rough), own])
        after = pool.priced(prices).min(axis=1).sum()
        trend = (prices - centre) * state["move"]
        steps = state["steps"] * np.select([trend > 0, trend < 0], [_GROWTH, _SHRINKING], 1.0)
        steps = steps.clip(*(share * self._first_steps(problem) for share in _STEP_RANGE))
        state = pool.arrays() | {"centre": prices, "steps": steps, "move": prices - centre}
        cost = float(after - prices @ problem.rhs)
        return Answer(state, own.data[copies], cost, float(before - after))

    def relaxed(self, task: Task) -> Relaxed:
        """Prices give a bound only if they suit the slopes alone, so it takes one more blend."""
        (problem, copies), shared = self._get(task.number)
        pool, state = self._pool(problem, task)
        centre, steps, enough = state["centre"], state["steps"], _FINAL_ACCURACY * _size(pool)
        in_use = [np.flatnonzero(own) for own in pool.shares()]
        plans = [[own[k] for k in used] for own, used in zip(pool.plans, in_use, strict=True)]
        weights = [own[own > 0] for own in pool.shares()]
        pull = Pull(copies, task.slope, 0 * task.slope, task.target)
        prices, own = shared.blend(pool, centre, steps, enough, pull)
        assert own.bound is not None
        # Charged only on their distance from the decisions, the slopes add up to nothing.
        rest = own.bound - problem._sign * float(prices @ problem.rhs + task.slope @ task.target)
        return Relaxed(centre, plans, weights, prices, rest)

    def _get(self, number: int) -> tuple[Scenario, "Shared"]:
        from decomp.shared import Shared

        if number not in self._built:
            scenario = self._build(number)
            blocks: Any = scenario.problem.blocks
            if not np.isfinite([blocks[-1]._milp.lower, blocks[-1]._milp.upper]).all():
                raise ValueError("every variable of the shared block needs finite bounds")
            self._built[number] = scenario, Shared(scenario.problem, [len(blocks) - 1])
        return self._built[number]

    def _first_steps(self, problem: Problem) -> Array:
        scale = np.ones_like(problem.rhs) if problem.row_scale is None else problem.row_scale
        return self._penalty / scale**2

    def _pool(self, problem: Problem, task: Task) -> tuple[Pool, State]:
        pool = Pool(len(problem.blocks), problem.rhs.size, problem._sign, _POOL_SIZE)
        if task.state is not None:
            # The arrays of a task belong to the coordinator, which may send them again.
            pool.restore({name: np.array(own) for name, own in task.state.items()})
            return pool, task.state
        prices = 0 * problem.rhs if task.prices is None else task.prices
        pool.add([*_priced(problem, prices, task.rough), Plan(0.0, 0 * prices)])
        return pool, {"centre": prices, "steps": self._first_steps(problem), "move": 0 * prices}


def _priced(problem: Problem, prices: Array, rough: bool) -> list[Plan]:
    blocks: Any = problem.blocks[:-1]
    ways = (getattr(block, "price_roughly", None) if rough else None for block in blocks)
    pairs = zip(ways, blocks, strict=True)
    return [(way or getattr(block, "price", block))(prices.copy()) for way, block in pairs]


def _size(pool: Pool) -> float:
    return float(np.abs(pool.costs[:-1]).max(axis=1).sum())
