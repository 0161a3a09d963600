"""Random steps of the search: fresh starts from the relaxation, and changes to a candidate.

Each disturbs some units and then anneals them: sweeps of best responses under a rising penalty
on overdraft, which let units trade places while it is low and make them fit as it grows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from plants.arrays import Array, Indices, Mask
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.grafts import grafted
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.model.problem import FIRMNESS
from plants.methods.model.signals import CAP, ON_BONUS, PRICE, PRODUCTION_BONUS
from plants.methods.model.step import FLOW, POWER, STATE
from plants.units.unit import IDLE, PRODUCTION, STANDBY

# Each kind of change, with how often it is drawn.
_CHANGES = {
    "flip": 7,
    "shift": 5,
    "swap": 3,
    "sort": 1,
    "stop": 1,
    "run": 1,
    "pause": 1,
    "produce": 2,
    "clear": 1,
    "noise": 2,
}
_KINDS = [kind for kind, weight in _CHANGES.items() for _ in range(weight)]

PLAIN_SWEEPS, THOROUGH_SWEEPS = 6, 10

# What a unit earns in a step for keeping to a node's counts, in what it turns over.
_PULL = 0.05


class Blend(NamedTuple):
    """The relaxation: its quote, and each unit's trajectories in use with their weights."""

    quote: Quote
    trajectories: list[Array]
    weights: list[Array]

    @property
    def used(self) -> Mask:
        """Whether each unit runs in any of its trajectories."""
        return np.array([plans[:, STATE].any() for plans in self.trajectories])

    def mean(self) -> Array:
        """Each unit's blended trajectory."""
        pairs = zip(self.trajectories, self.weights, strict=True)
        return np.array([np.einsum("k,krt->rt", weights, plans) for plans, weights in pairs])

    def counts(self) -> Array:
        """How many units are on, and how many produce, by (level, step)."""
        states = np.concatenate([plans[:, STATE] for plans in self.trajectories])
        levels = states[:, None] > np.array([[IDLE], [STANDBY]])
        return np.einsum("k,klt->lt", np.concatenate(self.weights), levels)

    def draw(self, random: np.random.Generator | None) -> Array:
        """One trajectory for each unit, by its weight; or else the heaviest."""
        picks = (
            w.argmax() if random is None else random.choice(w.size, p=w / w.sum())
            for w in self.weights
        )
        return np.array([plans[pick] for plans, pick in zip(self.trajectories, picks, strict=True)])

    def part(self, units: Indices, share: float) -> "Blend":
        """The blend of some of the units, with a share of the site."""
        quote = Quote(self.quote.prices, share * self.quote.point)
        return Blend(quote, [self.trajectories[i] for i in units], [self.weights[i] for i in units])


class Attempt(NamedTuple):
    """What a move found, and the work it took, in best responses of one unit."""

    candidate: Candidate | None
    work: int


