"""Room for reserves in the interior-point method.

The room of each tier in a stage is one more variable, held under each of its bounds. It appears
nowhere else but in a linking row, so it is eliminated within the stage. What remains is a usage
with a gradient, as power has, and a give of its own.
"""

from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.polish.links import longest
from plants.methods.dp.polish.stages import (
    FLOW,
    HTO,
    LAST_FLOW,
    TEMPERATURE,
    VARIABLES,
)
from plants.methods.model import room as model
from plants.methods.model.room import BOUNDS, SIGN, Start
from plants.methods.model.signals import AMBIENT, ROOM_PRICES, STACK_CAP

# In prices and usage, the tiers follow power and hydrogen.
FIRST_TIER = 2

# Row 0 is the least room, which keeps a unit from dips. The others are the speed and the bounds.
_ROWS = BOUNDS + 2

_NUMBERS = ("mw", "price", "weight", "pull", "move", "least_mw")
_BY_ROW = ("value", "slack", "multiplier", "slack_move", "multiplier_move", "weights", "pulls")
ROOM = np.dtype(
    [("rows", np.int64), ("usage", np.float64, VARIABLES)]
    + [("gradient", np.float64, (_ROWS, VARIABLES))]
    + [(name, np.float64) for name in _NUMBERS]
    + [(name, np.float64, _ROWS) for name in _BY_ROW],
    align=True,
)


@kernel()
def _add_rows(
    unit: Any, tables: Any, tier: Array, stage: Any, at: Start, slope: float, room: Any
) -> None:
    """Each row's ``value`` is set as if the room were none."""
    room.rows, room.value[0], sign = 1, room.least_mw, tier[SIGN]
    room.gradient[:2] = 0.0
    if model.speed_mw(unit, tier) < unit.rectifier_mw:
        room.rows, room.value[1] = 2, -model.speed_mw(unit, tier)
    for number in range(BOUNDS):
        if model.has_bound(unit, tier, number, at):
            bound = model.bound_of(unit, tables[0], tables[1], tier, number, at)
            gradient = room.gradient[room.rows]
            for i in range(VARIABLES):
                gradient[i] = sign * (
                    bound.by_end * stage.transition[TEMPERATURE, i] - stage.stack_gradient[i]
                )
            gradient[TEMPERATURE] += sign * bound.by_celsius
            gradient[HTO] += sign * bound.by_hto
            gradient[LAST_FLOW] += sign * (bound.by_last_flow + slope * bound.by_last_mw)
            room.value[room.rows] = sign * (bound.mw - stage.stack_mw)
            room.rows += 1


@kernel()
def survey(
    unit: Any,
    tables: Any,
    tiers: Array,
    signals: Array,
    span: Array,
    stages: Any,
    rooms: Any,
    start: tuple[float, bool, Array],
    usage: Array,
) -> tuple[float, float, float, int]:
    """Linearise the rooms of a unit after its stages, and add them to the usage.

    ``start`` is the first barrier or else 0, whether the rows have links, and their prices. A unit
    that then lies past a bound holds nothing in that step, unless the plant seeks room there.

    Returns:
        As the survey of the stages does.
    """
    (barrier, linked, prices), size_mw = start, unit.rectifier_mw
    profit, spare, violation, rows = 0.0, 0.0, 0.0, 0
    last_mw, slope = unit.initial_stack_mw if span[0] == 0 else 0.0, 0.0
    for step in range(span[0], span[1]):
        stage, ambient_c, most_mw = stages[step], signals[AMBIENT, step], signals[STACK_CAP, step]
        celsius, hto, last_flow = stage.point[TEMPERATURE], stage.point[HTO], stage.point[LAST_FLOW]
        at = Start(celsius, stage.end_c, hto, last_flow, last_mw, ambient_c, most_mw, step)
        for number, tier in enumerate(tiers):
            room = rooms[step, number]
            if barrier > 0:
                room.price = max(signals[ROOM_PRICES + number, step], 0.0)
                wanted = stage.producing and unit.hydrogen_sign > 0
                paid = prices[FIRST_TIER + number] if linked else signals[ROOM_PRICES + number]
                dear = model.dip_price(unit, tier, paid, step) > 100 * barrier / size_mw
                room.rows = wanted and (linked or dear or room.price > 0)
                room.least_mw = 0.0 if dear else -2 * size_mw
            if room.rows:
                _add_rows(unit, tables, tier, stage, at, slope, room)
            if barrier > 0 and room.rows:
                price = room.price + prices[FIRST_TIER + number, step]
                sought = linked and (room.least_mw == 0 or price > 100 * barrier / size_mw)
                _start(room, barrier, price, size_mw, sought)
            for row in range(room.rows):
                room.value[row] += room.mw if row else -room.mw
                violation = max(violation, room.value[row] / size_mw)
                spare -= room.multiplier[row] * room.value[row]
            if room.rows:
                usage[FIRST_TIER + number, step] -= room.mw
                profit, rows = profit + room.price * room.mw, rows + room.rows
        last_mw, slope = stage.stack_mw, stage.stack_gradient[FLOW]
    return profit, spare, violation, rows


