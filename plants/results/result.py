"""A result as users meet it: printed, plotted and written to files."""

import json
from collections.abc import Iterable, Iterator, Mapping
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from plants.files import write_together
from plants.results.record import Record
from plants.results.report.figures import figures
from plants.results.report.page import report_html
from plants.results.report.plot import plot
from plants.tables.formulas import as_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Record):
    """What `solve` returns: a `Record` that can show and write itself."""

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

    def plot(self) -> "Figure":
        """Draw the schedule with Matplotlib, which the ``plot`` extra installs."""
        return plot(self)

    def write(self, folder: str | PathLike[str], *, xlsx: bool = False) -> None:
        """Write ``schedule.csv``, ``plant.csv``, ``summary.json``, ``state.json`` and the report.

        ``xlsx`` adds ``results.xlsx``. The folder is created, and earlier files are replaced only
        once all the new ones are complete.
        """
        contents: dict[str, str | bytes | Iterable[str]] = {
            "schedule.csv": csv_text(self._schedule_parts()),
            "plant.csv": csv_text([self.plant]),
            "summary.json": _json(self.summary),
            "state.json": _json(self.final_state),
            "report.html": report_html(self),
        }
        if xlsx:
            from plants.results.report.workbook import workbook

            contents["results.xlsx"] = workbook(self)
        write_together(Path(folder), contents)


def _json(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def csv_text(tables: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Tables with the same columns, one under the other."""
    for number, table in enumerate(tables):
        codes, times = pd.factorize(table["time"])
        part = table.assign(time=np.array([time.isoformat() for time in times], object)[codes])
        if "unit" in part:
            part["unit"] = part["unit"].map(as_text)
        yield part.to_csv(index=False, header=not number, lineterminator="\n", float_format="%.12g")
