"""What a unit is told of each step: prices, penalties, its cap and the ambient."""

from decomp import kernel
from plants.arrays import Array

# Rows of a signals array, each with one entry per step. A step that is not idle earns
#   REVENUE * flow - PRICE * power - PENALTY / 2 * max(power - KNEE, 0)² + ON_BONUS,
# plus PRODUCTION_BONUS in production, and may draw at most CAP.
REVENUE, PRICE, PENALTY, KNEE, CAP, ON_BONUS, PRODUCTION_BONUS, AMBIENT = range(8)
# The price that PENALTY adds stays level for powers from FLAT_FROM to FLAT_TO. A flow pays
# FLOW_PENALTY / 2 times the square of its distance from the range FLOW_LOW to FLOW_HIGH. Each
# kelvin above ambient at the end of the horizon is worth the last step's END_VALUE.
FLAT_FROM, FLAT_TO, FLOW_PENALTY, FLOW_LOW, FLOW_HIGH, END_VALUE = range(8, 14)
# A pin allows no state below LEAST_STATE, and no stack power above STACK_CAP.
LEAST_STATE, STACK_CAP = range(14, 16)
# Leaving idle in a step costs START on top of the unit's own start cost.
# Each MW drawn between CUT_FROM and CUT_TO costs CUT_PRICE more.
START, CUT_PRICE, CUT_FROM, CUT_TO = range(16, 20)
SIGNAL_ROWS = 20


@kernel(inline=True)
def _beyond(amount: float, knee: float) -> float:
    """Half the square of an amount's excess over a knee, less that of no amount."""
    over, idle_over = max(amount - knee, 0.0), max(-knee, 0.0)
    return 0.5 * (over - idle_over) * (over + idle_over)


@kernel(inline=True)
def earning(signals: Array, step: int, flow: float, power_mw: float) -> float:
    """What a step earns beyond an idle one, without the bonus for production."""
    over = _beyond(power_mw, signals[KNEE, step])
    flat_from, flat_to = signals[FLAT_FROM, step], signals[FLAT_TO, step]
    if flat_to > flat_from:
        over += _beyond(power_mw, flat_to) - _beyond(power_mw, flat_from)
    earned = signals[REVENUE, step] * flow - signals[PRICE, step] * power_mw
    earned += signals[ON_BONUS, step] - signals[PENALTY, step] * over
    if signals[FLOW_PENALTY, step] > 0:
        off = _beyond(flow, signals[FLOW_HIGH, step]) + _beyond(-flow, -signals[FLOW_LOW, step])
        earned -= signals[FLOW_PENALTY, step] * off
    if signals[CUT_PRICE, step] > 0:
        within_mw = min(power_mw, signals[CUT_TO, step]) - signals[CUT_FROM, step]
        earned -= signals[CUT_PRICE, step] * max(within_mw, 0.0)
    return earned
