"""Run the ``milp`` and ``monolithic`` methods."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

import decomp
from plants.case import Case
from plants.dp.step import STATE, TEMPERATURE, TRAJECTORY_ROWS
from plants.errors import NoScheduleError
from plants.milp.options import MilpOptions
from plants.milp.plant import MilpPlant, Solution
from plants.milp.repair import repair
from plants.replay.simulate import SetPoints
from plants.replay.verdict import replay
from plants.result import Result

# The linear relaxation gives good first prices, but its cost grows faster than the plant.
_MOST_UNIT_STEPS_RELAXED = 5000

_Callback = Callable[[decomp.Iteration], bool | None] | None


def solve_linearised(
    case: Case,
    method: str,
    solver: Any,
    milp: MilpOptions,
    options: decomp.Options,
    executor: decomp.Executor,
    callback: _Callback,
    warm: Result | None,
    started: float,
) -> Result:
    """Solve the linearised model and repair its solution. ``warm`` is a result to start from."""
    deadline = started + (options.time_limit_s or math.inf)

    def within(share: float) -> decomp.Options:
        seconds = max(share * (deadline - time.perf_counter()), 1e-3)
        return replace(options, time_limit_s=seconds if math.isfinite(seconds) else None)

    def check_time() -> None:
        if time.perf_counter() > deadline:
            raise TimeoutError

    run, solution = None, None
    with suppress(TimeoutError):
        plant = MilpPlant(case, milp, solver, check=check_time)
        values = None if warm is None else plant.state_values(warm._replay.set_points.state, False)
        if method == "monolithic":
            run = decomp.solve_monolithic(
                plant.problem,
                within(0.96),
                start=values,
                threads=executor.workers,
                callback=callback,
            )
        else:
            start = _first_prices(plant, case, within(0.15), warm, values)
            run = decomp.solve(
                plant.problem, within(0.96), start=start, executor=executor, callback=callback
            )
        if run.solution is not None:
            solution = _without_waste(
                case, milp, solver, plant, plant.read(run.solution), within(1)
            )
    status = decomp.Status.TIME_LIMIT if run is None else run.status
    idle = solution is None
    outcome, changes = repair(case, solution := solution or _all_idle(case, status))

    bound = run.bound if run is not None and math.isfinite(run.bound) else None
    gap = None if bound is None else decomp.relative_gap(solution.profit, bound, maximize=True)
    if status == decomp.Status.WITHIN_GAP and gap is not None and gap > options.gap + 1e-6:
        status = decomp.Status.FEASIBLE
    prices = np.full(case.horizon.steps, np.nan) if run is None else run.prices
    return Result(
        status=f"{status.value}_all_idle" if idle else status.value,
        method=method,
        profit=outcome.verdict.profit,
        bound=bound,
        bound_kind="proven",
        gap=gap,
        iterations=0 if run is None else run.iterations,
        seconds=time.perf_counter() - started,
        verdict=outcome.verdict,
        history=() if run is None else run.history,
        case=case,
        _replay=outcome,
        _shadow_price_per_mwh=prices / case.horizon.step_hours,
        model_profit=solution.profit,
        repair=changes,
    )


def _first_prices(
    plant: MilpPlant, case: Case, options: decomp.Options, warm: Result | None, values: Any
) -> decomp.Start:
    if warm is not None:
        known = decomp.solve_monolithic(plant.problem, options, fixed=values, threads=1).solution
        prices = warm._shadow_price_per_mwh * case.horizon.step_hours
        return decomp.Start(prices, [] if known is None else [known])
    if case.in_outage.size > _MOST_UNIT_STEPS_RELAXED:
        return decomp.Start()
    return decomp.Start(decomp.linear_prices(plant.problem, options.time_limit_s))


def _without_waste(
    case: Case,
    milp: MilpOptions,
    solver: Any,
    plant: MilpPlant,
    solution: Solution,
    options: decomp.Options,
) -> Solution:
    """Where the solution burns power for its heat, add binaries and solve again in the same states.

    The model without them is a relaxation, so its bound still holds.
    """
    options = replace(options, time_limit_s=options.time_limit_s and max(options.time_limit_s, 2.0))
    while (solution.wasting & ~plant.exact).any():
        # Ruled out in one step, the waste tends to move to the next.
        wasting = solution.wasting
        exact = plant.exact | wasting | np.roll(wasting, 1, axis=1) | np.roll(wasting, -1, axis=1)
        plant = MilpPlant(case, milp, solver, exact)
        states = plant.state_values(solution.trajectories[:, STATE])
        run = decomp.solve_monolithic(plant.problem, options, fixed=states, threads=1)
        if run.solution is None:
            break
        solution = plant.read(run.solution)
    return solution


def _all_idle(case: Case, status: decomp.Status) -> Solution:
    """The plan for a run that ended without one, if the plant can follow it."""
    nothing = np.zeros(case.in_outage.shape)
    idle = replay(case, SetPoints(nothing.astype(np.int64), nothing, nothing, nothing))
    if not idle.verdict.passed:
        cause = f"the run ended ({status.value}) without a solution of the linearised model"
        raise NoScheduleError(f"no schedule was found: {cause}, and the units cannot stop at once")
    trajectories = np.zeros((len(case.units), TRAJECTORY_ROWS, case.horizon.steps))
    trajectories[:, TEMPERATURE] = idle.trace.end_c
    return Solution(0.0, trajectories, idle.trace.end_hto_percent, nothing > 0)
