"""Prices at the site: its dearest, and those of the linking rows in the user's terms."""

from typing import NamedTuple

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.site.rows import MW_PER_NM3_H
from plants.site.standing_by import room_prices

_URGENT_STEPS = 100


def dearest_price(case: Case) -> float:
    """The largest price at the site, for one MW during one step."""
    series = [item for part in case.site.parts for item in part.series.items()]
    per_nm3 = [values.max() for name, values in series if name.endswith("price_per_nm3")]
    hydrogen_per_mwh = max(*per_nm3, case.final_value.hydrogen_per_nm3) / MW_PER_NM3_H
    power_per_mwh = np.abs(case.site.offers[1]).max()
    held_per_mw_h = sum(np.abs(own.price_per_mw_h).max() for own in case.site.reserves)
    peak_per_mw = case.site.peak.price_per_mw if case.site.peak else 0.0
    per_mwh = float(max(1.0, power_per_mwh, hydrogen_per_mwh, held_per_mw_h))
    # A missed promise costs ten times this, which must outweigh a higher peak.
    return max(case.horizon.step_hours * per_mwh, 0.3 * peak_per_mw)


def delay_prices(case: Case) -> Array:
    """By step, what it costs that a tank is still outside its range by one MW for a step.

    That is more than waiting for a better price could save. It fades in a long horizon, so that
    its sum stays far under the price of a missed promise.
    """
    storage, steps = case.site.storage, np.arange(1, case.horizon.steps + 1)
    if storage is None or not storage.starts_outside:
        return np.zeros(steps.size)
    return 2 * dearest_price(case) * np.minimum(_URGENT_STEPS / steps, 1.0) ** 2


class ShadowPrices(NamedTuple):
    """What one more MWh, and one more Nm³, would be worth in each step if it were free."""

    per_mwh: Array
    per_nm3: Array


def shadow_prices(case: Case, prices: Array) -> ShadowPrices:
    """From the prices of the rows, which leave out what the units pay and earn by themselves."""
    rows, hours = case.site.rows, case.horizon.step_hours
    return ShadowPrices(
        case.price_per_mwh + prices[rows.power] / hours,
        case.hydrogen_price_per_nm3 + rows.worth_of_flow(prices) / hours,
    )


def row_prices(case: Case, shadow: ShadowPrices) -> Array:
    """The reverse of `shadow_prices`. A shadow price that is not known counts as the units' own."""
    power_per_mwh, rows = shadow.per_mwh - case.price_per_mwh, case.site.rows
    hydrogen_per_mwh = (shadow.per_nm3 - case.hydrogen_price_per_nm3) / MW_PER_NM3_H
    room_per_mw_h = room_prices(case.site.reserves, rows).ravel()
    prices = np.r_[power_per_mwh, hydrogen_per_mwh[: rows.hydrogen_steps], room_per_mw_h]
    prices = np.pad(prices, (0, rows.shares))
    return case.horizon.step_hours * np.nan_to_num(prices, posinf=0, neginf=0)
