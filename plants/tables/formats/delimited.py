"""Text with commas, semicolons, tabs or bars between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from plants.errors import InputError
from plants.tables.formats.sheet import Sheet, check_size

_SEPARATORS = "\t;|,"


def read_delimited(path: Path, text: str, guessed: bool) -> Sheet:
    if declared := re.match(r'"?sep=(.)"?.*', text, re.IGNORECASE):
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = _separator(text)
    check_size(path, text.count("\n"), text.count(separator) if separator else 0)
    try:
        try:
            records = list(_records(text, separator or "\t"))
        except csv.Error:
            # A stray quote, as title rows have, must not swallow the lines after it.
            records = [
                (number, next(csv.reader([line], delimiter=separator or "\t"), []))
                for number, line in enumerate(text.split("\n"), start=1)
            ]
    except (csv.Error, ValueError) as error:
        raise InputError(f"{path}: not valid CSV: {error}") from None
    rows: list[list[str]] = []
    lines: list[int | str] = []
    for line, raw in records:
        if any(cells := list(map(str.strip, raw))):
            rows.append(cells)
            lines.append(line)
    return Sheet(path, rows, lines, "", separator, guessed)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=True)
    return ((reader.line_num, cells) for cells in reader)


def _separator(text: str) -> str:
    """The mark that splits most lines alike. Commas come last, as they may be decimal marks."""
    sample = re.sub(r'"[^"\n]*"', "x", text[:200_000]).split("\n")[:500]
    lines = [line for line in sample if line.strip()]
    lines = [line for line in lines if re.search(r"\d", line)] or lines
    agreeing = {
        mark: max(Counter(line.count(mark) for line in lines if mark in line).values(), default=0)
        for mark in _SEPARATORS
    }
    most = max(agreeing.values())
    return next((mark for mark in _SEPARATORS if agreeing[mark] > 0.7 * most), "")
