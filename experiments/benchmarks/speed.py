"""Time and memory of the main path, with the ratios between figures taken side by side."""

import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework.cases import named_day, units_of
from experiments.framework.charts import grouped_bars
from experiments.framework.commands import P2H, peak_memory_mb
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished, solve_serially
from plants.dispatch.prices import row_prices
from plants.methods.dp.recovery.plant import Plant


def run(study: Study) -> pd.DataFrame:
    if study.quick or study.data.reference is None:
        names = ["wind-22", "pv-22"]
    else:
        names = sorted(file.stem for file in (study.data.reference / "cases").glob("*-22.toml"))
    table = study.measure(
        _measure, [{"case": name} for name in names[: 1 if study.quick else None]]
    )
    table["thread_speedup"] = table["serial_s"] / table["threads_s"]
    table["solve_over_pricing"] = 1e3 * table["threads_s"] / table["pricing_ms"]
    table["help_over_bare_python"] = table["help_s"] / table["bare_python_s"]
    print(table.round(2).T.to_string(header=False))
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    table = table.set_index("case")
    unit, plant = figure.subplots(1, 2)
    grouped_bars(unit, table[["dp_ms", "pricing_ms"]], "one unit (ms)")
    grouped_bars(plant, table[["serial_s", "threads_s", "command_s"]], "22 units (s)")


def _measure(settings: Settings, case: str) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        if settings.quick or settings.data.reference is None:
            day, case_file = named_day(settings, case), Path(folder) / "case.toml"
            case_file.write_text(day.case_text(units_of(case)), encoding="utf-8")
            labels = day.labels
        else:
            case_file, labels = settings.data.reference / "cases" / f"{case}.toml", {}
        return _time(case_file, Path(folder) / "out", 1 if settings.quick else 5) | labels


def _time(case_file: Path, out: Path, repeats: int) -> Row:
    case = plants.load_case(case_file)
    blocks = Plant(case).blocks
    prices = row_prices(case, plants.solve(case).shadow)
    command = [*P2H, "solve", str(case_file), "--out", str(out), "--quiet"]
    signals = [block.priced(prices) for block in blocks]
    pairs, per_unit_ms = list(zip(blocks, signals, strict=True)), 1e3 / len(blocks)
    jobs: dict[str, tuple[Callable[[], object], float]] = {
        "dp_ms": (lambda: [block.best_trajectory(own) for block, own in pairs], per_unit_ms),
        "pricing_ms": (lambda: [block.price(prices) for block in blocks], per_unit_ms),
        "serial_s": (lambda: solve_serially(case), 1.0),
        "threads_s": (lambda: finished(plants.solve(case)), 1.0),
        "command_s": (lambda: _output(command), 1.0),
        "help_s": (lambda: _output([*P2H, "--help"]), 1.0),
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
        **{name: statistics.median(values) for name, values in samples.items()},
        "peak_mb": peak_memory_mb(command),
    }


def _output(command: list[str]) -> str:
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout
