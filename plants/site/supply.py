"""A supply of power. By default, what is neither used nor sold on is curtailed and not paid."""

from dataclasses import dataclass, field
from typing import Annotated

import numpy as np

from plants.arrays import Array
from plants.site.draft import Bargain, Draft
from plants.site.keys import PartKeys
from plants.site.part import GRACE, Flows, Miss, Money, Part, summed_miss
from plants.tables.horizon import Horizon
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
    take_or_pay: bool = False
    curtailable: bool = True

    powered = ("available_mw",)

    @property
    def flow(self) -> str:
        return f"source{self.number}"

    @property
    def is_bound(self) -> bool:
        """Whether a contract has more to say of it than its price."""
        return self.take_or_pay or not self.curtailable

    @property
    def marginal_per_mwh(self) -> Array:
        """What it costs to take one more."""
        return self.price_per_mwh * (not self.take_or_pay)

    def add_to(self, draft: Draft) -> None:
        most_mw = np.minimum(self.available_mw, 1.1 * draft.most_drawn + draft.most_sold)
        taken = draft.add_power(self.flow, self.marginal_per_mwh, most_mw, -1.0)
        if self.take_or_pay:
            cost = draft.hours * float(self.available_mw @ self.price_per_mwh)
            draft.add_constant(f"paid{self.number}", -cost)
        if not self.curtailable:
            rows, owed_mw = draft.add_rows(self.available_mw, draft.steps), self.available_mw
            draft.put(rows, taken, 1.0)
            draft.add_shortfall(f"spilled{self.number}", rows, owed_mw, 1.1 * owed_mw)
            draft.bargains.append(Bargain(self.flow, owed_mw, draft.firm_price))

    def money(self, flows: Flows) -> Money:
        paid_mw = self.available_mw if self.take_or_pay else flows[self.flow]
        return Money(power_cost=flows.hours * float(paid_mw @ self.price_per_mwh))

    def missed(self, flows: Flows, horizon: Horizon) -> list[Miss]:
        left_mw = (self.available_mw - flows[self.flow]) * (not self.curtailable)
        left_mw *= left_mw > GRACE * self.available_mw
        return summed_miss(flows.hours * left_mw, horizon, f"the use of supply {self.name!r}")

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
    take_or_pay: bool = declare("Whether all that is available is paid", False)
    curtailable: bool = declare("If not, all of it must be used or sold", True)
    forecast: Annotated[dict, forecast_of(_Series)] | None = declare("What roll expects", None)

    def part(self, number: int) -> Supply:
        name = self.name or f"supply-{number + 1}"
        terms = self.renewable, number, self.take_or_pay, self.curtailable
        return Supply(name, self.available_mw, self.price_per_mwh, *terms)
