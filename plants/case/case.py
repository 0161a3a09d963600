"""A scheduling case with every series resolved to one value per step."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plants.arrays import Array, Indices, Mask
from plants.case.final_value import FinalValue
from plants.case.frost import frost_floor_c
from plants.case.market import Market
from plants.case.pins import Pins
from plants.site.rows import MW_PER_NM3_H
from plants.site.site import Site
from plants.tables.horizon import Horizon
from plants.units import balances
from plants.units.stack import power_at_flow_mw
from plants.units.unit import PRODUCTION, Fleet, Unit

# How far a running unit is taken to cool while it flushes.
_COOLING_K = 10.0


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """A plant and its day. Make one with `load_case` or `build_case`, which check the input.

    Attributes:
        ambient_c: Air temperature, by unit and step.
        in_outage: Whether a unit must be idle, by unit and step.
        forecast: The site as a rolling horizon expects it, if that differs.
        notes: What the readers of its files inferred, filled, clipped or left out.
        pins: The states and caps that an operator has fixed, if any.
        tripped: Where a unit stops at once, whatever its ramps, by unit and step; if anywhere.
        market, scenarios: For a bid: its rules, and how the series may turn out.
    """

    horizon: Horizon
    names: tuple[str, ...]
    units: tuple[Unit, ...]
    site: Site
    ambient_c: Array
    in_outage: Mask
    final_value: FinalValue = FinalValue()  # noqa: RUF009
    forecast: Site | None = None
    notes: tuple[str, ...] = ()
    pins: Pins | None = None
    tripped: Mask | None = None
    market: Market = Market()  # noqa: RUF009
    scenarios: "Scenarios | None" = None

    @cached_property
    def bounds(self) -> Pins:
        """The pins, with the rest of a least run time, and no production in the step of a trip."""
        pins = self.pins or Pins.none(self.in_outage.shape)
        if self.initial_run_steps.any():
            owed = np.arange(self.horizon.steps) < self.initial_run_steps[:, None]
            pins = pins._replace(least_state=np.where(owed, PRODUCTION, pins.least_state))
        if self.tripped is None:
            return pins
        return pins._replace(most_stack_mw=np.where(self.tripped, 0.0, pins.most_stack_mw))

    @property
    def available_mw(self) -> Array:
        """The most power that the site can give its units, by step."""
        return self.site.available_mw

    @cached_property
    def price_per_mwh(self) -> Array:
        """The price of the cheapest power, by step. Units pay it, and the site pays the rest.

        It is below zero wherever wasting power could pay, as it can to meet a renewable share,
        or to use up a supply that cannot be curtailed.
        """
        site, lowest = self.site, self.site.lowest_price_per_mwh
        wasting = (site.must_take_mw > site.grid.export_limit_mw) | bool(site.rows.shares)
        return np.where(wasting, np.minimum(lowest, -1e-9), lowest)

    @cached_property
    def hydrogen_price_per_nm3(self) -> Array:
        """What units are paid for hydrogen, by step. The site gains or loses the difference.

        Where it is owed or stored, a sales price says little of its worth, and may be zero.
        """
        site = self.site
        if not site.couples_hydrogen:
            return site.sales.price_per_nm3
        paid = [np.abs(s.price_per_mwh).mean() for s in site.sources if s.available_mw.any()]
        cost_per_nm3 = MW_PER_NM3_H * max([*paid, 1.0])
        return np.maximum(site.sales.price_per_nm3, 0.5 * cost_per_nm3)

    @cached_property
    def initial_temperature_c(self) -> Array:
        """Each unit's temperature at the start: fixed, given, or else ambient."""
        temperature_c = self.ambient_c[:, 0].copy()
        for index, unit in enumerate(self.units):
            if not unit.thermal_dynamics:
                temperature_c[index] = unit.fixed_temperature_c
            elif unit.initial_temperature_c is not None:
                temperature_c[index] = unit.initial_temperature_c
        return temperature_c

    @cached_property
    def initial_rest_steps(self) -> Indices:
        """The steps for which each unit must still stay idle at the start."""
        return np.array(
            [
                self.horizon.steps_covering(unit.min_idle_hours - unit.initial_state_hours)
                if unit.initial_state == "idle" and unit.initial_state_hours is not None
                else 0
                for unit in self.units
            ]
        )

    @cached_property
    def initial_run_steps(self) -> Indices:
        """The steps for which each unit must still produce at the start, unless it trips."""
        steps = np.array(
            [
                self.horizon.steps_covering(unit.min_run_hours - unit.initial_state_hours)
                if unit.initial_state == "production" and unit.initial_state_hours is not None
                else 0
                for unit in self.units
            ]
        )
        steps *= ~self.in_outage[:, 0]
        return steps if self.tripped is None else steps * ~self.tripped[:, 0]

    @cached_property
    def frost_floor_c(self) -> Array | None:
        """The least temperature at the end of each step, by (unit, step), if any unit has one."""
        if all(unit.frost_limit_c is None for unit in self.units):
            return None
        initial = self.initial_temperature_c, self.initial_rest_steps
        return frost_floor_c(self.units, self.horizon, self.ambient_c, self.in_outage, initial)

    @cached_property
    def initial_start_up_steps(self) -> Indices:
        """The steps for which each unit is still starting up at the start."""
        return np.array([self.horizon.steps_covering(u.initial_start_up_hours) for u in self.units])

    @cached_property
    def initial_stack_mw(self) -> Array:
        """Where a move of power counts from: that given, or else what the initial flow takes."""
        stack_mw = np.zeros(len(self.units))
        for index, unit in enumerate(self.units):
            if unit.initial_flow_nm3_h and balances.minds_last_power(unit):
                stack_mw[index] = unit.initial_stack_mw or power_at_flow_mw(
                    unit, unit.initial_flow_nm3_h, self.initial_temperature_c[index]
                )
        return stack_mw

    @cached_property
    def flushing_flow_nm3_h(self) -> Array:
        """For each unit that starts with too much HTO, the most that it must make to flush that."""
        over = [u.initial_hto_percent > balances.planned_hto_percent(u) for u in self.units]
        if not any(over):
            return np.zeros(len(self.units))
        # An idle unit may have cooled right down by the time that it starts.
        idle = np.array([unit.initial_state == "idle" for unit in self.units])
        coldest_c = self.initial_temperature_c - np.where(idle, np.inf, _COOLING_K)
        coldest_c = np.maximum(coldest_c, self.ambient_c.min(axis=1))
        coldest_c = np.minimum(coldest_c, self.initial_temperature_c)
        fleet, hours = Fleet(self.units, dimensions=1), self.horizon.step_hours
        flow_nm3_h = balances.sure_flow_nm3_h(fleet, coldest_c, hours)
        # Inside its margin a unit can afford to warm up first, and a slow flush could use the rest.
        may_wait = fleet.initial_hto_percent <= fleet.hto_limit_percent
        may_wait &= balances.heater_limit_mw(fleet) > 0
        warm_nm3_h = balances.sure_flow_nm3_h(fleet, balances.planned_hottest_c(fleet), hours)
        warm_nm3_h = np.minimum(warm_nm3_h, fleet.ramp_up_nm3_h_per_h * hours)
        return over * np.maximum(flow_nm3_h, may_wait * warm_nm3_h)

    def __repr__(self) -> str:
        horizon = self.horizon
        return (
            f"Case({len(self.units)} units, {horizon.steps} steps of {horizon.step_minutes} min "
            f"from {horizon.start.isoformat()})"
        )


class Scenarios(NamedTuple):
    """Cases that differ only in their series, and the one with the mean of each series."""

    cases: tuple[Case, ...]
    probabilities: Array
    mean: Case
