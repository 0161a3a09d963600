"""Run the ``milp`` and ``monolithic`` methods."""

import math
import time
from dataclasses import replace
from typing import Any

import numpy as np

import decomp
from plants.case.case import Case
from plants.dispatch.prices import shadow_prices
from plants.methods.interrupts import stop_requests
from plants.methods.milp.options import MilpOptions
from plants.methods.milp.plant import MilpPlant, Solution
from plants.methods.milp.repair import repair
from plants.methods.model.step import STATE, TEMPERATURE, TRAJECTORY_ROWS
from plants.methods.run import Run
from plants.replay.simulate import SetPoints
from plants.replay.verdict import replay
from plants.results.errors import NoScheduleError
from plants.results.result import Result

# The linear relaxation gives the first prices. Its bound is looser by far more than this.
_LINEAR_TOLERANCE = 1e-4

# The rest of the time is kept for the repair.
_SOLVING_SHARE = 0.96
# What ruling out wasted power may take in any case.
_HURRIED_S = 0.5


def solve_linearised(run: Run, method: str, solver: Any, milp: MilpOptions) -> Result:
    """Solve the linearised model, and repair its solution."""
    case, found, status = run.case, None, decomp.Status.TIME_LIMIT
    with stop_requests() as stop:

        def check_time() -> None:
            if run.seconds_left < 0 or stop.is_set():
                raise TimeoutError

        try:
            plant = MilpPlant(case, milp, solver, check=check_time, firmness=run.firmness)
            found = _solve_model(run, method, plant)
            status = found.status
        except TimeoutError:
            pass
        except decomp.Cancelled:
            status = decomp.Status.INTERRUPTED
        except decomp.BlockError as error:
            words = f"no schedule was found: in the linearised model, {error}"
            raise NoScheduleError(words) from None
        if stop.is_set() and status != decomp.Status.WITHIN_GAP:
            status = decomp.Status.INTERRUPTED
        if found is None or found.solution is None:
            solution, ending = _all_idle(case, status), "_all_idle"
        else:
            hurry = status == decomp.Status.INTERRUPTED
            left_s = _HURRIED_S if hurry else max(run.seconds_left / 2, _HURRIED_S)
            solution = plant.read(found.solution)
            solution = _without_waste(case, milp, solver, plant, solution, run.options, left_s)
            ending = ""
        prices = np.full(case.site.rows.size, np.nan) if found is None else found.prices
        outcome, changes = repair(case, solution, np.nan_to_num(prices), run.firmness)

    bound = found.bound if found is not None and math.isfinite(found.bound) else None
    gap = None if bound is None else decomp.relative_gap(solution.profit, bound, maximize=True)
    if status == decomp.Status.WITHIN_GAP and gap is not None and gap > run.options.gap + 1e-6:
        status = decomp.Status.FEASIBLE
    iterations, history = (0, ()) if found is None else (found.iterations, found.history)
    return Result.of(
        case, outcome, shadow_prices(case, prices), status=status.value + ending, method=method,
        bound=bound, bound_kind="proven", gap=gap, iterations=iterations, seconds=run.seconds,
        history=history, model_profit=solution.profit, repair=changes,
    )  # fmt: skip


def _solve_model(run: Run, method: str, plant: MilpPlant) -> decomp.Result:
    problem, warm, commitment = plant.problem, run.warm, None
    if warm is not None and warm.trajectories is not None:
        # Only which units are on: the model may not allow the same steps of production.
        commitment = plant.state_values(warm.trajectories[:, STATE], with_production=False)
    if method == "monolithic":
        return decomp.solve_monolithic(
            problem,
            run.within(_SOLVING_SHARE),
            start=commitment,
            threads=run.executor.workers,
            callback=run.callback,
        )
    prices, known = None if warm is None else warm.prices, None
    if commitment is not None:
        known = decomp.solve_monolithic(
            problem, run.within(0.15), fixed=commitment, threads=1
        ).solution
    if prices is None:
        seconds = run.within(0.25).time_limit_s
        prices = decomp.linear_prices(
            problem, seconds, tolerance=_LINEAR_TOLERANCE, executor=run.executor
        )
    options = run.within(_SOLVING_SHARE)
    if options.max_nodes is None and options.time_limit_s is None:
        # One node takes as long as the whole search for the bound.
        options = replace(options, max_nodes=0)
    return decomp.solve(
        problem,
        options,
        start=decomp.Start(prices, [] if known is None else [known]),
        executor=run.executor,
        checkpoint=run.checkpoint,
        callback=run.callback,
    )


def _without_waste(
    case: Case,
    milp: MilpOptions,
    solver: Any,
    plant: MilpPlant,
    solution: Solution,
    options: decomp.Options,
    seconds: float,
) -> Solution:
    """Where the solution burns power for its heat, add binaries and solve again in the same states.

    The model without them is a relaxation, so its bound still holds.
    """
    until_s = time.perf_counter() + seconds

    def check_time() -> None:
        if time.perf_counter() > until_s:
            raise TimeoutError

    while (solution.wasting & ~plant.exact).any():
        # Ruled out in one step, the waste tends to move to the next.
        wasting = solution.wasting
        exact = plant.exact | wasting | np.roll(wasting, 1, axis=1) | np.roll(wasting, -1, axis=1)
        try:
            plant = MilpPlant(case, milp, solver, exact, check_time, plant.firmness)
        except TimeoutError:
            break
        left_s = max(until_s - time.perf_counter(), 1e-3)
        options = replace(options, time_limit_s=left_s if math.isfinite(left_s) else None)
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
    if not idle.is_clean:
        cause = f"the run ended ({status.value}) without a solution of the linearised model"
        raise NoScheduleError(f"no schedule was found: {cause}, and the units cannot stop at once")
    trajectories = np.zeros((len(case.units), TRAJECTORY_ROWS, case.horizon.steps))
    trajectories[:, TEMPERATURE] = idle.trace.end_c
    return Solution(idle.worth, trajectories, idle.trace.end_hto_percent, nothing > 0)
