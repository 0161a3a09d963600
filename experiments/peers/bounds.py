"""`decomp` against GCG, mpi-sppy's FWPH and undecomposed HiGHS, on the public block MILPs.

Each solver is a command of its own on one thread, with the same time limit and gap. Its CPU time
includes starting and reading. FWPH takes only the stochastic instances, and gets its best penalty.
"""

import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Skipped, Study
from experiments.peers import installs
from experiments.peers.instances import INSTANCES

_LIMIT_S, _QUICK_LIMIT_S, _GAP = 20, 1, 1e-4
_FWPH_PENALTIES = (5.0, 30.0)

# FWPH looks at the clock only between iterations. This is for a solver that never does.
_GIVE_UP_AFTER_S = 10 * _LIMIT_S


def run(study: Study) -> pd.DataFrame:
    if study.data.instances is None:
        raise Skipped("it needs --data with the folder of instances")
    solvers: list[Row] = [{"solver": "decomp"}, {"solver": "HiGHS"}]
    if versions := installs.versions(study, "GCG"):
        solvers.append({"solver": "GCG", "versions": versions})
    if versions := installs.versions(study, "FWPH"):
        penalties = _FWPH_PENALTIES[: 1 if study.quick else None]
        solvers += [{"solver": "FWPH", "versions": versions, "penalty": p} for p in penalties]
    names = [name for name in INSTANCES if not study.quick or name == "sslp_15_45_5.cor"]
    jobs = [
        {"instance": name, **solver}
        for name in names
        for solver in solvers
        if solver["solver"] != "FWPH" or name.endswith(".cor")
    ]
    tried = study.measure(_solve, jobs)
    tried["optimum"] = [INSTANCES[name][1] for name in tried["instance"]]
    for column in ("bound", "objective"):
        error = 100 * (tried[column] / tried["optimum"] - 1).abs()
        tried[f"{column}_error_percent"] = error.round(6)
    ranked = tried.sort_values(["bound_error_percent", "cpu_s"])
    table = ranked.drop_duplicates(["instance", "solver"]).sort_index()
    print(table.drop(columns="versions", errors="ignore").round(3).to_string(index=False))
    for instance, rows in table.groupby("instance", sort=False):
        gaps = (rows["bound_error_percent"] + rows["objective_error_percent"]).fillna(np.inf)
        first = rows.assign(gap=gaps.clip(lower=100 * _GAP)).sort_values(["gap", "cpu_s"]).iloc[0]
        study.note(f"{instance}: {first['solver']} has the smallest gap, or gets there first")
    return table


def _solve(
    settings: Settings, instance: str, solver: str, versions: str = "", penalty: float = 0.0
) -> Row:
    assert settings.data.instances is not None
    source = settings.data.instances / instance
    limit_s = str(_QUICK_LIMIT_S if settings.quick else _LIMIT_S)
    with tempfile.TemporaryDirectory() as folder:
        if solver == "FWPH":
            command = _fwph_command(source, Path(folder), limit_s, penalty)
        else:
            command = _block_command(solver, _block_files(source, Path(folder)), limit_s)
        before = os.times()
        ended = subprocess.run(
            [sys.executable, *command],
            capture_output=True,
            text=True,
            timeout=_GIVE_UP_AFTER_S,
            # mpi-sppy leaves its logs where it runs.
            cwd=folder if solver == "FWPH" else None,
        )
        after = os.times()
    try:
        row = (_read_fwph if solver == "FWPH" else _read_json)(ended.stdout)
    except (IndexError, ValueError):
        # GCG crashes now and then. That is its result, and no fault of the study.
        if solver == "GCG" and ended.returncode == -signal.SIGSEGV:
            return {"bound": None, "objective": None, "cpu_s": None, "crashed": True}
        said = f"status {ended.returncode}\n{ended.stdout[-500:]}{ended.stderr}"
        raise RuntimeError(f"{solver} gave no result for {instance}: {said}") from None
    cpu_s = after.children_user + after.children_system
    cpu_s -= before.children_user + before.children_system
    return row | {"cpu_s": cpu_s, "seconds": after.elapsed - before.elapsed, "crashed": False}


def _block_files(source: Path, folder: Path) -> list[str]:
    """A model and its ``.dec`` file, written to ``folder`` if the instance has another format."""
    if source.suffix != ".lp":
        decomp.write(INSTANCES[source.name][0](source), source := folder / "model.mps")
    return [str(source), str(source.with_suffix(".dec"))]


def _block_command(solver: str, files: list[str], limit_s: str) -> list[str]:
    if solver == "GCG":
        return [str(Path(__file__).with_name("gcg_command.py")), *files, limit_s, str(_GAP)]
    options = ["--workers", "1", "--quiet", "--time-limit", limit_s, "--gap", str(_GAP)]
    return ["-m", "decomp", *files, *options, *["--monolithic"] * (solver == "HiGHS")]


def _fwph_command(source: Path, folder: Path, limit_s: str, penalty: float) -> list[str]:
    # mpi-sppy wants a folder with one instance in it.
    for part in map(source.with_suffix, (".cor", ".tim", ".sto")):
        (folder / part.name).write_bytes(part.read_bytes())
    options = {
        "--smps-dir": folder,
        "--solver-name": "highs",
        "--max-solver-threads": 1,
        "--default-rho": penalty,
        "--max-iterations": 10_000,
        "--time-limit": limit_s,
        "--rel-gap": _GAP,
    }
    words = [str(word) for option in options.items() for word in option]
    return ["-m", "mpisppy.generic_cylinders", "--fwph-hub", *words]


def _read_json(output: str) -> Row:
    report = json.loads(output.splitlines()[-1])
    return {key: report[key] for key in ("bound", "objective")}


def _read_fwph(output: str) -> Row:
    """The closing table has the iterations, the bound and the incumbent, among flags and gaps."""
    line = output.rpartition("Statistics at termination")[2].splitlines()[2]
    bound, objective = map(float, re.findall(r"-?(?:\d+\.\d+|inf)", line.partition("]")[2])[:2])
    values = {"bound": bound, "objective": objective}
    return {key: value if np.isfinite(value) else None for key, value in values.items()}


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(10, 8)
    labels = {
        "bound_error_percent": "bound off the optimum (%)",
        "objective_error_percent": "solution off the optimum (%)",
        "cpu_s": "CPU time (s)",
    }
    panels = figure.subplots(len(labels), sharex=True)
    for axes, (column, label) in zip(panels, labels.items(), strict=True):
        bars = table.pivot(index="instance", columns="solver", values=column)
        grouped_bars(axes, bars.loc[table["instance"].unique(), table["solver"].unique()], label)
        for container in axes.containers:
            axes.bar_label(container, fmt="%.3g", fontsize="x-small")
        axes.set_yscale("symlog", linthresh=0.1)
        axes.set_ylim(0, 3 * max(table[column].max(), 0.1))
        axes.legend().remove()
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=len(bars.T))
