"""Solve many cases in one call, one per worker at a time."""

import logging
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import decomp
from plants.case.case import Case
from plants.case.loading import load_case
from plants.errors import InputError
from plants.files import write_together
from plants.methods.solve import solve
from plants.methods.warmup import load_kernels
from plants.results.errors import NoScheduleError
from plants.results.result import Result
from plants.tables.formulas import as_text

MOST_RUNS = 100_000

_log = logging.getLogger("plants")

# Cases handed out together, per worker. Their results are written before the next are loaded.
_WAVE = 4

_FIGURES = ("profit", "bound", "gap", "hydrogen_nm3", "energy_mwh", "starts", "seconds")
_COLUMNS = ("run", "case", "start", "status", *_FIGURES, "message")


class _Job(NamedTuple):
    name: str
    file: Path
    case: Case | Exception


def solve_batch(
    case_files: Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    *,
    days: int = 1,
    executor: decomp.Executor | None = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Solve each case into a folder of its own under ``out``, and write ``batch.csv`` there.

    A case that fails gets a row with the status ``bad_input``, ``no_schedule`` or ``error`` and a
    message; the others go on.

    Args:
        days: Solve each case so many times, its horizon one day later each time. Every day begins
            from the case's own initial state.
        executor: Where the cases run; by default on one thread per core. Files are read and
            written here, so workers need no shared folder.
        callback: Gets each row of the table once its result is written.
        settings: Passed to `solve`, such as ``method`` and ``time_limit_s``.

    Returns:
        The table, with one row per run.
    """
    if not 1 <= len(case_files) * days <= MOST_RUNS or days < 1:
        raise InputError(f"a batch takes 1 to {MOST_RUNS:,} runs, counted as cases times days")
    if executor is None:
        with decomp.ThreadExecutor() as threads:
            return solve_batch(
                case_files, out, days=days, executor=threads, callback=callback, **settings
            )
    load_kernels()
    jobs, rows = _jobs([Path(file) for file in case_files], days), []
    while wave := list(islice(jobs, _WAVE * executor.workers)):
        outcomes = executor.map(_solve_case, settings, [job.case for job in wave])
        for job, outcome in zip(wave, outcomes, strict=True):
            rows.append(_record(job, outcome, Path(out)))
            if callback is not None:
                callback(rows[-1])
        table = pd.DataFrame(rows, columns=_COLUMNS).astype({"starts": "Int64"})
        texts = {name: table[name].map(as_text) for name in ("run", "case", "message")}
        write_together(Path(out), {"batch.csv": table.assign(**texts).to_csv(index=False)})
        if any(row["status"].startswith("interrupted") for row in rows[-len(wave) :]):
            raise KeyboardInterrupt
    return table


def _jobs(files: Sequence[Path], days: int) -> Iterator[_Job]:
    stems = [file.stem for file in files]
    numbered = len({stem.casefold() for stem in stems}) < len(stems)
    for position, file in enumerate(files, start=1):
        name = f"{position}-{file.stem}" if numbered else file.stem
        for day in range(days):
            try:
                case: Case | Exception = load_case(file, days_later=day)
            except InputError as error:
                case = error
            yield _Job(f"{name}-day-{day + 1:0{len(str(days))}}" if days > 1 else name, file, case)


def _solve_case(settings: dict[str, Any], case: Case | Exception) -> Result | Exception:
    if isinstance(case, Exception):
        return case
    try:
        return solve(case, executor=decomp.SerialExecutor(), **settings)
    except Exception as error:
        _log.debug("a case of a batch failed", exc_info=True)
        return error


def _record(job: _Job, outcome: Result | Exception, out: Path) -> dict[str, Any]:
    start = job.case.horizon.start.isoformat() if isinstance(job.case, Case) else ""
    row = {"run": job.name, "case": str(job.file), "start": start, "message": ""}
    try:
        if isinstance(outcome, Result):
            outcome.write(out / job.name)
            return row | {name: outcome.summary[name] for name in ("status", *_FIGURES)}
        if isinstance(outcome, NoScheduleError) and outcome.partial is not None:
            outcome.partial.write(out / job.name / "partial")
    except OSError as error:
        return row | {"status": "error", "message": f"the result could not be written: {error}"}
    known = {InputError: "bad_input", NoScheduleError: "no_schedule"}
    status = known.get(type(outcome), "error")
    return row | {"status": status, "message": repr(outcome) if status == "error" else str(outcome)}
