"""``p2h solve``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from plants.cli import options, outcome, terminal
from plants.cli.options import Method, Solver, positive_option
from plants.cli.supervisor import supervised
from plants.files import check_writable
from plants.methods.milp.options import MilpOptions

if TYPE_CHECKING:
    from plants.operation.in_time import Solved


def solve(
    case: options.CaseFile = None,
    out: options.Out = Path("results"),
    example: options.Example = None,
    method: options.MethodChoice = Method.DP,
    gap: options.Gap = None,
    time_limit: Annotated[
        float | None, positive_option("Most seconds, from the start of the command.")
    ] = None,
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
    with supervised(time_limit) as command:
        check_writable(out)
        if checkpoint is not None:
            check_writable(checkpoint.parent)
        planes = options.planes(flow_planes, temperature_planes, hto_planes)
        milp = replace(planes, block_time_limit_s=block_time_limit, dp_start=dp_start)

        def work() -> "Solved":
            loaded = options.load(case, example, quiet)
            command.deadline.reserve_writing(loaded.in_outage.size, xlsx)
            with terminal.compiling(quiet):
                from plants.operation.in_time import solve_in_time

                executor = command.prepare(loaded, ray, workers)
                command.wait_when_stopped()
                return solve_in_time(
                    loaded, command.deadline, command.fall_back_on,
                    method=method.value, gap=gap, effort=effort, solver=solver.value, milp=milp,
                    warm_start=warm_start, checkpoint=checkpoint, resume=resume,
                    executor=executor, callback=callback,
                )  # fmt: skip

        with (
            outcome.keeping_partial(out, xlsx, "the closest schedule"),
            terminal.progress(quiet) as callback,
        ):
            result, passed_over = command.run(work)
        outcome.conclude(result, out, xlsx, quiet, command.deadline, passed_over)
