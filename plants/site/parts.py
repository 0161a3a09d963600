"""The parts of a site. Series have one value per step."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

# Hydrogen is counted by about the power that makes it wherever rows of both must be of one size.
MW_PER_NM3_H = 0.005


@dataclass(frozen=True, eq=False)
class Supply:
    """Power that is paid for as far as it is used or sold on. The rest is curtailed."""

    name: str
    available_mw: Array
    price_per_mwh: Array
    renewable: bool = True


@dataclass(frozen=True, eq=False)
class Grid:
    """A connection. The tariff is paid on top of the buying price."""

    import_limit_mw: Array
    export_limit_mw: Array
    buy_price_per_mwh: Array
    sell_price_per_mwh: Array
    tariff_per_mwh: Array


@dataclass(frozen=True)
class Storage:
    """A tank. It must end with at least ``final_nm3``, and compresses what flows in."""

    capacity_nm3: float
    min_nm3: float
    initial_nm3: float
    final_nm3: float
    inflow_limit_nm3_h: float
    outflow_limit_nm3_h: float
    compression_mwh_per_nm3: float


@dataclass(frozen=True, eq=False)
class Demand:
    """Hydrogen owed to a customer in each of some periods, at any time within the period.

    Attributes:
        period: The number of each step's period, rising.
        share_nm3: Each step's even share of its period's amount. A period that the horizon cuts
            short is due in proportion, and the rest of it may be delivered early.
        shortfall_price_per_nm3: ``None`` if the demand is firm.
        earlier_nm3: The shares of the first period that lie before the horizon.
        delivered_nm3: What was delivered in that time.
        later_nm3: The shares of the last period that lie after the horizon.
    """

    name: str
    per: Literal["step", "day", "horizon"]
    period: NDArray[np.int64]
    share_nm3: Array
    price_per_nm3: Array
    shortfall_price_per_nm3: Array | None
    earlier_nm3: float = 0.0
    delivered_nm3: float = 0.0
    later_nm3: float = 0.0

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """The first step of each period, and the end of the last."""
        return np.r_[0, np.flatnonzero(np.diff(self.period)) + 1, self.period.size]

    def by_period(self, amounts: Array) -> Array:
        """Amounts by step, added up."""
        return np.add.reduceat(amounts, self.edges[:-1])

    def mean(self, values: Array) -> Array:
        """Values by step, averaged."""
        return self.by_period(values) / np.diff(self.edges)

    @cached_property
    def range_nm3(self) -> tuple[Array, Array]:
        """What is due in each period, and the most that the customer takes."""
        due_nm3 = self.by_period(self.share_nm3)
        due_nm3[0] += self.earlier_nm3 - self.delivered_nm3
        most_nm3 = due_nm3.copy()
        most_nm3[-1] += self.later_nm3
        return np.maximum(due_nm3, 0.0), np.maximum(most_nm3, 0.0)

    def window(self, steps: slice) -> Self:
        """Some steps, as if deliveries before them had kept pace."""
        first, last = self.period[steps][[0, -1]]
        earlier_nm3 = self.share_nm3[: steps.start][self.period[: steps.start] == first].sum()
        later_nm3 = self.share_nm3[steps.stop :][self.period[steps.stop :] == last].sum()
        opening, closing = first == self.period[0], last == self.period[-1]
        return replace(
            _window(self, steps),
            earlier_nm3=float(earlier_nm3 + opening * self.earlier_nm3),
            delivered_nm3=float(earlier_nm3 + opening * self.delivered_nm3),
            later_nm3=float(later_nm3 + closing * self.later_nm3),
        )


@dataclass(frozen=True, eq=False)
class Site:
    """A site without a connection has a grid whose limits are 0.

    Attributes:
        hydrogen_price_per_nm3: For sales beyond the demands.
        min_renewable_share: Of the energy consumed. All power from the grid and from supplies
            that are not renewable counts as consumed.
        spare_mwh: Such energy that earlier hours were allowed but did not use.
        binding_steps: If given, the share must also hold over so many first steps.
    """

    supplies: tuple[Supply, ...]
    grid: Grid
    hydrogen_price_per_nm3: Array
    sales_limit_nm3_h: Array
    storage: Storage | None = None
    demands: tuple[Demand, ...] = ()
    min_renewable_share: float = 0.0
    spare_mwh: float = 0.0
    binding_steps: int | None = None

    @cached_property
    def sources(self) -> tuple[Supply, ...]:
        """The supplies, and last the grid as one more."""
        grid = self.grid
        price_per_mwh = grid.buy_price_per_mwh + grid.tariff_per_mwh
        sources = (*self.supplies, Supply("grid", grid.import_limit_mw, price_per_mwh, False))
        barred = self.min_renewable_share == 1
        return tuple(_scaled(s, s.renewable or not barred, "available_mw") for s in sources)

    @cached_property
    def available_mw(self) -> Array:
        """What all sources can give."""
        return np.sum([source.available_mw for source in self.sources], axis=0)

    @cached_property
    def lowest_price_per_mwh(self) -> Array:
        """The least that power can be worth in each step: the cheapest source, or else a sale."""
        limits_mw, prices = self._offers
        lowest = np.where(limits_mw > 0, prices, np.inf).min(axis=0)
        return np.where(np.isfinite(lowest), lowest, prices[0])

    @cached_property
    def _offers(self) -> tuple[Array, Array]:
        limits_mw = [source.available_mw for source in self.sources] + [self.grid.export_limit_mw]
        prices = [source.price_per_mwh for source in self.sources] + [self.grid.sell_price_per_mwh]
        return np.array(limits_mw), np.array(prices)

    @cached_property
    def couples_hydrogen(self) -> bool:
        """Whether anything but its price bears on when hydrogen is made."""
        return bool(self.storage or self.demands or np.isfinite(self.sales_limit_nm3_h).any())

    @cached_property
    def share_ends(self) -> tuple[int, ...]:
        """The renewable share must hold from the start up to each of these steps."""
        others = any(s.available_mw.any() for s in self.sources if not s.renewable)
        if not (others and self.min_renewable_share):
            return ()
        steps = self.available_mw.size
        return tuple(sorted({self.binding_steps or steps, steps}))

    @cached_property
    def is_plain(self) -> bool:
        """Whether it is one pool of power at one price, with all hydrogen sold as it is made."""
        limits_mw, prices = self._offers
        one_price = ((prices == self.lowest_price_per_mwh) | (limits_mw == 0)).all()
        trades = self.grid.export_limit_mw.any()
        return bool(one_price and not (trades or self.couples_hydrogen or self.share_ends))

    def window(self, steps: slice) -> Self:
        """The site in some of its steps. What is stored and delivered is not brought up to date."""
        return replace(
            _window(self, steps),
            supplies=tuple(_window(supply, steps) for supply in self.supplies),
            grid=_window(self.grid, steps),
            demands=tuple(demand.window(steps) for demand in self.demands),
        )

    def portion(self, power_share: Array | float, share: float) -> Self:
        """A share by step of every source, with one share of everything else."""
        grid = _scaled(self.grid, power_share, "import_limit_mw")
        amounts = ("share_nm3", "earlier_nm3", "delivered_nm3", "later_nm3")
        sizes = [field.name for field in fields(Storage) if "per" not in field.name]
        return replace(
            _scaled(self, share, "sales_limit_nm3_h", "spare_mwh"),
            supplies=tuple(_scaled(own, power_share, "available_mw") for own in self.supplies),
            grid=_scaled(grid, share, "export_limit_mw"),
            storage=self.storage and _scaled(self.storage, share, *sizes),
            demands=tuple(_scaled(demand, share, *amounts) for demand in self.demands),
        )


def _window(part: Any, steps: slice) -> Any:
    values = {field.name: getattr(part, field.name) for field in fields(part)}
    return replace(part, **{k: v[steps] for k, v in values.items() if isinstance(v, np.ndarray)})


def _scaled(part: Any, factor: Any, *names: str) -> Any:
    return replace(part, **{name: getattr(part, name) * factor for name in names})
