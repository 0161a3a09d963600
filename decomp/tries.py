"""When the default recovery of MILP blocks gets a turn. Without a time limit, no clock matters."""

import math

from decomp.dual import Dual

# The first try comes when the expected gain is under this fraction of the bound, or at the latest
# after so many rounds or this share of the time.
_FIRST_GAIN, _LATEST_ROUND, _LATEST_SHARE = 1e-3, 20, 0.1
# Each further one waits until the expected gain has fallen by this factor.
_FALL = 4.0
# A gap of so many times the one asked for will not be closed by a better rounding alone.
_IN_REACH = 10.0
# One as wide as this comes of a rounding that failed, such as one that had to use costed slacks.
_FAILED_GAP = 0.1
# In the tree, it waits for this factor more nodes, but for no more than so many.
_MORE_NODES, _MOST_WAIT = 1.3, 100
# In a small problem, so many nodes cost less than a search around the best solution.
_SMALL_ENTRIES, _FIRST_NODES = 20_000, 100


class Tries:
    def __init__(self, dual: Dual, gap: float, limit_s: float, entries: int, nodes: int) -> None:
        """``entries`` is the size of the problem, and ``nodes`` the most that it will get."""
        self._dual, self._gap, self._limit_s = dual, gap, limit_s
        self._latest_s = _LATEST_SHARE * limit_s
        self._tree_first = entries <= _SMALL_ENTRIES and nodes >= 2 * _FIRST_NODES
        self._gain, self._round, self._nodes = _FIRST_GAIN, _LATEST_ROUND, 0.0

    def before_convergence(self, gap: float | None, seconds: float) -> bool:
        """Whether a try is due, which then counts as made. ``gap`` is that of the best so far."""
        dual = self._dual
        if gap is None:
            due = dual.iterations >= self._round or (dual.iterations and seconds > self._latest_s)
            if not (due or dual.expects_under(self._gain)):
                return False
        elif _IN_REACH * self._gap < gap < _FAILED_GAP or not dual.expects_under(
            self._gain if gap >= _FAILED_GAP else min(self._gain, self._gap)
        ):
            return False
        while self._gain > 1e-12 and dual.expects_under(self._gain):
            self._gain /= _FALL
        self._round, self._latest_s = 2 * dual.iterations, max(2 * seconds, self._latest_s)
        return True

    def is_brief(self, nodes: int, seconds: float) -> bool:
        """Whether recovery should only round the blend, as the tree may soon end the matter."""
        return self._tree_first and nodes < _FIRST_NODES and seconds < self._limit_s / 2

    def in_tree(self, nodes: int) -> bool:
        if nodes < self._nodes:
            return False
        self._nodes = min(math.ceil(_MORE_NODES * nodes) + 4, nodes + _MOST_WAIT)
        return True
