"""The units of a plant together, and the operations that recovery is made of."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from plants.block import POWER_SLACK_MW, UnitBlock
from plants.case import Array, Case, Indices, Mask
from plants.dp.actions import CAP, KNEE, PENALTY, PRICE, PRODUCTION_BONUS, REVENUE
from plants.dp.step import POWER, STATE
from plants.dp.tables import tabulate
from plants.parts import first_equals
from plants.polish.interior import polish
from plants.supply import supply_problem


class Candidate(NamedTuple):
    """Trajectories by (unit, row, step) that fit the supply on the step model.

    ``prices`` are the worth of one more MW in each step, with the units' states held.
    """

    trajectories: Array
    prices: Array
    profit: float


class Plant:
    """Everything that a worker needs to improve a schedule. Nothing in it changes."""

    def __init__(self, case: Case) -> None:
        self.tables = tabulate(case)
        equals = first_equals(case)
        distinct = {index: UnitBlock(case, self.tables, index) for index in set(equals)}
        self.blocks = tuple(distinct[index] for index in equals)
        self.signals = np.array([block.signals for block in self.blocks])
        self.available_mw = case.available_mw
        self.problem = supply_problem(case, self.blocks, exact_pricing=False)
        constants = self.tables.constants
        self.auxiliary_mw: Array = constants["auxiliary_mw"].copy()
        self.unit_mw = float(constants["rectifier_mw"].mean())
        full_revenue = np.abs(self.signals[0, REVENUE]).mean() * constants["top_flow"].mean()
        # What one MW is worth for one step, roughly: the yardstick of prices and penalties.
        self.typical_price = float(
            max(full_revenue / self.unit_mw, np.abs(self.signals[0, PRICE]).mean() / 2, 1e-9)
        )
        self.turnover = self.typical_price * self.unit_mw

    @cached_property
    def merit_order(self) -> Indices:
        """The units from the most efficient at half load to the least."""
        middle = self.tables.surfaces.shape[1] * 2 // 3
        constants = self.tables.constants
        flows = (constants["root_flow_first"] + (middle - 1) * constants["root_flow_step"]) ** 2
        power_mw = self.tables.surfaces[:, middle, -2, 0] + self.auxiliary_mw
        return np.argsort(power_mw / flows, kind="stable")

    def standby_mw(self, trajectories: Array) -> Array:
        """The power that each unit needs to stay on, by (unit, step). States may be blended."""
        return np.minimum(trajectories[:, STATE], 1.0) * self.auxiliary_mw[:, None]

    def sweep(
        self,
        trajectories: Array,
        units: Sequence[int],
        prices: Array,
        penalty: float,
        bias: Array | None,
        coarse: bool,
    ) -> Array:
        """Replace each of the units, in place, by its best response to the others' load.

        Supply is charged by the augmented Lagrangian at ``prices``. Only the others' standby power
        is out of bounds, since taking that would cost them a restart.

        Args:
            bias: Added to the signals of the units, in their order.
            coarse: Whether to use the coarse grid.

        Returns:
            The load over the supply afterwards, by step (MW).
        """
        excess_mw = trajectories[:, POWER].sum(axis=0) - self.available_mw
        unreserved_mw = (
            self.available_mw + POWER_SLACK_MW - self.standby_mw(trajectories).sum(axis=0)
        )
        offset_mw = prices / penalty
        for position, unit in enumerate(units):
            own, block, auxiliary_mw = (
                trajectories[unit],
                self.blocks[unit],
                self.auxiliary_mw[unit],
            )
            excess_mw -= own[POWER]
            unreserved_mw += np.minimum(own[STATE], 1.0) * auxiliary_mw
            signals = self.signals[unit] + (0.0 if bias is None else bias[position])
            signals[PENALTY], signals[KNEE] = penalty, -excess_mw - offset_mw
            own_cap_mw = signals[CAP].copy()
            np.minimum(own_cap_mw, unreserved_mw, out=signals[CAP])
            if (block.coarse if coarse else block.fine).respond(signals, own) >= 0:
                signals[CAP] = own_cap_mw
                own[:] = block.best_trajectory(signals)
            excess_mw += own[POWER]
            unreserved_mw -= np.minimum(own[STATE], 1.0) * auxiliary_mw
        return excess_mw

    def complete(
        self, trajectories: Array, to_beat: float = -np.inf, may_refit: bool = True
    ) -> Candidate | None:
        """Polish trajectories into a candidate, changing states only if they overdraw and may.

        Gives up early if the profit cannot reach ``to_beat``.
        """
        for last_try in (not may_refit, True):
            start_costs = self.tables.constants["start_cost"] @ self._starts(trajectories)
            polished = polish(
                self.tables, self.signals, trajectories, self.available_mw,
                cutoff=to_beat + start_costs,
            )  # fmt: skip
            if polished.fits:
                return self.candidate(polished.trajectories, polished.prices)
            if last_try or polished.cut_off:
                break
            trajectories = self.fit(polished.trajectories)
        return None

    def fit(self, trajectories: Array) -> Array:
        """Best responses under hard caps, for the units that are on when the supply is overdrawn.

        Each gives up as much as the overdraft, down to its standby, until none is left.
        """
        trajectories = trajectories.copy()
        standby_mw = self.standby_mw(trajectories)
        excess_mw = trajectories[:, POWER].sum(axis=0) - self.available_mw
        worst = int(excess_mw.argmax())
        sheddable_mw = trajectories[:, POWER, worst] - standby_mw[:, worst]
        order = np.argsort(np.where(sheddable_mw > 0, sheddable_mw, np.inf), kind="stable")
        trial = np.empty_like(trajectories[0])
        for floors_mw in (standby_mw + POWER_SLACK_MW, np.zeros_like(standby_mw)):
            for unit in order:
                own = trajectories[unit]
                over = excess_mw > 1e-4 * self.unit_mw
                if not (own[POWER, over] > floors_mw[unit, over]).any():
                    continue
                signals = self.signals[unit].copy()
                room_mw = own[POWER] - np.where(over, excess_mw, np.minimum(excess_mw, 0.0))
                room_mw = np.maximum(room_mw + POWER_SLACK_MW, floors_mw[unit])
                signals[CAP] = np.minimum(signals[CAP], room_mw)
                if self.blocks[unit].fine.respond(signals, trial) >= 0:
                    trial[:] = self.blocks[unit].wind_down()
                excess_mw += trial[POWER] - own[POWER]
                own[:] = trial
        return trajectories

    def avoid(self, candidate: Candidate, banned: Mask) -> Candidate | None:
        """A candidate near the given one with no production where ``banned``, by (unit, step)."""
        trajectories, units = candidate.trajectories.copy(), np.flatnonzero(banned.any(axis=1))
        bias = np.zeros_like(self.signals[units])
        bias[:, PRODUCTION_BONUS] = -1e3 * self.turnover * banned[units]
        penalty = 3 * self.typical_price / self.unit_mw
        self.sweep(trajectories, units.tolist(), candidate.prices, penalty, bias, coarse=False)
        return self.complete(trajectories)

    def retreat(self, trajectories: Array, share: float) -> Array:
        """Best responses with a share less power above standby, which leaves room to all limits."""
        retreated, standby_mw = trajectories.copy(), self.standby_mw(trajectories)
        caps_mw = standby_mw + (1 - share) * (trajectories[:, POWER] - standby_mw) + POWER_SLACK_MW
        for unit, block in enumerate(self.blocks):
            signals = self.signals[unit].copy()
            signals[CAP] = np.minimum(signals[CAP], caps_mw[unit])
            if block.fine.respond(signals, retreated[unit]) >= 0:
                retreated[unit] = trajectories[unit]
        return retreated

    def wind_down(self) -> Array:
        """Every unit drawing as little as it can: idle as soon as its ramp allows."""
        return np.array([block.wind_down() for block in self.blocks])

    def candidate(self, trajectories: Array, prices: Array) -> Candidate:
        pairs = zip(self.blocks, trajectories, strict=True)
        return Candidate(trajectories, prices, sum(block.profit(own) for block, own in pairs))

    def _starts(self, trajectories: Array) -> Array:
        on = np.c_[self.tables.constants["initially_on"], trajectories[:, STATE]] > 0
        return (on[:, 1:] & ~on[:, :-1]).sum(axis=1)
