"""Turn an offer into verified schedules for all scenarios."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import decomp
from plants.arrays import Array
from plants.methods.choice import Method
from plants.methods.model.promises import shortfall_words
from plants.methods.run import Run
from plants.operation.bidding.fleets import Fleets
from plants.operation.bidding.schedules import Lead, Schedule, Task, schedule
from plants.operation.bidding.terms import Offer
from plants.replay.verdict import with_account
from plants.results.errors import NoScheduleError

# A bid that a scenario cannot hold is cut to these shares of what it does, one after the other.
_KEPT = (0.998, 0.98, 0.8, 0.0, 0.0)

STOPPED = "stopped before every scenario had a schedule"


class Evaluated(NamedTuple):
    """``worths`` are by scenario, with imbalance as planned. ``objective`` weighs them."""

    offer: Offer
    schedules: Sequence[Schedule]
    worths: Array
    objective: float


class Evaluator:
    """``weigh`` gives what each scenario counts for, given their worths."""

    def __init__(
        self, run: Run, fleets: Fleets, method: Method, weigh: Callable[[Array], Array]
    ) -> None:
        self._run, self._fleets, self._method, self._weigh = run, fleets, method, weigh
        self._terms = fleets.terms

    def evaluate(self, offer: Offer, leads: Sequence[Lead] | None = None) -> Evaluated:
        """Its bids for reserves are cut to what every scenario holds.

        Raises:
            NoScheduleError: A scenario has no schedule, or misses a promise.
            decomp.Cancelled: A stop was requested.
        """
        terms, numbers = self._terms, range(len(self._terms.cases))
        for share in _KEPT:
            found = self._schedules(offer, numbers, leads)
            reserves = terms.mean.site.reserves
            held_mw = np.min(
                [[own.replay.flows[r.flow] for r in reserves] for own in found], axis=0
            )
            before, offer = offer, terms.held(offer, held_mw, share)
            if np.array_equal(before.reserves_mw, offer.reserves_mw):
                break
        for number, own in enumerate(found):
            if not own.replay.verdict.passed:
                lack = shortfall_words(terms.fixed_case(number, before), own.replay.flows)
                raise NoScheduleError(
                    f"no schedule was found that keeps the firm promises in scenario {number + 1}: "
                    f"in the closest, {lack}. A shortfall price lets a scenario fall short"
                )
        return self._weighed(before, found)

    def searched(self, best: Evaluated, numbers: Sequence[int]) -> Evaluated:
        """With the whole method tried on some scenarios."""
        found = list(best.schedules)
        for number, own in zip(numbers, self._schedules(best.offer, numbers, None), strict=True):
            if own.replay.verdict.passed and own.replay.worth > best.worths[number]:
                found[number] = own
        return self._weighed(best.offer, found)

    def drafts(self, offer: Offer, strictness: float) -> list[Schedule]:
        """Schedules that mind the offer less, and so may have states that suit a better one."""
        return self._schedules(offer, range(len(self._terms.cases)), None, strictness)

    def rebid(self, best: Evaluated) -> Evaluated:
        """With the quantities that suit its schedules best. No limit depends on them."""
        terms, weights = self._terms, self._weigh(best.worths)
        net_mw = np.array([terms.mean.site.net_import_mw(s.replay.flows) for s in best.schedules])
        costs = terms.spreads_per_mwh * (weights + 1e-6 * terms.probabilities)[:, None]
        quantities_mw = terms.levels.cheapest(net_mw, costs, terms.period, terms.bounds_mw)
        offer = best.offer._replace(quantities_mw=quantities_mw)
        found = [
            own._replace(replay=with_account(terms.fixed_case(number, offer), own.replay))
            for number, own in enumerate(best.schedules)
        ]
        other = self._weighed(offer, found)
        return other if other.objective >= best.objective - 1e-9 * abs(best.objective) else best

    def _weighed(self, offer: Offer, found: Sequence[Schedule]) -> Evaluated:
        worths = np.array([own.replay.worth for own in found])
        return Evaluated(offer, found, worths, float(self._weigh(worths) @ worths))

    def _schedules(
        self,
        offer: Offer,
        numbers: Sequence[int],
        leads: Sequence[Lead] | None,
        strictness: float = 1.0,
    ) -> list[Schedule]:
        run = self._run
        each_s = max(0.5 * run.seconds_left * min(run.executor.workers / len(numbers), 1.0), 1e-3)
        options: decomp.Options = self._method.options(None)
        options = replace(options, time_limit_s=each_s if math.isfinite(each_s) else None)
        tasks = [
            Task(k, offer, leads[k] if leads else None, self._method, options, strictness)
            for k in numbers
        ]
        with decomp.stop_requests() as stop:
            found = dict(run.executor.each(schedule, self._fleets, tasks))
            if stop.is_set():
                raise decomp.Cancelled(STOPPED)
        return [found[place] for place in range(len(tasks))]
