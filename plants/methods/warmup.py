"""Compile or load the kernels once, so that it is not counted as solving time."""

import atexit
import subprocess
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

import decomp
from plants.case.case import Case
from plants.case.loading import build_case
from plants.methods.dp.polish.interior import polish_alone
from plants.methods.dp.recovery.charges import Zones, charge_hydrogen
from plants.methods.dp.recovery.coupling import Quote
from plants.methods.dp.recovery.plant import Plant
from plants.methods.dp.recovery.settle import settle
from plants.methods.interrupts import pass_on_interrupt
from plants.methods.model.step import TRAJECTORY_ROWS
from plants.methods.model.tables import has_rules

_STEPS = 3

# It must find this very copy of the package, whatever the working folder holds.
_HELPER = """
import gc, sys
gc.disable()
sys.path.insert(0, sys.argv[1])
from plants.methods.warmup import compile_polish
compile_polish()
gc.freeze()
"""


def load_kernels(case: Case | None = None) -> None:
    """Run the kernels of a solve on a tiny case. The first call on a machine compiles them.

    Those of operating rules, and of reserves, are run only for a case that has any.
    """
    _load_common()
    if case is not None and has_rules(case):
        _load_ruled()
    if case is not None and case.site.reserves:
        load_reserve_kernels(has_rules(case))


@cache
def load_reserve_kernels(ruled: bool) -> None:
    market = {"import_limit_mw": 1.0, "buy_price_per_mwh": 1.0}
    reserve = {"name": "any", "direction": "both", "price_per_mw_h": 1.0}
    case = tiny_case({"grid": market, "reserve": reserve}, min_run_hours=0.2 * ruled)
    plant = Plant(case)
    quote = plant.coupling.quote(plant.first_prices(), None)
    settle(case, plant, plant.blocks[0].price(quote.prices).data[None], quote)


@cache
def _load_ruled() -> None:
    plant = Plant(tiny_case(min_run_hours=0.2))
    plant.complete(plant.wind_down(), Quote(np.zeros(_STEPS)))


@cache
def _load_common() -> None:
    case = tiny_case()
    plant, quote = Plant(case), Quote(np.zeros(_STEPS))
    with _polish_compiled_beside():
        trajectories = plant.wind_down()
        plant.blocks[0].count(plant.blocks[0].plan(trajectories[0]))
        plant.sweep(trajectories, [0], quote, 1.0, None, coarse=False)
        zones = Zones(np.array([0, _STEPS]), *np.ones((4, _STEPS)))
        made_mw, flows = np.ones((2, _STEPS))
        charge_hydrogen(plant.tables.constants, 0, zones, made_mw, flows, plant.signals[0].copy())
    _iterate_once()
    settle(case, plant, trajectories, quote)


def tiny_case(tables: Mapping[str, Any] = {}, **rules: float) -> Case:
    return build_case(
        horizon={"start": "2000-01-01T00:00:00Z", "step_minutes": 5, "steps": _STEPS},
        supply={"available_mw": 1.0},
        hydrogen={"price_per_nm3": 1.0},
        electrolyzer={"model": "alkaline-5mw", "start_cost": 0.0, **rules},
        **tables,
    )


def compile_polish() -> None:
    """Put the half of the kernels into the cache that has no part in the dynamic programme."""
    plant = Plant(tiny_case())
    polish_alone(plant.tables, plant.signals[0], np.zeros((TRAJECTORY_ROWS, _STEPS)))
    _iterate_once()


def _iterate_once() -> None:
    problem = decomp.Problem([lambda _: decomp.Plan(0.0, np.ones(1))], [1.0])
    found = decomp.solve(problem, decomp.Options(max_iterations=1), recovery=lambda _: ())
    if found.status == decomp.Status.INTERRUPTED:
        pass_on_interrupt()


@contextmanager
def _polish_compiled_beside() -> Iterator[None]:
    """numba compiles on one core, so at the first miss of the cache a second process joins in.

    If that fails, the polish is compiled here when it is needed.
    """
    helpers: list[subprocess.Popen[bytes] | None] = []

    def start() -> None:
        # In a frozen application, the executable is no Python.
        if not (helpers or hasattr(sys, "frozen")) and decomp.ThreadExecutor().workers > 1:
            helpers.append(None)
            command = [sys.executable, "-P", "-c", _HELPER, str(Path(__file__).parents[2])]
            with suppress(OSError):
                quiet = subprocess.DEVNULL
                helpers[0] = own = subprocess.Popen(
                    command, stdin=quiet, stdout=quiet, stderr=quiet
                )
                # A command that is stopped ends without waiting for this thread.
                atexit.register(own.kill)

    try:
        with on_compiling(start):
            yield
        for helper in filter(None, helpers):
            helper.wait()
    finally:
        for helper in filter(None, helpers):
            helper.kill()
            helper.wait()


@contextmanager
def on_compiling(action: Callable[[], None]) -> Iterator[None]:
    """Call an action whenever numba begins to compile a function."""
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: object) -> None:
            action()

        def on_end(self, _: object) -> None:
            pass

    with event.install_listener("numba:compile", Listener()):
        yield
