"""How closely ``--time-limit`` is kept, from the start of the process to its end."""

import json
import os
import signal
import subprocess
import tempfile
import time
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from experiments.framework.cases import named_day
from experiments.framework.charts import grouped_bars
from experiments.framework.commands import P2H
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study
from plants.methods.warmup import load_kernels

# Units, method, limit in seconds, and what Ray is there for.
_RUNS = (
    *((4, "dp", 5, ""), (22, "dp", 0.5, ""), (22, "dp", 3, ""), (22, "dp", 10, "")),
    *((100, "dp", 5, ""), (1000, "dp", 0.5, ""), (1000, "dp", 15, "")),
    *((4, "milp", 10, ""), (22, "milp", 10, ""), (4, "monolithic", 10, "")),
    *((22, "monolithic", 4, ""), (22, "monolithic", 10, ""), (100, "monolithic", 10, "")),
    *((22, "dp", 8, "slow start"), (22, "dp", 30, "stopped worker"), (22, "dp", 25, "lost head")),
)
# The processes that a fault hits, by a part of their command lines.
_FAULTS = {
    "stopped worker": (("ray::Worker",), "SIGSTOP", 1),
    "lost head": (("gcs_server", "raylet/raylet"), "SIGKILL", None),
}
_FAULT_SHARE = 0.5


def run(study: Study) -> pd.DataFrame:
    load_kernels()
    keys = ("units", "method", "limit_s", "ray")
    runs = [(2, "monolithic", 3, "")] if study.quick else _RUNS
    table = study.measure(timed, [dict(zip(keys, own, strict=True)) for own in runs])
    table["kept"] = table["seconds"] <= 1.1 * table["limit_s"] + 1
    print(table.round(2).to_string(index=False))
    silent = ~table["kept"] & table["least_s"].isna()
    study.note(
        f"{table['kept'].sum()} of {len(table)} runs ended within 10% and a second of their limit. "
        f"Of the others, {silent.sum()} did not say what the least limit is."
    )
    return table


def timed(settings: Settings, units: int, method: str, limit_s: float, ray: str) -> Row:
    """The gap that is asked for cannot be reached, so only the limit ends the run."""
    with tempfile.TemporaryDirectory() as folder:
        case, out = Path(folder) / "case.toml", Path(folder) / "out"
        case.write_text(named_day(settings, "wind-22").case_text(units), encoding="utf-8")
        command = [*P2H, "solve", str(case), "--out", str(out), "--quiet", "--method", method]
        command += ["--gap", "0", "--time-limit", str(limit_s), *["--ray", "local"] * bool(ray)]
        began_s, hit = time.perf_counter(), None
        with subprocess.Popen(command) as process:
            if ray in _FAULTS:
                time.sleep(_FAULT_SHARE * limit_s)
                # On a slow machine, Ray may still be starting.
                while not (hit := _strike(process.pid, *_FAULTS[ray])) and process.poll() is None:
                    time.sleep(0.2)
        seconds = time.perf_counter() - began_s
        summary = {} if process.returncode else json.loads((out / "summary.json").read_text())
    least = [note.split()[-2] for note in summary.get("notes", ()) if "the least" in note]
    row = {"seconds": seconds, "exit_status": process.returncode, "processes_hit": hit}
    row |= {"by": summary.get("method"), "profit": summary.get("profit")}
    return row | {"least_s": float(least[0]) if least else None}


def _strike(ancestor: int, names: tuple[str, ...], signal_name: str, most: int | None) -> int:
    """Signal descendants of a process, and return how many."""
    listing = subprocess.check_output(["ps", "-ww", "-eo", "pid=,ppid=,args="], text=True)
    rows = [line.split(maxsplit=2) for line in listing.splitlines()]
    family = {ancestor}
    while children := {int(pid) for pid, parent, _ in rows if int(parent) in family} - family:
        family |= children
    named = [int(pid) for pid, _, words in rows if any(own in words.split()[0] for own in names)]
    chosen = [pid for pid in named if pid in family][:most]
    for pid in chosen:
        os.kill(pid, getattr(signal, signal_name))
    return len(chosen)


def draw(table: pd.DataFrame, figure: Figure) -> None:
    figure.set_size_inches(13, 4)
    names = table["units"].map("{:,} ".format) + table["method"] + " " + table["ray"].fillna("")
    grouped_bars(figure.subplots(), table.set_index(names)[["limit_s", "seconds"]], "seconds")
