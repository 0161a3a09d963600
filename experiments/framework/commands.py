"""Time ``p2h solve`` in a process of its own, where its peak memory can be told apart."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

from experiments.framework.cases import named_day
from experiments.framework.journal import Row
from experiments.framework.study import Settings, referee
from plants.results.folder import read_summary

P2H = [sys.executable, "-m", "plants"]

# A child's peak memory starts from its parent's, so a small process stands in between.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


def peak_memory_mb(command: list[str], environment: dict[str, str] | None = None) -> float:
    """Run a command, and return its peak resident memory."""
    watched = [sys.executable, "-c", _PEAK_MEMORY, *command]
    return float(subprocess.check_output(watched, env=environment))


def solve_job(
    day: str,
    units: int,
    *,
    days: int = 1,
    method: str = "dp",
    limit_s: float | None = None,
    workers: int | None = None,
    repeat: int = 0,
) -> dict[str, Any]:
    """A job for `timed_solve`. Studies that ask for the same job share one run.

    ``day`` names the case whose supply is used; more ``days`` repeat it.
    """
    size = {"day": day, "units": units, "days": days}
    return size | {"method": method, "limit_s": limit_s, "workers": workers, "repeat": repeat}


def timed_solve(settings: Settings, **job: Any) -> Row:
    """The summary of one solve, its peak memory, and the referee's word if there is one."""
    day = named_day(settings, job["day"]).repeated(job["days"])
    with tempfile.TemporaryDirectory() as folder:
        case_file, out = Path(folder) / "case.toml", Path(folder) / "out"
        case_file.write_text(day.case_text(job["units"]), encoding="utf-8")
        command = [*P2H, "solve", str(case_file), "--out", str(out), "--quiet"]
        flags = {"--method": "method", "--time-limit": "limit_s", "--workers": "workers"}
        for flag, key in flags.items():
            command += [] if job[key] is None else [flag, str(job[key])]
        peak_mb = peak_memory_mb(command)
        summary = json.loads((out / "summary.json").read_text(encoding="utf-8"))
        if summary["method"] != job["method"]:
            # A schedule of dp stands in. What the method found itself, if anything, is set apart.
            out, seconds = out / "partial", summary["seconds"]
            nothing = {"status": "no_solution", "profit": 0.0, "gap": None, "seconds": seconds}
            summary = read_summary(out) or nothing
        row = {key: summary.get(key) for key in ("status", "profit", "model_profit", "bound")}
        row |= {"gap_percent": None if summary["gap"] is None else 100 * summary["gap"]}
        row |= {"seconds": summary["seconds"], "peak_mb": peak_mb}
        # Repeats give the same schedule, so the first stands for them all.
        if settings.data.reference is not None and job["repeat"] == 0 and out.exists():
            row["accepted"] = not referee(settings.data.reference, case_file, out)["broken"]
    return row | summary.get("repair", {}) | day.labels
