"""The scenarios as problems for hedging, and the plants that recovery works on.

Units that are nearly alike want nearly the same plans, so a few stand for all until the bids are
found. The bound and the schedules are always those of the whole plant.
"""

from dataclasses import replace
from typing import Any

import numpy as np

import decomp
from plants.arrays import Array, Indices
from plants.case.case import Case
from plants.case.subsets import first_equals
from plants.dispatch.programme import Programme
from plants.methods.dp.block import UnitBlock
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.sorts import sorts_of
from plants.methods.model.problem import site_programme
from plants.operation.bidding.terms import Terms

# Units of one sort are split into kinds by their efficiency: at most so many, of about this size.
_LEAST_KINDS, _MOST_KINDS, _KIND_SIZE = 4, 8, 6


class Fleets:
    """Builds on each worker what it needs, and shares the units' grids among scenarios.

    Attributes:
        first: The plant of the first scenario, with its bids still open.
        kinds: The units for which each of a few stands, that one first.
    """

    def __init__(self, terms: Terms) -> None:
        self.terms = terms
        self._first: Plant | None = None
        self._equals = first_equals(terms.cases[0])
        self._same_air = all(own.ambient_c is terms.cases[0].ambient_c for own in terms.cases)
        self._same_air &= all(own.tripped is None for own in terms.cases)
        if not self._same_air:
            self._equals = list(range(len(self._equals)))
        self.kinds = _kinds(terms.cases[0], self.first)
        alike = np.array(self._equals)
        self.units = [np.flatnonzero(alike == first) for first in np.unique(alike)]

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_first": None}

    @property
    def first(self) -> Plant:
        if self._first is None:
            self._first = Plant(self.terms.open_case(0, lumps=False))
        return self._first

    def plant(self, case: Case) -> Plant:
        """For any scenario, with its bids open or fixed."""
        if not self._same_air:
            return Plant(case)
        distinct = {unit: self._block(case, unit) for unit in set(self._equals)}
        return Plant(case, tables=self.first.tables, blocks=tuple(map(distinct.get, self._equals)))  # type: ignore[arg-type]

    def programme(self, number: int) -> Programme:
        """The site of a scenario whose bids are open."""
        programme = site_programme(self.terms.open_case(number, lumps=False), self.first.tables)
        assert programme is not None
        return programme

    def _block(self, case: Case, unit: int) -> UnitBlock:
        block = UnitBlock(case, self.first.tables, unit)
        block.take_grids(self.first.blocks[unit])
        return block


class Hedged:
    """Builds the scenarios of a `decomp.TwoStage`, with one block for each group of units.

    Args:
        held: By scenario, trajectories whose states the units must keep.
    """

    def __init__(self, fleets: Fleets, groups: list[Indices], held: Any = None) -> None:
        self._fleets, self.groups, self._held = fleets, groups, held

    def __call__(self, number: int) -> decomp.Scenario:
        terms = self._fleets.terms
        plant = self._fleets.plant(terms.open_case(number, lumps=False))
        blocks = [
            _Several(
                plant.blocks[units[0]],
                units.size,
                None if self._held is None else self._held[number][units[0]],
            )
            for units in self.groups
        ]
        whole = plant.problem
        problem = decomp.Problem(
            blocks, whole.rhs, "=", maximize=True, exact_pricing=False,
            row_scale=whole.row_scale, shared=whole.shared,
        )  # fmt: skip
        return decomp.Scenario(problem, terms.copies(plant.coupling.programme))  # type: ignore[attr-defined]


class _Several:
    """A unit's block, counted several times."""

    def __init__(self, block: UnitBlock, count: int, held: Array | None) -> None:
        self._block, self._count, self._held = block, count, held

    def price(self, prices: Array) -> decomp.Plan:
        if self._held is not None:
            return self._times(self._block.price_in_states(prices, self._held))
        return self._times(self._block.price(prices))

    def price_roughly(self, prices: Array) -> decomp.Plan:
        return self._times(self._block.price_roughly(prices))

    def _times(self, plan: decomp.Plan) -> decomp.Plan:
        return replace(plan, objective=self._count * plan.objective, usage=self._count * plan.usage)


def _kinds(case: Case, plant: Plant) -> list[Indices]:
    kinds = []
    for units in sorts_of(case, plant):
        count = np.clip(round(len(units) / _KIND_SIZE), _LEAST_KINDS, _MOST_KINDS)
        count = min(count, len({id(plant.blocks[unit]) for unit in units}))
        kinds += [np.roll(own, -(own.size // 2)) for own in np.array_split(np.array(units), count)]
    return kinds
