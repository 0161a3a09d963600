"""``p2h backtest``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import plants
from plants.cli import options, terminal
from plants.cli.supervisor import supervised
from plants.files import check_writable
from plants.results.errors import NoScheduleError
from plants.results.folder import PARTIAL

if TYPE_CHECKING:
    from plants.results.backtest import Backtest

_STOPPING_S = 3.0


def backtest(
    case: Annotated[Path, typer.Argument(help="The case file of the first day.")],
    days: Annotated[int, typer.Option(min=1, help="How many days to run.")],
    out: options.Out = Path("results"),
    gap: Annotated[float | None, options.gap_option("that of p2h bid")] = None,
    effort: options.Effort = 1.0,
    workers: options.Workers = None,
    ray: options.Ray = None,
    quiet: options.Quiet = False,
) -> None:
    """Bid past days on what was known then, follow and settle them, and tell the gain."""

    def work() -> "Backtest":
        with terminal.compiling(quiet):
            executor = command.prepare(None, ray, workers)
            command.wait_when_stopped(_STOPPING_S)
            return plants.backtest(
                case, days, gap=gap, effort=effort, executor=executor, callback=callback
            )

    with supervised() as command:
        check_writable(out)
        with terminal.progress_bar(quiet, "day") as callback:
            found = command.run(work)
        summary = found.summary
        if not (found.is_whole and summary["days"]):
            found.write(out / PARTIAL)
            raise NoScheduleError(
                f"only {summary['days']} of {days} days were settled; they are in {out / PARTIAL}"
            )
        found.write(out)
    failed = found.days[found.days["failure"] != ""]
    terminal.show_notes(tuple(failed["time"] + ": " + failed["failure"]))
    lines = {"days": f"{summary['days']} settled, {summary['failed_days']} failed"}
    lines["profit"] = f"{summary['mean']['bids_profit']:,.2f} a day"
    for label, key, words in (
        ("gain", "gain_over_forecast", "over bidding on the forecast"),
        ("loss", "loss_against_foresight", "against foresight"),
    ):
        mean, low, high = summary[key].values()
        within = "" if low is None else f" (95% within {low:,.2f} to {high:,.2f})"
        lines[label] = f"{mean:,.2f} a day {words}{within}"
    terminal.show(lines | {"files": str(out)})
