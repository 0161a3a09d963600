"""Turn errors into one message and an exit status."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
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


def fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    raise typer.Exit(status)
