"""The coordinator's share of a one-core solve, and the times on many cores that follow from it."""

import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import decomp
import plants
from decomp.cluster.backlog import CALL_S, useful_workers
from experiments.framework.cases import named_day
from experiments.framework.journal import Row
from experiments.framework.study import Settings, finished

_CORES = (16, 64, 256)

# Assumed for the projection: the coordinator's link.
_BYTES_PER_S = 1.25e8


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


def project(settings: Settings, units: int) -> list[Row]:
    """The measured row of one core, and then the projected ones.

    A projection is the serial time, plus each round's tasks spread evenly, plus calls and bytes.
    """
    day, meter = named_day(settings, "wind-22"), _Meter()
    total_s = finished(plants.solve(day.case(units), executor=meter)).seconds - meter.weighing_s
    serial_s = total_s - sum(sum(seconds) for _, seconds, _ in meter.rounds)
    sizes = [
        size for name, seconds, size in meter.rounds if "price" in name and len(seconds) == units
    ]
    measured = {"job": "dp, one core", "workers": 1, "seconds": total_s}
    measured |= {"coordinator_s": serial_s, "mb_per_iteration": np.median(sizes) / 1e6}
    rows = [measured | day.labels]
    for cores in _CORES:
        projected_s = serial_s + sum(
            _round_s(seconds, size, cores) for _, seconds, size in meter.rounds
        )
        rows.append({"job": "dp, projected", "workers": cores, "seconds": projected_s})
    return rows


def _round_s(seconds: list[float], size: int, cores: int) -> float:
    workers = min(useful_workers(sum(seconds), cores), max(len(seconds), 1))
    work_s = max(sum(seconds) / workers, max(seconds, default=0.0))
    return work_s + size / _BYTES_PER_S + CALL_S * workers
