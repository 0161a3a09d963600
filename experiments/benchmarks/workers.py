"""Two Ray workers against one, the coordinator's share of the work, and a projection from it."""

import time
from collections.abc import Callable

import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.benchmarks.projection import project
from experiments.framework.cases import named_day
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished
from plants.methods.milp.plant import MilpPlant

UNITS, QUICK_UNITS = 1000, 2

_MILP_UNITS, _MILP_ITERATIONS = 22, 4


def run(study: Study) -> pd.DataFrame:
    # The counts take turns, so that a slow spell of the machine does not favour one.
    counts = (2,) if study.quick else (1, 2, 2, 1)
    jobs = [{"turn": turn, "workers": workers} for turn, workers in enumerate(counts)]
    on_ray = study.measure(_on_ray, jobs)
    projected = study.measure(project, [{"units": QUICK_UNITS if study.quick else UNITS}])
    table = pd.concat([on_ray, projected], ignore_index=True)
    print(table[["job", "workers", "seconds", "value"]].round(3).to_string(index=False))
    if not study.quick:
        for job, seconds in on_ray.pivot_table("seconds", "job", "workers").iterrows():
            study.note(
                f"{job}: one worker takes {seconds[1] / seconds[2]:.2f} times as long as two"
            )
    one = projected.iloc[0]
    study.note(
        f"one core {one['seconds']:.1f} s, of which the coordinator {one['coordinator_s']:.2f} s "
        f"({one['coordinator_s'] / one['seconds']:.1%}); "
        f"{one['mb_per_iteration']:.2f} MB per iteration"
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    on_ray = table["turn"].notna()
    measured, projected = figure.subplots(1, 2)
    means = table[on_ray].pivot_table("seconds", "job", "workers")
    grouped_bars(measured, means.add_prefix("Ray workers: "), "time (s)")
    projected.loglog("workers", "seconds", "o--", data=table[~on_ray])
    projected.set(xlabel="cores", ylabel="time (s)", title="dp, projected from one core")


def _on_ray(settings: Settings, turn: int, workers: int) -> list[Row]:
    day, quick = named_day(settings, "wind-22"), settings.quick
    large = day.case(QUICK_UNITS if quick else UNITS)
    small = day.case(QUICK_UNITS if quick else _MILP_UNITS)
    problem = MilpPlant(small, plants.MilpOptions(block_time_limit_s=1e6), "highs").problem
    rounds = decomp.Options(max_iterations=1 if quick else _MILP_ITERATIONS, max_nodes=0)
    jobs: dict[str, Callable[[decomp.Executor], float | None]] = {
        "dp": lambda executor: finished(plants.solve(large, executor=executor)).profit,
        "milp pricing": lambda executor: (
            finished(decomp.solve(problem, rounds, executor=executor, recovery=lambda _: ())).bound
        ),
    }
    started = time.perf_counter()
    with decomp.RayExecutor("local", workers) as executor:
        finished(plants.solve(day.case(4), effort=0.01, executor=executor))
        rows: list[Row] = [{"job": "start-up", "seconds": time.perf_counter() - started}]
        for name, job in jobs.items():
            started = time.perf_counter()
            value = job(executor)
            rows.append({"job": name, "seconds": time.perf_counter() - started, "value": value})
    return rows
