"""What room for reserves earns in the dynamic programme.

Room to go up depends on the flow and the HTO, and so joins the offers. Room to go down also
depends on the last flow, through the ramp, and is added as each last flow chooses among them.
"""

from typing import Any, NamedTuple

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.pricing import lanes
from plants.methods.dp.pricing.lanes import LANES, larger, load, smaller, store
from plants.methods.model import room
from plants.methods.model.room import COOLER, OWN, SIGN, START_LIMIT, Start
from plants.methods.model.signals import AMBIENT, ROOM_PRICES, STACK_CAP

# The columns of the terms of each tier: its price, sign, nearest bound, and the most room;
# and the price of a dip.
_PRICE, _SIGN, _BOUND, _MOST, _DIP, TERMS = range(6)


class Holding(NamedTuple):
    """``floors`` has the negative of each tier's own floor, in lanes by (tier, temperature).

    ``terms``, by (tier, column), is scratch.
    """

    tiers: Array
    floors: Any
    surface: Array
    terms: Array


@kernel()
def fill_floors(constants: Any, limits_mw: Array, grids: Any, holding: Holding) -> None:
    unit, grid = constants[0], grids[0]
    for number, tier in enumerate(holding.tiers):
        for index in range(grid.temperatures * LANES):
            celsius = grid.first_c + index // LANES * grid.step_k
            hto = unit.hto_limit * (index % LANES) / (LANES - 1)
            at = Start(celsius, celsius, hto, 0.0, 0.0, grid.ambient_c, 0.0, 0)
            floor = room.bound_of(unit, holding.surface, limits_mw, tier, OWN, at)
            holding.floors[number * grid.temperatures * LANES + index] = -floor.mw


@kernel(inline=True)
def _stack_mw(stacks_mw: Array, node: int, highest: Any) -> float:
    """The highest offer lies only a share of the way to its node."""
    lack = (1 - highest[1]) * (node == highest[0])
    return stacks_mw[node] - lack * (stacks_mw[node] - stacks_mw[node - 1])


@kernel()
def credit_offers(
    model: Any, step: int, row: int, highest: Any, scratch: Any, holding: Holding
) -> None:
    """Add what does not depend on the last flow, and leave the rest in the terms.

    A ramp of power, and one down, are taken from the step's own load. The forward pass is exact.
    """
    unit, limits_mw, grid, _, curves, signals, _ = model
    celsius, offers = grid.first_c + row * grid.step_k, grid.temperatures * grid.flows
    at = Start(celsius, celsius, 0.0, 0.0, 0.0, signals[AMBIENT, step], signals[STACK_CAP, step], 0)
    stacks_mw, mw_per_flow = curves[row, :, 2], unit.rectifier_mw / unit.top_flow
    for number, tier in enumerate(holding.tiers):
        price, terms = max(signals[ROOM_PRICES + number, step], 0.0), holding.terms[number]
        most_mw, terms[_PRICE] = min(room.speed_mw(unit, tier), unit.power_ramp_mw), 0.0
        dip = room.dip_price(unit, tier, signals[ROOM_PRICES + number], step)
        if (price + dip) * most_mw == 0:
            continue
        if tier[SIGN] > 0:
            floor = load(holding.floors, number * grid.temperatures + row)
            most_mw = min(most_mw, unit.ramp_down * mw_per_flow)
            for node in range(1, highest[0] + 1):
                over_mw = floor + _stack_mw(stacks_mw, node, highest)
                earned = price * smaller(larger(over_mw, 0.0), most_mw) + dip * smaller(
                    over_mw, 0.0
                )
                store(scratch, offers + node, load(scratch, offers + node) + earned)
            continue
        ceiling_mw = unit.rectifier_mw
        for bound in (OWN, START_LIMIT, COOLER):
            if room.has_bound(unit, tier, bound, at):
                own = room.bound_of(unit, holding.surface, limits_mw, tier, bound, at)
                ceiling_mw = min(ceiling_mw, own.mw)
        terms[_SIGN], terms[_BOUND], terms[_MOST] = -1.0, ceiling_mw, most_mw
        terms[_PRICE] = 0.0 if unit.power_ramped else price
        for node in range(1, (highest[0] + 1) * unit.power_ramped):
            own_mw = min(
                ceiling_mw - _stack_mw(stacks_mw, node, highest), unit.ramp_up * mw_per_flow
            )
            store(
                scratch,
                offers + node,
                load(scratch, offers + node) + price * min(max(own_mw, 0.0), most_mw),
            )


@kernel(inline=True)
def best_offer(model: Any, row: int, slot: int, highest: Any, scratch: Any, terms: Array) -> Any:
    """Of production, after a last flow, with what its room to go down earns."""
    grid, stacks_mw, best = model[2], model[4][row, :, 2], lanes.spread(-1e9)
    ramp_mw = stacks_mw[min(slot + grid.up, grid.flows - 1)]
    first = max(min(slot - grid.down, highest[0]), 1)
    for node in range(first, min(slot + grid.up, highest[0]) + 1):
        stack_mw, earned = _stack_mw(stacks_mw, node, highest), 0.0
        for number in range(len(terms)):
            if terms[number, _PRICE] > 0:
                room_mw = max(min(terms[number, _BOUND], ramp_mw) - stack_mw, 0.0)
                earned += terms[number, _PRICE] * min(room_mw, terms[number, _MOST])
        best = larger(best, load(scratch, grid.temperatures * grid.flows + node) + earned)
    return best


@kernel()
def choose_with_room(
    model: Any, work: Any, at: Any, highest: Any, stopped: Any, dead_end: float, terms: Array
) -> None:
    """Value each last flow, as the backward pass does within ramps of flow."""
    grid, (here, row, slots), (values, scratch) = model[2], at, work[:2]
    best = halting = larger(load(scratch, grid.temperatures * grid.flows), stopped)
    for slot in range(slots):
        best = halting if slot <= grid.down else best - dead_end
        if slot <= grid.down or not highest[2] or slot - grid.down < highest[0]:
            best = larger(best, best_offer(model, row, slot, highest, scratch, terms))
        store(values, here + slot, best)


@kernel()
def set_terms(model: Any, step: int, at: Start, holding: Holding) -> None:
    """For `room_earning` in a step that starts so."""
    unit, limits_mw, signals = model[0], model[1], model[5]
    for number, tier in enumerate(holding.tiers):
        terms = holding.terms[number]
        terms[_PRICE], terms[_SIGN] = max(signals[ROOM_PRICES + number, step], 0.0), tier[SIGN]
        terms[_BOUND] = room.nearest_bound_mw(unit, holding.surface, limits_mw, tier, at, OWN)
        terms[_MOST] = room.speed_mw(unit, tier)
        terms[_DIP] = room.dip_price(unit, tier, signals[ROOM_PRICES + number], step)


@kernel(inline=True)
def room_earning(terms: Array, stack_mw: float) -> float:
    earned = 0.0
    for own in terms:
        room_mw = own[_SIGN] * (stack_mw - own[_BOUND])
        earned += min(room_mw, own[_MOST]) * (own[_PRICE] if room_mw > 0 else own[_DIP])
    return earned
