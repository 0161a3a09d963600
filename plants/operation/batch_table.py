"""``batch.csv``: a row for each run, kept true to the folders beside it."""

import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import pandas as pd

from plants.files import write_together
from plants.tables.formulas import as_text, from_text

Row = dict[str, Any]

FIGURES = ("profit", "bound", "gap", "hydrogen_nm3", "energy_mwh", "starts", "seconds")
_COLUMNS = ("run", "case", "start", "status", *FIGURES, "message", "fingerprint")
_FREE_TEXTS = ("run", "case", "message")

_EARLIER = "from an earlier batch"
_MOST_TIME_SHARE = 0.1


class BatchTable:
    """Until a run of these ``names`` is done again, its row is that of the earlier batch."""

    def __init__(self, folder: Path, names: list[str]) -> None:
        self._folder, self._names = folder, names
        self._earlier, self._rows = _read(folder / "batch.csv"), dict[str, Row]()
        self._due_s = 0.0

    def earlier(self, name: str) -> Row | None:
        return self._earlier.get(name)

    def add(self, row: Row) -> None:
        """A long table is not rewritten for every row."""
        self._rows[row["run"]] = row
        if (began_s := time.perf_counter()) >= self._due_s:
            self.write()
            if (took_s := time.perf_counter() - began_s) > 0.05:
                self._due_s = began_s + took_s / _MOST_TIME_SHARE

    def write(self) -> pd.DataFrame:
        earlier = {name: row | {"message": _EARLIER} for name, row in self._earlier.items()}
        known = earlier | self._rows
        rows = [known[name] for name in self._names if name in known]
        if len(self._rows) < len(self._names):
            own = set(self._names)
            rows += [row for name, row in earlier.items() if name not in own]
        table = pd.DataFrame(rows, columns=_COLUMNS).astype({"starts": "Int64"})
        if self._rows:
            texts = {name: table[name].map(as_text) for name in _FREE_TEXTS}
            write_together(self._folder, {"batch.csv": table.assign(**texts).to_csv(index=False)})
        return table


def _read(path: Path) -> dict[str, Row]:
    """The runs that have results. A table that cannot be read has none."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        table = pd.read_csv(path, dtype=str, keep_default_na=False)
        for name in _FREE_TEXTS:
            table[name] = table[name].map(from_text)
        for name in FIGURES:
            table[name] = table[name].replace("", "nan").map(float)
        rows: list[Any] = (
            table.astype({"starts": "Int64"}).dropna(subset="profit").to_dict("records")
        )
        return {row["run"]: row for row in rows}
    return {}
