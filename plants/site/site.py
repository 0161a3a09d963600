"""The parts together, and what follows from them as a whole."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from plants.arrays import Array
from plants.site.base_load import BaseLoad
from plants.site.battery import Battery
from plants.site.demand import Demand
from plants.site.grid import Grid
from plants.site.matching import Matching
from plants.site.part import Flows, Money, Part
from plants.site.peak import Peak
from plants.site.position import Position
from plants.site.purchase import Purchase
from plants.site.reserve import Reserve, tiers_of
from plants.site.rows import Rows
from plants.site.sales import Sales
from plants.site.share import RenewableShare
from plants.site.standing_by import StandingBy
from plants.site.storage import Storage
from plants.site.supply import Supply


@dataclass(frozen=True, eq=False)
class Site:
    """Each field is a part, a tuple of parts or ``None``."""

    supplies: tuple[Supply, ...]
    grid: Grid
    sales: Sales
    storage: Storage | None = None
    demands: tuple[Demand, ...] = ()
    share: RenewableShare = RenewableShare()  # noqa: RUF009
    battery: Battery | None = None
    base_load: BaseLoad | None = None
    peak: Peak | None = None
    matching: Matching | None = None
    reserves: tuple[Reserve, ...] = ()
    purchase: Purchase | None = None

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """In the programme's order: a part that adds to a flow is before those that carry it."""
        grid, bought = self.grid, self.sources[-1].flow
        position = None if grid.position_mw is None else Position(grid.position_mw, grid, bought)
        parts = (
            *self.reserves, self.base_load, self.battery, self.storage, self.sales, *self.demands,
            grid, *self.sources, self.purchase or position, self.peak, self.share, self.matching,
            StandingBy(self.reserves, grid, bought) if self.reserves else None,
        )  # fmt: skip
        return tuple(filter(None, parts))

    @cached_property
    def sources(self) -> tuple[Supply, ...]:
        """The supplies, and last the grid as one more."""
        sources = (*self.supplies, self.grid.source(len(self.supplies)))
        mixed = self.share.least < 1
        return tuple(own.portion(mixed or own.renewable or own.is_bound, 1.0) for own in sources)

    @cached_property
    def available_mw(self) -> Array:
        """The most that the units can have: of all sources and a battery, less the base load."""
        total_mw = self.offered_mw + (self.battery.discharge_limit_mw if self.battery else 0.0)
        return (total_mw - self.base_load.load_mw).clip(0) if self.base_load else total_mw

    @cached_property
    def offered_mw(self) -> Array:
        """What all sources can give."""
        return np.sum([source.available_mw for source in self.sources], axis=0)

    @cached_property
    def must_take_mw(self) -> Array:
        own = (supply.available_mw for supply in self.supplies if not supply.curtailable)
        return sum(own, 0 * self.offered_mw)

    @cached_property
    def lowest_price_per_mwh(self) -> Array:
        """The least that power can be worth in each step: the cheapest source, or else a sale."""
        limits_mw, prices = self.offers
        lowest = np.where(limits_mw > 0, prices, np.inf).min(axis=0)
        return np.where(np.isfinite(lowest), lowest, prices[0])

    @cached_property
    def offers(self) -> tuple[Array, Array]:
        """The limits (MW) and prices of the sources and of the export, by (offer, step)."""
        grid, offers = self.grid, [(own.available_mw, own.marginal_per_mwh) for own in self.sources]
        offers.append((grid.export_limit_mw, grid.export_per_mwh))
        if grid.position_mw is not None:
            offers.append((grid.position_mw.clip(0), grid.export_per_mwh + grid.tariff_per_mwh))
        limits_mw, prices = np.swapaxes(offers, 0, 1)
        return limits_mw, prices

    @cached_property
    def couples_hydrogen(self) -> bool:
        """Whether anything but its price bears on when hydrogen is made."""
        activated = any(reserve.expected_activation.any() for reserve in self.reserves)
        limited = np.isfinite(self.sales.limit_nm3_h).any()
        return bool(self.storage or self.demands or limited or activated)

    @cached_property
    def is_tied(self) -> bool:
        """Whether a step's choices bear on others, or on promises, through the site."""
        others = self.battery, self.peak, self.reserves, self.matching and self.matching.least
        taken = any(not supply.curtailable for supply in self.supplies)
        return bool(self.couples_hydrogen or self.share.least or taken or any(others))

    @cached_property
    def rows(self) -> Rows:
        steps = self.available_mw.size
        others = any(s.available_mw.any() for s in self.sources if not s.renewable)
        ends = {self.share.binding_steps or steps, steps} if others and self.share.least else ()
        return Rows(
            steps, steps * self.couples_hydrogen, tuple(sorted(ends)), tiers_of(self.reserves)
        )

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is one pool of power at one price, with all hydrogen sold as it is made."""
        limits_mw, prices = self.offers
        one_price = ((prices == self.lowest_price_per_mwh) | (limits_mw == 0)).all()
        trades = self.grid.export_limit_mw.any()
        others = self.battery, self.base_load, self.peak, self.reserves, self.rows.shares
        bound = (
            any(supply.is_bound for supply in self.supplies) or self.grid.position_mw is not None
        )
        bound |= bool(self.matching and self.matching.least)
        return bool(one_price and not (trades or self.couples_hydrogen or bound or any(others)))

    def net_import_mw(self, flows: Flows) -> Array:
        return flows[self.sources[-1].flow] - flows["sold"]

    def money(self, flows: Flows) -> Money:
        return Money(*(np.sum([part.money(flows) for part in self.parts], axis=0) + 0.0).tolist())

    def total(self, flows: Flows, column: str) -> Any:
        """What the parts add to a column of ``plant.csv``."""
        return sum((part.columns(flows).get(column, 0.0) for part in self.parts), 0 * flows["sold"])

    def changed(self, change: Callable[..., Part], *others: "Site") -> Self:
        """The site with ``change(part, *its counterparts in the others)`` for each part."""

        def each(own: Any, *theirs: Any) -> Any:
            many = isinstance(own, tuple)
            return tuple(map(change, own, *theirs)) if many else own and change(own, *theirs)

        sites = (self, *others)
        return type(self)(*(each(*(getattr(s, own.name) for s in sites)) for own in fields(self)))

    def window(self, steps: slice) -> Self:
        """The site in some of its steps. What is stored and delivered is not brought up to date."""
        return self.changed(lambda part: part.window(steps))

    def portion(self, power_share: Array | float, share: float) -> Self:
        """A share by step of every source, with one share of everything else."""
        return self.changed(lambda part: part.portion(power_share, share))
