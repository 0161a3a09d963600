"""Put times that miss their step by a little back on it."""

import numpy as np

from plants.arrays import Array

# Loggers and spreadsheets miss the minute by a second or two.
_SLIP_S = 5
_MOST_DRIFT_S, _MOST_DRIFT_SHARE = 60, 0.1


def steadied(wall_s: Array) -> Array:
    """Times in seconds. Rows between the steps stay, as do times that are all early alike."""
    minutes_s = 60 * np.round(wall_s / 60)
    errors_s = wall_s - minutes_s
    # Times such as 00:59:59 throughout name the last moment of their interval.
    if np.abs(errors_s).max() <= _SLIP_S and (np.ptp(errors_s) > 0 or errors_s[0] > 0):
        distinct = np.unique(wall_s).size == np.unique(minutes_s).size
        wall_s = minutes_s if distinct or np.median(np.abs(np.diff(wall_s))) > 30 else wall_s
    distinct_s, place = np.unique(wall_s, return_inverse=True)
    if distinct_s.size < 3:
        return wall_s
    steps_s = 60.0 * np.array([1, 2, 3, 5, 10, 15, 20, 30, 60])
    spacing_s = np.median(np.diff(distinct_s))
    step_s = steps_s[np.abs(steps_s - spacing_s).argmin()]
    slots_s = step_s * np.round(distinct_s / step_s)
    errors_s = distinct_s - slots_s
    near = np.abs(errors_s) <= min(_MOST_DRIFT_S, _MOST_DRIFT_SHARE * step_s)
    if abs(spacing_s - step_s) > 0.2 * step_s or near.mean() < 0.5 or np.ptp(errors_s) == 0:
        return wall_s
    # Of two rows at one step, only the nearer is that step's.
    by_error = np.argsort(np.abs(errors_s), kind="stable")
    nearest = np.zeros(distinct_s.size, bool)
    nearest[by_error[np.unique(slots_s[by_error], return_index=True)[1]]] = True
    return np.where(near & nearest, slots_s, distinct_s)[place]
