"""Replay a schedule from any tool, given as a file or a table."""

import re
from dataclasses import replace
from datetime import UTC
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from plants.arrays import Array, Indices, Mask
from plants.case.case import Case
from plants.errors import InputError, suggest
from plants.replay.simulate import SetPoints
from plants.replay.verdict import Verdict, replay
from plants.site.reserve import SIDES
from plants.tables.decimals import Exact, marks_shown
from plants.tables.formulas import as_text
from plants.tables.records import find_records
from plants.tables.sheets import read_sheets
from plants.tables.stamps import DAY_S
from plants.tables.table import NOT_A_NUMBER, Table
from plants.tables.text import fold
from plants.tables.timeline import day_readings, read_stamps
from plants.tables.zones import localize
from plants.units.unit import STATE_NAMES

if TYPE_CHECKING:
    import pandas as pd

_LABELS = ("time", "unit", "state")
_POWERS = ("stack_mw", "heating_mw", "cooling_mw")


def verify(case: Case, schedule: "str | PathLike[str] | pd.DataFrame") -> Verdict:
    """Replay the set-points of any schedule through the nonlinear physics.

    Raises:
        InputError: The schedule cannot be read, or does not fit the case.
    """
    points, tripped = _read(case, schedule)
    return replay(replace(case, tripped=tripped), points).verdict


def _read(
    case: Case, schedule: "str | PathLike[str] | pd.DataFrame"
) -> tuple[SetPoints, Mask | None]:
    """The set-points and any trips, from one row per unit and step in any order.

    Units are matched by name. If no name is one of the case's, they are taken in order of first
    appearance.
    """
    if isinstance(schedule, str | PathLike):
        sheets = read_sheets(Path(schedule), words=case.names[:20])
        table = _without_footer(find_records(sheets, (*_LABELS, *_POWERS), []))
    else:
        table = _table(schedule)
    time_column, unit_column, state_column = map(table.column, _LABELS)
    # Thermostats take no set-point, so a plant that has only those needs no column for it.
    given = _POWERS[: 2 + any(unit.thermostat_c is None for unit in case.units)]
    powers = np.array([_power_mw(table, table.column(name)) for name in given])
    unit_of = _match_units(case, table, unit_column)
    units = np.array([unit_of[name] for name in table.cells(unit_column)])
    steps = _steps(case, table, time_column, units)
    state = np.full(case.in_outage.shape, -1)
    for row, (cells, unit, step) in enumerate(zip(table.rows, units, steps, strict=True)):
        name = cells[state_column].casefold()
        if state[unit, step] >= 0:
            raise table.error(row, time_column, f"comes twice for unit {cells[unit_column]!r}")
        if name not in STATE_NAMES:
            raise table.error(row, state_column, f"is no state; {suggest(name, STATE_NAMES)}")
        state[unit, step] = STATE_NAMES.index(name)
    powers_mw = np.zeros((len(_POWERS), *state.shape))
    powers_mw[: len(given), units, steps] = powers
    if (state < 0).any():
        unit, step = np.argwhere(state < 0)[0]
        time = case.horizon.times[step].isoformat()
        raise InputError(f"{table.path}: no row for unit {case.names[unit]!r} at {time}")
    tripped = np.zeros(state.shape, bool)
    for column in table.matches("tripped")[:1]:
        tripped[units, steps] = table.truths(column)
    _check_share_titles(case, table)
    shares_mw = _shares_mw(case, table, (units, steps))
    points = SetPoints(state, powers_mw[0], powers_mw[1], powers_mw[2], shares_mw)
    return points, tripped if tripped.any() else None


def _check_share_titles(case: Case, table: Table) -> None:
    """A share that is passed over would go untried."""
    if not case.site.reserves:
        return
    names = [f"{side}_mw" for side in SIDES]
    names += [f"{SIDES[up]}_{own.name}_mw" for own in case.site.reserves for up in own.sides]
    known = {column for name in names for column in table.matches(name)}
    for column, title in enumerate(table.header):
        words = title.replace("_", " ").lower()
        if column not in known and re.fullmatch(r"(up|down)\b.*\b[kmg]?w\W*", words):
            hint = suggest(title, names)
            raise InputError(f"{table.path}: column {title!r} is no share of a reserve; {hint}")


