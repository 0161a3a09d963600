"""Turn whatever may vary in time into one number per step."""

import numbers
import sys
from collections.abc import Callable, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np

from plants.case import Array, Horizon
from plants.errors import InputError
from plants.inputs.keys import check_keys, number
from plants.inputs.text import Table, read_table

_TIME_TITLES = ("time", "timestamp", "datetime")
_LARGEST = 1e12


class SeriesReader:
    """Resolves the series of one case, reading each file once."""

    def __init__(self, horizon: Horizon, folder: Path) -> None:
        self._horizon, self._folder = horizon, folder
        self._files: dict[Path, tuple[Table, int, Array]] = {}

    def read(self, key: str, value: Any, least: float = -_LARGEST, most: float = _LARGEST) -> Array:
        """A number, a list by step, a ``{ file = ... }`` table or a pandas series."""
        try:
            values = self._resolve(value)
            for broken, problem in (
                (~np.isfinite(values), "is not a finite number"),
                (values < least, f"is below {least:g}"),
                (values > most, f"is above {most:g}"),
            ):
                if broken.any():
                    step = int(broken.argmax())
                    time = self._horizon.times[step].isoformat()
                    raise InputError(f"{values[step]:g} at {time} {problem}")
        except InputError as error:
            raise InputError(f"{key}: {error}") from None
        return values

    def _resolve(self, value: Any) -> Array:
        steps, pandas = self._horizon.steps, sys.modules.get("pandas")
        if isinstance(value, Mapping):
            return self._from_file(value)
        if pandas and isinstance(value, pandas.Series):
            if isinstance(value.index, pandas.DatetimeIndex):
                return self._from_pandas(value)
            value = value.to_numpy()
        if isinstance(value, np.ndarray):
            value = value.tolist()
        entries = value if isinstance(value, list | tuple) else [value] * steps
        for entry in entries:
            if isinstance(entry, bool) or not isinstance(entry, numbers.Real):
                raise InputError(
                    f"{str(entry)[:60]!r} is not a number; give a number, a list of {steps} "
                    'numbers, or { file = "...", column = "..." }'
                )
        if len(entries) != steps:
            raise InputError(f"the list has {len(entries)} values, but there are {steps} steps")
        return np.array(entries, dtype=float)

    def _from_pandas(self, series: Any) -> Array:
        if series.index.tz is None or series.index.hasnans:
            raise InputError("the series needs complete times with a zone; use tz_localize")
        try:
            values = series.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError("the series holds values that are not numbers") from None
        stamps_s = np.array([stamp.timestamp() for stamp in series.index])
        return resample(self._horizon, stamps_s, values.__getitem__, "the series")

    def _from_file(self, reference: Mapping[str, Any]) -> Array:
        check_keys("", reference, required=("file",), optional=("column", "scale"))
        name, title = reference["file"], reference.get("column")
        if not isinstance(name, str | Path) or not isinstance(title, str | None):
            raise InputError("file and column must be text in quotes")
        table, time_column, stamps_s = self._load(self._folder / name)
        others = [index for index in range(len(table.header)) if index != time_column]
        if title is None and len(others) != 1:
            titles = ", ".join(repr(table.header[index]) for index in others[:12])
            raise InputError(f"{table.path}: say which column to read; it has {titles or 'none'}")
        column = others[0] if title is None else table.column(title)
        values = resample(
            self._horizon, stamps_s, lambda row: table.number(row, column), str(table.path)
        )
        return values * number("scale", reference.get("scale", 1.0))

    def _load(self, path: Path) -> tuple[Table, int, Array]:
        if path not in self._files:
            table = read_table(path)
            named = [title for title in table.header if title.casefold() in _TIME_TITLES]
            column = table.column(named[0]) if named else 0
            stamps_s = [table.time(row, column).timestamp() for row in range(len(table.rows))]
            self._files[path] = table, column, np.array(stamps_s)
        return self._files[path]


def resample(
    horizon: Horizon, stamps_s: Array, value_of: Callable[[int], float], source: str
) -> Array:
    """The time average over each step of values that each hold from their stamp to the next.

    Only the rows that the horizon touches are read, so faults elsewhere in a long file do no harm.
    """

    def clock(seconds: float) -> str:
        return datetime.fromtimestamp(seconds, horizon.start.tzinfo).isoformat()

    if not stamps_s.size:
        raise InputError(f"{source} is empty")
    order = np.argsort(stamps_s, kind="stable")
    stamps_s, edges_s = stamps_s[order], horizon.edges_s
    first = max(int(np.searchsorted(stamps_s, edges_s[0], side="right")) - 1, 0)
    first = int(np.searchsorted(stamps_s, stamps_s[first]))
    end = int(np.searchsorted(stamps_s, edges_s[-1]))
    if (repeats := np.diff(stamps_s[first:end]) == 0).any():
        raise InputError(f"{source} has {clock(stamps_s[first + repeats.argmax()])} more than once")

    ends_s = stamps_s + _intervals_s(stamps_s, edges_s[1] - edges_s[0])
    if stamps_s[0] > edges_s[0] or ends_s[-1] < edges_s[-1]:
        raise InputError(
            f"{source} covers {clock(stamps_s[0])} to {clock(ends_s[-1])}, which does not cover "
            f"the horizon, {clock(edges_s[0])} to {clock(edges_s[-1])}"
        )
    starts_s = np.append(np.maximum(stamps_s[first:end], edges_s[0]), edges_s[-1])
    if (holes := ends_s[first:end] < starts_s[1:]).any():
        row = first + int(holes.argmax())
        raise InputError(
            f"{source} has no values from {clock(ends_s[row])} to {clock(stamps_s[row + 1])}"
        )
    values = np.array([value_of(int(row)) for row in order[first:end]])
    pieces_s = np.union1d(starts_s, edges_s)
    held = values[np.searchsorted(starts_s, pieces_s[:-1], side="right") - 1]
    shares = np.diff(pieces_s) / (edges_s[1] - edges_s[0])
    return np.add.reduceat(held * shares, np.searchsorted(pieces_s, edges_s[:-1]))


def _intervals_s(stamps_s: Array, step_s: float) -> Array:
    """How long each row holds: the file's usual spacing there, so that a missing row shows.

    A file may change its resolution, as markets have. A spacing counts as usual if it is the
    shortest, or if it comes at least four times in a row.
    """
    spacings_s = np.diff(stamps_s)
    if not (spacings_s > 0).any():
        return np.full_like(stamps_s, step_s)
    run_starts = np.flatnonzero(np.diff(spacings_s, prepend=np.nan))
    lengths = np.diff(run_starts, append=spacings_s.size)
    lasting = np.repeat(lengths >= 4, lengths) & (spacings_s > 0)
    # A short run is judged by the lasting one before it, or else after it.
    nearest = np.maximum.accumulate(np.where(lasting, np.arange(lasting.size), lasting.argmax()))
    usual_s = spacings_s[nearest] if lasting.any() else spacings_s[spacings_s > 0].min()
    usual_s = np.broadcast_to(usual_s, spacings_s.shape)
    return np.append(usual_s, usual_s[-1])
