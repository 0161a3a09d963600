"""The least share of the energy consumed that is renewable."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from plants.arrays import Array
from plants.site.draft import Draft
from plants.site.keys import PartKeys
from plants.site.part import Flows, Part
from plants.site.supply import Supply
from plants.tables.keys import Fraction, declare


@dataclass(frozen=True)
class RenewableShare(Part):
    """All power from sources that are not renewable counts as consumed.

    Attributes:
        spare_mwh: Such energy that earlier hours were allowed but did not use.
        binding_steps: If given, the share must also hold over so many first steps.
        weights: How much of the spare energy each flow of power uses up, by its name.
    """

    least: float = 0.0
    spare_mwh: float = 0.0
    binding_steps: int | None = None
    weights: tuple[tuple[str, float], ...] = field(default=(), compare=False)

    sized = carries = ("spare_mwh",)

    def add_to(self, draft: Draft) -> None:
        for row, end in enumerate(draft.rows.share_ends, start=draft.rows.share.start):
            draft.linking_rhs[row] = spare = self.spare_mwh / draft.hours
            for flow, weight in self.weights:
                draft.put(row, draft.columns[flow][:end], weight)
            draft.priced_rows.append(np.array([row]))
            most = 1.1 * end * draft.most_drawn + max(spare, 0.0)
            draft.put(row, draft.add(f"spare{end}", 0.0, most), 1.0)

    def binding(self, steps: int) -> Self:
        return replace(self, binding_steps=steps)

    def left_mwh(self, flows: Flows) -> Array:
        """The spare energy at the end of each step."""
        used_mw = np.sum([weight * flows[flow] for flow, weight in self.weights], axis=0)
        return self.spare_mwh - flows.hours * used_mw.cumsum()

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        return {"spare_mwh": max(float(self.left_mwh(flows)[steps - 1]), 0.0)}


class ShareKeys(PartKeys):
    min_renewable_share: Fraction = declare("Of the energy that the site consumes", 0.0)

    def part(self, sources: list[Supply]) -> RenewableShare:
        allowed = 1 - self.min_renewable_share
        weights = ((source.flow, (not source.renewable) - allowed) for source in sources)
        return RenewableShare(self.min_renewable_share, weights=(("sold", allowed), *weights))
