"""The ``[bid]`` table: the rules of the exchange, the scenarios to draw, and the taste for risk."""

from dataclasses import dataclass, fields
from typing import Annotated, Any

import numpy as np

from plants.errors import InputError
from plants.tables.horizon import Horizon
from plants.tables.keys import Fraction, Keys, between, checked, declare, whole
from plants.tables.values import number

MOST_SCENARIOS = 2000


@dataclass(frozen=True)
class Market:
    """`BidKeys` explains the fields. The defaults are those of Nord Pool in February 2026."""

    period_minutes: int | None = None
    lowest_price_per_mwh: float = -500.0
    highest_price_per_mwh: float = 4000.0
    price_tick_per_mwh: float = 0.01
    quantity_tick_mw: float = 0.1
    most_points: int = 200
    risk_weight: float = 0.0
    risk_confidence: float = 0.9


def _probabilities(key: str, value: Any) -> tuple[float, ...]:
    if not isinstance(value, list | tuple | np.ndarray):
        raise InputError(f"{key}: must be a list with one number for each scenario")
    odds = [number(key, own) for own in value]
    if min(odds, default=0) <= 0 or abs(sum(odds) - 1) > 0.011:
        raise InputError(f"{key}: must be above 0 and add up to 1, but add up to {sum(odds):.4g}")
    return tuple(own / sum(odds) for own in odds)


_Price = Annotated[float, between(-1e9, 1e9)]


class BidKeys(Keys):
    """For ``p2h bid``."""

    probabilities: Annotated[tuple, checked(_probabilities, list[float])] | None = declare(
        "Of the scenarios; by default they are equally likely", None
    )
    scenarios: Annotated[int, whole(1, MOST_SCENARIOS)] | None = declare(
        "How many days of past errors to draw; by default 30", None
    )
    history_days: Annotated[int, whole(1, 3660)] = declare("How far back they may lie", 90)
    seed: Annotated[int, whole(0, 2**63 - 1)] = declare("Seeds the draw", 0)
    period_minutes: Annotated[int, whole(5, 1440)] | None = declare(
        "A purchase is level for so long; by default a step", None
    )
    lowest_price_per_mwh: _Price = declare("Where a curve begins", Market.lowest_price_per_mwh)
    highest_price_per_mwh: _Price = declare("Where it ends", Market.highest_price_per_mwh)
    price_tick_per_mwh: Annotated[float, between(1e-6, 1e6)] = declare(
        "Prices are multiples of this", Market.price_tick_per_mwh
    )
    quantity_tick_mw: Annotated[float, between(0, 1e6)] = declare(
        "Quantities are multiples of this, unless it is 0", Market.quantity_tick_mw
    )
    most_points: Annotated[int, whole(2, 10_000)] = declare("Of a curve", Market.most_points)
    risk_weight: Fraction = declare("The share of the objective that the worst days have", 0.0)
    risk_confidence: Annotated[float, between(0, 0.999)] = declare(
        "The worst days are those beyond this share of all", Market.risk_confidence
    )

    def market(self, horizon: Horizon) -> Market:
        if self.highest_price_per_mwh < self.lowest_price_per_mwh + 2 * self.price_tick_per_mwh:
            raise InputError("bid.highest_price_per_mwh: must be some ticks above the lowest")
        if (minutes := self.period_minutes) is not None:
            start = horizon.local(horizon.edges_s[0])
            if minutes % horizon.step_minutes:
                raise InputError("bid.period_minutes: must be a whole number of steps")
            if (60 * start.hour + start.minute) % minutes:
                raise InputError("bid.period_minutes: the horizon must start as a period does")
        return Market(**{own.name: getattr(self, own.name) for own in fields(Market)})
