"""What the command shows: progress on standard error, and the outcome on standard output."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from rich.console import Console
from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

if TYPE_CHECKING:
    from decomp import Iteration
    from plants.replay.verdict import Verdict
    from plants.result import Result

_STARTING = "loading the solver (the first run compiles it, which takes up to a minute)"
_PLAIN_INTERVAL_S = 2.0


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
            if news or line.seconds - last[0].seconds >= _PLAIN_INTERVAL_S:
                last[:] = [line]
                print(_describe(line), file=sys.stderr, flush=True)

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
    }


def summary(result: "Result") -> dict[str, str]:
    """The lines that end a solve."""
    notes = [note for note in result.notes if note not in result.case.notes]
    return {
        "status": f"{result.status}; the replay found no broken limit",
        **account(result.verdict),
        "bound": f"{_or_dash(result.bound, ',.2f')} ({result.bound_kind}), "
        f"gap {_or_dash(result.gap, '.3%')}",
        **_repair(result),
        "time": f"{result.seconds:.2f} s, {result.iterations} iterations",
        **({"note": "; ".join(notes)} if notes else {}),
    }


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
        print(f"{label:<10}{text}")
