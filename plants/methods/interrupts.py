"""Turn Ctrl-C into a request to stop, so that work which must be finished is."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Within this, the first Ctrl-C only sets the event. A second one raises as usual."""
    requested = threading.Event()

    def on_interrupt(*_: Any) -> None:
        if requested.is_set():
            raise KeyboardInterrupt
        requested.set()

    with handling(signal.SIGINT, on_interrupt):
        yield requested


@contextmanager
def termination_as_interrupt() -> Iterator[None]:
    """Within this, SIGTERM does whatever Ctrl-C would."""

    def on_termination(number: int, frame: Any) -> None:
        handler = signal.getsignal(signal.SIGINT)
        (handler if callable(handler) else signal.default_int_handler)(number, frame)

    with handling(signal.SIGTERM, on_termination):
        yield


@contextmanager
def handling(number: int, handler: Any) -> Iterator[None]:
    """Install a signal handler for a while. Only the main thread gets signals."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    earlier = signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, signal.SIG_DFL if earlier is None else earlier)
