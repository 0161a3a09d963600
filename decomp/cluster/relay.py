"""A `Crew` in a process of its own. Ray ends any process whose node it loses, with no appeal."""

import atexit
import logging
import os
import pickle
import signal
import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import replace
from queue import SimpleQueue
from threading import Event, Lock, Thread
from typing import IO, Any

from decomp.cluster.crew import SILENT_S, Crew, Round
from decomp.executors import POLL_S, ExecutorError

_log = logging.getLogger("decomp")

_CLOSE_S = 3.0

# It must find this very copy of the package.
_CHILD = "import sys; sys.path[:] = sys.argv[1:]; from decomp.cluster.relay import serve; serve()"


class _Outbox:
    """Sends from a thread of its own, as the other side may not be reading."""

    def __init__(self, pipe: IO[bytes]) -> None:
        self._queue: SimpleQueue[Any] = SimpleQueue()
        self.put = self._queue.put
        Thread(target=self._send, args=(pipe,), daemon=True).start()

    def _send(self, pipe: IO[bytes]) -> None:
        with suppress(OSError), pipe:
            while (message := self._queue.get()) is not None:
                pickle.dump(message, pipe)
                pipe.flush()


class Relay:
    """What the caller has in place of the `Crew`."""

    def __init__(self, address: str, workers: int | None) -> None:
        self.workers, self.started = workers or 1, Event()
        self.failure: Exception | None = None
        self._heard_s, self._stranded, self._serving, self._closing = 0.0, True, False, False
        self._rounds, self._sent_keys = 0, set[int]()
        self._ending = Lock()
        self._open: dict[int, Round] = {}
        # In a session of its own, the signals for the command do not take its workers away.
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _CHILD, *sys.path],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
            start_new_session=True,
        )  # fmt: skip
        assert self._child.stdin is not None
        self._outbox = _Outbox(self._child.stdin)
        self._outbox.put((address, workers))
        self._listener = Thread(target=self._listen, args=(self._child.stdout,), daemon=True)
        self._listener.start()

    @property
    def takes_rounds(self) -> bool:
        return self._serving and time.monotonic() - self._heard_s < SILENT_S

    @property
    def is_stranded(self) -> bool:
        return self._stranded or not self.takes_rounds

    def submit(self, round_: Round) -> None:
        self._rounds += 1
        self._open = {self._rounds: round_}
        states = {k: b"" if k in self._sent_keys else own for k, own in round_.states.items()}
        self._sent_keys = set(states)
        sent = replace(round_, states=states, wanted=set(round_.wanted), tell=bool)
        self._outbox.put((self._rounds, sent))

    def withdraw(self, round_: Round) -> None:
        self._open = {}
        self._outbox.put((self._rounds, None))

    def close(self) -> None:
        self._closing = True
        self._outbox.put(None)
        self._listener.join(2 * _CLOSE_S)
        self._end_child()

    def _listen(self, pipe: IO[bytes]) -> None:
        with suppress(EOFError, OSError, pickle.UnpicklingError), pipe:
            while True:
                kind, *content = pickle.load(pipe)
                self._heard_s = time.monotonic()
                if kind == "news":
                    if (round_ := self._open.get(content[0])) is not None:
                        round_.tell(content[1])
                elif kind == "warning":
                    _log.warning("%s", *content)
                else:
                    self.workers, self.failure, self._stranded, self._serving = content
                    self.started.set()
        if not self.started.is_set():
            self.failure = ExecutorError("Ray ended as it started")
        elif self._serving and not self._closing:
            _log.warning("Ray was lost; the work goes on here")
        self._serving = False
        self.started.set()
        self._end_child()

    def _end_child(self) -> None:
        """With all that it started. Until it is waited for, its number can be nobody else's."""
        with self._ending:
            if self._child.returncode is None:
                with suppress(OSError):
                    _end_group(self._child.pid)
                self._child.wait()


def serve() -> None:
    """The child's side. It ends once the caller has closed its pipe, or is gone."""
    inbox, outbox = open(os.dup(0), "rb"), _Outbox(open(os.dup(1), "wb"))  # noqa: SIM115
    for descriptor in (0, 1):
        os.dup2(os.open(os.devnull, os.O_RDWR), descriptor)
    _log.addFilter(lambda record: bool(outbox.put(("warning", record.getMessage()))))
    crew, round_ = Crew(*pickle.load(inbox)), None
    Thread(target=_report, args=(crew, outbox), daemon=True).start()
    states: dict[int, bytes] = {}
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            number, following = pickle.load(inbox)
            if round_ is not None:
                crew.withdraw(round_)
            if (round_ := following) is not None:
                round_.states = states = {k: own or states[k] for k, own in round_.states.items()}
                round_.tell = lambda news, number=number: outbox.put(("news", number, news))
                if crew.is_serving:
                    crew.submit(round_)
    if round_ is not None:
        crew.withdraw(round_)
    crew.close(_CLOSE_S if crew.started.is_set() else 0.0)
    atexit._run_exitfuncs()
    _end_group(os.getpid())


def _report(crew: Crew, outbox: _Outbox) -> None:
    crew.started.wait()
    failure = crew.failure and ExecutorError(str(crew.failure))
    while True:
        outbox.put(("standing", crew.workers, failure, crew.is_stranded, crew.is_serving))
        time.sleep(2 * POLL_S)


def _end_group(leader: int) -> None:
    if sys.platform == "win32":
        os.kill(leader, signal.SIGTERM)
    else:
        os.killpg(leader, signal.SIGKILL)
