"""The one place where files are opened and decoded."""

import codecs
import re
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from plants.errors import InputError

MOST_BYTES = 256 * 2**20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Soft hyphens, spaces of no width and marks of direction come along when text is pasted.
_INVISIBLE = "\u00ad\u200b-\u200f\u202a-\u202e\u2060\ufeff"
_CODE_PAGES = (
    *("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257"),
    *("gb18030", "cp932", "cp949", "cp950", "mac_roman", "cp850"),
)


class Text(NamedTuple):
    """Decoded text. ``guessed`` if nothing named its code page, so only its ASCII is certain."""

    content: str
    guessed: bool


def read_bytes(path: Path, most_bytes: int = MOST_BYTES) -> bytes:
    """The content of a file, which is refused unread if it is too large."""
    try:
        with path.open("rb") as file:
            too_large = path.stat().st_size > most_bytes
            data = b"" if too_large else file.read(most_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(data) > most_bytes:
        raise InputError(f"{path}: larger than the limit of {most_bytes // 2**20} MiB")
    return data


def decode(path: Path, data: bytes, encoding: str | None = None, words: Iterable[str] = ()) -> Text:
    """Decode by the byte-order mark, by ``encoding``, as UTF-8, or else by a code page.

    The code page is the first in which the ``words`` that the caller looks for occur. That is
    evidence, which a statistical guess from a header line would not be.
    """
    encoding = _unicode_encoding(data) or encoding
    try:
        content, guessed = data.decode(encoding or "utf-8"), False
    except LookupError:
        raise InputError(f"encoding: {encoding!r} is unknown; give one such as cp1250") from None
    except UnicodeError:
        if encoding:
            raise InputError(f"{path}: is not valid {encoding}; save it as UTF-8") from None
        content, guessed = _by_code_page(data, [word for word in words if not word.isascii()])
    if "\0" in content:
        raise InputError(f"{path}: is not text; save it as CSV in UTF-8, or as .xlsx")
    return Text(content.replace("\r\n", "\n").replace("\r", "\n"), guessed)


def looks_western(text: str) -> bool:
    """Whether text read as Windows-1252 has only the odd accented letter, inside Latin words."""
    rest = re.sub(r"(?<=[A-Za-z])[À-ÿŠšŽžŒœ]{1,2}|[À-ÿŠšŽžŒœ]{1,2}(?=[A-Za-z])", "", text)
    return rest.isascii()


def fold(text: str) -> str:
    """A name as it is compared: without regard to case, spaces and how accents are stored."""
    return re.sub(rf"[\s_{_INVISIBLE}]+", "", unicodedata.normalize("NFKC", text)).casefold()


def key_of(title: str) -> str:
    """A title as it is compared with a key: "Rectifier limit (MW)" is ``rectifier_limit_mw``."""
    return re.sub(r"[\W_]", "", fold(title.replace("%", "percent").replace("/", "per")))


def plainly_spaced(name: str) -> str:
    """A name with a plain space for each of another width, and without invisible marks."""
    name = re.sub(f"[{_INVISIBLE}]", "", name)
    return "".join(" " if unicodedata.category(letter) == "Zs" else letter for letter in name)


def _unicode_encoding(data: bytes) -> str | None:
    for mark, name in (*_MARKS, (codecs.BOM_UTF8, "utf-8-sig")):
        if data.startswith(mark):
            return name
    head = data[:400]
    for name, high_bytes in (("utf-16-le", head[1::2]), ("utf-16-be", head[::2])):
        if high_bytes.count(0) > len(head) / 3:
            return name
    return None


def _by_code_page(data: bytes, words: list[str]) -> tuple[str, bool]:
    for page in _CODE_PAGES if words else ():
        head = fold(data[:200_000].decode(page, errors="replace"))
        if all(fold(word) in head for word in words):
            return data.decode(page, errors="replace"), False
    return data.decode("cp1252", errors="replace"), True
