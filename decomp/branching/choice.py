"""Which count to branch on: the one whose two sides have moved the bound most so far."""

from typing import Any

import numpy as np

from decomp.problem import Array

# A sum this close to a whole number is not worth a branch.
_WHOLE = 0.05


class Chooser:
    """Pseudo-costs: for each count, the bound's gain per unit by which its sum was pushed."""

    def __init__(self, counts: int) -> None:
        self._gains, self._tries = np.zeros((2, 2, counts))

    def learn(self, place: int, at_most: bool, before: float, gain: float) -> None:
        pushed = before % 1 if at_most else 1 - before % 1
        self._gains[int(at_most), place] += max(gain, 0.0) / pushed
        self._tries[int(at_most), place] += 1

    def choose(self, counts: Array) -> int | None:
        """The first count comes before all others. ``None`` if every sum is whole."""
        fraction = counts % 1
        split = np.minimum(fraction, 1 - fraction) > _WHOLE
        if not split.any():
            return None
        if split[0]:
            return 0
        # Neighbours go together, so the middle of a long fractional stretch settles the most.
        places = np.arange(counts.size)
        before = np.maximum.accumulate(np.where(split, -1, places))
        after = np.minimum.accumulate(np.where(split, counts.size, places)[::-1])[::-1]
        depth = np.minimum(places - before, after - places)
        return int(places[split][self.best(places[split], counts[split], np.sqrt(depth[split]))])

    def best(self, places: Any, counts: Array, promise: Array | float = 1.0) -> int:
        """Which of these to take. One that is yet untried gains ``promise`` times the usual."""
        usual = (self._gains[:, 1:].sum() + 1e-9) / max(self._tries[:, 1:].sum(), 1)
        tries, fraction = self._tries[:, places], counts % 1
        rates = np.where(tries > 0, self._gains[:, places] / tries.clip(1), usual * promise)
        return int(np.maximum(rates * [1 - fraction, fraction], 0.01 * usual).prod(axis=0).argmax())
