"""The data of a result, and its tables."""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import pandas as pd

import decomp
from plants.arrays import Array
from plants.case.case import Case
from plants.case.fingerprint import digest
from plants.dispatch.prices import ShadowPrices
from plants.replay.verdict import Replay, Verdict
from plants.results.returns import return_notes
from plants.results.state import state_record
from plants.results.tables import schedule_table, site_columns

FORMAT_VERSION = 1

_ROWS_AT_ONCE = 50_000


def fingerprint(case: Case) -> str:
    """The same for two cases if the files of a schedule for one serve for the other."""
    whole = digest(case), case.names, case.horizon.local(case.horizon.edges_s[0]).isoformat()
    return hashlib.sha256(repr(whole).encode()).hexdigest()[:16]


# A schedule may earn this share more than its linearised model's bound without remark.
_SLIGHT = 0.005


def beaten_bound_notes(worth: float, bound: float | None) -> list[str]:
    """For a bound of the linearised model, which is none on the plant."""
    if bound is None or worth - bound <= _SLIGHT * max(abs(worth), abs(bound), 1.0):
        return []
    return [
        f"the replay earns {worth - bound:,.2f} more than the bound, which is proven only for the "
        "linearised model; the bound of the dp method is one on the plant"
    ]


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """docs/results.md explains each value. ``replay`` and ``shadow`` are not for outside use.

    Money is in the currency of the case's prices. ``profit`` and ``verdict`` are the replay's.
    The MILP methods add ``model_profit`` and ``repair``. Their ``bound`` and ``gap`` refer to the
    linearised model, and are ``None`` if time ran out before there was a bound. `roll` adds
    ``rolling``, and on request ``foresight_profit``. Following adds ``expected``, whose columns
    are in ``plant``.
    """

    status: str
    method: str
    profit: float
    bound: float | None
    bound_kind: str
    gap: float | None
    iterations: int
    seconds: float
    verdict: Verdict = field(repr=False)
    history: tuple[decomp.Iteration, ...] = field(repr=False)
    case: Case = field(repr=False)
    replay: Replay = field(repr=False)
    shadow: ShadowPrices = field(repr=False)
    model_profit: float | None = None
    repair: Mapping[str, float] | None = field(default=None, repr=False)
    foresight_profit: float | None = None
    rolling: Mapping[str, Any] | None = field(default=None, repr=False)
    nodes: int = 0
    bound_check: str | None = None
    expected: Mapping[str, Array] | None = field(default=None, repr=False)
    run_notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, case: Case, replay: Replay, shadow: ShadowPrices, **run: Any) -> Self:
        """The result whose profit and verdict are a replay's. ``run`` gives the other fields."""
        own = {"profit": replay.verdict.profit, "verdict": replay.verdict}
        return cls(case=case, replay=replay, shadow=shadow, **own, **run)  # type: ignore[arg-type]

    @cached_property
    def _times(self) -> pd.DatetimeIndex:
        horizon = self.case.horizon
        return pd.DatetimeIndex(horizon.times).tz_convert(horizon.local_zone)

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """One row per unit and step, as in ``schedule.csv``."""
        return schedule_table(self.case, self.replay, self._times, slice(None))

    def _schedule_parts(self) -> Iterator[pd.DataFrame]:
        """A long schedule is written without ever being held whole."""
        size = max(_ROWS_AT_ONCE // self.case.horizon.steps, 1)
        for first in range(0, len(self.case.units), size):
            yield schedule_table(self.case, self.replay, self._times, slice(first, first + size))

    @cached_property
    def plant(self) -> pd.DataFrame:
        """One row per step, as in ``plant.csv``."""
        numbers = site_columns(self.case, self.replay, self.shadow) | dict(self.expected or {})
        rounded = {name: column.round(6) + 0.0 for name, column in numbers.items()}
        return pd.DataFrame({"time": self._times, **rounded})

    @property
    def notes(self) -> list[str]:
        """What a reader must know to trust the schedule."""
        fixed = sum(not unit.thermal_dynamics for unit in self.case.units)
        note = f"{fixed} units are taken to stay at a fixed temperature; it was not simulated"
        undone = "the bound failed its check on a finer grid; bound and gap include what that found"
        own = [note] * bool(fixed) + [undone] * (self.bound_check == "failed")
        if self.model_profit is not None:
            own += beaten_bound_notes(self.profit + self.verdict.final_value, self.bound)
        return [*self.case.notes, *return_notes(self.case, self.replay), *own, *self.run_notes]

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        own = ("status", "method", "profit", "bound", "bound_kind", "gap", "iterations", "seconds")
        totals = ("hydrogen_nm3", "energy_mwh", "consumed_nm3", "generated_mwh")
        account = (*totals, "starts", "final_value", "qualifying_share")
        money = ("hydrogen_revenue", "power_revenue", "power_cost", "start_cost", "shortfall_cost")
        more = ("move_cost", "wear_cost", "reserve_revenue")
        linearised = {"model_profit": self.model_profit, "repair": dict(self.repair or {})}
        rolled = {"foresight_profit": self.foresight_profit, "rolling": dict(self.rolling or {})}
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in (*own, "nodes", "bound_check")},
            **{name: getattr(self.verdict, name) for name in account},
            "breakdown": {name: getattr(self.verdict, name) for name in (*money, *more)},
            **({} if self.repair is None else linearised),
            **({} if self.rolling is None else rolled),
            "notes": self.notes,
            "fingerprint": fingerprint(self.case),
        }

    @property
    def final_state(self) -> dict[str, Any]:
        """The content of ``state.json``, which a later case can take as its initial state."""
        return state_record(self.case, self.replay)
