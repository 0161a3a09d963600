"""The price of power against the units' load, step by step: a staircase of the site's offers."""

from typing import NamedTuple

import numpy as np

from plants.arrays import Array, Indices
from plants.dispatch.programme import Programme


class Merit(NamedTuple):
    """Offers from the cheapest up, by (offer, step). Holding back a sale is an offer too.

    Attributes:
        prices: For one MW during the step, beyond what the units pay by themselves.
        edges_mw: The load at which each offer begins, and at which the last one ends.
        counts: The offers that each step has.
        earned: What the site earns at the least load, by selling all that it may.
    """

    prices: Array
    edges_mw: Array
    counts: Indices
    earned: Array

    @classmethod
    def plain(cls, available_mw: Array) -> "Merit":
        none = np.zeros_like(available_mw)
        return cls(none[None], np.array([none, available_mw]), np.ones(none.size, np.int64), none)

    @classmethod
    def of(cls, programme: Programme, upper: Array, row_prices: Array | None = None) -> "Merit":
        """The offers within bounds, with rows such as a renewable share counted at their prices."""
        names = [name for name in programme.columns if name.startswith(("sold", "source"))]
        columns = np.array([programme.columns[name] for name in names])
        gain = programme.objective
        if row_prices is not None and programme.priced_rows:
            rows = np.concatenate(programme.priced_rows)
            gain = gain - row_prices[rows] @ programme.matrix[rows]
        widths_mw, gains, sells = upper[columns], gain[columns], np.array(names) == "sold"
        for flow, width_mw, more in programme.bargains:
            width_mw = np.minimum(width_mw, widths_mw[own := names.index(flow)])
            widths_mw[own] -= width_mw
            widths_mw, gains = (
                np.vstack([widths_mw, width_mw]),
                np.vstack([gains, gains[own] + more]),
            )
            sells = np.r_[sells, sells[own]]
        prices, sold_mw = np.where(sells[:, None], gains, -gains), widths_mw[sells].sum(axis=0)
        order = np.argsort(np.where(widths_mw > 0, prices, np.inf), axis=0, kind="stable")
        edges_mw = np.vstack([-sold_mw, np.take_along_axis(widths_mw, order, 0)]).cumsum(0)
        counts = (widths_mw > 0).sum(axis=0)
        ranked = np.take_along_axis(prices, order, 0) * (counts > 0)
        return cls(ranked, edges_mw, counts.clip(1), (prices * widths_mw)[sells].sum(axis=0))

    def cost(self, load_mw: Array) -> Array:
        """What a load costs; infinite where it cannot be served."""
        taken_mw = np.clip(load_mw - self.edges_mw[:-1], 0.0, np.diff(self.edges_mw, axis=0))
        cost = (self.prices * taken_mw).sum(axis=0) - self.earned
        return np.where(
            np.abs(load_mw - self.edges_mw[0] - taken_mw.sum(axis=0)) > 1e-6, np.inf, cost
        )

    def price_near(self, prices: Array, load_mw: Array, penalty: Array | float) -> Array:
        """The price of the augmented Lagrangian: where the offers meet a load that gives way."""
        beyond = prices + penalty * (load_mw - self.edges_mw[1:])
        offers = np.arange(1, len(self.prices) + 1)[:, None]
        following = np.where(offers < self.counts, np.roll(self.prices, -1, axis=0), np.inf)
        return np.maximum(self.prices[0], np.minimum(beyond, following).max(axis=0))
