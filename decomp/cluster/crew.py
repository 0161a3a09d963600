"""The thread that talks to Ray. Any call to Ray can hang, so no other thread makes one."""

import atexit
import logging
import sys
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from queue import SimpleQueue
from threading import Event, Thread
from typing import Any

from decomp.cluster.backlog import Backlog
from decomp.cluster.connection import connect
from decomp.cluster.worker import Outcome, Worker, version
from decomp.executors import POLL_S, ExecutorError

_log = logging.getLogger("decomp")

_START_S, _CLOSE_S = 60.0, 10.0
_MOST_LOSSES_PER_TASK = 4

# A busy worker is asked this often whether it still runs. Its work moves on after such a silence.
_PULSE_S, SILENT_S = 0.2, 1.0

_SAME_PACKAGES = "every node needs the same Python and packages as this machine"


@dataclass(eq=False)
class Round:
    """Pickled tasks for one state.

    Attributes:
        states: Those that are still in use, by key.
        seconds: What each task is expected to take.
        wanted: The positions that the caller still waits for. Only the caller changes it.
        tell: Gets the outcomes of tasks by position, some perhaps twice, or what ends the round.
    """

    function: bytes
    key: int
    states: dict[int, bytes]
    tasks: Sequence[bytes]
    seconds: list[float]
    singly: bool
    wanted: set[int]
    tell: Callable[[list[tuple[int, Outcome]] | ExecutorError], object]


@dataclass(eq=False)
class _Seat:
    """A worker. ``call`` is what it is busy with: its start, or the ``tasks`` of a ``round``."""

    actor: Any
    call: Any
    ready: bool = False
    silent: bool = False
    pulse: Any = None
    asked_s: float = 0.0
    round: Round | None = None
    tasks: list[int] = field(default_factory=list)
    keys: set[int] = field(default_factory=set)


