"""The table of what every unit does in every step."""

import numpy as np
import pandas as pd

from plants.case import Case
from plants.physics import stack
from plants.recovery.settle import DECIMALS
from plants.replay.verdict import Replay
from plants.unit import STATE_NAMES, Fleet


def schedule_table(case: Case, replay: Replay, times: pd.DatetimeIndex) -> pd.DataFrame:
    """One row per unit and step, as in ``schedule.csv``."""
    points, trace = replay.set_points, replay.trace
    units, steps = points.state.shape
    numbers = {
        "stack_mw": points.stack_mw.round(DECIMALS),
        "heating_mw": points.heating_mw.round(DECIMALS),
        "cooling_mw": points.cooling_mw.round(DECIMALS),
        "power_mw": replay.power_mw.round(9),
        "hydrogen_nm3_h": trace.hydrogen_nm3_h.round(4),
        "temperature_c": trace.cell_c.round(4),
        "hto_percent": trace.hto_percent.round(6),
        "cell_voltage_v": trace.peak_voltage_v.round(6),
    }
    middle_c = (trace.coldest_c + trace.hottest_c) / 2
    readings = stack.readings(Fleet(case.units), points.stack_mw, middle_c, points.cooling_mw)
    numbers |= {
        name: np.broadcast_to(values, (units, steps)).round(4) for name, values in readings.items()
    }
    labels = {
        "time": times[np.tile(np.arange(steps), units)],
        "unit": np.repeat(case.names, steps),
        "state": np.array(STATE_NAMES)[points.state.ravel()],
    }
    return pd.DataFrame(labels | {name: grid.ravel() + 0.0 for name, grid in numbers.items()})
