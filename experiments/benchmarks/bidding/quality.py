"""Bids against a value from another model, and against the monolithic MILP on small plants."""

import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.benchmarks.bidding.cases import check_case, wind_case
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, shortfall_percent

CHECK_PROFIT, CHECK_GAIN = 12_486.74, 67.63
_SEEDS = 16


def run(study: Study) -> pd.DataFrame:
    ticks = [] if study.quick else [{"tick_mw": 0.0}, {"tick_mw": 0.1}]
    for row in study.measure(_check, ticks, parallel=True).to_dict("records"):
        study.compare(
            f"Expected profit and gain, in ticks of {row['tick_mw']} MW",
            f"{CHECK_PROFIT:,.2f}, {CHECK_GAIN}",
            f"{row['profit']:,.2f}, {row['gain']:.2f}",
        )
    seeds = [{"seed": seed} for seed in range(1 if study.quick else _SEEDS)]
    table = study.measure(_small, seeds, parallel=True)
    study.note(
        f"against the monolithic method, {len(table)} small plants with dynamics lose "
        f"{table['loss_percent'].mean():.3f}% in the mean and {table['loss_percent'].max():.3f}% "
        f"at worst; median gap {100 * table['gap'].median():.3f}%"
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    axes.bar(table["seed"], table["loss_percent"])
    axes.set(xlabel="seed", ylabel="loss against the monolithic method (%)")


def _check(settings: Settings, tick_mw: float) -> Row:
    bids = plants.bid(check_case(settings, tick_mw), executor=decomp.SerialExecutor())
    return {"profit": bids.expected_profit, "gain": bids.gain_over_mean}


def _small(settings: Settings, seed: int) -> Row:
    units, count, steps = 1 + seed % 2, 2 + seed % 3, 4 if settings.quick else 12
    case = wind_case(settings, 5 + 7 * seed, units, count, steps, curves=seed % 4 > 1)
    ours, whole = (
        plants.bid(case, compare=own == "dp", method=own, executor=decomp.SerialExecutor())
        for own in ("dp", "monolithic")
    )
    return {
        "profit": ours.objective, "gap": ours.gap, "seconds": ours.seconds,
        "monolithic_profit": whole.objective, "monolithic_seconds": whole.seconds,
        "loss_percent": shortfall_percent(ours.objective, whole.objective),
    }  # fmt: skip
