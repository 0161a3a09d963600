"""Write files so that a failure never leaves a half-written one or destroys an earlier one."""

import os
import uuid
from collections.abc import Iterable, Mapping
from pathlib import Path

from plants.errors import InputError


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before time is spent on its content."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing}: is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: no permission to write here")


def write_together(folder: Path, texts: Mapping[str, str | bytes | Iterable[str]]) -> None:
    """Write every text under a temporary name, and only then move them all into place.

    A long text may come in pieces.
    """
    folder.mkdir(parents=True, exist_ok=True)
    staged = {folder / name: folder / f".{name}.{uuid.uuid4().hex}.tmp" for name in texts}
    for target in staged:
        if target.is_dir():
            raise IsADirectoryError(f"{target} is a folder")
    try:
        for temporary, text in zip(staged.values(), texts.values(), strict=True):
            with temporary.open("xb") as file:
                for piece in [text] if isinstance(text, str | bytes) else text:
                    file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
                file.flush()
                os.fsync(file.fileno())
        for target, temporary in staged.items():
            temporary.replace(target)
    finally:
        for temporary in staged.values():
            temporary.unlink(missing_ok=True)
