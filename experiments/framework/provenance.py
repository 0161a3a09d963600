"""What a result depends on: data, code, versions, hardware and seeds."""

import hashlib
import inspect
import os
import platform
import re
from collections.abc import Iterable
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import pandas as pd

import decomp
import plants
from decomp.executors import worker_count
from experiments.framework.data import Data

_PACKAGES = ("p2h-decomp", "numpy", "numba", "scipy", "pandas", "pyomo", "highspy", "ray")


def provenance(quick: bool, data: Data) -> dict[str, Any]:
    """The settings that rows of one table must share. Files enter by content, not by place."""
    packages = [Path(module.__path__[0]) for module in (decomp, plants)]
    return {
        "quick": quick,
        "data": _digest(data.files()) if data.files() else "generated",
        "source": _digest(file for folder in packages for file in sorted(folder.rglob("*.py"))),
        "python": platform.python_version(),
        **{name: installed_version(name) for name in _PACKAGES},
        "system": platform.platform(),
        "processor": _processor(),
        "cores": worker_count(None),
        "memory_gb": _memory_gb(),
    }


def seeds(table: pd.DataFrame) -> dict[str, list[int]]:
    """The solver's default seed, and the values of every column whose name ends in ``seed``."""
    columns = [name for name in table.columns if str(name).endswith("seed")]
    return {
        "solver_default": [inspect.signature(plants.solve).parameters["seed"].default],
        **{name: sorted(set(map(int, table[name].dropna()))) for name in columns},
    }


def installed_version(distribution: str) -> str | None:
    """``None`` if it is not installed."""
    try:
        return version(distribution)
    except PackageNotFoundError:
        return None


def _digest(files: Iterable[Path]) -> str:
    digest = hashlib.sha256()
    for file in files:
        digest.update(file.name.encode() + file.read_bytes())
    return digest.hexdigest()[:12]


def _processor() -> str:
    listing = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", listing.read_text()) if listing.exists() else None
    return found[1] if found else platform.processor() or platform.machine()


def _memory_gb() -> int | None:
    if not hasattr(os, "sysconf"):
        return None
    return round(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") / 1e9)
