"""Stretches of several days, from real series or from generated ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from decomp.problem import Array
from experiments.framework.study import Settings
from plants.examples import profiles

START = "2025-01-01T00:00:00Z"

_SEED = 1
_PROFILES = {"wind": profiles.wind_pu, "pv": profiles.pv_pu, "price": profiles.price_per_mwh}


def days_of(
    settings: Settings, series: tuple[str, str], days: Sequence[int], step_minutes: int
) -> Array:
    """Days of a real series, given as (file, column), or as many generated days of its kind.

    Days count from the file's first local midnight, so series of different places line up by
    their own clocks.
    """
    (file, column), per_day = series, 24 * 60 // step_minutes
    if settings.data.series is None:
        return _PROFILES[file.partition("_")[0]](len(days) * per_day, step_minutes, _SEED)
    table = pd.read_csv(settings.data.series / f"{file}.csv", usecols=["time", column])
    first, second = pd.to_datetime(table["time"][:2], utc=True)
    by_minute = np.repeat(
        table[column].to_numpy(float), int((second - first).total_seconds()) // 60
    )
    by_day = by_minute[: by_minute.size // 1440 * 1440].reshape(-1, per_day, step_minutes)
    return by_day[list(days)].mean(axis=2).ravel()


def labels(settings: Settings) -> dict[str, Any]:
    """The columns that say where the series come from."""
    generated = settings.data.series is None
    return {
        "series": "generated" if generated else "real",
        "series_seed": _SEED if generated else None,
    }
