"""What every format is read into, and the limits on its size."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from plants.errors import InputError, suggest
from plants.tables.text import fold

MOST_ROWS = 2_500_000
MOST_CELLS = 30_000_000


@dataclass(frozen=True)
class Sheet:
    """Rows of stripped text, without the blank ones.

    Attributes:
        lines: Where each row is: a line number, or its place in words.
        separator: Empty unless it is delimited text of several columns.
        guessed: Whether the code page is a guess.
        headed: Whether the first row is certainly the header, and all the others are data.
        labels: The titles of columns that only tell several series apart.
        remarks: What the file says outside the rows.
        notes: What was left out of the file.
    """

    path: Path
    rows: list[list[str]]
    lines: list[int | str]
    name: str = ""
    separator: str = ""
    guessed: bool = False
    headed: bool = False
    labels: frozenset[str] = frozenset()
    remarks: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def place(path: Path, line: int | str) -> str:
    """A row's place, for messages."""
    return f"{path}, {line if isinstance(line, str) else f'line {line}'}"


def check_size(path: Path, rows: int, cells: int) -> None:
    if rows > MOST_ROWS or cells > MOST_CELLS:
        raise InputError(f"{path}: past the limit of {MOST_ROWS:,} rows or {MOST_CELLS:,} cells")


def chosen(
    path: Path, names: Sequence[str], shown: Sequence[bool], wanted: str | None
) -> list[int]:
    """The positions of the sheet that is asked for, or else of all that are not hidden."""
    if wanted is None:
        return [position for position, visible in enumerate(shown) if visible]
    if found := [position for position, name in enumerate(names) if fold(name) == fold(wanted)]:
        return found
    raise InputError(f"{path}: no sheet {wanted!r}; {suggest(wanted, names)}")
