"""Sales of hydrogen beyond the demands."""

from dataclasses import dataclass

import numpy as np

from plants.arrays import Array
from plants.errors import InputError
from plants.site.draft import Draft
from plants.site.keys import AmountSeries, PartKeys
from plants.site.part import Flows, Money, Part
from plants.site.rows import MW_PER_NM3_H
from plants.tables.keys import declare


@dataclass(frozen=True, eq=False)
class Sales(Part):
    price_per_nm3: Array
    limit_nm3_h: Array

    sized = ("limit_nm3_h",)

    def add_to(self, draft: Draft) -> None:
        if draft.rows.hydrogen_steps:
            most = np.minimum(MW_PER_NM3_H * self.limit_nm3_h, draft.most_taken)
            sales = draft.add_hydrogen("sales", self.price_per_nm3, most)
            draft.outlets.append((sales, draft.steps, True))

    def money(self, flows: Flows) -> Money:
        return Money(hydrogen_revenue=flows.worth("sales", self.price_per_nm3))

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"sales_nm3_h": flows["sales"]}


class SalesKeys(PartKeys):
    """Sales of hydrogen beyond the demands."""

    sales_limit_nm3_h: AmountSeries | None = declare("At 0, only the demands take hydrogen", None)
    price_per_nm3: AmountSeries = declare("Needed unless the limit is 0", 0.0)

    def part(self) -> Sales:
        price, limit = self.price_per_nm3, self.sales_limit_nm3_h
        limit = np.full(price.size, np.inf) if limit is None else limit
        if limit.any() and "price_per_nm3" not in self.model_fields_set:
            raise InputError("hydrogen: give either price_per_nm3 or price_per_kg")
        return Sales(price, limit)
