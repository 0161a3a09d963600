"""What the coordinator needs to know of a problem: blocks and the rows that link them."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

Array = NDArray[np.float64]

_PRICE_RANGE = {"<=": (0.0, np.inf), "=": (-np.inf, np.inf), ">=": (-np.inf, 0.0)}


class BlockError(Exception):
    """A block has no plan, or returned one that cannot be used."""


class InfeasibleBlockError(BlockError):
    """A block has no plan at all."""


@dataclass(frozen=True, eq=False)
class Plan:
    """One feasible solution of one block.

    Attributes:
        objective: The block's own cost or profit, without any price term.
        usage: What the plan adds to each linking row.
        data: Anything the caller needs to read the plan. It must pickle to travel through Ray.
        bound: For a block that stopped early, the best priced objective it could still have
            reached. ``None`` says that the plan is the block's optimum.
    """

    objective: float
    usage: Array
    data: Any = None
    bound: float | None = None


@dataclass(frozen=True)
class Hints:
    """What the coordinator can tell a block that searches.

    Attributes:
        start: The block's best known plan at the prices.
        tolerance: How far from its optimum the block may stop, as long as it reports its bound.
        seconds: The time that it should take at most.
    """

    start: Plan | None = None
    tolerance: float = 0.0
    seconds: float = math.inf


@dataclass(frozen=True, eq=False)
class Start:
    """Where a run begins, if not from nothing.

    Attributes:
        prices: The first prices; zero by default.
        plans: Lists of one feasible plan per block, to fill the pools.
    """

    prices: ArrayLike | None = None
    plans: Sequence[Sequence[Plan]] = ()


class Pull(NamedTuple):
    """A cost of ``slope * x + stiffness / 2 * (x - target) ** 2`` on some shared variables."""

    columns: Any
    slope: Array
    stiffness: Array
    target: Array


class Block(Protocol):
    """A subproblem. An answer must depend on the prices alone, so any worker can give it.

    A plain function of the prices is a block too. More methods are used if they exist:

    - ``price_with_hints(prices, hints)`` in place of ``price``; see `Hints`.
    - ``price_roughly(prices)``, a cheaper way to a good feasible plan. If all blocks have it, it
      serves while the prices are still far off. No bound rests on it.
    - ``count(plan)``, an array of whole numbers, with ``price_counted(prices, charges)``, which
      also pays the `Charges` as it does the prices. If all blocks have them, the coordinator
      branches on the sums of the counts. If all have a number ``least_usage``, which promises
      that the usage of each row is either none or at least that, the charges include cuts.
    - ``price_closely(prices, charges)``, a dearer and different way to the best plan. If all
      blocks have it, an estimated bound is checked by it before a gap is claimed. The charges may
      be ``None``.
    """

    def price(self, prices: Array) -> Plan:
        """Return the best plan when each unit of row usage is charged at ``prices``.

        That is the least ``objective + prices @ usage`` when minimising, and the greatest
        ``objective - prices @ usage`` when maximising. Raise `BlockError` if there is no plan.
        """


class Problem:
    """Blocks whose summed usage is held to ``rhs``, row by row.

    Args:
        blocks: The subproblems.
        rhs: Right-hand side of each linking row.
        senses: ``"<="``, ``"="`` or ``">="``, for all rows or one per row.
        maximize: Whether the summed objective is maximised. By default it is minimised, unless
            the blocks have a sense of their own.
        exact_pricing: Whether each block's plan (or its ``bound``) is truly optimal. If not,
            the bound of the result is called estimated.
        row_scale: A typical size of each row's residual; the penalty on a row is divided by
            its square. By default the largest usage in the first plans.
        tolerance: By how much a solution may break a row, beyond a millionth of its ``rhs``.
        shared: A `MilpBlock` with bounded and mostly continuous variables, such as a market or a
            store. It joins ``blocks`` as the last. Its linear relaxation is optimised exactly
            whenever the other blocks' plans are blended, which saves many iterations.
    """

    def __init__(
        self,
        blocks: Sequence[Block | Callable[[Array], Plan]],
        rhs: ArrayLike,
        senses: Literal["<=", "=", ">="] | Sequence[str] = "<=",
        *,
        maximize: bool | None = None,
        exact_pricing: bool = True,
        row_scale: ArrayLike | None = None,
        tolerance: float = 1e-6,
        shared: Block | None = None,
    ) -> None:
        self.blocks, self.shared = tuple(blocks), shared
        if shared is not None and self.blocks:
            self.blocks += (shared,)
        self.rhs: Array = np.array(rhs, dtype=float, ndmin=1)
        self.senses = (senses,) * self.rhs.size if isinstance(senses, str) else tuple(senses)
        own_senses = {block.maximize for block in self.blocks if hasattr(block, "maximize")}
        if len(senses_given := own_senses | ({maximize} - {None})) > 1:
            raise ValueError("all blocks must minimise, or all maximise, as the problem does")
        self.maximize = True in senses_given
        self.exact_pricing = exact_pricing
        self.row_scale = None if row_scale is None else np.array(row_scale, dtype=float, ndmin=1)
        self.tolerance = tolerance
        self._check()
        self._sign = -1.0 if self.maximize else 1.0
        self._price_floor = np.array([_PRICE_RANGE[sense][0] for sense in self.senses])
        self._price_ceiling = np.array([_PRICE_RANGE[sense][1] for sense in self.senses])

    def allows(self, usage: Array) -> bool:
        """Whether a summed usage keeps every row."""
        violation = np.abs(np.clip(usage - self.rhs, self._price_floor, self._price_ceiling))
        return bool((violation <= self.tolerance + 1e-6 * np.abs(self.rhs)).all())

    def _sides(self) -> tuple[Array, Array]:
        """The least and the most that each row allows."""
        lower = np.where(self._price_floor < 0, self.rhs, -np.inf)
        return lower, np.where(self._price_ceiling > 0, self.rhs, np.inf)

    def _check(self) -> None:
        if not self.blocks:
            raise ValueError("a problem needs at least one block")
        if self.rhs.ndim != 1 or not self.rhs.size or not np.isfinite(self.rhs).all():
            raise ValueError("rhs must be a list of finite numbers, one per linking row")
        if len(self.senses) != self.rhs.size:
            raise ValueError(f"senses has {len(self.senses)} entries for {self.rhs.size} rows")
        if unknown := set(self.senses) - set(_PRICE_RANGE):
            raise ValueError(f"unknown sense {min(unknown)!r}: use '<=', '=' or '>='")
        scale = self.row_scale
        if scale is not None and not (
            scale.shape == self.rhs.shape and np.isfinite(scale).all() and (scale > 0).all()
        ):
            raise ValueError("row_scale must hold one positive number per linking row")
