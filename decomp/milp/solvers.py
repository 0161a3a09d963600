"""One interface to HiGHS and Gurobi. A session keeps a programme loaded between solves."""

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from decomp.executors import POLL_S
from decomp.problem import Array
from decomp.stopping import stop_requested

# After a request to stop a solve may take this long in all, as a schedule may need some short ones.
_WHILE_STOPPING_S = 1.0
# How long a solver is waited for once it should have ended.
_OVERRUN_S = 0.5

SolverName = Literal["highs", "gurobi"]


class SolverError(RuntimeError):
    """A solver is missing, not licensed for the model, or failed."""


@dataclass(frozen=True, kw_only=True)
class Limits:
    """When a solve may stop. It does at the first of them that is reached."""

    seconds: float = math.inf
    gap: float = 1e-6
    absolute_gap: float = 1e-7
    nodes: int | None = None


class Outcome(NamedTuple):
    """The end of a minimisation. ``bound`` is proven, and minus infinity if there is none.

    ``duals`` are given for a linear programme that was solved. ``effort`` is the work done, in warm
    linear solves or what costs about as much. Unlike a time, it is the same in every run.
    """

    status: Literal["solved", "stopped", "interrupted", "infeasible", "unbounded"]
    point: Array | None = None
    bound: float = -math.inf
    duals: Array | None = None
    effort: float = 1.0


# Gets the best cost and the bound so far, either of which may be infinite. True stops the solve.
Watcher = Callable[[float, float], bool]


def tolerance(cost: float) -> float:
    """Costs that differ by less count as equal, as the solvers can tell no more."""
    return 1e-7 + 1e-9 * abs(cost) if math.isfinite(cost) else 0.0


def effort_of(iterations: float) -> float:
    """That of a solver's run with so many simplex iterations."""
    return 10 + max(iterations, 0) / 3


class Session(Protocol):
    def minimise(
        self, cost: Array, limits: Limits, start: Array | None = None, watch: Watcher | None = None
    ) -> Outcome:
        """Minimise ``cost @ x``. NaN entries of ``start`` are left for the solver to complete."""


class Ending(NamedTuple):
    """``abandoned`` means that the solver still runs, and must not be touched."""

    cancelled: bool
    abandoned: bool


def run_interruptibly(
    run: Callable[[], object], cancel: Callable[[], object], seconds: float
) -> Ending:
    """Run a solver on a thread of its own, so that Ctrl-C or a request to stop can cancel it.

    There are stretches of many seconds in which a solver looks neither at that nor at its limit of
    ``seconds``. It is then left to end by itself.
    """
    errors: list[BaseException] = []
    finished, cancelled, began_s = threading.Event(), False, time.monotonic()

    def work() -> None:
        try:
            run()
        except BaseException as error:
            errors.append(error)
        finally:
            finished.set()

    # Python would crash if it ended under a running solver, so this thread is waited for then.
    threading.Thread(target=work, daemon=False).start()
    while True:
        try:
            if finished.wait(POLL_S):
                break
            spent_s = time.monotonic() - began_s
            if spent_s > seconds + _OVERRUN_S:
                cancel()
                return Ending(cancelled, abandoned=True)
            if cancelled or spent_s < _WHILE_STOPPING_S or not stop_requested():
                continue
        except KeyboardInterrupt:
            if cancelled or stop_requested():
                cancel()
                raise
        cancelled, seconds = True, min(seconds, time.monotonic() - began_s)
        cancel()
    if errors:
        raise errors[0]
    return Ending(cancelled, abandoned=False)
