"""Two Ray workers against one, the coordinator's share of the work, and a projection from it."""

import pickle
import time
import tomllib
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

import decomp
import plants
from experiments.study import Settings, wind_case_text
from plants.milp.plant import MilpPlant

_CORES = (16, 64, 256)

# Assumed for the projection: the coordinator's link, and its time for one call to a worker.
_BYTES_PER_S = 1.25e8
_CALL_S = 1e-3


class _Meter(decomp.SerialExecutor):
    """Times every task, and weighs what would travel."""

    def __init__(self) -> None:
        self.rounds: list[tuple[str, list[float], int]] = []
        self.weighing_s = 0.0

    def map(self, function: Callable[..., Any], state: Any, tasks: Sequence[Any]) -> list[Any]:
        answers, seconds = [], []
        for task in tasks:
            started = time.perf_counter()
            answers.append(function(state, task))
            seconds.append(time.perf_counter() - started)
        started = time.perf_counter()
        self.rounds.append((function.__name__, seconds, len(pickle.dumps((tasks, answers)))))
        self.weighing_s += time.perf_counter() - started
        return answers


def run(settings: Settings) -> pd.DataFrame:
    def case(units: int) -> plants.Case:
        return plants.build_case(**tomllib.loads(wind_case_text(settings.reference, units, 1)))

    large, small = case(4 if settings.quick else 1000), case(2 if settings.quick else 22)
    problem = MilpPlant(small, plants.MilpOptions(block_time_limit_s=1e6), "highs").problem
    rounds = decomp.Options(max_iterations=1 if settings.quick else 4)
    jobs: dict[str, Callable[[decomp.Executor], float | None]] = {
        "dp": lambda executor: plants.solve(large, executor=executor).profit,
        "milp pricing": lambda executor: (
            decomp.solve(problem, rounds, executor=executor, recovery=lambda _: ()).bound
        ),
    }
    rows = []
    # The counts take turns, so that a slow spell of the machine does not favour one.
    for workers in (2,) if settings.quick else (1, 2, 2, 1):
        started = time.perf_counter()
        with decomp.RayExecutor("local", workers) as executor:
            plants.solve(case(4), effort=0.01, executor=executor)
            rows.append(
                {"job": "start-up", "workers": workers, "seconds": time.perf_counter() - started}
            )
            for name, job in jobs.items():
                started = time.perf_counter()
                value = job(executor)
                seconds = time.perf_counter() - started
                rows.append({"job": name, "workers": workers, "seconds": seconds, "value": value})
    table = pd.DataFrame(rows)
    print(table.round(3).to_string(index=False))
    means = table.pivot_table("seconds", "job", "workers")
    print((means.iloc[:, 0] / means.iloc[:, -1]).rename("one worker over two").round(2).to_string())
    return pd.concat([table, _project(large)])


def _project(case: plants.Case) -> pd.DataFrame:
    """Serial time, plus each round's tasks spread evenly, plus the calls and the bytes."""
    meter = _Meter()
    total_s = plants.solve(case, executor=meter).seconds - meter.weighing_s
    serial_s = total_s - sum(sum(seconds) for _, seconds, _ in meter.rounds)
    sizes = [
        size
        for name, seconds, size in meter.rounds
        if "price" in name and len(seconds) == len(case.units)
    ]
    print(
        f"one core {total_s:.1f} s, of which the coordinator {serial_s:.2f} s "
        f"({serial_s / total_s:.1%}); {np.median(sizes) / 1e6:.2f} MB per iteration"
    )
    rows = []
    for cores in _CORES:
        projected_s = serial_s + sum(
            max(sum(seconds) / cores, max(seconds))
            + size / _BYTES_PER_S
            + _CALL_S * min(cores, len(seconds))
            for _, seconds, size in meter.rounds
        )
        print(f"projection, not measured: {cores} cores, {projected_s:.1f} s")
        rows.append({"job": "dp, projected", "workers": cores, "seconds": projected_s})
    return pd.DataFrame(rows)
