"""Solve many cases in one call, one per worker at a time."""

import hashlib
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import islice
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

import decomp
from plants.case.case import Case
from plants.case.loading import load_case
from plants.errors import InputError
from plants.methods.interrupts import stop_requests
from plants.methods.usefulness import with_note
from plants.methods.warmup import load_kernels
from plants.operation.batch_table import FIGURES, BatchTable, Row
from plants.operation.deadline import Deadline
from plants.operation.delivery import deliver, with_partial_written
from plants.operation.in_time import solve_in_time
from plants.results.errors import NoScheduleError
from plants.results.folder import is_intact, read_summary
from plants.results.record import fingerprint
from plants.results.result import Result

MOST_RUNS = 100_000

_log = logging.getLogger("plants")

# Cases that are loaded together, per worker.
_WAVE = 8


class _Job(NamedTuple):
    """``fingerprint`` is of the case and the settings."""

    name: str
    file: Path
    case: Case | Exception
    fingerprint: str = ""


def solve_batch(
    case_files: Sequence[str | PathLike[str]],
    out: str | PathLike[str],
    *,
    days: int = 1,
    executor: decomp.Executor | None = None,
    callback: Callable[[dict[str, Any]], object] | None = None,
    resume: bool = False,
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
        resume: Skip the runs whose results are there, for the same case and settings.
        settings: Passed to `solve`, such as ``method`` and ``time_limit_s``.

    Returns:
        The table, with one row per run.

    Raises:
        KeyboardInterrupt: It was stopped. The runs that were done are written, and in the table.
    """
    if not 1 <= len(case_files) * days <= MOST_RUNS or days < 1:
        raise InputError(f"a batch takes 1 to {MOST_RUNS:,} runs, counted as cases times days")
    runs = _runs([Path(file) for file in case_files], days)
    table, done = BatchTable(Path(out), [name for name, _, _ in runs]), 0

    def add(row: Row) -> None:
        nonlocal done
        table.add(row)
        done += 1
        if callback is not None:
            callback(row)

    load_kernels()
    with stop_requests() as stop, ExitStack() as cleanup:
        executor = executor or cleanup.enter_context(decomp.ThreadExecutor())

        def due() -> Iterator[_Job]:
            for name, file, day in runs:
                if stop.is_set():
                    return
                job = _loaded(name, file, day, settings)
                if resume and (row := _finished(job, table, Path(out))):
                    add(row)
                else:
                    yield job

        jobs = due()
        while wave := list(islice(jobs, _WAVE * executor.workers)):
            for index, outcome in executor.each(_solve_case, settings, [job.case for job in wave]):
                # After a request to stop, an answer may be a hurried one.
                if not stop.is_set():
                    add(_record(wave[index], outcome, Path(out)))
        rows = table.write()
    if done < len(runs):
        raise KeyboardInterrupt(f"stopped after {done} of {len(runs)} runs; --resume does the rest")
    return rows


def _runs(files: Sequence[Path], days: int) -> list[tuple[str, Path, int]]:
    """The name, the file and the day of each."""
    numbered = len({file.stem.casefold() for file in files}) < len(files)
    names = [f"{n}-{file.stem}" if numbered else file.stem for n, file in enumerate(files, start=1)]
    return [
        (f"{name}-day-{day + 1:0{len(str(days))}}" if days > 1 else name, file, day)
        for name, file in zip(names, files, strict=True)
        for day in range(days)
    ]


def _loaded(name: str, file: Path, day: int, settings: dict[str, Any]) -> _Job:
    try:
        case = load_case(file, days_later=day)
    except InputError as error:
        return _Job(name, file, error)
    whole = repr((fingerprint(case), sorted(settings.items())))
    return _Job(name, file, case, hashlib.sha256(whole.encode()).hexdigest()[:16])


def _finished(job: _Job, table: BatchTable, out: Path) -> Row | None:
    """Its row, if an earlier batch has done this very run and its results are still there."""
    row, folder = table.earlier(job.name), out / job.name
    if row is None or isinstance(job.case, Exception) or row.get("fingerprint") != job.fingerprint:
        return None
    same = read_summary(folder).get("profit") == row["profit"]
    return row | {"message": ""} if same and is_intact(folder, ["schedule.csv"]) else None


def _solve_case(settings: dict[str, Any], case: Case | Exception) -> Result | Exception:
    if isinstance(case, Exception):
        return case
    settings = settings | {"executor": decomp.SerialExecutor()}
    deadline = Deadline(settings.pop("time_limit_s", None))
    try:
        with deadline.compiling():
            load_kernels(case)
        return with_note(solve_in_time(case, deadline, **settings).result, deadline.note())
    except Exception as error:
        _log.debug("a case of a batch failed", exc_info=True)
        return error


def _record(job: _Job, outcome: Result | Exception, out: Path) -> Row:
    start = job.case.horizon.start.isoformat() if isinstance(job.case, Case) else ""
    row = {"run": job.name, "case": str(job.file), "start": start, "fingerprint": job.fingerprint}
    folder = out / job.name
    try:
        if isinstance(outcome, NoScheduleError):
            raise with_partial_written(outcome, folder, False, "the closest schedule")
        if isinstance(outcome, Exception):
            raise outcome
        kept = deliver(outcome, folder)
    except Exception as error:
        known = {InputError: "bad_input", NoScheduleError: "no_schedule"}
        status = known.get(type(error), "error")
        message = repr(error) if status == "error" else str(error)
        if isinstance(error, OSError) and error is not outcome:
            message = f"the result could not be written: {error}"
        message += "; the results in its folder are of an earlier run" * bool(read_summary(folder))
        return row | {"status": status, "message": message}
    summary, words = kept or outcome.summary, "the earlier results are kept, as they earn more"
    row |= {"message": words if kept else "; ".join(outcome.run_notes)}
    return row | {name: summary.get(name) for name in ("status", *FIGURES)}
