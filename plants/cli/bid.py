"""``p2h bid``."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import plants
from plants.cli import options, terminal
from plants.cli.options import Method, Solver, positive_option
from plants.cli.supervisor import supervised
from plants.files import check_writable
from plants.results.folder import PARTIAL

if TYPE_CHECKING:
    from plants.results.bids import Bids

# After a signal, a round may take this long to end and be saved.
_STOPPING_S = 10.0


def bid(
    case: options.CaseFile = None,
    out: options.Out = Path("results"),
    example: options.Example = None,
    method: Annotated[Method, typer.Option(help="dp, or monolithic to validate it.")] = Method.DP,
    risk_weight: Annotated[
        float | None, typer.Option(help="The share of the objective that the worst days have.")
    ] = None,
    compare: Annotated[bool, typer.Option(help="Also evaluate the bid on the mean.")] = True,
    gap: Annotated[float | None, options.gap_option("0.002, or 0.0005 if small")] = None,
    time_limit: Annotated[
        float | None, positive_option("Most seconds, from the start of the command.")
    ] = None,
    effort: options.Effort = 1.0,
    solver: options.SolverChoice = Solver.HIGHS,
    workers: options.Workers = None,
    ray: options.Ray = None,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print nothing but errors.")] = False,
    checkpoint: Annotated[Path | None, typer.Option(help="Save progress to this file.")] = None,
    resume: Annotated[bool, typer.Option("--resume", help="Go on from the checkpoint.")] = False,
) -> None:
    """Find the day-ahead bids that do best over a case's scenarios, with a schedule for each."""
    with supervised(time_limit) as command:
        check_writable(out)
        if checkpoint is not None:
            check_writable(checkpoint.parent)

        def work() -> "Bids":
            loaded = options.load(case, example, quiet=True)
            count = len(loaded.scenarios.cases) if loaded.scenarios else 1
            command.deadline.reserve_writing(2 * count * loaded.in_outage.size)
            with terminal.compiling(quiet):
                executor = command.prepare(loaded, ray, workers)
                command.wait_when_stopped(_STOPPING_S)
                return plants.bid(
                    loaded, method=method.value, risk_weight=risk_weight, compare=compare, gap=gap,
                    time_limit_s=command.deadline.seconds_left(), effort=effort,
                    solver=solver.value, checkpoint=checkpoint, resume=resume, executor=executor,
                    callback=callback,
                )  # fmt: skip

        with terminal.progress(quiet) as callback:
            bids = command.run(work)
        from plants.operation.delivery import deliver_bids

        if (late := command.deadline.note()) is not None:
            bids = replace(bids, notes=(*bids.notes, late))
        kept = deliver_bids(bids, out)
    if not quiet:
        terminal.show_notes(bids.notes)
        files = out if kept is None else f"{out / PARTIAL}; {out} keeps earlier, better bids"
        terminal.show(_lines(bids) | {"files": str(files)})


def _lines(bids: "Bids") -> dict[str, str]:
    spread, count = bids.summary["profit_percentiles"], len(bids.scenarios)
    lines = {
        "status": f"{bids.status}; the replay found no broken limit in {count} scenarios",
        "profit": f"{bids.expected_profit:,.2f} expected; "
        f"{spread['5']:,.2f} to {spread['95']:,.2f} on 9 days in 10",
    }
    if abs(bids.objective - bids.expected_profit) > 1e-5 * abs(bids.objective):
        lines["objective"] = f"{bids.objective:,.2f}"
    if bids.model_objective is not None:
        lines["model"] = f"{bids.model_objective:,.2f}; bound and gap refer to this model"
    if bids.gap is not None:
        lines["bound"] = f"{bids.bound:,.2f} ({bids.bound_kind}), gap {bids.gap:.3%}"
    if bids.gain_over_mean is not None:
        lines["gain"] = f"{bids.gain_over_mean:,.2f} over bidding on the mean"
    return lines | {"time": f"{bids.seconds:.2f} s, {bids.iterations} rounds"}
