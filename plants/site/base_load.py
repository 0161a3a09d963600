"""Power that the site draws whatever its units do."""

from dataclasses import dataclass

from plants.arrays import Array
from plants.site.draft import Draft
from plants.site.part import GRACE, Flows, Miss, Part, summed_miss
from plants.tables.horizon import Horizon


@dataclass(frozen=True, eq=False)
class BaseLoad(Part):
    """Serving it is a promise."""

    load_mw: Array

    powered = ("load_mw",)

    def add_to(self, draft: Draft) -> None:
        draft.most_drawn += float(self.load_mw.max())
        draft.base_load_mw = self.load_mw
        served = draft.add_power("base_load", 0 * self.load_mw, self.load_mw, 1.0)
        draft.put(rows := draft.add_rows(self.load_mw, draft.steps), served, 1.0)
        # It goes before any other promise.
        draft.add_shortfall("unserved", rows, self.load_mw, 1.1 * self.load_mw, weight=2.0)

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"base_load_mw": flows["base_load"]}

    def missed(self, flows: Flows, horizon: Horizon) -> list[Miss]:
        lack_mw = self.load_mw - flows["base_load"]
        lack_mw *= lack_mw > GRACE * self.load_mw
        return summed_miss(flows.hours * lack_mw, horizon, "the base load")
