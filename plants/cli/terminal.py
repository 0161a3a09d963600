"""What the command shows: progress on standard error, and the outcome on standard output."""

import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.progress import MofNCompleteColumn, Progress
from rich.spinner import Spinner
from rich.text import Text

from plants.cli.garbage import imports_are_done
from plants.cli.process import silence

if TYPE_CHECKING:
    from decomp import Iteration
    from plants.replay.verdict import Verdict
    from plants.results.result import Result

_STARTING = "loading the solver"
_PLAIN_INTERVAL_S = 2.0


@contextmanager
def compiling(quiet: bool) -> Iterator[None]:
    """Within this, a line now and then tells how compiling gets on, if any is needed."""
    from plants.methods.warmup import on_compiling

    import_module("plants.methods.solve")
    imports_are_done()
    began_s, shown_s, count = time.monotonic(), -math.inf, 0

    def show() -> None:
        nonlocal shown_s, count
        if not quiet and (now_s := time.monotonic()) - shown_s >= _PLAIN_INTERVAL_S:
            words = f"{count} functions in {now_s - began_s:.0f} s"
            words = words if count else "this is done once, and takes 20 s or more"
            print(f"compiling the solver: {words}", file=sys.stderr, flush=True)
            shown_s = now_s
        count += 1

    with on_compiling(show):
        yield


@contextmanager
def progress(quiet: bool) -> Iterator[Callable[["Iteration"], None]]:
    """A callback that keeps one live line on a terminal, or else prints a line now and then."""
    if quiet:
        yield lambda _: None
    elif sys.stderr.isatty():
        spinner = Spinner("dots", Text(_STARTING))
        with Live(spinner, console=Console(stderr=True), transient=True, refresh_per_second=8):
            yield lambda line: spinner.update(text=Text(_describe(line)))
    else:
        last: list[Iteration] = []

        def show(line: "Iteration") -> None:
            news = not last or (line.objective is None) != (last[0].objective is None)
            if news or abs(line.seconds - last[0].seconds) >= _PLAIN_INTERVAL_S:
                last[:] = [line]
                print(_describe(line), file=sys.stderr, flush=True)

        yield show


@contextmanager
def progress_bar(quiet: bool, what: str = "window") -> Iterator[Callable[[int, int], None]]:
    """A callback for the parts done and in all: a bar on a terminal, or a line now and then."""
    if quiet:
        yield lambda done, total: None
    elif sys.stderr.isatty():
        columns = (*Progress.get_default_columns(), MofNCompleteColumn())
        with Progress(*columns, console=Console(stderr=True), transient=True) as bar:
            task = bar.add_task(_STARTING, total=None)
            yield lambda done, total: bar.update(
                task, description=f"{what}s", completed=done, total=total
            )
    else:
        shown_s = time.monotonic()

        def show(done: int, total: int) -> None:
            nonlocal shown_s
            if done == total or time.monotonic() - shown_s >= 5 * _PLAIN_INTERVAL_S:
                shown_s = time.monotonic()
                print(f"{what} {done} of {total}", file=sys.stderr, flush=True)

        yield show


def _describe(line: "Iteration") -> str:
    profit, gap = _or_dash(line.objective, ",.2f"), _or_dash(line.gap, ".3%")
    return (
        f"iteration {line.number:>3}   bound {line.bound:>12,.2f}   "
        f"profit {profit:>12}   gap {gap:>7}   {line.seconds:.1f} s"
    )


def _or_dash(number: float | None, style: str) -> str:
    return "-" if number is None else format(number, style)


def account(verdict: "Verdict") -> dict[str, str]:
    """The lines that `solve` and `verify` share."""
    return {
        "profit": f"{verdict.profit:,.2f}",
        "hydrogen": f"{verdict.hydrogen_nm3:,.0f} Nm3 from {verdict.energy_mwh:,.1f} MWh",
        "starts": str(verdict.starts),
        **({"wear": f"costs {verdict.wear_cost:,.2f}"} if verdict.wear_cost else {}),
        **({"trips": f"{verdict.trips}, to which no ramp applies"} if verdict.trips else {}),
    }


def summary(result: "Result") -> dict[str, str]:
    """The lines that end a solve."""
    notes = [note for note in result.notes if note not in result.case.notes]
    bound = f"{_or_dash(result.bound, ',.2f')} ({result.bound_kind}), "
    bound += f"gap {_or_dash(result.gap, '.3%')}"
    return {
        "status": f"{result.status}; the replay found no broken limit",
        **account(result.verdict),
        **_site(result),
        **({} if result.rolling and result.bound is None else {"bound": bound}),
        **_repair(result),
        **_rolling(result),
        "time": f"{result.seconds:.2f} s, {result.iterations} iterations",
        **({"note": "; ".join(notes)} if notes else {}),
    }


def _site(result: "Result") -> dict[str, str]:
    plant, site, lines = result.plant, result.case.site, {}
    amounts = result.case.horizon.step_hours * plant.drop(columns="time").sum()
    if site.grid.import_limit_mw.any() or site.grid.export_limit_mw.any():
        lines["grid"] = f"{amounts['bought_mw']:,.1f} MWh bought, {amounts['sold_mw']:,.1f} sold"
    if site.demands:
        short = f"{plant['shortfall_nm3'].sum():,.0f} short"
        lines["demand"] = f"{amounts['delivered_nm3_h']:,.0f} Nm3 delivered, {short}"
    if site.storage:
        levels = f"{site.storage.initial_nm3:,.0f} to {plant['storage_nm3'].iloc[-1]:,.0f}"
        lines["storage"] = f"from {levels} Nm3"
    if result.verdict.final_value:
        lines["end value"] = f"{result.verdict.final_value:,.2f}, in the bound but not the profit"
    return lines


def _rolling(result: "Result") -> dict[str, str]:
    if (rolling := result.rolling) is None:
        return {}
    lines = {"windows": f"{rolling['windows']}, with load shed in {rolling['windows_shed']}"}
    if rolling.get("follow"):
        each_ms = 1000 * rolling["seconds_per_step"]
        lines = {"plans": f"{rolling['windows']} whole ones; {each_ms:.0f} ms a step in all"}
    if result.foresight_profit is not None:
        lines["foresight"] = f"{result.foresight_profit:,.2f} with no forecast error"
        if rolling.get("follow"):
            lines["foresight"] += f"; {result.foresight_profit - result.profit:,.2f} are lost"
    return lines


def _repair(result: "Result") -> dict[str, str]:
    if result.repair is None:
        return {}
    return {
        "model": f"{result.model_profit:,.2f} before repair; bound and gap refer to this model",
        "repair": f"changed {result.repair['states_changed']} states and "
        f"{result.repair['energy_changed_mwh']:,.2f} MWh",
    }


def show_notes(notes: tuple[str, ...]) -> None:
    """Print what the readers inferred, filled or clipped."""
    for note in notes:
        print(f"note: {note}", file=sys.stderr)


def show(lines: dict[str, str]) -> None:
    """Print labelled lines."""
    for label, text in lines.items():
        say(f"{label:<10}{text}")


def say(line: str) -> None:
    """Print what the files or the exit status also tell, so that losing it is no failure."""
    try:
        print(line, flush=True)
    except OSError:
        silence(sys.stdout)


def emit(text: str) -> None:
    """Print data. A name that the console cannot spell must not become another, so it is UTF-8."""
    try:
        text.encode(sys.stdout.encoding or "utf-8")
    except UnicodeEncodeError:
        sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    print(text, end="", flush=True)
