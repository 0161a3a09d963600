"""How far the controller looks ahead, and when it makes a whole plan."""

import math

import numpy as np

from plants.case.case import Case
from plants.errors import InputError
from plants.methods.solve import MOST_STEPS_AT_ONCE

# The least hours ahead. A start may need a day to pay, and tied windows are that long on average.
_SLIDING_HOURS, _TIED_HOURS = 27.0, 12.0


class Windows:
    """A window slides, unless the site ties its steps together. Then it ends where a day does.

    That is where a tank is to be back at its level, and where a daily amount is due.

    Attributes:
        length, commit: The least steps ahead, and those between two whole plans.
    """

    def __init__(self, case: Case, window_hours: float | None, commit_hours: float | None) -> None:
        site, horizon = case.forecast or case.site, case.horizon
        self.are_tied = site.is_tied
        self._owes = any(demand.shortfall_price_per_nm3 is None for demand in site.demands)
        self._owes |= bool(
            site.reserves or site.base_load or (site.matching and site.matching.least)
        )
        self._fills = any(own and own.going_on() != own for own in (site.storage, site.battery))
        self.length = horizon.steps_covering(_TIED_HOURS if self.are_tied else _SLIDING_HOURS)
        self.length = (
            self.length if window_hours is None else whole_steps(case, "window", window_hours)
        )
        self.commit = horizon.steps_covering(24)
        self.commit = (
            self.commit if commit_hours is None else whole_steps(case, "commit", commit_hours)
        )
        if min(self.length + self.commit * self.are_tied, horizon.steps) > MOST_STEPS_AT_ONCE:
            raise InputError(f"window hours: past the limit of {MOST_STEPS_AT_ONCE:,} steps")
        self._ends = np.r_[self.commit : horizon.steps : self.commit, horizon.steps]
        daily = [demand for demand in site.demands if demand.per == "day"]
        if daily and commit_hours is None:
            self._ends = daily[0].edges[1:]

    def ahead(self, step: int) -> slice:
        end = min(step + self.length, int(self._ends[-1]))
        return slice(step, self._end_from(end) if self.are_tied else end)

    def has_promises(self, steps: slice) -> bool:
        """A tank's level is a promise only at the very end."""
        return self._owes or (self._fills and steps.stop == self._ends[-1])

    def turn(self, step: int) -> int:
        """A step that stays the same for as long as one whole plan does."""
        return (
            self.ahead(step).stop if self.are_tied else step - step % min(self.commit, self.length)
        )

    def _end_from(self, step: int) -> int:
        return int(self._ends[np.searchsorted(self._ends, step)])


def whole_steps(case: Case, name: str, hours: float) -> int:
    steps = hours / case.horizon.step_hours
    if not 0.5 < steps < math.inf or abs(steps - round(steps)) > 1e-6:
        raise InputError(
            f"{name} hours: must be a whole number of steps of {case.horizon.step_minutes} "
            f"minutes, not {hours!r}"
        )
    return round(steps)
