"""Power that was bought or sold a day ahead, and the imbalance around it."""

from dataclasses import dataclass

import numpy as np

from plants.arrays import Array
from plants.site.draft import Bargain, Draft
from plants.site.grid import Grid
from plants.site.part import Flows, Money, Part


@dataclass(frozen=True, eq=False)
class Position(Part):
    """What it changes in the account of the grid, whose imports are the flow ``bought``."""

    position_mw: Array
    grid: Grid
    bought: str

    def add_to(self, draft: Draft) -> None:
        grid, size_mw = self.grid, np.abs(self.position_mw)
        spread = draft.hours * (grid.import_per_mwh - grid.export_per_mwh)
        rows, most_mw = draft.add_rows(0 * size_mw, draft.steps), 0 * size_mw
        for flow, side in ((self.bought, self.position_mw > 0), ("sold", self.position_mw < 0)):
            draft.put(rows[side], draft.columns[flow][side], 1.0)
            draft.bargains.append(Bargain(flow, size_mw * side, spread))
            most_mw = most_mw + side * draft.upper_of(draft.columns[flow])
        draft.put(rows, draft.add("within", spread, np.minimum(size_mw, 1.1 * most_mw)), -1.0)
        draft.put(rows, draft.add("beyond", 0.0, 1.1 * most_mw), -1.0)
        unused = np.where(self.position_mw > 0, grid.export_per_mwh, grid.import_per_mwh)
        gain = self.position_mw @ (unused - grid.buy_price_per_mwh)
        draft.add_constant("position", draft.hours * float(gain))

    def imbalance_mw(self, flows: Flows) -> Array:
        """Positive where the site takes more than it bought."""
        return flows[self.bought] - flows["sold"] - self.position_mw

    def money(self, flows: Flows) -> Money:
        grid, imbalance_mw = self.grid, self.imbalance_mw(flows)
        cost, revenue = (
            (sign * self.position_mw).clip(0) @ grid.buy_price_per_mwh
            + ((sign * imbalance_mw).clip(0) - flows[flow]) @ price
            for sign, flow, price in (
                (1, self.bought, grid.import_per_mwh),
                (-1, "sold", grid.export_per_mwh),
            )
        )
        return Money(power_revenue=flows.hours * revenue, power_cost=flows.hours * cost)

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"position_mw": self.position_mw, "imbalance_mw": self.imbalance_mw(flows)}
