"""``p2h verify``."""

from pathlib import Path
from typing import Annotated

import typer

import plants
from plants.cli import terminal
from plants.cli.exits import FAILED, exit_on_error


def verify(
    case: Annotated[Path, typer.Argument(help="The case file.")],
    schedule: Annotated[Path, typer.Argument(help="A schedule.csv, from any tool.")],
    scenario: Annotated[
        int | None, typer.Option(min=1, help="Take the series of this scenario of a bid.")
    ] = None,
) -> None:
    """Replay a schedule through the physics; list broken limits and the profit."""
    with exit_on_error():
        loaded = plants.load_case(case)
        terminal.show_notes(loaded.notes)
        if scenario is not None:
            cases = loaded.scenarios.cases if loaded.scenarios else (loaded,)
            if scenario > len(cases):
                raise plants.InputError(f"--scenario: the case has only {len(cases)}")
            loaded = cases[scenario - 1]
        verdict = plants.verify(loaded, schedule)
    outcome = "passed: no limit is broken" if verdict.passed else "FAILED"
    terminal.show({"replay": outcome} | terminal.account(verdict))
    for violation in verdict.violations:
        terminal.show({"broken": str(violation)})
    raise typer.Exit(0 if verdict.passed else FAILED)
