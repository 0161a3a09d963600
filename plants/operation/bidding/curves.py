"""Purchases as curves over the price, within the ticks and points of an exchange."""

import numpy as np

from plants.arrays import Array, Indices
from plants.case.market import Market
from plants.results.bid_record import Curve
from plants.tables.horizon import Horizon

# Of a tick: what binary fractions may be off by.
_HAIR = 1e-6


def periods_of(horizon: Horizon, market: Market) -> Indices:
    """The number of each step's period."""
    minutes = market.period_minutes or horizon.step_minutes
    return np.arange(horizon.steps) // (minutes // horizon.step_minutes)


def by_period(values: Array, period: Indices) -> Array:
    """Means along the last axis."""
    firsts, counts = np.unique(period, return_index=True, return_counts=True)[1:]
    return np.add.reduceat(values, firsts, axis=-1) / counts


class Levels:
    """The ranges of price that a curve tells apart. Each has one quantity, and scenarios in it.

    Args:
        prices_per_mwh: By (scenario, period).

    Attributes:
        places: By (scenario, period), the number of the scenario's level among all.
        falling: For each period, its levels from the cheapest up.
    """

    def __init__(self, prices_per_mwh: Array, market: Market) -> None:
        self._market, tick = market, market.price_tick_per_mwh
        self._known = np.where(np.ptp(prices_per_mwh, axis=0) == 0, prices_per_mwh[0], np.nan)
        self._ends = (
            np.ceil(market.lowest_price_per_mwh / tick - _HAIR),
            np.floor(market.highest_price_per_mwh / tick + _HAIR),
        )
        ticks = (prices_per_mwh / tick).clip(*self._ends)
        self.places, self.count = np.empty(ticks.shape, np.int64), 0
        self.falling: list[Indices] = []
        self._ranges: list[Array] = []
        for period, own in enumerate(ticks.T):
            order = np.argsort(own, kind="stable")
            low, high = np.floor(own[order] + _HAIR), np.ceil(own[order] - _HAIR)
            level = self._grouped(low, high)
            self.places[order, period] = self.count + level
            firsts = np.flatnonzero(np.diff(level, prepend=-1))
            self._ranges.append(np.c_[low[firsts], np.maximum.reduceat(high, firsts)])
            self.falling.append(self.count + np.arange(firsts.size))
            self.count += firsts.size

    def _grouped(self, low: Array, high: Array) -> Indices:
        """Sorted prices share a level if they share a tick, or if the points are too few."""
        new = np.r_[True, low[1:] > high[:-1]]
        level, firsts = new.cumsum() - 1, np.flatnonzero(new)
        points = 2 + firsts.size + (np.maximum.reduceat(high, firsts) > low[firsts]).sum()
        if points <= self._market.most_points:
            return level
        # The first and the last level each end at a limit of the exchange.
        most = self._market.most_points // 2
        return np.unique(firsts[level] * most // low.size, return_inverse=True)[1]

    def curves(self, quantities_mw: Array) -> list[Curve]:
        """From the quantity of each level. A period with a certain price has that one point."""
        found = []
        for own, ranges, known in zip(self.falling, self._ranges, self._known, strict=True):
            if not np.isnan(known):
                found.append(Curve(np.array([known]), quantities_mw[own]))
                continue
            ticks, firsts = np.unique(np.r_[self._ends[0], ranges.ravel(), self._ends[1]], True)
            mw = np.pad(quantities_mw[own].repeat(2), 1, mode="edge")[firsts]
            needed = np.r_[True, (mw[1:-1] != mw[:-2]) | (mw[1:-1] != mw[2:]), True]
            prices = (ticks[needed] * self._market.price_tick_per_mwh).round(9) + 0.0
            found.append(Curve(prices, mw[needed]))
        return found

    def on_ticks(self, quantities_mw: Array, least_mw: Array, most_mw: Array) -> Array:
        """The nearest multiples of the tick within bounds. Rounding keeps their order."""
        if not (tick := self._market.quantity_tick_mw):
            return quantities_mw.clip(least_mw, most_mw).round(6) + 0.0
        ends = np.ceil(least_mw / tick - _HAIR), np.floor(most_mw / tick + _HAIR)
        return ((quantities_mw / tick).round().clip(*ends) * tick).round(9) + 0.0

    def cheapest(
        self, net_mw: Array, costs: Array, period: Indices, bounds_mw: tuple[Array, Array]
    ) -> Array:
        """The quantity of each level that leaves given net imports the least cost of imbalance.

        Args:
            net_mw: By (scenario, step).
            costs: Of a MW short and of one long, by (side, scenario, step).
            bounds_mw: The least and the most quantity of each level.
        """
        best_mw, half_mw = np.empty(self.count), 0.499 * self._market.quantity_tick_mw
        for number, own in enumerate(self.falling):
            taken_mw, (short, long) = net_mw[:, period == number], costs[:, :, period == number]
            # The cost is convex and bends only at the imports, so one of their ticks is the best.
            near_mw = np.r_[taken_mw - half_mw, taken_mw + half_mw].ravel()
            tried_mw = np.unique(self.on_ticks(near_mw, *(mw[own[0]] for mw in bounds_mw)))
            totals = np.zeros((own.size, tried_mw.size))
            for scenario, level in enumerate(self.places[:, number] - own[0]):
                off_mw = taken_mw[scenario] - tried_mw[:, None]
                totals[level] += (
                    off_mw.clip(0) @ short[scenario] - off_mw.clip(None, 0) @ long[scenario]
                )
            for level in range(own.size - 2, -1, -1):
                totals[level] += np.minimum.accumulate(totals[level + 1])
            most = tried_mw.size
            for level, row in zip(own, totals, strict=True):
                most = int(row[:most].argmin()) + 1
                best_mw[level] = tried_mw[most - 1]
        return best_mw
