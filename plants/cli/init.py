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
        str,
        typer.Option(help="Such as site-22, or logs for p2h fit; docs/units.md lists them all."),
    ] = "wind-22",
) -> None:
    """Write a commented case and its series to start from."""
    from plants.examples import logs, write_example

    with exit_on_error():
        check_writable(folder)
        if example == logs.NAME:
            first, fitted, tested = logs.write_logs(folder)
            command = f"p2h fit {first} {fitted} --test {tested} --out {folder / 'fit'}"
        else:
            first = write_example(example, folder)
            command = f"p2h solve {first} --out {folder / 'results'}"
    terminal.show({"wrote": str(first), "next": command})
