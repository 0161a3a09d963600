"""The rows that link the units: in each step, they draw no more than the supply."""

from collections.abc import Sequence

import numpy as np

from decomp import Block, Problem
from plants.case import Case
from plants.polish.interior import TOLERANCE


def supply_problem(case: Case, blocks: Sequence[Block], exact_pricing: bool) -> Problem:
    """The problem of maximising the profit of a case's units, given as blocks."""
    unit_mw = float(np.mean([unit.rectifier_limit_mw for unit in case.units]))
    # A step with little power needs steep prices, so its row gets a smaller scale.
    share = np.clip(case.available_mw / (len(blocks) * unit_mw), 1e-3, 1.0)
    return Problem(
        blocks,
        case.available_mw,
        maximize=True,
        exact_pricing=exact_pricing,
        row_scale=unit_mw * share**0.25,
        tolerance=TOLERANCE * unit_mw,
    )
