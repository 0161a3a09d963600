"""Save a rolling run as it goes, so that it can go on exactly where it was."""

import hashlib
import logging
import time
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from plants.case.case import Case
from plants.errors import InputError
from plants.files import write_together
from plants.operation.rolling.snapshot import archive, read_archive, snapshot
from plants.results.record import fingerprint

_log = logging.getLogger("plants")

FORMAT_VERSION = 1

_INTERVAL_S, _MOST_TIME_SHARE = 1.0, 0.05
_DAMAGE = (zipfile.BadZipFile, EOFError, KeyError, ValueError, TypeError, OSError, RuntimeError)


def run_key(case: Case, real: Case | None, settings: Any) -> str:
    """Of all that decides the committed steps. ``settings`` must have a faithful ``repr``."""
    cases = case, replace(case, site=case.forecast or case.site), real or case
    return hashlib.sha256(repr((*map(fingerprint, cases), settings)).encode()).hexdigest()


class Checkpoint:
    """With no path, it keeps nothing."""

    def __init__(self, path: Path | None = None, key: str = "", resume: bool = False) -> None:
        self._path, self._key, self._resume = path, key, resume
        self._due_s, self._failing = 0.0, False

    def load(self) -> dict[str, Any] | None:
        """The snapshot to go on from, if there is one.

        Raises:
            InputError: The file is damaged, or of another run.
        """
        if (path := self._path) is None or not self._resume:
            return None
        if not path.exists():
            _log.warning("%s: no checkpoint yet, so the run starts from the beginning", path)
            return None
        afresh = "to start afresh, do not resume"
        try:
            content = read_archive(path)
            version, key, saved = content["format_version"], content["key"], content["run"]
        except _DAMAGE:
            raise InputError(f"{path}: is cut short, damaged or no checkpoint; {afresh}") from None
        if version != FORMAT_VERSION:
            raise InputError(f"{path}: was written by another release; {afresh}")
        if key != self._key:
            raise InputError(f"{path}: belongs to a different case or settings; {afresh}")
        return saved

    def save(self, run: Any, last: bool = False) -> None:
        """Unless that was done just now. A failure is only a warning, as the run can go on."""
        began_s = time.perf_counter()
        if self._path is None or not (last or began_s >= self._due_s):
            return
        content = {"format_version": FORMAT_VERSION, "key": self._key, "run": snapshot(run)}
        try:
            write_together(self._path.parent, {self._path.name: archive(content)})
            self._failing = False
        except OSError as error:
            if not self._failing:
                words = "%s: the checkpoint could not be written (%s); going on"
                _log.warning(words, self._path, error)
            self._failing = True
        now_s = time.perf_counter()
        self._due_s = now_s + max(_INTERVAL_S, (now_s - began_s) / _MOST_TIME_SHARE)
