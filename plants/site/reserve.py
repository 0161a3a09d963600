"""A reserve product: power that the units stand ready to give up or to take, in blocks of time.

Up means consuming less. An activation is a share of the bid, and counts as positive if it is up.
"""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np

from plants.arrays import Array, Indices, Mask
from plants.errors import InputError
from plants.site.draft import Draft
from plants.site.grid import Grid
from plants.site.keys import PartKeys
from plants.site.part import GRACE, Flows, Miss, Money, Part, summed_miss
from plants.site.rows import MW_PER_NM3_H, Tier
from plants.tables.horizon import Horizon
from plants.tables.keys import Name, between, declare, one_of
from plants.tables.series import Power, PowerPrice, series_of

# Set-points are rounded, so a bid that lacks this much of the least one reaches it.
BID_ROUNDING_MW = 4e-7

# What an interior point leaves of a bid that is none.
_TRACE_MW = 1e-4

# By whether it is up.
SIDES = ("down", "up")

_Series = Annotated[Array, series_of()]
_Megawatts = Annotated[float, between(0, 1e9)]


@dataclass(frozen=True, eq=False)
class Reserve(Part):
    """Its flow is the power that is held. Where a bid is ``sold_mw`` already, that may be less.

    Attributes:
        block: The number of each step's block.
        sold_mw: Not a number where the bid is still open.
        shortfall_price_per_mw_h: ``None`` if holding what is sold is a promise.
        nm3_per_mwh: The hydrogen that an expected activation is taken to cost or to add.
        dip: How far under their steady least flow the units can go for the endurance, as a share.
        real_activation: What following meets, if that is given.
        called_mw: The activation that the set-points already include.
        is_common: Whether its bids are shared with other scenarios, and so may be made at a loss.
        energy_price_per_mwh: That of the purchase which an activation departs from.
    """

    name: str
    direction: Literal["up", "down", "both"]
    price_per_mw_h: Array
    block: Indices
    min_bid_mw: float
    max_bid_mw: float
    endurance_minutes: float
    activation_seconds: float
    expected_activation: Array
    activation_price_per_mwh: Array
    energy_price_per_mwh: Array
    sold_mw: Array
    called_mw: Array
    shortfall_price_per_mw_h: Array | None
    real_activation: Array | None
    nm3_per_mwh: float = 0.0
    dip: float = 0.0
    number: int = field(default=0, compare=False)
    is_common: bool = False

    sized = ("max_bid_mw", "sold_mw", "called_mw")

    @property
    def flow(self) -> str:
        return f"reserve{self.number}"

    @property
    def sides(self) -> tuple[bool, ...]:
        """Its directions, as whether each is up."""
        return {"up": (True,), "down": (False,), "both": (True, False)}[self.direction]

    @cached_property
    def is_open(self) -> Mask:
        return np.isnan(self.sold_mw)

    @cached_property
    def firsts(self) -> Indices:
        """The first step of each bid. What is sold is held step by step."""
        new = (np.diff(self.block) != 0) | ~self.is_open[1:] | ~self.is_open[:-1]
        return np.flatnonzero(np.r_[True, new])

    @cached_property
    def bid_of_step(self) -> Indices:
        return self.firsts.searchsorted(np.arange(self.block.size), side="right") - 1

    def called(self, up: bool) -> Array:
        """What is activated in a direction, and so needs no more room."""
        return (self.called_mw if up else -self.called_mw).clip(0)

    def add_to(self, draft: Draft) -> None:
        firsts, sold_mw, hours = self.firsts, np.nan_to_num(self.sold_mw), draft.hours
        activated = self.expected_activation * self.activation_price_per_mwh
        penalty = 0 * sold_mw if (own := self.shortfall_price_per_mw_h) is None else own
        gain = self.price_per_mw_h + np.where(self.is_open, activated, penalty)
        top_mw = min(self.max_bid_mw, 1.1 * draft.size.draw_mw)
        most_mw = np.where(self.is_open, top_mw * (top_mw >= self.min_bid_mw), sold_mw)[firsts]
        gain = np.add.reduceat(hours * gain, firsts)
        # A bid that earns nothing, and moves no hydrogen, is not made.
        moves = np.add.reduceat(np.abs(self.expected_activation), firsts) > 0
        most_mw = most_mw * ((gain > 0) | moves | ~self.is_open[firsts] | self.is_common)
        bids = draft.add(self.flow, gain, most_mw)
        held = draft.name_flow(self.flow, bids[self.bid_of_step])
        fixed = hours * sold_mw @ (activated - penalty) + self._settled(hours)
        draft.add_constant(f"settled{self.number}", float(fixed))
        if self.expected_activation.any():
            rows = draft.steps + draft.rows.hydrogen.start
            lost = MW_PER_NM3_H * self.nm3_per_mwh * self.expected_activation
            draft.put(rows, held, lost * self.is_open)
            draft.linking_rhs[rows] -= lost * sold_mw
            draft.most_made += float(-lost.min(initial=0.0) * most_mw.max())
            draft.most_taken += float(-lost.min(initial=0.0) * most_mw.max())
        if (lumpy := self.is_open[firsts] & (most_mw > 0) & (self.min_bid_mw > 0)).any():
            least_mw = np.full(lumpy.sum(), self.min_bid_mw - BID_ROUNDING_MW)
            rows = draft.add_rows(least_mw, firsts[lumpy])
            lack = draft.add(f"under_bid{self.number}", 0.0, least_mw)
            over = draft.add(f"over_bid{self.number}", 0.0, 1.1 * most_mw[lumpy])
            for columns, sign in ((bids[lumpy], 1.0), (lack, 1.0), (over, -1.0)):
                draft.put(rows, columns, sign)
            draft.exclude("lump", bids[lumpy], lack, True, firsts[lumpy])
        if self.shortfall_price_per_mw_h is None and (owed := np.flatnonzero(sold_mw)).size:
            draft.put(rows := draft.add_rows(sold_mw[owed], owed), held[owed], 1.0)
            draft.add_shortfall(f"unheld{self.number}", rows, sold_mw[owed], 1.1 * sold_mw[owed])

    def most_gain(self, draft: Draft) -> Array:
        """By step, the most that one more MW of the step's bid can be worth."""
        unsure = np.abs(self.expected_activation) + ~self.is_open
        gain = draft.hours * self.price_per_mw_h.clip(0) + (1e-6 + unsure) * draft.firm_price
        return np.add.reduceat(gain, self.firsts)[self.bid_of_step]

    def _settled(self, hours: float) -> float:
        gain = self.activation_price_per_mwh - self.energy_price_per_mwh
        return hours * float(self.called_mw @ gain)

    def bid_mw(self, flows: Flows) -> Array:
        return np.where(self.is_open, flows[self.flow], self.sold_mw)

    def whole_mw(self, flows: Flows) -> Array:
        """What a plan holds, without the open bids that are clearly under the least."""
        held_mw = flows[self.flow]
        return held_mw * ~(self.is_open & (held_mw < 0.5 * max(self.min_bid_mw, _TRACE_MW)))

    def lost_nm3_h(self, flows: Flows) -> Array:
        """The hydrogen that is expected not to be made."""
        return self.nm3_per_mwh * self.expected_activation * self.bid_mw(flows)

    def lack_mw(self, flows: Flows) -> Array:
        return (self.bid_mw(flows) - flows[self.flow]).clip(0)

    def money(self, flows: Flows) -> Money:
        activated_mw, price = (
            self.expected_activation * self.bid_mw(flows),
            self.shortfall_price_per_mw_h,
        )
        revenue = flows.worth(self.flow, self.price_per_mw_h) + self._settled(flows.hours)
        revenue += flows.hours * float(activated_mw @ self.activation_price_per_mwh)
        cost = 0.0 if price is None else flows.hours * float(self.lack_mw(flows) @ price)
        return Money(shortfall_cost=cost, reserve_revenue=revenue)

    def columns(self, flows: Flows) -> dict[str, Array]:
        own = {f"reserve_{self.name}_mw": flows[self.flow]}
        if not self.is_open.all():
            own[f"unheld_{self.name}_mw"] = self.lack_mw(flows)
        if self.called_mw.any():
            own[f"activated_{self.name}_mw"] = self.called_mw
        if self.expected_activation.any():
            own["activation_nm3_h"] = self.lost_nm3_h(flows)
        return own

    def missed(self, flows: Flows, horizon: Horizon) -> list[Miss]:
        lack_mw = self.lack_mw(flows) * (self.shortfall_price_per_mw_h is None)
        lack_mw *= lack_mw > GRACE * self.bid_mw(flows)
        return summed_miss(flows.hours * lack_mw, horizon, f"reserve {self.name!r}", "MW h")

    def portion(self, power_share: Array | float, share: float) -> Self:
        """Only the sum of all portions needs to reach the least bid."""
        return replace(super().portion(power_share, share), min_bid_mw=0.0)


