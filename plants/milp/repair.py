"""Make a solution of the linearised model pass the replay, without the dynamic programme."""

import numpy as np

from plants.case import Array, Case
from plants.dp.step import FLOW, HEAT, POWER, STACK, STATE, TEMPERATURE
from plants.errors import NoScheduleError
from plants.milp.plant import Solution
from plants.recovery.plant import Plant
from plants.recovery.settle import first_excesses, is_clean, settle
from plants.replay.simulate import SetPoints
from plants.replay.verdict import Replay, replay
from plants.unit import PRODUCTION, STANDBY

_MOST_ROUNDS = 40


def repair(case: Case, solution: Solution) -> tuple[Replay, dict[str, float]]:
    """Keep the model's states, and set the loads again on the nonlinear physics.

    A step of production that then cannot keep its limits becomes standby.

    Returns:
        The clean replay, and the figures of ``repair`` in ``summary.json``.
    """
    planned = solution.trajectories
    heat_mw, states = planned[:, HEAT], planned[:, STATE].round().astype(np.int64)
    raw = replay(case, SetPoints(states, planned[:, STACK], heat_mw.clip(0), (-heat_mw).clip(0)))
    outcome = raw if not (states == PRODUCTION).any() and is_clean(raw) else _fit(case, planned)
    change_mw = np.abs(outcome.power_mw - planned[:, POWER])
    modelled_nm3, made_nm3 = (
        case.horizon.step_hours * planned[:, FLOW].sum(),
        raw.verdict.hydrogen_nm3,
    )
    hto_errors = np.nan_to_num(np.abs(solution.hto_percent - raw.trace.end_hto_percent))
    return outcome, {
        "hydrogen_error_percent": float(100 * (modelled_nm3 - made_nm3) / max(made_nm3, 1e-9)),
        "temperature_error_k": float(np.abs(planned[:, TEMPERATURE] - raw.trace.end_c).max()),
        "hto_error_points": float(hto_errors.max()),
        "states_changed": int((outcome.set_points.state != states).sum()),
        "energy_changed_mwh": float(case.horizon.step_hours * change_mw.sum()),
        "largest_change_mw": float(change_mw.max()),
        "profit_change": outcome.verdict.profit - solution.profit,
    }


def _fit(case: Case, planned: Array) -> Replay:
    plant, trajectories = Plant(case), planned.copy()
    for _ in range(_MOST_ROUNDS):
        outcome = settle(case, plant, trajectories)
        if is_clean(outcome):
            return outcome
        paused = False
        for unit, step in np.argwhere(first_excesses(outcome)):
            # The cause is that step's production, or else the last before it.
            for cause in np.flatnonzero(trajectories[unit, STATE, : step + 1] == PRODUCTION)[-1:]:
                trajectories[unit, [STATE, FLOW, STACK], cause], paused = (STANDBY, 0, 0), True
        if not paused:
            break
    broken = "; ".join(map(str, outcome.verdict.violations)) or "a limit is exceeded by a trace"
    raise NoScheduleError(
        f"no schedule was found: the MILP's solution could not be repaired ({broken}); try more "
        "planes, or the dp method"
    )
