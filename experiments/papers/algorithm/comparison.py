"""The bound of SDM-GS-ALM under each setting, and of simpler methods, by rounds of pricing.

A round solves every block once, and is nearly all of the work of any method. All start from prices
of zero and price in full. Penalties and step lengths are multiples of the default penalty.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished
from experiments.papers.algorithm import baselines, problems

_ROUNDS, _QUICK_ROUNDS, _EARLY_ROUNDS = 100, 10, 25

# The errors (%) whose rounds are counted. Below the last, dp pricing itself is not exact.
_TARGETS_PERCENT = (1.0, 0.1)

_SDM = "SDM-GS-ALM"
_FACTORS = (0.1, 1.0, 10.0, 100.0)
_PUBLISHED = {"inner_sweeps": 1, "inner_step": "alternating", "penalty_update": "fixed"}
_ALL_SERIOUS = {"serious_fraction": None}

# Variant: its departures from the defaults, and the factors that it is run with.
_VARIANTS: dict[str, tuple[dict[str, Any], tuple[float, ...]]] = {
    "default": ({}, _FACTORS),
    "fixed penalty": ({"penalty_update": "fixed"}, _FACTORS),
    "Kiwiel's update": ({"penalty_update": "kiwiel"}, (1.0,)),
    "t_max 1": ({"inner_sweeps": 1}, (1.0,)),
    "t_max 5": ({"inner_sweeps": 5}, (1.0,)),
    "alternating, t_max 1": ({"inner_sweeps": 1, "inner_step": "alternating"}, (1.0,)),
    "alternating, t_max 50": ({"inner_step": "alternating"}, (1.0,)),
    "no null steps": (_ALL_SERIOUS, (1.0, 100.0)),
    "as published": (_PUBLISHED, _FACTORS),
    "as published, no null steps": (_PUBLISHED | _ALL_SERIOUS, (1.0, 10.0)),
}
_BASELINES = {
    "subgradient, Polyak": (1.0, 1.8),
    "subgradient, diminishing": (0.03, 0.1, 0.3, 1.0),
    "ADMM": (0.01, 0.03, 0.1, 0.3, 1.0),
}


def run(study: Study) -> pd.DataFrame:
    names = [*problems.PLANTS, *[problems.ASSIGNMENT] * (study.data.instances is not None)]
    parts = [_on_problem(study, name) for name in names[: 1 if study.quick else None]]
    table = pd.concat(parts, ignore_index=True)
    last = f"rounds_to_{_TARGETS_PERCENT[-1]:g}_percent"
    shown = table.pivot_table([last, "error_percent"], ["variant", "factor"], "problem", sort=False)
    print(shown.round(3).to_string(na_rep="-"))
    for name, rows in table.groupby("problem", sort=False):
        for variant in ("default", "as published", *_BASELINES):
            # The default is the only one that does not get its best factor.
            own = rows[
                (rows["variant"] == variant) & ((rows["factor"] == 1) | (variant != "default"))
            ]
            best = own.sort_values([last, "error_percent"]).iloc[0]
            reached = "never" if pd.isna(best[last]) else f"after {best[last]:.0f} rounds"
            study.note(
                f"{name}, {variant} at {best['factor']:g}: within {_TARGETS_PERCENT[-1]}% "
                f"{reached}, and ends {best['error_percent']:.3f}% off"
            )
    study.note("Qiu et al. give no iteration counts and no such comparison.")
    return table


def _on_problem(study: Study, name: str) -> pd.DataFrame:
    """Errors are measured from the best bound of SDM-GS-ALM, and Polyak's step is told that."""

    def jobs(variants: dict[str, tuple[float, ...]], **more: float) -> list[Row]:
        return [
            {"problem": name, "variant": variant, "factor": factor, **more}
            for variant, factors in variants.items()
            for factor in ((1.0,) if study.quick else factors)
        ]

    factors = {variant: own for variant, (_, own) in _VARIANTS.items()}
    ours = study.measure(_run_sdm, jobs(factors), parallel=True)
    sign = ours["sign"].iloc[0]
    best = float(sign * max(sign * bounds[-1] for bounds in ours["bounds"]))
    theirs = study.measure(_run_baseline, jobs(_BASELINES, best_bound=best), parallel=True)
    table = pd.concat([ours, theirs], ignore_index=True).assign(best_bound=best)
    summaries = pd.DataFrame([summary(bounds, best, sign) for bounds in table["bounds"]])
    return table.drop(columns=["bounds", "sign"]).join(summaries)


