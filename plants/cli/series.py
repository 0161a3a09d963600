"""``p2h series``."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from plants.cli.exits import exit_on_error
from plants.errors import InputError

_Text = str | None


def series(
    file: Annotated[Path, typer.Argument(help="A CSV, workbook, JSON, ENTSO-E XML or zip file.")],
    column: Annotated[_Text, typer.Option(help="The values' column: its name or position.")] = None,
    timezone: Annotated[_Text, typer.Option(help="The zone of times without an offset.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="NAME=VALUE", help="Keep only these rows.")
    ] = None,
    sheet: Annotated[
        _Text, typer.Option(help="A sheet, a file in a zip, or a list in JSON.")
    ] = None,
    time_column: Annotated[_Text, typer.Option(help="The times' column.")] = None,
    stamp: Annotated[_Text, typer.Option(help="What times mark: start, end or instant.")] = None,
    date_order: Annotated[_Text, typer.Option(help="dmy, mdy or ymd.")] = None,
    date: Annotated[_Text, typer.Option(help="The day of a file with times of day only.")] = None,
    period_minutes: Annotated[int | None, typer.Option(help="Length of numbered periods.")] = None,
    decimal: Annotated[_Text, typer.Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[_Text, typer.Option(help="A code page, such as cp1251.")] = None,
    year: Annotated[int | None, typer.Option(help="The year of dates that have none.")] = None,
    summer_time: Annotated[
        bool | None, typer.Option(help="Whether times called EST or CET follow summer time.")
    ] = None,
) -> None:
    """Print a series as it is understood: interval starts in UTC, oldest first."""
    given = dict(locals())
    from plants.tables.listing import list_series
    from plants.tables.source import Source

    notes: list[str] = []
    with exit_on_error():
        if any("=" not in pair for pair in where or []):
            raise InputError("--where must be NAME=VALUE")
        pairs = [[part.strip() for part in pair.split("=", 1)] for pair in where or []]
        keys = {key: given[key] for key in Source.model_fields} | {"where": dict(pairs)}
        try:
            source = Source.read("", {key: own for key, own in keys.items() if own is not None})
            text = list_series(file, source, notes)
        except InputError as error:
            flags = [
                f"--{key.replace('_', '-')}"
                for key in keys
                if f"{key} = " in str(error) or f"set {key}" in str(error)
            ]
            hint = f" (here: {', '.join(flags)})" if flags else ""
            raise InputError(f"{error}{hint}") from None
    for note in notes:
        print(f"note: {note}", file=sys.stderr)
    typer.echo(text, nl=False)
