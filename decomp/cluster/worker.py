"""The actor: it holds the states, with whatever solvers they build, and runs tasks on them."""

import importlib.metadata
import pickle
import time
from typing import Any

# An answer or an error, and the seconds it took.
Outcome = tuple[Any, Exception | None, float]


def version() -> str:
    try:
        return importlib.metadata.version("p2h-decomp")
    except importlib.metadata.PackageNotFoundError:
        return "unknown"


class Worker:
    """Everything arrives pickled by hand: Ray would deliver read-only arrays, for which numba
    compiles again. An actor's state can be rebuilt at any time, so losing one loses no result.
    """

    def __init__(self) -> None:
        self._states: dict[int, Any] = {}

    def version(self) -> str:
        return version()

    def run(self, key: int, state: bytes | None, live_keys: list[int], work: bytes) -> bytes:
        """Run tasks up to the first error, which travels as a value so that it keeps its type."""
        self._states = {live: self._states[live] for live in live_keys if live in self._states}
        if state is not None:
            self._states[key] = pickle.loads(state)
        function, tasks = pickle.loads(work)
        outcomes: list[Outcome] = []
        for task in tasks:
            started = time.perf_counter()
            try:
                answer = function(self._states[key], task)
            except Exception as error:
                outcomes.append((None, error, 0.0))
                break
            outcomes.append((answer, None, time.perf_counter() - started))
        return dumps(outcomes)


def dumps(value: Any) -> bytes:
    from ray import cloudpickle

    return cloudpickle.dumps(value, protocol=4)