def summary(bounds: list[float], best: float, sign: float) -> Row:
    """How a run's bounds near the best. ``sign`` is 1 when minimising, and else -1."""
    errors = 100 * np.minimum.accumulate(sign * (best - np.array(bounds))) / abs(best)
    row = {"rounds": len(bounds), "early_error_percent": errors[:_EARLY_ROUNDS][-1]}
    for target in _TARGETS_PERCENT:
        reached = np.flatnonzero(errors <= target)
        row[f"rounds_to_{target:g}_percent"] = reached[0] + 1 if reached.size else np.nan
    return row | {"error_percent": errors[-1]}


def _run_sdm(settings: Settings, problem: str, variant: str, factor: float) -> Row:
    blocks, rounds = problems.load(settings, problem)[0], _rounds(settings)
    options = decomp.Options(
        max_iterations=rounds - 1,
        stall_iterations=rounds,
        rough_tolerance=None,
        penalty=factor * _default_penalty(blocks),
    )
    history = _history(blocks, replace(options, **_VARIANTS[variant][0]))
    return {
        "method": _SDM,
        "null_steps": sum(line.serious is False for line in history),
        "sign": -1 if blocks.maximize else 1,
        "bounds": [line.bound for line in history],
    }


def _run_baseline(
    settings: Settings, problem: str, variant: str, factor: float, best_bound: float
) -> Row:
    blocks, proximal = problems.load(settings, problem)
    penalty = factor * _default_penalty(blocks)
    methods: dict[str, Iterator[float]] = {
        "subgradient, Polyak": baselines.polyak(blocks, best_bound, factor),
        "subgradient, diminishing": baselines.diminishing(blocks, penalty),
        "ADMM": baselines.admm(blocks, proximal, penalty),
    }
    bounds = list(islice(methods[variant], _rounds(settings)))
    return {"method": variant.partition(",")[0], "bounds": bounds}


def _rounds(settings: Settings) -> int:
    return _QUICK_ROUNDS if settings.quick else _ROUNDS


def _history(problem: decomp.Problem, options: decomp.Options) -> tuple[decomp.Iteration, ...]:
    bound_only = replace(options, max_nodes=0)
    return finished(decomp.solve(problem, bound_only, recovery=lambda _: ())).history


def _default_penalty(problem: decomp.Problem) -> float:
    penalty = _history(problem, decomp.Options(max_iterations=1, rough_tolerance=None))[-1].penalty
    assert penalty is not None
    return penalty


def draw(table: pd.DataFrame, figure: Figure) -> None:
    groups = table.groupby("problem", sort=False)
    figure.set_size_inches(4 + 2.6 * len(groups), 1.5 + 0.21 * len(table) / len(groups))
    panels = figure.subplots(1, len(groups), sharey=True, squeeze=False)[0]
    floor_percent = 1e-3
    for axes, (name, rows) in zip(panels, groups, strict=True):
        labels = rows["variant"] + rows["factor"].map(", {:g}x".format)
        early, last = (
            rows[c].clip(floor_percent) for c in ("early_error_percent", "error_percent")
        )
        axes.hlines(labels, last, early, color="lightgrey")
        axes.plot(early, labels, "o", mfc="white", label=f"after {_EARLY_ROUNDS} rounds")
        axes.plot(last, labels, "o", markersize=4, label=f"after at most {_ROUNDS}")
        axes.set(xscale="log", xlabel="error of the bound (%)", title=name)
        axes.grid(axis="x", alpha=0.3)
    panels[0].invert_yaxis()
    panels[0].margins(y=0.02)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
