"""Run a command's work on a thread, so that signals and the deadline never wait for a library."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING, Any, TypeVar

from plants.cli import process, terminal
from plants.cli.exits import exit_on_error, fail
from plants.operation.deadline import Deadline
from plants.results.errors import NoScheduleError

if TYPE_CHECKING:
    from decomp import Executor
    from plants.case.case import Case

Outcome = TypeVar("Outcome")

_SIGNALS = [getattr(signal, own) for own in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, own)]

_POLL_S = 0.05
# After a signal, how long the work is waited for if there is something to fall back on.
_FALLBACK_AFTER_S = 3.0
_CLOSING_S = 5.0
# The share of the time left that may go into waiting for Ray to start.
_RAY_SHARE = 0.25
# In less time than this, starting it would only take the cores from the solve.
_LEAST_RAY_S = 5.0


class Supervisor:
    """Make one with `supervised`. All but `run` is for the work to call.

    Attributes:
        signals: Those that have come, with their times.
    """

    def __init__(self, deadline: Deadline, stop: threading.Event) -> None:
        self.deadline, self.stop = deadline, stop
        self.signals: list[tuple[int, float]] = []
        self._patience_s = 0.0
        self._fallback: Callable[[], Any] | None = None
        self._cleanup = ExitStack()

    def run(self, work: Callable[[], Outcome]) -> Outcome:
        """What the work returns or raises; or the fallback, if it is late or slow to stop.

        Raises:
            KeyboardInterrupt: A signal came, and the work is given up. So it is at a second one.
        """
        outcomes: list[Outcome] = []
        errors: list[BaseException] = []

        def attempt() -> None:
            try:
                outcomes.append(work())
            except BaseException as error:
                errors.append(error)

        (thread := threading.Thread(target=attempt, name="work")).start()
        while True:
            thread.join(_POLL_S)
            if errors:
                raise errors[0]
            if outcomes:
                return outcomes[0]
            waited_s = time.monotonic() - self.signals[0][1] if self.signals else -math.inf
            if len(self.signals) > 1 or (self._fallback is None and waited_s >= self._patience_s):
                raise KeyboardInterrupt
            if self._fallback and (waited_s >= _FALLBACK_AFTER_S or self.deadline.is_overdue()):
                outcome = self._fallback()
                self.stop.set()
                return outcome

    def wait_when_stopped(self, seconds: float = math.inf) -> None:
        """From now on, give the work so long after a signal. Until now it is given up at once."""
        self._patience_s = seconds

    def fall_back_on(self, fallback: Callable[[], Any]) -> None:
        """From now on, `run` returns what this gives rather than miss the deadline."""
        self._fallback = fallback

    def prepare(self, case: "Case | None", ray: str | None, workers: int | None) -> "Executor":
        """Load the kernels that a case needs, and then `open_executor`."""
        from plants.methods.warmup import load_kernels

        with self.deadline.compiling():
            load_kernels(case)
        return self.open_executor(ray, workers)

    def open_executor(self, ray: str | None, workers: int | None) -> "Executor":
        """It is closed once the results are written."""
        import decomp

        left_s = self.deadline.seconds_left() or math.inf
        if ray and left_s < _LEAST_RAY_S:
            terminal.show_notes(
                ("the time limit is too short for Ray to start, so it is not used",)
            )
            ray = workers = None
        if not ray:
            return self._cleanup.enter_context(decomp.ThreadExecutor(workers))
        executor = decomp.RayExecutor(ray, workers, patience_s=_RAY_SHARE * left_s, apart=True)
        return self._cleanup.enter_context(executor)

    def on_signal(self, number: int, _: Any) -> None:
        # `timeout` and a closing terminal send theirs twice: to the process, and to its group.
        if not self.signals or number == signal.SIGINT or time.monotonic() > self.signals[0][1] + 1:
            self.signals.append((number, time.monotonic()))
        self.stop.set()

    def close(self) -> None:
        (thread := threading.Thread(target=self._cleanup.close, name="closing")).start()
        late = self.deadline.seconds_left() or _CLOSING_S
        thread.join(_POLL_S + min(0.5 if self.stop.is_set() else _CLOSING_S, late))


@contextmanager
def supervised(time_limit_s: float | None = None) -> Iterator[Supervisor]:
    """Within this, errors become exit statuses, and no signal breaks into the calling thread.

    So run the work by `Supervisor.run`, and write its results afterwards.
    """
    deadline = Deadline(time_limit_s, process.started_s())
    with exit_on_error(), ExitStack() as cleanup:
        import decomp

        ignored = [own for own in _SIGNALS if signal.getsignal(own) == signal.SIG_IGN]
        cleanup.callback(process.ignore_to_the_end, _SIGNALS)
        supervisor = Supervisor(deadline, cleanup.enter_context(decomp.stop_requests()))
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                # Under nohup, a hang-up must stay without effect.
                deaf = number in ignored and number != signal.SIGINT
                earlier = signal.signal(number, signal.SIG_IGN if deaf else supervisor.on_signal)
                if number != signal.SIGINT and not process.is_own():
                    cleanup.callback(signal.signal, number, earlier or signal.SIG_DFL)
        cleanup.callback(supervisor.close)
        try:
            yield supervisor
        except (KeyboardInterrupt, NoScheduleError) as error:
            if not supervisor.signals and isinstance(error, NoScheduleError):
                raise
            number = supervisor.signals[0][0] if supervisor.signals else signal.SIGINT
            fail(
                str(error) or "stopped before there was a result",
                128 + number,
            )
