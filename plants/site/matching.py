"""Match consumption with renewable output in each hour or month, as certificates of hydrogen ask.

Output counts whether it is used or sold, so power from the grid qualifies as far as the site's own
is exported in the same period. The rule is that of Delegated Regulation (EU) 2023/1184.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Self

import numpy as np

from plants.arrays import Array, Indices
from plants.site.draft import Draft
from plants.site.keys import PartKeys, Saved
from plants.site.part import GRACE, Flows, Miss, Part, summed_miss
from plants.site.supply import Supply
from plants.tables.horizon import Horizon
from plants.tables.keys import Fraction, between, declare, one_of

_Energy = Annotated[float, between(0, 1e12)]
_SAVED = {"renewable_mwh": "matching_renewable_mwh", "consumed_mwh": "matching_consumed_mwh"}


@dataclass(frozen=True, eq=False)
class Matching(Part):
    """The share is a promise, in each period and in the part of one that a horizon ends in.

    Attributes:
        period, following: The number of each step's period, and that of the step after it.
        renewable_mwh, consumed_mwh: Those of the first period before the horizon.
        weights: What each flow of power adds to the output and to the consumption, by its name.
        binding_steps: If given, the share must also hold after so many steps.
    """

    period: Indices
    following: Indices
    least: float
    renewable_mwh: float
    consumed_mwh: float
    weights: tuple[tuple[str, float, float], ...] = field(compare=False)
    binding_steps: int | None = None

    sized = carries = ("renewable_mwh", "consumed_mwh")

    @cached_property
    def ends(self) -> Indices:
        """The last step of each period."""
        return np.r_[np.flatnonzero(np.diff(self.period)), self.period.size - 1]

    def add_to(self, draft: Draft) -> None:
        if not self.least:
            return
        ends = np.union1d(self.ends, min(self.binding_steps or np.inf, self.period.size) - 1)
        ends, owed_mwh = ends.astype(int), self.least * self.consumed_mwh - self.renewable_mwh
        rows = draft.add_rows(owed_mwh / draft.hours * (ends == ends[0]), ends)
        most = np.full(ends.size, abs(owed_mwh) / draft.hours)
        for flow, output, consumed in self.weights:
            columns = draft.columns[flow]
            draft.put(rows[ends.searchsorted(draft.steps)], columns, output - self.least * consumed)
            most += self._so_far(draft.upper_of(columns))[ends]
        draft.add_shortfall("unmatched", rows, 0.0, most)
        draft.put(rows, spare := draft.add("matched", 0.0, 1.1 * most), -1.0)
        goes_on = np.diff(self.period[ends]) == 0
        draft.put(rows[1:][goes_on], spare[:-1][goes_on], 1.0)
        draft.priced_rows.append(rows)

    def _so_far(self, values: Array) -> Array:
        """The sum over its period up to each step."""
        sums = np.r_[0.0, values.cumsum()]
        return sums[1:] - sums[self.period.searchsorted(self.period)]

    def powers_mw(self, flows: Flows) -> Array:
        """The renewable output and the consumption, by step."""
        return np.sum([np.outer(own, flows[flow]) for flow, *own in self.weights], axis=0)

    def energies_mwh(self, flows: Flows) -> Array:
        """The same from the start of its period to the end of each step."""
        earlier_mwh = np.outer(
            [self.renewable_mwh, self.consumed_mwh], self.period == self.period[0]
        )
        return earlier_mwh + flows.hours * np.array(list(map(self._so_far, self.powers_mw(flows))))

    def columns(self, flows: Flows) -> dict[str, Array]:
        """What a battery gives qualifies as far as all that it took did."""
        output_mwh, consumed_mwh = self.energies_mwh(flows)[:, self.ends]
        share = np.where(consumed_mwh > 1e-9, output_mwh / consumed_mwh.clip(1e-9), 1.0).clip(0, 1)
        share = share[self.ends.searchsorted(np.arange(self.period.size))]
        if "charge" in flows:
            direct_mw, given_mw = self.powers_mw(flows)[1], flows["discharge"]
            stored = share @ flows["charge"] / max(flows["charge"].sum(), 1e-12)
            share += (stored - share) * given_mw / (given_mw + direct_mw.clip(1e-12))
        return {"qualifying_share": share}

    def missed(self, flows: Flows, horizon: Horizon) -> list[Miss]:
        output_mwh, consumed_mwh = self.energies_mwh(flows)[:, self.ends]
        lack_mwh, by_step = self.least * consumed_mwh - output_mwh, np.zeros(self.period.size)
        firsts = np.r_[0, self.ends[:-1] + 1]
        by_step[firsts] = lack_mwh * (lack_mwh > GRACE * consumed_mwh)
        return summed_miss(by_step, horizon, "the matching of renewable power")

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        is_open = self.following[steps - 1] == self.period[steps - 1]
        so_far_mwh = is_open * self.energies_mwh(flows)[:, steps - 1].clip(0)
        return dict(zip(self.carries, so_far_mwh.tolist(), strict=True))

    def saved(self, flows: Flows) -> dict[str, float]:
        return {_SAVED[name]: mwh for name, mwh in self.carried(flows, self.period.size).items()}

    def restored(self, saved: Saved) -> dict[str, float]:
        return {name: saved.get(getattr(self, name), key) for name, key in _SAVED.items()}

    def binding(self, steps: int) -> Self:
        return replace(self, binding_steps=steps)


class MatchingKeys(PartKeys):
    """The matching in time of renewable power."""

    saved_as = dict.fromkeys(_SAVED.values(), "the matching")

    period: Annotated[str, one_of("hour", "month")] = declare("Within which power is matched")
    min_share: Fraction = declare("Of each period's consumption; at 0 it is only reported", 0.0)
    renewable_mwh: _Energy = declare("The output so far in the first period", 0.0)
    consumed_mwh: _Energy = declare("The consumption so far in it", 0.0)

    def part(self, sources: Sequence[Supply], has_base_load: bool, saved: Saved) -> Matching:
        horizon = self._place.series.horizon
        times = [horizon.local(edge_s) for edge_s in horizon.edges_s]
        numbers = [12 * time.year + time.month for time in times]
        if self.period == "hour":
            numbers = [round(t.timestamp() - 60 * t.minute - t.second) for t in times]
        period = np.maximum.accumulate(numbers)
        weights = [(source.flow, float(source.renewable), 1.0) for source in sources]
        weights += [("sold", 0.0, -1.0)] + [("base_load", 0.0, -1.0)] * has_base_load
        so_far = self.renewable_mwh, self.consumed_mwh
        part = Matching(period[:-1], period[1:], self.min_share, *so_far, tuple(weights))
        return replace(part, **part.restored(saved))  # type: ignore[arg-type]
