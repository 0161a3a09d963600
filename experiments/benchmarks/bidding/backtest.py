"""Bids on Belgian days, against those on the forecast and against foresight."""

import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.benchmarks.bidding.cases import write_backtest
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, effort_of
from plants.results.backtest import Backtest

# From 15 February, in parts that are saved as they end.
_FIRST_DAY, _DAYS, _PART = 45, 64, 4
_UNITS, _SCENARIOS, _GAP = 8, 16, 0.01


def run(study: Study) -> pd.DataFrame:
    firsts = range(_FIRST_DAY, _FIRST_DAY + (1 if study.quick else _DAYS), _PART)
    table = study.measure(_days, [{"first": first} for first in firsts], parallel=True)
    summary = Backtest(table.drop(columns="first"), True, 0.0).summary
    study.note(f"{summary['days']} days settled, {summary['failed_days']} failed")
    study.note(", ".join(f"{name} {own:,.1f}" for name, own in summary["mean"].items()))
    for name, own in summary.items():
        if name.startswith(("gain", "loss", "strict")) and own["low"] is not None:
            study.note(
                f"{name}: {own['mean']:,.0f} a day ({own['low']:,.0f} to {own['high']:,.0f})"
            )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for way in ("profit", "strict_profit"):
        axes.plot((table[f"bids_{way}"] - table[f"forecast_{way}"]).cumsum(), label=way)
    axes.set(xlabel="day", ylabel="gain so far over bidding on the forecast")
    axes.legend()


def _days(settings: Settings, first: int) -> list[Row]:
    units, count, days = (2, 2, 1) if settings.quick else (_UNITS, _SCENARIOS, _PART)
    with tempfile.TemporaryDirectory() as folder:
        path = write_backtest(settings, Path(folder), first, units, count)
        serial = decomp.SerialExecutor()
        found = plants.backtest(path, days, gap=_GAP, effort=effort_of(settings), executor=serial)
    if not found.is_whole:
        raise KeyboardInterrupt
    return found.days.to_dict("records")  # type: ignore[return-value]
