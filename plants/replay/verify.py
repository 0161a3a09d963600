"""Replay a schedule that comes from a file or a table."""

from os import PathLike
from typing import TYPE_CHECKING

from plants.case import Case
from plants.inputs.schedules import read_set_points
from plants.replay.verdict import Verdict, replay

if TYPE_CHECKING:
    import pandas as pd


def verify(case: Case, schedule: "str | PathLike[str] | pd.DataFrame") -> Verdict:
    """Replay the set-points of any schedule through the nonlinear physics.

    Raises:
        InputError: The schedule cannot be read, or does not fit the case.
    """
    return replay(case, read_set_points(case, schedule)).verdict