class Crew:
    """Connects, starts the workers, and then hands out rounds.

    Attributes:
        started: Set once the workers are there, or ``failure`` says why they are not.
    """

    def __init__(self, address: str, workers: int | None) -> None:
        self.workers, self.started = workers or 1, Event()
        self.failure: Exception | None = None
        self.seats: list[_Seat] = []
        self._stored: dict[int, Any] = {}
        self._rounds: SimpleQueue[Round | None] = SimpleQueue()
        self._active_s: float | None = None
        self.is_serving = False
        # The processes of a private Ray end with the thread that started them.
        self._thread = Thread(target=self._run, args=(address, workers), daemon=True)
        self._thread.start()

    @property
    def is_stranded(self) -> bool:
        """Whether no answer is to be expected for now."""
        active_s = self._active_s
        if not self.is_serving or (active_s is not None and time.monotonic() - active_s > SILENT_S):
            return True
        return not any(seat.ready and not seat.silent for seat in self.seats)

    @property
    def takes_rounds(self) -> bool:
        """They must not pile up while Ray hangs."""
        return self.is_serving and self._rounds.empty()

    def submit(self, round_: Round) -> None:
        self._rounds.put(round_)

    def withdraw(self, round_: Round) -> None:
        round_.wanted.clear()

    def close(self, patience_s: float = _CLOSE_S) -> None:
        self._rounds.put(None)
        self._thread.join(patience_s)
        if self._thread.is_alive() and (
            shutdown := getattr(sys.modules.get("ray"), "shutdown", None)
        ):
            # Ray's own farewell would hang as well.
            atexit.unregister(shutdown)

    def _run(self, address: str, workers: int | None) -> None:
        try:
            with ExitStack() as cleanup:
                self._ray = connect(address, workers, cleanup)
                cleanup.callback(self._dismiss)
                self._start(workers)
                self.is_serving = True
                self.started.set()
                while (round_ := self._rounds.get()) is not None:
                    self._serve(round_)
        except Exception as error:
            if self.started.is_set():
                _log.warning("Ray was lost (%s); the work goes on here", _cause(error))
            else:
                self.failure = error
        finally:
            self.is_serving = False
            self.started.set()

    def _start(self, workers: int | None) -> None:
        cpus = int(self._ray.cluster_resources().get("CPU", 0))
        # Ray lets an actor that does not fit wait for ever.
        if (workers or 1) > cpus:
            raise ExecutorError(f"Ray has {cpus} CPUs, too few for {workers or 1} workers")
        self.workers = workers or max(int(self._ray.available_resources().get("CPU", 0)), 1)
        # The second thread answers for the pulse.
        self._actor_class = self._ray.remote(num_cpus=1, max_concurrency=2)(Worker)
        self.seats = [self._new_seat() for _ in range(self.workers)]
        try:
            versions = self._ray.get([seat.call for seat in self.seats], timeout=_START_S)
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
        for seat in self.seats:
            seat.call, seat.ready = None, True

    def _new_seat(self) -> _Seat:
        actor = self._actor_class.remote()
        return _Seat(actor, actor.version.remote())

    def _dismiss(self) -> None:
        for seat in self.seats:
            self._ray.kill(seat.actor)

    def _serve(self, round_: Round) -> None:
        backlog = Backlog(list(round_.seconds), self.workers, round_.singly)
        losses: Counter[int] = Counter()
        self._active_s, timeout_s = time.monotonic(), 0.0
        try:
            while True:
                for number in self._finished(timeout_s):
                    losses.update(self._collect(number, round_, backlog))
                if max(losses.values(), default=0) >= _MOST_LOSSES_PER_TASK:
                    raise ExecutorError("a task keeps killing its workers; do they lack memory?")
                self._take_pulses(round_, backlog)
                self._hand_out(round_, backlog)
                self._active_s, timeout_s = time.monotonic(), POLL_S
                if not (round_.wanted and (backlog or self._busy_with(round_))):
                    return
        except ExecutorError as error:
            round_.tell(error)
        finally:
            self._active_s = None

    def _busy_with(self, round_: Round) -> int:
        return sum(seat.round is round_ for seat in self.seats)

    def _hand_out(self, round_: Round, backlog: Backlog) -> None:
        busy = self._busy_with(round_)
        for number, seat in enumerate(self.seats):
            while backlog and seat.call is None and busy < backlog.workers:
                if tasks := [task for task in backlog.take(number) if task in round_.wanted]:
                    self._send(seat, round_, tasks)
                    busy += 1

    def _send(self, seat: _Seat, round_: Round, tasks: list[int]) -> None:
        work = [round_.tasks[task] for task in tasks]
        key, live = round_.key, round_.states
        self._stored = {own: stored for own, stored in self._stored.items() if own in live}
        if key not in self._stored:
            self._stored[key] = self._ray.put(live[key])
        state = None if key in seat.keys else self._stored[key]
        seat.keys = (seat.keys | {key}) & set(live)
        seat.call = seat.actor.run.remote(key, state, list(live), round_.function, work)
        seat.round, seat.tasks, seat.asked_s = round_, tasks, time.monotonic()

    def _finished(self, timeout_s: float) -> list[int]:
        calls = {seat.call: n for n, seat in enumerate(self.seats) if seat.call is not None}
        done = self._ray.wait(list(calls), timeout=timeout_s)[0] if calls else []
        return [calls[call] for call in done]

    def _take_pulses(self, round_: Round, backlog: Backlog) -> None:
        """A worker that is stopped, swapped out or cut off is not dead to Ray, and may return."""
        for number, seat in enumerate(self.seats):
            waited_s = time.monotonic() - seat.asked_s
            if seat.call is None or not seat.ready or waited_s < _PULSE_S:
                continue
            if seat.pulse is None or self._ray.wait([seat.pulse], timeout=0)[0]:
                seat.pulse, seat.asked_s = seat.actor.pulse.remote(), time.monotonic()
                seat.silent = False
            elif waited_s > SILENT_S and not seat.silent:
                _log.warning("a Ray worker does not answer; its work moves to the others")
                backlog.put_back(number, seat.tasks if seat.round is round_ else [])
                seat.silent, seat.round = True, None

    def _collect(self, number: int, round_: Round, backlog: Backlog) -> list[int]:
        """Pass on a worker's outcomes. If it was lost, return the tasks that it had."""
        seat = self.seats[number]
        call, tasks = seat.call, seat.tasks if seat.round is round_ else []
        seat.call, seat.round, seat.pulse = None, None, None
        try:
            reply = self._ray.get(call)
        except self._ray.exceptions.RayTaskError as error:
            seat.keys, seat.silent = set(), False
            if tasks:
                raise ExecutorError(
                    f"a worker could not load its work ({_cause(error)}); {_SAME_PACKAGES}"
                ) from None
            return []
        except self._ray.exceptions.RayError:
            if seat.ready:
                _log.warning("a Ray worker was lost; its work moves to the others")
            seat.ready = False
            backlog.put_back(number, tasks)
            self._ray.kill(seat.actor)
            self.seats[number] = self._new_seat()
            return tasks
        seat.ready, seat.silent = True, False
        outcomes: list[Outcome] = reply if tasks else []
        if outcomes:
            round_.tell(list(zip(tasks, outcomes, strict=False)))
        # It stops at an error, but a task before that one in the round may have its own.
        backlog.put_back(number, tasks[len(outcomes) :])
        return []


def _cause(error: Exception) -> str:
    """The line of Ray's long report that names the cause."""
    lines = [line.strip() for line in str(error).splitlines() if line.strip()]
    return next((line for line in reversed(lines) if "Error: " in line), lines[-1] if lines else "")
