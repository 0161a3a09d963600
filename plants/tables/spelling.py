"""Rewrite times that a table splits up, counts or leaves implied, as stamps."""

import re
from dataclasses import replace
from datetime import UTC, datetime, timedelta

from plants.tables.decimals import parse_number
from plants.tables.stamps import parse_stamp
from plants.tables.table import Table
from plants.tables.titles import is_only, says

# Days from the origin of spreadsheets, and seconds or milliseconds from 1970, of recent decades.
_COUNTS = (
    (3e4, 8e4, datetime(1899, 12, 30), 86_400),
    (6e8, 4e9, datetime(1970, 1, 1, tzinfo=UTC), 1),
    (6e11, 4e12, datetime(1970, 1, 1, tzinfo=UTC), 1e-3),
)


def spell_out_times(table: Table) -> Table:
    for rewrite in (_with_joined_dates, _with_counted_times, _with_dates_filled, _with_colons):
        table = rewrite(table)
    return table


def _with_column(table: Table, column: int, cells: list[str]) -> Table:
    pairs = zip(table.rows, cells, strict=True)
    return replace(table, rows=[[*row[:column], cell, *row[column + 1 :]] for row, cell in pairs])


def _with_dates_filled(table: Table) -> Table:
    """Merged cells leave a date in the first row of its day only."""
    for column, first in enumerate(table.rows[0]):
        stamp = parse_stamp(first)
        if stamp and stamp.parts and not stamp.clock_s and "" in (cells := table.cells(column)):
            for row in range(1, len(cells)):
                cells[row] = cells[row] or cells[row - 1]
            table = _with_column(table, column, cells)
    return table


def _with_colons(table: Table) -> Table:
    """Times of day such as 100 and 2345, under a title that says that they are times."""
    for column, title in enumerate(table.header):
        if not (says(title, "hour") or is_only(title, "time")) or says(title, "value"):
            continue
        cells = table.cells(column)
        if all(re.fullmatch(r"([012]?\d)?[0-5][05]|[05]", cell) for cell in cells) and any(
            int(cell) >= 100 for cell in cells
        ):
            table = _with_column(
                table, column, [f"{int(c) // 100}:{int(c) % 100:02}" for c in cells]
            )
    return table


def _with_joined_dates(table: Table) -> Table:
    """Make one column of separate years, months and days, and one of hours and minutes."""
    columns = range(len(table.header))
    roles = {
        role: next((c for c in columns if is_only(table.header[c], role)), -1)
        for role in ("year", "month", "day", "hour", "minute")
    }
    if (
        not any(table.header)
        and len(columns) > 3
        and re.fullmatch(r"(19|20)\d\d", table.rows[0][0])
    ):
        roles |= {"year": 0, "month": 1, "day": 2}
    for parts, mark, title in (
        (("year", "month", "day"), "-", "date"),
        (("hour", "minute"), ":", "clock"),
    ):
        found = [roles[part] for part in parts]
        if min(found) < 0 or not all(
            table.rows[0][column].removesuffix(".0").isdecimal() for column in found
        ):
            continue
        header, rows = list(table.header), [list(cells) for cells in table.rows]
        for cells in rows:
            joined = mark.join(cells[column].removesuffix(".0").zfill(2) for column in found)
            for column in found:
                cells[column] = joined if column == found[0] else ""
        # Brackets may hold the zone.
        brackets = (re.search(r" ?[\[(].*|$", table.header[column]) for column in found)
        header[found[0]] = title + "".join(own[0] for own in brackets if own)
        table = replace(table, header=header, rows=rows)
    return table


def _with_counted_times(table: Table) -> Table:
    """Spell out times that are given as a count, if the title says that they are times."""
    if any((stamp := parse_stamp(cell)) and stamp.parts for cell in table.rows[0]):
        return table
    for column, title in enumerate(table.header):
        if not any(says(title, role) for role in ("time", "start", "end")):
            continue
        counts = [parse_number(cell.replace(",", "."), ".") for cell in table.cells(column)]
        # A start or an end of 40,000 may well be a meter's.
        for least, most, origin, unit_s in _COUNTS[not says(title, "time") :]:
            if all(least < count < most for count in counts):
                # Five decimals of a day, as spreadsheets show them, are good to the minute only.
                grain_s = 60 if unit_s > 1 else 1
                times = (
                    origin + timedelta(seconds=round(n * unit_s / grain_s) * grain_s)
                    for n in counts
                )
                table = _with_column(table, column, [time.isoformat() for time in times])
    return table
