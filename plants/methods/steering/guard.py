"""Turn the step that a plan aims at into set-points that pass the replay."""

from typing import Any, NamedTuple

import numpy as np

from plants.arrays import Array
from plants.case.case import Case
from plants.dispatch.flows import dispatch
from plants.methods.dp.block import unit_signals
from plants.methods.dp.pricing.forward import WORTH
from plants.methods.dp.recovery.settle import first_excesses, set_points
from plants.methods.model.signals import FLOOR, LEAST_STATE
from plants.methods.model.step import FLOW, HEAT, POWER, STACK, STATE
from plants.methods.returns import cannot_stop, with_trips
from plants.methods.steering.clearing import Supply, clear
from plants.methods.steering.models import Models
from plants.methods.steering.offers import offers_of
from plants.replay.limits import operation
from plants.replay.simulate import DECIMALS, SetPoints, simulate
from plants.replay.site_limits import PROMISES
from plants.replay.verdict import ROUNDING, Replay, judge
from plants.site.part import LEFT_OVER, Flows
from plants.site.rows import MW_PER_NM3_H
from plants.units.unit import IDLE, PRODUCTION, UNLIMITED

# How far a unit keeps clear of its limits after each failed replay. After that it may not produce.
_CAUTIONS = np.array([0.0, 3e-4, 1.5e-3, 6e-3, 0.03, 1.0])
_TRIES, _TRIES_FOR_PROMISE = 14, 3
_ENDLESS_MW = 1e9

# One step is integrated far more exactly than the limits are kept clear. Only the power of a
# thermostat, which nothing keeps clear of the supply, needs the substeps of the whole replay.
_SUBSTEP_S = 300.0
# The site is given this share less hydrogen, in case a finer replay finds less.
_HELD_BACK = 0.05 * LEFT_OVER

# What gives way where there is no power for it.
WISHED = ("pinned_state", "frost")


class Aim(NamedTuple):
    """The first step of a plan: by (unit, row), and the site's flows if they are planned."""

    steps: Array
    flows: Flows | None = None


def replay_step(case: Case, points: SetPoints, near: Flows | None) -> Replay:
    """The replay of one step, whose site keeps near any planned flows."""
    if any(unit.thermostat_c is not None for unit in case.units):
        trace = simulate(case, points)
    else:
        trace = simulate(case, points, _SUBSTEP_S)
    if case.site.is_plain:
        return judge(case, points, trace)
    dynamic = np.array([[unit.thermal_dynamics] for unit in case.units])
    made_nm3_h = trace.hydrogen_nm3_h - _HELD_BACK * dynamic * np.abs(trace.hydrogen_nm3_h)
    drawn_mw = operation(case, points, trace).power_mw
    flows = dispatch(case, drawn_mw.sum(axis=0), made_nm3_h.sum(axis=0), near)
    return judge(case, points, trace, flows)


