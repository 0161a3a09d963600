"""Read an operating log onto even steps of time."""

from dataclasses import dataclass
from datetime import UTC
from pathlib import Path

import numpy as np

from plants.arrays import Array, Mask
from plants.errors import InputError
from plants.fitting.spec import Spec
from plants.tables.decimals import is_missing
from plants.tables.measures import kind_of_key
from plants.tables.series_file import one_table
from plants.tables.sheets import read_sheets
from plants.tables.source import Source
from plants.tables.stated_units import stated_unit
from plants.tables.table import Table
from plants.tables.time_columns import find_time_columns
from plants.tables.timeline import Timeline
from plants.units.stack import KG_PER_NM3
from plants.units.unit import NOMINAL_V

MOST_STEPS = 200_000

_STEP_S, _LONGEST_STEP_S, _BRIDGED_S = 60.0, 3600.0, 600.0
# Shares of the rated current: more means that the stack runs, and the most that a log may hold.
_RUNNING, _MOST_CURRENT = 0.02, 20.0


@dataclass(frozen=True, eq=False)
class Log:
    """Means over even steps, with NaN where nothing was read.

    Attributes:
        unsteady_a: The range of the current within each step.
        ambient_c: Has no gaps.
        notes: What was found about this log. The fit adds to them.
    """

    file: str
    start_s: float
    step_s: float
    current_a: Array
    unsteady_a: Array
    running: Mask
    cell_voltage_v: Array
    temperature_c: Array
    hto_percent: Array
    hydrogen_nm3_h: Array
    ambient_c: Array
    net_heating_mw: Array
    notes: list[str]

    def steps(self, minutes: float) -> int:
        return max(round(60 * minutes / self.step_s), 1)


def read_log(path: Path, spec: Spec) -> Log:
    """Raises `InputError` if the file cannot be read, or does not fit the unit."""
    keys, unit, notes = spec.keys, spec.start, list[str]()
    named = {key: own for key, own in vars(keys.columns).items() if own and key != "time"}
    source = Source.model_construct(
        where=(), column=named["current_a"][0], timezone=keys.timezone or UTC, stamp="start",
        date_order=keys.date_order, sheet=keys.sheet, decimal=keys.decimal,
        summer_time=keys.summer_time,
    )  # fmt: skip
    words = [name for names in named.values() for name in names]
    table = one_table(read_sheets(path, keys.sheet, keys.encoding, words), source, notes)
    rated_a = 1e6 * unit.rated_mw / (unit.cells * NOMINAL_V)
    read = {key: _mean_of(table, key, names, spec, rated_a, notes) for key, names in named.items()}
    times = find_time_columns(table, keys.columns.time, set(map(table.column, words)))
    if not times.used:
        raise InputError(f"{path}: has no column of times; name it as columns.time")
    times_s = Timeline(table, times, source, None, np.isfinite(read["current_a"]), notes).read()[0]
    steps = _Steps(path, times_s)
    means = {key: steps.mean(values) for key, values in read.items()}
    for key in ("current_a", "temperature_c"):
        if np.isnan(means[key]).all():
            raise InputError(f"{path}: the columns of {key} hold no value")
    current_a, nothing = steps.bridged(means["current_a"]), np.full(steps.count, np.nan)
    running = current_a > _RUNNING * rated_a
    cell_v = means.get("voltage_v", nothing) / unit.cells
    _check_cells(path, cell_v[running], unit.cells)
    heat_mw = (
        np.nan_to_num(steps.bridged(means.get(k, nothing))) for k in ("heating_mw", "cooling_mw")
    )
    return Log(
        str(path), steps.start_s, steps.step_s, current_a, steps.spread(read["current_a"]), running,
        cell_v, means["temperature_c"], means.get("hto_percent", nothing),
        means.get("hydrogen_nm3_h", means.get("hydrogen_kg_h", nothing) / KG_PER_NM3),
        _ambient_c(means, keys.ambient_c, notes), np.subtract(*heat_mw),
        [note.removeprefix(f"{path}: ") for note in notes],
    )  # fmt: skip


def _mean_of(
    table: Table, key: str, names: tuple[str, ...], spec: Spec, rated_a: float, notes: list[str]
) -> Array:
    """By row, the mean of those columns that have a value."""
    unit = spec.start
    least, most = {
        "current_a": (-0.1 * rated_a, _MOST_CURRENT * rated_a),
        "voltage_v": (-1.0 * unit.cells, 1e5),
        "hto_percent": (-0.5, 100.0),
        "temperature_c": (-90.0, 150.0),
        "ambient_c": (-90.0, 80.0),
    }.get(key, (-1.0, 1e4 * unit.rated_mw))
    columns = []
    for column in map(table.column, names):
        values, cells = table.numbers(column, spec.keys.decimal), table.cells(column)
        marked = np.isin(values, [own for own in spec.keys.missing if not isinstance(own, str)])
        for row in np.flatnonzero(np.isnan(values)).tolist():
            marked[row] = is_missing(cells[row]) or cells[row] in spec.keys.missing
        values = _in_own_unit(table, column, key, values, notes)
        odd = ~marked & ~((values >= least) & (values <= most))
        if odd.any():
            problem = f"is no possible {key}, and {odd.sum():,} such cells"
            if 2 * odd.sum() > (~marked).sum():
                problem += " are most of the column; check its unit, the unit's size, and missing"
                raise table.error(int(odd.argmax()), column, problem)
            notes.append(str(table.error(int(odd.argmax()), column, f"{problem} are left out")))
        columns.append(np.where(marked | odd, np.nan, values))
    counts = np.isfinite(columns).sum(axis=0)
    return np.where(counts > 0, np.nansum(columns, axis=0) / counts.clip(1), np.nan)


