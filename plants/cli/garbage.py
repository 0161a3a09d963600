"""Keep the garbage collector away from the objects of imports, which all stay.

Searching them, at the start and at the exit, would take a quarter of a short run.
"""

import gc
from collections.abc import Iterator
from contextlib import contextmanager

# New objects between two collections.
_WHILE_IMPORTING, _AFTERWARDS = 1_000_000, 10_000


@contextmanager
def sparing_imports() -> Iterator[None]:
    """For the whole life of a process."""
    gc.set_threshold(_WHILE_IMPORTING)
    try:
        yield
    finally:
        gc.freeze()


def imports_are_done() -> None:
    """Call it before long work."""
    if gc.get_threshold()[0] == _WHILE_IMPORTING:
        gc.freeze()
        gc.set_threshold(_AFTERWARDS)
