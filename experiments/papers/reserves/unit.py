"""The 10 MW unit of both papers, whose output is the least of some lines."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def lined_unit(lines: Sequence[tuple[float, float]], least_mw: float) -> dict[str, Any]:
    """A data sheet through the lines, which give kg/h as a slope by MW and a level."""
    loads_mw = np.linspace(least_mw, 10, 37)
    kg_h = (np.array(lines) @ [loads_mw, np.ones_like(loads_mw)]).min(axis=0)
    sheet = {
        "load_percent": (10 * loads_mw).tolist(),
        "kwh_per_kg": (1000 * loads_mw / kg_h).tolist(),
    }
    return {
        "model": "data-sheet",
        "rated_mw": 10.0,
        "auxiliary_mw": 0.0,
        "min_idle_hours": 0.0,
        **sheet,
    }
