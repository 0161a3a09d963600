"""MPS and LP files, read and written by HiGHS."""

from pathlib import Path

import highspy
import numpy as np
from scipy import sparse

from decomp.milp.highs import loaded_highs, quiet_highs
from decomp.milp.matrices import Milp


def read_model(path: Path) -> tuple[Milp, bool]:
    """A programme from an MPS or LP file, and whether it is maximised."""
    highs = quiet_highs()
    if highs.readModel(str(path)) == highspy.HighsStatus.kError or not highs.getNumCol():
        raise ValueError(f"{path}: not a model in MPS or LP format, with a name that ends so")
    highs.ensureColwise()
    model = highs.getLp()
    kinds = np.array([int(kind) for kind in model.integrality_] or [0] * model.num_col_)
    if highs.getHessianNumNz() or (kinds > 1).any():
        raise ValueError(f"{path}: quadratic terms and semi-continuous variables are not supported")
    arrays = model.a_matrix_.value_, model.a_matrix_.index_, model.a_matrix_.start_
    matrix = sparse.csc_array(arrays, shape=(model.num_row_, model.num_col_)).tocsr()
    bounds = model.row_lower_, model.row_upper_, model.col_lower_, model.col_upper_
    row_lower, row_upper, lower, upper = map(np.array, bounds)
    milp = Milp(
        np.array(model.col_cost_), model.offset_, matrix, row_lower, row_upper, lower, upper,
        kinds == 1, tuple(model.col_names_), tuple(model.row_names_),
    )  # fmt: skip
    return milp, model.sense_ == highspy.ObjSense.kMaximize


def write_model(milp: Milp, maximize: bool, path: Path) -> None:
    """Write an MPS file."""
    failed = loaded_highs(milp, maximize).writeModel(str(path)) == highspy.HighsStatus.kError
    # HiGHS does not notice a full disk.
    if failed or not path.read_bytes().rstrip().endswith(b"ENDATA"):
        raise OSError(f"{path.parent}: the model could not be written; is the disk full?")
