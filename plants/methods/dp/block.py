"""One unit as a block of the decomposition."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from decomp import BlockError, Charges, Plan, kernel
from plants.arrays import Array, Indices
from plants.case.case import Case
from plants.methods.dp.polish.interior import polish_alone
from plants.methods.dp.pricing.earnings import worth_of
from plants.methods.dp.pricing.programme import CLOSE, COARSE, FINE, Programme, Resolution
from plants.methods.model import signals as rows
from plants.methods.model.room import room_of, tiers_of
from plants.methods.model.rules import add_own_costs
from plants.methods.model.signals import CAP, END_VALUE, ON_BONUS, PRICE, REVENUE
from plants.methods.model.step import FLOW, POWER, STATE, TRAJECTORY_ROWS
from plants.methods.model.tables import Tables
from plants.units.unit import IDLE, PRODUCTION, UNLIMITED

# Lets units share a supply that covers their standby exactly, despite rounding in the sum.
POWER_SLACK_MW = 1e-10

_LENIENCE = 1.03


class UnitBlock:
    """Prices a unit: the dynamic programme picks its states, and the polish its exact load.

    Attributes:
        signals: The unit's own prices and caps. Copy them before adjusting them.
    """

    def __init__(
        self,
        case: Case,
        tables: Tables,
        index: int,
        resolution: Resolution = FINE,
        signals: Array | None = None,
    ) -> None:
        self._name, self._horizon = case.names[index], case.horizon
        self._tables = tables.part(slice(index, index + 1))
        self._resolution, self._ruled = resolution, bool(tables.constants["ruled"][index])
        if case.site.is_plain:
            self.least_usage = float(self._tables.constants["running_mw"][0])
        self._ambient_c, self._dynamic = case.ambient_c[index], case.units[index].thermal_dynamics
        self._rows, self._sign = case.site.rows, float(tables.constants["hydrogen_sign"][index])
        self._tiers = tiers_of(case)
        self.signals = unit_signals(case, tables, [index])[0] if signals is None else signals

    @cached_property
    def fine(self) -> Programme:
        """Built on first use, and so on the worker that needs it."""
        return self._programme(self._tables, self._resolution)

    @cached_property
    def coarse(self) -> Programme:
        return self._programme(self._tables, COARSE)

    def take_grids(self, other: "UnitBlock") -> None:
        """Spare building them, given a block of the same unit in another state or other hours."""
        self.fine = other.fine.starting_from(self._tables, self._tiers)
        self.coarse = other.coarse.starting_from(self._tables, self._tiers)

    def price(self, prices: Array) -> Plan:
        """The best plan when the linking rows cost ``prices`` on top of the unit's own."""
        return self._best_plan(self.fine, prices, None)

    def price_counted(self, prices: Array, charges: Charges) -> Plan:
        return self._best_plan(self.fine, prices, charges)

    def price_in_states(self, prices: Array, trajectory: Array) -> Plan:
        """The best plan that keeps the states of a trajectory."""
        signals = self.priced(prices)
        found = [
            trajectory,
            *(self._polished(signals, trajectory) if trajectory[STATE].any() else ()),
        ]
        return self.plan(max(found, key=lambda own: self._worth(signals, own)))

    def price_closely(self, prices: Array, charges: Charges | None) -> Plan:
        """On a finer grid, whose programme is not kept: a large plant uses it once.

        It is allowed a little more HTO, which moves those nodes too, and brings out the steps that
        only just fit. The polish holds them to the true limit.
        """
        signals, trajectory = self._charged(prices, charges), self._blank()
        lenient = self._tables.constants.copy()
        lenient["hto_limit"] *= _LENIENCE
        tables = self._tables._replace(constants=lenient)
        if self._programme(tables, CLOSE).respond(signals, trajectory) < 0:
            runs = trajectory[STATE].any()
            if found := list(self._polished(signals, trajectory)) if runs else [trajectory]:
                return self._best_of(found, signals)
        return self._best_plan(self._programme(self._tables, CLOSE), prices, charges)

    def count(self, plan: Plan) -> Array:
        """Its starts; then for each step whether it is on; then whether it produces."""
        _count(self._tables.constants, plan.data, counts := np.empty(1 + 2 * self._horizon.steps))
        return counts

    def _programme(self, tables: Tables, resolution: Resolution) -> Programme:
        return Programme(tables, self._ambient_c, self._dynamic, resolution, self._tiers)

    def _charged(self, prices: Array, charges: Charges | None) -> Array:
        signals = self.priced(prices)
        if charges is not None:
            _add_charges(charges, signals)
        return signals

    def _best_plan(self, programme: Programme, prices: Array, charges: Charges | None) -> Plan:
        signals, trajectory = self._charged(prices, charges), self._blank()
        if programme.respond(signals, trajectory) >= 0:
            trajectory = self.wind_down()
        polished = self._polished(signals, trajectory) if trajectory[STATE].any() else ()
        return self._best_of([trajectory, *polished], signals)

    def _best_of(self, trajectories: list[Array], signals: Array) -> Plan:
        worths = [self._worth(signals, own) for own in trajectories]
        # The grid can make a run look just worth its start when it is not.
        if max(worths) < 0:
            trajectories = [*trajectories, self._least]
            worths.append(self._worth(signals, self._least))
        return self.plan(trajectories[worths.index(max(worths))])

    @cached_property
    def _least(self) -> Array:
        return self.wind_down()

    def _polished(self, signals: Array, trajectory: Array) -> Iterator[Array]:
        """The polish sees no cuts, so each step keeps to the side of its cut that it is on."""
        cut_price, from_mw, to_mw = signals[rows.CUT_PRICE : rows.CUT_TO + 1]
        if not cut_price.any():
            if (
                polished := polish_alone(self._tables, signals, trajectory, self._tiers)
            ) is not None:
                yield polished
            return
        beyond = trajectory[POWER] > from_mw + 1e-3 * self._tables.constants["rectifier_mw"]
        for _ in range(2):
            own, charged = signals.copy(), beyond & (trajectory[POWER] < to_mw)
            own[PRICE] += cut_price * charged
            own[CAP] = np.where((cut_price > 0) & ~beyond, np.minimum(own[CAP], from_mw), own[CAP])
            if (polished := polish_alone(self._tables, own, trajectory, self._tiers)) is None:
                return
            yield (trajectory := polished)
            if not (crossed := charged & (trajectory[POWER] < from_mw)).any():
                return
            beyond &= ~crossed

    def price_roughly(self, prices: Array) -> Plan:
        """`price` on the coarse grid and without the polish, in a quarter of the time."""
        signals, trajectory = self.priced(prices), self._blank()
        if self.coarse.respond(signals, trajectory) >= 0:
            trajectory = self.best_trajectory(signals)
        return self.plan(trajectory)

    def best_trajectory(self, signals: Array) -> Array:
        """The dynamic programme's answer to signals whose caps are the unit's own."""
        trajectory = self._blank()
        return trajectory if self.fine.respond(signals, trajectory) < 0 else self.wind_down()

    def wind_down(self) -> Array:
        """The trajectory that does the least: idle as far as ramps, pins and frost allow."""
        trajectory = self._blank()
        unit = self._tables.constants[0]
        frugal = self.signals.copy()
        frugal[REVENUE], frugal[ON_BONUS], frugal[END_VALUE] = 0.0, -1.0, 0.0
        # A fuel cell draws the least at full load, so it is charged for its hydrogen instead.
        frugal[PRICE] = (self._sign > 0) * 100 / unit["rectifier_mw"]
        frugal[REVENUE] = (self._sign < 0) * -100 / unit["top_flow"]
        if (stuck := self.fine.respond(frugal, trajectory)) >= 0:
            pinned = bool(self.signals[rows.LEAST_STATE].any())
            task = "keep its pins" if pinned else "ramp down from its initial flow"
            if unit["frost_c"] > -UNLIMITED and (stuck or not (pinned or unit["initial_flow"])):
                task = f"stay above its frost limit{' and keep its pins' * pinned}"
            raise BlockError(
                f"unit {self._name!r} cannot {task} within its limits and the power available "
                f"at {self._horizon.times[stuck].isoformat()}"
            )
        return trajectory

    def profit(self, trajectory: Array) -> float:
        """Revenue less all costs, with the worth of the final state."""
        return self._worth(self.signals, trajectory)

    def _worth(self, signals: Array, trajectory: Array) -> float:
        worth = worth_of(self._tables.constants, signals, trajectory)
        if self._tiers is not None and (prices := signals[rows.ROOM_PRICES :]).any():
            worth += float(np.vdot(prices.clip(0), self.room_mw(trajectory)))
        if not self._ruled:
            return worth
        costs = np.zeros(self._horizon.steps)
        add_own_costs(self._tables.constants, self._tables.surfaces, trajectory[None], costs)
        return worth - float(costs.sum())

    def room_mw(self, trajectory: Array) -> Array:
        """For reserves, by (tier, step)."""
        assert self._tiers is not None
        return room_of(self._tables, self._tiers, self.signals, trajectory)

    def plan(self, trajectory: Array) -> Plan:
        """A trajectory in the coordinator's terms."""
        room_mw = None if self._tiers is None else self.room_mw(trajectory)
        usage = self._rows.usage(trajectory[POWER], self._sign * trajectory[FLOW], room_mw)
        return Plan(self.profit(trajectory), usage, trajectory)

    def priced(self, prices: Array) -> Array:
        """The unit's signals with ``prices`` added to its own."""
        signals = self.signals.copy()
        signals[PRICE] += prices[self._rows.power]
        signals[REVENUE] += self._sign * self._rows.worth_of_flow(prices)
        signals[rows.ROOM_PRICES :].flat[:] = prices[self._rows.room]
        return signals

    def _blank(self) -> Array:
        return np.empty((TRAJECTORY_ROWS, self._horizon.steps))


