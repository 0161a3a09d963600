"""Share the power of one step among the units' offers: a multiple-choice knapsack.

Each unit's offers are reduced to their concave hull, and the hulls' edges are bought in the order
of their slopes. An edge between two states cannot be split, so the search branches on the first
that does not fit.
"""

from typing import NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array, Mask
from plants.methods.dp.pricing.forward import WORTH
from plants.methods.model.step import POWER, STATE
from plants.methods.steering.offers import Offers

_MOST_BRANCHINGS = 12
_SLACK_MW = 1e-9


class Supply(NamedTuple):
    """The price of one MW for the step between each two edges of the load."""

    prices: Array
    edges_mw: Array


def clear(offers: Offers, supply: Supply, allowed: Mask) -> Array | None:
    """The best first steps by (unit, row), in the states ``allowed`` by (unit, state), if any."""
    best = _filled(offers, supply, allowed)
    waiting = [(best, allowed)]
    for _ in range(_MOST_BRANCHINGS):
        if not (waiting := [node for node in waiting if node[0][2] >= 0]):
            break
        # The deepest node that has a unit more in its state goes first.
        (_, _, unit, state), allowed = waiting.pop()
        for kept in (np.arange(3) != state, np.arange(3) == state):
            narrowed = allowed.copy()
            narrowed[unit] &= kept
            waiting.append((found := _filled(offers, supply, narrowed), narrowed))
            best = found if found[0] > best[0] else best
    return best[1] if best[0] > -np.inf else None


@kernel(allocates=True)
def _hulls(offers: Offers, allowed: Mask, picks: Array) -> tuple[Array, np.ndarray]:
    """Put each unit at its least power. Returns the edges' slopes, and their units and ends."""
    slopes, ends = np.empty(offers.counts.sum()), np.empty((offers.counts.sum(), 2), np.int64)
    edges = 0
    for unit in range(len(picks)):
        own, at = offers.steps[unit, : offers.counts[unit]], -1
        for k in range(len(own)):
            key = own[k, POWER], -own[k, WORTH]
            if allowed[unit, int(own[k, STATE])] and (
                at < 0 or key < (own[at, POWER], -own[at, WORTH])
            ):
                at = k
        picks[unit] = own[at] if at >= 0 else np.full(picks.shape[1], np.inf)
        last_slope = np.inf
        while at >= 0:
            best, steepest = -1, -np.inf
            for k in range(len(own)):
                more_mw = own[k, POWER] - own[at, POWER]
                if allowed[unit, int(own[k, STATE])] and more_mw > 0:
                    slope = (own[k, WORTH] - own[at, WORTH]) / more_mw
                    if slope > steepest:
                        best, steepest = k, slope
            if best >= 0:
                # Rounding must not put a unit's edges out of order.
                slopes[edges] = last_slope = min(steepest, last_slope)
                ends[edges, 0], ends[edges, 1], edges = unit, best, edges + 1
            at = best
    return slopes[:edges], ends[:edges]


@kernel(allocates=True)
def _filled(offers: Offers, supply: Supply, allowed: Mask) -> tuple[float, Array, int, int]:
    """The worth less the cost, the steps, and the first unit and state that did not fit."""
    picks = np.empty((len(offers.counts), offers.steps.shape[2]))
    slopes, ends = _hulls(offers, allowed, picks)
    load_mw, stuck = picks[:, POWER].sum(), np.zeros(len(picks), np.bool_)
    if load_mw > supply.edges_mw[-1] + _SLACK_MW:
        return -np.inf, picks, -1, -1
    first_unit = first_state = -1
    for edge in np.argsort(-slopes, kind="mergesort"):
        unit = ends[edge, 0]
        goal = offers.steps[unit, ends[edge, 1]]
        room_mw = supply.edges_mw[(supply.prices < slopes[edge]).sum()] - load_mw
        if stuck[unit] or room_mw <= 0:
            continue
        share = min((room_mw + _SLACK_MW) / (goal[POWER] - picks[unit, POWER]), 1.0)
        stuck[unit] = share < 1
        if stuck[unit] and goal[STATE] != picks[unit, STATE]:
            if first_unit < 0:
                first_unit, first_state = unit, int(goal[STATE])
            continue
        load_mw += share * (goal[POWER] - picks[unit, POWER])
        picks[unit] = goal + (1 - share) * (picks[unit] - goal)
    bought_mw = np.minimum(np.maximum(load_mw, supply.edges_mw[:-1]), supply.edges_mw[1:])
    return picks[:, WORTH].sum() - (supply.prices * bought_mw).sum(), picks, first_unit, first_state
