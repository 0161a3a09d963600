"""Series with scenarios: as they are given, or drawn from the past errors of a forecast."""

import copy
import math
import re
from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta, timezone
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np

from plants.arrays import Array
from plants.case.market import MOST_SCENARIOS, BidKeys
from plants.errors import InputError
from plants.tables.horizon import Horizon
from plants.tables.resample import GapError
from plants.tables.series import Quantity, SeriesReader

_USUAL_DRAWS = 30
# At gate closure, the day before delivery is not over.
_UNKNOWN_DAYS = 1

Pick = int | Literal["given", "mean", "actual"]


class _Past(NamedTuple):
    """How to read a forecast and its outcome."""

    forecast: Mapping[str, Any]
    actual: Mapping[str, Any]
    least: float
    quantity: Quantity


class UncertainReader(SeriesReader):
    """Reads each series once. After `draw`, it can give any scenario's values in their place.

    Attributes:
        pick: A scenario; the forecast, or else the mean, that is given; the mean; or the outcome.
        scenarios: By key, the values by (scenario, step).
    """

    def __init__(self, horizon: Horizon, folder: Path, keys: BidKeys) -> None:
        super().__init__(horizon, folder)
        self._keys = keys
        self.pick: Pick = "given"
        self.scenarios: dict[str, Array] = {}
        self._given: dict[str, Array] = {}
        self._pasts: dict[str, _Past] = {}

    @property
    def uncertain(self) -> set[str]:
        return {*self.scenarios, *self._pasts}

    @property
    def probabilities(self) -> Array:
        count, given = len(next(iter(self.scenarios.values()))), self._keys.probabilities
        if given is not None and len(given) != count:
            raise InputError(f"bid.probabilities: has {len(given)} numbers for {count} scenarios")
        return np.full(count, 1 / count) if given is None else np.array(given)

    def read(self, key: str, value: Any, least: float, quantity: Quantity = "other") -> Array:
        if self.pick == "given":
            self._given[key] = self._first(key, value, least, quantity)
        elif self.pick == "actual" and key in self._pasts:
            return super().read(f"{key}.actual", self._pasts[key].actual, least, quantity)
        elif key in self.scenarios:
            if self.pick == "actual":
                raise InputError(f"{key}: has scenarios, so a back-test needs its 'actual' too")
            own = self.scenarios[key]
            return self.probabilities @ own if self.pick == "mean" else own[self.pick]
        return self._given[key]

    def _first(self, key: str, value: Any, least: float, quantity: Quantity) -> Array:
        if not (isinstance(value, Mapping) and value.keys() & {"scenarios", "actual"}):
            return super().read(key, value, least, quantity)
        table = {name: own for name, own in value.items() if name not in ("scenarios", "actual")}
        if ".forecast." in key:
            raise InputError(f"{key}: a forecast table can have no scenarios; give them beside it")
        if "actual" in value:
            actual = value["actual"]
            actual = actual if isinstance(actual, Mapping) else table | {"column": actual}
            self._pasts[key] = _Past(table, actual, least, quantity)
        if "scenarios" in value:
            self._add(key, self._listed(key, table, value["scenarios"], least, quantity))
            if "column" not in table:
                return self.probabilities @ self.scenarios[key]
        return super().read(key, table, least, quantity)

    def _listed(
        self, key: str, table: dict[str, Any], listed: Any, least: float, quantity: Quantity
    ) -> Array:
        if not isinstance(listed, list | tuple | np.ndarray) or not len(listed):
            raise InputError(f'{key}.scenarios: must be a list, such as ["low", "high"]')
        if len(listed) > MOST_SCENARIOS:
            raise InputError(
                f"{key}.scenarios: {len(listed):,} are past the limit of {MOST_SCENARIOS:,}"
            )
        if table and "file" not in table:
            raise InputError(f"{key}: {min(table)!r} needs a file")
        known, read = len(self.notes), super().read
        values = [
            read(key, table | {"column": own} if table else own, least, quantity) for own in listed
        ]
        # Each column would repeat what there is to say of the file.
        self.notes[known:] = list(dict.fromkeys(self.notes[known:]))[:10]
        return np.array(values)

    def _add(self, key: str, values: Array) -> None:
        for other, own in self.scenarios.items():
            if len(own) != len(values):
                raise InputError(
                    f"{key}: has {len(values)} scenarios, but {other} has {len(own)}; the n-th of "
                    "every series belong together"
                )
        self.scenarios[key] = values

    def draw(self) -> None:
        """Add the errors of past days to each forecast; the same days for all of them."""
        keys, listed = self._keys, [len(own) for own in self.scenarios.values()]
        pasts = {key: own for key, own in self._pasts.items() if key not in self.scenarios}
        if listed and keys.scenarios not in (None, listed[0]):
            raise InputError(f"bid.scenarios: is {keys.scenarios}, but the series list {listed[0]}")
        if not pasts:
            if not listed and (keys.scenarios or keys.probabilities):
                raise InputError("bid: no series has the key 'scenarios' or 'actual'")
            return
        wanted = listed[0] if listed else keys.scenarios or _USUAL_DRAWS
        days = self._whole_days(pasts, wanted)
        if len(days) < wanted:
            self.notes.append(f"bid: only {len(days)} past days are whole, for {wanted} scenarios")
            days = [days[k % len(days)] for k in range(wanted)] if listed else days
        for key, past in pasts.items():
            forecast, actual = np.array([day[key] for day in days]).swapaxes(0, 1)
            errors, given = actual - forecast, self._given[key]
            if len(days) > 1 and errors.any() and not np.ptp(errors, axis=0).any():
                raise InputError(f"{key}: all past days have the same errors; has the file times?")
            # A farm gives no more than it has been seen or expected to.
            most = max(forecast.max(), actual.max(), given.max())
            most = most if past.quantity == "power" else np.inf
            self._add(key, (given + errors).clip(past.least, most))

    def _whole_days(self, pasts: Mapping[str, _Past], wanted: int) -> list[dict[str, list[Array]]]:
        """Forecast and outcome by key, on up to so many seeded days before gate closure."""
        horizon, days, gap = self.horizon, [], None
        faults, notes = list[InputError](), list[str]()
        nearest = math.ceil(horizon.steps * horizon.step_hours / 24 - 0.05) + _UNKNOWN_DAYS
        order = np.random.default_rng(self._keys.seed).permutation(self._keys.history_days)
        for ago in (nearest + order).tolist():
            start = horizon.local(horizon.edges_s[0]) - timedelta(days=ago)
            then = copy.copy(self)
            start = start.astimezone(timezone(start.utcoffset() or timedelta()))
            then.horizon, then.notes = replace(horizon, start=start), notes
            try:
                days.append({key: then._pair(key, past) for key, past in pasts.items()})  # noqa: SLF001
            except GapError as error:
                gap = error
            except InputError as error:
                faults.append(error)
            if len(days) == wanted:
                break
        if not days and faults:
            raise faults[0]
        if not days:
            raise InputError(
                f"none of the {self._keys.history_days} days before gate closure has both forecast "
                f"and outcome throughout, as in {gap}"
            )
        self.notes += _new_kinds(notes, self.notes)
        if faults:
            some = "1 past day is" if len(faults) == 1 else f"{len(faults)} past days are"
            self.notes.append(f"bid: {some} left out for a fault, as in {faults[0]}")
        return days

    def _pair(self, key: str, past: _Past) -> list[Array]:
        """A gap that was filled would pass for an error."""
        read = super().read
        return [
            read(name, {k: v for k, v in own.items() if k != "fill"}, past.least, past.quantity)
            for name, own in ((key, past.forecast), (f"{key}.actual", past.actual))
        ]


def _new_kinds(notes: list[str], known: list[str]) -> list[str]:
    """Of notes on one key that differ only in their figures, the first, unless one is known."""
    firsts: dict[tuple[str, str], str] = {}
    for note in (*known, *notes):
        key, _, words = note.partition(": ")
        firsts.setdefault((key, re.sub(r"[-+.\d]+", "", words)), note)
    return [note for note in firsts.values() if note not in known]
