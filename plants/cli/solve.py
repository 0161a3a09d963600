"""``p2h solve``."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import plants
from plants.cli import terminal
from plants.cli.exits import FAILED, exit_on_error, fail
from plants.errors import InputError
from plants.files import check_writable


class Method(StrEnum):
    DP = "dp"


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
    with exit_on_error():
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
            fail(str(error), FAILED)
        result.write(out)
    if not quiet:
        terminal.show(terminal.summary(result) | {"files": str(out)})
