"""Make a solution of the linearised model pass the replay, without the dynamic programme."""

import numpy as np

from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.settle import first_excesses, settle
from plants.methods.milp.plant import Solution
from plants.methods.model import rules
from plants.methods.model.signals import PRICE
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE, TEMPERATURE
from plants.replay.simulate import SetPoints
from plants.replay.verdict import Replay, replay
from plants.results.errors import NoScheduleError
from plants.units.unit import IDLE, PRODUCTION, STANDBY

_MOST_ROUNDS = 40


def repair(
    case: Case, solution: Solution, prices: Array, firmness: float
) -> tuple[Replay, dict[str, float]]:
    """Keep the model's states, and set the loads again on the nonlinear physics.

    A step of production that then cannot keep its limits becomes standby. If a promise is missed
    that the model kept, runs are made longer.

    Returns:
        The clean replay, and the figures of ``repair`` in ``summary.json``.
    """
    planned = solution.trajectories
    heat_mw, states = planned[:, HEAT], planned[:, STATE].round().astype(np.int64)
    raw = replay(case, SetPoints(states, planned[:, STACK], heat_mw.clip(0), (-heat_mw).clip(0)))
    outcome = raw
    if (states == PRODUCTION).any() or not raw.is_clean:
        plant = Plant(case, firmness)
        outcome = _fit(
            case,
            plant,
            planned,
            plant.coupling.decided(plant.coupling.quote(prices, solution.site)),
        )
    change_mw = np.abs(outcome.power_mw - planned[:, POWER])
    modelled_nm3 = case.horizon.step_hours * planned[:, FLOW].sum()
    made_nm3 = case.horizon.step_hours * np.abs(raw.trace.hydrogen_nm3_h).sum()
    hto_errors = np.nan_to_num(np.abs(solution.hto_percent - raw.trace.end_hto_percent))
    return outcome, {
        "hydrogen_error_percent": float(100 * (modelled_nm3 - made_nm3) / max(made_nm3, 1e-9)),
        "temperature_error_k": float(np.abs(planned[:, TEMPERATURE] - raw.trace.end_c).max()),
        "hto_error_points": float(hto_errors.max()),
        "states_changed": int((outcome.set_points.state != states).sum()),
        "energy_changed_mwh": float(case.horizon.step_hours * change_mw.sum()),
        "largest_change_mw": float(change_mw.max()),
        "profit_change": outcome.worth - solution.profit,
    }


def _fit(case: Case, plant: Plant, planned: Array, quote: Quote) -> Replay:
    trajectories, tried = planned.copy(), planned[:, STATE] == PRODUCTION
    best: Replay | None = None
    for _ in range(_MOST_ROUNDS):
        outcome = settle(case, plant, trajectories, quote)
        if outcome.is_clean:
            best = outcome if best is None or outcome.missed_nm3 < best.missed_nm3 else best
            settled = not outcome.missed_nm3 or plant.coupling.missed(quote.point)
            if settled or not _lengthen(case, plant, trajectories, outcome, quote, tried):
                break
            continue
        paused = False
        for unit, step in np.argwhere(first_excesses(outcome)):
            # The cause is that step's production, or else the last before it.
            for cause in np.flatnonzero(trajectories[unit, STATE, : step + 1] == PRODUCTION)[-1:]:
                trajectories[unit, [STATE, FLOW, STACK], cause], paused = (STANDBY, 0, 0), True
        if not paused:
            break
        _drop_broken_runs(plant, trajectories)
    if best is not None:
        return best
    broken = "; ".join(map(str, outcome.verdict.violations)) or "a limit is exceeded by a trace"
    raise NoScheduleError(
        f"no schedule was found: the MILP's solution could not be repaired ({broken}); try more "
        "planes, or the dp method"
    )


def _drop_broken_runs(plant: Plant, trajectories: Array) -> None:
    """A pause can leave a run too short, or one too many. The first such becomes standby."""
    for unit in np.flatnonzero(plant.tables.constants["ruled"]).tolist():
        own, state = plant.tables.constants[unit], trajectories[unit, STATE]
        edges = np.flatnonzero(np.diff(np.r_[0, state == PRODUCTION, 0])).reshape(-1, 2)
        for first, end in edges.tolist():
            broken = rules.broken_rules(own, plant.signals[unit], state[: end + 1])
            if broken & (rules.SHORT_RUN | rules.MANY_ENTRIES):
                state[first:end], trajectories[unit, [FLOW, STACK], first:end] = STANDBY, 0.0


def _lengthen(
    case: Case, plant: Plant, trajectories: Array, outcome: Replay, quote: Quote, tried: Mask
) -> bool:
    """Add the cheapest step of production beside a run, in time for the first promise missed."""
    state, constants = trajectories[:, STATE], plant.tables.constants
    runs = np.pad(state == PRODUCTION, ((0, 0), (1, 1)))
    open_steps = (runs[:, :-2] | runs[:, 2:]) & ~tried & ~case.in_outage
    open_steps &= (constants["hydrogen_sign"] > 0)[:, None]
    open_steps &= (
        plant.available_mw - plant.standby_mw(trajectories).sum(axis=0) > 0.2 * plant.unit_mw
    )
    short = np.flatnonzero(outcome.excess.get("demand", np.zeros(1)) > 0)
    if short.size:
        ends = [demand.edges[demand.edges > short[0]][0] for demand in case.site.demands]
        open_steps[:, max(ends) :] = False
    steps = case.horizon.steps
    margin = (
        plant.signals[0, PRICE]
        + quote.prices[:steps]
        - (quote.prices[steps : 2 * steps] if plant.rows.hydrogen_steps else 0.0)
    )
    for unit, step in sorted(np.argwhere(open_steps).tolist(), key=lambda at: margin[at[1]]):
        tried[unit, step] = True
        on = state[unit] != IDLE
        on[step] = True
        # What is left of the rest beside it must be long enough, or be gone.
        rests = np.diff(np.flatnonzero(np.r_[constants["initially_on"][unit], on])) - 1
        too_short = (rests > 0) & (rests < constants["rest_steps"][unit])
        if not too_short.any() and step >= constants["initial_rest_steps"][unit]:
            flow = min(constants["ramp_up"][unit], 0.3 * constants["top_flow"][unit])
            trajectories[unit, [STATE, FLOW], step] = PRODUCTION, flow
            return True
    return False
