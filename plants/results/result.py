"""A result as users meet it: printed, plotted and written to files."""

from collections.abc import Iterable, Iterator
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from plants.files import Content
from plants.results.folder import json_text, write_run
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

        ``xlsx`` adds ``results.xlsx``. The folder is created. The files of an earlier run there
        are all replaced or removed, and only once the new ones are complete.
        """
        write_run(Path(folder), result_files(self, xlsx), self.summary)


def result_files(result: Record, xlsx: bool = False) -> dict[str, Content]:
    """All but the summary, by name."""
    files: dict[str, Content] = {
        "schedule.csv": csv_text(result._schedule_parts()),  # noqa: SLF001
        "plant.csv": csv_text([result.plant]),
        "state.json": json_text(result.final_state),
        "report.html": report_html(result),
    }
    if xlsx:
        from plants.results.report.workbook import workbook

        files["results.xlsx"] = workbook(result)
    return files


def csv_text(tables: Iterable[pd.DataFrame]) -> Iterator[str]:
    """Tables with the same columns, one under the other."""
    for number, table in enumerate(tables):
        codes, times = pd.factorize(table["time"])
        part = table.assign(time=np.array([time.isoformat() for time in times], object)[codes])
        if "unit" in part:
            part["unit"] = part["unit"].map(as_text)
        yield part.to_csv(index=False, header=not number, lineterminator="\n", float_format="%.12g")
