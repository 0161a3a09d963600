"""Small cases for tests."""

import numpy as np

import decomp
import plants
from plants.replay.simulate import SetPoints
from plants.units.unit import IDLE, PRODUCTION

START = "2025-01-01T00:00:00Z"


def solve(case, **settings):
    return plants.solve(case, executor=decomp.SerialExecutor(), **settings)


def make_case(available_mw, price=34.7, minutes=15, ambient_c=25.0, hydrogen=0.38, **group):
    return plants.build_case(
        horizon={"start": START, "step_minutes": minutes, "steps": len(available_mw)},
        supply={"available_mw": available_mw, "price_per_mwh": price},
        hydrogen={"price_per_nm3": hydrogen},
        site={"ambient_c": ambient_c},
        electrolyzer={"model": "alkaline-5mw", **group},
    )


def running(temperature_c=85.0, flow_nm3_h=600.0, hto_percent=1.0):
    return {
        "initial_state": "production",
        "initial_temperature_c": temperature_c,
        "initial_flow_nm3_h": flow_nm3_h,
        "initial_hto_percent": hto_percent,
    }


def set_points(stack_mw, heating_mw=0.0, cooling_mw=0.0, state=None):
    stack_mw = np.array(stack_mw, float, ndmin=2)
    state = np.where(stack_mw > 0, PRODUCTION, IDLE) if state is None else state
    return SetPoints(
        np.broadcast_to(state, stack_mw.shape),
        stack_mw,
        np.broadcast_to(heating_mw, stack_mw.shape),
        np.broadcast_to(cooling_mw, stack_mw.shape),
    )


def random_case(seed, most_steps=39):
    """A plant with every kind of parameter, state and series drawn at random.

    Initial flows are within one step's ramp of zero, so shutting down is always possible.
    """
    random = np.random.default_rng(seed)
    minutes = int(random.choice([5, 10, 15, 15, 20, 30, 60]))
    steps, count = int(random.integers(1, most_steps + 1)), int(random.integers(1, 5))

    def wander(low, high):
        walk = np.cumsum(random.normal(0, 0.25, steps)) + random.uniform(0, 6)
        return low + (high - low) * (0.5 + 0.5 * np.sin(walk))

    def sometimes(share, value, otherwise):
        return value if random.random() < share else otherwise

    size = sometimes(0.3, float(random.choice([0.02, 0.2, 4.0])), 1.0)
    available_mw = wander(0, 1) ** 2 * size * count * random.uniform(0.5, 8)
    available_mw[random.random(steps) < 0.1] *= random.choice([0, 0.02])
    groups = []
    for _ in range(count):
        limit_c = random.uniform(70, 100)
        unit = {
            "model": "alkaline-5mw",
            "cell_area_m2": 2 * size,
            "rectifier_limit_mw": size * random.uniform(3, 7),
            "voltage_factor": random.uniform(0.93, 1.07),
            "heat_capacity_j_per_k": 1.163e8 * size * random.uniform(0.3, 2),
            "ambient_resistance_k_per_w": 1.2e-4 / size * random.uniform(0.5, 3),
            "coolant_resistance_k_per_w": 2e-5 / size * sometimes(0.3, random.uniform(5, 30), 1),
            "temperature_limit_c": limit_c,
            "min_temperature_c": sometimes(0.2, random.uniform(10, 45), 5.0),
            "heater_limit_mw": size * sometimes(0.15, 0.0, random.uniform(0.2, 1.5)),
            "auxiliary_mw": size * sometimes(0.1, 0.0, random.uniform(0.02, 0.2)),
            "crossover_mol_s": 0.042136 * size * sometimes(0.1, 0.0, random.uniform(0.5, 1.3)),
            "oxygen_holdup_mol": 2840 * size * random.uniform(0.4, 2),
            "ramp_up_nm3_h_per_h": size * random.uniform(600, 6000),
            "ramp_down_nm3_h_per_h": size * random.uniform(600, 6000),
            "start_cost": size * sometimes(0.2, 0.0, random.uniform(0, 200)),
            "min_idle_hours": random.uniform(0, 2),
            "thermal_dynamics": bool(random.random() < 0.85),
            "fixed_temperature_c": 65.0,
            "initial_state": str(random.choice(["idle", "standby", "production"])),
            "initial_state_hours": random.uniform(0, 2),
            "initial_hto_percent": sometimes(0.2, 2.0, random.uniform(0, 2)),
        }
        ramp = min(unit["ramp_up_nm3_h_per_h"], unit["ramp_down_nm3_h_per_h"]) * minutes / 60
        unit["hto_dynamics"] = bool(ramp < 450 * size or random.random() < 0.7)
        unit["min_flow_nm3_h"] = sometimes(0.2, 0.5 * min(ramp, 400 * size), 0.0)
        if random.random() < 0.7:
            unit["initial_temperature_c"] = sometimes(0.2, limit_c, random.uniform(0, limit_c))
        if unit["initial_state"] == "production":
            unit["initial_flow_nm3_h"] = random.uniform(0, min(ramp, 400 * size))
        if random.random() < 0.2:
            unit["outages"] = {"start": "2025-01-01T01:10:00Z", "end": "2025-01-01T02:00:00Z"}
        groups.append(unit)
    return plants.build_case(
        horizon={"start": START, "step_minutes": minutes, "steps": steps},
        supply={"available_mw": available_mw, "price_per_mwh": sometimes(0.5, wander(-80, 90), 30)},
        hydrogen={"price_per_nm3": sometimes(0.3, wander(0, 1), 0.38)},
        site={"ambient_c": sometimes(0.5, wander(-25, 10), wander(10, 40))},
        electrolyzer=groups,
    )
