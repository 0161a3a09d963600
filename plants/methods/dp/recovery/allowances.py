"""What whole calls of reserves cost beyond the step model, for the polish to allow for."""

from dataclasses import replace

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.shares import room_for_calls, shared_out
from plants.replay.calls import simulated_calls
from plants.replay.verdict import Replay
from plants.site.part import Flows
from plants.units.unit import Fleet

_ROOM_MARGIN, _LEAST_BID_MARGIN = 2e-5, 2e-3
# The share of its size that a unit sheds for a volt. Shares still shift when the replay refuses
# some, so a call that comes within the first of these volts of the limit is moved off by both.
_SIZE_PER_V, _NEAR_V, _MORE_V = 2.5, 3e-3, 2e-3
# A smaller gain of room, as a share of the most, is no reason to polish again.
_NOTABLE = 0.003


class Allowances:
    """Learnt from the replays of one settling.

    Attributes:
        lost_mw: By row, how much less room whole calls leave than the step model counts on.
        clear_mw: By (unit, step), how far to stay under the power that the voltage allows, as a
            call in the steps before leaves the stack colder.
    """

    def __init__(self, case: Case, plant: Plant) -> None:
        self._case, self._plant = case, plant
        self.lost_mw = np.zeros(len(plant.rows.tiers) * plant.rows.steps)
        self.clear_mw = np.zeros(case.in_outage.shape)

    def learn(self, trajectories: Array, outcome: Replay, planned: Flows) -> bool:
        """From the replay of some trajectories. Returns whether much has changed."""
        case, plant = self._case, self._plant
        real_mw = room_for_calls(case, plant.tables, outcome.set_points, outcome.trace, planned)
        more_mw, real_mw = self._overload_mw(outcome, real_mw, planned), real_mw.sum(axis=1)
        pairs = zip(plant.blocks, trajectories, strict=True)
        model_mw = np.sum([block.room_mw(own) for block, own in pairs], axis=0)
        margin_mw = _ROOM_MARGIN * real_mw
        # Without a temperature, the step model knows the room exactly.
        if any(unit.thermal_dynamics for unit in case.units):
            margin_mw += _LEAST_BID_MARGIN * self._least_bids_mw(planned)
        lost_mw = ((model_mw - real_mw + margin_mw) * (real_mw > 0)).ravel()
        changed = more_mw.any() or (self.lost_mw - lost_mw).max() > _NOTABLE * real_mw.max()
        self.lost_mw, self.clear_mw = lost_mw, self.clear_mw + more_mw
        return bool(changed)

    def _least_bids_mw(self, planned: Flows) -> Array:
        """By (tier, step), the bids of just the least size, which a missing trace would void."""
        least_mw = [
            own.min_bid_mw * (held_mw > 0) * (held_mw < 1.1 * own.min_bid_mw)
            for own in self._case.site.reserves
            for held_mw in [own.whole_mw(planned)]
        ]
        return np.array([tier.weights for tier in self._plant.rows.tiers]) @ np.array(least_mw)

    def _overload_mw(self, outcome: Replay, room_mw: Array, planned: Flows) -> Array:
        case, trace, fleet = self._case, outcome.trace, Fleet(self._case.units)
        shares_mw = shared_out(case, trace, room_mw, planned)[0]
        shares_mw[:, 0] = 0.0
        near = trace.peak_voltage_v > fleet.cell_voltage_limit_v - fleet.voltage_margin_v - 0.1
        if not (near & fleet.thermal_dynamics)[:, 1:][shares_mw.sum(axis=(0, 1))[:, :-1] > 0].any():
            return 0 * self.clear_mw
        over_v = np.zeros_like(self.clear_mw)
        called = replace(outcome.set_points, shares_mw=shares_mw)
        for _, span, _, excess in simulated_calls(case, called, trace):
            over_v[:, span] = np.nan_to_num(excess["call_voltage"] + _NEAR_V).clip(0, 0.1)
        over_v += _MORE_V * (over_v > 0)
        minutes = max(own.endurance_minutes for own in case.site.reserves)
        later_v = np.zeros_like(over_v)
        for later in range(1, min(case.horizon.steps_covering(minutes / 60), case.horizon.steps)):
            np.maximum(later_v[:, later:], over_v[:, :-later], out=later_v[:, later:])
        return _SIZE_PER_V * fleet.rectifier_limit_mw * later_v
