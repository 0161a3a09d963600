"""A series file as tidy CSV, to show how it is understood."""

from datetime import UTC
from pathlib import Path

import numpy as np

from plants.tables.resample import describe_gaps
from plants.tables.series_file import read_series_file
from plants.tables.source import Source


def list_series(path: Path, source: Source, notes: list[str]) -> str:
    """The rows that have a value, in the file's own unit. Gaps are added to ``notes``."""
    file = read_series_file(path, source, None, notes)
    file.check_cells(np.arange(file.values.size))
    if (series := file.intervals) is None:
        notes.append(f"{path} has no times; a case spreads its rows over the horizon")
        cells = ("" if np.isnan(value) else f"{value:.15g}" for value in file.values)
        return "time,value\n" + "".join(f",{cell}\n" for cell in cells)
    series.check_once(UTC)
    end_s = series.starts_s[-1] + np.nan_to_num(series.lengths_s[-1])
    if gaps_s := series.gaps_s(series.starts_s[0], end_s):
        notes.append(f"{path} has {describe_gaps(gaps_s, UTC)}; a case needs fill for these gaps")
    known = ~np.isnan(series.values)
    times = np.datetime_as_string(series.starts_s[known].astype("datetime64[s]"))
    rows = zip(times, series.values[known].tolist(), strict=True)
    return "time,value\n" + "".join(f"{time}Z,{value!r}\n" for time, value in rows)
