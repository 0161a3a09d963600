"""The step model of a plant whose state is measured anew in each step."""

from dataclasses import replace

import numpy as np

from decomp import BlockError
from plants.case.case import Case
from plants.methods.dp.block import UnitBlock, unit_signals
from plants.methods.dp.recovery.plant import Plant
from plants.methods.model.problem import FIRMNESS
from plants.methods.model.signals import CAP, FLOOR, LEAST_STATE, STACK_CAP
from plants.methods.model.tables import Tables, fill_initial_state, tabulate
from plants.methods.returns import cannot_stop, with_trips
from plants.units.unit import IDLE, UNLIMITED

# Kept clear of each limit, for the step model's own error: K, a share of HTO, and one of power.
_CLEAR_K, _CLEAR_HTO, _CLEAR_POWER = 0.03, 2e-3, 3e-4
# A plan that ends exactly on a ramp of power would leave none for rounding.
_CLEAR_RAMP = 2e-5
# How far a unit may be measured under all that the case knows of, and still be on the grid.
_COLDER_K = 4.0
# The wear after which the units are tabulated anew. It takes less of the power limit than is clear.
_AGEING_UV = 50.0


class Models:
    """Tabulates the units of a case once, and makes a `Plant` for any of its windows."""

    _remembered = ("_wear_uv",)

    def __init__(self, case: Case) -> None:
        self._tabulate(case)

    def age_to(self, now: Case) -> None:
        """Keep up with the wear of the units."""
        wear_uv = [unit.initial_wear_uv for unit in now.units]
        if np.abs(np.subtract(wear_uv, self._wear_uv)).max() > _AGEING_UV:
            self._wear_uv = wear_uv

    @property
    def _wear_uv(self) -> list[float]:
        """That at which the units are tabulated."""
        return [unit.initial_wear_uv for unit in self._case.units]

    @_wear_uv.setter
    def _wear_uv(self, wear_uv: list[float]) -> None:
        pairs = zip(self._case.units, wear_uv, strict=True)
        units = tuple(own.model_copy(update={"initial_wear_uv": uv}) for own, uv in pairs)
        self._tabulate(replace(self._case, units=units))

    def _tabulate(self, case: Case) -> None:
        self._case, tables = case, tabulate(case)
        units = tables.constants
        self._dynamic = np.array([unit.thermal_dynamics for unit in case.units])
        units["hottest_c"] -= _CLEAR_K * self._dynamic
        units["hto_limit"] *= 1 - _CLEAR_HTO * self._dynamic
        units["initial_c"] -= _COLDER_K * self._dynamic
        tables.limits_mw[self._dynamic] *= 1 - _CLEAR_POWER
        self.tables = tables
        self._blocks = [UnitBlock(case, tables, unit) for unit in range(len(case.units))]

    def tables_of(self, case: Case, doubt: float) -> Tables:
        """``doubt`` is the share of a flow by which the real one may differ from the model's."""
        units = self.tables.constants.copy()
        fill_initial_state(units, case)
        doubts = doubt + _CLEAR_POWER * self._dynamic
        flows = units["initial_flow"]
        units["ramp_up"] -= doubts * np.minimum(flows + units["ramp_up"], units["top_flow"])
        # A stop is exact, so only a unit that cannot stop has its way down narrowed.
        units["ramp_down"] -= doubts * (flows - units["ramp_down"]).clip(0)
        by_flow = [unit.min_flow_nm3_h > 0 or not unit.hto_dynamics for unit in case.units]
        units["least_flow"] *= 1 + doubts * by_flow
        units["cooler_mw_per_k"] *= 1 - 5 * doubts.clip(0, 0.1)
        return self.tables._replace(constants=units)

    def plant(self, case: Case, doubt: float, firmness: float = FIRMNESS) -> Plant:
        """Every unit of it has a trajectory, be it at the cost of a pin or by a trip."""
        tables = self.tables_of(case, doubt)
        for ramp in ("power_ramp_mw", "start_limit_mw", "stop_limit_mw"):
            tables.constants[ramp] *= 1 - _CLEAR_RAMP - _CLEAR_POWER * self._dynamic
        signals = unit_signals(case, tables, np.arange(len(case.units)))
        blocks = tuple(UnitBlock(case, tables, k, signals=own) for k, own in enumerate(signals))
        for block, first in zip(blocks, self._blocks, strict=True):
            block.take_grids(first)
        trips = np.zeros(len(blocks), bool)
        held = case.bounds.least_state.any(axis=1) | (tables.constants["frost_c"] > -UNLIMITED)
        for unit in np.flatnonzero(cannot_stop(case) | held):
            trips[unit] = not _eased(blocks[unit])
        if trips.any():
            return self.plant(with_trips(case, trips), doubt, firmness)
        return Plant(case, firmness, tables, blocks)


def _eased(block: UnitBlock) -> bool:
    """Lift what the unit cannot keep to, the least certain first. Returns whether that is enough.

    Power that is only forecast to fail is no reason to trip now. The guard has the last word on the
    present step.
    """
    for row, steps, value in (
        (LEAST_STATE, np.s_[:0], IDLE),
        (LEAST_STATE, np.s_[1:], IDLE),
        (FLOOR, np.s_[1:], -UNLIMITED),
        ([CAP, STACK_CAP], np.s_[1:], UNLIMITED),
        (STACK_CAP, np.s_[:], UNLIMITED),
        (LEAST_STATE, np.s_[:], IDLE),
        (FLOOR, np.s_[:], -UNLIMITED),
    ):
        block.signals[row, steps] = value
        try:
            block.wind_down()
        except BlockError:
            continue
        return True
    return False
