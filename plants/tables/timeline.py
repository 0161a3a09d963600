"""Turn the time columns of a table into the instants at which its rows start and end."""

import re
from datetime import UTC, datetime, tzinfo

import numpy as np

from plants.arrays import Array, Mask
from plants.errors import InputError
from plants.tables import periods
from plants.tables import stamps as stamping
from plants.tables.resample import intervals_s
from plants.tables.source import Source
from plants.tables.stamps import DATE_ORDERS, DAY_S, Stamp, day_numbers, parse_stamp
from plants.tables.stated_zones import counted_offset_s, is_zone_column, stated_in_title
from plants.tables.steadying import steadied
from plants.tables.table import Table
from plants.tables.time_columns import TimeColumns
from plants.tables.titles import says, stated_stamp
from plants.tables.zone_choice import ZoneChoice
from plants.tables.zones import abbreviation_offset_s, localize, midnights_s, zone_mark

_ORDER_WORDS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def read_stamps(table: Table, column: int, dated: bool = True) -> list[Stamp]:
    """Every cell of a column as a stamp with a date, or as one without."""
    cells = stamping.with_offsets_marked(table.cells(column))
    parsed = {
        cell: stamp
        for cell in dict.fromkeys(cells)
        if (stamp := parse_stamp(cell)) and (stamp.parts is not None) == dated
    }
    for row, cell in enumerate(cells):
        if cell not in parsed:
            example = "2025-03-01 06:00" if dated else "06:00"
            raise table.error(row, column, f"is not a time such as {example}")
    return [parsed[cell] for cell in cells]


def day_readings(
    table: Table, column: int, stamps: list[Stamp], order: str | None = None
) -> dict[str, Array]:
    """The rows' days since 1970, for each order of day and month that gives other real dates."""
    open_orders = {stamp.orders for stamp in stamps if stamp.orders}
    orders = [o for o in DATE_ORDERS if all(o in allowed for allowed in open_orders)]
    readings: dict[str, Array] = {}
    furthest = 0
    for candidate in [order] if order else orders if open_orders else ["ymd"]:
        days = day_numbers(stamps, candidate)
        if None in days:
            furthest = max(furthest, days.index(None))
        elif not any(np.array_equal(days, other) for other in readings.values()):  # type: ignore[arg-type]
            readings[candidate] = np.array(days, dtype=float)
    if not readings:
        problem = "is no date from 1900 to 2200, or has day and month the other way round"
        raise table.error(furthest, column, f"{problem}; check it and date_order")
    return readings