def _shares_mw(case: Case, table: Table, places: tuple[Indices, Indices]) -> Array | None:
    """A direction's total is split as its products' columns are, or else goes to the longest."""
    reserves, shape = case.site.reserves, case.in_outage.shape

    def read(name: str) -> Array:
        values_mw = np.zeros(shape)
        for column in table.matches(name)[:1]:
            values_mw[places] = _power_mw(table, column)
        return values_mw

    shares_mw = np.zeros((len(reserves), 2, *shape))
    for up, side in enumerate(SIDES):
        own = [reserve for reserve in reserves if up in reserve.sides]
        for reserve in own:
            shares_mw[reserve.number, up] = read(f"{side}_{reserve.name}_mw")
        if own and table.matches(f"{side}_mw"):
            longest = max(own, key=lambda reserve: reserve.endurance_minutes).number
            total_mw, parts_mw = read(f"{side}_mw"), shares_mw[:, up].sum(axis=0)
            scaled = (parts_mw > 0) & (np.abs(total_mw - parts_mw) > 1e-9)
            shares_mw[:, up] *= np.where(scaled, total_mw / np.where(scaled, parts_mw, 1), 1)
            shares_mw[longest, up] += total_mw * (parts_mw == 0)
    return shares_mw if reserves else None


def _without_footer(table: Table) -> Table:
    """Lines of remarks can go, since a row that is lost with them is reported as missing."""
    end = len(table.rows)
    while end > 1 and sum(map(bool, table.rows[end - 1])) < 3:
        end -= 1
    return table.keeping(range(end))


def _power_mw(table: Table, column: int) -> Array:
    # No unit takes thousands of MW, so the mark in 1,234 is a decimal one.
    proofs, doubtful = marks_shown(table.cells(column))
    mark = None
    if not proofs and doubtful is not None:
        mark = "," if "," in table.rows[doubtful][column] else "."
    values = table.numbers(column, mark)
    if (broken := np.isnan(values)).any():
        raise table.error(int(broken.argmax()), column, NOT_A_NUMBER)
    return values


def _steps(case: Case, table: Table, column: int, units: Indices) -> Indices:
    """Each row's step. Day and month are in the order that puts the rows on the horizon."""
    horizon, stamps = case.horizon, read_stamps(table, column)
    clock_s = np.array([stamp.clock_s or 0 for stamp in stamps])
    offsets_s = np.array([s.zone if isinstance(s.zone, int) else np.nan for s in stamps])
    local = np.isnan(offsets_s)
    if local.any() and not horizon.zone:
        fix = "add one such as Z or +01:00, or set horizon.timezone in the case"
        raise table.error(int(local.argmax()), column, f"has no UTC offset; {fix}")
    misfits = []
    for days in day_readings(table, column, stamps).values():
        wall_s = days * DAY_S + clock_s
        times_s = wall_s - offsets_s
        for unit in np.unique(units[local]):
            rows = local & (units == unit)
            times_s[rows] = localize(wall_s[rows], horizon.zone or UTC)
        fits = np.isin(times_s, horizon.edges_s[:-1])
        if fits.all():
            return np.searchsorted(horizon.edges_s, times_s)
        misfits.append(int(fits.argmin()))
    raise table.error(max(misfits), column, f"is not the start of a step of {case!r}")


def _match_units(case: Case, table: Table, column: int) -> dict[str, int]:
    known = {as_text(name): index for index, name in enumerate(case.names)}
    known |= {name: index for index, name in enumerate(case.names)}
    names = list(dict.fromkeys(cells[column] for cells in table.rows))
    # Editors change the case of letters and the way accents are stored.
    if len(folded := {fold(name): index for index, name in enumerate(case.names)}) == len(
        case.names
    ):
        known = {name: folded[fold(name)] for name in names if fold(name) in folded} | known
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
    # Spreadsheets drop the zeros of names such as 007.
    numbered = {name.lstrip("0"): index for index, name in enumerate(case.names)}
    if all(name in numbered for name in names):
        return numbered
    return {name: index for index, name in enumerate(names)}


def _table(frame: "pd.DataFrame") -> Table:
    if frame.empty:
        raise InputError("schedule: has no rows")
    rows: list[list[str]] = [list(map(Exact, row)) for row in frame.itertuples(index=False)]
    return Table(
        Path("schedule"), list(map(str, frame.columns)), rows, list(range(2, len(rows) + 2))
    )
