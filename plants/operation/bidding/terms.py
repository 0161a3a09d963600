"""What a bid decides, and the case of each scenario before and after that is decided."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import decomp
from plants.arrays import Array, Indices
from plants.case.case import Case, Scenarios
from plants.dispatch.programme import Programme
from plants.errors import InputError
from plants.methods.model.problem import size_of
from plants.methods.model.tables import tabulate
from plants.methods.returns import made_safe
from plants.operation.bidding.curves import Levels, by_period, periods_of
from plants.site.grid import Grid
from plants.site.part import GRACE
from plants.site.purchase import Purchase
from plants.site.reserve import Reserve
from plants.site.site import Site

# What a MWh of imbalance costs at least, so that a bid does not lean to a side that is free.
_LEAST_SPREAD_PER_MWH = 0.01


class Offer(NamedTuple):
    """The quantity of each level of price, and the bids by (reserve, step)."""

    quantities_mw: Array
    reserves_mw: Array


def day_ahead_per_mwh(grid: Grid) -> Array:
    sells_only = grid.short_price_per_mwh is None and not grid.import_limit_mw.any()
    return grid.sell_price_per_mwh if sells_only else grid.buy_price_per_mwh


def spreads_per_mwh(grid: Grid) -> Array:
    """What a plan pays for being short and long, beyond the day-ahead price; by (side, step).

    An imbalance price is not known in time to act on it. So its distance from the day-ahead price
    counts as a cost, also where it would be a gain.
    """
    price = grid.buy_price_per_mwh
    sides = grid.short_price_per_mwh, grid.long_price_per_mwh
    distances = [0 * price if own is None else np.abs(own - price) for own in sides]
    return np.maximum(distances, _LEAST_SPREAD_PER_MWH)


def with_position(site: Site, position_mw: Array, spreads: Array | None) -> Site:
    """Imbalance is at those spreads, or else at its own prices. With none, a position is moot."""
    if (grid := site.grid).short_price_per_mwh is None:
        return site
    if spreads is not None:
        short, long = grid.buy_price_per_mwh + spreads[0], grid.buy_price_per_mwh - spreads[1]
        grid = replace(grid, short_price_per_mwh=short, long_price_per_mwh=long)
    return replace(site, grid=replace(grid, position_mw=position_mw))


def with_sold(site: Site, reserves_mw: Array, firm: bool = True) -> Site:
    """What was still open is sold. Unless ``firm``, a shortfall has a price: the pay by default."""

    def sold(own: Reserve, mw: Array) -> Reserve:
        price = own.shortfall_price_per_mw_h
        price = own.price_per_mw_h.clip(0) if price is None else price
        return replace(own, sold_mw=mw, shortfall_price_per_mw_h=None if firm else price)

    pairs = zip(site.reserves, reserves_mw, strict=True)
    return replace(site, reserves=tuple(sold(r, mw) if r.is_open.all() else r for r, mw in pairs))


class Terms:
    """The common decisions are the quantities of the levels, and then each open reserve's blocks.

    Attributes:
        trades: Whether imbalance has prices. If not, the quantities bind no scenario.
        spreads_per_mwh: By (side, scenario, step).
        bounds_mw: The least and the most quantity of each level.
    """

    def __init__(self, case: Case) -> None:
        first = replace(case, forecast=None, scenarios=None, notes=())
        cases, self.probabilities, self.mean = case.scenarios or Scenarios(
            (first,), np.ones(1), first
        )
        grid, self.market = case.site.grid, case.market
        if any(np.any(own.site.grid.position_mw) for own in cases):
            raise InputError("grid.position_mw: is what a bid decides; leave it out")
        self.cases = [made_safe(own) for own in cases]
        self.trades = grid.short_price_per_mwh is not None
        self.period = periods_of(case.horizon, case.market)
        prices = np.array([day_ahead_per_mwh(own.site.grid) for own in cases])
        self.levels = Levels(by_period(prices, self.period), case.market)
        self.spreads_per_mwh = np.stack([spreads_per_mwh(own.site.grid) for own in cases], axis=1)
        self.size = size_of(tabulate(self.cases[0]))
        self._open = [own for own in case.site.reserves if own.is_open.all()]
        self.bounds_mw = self._bounds_mw()

    @property
    def binds(self) -> bool:
        """Whether the scenarios have anything in common."""
        return self.trades or bool(self._open)

    def _bounds_mw(self) -> tuple[Array, Array]:
        """The grid's limits, and no more than the site could ever take or give."""
        sites, size = [own.site for own in self.cases], self.size
        battery = sites[0].battery
        stored_mw = max(battery.charge_limit_mw, battery.discharge_limit_mw) if battery else 0.0
        base_mw = max(own.base_load.load_mw.max() if own.base_load else 0.0 for own in sites)
        own_mw = max(np.max(sum(s.available_mw for s in own.supplies)) for own in sites)
        reach_mw = own_mw + size.output_mw + stored_mw, 2 * size.draw_mw + base_mw + stored_mw
        lengths = [own.size for own in self.levels.falling]
        sold_mw, bought_mw = (
            by_period(np.max([getattr(own.grid, key) for own in sites], axis=0), self.period)
            .clip(None, 1.1 * most_mw + self.market.quantity_tick_mw)
            .repeat(lengths)
            for key, most_mw in zip(("export_limit_mw", "import_limit_mw"), reach_mw, strict=True)
        )
        return -sold_mw, bought_mw

    def open_case(self, number: int, lumps: bool) -> Case:
        """A scenario that chooses its own bids. Without ``lumps``, they may be under the least."""
        case = self.cases[number]
        site = with_position(case.site, np.zeros(self.period.size), spreads_per_mwh(case.site.grid))
        reserves = tuple(
            replace(own, is_common=True, min_bid_mw=lumps * own.min_bid_mw) for own in site.reserves
        )
        ends_mw = float(self.bounds_mw[0].min()), float(self.bounds_mw[1].max())
        purchase = Purchase(self.period, *ends_mw, site.grid, site.sources[-1].flow)
        site = replace(site, reserves=reserves, purchase=purchase if self.trades else None)
        return replace(case, site=site)

    def fixed_case(self, number: int, offer: Offer, strictness: float | None = 1.0) -> Case:
        """A scenario once the bids have cleared.

        Imbalance costs a multiple of what is planned, or for ``None`` has its own prices.
        """
        case = self.cases[number]
        spreads = None if strictness is None else strictness * self.spreads_per_mwh[:, number]
        site = with_position(case.site, self.position_mw(number, offer), spreads)
        return replace(case, site=with_sold(site, offer.reserves_mw))

    def position_mw(self, number: int, offer: Offer) -> Array:
        return offer.quantities_mw[self.levels.places[number]][self.period]

    def copies(self, programme: Programme) -> Indices:
        names = ["purchase"] * self.trades + [own.flow for own in self._open]
        return np.concatenate([programme.columns[name] for name in names])

    @property
    def copy_steps(self) -> Array:
        """For how many steps each copy holds."""
        spans = [self.period] * self.trades + [own.bid_of_step for own in self._open]
        return np.concatenate([np.bincount(own) for own in spans]).astype(float)

    def two_stage(self, scenario: Callable[[int], decomp.Scenario]) -> decomp.TwoStage:
        levels, own = self.levels, slice(None if self.trades else 0)
        tops_mw = [min(r.max_bid_mw, 1.1 * self.size.draw_mw) for r in self._open]
        most_mw = np.repeat(tops_mw, np.array([r.firsts.size for r in self._open], int))
        blocks = levels.count * self.trades + np.arange(most_mw.size)
        spreads = by_period(self.spreads_per_mwh, self.period) * np.bincount(self.period)
        spreads *= self.mean.horizon.step_hours
        return decomp.TwoStage(
            scenario,
            self.probabilities,
            np.hstack([levels.places[:, own], np.tile(blocks, (len(self.cases), 1))]),
            np.r_[self.bounds_mw[0][own], 0 * most_mw],
            np.r_[self.bounds_mw[1][own], most_mw],
            np.r_[np.full(levels.count, self.market.quantity_tick_mw)[own], 0 * most_mw],
            levels.falling[own],
            True,
            self.market.risk_weight,
            1 - self.market.risk_confidence,
            np.dstack([spreads[..., own], np.full((2, len(self.cases), blocks.size), np.inf)]),
        )

    def decisions(self, offer: Offer) -> Array:
        bids_mw = (offer.reserves_mw[own.number, own.firsts] for own in self._open)
        return np.concatenate([offer.quantities_mw[: None if self.trades else 0], *bids_mw])

    def offer(self, decisions: Array) -> Offer:
        """On ticks, and with each bid for a reserve none or at least the least."""
        first, quantities_mw = self.levels.count * self.trades, np.zeros(self.levels.count)
        quantities_mw[:first] = decisions[:first]
        reserves_mw = np.array([np.nan_to_num(own.sold_mw) for own in self.mean.site.reserves])
        for own in self._open:
            bids_mw, first = decisions[first:][: own.firsts.size], first + own.firsts.size
            made = bids_mw > max(own.min_bid_mw / 2, 1e-4 * self.size.draw_mw)
            reserves_mw[own.number] = (made * bids_mw.clip(own.min_bid_mw))[own.bid_of_step]
        return Offer(self.levels.on_ticks(quantities_mw, *self.bounds_mw), reserves_mw)

    def held(self, offer: Offer, held_mw: Array, share: float) -> Offer:
        """With each open bid cut to a share of the least that is held, where that is less."""
        reserves_mw = offer.reserves_mw.copy()
        for own in self._open:
            least_mw = np.minimum.reduceat(held_mw[own.number], own.firsts)[own.bid_of_step]
            short = least_mw < (1 - GRACE) * reserves_mw[own.number]
            cut_mw = np.maximum(share * least_mw, own.min_bid_mw * (share > 0))
            reserves_mw[own.number, short] = (cut_mw * (least_mw >= own.min_bid_mw))[short]
        return offer._replace(reserves_mw=reserves_mw)
