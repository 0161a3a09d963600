"""A tank of hydrogen, with its compressor."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from plants.arrays import Array
from plants.errors import InputError
from plants.site.draft import Draft, Load
from plants.site.keys import Amount, PartKeys, Saved
from plants.site.part import GRACE, LEAST_NM3, Flows, Miss, Part
from plants.site.rows import MW_PER_NM3_H
from plants.tables.horizon import Horizon
from plants.tables.keys import declare

_LEVELS = ("min_nm3", "initial_nm3", "final_nm3")
# How far above its capacity a tank may be measured, as a share of that.
_MOST_OVERFILLED = 0.1


@dataclass(frozen=True)
class Storage(Part):
    """It must end with at least ``final_nm3``, and compresses what flows in.

    A tank that starts outside its range gets no further out, and pays for each step until it is in.
    """

    capacity_nm3: float
    min_nm3: float
    initial_nm3: float
    final_nm3: float
    inflow_limit_nm3_h: float
    outflow_limit_nm3_h: float
    compression_mwh_per_nm3: float

    sized = (*_LEVELS, "capacity_nm3", "inflow_limit_nm3_h", "outflow_limit_nm3_h")
    carries = ("initial_nm3",)

    @property
    def starts_outside(self) -> bool:
        return not self.min_nm3 <= self.initial_nm3 <= self.capacity_nm3

    @property
    def reach_nm3(self) -> tuple[float, float]:
        """Its range, widened to the level that it starts at."""
        return min(self.min_nm3, self.initial_nm3), max(self.capacity_nm3, self.initial_nm3)

    @property
    def owed_nm3(self) -> float:
        """The level that it must end with. A return to its least is no promise."""
        return self.final_nm3 if self.final_nm3 > self.min_nm3 else self.reach_nm3[0]

    def add_to(self, draft: Draft) -> None:
        steps, compression = draft.steps, self.compression_mwh_per_nm3 / MW_PER_NM3_H
        initial, final, floor = map(draft.amount, (self.initial_nm3, self.final_nm3, self.min_nm3))
        most_in = min(MW_PER_NM3_H * self.inflow_limit_nm3_h, draft.most_made)
        ceiling = min(draft.amount(self.capacity_nm3), initial + 1.1 * most_in * steps.size)
        ceiling, span = max(ceiling, floor), max(ceiling, initial) - min(floor, initial)
        most_out = min(MW_PER_NM3_H * self.outflow_limit_nm3_h, 1.1 * span)
        draft.most_taken += most_out
        draft.most_drawn += most_in * compression
        inflow = draft.add_hydrogen("inflow", 0.0, most_in)
        outflow = draft.add_hydrogen("outflow", 0.0, most_out, -1.0)
        worth = draft.per_amount(draft.final_per_nm3) * (steps == steps[-1])
        level = draft.add("level", worth, ceiling, floor)
        balance = draft.add_rows(initial * (steps == 0), steps)
        held = [(level, 1.0)]
        if beyond := initial - min(max(initial, floor), ceiling):
            sign = math.copysign(1.0, beyond)
            held += [(draft.add("outside", sign * worth - draft.delay_prices, abs(beyond)), sign)]
        for columns, sign in ((inflow, -1.0), (outflow, 1.0), *held):
            draft.put(balance, columns, sign)
        for columns, sign in held:
            draft.put(balance[1:], columns[:-1], -sign)
        draft.put(steps, inflow, compression)
        draft.loads.append(Load(compression, inflow, outflow, least_mw=0.0))
        draft.exclude("cycle", inflow, outflow, draft.paid & (compression > 0))
        draft.carriers += [columns for columns, _ in held]
        spare = level[-1:]
        if final > floor:
            row = draft.add_rows(np.array([final]), steps[-1:])
            # If either must fall short, the tank does before a customer.
            draft.add_shortfall("unfilled", row, final, final - min(floor, initial), weight=0.5)
            spare = draft.add("overfilled", 0.0, 1.1 * max(ceiling - final, initial - final, 0.0))
            for columns, sign in held:
                draft.put(row, columns[-1:], sign)
            draft.put(row, spare, -1.0)
        draft.outlets.append((spare, steps[-1:], True))

    def stored_nm3_h(self, flows: Flows) -> Array:
        """The flow into the tank; negative out of it."""
        return flows["inflow"] - flows["outflow"]

    def level_nm3(self, flows: Flows) -> Array:
        """At the end of each step."""
        return self.initial_nm3 + flows.hours * self.stored_nm3_h(flows).cumsum()

    def outside_nm3(self, flows: Flows) -> Array:
        """How far it is outside its range at the end of each step."""
        level_nm3 = self.level_nm3(flows)
        return np.abs(level_nm3 - level_nm3.clip(self.min_nm3, self.capacity_nm3))

    def columns(self, flows: Flows) -> dict[str, Array]:
        drawn_mw = np.maximum(self.stored_nm3_h(flows), 0) * self.compression_mwh_per_nm3
        return {"compression_mw": drawn_mw, "storage_nm3": self.level_nm3(flows)}

    def missed(self, flows: Flows, horizon: Horizon) -> Iterator[Miss]:
        if (nm3 := self.owed_nm3 - self.level_nm3(flows)[-1]) > LEAST_NM3 + GRACE * self.final_nm3:
            yield Miss(horizon.edges_s[-1], nm3, "the storage's final level")

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        level_nm3 = self.level_nm3(flows)[steps - 1]
        inside_nm3 = np.clip(level_nm3, self.min_nm3, self.capacity_nm3)
        outside = self.starts_outside and abs(level_nm3 - inside_nm3) > LEAST_NM3
        return {
            "initial_nm3": float(np.clip(level_nm3, *self.reach_nm3) if outside else inside_nm3)
        }

    def saved(self, flows: Flows) -> dict[str, float]:
        return {"storage_nm3": self.carried(flows, flows["inflow"].size)["initial_nm3"]}

    def restored(self, saved: Saved) -> dict[str, float]:
        level_nm3 = saved.get(self.initial_nm3, "storage_nm3")
        check_level(f"{saved.place}: storage_nm3", level_nm3, self.capacity_nm3)
        return {"initial_nm3": level_nm3}

    def going_on(self) -> Self:
        return replace(self, final_nm3=self.min_nm3)


class StorageKeys(PartKeys):
    """A tank of hydrogen."""

    saved_as = {"storage_nm3": "the storage"}  # noqa: RUF012

    capacity_nm3: Amount = declare("The most that it holds")
    min_nm3: Amount = declare("The least level", 0.0)
    initial_nm3: Amount | None = declare("The level at the start; by default the least", None)
    final_nm3: Amount | None = declare("The least level at the end; by default initial_kg", None)
    inflow_limit_nm3_h: Amount | None = declare("The most that flows in", None)
    outflow_limit_nm3_h: Amount | None = declare("The most that flows out", None)
    compression_kwh_per_nm3: Amount = declare("Drawn for what flows in", 0.0)

    def part(self, saved: Saved, valued: bool) -> Storage:
        """Unless what is left is ``valued``, it ends by default at the case's own first level."""
        least, most, place = self.min_nm3, self.capacity_nm3, self._place
        own = least if self.initial_nm3 is None else self.initial_nm3
        final = (least if valued else own) if self.final_nm3 is None else self.final_nm3
        for name, level in (("min_nm3", least), ("final_nm3", self.final_nm3 or 0.0)):
            if level > most * (1 + 1e-9):
                raise InputError(f"{place.of(name)}: must not exceed {place.spelt['capacity_nm3']}")
        if self.final_nm3 is not None and final < least * (1 - 1e-9):
            raise InputError(f"{place.of('final_nm3')}: must not be below {place.spelt['min_nm3']}")
        check_level(place.of("initial_nm3"), own, most)
        check_level(f"{saved.place}: storage_nm3", initial := saved.get(own, "storage_nm3"), most)
        least, inside = min(least, most), min(max(initial, least), most)
        initial = inside if math.isclose(initial, inside, rel_tol=1e-9) else initial
        limits = self.inflow_limit_nm3_h, self.outflow_limit_nm3_h
        amounts = [least, initial, min(max(final, least), most)]
        amounts += [math.inf if limit is None else limit for limit in limits]
        return Storage(most, *amounts, self.compression_kwh_per_nm3 / 1000)  # type: ignore[call-arg]


def check_level(place: str, level_nm3: float, capacity_nm3: float) -> None:
    """Refuse a measured level that cannot be true."""
    if level_nm3 > (1 + _MOST_OVERFILLED) * capacity_nm3:
        raise InputError(
            f"{place}: must not exceed the storage's capacity by more than {_MOST_OVERFILLED:.0%}"
        )
