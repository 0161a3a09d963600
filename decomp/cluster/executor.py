"""Run tasks on long-lived Ray actors, and carry on when some are lost."""

import logging
import pickle
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from typing import Any

from decomp.cluster.backlog import Backlog
from decomp.cluster.connection import connect
from decomp.cluster.worker import Worker, dumps, version
from decomp.executors import Answer, Executor, ExecutorError, State, Task, worker_count

_log = logging.getLogger("decomp")

_START_S = 60.0
_STATES_KEPT = 4
_MOST_LOSSES_PER_TASK = 4

# Assumed of a task never run before. It makes the first calls short.
_UNKNOWN_S = 0.05

_SAME_PACKAGES = "every node needs the same Python and packages as this machine"


@dataclass(eq=False)
class _Seat:
    """A worker. ``call`` is what it is busy with: its start, if ``tasks`` is empty."""

    actor: Any
    call: Any
    ready: bool = False
    tasks: list[int] = field(default_factory=list)
    keys: set[int] = field(default_factory=set)


class RayExecutor(Executor):
    """One actor of one CPU per worker. A lost one is replaced, and meanwhile others do its work.

    Args:
        address: ``"local"`` starts a private Ray that listens on loopback only and makes no
            outside connection. Anything else is a cluster to join, which is left running. If
            this process is already connected to Ray, that connection is used and left open.
        workers: By default one per free CPU.

    Raises:
        ExecutorError: The cluster cannot be reached, or cannot run the workers.
    """

    def __init__(self, address: str = "local", workers: int | None = None) -> None:
        if workers is not None:
            worker_count(workers)
        self._states: dict[int, tuple[Any, Any]] = {}
        self._next_key = 0
        self._seconds: dict[tuple[str, int], list[float]] = {}
        self._seats: list[_Seat] = []
        with ExitStack() as cleanup:
            self._ray = connect(address, workers, cleanup)
            self._actor_class = self._ray.remote(num_cpus=1)(Worker)
            cleanup.callback(self._dismiss)
            self._start(workers)
            self._cleanup = cleanup.pop_all()

    def map(
        self, function: Callable[[State, Task], Answer], state: State, tasks: Sequence[Task]
    ) -> list[Answer]:
        key = self._register(state)
        kind = (getattr(function, "__qualname__", ""), len(tasks))
        seconds = self._seconds.setdefault(kind, [_UNKNOWN_S] * len(tasks))
        backlog = Backlog(list(seconds), self.workers)
        answers: list[Any] = [None] * len(tasks)
        errors: dict[int, Exception] = {}
        losses: Counter[int] = Counter()
        try:
            while backlog or any(seat.tasks for seat in self._seats):
                busy = sum(bool(seat.tasks) for seat in self._seats)
                for number, seat in enumerate(self._seats):
                    if backlog and seat.call is None and busy < backlog.workers:
                        busy += 1
                        seat.tasks = backlog.take(number)
                        self._send(seat, key, (function, [tasks[index] for index in seat.tasks]))
                stranded = not any(seat.ready for seat in self._seats)
                if stranded:
                    # A deadline does not wait for the cluster to come back.
                    for index in backlog.take(0):
                        answers[index] = function(state, tasks[index])
                for number in self._finished(timeout_s=0 if stranded else 1):
                    indices = self._seats[number].tasks
                    outcomes = self._collect(number)
                    if outcomes is None:
                        losses.update(indices)
                        backlog.put_back(number, indices)
                    for index, (answer, error, took_s) in zip(
                        indices, outcomes or (), strict=False
                    ):
                        answers[index], seconds[index] = answer, took_s
                        if error is not None:
                            errors[index] = error
                            backlog.put_back(number, indices[len(outcomes or ()) :])
                if errors:
                    backlog.drop_after(min(errors))
                if max(losses.values(), default=0) >= _MOST_LOSSES_PER_TASK:
                    raise ExecutorError("a task keeps killing its workers; do they lack memory?")
        finally:
            for seat in self._seats:
                if seat.tasks:
                    # Its answer is no longer wanted, and it may or may not have taken the state.
                    seat.tasks, seat.call, seat.keys = [], None, set()
        if errors:
            raise errors[min(errors)]
        return answers

    def close(self) -> None:
        self._cleanup.close()

    def _start(self, workers: int | None) -> None:
        cpus = int(self._ray.cluster_resources().get("CPU", 0))
        # Ray lets an actor that does not fit wait for ever.
        if (workers or 1) > cpus:
            raise ExecutorError(f"Ray has {cpus} CPUs, too few for {workers or 1} workers")
        self.workers = workers or max(int(self._ray.available_resources().get("CPU", 0)), 1)
        self._seats = [self._new_seat() for _ in range(self.workers)]
        try:
            versions = self._ray.get([seat.call for seat in self._seats], timeout=_START_S)
        except self._ray.exceptions.GetTimeoutError:
            raise ExecutorError(
                f"Ray did not start {self.workers} workers within {_START_S:g} s; are its CPUs "
                "in use?"
            ) from None
        except self._ray.exceptions.RayError as error:
            raise ExecutorError(
                f"a worker could not start ({_cause(error)}); {_SAME_PACKAGES}"
            ) from None
        if others := set(versions) - {version()}:
            raise ExecutorError(
                f"a worker has version {min(others)}, not {version()}; {_SAME_PACKAGES}"
            )
        for seat in self._seats:
            seat.call, seat.ready = None, True

    def _new_seat(self) -> _Seat:
        actor = self._actor_class.remote()
        return _Seat(actor, actor.version.remote())

    def _dismiss(self) -> None:
        for seat in self._seats:
            self._ray.kill(seat.actor)

    def _register(self, state: Any) -> int:
        """The key of a state, which is put in Ray's store once. The least recently used go."""
        key = next((key for key, (known, _) in self._states.items() if known is state), None)
        if key is None:
            key, self._next_key = self._next_key, self._next_key + 1
            self._states[key] = state, self._ray.put(dumps(state))
        self._states[key] = self._states.pop(key)
        for stale in list(self._states)[:-_STATES_KEPT]:
            del self._states[stale]
        return key

    def _send(self, seat: _Seat, key: int, work: Any) -> None:
        state = None if key in seat.keys else self._states[key][1]
        seat.keys = (seat.keys | {key}) & set(self._states)
        seat.call = seat.actor.run.remote(key, state, list(self._states), dumps(work))

    def _finished(self, timeout_s: float) -> list[int]:
        calls = {seat.call: n for n, seat in enumerate(self._seats) if seat.call is not None}
        done = self._ray.wait(list(calls), timeout=timeout_s)[0] if calls else []
        return [calls[call] for call in done]

    def _collect(self, number: int) -> list[Any] | None:
        """A worker's outcomes, or ``None`` if it was lost."""
        seat = self._seats[number]
        try:
            reply = self._ray.get(seat.call)
        except self._ray.exceptions.RayTaskError as error:
            raise ExecutorError(
                f"a worker could not load its work ({_cause(error)}); {_SAME_PACKAGES}"
            ) from None
        except self._ray.exceptions.RayError:
            if seat.ready:
                _log.warning("a Ray worker was lost; its work moves to the others")
            self._ray.kill(seat.actor)
            self._seats[number] = self._new_seat()
            return None
        had_tasks, seat.tasks, seat.call, seat.ready = bool(seat.tasks), [], None, True
        return pickle.loads(reply) if had_tasks else []


def _cause(error: Exception) -> str:
    """The line of Ray's long report that names the cause."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    return next((line for line in reversed(lines) if "Error: " in line), lines[-1] if lines else "")
