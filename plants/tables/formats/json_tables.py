"""The tables in a JSON document, each as a sheet that is named by its keys from the top."""

import json
import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from itertools import islice
from pathlib import Path
from typing import Any

from plants.errors import InputError
from plants.tables.decimals import Exact
from plants.tables.formats.sheet import Sheet, check_size, chosen
from plants.tables.stamps import parse_stamp

_UNIX_TIME = re.compile(r"[1-3]\d{9}(\d{3})?")
_MOST_REMARKS, _LONGEST_REMARK = 200, 1000

_Record = dict[str, Any]


def read_json(path: Path, text: str, guessed: bool, wanted: str | None) -> list[Sheet]:
    """Values outside the tables, such as a unit or a zone, become remarks."""
    # Parsing takes many times the text's size, so the marks are counted first.
    check_size(path, 0, text.count(",") + text.count("{") + text.count("["))
    found = _Tables(path)
    try:
        found.walk(_parsed(path, text), "", None)
    except RecursionError:
        raise InputError(f"{path}: its JSON is nested too deeply to be a table") from None
    remarks = tuple(found.remarks[:_MOST_REMARKS])
    if not (names := list(found.records)):
        said = f" (it says {'; '.join(remarks)[:200]!r})" if remarks else ""
        raise InputError(f"{path}: its JSON holds no list of records{said}")
    sheets, cells = [], 0
    for position in chosen(path, names, [True] * len(names), wanted):
        name, records = names[position], found.records[names[position]]
        header = list(dict.fromkeys(key for record in records for key in record))
        check_size(path, len(records), cells := cells + len(header) * len(records))
        rows = [header, *([_text(record.get(key)) for key in header] for record in records)]
        within = f" of {name!r}" * bool(name)
        lines: list[int | str] = [f"record {number}{within}" for number in range(len(rows))]
        labels = frozenset(found.labels[name])
        sheets.append(Sheet(path, rows, lines, name, "", guessed, True, labels, remarks))
    return sheets


