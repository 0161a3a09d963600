"""Solve a block MILP given as an MPS or LP file and a .dec file. The last line printed is JSON."""

import argparse
import json
import math
import os
import signal
import sys
import time
import warnings
from contextlib import redirect_stdout
from dataclasses import replace
from typing import Any

import decomp
from decomp.milp.extension import is_auxiliary
from decomp.problem import InfeasibleBlockError

_FAILED, _BAD_INPUT, _INTERRUPTED = 1, 2, 130
_FIGURES = ("objective", "bound", "gap", "iterations", "nodes", "seconds")


def main(arguments: list[str] | None = None) -> int:
    """Returns the exit status: 0 with a solution, 1 without, 2 for bad input, 130 if given up."""
    started_s = time.perf_counter() - (min(time.process_time(), 2.0) if arguments is None else 0.0)
    parser = argparse.ArgumentParser(prog="python -m decomp", description=__doc__)
    parser.add_argument("model", help="an .mps or .lp file, which may be gzipped")
    parser.add_argument("dec", help="the rows of each block, in GCG's format")
    parser.add_argument("--gap", type=float, default=1e-4, help="stop within this fraction")
    parser.add_argument("--time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--block-time-limit", type=float, metavar="SECONDS")
    parser.add_argument("--max-nodes", type=int, metavar="COUNT", help="most nodes of branching")
    parser.add_argument("--solver", choices=["highs", "gurobi"], default="highs")
    parser.add_argument("--workers", type=int, help="threads or Ray actors; default: all cores")
    parser.add_argument("--ray", metavar="local|ADDRESS")
    parser.add_argument("--monolithic", action="store_true", help="solve without decomposition")
    parser.add_argument("--values", action="store_true", help="add the nonzero variables")
    parser.add_argument("--quiet", action="store_true", help="print no progress")
    given = parser.parse_args(arguments)
    try:
        with redirect_stdout(sys.stderr):
            report = _solve(given, started_s)
    except KeyboardInterrupt:
        _tell("error: stopped before there was a solution")
        return _INTERRUPTED
    except ValueError as error:
        _tell(f"error: {error}")
        return _BAD_INPUT
    except (decomp.BlockError, decomp.SolverError, decomp.ExecutorError) as error:
        _tell(f"error: {error}")
        status = "infeasible" if isinstance(error, InfeasibleBlockError) else "error"
        report = {"status": status, **dict.fromkeys(_FIGURES), "message": str(error)}
    print(json.dumps(report, allow_nan=False), flush=True)
    return _FAILED if report["objective"] is None else 0


def _read(given: argparse.Namespace) -> decomp.Problem:
    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = lambda message, *_, **__: _tell(f"warning: {message}")
        return decomp.read(
            given.model, given.dec, solver=given.solver, time_limit_s=given.block_time_limit
        )


def _solve(given: argparse.Namespace, started_s: float) -> dict[str, Any]:
    options = decomp.Options(
        gap=given.gap, time_limit_s=given.time_limit, max_nodes=given.max_nodes
    )
    problem = _read(given)
    callback = None if given.quiet else _show

    def left_s() -> float:
        return max((given.time_limit or math.inf) - (time.perf_counter() - started_s), 1e-3)

    def limited() -> decomp.Options:
        return replace(options, time_limit_s=given.time_limit and left_s())

    ray, workers = given.ray, given.workers
    if given.monolithic:
        result = decomp.solve_monolithic(problem, limited(), threads=workers, callback=callback)
    else:
        with (
            decomp.RayExecutor(ray, workers, patience_s=left_s() / 3, apart=True)
            if ray
            else decomp.ThreadExecutor(workers) as executor,
            decomp.stop_requests(),
        ):
            result = decomp.solve(problem, limited(), executor=executor, callback=callback)
    report: dict[str, Any] = {"status": result.status.value}
    report |= {name: _finite(getattr(result, name)) for name in _FIGURES}
    if given.values and result.solution is not None:
        blocks: Any = problem.blocks
        report["values"] = {
            name: _finite(value)
            for block, plan in zip(blocks, result.solution, strict=True)
            for name, value in block.values(plan).items()
            if not (abs(value) <= 1e-9 or is_auxiliary(name))
        }
    return report


def _finite(number: float | None) -> float | None:
    """JSON has neither infinity nor NaN."""
    return number if number is not None and math.isfinite(number) else None


def _show(line: decomp.Iteration) -> None:
    objective = "-" if line.objective is None else f"{line.objective:.8g}"
    _tell(
        f"iteration {line.number:>3}   bound {line.bound:<14.8g} objective {objective:<14} "
        f"{line.seconds:.1f} s"
    )


def _tell(message: str) -> None:
    try:
        print(message, file=sys.stderr)
    except OSError:
        # That nobody reads the progress any more is no reason to lose the solve.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stderr.fileno())


def _main_with_private_stdout() -> int:
    """Solvers print past Python, even as the process ends. That goes to stderr instead."""
    if sys.stdout is None or sys.stderr is None:
        return main()
    with open(os.dup(sys.stdout.fileno()), "w") as private:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        with redirect_stdout(private):
            return main()


def _as_interrupt(number: int, frame: Any) -> None:
    handler = signal.getsignal(signal.SIGINT)
    (handler if callable(handler) else signal.default_int_handler)(number, frame)


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, _as_interrupt)
    sys.exit(_main_with_private_stdout())
