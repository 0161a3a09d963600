"""Split a file into cells, with no opinion on what they mean. Its content tells its format."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from plants.errors import InputError
from plants.tables.formats import archives
from plants.tables.formats.delimited import read_delimited
from plants.tables.formats.entsoe import read_market_document
from plants.tables.formats.json_tables import read_json
from plants.tables.formats.sheet import MOST_ROWS, Sheet, place
from plants.tables.text import MOST_BYTES, decode, read_bytes

__all__ = ["MOST_ROWS", "Sheet", "place", "read_sheets"]

_ZIP, _GZIP, _OLD_EXCEL = (b"PK\x03\x04", b"PK\x05\x06"), b"\x1f\x8b", b"\xd0\xcf\x11\xe0"
_MARKUP = re.compile(r"\s*(<\?xml|<!--|<[\w:]*MarketDocument|<[?!a-zA-Z][^,;\t\n]*>\s*[<\n])")
_JSON = re.compile(r"\s*(\{\s*\"|\[\s*[{\[]|\[\s*-?\d[-+\d.eE,\s]*+\]\s*$)")
# Comments and a fence, as JSON has when it is copied from a page.
_PREAMBLE = re.compile(r"(?:\s*+(?://|```).*){0,100}")
# Some portals pack an archive into another.
_MOST_WRAPPINGS = 2


def read_sheets(
    path: Path,
    sheet: str | None = None,
    encoding: str | None = None,
    words: Iterable[str] = (),
) -> list[Sheet]:
    """The sheets that hold anything, whatever the file's name.

    ``sheet`` names a sheet of a workbook, a file in an archive or a list in JSON.
    """
    data, notes = read_bytes(path), list[str]()
    for _ in range(_MOST_WRAPPINGS + 1):
        with _if_damaged(path, ".xlsx, .ods or archive"):
            if (kind := _kind(path, data)) == "zip":
                member = archives.from_zip(path, data, sheet, MOST_BYTES)
            elif kind == "gzip":
                member = archives.from_gzip(path, data, MOST_BYTES)
            else:
                break
        data, sheet = member.data, None if member.named else sheet
        notes += member.notes
    else:
        raise InputError(f"{path}: holds archives within archives; unpack it")
    if kind == "text":
        sheets = _from_text(path, *decode(path, data, encoding, words), sheet)
    else:
        with _if_damaged(path, f".{kind} workbook"):
            sheets = _from_workbook(path, data, kind, sheet)
    if not (sheets := [replace(found, notes=tuple(notes)) for found in sheets if found.rows]):
        raise InputError(f"{path}: is empty; it needs a header row and rows of data")
    return sheets


def _kind(path: Path, data: bytes) -> str:
    if data.startswith(_ZIP):
        return archives.kind_of_zip(path, data, MOST_BYTES)
    return "gzip" if data.startswith(_GZIP) else "xls" if data.startswith(_OLD_EXCEL) else "text"


def _from_text(path: Path, text: str, guessed: bool, wanted: str | None) -> list[Sheet]:
    if _JSON.match(text, start := _PREAMBLE.match(text).end()):  # type: ignore[union-attr]
        body = "\n" * text.count("\n", 0, start) + text[start:].rstrip().removesuffix("```")
        return read_json(path, body, guessed, wanted)
    if wanted is not None:
        raise InputError(f"{path}: has no sheet or file {wanted!r}; remove the key sheet")
    if not _MARKUP.match(text):
        return [read_delimited(path, text, guessed)]
    if re.search(r"<(!doctype html|html|table)\b", text[:2000], re.IGNORECASE):
        raise InputError(
            f"{path}: holds HTML or a table in XML; open it, and save it as .xlsx or CSV"
        )
    return [read_market_document(path, text.lstrip())]


def _from_workbook(path: Path, data: bytes, kind: str, wanted: str | None) -> list[Sheet]:
    # Each library takes a while to import, and most runs need none of them.
    if kind == "xlsx":
        from plants.tables.formats.xlsx import read_xlsx

        return read_xlsx(path, data, wanted)
    if kind == "xls":
        from plants.tables.formats.xls import read_xls

        return read_xls(path, data, wanted)
    from plants.tables.formats.ods import read_ods

    return read_ods(path, data, wanted)


@contextmanager
def _if_damaged(path: Path, what: str) -> Iterator[None]:
    """A damaged file fails in the zip, XML or cell layer alike, each with errors of its own."""
    try:
        yield
    except (InputError, ImportError):
        raise
    except BaseException as error:
        # A panic in a library that is written in Rust is no Exception.
        if not isinstance(error, Exception) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{path}: is not a readable {what} ({str(error)[:200]}); it may be cut short or "
            "locked: download it again, or save it as .xlsx or CSV"
        ) from None
