"""Small sites for tests."""

import numpy as np
from builders import START

import plants


def site_tables(steps=4, minutes=60, count=1, start=START, unit=(), **tables):
    return {
        "horizon": {"start": start, "step_minutes": minutes, "steps": steps},
        "hydrogen": {"price_per_nm3": 0.38},
        "electrolyzer": {"model": "alkaline-5mw", "count": count, **dict(unit)},
    } | tables


def make_site(*args, **tables):
    return plants.build_case(**site_tables(*args, **tables))


def random_site_tables(seed, most_steps=24, most_units=3):
    """Any mix of the parts, with negative prices. Every promise can be kept by staying idle."""
    random = np.random.default_rng([seed, 5])
    steps, count = int(random.integers(2, most_steps + 1)), int(random.integers(1, most_units + 1))

    def wander(low, high):
        walk = np.cumsum(random.normal(0, 0.6, steps)) + random.uniform(0, 6)
        return low + (high - low) * (0.5 + 0.5 * np.sin(walk))

    def chance(share):
        return random.random() < share

    unit = {"start_cost": random.uniform(0, 100), "initial_temperature_c": random.uniform(40, 85)}
    unit["voltage_factor"] = {"from": 0.98, "to": 1.02}
    tables = site_tables(steps, int(random.choice([30, 60])), count, "2025-01-01T20:00:00Z", unit)
    tables["supply"] = [{"available_mw": wander(0, 6 * count), "price_per_mwh": wander(0, 30)}]
    if chance(0.5):
        price, renewable = random.uniform(20, 70), bool(chance(0.5))
        tables["supply"] += [{"available_mw": 2.0, "price_per_mwh": price, "renewable": renewable}]
    if chance(0.75):
        price = wander(-40 if chance(0.4) else 10, 120)
        tables["grid"] = {
            "import_limit_mw": wander(0, 4 * count) * chance(0.8),
            "export_limit_mw": wander(0, 4 * count) * chance(0.8),
            "buy_price_per_mwh": price,
            "sell_price_per_mwh": 40.0 if chance(0.3) else price - 2,
            "tariff_per_mwh": random.uniform(0, 15),
        }
    if chance(0.6):
        tables["hydrogen"] = {
            "price_per_nm3": wander(0.1, 0.6),
            "sales_limit_nm3_h": float(random.choice([0, 500 * count, 5000])),
        }
    stored_nm3 = 0.0
    if chance(0.7):
        capacity_nm3 = random.uniform(300, 4000) * count
        stored_nm3 = random.uniform(0, capacity_nm3)
        tables["storage"] = {
            "capacity_nm3": capacity_nm3,
            "initial_nm3": stored_nm3,
            "final_nm3": 0.5 * stored_nm3,
            "inflow_limit_nm3_h": random.uniform(400, 1500) * count,
            "compression_kwh_per_kg": random.uniform(0, 3) * chance(0.7),
        }
    demands = [{"total_nm3": 0.45 * stored_nm3, "price_per_nm3": 0.3}] * chance(0.5)
    for size in ({"rate_nm3_h": wander(0, 700 * count)}, {"per_day_nm3": 9000.0 * count}):
        if chance(0.5):
            demands += [size | {"shortfall_price_per_nm3": random.uniform(0, 1)}]
    if demands:
        tables["demand"] = demands
    if chance(0.3):
        tables["site"] = {"min_renewable_share": float(random.choice([0.5, 0.9, 1.0]))}
    if chance(0.25):
        tables["final_value"] = {"hydrogen_per_nm3": 0.3, "heat_per_mwh": 15, "start_share": 0.5}
    return tables
