"""Prices and plans to begin from: an earlier result's, or those of a sample of a large plant."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

import decomp
from plants.case import Array, Case
from plants.dp import step
from plants.errors import InputError
from plants.parts import sub_case
from plants.recovery.plant import Plant
from plants.result import Result
from plants.site.rows import ShadowPrices, row_prices
from plants.unit import STATE_NAMES

_SAMPLE = 32

_ROWS = {step.FLOW: "hydrogen_nm3_h", step.POWER: "power_mw", step.TEMPERATURE: "temperature_c"}
_PRICES = ("shadow_price_per_mwh", "shadow_price_per_nm3", "price_per_mwh")


class WarmStart(NamedTuple):
    """Prices of the linking rows, and, if the units are as many, trajectories that may not fit.

    ``covers`` says whether they are for the case's own hours, all of them.
    """

    prices: Array
    trajectories: Array | None
    covers: bool


def from_result(case: Case, earlier: Result | str | PathLike[str]) -> WarmStart:
    """Line up a result, or its folder, with a case: by time, or else by time of day."""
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


def sample_prices(
    case: Case, plant: Plant, options: decomp.Options, executor: decomp.Executor
) -> Array:
    """The prices of an even sample of a large plant, with its share of the site."""
    constants, order = plant.tables.constants, plant.merit_order
    order = order[np.lexsort([constants[name][order] for name in ("initially_on", "rectifier_mw")])]
    sample = order[((np.arange(_SAMPLE) + 0.5) * order.size / _SAMPLE).astype(int)]
    share = constants["rectifier_mw"][sample].sum() / constants["rectifier_mw"].sum()
    small = Plant(sub_case(case, sample, case.site.portion(share, share)), plant.firmness)
    limit_s = options.time_limit_s and options.time_limit_s / 4
    return decomp.solve(
        small.problem,
        replace(options, time_limit_s=limit_s),
        start=decomp.Start(small.first_prices()),
        executor=executor,
        recovery=lambda _: (),
    ).prices
