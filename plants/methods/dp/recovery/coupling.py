"""The site as recovery sees it: terms for best responses, and links for the polish."""

from typing import NamedTuple

import numpy as np
import scipy

from decomp import Plan
from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.dispatch.merit import Merit
from plants.dispatch.programme import Programme
from plants.methods.dp.polish.links import Links, SiteLinks, supply_links
from plants.methods.dp.recovery.charges import Zones
from plants.methods.model.problem import FIRMNESS, firm_price
from plants.methods.model.tables import TOLERANCE
from plants.site.part import GRACE, Flows

# A unit changes many steps of a zone at once, and would overshoot under a stiffer penalty.
_ZONE_PENALTY = 0.1

_ENDLESS_MW = 1e9

# Power loses its scarcity over this last share of what the units can use.
_EASING = 0.2


class Quote(NamedTuple):
    """Prices of the rows, beyond what units pay by themselves, and the site's point at them."""

    prices: Array
    point: Array = np.zeros(0)


class Coupling:
    """A plain site: the units draw at most the supply.

    Attributes:
        least_profit: The site's profit with all its columns at their lower bounds.
    """

    least_profit = 0.0

    def __init__(self, case: Case) -> None:
        self._available_mw, self._merit = case.available_mw, Merit.plain(case.available_mw)

    def quote(self, prices: Array, point: Array | None) -> Quote:
        """From the coordinator's prices and the site's plan."""
        return Quote(prices)

    def first_prices(self, worth: Array, full_mw: float) -> Array:
        """A guess, given what power is worth to the units and the most that they use."""
        return worth.clip(0) * np.clip((1 - self._available_mw / full_mw) / _EASING, 0, 1)

    def merit(self, quote: Quote, load_mw: Array) -> Merit:
        """The offers of power, for a load near this one."""
        return self._merit

    def zones(self, quote: Quote, penalty: Array, usual_penalty: float) -> Zones | None:
        """``None`` if hydrogen has just its price."""
        return None

    def links(
        self, quote: Quote, load_mw: Array, reserve: Array | float = 0.0
    ) -> tuple[Links, Array]:
        """Links for one polish, and the bounds that they put on the site's columns."""
        return supply_links(self._available_mw), quote.point

    def read(self, links: Links, upper: Array) -> Quote:
        """The outcome of that polish."""
        return Quote(links.rows["price"].copy())

    def wasteful(self, quote: Quote) -> bool:
        """Whether the point uses both sides of a pair for a gain. New links then rule that out."""
        return False

    def side_load_mw(self, point: Array) -> Array:
        """What the site's own parts draw."""
        return np.zeros_like(self._available_mw)

    def profit(self, point: Array) -> float:
        return 0.0

    def missed(self, point: Array) -> float:
        """By how much firm promises are missed, in MW for a step."""
        return 0.0

    def flows(self, point: Array) -> Flows | None:
        return None

    def missed_steps(self, point: Array) -> list[int]:
        """The steps in which missed promises fall due, the largest miss first."""
        return []

    def plans(self, point: Array, load: Array) -> list[Plan]:
        """The site's plan for the coordinator, if it has a block."""
        return []


