"""``p2h batch``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

import plants
from plants.cli import options, terminal
from plants.cli.exits import BAD_INPUT, FAILED
from plants.cli.options import Method, Solver, positive_option
from plants.cli.supervisor import supervised
from plants.files import check_writable

# After a signal, a run that is being written may take this long.
_STOPPING_S = 3.0


def batch(
    cases: Annotated[list[Path], typer.Argument(help="The case files.")],
    out: Annotated[Path, typer.Option(help="Gets a folder per run, and batch.csv.")] = Path(
        "results"
    ),
    days: Annotated[int, typer.Option(min=1, help="Repeat each case, a day later each time.")] = 1,
    method: options.MethodChoice = Method.DP,
    gap: options.Gap = None,
    time_limit: Annotated[float | None, positive_option("Most seconds for each run.")] = None,
    effort: options.Effort = 1.0,
    solver: options.SolverChoice = Solver.HIGHS,
    workers: options.Workers = None,
    ray: options.Ray = None,
    quiet: options.Quiet = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip the runs that are done in this folder.")
    ] = False,
) -> None:
    """Solve many cases or days, spread over the cores or a cluster, with one summary table."""

    def show(row: dict[str, Any]) -> None:
        if "profit" not in row or not quiet:
            profit = [f"profit {row['profit']:,.2f}"] if "profit" in row else []
            detail = "; ".join(filter(None, [*profit, row["message"]]))
            print(f"{row['run']}: {row['status']}, {detail}", file=sys.stderr, flush=True)

    def work() -> Any:
        with terminal.compiling(quiet):
            executor = command.prepare(None, ray, workers)
            command.wait_when_stopped(_STOPPING_S)
            return plants.solve_batch(
                cases, out, days=days, executor=executor, callback=show, resume=resume,
                method=method.value, gap=gap, time_limit_s=time_limit, effort=effort,
                solver=solver.value,
            )  # fmt: skip

    with supervised() as command:
        check_writable(out)
        table = command.run(work)
    solved = table["profit"].notna()
    if not quiet:
        terminal.show(
            {"solved": f"{solved.sum()} of {len(table)}", "table": str(out / "batch.csv")}
        )
    if not solved.all():
        raise typer.Exit(BAD_INPUT if (table["status"] == "bad_input").any() else FAILED)
