"""Read the ``[[demand]]`` tables."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from plants.case import Array, Horizon, Indices
from plants.errors import InputError
from plants.inputs.amounts import Amounts, both_units
from plants.inputs.keys import check_keys, name_of
from plants.inputs.series import SeriesReader
from plants.site.parts import Demand

_SIZES = ("rate_{}_h", "per_day_{}", "total_{}")
DEMAND_KEYS = (
    "name",
    *both_units(*_SIZES, "price_per_{}", "shortfall_price_per_{}", "delivered_{}"),
)

_LONGEST_DAY_MINUTES = 26 * 60


def read_demand(
    position: int, table: Any, horizon: Horizon, series: SeriesReader, sales_price: Array
) -> Demand:
    place = f"demand[{position}]"
    check_keys(place, table, optional=DEMAND_KEYS)
    amounts = Amounts(place, table)
    if sum(amounts.key(size) is not None for size in _SIZES) != 1:
        raise InputError(
            f"{place}: give one of rate_kg_h, per_day_kg and total_kg, or the same in nm3"
        )
    earlier_nm3 = later_nm3 = 0.0
    per: Any
    if (rate_nm3_h := amounts.series("rate_{}_h", series)) is not None:
        per, period, share_nm3 = "step", np.arange(horizon.steps), rate_nm3_h * horizon.step_hours
    elif amounts.key("total_{}"):
        per, period = "horizon", np.zeros(horizon.steps, np.int64)
        share_nm3 = np.full(horizon.steps, amounts.number("total_{}", 0.0) / horizon.steps)
    else:
        per = "day"
        period, share_nm3, earlier_nm3, later_nm3 = _daily(place, table, amounts, horizon)
    if per == "step" and (key := amounts.key("delivered_{}")):
        raise InputError(f"{place}.{key}: has no meaning for a rate")
    price = amounts.series("price_per_{}", series)
    return Demand(
        name_of(f"{place}.name", table.get("name", f"demand-{position}")),
        per,
        period,
        share_nm3,
        sales_price if price is None else price,
        amounts.series("shortfall_price_per_{}", series),
        earlier_nm3,
        amounts.number("delivered_{}", earlier_nm3),
        later_nm3,
    )


def _daily(
    place: str, table: Mapping[str, Any], amounts: Amounts, horizon: Horizon
) -> tuple[Indices, Array, float, float]:
    """A step belongs to the local day in which it starts."""
    beyond, step_s = _LONGEST_DAY_MINUTES // horizon.step_minutes + 1, 60 * horizon.step_minutes
    starts_s = horizon.edges_s[0] + step_s * np.arange(-beyond, horizon.steps + beyond)
    days = np.maximum.accumulate([horizon.local(start_s).toordinal() for start_s in starts_s])
    days -= days[beyond]
    period = days[beyond:-beyond]
    key, count = amounts.required("per_day_{}"), int(period[-1]) + 1
    given = table[key].tolist() if isinstance(table[key], np.ndarray) else table[key]
    given = given if isinstance(given, list | tuple) else [given] * count
    if len(given) != count:
        raise InputError(
            f"{place}.{key}: the list has {len(given)} values, but the horizon touches {count} "
            "local days"
        )
    amounts_nm3 = np.array([amounts.converted(key, value) for value in given])
    share_nm3 = amounts_nm3[period] / np.bincount(days[days >= 0])[period]
    earlier, later = (days[:beyond] == 0).sum(), (days[-beyond:] == period[-1]).sum()
    return period, share_nm3, float(earlier * share_nm3[0]), float(later * share_nm3[-1])
