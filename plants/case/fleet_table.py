"""Read a group of units from a spreadsheet with one row per unit."""

import difflib
import math
import re
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from plants.case.groups import preset_of
from plants.errors import InputError, suggest
from plants.tables.formulas import from_text
from plants.tables.records import find_records
from plants.tables.sheets import read_sheets
from plants.tables.source import SheetKeys
from plants.tables.table import NOT_A_NUMBER, TRUTHS, Table
from plants.tables.text import key_of, looks_western, plainly_spaced
from plants.tables.values import file_path
from plants.units.presets import Preset

_COLUMNS = ("name", "model", "unit", "count", "ambient_c", "outages", "pins")


def with_file(group: Mapping[str, Any], folder: Path, notes: list[str]) -> dict[str, Any]:
    """The group's keys, with the columns of its file as lists of one value per unit."""
    path, source = file_path(folder, group["file"]), SheetKeys.among("", group)
    sheets = read_sheets(path, source.sheet, source.encoding)
    preset = preset_of("group", group)
    keys = [
        k for k, f in preset.model.model_fields.items() if get_origin(f.annotation) is not tuple
    ]
    table = find_records(sheets, (*_COLUMNS, *keys), notes)
    if "name" not in table.header:
        table.header[:] = ["name" if title == "unit" else title for title in table.header]
    if "name" not in table.header:
        raise InputError(f"{path}: no column 'name'; {suggest('name', table.header)}")
    count = len(table.rows)
    if group.get("count", count) != count or "name" in group:
        raise InputError(f"{path} names {count} units; remove count and name from the case")
    merged = {key: value for key, value in group.items() if key not in SheetKeys.model_fields}
    merged |= {"count": count, "name": unit_names(table, sheets[0].guessed, notes)}
    for column, title in enumerate(table.header):
        if title in keys:
            merged[title] = _values(
                table, table.column(title), group, preset, source.decimal, notes
            )
        elif title == "model":
            for row, cell in enumerate(table.cells(column)):
                if cell.casefold() not in ("", group["model"]):
                    raise table.error(row, column, f"is not the group's model, {group['model']!r}")
        elif title != "name" and any(table.cells(column)):
            _check_unknown(table, column, keys, notes)
    return merged


def unit_names(table: Table, guessed: bool, notes: list[str]) -> list[str]:
    column = table.column("name")
    # A name that is wrapped in its cell is still one line.
    cells = (re.sub(r"\s*[\n\r\t]\s*", " ", plainly_spaced(cell)) for cell in table.cells(column))
    names = [unicodedata.normalize("NFC", from_text(cell.strip())) for cell in cells]
    alone = [not any(cells[:column] + cells[column + 1 :]) for cells in table.rows]
    for row, name in enumerate(names):
        if not name:
            raise table.error(row, column, "is empty; name the unit, or remove the row")
        if alone[row] and not all(alone):
            problem = "stands alone in its row; remove a remark, or give a unit one parameter"
            raise table.error(row, column, problem)
        if guessed and not looks_western(name):
            problem = 'is not UTF-8; save the file as UTF-8, or set encoding, such as "cp1251"'
            raise table.error(row, column, problem)
    if guessed and not "".join(names).isascii():
        notes.append(f"{table.path}: names are read as Windows-1252; if wrong, set encoding")
    return names


def _values(
    table: Table,
    column: int,
    group: Mapping[str, Any],
    preset: Preset,
    decimal: str | None,
    notes: list[str],
) -> list[Any]:
    key, cells = table.header[column], table.cells(column)
    kind = preset.model.model_fields[key].annotation
    if kind is bool or get_origin(kind) is Literal:
        words = TRUTHS if kind is bool else {word: word for word in get_args(kind)}
        values: list[Any] = [words.get(cell.casefold()) for cell in cells]
        problem = f"is not one of {'true, false' if words is TRUTHS else ', '.join(words)}"
    else:
        numbers = table.numbers(column, decimal).tolist()
        values, problem = [None if math.isnan(n) else n for n in numbers], NOT_A_NUMBER
    default = group.get(key)
    if isinstance(default, Mapping | list):
        raise InputError(f"{table.path} has the column {key!r}; give the case one value or none")
    for row, cell in enumerate(cells):
        if not cell:
            values[row] = default
        elif values[row] is None:
            raise table.error(row, column, problem)
        elif cell.endswith("%") and key.endswith("_percent"):
            values[row] = round(100 * values[row], 12)
    if empty := cells.count(""):
        resized = "rated_mw" in group or "rated_mw" in table.header
        used = preset.default(key) if default is None and not resized else default
        used = "its default" if used is None else used
        notes.append(f"{table.path}: {key} is empty for {empty} of the units, which get {used}")
    return values


def _check_unknown(table: Table, column: int, parameters: list[str], notes: list[str]) -> None:
    """A column of remarks is passed over, but not one that may be a misspelt parameter."""
    title, keys = table.name(column), {key_of(key): key for key in parameters}
    if title in ("count", "ambient_c", "outages", "pins"):
        raise InputError(f"{table.path}: {title} cannot be a column; give it in the case")
    word = key_of(title)
    close = difflib.get_close_matches(word, keys, n=1, cutoff=0.75)
    close += [key for key in keys if len(word) > 4 and word in key]
    if close:
        raise InputError(
            f"{table.path}: unknown column {title!r}; did you mean {keys[close[0]]!r}?"
        )
    notes.append(f"{table.path}: the column {title!r} is no parameter, and is left out")
