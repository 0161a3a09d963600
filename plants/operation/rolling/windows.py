"""Plan one window on its forecast, and settle its first steps on what really happened."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import decomp
from plants.case.case import Case
from plants.methods.choice import Method
from plants.methods.model.promises import proven_shortfall
from plants.methods.run import Run
from plants.methods.solve import solve_quickly
from plants.methods.usefulness import is_idling, or_stand_in, standing_in
from plants.methods.warm_start import Guide, guide_of, lined_up
from plants.operation.rolling.forecasts import as_it_happened, at_worst, differ
from plants.replay.verdict import Replay, judge
from plants.results.errors import NoScheduleError
from plants.results.result import Result
from plants.site.site import Site
from plants.units.unit import IDLE


class Settled(NamedTuple):
    """A window whose first steps are real.

    Attributes:
        plan: The schedule that was followed, as it was solved.
        shed_mwh: If load was shed, how much less the committed steps took than first planned.
    """

    case: Case
    outcome: Replay
    plan: Result
    shed_mwh: float | None


@dataclass(frozen=True)
class Planner:
    """``guard_steps`` follow the committed ones, and are enough for any unit to come to a stop."""

    method: Method
    options: decomp.Options
    executor: decomp.Executor
    guard_steps: int

    def settle(self, expected: Case, real: Site, steps: int, earlier: Guide | None) -> Settled:
        """If the plan draws more than there was, plan again with the lesser of the two powers."""
        plan, known = self._plan(expected, earlier), steps + self.guard_steps
        if plan.status.startswith("interrupted") or not differ(expected.site, real, known):
            return Settled(plan.case, plan.replay, plan, None)
        case = replace(expected, site=as_it_happened(expected.site, real, known))
        case = replace(case, tripped=plan.case.tripped)
        first = judge(case, plan.replay.set_points, plan.replay.trace)
        if first.is_clean and first.missed_nm3 <= plan.replay.missed_nm3:
            return Settled(case, first, plan, None)
        # Shedding starts no unit that the plan left idle.
        held = expected.in_outage.copy()
        held[:, :steps] |= first.set_points.state[:, :steps] == IDLE
        poorer = replace(expected, site=at_worst(expected.site, real, known), in_outage=held)
        plan = self._plan(poorer, guide_of(plan))
        case = replace(case, tripped=plan.case.tripped)
        outcome = judge(case, plan.replay.set_points, plan.replay.trace)
        shed_mw = (first.power_mw - outcome.power_mw)[:, :steps].sum()
        return Settled(case, outcome, plan, float(case.horizon.step_hours * shed_mw))

    def _plan(self, case: Case, earlier: Guide | None) -> Result:
        warm = None if earlier is None else lined_up(case, earlier)
        run = Run(case, self.options, self.executor, None, warm, None, time.perf_counter())
        stand_in = None
        if self.method.name != "dp" and self.options.time_limit_s is not None:
            stand_in = solve_quickly(
                case, self.options.time_limit_s, self.executor, self.method.seed
            )
        try:
            result = self.method.attempt(run)
        except NoScheduleError:
            if stand_in is None:
                raise
            return standing_in(stand_in, self.method.name, "time_limit")
        if result.replay.missed_nm3 and not proven_shortfall(case):
            result = self.method.insist(run, result)
        result = or_stand_in(result, stand_in)
        if is_idling(result) and not result.status.startswith("interrupted"):
            raise NoScheduleError(f"no schedule was found other than to idle ({result.status})")
        return result
