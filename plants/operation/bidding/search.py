"""The search for the best offer, from the bid on the mean to the last improvement."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import decomp
from plants.arrays import Array, Indices
from plants.dispatch.prices import row_prices
from plants.methods.choice import Method
from plants.methods.model import step
from plants.methods.run import Run
from plants.operation.bidding import whole
from plants.operation.bidding.certainty import as_certain, offer_of
from plants.operation.bidding.evaluation import STOPPED, Evaluated, Evaluator
from plants.operation.bidding.fleets import Fleets, Hedged
from plants.operation.bidding.schedules import Lead, share_of_bound, trajectories_of
from plants.operation.bidding.terms import Terms
from plants.results.errors import NoScheduleError
from plants.results.result import Result

# In typical prices over the plant's size: the first pull on a copy, and the first move of a price.
_STIFFNESS, _PENALTY = 1.0, 1.0
# Rounds on the coarse grid, and at most in all at effort 1. Some are made in spite of any limit.
_ROUGH_ROUNDS, _ROUNDS, _LEAST_ROUNDS = 6, 40, 3
# The share of the gap that hedging may leave unsettled, at first and when it is taken up again.
_UNSETTLED, _UNSETTLED_AGAIN = 0.2, 0.03
# Shares of the time that is left: for hedging, and for a MILP. The rest goes to the schedules.
_HEDGING_SHARE, _MILP_SHARE = 0.3, 0.6
_NODES = 2000
# At effort 1, the whole method is tried on at most so many scenarios.
_SEARCHED = 12
# With no more scenarios than that, states are also drafted by rounding the blends to either side,
# and at these shares of the cost of imbalance.
_LEANINGS, _LENIENT = (0.0, 0.45, -0.45), (0.3, 0.02)


class Search:
    """Call `run`.

    Attributes:
        best, on_mean: The best offer, and that of the mean scenario if it was evaluated.
        model_objective: That of the linearised model, to which its bound refers.
        cut_short: Why it ended early, if it did.
    """

    def __init__(self, run: Run, terms: Terms, method: Method) -> None:
        self._run, self._terms, self._method = run, terms, method
        self._fleets = Fleets(terms)
        self._kinds = terms.two_stage(Hedged(self._fleets, self._fleets.kinds))
        self._evaluator = Evaluator(run, self._fleets, method, self._kinds.weights)
        self.best: Evaluated | None = None
        self.on_mean: Evaluated | None = None
        self.bound, self.rounds, self.history = math.inf, 0, list[decomp.Iteration]()
        self.model_objective: float | None = None
        self.cut_short: decomp.Status | None = None
        self._leads: list[Lead] | None = None
        self._evaluation_s, self._held = 0.0, set[bytes]()

    @property
    def gap(self) -> float | None:
        if self.best is None or math.isinf(self.bound):
            return None
        own = self.best.objective if self.model_objective is None else self.model_objective
        states = np.array([found.replay.set_points.state for found in self.best.schedules])
        return self._fleets.first.gap(own, self.bound, states)

    @property
    def is_closed(self) -> bool:
        return self.gap is not None and self.gap <= self._run.options.gap

    @property
    def status(self) -> decomp.Status:
        """A MILP's gap says nothing of the schedules that stand in for its own."""
        schedules = self._best.schedules
        if self.is_closed and not any(own.stands_in for own in schedules):
            return decomp.Status.WITHIN_GAP
        late = any(own.late for own in schedules)
        return self.cut_short or (decomp.Status.TIME_LIMIT if late else decomp.Status.FEASIBLE)

    def run(self, compare: bool) -> Evaluated:
        """With ``compare``, the bid on the mean is evaluated too, and taken if it is better."""
        with decomp.stop_requests() as self._stop:
            try:
                self._search(compare) if self._terms.binds else self._apart()
            except decomp.Cancelled:
                if self.best is None:
                    raise
                self.cut_short = decomp.Status.INTERRUPTED
        return self._best

    def _search(self, compare: bool) -> None:
        terms, method = self._terms, self._method
        mean = self._solve_mean() if compare else None
        hedging = None
        if method.name == "monolithic":
            self._at_once(whole.linearised(terms, method), None)
        elif not (
            whole.can_count(self._fleets) and self._at_once(whole.counted(self._fleets), _NODES)
        ):
            hedging = self._hedge(mean if compare else self._solve_mean())
        if compare and mean is not None and self._has_time(1.2):
            with contextlib.suppress(NoScheduleError):
                self.on_mean = self._evaluator.evaluate(offer_of(terms, mean), self._leads)
                self._take(self.on_mean)
        if hedging is not None:
            with contextlib.suppress(NoScheduleError):
                self._improve(hedging)

    def _apart(self) -> None:
        """With nothing in common, each scenario is a case of its own."""
        self.on_mean = found = self._evaluator.evaluate(self._terms.offer(np.zeros(0)))
        if None not in (bounds := [own.bound for own in found.schedules]):
            self.bound = self._weighed(bounds)
            if None not in (profits := [own.model_profit for own in found.schedules]):
                self.model_objective = self._weighed(profits)
        self.best = self._evaluator.rebid(found)
        self._log("recovery")

    def _weighed(self, worths: list[float | None]) -> float:
        return float(self._kinds.weights(worths) @ np.array(worths))

    def _solve_mean(self) -> Result | None:
        case, run = as_certain(self._terms.mean), self._run
        share = 1 / (4 + len(self._terms.cases))
        options = self._method.options(None, time_limit_s=run.within(share).time_limit_s)
        run = Run(case, options, run.executor, None, None, None, run.started + run.seconds)
        try:
            return self._method.attempt(run)
        except NoScheduleError:
            return None

    def _at_once(self, stages: decomp.TwoStage, nodes: int | None) -> bool:
        """Returns whether the MILP gave an offer. With no limit on ``nodes`` it has to."""
        run, counted = self._run, nodes is not None
        options = replace(run.within(_MILP_SHARE), gap=run.options.gap / (4 if counted else 1))
        options = replace(options, max_nodes=nodes and math.ceil(nodes * self._method.effort))
        try:
            decisions, found = decomp.solve_extensive(
                stages, options, threads=1 if counted else run.executor.workers,
                callback=None if counted else run.callback,
            )  # fmt: skip
        except decomp.BlockError as error:
            if counted:
                return False
            raise NoScheduleError(f"no bid was found: in the linearised model, {error}") from None
        if decisions is None:
            if counted:
                return False
            raise NoScheduleError(f"no bid was found before the run ended ({found.status.value})")
        self.bound, self.history = found.bound, list(found.history)
        if not counted:
            self.model_objective = found.objective
        if found.status == "interrupted" or (found.status == "time_limit" and options.time_limit_s):
            self.cut_short = found.status
        self._evaluate(decisions)
        return True

    def _hedge(self, mean: Result | None) -> decomp.Hedging:
        terms, run, plant = self._terms, self._run, self._fleets.first
        per_mw = plant.typical_price / (plant.unit_mw * len(plant.blocks))
        first = self._kinds.lower * 0 if mean is None else terms.decisions(offer_of(terms, mean))
        hedging = decomp.Hedging(
            self._kinds, run.executor, first, _STIFFNESS * per_mw * terms.copy_steps,
            _PENALTY * per_mw * plant.unit_mw**2,
            [self._first_prices(number, mean) for number in range(len(terms.cases))],
            run.checkpoint,
        )  # fmt: skip
        self._settle(hedging, _UNSETTLED, _ROUGH_ROUNDS)
        self._use(hedging, self._fleets.kinds, bounds=True)
        return hedging

    def _first_prices(self, number: int, mean: Result | None) -> Array | None:
        """Those of the mean, with power dearer by as much as it is on this scenario's market."""
        if mean is None:
            return None
        case, grids = self._terms.open_case(number, lumps=False), mean.case.site.grid
        dearer = case.site.grid.buy_price_per_mwh - grids.buy_price_per_mwh
        return row_prices(case, mean.shadow._replace(per_mwh=mean.shadow.per_mwh + dearer))

    def _settle(self, hedging: decomp.Hedging, share: float, rough_rounds: int = 0) -> None:
        """Make rounds until no more than a share of the gap is unsettled."""
        run, before = self._run, hedging.rounds * (not rough_rounds)
        until_s = run.seconds + _HEDGING_SHARE * run.seconds_left
        least = before + max(rough_rounds + 2, _LEAST_ROUNDS)
        try:
            while hedging.rounds < before + max(_ROUNDS * self._method.effort, _LEAST_ROUNDS):
                small = share * max(run.options.gap, 1e-4) * abs(hedging.last.objective)
                if hedging.rounds >= least and hedging.last.unsettled <= small:
                    break
                if hedging.rounds >= before + _LEAST_ROUNDS:
                    if run.seconds > until_s:
                        self.cut_short = self.cut_short or decomp.Status.TIME_LIMIT
                    if self.cut_short:
                        break
                found = hedging.advance(hedging.rounds < rough_rounds)
                self.rounds = hedging.rounds
                self._log("rough", found.objective)
        finally:
            hedging.save()

    def _use(self, hedging: decomp.Hedging, groups: list[Indices], bounds: bool) -> None:
        """Take its decisions, and its bound unless the units were held to their states."""
        relaxed = hedging.relaxed()
        self._leads = [Lead(own, groups) for own in relaxed]
        if bounds:
            tasks = [(k, own.bound_prices, own.rest) for k, own in enumerate(relaxed)]
            self._hopes = np.array(self._run.executor.map(share_of_bound, self._fleets, tasks))
            self.bound = min(self.bound, float(hedging.weights @ self._hopes))
            self._log("bound")
        self._evaluate(hedging.decisions)

    def _evaluate(self, decisions: Array) -> None:
        began_s = self._run.seconds
        found = self._evaluator.evaluate(self._terms.offer(decisions), self._leads)
        self._evaluation_s = self._run.seconds - began_s
        self._take(found)

    def _take(self, found: Evaluated) -> None:
        found = self._evaluator.rebid(found)
        if self.best is None or found.objective > self.best.objective:
            self.best = found
        self._log("recovery")

    def _improve(self, hedging: decomp.Hedging) -> None:
        """While the gap is open: hedge with every unit, and then try other states."""
        fleets, most = self._fleets, math.ceil(_SEARCHED * self._method.effort)
        if self._may_improve(6):
            groups = max(fleets.kinds, fleets.units, key=len)
            if groups is not fleets.kinds:
                hedging.go_on_with(self._terms.two_stage(Hedged(fleets, groups)))
            self._settle(hedging, _UNSETTLED_AGAIN)
            self._use(hedging, groups, bounds=True)
        worst = np.argsort(hedging.weights * (self._best.worths - self._hopes))[:most].tolist()
        leads = self._leads or []
        if self._may_improve(3):
            self._take(self._evaluator.searched(self._best, worst))
        drafts = self._drafts(leads, few=len(leads) <= most)
        while self._may_improve(8) and (found := next(drafts, None)) is not None:
            self._hold(hedging, found)

    def _drafts(self, leads: list[Lead], few: bool) -> Iterator[list[Array]]:
        """The best states so far. With ``few`` scenarios, also some that need another offer."""
        yield [trajectories_of(own.replay) for own in self._best.schedules]
        for leaning in _LEANINGS * few:
            yield [own.rounded(leaning) for own in leads]
        for strictness in _LENIENT * few:
            found = self._evaluator.drafts(self._best.offer, strictness)
            yield [trajectories_of(own.replay) for own in found]

    def _hold(self, hedging: decomp.Hedging, trajectories: list[Array]) -> None:
        """Find the bids for given states, which no longer lets a blend run part of a unit."""
        if (states := np.array(trajectories)[:, :, step.STATE].tobytes()) in self._held:
            return
        self._held.add(states)
        each = list(np.arange(len(trajectories[0]))[:, None])
        hedging.go_on_with(self._terms.two_stage(Hedged(self._fleets, each, trajectories)))
        self._settle(hedging, _UNSETTLED_AGAIN)
        self._use(hedging, each, bounds=False)

    @property
    def _best(self) -> Evaluated:
        assert self.best is not None
        return self.best

    def _may_improve(self, evaluations: float) -> bool:
        return not self.is_closed and self._has_time(evaluations)

    def _has_time(self, evaluations: float) -> bool:
        if not self.cut_short and self._run.seconds_left < evaluations * self._evaluation_s:
            self.cut_short = decomp.Status.TIME_LIMIT
        return self.cut_short != "interrupted" and (
            self._run.seconds_left >= evaluations * self._evaluation_s
        )

    def _log(self, phase: str, guess: float = math.inf) -> None:
        """A ``guess`` stands in for the bound while there is none."""
        bound = guess if math.isinf(self.bound) else self.bound
        objective = None if self.best is None else self.best.objective
        line = decomp.Iteration(self.rounds, phase, self._run.seconds, bound, objective, self.gap)  # type: ignore[arg-type]
        self.history.append(line)
        if self._run.callback is not None and self._run.callback(line) is True:
            self.cut_short = decomp.Status.INTERRUPTED
        if self._stop.is_set():
            raise decomp.Cancelled(STOPPED)