@kernel(inline=True)
def _start(room: Any, barrier: float, price: float, size_mw: float, sought: bool) -> None:
    most_mw = np.inf
    for row in range(1, room.rows):
        most_mw = min(most_mw, -room.value[row])
    room.mw = most_mw - barrier / max(price, 200 * barrier / size_mw)
    room.rows *= sought or most_mw > -0.02 * size_mw
    room.value[0] = room.least_mw = min(room.least_mw, most_mw - 1e-4 * size_mw)
    for row in range(room.rows):
        room.slack[row] = -room.value[row] - (room.mw if row else -room.mw)
        room.slack[row] = room.slack[row] if row else max(room.slack[0], 0.005 * size_mw)
        room.multiplier[row] = barrier / room.slack[row]


@kernel()
def eliminate(rooms: Any, stage: Any, barrier: float) -> tuple[float, float, float]:
    """Add to a stage's Hessian and linear term what its rooms do, but for their prices.

    Returns:
        The Lagrangian's derivatives by stack power, and by the first temperature and HTO.
    """
    by_stack = by_start = by_hto = 0.0
    for room in rooms:
        room.weight = room.pull = 0.0
        room.usage[:] = 0.0
        for row in range(room.rows):
            multiplier = room.multiplier[row]
            room.weights[row] = weight = multiplier / room.slack[row]
            room.pulls[row] = multiplier + weight * (barrier / multiplier + room.value[row])
            room.weight += weight
            room.pull += room.pulls[row] if row else -room.pulls[row]
            by_start += multiplier * room.gradient[row, TEMPERATURE]
            by_hto += multiplier * room.gradient[row, HTO]
            by_stack += multiplier * room.gradient[row, FLOW] / stage.stack_gradient[FLOW]
            for i in range(VARIABLES):
                room.usage[i] += weight * room.gradient[row, i]
        for i in range(VARIABLES * (room.rows > 0)):
            room.usage[i] /= room.weight
            stage.linear[i] += (room.price - room.pull) * room.usage[i]
        for row in range(room.rows):
            for i in range(VARIABLES):
                stage.linear[i] += room.pulls[row] * room.gradient[row, i]
                weighted = room.weights[row] * (room.gradient[row, i] - room.usage[i])
                for j in range(VARIABLES):
                    stage.factor[i, j] += weighted * (room.gradient[row, j] - room.usage[j])
    return by_stack, by_start, by_hto


@kernel(inline=True)
def add_prices(rooms: Any, prices: Array, slope: Array) -> None:
    for number, room in enumerate(rooms):
        for i in range(VARIABLES):
            slope[i] += prices[FIRST_TIER + number] * room.usage[i]


@kernel(inline=True)
def follow(rooms: Any, prices: Array, move: Array, usage_move: Array) -> None:
    """Find each room's move, given that of its stage."""
    for number, room in enumerate(rooms):
        if room.rows:
            room.move = (room.price + prices[FIRST_TIER + number] - room.pull) / room.weight
            for i in range(VARIABLES):
                room.move -= room.usage[i] * move[i]
            usage_move[FIRST_TIER + number] -= room.move


@kernel()
def longest_steps(rooms: Any, move: Array, barrier: float, primal: float, dual: float) -> Any:
    for room in rooms:
        for row in range(room.rows):
            change = room.move if row else -room.move
            for i in range(VARIABLES):
                change += room.gradient[row, i] * move[i]
            slack, multiplier = room.slack[row], room.multiplier[row]
            room.multiplier_move[row] = own = (
                room.pulls[row] + room.weights[row] * change - multiplier
            )
            room.slack_move[row] = (barrier - slack * (multiplier + own)) / multiplier
            primal, dual = (
                longest(primal, slack, room.slack_move[row]),
                longest(dual, multiplier, own),
            )
    return primal, dual


@kernel()
def advance(rooms: Any, primal: float, dual: float) -> float:
    """Returns the summed complementarity."""
    products = 0.0
    for room in rooms:
        room.mw += primal * room.move
        for row in range(room.rows):
            room.slack[row] += primal * room.slack_move[row]
            room.multiplier[row] += dual * room.multiplier_move[row]
            products += room.slack[row] * room.multiplier[row]
    return products
