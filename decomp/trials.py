"""Every set of prices tried, and the Lagrangian value at each, in the minimising sense."""

from collections.abc import Sequence

import numpy as np

from decomp.problem import Array, Plan, Problem


class Trials:
    """Keeps two values per trial and block: its best known plan's, and what it surely cannot beat.

    They differ for a block that stopped early. The first steers the method, which would take only
    null steps on loose bounds. The second gives the bound.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self.prices = np.empty((0, problem.rhs.size))
        self.known = np.empty((0, len(problem.blocks)))
        self.sure = np.empty_like(self.known)

    def add(self, prices: Array, plans: Sequence[Plan], known: Array) -> None:
        sign = self._problem._sign
        sure = [np.inf if plan.bound is None else sign * plan.bound for plan in plans]
        self.prices = np.vstack([self.prices, prices])
        self.known, self.sure = np.vstack([self.known, known]), np.vstack([self.sure, sure])
        self.learn(plans)

    def learn(self, plans: Sequence[Plan]) -> None:
        """Lower the values that one of these feasible plans, one per block, beats."""
        costs = self._problem._sign * np.array([plan.objective for plan in plans])
        usages = np.array([plan.usage for plan in plans])
        np.minimum(self.known, costs + np.einsum("tr,br->tb", self.prices, usages), out=self.known)

    def estimates(self) -> Array:
        return self.known.sum(axis=1) - self.prices @ self._problem.rhs

    def bounds(self) -> Array:
        return np.minimum(self.known, self.sure).sum(axis=1) - self.prices @ self._problem.rhs
