"""Solve a case by every method, and check that the answers can all be true."""

from collections.abc import Sequence
from itertools import permutations

import pandas as pd

from plants.results.result import Result

# The most that the linearised model may be off, and that an estimated bound may be too low, as
# shares of the largest turnover among the results.
LINEARISATION_ALLOWANCE = 0.02
ESTIMATE_ALLOWANCE = 0.002

_SOLVER_ALLOWANCE = 1e-5


def comparison(results: Sequence[Result]) -> pd.DataFrame:
    """One column per method."""
    rows = ("status", "profit", "model_profit", "bound", "bound_kind", "gap", "seconds")
    return pd.DataFrame(
        {
            result.method: {name: getattr(result, name) for name in rows}
            | dict(result.repair or {})
            for result in results
        }
    )


def contradictions(results: Sequence[Result]) -> list[str]:
    """Each way in which one result disproves another, or its own model. A poor result does not."""
    turnover = max(
        1.0,
        *(
            max(r.verdict.hydrogen_revenue, abs(r.verdict.power_cost), r.verdict.power_revenue)
            for r in results
        ),
    )
    found = []
    for bounding, other in permutations(results, 2):
        if bounding.bound is None:
            continue
        if bounding.model_profit is not None and other.model_profit is not None:
            label, profit, allowance = "model profit", other.model_profit, _SOLVER_ALLOWANCE
        else:
            linearised = bounding.model_profit is not None
            label, profit = "profit", other.profit + other.verdict.final_value
            allowance = LINEARISATION_ALLOWANCE if linearised else ESTIMATE_ALLOWANCE
        if profit > bounding.bound + allowance * turnover:
            found.append(
                f"the {label} of {other.method}, {profit:,.2f}, is above the bound of "
                f"{bounding.method}, {bounding.bound:,.2f}"
            )
    for result in results:
        promised, earned = result.model_profit, result.profit + result.verdict.final_value
        if promised is not None and promised > earned + LINEARISATION_ALLOWANCE * turnover:
            found.append(f"{result.method} promised {promised:,.2f}, but earns {earned:,.2f}")
    return found
