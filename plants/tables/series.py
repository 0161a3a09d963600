"""Turn whatever may vary in time into one number per step."""

import numbers
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

from plants.arrays import Array
from plants.errors import InputError
from plants.tables import resample as resampling
from plants.tables.horizon import Horizon
from plants.tables.keys import Keys, checked
from plants.tables.measures import kind_of_key
from plants.tables.quantities import Column, converted, other_measure, power_measure
from plants.tables.resample import GapError, Intervals, clock, describe_gaps, in_order, touched
from plants.tables.series_file import SeriesFile, read_series_file
from plants.tables.source import FileKeys, PowerFileKeys, Source
from plants.tables.table import NOT_A_NUMBER
from plants.tables.values import check_keys, file_path

Quantity = Literal["power", "signed_power", "power_price", "other"]

_KINDS = {"power": "power", "signed_power": "power", "power_price": "energy price"}
_ERROR_CODES = (999, 9999, 99999, 999999, 32767, 32768, 65535)
_LARGEST = 1e12
# A plant at rest draws about 1% of its rating, which its meter shows as negative output.
_NIGHT_DRAW_SHARE = 0.02


class SeriesReader:
    """Resolves the series of one case. ``notes`` gathers what was inferred, filled or clipped."""

    def __init__(self, horizon: Horizon, folder: Path) -> None:
        self.horizon, self.folder = horizon, folder
        self._files: dict[tuple[Any, ...], dict[str | None, SeriesFile]] = {}
        self.notes: list[str] = []
        self._first_price: tuple[str, Column] | None = None

    def read(self, key: str, value: Any, least: float, quantity: Quantity = "other") -> Array:
        """A number, a list by step, a ``{ file = ... }`` table or a pandas series."""
        known = len(self.notes)
        try:
            with np.errstate(over="ignore", invalid="ignore"):
                values = self._resolve(value, quantity, _KINDS.get(quantity) or kind_of_key(key))
            for broken, problem in (
                (~np.isfinite(values), "is not a finite number"),
                (values < least, f"is below {least:g}"),
                (values > _LARGEST, f"is above {_LARGEST:g}"),
            ):
                if broken.any():
                    step = int(broken.argmax())
                    time = clock(self.horizon.edges_s[step], self.horizon.local_zone)
                    raise InputError(f"{values[step]:g} at {time} {problem}")
        except InputError as error:
            raise type(error)(f"{key}: {error}") from None
        self.notes[known:] = [f"{key}: {note}" for note in self.notes[known:]]
        return values

    def _resolve(self, value: Any, quantity: Quantity, kind: str | None = None) -> Array:
        steps, pandas = self.horizon.steps, sys.modules.get("pandas")
        if isinstance(value, Mapping):
            return self._from_file(value, quantity, kind)
        if pandas and isinstance(value, pandas.Series):
            if isinstance(value.index, pandas.DatetimeIndex):
                return self._from_pandas(value, quantity)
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
        values = np.array(entries, dtype=float)
        return self._clipped(values, slice(None)) if quantity == "power" else values

    def _from_pandas(self, series: Any, quantity: Quantity) -> Array:
        if series.index.tz is None or series.index.hasnans:
            raise InputError("the series needs complete times with a zone; use tz_localize")
        try:
            values = series.to_numpy(dtype=float, na_value=np.nan)
        except (TypeError, ValueError):
            raise InputError("the series holds values that are not numbers") from None
        intervals = in_order("the series", np.array([t.timestamp() for t in series.index]), values)
        if quantity == "power":
            span = touched(self.horizon, intervals)
            intervals = replace(intervals, values=self._clipped(intervals.values, span))
        return resampling.resample(
            self.horizon, intervals, None, self.notes.append, fix="fill them first"
        )

    def _from_file(
        self, table: Mapping[str, Any], quantity: Quantity, kind: str | None = None
    ) -> Array:
        keys = (PowerFileKeys if quantity.endswith("power") else FileKeys).read("", table)
        horizon, scale, fill = self.horizon, 1.0 if keys.scale is None else keys.scale, keys.fill
        path = file_path(self.folder, keys.file)
        file = self._file(path, keys)
        series = file.intervals or self._by_position(file, keys)
        span = touched(horizon, series)
        file.check_cells(series.rows[span])
        if fill is None:
            self._check_filled(file, series, span)

        self._note_error_codes(series, span)
        column = Column(file.table, file.column, _KINDS.get(quantity, kind), keys.scale)
        lengths_s = np.nan_to_num(series.lengths_s, nan=60 * horizon.step_minutes)
        if isinstance(keys, PowerFileKeys):
            measure = power_measure(column, keys.unit, self.notes)
            values = scale * converted(series.values, measure, lengths_s)
            values = self._clipped(values, span) if quantity == "power" else values
            if quantity == "power" and (negative := values[span] < 0).any():
                row = span.start + int(negative.argmax())
                time = clock(series.starts_s[row], horizon.local_zone)
                raise InputError(
                    f"{values[row]:g} at {time} is below 0 by more than a meter shows at rest; "
                    f"correct {series.source}, or set scale = -1 if its output is negative"
                )
        else:
            measure = other_measure(column, bool((lengths_s[span] == 3600).all()), self.notes)
            values = scale * converted(series.values, measure, lengths_s)
            if keys.scale is None:
                self._note_currency(measure.currency, column)
        return resampling.resample(horizon, replace(series, values=values), fill, self.notes.append)

    def _file(self, path: Path, source: Source) -> SeriesFile:
        how = path, *(getattr(source, name) for name in Source.model_fields if name != "column")
        columns = self._files.setdefault(how, {})
        if source.column not in columns:
            # A table may have hundreds of scenarios.
            known = next(iter(columns.values())).beside(source) if columns else None
            columns[source.column] = known or read_series_file(
                path, source, self.horizon.zone, self.notes, self.horizon
            )
        return columns[source.column]

    def _note_error_codes(self, series: Intervals, span: slice) -> None:
        sizes = np.abs(series.values)
        coded = np.isin(sizes, _ERROR_CODES)
        others = sizes[~coded & np.isfinite(sizes)]
        if coded[span].any() and sizes[span][coded[span]].max() > 5 * others.max(initial=0):
            row = span.start + int(coded[span].argmax())
            time = clock(series.starts_s[row], self.horizon.local_zone)
            self.notes.append(
                f"{series.source}: {series.values[row]:g} at {time} is read as a value; if it "
                "marks a missing one, empty the cell and set fill"
            )

    def _note_currency(self, currency: str, column: Column) -> None:
        # Signs such as $ stand for several currencies.
        if len(currency) == 3:
            first, where = self._first_price = self._first_price or (currency, column)
            if first != currency:
                self.notes.append(
                    f"{column} is in {currency}, but {where} is in {first}; set scale to the rate"
                )

    def _check_filled(self, file: SeriesFile, series: Intervals, span: slice) -> None:
        """Name the first cell without a value, which is more use than the gap's times alone."""
        edges_s = self.horizon.edges_s
        reaches = ~((series.starts_s + series.lengths_s)[span] <= edges_s[0])
        if (empty := np.isnan(series.values[span]) & reaches).any():
            series.check_once(self.horizon.local_zone, span)
            gaps = describe_gaps(series.gaps_s(edges_s[0], edges_s[-1]), self.horizon.local_zone)
            row = int(series.rows[span][empty.argmax()])
            problem = f"{NOT_A_NUMBER}: {gaps}; {resampling.FILL_FIX}"
            raise GapError(str(file.table.error(row, file.column, problem)))

    def _by_position(self, file: SeriesFile, source: Source) -> Intervals:
        """Numbers without times span the horizon, if they divide it into usual intervals."""
        horizon, path, count = self.horizon, file.table.path, file.values.size
        minutes = horizon.steps * horizon.step_minutes / count
        fitting = [source.period_minutes] if source.period_minutes else [horizon.step_minutes, 60]
        if minutes not in fitting:
            raise InputError(
                f"{path} has {count} numbers and no times, but there are {horizon.steps} steps; "
                "give one per step or per hour, set period_minutes to their length, or add times"
            )
        lines = file.table.lines
        if isinstance(lines[0], int) and minutes != horizon.step_minutes:
            blank = lines[-1] - lines[0] + 1 - count  # type: ignore[operator]
            if blank > 0:
                raise InputError(f"{path} has empty lines among numbers without times; fill them")
        self.notes.append(f"{path} has no times; its rows are taken as {minutes:g} minutes each")
        starts_s = horizon.edges_s[0] + 60 * minutes * np.arange(count)
        return in_order(str(path), starts_s, file.values, np.full(count, 60 * minutes))

    def _clipped(self, values_mw: Array, span: slice) -> Array:
        floor_mw = -_NIGHT_DRAW_SHARE * np.max(values_mw, where=np.isfinite(values_mw), initial=0)
        slight = (floor_mw <= values_mw) & (values_mw < 0)
        if (used_mw := values_mw[span][slight[span]]).size:
            self.notes.append(
                f"{used_mw.size} slightly negative values, down to {used_mw.min():.3g} MW, are "
                "clipped to 0"
            )
        return np.where(slight, 0.0, values_mw)


def series_of(quantity: Quantity = "other", least: float = -_LARGEST) -> Any:
    """Annotate a key that is a series."""
    keys = PowerFileKeys if quantity.endswith("power") else FileKeys
    return checked(
        lambda key, value, series: series.read(key, value, least, quantity),
        float | list[float] | keys,
        timed=True,
    )


def forecast_of(model: type[Keys]) -> Any:
    """Annotate a table that has any of a model's series, as they are expected."""

    def check(key: str, table: Any, series: SeriesReader) -> dict[str, Array]:
        check_keys(key, table, optional=model.model_fields)
        found = model.read(key, dict.fromkeys(model.model_fields, 0.0) | dict(table), series)
        return {name: getattr(found, name) for name in table}

    names: Any = tuple(model.model_fields)
    return checked(check, dict[Literal[names], float | list[float] | PowerFileKeys], timed=True)  # type: ignore[valid-type]


Power = Annotated[Array, series_of("power", least=0.0)]
SignedPower = Annotated[Array, series_of("signed_power")]
PowerPrice = Annotated[Array, series_of("power_price")]
