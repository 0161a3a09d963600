"""The typed cells of a workbook as rows of text."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

from plants.tables.decimals import Exact, Shown
from plants.tables.formats.sheet import Sheet, check_size

# A value with its number format.
Cell = tuple[Any, str | None]


def as_sheets(path: Path, pages: Iterable[tuple[str, Iterable[list[Cell]]]]) -> list[Sheet]:
    """Each page is a name and its rows. The limits hold for all pages together."""
    sheets, rows, count = [], 0, 0
    for name, raw_rows in pages:
        sheets.append(sheet := Sheet(path, [], [], name))
        for number, raw in enumerate(raw_rows, start=1):
            count += len(raw)
            check_size(path, max(rows, number), count)
            if any(cells := [_text(*cell) for cell in raw]):
                rows += 1
                sheet.rows.append(cells)
                sheet.lines.append(f"sheet {name!r}, row {number}")
    return sheets


def _text(value: Any, number_format: str | None) -> str:
    if value is None or isinstance(value, str | bool):
        return "" if value is None else str(value).strip()
    if isinstance(value, int | float):
        # A year or an hour is a float in some formats, but has to read as a whole number.
        number = int(value) if abs(value) < 1e15 and value == int(value) else value
        unit = _unit_shown(number_format or "")
        if unit == "%":
            return Exact(f"{100 * value:.15g}%")
        return Shown.of(number, unit) if unit else Exact(number)
    if isinstance(value, date) and not isinstance(value, datetime):
        value = datetime.combine(value, time())
    if isinstance(value, datetime) and value.year > 1904:
        # Dates are stored as fractions of a day, which can fall just short of the minute.
        return (value + timedelta(seconds=0.5)).isoformat(timespec="seconds")
    if isinstance(value, datetime | time):
        days = value.day if isinstance(value, datetime) else 0
        seconds = value.second + value.microsecond / 1e6
        value = timedelta(days, seconds, hours=value.hour, minutes=value.minute)
    minutes, second = divmod(round(value.total_seconds()), 60)
    return f"{minutes // 60:02}:{minutes % 60:02}:{second:02}"


@lru_cache(maxsize=1024)
def _unit_shown(number_format: str) -> str:
    """What a format such as ``0.0 "kW"`` puts after a number. ``%`` if it multiplies by 100."""
    if re.search(r"[0#](?:\\? )?%", number_format):
        return "%"
    found = re.search(r'(?:[0#]|General)((?:"[^"]*"|\\.| )+)$', number_format.split(";")[0])
    unit = re.sub(r'["\\]', "", found[1]).strip() if found else ""
    return "percent" if unit == "%" else unit