class Guard:
    """Comes as near to an aim as the limits allow, in a case of one step.

    Pins and frost protection give way to the limits, and ramps and runs to a trip, only where
    nothing else will do.
    """

    def __init__(self, models: Models, case: Case, aim: Aim, doubt: float) -> None:
        self._models, self.case, self._doubt = models, case, doubt
        self._aims, self._near = aim.steps.copy(), aim.flows
        self._failures = np.zeros(len(case.units), int)
        self._released = np.zeros(len(case.units), bool)
        self._cap_mw = float(case.available_mw[0])
        self._makes = models.tables.constants["hydrogen_sign"] > 0

    def replay(self) -> Replay:
        """That of the set-points found. `case` then has the trips that they needed."""
        best: tuple[Replay, Case] | None = None
        for tried in range(1, _TRIES + 1):
            picks = self._picks()
            points = set_points(self.case, picks[:, :, None])
            outcome = replay_step(self.case, points, self._near)
            if is_safe(outcome) and (best is None or outcome.missed_nm3 < best[0].missed_nm3):
                best = outcome, self.case
            if best is not None and (not best[0].missed_nm3 or tried >= _TRIES_FOR_PROMISE):
                break
            self._learn(picks, outcome, tried)
        if best is None:
            stopped = with_trips(self.case, cannot_stop(self.case))
            nothing = np.zeros(stopped.in_outage.shape)
            points = SetPoints(nothing.astype(np.int64), nothing, nothing, nothing)
            best = replay_step(stopped, points, self._near), stopped
        outcome, self.case = best
        return outcome

    def _picks(self) -> Array:
        while True:
            case, count = self.case, len(self._aims)
            tables = self._models.tables_of(case, self._doubt)
            signals = unit_signals(case, tables, np.arange(count))
            signals[self._released, LEAST_STATE] = PRODUCTION * (
                case.initial_run_steps[self._released, None] > 0
            )
            signals[self._released, FLOOR] = -UNLIMITED
            offers = offers_of(
                tables, signals, _CAUTIONS.take(self._failures, mode="clip"), self._aims
            )
            steps, aims, units = offers.steps, self._aims[:, None], tables.constants[:, None]
            off = 2 * np.abs(steps[..., FLOW] - aims[..., FLOW]) / units["top_flow"]
            off += 20 * ((steps[..., STATE] == IDLE) != (aims[..., STATE] == IDLE))
            steps[..., WORTH] = -off * units["rectifier_mw"] - np.abs(
                steps[..., HEAT] - aims[..., HEAT]
            )
            supply = Supply(np.zeros(1), np.array([-_ENDLESS_MW, self._cap_mw]))
            if (picks := clear(offers, supply, np.ones((count, 3), bool))) is not None:
                return _within_power_ramps(tables.constants, picks[:, :WORTH])
            least_mw = [offers.of(unit)[:, POWER].min(initial=np.inf) for unit in range(count)]
            unit = int(np.argmax(least_mw))
            held = case.bounds.least_state[unit, 0] or case.units[unit].frost_limit_c is not None
            if held and not self._released[unit]:
                self._released[unit] = True
            else:
                self.case = with_trips(case, np.arange(count) == unit)

    def _learn(self, picks: Array, outcome: Replay, tried: int) -> None:
        """Change the aims and the limits by what a replay shows."""
        excess = {limit: max(float(own.max()), 0.0) for limit, own in outcome.excess.items()}
        self._failures += first_excesses(outcome, but=WISHED)[:, 0]
        hours = self.case.horizon.step_hours
        lack_mwh = sum(
            excess.get(limit, 0.0) for limit in ("base_load", "matching", "final_battery")
        )
        if lack_mw := max(excess["supply"], excess.get("renewable_share", 0.0), lack_mwh / hours):
            self._cap_mw = max(float(outcome.power_mw.sum()) - 1.01 * tried * lack_mw, 0.0)
        made_nm3_h = outcome.trace.hydrogen_nm3_h[:, 0]
        over_nm3_h = excess.get("surplus_hydrogen", 0.0)
        more_nm3_h = (outcome.missed_nm3 - lack_mwh / MW_PER_NM3_H) / hours - over_nm3_h
        if abs(more_nm3_h) > 1e-12 and (total_nm3_h := made_nm3_h[self._makes].sum()):
            share = more_nm3_h / total_nm3_h + 0.3 * LEFT_OVER * np.sign(more_nm3_h)
            self._aims[self._makes, FLOW] = (1 + share) * picks[self._makes, FLOW]
        if over_nm3_h and tried > _TRIES_FOR_PROMISE:
            making = self._makes & (picks[:, STATE] == PRODUCTION)
            self._failures[np.where(making, picks[:, FLOW], np.inf).argmin()] += _CAUTIONS.size
        if used_nm3_h := -made_nm3_h[~self._makes].sum():
            given_mw = max(-outcome.power_mw[~self._makes].sum(), 1e-9)
            less = (
                excess.get("lack_of_hydrogen", 0.0) / used_nm3_h,
                excess["surplus_power"] / given_mw,
            )
            self._aims[~self._makes, FLOW] *= 1 - min(1.01 * tried * max(less), 1.0)


def _within_power_ramps(units: Any, picks: Array) -> Array:
    """The step model reads these at the first temperature, but they bind the set-point itself."""
    last_mw, ramp_mw = units["initial_stack_mw"], units["power_ramp_mw"] - 10.0 ** (1 - DECIMALS)
    most_mw = np.where(last_mw > 0, last_mw + ramp_mw, units["start_limit_mw"])
    clipped_mw = picks[:, STACK].clip(last_mw - ramp_mw, most_mw)
    picks[:, STACK] = clipped_mw * (picks[:, STATE] == PRODUCTION)
    return picks


def is_safe(outcome: Replay) -> bool:
    """Whether every limit is kept, promises, frost and pins to be on aside."""
    own = (excess for limit, excess in outcome.excess.items() if limit not in (*PROMISES, *WISHED))
    return max(excess.max() for excess in own) <= ROUNDING
