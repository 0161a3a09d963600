"""How the coordinator sets out where reserves are sold. They bring several rows for each step."""

import math
from dataclasses import replace

import numpy as np

import decomp
from plants.arrays import Array
from plants.case.case import Case
from plants.methods.dp.recovery.moves import first_start
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.search import Search
from plants.methods.dp.recovery.sorts import sorts_of
from plants.methods.model.step import FLOW

# At effort 1. A round is dear, and whole calls cost more than a closer bound would show.
_ROUNDS, _TOLERANCE = 40, 5e-4


def tuned(options: decomp.Options, search: Search) -> decomp.Options:
    """The coarse grid misjudges room, so that rounds on it would lead to the wrong prices."""
    options = replace(options, rough_tolerance=None)
    if search.open_ended:
        return options
    effort = max(search.effort, 1.0)
    return replace(
        options,
        tolerance=max(options.tolerance, _TOLERANCE / effort**2),
        first_tolerance=None,
        residual_tolerance=math.inf,
        max_iterations=min(options.max_iterations, math.ceil(_ROUNDS * effort)),
    )


def polished_start(case: Case, plant: Plant, search: Search, guess: Array) -> decomp.Start:
    """One polish finds the prices of so many rows faster than rounds do, if its states are right.

    If they are not, it puts a block's whole price on the step with the least room.
    """
    if (found := first_start(plant, guess)) is None or plant.coupling.missed(found.quote.point):
        return decomp.Start(guess)
    search.rank(found)
    # In a step without production, the polish could give any price.
    prices, producing = guess.copy(), found.trajectories[:, FLOW].any(axis=0)
    known = np.flatnonzero(np.resize(producing, plant.rows.room.stop))
    prices[known] = found.quote.prices[known]
    best = min(prices, guess, key=lambda own: rough_bound(case, plant, own))
    return decomp.Start(best, [plant.plans(found.trajectories, found.quote.point)])


def rough_bound(case: Case, plant: Plant, prices: Array) -> float:
    """From the site, and a unit of middling efficiency for each sort."""
    site = plant.problem.blocks[-1].price(prices)  # type: ignore[union-attr]
    worth = site.objective - prices @ (site.usage - plant.problem.rhs)
    for units in sorts_of(case, plant):
        own = plant.blocks[units[len(units) // 2]].price_roughly(prices)
        worth += len(units) * (own.objective - prices @ own.usage)
    return float(worth)
