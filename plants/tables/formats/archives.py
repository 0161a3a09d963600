"""Zip and gzip files: which kind of zip it is, and the one table that an archive holds."""

import gzip
import io
import re
import zipfile
from pathlib import Path, PurePosixPath
from typing import NamedTuple

from plants.errors import InputError, listed
from plants.tables.text import fold

_LITTER = re.compile(r"(^|/)(__MACOSX/|\.[^./]|~\$|Thumbs\.db$|desktop\.ini$)|/$")
_PAPERS = re.compile(
    r"read_?me|liesmich|licen[cs]e|disclaimer|metada|\.(pdf|md|html?|xsd|docx?|rtf|png|jpe?g)$",
    re.IGNORECASE,
)


class Member(NamedTuple):
    """A file from an archive. ``named`` if the key ``sheet`` was used up to choose it."""

    data: bytes
    named: bool = False
    notes: tuple[str, ...] = ()


def kind_of_zip(path: Path, data: bytes, most_bytes: int) -> str:
    """``xlsx``, ``ods`` or ``zip``. A workbook is refused unread if it unpacks past the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        entries = archive.infolist()
    names = {entry.filename for entry in entries}
    if "xl/workbook.bin" in names:
        raise InputError(f"{path}: is a binary .xlsb workbook; save it as .xlsx or CSV")
    if {"content.xml", "META-INF/manifest.xml"} <= names:
        kind = "ods"
    elif "[Content_Types].xml" in names or any(name.startswith("xl/") for name in names):
        kind = "xlsx"
    else:
        return "zip"
    _check_entries(path, entries, most_bytes)
    return kind


def from_zip(path: Path, data: bytes, wanted: str | None, most_bytes: int) -> Member:
    """The file with the ``wanted`` name, or else the only one that can be a table."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        files = [entry for entry in archive.infolist() if not _LITTER.search(entry.filename)]
        named = [entry for entry in files if wanted and fold(wanted) in _names(entry.filename)]
        tables = named or [entry for entry in files if not _PAPERS.search(entry.filename)] or files
        if not tables:
            raise InputError(f"{path}: is an empty archive")
        if len(tables) > 1:
            names = listed([entry.filename for entry in tables])
            raise InputError(f"{path}: holds the files {names}; set sheet to one, or unpack it")
        _check_entries(path, tables, most_bytes)
        with archive.open(tables[0]) as file:
            # With a size, no more is inflated than the entry has owned up to.
            content = file.read(tables[0].file_size + 1)
    note = f"{path}: read from its file {tables[0].filename!r}"
    return Member(content, bool(named), (note,) if len(files) > 1 and not named else ())


def from_gzip(path: Path, data: bytes, most_bytes: int) -> Member:
    with gzip.open(io.BytesIO(data)) as file:
        content = file.read(most_bytes + 1)
    _check_bytes(path, len(content), most_bytes)
    return Member(content)


def _names(filename: str) -> set[str]:
    own = PurePosixPath(filename)
    return {fold(filename), fold(own.name), fold(own.stem)}


def _check_entries(path: Path, entries: list[zipfile.ZipInfo], most_bytes: int) -> None:
    _check_bytes(path, sum(entry.file_size for entry in entries), most_bytes)
    for entry in entries:
        if entry.flag_bits & 1:
            raise InputError(f"{path}: is locked by a password; unpack it first")
        # The other methods cannot be stopped at a limit.
        if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{path}: is packed by another method than Deflate; unpack it first")


def _check_bytes(path: Path, count: int, most_bytes: int) -> None:
    if count > most_bytes:
        raise InputError(f"{path}: unpacks past the limit of {most_bytes // 2**20} MiB")
