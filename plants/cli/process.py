"""What the command does only as a process of its own: its clock, its streams and its end."""

import atexit
import os
import signal
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, TextIO

from plants.files import MOVING

_LAST_WORDS_S = 0.2

_started_s: list[float] = []


@contextmanager
def own_process() -> Iterator[None]:
    """For its whole life."""
    # Until here it has only imported, so its CPU time is about its age. The system's own figure
    # would include whatever ran before an ``exec``, and so may this.
    _started_s.append(time.perf_counter() - min(time.process_time(), 0.5))
    for stream in filter(None, (sys.stdout, sys.stderr)):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    sys.stderr = _Forgiving(sys.stderr or open(os.devnull, "w"))  # noqa: SIM115
    try:
        yield
    except SystemExit as ending:
        _leave_work_behind(ending.code if isinstance(ending.code, int) else int(bool(ending.code)))
        raise


def is_own() -> bool:
    return bool(_started_s)


def started_s() -> float:
    """When the command began, on the clock of `time.perf_counter`."""
    return _started_s[0] if _started_s else time.perf_counter()


def ignore_to_the_end(numbers: Iterable[int]) -> None:
    """The outcome is settled, and a late signal must not make the exit status say otherwise."""
    for number in numbers if is_own() else ():
        signal.signal(number, signal.SIG_IGN)


def silence(stream: TextIO) -> None:
    """Its reader has gone or its disk is full. Python would fail once more on it at the exit."""
    with suppress(OSError, ValueError), open(os.devnull, "w") as nowhere:
        os.dup2(nowhere.fileno(), stream.fileno())


class _Forgiving:
    """Progress that cannot be shown is no reason to lose a solve."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        try:
            self._stream.write(text)
            self._stream.flush()
        except OSError:
            silence(self._stream)
        return len(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def _leave_work_behind(status: int) -> None:
    """Python would wait for threads whose work was given up, or crash under them."""
    if not any(
        not own.daemon for own in threading.enumerate() if own is not threading.main_thread()
    ):
        return
    MOVING.acquire()
    with suppress(OSError, AttributeError):
        sys.stdout.flush()
    # Whatever those threads still say is no longer true.
    silence(sys.stderr)
    farewell = threading.Thread(target=atexit._run_exitfuncs)  # noqa: SLF001
    farewell.start()
    farewell.join(_LAST_WORDS_S)
    os._exit(status)
