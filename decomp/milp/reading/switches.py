"""Semi-continuous variables, SOS and indicator constraints as linear rows with binary switches."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from decomp.milp.bounds import with_implied_bounds
from decomp.milp.extension import Extension
from decomp.milp.matrices import Milp
from decomp.milp.reading.draft import Draft, Indicator, OrderedSet
from decomp.milp.reading.remarks import quoted

# A switch may be off by a millionth, which lets that share of its coefficient through.
_LARGEST_COEFFICIENT = 1e5


def with_switches(milp: Milp, draft: Draft) -> Milp:
    """The model's linear part with the rest of it, in further rows and variables.

    The row of an indicator is emptied, and those that replace it take its name.
    """
    if not (draft.semicontinuous or draft.indicators or draft.ordered_sets):
        return milp
    switches = _Switches(milp, draft)
    for column in sorted(draft.semicontinuous):
        switches.add_semicontinuous(column, milp.lower[column], milp.upper[column])
    for indicator in draft.indicators:
        switches.add_indicator(indicator, milp)
    for ordered_set in draft.ordered_sets:
        switches.add_ordered_set(ordered_set)
    return switches.extension.milp()


class _Switches:
    def __init__(self, milp: Milp, draft: Draft) -> None:
        self._refusal, self._names = draft.remarks.refusal, milp.names
        relaxed = _relaxed(milp, draft)
        self.extension = Extension(relaxed)
        lower = np.where(relaxed.lower < -_LARGEST_COEFFICIENT, -np.inf, relaxed.lower)
        upper = np.where(relaxed.upper > _LARGEST_COEFFICIENT, np.inf, relaxed.upper)
        rows = np.arange(len(milp.row_names))
        implied = with_implied_bounds(replace(relaxed, lower=lower, upper=upper), rows)
        self._lower = np.maximum(implied.lower, relaxed.lower)
        self._upper = np.minimum(implied.upper, relaxed.upper)

    def add_semicontinuous(self, column: int, lower: float, upper: float) -> None:
        if lower <= 0 <= upper:
            return
        name = self._names[column]
        feature, on = f"the semi-continuous variable {quoted(name)}", self.extension.add_variable()
        self._imply(feature, [on], 0, {column: 1.0}, 0.0, 0.0)
        self._imply(feature, [on], 1, {column: 1.0}, lower, upper)

    def add_indicator(self, indicator: Indicator, milp: Milp) -> None:
        row, column, value = indicator
        name, entries = milp.row_names[row], slice(*milp.matrix.indptr[row : row + 2])
        feature = f"the indicator constraint {quoted(name)}"
        if not milp.integer[column] or milp.lower[column] < 0 or milp.upper[column] > 1:
            raise self._refusal(f"{feature} needs {quoted(milp.names[column])} to be binary")
        columns, numbers = milp.matrix.indices[entries].tolist(), milp.matrix.data[entries]
        terms = dict(zip(columns, numbers, strict=True))
        self._imply(feature, [column], value, terms, milp.row_lower[row], milp.row_upper[row], name)

    def add_ordered_set(self, ordered_set: OrderedSet) -> None:
        name, width, weights = ordered_set
        feature = f"the SOS constraint {quoted(name)}"
        if width not in (1, 2):
            raise self._refusal(f"{feature} is of type {width}; only 1 and 2 are supported")
        # A .dec file may list the set, so a free row bears its name.
        self.extension.add_row({}, -np.inf, np.inf, name)
        members = sorted(weights, key=weights.__getitem__)
        if len(members) <= width:
            return
        # Each switch frees one run of neighbours.
        runs = [self.extension.add_variable() for _ in members[width - 1 :]]
        for at, column in enumerate(members):
            self._imply(feature, runs[max(at - width + 1, 0) : at + 1], 0, {column: 1.0}, 0.0, 0.0)
        self.extension.add_row(dict.fromkeys(runs, 1.0), -np.inf, 1.0)

    def _imply(
        self,
        feature: str,
        switches: Sequence[int],
        value: int,
        terms: dict[int, float],
        lower: float,
        upper: float,
        name: str | None = None,
    ) -> None:
        """Keep a sum between limits while the sum of some switches, 0 or 1, has this value."""
        for sign, side in ((1.0, upper), (-1.0, -lower)):
            if side == np.inf:
                continue
            row = {column: sign * number for column, number in terms.items()}
            most = {
                column: number * (self._upper if number > 0 else self._lower)[column]
                for column, number in row.items()
            }
            excess = sum(most.values()) - side
            if excess <= 0:
                continue
            if excess > _LARGEST_COEFFICIENT:
                widest = max(most, key=most.__getitem__, default=switches[0])
                raise self._refusal(
                    f"{feature} is supported only where bounds keep its terms within "
                    f"{_LARGEST_COEFFICIENT:,.0f}; tighten those of {quoted(self._names[widest])}"
                )
            for switch in switches:
                row[switch] = row.get(switch, 0.0) + (excess if value else -excess)
            self.extension.add_row(row, -np.inf, side + excess * value, name)


def _relaxed(milp: Milp, draft: Draft) -> Milp:
    """What holds however the switches stand."""
    columns, rows = sorted(draft.semicontinuous), [row for row, _, _ in draft.indicators]
    lower, upper = milp.lower.copy(), milp.upper.copy()
    lower[columns], upper[columns] = np.minimum(lower[columns], 0), np.maximum(upper[columns], 0)
    row_lower, row_upper, matrix = milp.row_lower.copy(), milp.row_upper.copy(), milp.matrix.copy()
    row_lower[rows], row_upper[rows] = -np.inf, np.inf
    for row in rows:
        matrix.data[slice(*matrix.indptr[row : row + 2])] = 0.0
    matrix.eliminate_zeros()
    return replace(
        milp, matrix=matrix, row_lower=row_lower, row_upper=row_upper, lower=lower, upper=upper
    )
