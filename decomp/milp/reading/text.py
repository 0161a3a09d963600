"""The lines of a text file, however it is encoded or compressed, a piece at a time."""

import gzip
import io
import zlib
from collections.abc import Iterator
from pathlib import Path

_MOST_BYTES = 2**31
_PIECE = 2**18
# Bytes that are not UTF-8 are taken for Latin-1, so that names stay distinct and printable.
_LATIN = {0xDC00 + byte: byte for byte in range(128, 256)}


def numbered_lines(path: Path) -> Iterator[tuple[int, str]]:
    """Each line with its number, from 1. Whatever goes wrong is a `ValueError`."""
    number = 1
    try:
        for piece in _pieces(path):
            lines = piece.removesuffix("\n").split("\n")
            yield from enumerate(lines, number)
            number += len(lines)
    except (OSError, EOFError, zlib.error, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"{path}: cannot be read: {cause}") from error


def _pieces(path: Path) -> Iterator[str]:
    too_large = ValueError(f"{path}: larger than the limit of {_MOST_BYTES // 2**30} GiB")
    if path.stat().st_size > _MOST_BYTES:
        raise too_large
    with path.open("rb") as file:
        data = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        encoding = "utf-16" if data.peek(2)[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        with io.TextIOWrapper(data, encoding, "surrogateescape") as text:
            left = _MOST_BYTES
            while piece := text.read(_PIECE):
                piece += text.readline(left)
                left -= len(piece)
                if left < 0:
                    raise too_large
                yield piece if piece.isascii() else piece.translate(_LATIN)
