"""Seeded block MILPs as plain arrays, and their optimum by SciPy, which sees them undecomposed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg, optimize

import decomp


class Arrays(NamedTuple):
    costs: Any
    lower: Any
    upper: Any
    integer: Any
    matrix: Any
    least: Any
    most: Any
    usage: Any


class BlockMilp(NamedTuple):
    blocks: list[Arrays]
    rhs: Any
    senses: list[str]
    maximize: bool

    def problem(self, solver: Any = "highs") -> decomp.Problem:
        blocks = [
            decomp.MilpBlock.from_arrays(
                own.costs, (own.lower, own.upper), (own.matrix, own.least, own.most), own.usage,
                integer=own.integer, maximize=self.maximize, solver=solver,
            )
            for own in self.blocks
        ]  # fmt: skip
        return decomp.Problem(blocks, self.rhs, self.senses)

    def joined(self, field: str) -> Any:
        return np.concatenate([getattr(own, field) for own in self.blocks], axis=-1)

    def rows(self) -> Any:
        senses, own = np.array(self.senses), linalg.block_diag(*(b.matrix for b in self.blocks))
        return optimize.LinearConstraint(
            np.vstack([own, self.joined("usage")]),
            np.r_[self.joined("least"), np.where(senses == "<=", -np.inf, self.rhs)],
            np.r_[self.joined("most"), np.where(senses == ">=", np.inf, self.rhs)],
        )

    def optimum(self) -> float | str | None:
        """A number, "infeasible" or "unbounded"; or None if SciPy cannot tell."""
        sign, bounds = -1 if self.maximize else 1, (self.joined("lower"), self.joined("upper"))

        def solved(costs: Any, integer: Any) -> Any:
            return optimize.milp(
                costs, constraints=self.rows(), integrality=integer, bounds=bounds,
                options={"mip_rel_gap": 0, "presolve": False, "node_limit": 20_000},
            )  # fmt: skip

        costs, integer = sign * self.joined("costs"), self.joined("integer")
        if (first := solved(0 * costs, integer)).x is None:
            return "infeasible" if first.status == 2 else None
        if solved(costs, False).status:
            return "unbounded"
        best = solved(costs, integer)
        return None if best.status else sign * best.fun

    def is_kept_by(self, solution: Sequence[decomp.Plan]) -> bool:
        point, rows = np.concatenate([plan.data for plan in solution]), self.rows()
        levels = np.r_[rows.A @ point, point]
        room = 2e-6 * (1 + np.abs(levels))
        return (
            (levels >= np.r_[rows.lb, self.joined("lower")] - room).all()
            and (levels <= np.r_[rows.ub, self.joined("upper")] + room).all()
            and not (point[self.joined("integer")] % 1).any()
        )


def random_block_milp(seed: int) -> BlockMilp:
    """Equal blocks, slacks, open ends, whole or odd numbers of any size; some cannot hold."""
    random = np.random.default_rng(seed)
    links, is_round = int(random.integers(1, 5)), random.random() < 0.6
    money, sizes = (
        10.0 ** random.choice([-2, 0, 0, 0, 4]),
        10.0 ** random.choice([-1, 0, 0, 2], links),
    )

    def numbers(*shape: Any) -> Any:
        drawn = random.uniform(-4, 9, shape) * (random.random(shape) < 0.7)
        return drawn.round(0 if is_round else 3)

    blocks, points, maximize = [], [], random.random() < 0.5
    for _ in range(random.integers(1, 5)):
        count, rows = random.integers(1, 6), random.integers(0, 4)
        integer = random.random(count) < random.choice([0, 0.6, 0.6, 1, 1])
        lower = random.choice([0.0, 0, 0, -2, 1], count)
        upper = lower + random.choice([1, 1, 1, 3, 6], count)
        point = random.uniform(lower, upper)
        point = np.where(integer | is_round, point.round(), point)
        if random.random() < 0.15:
            upper[0] = np.inf
        matrix, usage = numbers(rows, count), numbers(links, count) * sizes[:, None]
        if random.random() < 0.3:
            usage[:, random.random(count) < 0.5] = 0.0
        under, over = random.choice([0, 1, 4, np.inf], (2, rows))
        sides = matrix @ point - under, matrix @ point + over
        copies = random.choice([1, 1, 1, 2, 3, 6])
        block = Arrays(money * numbers(count), lower, upper, integer, matrix, *sides, usage)
        blocks += [block] * copies
        points += [point] * copies
    rhs = sum(own.usage @ point for own, point in zip(blocks, points, strict=True))
    if random.random() < 0.5:
        rhs = rhs + sizes * numbers(links) / 2
    if random.random() < 0.4:
        usage, none = np.hstack([np.eye(links), -np.eye(links)]), np.zeros(2 * links)
        costs = (-1 if maximize else 1) * money * random.choice([0.5, 3, 1000], 2 * links)
        upper = random.choice([np.inf, np.inf, 0, 5], 2 * links)
        integer = np.full(2 * links, random.random() < 0.2)
        lower = np.r_[random.choice([0, 0, 0, -np.inf]), none[1:]]
        blocks.append(Arrays(costs, lower, upper, integer, np.zeros((0, 2 * links)), [], [], usage))
    return BlockMilp(blocks, rhs, random.choice(["<=", "=", ">="], links).tolist(), maximize)