def unit_signals(case: Case, tables: Tables, units: Sequence[int] | Indices) -> Array:
    """The own prices and caps of some units, by (unit, row, step)."""
    signals, hours = (
        np.zeros((len(units), rows.SIGNAL_ROWS + len(case.site.rows.tiers), case.horizon.steps)),
        case.horizon.step_hours,
    )
    signs, value = tables.constants["hydrogen_sign"][units, None], case.final_value
    signals[:, REVENUE] = signs * case.hydrogen_price_per_nm3 * hours
    signals[:, PRICE] = case.price_per_mwh * hours
    signals[:, rows.AMBIENT] = case.ambient_c[units]
    if value.start_share or value.heat_per_mwh:
        signals[:, ON_BONUS, -1] = [value.if_on(case.units[unit]) for unit in units]
        signals[:, END_VALUE, -1] = [value.per_k(case.units[unit]) for unit in units]
    # No unit can use more than the whole site has. Saying so tightens the bound in lulls.
    most_mw = case.available_mw + tables.constants["most_output_mw"].sum()
    signals[:, CAP] = np.where(case.in_outage[units], -1.0, most_mw + POWER_SLACK_MW)
    signals[:, rows.LEAST_STATE], signals[:, rows.STACK_CAP] = case.bounds.part(units)
    signals[:, rows.FLOOR] = -UNLIMITED if case.frost_floor_c is None else case.frost_floor_c[units]
    if (tables.constants["most_starts"] + tables.constants["most_entries"]).any():
        signals[:, rows.DAY] = case.horizon.days[:-1]
    return signals


def _add_charges(charges: Charges, signals: Array) -> None:
    """Add a node's charges to a unit's signals."""
    count_prices, cuts, cut_prices = charges
    signals[rows.START] += count_prices[0]
    signals[ON_BONUS : rows.PRODUCTION_BONUS + 1] -= count_prices[1:].reshape(2, -1)
    if cut_prices.size:
        per_mw = cut_prices / (cuts.high - cuts.low)
        signals[rows.CUT_PRICE : rows.CUT_TO + 1, cuts.rows] = (
            per_mw,
            cuts.base + cuts.low,
            cuts.base + cuts.high,
        )
        signals[ON_BONUS, cuts.rows] -= per_mw * cuts.base


@kernel()
def _count(constants: Any, trajectory: Array, counts: Array) -> None:
    steps, was_on = trajectory.shape[1], constants[0].initially_on != 0
    counts[0] = 0.0
    for step in range(steps):
        on = trajectory[STATE, step] != IDLE
        counts[0] += on and not was_on
        counts[1 + step], counts[1 + steps + step] = on, trajectory[STATE, step] == PRODUCTION
        was_on = on
