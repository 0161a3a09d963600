"""Read the set-points of a schedule, from any tool, for the replay."""

from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from plants.case import Case
from plants.errors import InputError, suggest
from plants.inputs.text import Table, read_table
from plants.replay.simulate import SetPoints
from plants.spreadsheet import as_text
from plants.unit import STATE_NAMES

if TYPE_CHECKING:
    import pandas as pd

_POWERS = ("stack_mw", "heating_mw", "cooling_mw")


def read_set_points(case: Case, schedule: "str | PathLike[str] | pd.DataFrame") -> SetPoints:
    """One row per unit and step, in any order.

    Units are matched by name. If no name is one of the case's, they are taken in order of first
    appearance.
    """
    table = read_table(Path(schedule)) if isinstance(schedule, str | PathLike) else _table(schedule)
    time_column, unit_column, state_column = map(table.column, ("time", "unit", "state"))
    power_columns = [table.column(name) for name in _POWERS]
    unit_of = _match_units(case, table, unit_column)
    step_of = {time: step for step, time in enumerate(case.horizon.times)}
    state = np.full(case.in_outage.shape, -1)
    powers_mw = np.zeros((len(_POWERS), *state.shape))
    for row, cells in enumerate(table.rows):
        step = step_of.get(table.time(row, time_column))
        if step is None:
            raise table.error(row, time_column, f"is not the start of a step of {case!r}")
        unit, name = unit_of[cells[unit_column]], cells[state_column].casefold()
        if state[unit, step] >= 0:
            raise table.error(row, time_column, f"comes twice for unit {cells[unit_column]!r}")
        if name not in STATE_NAMES:
            raise table.error(row, state_column, f"is no state; {suggest(name, STATE_NAMES)}")
        state[unit, step] = STATE_NAMES.index(name)
        powers_mw[:, unit, step] = [table.number(row, column) for column in power_columns]
    if (state < 0).any():
        unit, step = np.argwhere(state < 0)[0]
        time = case.horizon.times[step].isoformat()
        raise InputError(f"{table.path}: no row for unit {case.names[unit]!r} at {time}")
    return SetPoints(state, *powers_mw)


def _match_units(case: Case, table: Table, column: int) -> dict[str, int]:
    known = {as_text(name): index for index, name in enumerate(case.names)}
    known |= {name: index for index, name in enumerate(case.names)}
    names = list(dict.fromkeys(cells[column] for cells in table.rows))
    strangers = [name for name in names if name not in known]
    if not strangers:
        return known
    if len(strangers) < len(names):
        hint = suggest(strangers[0], case.names)
        raise InputError(f"{table.path}: the case has no unit {strangers[0]!r}; {hint}")
    if len(names) != len(case.names):
        raise InputError(
            f"{table.path}: has {len(names)} units, but the case has {len(case.names)}"
        )
    return {name: index for index, name in enumerate(names)}


def _table(frame: "pd.DataFrame") -> Table:
    rows = [list(map(str, row)) for row in frame.itertuples(index=False)]
    return Table(
        Path("schedule"), list(map(str, frame.columns)), rows, list(range(2, len(rows) + 2))
    )
