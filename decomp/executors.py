"""Where the work runs. Every executor gives the same results in the same order."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait
from typing import Any, Self, TypeVar

from decomp.cores import usable_cores
from decomp.stopping import stop_requested

# On Windows, Ctrl-C does not end a wait that has no timeout.
POLL_S = 0.05

State = TypeVar("State")
Task = TypeVar("Task")
Answer = TypeVar("Answer")


class ExecutorError(RuntimeError):
    """Workers could not be started, or cannot do the work."""


def time_share(workers: int, tasks: float) -> float:
    """The share of a span of time that each task may take, if all are to end within it."""
    return min(workers / max(tasks, 1), 1.0)


class Executor(ABC):
    """Runs independent tasks against a large state that does not change. Use it in ``with``."""

    workers: int

    @abstractmethod
    def map(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> list[Answer]:
        """Return ``function(state, task)`` for each task, or raise the first task's error.

        A state travels to each remote worker once; after that only tasks and answers do.
        """

    def each(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Answer]]:
        """For long tasks: yield each one's position and answer as soon as it is there.

        After a request to stop, no task is begun and none is waited for.
        """
        for first in range(0, len(tasks), self.workers):
            if not stop_requested():
                answers = self.map(function, state, tasks[first : first + self.workers])
                yield from enumerate(answers, first)

    def close(self) -> None:  # noqa: B027
        """Release the workers."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


class SerialExecutor(Executor):
    """Runs everything in the calling thread."""

    workers = 1

    def map(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> list[Answer]:
        return [function(state, task) for task in tasks]


class ThreadExecutor(Executor):
    """Threads in this process, one per core by default. For blocks that release the GIL."""

    def __init__(self, workers: int | None = None) -> None:
        self.workers = worker_count(workers)
        self._threads = ThreadPoolExecutor(self.workers, thread_name_prefix="decomp")

    def map(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> list[Answer]:
        answers: list[Any] = [None] * len(tasks)
        errors: dict[int, Exception] = {}
        waiting, lock, cancelled = iter(enumerate(tasks)), threading.Lock(), threading.Event()

        # Tasks can take under a millisecond, so threads pull them rather than get a future each.
        def work() -> None:
            while not cancelled.is_set():
                with lock:
                    entry = next(waiting, None)
                if entry is None:
                    return
                try:
                    answers[entry[0]] = function(state, entry[1])
                except Exception as error:
                    errors[entry[0]] = error
                    cancelled.set()

        helpers = [self._threads.submit(work) for _ in range(min(self.workers, len(tasks)) - 1)]
        try:
            work()
        finally:
            cancelled.set()
            while wait(helpers, POLL_S).not_done:
                pass
        for helper in helpers:
            helper.result()
        if errors:
            raise errors[min(errors)]
        return answers

    def each(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> Iterator[tuple[int, Answer]]:
        due = {self._threads.submit(function, state, task): n for n, task in enumerate(tasks)}
        try:
            while due and not stop_requested():
                for future in sorted(wait(due, POLL_S, FIRST_COMPLETED).done, key=due.__getitem__):
                    yield due.pop(future), future.result()
        finally:
            for future in due:
                future.cancel()

    def close(self) -> None:
        self._threads.shutdown()


def worker_count(workers: int | None) -> int:
    """The workers asked for, or else the cores this process may use."""
    if workers is None:
        return usable_cores()
    if workers < 1:
        raise ValueError(f"workers must be at least 1, not {workers}")
    return workers
