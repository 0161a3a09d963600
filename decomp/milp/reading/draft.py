"""A model while its file is read, and the rules that MPS and LP files have in common."""

import math
from array import array
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from decomp.milp.bounds import with_whole_bounds
from decomp.milp.matrices import Milp
from decomp.milp.reading.remarks import Remarks, quoted
from decomp.problem import Array

# Writers spell infinity as 1e20, 1e30 or 1e100.
INFINITE = 1e20
# HiGHS refuses a matrix with such an entry.
_HUGE = 1e15


class Indicator(NamedTuple):
    """A row that holds only while a binary variable has this value."""

    row: int
    column: int
    value: int


class OrderedSet(NamedTuple):
    """At most ``width`` variables are not zero, and they are neighbours by their weights."""

    name: str
    width: int
    weights: dict[int, float]


class Draft:
    """Rows and columns in the order of the file. The objective is one of the free rows.

    A bound is NaN until the file gives it.
    """

    def __init__(self, path: Path) -> None:
        self.remarks = Remarks(path)
        self.maximize, self.offset = False, 0.0
        self.objective_row: int | None = None
        self.columns: dict[str, int] = {}
        self.lower, self.upper, self.integer = array("d"), array("d"), array("b")
        self.row_names: list[str] = []
        self.row_lower, self.row_upper = array("d"), array("d")
        self.entry_rows, self.entry_columns, self.entries = array("i"), array("i"), array("d")
        self.semicontinuous: set[int] = set()
        self.indicators: list[Indicator] = []
        self.ordered_sets: list[OrderedSet] = []

    def add_row(self, name: str, lower: float = -math.inf, upper: float = math.inf) -> int:
        self.row_names.append(name)
        self.row_lower.append(lower)
        self.row_upper.append(upper)
        return len(self.row_names) - 1

    def add_column(self, name: str, integer: bool = False) -> int:
        self.columns[name] = column = len(self.columns)
        self.lower.append(math.nan)
        self.upper.append(math.nan)
        self.integer.append(integer)
        return column

    def mentioned(self, name: str) -> int:
        """The column of a name that is given a bound or a type."""
        if name in self.columns:
            return self.columns[name]
        self.remarks.doubt(
            "variable {} is in no row and has no cost; is it misspelt?", quoted(name)
        )
        return self.add_column(name)

    def set_bounds(self, name: str, lower: float | None, upper: float | None) -> None:
        column = self.mentioned(name)
        for bounds, value in ((self.lower, lower), (self.upper, upper)):
            if value is not None:
                if abs(bounds[column]) < INFINITE and bounds[column] != value:
                    message = "the bound {:g} of {} replaces its bound {:g}"
                    self.remarks.doubt(message, value, quoted(name), bounds[column])
                bounds[column] = value

    def number(self, word: str) -> float:
        try:
            value = float(word)
        except ValueError:
            try:
                # Fortran marks an exponent with a D.
                value = float(word.upper().replace("D", "E"))
            except ValueError:
                value = math.nan
        if math.isnan(value):
            raise self.remarks.refusal(f"{quoted(word)} is not a number")
        return value

    def add_member(self, name: str, weight: str) -> None:
        """Add a variable to the latest ordered set."""
        if not self.ordered_sets:
            raise self.remarks.refusal("an SOS constraint must begin with its type, S1 or S2")
        self.ordered_sets[-1].weights[self.mentioned(name)] = self.number(weight)

    def finish(self) -> Milp:
        """The linear part of the model. Entries in one place are summed, and free rows emptied."""
        self.remarks.line = 0
        if not self.columns:
            raise self.remarks.refusal("the model has no variables")
        names, row_names = tuple(self.columns), tuple(self.row_names)
        places = np.asarray(self.entry_rows), np.asarray(self.entry_columns)
        shape = len(row_names), len(names)
        matrix = sparse.csr_array((np.asarray(self.entries), places), shape=shape)
        matrix.sum_duplicates()
        del places, self.entry_rows, self.entry_columns, self.entries
        objective = np.zeros(len(names))
        if self.objective_row is not None:
            objective = matrix[[self.objective_row]].toarray()[0]
        row_lower, row_upper = _with_infinity(self.row_lower), _with_infinity(self.row_upper)
        free = (row_lower == -np.inf) & (row_upper == np.inf)
        matrix.data[np.repeat(free, np.diff(matrix.indptr))] = 0.0
        matrix.eliminate_zeros()
        milp = Milp(
            objective, self.offset, matrix, row_lower, row_upper, *self._bounds(names),
            np.array(self.integer, bool), names, row_names,
        )  # fmt: skip
        self._check_numbers(milp)
        milp = with_whole_bounds(milp)
        for column in set(np.flatnonzero(milp.lower > milp.upper)) - self.semicontinuous:
            self.remarks.doubt("the bounds of {} leave it no value", quoted(names[column]))
        return milp

    def _bounds(self, names: tuple[str, ...]) -> tuple[Array, Array]:
        lower, upper = _with_infinity(self.lower), _with_infinity(self.upper)
        for column in np.flatnonzero(np.isnan(lower) & (upper < 0)):
            lower[column] = -np.inf
            self.remarks.doubt(
                "{} has a negative upper bound and no lower bound, which is taken to be minus "
                "infinity instead of 0",
                quoted(names[column]),
            )
        return np.where(np.isnan(lower), 0.0, lower), np.where(np.isnan(upper), np.inf, upper)

    def _check_numbers(self, milp: Milp) -> None:
        matrix, refusal = milp.matrix, self.remarks.refusal
        if not abs(milp.offset) < INFINITE:
            raise refusal(f"the objective's constant is {milp.offset:g}")
        for column in np.flatnonzero(~(np.abs(milp.objective) < INFINITE)):
            raise refusal(f"the cost of {quoted(milp.names[column])} is {milp.objective[column]:g}")
        for entry in np.flatnonzero(~(np.abs(matrix.data) < _HUGE)):
            row = milp.row_names[np.searchsorted(matrix.indptr, entry, "right") - 1]
            raise refusal(
                f"the coefficient of {quoted(milp.names[matrix.indices[entry]])} in row "
                f"{quoted(row)} is {matrix.data[entry]:g}; its size must be under {_HUGE:g}"
            )
        for kind, names, lower, upper in (
            ("variable", milp.names, milp.lower, milp.upper),
            ("row", milp.row_names, milp.row_lower, milp.row_upper),
        ):
            for at in np.flatnonzero(~((lower < np.inf) & (upper > -np.inf))):
                raise refusal(f"{kind} {quoted(names[at])} is required to be infinite")


def _with_infinity(numbers: Any) -> Array:
    values = np.asarray(numbers) + 0.0
    return np.where(np.abs(values) >= INFINITE, np.copysign(np.inf, values), values)
