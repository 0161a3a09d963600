"""The rows that link the units to their site, and to each other."""

from typing import NamedTuple

import numpy as np

from plants.case import Array, Case
from plants.site.parts import MW_PER_NM3_H


class Rows(NamedTuple):
    """Power in each step; then hydrogen in each step and renewable shares, if the site needs them.

    All are in MW. A unit adds the power that it draws, and takes off the hydrogen that it makes.
    """

    steps: int
    hydrogen_steps: int
    shares: int

    @classmethod
    def of(cls, case: Case) -> "Rows":
        steps = case.horizon.steps
        return cls(steps, steps * case.site.couples_hydrogen, len(case.site.share_ends))

    @property
    def size(self) -> int:
        return self.steps + self.hydrogen_steps + self.shares

    @property
    def power(self) -> slice:
        return slice(0, self.steps)

    @property
    def hydrogen(self) -> slice:
        return slice(self.steps, self.steps + self.hydrogen_steps)

    @property
    def share(self) -> slice:
        return slice(self.steps + self.hydrogen_steps, self.size)

    def usage(self, power_mw: Array, hydrogen_nm3_h: Array) -> Array:
        """What units add to the rows."""
        if self.size == self.steps:
            return power_mw
        made_mw = MW_PER_NM3_H * hydrogen_nm3_h[: self.hydrogen_steps]
        return np.concatenate([power_mw, -made_mw, np.zeros(self.shares)])

    def worth_of_flow(self, prices: Array) -> Array | float:
        """What the prices pay for one Nm³/h during each step."""
        return MW_PER_NM3_H * prices[self.hydrogen] if self.hydrogen_steps else 0.0


class ShadowPrices(NamedTuple):
    """What one more MWh, and one more Nm³, would be worth in each step if it were free."""

    per_mwh: Array
    per_nm3: Array


def shadow_prices(case: Case, prices: Array) -> ShadowPrices:
    """From the prices of the rows, which leave out what the units pay and earn by themselves."""
    rows, hours = Rows.of(case), case.horizon.step_hours
    return ShadowPrices(
        case.price_per_mwh + prices[rows.power] / hours,
        case.hydrogen_price_per_nm3 + rows.worth_of_flow(prices) / hours,
    )


def row_prices(case: Case, shadow: ShadowPrices) -> Array:
    """The reverse of `shadow_prices`. A shadow price that is not known counts as the units' own."""
    power_per_mwh = shadow.per_mwh - case.price_per_mwh
    hydrogen_per_mwh = (shadow.per_nm3 - case.hydrogen_price_per_nm3) / MW_PER_NM3_H
    rows = Rows.of(case)
    prices = np.r_[power_per_mwh, hydrogen_per_mwh[: rows.hydrogen_steps], np.zeros(rows.shares)]
    return case.horizon.step_hours * np.nan_to_num(prices, posinf=0, neginf=0)
