"""Turn trajectories of the step model into set-points that pass the replay."""

from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from decomp import kernel
from plants.arrays import Array, Mask
from plants.case.case import Case
from plants.methods.dp.polish import stages
from plants.methods.dp.polish.stages import (
    COOLING_SHIFT,
    END_SHIFT,
    HTO_MARGIN,
    HTO_SHIFT,
    LIMIT_SHIFT,
    STACK_SHIFT,
)
from plants.methods.dp.recovery.allowances import Allowances
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import BROKEN_PROMISE, Candidate, Plant
from plants.methods.dp.recovery.shares import with_shares
from plants.methods.model import step as model
from plants.methods.model.problem import firm_price
from plants.methods.model.signals import AMBIENT
from plants.replay.limits import UNIT_LIMITS, starts_of
from plants.replay.simulate import DECIMALS, SetPoints, simulate
from plants.replay.verdict import ROUNDING, Replay, judge, replay
from plants.results.errors import NoScheduleError
from plants.site.part import LEFT_OVER
from plants.site.rows import MW_PER_NM3_H
from plants.units import balances, stack, wear
from plants.units.unit import IDLE, PRODUCTION, UNLIMITED, Fleet

_ROUNDS, _BIDDING_ROUNDS = 7, 3
_REPAIRS = 6
_FOLLOWING_STEPS = 24
_FIRST_MARGIN, _COOLING_MARGINS = 4e-6, 8
_QUICK_SUBSTEP_S = 300.0
# Shares of the profit that whole calls take: worth another polish, and another candidate.
_NOTABLE, _LOSS = 0.003, 0.01
# Of the last decimal of a set-point: what binary fractions may be off by.
_HAIR = 1e-5


def settle_best(case: Case, plant: Plant, candidates: Sequence[Candidate], quote: Quote) -> Replay:
    """The most profitable candidate that can be made to keep all limits, and if possible promises.

    Raises:
        NoScheduleError: Not even shutting the plant down passes.
    """
    best: Replay | None = None
    best_score = -np.inf

    def improves(outcome: Replay) -> bool:
        nonlocal best, best_score
        score = penalised_worth(case, plant, outcome) - BROKEN_PROMISE * (outcome.missed_nm3 > 0)
        if not outcome.is_clean or score <= best_score:
            return False
        best, best_score = outcome, score
        return True

    for rank, candidate in enumerate(candidates):
        if best_score >= candidate.profit:
            break
        outcome, repaired = _settle_or_repair(case, plant, candidate)
        # Whole calls can cost one candidate far more room than another.
        repaired |= plant.tiers is not None and outcome.worth < candidate.profit - _LOSS * abs(
            candidate.profit
        )
        if improves(outcome) and rank == 0 and not repaired and not outcome.missed_nm3:
            break
    if best is None and candidates:
        improves(settle(case, plant, plant.retreat(candidates[0], 0.05), candidates[0].quote))
    if best_score < 0:
        improves(settle(case, plant, plant.wind_down(), quote))
    if best is None:
        task = "the units that start in production cannot all ramp down"
        task = "the pins cannot all be kept" if case.bounds.least_state.any() else task
        task = task if case.frost_floor_c is None else "the units cannot all be kept from frost"
        raise NoScheduleError(
            f"no schedule was found: {task} within the units' limits and what the site can give "
            "and take"
        )
    return best


def penalised_worth(case: Case, plant: Plant, outcome: Replay) -> float:
    """What the solve maximises, in which a missed promise has a price."""
    missed = outcome.missed_nm3 * MW_PER_NM3_H / case.horizon.step_hours
    return outcome.worth - missed * firm_price(case, plant.firmness)


def _settle_or_repair(case: Case, plant: Plant, candidate: Candidate) -> tuple[Replay, bool]:
    """Production can rest on a limit that only the step model lets it keep. It is then banned."""
    banned = np.zeros(case.in_outage.shape, bool)
    outcome = settle(case, plant, candidate.trajectories, candidate.quote)
    for _ in range(_REPAIRS):
        if outcome.is_clean:
            break
        banned |= first_excesses(outcome)
        if (repaired := plant.avoid(candidate, banned)) is None:
            break
        outcome = settle(case, plant, repaired.trajectories, repaired.quote)
    return outcome, bool(banned.any())


def first_excesses(outcome: Replay, but: Collection[str] = ()) -> Mask:
    """Where each unit begins to exceed a limit of its own. The next excesses often just follow."""
    own = [
        excess
        for limit, excess in outcome.excess.items()
        if limit in UNIT_LIMITS and limit not in but
    ]
    broken = np.max(own, axis=0) > ROUNDING
    so_far = broken.cumsum(axis=1)
    long_ago = np.pad(so_far, ((0, 0), (_FOLLOWING_STEPS, 0)))[:, : so_far.shape[1]]
    return broken & (so_far - long_ago == 1)


