"""Problems as a model file with a ``.dec`` file beside it."""

import os
import re
import tempfile
import warnings
from collections.abc import Iterable
from dataclasses import replace
from os import PathLike
from pathlib import Path

from decomp.milp.block import MilpBlock
from decomp.milp.dec import dec_text, read_dec
from decomp.milp.monolithic import Monolith
from decomp.milp.reading.splitting import split
from decomp.milp.solvers import SolverName
from decomp.problem import Problem


def read(
    model_file: str | PathLike[str],
    dec_file: str | PathLike[str],
    *,
    solver: SolverName = "highs",
    time_limit_s: float | None = None,
) -> Problem:
    """A problem of `MilpBlock`s from an ``.mps`` or ``.lp`` file and a ``.dec`` file.

    A variable in several blocks is copied into each, with rows that keep the copies equal.
    Variables in linking rows alone form the last blocks: ``master`` for the continuous ones, and
    ``master integers``. What is doubtful in a file gives a `UserWarning`.

    Raises:
        ValueError: A file is missing or wrong, or uses a feature that is not supported.
    """
    from decomp.milp.model_files import read_model

    for path in map(Path, (model_file, dec_file)):
        if not path.is_file():
            raise ValueError(f"{path}: no such file")
    milp, maximize, doubts = read_model(Path(model_file))
    _warn(doubts)
    rows, doubts = read_dec(Path(dec_file), milp)
    _warn(doubts)
    parts, rhs, senses = split(milp, rows)
    blocks = [
        MilpBlock(part, usage, maximize, name, solver, time_limit_s) for name, part, usage in parts
    ]
    return Problem(blocks, rhs, senses)


def _warn(doubts: Iterable[str]) -> None:
    for doubt in doubts:
        warnings.warn(doubt, stacklevel=3)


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
