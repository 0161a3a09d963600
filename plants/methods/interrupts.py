"""Ctrl-C as a request to stop, so that work which must be finished is."""

import signal

from decomp import stop_requests

__all__ = ["pass_on_interrupt", "stop_requests"]


def pass_on_interrupt() -> None:
    """Hand a Ctrl-C that a solve has caught to its caller, unless that shares the request."""
    with stop_requests() as stop:
        shared = stop.is_set()
    if not shared:
        signal.raise_signal(signal.SIGINT)
