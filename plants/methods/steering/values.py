"""Steer by the value functions of the units, where no part of the site ties the steps together.

Each step revises the plan by two sweeps of best responses. The supply of a later step is uncertain,
so it is elastic: its price rises through the range that the forecast may be off by. That keeps
spare units warm, and lets none stop for a dip that may not come. The present step is then cleared
among the units' offers, each valued with the state that it leads to.
"""

import numpy as np

from plants.arrays import Array, Indices
from plants.methods.dp.pricing.forward import WORTH
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import Plant
from plants.methods.model.signals import (
    AMBIENT,
    CAP,
    FLOOR,
    LEAST_STATE,
    ON_BONUS,
    PRICE,
    REVENUE,
    START,
)
from plants.methods.model.step import FLOW, POWER, STATE
from plants.methods.steering.clearing import Supply, clear
from plants.methods.steering.offers import Offers, offers_of
from plants.units.unit import IDLE, PRODUCTION

# The plant is given so many spreads more power than expected, as the most that it may count on.
UPSIDE = 1.0

# Of each sweep, in typical prices per unit size. Few units give way less, and get more.
_PENALTIES = (0.1, 0.3)
# At the expected supply, power is worth this share of the hydrogen that it makes at full load. Its
# price falls to nothing so many spreads below that.
_USUAL_SHARE, _ELASTIC_SPREADS = 0.85, 0.7
# One plan does not see what it gains to wait for news. So a start must earn this share of its cost
# in an hour to be made at once, and for some hours a unit that is on gets its standby repaid.
_WAITING_PER_HOUR, _REPAID, _REPAID_HOURS = 0.06, 1.5, 2.0
# Both hold in full once the spread is this share of a unit.
_UNSURE = 0.25
# A stop that the last plan did not have waits for the next, unless it gains this much of what a
# unit turns over in a step. It may only come of prices that have not settled.
_SECOND_THOUGHT = 0.1

_FEW_UNITS = 6


def steer_by_values(
    plant: Plant, trajectories: Array, quote: Quote, spread_mw: Array, step_hours: float
) -> Quote:
    """Revise the trajectories in place, and return their prices."""
    constants, own, power = plant.tables.constants, plant.signals[0], plant.rows.power
    offers = offers_of(
        plant.tables, plant.signals, np.zeros(len(constants)), trajectories[:, :, 0].copy()
    )

    def value(unit: int, signals: Array) -> None:
        block = plant.blocks[unit]
        (block.coarse if is_large(plant) else block.fine).value_first_steps(
            signals, offers.of(unit)
        )

    flow_per_mw = _USUAL_SHARE * constants["top_flow"].mean() / plant.unit_mw
    usual = np.maximum(flow_per_mw * own[REVENUE] - own[PRICE], 0.05 * plant.typical_price)
    staying = (trajectories[:, STATE, 0] > IDLE) & (constants["initially_on"] > 0)
    stiffness = max(_FEW_UNITS / max(trajectories[:, STATE].any(axis=1).sum(), 2), 1.0)
    for relative in _PENALTIES:
        # The augmented Lagrangian of an elastic supply is that of a fixed one, with a softer
        # penalty and with prices drawn towards the usual ones.
        penalty = stiffness * relative * plant.typical_price / plant.unit_mw
        prices = quote.prices.copy()
        give = penalty * _ELASTIC_SPREADS * spread_mw / usual
        prices[power] = (prices[power] + give * usual + penalty * UPSIDE * spread_mw) / (1 + give)
        units = worth_moving(plant, trajectories)
        bias = _patience(plant, units, spread_mw, step_hours)
        bias[:, ON_BONUS, 0] += _SECOND_THOUGHT * plant.turnover * staying[units]
        quote = plant.sweep(
            trajectories, units.tolist(), Quote(prices, quote.point), penalty / (1 + give),
            bias, coarse=is_large(plant),
            responded=value if relative == _PENALTIES[-1] else None,
        )  # fmt: skip
    _clear_first_step(plant, trajectories, quote, offers)
    return quote


def is_large(plant: Plant) -> bool:
    """Whether the coarse grid will do, as one unit's errors are lost among many."""
    return len(plant.blocks) > _FEW_UNITS


def worth_moving(plant: Plant, trajectories: Array) -> Indices:
    """The units in use, the busiest first, and the warmest and the most efficient of the rest."""
    constants, signals = plant.tables.constants, plant.signals
    used = trajectories[:, STATE].any(axis=1) | (constants["initially_on"] > 0)
    used |= signals[:, LEAST_STATE].any(axis=1)
    used |= (signals[:, FLOOR] > signals[:, AMBIENT].clip(max=constants["initial_c"][:, None])).any(
        1
    )
    busy = np.flatnonzero(used)[np.argsort(-trajectories[used, POWER].sum(axis=1), kind="stable")]
    spare = plant.merit_order[~used[plant.merit_order]]
    spare = spare[(signals[spare, CAP] > 0).any(axis=1)]
    warmest = spare[np.argsort(-constants["initial_c"][spare].round(-1), kind="stable")]
    free = spare[(signals[spare, CAP, 0] > 0) & (constants["initial_rest_steps"][spare] == 0)]
    some, fuel_cells = 1 + len(used) // 20, spare[constants["hydrogen_sign"][spare] < 0]
    rest = dict.fromkeys([*warmest[:some], *free[:some], *fuel_cells[:some]])
    return np.r_[busy, list(rest)].astype(np.int64)


def _patience(plant: Plant, units: Indices, spread_mw: Array, step_hours: float) -> Array:
    own, bias = plant.tables.constants[units], np.zeros((units.size, *plant.signals.shape[1:]))
    unsure = min(spread_mw.max() / (_UNSURE * plant.unit_mw), 1.0)
    soon = slice(0, round(_REPAID_HOURS / step_hours))
    standby = np.outer(own["auxiliary_mw"] * own["initially_on"], plant.signals[0, PRICE, soon])
    bias[:, ON_BONUS, soon] = _REPAID * standby.clip(0)
    bias[:, START, 0] = _WAITING_PER_HOUR * step_hours * own["start_cost"]
    return unsure * bias


def _clear_first_step(plant: Plant, trajectories: Array, quote: Quote, offers: Offers) -> None:
    """Each unit values its future as if the others kept to the plan, so only that starts one."""
    constants, steps, now = plant.tables.constants, offers.steps, plant.signals[:, None, :, 0]
    on, planned_on = steps[..., STATE] > IDLE, trajectories[:, STATE, :1] > IDLE
    steps[..., WORTH] += now[..., REVENUE] * steps[..., FLOW] - now[..., PRICE] * steps[..., POWER]
    steps[..., WORTH] -= (constants["start_cost"] * (constants["initially_on"] == 0))[:, None] * on
    steps[..., WORTH] += 3 * plant.turnover * (on & planned_on)
    merit = plant.coupling.merit(quote, trajectories[:, POWER].sum(axis=0))
    count = merit.counts[0]
    supply = Supply(merit.prices[:count, 0].copy(), merit.edges_mw[: count + 1, 0].copy())
    allowed = planned_on | (np.arange(3) == IDLE)
    # Nor does any other step commit a unit to a run, or use up one of its entries.
    free = (constants["run_steps"] == 1) & (constants["most_entries"] == 0)
    free |= (constants["initially_producing"] > 0) | (trajectories[:, STATE, 0] == PRODUCTION)
    allowed[:, PRODUCTION] &= free
    if (picks := clear(offers, supply, allowed)) is not None:
        trajectories[:, :, 0] = picks[:, :WORTH]
