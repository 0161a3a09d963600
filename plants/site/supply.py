"""A supply: power that is paid for as far as it is used or sold on. The rest is curtailed."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from plants.arrays import Array
from plants.site.draft import Draft
from plants.site.keys import PartKeys
from plants.site.part import Flows, Money, Part
from plants.tables.keys import Name, declare
from plants.tables.series import Power, PowerPrice, forecast_of


@dataclass(frozen=True, eq=False)
class Supply(Part):
    """``number`` is its position among the site's sources."""

    name: str
    available_mw: Array
    price_per_mwh: Array
    renewable: bool = True
    number: int = field(default=0, compare=False)

    powered = ("available_mw",)

    @property
    def flow(self) -> str:
        return f"source{self.number}"

    def add_to(self, draft: Draft) -> None:
        most_mw = np.minimum(self.available_mw, 1.1 * draft.most_drawn + draft.most_sold)
        draft.add_power(self.flow, self.price_per_mwh, most_mw, -1.0)

    def money(self, flows: Flows) -> Money:
        return Money(power_cost=flows.worth(self.flow, self.price_per_mwh))

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {
            "available_mw": self.available_mw,
            "curtailed_mw": np.maximum(self.available_mw - flows[self.flow], 0.0),
            f"supply_{self.number + 1}_mw": flows[self.flow],
        }


class _Series(PartKeys):
    available_mw: Power = declare("The power on offer")
    price_per_mwh: PowerPrice = declare("Paid on what is used or sold on", 0.0)


class SupplyKeys(_Series):
    """A source of power other than the grid."""

    name: Name | None = declare("Names it in messages", None)
    renewable: bool = declare("Whether it counts towards the renewable share", True)
    forecast: Annotated[dict, forecast_of(_Series)] | None = declare("What roll expects", None)

    def part(self, number: int) -> Supply:
        name = self.name or f"supply-{number + 1}"
        return Supply(name, self.available_mw, self.price_per_mwh, self.renewable, number)
