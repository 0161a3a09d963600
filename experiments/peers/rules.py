"""A rule-based dispatcher: start units by a power threshold, and share the supply among them."""

import numpy as np

import plants
from decomp.problem import Array
from experiments.control.protection import LoadPlan
from experiments.control.units import Units

# Only the least load and the most economic one are read off the curves, and these hardly move.
_TEMPERATURE_C = 95.0


def dispatch(
    case: plants.Case, start_above_mw: float, look_ahead_h: float, forecast_mw: Array | None = None
) -> LoadPlan:
    """Plan for units that start idle and are listed from the most efficient to the least.

    As many units produce as can have their least load, which is where they are most efficient.
    Standby is far cheaper than a restart, so a unit stops only for want of power, or when nothing
    is left to earn.

    Args:
        start_above_mw: Another unit starts when the supply per running unit is above this.
        look_ahead_h: That supply is the mean of a forecast of this length, or 0 for none.
        forecast_mw: By default it is perfect. Otherwise its present error is added to it.
    """
    units, horizon = Units(case), case.horizon
    least_mw, best_mw = _load_range(case, units)
    auxiliary_mw = units.parameter("auxiliary_mw").max()
    rest_steps = horizon.steps_covering(units.parameter("min_idle_hours").max())
    startable = case.available_mw // (least_mw + auxiliary_mw) * best_mw.any(axis=0)
    forecast_mw = case.available_mw if forecast_mw is None else forecast_mw
    window = max(horizon.steps_covering(look_ahead_h), 1)

    on, stack_mw = np.zeros(best_mw.shape, bool), np.zeros(best_mw.shape)
    running, free_from = np.zeros(units.count, bool), np.zeros(units.count, int)
    for step, available_mw in enumerate(case.available_mw):
        expected_mw = forecast_mw[step:].copy()
        expected_mw[:window] += available_mw - forecast_mw[step]
        usable = (expected_mw >= least_mw + auxiliary_mw) & best_mw[:, step:].any(axis=0)
        ahead_mw = (usable * expected_mw)[:window].sum() / window
        wanted = int(min(np.ceil(ahead_mw / start_above_mw), startable[step]))
        free = np.flatnonzero(~running & (free_from <= step))
        running[free[: max(wanted - running.sum(), 0)]] = True
        kept = int(available_mw // auxiliary_mw) if usable.any() else 0
        stopping = np.flatnonzero(running)[kept:]
        running[stopping], free_from[stopping] = False, step + rest_steps

        on[:, step], spare_mw = running, max(available_mw - auxiliary_mw * running.sum(), 0.0)
        producing = np.flatnonzero(running & (best_mw[:, step] > 0))[: int(spare_mw // least_mw)]
        share_mw = spare_mw / max(producing.size, 1)
        stack_mw[producing, step] = np.minimum(share_mw, best_mw[producing, step])
    return LoadPlan(on, stack_mw)


def budget_mw(case: plants.Case, kwh_per_nm3: float, reserve_hours: float) -> Array:
    """What a site with a tank and a flat demand gives its units in each step, by a rule.

    They get all of the supply. Power is bought where the hydrogen's price covers it, and to keep
    the tank some hours of demand above its first level, as far as ``kwh_per_nm3`` tells that level.
    """
    site, hours, per_mw = case.site, case.horizon.step_hours, 1000 / kwh_per_nm3
    assert site.storage is not None
    tank, demand_nm3_h = site.storage, site.demands[0].share_nm3[0] / hours
    level_nm3, most_mw = tank.initial_nm3, sum(unit.rated_mw for unit in case.units)
    wanted_nm3, budgets_mw = tank.initial_nm3 + reserve_hours * demand_nm3_h, []
    for step, own_mw in enumerate(site.supplies[0].available_mw):
        needed_mw = (demand_nm3_h + (wanted_nm3 - level_nm3) / max(reserve_hours, hours)) / per_mw
        if site.sources[-1].price_per_mwh[step] < per_mw * site.sales.price_per_nm3[step]:
            needed_mw = most_mw
        budgets_mw.append(np.clip(needed_mw, own_mw, case.available_mw[step]))
        level_nm3 += hours * (per_mw * min(budgets_mw[-1], most_mw) - demand_nm3_h)
        level_nm3 = min(level_nm3, tank.capacity_nm3)
    return np.array(budgets_mw)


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
