"""Numbers as people write them, and which mark is the decimal one."""

import math
import re
import unicodedata
from collections.abc import Iterable

# Stricter than float(), which also takes "1_000", "nan" and digits of other scripts.
_PLAIN = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([, '])\d{3}(\1\d{3})*(\.\d*)?", re.ASCII)
_SWAP_MARKS = str.maketrans(",.", ".,")
_LOOKALIKES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}\N{RIGHT SINGLE QUOTATION MARK}", "--'")
_MISSING = re.compile(r"|[-\u2013\u2014.]+|#?n[/.]?[ae]\.?|#nv|nan|null|none", re.IGNORECASE)


class Exact(str):
    """A cell that was stored as a number, so its point is certainly a decimal point."""


class Shown(Exact):
    """A number that its workbook shows with a ``unit`` after it."""

    unit: str

    @classmethod
    def of(cls, number: float, unit: str) -> "Shown":
        cell = cls(number)
        cell.unit = unit
        return cell


def parse_number(text: str, mark: str) -> float:
    """The value of a cell whose decimal mark is ``mark``, or NaN if it is no finite number."""
    if mark == "," and not isinstance(text, Exact):
        text = text.translate(_SWAP_MARKS)
    divisor = 1
    if not _PLAIN.fullmatch(text):
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES).strip("€$£ ")
        if text.endswith("%"):
            text, divisor = text[:-1].rstrip(), 100
        if _GROUPED.fullmatch(text):
            text = re.sub("[, ']", "", text)
        if not _PLAIN.fullmatch(text):
            return math.nan
    value = float(text) / divisor
    return value if math.isfinite(value) else math.nan


def is_number(text: str) -> bool:
    """Whether a cell is a number with either decimal mark."""
    return not (math.isnan(parse_number(text, ".")) and math.isnan(parse_number(text, ",")))


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or one of the usual ways to say that there is no value."""
    return bool(_MISSING.fullmatch(text))


def marks_shown(cells: Iterable[str]) -> tuple[dict[str, int], int | None]:
    """The first cell that proves each decimal mark, and the first that fits both, as 1.234 does."""
    proofs: dict[str, int] = {}
    doubtful = None
    for position, text in enumerate(cells):
        if isinstance(text, Exact) or ("," not in text and ("." in proofs or "." not in text)):
            continue
        fitting = [mark for mark in ".," if not math.isnan(parse_number(text, mark))]
        if len(fitting) == 1:
            proofs.setdefault(fitting[0], position)
        elif fitting and doubtful is None:
            doubtful = position
    return proofs, doubtful
