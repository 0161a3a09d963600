"""What the site does in each step, and what that earns."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from plants.case import Array, Case

# Set-points cannot make an exact amount. This share of the output may be left over, unpaid.
LEFT_OVER = 1e-4


@dataclass(frozen=True, eq=False)
class Flows:
    """Mean flows, with the step as the last axis.

    Attributes:
        source_mw: Power taken from each supply, and last from the grid.
        sales_nm3_h: Hydrogen sold beyond the demands.
        stored_nm3_h: Flow into the storage; negative out of it.
        delivered_nm3_h: To each demand.
    """

    source_mw: Array
    sold_mw: Array
    sales_nm3_h: Array
    stored_nm3_h: Array
    delivered_nm3_h: Array

    def compression_mw(self, case: Case) -> Array:
        storage = case.site.storage
        return np.maximum(self.stored_nm3_h, 0) * (
            storage.compression_mwh_per_nm3 if storage else 0
        )

    def storage_nm3(self, case: Case) -> Array:
        """The level at the end of each step."""
        initial_nm3 = case.site.storage.initial_nm3 if case.site.storage else 0.0
        return initial_nm3 + case.horizon.step_hours * self.stored_nm3_h.cumsum()

    def shortfalls_nm3(self, case: Case) -> list[Array]:
        """For each demand, what is due less what is delivered, by period."""
        pairs = zip(case.site.demands, case.horizon.step_hours * self.delivered_nm3_h, strict=True)
        return [demand.range_nm3[0] - demand.by_period(nm3) for demand, nm3 in pairs]

    def spare_mwh(self, case: Case) -> Array:
        """The energy that is not renewable and could still be used, up to the end of each step."""
        site = case.site
        other_mw = self.source_mw[[not source.renewable for source in site.sources]].sum(axis=0)
        allowed_mw = (1 - site.min_renewable_share) * (self.source_mw.sum(axis=0) - self.sold_mw)
        return site.spare_mwh + case.horizon.step_hours * (allowed_mw - other_mw).cumsum()


class Money(NamedTuple):
    """The site's part of the profit: two revenues, less two costs."""

    hydrogen_revenue: float
    power_revenue: float
    power_cost: float
    shortfall_cost: float


def money(case: Case, flows: Flows) -> Money:
    site, hours = case.site, case.horizon.step_hours
    revenue, shortfall_cost = float(flows.sales_nm3_h @ site.hydrogen_price_per_nm3), 0.0
    for demand, flow, short_nm3 in zip(
        site.demands, flows.delivered_nm3_h, flows.shortfalls_nm3(case), strict=True
    ):
        revenue += float(flow @ demand.price_per_nm3)
        if (price := demand.shortfall_price_per_nm3) is not None:
            shortfall_cost += float(np.maximum(short_nm3, 0) @ demand.mean(price))
    prices = [source.price_per_mwh for source in site.sources]
    return Money(
        hours * revenue,
        hours * float(flows.sold_mw @ site.grid.sell_price_per_mwh) + 0.0,
        hours * float((flows.source_mw * prices).sum()) + 0.0,
        shortfall_cost,
    )
