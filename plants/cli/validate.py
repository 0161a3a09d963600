"""``p2h validate``."""

import math
import sys
from typing import Annotated

import typer

import plants
from plants.cli import options, terminal
from plants.cli.exits import FAILED
from plants.cli.options import Solver, positive_option
from plants.cli.supervisor import supervised
from plants.methods.milp.options import MilpOptions


def validate(
    case: options.CaseFile = None,
    example: options.Example = None,
    time_limit: Annotated[float, positive_option("Most seconds for each method.")] = 60.0,
    gap: options.Gap = None,
    workers: options.Workers = None,
    ray: options.Ray = None,
    quiet: options.Quiet = False,
    solver: options.SolverChoice = Solver.HIGHS,
    flow_planes: options.FlowPlanes = MilpOptions.flow_planes,
    temperature_planes: options.TemperaturePlanes = MilpOptions.temperature_planes,
    hto_planes: options.HtoPlanes = MilpOptions.hto_planes,
) -> None:
    """Solve a case by all three methods, compare them, and fail if they contradict each other."""
    from plants.operation.validation import comparison, contradictions

    milp = options.planes(flow_planes, temperature_planes, hto_planes)

    def work() -> list["plants.Result"]:
        loaded, results = options.load(case, example, quiet), []
        with terminal.compiling(quiet):
            executor = command.prepare(loaded, ray, workers)
            for method in ("dp", "milp", "monolithic"):
                if not quiet:
                    print(f"solving by {method}", file=sys.stderr)
                result = plants.solve(
                    loaded, method=method, gap=gap, time_limit_s=time_limit,
                    solver=solver.value, milp=milp, executor=executor, callback=callback,
                )  # fmt: skip
                if command.stop.is_set():
                    raise KeyboardInterrupt
                results.append(result)
        return results

    with supervised() as command, terminal.progress(quiet) as callback:
        results = command.run(work)
    table = comparison(results)
    terminal.say(
        table.apply(lambda row: row.map(lambda value: _cell(row.name, value)), axis=1).to_string()
    )
    found = contradictions(results)
    for line in found:
        terminal.say(f"contradiction: {line}")
    if found:
        raise typer.Exit(FAILED)
    unsolved = [result.method for result in results if result.status.endswith("all_idle")]
    caveat = f", but {' and '.join(unsolved)} found no schedule in time" if unsolved else ""
    terminal.say(f"the methods do not contradict each other{caveat}")


def _cell(name: str, value: object) -> str:
    if not isinstance(value, float):
        return "-" if value is None else str(value)
    return "-" if math.isnan(value) else format(value, ".3%" if name == "gap" else ",.2f")
