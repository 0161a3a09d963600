"""22 units: a bid against a solve of each scenario, against their number, and on Ray."""

import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.benchmarks.bidding.cases import wind_case
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished, peak_mb
from plants.methods.warmup import load_kernels

_UNITS, _SCENARIOS, _MANY = 22, 50, 500
# Counted from New Year, and whether the prices are uncertain too.
_DAYS = ((40, False), (70, True), (100, False))


def run(study: Study) -> pd.DataFrame:
    days = [{"day": day, "curves": curves} for day, curves in _DAYS[: 1 if study.quick else None]]
    table = study.measure(_apart, [own | {"count": _SCENARIOS} for own in days])
    for row in table.to_dict("records"):
        study.note(
            f"day {row['day']}: gap {100 * row['gap']:.3f}%, gain {row['gain_percent']:.2f}%, "
            f"{row['seconds']:.1f} s against {row['solves_s']:.1f} s of solves, {row['mb']:.0f} MB"
        )
    if study.quick:
        return table
    many = study.measure(_apart, [days[0] | {"count": _MANY}])
    study.note(
        f"{_MANY} scenarios: gap {100 * many['gap'][0]:.3f}%, {many['mb'][0]:.0f} MB, "
        f"{many['seconds'][0] / table['seconds'][0]:.1f} times the time of {_SCENARIOS}"
    )
    # The counts take turns, so that a slow spell of the machine does not favour one.
    turns = [days[0] | {"turn": turn, "workers": own} for turn, own in enumerate((1, 2, 2, 1))]
    on_ray = study.measure(_on_ray, turns)
    seconds = on_ray.groupby("workers")["seconds"].mean()
    study.note(f"one Ray worker takes {seconds[1] / seconds[2]:.2f} times as long as two")
    return pd.concat([table, many, on_ray], ignore_index=True)


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    table.dropna(subset="solves_s").set_index("day")[["seconds", "solves_s"]].plot.bar(ax=axes)
    axes.set(ylabel="time (s)")


def _case(settings: Settings, day: int, curves: bool, count: int = _SCENARIOS) -> plants.Case:
    if settings.quick:
        return wind_case(settings, day, 2, 2, 4)
    return wind_case(settings, day, _UNITS, count, curves=curves)


def _apart(settings: Settings, day: int, curves: bool, count: int) -> Row:
    """In a process of its own, whose peak of memory is that of the bid."""
    if settings.quick:
        return _measured(settings, day, curves, count)
    with ProcessPoolExecutor(1, get_context("spawn")) as process:
        return process.submit(_measured, settings, day, curves, count).result()


def _measured(settings: Settings, day: int, curves: bool, count: int) -> Row:
    """A single solve is of a scenario whose purchase is that of the bid."""
    load_kernels()
    bids = plants.bid(_case(settings, day, curves, count))
    row, started = _figures(bids) | {"mb": peak_mb()}, time.perf_counter()
    if count > _SCENARIOS:
        return row
    for own in bids.scenarios:
        finished(plants.solve(own.case))
    return row | {"solves_s": time.perf_counter() - started}


def _on_ray(settings: Settings, day: int, curves: bool, turn: int, workers: int) -> Row:
    with decomp.RayExecutor("local", workers) as executor:
        plants.bid(wind_case(settings, day, 2, 8, 8), executor=executor)
        return _figures(plants.bid(_case(settings, day, curves), executor=executor))


def _figures(bids: plants.Bids) -> Row:
    return {
        "profit": bids.expected_profit, "gap": bids.gap, "seconds": bids.seconds,
        "rounds": bids.iterations,
        "gain_percent": 100 * (bids.gain_over_mean or 0.0) / abs(bids.objective),
    }  # fmt: skip
