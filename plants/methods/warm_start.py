"""Prices and plans to begin from: those of an earlier result."""

from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from plants.arrays import Array
from plants.case.case import Case
from plants.dispatch.prices import ShadowPrices, row_prices
from plants.errors import InputError
from plants.methods.model import step
from plants.results.result import Result
from plants.units.unit import STATE_NAMES

_ROWS = {step.FLOW: "hydrogen_nm3_h", step.POWER: "power_mw", step.TEMPERATURE: "temperature_c"}
_PRICES = ("shadow_price_per_mwh", "shadow_price_per_nm3", "price_per_mwh")


class WarmStart(NamedTuple):
    """Prices of the linking rows, and, if the units are as many, trajectories that may not fit.

    ``covers`` says whether they are for the case's own hours, all of them.
    """

    prices: Array
    trajectories: Array | None
    covers: bool


class Guide(NamedTuple):
    """What a warm start needs of a result, by the steps of that result."""

    times_s: Array
    shadow: ShadowPrices
    trajectories: Array


def from_result(case: Case, earlier: Result | str | PathLike[str]) -> WarmStart:
    return lined_up(case, guide_of(earlier))


def guide_of(earlier: Result | str | PathLike[str]) -> Guide:
    """Of a result, or its folder."""
    try:
        if isinstance(earlier, Result):
            plant, schedule = earlier.plant, earlier.schedule
        else:
            plant, schedule = (
                pd.read_csv(Path(earlier) / f"{n}.csv") for n in ("plant", "schedule")
            )
        times_s = np.array([time.timestamp() for time in pd.to_datetime(plant["time"], utc=True)])
        per_mwh, per_nm3, cheapest = (plant[name].to_numpy(float) for name in _PRICES)
        # Where power was worth no more than the cheapest, that price alone is what has changed.
        per_mwh = np.where(per_mwh > cheapest + 1e-6, per_mwh, np.nan)
        trajectories: Array = np.zeros((step.TRAJECTORY_ROWS, len(schedule)))
        trajectories[step.STATE] = [STATE_NAMES.index(state) for state in schedule["state"]]
        for row, column in _ROWS.items():
            trajectories[row] = np.nan_to_num(schedule[column].to_numpy(float))
        trajectories = trajectories.reshape(step.TRAJECTORY_ROWS, -1, times_s.size).swapaxes(0, 1)
    except (OSError, ValueError, KeyError) as error:
        raise InputError(f"{earlier}: no earlier result can be read here ({error})") from None
    return Guide(times_s, ShadowPrices(per_mwh, per_nm3), trajectories)


def lined_up(case: Case, guide: Guide) -> WarmStart:
    """By time, or else by time of day."""
    times_s, (per_mwh, per_nm3), trajectories = guide
    apart_s = case.horizon.edges_s[:-1] - times_s[0]
    length_s = np.ptp(times_s) + 60 * case.horizon.step_minutes
    within = (apart_s >= 0) & (apart_s < length_s)
    apart_s = np.where(within, apart_s, apart_s % 86_400)
    picks = np.maximum(np.searchsorted(times_s - times_s[0], apart_s, side="right") - 1, 0)
    matching = len(trajectories) == len(case.units)
    return WarmStart(
        row_prices(case, ShadowPrices(per_mwh[picks], per_nm3[picks])),
        np.ascontiguousarray(trajectories[:, :, picks]) if matching else None,
        bool(within.all()),
    )
