"""``p2h warm-up``."""

import time

from plants.cli import options, terminal
from plants.cli.supervisor import supervised


def warm_up(quiet: options.Quiet = False) -> None:
    """Compile the solver now, so that no later run on this machine has to."""
    began_s = time.monotonic()
    with supervised() as command:
        command.run(lambda: _compile(quiet))
    if not quiet:
        terminal.say(f"the solver is ready, after {time.monotonic() - began_s:.0f} s")


def _compile(quiet: bool) -> None:
    from plants.methods.warmup import load_kernels, load_reserve_kernels, tiny_case
    from plants.operation.control.controller import Controller

    with terminal.compiling(quiet):
        load_kernels()
        for rules in ({}, {"min_run_hours": 0.2}):
            Controller(tiny_case({}, **rules)).step()
            load_reserve_kernels(ruled=bool(rules))
