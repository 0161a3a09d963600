"""The memory that a least run time and a most number of starts add to the dynamic programme.

Each combination of starts so far today, entries into production so far today and steps of
production still owed has a layer of values of its own.
"""

from typing import Any, NamedTuple

from decomp import kernel
from plants.arrays import Array
from plants.errors import InputError
from plants.methods.dp.pricing.backward import value_index
from plants.methods.dp.pricing.lanes import LANES
from plants.methods.model import rules
from plants.methods.model.signals import DAY

# Layers times steps. Each takes some 30 kB, and twice that in the check of the bound.
MOST_LAYER_STEPS = 60_000


class Layers(NamedTuple):
    """The rules that are obeyed: least steps of a run, most starts and most entries, if not 0."""

    run: int = 1
    starts: int = 0
    entries: int = 0

    @property
    def size(self) -> int:
        return self.run * (self.starts + 1) * (self.entries + 1)

    def obeying(self, unit: Any, broken: int) -> "Layers":
        """With those of a unit's rules too whose bits are given."""
        return Layers(
            int(unit["run_steps"]) if broken & rules.SHORT_RUN else self.run,
            int(unit["most_starts"]) if broken & rules.MANY_STARTS else self.starts,
            int(unit["most_entries"]) if broken & rules.MANY_ENTRIES else self.entries,
        )


def check_layers(constants: Any, names: tuple[str, ...], steps: int) -> None:
    """Raises `InputError` if the rules of a unit could need more memory than is allowed."""
    for index in constants["ruled"].nonzero()[0].tolist():
        if (size := steps * Layers().obeying(constants[index], ~0).size) > MOST_LAYER_STEPS:
            raise InputError(
                f"unit {names[index]!r}: the steps of the horizon, times those of min_run_hours, "
                f"times one more than each daily limit on starts, are {size:,}; the dp method "
                f"takes {MOST_LAYER_STEPS:,}. Roll over a shorter window, or leave out a limit "
                "that never binds"
            )


@kernel(inline=True)
def layer_offset(model: Any, layers: Layers, starts: int, entries: int, owed: int) -> int:
    """Where a layer begins, in vectors."""
    counts = min(starts, layers.starts) * (layers.entries + 1) + min(entries, layers.entries)
    return (counts * layers.run + owed) * value_index(model[2], model[5].shape[1] + 1, 0)


@kernel(inline=True)
def is_new_day(signals: Array, step: int, later: int) -> bool:
    return later < signals.shape[1] and signals[DAY, later] != signals[DAY, step]


@kernel()
def leading_to(model: Any, layers: Layers, step: int, later: int, tally: Any) -> int:
    """Where the values for a later step begin, after the (starts, entries, owed) of this one."""
    kept = not is_new_day(model[5], step, later)
    return LANES * layer_offset(model, layers, kept * tally[0], kept * tally[1], tally[2])


@kernel(inline=True)
def is_spent(most: int, so_far: int) -> bool:
    return 0 < most <= so_far
