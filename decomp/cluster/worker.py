"""The actor: it holds the states, with whatever solvers they build, and runs tasks on them."""

import importlib.metadata
import pickle
import time
from collections.abc import Callable
from typing import Any

# An answer and an error pickled together, and the seconds that it took.
Outcome = tuple[bytes, float]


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

    def pulse(self) -> None:
        """That it returns at all shows that the process runs."""

    def run(
        self, key: int, state: bytes | None, live_keys: list[int], work: bytes, tasks: list[bytes]
    ) -> list[Outcome]:
        """Run tasks up to the first error, which travels as a value so that it keeps its type."""
        self._states = {live: self._states[live] for live in live_keys if live in self._states}
        if state is not None:
            self._states[key] = pickle.loads(state)
        function, outcomes = pickle.loads(work), []
        for task in map(pickle.loads, tasks):
            started = time.perf_counter()
            answer, error = attempt(function, self._states[key], task)
            outcomes.append((dumps((answer, error)), time.perf_counter() - started))
            if error is not None:
                break
        return outcomes


def attempt(function: Callable[..., Any], state: Any, task: Any) -> tuple[Any, Exception | None]:
    try:
        return function(state, task), None
    except Exception as error:
        return None, error


def dumps(value: Any) -> bytes:
    import cloudpickle

    return cloudpickle.dumps(value, protocol=4)
