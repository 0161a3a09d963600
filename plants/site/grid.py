"""The grid connection. Power is never bought and sold in one step."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from plants.arrays import Array, Mask
from plants.errors import InputError
from plants.site.draft import Draft
from plants.site.keys import PartKeys
from plants.site.part import Flows, Money, Part
from plants.site.supply import Supply
from plants.tables.keys import declare
from plants.tables.series import Power, PowerPrice, forecast_of


@dataclass(frozen=True, eq=False)
class Import(Supply):
    """What is bought, as the last of the site's sources."""

    resale_pays: Mask = field(kw_only=True)

    def add_to(self, draft: Draft) -> None:
        most_mw = np.minimum(self.available_mw, 1.1 * draft.most_drawn)
        bought = draft.add_power(self.flow, self.price_per_mwh, most_mw, -1.0)
        draft.exclusions.append((bought, draft.columns["sold"], self.resale_pays))

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"bought_mw": flows[self.flow]}


@dataclass(frozen=True, eq=False)
class Grid(Part):
    """As a part it sells, and its `source` buys."""

    import_limit_mw: Array
    export_limit_mw: Array
    buy_price_per_mwh: Array
    sell_price_per_mwh: Array
    tariff_per_mwh: Array

    sized, powered = ("export_limit_mw",), ("import_limit_mw",)

    def source(self, number: int) -> Import:
        price = self.buy_price_per_mwh + self.tariff_per_mwh
        pays = self.sell_price_per_mwh > price
        return Import("grid", self.import_limit_mw, price, False, number, resale_pays=pays)

    def add_to(self, draft: Draft) -> None:
        draft.most_sold = np.minimum(self.export_limit_mw, draft.most_own)
        draft.add_power("sold", self.sell_price_per_mwh, draft.most_sold, 1.0)

    def money(self, flows: Flows) -> Money:
        return Money(power_revenue=flows.worth("sold", self.sell_price_per_mwh))

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"sold_mw": flows["sold"]}


class _Series(PartKeys):
    import_limit_mw: Power = declare("The most that can be bought", 0.0)
    export_limit_mw: Power = declare("The most that can be sold", 0.0)
    buy_price_per_mwh: PowerPrice = declare("Needed where the import limit is above 0", 0.0)
    sell_price_per_mwh: PowerPrice = declare("Needed where the export limit is above 0", 0.0)
    tariff_per_mwh: PowerPrice = declare("Paid on top of the buying price", 0.0)


class GridKeys(_Series):
    """A connection to the grid. Without one, both limits are 0."""

    forecast: Annotated[dict, forecast_of(_Series)] | None = declare("What roll expects", None)

    def part(self) -> Grid:
        for way, trade in (("import", "buy"), ("export", "sell")):
            limit, price = f"{way}_limit_mw", f"{trade}_price_per_mwh"
            if getattr(self, limit).any() and price not in self.model_fields_set:
                raise InputError(f"grid: the key {price!r} is missing, and {limit} is above 0")
            if price in self.model_fields_set and limit not in self.model_fields_set:
                raise InputError(f"grid: {price} is given, so give {limit} too")
        return Grid(**{name: getattr(self, name) for name in _Series.model_fields})
