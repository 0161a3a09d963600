"""What a study works with: its settings, saved measurements, and the ways to judge a result."""

import json
import math
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field
from multiprocessing import get_context
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd

import decomp
import plants
from experiments.framework.data import Data
from experiments.framework.journal import Journal, Row

Measurement = Callable[..., Row | list[Row]]
Outcome = TypeVar("Outcome", plants.Result, decomp.Result)

_PROGRESS_EVERY_S = 10.0
_QUICK_EFFORT = 0.05


class Skipped(Exception):
    """The study cannot run here; the message says what it lacks."""


@dataclass(frozen=True)
class Settings:
    """``quick`` asks for a run of a few seconds that only checks the study."""

    quick: bool = False
    data: Data = field(default_factory=Data)


class Study:
    """Handed to a study's ``run``. What it is told is printed, and kept in ``NAME.json``."""

    def __init__(self, settings: Settings, journal: Journal, processes: int = 1) -> None:
        self.settings, self.quick, self.data = settings, settings.quick, settings.data
        self.comparisons: list[dict[str, str]] = []
        self.notes: list[str] = []
        self._journal, self._processes = journal, processes

    def measure(
        self, function: Measurement, jobs: Sequence[Mapping[str, Any]], parallel: bool = False
    ) -> pd.DataFrame:
        """Call ``function(settings, **job)`` for each job that is not saved yet, and save it.

        Args:
            function: Defined at the top of a module; returns one row or a list of rows.
            jobs: Arguments that JSON can hold. They become the first columns of the rows.
            parallel: Whether jobs may run side by side, as those that time nothing may.
        """
        name = f"{function.__module__}.{function.__name__}"
        runs = [f"{name} {json.dumps(job, sort_keys=True)}" for job in jobs]
        saved = {run: self._journal.rows(run) for run in runs}
        due = {run: job for run, job in zip(runs, jobs, strict=True) if saved[run] is None}
        if len(due) < len(saved):
            _progress(f"{len(saved) - len(due)} of {len(saved)} runs were saved earlier")
        processes = min(self._processes, len(due)) if parallel and not self.quick else 1
        started_s = shown_s = time.monotonic()
        for done, (run, answer) in enumerate(self._answers(function, due, processes), start=1):
            saved[run] = self._journal.save(run, answer if isinstance(answer, list) else [answer])
            if (now_s := time.monotonic()) - shown_s > _PROGRESS_EVERY_S:
                shown_s = now_s
                _progress(f"{done} of {len(due)} runs in {now_s - started_s:.0f} s")
        pairs = zip(runs, jobs, strict=True)
        rows = [{**job, **row} for run, job in pairs for row in saved[run] or []]
        # A column of nothing but None would not be numeric.
        return pd.DataFrame([{k: math.nan if v is None else v for k, v in r.items()} for r in rows])

    def compare(self, quantity: str, paper: str, ours: str) -> None:
        """Put a published figure beside ours."""
        self.comparisons.append({"quantity": quantity, "paper": paper, "ours": ours})

    def note(self, text: str) -> None:
        """State a finding, or why ours differs from the paper's."""
        self.notes.append(text)

    def _answers(
        self, function: Measurement, jobs: Mapping[str, Mapping[str, Any]], processes: int
    ) -> Iterator[tuple[str, Row | list[Row]]]:
        if processes <= 1:
            yield from ((run, function(self.settings, **job)) for run, job in jobs.items())
            return
        # An earlier study may have left solver threads behind, which a fork would inherit dead.
        pool = ProcessPoolExecutor(processes, get_context("spawn"))
        try:
            runs = {pool.submit(function, self.settings, **job): run for run, job in jobs.items()}
            yield from ((runs[future], future.result()) for future in as_completed(runs))
        finally:
            pool.shutdown(cancel_futures=True)


def _progress(text: str) -> None:
    print(f"   {text}", file=sys.stderr, flush=True)


def effort_of(settings: Settings) -> float:
    """The ``effort`` of a solve. A quick run only has to reach every step of the search."""
    return _QUICK_EFFORT if settings.quick else 1.0


def solve_serially(case: plants.Case, **settings: Any) -> plants.Result:
    """`plants.solve` on one core, for jobs that run side by side or count their CPU time.

    Raises:
        KeyboardInterrupt: The solve was interrupted, so its result is no measurement.
    """
    return finished(plants.solve(case, executor=decomp.SerialExecutor(), **settings))


def finished(result: Outcome) -> Outcome:
    """Pass on the Ctrl-C that a solver caught, lest its early result be saved as a measurement."""
    if result.status.startswith("interrupted"):
        raise KeyboardInterrupt
    return result


def referee(reference: Path, case_file: Path, result: plants.Result | Path) -> dict[str, Any]:
    """What the independent referee says of a result or its folder: ``profit`` and ``broken``."""
    with tempfile.TemporaryDirectory() as name:
        folder = result if isinstance(result, Path) else Path(name)
        if not isinstance(result, Path):
            result.write(folder)
        command = [sys.executable, reference / "referee", case_file, folder / "schedule.csv"]
        run = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=False)
    if not run.stdout:
        raise RuntimeError(f"the referee failed: {run.stderr}")
    return json.loads(run.stdout)


def shortfall_percent(profit: float, yardstick: float) -> float:
    """How far a profit is under a yardstick. Yardsticks under 1 count as 1."""
    return 100 * (yardstick - profit) / max(abs(yardstick), 1.0)


def peak_mb() -> float:
    """The most memory that this process has held."""
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / 1e6 * (1 if sys.platform == "darwin" else 1024)
