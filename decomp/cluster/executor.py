"""Run tasks on long-lived Ray actors, and carry on when some or all are lost."""

import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from queue import Empty, SimpleQueue
from typing import Any

from decomp.cluster.crew import Crew, Round
from decomp.cluster.relay import Relay
from decomp.cluster.worker import attempt, dumps
from decomp.executors import POLL_S, Answer, Executor, State, Task, worker_count
from decomp.stopping import stop_requested

_STATES_KEPT = 4

# Assumed of a task never run before. It makes the first calls short.
_UNKNOWN_S = 0.05


class RayExecutor(Executor):
    """One actor of one CPU per worker. Others do the work of one that is lost or does not answer.

    While none answers, or Ray itself does not, the caller does the work.

    Args:
        address: ``"local"`` starts a private Ray that listens on loopback only and makes no
            outside connection. Anything else is a cluster to join, which is left running. If
            this process is already connected to Ray, that connection is used and left open.
        workers: By default one per free CPU.
        patience_s: Wait no longer than this for the workers. They then join in when they are ready.
        apart: Connect from a second process. Ray ends a connected process whose own node dies, and
            this one then goes on.

    Raises:
        ExecutorError: The cluster cannot be reached, or cannot run the workers.
    """

    def __init__(
        self,
        address: str = "local",
        workers: int | None = None,
        *,
        patience_s: float = math.inf,
        apart: bool = False,
    ) -> None:
        if workers is not None:
            worker_count(workers)
        self._states: dict[int, tuple[Any, bytes]] = {}
        self._next_key = 0
        self._seconds: dict[tuple[str, int], list[float]] = {}
        until_s = time.monotonic() + patience_s
        self._crew = Relay(address, workers) if apart else Crew(address, workers)
        try:
            while not self._crew.started.wait(POLL_S) and time.monotonic() < until_s:
                pass
        except BaseException:
            self.close()
            raise
        self._check_start()

    def map(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> list[Answer]:
        answers: list[Any] = [None] * len(tasks)
        for index, answer in self._answers(function, state, tasks, singly=False):
            answers[index] = answer
        return answers

    def each(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Answer]]:
        return self._answers(function, state, tasks, singly=True)

    def close(self) -> None:
        self._crew.close()

    def _check_start(self) -> None:
        self.workers = self._crew.workers
        if self._crew.failure is not None:
            raise self._crew.failure

    def _answers(
        self, function: Callable[..., Any], state: Any, tasks: Sequence[Any], singly: bool
    ) -> Iterator[tuple[int, Any]]:
        self._check_start()
        kind = (getattr(function, "__qualname__", ""), len(tasks))
        seconds = self._seconds.setdefault(kind, [_UNKNOWN_S] * len(tasks))
        wanted, failure, round_ = set(range(len(tasks))), None, None
        news: SimpleQueue[Any] = SimpleQueue()
        try:
            while wanted and not (singly and stop_requested()):
                if round_ is None and self._crew.takes_rounds:
                    key, pickled = self._register(state), [dumps(task) for task in tasks]
                    states = {live: own for live, (_, own) in self._states.items()}
                    round_ = Round(
                        dumps(function), key, states, pickled, seconds, singly, wanted, news.put
                    )
                    self._crew.submit(round_)
                stranded = self._crew.is_stranded
                found = _received(news, 0.0 if stranded else POLL_S, seconds)
                if stranded and not found:
                    # A deadline does not wait for the cluster to come back.
                    found = {(first := min(wanted)): attempt(function, state, tasks[first])}
                for index, (answer, error) in found.items():
                    if index in wanted and error is None:
                        wanted.remove(index)
                        yield index, answer
                    elif index in wanted:
                        wanted -= set(range(index, len(tasks)))
                        failure = error
        finally:
            if round_ is not None:
                self._crew.withdraw(round_)
        if failure is not None:
            raise failure

    def _register(self, state: Any) -> int:
        """The key of a state, which is pickled once. The least recently used go."""
        key = next((key for key, (known, _) in self._states.items() if known is state), None)
        if key is None:
            key, self._next_key = self._next_key, self._next_key + 1
            self._states[key] = state, dumps(state)
        self._states[key] = self._states.pop(key)
        for stale in list(self._states)[:-_STATES_KEPT]:
            del self._states[stale]
        return key


def _received(news: "SimpleQueue[Any]", timeout_s: float, seconds: list[float]) -> dict[int, Any]:
    """Answers and errors by position. It notes in ``seconds`` what each took."""
    try:
        outcomes = news.get(timeout=timeout_s)
    except Empty:
        return {}
    if isinstance(outcomes, Exception):
        raise outcomes
    for index, (_, took_s) in outcomes:
        seconds[index] = took_s
    return {index: pickle.loads(pickled) for index, (pickled, _) in outcomes}
