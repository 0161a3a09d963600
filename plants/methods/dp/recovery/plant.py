"""The units of a plant together, and the operations that recovery is made of."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from decomp import Plan, relative_gap
from plants.arrays import Array, Indices, Mask
from plants.case.case import Case
from plants.case.pins import Pins
from plants.case.subsets import first_equals
from plants.methods.dp.block import POWER_SLACK_MW, UnitBlock
from plants.methods.dp.polish.interior import BRISK, MEASURED, PATIENT, Pace, Polished, polish
from plants.methods.dp.recovery.charges import (
    LOAD,
    MADE,
    Tariff,
    add_unit,
    charge_hydrogen,
    charge_power,
    totals_of,
)
from plants.methods.dp.recovery.coupling import Coupling, Quote, SiteCoupling
from plants.methods.model import signals as signal_rows
from plants.methods.model.problem import FIRMNESS, firm_price, linked_problem, site_programme
from plants.methods.model.room import tiers_of
from plants.methods.model.rules import add_own_costs, keep_rules
from plants.methods.model.signals import (
    AMBIENT,
    CAP,
    END_VALUE,
    LEAST_STATE,
    ON_BONUS,
    PRICE,
    REVENUE,
    STACK_CAP,
)
from plants.methods.model.step import FLOW, POWER, STATE, TEMPERATURE
from plants.methods.model.tables import Tables, tabulate
from plants.site.rows import MW_PER_NM3_H
from plants.units.unit import PRODUCTION, STANDBY

# A candidate that misses a firm promise ranks below any that does not.
BROKEN_PROMISE = 1e10

# In typical prices: a price that is as good as none, and the one that is then put on power.
_FLAT, _TILT = 0.05, 0.02
# The least typical price, as a share of that of a missed promise.
_LEAST_PRICE = 0.02
# A profit under this share of a unit's turnover is rounding.
_ROUNDING = 1e-5


class Candidate(NamedTuple):
    """Trajectories by (unit, row, step) that fit the site on the step model.

    The prices of ``quote`` are those with the units' states held.
    """

    trajectories: Array
    quote: Quote
    profit: float


class Plant:
    """Everything that a worker needs to improve a schedule. Nothing in it changes.

    Args:
        tables, blocks: Those of the case's units, if they are at hand.
    """

    def __init__(
        self,
        case: Case,
        firmness: float = FIRMNESS,
        tables: Tables | None = None,
        blocks: tuple[UnitBlock, ...] | None = None,
    ) -> None:
        self.tables = tables or tabulate(case)
        if blocks is None:
            equals = first_equals(case)
            distinct = {index: UnitBlock(case, self.tables, index) for index in set(equals)}
            blocks = tuple(distinct[index] for index in equals)
        self.blocks = blocks
        self.signals = np.array([block.signals for block in self.blocks])
        constants = self.tables.constants
        self.available_mw = case.available_mw + constants["most_output_mw"].sum()
        self.auxiliary_mw: Array = constants["auxiliary_mw"].copy()
        self.unit_mw = float(constants["rectifier_mw"].mean())
        self.rows, self.firmness, self.tiers = case.site.rows, firmness, tiers_of(case)
        self._ruled = bool(constants["ruled"].any())
        self._pins = Pins(self.signals[:, LEAST_STATE], self.signals[:, STACK_CAP])
        programme = site_programme(case, self.tables, firmness)
        self.coupling = SiteCoupling(case, programme, self.unit_mw) if programme else Coupling(case)
        self.problem = linked_problem(
            case, self.tables, self.blocks, programme, exact_pricing=False
        )
        full_revenue = np.abs(self.signals[0, REVENUE]).mean() * constants["top_flow"].mean()
        # What one MW is worth for one step, roughly: the yardstick of prices and penalties.
        self.typical_price = float(
            max(full_revenue / self.unit_mw, np.abs(self.signals[0, PRICE]).mean() / 2, 1e-9)
        )
        held = sum(np.abs(own.price_per_mw_h).mean() for own in case.site.reserves)
        self.typical_price = max(self.typical_price, float(held) * case.horizon.step_hours / 2)
        # A site whose power and sales have no price still has its promises to go by.
        promised = programme is not None and programme.firm.any()
        self._least_price = _LEAST_PRICE * firm_price(case, FIRMNESS) * promised
        self.typical_price = max(self.typical_price, self._least_price)
        self.turnover = self.typical_price * self.unit_mw

    @cached_property
    def merit_order(self) -> Indices:
        """The units from the most efficient at half load to the least."""
        middle = self.tables.surfaces.shape[1] * 2 // 3
        constants = self.tables.constants
        flows = (constants["root_flow_first"] + (middle - 1) * constants["root_flow_step"]) ** 2
        power_mw = self.tables.surfaces[:, middle, -2, 0] + self.auxiliary_mw
        return np.argsort(power_mw / flows, kind="stable")

    def earns_nothing(self, profit: float, states: Array | Indices) -> bool:
        return not (states == PRODUCTION).any() or abs(profit) <= _ROUNDING * self.turnover

    def gap(self, profit: float, bound: float, states: Array | Indices) -> float:
        """That of a schedule with those states, as a fraction.

        Where nothing is earned, any bound is 100% away, however little it leaves to gain. The gap
        is then a share of at least what the units would turn over in one step.
        """
        least = len(self.blocks) * self.turnover
        if self.earns_nothing(profit, states) and max(abs(profit), abs(bound)) < least:
            left = bound - profit
            return left / least if abs(left) > _ROUNDING * self.turnover else 0.0
        return relative_gap(profit, bound, maximize=True)

    def standby_mw(self, trajectories: Array) -> Array:
        """The power that each unit needs to stay on, by (unit, step). States may be blended."""
        return np.minimum(trajectories[:, STATE], 1.0) * self.auxiliary_mw[:, None]

    def starts(self, state: Array) -> Mask:
        """Where each unit leaves idle, by (unit, step)."""
        on = np.c_[self.tables.constants["initially_on"], state] > 0
        return on[:, 1:] & ~on[:, :-1]

    def own_costs(self, trajectories: Array) -> Array:
        """What all units pay for entries, moves and wear, by step."""
        costs = np.zeros(self.rows.steps)
        if self._ruled:
            add_own_costs(self.tables.constants, self.tables.surfaces, trajectories, costs)
        return costs

    def starting_up(self, state: Array) -> Mask:
        """Where a unit's start-up time is not over."""
        return self._waiting(self.starts(state), "start_up_steps")

    def keeps_waits(self, state: Array) -> bool:
        """Whether states keep the least idle and start-up times, which the polish cannot see."""
        on = np.c_[self.tables.constants["initially_on"], state] > 0
        too_soon = on[:, 1:] & self._waiting(on[:, :-1] & ~on[:, 1:], "rest_steps")
        return not (too_soon | (self.starting_up(state) & (state == PRODUCTION))).any()

    def _waiting(self, begins: Mask, wait: str) -> Mask:
        constants, steps = self.tables.constants, np.arange(begins.shape[1])
        over_at = np.where(begins, steps + constants[wait][:, None], 0)
        over_at[:, 0] = np.maximum(over_at[:, 0], constants[f"initial_{wait}"])
        return steps < np.maximum.accumulate(over_at, axis=1)

    def first_prices(self) -> Array:
        """A guess at the coordinator's prices."""
        if self.problem.shared is None:
            free = np.zeros(self.rows.size)
            if not self.blocks[self.merit_order[0]].price_roughly(free).usage.any():
                return free
        worth = np.abs(self.signals[0, REVENUE]) / MW_PER_NM3_H - self.signals[0, PRICE]
        return self.coupling.first_prices(worth, self.unit_mw * len(self.blocks))

    def sweep(
        self,
        trajectories: Array,
        units: Sequence[int],
        quote: Quote,
        penalty: Array | float,
        bias: Array | None,
        coarse: bool,
        price_step: float = 1.0,
        counts: tuple[Array, float] | None = None,
        responded: Callable[[int, Array], None] | None = None,
    ) -> Quote:
        """Replace each of the units, in place, by its best response to the others.

        The site charges by the augmented Lagrangian at ``quote``. Only the others' standby power
        is out of bounds, since taking that would cost them a restart.

        Args:
            bias: Added to the signals of the units, in their order.
            coarse: Whether to use the coarse grid.
            counts: How many units should be on and produce, by (level, step), and the most that
                a unit earns in a step by helping to make it so.
            responded: Gets each unit and its signals, while the values of its answer are at hand.

        Returns:
            The quote with its prices moved by ``price_step`` of the penalty on what is left over.
        """
        constants, rows, prices = self.tables.constants, self.rows, quote.prices.copy()
        totals, penalty = totals_of(constants, trajectories), penalty + np.zeros(rows.steps)
        load_mw, made_mw = totals[LOAD], totals[MADE]
        merit = self.coupling.merit(quote, load_mw)
        zones = self.coupling.zones(quote, penalty, self.typical_price / self.unit_mw)
        wanted, pull = counts or (np.zeros((2, rows.steps)), 0.0)
        tariff = Tariff(
            merit.prices, merit.edges_mw, merit.counts, prices, penalty,
            self.available_mw + POWER_SLACK_MW, wanted, float(pull),
        )  # fmt: skip
        for position, unit in enumerate(units):
            own, block = trajectories[unit], self.blocks[unit]
            signals = self.signals[unit] + (0.0 if bias is None else bias[position])
            own_cap_mw = signals[CAP].copy()
            signals[signal_rows.ROOM_PRICES :].flat[:] = prices[rows.room]
            if zones is not None:
                charge_hydrogen(constants, unit, zones, made_mw, own[FLOW], signals)
            add_unit(constants, unit, own, -1.0, totals)
            charge_power(constants, unit, tariff, totals, signals)
            if (block.coarse if coarse else block.fine).respond(signals, own) >= 0:
                signals[CAP] = own_cap_mw
                own[:] = block.best_trajectory(signals)
            if responded is not None:
                responded(unit, signals)
            add_unit(constants, unit, own, 1.0, totals)
        prices[rows.power] = merit.price_near(prices[rows.power], load_mw, price_step * penalty)
        if zones is not None:
            prices[rows.hydrogen] += price_step * (
                zones.price_near(made_mw) - prices[rows.hydrogen]
            )
        return Quote(prices, quote.point)

    def polish(
        self,
        trajectories: Array,
        quote: Quote,
        reserve: Array | float = 0.0,
        cutoff: float = -np.inf,
        pace: Pace = BRISK,
        **settings: Any,
    ) -> tuple[Polished, Quote]:
        """Polish the whole plant with its site, which starts from ``quote``.

        Where power is free and more hydrogen is worth nothing, any load is as good as another, and
        the polish would wander. A small price there makes it settle on the least power.
        """
        load_mw, flat = trajectories[:, POWER].sum(axis=0), self._flat_steps(quote)
        start = quote
        for _ in range(4 + 2 * bool(self.rows.tiers)):
            links, upper = self.coupling.links(quote, load_mw, reserve)
            signals, tilt = self.signals, _TILT * self.typical_price * flat
            if flat.any():
                signals = signals.copy()
                signals[:, PRICE] += tilt
            least = cutoff - 1.2 * float(tilt @ load_mw.clip(0))
            polished = polish(
                self.tables,
                signals,
                trajectories,
                links,
                cutoff=least,
                least_price=self._least_price,
                pace=pace,
                tiers=self.tiers,
                **settings,
            )
            before, quote = quote, self.coupling.read(links, upper, quote)
            lost = not (polished.fits or polished.cut_off or polished.converged)
            if lost and start.point.size and pace is not PATIENT:
                flat, quote, pace = flat | self._flat_steps(quote), start, PATIENT
            elif polished.cut_off:
                break
            elif (
                rounded := self.coupling.with_whole_bids(before, quote, polished.fits)
            ) is not None:
                quote = rounded
            elif not (polished.fits and self.coupling.wasteful(quote)):
                break
        return polished, quote

    def _flat_steps(self, quote: Quote) -> Mask:
        if not self.rows.hydrogen_steps:
            return np.zeros(self.rows.steps, bool)
        power = self.signals[0, PRICE] + quote.prices[self.rows.power]
        worth = np.abs(self.signals[0, REVENUE]) / MW_PER_NM3_H + quote.prices[self.rows.hydrogen]
        return (np.abs(power) < 0.1 * _FLAT * self.typical_price) & (
            np.abs(worth) < _FLAT * self.typical_price
        )

    def complete(
        self, trajectories: Array, quote: Quote, to_beat: float = -np.inf, may_refit: bool = True
    ) -> Candidate | None:
        """Polish trajectories into a candidate, changing states only if they overdraw and may.

        Gives up early if the profit cannot reach ``to_beat``.
        """
        if not self._pins.kept_by(trajectories[:, STATE]).all():
            return None
        if self._ruled and not keep_rules(self.tables.constants, self.signals, trajectories):
            return None
        quote = quote._replace(bidding=None) if may_refit else quote
        # Best responses to the prices of room lie at its ends, far from where the plant fits.
        pace = MEASURED if self.rows.tiers else BRISK
        for last_try in (not may_refit, True):
            cutoff = to_beat - self._fixed_profit(trajectories)
            polished, found = self.polish(trajectories, quote, cutoff=cutoff, pace=pace)
            if polished.fits:
                return self.candidate(polished.trajectories, found)
            if last_try or polished.cut_off or not np.isfinite(polished.trajectories).all():
                break
            if (paused := self._paused(polished.trajectories, found)) is not None and (
                eased := self.complete(paused, quote, to_beat, may_refit=False)
            ):
                return eased
            trajectories = self.fit(polished.trajectories, quote)
        return None

    def _paused(self, trajectories: Array, quote: Quote) -> Array | None:
        """With the least loaded unit in standby wherever the site's own parts lack power.

        Best responses take the compressor's load as given, so they may rest on the HTO limit or the
        least load with nothing left for it.
        """
        side_mw, power_mw = self.coupling.side_load_mw(quote.point), trajectories[:, POWER]
        lacking = (self._overdraft_mw(trajectories, side_mw) > 1e-4 * self.unit_mw) & (side_mw > 0)
        making = (trajectories[:, STATE] == PRODUCTION) & (power_mw > 0)
        making &= self._pins.least_state < PRODUCTION
        if not (steps := np.flatnonzero(lacking & making.any(axis=0))).size:
            return None
        paused = trajectories.copy()
        units = np.where(making, power_mw, np.inf).argmin(axis=0)[steps]
        paused[units, STATE, steps], paused[units, FLOW, steps] = STANDBY, 0.0
        return paused

    def _overdraft_mw(self, trajectories: Array, side_mw: Array | float = 0.0) -> Array:
        # What fuel cells really give is in the sum, and what they could give is no longer on offer.
        offered_mw = self.available_mw - self.tables.constants["most_output_mw"].sum()
        return trajectories[:, POWER].sum(axis=0) + side_mw - offered_mw

    def better(
        self, base: Candidate | None, trajectories: Array, quote: Quote, may_refit: bool = True
    ) -> Candidate | None:
        """The better of a candidate and what some trajectories are completed to."""
        to_beat = -np.inf if base is None else base.profit
        found = self.complete(trajectories, quote, to_beat, may_refit)
        return found if found is not None and found.profit > to_beat else base

    def fit(self, trajectories: Array, quote: Quote) -> Array:
        """Best responses under hard caps, for the units that are on when the supply is overdrawn.

        Each gives up as much as the overdraft, down to its standby, until none is left. If that
        is not what the site cannot take, all respond to a steep penalty instead.
        """
        trajectories = trajectories.copy()
        standby_mw = self.standby_mw(trajectories)
        excess_mw = self._overdraft_mw(trajectories)
        worst = int(excess_mw.argmax())
        if quote.point.size and excess_mw[worst] <= 1e-4 * self.unit_mw:
            for relative in (10, 50):
                penalty = relative * self.typical_price / self.unit_mw
                units = range(len(self.blocks))
                quote = self.sweep(trajectories, units, quote, penalty, None, coarse=False)
            return trajectories
        sheddable_mw = trajectories[:, POWER, worst] - standby_mw[:, worst]
        order = np.argsort(np.where(sheddable_mw > 0, sheddable_mw, np.inf), kind="stable")
        trial = np.empty_like(trajectories[0])
        for floors_mw in (standby_mw + POWER_SLACK_MW, np.zeros_like(standby_mw)):
            for unit in order:
                own = trajectories[unit]
                over = excess_mw > 1e-4 * self.unit_mw
                if not (own[POWER, over] > floors_mw[unit, over]).any():
                    continue
                signals = self._site_signals(unit, quote)
                room_mw = own[POWER] - np.where(over, excess_mw, np.minimum(excess_mw, 0.0))
                # A fuel cell must go on giving what the others count on.
                floor_mw = np.where(own[POWER] < 0, own[POWER] + POWER_SLACK_MW, floors_mw[unit])
                room_mw = np.maximum(room_mw + POWER_SLACK_MW, floor_mw)
                signals[CAP] = np.minimum(signals[CAP], room_mw)
                if self.blocks[unit].fine.respond(signals, trial) >= 0:
                    trial[:] = self.blocks[unit].wind_down()
                excess_mw += trial[POWER] - own[POWER]
                own[:] = trial
        return trajectories

    def avoid(self, candidate: Candidate, banned: Mask) -> Candidate | None:
        """A candidate near the given one with no production where ``banned``, by (unit, step)."""
        trajectories, units = candidate.trajectories.copy(), np.flatnonzero(banned.any(axis=1))
        bias = np.zeros_like(self.signals[units])
        bias[:, signal_rows.PRODUCTION_BONUS] = -1e3 * self.turnover * banned[units]
        penalty = 3 * self.typical_price / self.unit_mw
        self.sweep(trajectories, units.tolist(), candidate.quote, penalty, bias, coarse=False)
        # Best responses also undo what the polish has found elsewhere, which may cost more.
        paused = candidate.trajectories.copy()
        pausing = banned & (paused[:, STATE] == PRODUCTION)
        paused[:, STATE][pausing], paused[:, FLOW][pausing] = STANDBY, 0.0
        best = None
        if np.array_equal(pausing, banned):
            best = self.complete(paused, candidate.quote, may_refit=False)
        return self.better(best, trajectories, candidate.quote)

    def retreat(self, candidate: Candidate, share: float) -> Array:
        """Best responses with a share less power above standby, which leaves room to all limits."""
        trajectories = candidate.trajectories
        retreated, standby_mw = trajectories.copy(), self.standby_mw(trajectories)
        caps_mw = standby_mw + (1 - share) * (trajectories[:, POWER] - standby_mw) + POWER_SLACK_MW
        for unit, block in enumerate(self.blocks):
            signals = self._site_signals(unit, candidate.quote)
            signals[CAP] = np.minimum(signals[CAP], caps_mw[unit])
            if block.fine.respond(signals, retreated[unit]) >= 0:
                retreated[unit] = trajectories[unit]
        return retreated

    def wind_down(self) -> Array:
        """Every unit drawing as little as it can: idle as soon as its ramps and pins allow."""
        return np.array([block.wind_down() for block in self.blocks])

    def candidate(self, trajectories: Array, quote: Quote) -> Candidate:
        pairs = zip(self.blocks, trajectories, strict=True)
        profit = sum(block.profit(own) for block, own in pairs) + self.coupling.profit(quote.point)
        broken = self.coupling.missed(quote.point) > 0
        return Candidate(trajectories, quote, profit - BROKEN_PROMISE * broken)

    def plans(self, trajectories: Array, point: Array) -> list[Plan]:
        """A solution in the coordinator's terms."""
        pairs = zip(self.blocks, trajectories, strict=True)
        plans = [block.plan(own) for block, own in pairs]
        return plans + self.coupling.plans(point, np.sum([plan.usage for plan in plans], axis=0))

    def _site_signals(self, unit: int, quote: Quote) -> Array:
        """The unit's signals under a hard cap: at the site's prices, if it has any but scarcity."""
        prices = quote.prices[: self.rows.size]
        return self.blocks[unit].priced(prices if quote.point.size else 0 * prices)

    def _fixed_profit(self, trajectories: Array) -> float:
        """The part of the profit that the polish neither sees nor changes."""
        constants, last = self.tables.constants, self.signals[:, :, -1]
        on = np.c_[constants["initially_on"], trajectories[:, STATE]] > 0
        starts = (on[:, 1:] & ~on[:, :-1]).sum(axis=1)
        above_k = (trajectories[:, TEMPERATURE, -1] - last[:, AMBIENT]) * ~on[:, 1:].any(axis=1)
        final = last[:, ON_BONUS] @ on[:, -1] + last[:, END_VALUE] @ above_k
        producing = np.c_[constants["initially_producing"], trajectories[:, STATE] == PRODUCTION]
        final -= constants["entry_cost"] @ (np.diff(producing) > 0).sum(axis=1)
        return float(final - constants["start_cost"] @ starts) + self.coupling.least_profit