def settle(case: Case, plant: Plant, trajectories: Array, quote: Quote) -> Replay:
    """Replay, correct the step model by what the replay shows, polish, and repeat.

    The margin to each limit starts at millionths and widens until the replay finds no excess at
    all. Returns the last replay, which is not clean if that does not happen.
    """
    corrections = np.zeros((len(case.units), stages.CORRECTION_ROWS, case.horizon.steps))
    given, first_quote = trajectories, quote
    first = outcome = _quick_replay(case, plant, trajectories, quote)
    allowances = None if plant.tiers is None else Allowances(case, plant)
    passed: list[Replay] = []
    hoped = -np.inf if allowances is None else plant.candidate(trajectories, quote).profit
    for attempt in range(_ROUNDS):
        _correct(plant, outcome, corrections)
        corrections[:, LIMIT_SHIFT] = _shift_by_wear_mw(case, outcome)
        margin = _FIRST_MARGIN * 3.0**attempt
        # No trimming of set-points can hold back a thermostat, so its power has a margin too.
        cooled = outcome.trace.thermostat_mw > 0
        corrections[:, COOLING_SHIFT] += _COOLING_MARGINS * margin * plant.unit_mw * cooled
        reserve = _reserve(plant, outcome, margin)
        if allowances is not None and (planned := plant.coupling.flows(quote.point)) is not None:
            changed = allowances.learn(trajectories, outcome, planned)
            if passed and not changed:
                break
            reserve[plant.rows.room] = allowances.lost_mw
            corrections[:, LIMIT_SHIFT] -= allowances.clear_mw
            # A bid that was dropped for the room that it cost would come back with that room.
            quote = plant.coupling.decided(quote) if passed else quote
        polished, quote = plant.polish(
            trajectories, quote, reserve,
            accuracy=1e-7, corrections=corrections, margin=margin,
        )  # fmt: skip
        if not np.isfinite(trajectories := polished.trajectories).all():
            break
        before, outcome = outcome, _replay(case, plant, trajectories, quote)
        # A polish that does not quite converge still gains from the wider margin.
        stuck = not polished.fits and _summed_excess(outcome) > 0.8 * _summed_excess(before)
        kept = not outcome.missed_nm3 or plant.coupling.missed(quote.point)
        if outcome.is_clean and kept:
            passed.append(outcome)
            if len(passed) == _BIDDING_ROUNDS or outcome.worth >= hoped - _NOTABLE * abs(hoped):
                break
        elif attempt > 0 and stuck:
            break
    if passed:
        return max(passed, key=lambda own: own.worth)
    return _replay(case, plant, given, first_quote) if outcome is first else outcome


def _replay(case: Case, plant: Plant, trajectories: Array, quote: Quote) -> Replay:
    points = set_points(case, trajectories)
    if plant.tiers is None or (planned := plant.coupling.flows(quote.point)) is None:
        return replay(case, points)
    return with_shares(case, plant.tables, points, simulate(case, points), planned)


def _quick_replay(case: Case, plant: Plant, trajectories: Array, quote: Quote) -> Replay:
    """Good enough to correct the step model by, but not to verify."""
    points = set_points(case, trajectories)
    trace = simulate(case, points, _QUICK_SUBSTEP_S, trajectories[:, model.TEMPERATURE])
    if (flows := plant.coupling.flows(quote.point)) is not None:
        flows.setdefault("sales", trace.hydrogen_nm3_h.sum(axis=0))
    return judge(case, points, trace, flows)


def _summed_excess(outcome: Replay) -> float:
    return sum(max(float(excess.max()), 0.0) for excess in outcome.excess.values())


def _reserve(plant: Plant, outcome: Replay, margin: float) -> Array:
    """The site plans for a little more power and a little less hydrogen than the units give."""
    rows, share = plant.rows, min(margin, LEFT_OVER / 3)
    sizes = (np.abs(own).sum(axis=0) for own in (outcome.power_mw, outcome.trace.hydrogen_nm3_h))
    reserve = share * np.abs(rows.usage(*sizes))
    reserve[rows.share] = 3 * margin / share * reserve[rows.power].sum()
    return reserve


