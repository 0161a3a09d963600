"""Turn Ctrl-C into a request to stop that every thread can see."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# Signals belong to the whole process, and so does this.
_open: list[threading.Event] = []


class Cancelled(KeyboardInterrupt):
    """A solver was stopped on request. Unlike a second Ctrl-C, it does not end the whole run."""


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Within this, the first Ctrl-C only sets the event. A second one raises as usual.

    Once the event is set, by that or by hand, every solve in the process ends with the best that it
    has. An inner use, on any thread, gets the event of the outermost one on the main thread.
    """
    if outer := _open[:1]:
        yield outer[0]
        return
    requested = threading.Event()
    if threading.current_thread() is not threading.main_thread():
        yield requested
        return

    def on_interrupt(*_: Any) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    earlier = signal.signal(signal.SIGINT, on_interrupt)
    try:
        _open.append(requested)
        yield requested
    finally:
        _open.clear()
        signal.signal(signal.SIGINT, signal.SIG_DFL if earlier is None else earlier)


def stop_requested() -> bool:
    return any(requested.is_set() for requested in _open[:1])