class Timeline:
    """Reads the times of one table.

    Args:
        home: The case's zone, for a file that names none.
        valued: Which rows have a value. The others may be placeholders for a skipped hour.
        first_s: When the case's horizon starts.
    """

    def __init__(
        self,
        table: Table,
        columns: TimeColumns,
        source: Source,
        home: tzinfo | None,
        valued: Mask,
        notes: list[str],
        first_s: float | None = None,
    ) -> None:
        self._table, self._columns, self._source = table, columns, source
        self._home, self._valued, self._notes = home, valued, notes
        self._column, self._first_s = columns.used[-1], first_s
        self._zone_found: tzinfo | None = None

    def read(self) -> tuple[Array, Array]:
        """Each row's start, and its length where the file states it. The rest is NaN."""
        table, columns = self._table, self._columns
        if columns.dated is None:
            days, stamps = self._given_day(), []
        elif self._source.date:
            raise InputError(f"{table.path}: has dates of its own; remove the key date")
        else:
            stamps = read_stamps(table, columns.dated)
            days = self._days(columns.dated, stamps)
        if columns.period is not None:
            starts_s, lengths_s = self._from_periods(days, columns.period)
        else:
            if columns.clock is not None:
                stamps = read_stamps(table, columns.clock, dated=False)
            starts_s, lengths_s = self._from_clocks(days, stamps)
        if (lost := np.isnan(starts_s) & self._valued).any():
            raise table.error(
                int(lost.argmax()),
                self._column,
                f"is not one definite time of that day in {self._zone_found}; check timezone (a "
                'file without summer time needs one such as "+01:00"), and sort rows by time',
            )
        return starts_s, lengths_s

    def _note(self, text: str) -> None:
        self._notes.append(f"{self._table.path}: {text}")

    def _given_day(self) -> Array:
        if not self._source.date:
            raise self._table.error(
                0, self._column, "has no date; set date, as in date = 2025-03-01"
            )
        day = np.datetime64(self._source.date, "D").astype(float)
        return np.full(len(self._table.rows), day)

    def _days(self, column: int, stamps: list[Stamp]) -> Array:
        readings = day_readings(self._table, column, stamps, self._source.date_order)
        if len(readings) == 1:
            return next(iter(readings.values()))
        # Days that follow each other one way are months apart the other way. With one row a day,
        # that could be a monthly series.
        running = [
            order
            for order, days in readings.items()
            if 1 < (count := np.unique(days).size) < days.size and np.ptp(days) < 2 * count
        ]
        if len(running) != 1:
            fixes = " or ".join(f'date_order = "{o}" for {_ORDER_WORDS[o]}' for o in readings)
            raise self._table.error(0, column, f"can be read in more than one way; set {fixes}")
        self._note(f"dates are read {_ORDER_WORDS[running[0]]}, as only then the days run on")
        return readings[running[0]]

    def _zone(self, wall_s: Array) -> tzinfo:
        if self._zone_found is None:
            choice = ZoneChoice(self._table, wall_s, self._source, self._home, self._note)
            self._zone_found = choice.of(self._columns.used)
        return self._zone_found

    def _stamp(self, column: int) -> str | None:
        """What the key says that times mark, or else the file."""
        given, stated = (
            self._source.stamp,
            stated_stamp(self._table.label(column), self._table.remarks),
        )
        if stated and given and given != stated:
            self._note(f"its times are read as {given}s, although it calls them {stated}s")
        return given or stated

    def _repeated(self) -> list[bool] | None:
        for column, title in enumerate(self._table.header):
            if says(title, "repeat"):
                return [
                    cell.casefold() in ("y", "yes", "true") for cell in self._table.cells(column)
                ]
        return None

    def _from_periods(self, days: Array, column: int) -> tuple[Array, Array]:
        table, label, minutes = self._table, self._table.label(column), self._source.period_minutes
        counts = self._counts(column, self._stamp(column))
        lengths_s = np.full(counts.size, 60.0 * minutes) if minutes else None
        if self._columns.quarter is not None:
            parts = self._counts(self._columns.quarter, self._source.stamp)
            per_hour = 60 / minutes if minutes else parts.max()
            if per_hour not in (2, 4, 6, 12):
                raise table.error(
                    0, self._column, "is a part of unknown length; set period_minutes"
                )
            counts, lengths_s = (
                (counts - 1) * per_hour + parts,
                np.full(counts.size, 3600 / per_hour),
            )
        if lengths_s is None:
            lengths_s = periods.period_lengths_s(days, counts)
        if lengths_s is None:
            if not says(label, "hour") or counts.max() > 25:
                raise table.error(0, column, "is a period of unknown length; set period_minutes")
            lengths_s = np.full(counts.size, 3600.0)
        zone = self._zone(days * DAY_S + np.minimum((counts - 1) * lengths_s, DAY_S - 1))
        return periods.period_starts_s(days, counts, lengths_s, zone, self._repeated()), lengths_s

    def _counts(self, column: int, stamp: str | None) -> Array:
        """A column of hour or period numbers, counted from 1."""
        table, label = self._table, self._table.label(column)
        numbers = [periods.period_number(cell) for cell in table.cells(column)]
        if None in numbers:
            raise table.error(numbers.index(None), column, "is not the number of a period")
        counts = np.array(numbers, dtype=float)
        if counts.min() == 0:
            if stamp == "end":
                raise table.error(int(counts.argmin()), column, "cannot end an hour; check stamp")
            return counts + 1
        if column == self._columns.quarter or not says(label, "hour") or counts.max() >= 24:
            return counts
        # Hours that show neither 0 nor 24 may be counted from either.
        if stamp == "start":
            return counts + 1
        if not (stamp or (counts.min(), counts.max()) == (1, 23)):
            fix = 'set stamp = "start" if hours count from 0, or stamp = "end" if from 1'
            raise table.error(0, column, f"may start or end its hour; {fix}")
        return counts

    def _from_clocks(self, days: Array, stamps: list[Stamp]) -> tuple[Array, Array]:
        written_s = np.array([stamp.clock_s or 0 for stamp in stamps], dtype=float)
        wall_s, stamps = steadied(days * DAY_S + written_s), self._with_zone_column(stamps)
        clock_s = wall_s - days * DAY_S
        if (moved_s := np.abs(clock_s - written_s)).max() > 5:
            self._note(f"times that miss their step by up to {moved_s.max():g} s are put on it")
        lengths_s = self._stated_lengths_s(stamps, clock_s)
        starts_s = wall_s - self._offsets_s(stamps, wall_s)
        local = np.isnan(starts_s)
        if local.any():
            starts_s[local] = localize(wall_s, self._zone(wall_s), self._repeated())[local]
        distinct_s = np.unique(wall_s if local.all() else starts_s[~np.isnan(starts_s)])
        if local.all() and not clock_s.any() and distinct_s.size > 1:
            starts_s, ends_s = (midnights_s(own, self._zone(wall_s)) for own in (days, days + 1))
            return starts_s, ends_s - starts_s
        meaning = self._stamp(self._column)
        if not self._source.stamp:
            zoned = any(isinstance(stamp.zone, int) for stamp in stamps[:1])
            begins = zoned and np.nanmin(starts_s) == self._first_s
            meaning = self._meaning(meaning, written_s, wall_s, lengths_s, begins)
        spacing_s = np.diff(distinct_s).min() if distinct_s.size > 1 else np.nan
        if meaning == "start":
            if not self._source.stamp and spacing_s <= 3600 and (clock_s % spacing_s > 60).all():
                self._note('times are off the step; if they are instants, set stamp = "instant"')
            return starts_s, lengths_s
        if np.isnan(spacing_s):
            raise self._table.error(0, self._column, "is the only time, so its length is unknown")
        # A row that is stamped at its end reaches back, so the spacings are judged backwards.
        back_s = intervals_s(-distinct_s[::-1], spacing_s)[::-1]
        position = np.searchsorted(distinct_s, wall_s if local.all() else starts_s)
        lengths_s = back_s[np.minimum(position, back_s.size - 1)]
        if meaning == "instant":
            return starts_s - clock_s % lengths_s, lengths_s
        if not self._source.stamp:
            self._note("times are read as the ends of their intervals")
        if local.all():
            zone = self._zone(wall_s)
            return periods.starts_from_ends_s(wall_s, lengths_s, zone, self._repeated()), lengths_s
        return starts_s - lengths_s, lengths_s

    def _zone_marks(self) -> list[int | str | None] | None:
        """Each row's offset or abbreviation, if a column has them and the times' title has none."""
        table = self._table
        if any(stated_in_title(table, used) for used in self._columns.used):
            return None
        for column, title in enumerate(table.header):
            if is_zone_column(title) and column not in table.labels:
                counted = re.search("utc|gmt|time.?zone|tz", title, re.IGNORECASE)
                marks = {
                    cell: counted_offset_s(title, cell)
                    if counted and re.match(r"[-+\d]", cell)
                    else zone_mark(cell)
                    for cell in set(table.cells(column))
                }
                # A market's zone may be called WEST.
                if marks[table.rows[0][column]] is not None and (counted or set(marks) != {"WEST"}):
                    return [marks[cell] for cell in table.cells(column)]
        return None

    def _with_zone_column(self, stamps: list[Stamp]) -> list[Stamp]:
        if stamps[0].zone is not None or (marks := self._zone_marks()) is None:
            return stamps
        return [stamp._replace(zone=mark) for stamp, mark in zip(stamps, marks, strict=True)]

    def _offsets_s(self, stamps: list[Stamp], wall_s: Array) -> Array:
        offsets_s = np.array([s.zone if isinstance(s.zone, int) else np.nan for s in stamps])
        for row, stamp in enumerate(stamps):
            if isinstance(stamp.zone, str):
                seconds = float(wall_s[row])
                offset = abbreviation_offset_s(stamp.zone, seconds, self._source.timezone)
                if offset is None:
                    offset = abbreviation_offset_s(stamp.zone, seconds, self._zone(wall_s))
                if offset is None:
                    fix = 'set timezone to the zone or the offset meant, such as "+01:00"'
                    problem = f"is marked {stamp.zone}, which {self._zone_found} is not in then"
                    raise self._table.error(row, self._column, f"{problem}; {fix}")
                offsets_s[row] = offset
        return offsets_s

    def _stated_lengths_s(self, stamps: list[Stamp], clock_s: Array) -> Array:
        lengths_s = np.array([stamp.length_s or np.nan for stamp in stamps])
        if self._columns.end is not None:
            ends = list(map(parse_stamp, self._table.cells(self._columns.end)))
            ends_s = np.array([end.clock_s if end else None for end in ends], dtype=float)
            lengths_s = (ends_s - clock_s) % DAY_S
            exact_s = stamping.instants_s(ends) - stamping.instants_s(stamps)
            lengths_s = np.where(exact_s >= DAY_S - 3600, exact_s, lengths_s)
        # An end such as 00:59 or 00:14:59 names the last moment inside.
        lengths_s = np.where(lengths_s % 300 >= 240, np.ceil(lengths_s / 300) * 300, lengths_s)
        return np.where(lengths_s > 0, lengths_s, np.nan)

    def _meaning(
        self, stated: str | None, clock_s: Array, wall_s: Array, lengths_s: Array, begins: bool
    ) -> str:
        """Whether stamps are starts or ends, where no key says so.

        Args:
            begins: Whether the first has an offset, and is the very start of the horizon.
        """
        distinct_s = np.unique(wall_s)
        spacing_s = np.median(np.diff(distinct_s)) if distinct_s.size > 1 else np.inf
        if stated == "start" or 2 * np.sum(lengths_s <= spacing_s) > lengths_s.size:
            return "start"
        if spacing_s >= 300 and (clock_s % 300 >= 299).all():
            self._note("times are read as the last moments of their intervals")
            return "instant"
        if stated == "end" or (clock_s.max() == DAY_S and clock_s.min() > 0):
            return "end"
        if distinct_s.size <= 3 or begins or spacing_s >= DAY_S / 2:
            return "start"
        before_s = (2 * distinct_s[0] - distinct_s[1], distinct_s[0] - spacing_s)
        if any(own_s % DAY_S == 0 for own_s in before_s):
            first = f"{datetime.fromtimestamp(distinct_s[0], UTC):%H:%M}"
            if distinct_s[-1] % DAY_S == 0:
                raise InputError(
                    f"{self._table.path}: runs from {first} to midnight, so its times may be ends "
                    'of intervals; set stamp = "end" or stamp = "start"'
                )
            if spacing_s < 3600:
                self._note(f'it begins at {first}; if its times are ends, set stamp = "end"')
        return "start"
