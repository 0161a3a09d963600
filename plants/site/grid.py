"""The grid connection. Power is never bought and sold in one step."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from plants.arrays import Array, Mask
from plants.errors import InputError
from plants.site.draft import Draft
from plants.site.keys import PartKeys, Saved
from plants.site.part import Flows, Money, Part
from plants.site.peak import Peak
from plants.site.supply import Supply
from plants.tables.keys import between, declare
from plants.tables.series import Power, PowerPrice, SignedPower, forecast_of

# Published prices of the two sides cross by rounding. The long one then counts as the short one.
_PRICE_TICK = 1.0

_IMBALANCE = "short_price_per_mwh", "long_price_per_mwh"
NO_POSITION = "grid: without position_mw, the imbalance prices count only in p2h bid"


@dataclass(frozen=True, eq=False)
class Import(Supply):
    """What is bought, as the last of the site's sources."""

    resale_pays: Mask = field(kw_only=True)

    def add_to(self, draft: Draft) -> None:
        most_mw = np.minimum(self.available_mw, 1.1 * draft.most_drawn)
        bought = draft.add_power(self.flow, self.price_per_mwh, most_mw, -1.0)
        draft.exclude("trade", bought, draft.columns["sold"], self.resale_pays)

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"bought_mw": flows[self.flow]}


@dataclass(frozen=True, eq=False)
class Grid(Part):
    """As a part it sells, and its `source` buys.

    With a position, both trade at the prices of an imbalance, and `Position` makes up the rest.
    Without one, those prices are only kept for a bid.
    """

    import_limit_mw: Array
    export_limit_mw: Array
    buy_price_per_mwh: Array
    sell_price_per_mwh: Array
    tariff_per_mwh: Array
    position_mw: Array | None = None
    short_price_per_mwh: Array | None = None
    long_price_per_mwh: Array | None = None

    sized, powered = ("export_limit_mw", "position_mw"), ("import_limit_mw",)

    @property
    def import_per_mwh(self) -> Array:
        """The price of power beyond any position, without the tariff."""
        short = self.short_price_per_mwh
        return self.buy_price_per_mwh if short is None or self.position_mw is None else short

    @property
    def export_per_mwh(self) -> Array:
        long = self.long_price_per_mwh
        if long is None or self.position_mw is None:
            return self.sell_price_per_mwh
        return np.minimum(long, self.import_per_mwh)

    def source(self, number: int) -> Import:
        price = self.import_per_mwh + self.tariff_per_mwh
        pays = (
            (self.sell_price_per_mwh > price)
            if self.position_mw is None
            else (self.tariff_per_mwh < 0)
        )
        return Import("grid", self.import_limit_mw, price, False, number, resale_pays=pays)

    def add_to(self, draft: Draft) -> None:
        draft.most_sold = np.minimum(self.export_limit_mw, draft.most_own)
        draft.add_power("sold", self.export_per_mwh, draft.most_sold, 1.0)

    def money(self, flows: Flows) -> Money:
        return Money(power_revenue=flows.worth("sold", self.export_per_mwh))

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"sold_mw": flows["sold"]}


class _Series(PartKeys):
    import_limit_mw: Power = declare("The most that can be bought", 0.0)
    export_limit_mw: Power = declare("The most that can be sold", 0.0)
    buy_price_per_mwh: PowerPrice = declare("Needed where the import limit is above 0", 0.0)
    sell_price_per_mwh: PowerPrice = declare("Needed where the export limit is above 0", 0.0)
    tariff_per_mwh: PowerPrice = declare("Paid on top of the buying price", 0.0)
    short_price_per_mwh: PowerPrice | None = declare("Paid beyond the position", None)
    long_price_per_mwh: PowerPrice | None = declare("Earned for what is left of it", None)


class GridKeys(_Series):
    """A connection to the grid. Without one, both limits are 0."""

    saved_as = {"peak_mw": "the peak import"}  # noqa: RUF012

    position_mw: SignedPower | None = declare("Bought a day ahead; negative if sold", None)
    peak_price_per_mw: Annotated[float, between(0, 1e12)] = declare("On a higher peak import", 0.0)
    peak_so_far_mw: Annotated[float, between(0, 1e12)] = declare("What is paid for already", 0.0)
    forecast: Annotated[dict, forecast_of(_Series)] | None = declare("What roll expects", None)

    def part(self) -> Grid:
        given, own = self.model_fields_set, dict(self)
        if self.position_mw is not None or {*_IMBALANCE} & {*given, *(self.forecast or ())}:
            self._check_imbalance()
            if self.position_mw is None and "sell_price_per_mwh" not in given:
                own["sell_price_per_mwh"] = self.buy_price_per_mwh
        else:
            for way, trade in (("import", "buy"), ("export", "sell")):
                limit, price = f"{way}_limit_mw", f"{trade}_price_per_mwh"
                if own[limit].any() and price not in given:
                    raise InputError(f"grid: the key {price!r} is missing, and {limit} is above 0")
                if price in given and limit not in given:
                    raise InputError(f"grid: {price} is given, so give {limit} too")
        return Grid(**{name: own[name] for name in (*_Series.model_fields, "position_mw")})

    def peak(self, bought: str, saved: Saved) -> Peak | None:
        """``bought`` names the flow of imports."""
        if "peak_price_per_mw" not in self.model_fields_set:
            if "peak_so_far_mw" in self.model_fields_set:
                raise InputError("grid: peak_so_far_mw is given, so give peak_price_per_mw too")
            return None
        return Peak(self.peak_price_per_mw, saved.get(self.peak_so_far_mw, "peak_mw"), bought)

    def _check_imbalance(self) -> None:
        given, series, prices = self.model_fields_set, self._place.series, _IMBALANCE
        cause = "an imbalance price" if self.position_mw is None else "position_mw"
        for key in ("buy_price_per_mwh", *prices):
            if key not in given:
                raise InputError(f"grid: the key {key!r} is missing, and {cause} is given")
        if not given & {"import_limit_mw", "export_limit_mw"}:
            raise InputError(f"grid: {cause} is given, so give import_limit_mw too")
        for place, own in (("grid", {}), ("grid.forecast", self.forecast or {})):
            short, long = (own.get(key, getattr(self, key)) for key in prices)
            if (over := long - short).max() > _PRICE_TICK:
                time = series.horizon.local(series.horizon.edges_s[over.argmax()]).isoformat()
                raise InputError(f"{place}: {prices[1]} exceeds {prices[0]} at {time}")
        if self.position_mw is None:
            series.notes.append(NO_POSITION)
        elif "sell_price_per_mwh" in given:
            series.notes.append("grid.sell_price_per_mwh: has no effect beside position_mw")