def set_points(case: Case, trajectories: Array) -> SetPoints:
    """Trim the last trace of overdraft, and round down so that rounding cannot add one."""
    fleet = Fleet(case.units)
    state = trajectories[:, model.STATE].round().astype(np.int64)
    most_mw = np.minimum(fleet.rectifier_limit_mw, case.bounds.most_stack_mw)
    stack_mw = np.clip(trajectories[:, model.STACK], 0.0, most_mw)
    heating_mw = np.clip(trajectories[:, model.HEAT], 0.0, balances.heater_limit_mw(fleet))
    cooling_mw = np.maximum(-trajectories[:, model.HEAT], 0.0)
    # An interior-point method leaves a trace of heating or cooling where there should be none.
    trace_mw = 2e-6 * fleet.rectifier_limit_mw
    heating_mw, cooling_mw = (np.where(mw > trace_mw, mw, 0.0) for mw in (heating_mw, cooling_mw))
    # A supply may be just enough for the least load, so only what is above that is trimmed.
    scale, least_mw = 10.0**DECIMALS, (state == PRODUCTION) * fleet.min_stack_mw
    least_mw = np.ceil(least_mw * scale - _HAIR) / scale
    kept_mw = np.where(fleet.hydrogen_sign < 0, np.maximum(stack_mw, least_mw), least_mw)
    stack_mw = np.maximum(stack_mw - kept_mw, 0.0)
    fixed_mw = balances.drawn_power_mw(fleet, state, kept_mw, 0, 0)
    fixed_mw += starts_of(fleet, state) * balances.start_power_mw(fleet, case.horizon.step_hours)
    load_mw = balances.drawn_power_mw(fleet, IDLE, stack_mw, heating_mw, cooling_mw).sum(axis=0)
    spare_mw = case.available_mw - fixed_mw.sum(axis=0)
    share = np.clip(spare_mw / np.maximum(load_mw, 1e-300), 0.0, 1.0)
    trimmed = share * stack_mw + kept_mw, share * heating_mw, share * cooling_mw
    return SetPoints(state, *(np.floor(mw * scale + _HAIR) / scale for mw in trimmed))


def _correct(plant: Plant, outcome: Replay, corrections: Array) -> None:
    points, trace = outcome.set_points, outcome.trace
    heat_mw = points.heating_mw - points.cooling_mw
    seen = (
        points.stack_mw,
        heat_mw,
        np.abs(trace.hydrogen_nm3_h),
        trace.end_c,
        trace.end_hto_percent,
        trace.thermostat_mw,
    )
    _measure_shifts(plant.tables, plant.signals, points.state, seen, corrections)
    # The flow drifts with the temperature, so HTO can peak inside a step. Both ends keep clear.
    start_hto = np.c_[plant.tables.constants["initial_hto"], trace.end_hto_percent[:, :-1]]
    bulge = trace.peak_hto_percent - np.maximum(start_hto, trace.end_hto_percent)
    margin = corrections[:, HTO_MARGIN]
    peaks = (bulge > 0) & (outcome.excess["hto"] > -0.01)
    wanted = np.where(peaks, 1.2 * bulge, 0.0)
    again = peaks & (margin > 0) & (outcome.excess["hto"] > 0)
    np.maximum(margin, np.where(again, 2 * margin + 3 * wanted, wanted), out=margin)
    producing = points.state == PRODUCTION
    # HTO never rises between steps of production, so the start is the end of the last such step.
    owed = np.zeros(len(margin))
    for step in range(margin.shape[1] - 1, -1, -1):
        margin[:, step] = np.maximum(margin[:, step], owed)
        owed = np.where(producing[:, step], wanted[:, step], owed)


def _shift_by_wear_mw(case: Case, outcome: Replay) -> Array | float:
    """The tables are those of the first step, but a worn stack reaches its voltage limit sooner."""
    if not any(map(wear.wears, case.units)):
        return 0.0
    celsius = outcome.trace.coldest_c.clip(stack.COLDEST_C, stack.HOTTEST_C)
    worn_mw = stack.power_limit_mw(Fleet(case.units, wear_uv=outcome.trace.end_wear_uv), celsius)
    return worn_mw - stack.power_limit_mw(Fleet(case.units), celsius)


@kernel()
def _measure_shifts(tables: Any, signals: Array, state: Any, seen: Any, corrections: Array) -> None:
    """The replay less the step model, with each step of the model started from the replay."""
    (constants, surfaces, _), (stack_mw, heat_mw, flow, end_c, end_hto, cooled_mw) = tables, seen
    for i in range(state.shape[0]):
        unit = constants[i]
        start_c, hto = unit.initial_c, unit.initial_hto
        for step in range(state.shape[1]):
            own, heat, ambient_c = (
                corrections[i, :, step],
                heat_mw[i, step],
                signals[i, AMBIENT, step],
            )
            made = flow[i, step] if state[i, step] == PRODUCTION else 0.0
            own[:HTO_MARGIN] = 0.0
            if unit.thermostat_mw_per_k > 0 and state[i, step] != IDLE:
                cooling = model.thermostat_in_step(
                    unit, surfaces[i], start_c, ambient_c, made, heat
                )
                own[COOLING_SHIFT], heat = cooled_mw[i, step] - cooling[0], heat - cooling[0]
            line = model.passive_response(unit, start_c, ambient_c)
            if made > 0:
                line = model.production_response(unit, surfaces[i], start_c, ambient_c, made, heat)[
                    0
                ]
                kept, added = model.hto_step(unit, made)
                own[STACK_SHIFT] = stack_mw[i, step] - line.stack_mw - line.stack_per_mw * heat
                own[HTO_SHIFT] = end_hto[i, step] - kept * hto - added
            if made > 0 or unit.thermostat_mw_per_k > 0 or unit.frost_c > -UNLIMITED:
                own[END_SHIFT] = end_c[i, step] - line.end_c - line.end_k_per_mw * heat
            start_c, hto = end_c[i, step], end_hto[i, step]
