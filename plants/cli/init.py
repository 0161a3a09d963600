"""``p2h init``."""

from pathlib import Path
from typing import Annotated

import typer

from plants.cli import terminal
from plants.cli.exits import exit_on_error
from plants.files import check_writable


def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the case.")],
    example: Annotated[
        str, typer.Option(help="Such as site-22; docs/units.md lists them all.")
    ] = "wind-22",
) -> None:
    """Write a commented case and its series to start from."""
    from plants.examples import write_example

    with exit_on_error():
        check_writable(folder)
        case = write_example(example, folder)
    terminal.show({"wrote": str(case), "next": f"p2h solve {case} --out {folder / 'results'}"})
