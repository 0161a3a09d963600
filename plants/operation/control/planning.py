"""Keep a plan for the hours ahead, and say what it aims at in the present step."""

import math
import time
from contextlib import ExitStack
from dataclasses import dataclass, replace

import numpy as np

import decomp
from plants.arrays import Array
from plants.case.case import Case
from plants.case.final_value import FinalValue
from plants.methods.choice import Method
from plants.methods.dp.recovery.plant import Candidate, Plant
from plants.methods.interrupts import pass_on_interrupt
from plants.methods.model.step import STATE
from plants.methods.returns import urged_back, without_explosive
from plants.methods.run import Run
from plants.methods.steering.course import Course
from plants.methods.steering.guard import Aim
from plants.methods.steering.joint import steer_jointly
from plants.methods.steering.models import Models
from plants.methods.steering.values import steer_by_values
from plants.results.errors import NoScheduleError
from plants.results.result import Result
from plants.units.unit import PRODUCTION

# The next step revises a plan anyway, so little search goes into it.
_EFFORT, _GAP = 0.05, 2e-3
_ROUGH = {"tolerance": 3e-3, "residual_tolerance": 0.05, "max_iterations": 25, "max_nodes": 0}
# A whole plan is made out of turn no more often than this, unless a promise falls due sooner; and
# only once the amount that would be missed has grown by this factor.
_PATIENCE_HOURS, _WORSE = 2.0, 1.5
# Best responses to the price of a missed promise can start every unit, and none then leaves alone.
# So a whole plan is also made once the numbers that produce have drifted by this share, and by more
# than one unit for so many hours.
_DRIFT, _DRIFT_HOURS = 0.2, 3.0
# Of a start, credited to a unit that is on at the end of a window.
_START_SHARE = 0.25


@dataclass(frozen=True)
class Effort:
    """The settings of a whole plan, which are those of `plants.solve`."""

    effort: float = 1.0
    seed: int = 0
    gap: float | None = None
    time_limit_s: float | None = None
    executor: decomp.Executor | None = None


class Planning:
    """``plan`` is the last whole plan, and ``plans`` counts them."""

    _remembered = ("course", "plans", "_planned_s", "_missed", "_producing")

    def __init__(self, models: Models, effort: Effort) -> None:
        self.models, self._effort = models, effort
        self._method = Method("dp", effort.effort, effort.seed)
        self.course = Course(len(models.tables.constants))
        self.plan: Result | None = None
        self.plans, self._planned_s, self._missed = 0, -math.inf, 0.0
        self._producing = np.zeros(0)

    def plan_whole(self, case: Case) -> Result | None:
        """Where no plan is found, the course goes on as it is."""
        effort, method = self._effort, replace(self._method, effort=_EFFORT * self._method.effort)
        gap = _GAP if effort.gap is None else effort.gap
        options = method.options(None, gap=gap, time_limit_s=effort.time_limit_s, **_ROUGH)
        self.plans, self._planned_s = self.plans + 1, case.horizon.start.timestamp()
        with ExitStack() as cleanup:
            executor = effort.executor or cleanup.enter_context(decomp.ThreadExecutor())
            try:
                self.plan = method.attempt(
                    Run(case, options, executor, None, None, None, time.perf_counter())
                )
            except NoScheduleError:
                return None
        self.course.adopt(self.plan)
        if self.plan.status == decomp.Status.INTERRUPTED:
            # The solve has caught a Ctrl-C that was meant for whoever runs the controller.
            pass_on_interrupt()
        return self.plan

    def aim_by_values(self, case: Case, spread_mw: Array, doubt: float) -> Aim:
        plant, course = self._plant(case, doubt), self.course
        quote = course.quote(case, plant)
        hours = case.horizon.step_hours
        course.keep(case, steer_by_values(plant, course.trajectories, quote, spread_mw, hours))
        return Aim(course.trajectories[:, :, 0])

    def aim_jointly(self, case: Case, doubt: float) -> Aim:
        plant, course = self._plant(case, doubt), self.course
        found = steer_jointly(plant, course.trajectories, course.quote(case, plant))
        if self._pays(case, plant, found):
            self.plan_whole(case)
            again = steer_jointly(plant, course.trajectories, course.quote(case, plant))
            found = max(filter(None, (found, again)), key=lambda own: own.profit, default=None)
        if found is None:
            return Aim(course.trajectories[:, :, 0])
        missed = plant.coupling.missed(found.quote.point)
        fresh = self._planned_s == case.horizon.start.timestamp()
        self._missed = missed if fresh else min(self._missed, missed)
        self._producing = _producing(found) if fresh else self._producing
        course.trajectories = found.trajectories
        course.keep(case, found.quote)
        flows = plant.coupling.flows(found.quote.point)
        return Aim(found.trajectories[:, :, 0], flows and flows.first(1))

    def _plant(self, case: Case, doubt: float) -> Plant:
        case = without_explosive(case)
        return self.models.plant(urged_back(case) or case, doubt)

    def _pays(self, case: Case, plant: Plant, found: Candidate | None) -> bool:
        """Whether to make a whole plan, as this one no longer fits, has drifted or misses more."""
        if not (hours := (case.horizon.start.timestamp() - self._planned_s) / 3600):
            return False
        if found is None or self._has_drifted(_producing(found), case.horizon.step_hours):
            return True
        if plant.coupling.missed(found.quote.point) <= _WORSE * self._missed:
            return False
        first = min(plant.coupling.missed_steps(found.quote.point), default=math.inf)
        return hours >= min(_PATIENCE_HOURS, first * case.horizon.step_hours)

    def _has_drifted(self, producing: Array, step_hours: float) -> bool:
        """A tied window keeps its end for as long as a plan lasts."""
        if (planned := self._producing[-producing.size :]).size < producing.size:
            return False
        least = max(_DRIFT * planned.sum(), _DRIFT_HOURS / step_hours)
        return bool(np.abs(producing - planned).sum() > least)


def _producing(candidate: Candidate) -> Array:
    return (candidate.trajectories[:, STATE] == PRODUCTION).sum(axis=0)


def looking_on(case: Case, start_share: float = _START_SHARE) -> Case:
    """A window that is not the last, and so should not run the plant down at its end.

    Unless the case values them itself, warmth is taken at half its cost, and being on at a share
    of a start.
    """
    value = case.final_value
    if not (value.heat_per_mwh or value.start_share):
        heat_per_mwh = 0.5 * max(float(np.mean(case.site.lowest_price_per_mwh)), 0.0)
        value = FinalValue(value.hydrogen_per_nm3, heat_per_mwh, start_share)
    return replace(case, final_value=value)
