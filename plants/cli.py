"""The ``p2h`` command. The numerical packages are imported only by the commands that need them."""

import math
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from enum import StrEnum
from pathlib import Path
from typing import Annotated, NoReturn

import typer

import plants
from plants import terminal
from plants.errors import InputError, NoScheduleError
from plants.files import check_writable

app = typer.Typer(
    help="Schedule a plant of electrolyzers. A replay of the physics verifies every schedule.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

_FAILED, _BAD_INPUT = 1, 2


class Method(StrEnum):
    DP = "dp"


@app.command()
def solve(
    case: Annotated[Path | None, typer.Argument(help="The case file.")] = None,
    out: Annotated[Path, typer.Option(help="Folder for the result files.")] = Path("results"),
    example: Annotated[
        str | None, typer.Option(help="A bundled case in place of CASE, such as wind-22.")
    ] = None,
    method: Annotated[Method, typer.Option(help="How units are priced.")] = Method.DP,
    gap: Annotated[float, typer.Option(help="Stop within this fraction of the bound.")] = 1e-4,
    time_limit: Annotated[
        float | None, typer.Option(help="Stop searching after about this many seconds.")
    ] = None,
    effort: Annotated[float, typer.Option(help="Scales the search for unit states.")] = 1.0,
    workers: Annotated[
        int | None, typer.Option(min=1, max=4096, help="Threads or Ray actors [default: all cores]")
    ] = None,
    ray: Annotated[
        str | None, typer.Option(help="Run on Ray: 'local', or the address of a cluster.")
    ] = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")] = False,
) -> None:
    """Schedule a plant, and write schedule.csv, plant.csv and summary.json."""
    with _exit_on_error():
        if (case is None) == (example is None):
            raise InputError("give either a case file or --example NAME")
        if not 0 <= gap < 1:
            raise InputError(f"--gap must be a fraction from 0 to 1, such as 0.001, not {gap:g}")
        for flag, value in (("--time-limit", time_limit), ("--effort", effort)):
            if value is not None and not 0 < value < math.inf:
                raise InputError(f"{flag} must be a number above 0, not {value:g}")
        check_writable(out)
        loaded = plants.load_case(case) if case else plants.load_example(str(example))

        import decomp

        try:
            with (
                terminal.progress(quiet) as callback,
                decomp.RayExecutor(ray, workers) if ray else decomp.ThreadExecutor(workers) as pool,
            ):
                result = plants.solve(
                    loaded, gap=gap, time_limit_s=time_limit, effort=effort,
                    executor=pool, callback=callback,
                )  # fmt: skip
        except decomp.ExecutorError as error:
            _fail(str(error), _FAILED)
        result.write(out)
    if not quiet:
        terminal.show(terminal.summary(result) | {"files": str(out)})


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the case.")],
    example: Annotated[
        str, typer.Option(help="wind-22, wind-4, pv-22, pv-4 or market-22.")
    ] = "wind-22",
) -> None:
    """Write a commented case and its series to start from."""
    from plants.examples import write_example

    with _exit_on_error():
        check_writable(folder)
        case = write_example(example, folder)
    terminal.show({"wrote": str(case), "next": f"p2h solve {case} --out {folder / 'results'}"})


@app.command()
def verify(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    schedule: Annotated[Path, typer.Argument(help="A schedule.csv, from any tool.")],
) -> None:
    """Replay a schedule through the physics; list broken limits and the profit."""
    with _exit_on_error():
        verdict = plants.verify(plants.load_case(case), schedule)
    outcome = "passed: no limit is broken" if verdict.passed else "FAILED"
    terminal.show({"replay": outcome} | terminal.account(verdict))
    for violation in verdict.violations:
        terminal.show({"broken": str(violation)})
    raise typer.Exit(0 if verdict.passed else _FAILED)


@contextmanager
def _exit_on_error() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        _fail(str(error), _BAD_INPUT)
    except NoScheduleError as error:
        _fail(str(error), _FAILED)
    except OSError as error:
        _fail(f"the files could not be written, and earlier ones are kept: {error}", _FAILED)


def _fail(message: str, status: int) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    raise typer.Exit(status)
