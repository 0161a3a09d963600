"""The rows that link the units to their site, and to each other."""

from typing import NamedTuple

import numpy as np

from plants.arrays import Array

# Hydrogen is counted by about the power that makes it wherever rows of both must be of one size.
MW_PER_NM3_H = 0.005


class Tier(NamedTuple):
    """The reserves of one direction that last at least ``minutes`` and come within ``seconds``.

    Together they must fit into the room that the units can give for so long, and so fast.
    A shorter call that comes with theirs uses up some of the clean gas that they count on.

    Attributes:
        members: The numbers of those reserves.
        weights: How much of the room a MW takes, for every reserve.
    """

    up: bool
    minutes: float
    seconds: float
    members: tuple[int, ...]
    weights: tuple[float, ...]


class Rows(NamedTuple):
    """Power in each step; then, if the site needs them, hydrogen, each tier, and renewable shares.

    All are in MW. A unit adds the power that it draws, and takes off the hydrogen that it makes and
    the room that it has for reserves.
    """

    steps: int
    hydrogen_steps: int
    share_ends: tuple[int, ...]
    tiers: tuple[Tier, ...] = ()

    @property
    def shares(self) -> int:
        return len(self.share_ends)

    @property
    def size(self) -> int:
        return self.room.stop + self.shares

    @property
    def power(self) -> slice:
        return slice(0, self.steps)

    @property
    def hydrogen(self) -> slice:
        return slice(self.steps, self.steps + self.hydrogen_steps)

    @property
    def room(self) -> slice:
        first = self.steps + self.hydrogen_steps
        return slice(first, first + len(self.tiers) * self.steps)

    @property
    def share(self) -> slice:
        return slice(self.room.stop, self.size)

    def usage(self, power_mw: Array, hydrogen_nm3_h: Array, room_mw: Array | None = None) -> Array:
        """What units add to the rows. ``room_mw`` is by (tier, step)."""
        if self.size == self.steps:
            return power_mw
        made_mw = MW_PER_NM3_H * hydrogen_nm3_h[: self.hydrogen_steps]
        room_mw = np.zeros(len(self.tiers) * self.steps) if room_mw is None else room_mw.ravel()
        return np.concatenate([power_mw, -made_mw, -room_mw, np.zeros(self.shares)])

    def worth_of_flow(self, prices: Array) -> Array | float:
        """What the prices pay for one Nm³/h during each step."""
        return MW_PER_NM3_H * prices[self.hydrogen] if self.hydrogen_steps else 0.0
