"""The site as recovery sees it: terms for best responses, and links for the polish."""

from collections.abc import Sequence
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
from plants.site.standing_by import room_prices

# A unit changes many steps of a zone at once, and would overshoot under a stiffer penalty.
_ZONE_PENALTY = 0.1

_ENDLESS_MW = 1e9

# Bids under the least that earn this share of the cost of full load are just left out in the end.
_TRIFLE = 5e-5
_WHOLE = 1 - 1e-6

# Power loses its scarcity over this last share of what the units can use.
_EASING = 0.2


class Quote(NamedTuple):
    """Prices of the rows, beyond what units pay by themselves, and the site's point at them.

    ``bidding`` says of each block with a least bid whether one is made, once that is decided.
    """

    prices: Array
    point: Array = np.zeros(0)
    bidding: Mask | None = None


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

    def read(self, links: Links, upper: Array, start: Quote) -> Quote:
        """The outcome of that polish."""
        return Quote(links.rows["price"].copy())

    def decided(self, quote: Quote) -> Quote:
        """With each bid made or not, by whether it comes nearer to the least one than to none."""
        return quote

    def with_whole_bids(self, before: Quote, after: Quote, fits: bool) -> Quote | None:
        """The start of another polish, if bids are too small or the least ones do not fit."""
        return None

    def wasteful(self, quote: Quote) -> bool:
        """Whether the point uses both sides of a pair for a gain. New links then rule that out."""
        return False

    def side_load_mw(self, point: Array) -> Array:
        """What the site's own parts take of the power that the units could have."""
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

    def by_name(self, point: Array) -> dict[str, Array]:
        """A portion of a site has only the rows and columns that can matter at its size."""
        return {}

    def joined(self, portions: Sequence[dict[str, Array]]) -> Array:
        """The sum of points that are given `by_name`, as far as the site has their columns."""
        return np.zeros(0)

    def fitted(self, quote: Quote, portion: dict[str, Array]) -> Quote:
        """The quote of a whole site, for this portion of it."""
        return quote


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
        self._cycling = programme.cycling & programme.tempting
        self._lumps = programme.pairs[programme.lumpy]
        power_prices = np.abs(programme.own_prices[self._rows.power])
        self._trifle = _TRIFLE * float(power_prices.sum()) * programme.size.draw_mw
        self._room_prices = programme.hours * room_prices(case.site.reserves, self._rows).ravel()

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
        merit = Merit.of(self.programme, self.programme.upper)
        low, high = (merit.price_near(worth, 0 * worth + mw, 1e9) for mw in (1e-6, full_mw))
        prices = np.where(merit.edges_mw[-1] > 1e-6, np.clip(worth, low, high), worth.clip(0))
        prices = np.pad(prices, (0, self._rows.size - prices.size))
        prices[self._rows.room] = self._room_prices
        return prices

    def merit(self, quote: Quote, load_mw: Array) -> Merit:
        upper, point = self._trade_bounds(quote, load_mw).copy(), quote.point
        for columns, spare in self.programme.ceilings * (point is not self.programme.lower):
            upper[columns] = np.minimum(upper[columns], point[columns] + point[spare])
        merit = Merit.of(self.programme, upper, quote.prices)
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
        # A unit may ride under its floor where nothing is sold. No least bid may rest on a loan.
        loans = np.array(self.programme.loans, int).reshape(-1, self._rows.steps)
        upper[loans] = self.programme.size.draw_mw
        if quote.bidding is not None:
            made = self._lumps[quote.bidding, 0]
            upper[
                loans[
                    self.programme.usage[self._rows.room][:, made].sum(axis=1).reshape(loans.shape)
                    > 0
                ]
            ] = 0.0
            upper[np.where(quote.bidding, self._lumps[:, 1], self._lumps[:, 0])] = 0.0
        return self._links.links(upper, quote.prices, quote.point, reserve), upper

    def read(self, links: Links, upper: Array, start: Quote) -> Quote:
        """Room that no unit has could have any price, and gets its usual one."""
        (prices, point), room = self._links.read(links, upper), self._rows.room
        if self._room_prices.size:
            none = (self.programme.usage @ point)[room] < 10 * self._least_mw
            prices[room] = np.where(none, self._room_prices, prices[room])
        return Quote(prices, point, start.bidding)

    def decided(self, quote: Quote) -> Quote:
        shares = self._of_least_bids(quote)
        return quote._replace(bidding=shares > 0.5) if shares.size else quote

    def with_whole_bids(self, before: Quote, after: Quote, fits: bool) -> Quote | None:
        if before.bidding is None:
            small = self._lumps[self._of_least_bids(after) < _WHOLE, 0]
            at_stake = self.programme.objective[small] @ after.point[small]
            return self.decided(after) if fits and at_stake > self._trifle else None
        reached = before.bidding & (self._of_least_bids(before) >= _WHOLE)
        return (
            None if fits or (reached == before.bidding).all() else before._replace(bidding=reached)
        )

    def _of_least_bids(self, quote: Quote) -> Array:
        """Each bid that has a least size, as a multiple of that."""
        return quote.point[self._lumps[:, 0]] / self.programme.upper[self._lumps[:, 1]]

    def wasteful(self, quote: Quote) -> bool:
        return bool(
            (self._paid(quote) & self.programme.overlaps(quote.point, self._least_mw)).any()
        )

    def side_load_mw(self, point: Array) -> Array:
        return self.programme.side_load_mw(point) + self._site.available_mw - self._site.offered_mw

    def profit(self, point: Array) -> float:
        return float(self.programme.objective @ point)

    def missed(self, point: Array) -> float:
        missed = (point - self._grace)[self.programme.firm]
        return float(missed[missed > self._least_mw / 4].sum())

    def flows(self, point: Array) -> Flows:
        """With no pair used on both sides, as an interior point has them."""
        point, pairs = point.copy(), self.programme.pairs[~self.programme.lumpy]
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

    def by_name(self, point: Array) -> dict[str, Array]:
        return {name: point[own] for name, own in self.programme.columns.items()}

    def joined(self, portions: Sequence[dict[str, Array]]) -> Array:
        programme, point = self.programme, np.zeros(self.programme.gain.size)
        for name, values in (item for portion in portions for item in portion.items()):
            if (own := programme.columns.get(name)) is not None and own.size == values.size:
                point[own] += values
        return point.clip(programme.lower, programme.upper)

    def fitted(self, quote: Quote, portion: dict[str, Array]) -> Quote:
        if (quote.prices.size, quote.point.size) == self.programme.matrix.shape:
            return quote
        return self.quote(quote.prices[: self._rows.size], self.joined([portion]))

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
            merit = Merit.of(programme, upper, quote.prices)
            costs.append(merit.cost(load_mw))
        buys = (costs[0] <= costs[1])[programme.pair_steps[self._trading]]
        upper = programme.upper.copy()
        upper[np.where(buys, sold, bought)] = 0.0
        return upper
