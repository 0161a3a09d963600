"""Verified schedules for plants of many electrolyzers. See docs/python.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from plants.case.case import Case
    from plants.case.loading import build_case, load_case
    from plants.errors import InputError
    from plants.examples import load_example
    from plants.methods.milp.options import MilpOptions
    from plants.methods.solve import solve
    from plants.operation.batch import solve_batch
    from plants.operation.bidding.backtest import backtest
    from plants.operation.bidding.bid import bid
    from plants.operation.control.controller import Controller
    from plants.operation.rolling.roll import roll
    from plants.replay.verdict import Verdict, Violation
    from plants.replay.verify import verify
    from plants.results.bids import Bids
    from plants.results.errors import NoScheduleError
    from plants.results.result import Result
    from plants.units.unit import Unit

__all__ = [
    "Bids",
    "Case",
    "Controller",
    "InputError",
    "MilpOptions",
    "NoScheduleError",
    "Result",
    "Unit",
    "Verdict",
    "Violation",
    "backtest",
    "bid",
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
    "Bids": "results.bids",
    "Case": "case.case",
    "Controller": "operation.control.controller",
    "InputError": "errors",
    "MilpOptions": "methods.milp.options",
    "NoScheduleError": "results.errors",
    "Result": "results.result",
    "Unit": "units.unit",
    "Verdict": "replay.verdict",
    "Violation": "replay.verdict",
    "backtest": "operation.bidding.backtest",
    "bid": "operation.bidding.bid",
    "build_case": "case.loading",
    "load_case": "case.loading",
    "load_example": "examples",
    "roll": "operation.rolling.roll",
    "solve": "methods.solve",
    "solve_batch": "operation.batch",
    "verify": "replay.verify",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'plants' has no attribute {name!r}")
    return getattr(import_module(f"plants.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
