"""Settle the zone of a table's times, from what the file states, its keys and the case."""

from collections.abc import Callable
from datetime import datetime, timedelta, timezone, tzinfo

import numpy as np

from plants.arrays import Array
from plants.errors import InputError
from plants.tables.source import Source
from plants.tables.stamps import DAY_S
from plants.tables.stated_zones import Stated, statements, zones_of_stamps
from plants.tables.table import Table
from plants.tables.zones import midnights_s, readings_s


class ZoneChoice:
    """Chooses for the clock times ``wall_s``. ``home`` is the case's zone."""

    def __init__(
        self,
        table: Table,
        wall_s: Array,
        source: Source,
        home: tzinfo | None,
        note: Callable[[str], None],
    ) -> None:
        self._table, self._wall_s, self._note = table, wall_s, note
        self._given, self._summer_time = source.timezone, source.summer_time
        self._zone = source.timezone or home

    def of(self, columns: list[int]) -> tzinfo:
        """What the file states comes first, then the series' key, and then the case's zone."""
        table, found = self._table, [statements(self._table, column) for column in columns]
        firm = [own for own in found if own and own[0].firm]
        stated = (firm or list(filter(None, found)) or [[]])[0]
        mentioned = zones_of_stamps(table)
        if stated and stated[0].kind == "unknown":
            return self._unstated(
                columns[-1], f"it names the zone {stated[0].words!r}, which is unknown"
            )
        if stated and (stated[0].firm or not self._given):
            return self._from(stated)
        zone = self._unstated(columns[-1])
        for own in (*stated, *mentioned):
            others = own.zones or (self._standard(zone),) * (own.kind == "standard")
            fits = own.kind == "loose" and self._uses(zone, own)
            if others and not fits and not any(self._agree(zone, other) for other in others):
                self._note(f"its times are read in {zone}, although it mentions {own.words}")
        return zone

    def _unstated(self, column: int, remark: str = "") -> tzinfo:
        if self._zone is None:
            fix = 'set timezone, as in timezone = "Europe/Berlin" or "UTC"'
            raise self._table.error(
                0, column, "; ".join(filter(None, ("has no UTC offset", remark, fix)))
            )
        if remark:
            self._note(f"{remark}; its times are read in {self._zone}")
        if not self._given:
            self._note(
                f"its times are taken to be in the case's zone, {self._zone}; if not, set timezone"
            )
        if self._table.is_typical_year and self._shows_clock_changes(self._zone) is False:
            standard = self._standard(self._zone)
            self._note(f"its days have 24 hours all year, so they are read in {standard}")
            return standard
        return self._zone

    def _from(self, stated: list[Stated]) -> tzinfo:
        certain = [own for own in stated if own.certain]
        first, zone = (certain or stated)[0], self._zone
        if rivals := [own for own in certain if not self._agree(own.zones[0], first.zones[0])]:
            if self._given and any(self._agree(self._given, own.zones[0]) for own in certain):
                return self._given
            raise InputError(
                f"{self._table.path}: names both {first.words} and {rivals[0].words}, which differ "
                f'at its times; set timezone to "{first.zones[0]}" or "{rivals[0].zones[0]}"'
            )
        if first.certain:
            if zone and not self._agree(zone, first.zones[0]) and (self._given or not first.firm):
                self._note(f"its times are in {first.words} as it says, not in {zone}")
            return first.zones[0]
        if zone and (not first.zones or self._uses(zone, first)):
            return self._within(zone, first)
        if first.kind == "loose" or len(first.zones) != 1:
            doubt = (
                "may or may not include summer time"
                if first.kind == "loose"
                else "may be several zones"
            )
            offsets = " or ".join(f'"{own}"' for own in first.zones) or "its offset"
            raise InputError(
                f"{self._table.path}: its times are in {first.words}, which {doubt}; set "
                f"timezone to a zone that uses it, or to {offsets}"
            )
        if zone:
            self._note(f"its times are in {first.words} as it says, not in {zone}")
        return first.zones[0]

    def _within(self, zone: tzinfo, stated: Stated) -> tzinfo:
        """The zone uses the stated time for a part of the year, or for all of it."""
        fixed = next(
            (own for own in stated.zones if self._uses(zone, stated._replace(zones=(own,)))), None
        )
        fixed = fixed or self._standard(zone)
        if self._agree(zone, fixed):
            return zone
        follows = self._summer_time
        if follows is None:
            follows = self._shows_clock_changes(zone)
        if follows is None:
            # A name for summer time is the file's own only if the zone has summer time under it.
            in_summer = fixed != self._standard(zone)
            follows = stated.kind == "loose" or (
                stated.kind == "summer" and in_summer and self._ever(zone, fixed)
            )
        if follows:
            self._note(f"{stated.words} is taken to mean {zone}, with its summer time")
            return zone
        self._note(
            f"its times are in {stated.words} as it says, which is {fixed} all year; if they "
            f"follow the clocks of {zone}, set summer_time = true"
        )
        return fixed

    def _agree(self, one: tzinfo, other: tzinfo) -> bool:
        first_s, second_s = (readings_s(self._wall_s, zone)[0] for zone in (one, other))
        return np.array_equal(first_s, second_s, equal_nan=True)

    def _ever(self, one: tzinfo, other: tzinfo) -> bool:
        return bool((readings_s(self._wall_s, one)[0] == readings_s(self._wall_s, other)[0]).any())

    def _offsets(self, zone: tzinfo) -> list[timedelta]:
        """In January and July of the table's last year."""
        year = (datetime(1970, 1, 1) + timedelta(seconds=self._wall_s.max())).year
        return [
            datetime(year, month, 15, tzinfo=zone).utcoffset() or timedelta() for month in (1, 7)
        ]

    def _uses(self, zone: tzinfo, stated: Stated) -> bool:
        offsets = self._offsets(zone)
        # Chicago's summer time has the offset of EST, but no file means that.
        offsets = offsets if stated.kind == "summer" else [min(offsets)]
        return any(own.utcoffset(None) in offsets for own in stated.zones)

    def _standard(self, zone: tzinfo) -> tzinfo:
        return timezone(min(self._offsets(zone)))

    def _shows_clock_changes(self, zone: tzinfo) -> bool | None:
        """Whether days of 23 and 25 hours have as many rows. ``None`` if the file cannot tell."""
        days, rows = np.unique(self._wall_s // DAY_S, return_counts=True)
        share = (midnights_s(days + 1, zone) - midnights_s(days, zone)) / DAY_S
        usual = np.median(rows[share == 1]) if (share == 1).any() else 0
        if usual < 24 or (share == 1).all():
            return None
        if (rows == usual)[share != 1].all():
            return False
        return True if np.isclose(rows, usual * share)[share != 1].any() else None
