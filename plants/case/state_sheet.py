"""Read a measured state from a spreadsheet with one row per unit."""

import difflib
import math
import re
from datetime import UTC
from pathlib import Path
from typing import Any

import numpy as np

from plants.case.fleet_table import unit_names
from plants.errors import InputError, suggest
from plants.tables.horizon import Horizon
from plants.tables.records import find_records
from plants.tables.sheets import read_sheets
from plants.tables.source import Source
from plants.tables.stamps import DAY_S
from plants.tables.stated_zones import statements
from plants.tables.table import NOT_A_NUMBER, Table
from plants.tables.text import key_of
from plants.tables.timeline import day_readings, read_stamps
from plants.tables.zone_choice import ZoneChoice
from plants.tables.zones import abbreviation_offset_s, localize
from plants.units.stack import KG_PER_NM3
from plants.units.unit import STATE_NAMES, Unit

_INITIAL = [key for key in Unit.model_fields if key.startswith("initial_")]
# Each title, with its key in ``state.json`` and the factor on its numbers.
_TITLES = {title: (key, 1.0) for key in _INITIAL for title in (key, key.removeprefix("initial_"))}
_TITLES |= {"hydrogen_nm3_h": ("initial_flow_nm3_h", 1.0), "storage_nm3": ("storage_nm3", 1.0)}
_TITLES |= dict.fromkeys(("flow_kg_h", "hydrogen_kg_h"), ("initial_flow_nm3_h", 1 / KG_PER_NM3))
_TITLES |= {"storage_kg": ("storage_nm3", 1 / KG_PER_NM3)}
_TITLES |= {title[:-1] + "per_h": own for title, own in _TITLES.items() if title.endswith("_h")}
_LABELS = ("name", "unit", "time")
# A row of ``schedule.csv`` is a state too, and these of its columns say nothing of one.
_OTHERS = ("heating_mw", "cooling_mw", "power_mw", "cell_voltage_v", "tripped")


def read_state_sheet(path: Path, horizon: Horizon, notes: list[str]) -> dict[str, Any]:
    """What ``state.json`` would hold, less whatever the sheet leaves out or empty."""
    sheets = read_sheets(path)
    table = find_records(sheets, (*_LABELS, *_TITLES, *_OTHERS), notes)
    if "name" not in table.header:
        table.header[:] = ["name" if title == "unit" else title for title in table.header]
    units: dict[str, dict[str, Any]] = {}
    for row, name in enumerate(unit_names(table, sheets[0].guessed, notes)):
        if name in units:
            raise table.error(row, table.column("name"), "comes twice; give one row for each unit")
        units[name] = {}
    state: dict[str, Any] = {"format_version": 1, "units": units}
    titles: dict[str, str] = {}
    for column, title in enumerate(table.header):
        if _is_time(title) and any(table.cells(column)):
            state["time"] = _time(table, column, horizon, notes)
        elif title in _TITLES:
            key, factor = _TITLES[title]
            if key in titles:
                raise InputError(f"{path}: {titles[key]!r} and {title!r} say the same; keep one")
            titles[key], values = title, _values(table, column, factor)
            if key in _INITIAL:
                for own, value in zip(units.values(), values, strict=True):
                    own |= {} if value is None else {key: value}
            elif levels := _one(table, column, values):
                state[key] = levels[0]
        elif title not in (*_LABELS, *_OTHERS) and any(table.cells(column)):
            _check_unknown(table, column, notes)
    if "initial_state" not in titles:
        raise InputError(f"{path}: no column 'state'; {suggest('state', table.header)}")
    return state


def _values(table: Table, column: int, factor: float) -> list[Any]:
    """``None`` for an empty cell."""
    title, cells = table.header[column], table.cells(column)
    if title.endswith("state"):
        for row, cell in enumerate(cells):
            if cell.casefold() not in STATE_NAMES:
                raise table.error(row, column, f"is no state; {suggest(cell, STATE_NAMES)}")
        return [cell.casefold() for cell in cells]
    values = []
    for row, (cell, number) in enumerate(zip(cells, table.numbers(column).tolist(), strict=True)):
        if cell and math.isnan(number):
            raise table.error(row, column, NOT_A_NUMBER)
        if cell.endswith("%") and not title.endswith("_percent"):
            raise table.error(row, column, "is a percentage; give the value itself")
        values.append(round(100 * number, 12) if cell.endswith("%") else factor * number)
    return [value if cell else None for cell, value in zip(cells, values, strict=True)]


def _one(table: Table, column: int, values: list[Any]) -> list[Any]:
    """The value, if any, of a column that concerns the whole plant."""
    given = list(dict.fromkeys(value for value in values if value is not None))
    if len(given) > 1:
        raise table.error(values.index(given[1]), column, "differs from an earlier row; give one")
    return given


def _is_time(title: str) -> bool:
    """The title may name a zone, as "Time (UTC)" does."""
    return title == "time" or bool(re.fullmatch(r"time ?[\[(].*|time[ _]utc", title, re.IGNORECASE))


def _time(table: Table, column: int, horizon: Horizon, notes: list[str]) -> str:
    """The edge of a step that is nearest to the readings, which are seldom taken on the second."""
    table = table.keeping(row for row, cell in enumerate(table.cells(column)) if cell)
    stamps, step_s = read_stamps(table, column), 60 * horizon.step_minutes
    offsets_s = np.array([s.zone if isinstance(s.zone, int) else np.nan for s in stamps])
    stated = statements(table, column)
    if (local := np.isnan(offsets_s)).any() and not (horizon.zone or stated):
        fix = "add one such as Z or +01:00, or set horizon.timezone in the case"
        raise table.error(int(local.argmax()), column, f"has no UTC offset; {fix}")
    first_s, readings = horizon.edges_s[0], []
    for days in day_readings(table, column, stamps).values():
        wall_s = days * DAY_S + np.array([stamp.clock_s or 0 for stamp in stamps])
        zone = horizon.zone or UTC
        if stated and local.any():
            choice = ZoneChoice(table, wall_s, Source.read("", {}), horizon.zone, notes.append)
            zone = choice.of([column])
        for row, stamp in enumerate(stamps):
            if isinstance(stamp.zone, str):
                offset_s = abbreviation_offset_s(stamp.zone, wall_s[row], horizon.zone)
                if offset_s is None:
                    problem = (
                        f"is marked {stamp.zone}, which {zone} is not in then; give its offset"
                    )
                    raise table.error(row, column, problem)
                offsets_s[row], local[row] = offset_s, False
        zoned_s = [localize(own[None], zone)[0] for own in wall_s]
        edges = np.round((np.where(local, zoned_s, wall_s - offsets_s) - first_s) / step_s)
        readings += _one(table, column, edges.tolist())
    # Where day and month could be swapped, the reading on the horizon is meant.
    edge = min(readings, key=lambda edge: (edge < 0, abs(edge)))
    return horizon.local(first_s + step_s * edge).isoformat()


def _check_unknown(table: Table, column: int, notes: list[str]) -> None:
    """A column of remarks is passed over, but not one that may be a reading in another unit."""
    title, keys = table.name(column), {key_of(key): key for key in _TITLES}
    word = key_of(title)
    close = difflib.get_close_matches(word, keys, n=1, cutoff=0.75)
    close += [key for key in keys if len(word) > 2 and key.startswith(word[:4])]
    if close:
        raise InputError(
            f"{table.path}: unknown column {title!r}; did you mean {keys[close[0]]!r}?"
        )
    notes.append(f"{table.path}: the column {title!r} is no part of a state, and is left out")
