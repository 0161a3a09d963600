"""A battery. It loses energy on the way in and out, and never does both in one step."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Self

import numpy as np

from plants.arrays import Array
from plants.errors import InputError
from plants.site.draft import Draft, Load
from plants.site.keys import PartKeys, Saved
from plants.site.part import GRACE, LEAST_MWH, Flows, Miss, Money, Part
from plants.tables.horizon import Horizon
from plants.tables.keys import between, declare

# How far above its capacity it may be measured, as a share of that.
_MOST_OVERFILLED = 0.1

_Size = Annotated[float, between(0, 1e9)]
_Efficiency = Annotated[float, between(0.1, 1, "a fraction from 0.1 to 1, such as 0.95")]


@dataclass(frozen=True)
class Battery(Part):
    """Powers are at the site's side of it. Found under its least level, it gets no lower."""

    capacity_mwh: float
    min_mwh: float
    initial_mwh: float
    final_mwh: float
    charge_limit_mw: float
    discharge_limit_mw: float
    charge_efficiency: float
    discharge_efficiency: float
    cost_per_mwh: float

    sized = ("capacity_mwh", "min_mwh", "initial_mwh", "final_mwh")
    sized += ("charge_limit_mw", "discharge_limit_mw")  # type: ignore[assignment]
    carries = ("initial_mwh",)

    @property
    def floor_mwh(self) -> float:
        return min(self.min_mwh, self.initial_mwh)

    @property
    def owed_mwh(self) -> float:
        """The level that it must end with."""
        return self.final_mwh if self.final_mwh > self.min_mwh else self.floor_mwh

    def add_to(self, draft: Draft) -> None:
        steps, none = draft.steps, np.zeros(draft.steps.size)
        levels_mwh = self.floor_mwh, self.initial_mwh, self.owed_mwh, self.capacity_mwh
        floor, initial, final, full = np.array(levels_mwh) / draft.hours
        most_in = min(self.charge_limit_mw, (full - floor) / self.charge_efficiency)
        most_out = min(self.discharge_limit_mw, (full - floor) * self.discharge_efficiency)
        draft.most_drawn, draft.most_own = draft.most_drawn + most_in, draft.most_own + most_out
        charge = draft.add_power("charge", none, none + most_in, 1.0)
        discharge = draft.add_power("discharge", none + self.cost_per_mwh, none + most_out, -1.0)
        level = draft.add("charged", none, full, floor)
        balance = draft.add_rows(initial * (steps == 0), steps)
        draft.put(balance, level, 1.0)
        draft.put(balance[1:], level[:-1], -1.0)
        draft.put(balance, charge, -self.charge_efficiency)
        draft.put(balance, discharge, 1 / self.discharge_efficiency)
        draft.loads.append(Load(1.0, charge, discharge))
        # Burning energy also pays if it makes room for later power that is paid for.
        draft.exclude("cycle", charge, discharge, draft.paid[::-1].cumsum()[::-1] > 0)
        if final > floor:
            row = draft.add_rows(np.array([final]), steps[-1:])
            draft.put(row, level[-1:], 1.0)
            draft.add_shortfall("uncharged", row, full, final - floor, weight=0.5)
            draft.put(row, draft.add("overcharged", 0.0, 1.1 * (full - final)), -1.0)

    def level_mwh(self, flows: Flows) -> Array:
        """At the end of each step."""
        in_mw, out_mw = self.charge_efficiency * flows["charge"], flows["discharge"]
        return (
            self.initial_mwh + flows.hours * (in_mw - out_mw / self.discharge_efficiency).cumsum()
        )

    def money(self, flows: Flows) -> Money:
        return Money(power_cost=flows.hours * self.cost_per_mwh * float(flows["discharge"].sum()))

    def columns(self, flows: Flows) -> dict[str, Array]:
        own = {f"battery_{name}_mw": flows[name] for name in ("charge", "discharge")}
        return own | {"battery_mwh": self.level_mwh(flows)}

    def missed(self, flows: Flows, horizon: Horizon) -> Iterator[Miss]:
        if (
            mwh := self.owed_mwh - self.level_mwh(flows)[-1]
        ) > LEAST_MWH + GRACE * self.capacity_mwh:
            yield Miss(horizon.edges_s[-1], mwh, "the battery's final level", "MWh")

    def carried(self, flows: Flows, steps: int) -> dict[str, float]:
        level_mwh = self.level_mwh(flows)[steps - 1]
        return {"initial_mwh": float(np.clip(level_mwh, self.floor_mwh, self.capacity_mwh))}

    def saved(self, flows: Flows) -> dict[str, float]:
        return {"battery_mwh": self.carried(flows, flows["charge"].size)["initial_mwh"]}

    def restored(self, saved: Saved) -> dict[str, float]:
        level_mwh = saved.get(self.initial_mwh, "battery_mwh")
        if level_mwh > (1 + _MOST_OVERFILLED) * self.capacity_mwh:
            raise InputError(
                f"{saved.place}: battery_mwh: must not exceed the battery's capacity by more than "
                f"{_MOST_OVERFILLED:.0%}"
            )
        return {"initial_mwh": min(level_mwh, self.capacity_mwh)}

    def going_on(self) -> Self:
        return replace(self, final_mwh=self.min_mwh)


class BatteryKeys(PartKeys):
    """A battery."""

    saved_as = {"battery_mwh": "the battery"}  # noqa: RUF012

    capacity_mwh: _Size = declare("The most that it holds")
    charge_limit_mw: _Size = declare("The most that it draws")
    discharge_limit_mw: _Size | None = declare("The most that it gives; by default the same", None)
    min_mwh: _Size = declare("The least level", 0.0)
    initial_mwh: _Size | None = declare("The level at the start; by default the least", None)
    final_mwh: _Size | None = declare("The least level at the end; by default initial_mwh", None)
    charge_efficiency: _Efficiency = declare("The share of what it draws that is stored", 0.95)
    discharge_efficiency: _Efficiency = declare("The share of that which it gives", 0.95)
    cost_per_mwh: _Size = declare("For its wear, on what it gives", 0.0)

    def part(self, saved: Saved) -> Battery:
        for name in ("min_mwh", "initial_mwh", "final_mwh"):
            if (getattr(self, name) or 0.0) > self.capacity_mwh:
                raise InputError(f"battery.{name}: must not exceed capacity_mwh")
        if self.final_mwh is not None and self.final_mwh < self.min_mwh:
            raise InputError("battery.final_mwh: must not be below min_mwh")
        initial = self.min_mwh if self.initial_mwh is None else self.initial_mwh
        defaults = {"initial_mwh": initial, "final_mwh": initial}
        defaults["discharge_limit_mw"] = self.charge_limit_mw
        battery = Battery(**defaults | {name: own for name, own in self if own is not None})
        return replace(battery, **battery.restored(saved))
