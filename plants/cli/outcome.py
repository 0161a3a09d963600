"""The end of a command that made a schedule: its files, and what is said of them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from plants.cli import terminal
from plants.operation.deadline import Deadline
from plants.results.errors import NoScheduleError
from plants.results.folder import PARTIAL, write_partial

if TYPE_CHECKING:
    from plants.results.result import Result


def conclude(
    result: "Result",
    out: Path,
    xlsx: bool,
    quiet: bool,
    deadline: Deadline | None = None,
    passed_over: "Result | None" = None,
) -> None:
    """``passed_over`` is a poorer schedule that is written apart."""
    from plants.methods.usefulness import with_note
    from plants.operation.delivery import deliver
    from plants.results.result import result_files

    deadline = deadline or Deadline()
    result = with_note(result, late := deadline.note())
    kept = deliver(result, out, xlsx)
    if passed_over is not None and kept is None:
        write_partial(out, result_files(passed_over), passed_over.summary)
    if quiet:
        return
    files = str(out)
    if kept is not None:
        files = f"{out / PARTIAL}; {out} keeps earlier results, which earn {kept['profit']:,.2f}"
    terminal.show(terminal.summary(result) | {"files": files})
    if late is None and (late := deadline.note(written=True)):
        terminal.show({"note": late})


@contextmanager
def keeping_partial(out: Path, xlsx: bool, what: str) -> Iterator[None]:
    """Write the schedule of a failed run apart, where it is not taken for a result."""
    try:
        yield
    except NoScheduleError as error:
        from plants.operation.delivery import with_partial_written

        raise with_partial_written(error, out, xlsx, what) from None
