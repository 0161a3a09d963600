"""The numbers behind the report's charts, packed for the page."""

import base64
import math
from typing import Any

import numpy as np

from plants.arrays import Array
from plants.results.record import Record
from plants.units.unit import PRODUCTION

_NO_VALUE = 2**16 - 1


def chart_data(result: Record) -> dict[str, Any]:
    """What ``report.js`` draws, as plain JSON values."""
    case, horizon, plant = result.case, result.case.horizon, result.plant
    points, trace = result.replay.set_points, result.replay.trace

    def limits(name: str) -> list[float]:
        return [getattr(unit, name) for unit in case.units]

    by_step = {name: plant[name].to_numpy() for name in plant.columns if name != "time"}
    # With too little power for one unit's standby, the shadow price can take any value.
    starved = case.available_mw <= min(limits("auxiliary_mw"))
    by_step["shadow_price_per_mwh"] = np.where(starved, np.nan, by_step["shadow_price_per_mwh"])
    site, grid = case.site, case.site.grid
    by_step["buy_price"] = np.where(grid.import_limit_mw, site.sources[-1].price_per_mwh, np.nan)
    by_step["sell_price"] = np.where(grid.export_limit_mw, grid.export_per_mwh, np.nan)
    by_step["sales_price"] = np.where(site.sales.limit_nm3_h, site.sales.price_per_nm3, np.nan)
    for name in [name for name in by_step if name.startswith(("supply_", "demand_"))]:
        del by_step[name]
    voltage_v = np.where(points.state == PRODUCTION, trace.peak_voltage_v, np.nan)
    temperature_c = np.column_stack([case.initial_temperature_c, trace.cell_c])
    hto_percent = np.column_stack([limits("initial_hto_percent"), trace.hto_percent])
    edges = [horizon.local(edge_s) for edge_s in horizon.edges_s]
    return {
        "stepMinutes": horizon.step_minutes,
        "clock": [edge.isoformat(timespec="minutes") for edge in edges],
        "names": case.names,
        "plant": {name: [_finite(v) for v in values.tolist()] for name, values in by_step.items()},
        "storage": site.storage and [site.storage.initial_nm3, site.storage.capacity_nm3],
        "reserves": [[own.name, own.direction] for own in site.reserves],
        "batteryMwh": site.battery and [site.battery.initial_mwh, site.battery.capacity_mwh],
        "hydrogenIsCoupled": site.couples_hydrogen,
        "state": _text(points.state.astype(np.uint8)),
        "load": _packed(points.stack_mw, limits("rectifier_limit_mw")),
        "temperature": _packed(temperature_c, limits("temperature_limit_c")),
        "hto": _packed(hto_percent, limits("hto_limit_percent")),
        "voltage": _packed(voltage_v, limits("cell_voltage_limit_v")),
        "history": [
            {
                "seconds": line.seconds,
                "bound": None if line.phase == "rough" else _finite(line.bound),
                "profit": _finite(line.objective),
            }
            for line in result.history
        ],
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


def _packed(grid: Array, limits: list[float]) -> dict[str, Any]:
    """Two bytes a value are finer than any screen, and keep a large plant's page small."""
    known = np.isfinite(grid)
    low, high = (grid[known].min(), grid[known].max()) if known.any() else (0.0, 0.0)
    grain = (high - low) / (_NO_VALUE - 1) or 1.0
    levels = np.where(known, np.rint((grid - low) / grain), _NO_VALUE).astype("<u2")
    return {"low": float(low), "grain": float(grain), "levels": _text(levels), "limits": limits}


def _text(grid: np.ndarray) -> str:
    return base64.b64encode(grid.tobytes()).decode("ascii")
