"""`decomp` against undecomposed HiGHS on the unit commitment cases of PGLib-UC.

The script beside the cases states them through the public API, with a block for each generator, and
asks for a gap of 0.1%. It runs unchanged, on one core for either solver. Its times leave out the
building of the Pyomo models, which both share.
"""

import json
import os
import subprocess
import sys

import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Skipped, Study

_FOLDER, _SCRIPT = "pglib-uc", "blocks.py"
_LIMITS_S = {"rts_gmlc": 120, "ca": 300, "ferc": 400}
_QUICK_LIMIT_S = 1
_WAYS = {"decomp": "decomp", "HiGHS": "whole"}


def run(study: Study) -> pd.DataFrame:
    instances = study.data.instances
    if instances is None or not (instances / _FOLDER / _SCRIPT).exists():
        raise Skipped(f"it needs --data with instances/{_FOLDER}")
    if not hasattr(os, "sched_setaffinity"):
        raise Skipped("this system cannot hold a process to one core")
    files = sorted((instances / _FOLDER).glob("*.json"), key=lambda file: file.stat().st_size)
    jobs = [
        {"instance": file.stem, "solver": solver}
        for file in files[: 1 if study.quick else None]
        for solver in _WAYS
    ]
    table = study.measure(_solve, jobs)
    print(table.round(3).to_string(index=False))
    return table


def _solve(settings: Settings, instance: str, solver: str) -> Row:
    assert settings.data.instances is not None
    folder, core = settings.data.instances / _FOLDER, min(os.sched_getaffinity(0))
    limit_s = _LIMITS_S.get(instance.partition("-")[0], max(_LIMITS_S.values()))
    limit_s = _QUICK_LIMIT_S if settings.quick else limit_s
    command = [
        sys.executable,
        folder / _SCRIPT,
        folder / f"{instance}.json",
        _WAYS[solver],
        limit_s,
    ]
    output = subprocess.check_output(
        list(map(str, command)), preexec_fn=lambda: os.sched_setaffinity(0, {core})
    )
    report = json.loads(output.splitlines()[-1])
    if report["status"] == "interrupted":
        raise KeyboardInterrupt
    gap = report.pop("gap")
    return report | {"limit_s": limit_s, "gap_percent": None if gap is None else 100 * gap}


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(10, 7)
    labels = {"gap_percent": "gap (%); none without a solution", "seconds": "time (s)"}
    for axes, (column, label) in zip(figure.subplots(2, sharex=True), labels.items(), strict=True):
        bars = table.pivot(index="instance", columns="solver", values=column)
        grouped_bars(axes, bars.replace(float("inf"), float("nan")), label)
