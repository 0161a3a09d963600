"""A programme from an MPS or LP file, and back.

HiGHS writes files but does not read them here: its readers pass over the sense, constants, misspelt
names and whole columns in silence, and differently from release to release.
"""

import os
from pathlib import Path
from typing import Any

import highspy
import numpy as np

from decomp.milp.bounds import broken_empty_rows
from decomp.milp.highs import loaded_highs
from decomp.milp.matrices import Milp
from decomp.milp.reading.lp import read_lp
from decomp.milp.reading.mps import read_mps
from decomp.milp.reading.remarks import Remarks, quoted
from decomp.milp.reading.switches import with_switches

_READERS = {".mps": read_mps, ".lp": read_lp}


def read_model(path: Path) -> tuple[Milp, bool, tuple[str, ...]]:
    """A programme from an MPS or LP file, whether it is maximised, and warnings."""
    reader = _READERS.get(Path(path.name.lower().removesuffix(".gz")).suffix)
    if reader is None:
        raise ValueError(f"{path}: the name of a model must end in .mps, .lp, .mps.gz or .lp.gz")
    draft = reader(path)
    milp = with_switches(draft.finish(), draft)
    _doubt_rows(milp, draft.remarks)
    _ask_highs(milp, draft.remarks)
    return milp, draft.maximize, draft.remarks.doubts


def _doubt_rows(milp: Milp, remarks: Remarks) -> None:
    for row in np.flatnonzero(milp.row_lower > milp.row_upper):
        remarks.doubt("the range of row {} is empty", quoted(milp.row_names[row]))
    for row in np.flatnonzero(broken_empty_rows(milp)):
        remarks.doubt("row {} has no variables, and cannot hold", quoted(milp.row_names[row]))


def _ask_highs(milp: Milp, remarks: Remarks) -> None:
    """Pass on what HiGHS has to say as it loads the model, such as that it drops tiny entries."""

    def listen(event: Any) -> None:
        level, _, message = event.message.partition(":")
        if level in ("WARNING", "ERROR"):
            remarks.doubt("HiGHS: {}", " ".join(message.split()))

    highs, matrix = highspy.Highs(), milp.matrix
    highs.setOptionValue("log_to_console", False)
    # Older releases call back only if the log goes somewhere.
    highs.setOptionValue("log_file", os.devnull)
    highs.cbLogging.subscribe(listen)
    # Crossed bounds have been reported by name, which HiGHS would repeat by number.
    lower, row_lower = (
        np.minimum(milp.lower, milp.upper),
        np.minimum(milp.row_lower, milp.row_upper),
    )
    highs.addVars(lower.size, lower, milp.upper)
    arrays = matrix.indptr[:-1], matrix.indices, matrix.data
    highs.addRows(row_lower.size, row_lower, milp.row_upper, matrix.nnz, *arrays)
    highs.setOptionValue("log_file", "")
    highs.clear()


def write_model(milp: Milp, maximize: bool, path: Path) -> None:
    """Write an MPS file."""
    failed = loaded_highs(milp, maximize).writeModel(str(path)) == highspy.HighsStatus.kError
    # HiGHS does not notice a full disk.
    if failed or not path.read_bytes().rstrip().endswith(b"ENDATA"):
        raise OSError(f"{path.parent}: the model could not be written; is the disk full?")
