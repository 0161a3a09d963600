"""``p2h roll``."""

from pathlib import Path
from typing import Annotated

import typer

import plants
from plants.cli import options, outcome, terminal
from plants.cli.options import Method, Solver, positive_option
from plants.cli.supervisor import supervised
from plants.errors import InputError
from plants.files import check_writable
from plants.results.errors import NoScheduleError

CHECKPOINT = ".roll-checkpoint.npz"

# What is committed is saved anyway, so after a signal only its files are waited for.
_STOPPING_S = 10.0


def _errors_option(series: str) -> typer.models.OptionInfo:
    words = f"Largest relative forecast error of {series} by day ahead, such as 0.05,0.1,0.2."
    return typer.Option(metavar="LIST", help=words, show_default=False)


def roll(
    case: options.CaseFile = None,
    out: options.Out = Path("results"),
    example: options.Example = None,
    window_hours: Annotated[
        float | None,
        positive_option(
            "How far each plan looks [default: 12 more than it commits, or the controller's]"
        ),
    ] = None,
    commit_hours: Annotated[
        float | None, positive_option("How much of it is carried out [default: 24]")
    ] = None,
    power_errors: Annotated[str, _errors_option("the supplies")] = "",
    price_errors: Annotated[str, _errors_option("power prices")] = "",
    seed: Annotated[int, typer.Option(min=0, help="Seeds the errors and the search.")] = 0,
    foresight: Annotated[
        bool, typer.Option("--foresight", help="Also find the profit with perfect foresight.")
    ] = False,
    follow: Annotated[
        bool,
        typer.Option("--follow", help="Run the controller step by step, on the power that comes."),
    ] = False,
    plant: Annotated[
        Path | None, typer.Option(help="With --follow: the units as they really are.")
    ] = None,
    method: options.MethodChoice = Method.DP,
    gap: Annotated[float | None, options.gap_option("0.001")] = None,
    time_limit: Annotated[float | None, positive_option("Most seconds for each window.")] = None,
    effort: options.Effort = 1.0,
    solver: options.SolverChoice = Solver.HIGHS,
    workers: options.Workers = None,
    ray: options.Ray = None,
    xlsx: options.Xlsx = False,
    quiet: options.Quiet = False,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on from where a run into this folder stopped.")
    ] = False,
) -> None:
    """Run a period on forecasts, step by step or window by window, and write the files of solve."""
    with supervised() as command:
        check_writable(out)
        power, price = _fractions("power", power_errors), _fractions("price", price_errors)

        def work() -> "plants.Result":
            loaded = options.load(case, example, quiet)
            with terminal.compiling(quiet):
                executor = command.prepare(loaded, ray, workers)
                command.wait_when_stopped(_STOPPING_S)
                return plants.roll(
                    loaded, window_hours=window_hours, commit_hours=commit_hours,
                    power_errors=power, price_errors=price, seed=seed, foresight=foresight,
                    method=method.value, gap=gap, time_limit_s=time_limit, effort=effort,
                    solver=solver.value, executor=executor, callback=callback,
                    follow=follow, plant=plant, checkpoint=out / CHECKPOINT, resume=resume,
                )  # fmt: skip

        with (
            outcome.keeping_partial(out, xlsx, "what was committed"),
            terminal.progress_bar(quiet, "step" if follow else "window") as callback,
        ):
            try:
                result = command.run(work)
            except NoScheduleError as error:
                # A window without a schedule may get one with more time. Other failures are final.
                if error.partial and error.partial.status != "incomplete" and not command.signals:
                    (out / CHECKPOINT).unlink(missing_ok=True)
                raise
        outcome.conclude(result, out, xlsx, quiet)
        if not (foresight and command.stop.is_set()):
            (out / CHECKPOINT).unlink(missing_ok=True)


def _fractions(name: str, text: str) -> list[float]:
    try:
        return [float(part) for part in text.split(",")] if text else []
    except ValueError:
        raise InputError(
            f"--{name}-errors: give fractions such as 0.05,0.1, not {text!r}"
        ) from None
