"""Verified schedules for plants of many electrolyzers. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plants.batch import solve_batch
    from plants.case import Case
    from plants.errors import InputError, NoScheduleError
    from plants.examples import load_example
    from plants.inputs.cases import build_case, load_case
    from plants.milp.options import MilpOptions
    from plants.replay.verdict import Verdict, Violation
    from plants.replay.verify import verify
    from plants.result import Result
    from plants.rolling.roll import roll
    from plants.solver import solve
    from plants.unit import Unit

__all__ = [
    "Case",
    "InputError",
    "MilpOptions",
    "NoScheduleError",
    "Result",
    "Unit",
    "Verdict",
    "Violation",
    "build_case",
    "load_case",
    "load_example",
    "roll",
    "solve",
    "solve_batch",
    "verify",
]

# Names are imported on first use, so that the command answers --help without loading numba.
_HOMES = {
    "Case": "case",
    "InputError": "errors",
    "MilpOptions": "milp.options",
    "NoScheduleError": "errors",
    "Result": "result",
    "Unit": "unit",
    "Verdict": "replay.verdict",
    "Violation": "replay.verdict",
    "build_case": "inputs.cases",
    "load_case": "inputs.cases",
    "load_example": "examples",
    "roll": "rolling.roll",
    "solve": "solver",
    "solve_batch": "batch",
    "verify": "replay.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plants' has no attribute {name!r}")
    return getattr(import_module(f"plants.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
