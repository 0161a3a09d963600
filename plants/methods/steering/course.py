"""A plan that is kept up to date from step to step."""

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.dispatch.prices import ShadowPrices, row_prices, shadow_prices
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import Plant
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE, TEMPERATURE, TRAJECTORY_ROWS
from plants.results.result import Result


class Course:
    """What the units mean to do from the present step on, and at which prices.

    Attributes:
        trajectories: By (unit, row, step).
    """

    _remembered = ("trajectories", "shadow")

    def __init__(self, units: int) -> None:
        self.trajectories: Array = np.zeros((units, TRAJECTORY_ROWS, 1))
        self.shadow = ShadowPrices(np.full(1, np.nan), np.full(1, np.nan))

    def adopt(self, plan: Result) -> None:
        points, trace = plan.replay.set_points, plan.replay.trace
        rows = {
            STATE: points.state, FLOW: np.abs(trace.hydrogen_nm3_h), STACK: points.stack_mw,
            HEAT: points.heating_mw - points.cooling_mw, POWER: plan.replay.power_mw,
            TEMPERATURE: trace.end_c,
        }  # fmt: skip
        self.trajectories = np.stack([rows[row] for row in sorted(rows)], axis=1)
        self.shadow = plan.shadow

    def move(self, passed: int, steps: int) -> None:
        """Drop the steps that have passed, and cut or lengthen the rest by its last step."""
        kept = np.arange(passed, passed + steps)
        self.trajectories = self.trajectories.take(kept, axis=2, mode="clip")
        self.shadow = ShadowPrices(*(own.take(kept, mode="clip") for own in self.shadow))

    def quote(self, case: Case, plant: Plant) -> Quote:
        return plant.coupling.quote(row_prices(case, self.shadow), None)

    def keep(self, case: Case, quote: Quote) -> None:
        self.shadow = shadow_prices(case, quote.prices)
