"""The plant of Aguado et al., Table 2, and what is measured on it."""

from collections.abc import Sequence
from typing import Any

import plants
from experiments.framework import cases
from experiments.framework.journal import Row
from experiments.framework.study import Settings
from experiments.papers.series import START, days_of
from plants.units import stack
from plants.units.presets import PRESETS

LEAST_A_M2, MOST_A_M2 = 2000.0, 20_000.0
PV_MW, WEEK_KG = 2.5, 15.0 * 168

# The paper's reference holds 30 bar and 80 °C, and its "pTopt" takes the best of both.
OPERATIONS = ("fixed", "best")

# The paper's week is seven typical days. These are spread evenly over the year.
TYPICAL_DAYS = range(20, 365, 52)

# Assumed: the paper adds taxes and charges to the market price, and does not give them.
_TARIFF_PER_MWH = 80.0


def week(settings: Settings) -> Sequence[int]:
    return TYPICAL_DAYS[3:4] if settings.quick else TYPICAL_DAYS


def plant(
    settings: Settings,
    days: Sequence[int],
    operation: str,
    equations: str = "paper",
    pv_mw: float = PV_MW,
    week_kg: float = WEEK_KG,
) -> plants.Case:
    """As in the paper, the first start is free, surplus is dumped and HTO has no limit."""
    unit: dict[str, Any] = {"operation": operation, "equations": equations}
    unit |= {"hto_limit_percent": 100.0, "initial_state": "standby"}
    least = stack.operating_point(PRESETS["pem-1.5mw"].unit(**unit), LEAST_A_M2, 80.0)
    price = days_of(settings, cases.GERMANY, days, 60)
    return plants.build_case(
        horizon={"start": START, "step_minutes": 60, "steps": price.size},
        supply={"available_mw": pv_mw * days_of(settings, cases.SMALL_PV, days, 60).clip(0)},
        grid={
            "import_limit_mw": 1.5,
            "export_limit_mw": 1.5,
            "buy_price_per_mwh": price,
            "sell_price_per_mwh": price,
            "tariff_per_mwh": _TARIFF_PER_MWH,
        },
        hydrogen={"price_per_kg": 0.0},
        storage={
            "capacity_kg": 500,
            "min_kg": 55,
            "inflow_limit_kg_h": 150,
            "outflow_limit_kg_h": 150,
        },
        demand={"rate_kg_h": week_kg / 168},
        electrolyzer={"model": "pem-1.5mw", "min_stack_mw": float(least.stack_mw), **unit},
    )


def account(result: plants.Result) -> Row:
    """The rows of the paper's Table 3, and the highest anodic hydrogen by physical equations."""
    producing = result.schedule[result.schedule["state"] == "production"]
    return {
        "cost": -result.profit,
        "imported_mwh": result.plant["bought_mw"].sum(),
        "exported_mwh": result.plant["sold_mw"].sum(),
        "energy_mwh": result.verdict.energy_mwh,
        "starts": result.verdict.starts,
        "most_anodic_percent": producing["hto_percent"].max(),
        "mean_temperature_c": producing["temperature_set_c"].mean(),
        "most_pressure_bar": producing["pressure_set_bar"].max(),
        "gap_percent": None if result.gap is None else 100 * result.gap,
        "seconds": result.seconds,
    }


def saving_percent(reference_cost: Any, best_cost: Any) -> Any:
    """Relative to the reference, as the paper's 12.5% is."""
    return 100 * (reference_cost - best_cost) / abs(reference_cost)
