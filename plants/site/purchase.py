"""A position that is still to be chosen, level within each period of the market."""

from dataclasses import dataclass

from plants.arrays import Array, Indices
from plants.site.draft import Draft
from plants.site.grid import Grid
from plants.site.part import Part


@dataclass(frozen=True, eq=False)
class Purchase(Part):
    """It stands in for a `Position` in the programme of a bid; no schedule is judged with it.

    ``period`` has each step's number, and ``bought`` names the flow of imports.
    """

    period: Indices
    least_mw: float
    most_mw: float
    grid: Grid
    bought: str

    def add_to(self, draft: Draft) -> None:
        """All power trades at the day-ahead price, and an imbalance pays its distance from that."""
        grid, bought, sold = self.grid, draft.columns[self.bought], draft.columns["sold"]
        short = draft.hours * (grid.import_per_mwh - grid.buy_price_per_mwh)
        long = draft.hours * (grid.buy_price_per_mwh - grid.export_per_mwh)
        draft.credit(bought, short)
        draft.credit(sold, long)
        none = [0.0] * (self.period[-1] + 1)
        purchase = draft.add("purchase", none, self.most_mw, self.least_mw)
        rows = draft.add_rows(0.0 * short, draft.steps)
        for columns, sign in (
            (bought, 1.0),
            (sold, -1.0),
            (purchase[self.period], -1.0),
            (draft.add("short", -short, _reach_mw(draft, bought, -self.least_mw)), -1.0),
            (draft.add("long", -long, _reach_mw(draft, sold, self.most_mw)), 1.0),
        ):
            draft.put(rows, columns, sign)


def _reach_mw(draft: Draft, flow: Indices, against_mw: float) -> Array:
    return 1.1 * (draft.upper_of(flow) + against_mw)
