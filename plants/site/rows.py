"""The rows that link the units to their site, and to each other."""

from typing import NamedTuple

import numpy as np

from plants.arrays import Array

# Hydrogen is counted by about the power that makes it wherever rows of both must be of one size.
MW_PER_NM3_H = 0.005


class Rows(NamedTuple):
    """Power in each step; then hydrogen in each step and renewable shares, if the site needs them.

    All are in MW. A unit adds the power that it draws, and takes off the hydrogen that it makes.
    """

    steps: int
    hydrogen_steps: int
    share_ends: tuple[int, ...]

    @property
    def shares(self) -> int:
        return len(self.share_ends)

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
