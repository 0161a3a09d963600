"""Split a programme into blocks, given the rows of each."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy

from decomp.milp.bounds import broken_empty_rows, with_implied_bounds
from decomp.milp.extension import Extension, is_auxiliary
from decomp.milp.matrices import Milp


class Part(NamedTuple):
    """A block's programme, and what its variables add to the linking rows."""

    name: str
    milp: Milp
    usage: Any


def split(
    milp: Milp, listed: Mapping[str, Sequence[int]]
) -> tuple[list[Part], list[float], list[str]]:
    """The blocks, and the right-hand side and the sense of each linking row."""
    rows, linking = _assigned_rows(milp, listed)
    # Blocks do not see the linking rows, and may be unbounded without them.
    milp = with_implied_bounds(milp, linking)
    columns = {name: _columns_of(milp, own) for name, own in rows.items()}
    columns |= _master_columns(milp, columns)

    # One column for each variable of each block. The first copy carries its cost and its usage.
    originals = np.concatenate([*columns.values()])
    first = np.unique(originals, return_index=True)[1][originals]
    is_first = first == np.arange(originals.size)
    copies = np.flatnonzero(~is_first)
    identity = scipy.sparse.eye_array(originals.size, format="csr")
    usage, rhs, senses = _one_sided(milp, linking)
    usage = scipy.sparse.vstack(
        [usage[:, originals] * is_first, identity[copies] - identity[first[copies]]]
    )
    rhs, senses = [*rhs, *[0.0] * copies.size], [*senses, *["="] * copies.size]
    if not rhs:
        usage, rhs, senses = scipy.sparse.csr_array((1, originals.size)), [0.0], ["<="]

    parts: list[Part] = []
    usage, end = scipy.sparse.csc_array(usage), 0
    usage.eliminate_zeros()
    for name, own in columns.items():
        begin, end = end, end + own.size
        part, own_usage = milp.part(rows.get(name, []), own), usage[:, begin:end].tocsr()
        objective = np.where(is_first[begin:end], part.objective, 0.0)
        # The constant is shared out, so that equal blocks stay equal.
        part = replace(part, objective=objective, offset=milp.offset / len(columns))
        if not own.size:
            # Its rows cannot hold, which a solver finds only if there is a variable.
            extension = Extension(part)
            extension.add_variable(0.0, 0.0)
            part, own_usage = extension.milp(), scipy.sparse.csr_array((len(rhs), 1))
        parts.append(Part(name, part, own_usage))
    return parts, rhs, senses


def _assigned_rows(milp: Milp, listed: Mapping[str, Sequence[int]]) -> tuple[dict[str, Any], Any]:
    """The rows of each block that has any with a meaning, and the linking rows.

    Both are in the model's order, so that blocks that are alike get equal arrays.
    """
    rows = {name: list(own) for name, own in listed.items()}
    _add_auxiliary_rows(milp, rows)
    is_linking, broken = np.ones(len(milp.row_names), bool), broken_empty_rows(milp)
    for own in rows.values():
        is_linking[own] = False
    # No price can mend a row without variables. As a block, it is found infeasible at once.
    for row in np.flatnonzero(is_linking & broken)[:1]:
        rows[f"row {milp.row_names[row]}"], is_linking[row] = [row], False
    meaningful = broken | (np.diff(milp.matrix.indptr) > 0)
    kept = {name: sorted(row for row in own if meaningful[row]) for name, own in rows.items()}
    return {name: own for name, own in kept.items() if own}, np.flatnonzero(is_linking)


def _add_auxiliary_rows(milp: Milp, rows: dict[str, list[int]]) -> None:
    """Each joins the first block that has all of its variables, but for those in no block yet."""
    auxiliary = [row for row, name in enumerate(milp.row_names) if is_auxiliary(name)]
    if not auxiliary:
        return
    order = {name: number for number, name in enumerate(rows)}
    holders: list[set[str]] = [set() for _ in milp.names]
    for name, own in rows.items():
        for column in _columns_of(milp, own):
            holders[column].add(name)
    for row in auxiliary:
        columns = milp.matrix.indices[slice(*milp.matrix.indptr[row : row + 2])]
        placed = [holders[at] for at in columns if holders[at] or not is_auxiliary(milp.names[at])]
        if placed and (common := set.intersection(*placed)):
            name = min(common, key=order.__getitem__)
            rows[name].append(row)
            for column in columns:
                holders[column].add(name)


def _columns_of(milp: Milp, rows: Sequence[int]) -> Any:
    return np.unique(milp.matrix[rows].indices)


def _master_columns(milp: Milp, columns: Mapping[str, Any]) -> dict[str, Any]:
    """The variables that are in no block, with the continuous ones apart from the integers."""
    loose = np.ones(len(milp.names), bool)
    for own in columns.values():
        loose[own] = False
    kinds = {"master": loose & ~milp.integer, "master integers": loose & milp.integer}
    return {name: np.flatnonzero(kind) for name, kind in kinds.items() if kind.any()}


def _one_sided(milp: Milp, linking: Any) -> tuple[Any, list[float], list[str]]:
    """The linking rows, with each range as two rows."""
    found = []
    for row in linking.tolist():
        lower, upper = milp.row_lower[row], milp.row_upper[row]
        sides = [(upper, "=")] if lower == upper else [(lower, ">="), (upper, "<=")]
        found += [(row, side, sense) for side, sense in sides if np.isfinite(side)]
    positions = np.array([row for row, _, _ in found], int)
    return milp.matrix[positions], [side for _, side, _ in found], [sense for *_, sense in found]
