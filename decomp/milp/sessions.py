"""Choose a solver by its name. Each is imported only when it is asked for."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager

from decomp.milp.matrices import Milp
from decomp.milp.solvers import Session


def open_session(milp: Milp, solver: str, threads: int = 1) -> Session:
    """Load a programme into a solver."""
    if solver == "highs":
        from decomp.milp.highs import HighsSession

        return HighsSession(milp, threads)
    if solver == "gurobi":
        from decomp.milp.gurobi import GurobiSession

        return GurobiSession(milp, threads)
    raise ValueError(f"solver must be 'highs' or 'gurobi', not {solver!r}")


@contextmanager
def releasing_licences() -> Iterator[None]:
    """At the end of this, no licence is held that no solve is using."""
    try:
        yield
    finally:
        if release := getattr(sys.modules.get("decomp.milp.gurobi"), "release_licences", None):
            release()
