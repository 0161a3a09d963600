"""Whether a schedule from a run that was cut short is of any use."""

from collections.abc import Iterable
from dataclasses import replace

from plants.results.record import Record
from plants.results.result import Result
from plants.units.unit import PRODUCTION

# The share of another schedule's worth that a useful one may lose.
_MOST_LOSS = 0.1
# With a smaller gap, idling is about as good as anything.
_IDLE_GAP = 0.01


def is_cut_short(status: str) -> bool:
    return status.startswith(("time_limit", "interrupted")) or status.endswith("_all_idle")


def is_far_worse(worth: float, other: float) -> bool:
    return worth < other - _MOST_LOSS * abs(other) - 1e-6


def is_idling(result: Result) -> bool:
    """Whether it idles for want of a search, rather than because nothing pays."""
    if result.status.endswith("_all_idle"):
        return True
    if result.rolling is not None or result.nodes:
        return False
    return all_idle_in_doubt(result.status, result.gap, [result])


def all_idle_in_doubt(status: str, gap: float | None, schedules: Iterable[Record]) -> bool:
    """Whether a run was cut short with no production in any schedule, though some might pay."""
    in_doubt = is_cut_short(status) and (gap is None or gap > _IDLE_GAP)
    return in_doubt and not any((s.replay.set_points.state == PRODUCTION).any() for s in schedules)


def or_stand_in(own: Result, stand_in: Result | None) -> Result:
    """A MILP method's result, or the ``dp`` schedule if it was cut short far below that."""
    if stand_in is None or not is_cut_short(own.status):
        return own
    if own.status.endswith("_all_idle"):
        return standing_in(stand_in, own.method, own.status)
    misses_more = own.replay.missed_nm3 and not stand_in.replay.missed_nm3
    if misses_more or is_idling(own) or is_far_worse(own.replay.worth, stand_in.replay.worth):
        return standing_in(stand_in, own.method, own.status, f"a profit of only {own.profit:,.2f}")
    return own


def standing_in(stand_in: Result, method: str, status: str, found: str = "no schedule") -> Result:
    """The ``dp`` schedule as the result of a run by another method that ended in ``status``."""
    status = status.removesuffix("_all_idle").replace("no_solution", "feasible")
    note = f"the {method} method ended with {found}, so this schedule is by dp"
    return with_note(replace(stand_in, status=status), note)


def with_note(result: Result, note: str | None) -> Result:
    return result if note is None else replace(result, run_notes=(*result.run_notes, note))
