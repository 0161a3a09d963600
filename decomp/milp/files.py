"""Problems as a model file with a ``.dec`` file beside it."""

import os
import re
import tempfile
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from decomp.milp.block import MilpBlock
from decomp.milp.dec import dec_text, read_dec
from decomp.milp.matrices import Milp
from decomp.milp.monolithic import Monolith
from decomp.milp.solvers import SolverName
from decomp.problem import Problem

_MOST_BYTES = 2**31


def read(
    model_file: str | PathLike[str],
    dec_file: str | PathLike[str],
    *,
    solver: SolverName = "highs",
    time_limit_s: float | None = None,
) -> Problem:
    """A problem of `MilpBlock`s from an ``.mps`` or ``.lp`` file and a ``.dec`` file.

    A variable in several blocks is copied into each, with rows that keep the copies equal.
    Variables in linking rows alone form a last block, named ``master``.

    Raises:
        ValueError: A file is missing or wrong.
    """
    from decomp.milp.model_files import read_model

    for path in map(Path, (model_file, dec_file)):
        if not path.is_file():
            raise ValueError(f"{path}: no such file")
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"{path}: larger than the limit of {_MOST_BYTES // 2**30} GiB")
    milp, maximize = read_model(Path(model_file))
    rows = read_dec(Path(dec_file), milp.row_names)
    linking = np.setdiff1d(np.arange(len(milp.row_names)), np.concatenate([*rows.values()]))
    milp = _with_implied_bounds(milp, linking)
    columns = {label: np.unique(milp.matrix[own].indices) for label, own in rows.items()}
    loose = np.setdiff1d(np.arange(len(milp.names)), np.concatenate([*columns.values()]))
    rows["master"], columns["master"] = [], loose
    columns = {label: own for label, own in columns.items() if own.size}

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

    blocks: list[MilpBlock] = []
    usage, end = scipy.sparse.csc_array(usage), 0
    for label, own in columns.items():
        begin, end = end, end + own.size
        part = milp.part(rows[label], own)
        objective, offset = part.objective * is_first[begin:end], 0.0 if blocks else milp.offset
        part = replace(part, objective=objective, offset=offset)
        blocks.append(
            MilpBlock(part, usage[:, begin:end].tocsr(), maximize, label, solver, time_limit_s)
        )
    return Problem(blocks, rhs, senses)


def _one_sided(milp: Milp, linking: Any) -> tuple[Any, list[float], list[str]]:
    """The linking rows, with each range as two rows."""
    found = []
    for row in linking.tolist():
        lower, upper = milp.row_lower[row], milp.row_upper[row]
        sides = [(upper, "=")] if lower == upper else [(lower, ">="), (upper, "<=")]
        found += [(row, side, sense) for side, sense in sides if np.isfinite(side)]
    positions = np.array([row for row, _, _ in found], int)
    return milp.matrix[positions], [side for _, side, _ in found], [sense for *_, sense in found]


def _with_implied_bounds(milp: Milp, linking: Any) -> Milp:
    """Replace infinite bounds by those that the linking rows imply, as blocks do not see them."""
    lower, upper = milp.lower.copy(), milp.upper.copy()
    for row in linking.tolist() * 2:
        entries = slice(*milp.matrix.indptr[row : row + 2])
        kept = milp.matrix.data[entries] != 0
        at, numbers = milp.matrix.indices[entries][kept], milp.matrix.data[entries][kept]
        for signed, side in ((numbers, milp.row_upper[row]), (-numbers, -milp.row_lower[row])):
            least = signed * np.where(signed > 0, lower[at], upper[at])
            infinite = np.isinf(least)
            finite = np.where(infinite, 0.0, least)
            limit = (side - finite.sum() + finite) / signed
            usable = (infinite.sum() - infinite == 0) & np.isfinite(side)
            for bounds, chosen in ((upper, signed > 0), (lower, signed < 0)):
                chosen = chosen & usable & np.isinf(bounds[at])
                bounds[at[chosen]] = limit[chosen]
    return replace(milp, lower=lower, upper=upper)


def write(problem: Problem, model_file: str | PathLike[str]) -> None:
    """Write a problem of `MilpBlock`s as an ``.mps`` file, and a ``.dec`` file of the same stem.

    Names become ``b<block>_<name>`` in letters, digits and underscores, which every solver reads.
    """
    from decomp.milp.model_files import write_model

    path, whole = Path(model_file), Monolith(problem)
    if path.suffix != ".mps":
        raise ValueError(f"{path}: the name must end in .mps")
    numbered = list(enumerate(whole.blocks, start=1))
    rows = [_plain(number, block._milp.row_names) for number, block in numbered]
    names = [name for number, block in numbered for name in _plain(number, block.variables)]
    linking = [f"link_{row}" for row in range(problem.rhs.size)]
    row_names = (*(name for own in rows for name in own), *linking)
    milp = replace(whole.milp, names=tuple(names), row_names=row_names)
    with tempfile.TemporaryDirectory(dir=path.parent, prefix=".") as folder:
        staged = Path(folder) / "model.mps"
        write_model(milp, problem.maximize, staged)
        staged.with_suffix(".dec").write_text(dec_text(rows, linking), encoding="ascii")
        os.replace(staged.with_suffix(".dec"), path.with_suffix(".dec"))
        os.replace(staged, path)


def _plain(block: int, names: Iterable[str]) -> list[str]:
    plain = [f"b{block}_" + re.sub(r"[^A-Za-z0-9]+", "_", name).strip("_")[:80] for name in names]
    return (
        plain if len(set(plain)) == len(plain) else [f"{name}_{k}" for k, name in enumerate(plain)]
    )
