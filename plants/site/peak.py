"""A charge on the highest import of a billing period, which outlasts the horizon."""

from dataclasses import dataclass, field

import numpy as np

from plants.arrays import Array
from plants.site.draft import Draft
from plants.site.keys import Saved
from plants.site.part import Flows, Money, Part


@dataclass(frozen=True)
class Peak(Part):
    """Only a rise over ``so_far_mw`` is paid. ``bought`` names the flow of imports."""

    price_per_mw: float
    so_far_mw: float
    bought: str = field(compare=False)

    sized = carries = ("so_far_mw",)

    def add_to(self, draft: Draft) -> None:
        """The peak is the import plus the room under it, and each step hands it to the next."""
        bought = draft.columns[self.bought]
        most_mw = 1.1 * float(draft.upper_of(bought).max())
        if not self.price_per_mw or self.so_far_mw >= most_mw:
            return
        rows = draft.add_rows(self.so_far_mw * (draft.steps == 0), draft.steps)
        under = draft.add("under_peak", 0.0 * draft.steps, 1.1 * most_mw)
        for columns in (bought, under):
            draft.put(rows, columns, 1.0)
            draft.put(rows[1:], columns[:-1], -1.0)
        draft.put(rows[:1], draft.add("higher_peak", -self.price_per_mw, most_mw), -1.0)
        draft.ceilings.append((bought, under))

    def peak_mw(self, flows: Flows) -> Array:
        """At the end of each step."""
        return np.maximum.accumulate(flows[self.bought].clip(self.so_far_mw))

    def money(self, flows: Flows) -> Money:
        return Money(power_cost=self.price_per_mw * (self.peak_mw(flows)[-1] - self.so_far_mw))

    def columns(self, flows: Flows) -> dict[str, Array]:
        return {"peak_mw": self.peak_mw(flows)}

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        return {"so_far_mw": float(self.peak_mw(flows)[steps - 1])}

    def saved(self, flows: Flows) -> dict[str, float]:
        return {"peak_mw": float(self.peak_mw(flows)[-1])}

    def restored(self, saved: Saved) -> dict[str, float]:
        return {"so_far_mw": saved.get(self.so_far_mw, "peak_mw")}