def tiers_of(reserves: Sequence[Reserve]) -> tuple[Tier, ...]:
    """For each direction, all its products, and then those that are longer or faster than some."""
    tiers: dict[tuple[bool, tuple[int, ...]], Tier] = {}
    for up in (True, False):
        own = [reserve for reserve in reserves if up in reserve.sides]
        ends = sorted(reserve.endurance_minutes for reserve in own)
        longer = [[r for r in own if r.endurance_minutes >= minutes] for minutes in ends]
        faster = [[r for r in own if r.activation_seconds <= o.activation_seconds] for o in own]
        for place, members in enumerate(longer + faster):
            numbers = tuple(reserve.number for reserve in members)
            shortest = min(members, key=lambda reserve: reserve.endurance_minutes)
            dip = shortest.dip * (up and place < len(longer))
            weights = tuple(
                1.0 if r in members else (r in own) * dip / max(r.dip, 1e-9) for r in reserves
            )
            seconds = max(reserve.activation_seconds for reserve in members)
            tiers.setdefault(
                (up, numbers), Tier(up, shortest.endurance_minutes, seconds, numbers, weights)
            )
    return tuple(tiers.values())


class ReserveKeys(PartKeys):
    """A reserve product."""

    name: Name = declare("Names its columns")
    direction: Annotated[Any, one_of("up", "down", "both")] = declare("Up means consuming less")
    price_per_mw_h: _Series = declare("Earned for each MW that is held for an hour")
    block_hours: Annotated[float, between(0, 24)] = declare("A bid is level within a block", 0.0)
    min_bid_mw: _Megawatts = declare("A bid is none or at least this", 0.0)
    max_bid_mw: _Megawatts | None = declare("The most that the plant is qualified for", None)
    endurance_minutes: Annotated[float, between(1, 1440)] | None = declare(
        "How long a full call lasts; by default a block", None
    )
    activation_seconds: Annotated[float, between(0.1, 3600)] | None = declare(
        "The time within which a full call is met", None
    )
    expected_activation: _Series = declare("The mean share of the bid that is called", 0.0)
    activation: _Series | None = declare("The share that is really called, for following", None)
    activation_price_per_mwh: PowerPrice | None = declare("By default the buying price", None)
    sold_mw: Power | None = declare("The bids, if they are fixed already", None)
    shortfall_price_per_mw_h: Annotated[Array, series_of(least=0.0)] | None = declare(
        "Paid on what is sold but not held", None
    )

    def part(self, number: int, grid: Grid) -> Reserve:
        place, horizon = self._place, self._place.series.horizon
        if not re.fullmatch(r"\w[\w-]*", self.name):
            raise InputError(f"{place.of('name')}: may hold only letters, digits, _ and -")
        if not (grid.import_limit_mw.any() or grid.export_limit_mw.any()):
            raise InputError(f"{place.table}: a reserve needs a [grid] with a limit above 0")
        if self.max_bid_mw is not None and self.max_bid_mw < self.min_bid_mw:
            raise InputError(f"{place.of('max_bid_mw')}: must not be below min_bid_mw")
        none, price = np.zeros(horizon.steps), self.activation_price_per_mwh
        return Reserve(
            self.name, self.direction, self.price_per_mw_h, self._blocks(horizon), self.min_bid_mw,
            math.inf if self.max_bid_mw is None else self.max_bid_mw,
            self.endurance_minutes or 60 * self.block_hours or horizon.step_minutes,
            self.activation_seconds or math.inf, self._signed("expected_activation"),
            grid.buy_price_per_mwh if price is None else price, grid.buy_price_per_mwh,
            none + np.nan if self.sold_mw is None else self.sold_mw, none,
            self.shortfall_price_per_mw_h,
            None if self.activation is None else self._signed("activation"), number=number,
        )  # fmt: skip

    def _signed(self, key: str) -> Array:
        shares, least = getattr(self, key), -int(self.direction == "both")
        if shares.min() < least or shares.max() > 1:
            raise InputError(
                f"{self._place.of(key)}: must be a share of the bid, from {least} to 1"
            )
        return -shares + 0.0 if self.direction == "down" else shares

    def _blocks(self, horizon: Horizon) -> Indices:
        """They are counted from local midnight, by the clock."""
        minutes, key = 60 * self.block_hours, self._place.of("block_hours")
        if minutes <= horizon.step_minutes:
            return np.arange(horizon.steps)
        if any(
            abs(math.remainder(*own)) > 1e-3
            for own in ((1440, minutes), (minutes, horizon.step_minutes))
        ):
            raise InputError(f"{key}: must divide a day, and be a whole number of steps")
        times = [horizon.local(edge_s) for edge_s in horizon.edges_s[:-1]]
        clock = np.array([1440 * t.toordinal() + 60 * t.hour + t.minute for t in times])
        if minutes <= 60:
            # The hour that comes twice in autumn has blocks of its own.
            clock = clock[0] + horizon.step_minutes * np.arange(horizon.steps)
        return np.maximum.accumulate(clock // round(minutes))
