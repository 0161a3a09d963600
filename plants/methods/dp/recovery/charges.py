"""What a best response pays for its power and gets for its hydrogen, given the other units.

This is the augmented Lagrangian with the site at its best. For power that is exact, step by step.
For hydrogen, the steps between which the site can move it form a zone that shares one balance.
"""

from typing import Any, NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array, Indices
from plants.methods.model import signals as rows
from plants.methods.model.step import FLOW, POWER, STATE
from plants.site.rows import MW_PER_NM3_H

# Rows of the totals: power drawn, hydrogen made and standby power, all in MW; units on; and then
# units that produce.
LOAD, MADE, _STANDBY, _ON = range(4)
_TOTAL_ROWS = 5


class Zones(NamedTuple):
    """The hydrogen that the site takes. All arrays are by step, and flows are in MW.

    Attributes:
        edges: The first step of each zone, and the end of the last.
        prices: What hydrogen is worth while the zone's sum lies between its two limits.
        least_mw, most_mw: Those limits, as the mean over the zone.
        penalties: On the mean's distance from that range.
    """

    edges: Indices
    prices: Array
    least_mw: Array
    most_mw: Array
    penalties: Array

    def price_near(self, made_mw: Array) -> Array:
        """The prices with the penalty on what is made."""
        lengths = np.diff(self.edges)
        mean_mw = np.repeat(np.add.reduceat(made_mw, self.edges[:-1]) / lengths, lengths)
        off_mw = mean_mw - np.clip(mean_mw, self.least_mw, self.most_mw)
        return self.prices - self.penalties * off_mw


class Tariff(NamedTuple):
    """What a sweep charges for power, by step.

    Attributes:
        offer_prices, edges_mw, counts: The site's `Merit`.
        available_mw: What the units' standby must fit into.
        wanted, pull: How many units should be on and produce, by (level, step), and the most that
            a unit earns in a step by helping to make it so.
    """

    offer_prices: Array
    edges_mw: Array
    counts: Indices
    prices: Array
    penalties: Array
    available_mw: Array
    wanted: Array
    pull: float


def totals_of(constants: Any, trajectories: Array) -> Array:
    """The sums over the units, by (row, step). States may be blended."""
    totals = np.zeros((_TOTAL_ROWS, trajectories.shape[2]))
    for unit, own in enumerate(trajectories):
        add_unit(constants, unit, own, 1.0, totals)
    return totals


@kernel()
def add_unit(constants: Any, unit: int, trajectory: Array, sign: float, totals: Array) -> None:
    """Add a unit to the totals, or with a ``sign`` of -1 take it out."""
    own = constants[unit]
    for step in range(totals.shape[1]):
        on = min(trajectory[STATE, step], 1.0)
        totals[LOAD, step] += sign * trajectory[POWER, step]
        totals[MADE, step] += sign * MW_PER_NM3_H * own.hydrogen_sign * trajectory[FLOW, step]
        totals[_STANDBY, step] += sign * on * own.auxiliary_mw
        totals[_ON, step] += sign * on
        totals[_ON + 1, step] += sign * (trajectory[STATE, step] - on)


@kernel()
def charge_power(constants: Any, unit: int, tariff: Tariff, others: Array, signals: Array) -> None:
    """Set the signals by the two offers that begin at the unit's least load, and end the second."""
    offer_prices, edges_mw, counts, prices, penalties, available_mw, wanted, pull = tariff
    others_mw = others[LOAD]
    for step in range(others_mw.size):
        unreserved_mw = available_mw[step] - others[_STANDBY, step]
        signals[rows.CAP, step] = min(signals[rows.CAP, step], unreserved_mw)
        for level, row in enumerate((rows.ON_BONUS, rows.PRODUCTION_BONUS)):
            lacking = wanted[level, step] - others[_ON + level, step] - 0.5
            signals[row, step] += pull * min(max(2 * lacking, -1.0), 1.0)
        penalty = penalties[step]
        # The load at which the price reaches an offer's is its edge, less what the price adds.
        shift_mw, offer = others_mw[step] + prices[step] / penalty, 0
        while offer + 1 < counts[step]:
            begins_mw = edges_mw[offer + 1, step] + offer_prices[offer + 1, step] / penalty
            if begins_mw - shift_mw > -constants[unit].most_output_mw:
                break
            offer += 1
        price = offer_prices[offer, step]
        signals[rows.PRICE, step] += price
        signals[rows.PENALTY, step] = penalty
        signals[rows.KNEE, step] = edges_mw[offer + 1, step] + price / penalty - shift_mw
        if offer + 1 < counts[step]:
            shift_mw -= offer_prices[offer + 1, step] / penalty
            signals[rows.FLAT_FROM, step] = edges_mw[offer + 1, step] - shift_mw
            signals[rows.FLAT_TO, step] = edges_mw[offer + 2, step] - shift_mw


@kernel()
def charge_hydrogen(
    constants: Any, unit: int, zones: Zones, made_mw: Array, flows: Array, signals: Array
) -> None:
    """``made_mw`` includes the unit's own ``flows``, of which each step varies its own alone."""
    per_flow = MW_PER_NM3_H * constants[unit].hydrogen_sign
    for zone in range(zones.edges.size - 1):
        first, end = zones.edges[zone], zones.edges[zone + 1]
        length, total_mw = end - first, 0.0
        for step in range(first, end):
            total_mw += made_mw[step]
        for step in range(first, end):
            one = flows[step] + (length * zones.least_mw[step] - total_mw) / per_flow
            other = flows[step] + (length * zones.most_mw[step] - total_mw) / per_flow
            signals[rows.REVENUE, step] += per_flow * zones.prices[step]
            signals[rows.FLOW_PENALTY, step] = zones.penalties[step] * per_flow**2 / length
            signals[rows.FLOW_LOW, step] = min(one, other)
            signals[rows.FLOW_HIGH, step] = max(one, other)
