"""Solve a case so that there is a useful schedule by the deadline, whatever the method."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from plants.case.case import Case
from plants.methods.interrupts import stop_requests
from plants.methods.solve import solve, solve_quickly
from plants.methods.usefulness import or_stand_in, standing_in
from plants.operation.deadline import Deadline
from plants.results.errors import NoScheduleError
from plants.results.result import Result

# With less time left than this, a MILP method would not even have built its model.
_LEAST_MILP_S = 0.3


class Solved(NamedTuple):
    """``passed_over`` is a MILP method's own schedule, if that of ``dp`` stands in for it."""

    result: Result
    passed_over: Result | None = None


def solve_in_time(
    case: Case,
    deadline: Deadline,
    offer: Callable[[Callable[[], Solved]], object] = lambda _: None,
    **settings: Any,
) -> Solved:
    """`solve`, with a quick ``dp`` schedule in hand before a MILP method begins.

    Args:
        offer: Gets a function that gives that schedule, for a caller that cannot wait any longer.
    """
    method, began_s = settings.get("method", "dp"), time.perf_counter()
    with stop_requests() as stop:
        stand_in = None
        if method in ("milp", "monolithic"):
            executor, seed = settings.get("executor"), settings.get("seed", 0)
            stand_in = solve_quickly(case, deadline.seconds_left(), executor, seed)
        if stand_in is None:
            return Solved(solve(case, time_limit_s=deadline.seconds_left(), **settings))

        def timed(result: Result) -> Result:
            return replace(result, seconds=time.perf_counter() - began_s)

        def give_up() -> Solved:
            status = "interrupted" if stop.is_set() else "time_limit"
            return Solved(timed(standing_in(stand_in, method, status)))

        offer(give_up)
        if stop.is_set() or (deadline.seconds_left() or _LEAST_MILP_S) < _LEAST_MILP_S:
            return give_up()
        try:
            own = solve(case, time_limit_s=deadline.seconds_left(), **settings)
        except NoScheduleError as error:
            if error.proven or not (stop.is_set() or deadline.limit_s):
                raise
            return give_up()
        if (chosen := or_stand_in(own, stand_in)) is own:
            return Solved(own)
        return Solved(timed(chosen), None if own.status.endswith("_all_idle") else own)
