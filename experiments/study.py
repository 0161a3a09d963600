"""What the studies share."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import plants
from plants.examples import profiles

CASE = """
horizon = {{ start = {start}, step_minutes = 15, steps = {steps} }}
supply = [{{ available_mw = {available}, price_per_mwh = {price} }}]
hydrogen = {{ price_per_nm3 = 0.38 }}
[[electrolyzer]]
model = "alkaline-5mw"
count = {units}
voltage_factor = {{ from = 0.975, to = 1.025 }}
"""

# A child's peak memory starts from its parent's, so a small process stands in between.
_PEAK_MEMORY = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024))
"""


@dataclass(frozen=True)
class Settings:
    """``reference`` is a folder with outside material: ``cases/``, ``data/`` and ``referee``."""

    quick: bool
    reference: Path | None


def referee(reference: Path, case_file: Path, result: plants.Result) -> dict[str, Any]:
    """What the independent referee says of a result: ``profit`` and ``broken`` among others."""
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
        command = [sys.executable, reference / "referee", case_file, Path(folder) / "schedule.csv"]
        run = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if not run.stdout:
        raise RuntimeError(f"the referee failed: {run.stderr}")
    return json.loads(run.stdout)


def shortfall_percent(profit: float, yardstick: float) -> float:
    """How far a profit is under a yardstick. Yardsticks under 1 count as 1."""
    return 100 * (yardstick - profit) / max(abs(yardstick), 1.0)


def peak_memory_mb(command: list[str]) -> float:
    """Run a command, and return its peak resident memory."""
    return float(subprocess.check_output([sys.executable, "-c", _PEAK_MEMORY, *command]))


def wind_case_text(reference: Path | None, units: int, days: int) -> str:
    """The reference cases' wind day, or a generated one, at any size. More days repeat it."""
    if reference is None:
        per_unit_mw = 6.5 * profiles.wind_pu(96, 15, seed=1)
    else:
        per_unit_mw = plants.load_case(reference / "cases" / "wind-22.toml").available_mw / 22
    available = (units * per_unit_mw).round(6).tolist() * days
    start = "2025-01-01T00:00:00Z"
    return CASE.format(start=start, steps=96 * days, available=available, price=34.7, units=units)
