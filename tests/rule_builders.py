"""Plants with operating rules, drawn at random."""

import numpy as np
from builders import make_case

import plants


def random_rules(random, minutes, size=1.0):
    """Keys of an ``alkaline-5mw`` group, each there one time in three."""

    def pick(*options):
        return options[random.integers(len(options))]

    hours = minutes / 60
    sets = [
        {"min_run_hours": hours * pick(1, 2, 2.5, 6)},
        {"max_starts_per_day": pick(1, 2)},
        {"max_production_starts_per_day": pick(1, 2, 3)},
        {"production_start_cost": size * pick(1, 50, 400)},
        {"move_cost_per_mw": pick(0.1, 2, 20)},
        {"frost_limit_c": pick(0, 5, 20)},
        {"thermostat_c": pick(60, 80, 90)} | pick({}, {"thermostat_mw_per_k": 0.04 * size}),
        {"crossover_percent_of_oxygen": pick(0.1, 0.36, 1), "crossover_mol_s": 0.025 * size},
        {"standby_hto_half_life_hours": pick(0, 0.25, 5)},
        {"idle_hto_half_life_hours": pick(0, 1)},
        {"start_limit_mw": size * pick(2, 3)},
        {"stop_limit_mw": size * pick(2.5, 4)},
        {"wear_uv_per_cycle": pick(2, 43), "stack_replacement_cost": size * 1.25e6},
        {"wear_uv_per_h": pick(3.2, 10), "stack_replacement_cost": size * 1.25e6}
        | pick({}, {"wear_load_exponent": 2}, {"wear_activation_j_per_mol": 55e3}),
    ]
    return {k: v for own in sets if random.random() < 0.3 for k, v in own.items()}


def random_ruled_case(seed, most_steps=40, most_units=4, **always):
    """Its supply always covers the heaters, so that frost can be kept off. ``None`` if refused."""
    random = np.random.default_rng([seed, 15])
    minutes, count = int(random.choice([5, 15, 15, 30, 60])), int(random.integers(most_units)) + 1
    steps, rules = int(random.integers(3, most_steps + 1)), random_rules(random, minutes)
    rules |= always
    walk = np.sin(np.cumsum(random.normal(0, 0.6, (2, steps)), axis=1) + random.uniform(0, 6))
    available_mw = count * (np.round(3 + 4 * walk[0], 1).clip(0) + 0.7 * ("frost_limit_c" in rules))
    state = str(random.choice(["idle", "standby", "production"]))
    try:
        return make_case(
            available_mw,
            price=np.round(random.choice([10, 40, 60]) + random.choice([0, 40]) * walk[1]),
            minutes=minutes,
            ambient_c=float(random.choice([-15, 10, 25])),
            count=count,
            voltage_factor=np.linspace(1, 1.02, count).tolist(),
            start_cost=float(random.choice([0, 30, 280])),
            ramp_up_nm3_h_per_h=float(random.choice([1600, 6000])),
            initial_state=state,
            initial_state_hours=float(random.choice([0.25, 3])),
            initial_temperature_c=float(random.choice([22, 60, 85])),
            initial_flow_nm3_h=400.0 * (state == "production"),
            initial_hto_percent=float(random.choice([0, 1.5, 2])),
            **rules,
        )
    except plants.InputError:
        return None
