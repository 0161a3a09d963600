"""Time and memory of the main path, with the ratios between figures taken side by side."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd

import decomp
import plants
from experiments.study import Settings, peak_memory_mb
from plants.examples import write_example
from plants.recovery.plant import Plant


def run(settings: Settings) -> pd.DataFrame:
    with tempfile.TemporaryDirectory() as folder:
        if settings.reference is None:
            case_files = [write_example(name, Path(folder) / name) for name in ("wind-22", "pv-22")]
        else:
            case_files = sorted((settings.reference / "cases").glob("*-22.toml"))
        rows = [
            _measure(case_file, Path(folder) / "out", repeats=1 if settings.quick else 5)
            for case_file in case_files[: 1 if settings.quick else None]
        ]
    table = pd.DataFrame(rows)
    table["thread_speedup"] = table["serial_s"] / table["threads_s"]
    table["solve_over_pricing"] = 1e3 * table["threads_s"] / table["pricing_ms"]
    table["help_over_bare_python"] = table["help_s"] / table["bare_python_s"]
    print(table.round(2).T.to_string(header=False))
    return table


def _measure(case_file: Path, out: Path, repeats: int) -> dict[str, object]:
    case = plants.load_case(case_file)
    blocks = Plant(case).blocks
    prices = plants.solve(case).plant["shadow_price_per_mwh"].to_numpy() * case.horizon.step_hours
    p2h = [sys.executable, "-m", "plants"]
    command = [*p2h, "solve", str(case_file), "--out", str(out), "--quiet"]
    signals = [block.priced(prices) for block in blocks]
    pairs, per_unit_ms = list(zip(blocks, signals, strict=True)), 1e3 / len(blocks)
    jobs: dict[str, tuple[Callable[[], object], float]] = {
        "dp_ms": (lambda: [block.best_trajectory(own) for block, own in pairs], per_unit_ms),
        "pricing_ms": (lambda: [block.price(prices) for block in blocks], per_unit_ms),
        "serial_s": (lambda: plants.solve(case, executor=decomp.SerialExecutor()), 1.0),
        "threads_s": (lambda: plants.solve(case), 1.0),
        "command_s": (lambda: _output(command), 1.0),
        "help_s": (lambda: _output([*p2h, "--help"]), 1.0),
        "bare_python_s": (lambda: _output([sys.executable, "-c", "pass"]), 1.0),
    }
    # The jobs take turns, so that a slow spell of the machine hits them all alike.
    samples: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, (job, factor) in jobs.items():
            started = time.perf_counter()
            job()
            samples[name].append(factor * (time.perf_counter() - started))
    return {
        "case": case_file.parent.name if case_file.stem == "case" else case_file.stem,
        **{name: statistics.median(values) for name, values in samples.items()},
        "peak_mb": peak_memory_mb(command),
    }


def _output(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
