"""Time and memory against units and horizon, and a run that has half the time it needs."""

import json
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import pandas as pd

from experiments.study import Settings, peak_memory_mb, wind_case_text

# (units, days)
_SIZES = ((22, 1), (100, 1), (1000, 1), (10_000, 1), (22, 10), (100, 10))


def run(settings: Settings) -> pd.DataFrame:
    sizes = _SIZES[:1] if settings.quick else _SIZES
    rows = [
        _median(settings, units, days, None, 3 if units * days <= 100 else 1)
        for units, days in sizes
    ]
    for full in rows[1:3]:
        rows.append(_median(settings, full["units"], 1, full["seconds"] / 2, 1))
    table = pd.DataFrame(rows)
    table["time_over_first"] = table["seconds"] / table["seconds"][0]
    table["ms_per_unit_day"] = 1e3 * table["seconds"] / (table["units"] * table["days"])
    print(table.round(3).to_string(index=False))
    return table


def _median(
    settings: Settings, units: int, days: int, limit_s: float | None, repeats: int
) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as name:
        case_file, out = Path(name) / "case.toml", Path(name) / "out"
        case_file.write_text(wind_case_text(settings.reference, units, days), encoding="utf-8")
        command = [
            sys.executable,
            "-m",
            "plants",
            "solve",
            str(case_file),
            "--out",
            str(out),
            "--quiet",
        ]
        command += [] if limit_s is None else ["--time-limit", str(limit_s)]
        seconds = []
        for _ in range(1 if settings.quick else repeats):
            peak_mb = peak_memory_mb(command)
            summary = json.loads((out / "summary.json").read_text())
            seconds.append(summary["seconds"])
        row = {
            "units": units,
            "days": days,
            "limit_s": limit_s,
            "seconds": statistics.median(seconds),
        }
        row |= {
            "peak_mb": peak_mb,
            "profit": summary["profit"],
            "gap_percent": 100 * summary["gap"],
        }
        if settings.reference is not None:
            check = [
                sys.executable,
                settings.reference / "referee",
                case_file,
                out / "schedule.csv",
            ]
            row["accepted"] = (
                subprocess.run(list(map(str, check)), capture_output=True).returncode == 0
            )
    return row
