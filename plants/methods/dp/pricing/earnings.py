"""What a step earns under its signals. Flows and powers are numbers, or lanes of them."""

from typing import Any, NamedTuple

from decomp import kernel
from plants.arrays import Array
from plants.methods.dp.pricing.lanes import larger, smaller
from plants.methods.model import signals as rows
from plants.methods.model.step import FLOW, POWER, STATE, TEMPERATURE
from plants.units.unit import IDLE, PRODUCTION


class Terms(NamedTuple):
    """The signals of one step, held where no store to memory can touch them."""

    revenue: float
    price: float
    on_bonus: float
    production_bonus: float
    penalty: float
    knee: float
    flat_from: float
    flat_to: float
    flow_penalty: float
    flow_low: float
    flow_high: float
    cut_price: float
    cut_from: float
    cut_to: float


@kernel(inline=True)
def terms_of(signals: Array, step: int) -> Terms:
    own = signals[:, step]
    return Terms(
        own[rows.REVENUE], own[rows.PRICE], own[rows.ON_BONUS], own[rows.PRODUCTION_BONUS],
        own[rows.PENALTY], own[rows.KNEE], own[rows.FLAT_FROM], own[rows.FLAT_TO],
        own[rows.FLOW_PENALTY], own[rows.FLOW_LOW], own[rows.FLOW_HIGH],
        own[rows.CUT_PRICE], own[rows.CUT_FROM], own[rows.CUT_TO],
    )  # fmt: skip


@kernel(inline=True)
def _beyond(amount: Any, knee: float) -> Any:
    """Half the square of an amount's excess over a knee, less that of no amount.

    It is arranged so that a distant knee costs single precision no digits.
    """
    more = larger(amount, knee) - larger(knee, 0.0)
    return more * (0.5 * more - smaller(knee, 0.0))


@kernel(inline=True)
def earning(terms: Terms, flow: Any, power_mw: Any) -> Any:
    """What a step earns beyond an idle one, without the bonus for production."""
    earned = terms.revenue * flow - terms.price * power_mw + terms.on_bonus
    if terms.penalty != 0:
        over = _beyond(power_mw, terms.knee)
        if terms.flat_to > terms.flat_from:
            over += _beyond(power_mw, terms.flat_to) - _beyond(power_mw, terms.flat_from)
        earned -= terms.penalty * over
    if terms.flow_penalty > 0:
        off = _beyond(flow, terms.flow_high) + _beyond(-1.0 * flow, -terms.flow_low)
        earned -= terms.flow_penalty * off
    if terms.cut_price > 0:
        earned -= terms.cut_price * larger(smaller(power_mw, terms.cut_to) - terms.cut_from, 0.0)
    return earned


@kernel()
def worth_of(constants: Any, signals: Array, trajectory: Array) -> float:
    """What the trajectory of the first unit earns, after its starts and with its last heat."""
    worth, was_on = 0.0, constants[0].initially_on != 0
    for step in range(trajectory.shape[1]):
        state, terms = trajectory[STATE, step], terms_of(signals, step)
        if state != IDLE:
            worth += earning(terms, trajectory[FLOW, step], trajectory[POWER, step])
            worth += terms.production_bonus * (state == PRODUCTION)
            worth -= (constants[0].start_cost + signals[rows.START, step]) * (not was_on)
        was_on = state != IDLE
    above_k = trajectory[TEMPERATURE, -1] - signals[rows.AMBIENT, -1]
    return worth + signals[rows.END_VALUE, -1] * above_k
