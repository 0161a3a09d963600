"""What an operator fixes for some hours: outages, states and caps on the load."""

from collections.abc import Iterator
from datetime import datetime
from typing import Annotated, Any, NamedTuple, Self

import numpy as np

from plants.arrays import Array, Mask
from plants.errors import InputError, suggest
from plants.tables.keys import Keys, as_given, between, checked, declare, one_of
from plants.tables.series import SeriesReader
from plants.tables.text import plainly_spaced
from plants.tables.values import instant, tables, whole_number
from plants.units.unit import IDLE, PRODUCTION, STANDBY, STATE_NAMES, UNLIMITED

_Time = Annotated[datetime, checked(lambda k, v, s: instant(k, v, s.horizon.zone), str, timed=True)]


class Pins(NamedTuple):
    """By (unit, step). A unit that is pinned to standby is at least that, with a cap of 0."""

    least_state: np.ndarray
    most_stack_mw: Array

    @classmethod
    def none(cls, shape: tuple[int, ...]) -> Self:
        """Read-only, and without memory of their own."""
        return cls(np.broadcast_to(np.int64(IDLE), shape), np.broadcast_to(UNLIMITED, shape))

    @property
    def bind(self) -> bool:
        return bool(self.least_state.any() or self.most_stack_mw.min() < UNLIMITED)

    def part(self, index: Any) -> Self:
        return type(self)(self.least_state[index], self.most_stack_mw[index])

    def kept_by(self, state: np.ndarray) -> Mask:
        return (state >= self.least_state) & ((state < PRODUCTION) | (self.most_stack_mw > 0))


class OutageKeys(Keys):
    """A time in which units must be idle."""

    start: _Time = declare("When it begins")
    end: _Time = declare("When it is over")
    unit: Annotated[Any, as_given(str | int)] = declare(
        "A name or a position; by default all", None
    )


class PinKeys(OutageKeys):
    """A time in which units keep a state, stay under a load, or both."""

    state: Annotated[str, one_of(*STATE_NAMES)] | None = declare("The state to keep", None)
    max_stack_mw: Annotated[float, between(0, 1e4)] | None = declare("Of each unit", None)


def read_pins(
    place: str, outages: Any, pins: Any, names: list[str], series: SeriesReader
) -> tuple[Mask, Pins]:
    """Where a group's units must be idle, and its other pins."""
    shape, times = (len(names), series.horizon.steps), series.horizon.times
    state = np.full(shape, -1, np.int8)
    for _, _, where in _periods(f"{place}.outages", OutageKeys, outages, names, series):
        state[where] = IDLE
    if pins == []:
        return state == IDLE, Pins.none(shape)
    most_mw = np.full(shape, UNLIMITED)
    for own, pin, where in _periods(f"{place}.pins", PinKeys, pins, names, series):
        if pin.state is None and pin.max_stack_mw is None:
            raise InputError(f"{own}: give state, max_stack_mw or both")
        if pin.max_stack_mw is not None:
            most_mw[where] = np.minimum(most_mw[where], pin.max_stack_mw)
        if pin.state is not None:
            wanted = STATE_NAMES.index(pin.state)
            for unit, step in np.argwhere(where & (state >= 0) & (state != wanted))[:1]:
                raise InputError(
                    f"{own}: unit {names[unit]!r} cannot be in {pin.state} in the step from "
                    f"{times[step].isoformat()}, where an outage or another pin has it "
                    f"{STATE_NAMES[state[unit, step]]}"
                )
            state[where] = wanted
    most_mw[state == STANDBY] = 0.0
    return state == IDLE, Pins(state.clip(IDLE).astype(np.int64), most_mw)


def _periods(
    key: str, keys: type[OutageKeys], value: Any, names: list[str], series: SeriesReader
) -> Iterator[tuple[str, Any, Mask]]:
    """Each table's place, its keys, and the units and steps of which it touches any part."""
    edges_s = series.horizon.edges_s
    for position, table in enumerate(tables(key, value) if value != [] else [], start=1):
        period = keys.read(place := f"{key}[{position}]", table, series)
        start, end, unit = period.start, period.end, period.unit
        if end <= start:
            raise InputError(f"{place}: end must be after start")
        if isinstance(unit, str) and (unit := plainly_spaced(unit)) not in names:
            raise InputError(
                f"{place}.unit: no unit {unit!r} in this group; {suggest(unit, names)}"
            )
        if unit is None:
            rows: int | slice = slice(None)
        elif isinstance(unit, str):
            rows = names.index(unit)
        else:
            rows = whole_number(f"{place}.unit", unit, 1, len(names)) - 1
        where = np.zeros((len(names), series.horizon.steps), bool)
        where[rows] = (edges_s[:-1] < end.timestamp()) & (edges_s[1:] > start.timestamp())
        yield place, period, where
