"""Write files so that no failure, kill or second writer leaves half a file or half a set."""

import os
import shutil
import sys
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from plants.errors import InputError

# A long text may come in pieces.
Content = str | bytes | Iterable[str]

# Held while files change places. Whoever ends the process from another thread takes it first.
MOVING = threading.Lock()

_STAGE = ".incoming"

_held: set[tuple[int, Path]] = set()


def check_writable(folder: Path) -> None:
    """Refuse a folder that cannot be written, before time is spent on its content."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{existing}: is not a folder")
    if not os.access(existing, os.W_OK | os.X_OK):
        raise InputError(f"{existing}: no permission to write here")


def write_together(
    folder: Path, texts: Mapping[str, Content], obsolete: Iterable[str] = ()
) -> None:
    """Write every text aside, and only then put them in place of their namesakes and ``obsolete``.

    All the old files leave before a new one comes, so the two are never seen together. The last
    name leaves first and comes last: where it is, its whole set is. Names may hold subfolders.
    """
    with locked(folder):
        stage = folder / _STAGE
        for name in texts:
            if (folder / name).is_dir():
                raise IsADirectoryError(f"{folder / name} is a folder")
        leaving = [name for name in obsolete if name not in texts and (folder / name).is_file()]
        try:
            for name, text in texts.items():
                _write(stage / "new" / name, text)
            with MOVING:
                _exchange(folder, list(texts), leaving)
        finally:
            _tidy(folder)
        for parent in sorted({own for name in leaving for own in Path(name).parents[:-1]})[::-1]:
            with suppress(OSError):  # it holds something else
                (folder / parent).rmdir()


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Create the folder, and keep other writers out of it. A thread may nest this."""
    folder.mkdir(parents=True, exist_ok=True)
    if (key := (threading.get_ident(), folder.resolve())) in _held:
        yield
        return
    with ExitStack() as release:
        if not _lock_itself(folder, release):
            from filelock import FileLock

            release.enter_context(FileLock(folder / ".lock"))
        _held.add(key)
        release.callback(_held.remove, key)
        _tidy(folder)
        yield


def _lock_itself(folder: Path, release: ExitStack) -> bool:
    """That leaves no file behind, but Windows and network drives cannot do it."""
    if sys.platform != "win32":
        import fcntl

        with suppress(OSError):
            descriptor = os.open(folder, os.O_RDONLY)
            release.callback(os.close, descriptor)
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            return True
    return False


def _write(path: Path, text: Content) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("xb") as file:
        for piece in [text] if isinstance(text, str | bytes) else text:
            file.write(piece.encode(errors="replace") if isinstance(piece, str) else piece)
        file.flush()
        os.fsync(file.fileno())


def _exchange(folder: Path, coming: list[str], leaving: list[str]) -> None:
    old, new, due = (folder / _STAGE / name for name in ("old", "new", "due"))
    # A single file is replaced in one step.
    leaving = [*coming[::-1], *leaving] if len(coming) + len(leaving) > 1 else []
    moves = [(folder / name, old / name) for name in leaving if os.path.lexists(folder / name)]
    moves += [(new, due), *((due / name, folder / name) for name in coming)]
    # All folders are made first, so that the moves follow each other closely.
    for _, target in moves:
        target.parent.mkdir(parents=True, exist_ok=True)
    try:
        for source, target in moves:
            source.replace(target)
    except BaseException:
        for source, target in reversed(moves if leaving else []):
            if os.path.lexists(target) and not os.path.lexists(source) and source.parent.exists():
                target.replace(source)
        raise


def _tidy(folder: Path) -> None:
    """Finish an exchange that was killed once the old files had left, or else take it back."""
    if not (stage := folder / _STAGE).exists():
        return
    kept = stage / ("due" if (stage / "due").exists() else "old")
    for path in [path for path in kept.rglob("*") if not path.is_dir()]:
        (target := folder / path.relative_to(kept)).parent.mkdir(parents=True, exist_ok=True)
        path.replace(target)
    # While ``due`` is there, nobody takes the old files for ones that must come back.
    shutil.rmtree(stage / "old", ignore_errors=True)
    shutil.rmtree(stage)
