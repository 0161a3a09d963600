"""Read a case from a TOML file, or build one from the same tables in Python."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Annotated, Any

import numpy as np

from plants.arrays import Array
from plants.case.case import Case, Scenarios
from plants.case.final_value import FinalValue, FinalValueKeys
from plants.case.fleet_table import with_file
from plants.case.groups import MOST_UNITS, Ambient, Group, GroupKeys, preset_of, read_group
from plants.case.magnitudes import with_doubts
from plants.case.market import BidKeys
from plants.case.pins import Pins
from plants.case.plausibility import check_physics
from plants.case.readings import as_measured
from plants.case.reserves import with_reserves_of_units
from plants.case.state_file import State
from plants.case.uncertain_series import Pick, UncertainReader
from plants.errors import InputError
from plants.site.keys import Saved
from plants.site.reading import SITE_TABLES, WholeSiteKeys, check_names, read_site
from plants.site.site import Site
from plants.tables.horizon import HorizonKeys
from plants.tables.keys import Keys, as_given, declare
from plants.tables.series import SeriesReader
from plants.tables.source import SheetKeys
from plants.tables.toml import read_toml
from plants.tables.values import check_keys, tables, whole_number

MOST_UNIT_STEPS, MOST_SCENARIO_STEPS = 2_000_000, 5_000_000

ONLY_FOR_BIDS = "the scenarios count only in p2h bid; here each series is its forecast, or its mean"

Table = Mapping[str, Any]


class GeneralKeys(WholeSiteKeys):
    """What holds for the whole site."""

    ambient_c: Ambient = declare("The air's temperature", 25.0)
    initial_state: Annotated[Any, as_given(str)] = declare("A state.json, or a spreadsheet", None)


REQUIRED_TABLES = ("horizon", "hydrogen", "electrolyzer")
TABLES: dict[str, type[Keys]] = {"horizon": HorizonKeys, "site": GeneralKeys, **SITE_TABLES}
TABLES |= {"electrolyzer": GroupKeys, "final_value": FinalValueKeys, "bid": BidKeys}


def load_case(path: str | PathLike[str], *, days_later: int = 0) -> Case:
    """Read a case file; docs/case.md describes it. ``days_later`` moves its horizon.

    Raises:
        InputError: The file, or one that it names, is missing or wrong.
    """
    return _load(Path(path), days_later, False)[0]


def load_with_outcome(path: Path, days_later: int) -> list[Case]:
    """The case, and the same with the ``actual`` values of its uncertain series."""
    return _load(path, days_later, True)


def _load(path: Path, days_later: int, with_outcome: bool) -> list[Case]:
    notes: list[str] = []
    data = read_toml(path, notes)
    try:
        reading = _Reading(data, path.parent, days_later)
        return [reading.case(notes), *([reading.variant("actual")] if with_outcome else [])]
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
    battery: Table | None = None,
    matching: Table | None = None,
    reserve: Table | Sequence[Table] | None = None,
    bid: Table | None = None,
) -> Case:
    """Build a case from the tables of a case file, given as dictionaries.

    A series may also be a NumPy array or a pandas series. Files are found from the working folder.

    Raises:
        InputError: A key or value is wrong.
    """
    given = {name: table for name, table in locals().items() if table is not None}
    return _Reading(given, Path(), 0).case([])


class _Reading:
    """The tables of one case. Call `case` first."""

    def __init__(self, data: Table, folder: Path, days_later: int) -> None:
        check_keys("", data, REQUIRED_TABLES, TABLES)
        horizon = HorizonKeys.read("horizon", data["horizon"]).horizon(days_later)
        self._data, self._bid = data, BidKeys.read("bid", data.get("bid", {}))
        self._series = UncertainReader(horizon, folder, self._bid)

    def case(self, notes: list[str]) -> Case:
        series = self._series
        case = self._first = self._whole(notes)
        known = len(series.notes)
        series.draw()
        if not series.scenarios:
            return case
        odds, remarks = series.probabilities, (*case.notes, *series.notes[known:], ONLY_FOR_BIDS)
        if odds.size * case.in_outage.size > MOST_SCENARIO_STEPS:
            raise InputError(
                f"{odds.size:,} scenarios of {case.in_outage.size:,} units times steps are past "
                f"the limit of {MOST_SCENARIO_STEPS:,} in all"
            )
        cases = tuple(map(self.variant, range(odds.size)))
        return replace(case, notes=remarks, scenarios=Scenarios(cases, odds, self.variant("mean")))

    def variant(self, pick: Pick) -> Case:
        """Only the air's temperature bears on the units, which take longer to read and check."""
        self._series.pick = pick
        try:
            if any(key.endswith("ambient_c") for key in self._series.uncertain):
                return replace(self._whole([]), notes=())
            site, _ = self._site(self._general(), self._first.final_value)
            return with_reserves_of_units(replace(self._first, site=site, forecast=None, notes=()))
        except InputError as error:
            which = f"scenario {pick + 1}" if isinstance(pick, int) else f"the {pick} series"
            raise InputError(f"{which}: {error}") from None

    def _general(self) -> GeneralKeys:
        return GeneralKeys.read("site", self._data.get("site", {}), self._series)

    def _site(self, general: GeneralKeys, value: FinalValue) -> tuple[Site, Site | None]:
        return read_site(self._data, general, self._series, self._saved, value.hydrogen_per_nm3 > 0)

    def _whole(self, notes: list[str]) -> Case:
        data, series, horizon = self._data, self._series, self._series.horizon
        general = self._general()
        groups = _groups(data["electrolyzer"], series, general.ambient_c)
        names = tuple(name for group in groups for name in group.names)
        check_names("electrolyzer", names, "units ")
        given = general.initial_state
        state = (
            None if given is None else State(given, series.folder, horizon, "site.initial_state")
        )
        if state is not None:
            state.check_start(horizon)
        value = FinalValue(**dict(FinalValueKeys.read("final_value", data.get("final_value", {}))))
        self._saved = state.site if state else Saved()
        site, forecast = self._site(general, value)
        units = tuple(unit for group in groups for unit in group.units)
        ambient_c = np.vstack([group.ambient_c for group in groups])
        in_outage = np.vstack([group.in_outage for group in groups])
        pins = None
        if any(group.pins.bind for group in groups):
            pins = Pins(*map(np.vstack, zip(*(group.pins for group in groups), strict=True)))
        case = Case(
            horizon, names, units, site, ambient_c, in_outage, value, forecast,
            (*notes, *series.notes), pins, market=self._bid.market(horizon),
        )  # fmt: skip
        case = state.into_units(case) if state else case
        check_physics(case)
        return with_doubts(as_measured(with_reserves_of_units(case)))


def _groups(value: Any, series: SeriesReader, ambient_c: Array) -> list[Group]:
    planned, total, steps = [], 0, series.horizon.steps
    for position, table in enumerate(tables("electrolyzer", value), start=1):
        place = f"electrolyzer[{position}]"
        keys = [*GroupKeys.model_fields, *preset_of(place, table).model.model_fields]
        unused = () if "file" in table else SheetKeys.model_fields
        check_keys(place, table, optional=[name for name in keys if name not in unused])
        if "file" in table:
            try:
                table = with_file(table, series.folder, series.notes)
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
            place = f"{place} ({table.pop('file')})"
        count = whole_number(f"{place}.count", table.get("count", 1), 1, MOST_UNITS)
        planned.append((place, table, range(total + 1, total + count + 1)))
        total += count
    if total > MOST_UNITS or total * steps > MOST_UNIT_STEPS:
        raise InputError(
            f"{total:,} units over {steps:,} steps is past the limit of {MOST_UNITS:,} "
            f"units and {MOST_UNIT_STEPS:,} units times steps"
        )
    return [read_group(*group, series, ambient_c) for group in planned]