class SiteCoupling(Coupling):
    """A site with choices of its own."""

    def __init__(self, case: Case, programme: Programme, unit_mw: float) -> None:
        self.programme, self._site = programme, case.site
        self._links = SiteLinks(programme, firm_price(case, 5 * FIRMNESS))
        self._rows, self._least_mw = programme.rows, TOLERANCE * unit_mw
        self.least_profit = self.profit(programme.lower)
        # Half of the grace is left to settling. A trace that the customers lack shows in the tank.
        self._grace = GRACE / 2 * programme.owed
        self._grace[programme.columns.get("unfilled", [])] = self._grace.sum()
        self._trading = programme.trading & programme.tempting
        self._cycling = ~programme.trading & programme.tempting

    def quote(self, prices: Array, point: Array | None) -> Quote:
        """The site's own rows get the prices at which its columns between bounds break even."""
        from scipy.sparse.linalg import spsolve

        programme = self.programme
        point = programme.lower if point is None else point[: programme.gain.size]
        own = programme.matrix[prices.size :]
        if own.shape[0]:
            inside = np.minimum(point - programme.lower, programme.upper - point)
            weighted = own @ scipy.sparse.diags_array(np.clip(inside, 1e-8, 100 * self._least_mw))
            gain = programme.objective - prices @ programme.usage
            prices = np.r_[
                prices, spsolve(scipy.sparse.csc_array(weighted @ own.T), weighted @ gain)
            ]
        return Quote(prices, point)

    def first_prices(self, worth: Array, full_mw: float) -> Array:
        merit = Merit.of(self.programme, self.programme.upper, np.zeros(0))
        low, high = (merit.price_near(worth, 0 * worth + mw, 1e9) for mw in (1e-6, full_mw))
        prices = np.where(merit.edges_mw[-1] > 1e-6, np.clip(worth, low, high), worth.clip(0))
        return np.pad(prices, (0, self._rows.size - prices.size))

    def merit(self, quote: Quote, load_mw: Array) -> Merit:
        upper = self._trade_bounds(quote, load_mw)
        merit = Merit.of(self.programme, upper, quote.prices[self._rows.share])
        return merit._replace(edges_mw=merit.edges_mw - self.programme.side_load_mw(quote.point))

    def zones(self, quote: Quote, penalty: Array, usual_penalty: float) -> Zones | None:
        if not self._rows.hydrogen_steps:
            return None
        programme, point, steps = self.programme, quote.point, self._rows.steps
        below, above = point - programme.lower, programme.upper - point
        inside = np.minimum(below, above) > 10 * self._least_mw
        # By step: whether the next is in the same zone, and how much less or more the site could
        # take at the same price.
        joined, room = programme.joined.copy(), np.zeros((2, steps))
        for own in programme.carriers:
            joined |= inside[own]
        for own, at, absorbs in programme.outlets:
            room[:, at] += np.array([below[own], above[own]])[:: 1 if absorbs else -1] * inside[own]
        edges = np.r_[0, np.flatnonzero(~joined[:-1]) + 1, steps]
        lengths = np.diff(edges)

        def mean(values: Array) -> Array:
            return np.repeat(np.add.reduceat(values, edges[:-1]) / lengths, lengths)

        taken_mw = mean((programme.usage @ point)[self._rows.hydrogen])
        prices = quote.prices[self._rows.hydrogen]
        gentle = 1 / (1 / penalty + 1 / (_ZONE_PENALTY * usual_penalty))
        penalties = np.where(np.repeat(lengths, lengths) > 2, gentle, penalty)
        least_mw, most_mw = taken_mw - mean(room[0]), taken_mw + mean(room[1])
        # Where any amount can be sold, the price falls no further than to that of a sale.
        sale = programme.objective[programme.columns["sales"]]
        endless = np.isinf(self._site.sales.limit_nm3_h)
        floor = np.where(endless, np.minimum(sale, prices), prices)
        least_mw += (prices - floor) / penalties
        return Zones(edges, floor, least_mw, np.where(endless, _ENDLESS_MW, most_mw), penalties)

    def links(
        self, quote: Quote, load_mw: Array, reserve: Array | float = 0.0
    ) -> tuple[Links, Array]:
        upper = self.programme.closed(
            self._trade_bounds(quote, load_mw), quote.point, self._paid(quote)
        )
        return self._links.links(upper, quote.prices, quote.point, reserve), upper

    def read(self, links: Links, upper: Array) -> Quote:
        return Quote(*self._links.read(links, upper))

    def wasteful(self, quote: Quote) -> bool:
        return bool(
            (self._paid(quote) & self.programme.overlaps(quote.point, self._least_mw)).any()
        )

    def side_load_mw(self, point: Array) -> Array:
        return self.programme.side_load_mw(point)

    def profit(self, point: Array) -> float:
        return float(self.programme.objective @ point)

    def missed(self, point: Array) -> float:
        missed = (point - self._grace)[self.programme.firm]
        return float(missed[missed > self._least_mw / 4].sum())

    def flows(self, point: Array) -> Flows:
        """With no pair used on both sides, as an interior point has them."""
        point, pairs = point.copy(), self.programme.pairs
        point[pairs] -= point[pairs].min(axis=1, keepdims=True, initial=np.inf)
        return self.programme.flows(point)

    def missed_steps(self, point: Array) -> list[int]:
        missed, programme = np.zeros(self._rows.steps), self.programme
        for columns, rows, _ in programme.promises:
            missed[programme.row_steps[rows]] += (point - self._grace)[columns].clip(0)
        return np.argsort(-missed, kind="stable")[: (missed > self._least_mw / 4).sum()].tolist()

    def plans(self, point: Array, load: Array) -> list[Plan]:
        """Where power is free the polish may heat and cool at once, which the load has netted."""
        return [Plan(self.profit(point), self.programme.rhs[: load.size] - load, point)]

    def _paid(self, quote: Quote) -> Mask:
        """The pairs in steps where using both sides, only to draw power, would pay.

        Where that is already done, it has taken the price up to zero.
        """
        if not self._cycling.any():
            return self._cycling
        own = self.programme.own_prices
        prices = (own + quote.prices[: own.size])[self._rows.power]
        return self._cycling & (prices[self.programme.pair_steps] < 1e-3 * np.abs(own).mean())

    def _trade_bounds(self, quote: Quote, load_mw: Array) -> Array:
        """Where buying to sell would pay, only the cheaper of the two at this load stays open."""
        programme = self.programme
        if not self._trading.any():
            return programme.upper
        bought, sold = programme.pairs[self._trading].T
        load_mw, costs = load_mw + self.programme.side_load_mw(quote.point), []
        for shut in (sold, bought):
            upper = programme.upper.copy()
            upper[shut] = 0.0
            merit = Merit.of(programme, upper, quote.prices[self._rows.share])
            costs.append(merit.cost(load_mw))
        buys = (costs[0] <= costs[1])[programme.pair_steps[self._trading]]
        upper = programme.upper.copy()
        upper[np.where(buys, sold, bought)] = 0.0
        return upper
