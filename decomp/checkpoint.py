"""Save the state of SDM-GS-ALM, so that a run can go on exactly where it was."""

import json
import logging
import os
import time
import uuid
import zipfile
from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

_log = logging.getLogger("decomp")

FORMAT_VERSION = 1

# Writing takes at most about this share of a run's time.
_MOST_TIME_SHARE = 0.05

_HEADER = "decomp_checkpoint"
_DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, ValueError, TypeError, OSError)


class CheckpointError(ValueError):
    """A checkpoint is damaged, or belongs to another problem."""


@dataclass(frozen=True)
class Checkpoint:
    """Where a run keeps its state: a NumPy archive of plain arrays, replaced atomically.

    The ``data`` of every plan must be ``None``, a number or an array of numbers.

    Attributes:
        key: Identifies the blocks, such as a digest of their data. A file with another is refused.
        resume: Go on from the file. If there is none yet, the run begins afresh with a warning.
        interval_s: The least time between two saves.
    """

    path: str | PathLike[str]
    key: str = ""
    resume: bool = False
    interval_s: float = 1.0


class Store:
    """Reads and writes the checkpoint of one run. ``identity`` describes the problem's rows."""

    def __init__(self, checkpoint: Checkpoint, identity: str) -> None:
        self._checkpoint, self._path = checkpoint, Path(checkpoint.path)
        self._header = {"format_version": FORMAT_VERSION, "key": f"{checkpoint.key}:{identity}"}
        self._due = 0.0
        self._failing = False

    def load(self) -> dict[str, Any] | None:
        """The saved arrays, if the run is to go on from them."""
        path, resume = self._path, self._checkpoint.resume
        if not path.exists():
            if resume:
                _log.warning("%s: no checkpoint yet, so the run starts from the beginning", path)
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                header = dict(json.loads(archive[_HEADER].item()))
                if not resume:
                    return None
                arrays = {name: archive[name] for name in archive.files}
        except _DAMAGE:
            raise CheckpointError(
                f"{path}: is cut short, damaged or no checkpoint; delete it or name another file"
            ) from None
        if header.get("format_version") != FORMAT_VERSION:
            raise CheckpointError(f"{path}: was written by a newer release; upgrade to resume it")
        if header != self._header:
            raise CheckpointError(f"{path}: belongs to a different case or method")
        return arrays

    def is_due(self) -> bool:
        return time.perf_counter() >= self._due

    def save(self, arrays: Mapping[str, Any]) -> None:
        """A failure keeps the earlier file and is only a warning, as the run can still deliver."""
        started, path = time.perf_counter(), self._path
        staged = path.with_name(f".{path.name}.{uuid.uuid4().hex}.tmp")
        contents: dict[str, Any] = {**arrays, _HEADER: json.dumps(self._header)}
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            try:
                with staged.open("xb") as file:
                    np.savez(file, **contents)
                    file.flush()
                    os.fsync(file.fileno())
                staged.replace(path)
            finally:
                staged.unlink(missing_ok=True)
            self._failing = False
        except OSError as error:
            if not self._failing:
                _log.warning("%s: the checkpoint could not be written (%s); going on", path, error)
            self._failing = True
        now = time.perf_counter()
        self._due = now + max(self._checkpoint.interval_s, (now - started) / _MOST_TIME_SHARE)
