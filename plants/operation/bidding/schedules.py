"""One scenario's share of the bound, and its verified schedule once the bids are fixed.

These run on the workers.
"""

import contextlib
import math
import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import decomp
from plants.arrays import Array, Indices
from plants.case.case import Case
from plants.case.pins import Pins
from plants.dispatch.prices import ShadowPrices, shadow_prices
from plants.methods.choice import Method
from plants.methods.dp.recovery import moves
from plants.methods.dp.recovery.moves import Blend
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.settle import settle_best
from plants.methods.model import step
from plants.methods.run import Run
from plants.methods.usefulness import or_stand_in
from plants.methods.warmup import load_kernels
from plants.operation.bidding.fleets import Fleets
from plants.operation.bidding.terms import Offer
from plants.replay.verdict import Replay
from plants.results.errors import NoScheduleError
from plants.results.result import Result
from plants.site.part import GRACE

_SWEEPS = 3


class Lead(NamedTuple):
    """What hedging has left of a scenario, whose blocks were ``groups`` of units."""

    relaxed: decomp.Relaxed
    groups: list[Indices]

    def rounded(self, leaning: float) -> Array:
        """A plan for each unit, chosen to make up for the states that those before it left over.

        A ``leaning`` above 0 takes more units to be on than the blend has.
        """
        picks: dict[int, Array] = {}
        owed = 2.0 * leaning
        for units, plans, weights in zip(self.groups, *self.relaxed[1:3], strict=False):
            states = np.array([own.data[step.STATE] for own in plans])
            for unit in units.tolist():
                owed = owed + weights @ states
                pick = int(((states - owed) ** 2).sum(axis=1).argmin())
                picks[unit], owed = plans[pick].data, owed - states[pick]
        return np.array([picks[unit] for unit in range(len(picks))])


class Task(NamedTuple):
    """With a ``lead``, the whole method is used only if that gives no schedule."""

    number: int
    offer: Offer
    lead: Lead | None
    method: Method
    options: decomp.Options
    strictness: float = 1.0


class Schedule(NamedTuple):
    """A clean replay, which may miss a promise, with the pins and trips that it took.

    The other fields are those of the whole method, if that was used.

    Attributes:
        bound: That of the scenario with its bids fixed.
        model_profit: That of the linearised model, to which the bound then refers.
        late: Whether time ran out.
        stands_in: Whether the replay is by ``dp``, as a MILP then had nothing nearly as good.
    """

    replay: Replay
    shadow: ShadowPrices
    pins: Pins | None
    tripped: np.ndarray | None
    bound: float | None = None
    model_profit: float | None = None
    late: bool = False
    stands_in: bool = False


def share_of_bound(fleets: Fleets, task: tuple[int, Array, float]) -> float:
    """Every unit of a scenario is priced, given `Relaxed.bound_prices` and `Relaxed.rest`."""
    number, prices, rest = task
    blocks = fleets.plant(fleets.terms.open_case(number, lumps=False)).blocks
    plans = {block: block.price(prices) for block in dict.fromkeys(blocks)}
    return rest + sum(plans[own].objective - float(prices @ plans[own].usage) for own in blocks)


def schedule(fleets: Fleets, task: Task) -> Schedule:
    """From the task's lead, or else by the whole method.

    Raises:
        NoScheduleError: The scenario has no schedule that keeps the units' limits.
    """
    case = fleets.terms.fixed_case(task.number, task.offer, task.strictness)
    load_kernels(case)
    if task.lead is not None:
        found = _from_lead(fleets, case, task.number, task.lead)
        if found is not None and not _misses_more_than_bids(case, found.replay):
            return found
    try:
        return _by_method(case, task.method, task.options)
    except NoScheduleError as error:
        raise NoScheduleError(f"in scenario {task.number + 1}, {error}", error.proven) from None