def plain_start(
    plant: Plant, blend: Blend, sweeps: int = PLAIN_SWEEPS, rounding: float | None = None
) -> Attempt:
    """Anneal all units from their blended loads, the busiest first.

    With reserves, the plain start is one plan of the blend for each unit, if those fit.

    Args:
        sweeps: All but the last few use the coarse grid, unless they are to be thorough.
        rounding: If given, units are drawn to the blend's numbers that are on and that produce,
            rounded after adding this. No single unit sees what a whole number gains.
    """
    if plant.rows.tiers and rounding is None and sweeps == PLAIN_SWEEPS:
        found = plant.complete(_nearest(plant, blend), blend.quote, may_refit=False)
        if found is not None and not plant.coupling.missed(found.quote.point):
            return Attempt(found, _polish_work(plant, np.flatnonzero(blend.used)))
    trajectories = blend.mean()
    units = _by_energy(trajectories, _worth_moving(plant, blend.used, np.random.default_rng(0)))
    penalties = np.geomspace(7, 0.8 / sweeps, sweeps)[::-1]
    coarse_sweeps = 0 if sweeps == THOROUGH_SWEEPS else (sweeps + 1) // 2
    counts = None
    if rounding is not None:
        # Room is worth nothing unless it lasts a block, which its prices do not tell one unit.
        pull = 1.0 if plant.rows.tiers else _PULL
        counts = np.round(blend.counts() + rounding), pull * plant.turnover
    biases = [None] * sweeps
    _anneal(plant, trajectories, units, blend.quote, penalties, 1.0, biases, coarse_sweeps, counts)
    work = units.size * (sweeps - coarse_sweeps // 2) + _polish_work(plant, units)
    return Attempt(plant.complete(trajectories, blend.quote), work)


def _nearest(plant: Plant, blend: Blend) -> Array:
    """The plans whose summed usage is nearest to the blend's, as far as single changes find."""
    pairs = zip(plant.blocks, blend.trajectories, strict=True)
    usages = [np.array([block.plan(own).usage for own in plans]) for block, plans in pairs]
    picks = [int(weights.argmax()) for weights in blend.weights]
    off = sum(own[k] - w @ own for own, k, w in zip(usages, picks, blend.weights, strict=True))
    for _, unit in np.ndindex(4, len(picks)):
        choices = off + usages[unit] - usages[unit][picks[unit]]
        picks[unit] = int((choices**2).sum(axis=1).argmin())
        off = choices[picks[unit]]
    return np.array([plans[k] for plans, k in zip(blend.trajectories, picks, strict=True)])


def first_start(plant: Plant, prices: Array) -> Candidate | None:
    """Anneal all units from their answers to guessed prices, before there is a relaxation."""
    trajectories = np.array([block.price_roughly(prices).data for block in plant.blocks])
    units, quote = plant.merit_order, plant.coupling.quote(prices, None)
    if (trajectories[:, POWER].sum(axis=0) > plant.available_mw).any():
        _anneal(plant, trajectories, units, quote, [0.3, 1.5, 7.0], 1.0, [None] * 3, 3)
    return plant.complete(trajectories, quote, may_refit=False)


def random_start(plant: Plant, blend: Blend, random: np.random.Generator) -> Attempt:
    """Anneal all units from their blended loads, or from one plan each drawn by its weight."""
    trajectories = blend.mean() if random.random() < 0.4 else blend.draw(random)
    units = _worth_moving(plant, blend.used, random)
    by_energy = _by_energy(trajectories, units)
    units = (by_energy, by_energy[::-1], units)[random.integers(3)]
    ends = _log_uniform(random, 0.02, 0.4), _log_uniform(random, 2, 8)
    penalties, price_step = np.geomspace(*ends, random.integers(5, 10)), random.choice([0.5, 1])
    biases, coarse_sweeps = [None] * penalties.size, penalties.size // 2 if units.size < 32 else 0
    _anneal(plant, trajectories, units, blend.quote, penalties, price_step, biases, coarse_sweeps)
    return Attempt(
        plant.complete(trajectories, blend.quote),
        units.size * penalties.size + _polish_work(plant, units),
    )


def node_start(
    plant: Plant, quote: Quote, blend: Blend, counts: Array, random: np.random.Generator | None
) -> Attempt:
    """Take one plan for each unit from a node's blend: the heaviest, or else one drawn by weight.

    They are tried as they are, and annealed towards the node's ``counts``.
    """
    plans, units = blend.draw(random), np.flatnonzero(blend.used)
    annealed, units, pull = plans.copy(), _by_energy(plans, units), _PULL * plant.turnover
    wanted = counts[1:].reshape(2, -1), pull
    _anneal(plant, annealed, units, quote, np.geomspace(0.4, 5, 3), 1.0, [None] * 3, 0, wanted)
    best = plant.complete(annealed, quote)
    best = plant.better(best, plans, quote)
    if best is not None:
        # The relaxation's prices can keep a unit from power that in the end is left over.
        again = best.trajectories.copy()
        _anneal(plant, again, units, best.quote, [1.0, 4.0], 1.0, [None] * 2, 0)
        best = plant.better(best, again, best.quote)
    return Attempt(best, 5 * units.size + round(2.5 * _polish_work(plant, units)))


def joined(plant: Plant, attempt: Attempt, leader: Candidate | None) -> Attempt:
    """What a fresh start found, improved by the better stretches of a leader or the reverse."""
    if attempt.candidate is None or leader is None:
        return attempt
    best, polishes = grafted(plant, leader, attempt.candidate)
    running = np.flatnonzero(best.trajectories[:, STATE].any(axis=1))
    found = attempt.candidate if best is leader else best
    return Attempt(found, attempt.work + polishes * _polish_work(plant, running))


def earlier_start(plant: Plant, blend: Blend, earlier: Array) -> Attempt:
    """Keep the states of an earlier schedule wherever this case allows them."""
    trajectories, units = earlier.copy(), np.arange(len(earlier))
    hold = 10 * _hold_states(plant, earlier, slice(0, 0), 0)
    _anneal(plant, trajectories, units, blend.quote, [0.3, 3.0], 0.5, [hold] * 2, 0)
    best, work = plant.complete(trajectories, blend.quote), _polish_work(plant, units)
    if plant.firmness > FIRMNESS:
        # That schedule was made to keep the promises, by less than the grid can see.
        best, work = plant.better(best, earlier, blend.quote, may_refit=False), 2 * work
    return Attempt(best, 2 * units.size + work)


def change(plant: Plant, blend: Blend, base: Candidate, random: np.random.Generator) -> Attempt:
    """Disturb a few units of a candidate, and anneal them among the rest."""
    trajectories = base.trajectories.copy()
    movable = _worth_moving(plant, trajectories[:, STATE].max(axis=1) > IDLE, random)
    kind = random.choice(_KINDS)
    if kind == "flip":
        return Attempt(_flip(plant, base, random), _polish_work(plant, movable))
    if kind in ("stop", "run") and random.random() < 0.5:
        # How many units run is decided at the margin.
        energy = trajectories[movable, POWER].sum(axis=1)
        marginal = np.where(energy > 0, energy, np.inf if kind == "stop" else 0.0).argmin()
        movable = np.roll(movable, -marginal)
    if kind == "shift":
        units, sweeps = movable[: random.choice([1, 2, 4])], int(random.integers(1, 3))
    elif kind == "sort":
        units, sweeps = movable[:40], 1
    else:
        units, sweeps = movable[: random.choice([2, 3, 3, 4, 5, 12])], int(random.integers(2, 5))
    push, window = _disturb(plant, blend, kind, trajectories, units, random)
    hold = np.zeros_like(push)
    if random.random() < 0.7:
        hold = _hold_states(plant, trajectories[units], window, int(_log_uniform(random, 2, 24)))
    pushed_sweeps = sweeps if random.random() < 0.6 else 1
    biases = [hold + push] * pushed_sweeps + [hold] * (sweeps - pushed_sweeps)
    first = _log_uniform(random, 0.03, 2.0)
    penalties = np.geomspace(first, max(first, _log_uniform(random, 0.5, 8.0)), sweeps)
    quote = blend.quote if random.random() < 0.5 else base.quote
    price_step = random.choice([0.5, 1.0])
    _anneal(plant, trajectories, units, quote, penalties, price_step, biases, sweeps // 2)
    work = units.size * sweeps
    # Where consumption is paid, the choice between heating and cooling is a discrete one too.
    paid = (plant.signals[0, PRICE] < 0).any()
    if not paid and np.array_equal(trajectories[:, STATE], base.trajectories[:, STATE]):
        return Attempt(None, work)
    return Attempt(
        plant.complete(trajectories, base.quote, base.profit), work + _polish_work(plant, movable)
    )


def _flip(plant: Plant, base: Candidate, random: np.random.Generator) -> Candidate | None:
    """Turn a step of standby into production, perhaps in exchange for one nearby.

    The polish alone judges it. It can fit production under the HTO limit where the grid sees none.
    """
    trajectories = base.trajectories.copy()
    state, constants = trajectories[:, STATE], plant.tables.constants
    spare_mw = np.maximum(plant.available_mw - trajectories[:, POWER].sum(axis=0), 0.0)
    open_mw = plant.available_mw - plant.standby_mw(trajectories).sum(axis=0)
    ready = (state == STANDBY) & ~plant.starting_up(state)
    odds = (ready * (open_mw > 0.03 * plant.unit_mw) * (spare_mw + 0.02 * plant.unit_mw)).ravel()
    if not odds.any():
        return None
    unit, step = divmod(int(random.choice(odds.size, p=odds / odds.sum())), state.shape[1])
    if random.random() < 0.6:
        near = np.zeros_like(state, bool)
        near[:, step] = near[unit, max(step - 3, 0) : step + 4] = True
        for other in random.permutation(np.argwhere(near & (state == PRODUCTION)))[:1]:
            trajectories[other[0], [STATE, FLOW], other[1]] = STANDBY, 0.0
    flow = min(constants["ramp_up"][unit], 0.2 * constants["top_flow"][unit])
    trajectories[unit, [STATE, FLOW], step] = PRODUCTION, flow
    return plant.complete(trajectories, base.quote, base.profit, may_refit=False)


def _disturb(
    plant: Plant,
    blend: Blend,
    kind: str,
    trajectories: Array,
    units: Indices,
    random: np.random.Generator,
) -> tuple[Array, slice]:
    """Change the trajectories in place, or make signals that will push the units elsewhere.

    Returns:
        What to add to each unit's signals, and the steps concerned.
    """
    unit, steps = int(units[0]), trajectories.shape[2]
    state, push = trajectories[unit, STATE], np.zeros_like(plant.signals[units])
    scarce = blend.quote.prices[:steps] > 0.3 * plant.typical_price
    powered = plant.signals[unit, CAP] > plant.auxiliary_mw[unit]
    compelling = 5 * plant.turnover + sum(
        plant.tables.constants[["start_cost", "entry_cost"]][unit].item()
    )

    def pick(chosen: Mask) -> int:
        return int(random.choice(np.flatnonzero(chosen) if chosen.any() else steps))

    def around(chosen: Mask, longest: int) -> slice:
        length = int(_log_uniform(random, 1, longest + 1))
        first = pick(chosen) - int(random.integers(length))
        return slice(max(first, 0), first + length)

    if kind == "shift":
        # One side of a change of state is carried over to the other.
        edge, length = pick(np.diff(state, prepend=state[0]) != 0), int(_log_uniform(random, 1, 4))
        later = random.random() < 0.5
        window = slice(edge, edge + length) if later else slice(max(edge - length, 0), edge)
        wanted = state[max(edge - 1, 0) if later else edge]
        push[0, ON_BONUS, window] = plant.turnover * (-1 if wanted == IDLE else 1)
        push[0, PRODUCTION_BONUS, window] = plant.turnover * (1 if wanted == PRODUCTION else -1)
    elif kind == "swap":
        pair = units[:2]
        differ = trajectories[pair[0], STATE] != trajectories[pair[-1], STATE]
        window = [slice(0, steps), slice(pick(differ), steps), around(differ, steps)][
            random.integers(3)
        ]
        trajectories[pair, :, window] = trajectories[pair[::-1], :, window]
        push[:2] = _hold_states(plant, trajectories[pair], slice(0, 0), 0) * random.integers(2)
    elif kind == "sort":
        # The most efficient units take over the parts that use the most energy.
        cut, window = int(random.integers(steps)), slice(0, steps)
        by_merit = plant.merit_order[np.isin(plant.merit_order, units)]
        for part in (slice(0, cut), slice(cut, steps)) if random.random() < 0.7 else (window,):
            by_energy = _by_energy(trajectories[:, :, part], by_merit)
            trajectories[by_merit, :, part] = trajectories[by_energy, :, part]
        push = _hold_states(plant, trajectories[units], slice(0, 0), 0)
    elif kind == "stop":
        window = around(state != IDLE, 2 * steps)
        push[0, ON_BONUS, window] = -compelling
    elif kind == "run":
        window = around((state == IDLE) & powered, steps // 2)
        push[0, ON_BONUS, window] = compelling
        window = slice(0, steps)
    elif kind == "pause":
        window = around((state == PRODUCTION) & scarce, 8)
        push[0, PRODUCTION_BONUS, window] = -plant.turnover
    elif kind == "produce":
        window = around((state == STANDBY) & powered, 8)
        push[0, PRODUCTION_BONUS, window] = plant.turnover
    elif kind == "clear":
        window = around(scarce, steps)
        trajectories[units, POWER, window] = 0.0
    else:
        window = around(scarce, 2 * steps)
        noise = push[:, PRODUCTION_BONUS, window]
        noise[:] = random.normal(0, plant.turnover * _log_uniform(random, 0.003, 0.05), noise.shape)
    return push, window


def _hold_states(plant: Plant, trajectories: Array, window: slice, reach: int) -> Array:
    """Signals that keep the units' states further than ``reach`` steps from a window.

    The polish has judged those states exactly, and the grid would only second-guess it.
    """
    state = trajectories[:, STATE]
    hold = np.zeros((len(state), *plant.signals.shape[1:]))
    hold[:, ON_BONUS] = np.where(state == IDLE, -1.0, 1.0)
    hold[:, PRODUCTION_BONUS] = np.where(state == PRODUCTION, 1.0, -1.0)
    hold[:, :, max(window.start - reach, 0) : window.stop + reach] = 0.0
    return 0.1 * plant.turnover * hold


def _worth_moving(plant: Plant, used: Mask, random: np.random.Generator) -> Indices:
    """The units in use and the most promising of the rest, in random order."""
    unused = plant.merit_order[~used[plant.merit_order]]
    chosen = unused[: 1 + int(used.sum()) // 50]
    if unused.size > chosen.size and random.random() < 0.3:
        chosen = np.append(chosen, random.choice(unused[chosen.size :]))
    return random.permutation(np.concatenate([np.flatnonzero(used), chosen]))


def _anneal(
    plant: Plant,
    trajectories: Array,
    units: Indices,
    quote: Quote,
    penalties: Sequence[float] | Array,
    price_step: float,
    biases: Sequence[Array | None],
    coarse_sweeps: int,
    counts: tuple[Array, float] | None = None,
) -> None:
    """``penalties`` are in typical prices per unit size; prices follow the overdraft."""
    for sweep, (relative, bias) in enumerate(zip(penalties, biases, strict=True)):
        penalty = relative * plant.typical_price / plant.unit_mw
        coarse = sweep < coarse_sweeps
        quote = plant.sweep(
            trajectories, units.tolist(), quote, penalty, bias, coarse, price_step, counts
        )


def _polish_work(plant: Plant, units: Indices) -> int:
    """What polishing costs in best responses. Long horizons need more iterations of it."""
    site = (
        0.0
        if plant.problem.shared is None
        else 0.5 * units.size + 4 + 12 * bool(plant.rows.hydrogen_steps)
    )
    site += 1.5 * len(plant.rows.tiers) * (units.size + 10)
    return round((1.3 * units.size + site) * max(plant.available_mw.size / 96, 1.0) ** 0.6)


def _by_energy(trajectories: Array, units: Indices) -> Indices:
    return units[np.argsort(-trajectories[units, POWER].sum(axis=1), kind="stable")]


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(low * (high / low) ** random.random())
