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
from plants.warm_start import first_prices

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

        plant = Plant(case)
        search = Search(plant, effort, seed, None if warm is None else warm.trajectories)
        recovery = Recovery(case, plant, search)
        try:
            prices, options = None if warm is None else warm.prices, run.within(1)
            if len(set(plant.blocks)) >= _LARGE:
                prices = first_prices(plant, options, executor) if prices is None else prices
                # Recovery scales the shares of the supply, so the blend need only roughly fit it.
                residual = max(options.residual_tolerance, _LARGE_RESIDUAL)
                options = replace(run.within(1), residual_tolerance=residual, rough_tolerance=None)
            elif prices is not None:
                options = replace(options, rough_tolerance=None)
            found = decomp.solve(
                plant.problem,
                replace(options, grace_s=_GRACE_S),
                start=decomp.Start(prices),
                executor=executor,
                recovery=recovery,
                checkpoint=run.checkpoint,
                callback=callback,
            )
            outcome = recovery.verified()
        except decomp.BlockError as error:
            raise NoScheduleError(f"no schedule exists: {error}") from None
    gap = decomp.relative_gap(outcome.verdict.profit, found.bound, maximize=True)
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
        _shadow_price_per_mwh=found.prices / case.horizon.step_hours,
    )
