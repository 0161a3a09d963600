"""One interface to HiGHS and Gurobi. A session keeps a programme loaded between solves."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from decomp.problem import Array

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

    ``duals`` are given for a linear programme that was solved.
    """

    status: Literal["solved", "stopped", "interrupted", "infeasible", "unbounded"]
    point: Array | None = None
    bound: float = -math.inf
    duals: Array | None = None


# Gets the best cost and the bound so far, either of which may be infinite. True stops the solve.
Watcher = Callable[[float, float], bool]


class Session(Protocol):
    def minimise(
        self, cost: Array, limits: Limits, start: Array | None = None, watch: Watcher | None = None
    ) -> Outcome:
        """Minimise ``cost @ x``. NaN entries of ``start`` are left for the solver to complete.

        The answer does not depend on earlier calls.
        """


def run_interruptibly(run: Callable[[], object], cancel: Callable[[], object]) -> bool:
    """Run a solver on a thread of its own, so that Ctrl-C can cancel it. Returns whether it did."""
    errors: list[BaseException] = []
    finished, cancelled = threading.Event(), False

    def work() -> None:
        try:
            run()
        except BaseException as error:
            errors.append(error)
        finally:
            finished.set()

    threading.Thread(target=work, daemon=True).start()
    while not finished.is_set():
        try:
            finished.wait()
        except KeyboardInterrupt:
            if cancelled:
                raise
            cancelled = True
            cancel()
    if errors:
        raise errors[0]
    return cancelled
