"""Run the ``dp`` method."""

from dataclasses import replace

import numpy as np

import decomp
from plants.case.case import Case
from plants.case.subsets import sub_case
from plants.dispatch.prices import shadow_prices
from plants.methods.dp import with_reserves
from plants.methods.dp.pricing.layers import check_layers
from plants.methods.dp.recovery.choice import MOST_UNITS_UNSPLIT, Recovery
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.search import Search
from plants.methods.dp.recovery.settle import penalised_worth
from plants.methods.interrupts import stop_requests
from plants.methods.model.problem import FIRMER, FIRMNESS
from plants.methods.run import Run
from plants.results.result import Result

# Recovery after an interruption: a full first start for a small plant, a quick one for a large.
_GRACE_S = 2.0

# It is the search's effort that ends branching, unless the options limit the nodes.
_MOST_NODES = 20_000

# So many different units start from the prices of a sample. Rough pricing would only spoil them.
_LARGE, _SAMPLE = 200, 32
# From there it is the blend that has most to gain, which a higher penalty hastens. The bound hardly
# moves meanwhile, and that is no stall.
_LARGE_RESIDUAL, _LARGE_PENALTY, _LARGE_PATIENCE = 0.008, 3.0, 20
# Its groups are recovered side by side, as its units are priced.
_LARGE_RECOVERY_ROUNDS = 7.0


def solve_by_dp(run: Run, effort: float, seed: int) -> Result:
    """SDM-GS-ALM with dynamic programming, recovery, and settling on the replay."""
    case, warm, executor = run.case, run.warm, run.executor
    with stop_requests() as stop:

        def callback(line: decomp.Iteration) -> bool:
            return (run.callback is not None and run.callback(line) is True) or stop.is_set()

        plant = Plant(case, run.firmness)
        check_layers(plant.tables.constants, case.names, case.horizon.steps)
        earlier = None if warm is None else warm.trajectories
        search = Search(plant, effort, seed, earlier, run.open_ended)
        recovery = Recovery(case, plant, search, stop.is_set)
        prices, options = None if warm is None else warm.prices, run.within(1)
        if len(set(plant.blocks)) >= _LARGE:
            penalty = options.penalty
            if prices is None:
                sample = _solve_sample(case, plant, options, executor)
                prices, own = sample.prices, sample.history[min(1, sample.iterations)].penalty
                penalty = penalty or (own and case.site.is_plain and _LARGE_PENALTY * own) or None
            options = replace(
                run.within(1),
                penalty=penalty,
                residual_tolerance=max(options.residual_tolerance, _LARGE_RESIDUAL),
                stall_iterations=max(options.stall_iterations, _LARGE_PATIENCE),
                rough_tolerance=None,
                first_tolerance=None,
                least_iterations=0,
                recovery_rounds=_LARGE_RECOVERY_ROUNDS,
            )
        elif warm is not None and warm.covers:
            options = replace(options, rough_tolerance=None)
        start = decomp.Start(plant.first_prices() if prices is None else prices)
        if plant.rows.tiers and len(plant.blocks) <= MOST_UNITS_UNSPLIT:
            options = with_reserves.tuned(options, search)
            start = with_reserves.polished_start(case, plant, search, np.asarray(start.prices))
        if plant.problem.shared is not None:
            # The first plans may all be idle, and then say nothing of the problem's scale.
            options = replace(options, penalty=options.penalty or plant.turnover)
        found = decomp.solve(
            plant.problem,
            replace(
                options,
                grace_s=_GRACE_S,
                max_nodes=_MOST_NODES if options.max_nodes is None else options.max_nodes,
            ),
            start=start,
            executor=executor,
            recovery=recovery,
            checkpoint=run.checkpoint,
            callback=callback,
            appraise=lambda: penalised_worth(case, plant, recovery.verified()),
        )
        outcome = recovery.verified()
    status, states = found.status, outcome.set_points.state
    gap = plant.gap(outcome.worth, found.bound, states)
    if status not in (decomp.Status.WITHIN_GAP, decomp.Status.INTERRUPTED):
        late = status == decomp.Status.TIME_LIMIT or search.cut_short
        status = decomp.Status.TIME_LIMIT if late else decomp.Status.FEASIBLE
    # The coordinator's own gap is 100% wherever the bound lies a trace above a profit of 0.
    settled = plant.earns_nothing(outcome.worth, states) and 0 <= gap <= options.gap
    if status == decomp.Status.FEASIBLE and settled and not outcome.missed_nm3:
        status = decomp.Status.WITHIN_GAP
    if recovery.infeasible and outcome.missed_nm3:
        status = decomp.Status.INFEASIBLE
    result = Result.of(
        case, outcome, shadow_prices(case, found.prices), status=status.value, method="dp",
        bound=found.bound, bound_kind=found.bound_kind, gap=gap, iterations=found.iterations,
        seconds=run.seconds, history=found.history, nodes=found.nodes,
        bound_check=found.bound_check,
    )  # fmt: skip
    tempted = search.leaders and plant.coupling.missed(search.leaders[0].quote.point)
    may_go_on = run.firmness == FIRMNESS and run.seconds_left > 0 and not stop.is_set()
    if outcome.missed_nm3 or not (tempted and may_go_on):
        return result
    # The search broke a promise for a gain, as by a standby that saves a start. Idling kept it.
    firmer = solve_by_dp(replace(run, firmness=FIRMER * FIRMNESS, checkpoint=None), effort, seed)
    return max(result, firmer, key=lambda own: (not own.replay.missed_nm3, own.replay.worth))


def _solve_sample(
    case: Case, plant: Plant, options: decomp.Options, executor: decomp.Executor
) -> decomp.Result:
    """The relaxation of an even sample of a large plant, with its share of the site."""
    constants, order = plant.tables.constants, plant.merit_order
    order = order[np.lexsort([constants[name][order] for name in ("initially_on", "rectifier_mw")])]
    sample = order[((np.arange(_SAMPLE) + 0.5) * order.size / _SAMPLE).astype(int)]
    share = constants["rectifier_mw"][sample].sum() / constants["rectifier_mw"].sum()
    # The blocks keep the caps of the whole site. The sample's would leave its lulls unpriced.
    part, blocks = case.site.portion(share, share), tuple(plant.blocks[unit] for unit in sample)
    small = Plant(sub_case(case, sample, part), plant.firmness, plant.tables.part(sample), blocks)
    # Good prices save a large plant more time than they cost, so they are found in any case.
    return decomp.solve(
        small.problem,
        replace(
            options,
            time_limit_s=options.time_limit_s and options.time_limit_s / 4,
            max_nodes=0,
            first_tolerance=None,
            least_iterations=2 * options.least_iterations,
        ),
        start=decomp.Start(small.first_prices()),
        executor=executor,
        recovery=lambda _: (),
    )
