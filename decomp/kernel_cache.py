"""numba's disk cache, such that no fault in it costs more than a compilation and a warning."""

import io
import logging
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from numba.core import caching, config
from numba.core.runtime import rtsys

_log = logging.getLogger("decomp")

_CHECKSUM_BYTES = 4

_warned: set[str] = set()


class KernelCache(caching.NullCache):
    """Reads from wherever the code is, and writes where it may."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._writable: _Folder | None = None
        with suppress(RuntimeError):  # no folder can be written
            self._writable = _Folder(function)
        self._folders = [self._writable] if self._writable else []
        # An image is often warmed up by one user, and run by another or from a read-only disk.
        if not (self._writable and config.CACHE_DIR):
            with suppress(RuntimeError):  # the function has no file
                fixed = _ReadOnlyFolder(function)
                self._folders += [fixed] * (fixed.cache_path != self.cache_path)

    @property
    def cache_path(self) -> str | None:
        return self._writable.cache_path if self._writable else None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without first importing all that numba can compile, which takes half a second."""
        rtsys.initialize(context)
        for folder in self._folders:
            try:
                if (found := folder._load_overload(signature, context)) is not None:
                    return found
            except Exception as error:
                _warn_once("the cache of compiled code is damaged (%s); compiling again", error)
        return None

    def save_overload(self, signature: Any, code: Any) -> None:
        try:
            if self._writable is None:
                raise PermissionError("no folder for it can be written")
            self._writable.save_overload(signature, code)
        except Exception as error:
            _warn_once(
                "compiled code cannot be kept (%s), so every run compiles again; set "
                "NUMBA_CACHE_DIR to a folder that can be written",
                error,
            )


def _warn_once(message: str, error: Exception) -> None:
    if message not in _warned:
        _warned.add(message)
        _log.warning(message, error)


class _CheckedFiles(caching.IndexDataCacheFile):
    """Each file ends in a checksum, as damaged machine code would load, and then crash or lie."""

    def save(self, key: Any, code: Any) -> None:
        try:
            self._load_index()
        except Exception:
            self.flush()
        # Two processes that save at once can leave the index pointing at the other's code.
        super().save(key, (key, code))

    def load(self, key: Any) -> Any:
        stored_key, code = super().load(key) or (key, None)
        return code if stored_key == key else None

    def _load_index(self) -> Any:
        _check(Path(self._index_path))
        return super()._load_index()

    def _load_data(self, name: str) -> Any:
        _check(Path(self._data_path(name)))
        return super()._load_data(name)

    @contextmanager
    def _open_for_write(self, path: str) -> Iterator[io.BytesIO]:
        yield (content := io.BytesIO())
        with super()._open_for_write(path) as file:
            file.write(content.getvalue() + _checksum(content.getvalue()))


def _checksum(content: bytes) -> bytes:
    return zlib.crc32(content).to_bytes(_CHECKSUM_BYTES)


def _check(path: Path) -> None:
    with suppress(FileNotFoundError, NotADirectoryError):
        content = path.read_bytes()
        if content[-_CHECKSUM_BYTES:] != _checksum(content[:-_CHECKSUM_BYTES]):
            raise ValueError(f"{path} is not as it was written")


class _Folder(caching.FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)


def _never_writing(name: str) -> type:
    """One of numba's ways to find a folder. Older releases hide their names."""
    locator = getattr(caching, name, None) or getattr(caching, f"_{name}")
    return type(name, (locator,), {"ensure_cache_path": lambda _: None})


class _ReadOnlyFolder(_Folder):
    class _impl_class(caching.CompileResultCacheImpl):
        _locator_classes = tuple(
            map(_never_writing, ("UserProvidedCacheLocator", "InTreeCacheLocator"))
        )
