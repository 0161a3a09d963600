"""Cases as a real plant has them: wrong forecasts, margins, caps and states past the limits."""

from dataclasses import replace

import numpy as np
from builders import random_case
from site_builders import random_site_tables
from site_optimum import round_site
from unit_builders import random_fleet

import plants
from plants.case.pins import Pins
from plants.case.state_file import in_state
from plants.units import stack
from plants.units.unit import UNLIMITED


def any_case(seed):
    """One of each kind of random case in turn."""
    if seed % 4 < 2:
        return (random_case, random_fleet)[seed % 4](seed, most_steps=16)
    return plants.build_case(
        **(random_site_tables(seed, 16) if seed % 4 == 2 else round_site(seed))
    )


def misforecast(case, seed, error=0.4):
    """The case with a forecast whose powers and prices are off by a random walk."""
    random = np.random.default_rng([seed, 31])

    def off(part):
        walks = (random.normal(0, error / 2, case.horizon.steps).cumsum() for _ in part.series)
        series = zip(part.series.items(), walks, strict=True)
        return replace(part, **{name: own * np.exp(np.sin(walk)) for (name, own), walk in series})

    site = case.site
    forecast = replace(site, supplies=tuple(map(off, site.supplies)), grid=off(site.grid))
    return replace(case, forecast=forecast)


def troubled(case, seed):
    """The case with some units at any load, past their limits, capped, or with margins."""
    random, units = np.random.default_rng([seed, 32]), []
    for unit in case.units:
        state = {key: value for key, value in unit if key.startswith("initial_")}
        if random.random() < 0.6:
            top_mw = min(unit.rectifier_limit_mw, stack.power_limit_mw(unit, 60.0))
            flow = float(stack.flow_at_power_nm3_h(unit, top_mw * random.uniform(0.3, 1), 60.0))
            state = {"initial_state": "production", "initial_flow_nm3_h": flow}
        if random.random() < 0.4:
            over_k = random.choice([0.01, 0.4, 5, 20])
            state["initial_temperature_c"] = float(min(unit.temperature_limit_c + over_k, 120))
        if random.random() < 0.4:
            state["initial_hto_percent"] = float(random.choice([2.001, 2.05, 2.6, 3.9, 4, 10]))
        if unit.thermal_dynamics and random.random() < 0.4:
            margins = {"temperature_margin_k": 2.0, "voltage_margin_v": 0.01}
            unit = unit.model_copy(update=margins | {"hto_margin_points": 0.1})
        units.append(in_state(unit, state))
    shape, limits_mw = case.in_outage.shape, [[unit.rectifier_limit_mw] for unit in units]
    caps_mw = limits_mw * random.choice([0, 0.25, 0.5, 0.8], (shape[0], 1))
    capped = np.sin(random.normal(0, 0.6, shape).cumsum(axis=1)) > 0.5
    pins = Pins(np.zeros(shape, int), np.where(capped, caps_mw, UNLIMITED))
    site = case.site
    if (tank := site.storage) and random.random() < 0.5:
        level_nm3 = random.choice([0.05, 1.02]) * tank.capacity_nm3
        least_nm3 = 0.1 * tank.capacity_nm3
        final_nm3 = max(tank.final_nm3, least_nm3)
        tank = replace(tank, initial_nm3=level_nm3, min_nm3=least_nm3, final_nm3=final_nm3)
        site = replace(site, storage=tank)
    return replace(case, units=tuple(units), pins=pins, site=site)
