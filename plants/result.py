"""A verified schedule with its account, as tables and as files."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import decomp
from plants.case import Array, Case
from plants.files import write_together
from plants.recovery.settle import DECIMALS
from plants.replay.verdict import Replay, Verdict
from plants.spreadsheet import as_text
from plants.unit import STATE_NAMES

FORMAT_VERSION = 1


@dataclass(frozen=True, eq=False)
class Result:
    """What `solve` returns; docs/results.md explains each value.

    Money is in the currency of the case's prices. ``profit`` and ``verdict`` are the replay's.
    The MILP methods add ``model_profit`` and ``repair``. Their ``bound`` and ``gap`` refer to the
    linearised model, and are ``None`` if time ran out before there was a bound.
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
    _replay: Replay = field(repr=False)
    _shadow_price_per_mwh: Array = field(repr=False)
    model_profit: float | None = None
    repair: Mapping[str, float] | None = field(default=None, repr=False)

    @cached_property
    def schedule(self) -> pd.DataFrame:
        """One row per unit and step, as in ``schedule.csv``."""
        points, trace = self._replay.set_points, self._replay.trace
        units, steps = points.state.shape
        numbers = {
            "stack_mw": points.stack_mw.round(DECIMALS),
            "heating_mw": points.heating_mw.round(DECIMALS),
            "cooling_mw": points.cooling_mw.round(DECIMALS),
            "power_mw": self._replay.power_mw.round(9),
            "hydrogen_nm3_h": trace.hydrogen_nm3_h.round(4),
            "temperature_c": trace.end_c.round(4),
            "hto_percent": trace.end_hto_percent.round(6),
            "cell_voltage_v": trace.peak_voltage_v.round(6),
        }
        labels = {
            "time": pd.DatetimeIndex(self.case.horizon.times)[np.tile(np.arange(steps), units)],
            "unit": np.repeat(self.case.names, steps),
            "state": np.array(STATE_NAMES)[points.state.ravel()],
        }
        return pd.DataFrame(labels | {name: grid.ravel() + 0.0 for name, grid in numbers.items()})

    @cached_property
    def plant(self) -> pd.DataFrame:
        """One row per step, as in ``plant.csv``."""
        case, used_mw = self.case, self._replay.power_mw.sum(axis=0)
        none = np.zeros_like(used_mw)
        numbers = {
            "available_mw": case.available_mw,
            "used_mw": used_mw,
            "curtailed_mw": np.maximum(case.available_mw - used_mw, 0.0),
            "bought_mw": none,
            "sold_mw": none,
            "hydrogen_nm3_h": self._replay.trace.hydrogen_nm3_h.sum(axis=0),
            "storage_nm3": none,
            "price_per_mwh": case.price_per_mwh,
            "shadow_price_per_mwh": self._shadow_price_per_mwh,
        }
        rounded = {name: column.round(6) + 0.0 for name, column in numbers.items()}
        return pd.DataFrame({"time": pd.DatetimeIndex(case.horizon.times), **rounded})

    @property
    def notes(self) -> list[str]:
        """What a reader must know to trust the schedule."""
        fixed = sum(not unit.thermal_dynamics for unit in self.case.units)
        note = f"{fixed} units are taken to stay at a fixed temperature; it was not simulated"
        return [note] if fixed else []

    @property
    def summary(self) -> dict[str, Any]:
        """The content of ``summary.json``."""
        own = ("status", "method", "profit", "bound", "bound_kind", "gap", "iterations", "seconds")
        account = ("hydrogen_nm3", "energy_mwh", "starts")
        money = ("hydrogen_revenue", "power_cost", "start_cost")
        linearised = {"model_profit": self.model_profit, "repair": dict(self.repair or {})}
        return {
            "format_version": FORMAT_VERSION,
            **{name: getattr(self, name) for name in own},
            **{name: getattr(self.verdict, name) for name in account},
            "breakdown": {name: getattr(self.verdict, name) for name in money},
            **({} if self.repair is None else linearised),
            "notes": self.notes,
        }

    def write(self, folder: str | PathLike[str]) -> None:
        """Write ``schedule.csv``, ``plant.csv`` and ``summary.json``, creating the folder.

        Earlier files are replaced only once all the new ones are complete.
        """
        texts = {
            "schedule.csv": _csv(self.schedule.assign(unit=self.schedule["unit"].map(as_text))),
            "plant.csv": _csv(self.plant),
            "summary.json": json.dumps(self.summary, indent=2, allow_nan=False) + "\n",
        }
        write_together(Path(folder), texts)


def _csv(table: pd.DataFrame) -> str:
    codes, times = pd.factorize(table["time"])
    stamps = np.array([time.isoformat() for time in times])[codes]
    return table.assign(time=stamps).to_csv(index=False, lineterminator="\n", float_format="%.12g")
