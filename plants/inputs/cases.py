"""Read a case from a TOML file, or build one from the same tables in Python."""

from collections import Counter
from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from plants.case import Array, Case, Horizon
from plants.errors import InputError
from plants.inputs.case_file import read_toml
from plants.inputs.fleet import GROUP_KEYS, Group, preset_of, read_group
from plants.inputs.fleet_table import FILE_KEYS, with_file
from plants.inputs.horizon import read_horizon
from plants.inputs.keys import check_keys, tables, whole_number
from plants.inputs.plausibility import check_physics
from plants.inputs.series import SeriesReader
from plants.inputs.site import read_final_value, read_site
from plants.inputs.state_file import InitialState
from plants.unit import LOWEST_C

MOST_UNITS = 20_000
MOST_UNIT_STEPS = 2_000_000

DEFAULT_AMBIENT_C = 25.0

OPTIONAL_TABLES = ("supply", "grid", "storage", "demand", "site", "final_value")
SITE_KEYS = ("ambient_c", "min_renewable_share", "initial_state")

Table = Mapping[str, Any]


def load_case(path: str | PathLike[str], *, days_later: int = 0) -> Case:
    """Read a case file; docs/case.md describes it. ``days_later`` moves its horizon.

    Raises:
        InputError: The file, or one that it names, is missing or wrong.
    """
    path = Path(path)
    notes: list[str] = []
    data = read_toml(path, notes)
    try:
        return _build(data, path.parent, notes, days_later)
    except (InputError, OverflowError) as error:
        raise InputError(f"{path}: {error}") from None


def build_case(
    *,
    horizon: Table,
    hydrogen: Table,
    electrolyzer: Table | Sequence[Table],
    supply: Table | Sequence[Table] | None = None,
    grid: Table | None = None,
    storage: Table | None = None,
    demand: Table | Sequence[Table] | None = None,
    site: Table | None = None,
    final_value: Table | None = None,
) -> Case:
    """Build a case from the tables of a case file, given as dictionaries.

    A series may also be a NumPy array or a pandas series. Files are found from the working folder.

    Raises:
        InputError: A key or value is wrong.
    """
    parts = {"horizon": horizon, "hydrogen": hydrogen, "electrolyzer": electrolyzer, "site": site}
    parts |= {"supply": supply, "grid": grid, "storage": storage, "demand": demand}
    parts |= {"final_value": final_value}
    return _build({key: part for key, part in parts.items() if part is not None}, Path(), [])


def _build(data: Table, folder: Path, notes: list[str], days_later: int = 0) -> Case:
    check_keys("", data, ("horizon", "hydrogen", "electrolyzer"), OPTIONAL_TABLES)
    horizon = read_horizon(data["horizon"], days_later)
    series = SeriesReader(horizon, folder)
    general = data.get("site", {})
    check_keys("site", general, optional=SITE_KEYS)
    ambient_c = series.read("site.ambient_c", general.get("ambient_c", DEFAULT_AMBIENT_C), LOWEST_C)
    groups = _groups(data["electrolyzer"], horizon, series, ambient_c)
    names = tuple(name for group in groups for name in group.names)
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise InputError(f"electrolyzer: {uses} units are named {name!r}; names must differ")
    state = None
    if "initial_state" in general:
        state = InitialState(general["initial_state"], folder, horizon)
    site, forecast = read_site(state.into_tables(data) if state else data, horizon, series)
    case = Case(
        horizon,
        names,
        tuple(unit for group in groups for unit in group.units),
        site,
        np.vstack([group.ambient_c for group in groups]),
        np.vstack([group.in_outage for group in groups]),
        read_final_value(data.get("final_value", {})),
        forecast,
        notes=(*notes, *series.notes),
    )
    case = state.into_units(case) if state else case
    check_physics(case)
    return case


def _groups(value: Any, horizon: Horizon, series: SeriesReader, ambient_c: Array) -> list[Group]:
    planned, total = [], 0
    for position, table in enumerate(tables("electrolyzer", value), start=1):
        place = f"electrolyzer[{position}]"
        from_file = isinstance(table, Mapping) and "file" in table
        keys = (
            *GROUP_KEYS,
            *preset_of(place, table).model.model_fields,
            *(FILE_KEYS if from_file else ["file"]),
        )
        check_keys(place, table, required=("model",), optional=keys)
        if from_file:
            try:
                table = with_file(table, series.folder, series.notes)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            place = f"{place} ({table.pop('file')})"
        count = whole_number(f"{place}.count", table.get("count", 1), 1, MOST_UNITS)
        planned.append((place, table, range(total + 1, total + count + 1)))
        total += count
    if total > MOST_UNITS or total * horizon.steps > MOST_UNIT_STEPS:
        raise InputError(
            f"{total:,} units over {horizon.steps:,} steps is past the limit of {MOST_UNITS:,} "
            f"units and {MOST_UNIT_STEPS:,} units times steps"
        )
    return [read_group(*group, horizon, series, ambient_c) for group in planned]
