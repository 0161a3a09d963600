"""What the studies share."""

import json
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import plants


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
