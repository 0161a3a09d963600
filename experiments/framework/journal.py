"""Finished runs, one file each, so that a study can resume and two studies can share a run."""

import hashlib
import json
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plants.files import write_together

Row = dict[str, Any]

# With --fresh, a run that an earlier study of the same command saved is fresh already.
_COMMAND_STARTED_S = time.time()


class OtherSettingsError(Exception):
    """A saved result comes from other data, code or hardware, and must not be mixed in."""


class Journal:
    """Saves runs in ``folder``. With ``fresh``, those of earlier commands count as missing."""

    def __init__(self, folder: Path, settings: Mapping[str, Any], fresh: bool = False) -> None:
        self.settings = dict(settings)
        self._folder, self._fresh = folder, fresh

    def rows(self, run: str) -> list[Row] | None:
        """The rows saved for a run, if any."""
        record = self.load(self._path(run))
        return None if record is None else record["rows"]

    def save(self, run: str, rows: list[Row]) -> list[Row]:
        """Returns the rows as they will be read back, so a resumed table is like any other."""
        record = {"run": run, "saved_s": time.time(), "settings": self.settings, "rows": rows}
        text = json.dumps(record, default=lambda value: value.tolist())
        write_together(self._folder, {self._path(run).name: text})
        return json.loads(text)["rows"]

    def load(self, path: Path) -> dict[str, Any] | None:
        """A file's record, or ``None`` if it is missing, damaged, or to be replaced.

        Raises:
            OtherSettingsError: The record has other settings.
        """
        try:
            record = json.loads(path.read_bytes())
            saved = dict(record["settings"])
        except (FileNotFoundError, KeyError, TypeError, ValueError):
            return None
        if self._fresh and record.get("saved_s", 0.0) < _COMMAND_STARTED_S:
            return None
        differences = [
            f"{key} was {saved.get(key)!r}, now {value!r}"
            for key, value in self.settings.items()
            if saved.get(key) != value
        ]
        if differences:
            raise OtherSettingsError(f"{path} has other settings ({'; '.join(differences)})")
        return record

    def _path(self, run: str) -> Path:
        return self._folder / f"{hashlib.sha256(run.encode()).hexdigest()[:16]}.json"
