"""Random steps of the search: fresh starts from the relaxation, and changes to a candidate.

Each disturbs some units and then anneals them: sweeps of best responses under a rising penalty
on overdraft, which let units trade places while it is low and make them fit as it grows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plants.case import Array
from plants.dp.actions import CAP, ON_BONUS, PRICE, PRODUCTION_BONUS
from plants.dp.step import POWER, STATE
from plants.recovery.plant import Candidate, Plant
from plants.unit import IDLE, PRODUCTION, STANDBY

_CHANGES = ("swap", "swap", "stop", "run", "pause", "produce", "clear", "noise")
FINE_SWEEPS = 99


class Blend(NamedTuple):
    """The relaxation: its prices, and each unit's trajectories in use with their weights."""

    prices: Array
    trajectories: list[Array]
    weights: list[Array]


class Attempt(NamedTuple):
    """What a move found, and the work it took, in best responses of one unit."""

    candidate: Candidate | None
    work: int


def start(plant: Plant, blend: Blend, random: np.random.Generator, plain: bool) -> Attempt:
    """Anneal all units from their blended loads, or from one plan each drawn by its weight."""
    pairs = list(zip(blend.trajectories, blend.weights, strict=True))
    if plain or random.random() < 0.4:
        trajectories = np.array([np.einsum("k,krt->rt", w, plans) for plans, w in pairs])
    else:
        trajectories = np.array([plans[random.choice(w.size, p=w / w.sum())] for plans, w in pairs])
    used = np.array([plans[:, STATE].any() for plans in blend.trajectories])
    units = _worth_moving(plant, used, random)
    if random.random() < 0.6 or plain:
        # Marginal units go first, and leave the last word to those that earn the most.
        units = units[np.argsort(trajectories[units, POWER].sum(axis=1), kind="stable")]
    first = 0.07 if plain else _log_uniform(random, 0.01, 0.5)
    penalties = np.geomspace(first, 3.0, 8 if plain else random.integers(5, 10))
    _anneal(plant, trajectories, units, blend.prices, penalties, 0.5, {}, 0)
    return Attempt(plant.complete(trajectories), units.size * (penalties.size + 1))


def change(plant: Plant, blend: Blend, base: Candidate, random: np.random.Generator) -> Attempt:
    """Disturb a few units of a candidate, and anneal them among the rest."""
    trajectories = base.trajectories.copy()
    movable = _worth_moving(plant, trajectories[:, STATE].any(axis=1), random)
    units = movable[: random.choice([2, 3, 3, 4, 5, 12])]
    bias = _disturb(plant, blend, trajectories, units, random)
    sweeps = int(random.integers(2, 5))
    first = _log_uniform(random, 0.03, 2.0)
    penalties = np.geomspace(first, max(first, _log_uniform(random, 0.5, 8.0)), sweeps)
    prices = blend.prices if random.random() < 0.5 else base.prices
    price_step, biased_sweeps = random.choice([0.5, 1.0]), int(random.integers(1, sweeps + 1))
    _anneal(plant, trajectories, units, prices, penalties, price_step, bias, biased_sweeps)
    work = units.size * sweeps
    # Where consumption is paid, the choice between heating and cooling is a discrete one too.
    paid = (plant.signals[0, PRICE] < 0).any()
    if not paid and np.array_equal(trajectories[:, STATE], base.trajectories[:, STATE]):
        return Attempt(None, work)
    return Attempt(plant.complete(trajectories, base.profit), work + movable.size)


def _disturb(
    plant: Plant, blend: Blend, trajectories: Array, units: Array, random: np.random.Generator
) -> dict[int, Array]:
    """Change the trajectories in place, or return a bias that will push the units elsewhere."""
    kind, unit = random.choice(_CHANGES), int(units[0])
    state, steps = trajectories[unit, STATE], trajectories.shape[2]
    scarce = blend.prices > 0.3 * plant.typical_price
    spare_mw = plant.signals[unit, CAP] - plant.auxiliary_mw[unit]
    turnover = plant.typical_price * plant.unit_mw
    compelling = 5 * turnover + plant.tables.constants["start_cost"][unit]
    bias = np.zeros_like(plant.signals[unit])

    def around(chosen: Array, longest: int) -> slice:
        """A window of random length about a random one of the chosen steps."""
        length = int(_log_uniform(random, 1, longest + 1))
        centre = random.choice(np.flatnonzero(chosen) if chosen.any() else steps)
        first = centre - random.integers(length)
        return slice(max(first, 0), first + length)

    if kind == "swap":
        since = 0 if random.random() < 0.5 else random.integers(steps)
        trajectories[units[:2], :, since:] = trajectories[units[:2][::-1], :, since:]
    elif kind == "stop":
        bias[ON_BONUS, around(state != IDLE, 2 * steps)] = -compelling
    elif kind == "run":
        bias[ON_BONUS, around((state == IDLE) & (spare_mw >= 0), steps // 2)] = compelling
    elif kind == "pause":
        bias[PRODUCTION_BONUS, around((state == PRODUCTION) & scarce, 8)] = -turnover
    elif kind == "produce":
        bias[PRODUCTION_BONUS, around((state == STANDBY) & (spare_mw > 0), 8)] = turnover
    elif kind == "clear":
        trajectories[units, POWER, around(scarce, steps)] = 0.0
    else:
        spread = turnover * _log_uniform(random, 0.003, 0.05)
        noise = np.zeros((units.size, *bias.shape))
        noise[:, PRODUCTION_BONUS] = random.normal(0, spread, (units.size, steps))
        return dict(zip(units.tolist(), noise, strict=True))
    return {unit: bias}


def _worth_moving(plant: Plant, used: Array, random: np.random.Generator) -> Array:
    """The units in use and the most promising of the rest, in random order."""
    unused = plant.merit_order[~used[plant.merit_order]]
    chosen = unused[: 1 + int(used.sum()) // 50]
    if unused.size > chosen.size and random.random() < 0.3:
        chosen = np.append(chosen, random.choice(unused[chosen.size :]))
    return random.permutation(np.concatenate([np.flatnonzero(used), chosen]))


def _anneal(
    plant: Plant,
    trajectories: Array,
    units: Array,
    prices: Array,
    penalties: Sequence[float] | Array,
    price_step: float,
    bias: dict[int, Array],
    biased_sweeps: int,
) -> None:
    """``penalties`` are in typical prices per unit size; prices follow the overdraft."""
    for sweep, relative in enumerate(penalties):
        penalty = relative * plant.typical_price / plant.unit_mw
        pushed, coarse = bias if sweep < biased_sweeps else {}, sweep < len(penalties) - FINE_SWEEPS
        excess_mw = plant.sweep(trajectories, units.tolist(), prices, penalty, pushed, coarse)
        prices = np.maximum(prices + price_step * penalty * excess_mw, 0.0)


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())
