"""The parts together, and what follows from them as a whole."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, Self

import numpy as np

from plants.arrays import Array
from plants.site.demand import Demand
from plants.site.grid import Grid
from plants.site.part import Flows, Money, Part
from plants.site.rows import Rows
from plants.site.sales import Sales
from plants.site.share import RenewableShare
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

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """In the programme's order: a part that adds to a flow is before those that carry it."""
        parts = self.storage, self.sales, *self.demands, self.grid, *self.sources, self.share
        return tuple(filter(None, parts))

    @cached_property
    def sources(self) -> tuple[Supply, ...]:
        """The supplies, and last the grid as one more."""
        sources = (*self.supplies, self.grid.source(len(self.supplies)))
        return tuple(own.portion(own.renewable or self.share.least < 1, 1.0) for own in sources)

    @cached_property
    def available_mw(self) -> Array:
        """What all sources can give."""
        return np.sum([source.available_mw for source in self.sources], axis=0)

    @cached_property
    def lowest_price_per_mwh(self) -> Array:
        """The least that power can be worth in each step: the cheapest source, or else a sale."""
        limits_mw, prices = self.offers
        lowest = np.where(limits_mw > 0, prices, np.inf).min(axis=0)
        return np.where(np.isfinite(lowest), lowest, prices[0])

    @cached_property
    def offers(self) -> tuple[Array, Array]:
        """The limits (MW) and prices of the sources and of the export, by (offer, step)."""
        limits_mw = [source.available_mw for source in self.sources] + [self.grid.export_limit_mw]
        prices = [source.price_per_mwh for source in self.sources] + [self.grid.sell_price_per_mwh]
        return np.array(limits_mw), np.array(prices)

    @cached_property
    def couples_hydrogen(self) -> bool:
        """Whether anything but its price bears on when hydrogen is made."""
        return bool(self.storage or self.demands or np.isfinite(self.sales.limit_nm3_h).any())

    @cached_property
    def rows(self) -> Rows:
        steps = self.available_mw.size
        others = any(s.available_mw.any() for s in self.sources if not s.renewable)
        ends = {self.share.binding_steps or steps, steps} if others and self.share.least else ()
        return Rows(steps, steps * self.couples_hydrogen, tuple(sorted(ends)))

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is one pool of power at one price, with all hydrogen sold as it is made."""
        limits_mw, prices = self.offers
        one_price = ((prices == self.lowest_price_per_mwh) | (limits_mw == 0)).all()
        trades = self.grid.export_limit_mw.any()
        return bool(one_price and not (trades or self.couples_hydrogen or self.rows.shares))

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
