"""A rule-based dispatcher: start units by a power threshold, and share the supply among them."""

import numpy as np

import plants
from decomp.problem import Array
from experiments.control.protection import LoadPlan
from experiments.control.units import Units

# Only the least load and the most economic one are read off the curves, and these hardly move.
_TEMPERATURE_C = 95.0


def dispatch(case: plants.Case, start_above_mw: float, look_ahead_h: float) -> LoadPlan:
    """Plan for units that start idle and are listed from the most efficient to the least.

    As many units produce as can have their least load, which is where they are most efficient.
    Standby is far cheaper than a restart, so a unit stops only for want of power, or when nothing
    is left to earn.

    Args:
        start_above_mw: Another unit starts when the supply per running unit is above this.
        look_ahead_h: That supply is the mean of a perfect forecast of this length, or 0 for none.
    """
    units, horizon = Units(case), case.horizon
    least_mw, best_mw = _load_range(case, units)
    auxiliary_mw = units.parameter("auxiliary_mw").max()
    rest_steps = horizon.steps_covering(units.parameter("min_idle_hours").max())
    startable = case.available_mw // (least_mw + auxiliary_mw) * best_mw.any(axis=0)
    usable_mw = np.where(startable > 0, case.available_mw, 0.0)
    window = max(horizon.steps_covering(look_ahead_h), 1)

    on, stack_mw = np.zeros(best_mw.shape, bool), np.zeros(best_mw.shape)
    running, free_from = np.zeros(units.count, bool), np.zeros(units.count, int)
    for step, available_mw in enumerate(case.available_mw):
        ahead_mw = usable_mw[step : step + window].sum() / window
        wanted = int(min(np.ceil(ahead_mw / start_above_mw), startable[step]))
        free = np.flatnonzero(~running & (free_from <= step))
        running[free[: max(wanted - running.sum(), 0)]] = True
        kept = int(available_mw // auxiliary_mw) if usable_mw[step:].any() else 0
        stopping = np.flatnonzero(running)[kept:]
        running[stopping], free_from[stopping] = False, step + rest_steps

        on[:, step], spare_mw = running, max(available_mw - auxiliary_mw * running.sum(), 0.0)
        producing = np.flatnonzero(running & (best_mw[:, step] > 0))[: int(spare_mw // least_mw)]
        share_mw = spare_mw / max(producing.size, 1)
        stack_mw[producing, step] = np.minimum(share_mw, best_mw[producing, step])
    return LoadPlan(on, stack_mw)


def _load_range(case: plants.Case, units: Units) -> tuple[float, Array]:
    """The least stack power, and by (unit, step) the one that earns the most, or 0 if none does."""
    curves, least_nm3_h = units.curves(_TEMPERATURE_C), units.steady_least_flow_nm3_h()
    least_mw = max(curve.power_mw(flow) for curve, flow in zip(curves, least_nm3_h, strict=True))
    best_mw = []
    for curve in curves:
        earned = np.outer(case.hydrogen_price_per_nm3, curve.flow_nm3_h)
        earned -= np.outer(case.price_per_mwh, curve.stack_mw)
        earned[:, curve.stack_mw < least_mw] = -np.inf
        best_mw.append(curve.stack_mw[earned.argmax(axis=1)] * (earned.max(axis=1) > 0))
    return least_mw, np.array(best_mw)
