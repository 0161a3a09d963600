"""Parse the TOML of a case, as editors on any system save it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from plants.errors import InputError
from plants.tables.text import decode, looks_western, read_bytes

_MOST_BYTES = 16 * 2**20


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    """The tables of a case file."""
    text, guessed = decode(path, read_bytes(path, _MOST_BYTES))
    # A path pasted from Windows has backslashes, which TOML would take for escapes.
    text = re.sub(
        r'(\b(?:file|initial_state)\s*=\s*")([^"\n]*)',
        lambda found: found[1] + re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4})", "/", found[2]),
        text,
    )
    try:
        tables = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid TOML: {error}{_hint(text, str(error))}") from None
    # A wrong code page does no harm in comments.
    if guessed and not (values := str(tables)).isascii():
        if not looks_western(values):
            raise InputError(f"{path}: not UTF-8 text; save the file as UTF-8")
        notes.append(f"{path} is read as Windows-1252; if names look wrong, save it as UTF-8")
    return tables


def _hint(text: str, message: str) -> str:
    if not (found := re.search(r"line (\d+)", message)):
        return ""
    line = text.split("\n")[int(found[1]) - 1]
    for pattern, fix in (
        ("[\u00a0\u202f]", "replace its no-break spaces with plain ones"),
        ("[\u2018-\u201e]", "use straight quotes"),
        (r"=\s*-?\d+,\d", "write numbers with a decimal point"),
    ):
        if re.search(pattern, line):
            return f": {line[:80]!r}; {fix}"
    return f": {line[:80]!r}"
