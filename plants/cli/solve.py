"""``p2h solve``."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

import plants
from plants.cli import options, terminal
from plants.cli.exits import exit_on_error, keeping_partial
from plants.cli.options import Method, Solver, positive_option
from plants.files import check_writable
from plants.methods.interrupts import stop_requests, termination_as_interrupt
from plants.methods.milp.options import MilpOptions


def solve(
    case: options.CaseFile = None,
    out: options.Out = Path("results"),
    example: options.Example = None,
    method: options.MethodChoice = Method.DP,
    gap: options.Gap = None,
    time_limit: Annotated[float | None, positive_option("Most seconds to reach the gap.")] = None,
    effort: options.Effort = 1.0,
    workers: options.Workers = None,
    ray: options.Ray = None,
    xlsx: options.Xlsx = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")] = False,
    checkpoint: Annotated[Path | None, typer.Option(help="Save progress to this file.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
    warm_start: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Begin from the results in this folder.")
    ] = None,
    solver: options.SolverChoice = Solver.HIGHS,
    flow_planes: options.FlowPlanes = MilpOptions.flow_planes,
    temperature_planes: options.TemperaturePlanes = MilpOptions.temperature_planes,
    hto_planes: options.HtoPlanes = MilpOptions.hto_planes,
    block_time_limit: Annotated[
        float, positive_option("Most seconds for the milp method to price one unit.")
    ] = MilpOptions.block_time_limit_s,
    dp_start: Annotated[
        bool, typer.Option("--dp-start", help="Start a MILP method from the dp schedule.")
    ] = False,
) -> None:
    """Schedule a plant, and write the verified schedule with its account and a report."""
    with exit_on_error():
        check_writable(out)
        if checkpoint is not None:
            check_writable(checkpoint.parent)
        loaded = options.load(case, example, quiet)
        planes = options.planes(flow_planes, temperature_planes, hto_planes)
        milp = replace(planes, block_time_limit_s=block_time_limit, dp_start=dp_start)
        with (
            terminal.compiling(quiet),
            terminal.progress(quiet) as callback,
            options.open_executor(ray, workers) as executor,
            termination_as_interrupt(),
            keeping_partial(out, xlsx, "the closest schedule"),
        ):
            result = plants.solve(
                loaded, method=method.value, gap=gap, time_limit_s=time_limit, effort=effort,
                solver=solver.value, milp=milp, warm_start=warm_start, checkpoint=checkpoint,
                resume=resume, executor=executor, callback=callback,
            )  # fmt: skip
            with stop_requests():
                result.write(out, xlsx=xlsx)
    if not quiet:
        terminal.show(terminal.summary(result) | {"files": str(out)})
