"""A verified schedule with its account, as tables and as files."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

import decomp
from plants.case import Case
from plants.files import write_together
from plants.replay.verdict import Replay, Verdict
from plants.report.figures import figures
from plants.report.page import report_html
from plants.report.plot import plot
from plants.schedule import schedule_table
from plants.site.rows import ShadowPrices
from plants.site.table import site_columns
from plants.spreadsheet import as_text
from plants.state import state_record

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT_VERSION = 1

_ROWS_AT_ONCE = 50_000


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """What `solve` returns; docs/results.md explains each value.

    Money is in the currency of the case's prices. ``profit`` and ``verdict`` are the replay's.
    The MILP methods add ``model_profit`` and ``repair``. Their ``bound`` and ``gap`` refer to the
    linearised model, and are ``None`` if time ran out before there was a bound. `roll` adds
    ``rolling``, and on request ``foresight_profit``.
    """

    status: str
    method: str
    profit: float
    bound: float | None
    bound_kind: str
    gap: float | None
    iterations: int
    seconds: float
    verdict: Verdict = field(repr=False)
    history: tuple[decomp.Iteration, ...] = field(repr=False)
    case: Case = field(repr=False)
    _replay: Replay = field(repr=False)
    _shadow: ShadowPrices = field(repr=False)
    model_profit: float | None = None
    repair: Mapping[str, float] | None = field(default=None, repr=False)
    foresight_profit: float | None = None
    rolling: Mapping[str, Any] | None = field(default=None, repr=False)

    def __repr__(self) -> str:
        shown = figures(self)
        lines = [shown[key] for key in ("profit", "hydrogen", "specific", "curtailment", "starts")]
        return "\n  ".join(
            [
                f"Result of {self.case!r}",
                f"{'status':<17}{self.status}, by {self.method} in {self.seconds:.1f} s",
                f"{'replay':<17}{'passed' if self.verdict.passed else 'failed'}",
                *(f"{figure.label.lower():<17}{figure}" for figure in lines),
                f"{'gap':<17}{shown['gap']}, {self.bound_kind} bound {shown['bound']}",
                *(f"{'note':<17}{note}" for note in self.notes),
            ]
        )

    @cached_property
    def _times(self) -> pd.DatetimeIndex:
        horizon = self.case.horizon
        return pd.DatetimeIndex(horizon.times).tz_convert(horizon.local_zone)

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """One row per unit and step, as in ``schedule.csv``."""
        return schedule_table(self.case, self._replay, self._times)

    @cached_property
    def plant(self) -> pd.DataFrame:
        """One row per step, as in ``plant.csv``."""
        numbers = site_columns(self.case, self._replay, self._shadow)
        rounded = {name: column.round(6) + 0.0 for name, column in numbers.items()}
        return pd.DataFrame({"time": self._times, **rounded})

    @property
    def notes(self) -> list[str]:
        """What a reader must know to trust the schedule."""
        fixed = sum(not unit.thermal_dynamics for unit in self.case.units)
        note = f"{fixed} units are taken to stay at a fixed temperature; it was not simulated"
        return [*self.case.notes, *([note] if fixed else [])]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        own = ("status", "method", "profit", "bound", "bound_kind", "gap", "iterations", "seconds")
        totals = ("hydrogen_nm3", "energy_mwh", "consumed_nm3", "generated_mwh")
        account = (*totals, "starts", "final_value")
        money = ("hydrogen_revenue", "power_revenue", "power_cost", "start_cost", "shortfall_cost")
        linearised = {"model_profit": self.model_profit, "repair": dict(self.repair or {})}
        rolled = {"foresight_profit": self.foresight_profit, "rolling": dict(self.rolling or {})}
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in own},
            **{name: getattr(self.verdict, name) for name in account},
            "breakdown": {name: getattr(self.verdict, name) for name in money},
            **({} if self.repair is None else linearised),
            **({} if self.rolling is None else rolled),
            "notes": self.notes,
        }

    @property
    def final_state(self) -> dict[str, Any]:
        """The content of ``state.json``, which a later case can take as its initial state."""
        return state_record(self.case, self._replay)

    def plot(self) -> "Figure":
        """Draw the schedule with Matplotlib, which the ``plot`` extra installs."""
        return plot(self, self._replay)

    def write(self, folder: str | PathLike[str], *, xlsx: bool = False) -> None:
        """Write ``schedule.csv``, ``plant.csv``, ``summary.json``, ``state.json`` and the report.

        ``xlsx`` adds ``results.xlsx``. The folder is created, and earlier files are replaced only
        once all the new ones are complete.
        """
        contents: dict[str, str | bytes | Iterable[str]] = {
            "schedule.csv": _csv(self.schedule),
            "plant.csv": _csv(self.plant),
            "summary.json": _json(self.summary),
            "state.json": _json(self.final_state),
            "report.html": report_html(self, self._replay),
        }
        if xlsx:
            from plants.report.workbook import workbook

            contents["results.xlsx"] = workbook(self)
        write_together(Path(folder), contents)


def _json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def _csv(table: pd.DataFrame) -> Iterator[str]:
    codes, times = pd.factorize(table["time"])
    stamps = np.array([time.isoformat() for time in times], dtype=object)
    for first in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        part = table[rows].assign(time=stamps[codes[rows]])
        if "unit" in part:
            part["unit"] = part["unit"].map(as_text)
        yield part.to_csv(index=False, header=not first, lineterminator="\n", float_format="%.12g")