def _in_own_unit(table: Table, column: int, key: str, values: Array, notes: list[str]) -> Array:
    if key == "hto_percent":
        # The general reader takes 1% for 0.01.
        values = values * np.where([cell.endswith("%") for cell in table.cells(column)], 100, 1)
    kind, name = kind_of_key(key), f"the column {table.name(column)!r}"
    measure, strange = stated_unit(table, column, kind)
    if measure and {kind, measure.kind} == {"mass flow", "volume flow"}:
        other = "hydrogen_kg_h" if measure.kind == "mass flow" else "hydrogen_nm3_h"
        raise InputError(f"{table.path}: {name} is in {measure.name}; give it as {other}")
    if measure is None or measure.kind != kind or measure.per_row:
        if unit := (measure.name if measure else strange):
            notes.append(f"{name} seems to be in {unit!r}, but is read as {key}")
        return values
    factor = measure.factor * (100 if key == "hto_percent" else 1)
    if (factor, measure.offset) == (1, 0):
        return values
    notes.append(f"{name} is read in {measure.name}")
    return factor * values + measure.offset


def _check_cells(path: Path, cell_v: Array, cells: int) -> None:
    if (known := cell_v[np.isfinite(cell_v)]).size and not 1.2 < np.median(known) < 3:
        raise InputError(
            f"{path}: the stack's voltage is {np.median(known):.3g} V for each of {cells} cells; "
            "check cells, and that voltage_v is that of the whole stack"
        )


def _ambient_c(means: dict[str, Array], given_c: float | None, notes: list[str]) -> Array:
    stack_c = means["temperature_c"]
    logged_c, steps = means.get("ambient_c", np.nan * stack_c), np.arange(stack_c.size)
    if (known := np.isfinite(logged_c)).any():
        return np.interp(steps, steps[known], logged_c[known])
    if given_c is None:
        given_c = min(float(np.nanmin(stack_c)), 25.0)
        notes.append(f"the ambient is taken to be {given_c:.0f} °C; give ambient_c if it is known")
    return np.full(stack_c.size, given_c)


class _Steps:
    """Of a minute, or of the log's own spacing if that is longer."""

    def __init__(self, path: Path, times_s: Array) -> None:
        self._timed = np.isfinite(times_s)
        distinct_s = np.unique(times_s[self._timed])
        if distinct_s.size < 3 or (spacing_s := np.median(np.diff(distinct_s))) > _LONGEST_STEP_S:
            raise InputError(f"{path}: a log needs three rows or more, at most an hour apart")
        self.start_s, self.step_s = float(distinct_s[0]), max(_STEP_S, float(spacing_s))
        # A row that is stamped a little early still belongs to its step.
        places = (
            times_s[self._timed] - self.start_s + min(spacing_s, self.step_s) / 4
        ) / self.step_s
        self._places, self.count = places.astype(np.int64), int(places.max()) + 1
        if self.count > MOST_STEPS:
            raise InputError(
                f"{path}: spans {self.count:,} steps of {self.step_s:g} s, past the limit of "
                f"{MOST_STEPS:,}; check its times, or split it"
            )

    def mean(self, values: Array) -> Array:
        known = np.isfinite(own := values[self._timed])
        counts = np.bincount(self._places[known], minlength=self.count)
        sums = np.bincount(self._places[known], own[known], self.count)
        return np.where(counts > 0, sums / counts.clip(1), np.nan)

    def spread(self, values: Array) -> Array:
        low, high = np.full((2, self.count), np.nan)
        np.fmin.at(low, self._places, values[self._timed])
        np.fmax.at(high, self._places, values[self._timed])
        return high - low

    def bridged(self, means: Array) -> Array:
        """With the last value held through short gaps."""
        steps = np.arange(self.count)
        last = np.maximum.accumulate(np.where(np.isfinite(means), steps, 0))
        return np.where((steps - last) * self.step_s <= _BRIDGED_S, means[last], np.nan)


def stretches(mask: Mask) -> list[slice]:
    """Where a mask is true without a break."""
    edges = np.flatnonzero(np.diff(np.r_[0, mask, 0])).reshape(-1, 2)
    return [slice(first, end) for first, end in edges.tolist()]
