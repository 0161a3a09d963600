"""What a best response pays for its power and gets for its hydrogen, given the other units.

This is the augmented Lagrangian with the site at its best. For power that is exact, step by step.
For hydrogen, the steps between which the site can move it form a zone that shares one balance.
"""

from typing import Any, NamedTuple

import numpy as np

from decomp import kernel
from plants.arrays import Array, Indices
from plants.dispatch.merit import Merit
from plants.methods.model import signals as rows
from plants.site.rows import MW_PER_NM3_H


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


@kernel()
def charge_power(
    constants: Any,
    unit: int,
    merit: Merit,
    prices: Array,
    penalties: Array,
    others_mw: Array,
    signals: Array,
) -> None:
    """Set the signals by the two offers that begin at the unit's least load, and end the second."""
    for step in range(others_mw.size):
        penalty = penalties[step]
        # The load at which the price reaches an offer's is its edge, less what the price adds.
        shift_mw, offer = others_mw[step] + prices[step] / penalty, 0
        while offer + 1 < merit.counts[step]:
            begins_mw = merit.edges_mw[offer + 1, step] + merit.prices[offer + 1, step] / penalty
            if begins_mw - shift_mw > -constants[unit].most_output_mw:
                break
            offer += 1
        price = merit.prices[offer, step]
        signals[rows.PRICE, step] += price
        signals[rows.PENALTY, step] = penalty
        signals[rows.KNEE, step] = merit.edges_mw[offer + 1, step] + price / penalty - shift_mw
        if offer + 1 < merit.counts[step]:
            shift_mw -= merit.prices[offer + 1, step] / penalty
            signals[rows.FLAT_FROM, step] = merit.edges_mw[offer + 1, step] - shift_mw
            signals[rows.FLAT_TO, step] = merit.edges_mw[offer + 2, step] - shift_mw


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
