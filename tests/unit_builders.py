"""Plants of every unit model, for tests."""

import numpy as np
from builders import START

import plants
from plants.units.presets import PRESETS

# From 40 to 100 kg/h.
FLAT = {"model": "data-sheet", "rated_mw": 5, "load_percent": [40, 100], "kwh_per_kg": [50, 50]}
SHEET = {
    "model": "data-sheet",
    "rated_mw": 2.0,
    "load_percent": [10, 25, 50, 100],
    "kwh_per_kg": [58.0, 52.5, 52.0, 55.5],
}
SHEET_BY_TEMPERATURE = SHEET | {
    "table_temperatures_c": [20, 60],
    "kwh_per_kg": [[63.0, 58.0, 57.0, 61.0], SHEET["kwh_per_kg"]],
}
TEN_MW = FLAT | {"rated_mw": 10, "load_percent": [20, 100], "kwh_per_kg": [50, 50], "start_cost": 0}


def random_fleet(seed, most_steps=24, most_groups=3):
    """Any models with any of the limits on starts and ramps. Shutting down is always possible."""
    random = np.random.default_rng([seed, 7])
    steps, minutes = int(random.integers(2, most_steps + 1)), int(random.choice([10, 15, 30, 60]))

    def wander(low, high):
        walk = np.cumsum(random.normal(0, 0.5, steps)) + random.uniform(0, 6)
        return low + (high - low) * (0.5 + 0.5 * np.sin(walk))

    def chance(share):
        return bool(random.random() < share)

    scale_mw, groups = float(random.choice([0.1, 2.0, 20.0])), []
    for model in random.choice(list(PRESETS), random.integers(1, most_groups + 1)).tolist():
        size_mw = scale_mw * random.uniform(0.5, 2)
        group = {"model": model} if model != "data-sheet" else dict(SHEET_BY_TEMPERATURE)
        group |= {"rated_mw": size_mw, "count": int(random.integers(1, 3))}
        group["voltage_factor"] = {"from": 0.99, "to": 1.01}
        if chance(0.3):
            group["thermal_dynamics"] = not PRESETS[model].default("thermal_dynamics")
        if chance(0.4):
            group["power_ramp_mw_per_h"] = size_mw * random.uniform(0.1, 0.6) * 60 / minutes
            group["start_limit_mw"] = size_mw * random.uniform(0.35, 0.6)
            group["stop_limit_mw"] = size_mw * random.uniform(0.35, 1.5)
        if chance(0.4):
            group["start_up_hours"] = random.uniform(0, 3) * minutes / 60
        if chance(0.4):
            group["start_energy_mwh"] = size_mw * random.uniform(0, 0.05)
        if chance(0.4):
            group["standby_mw"] = size_mw * random.uniform(0, 0.03)
        if chance(0.3):
            group["min_idle_hours"] = random.uniform(0, 2)
        group["start_cost"] = size_mw * random.uniform(0, 10) * chance(0.6)
        if chance(0.5):
            group |= {"initial_state": "standby", "initial_temperature_c": random.uniform(25, 60)}
            group["initial_start_up_hours"] = chance(0.3) * minutes / 60
        groups.append(group)
    total_mw = sum(group["rated_mw"] * group["count"] for group in groups)
    tables = {"supply": {"available_mw": wander(0, 1.1) ** 2 * total_mw, "price_per_mwh": 10.0}}
    tables["hydrogen"] = {"price_per_kg": random.uniform(2, 5)}
    if any(group["model"] == "fuel-cell-100kw" for group in groups) or chance(0.4):
        price = wander(-30 if chance(0.3) else 5, 300)
        tables["grid"] = {
            "import_limit_mw": total_mw * random.uniform(0, 1) * chance(0.7),
            "export_limit_mw": total_mw * random.uniform(0.2, 2),
            "buy_price_per_mwh": price + 3,
            "sell_price_per_mwh": price,
        }
        tank_kg = 20 * total_mw * random.uniform(1, 4)
        tables["storage"] = {"capacity_kg": tank_kg, "initial_kg": tank_kg / 2, "final_kg": 0.0}
        tables["hydrogen"]["sales_limit_kg_h"] = 20 * total_mw * chance(0.6)
    return plants.build_case(
        horizon={"start": START, "step_minutes": minutes, "steps": steps},
        site={"ambient_c": wander(-10, 15) if chance(0.25) else 25.0},
        electrolyzer=groups,
        **tables,
    )
