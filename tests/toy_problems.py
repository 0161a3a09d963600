"""Problems whose blocks list their plans, so that bounds and optima can be computed exactly."""

import itertools

import numpy as np
from scipy import optimize

import decomp


class ListedBlock:
    def __init__(self, objectives, usages, maximize):
        self.objectives, self.usages = np.array(objectives, float), np.array(usages, float)
        self.sign = -1 if maximize else 1

    def price(self, prices):
        best = int((self.sign * self.objectives + self.usages @ prices).argmin())
        return decomp.Plan(self.objectives[best], self.usages[best], data=best)


def random_problem(seed, maximize=False, blocks=4, plans=6, rows=3):
    """Rows of mixed senses, which one choice of plans is known to keep."""
    random = np.random.default_rng(seed)
    listed = [
        ListedBlock(random.integers(1, 40, plans), random.integers(0, 6, (plans, rows)), maximize)
        for _ in range(blocks)
    ]
    senses = random.choice(["<=", "=", ">="], rows).tolist()
    return decomp.Problem(
        listed, sum(block.usages[0] for block in listed), senses, maximize=maximize
    )


def lagrangian_bound(problem):
    """The optimum over the blocks' convex hulls, by one linear programme over all plans."""
    sign = -1 if problem.maximize else 1
    usages = np.vstack([block.usages for block in problem.blocks]).T
    owners = np.concatenate([[i] * len(b.objectives) for i, b in enumerate(problem.blocks)])
    senses = np.array(problem.senses)
    lower = np.where(senses == "<=", -np.inf, problem.rhs)
    upper = np.where(senses == ">=", np.inf, problem.rhs)
    found = optimize.milp(
        sign * np.concatenate([block.objectives for block in problem.blocks]),
        constraints=[(owners == np.unique(owners)[:, None], 1, 1), (usages, lower, upper)],
    )
    return sign * found.fun


def optimum(problem):
    values = []
    for choice in itertools.product(*(range(len(block.objectives)) for block in problem.blocks)):
        picked = list(zip(problem.blocks, choice, strict=True))
        excess = sum(block.usages[k] for block, k in picked) - problem.rhs
        kept = {"<=": excess <= 0, "=": excess == 0, ">=": excess >= 0}
        if all(kept[sense][row] for row, sense in enumerate(problem.senses)):
            values.append(sum(block.objectives[k] for block, k in picked))
    return max(values) if problem.maximize else min(values)