def _parsed(path: Path, text: str) -> Any:
    """One document, or the list of those that follow each other, as in JSON Lines."""

    def once(pairs: list[tuple[str, Any]]) -> _Record:
        if len(record := dict(pairs)) < len(pairs):
            ((twice, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise InputError(f"{path}: an object has the key {twice[:60]!r} twice; keep one")
        return record

    decoder = json.JSONDecoder(
        object_pairs_hook=once, parse_float=Exact, parse_int=Exact, parse_constant=str
    )
    documents, position, filled = [], 0, re.compile(r"\S")
    while start := filled.search(text, position):
        try:
            document, position = decoder.raw_decode(text, start.start())
        except json.JSONDecodeError as error:
            raise InputError(f"{path}: not valid JSON: {error}") from None
        documents.append(document)
    return documents[0] if len(documents) == 1 else documents


class _Tables:
    """Gathers records by their place in the document."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self.records: dict[str, list[_Record]] = {}
        self.labels: dict[str, set[str]] = defaultdict(set)
        self.remarks: list[str] = []

    def walk(self, value: Any, name: str, outer: _Record | None) -> None:
        """``outer`` has the fields of the records around, which tell their tables apart."""
        if isinstance(value, list):
            self._walk_list(value, name, outer)
        elif not isinstance(value, dict):
            if outer is None and value is not None:
                self.remarks.append(f"{name}: {value}"[:_LONGEST_REMARK])
        elif _is_by_time(value):
            self._add(name, (_timed(time, own, name) for time, own in value.items()), outer)
        else:
            used = self._add_columns(value, name, outer)
            for key, own in value.items():
                if key not in used:
                    self.walk(own, f"{name}.{key}".lstrip("."), outer)

    def _walk_list(self, entries: list[Any], name: str, outer: _Record | None) -> None:
        entries = (
            [entry for entry in entries if entry is not None] if _of(entries, dict) else entries
        )
        if _of(entries, dict) and any(map(_holds_series, entries[:20])):
            for entry in entries:
                self.walk(entry, name, (outer or {}) | _flat(entry))
        elif _of(entries, dict):
            self._add(name, map(_flat, entries), outer)
        elif _of(entries, list):
            self._add_rows(entries, None, name, outer)
        elif any(isinstance(entry, dict | list) for entry in entries):
            raise InputError(f"{self._path}: the list {name!r} mixes records with other values")
        elif any(isinstance(entry, Exact) for entry in entries):
            self._add(name, ({_last(name): entry} for entry in entries), outer)

    def _add_columns(self, value: _Record, name: str, outer: _Record | None) -> set[str]:
        """Add a table that is stored by column, or beside its titles. Returns the keys it took."""
        titles = next(
            (key for key in ("columns", "fields", "header") if _is_plain(value.get(key))), ""
        )
        if titles and (rows := next((key for key in value if _of(value[key], list)), "")):
            header, body, index = value[titles], value[rows], value.get("index")
            if isinstance(index, list) and len(index) == len(body) and _is_time(index[0]):
                header, body = (
                    ["time", *header],
                    [[t, *own] for t, own in zip(index, body, strict=True)],
                )
            self._add_rows(body, header, name, outer)
            return {titles, rows, "index"}
        if by_time := {key: own for key, own in value.items() if _is_by_time(own, plain=True)}:
            times = dict.fromkeys(time for own in by_time.values() for time in own)
            check_size(self._path, len(times), len(times) * len(by_time))
            records = ({"time": t} | {k: own.get(t) for k, own in by_time.items()} for t in times)
            self._add(name, records, outer)
            return set(by_time)
        columns = {key: own for key, own in value.items() if _is_plain(own)}
        if _is_by_position(value):
            columns = {key: list(own.values()) for key, own in value.items()}
        if not (timed := next((own for own in columns.values() if _is_time(own[0])), None)):
            return set()
        for key, own in columns.items():
            if len(own) != len(timed) and isinstance(own[0], Exact):
                problem = f"has {len(own):,} values for {len(timed):,} times"
                raise InputError(f"{self._path}: the list {key!r} {problem}")
        columns = {key: own for key, own in columns.items() if len(own) == len(timed)}
        used = set(columns)
        for key, entries in value.items():
            if _of(entries, dict) and (named := _named_columns(entries, len(timed))):
                columns, used = columns | named, used | {key}
        cells = zip(*columns.values(), strict=True)
        self._add(name, (dict(zip(columns, own, strict=True)) for own in cells), outer)
        return used

    def _add_rows(
        self, rows: list[Any], header: list[Any] | None, name: str, outer: _Record | None
    ) -> None:
        rows = [row for row in rows if row]
        if header is None and rows:
            if any(isinstance(cell, Exact) or _is_time(cell) for cell in rows[0]):
                header = [str(position) for position in range(1, len(rows[0]) + 1)]
                header[0] = "time" if _is_time(rows[0][0]) else header[0]
            else:
                header, rows = rows[0], rows[1:]
        titles = list(map(_text, header or ()))
        for number, row in enumerate(rows, start=1):
            if len(row) != len(set(titles)):
                problem = f"has {len(row)} values for {len(set(titles))} different titles"
                raise InputError(f"{self._path}: row {number} {problem}")
        self._add(name, (dict(zip(titles, row, strict=False)) for row in rows), outer)

    def _add(self, name: str, records: Iterable[_Record], outer: _Record | None) -> None:
        own = self.records.get(name, [])
        for record in records:
            if outer:
                self.labels[name] |= outer.keys() - record.keys()
            own.append(outer | record if outer else record)
            check_size(self._path, len(own), len(own) * len(own[-1]))
        if own:
            self.records[name] = own


def _of(value: Any, kind: type) -> bool:
    """Whether it is a list of such entries, with perhaps some nulls."""
    kinds = set(map(type, value)) if isinstance(value, list) else set()
    return kinds - {type(None)} == {kind}


def _is_plain(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and not {dict, list} & set(map(type, value))


def _is_time(value: Any) -> bool:
    return isinstance(value, str) and bool(_UNIX_TIME.fullmatch(value) or parse_stamp(value))


def _is_by_time(value: Any, plain: bool = False) -> bool:
    """Whether an object has times as its keys; if ``plain``, with one value each."""
    if not isinstance(value, dict) or not value or not all(map(_is_time, islice(value, 3))):
        return False
    return not isinstance(next(iter(value.values())), (dict, list) if plain else list)


def _is_by_position(value: _Record) -> bool:
    """Whether each column is an object by row number, as pandas writes a table."""
    keys = [list(own) if isinstance(own, dict) else [] for own in value.values()]
    return bool(keys) and keys[0][:1] == ["0"] and all(own == keys[0] for own in keys)


def _holds_series(value: Any) -> bool:
    """Whether a record is only the wrapping of a list with times in it."""
    if isinstance(value, dict):
        return any(map(_holds_series, value.values()))
    if not isinstance(value, list) or not value:
        return False
    first = value[0]
    if isinstance(first, dict):
        return any(map(_is_time, _flat(first).values())) or _holds_series(first)
    return any(map(_is_time, first if isinstance(first, list) else [first]))


def _named_columns(entries: list[Any], count: int) -> _Record:
    """Columns that are each an object with a name and a list of values."""
    columns = {}
    for entry in filter(None, entries):
        lists = [own for own in entry.values() if _is_plain(own) and len(own) == count]
        if len(lists) != 1 or not isinstance(entry.get("name"), str):
            return {}
        unit = f" ({entry['unit']})" if entry.get("unit") else ""
        columns[entry["name"] + unit] = lists[0]
    return columns if len(columns) == len(entries) else {}


def _timed(time: str, value: Any, name: str) -> _Record:
    return {"time": time} | (_flat(value) if isinstance(value, dict) else {_last(name): value})


def _last(name: str) -> str:
    return name.rpartition(".")[2] or "value"


def _flat(record: _Record, prefix: str = "") -> _Record:
    """Nested fields get names such as ``price.amount``. Lists have no place in a row."""
    flat: _Record = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            flat[prefix + key] = value
    return flat


def _text(value: Any) -> str:
    if isinstance(value, Exact):
        return value
    return "" if value is None else str(value).strip()
