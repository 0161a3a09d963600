"""Auxiliary variables and rows, for what a model states in other ways than by linear rows."""

import re

import numpy as np
import scipy

from decomp.milp.matrices import Milp

# With a space and over eight letters, it is no name in an MPS or LP file.
_AUXILIARY = re.compile(r"auxiliary \d+")


def is_auxiliary(name: str) -> bool:
    """Whether a variable or row was added to a model, and is not its author's."""
    return _AUXILIARY.fullmatch(name) is not None


class Extension:
    """Collects integer variables without cost, and rows, to follow those of a programme."""

    def __init__(self, milp: Milp) -> None:
        self._milp = milp
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._rows: list[dict[int, float]] = []
        self._row_lower: list[float] = []
        self._row_upper: list[float] = []
        self._row_names: list[str] = []

    def add_variable(self, lower: float = 0.0, upper: float = 1.0) -> int:
        self._lower.append(lower)
        self._upper.append(upper)
        return len(self._milp.names) + len(self._lower) - 1

    def add_row(
        self, terms: dict[int, float], lower: float, upper: float, name: str | None = None
    ) -> None:
        self._row_names.append(name or f"auxiliary {len(self._rows)}")
        self._rows.append({column: terms[column] for column in sorted(terms) if terms[column]})
        self._row_lower.append(lower)
        self._row_upper.append(upper)

    def milp(self) -> Milp:
        milp, added, old = self._milp, len(self._lower), self._milp.matrix
        if not (added or self._rows):
            return milp
        numbers = [number for row in self._rows for number in row.values()]
        columns = np.array([column for row in self._rows for column in row], old.indices.dtype)
        ends = old.nnz + np.cumsum([len(row) for row in self._rows], dtype=old.indptr.dtype)
        matrix = scipy.sparse.csr_array(
            (np.r_[old.data, numbers], np.r_[old.indices, columns], np.r_[old.indptr, ends]),
            shape=(old.shape[0] + len(self._rows), old.shape[1] + added),
        )
        return Milp(
            np.r_[milp.objective, np.zeros(added)],
            milp.offset,
            matrix,
            np.r_[milp.row_lower, self._row_lower],
            np.r_[milp.row_upper, self._row_upper],
            np.r_[milp.lower, self._lower],
            np.r_[milp.upper, self._upper],
            np.r_[milp.integer, np.ones(added, bool)],
            (*milp.names, *(f"auxiliary {number}" for number in range(added))),
            (*milp.row_names, *self._row_names),
        )
