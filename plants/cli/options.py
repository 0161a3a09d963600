"""Arguments that several commands share."""

import math
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

import plants
from plants.cli import terminal
from plants.errors import InputError
from plants.methods.milp.options import MilpOptions


class Method(StrEnum):
    DP = "dp"
    MILP = "milp"
    MONOLITHIC = "monolithic"


class Solver(StrEnum):
    HIGHS = "highs"
    GUROBI = "gurobi"


def _positive(value: float | None) -> float | None:
    if value is not None and not 0 < value < math.inf:
        raise typer.BadParameter(f"must be a number above 0, not {value:g}")
    return value


def _fraction(value: float | None) -> float | None:
    if value is not None and not 0 <= value < 1:
        raise typer.BadParameter(f"must be a fraction from 0 to 1, such as 0.001, not {value:g}")
    return value


def positive_option(description: str) -> typer.models.OptionInfo:
    return typer.Option(help=description, callback=_positive)


def gap_option(default: str) -> typer.models.OptionInfo:
    words = f"Stop within this fraction of the bound [default: {default}]"
    return typer.Option(help=words, callback=_fraction)


CaseFile = Annotated[Path | None, typer.Argument(help="The case file.")]
Example = Annotated[
    str | None, typer.Option(help="A bundled case in place of CASE, such as wind-22.")
]
Gap = Annotated[float | None, gap_option("0.0001, or 0.001 for the MILPs")]
Out = Annotated[Path, typer.Option(help="Folder for the result files.")]
Xlsx = Annotated[bool, typer.Option("--xlsx", help="Also write results.xlsx.")]
MethodChoice = Annotated[
    Method, typer.Option(help="Decomposition with DP or MILP pricing, or one large MILP.")
]
Effort = Annotated[float, positive_option("Scales the dp method's search.")]
SolverChoice = Annotated[Solver, typer.Option(help="For the MILP methods.")]
Workers = Annotated[
    int | None, typer.Option(min=1, max=4096, help="Threads or Ray actors [default: all cores]")
]
Ray = Annotated[str | None, typer.Option(help="Run on Ray: 'local', or the address of a cluster.")]
Quiet = Annotated[bool, typer.Option("--quiet", help="Print no progress.")]
FlowPlanes = Annotated[int, typer.Option(min=1, max=32, help="MILP planes along the flow.")]
TemperaturePlanes = Annotated[
    int, typer.Option(min=1, max=32, help="MILP planes along temperature.")
]
HtoPlanes = Annotated[int, typer.Option(min=1, max=32, help="MILP planes of the impurity step.")]


def load(case: Path | None, example: str | None, quiet: bool) -> "plants.Case":
    """The case that a command names in one way or the other."""
    if (case is None) == (example is None):
        raise InputError("give either a case file or --example NAME")
    loaded = plants.load_case(case) if case else plants.load_example(str(example))
    terminal.show_notes(() if quiet else loaded.notes)
    return loaded


def planes(flow: int, temperature: int, hto: int) -> MilpOptions:
    return MilpOptions(flow_planes=flow, temperature_planes=temperature, hto_planes=hto)
