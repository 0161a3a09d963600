"""Plan one window on its forecast, and settle its first steps on what really happened."""

import time
from dataclasses import dataclass, replace
from typing import NamedTuple

import decomp
from plants.case.case import Case
from plants.methods.choice import Method
from plants.methods.model.promises import proven_shortfall
from plants.methods.run import Run
from plants.methods.warm_start import from_result
from plants.operation.rolling.forecasts import as_it_happened, at_worst, differ
from plants.replay.verdict import Replay, judge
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

    def settle(self, expected: Case, real: Site, steps: int, earlier: Result | None) -> Settled:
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
        plan = self._plan(poorer, plan)
        case = replace(case, tripped=plan.case.tripped)
        outcome = judge(case, plan.replay.set_points, plan.replay.trace)
        shed_mw = (first.power_mw - outcome.power_mw)[:, :steps].sum()
        return Settled(case, outcome, plan, float(case.horizon.step_hours * shed_mw))

    def _plan(self, case: Case, earlier: Result | None) -> Result:
        warm = None if earlier is None else from_result(case, earlier)
        run = Run(case, self.options, self.executor, None, warm, None, time.perf_counter())
        result = self.method.attempt(run)
        if result.replay.missed_nm3 and not proven_shortfall(case):
            result = self.method.insist(run, result)
        return result
