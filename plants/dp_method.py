"""Run the ``dp`` method."""

from dataclasses import replace

import decomp
from plants.errors import NoScheduleError
from plants.interrupts import stop_requests
from plants.recovery.groups import Recovery
from plants.recovery.plant import Plant
from plants.recovery.search import Search
from plants.result import Result
from plants.run import Run
from plants.site.rows import shadow_prices
from plants.warm_start import sample_prices

# Recovery after an interruption: a full first start for a small plant, a quick one for a large.
_GRACE_S = 2.0

# So many different units start from the prices of a sample. Rough pricing would only spoil them.
_LARGE = 200
_LARGE_RESIDUAL = 0.03


def solve_by_dp(run: Run, effort: float, seed: int) -> Result:
    """SDM-GS-ALM with dynamic programming, recovery, and settling on the replay."""
    case, warm, executor = run.case, run.warm, run.executor
    with stop_requests() as stop:

        def callback(line: decomp.Iteration) -> bool:
            return (run.callback is not None and run.callback(line) is True) or stop.is_set()

        plant = Plant(case, run.firmness)
        search = Search(plant, effort, seed, None if warm is None else warm.trajectories)
        recovery = Recovery(case, plant, search)
        try:
            prices, options = None if warm is None else warm.prices, run.within(1)
            if len(set(plant.blocks)) >= _LARGE:
                prices = sample_prices(case, plant, options, executor) if prices is None else prices
                # Recovery scales the shares of the supply, so the blend need only roughly fit it.
                residual = max(options.residual_tolerance, _LARGE_RESIDUAL)
                options = replace(run.within(1), residual_tolerance=residual, rough_tolerance=None)
            elif warm is not None and warm.covers:
                options = replace(options, rough_tolerance=None)
            if plant.problem.shared is not None:
                # The first plans may all be idle, and then say nothing of the problem's scale.
                options = replace(options, penalty=options.penalty or plant.turnover)
            found = decomp.solve(
                plant.problem,
                replace(options, grace_s=_GRACE_S),
                start=decomp.Start(plant.first_prices() if prices is None else prices),
                executor=executor,
                recovery=recovery,
                checkpoint=run.checkpoint,
                callback=callback,
            )
            outcome = recovery.verified()
        except decomp.BlockError as error:
            raise NoScheduleError(f"no schedule was found: {error}") from None
    gap = decomp.relative_gap(outcome.worth, found.bound, maximize=True)
    if found.status == decomp.Status.INTERRUPTED:
        status: decomp.Status = found.status
    elif found.status == decomp.Status.TIME_LIMIT or search.cut_short:
        status = decomp.Status.TIME_LIMIT
    else:
        status = decomp.Status.WITHIN_GAP if gap <= run.options.gap else decomp.Status.FEASIBLE
    return Result(
        status=status.value,
        method="dp",
        profit=outcome.verdict.profit,
        bound=found.bound,
        bound_kind=found.bound_kind,
        gap=gap,
        iterations=found.iterations,
        seconds=run.seconds,
        verdict=outcome.verdict,
        history=found.history,
        case=case,
        _replay=outcome,
        _shadow=shadow_prices(case, found.prices),
    )
