"""Turn errors into one message and an exit status."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NoReturn

import typer

from plants.errors import InputError
from plants.results.errors import NoScheduleError

FAILED, BAD_INPUT = 1, 2


@contextmanager
def exit_on_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        fail(str(error), BAD_INPUT)
    except NoScheduleError as error:
        fail(str(error), FAILED)
    except OSError as error:
        fail(f"the files could not be written, and earlier ones are kept: {error}", FAILED)
    except RuntimeError as error:
        import decomp

        if not isinstance(error, decomp.SolverError | decomp.ExecutorError):
            raise
        fail(str(error), BAD_INPUT if isinstance(error, decomp.SolverError) else FAILED)


@contextmanager
def keeping_partial(out: Path, xlsx: bool, what: str) -> Iterator[None]:
    """Write a schedule that misses a promise apart, where it is not taken for a result."""
    try:
        yield
    except NoScheduleError as error:
        if error.partial is None:
            raise
        error.partial.write(out / "partial", xlsx=xlsx)
        raise NoScheduleError(f"{error}; {what} is in {out / 'partial'}") from None


def fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    raise typer.Exit(status)