def _by_method(case: Case, method: Method, options: decomp.Options) -> Schedule:
    """If a MILP runs out of time, ``dp`` may stand in for it."""
    may_stand_in = method.name != "dp" and options.time_limit_s is not None

    def by_dp() -> Result:
        other = replace(method, name="dp")
        return _solved(case, other, other.options(None, time_limit_s=options.time_limit_s))

    try:
        own = _solved(case, method, options)
    except NoScheduleError as error:
        if error.proven or not may_stand_in:
            raise
        return _schedule_of(by_dp())._replace(late=True, stands_in=True)
    late, result = own.status.startswith("time_limit"), own
    if late and may_stand_in:
        with contextlib.suppress(NoScheduleError):
            result = or_stand_in(own, by_dp())
    bound = own.bound if own.bound is not None and math.isfinite(own.bound) else None
    return _schedule_of(result)._replace(
        bound=bound, model_profit=own.model_profit, late=late, stands_in=result is not own
    )


def _solved(case: Case, method: Method, options: decomp.Options) -> Result:
    run = Run(case, options, decomp.SerialExecutor(), None, None, None, time.perf_counter())
    result = method.attempt(run)
    return method.insist(run, result) if _misses_more_than_bids(case, result.replay) else result


def _schedule_of(result: Result) -> Schedule:
    return Schedule(result.replay, result.shadow, result.case.pins, result.case.tripped)


def _misses_more_than_bids(case: Case, outcome: Replay) -> bool:
    """Bids that cannot be held are cut, and may be what made another promise fail."""
    lacks = (own.lack_mw(outcome.flows) > GRACE * own.sold_mw for own in case.site.reserves)
    return bool(outcome.missed_nm3) and not any(map(np.any, lacks))


def _from_lead(fleets: Fleets, case: Case, number: int, lead: Lead) -> Schedule | None:
    plant = fleets.plant(case)
    blend = _blend(fleets, plant, number, lead)
    sweeps = moves.PLAIN_SWEEPS if plant.rows.tiers else _SWEEPS
    try:
        found = moves.plain_start(plant, blend, sweeps).candidate
        if all(np.ptp(own[:, step.STATE], axis=0).max() == 0 for own in blend.trajectories):
            found = plant.better(found, blend.mean(), blend.quote, may_refit=False)
        if found is None:
            return None
        outcome = settle_best(case, plant, [found], blend.quote)
    except (decomp.BlockError, NoScheduleError):
        return None
    prices = found.quote.prices[: plant.rows.size]
    return Schedule(outcome, shadow_prices(case, prices), case.pins, case.tripped)


def _blend(fleets: Fleets, plant: Plant, number: int, lead: Lead) -> Blend:
    """Each unit has the plans of its group, and the prices are those of the fixed case."""
    relaxed, group_of = lead.relaxed, np.empty(len(plant.blocks), int)
    for group, units in enumerate(lead.groups):
        group_of[units] = group
    trajectories = [np.array([plan.data for plan in own]) for own in relaxed.plans[:-1]]
    opened = fleets.programme(number)
    point = {name: relaxed.plans[-1][0].data[own] for name, own in opened.columns.items()}
    prices = relaxed.prices + opened.own_prices - plant.coupling.programme.own_prices  # type: ignore[attr-defined]
    return Blend(
        plant.coupling.quote(prices, plant.coupling.joined([point])),
        [trajectories[group] for group in group_of],
        [relaxed.weights[group] for group in group_of],
    )


def with_states(case: Case, found: Schedule) -> Case:
    """The case of which it is a schedule."""
    return replace(case, pins=found.pins, tripped=found.tripped)


def trajectories_of(outcome: Replay) -> Array:
    points, trace = outcome.set_points, outcome.trace
    found = np.zeros((len(points.state), step.TRAJECTORY_ROWS, points.state.shape[1]))
    for row, values in (
        (step.STATE, points.state),
        (step.FLOW, np.abs(trace.hydrogen_nm3_h)),
        (step.HEAT, points.heating_mw - points.cooling_mw),
        (step.STACK, points.stack_mw),
        (step.POWER, outcome.power_mw),
        (step.TEMPERATURE, trace.end_c),
    ):
        found[:, row] = values
    return found
