"""Units drawn from the whole range of every parameter, and a search for their best schedules.

The search shares only the cell models with the product. It carries exact states forward, and of
those that are nearly alike keeps the one that has earned most.
"""

import numpy as np
from builders import START, set_points
from scipy.interpolate import RegularGridInterpolator

import plants
from plants.replay.verdict import replay
from plants.units import balances, stack
from plants.units.presets import PRESETS
from plants.units.unit import IDLE, PRODUCTION, STANDBY


def random_unit_case(seed):
    """One unit with no limit on its supply but a few lulls. ``None`` if it is refused."""
    random = np.random.default_rng([seed, 11])

    def pick(*options):
        return options[random.integers(len(options))]

    model = pick(*PRESETS, "data-sheet", "data-sheet", "alkaline-5mw")
    preset, mw, minutes = PRESETS[model], pick(0.1, 1, 2.5, 10, 100), pick(5, 15, 30, 60, 60)
    steps, hours = pick(6, 12, 24), minutes / 60
    unit = {"model": model, "rated_mw": mw}
    if model == "data-sheet":
        least = pick(5, 10, 20, 35, 40, 50, 75, 90)
        unit["load_percent"] = [least, (least + 100) / 2, 100]
        unit["kwh_per_kg"] = pick([50] * 3, [55] * 3, [51, 52, 53], [58, 54, 55], [75] * 3)
    scale = mw / (preset.default("rated_mw") or 5.0)

    def times(name, *factors, power=1):
        return preset.default(name) * scale**power * pick(*factors)

    choices = {
        "thermal_dynamics": pick(True, False),
        "hto_dynamics": False,
        "heat_capacity_j_per_k": times("heat_capacity_j_per_k", 0.2, 0.5, 3, 10),
        "ambient_resistance_k_per_w": times("ambient_resistance_k_per_w", 0.3, 3, 100, power=-1),
        "coolant_resistance_k_per_w": times("coolant_resistance_k_per_w", 3, 10, 1e3, power=-1),
        "heater_limit_mw": mw * pick(0, 0.05, 0.3),
        "min_temperature_c": pick(10.0, 30.0, 40.0, 50.0),
        "auxiliary_mw": mw * pick(0, 0.01, 0.1),
        "standby_mw": mw * pick(0.01, 0.05),
        "crossover_mol_s": 0.0084 * mw * pick(0, 0.5, 1, 1.5),
        "oxygen_holdup_mol": 568 * mw * pick(0.2, 0.5, 2),
        "ramp_up_nm3_h_per_h": 200 * mw * pick(0.25, 0.5, 1) / hours,
        "ramp_down_nm3_h_per_h": 200 * mw * pick(0.25, 0.5, 1) / hours,
        "power_ramp_mw_per_h": mw * pick(0.1, 0.25, 0.5) / hours,
        "start_energy_mwh": mw * hours * pick(0.05, 0.25, 1),
        "start_up_hours": hours * pick(0.5, 1, 3),
        "min_idle_hours": hours * pick(0, 2, 5),
        "voltage_factor": pick(0.95, 1.05),
        "initial_state": "standby",
        "initial_temperature_c": pick(20.0, 40.0, 55.0, 60.0),
        "initial_hto_percent": pick(1.0, 2.0),
    }
    if model != "data-sheet":
        choices["min_stack_mw"] = mw * pick(0.1, 0.35, 0.5, 0.7)
    unit |= {key: value for key, value in choices.items() if random.random() < 0.25}
    if "power_ramp_mw_per_h" in unit:
        unit |= {"start_limit_mw": mw * pick(0.5, 1), "stop_limit_mw": mw * pick(0.5, 1)}
    unit["start_cost"] = mw * hours * pick(0, 10, 50, 150)
    walk = np.sin(np.cumsum(random.normal(0, 0.7, steps)) + random.uniform(0, 6))
    price = np.round(pick(20, 50, 70) + pick(0, 30, 60) * walk) * (money := pick(1, 1, 1e3, 1e-2))
    unit["start_cost"] *= money
    lulls = np.where(random.random(steps) < 0.2, random.choice([0, 0.2, 0.4, 0.6], steps), 3)
    tables = {"supply": {"available_mw": mw * lulls, "price_per_mwh": price}}
    tables["hydrogen"] = {"price_per_kg": pick(3, 4, 6) * money}
    if model.startswith("fuel-cell"):
        tables["supply"]["price_per_mwh"] = 4 * price
        tables["hydrogen"] |= {"sales_limit_kg_h": 1}
    try:
        return plants.build_case(
            horizon={"start": START, "step_minutes": minutes, "steps": steps},
            site={"ambient_c": pick(25, 25, 40, 0, -15)},
            electrolyzer=unit,
            **tables,
        )
    except plants.InputError:
        return None


def best_found(case, levels=24, most_states=1200):
    """The best that the search earns at the case's own prices, by the replay; 0 if that fails."""
    (unit,), hours, sign = case.units, case.horizon.step_hours, case.units[0].hydrogen_sign
    stack_at = _stack_table(unit)
    rest, wait = (
        case.horizon.steps_covering(h) for h in (unit.min_idle_hours, unit.start_up_hours)
    )
    ramp_mw, start_mw, stop_mw = balances.power_ramps_mw(unit, hours)
    least_mw = max(unit.min_stack_mw, 0.02 * unit.rectifier_limit_mw)
    loads_mw = np.linspace(least_mw, unit.rectifier_limit_mw, levels)
    heats = [0.0] + [balances.heater_limit_mw(unit)] * bool(balances.heater_limit_mw(unit))
    # A state: on, steps to wait, temperature, HTO, flow, stack power and profit.
    first = unit.initial_state != "idle", 0, case.initial_temperature_c[0], unit.initial_hto_percent
    states, trail = np.array([[*first, 0, 0, 0]], float), []
    for step in range(case.horizon.steps):
        cap_mw = case.available_mw[step] if sign > 0 else np.inf
        under_cap_mw = np.clip(cap_mw - unit.auxiliary_mw, least_mw, unit.rectifier_limit_mw)
        actions = [(IDLE, 0, 0), *((STANDBY, 0, heat) for heat in heats)]
        actions += [(PRODUCTION, mw, heat) for mw in (*loads_mw, under_cap_mw) for heat in heats]
        parent = np.repeat(np.arange(len(states)), len(actions))
        was_on, owed, start_c, hto, last_flow, last_mw, profit = states[parent].T
        mode, mw, heat_mw = np.tile(actions, (len(states), 1)).T
        on, making = mode > IDLE, mode == PRODUCTION
        ambient_c = case.ambient_c[0, step]
        end_c, *_ = _advance(unit, stack_at, hours, mw, heat_mw, start_c, ambient_c)
        over_k = np.maximum(end_c - unit.temperature_limit_c + 0.3, 0) * unit.thermal_dynamics
        heat_mw = heat_mw - on * over_k * (
            unit.heat_capacity_j_per_k / 3.6e9 / hours + balances.ambient_loss_mw_per_k(unit)
        )
        end_c, flow, worst = _advance(unit, stack_at, hours, mw, heat_mw, start_c, ambient_c)
        flushed = 3600 * hours * balances.hto_flush_per_s(unit, np.maximum(flow, 1e-9))
        steady = 3600 * hours * balances.hto_inflow_percent_per_s(unit) / flushed
        hto = np.where(making, steady + (hto - steady) * np.exp(-flushed), hto)
        starts, stops = on & (was_on == 0), ~on & (was_on == 1)
        power_mw = balances.drawn_power_mw(unit, mode, mw, heat_mw.clip(0), (-heat_mw).clip(0))
        power_mw += starts * unit.start_energy_mwh / hours
        allowed = ~(starts & (owed > 0))
        owed = np.where(starts, wait, np.where(stops, rest, owed))
        coldest_c = np.minimum(start_c, end_c)
        allowed &= ~making | ((owed == 0) & (worst <= 0) & (coldest_c >= unit.min_temperature_c))
        allowed &= ~making | (flow >= 1.002 * balances.least_flow_nm3_h(unit))
        allowed &= ~making | (hto <= 0.995 * unit.hto_limit_percent)
        allowed &= (power_mw <= cap_mw + 1e-12) & (end_c <= unit.temperature_limit_c)
        allowed &= -heat_mw <= balances.cooler_limit_mw_per_k(unit) * (
            coldest_c - unit.coolant_c
        ).clip(0)
        allowed &= flow - last_flow <= 0.998 * hours * unit.ramp_up_nm3_h_per_h
        allowed &= last_flow - flow <= 0.998 * hours * unit.ramp_down_nm3_h_per_h
        allowed &= abs(mw - last_mw) <= np.where(
            last_mw == 0, start_mw, np.where(making, ramp_mw, stop_mw)
        )
        earned = (
            sign * flow * case.hydrogen_price_per_nm3[step] - power_mw * case.price_per_mwh[step]
        )
        profit = profit + hours * earned - unit.start_cost * starts
        found = np.c_[on, (owed - 1).clip(0), end_c, hto, flow, mw, profit]
        order = np.flatnonzero(allowed)[np.argsort(-profit[allowed], kind="stable")]
        for grain in (1, 1.5, 2, 3, 5, 9):
            sizes = 1, 1, grain, 0.1 * grain, np.inf, grain * unit.rectifier_limit_mw / levels
            cells = np.ceil(found[order, :6] / sizes) @ 1000.0 ** np.array([0, 0.2, 1, 2, 0, 3])
            if (kept := order[np.unique(cells, return_index=True)[1]]).size <= most_states:
                break
        states = found[kept]
        trail.append((parent[kept], np.c_[mode, mw, heat_mw][kept]))
    at, path = states[:, -1].argmax(), []
    for parents, taken in reversed(trail):
        path.append(taken[at])
        at = parents[at]
    mode, mw, heat_mw = np.array(path[::-1]).T
    return unit_profit(case, mode, mw, heat_mw, slack=1e-6)


def unit_profit(case, mode, stack_mw, heat_mw, slack):
    """By the replay; 0 if a limit of the unit is exceeded by more than ``slack``."""
    outcome = replay(case, set_points(stack_mw, heat_mw.clip(0), (-heat_mw).clip(0), mode))
    if any(v.unit is not None and v.excess > slack for v in outcome.verdict.violations):
        return 0.0
    earned = outcome.trace.hydrogen_nm3_h[0] @ case.hydrogen_price_per_nm3
    paid = outcome.power_mw[0] @ case.price_per_mwh
    return case.horizon.step_hours * (earned - paid) - outcome.verdict.start_cost


def _stack_table(unit):
    """Flow, heat and the worst relative excess over a cell's limits, by power and temperature."""
    mw = unit.rectifier_limit_mw * np.linspace(0.1, 1, 120) ** 2
    celsius = np.linspace(1, 120, 120)
    density = stack.density_at_power(unit, mw[:, None], celsius)
    point = stack.operating_point(unit, density, celsius)
    shares = point.voltage_v / unit.cell_voltage_limit_v, density / unit.current_limit_a_m2
    worst = np.maximum(np.maximum(*shares), point.anodic_percent / unit.hto_limit_percent / 0.97)
    values = np.stack([point.hydrogen_nm3_h, point.heat_mw, worst - 0.9995], axis=-1)
    return RegularGridInterpolator((mw, celsius), values, bounds_error=False, fill_value=None)


def _advance(unit, stack_at, hours, mw, heat_mw, celsius, ambient_c, parts=4):
    """The end temperature, mean flow and worst excess of a step, by exponential midpoint steps."""
    relaxation = balances.warming_k_per_mj(unit) * balances.ambient_loss_mw_per_k(unit)
    seconds, flow, running = 3600 * hours / parts, 0.0, (mw > 0)[:, None]
    seconds *= 1 if not relaxation else -np.expm1(-relaxation * seconds) / (relaxation * seconds)
    own = stack_at((mw, celsius)) * running
    worst = own[:, 2]

    def move_k(reaction_mw):
        net_mw = reaction_mw + heat_mw
        return seconds * balances.temperature_rate_k_per_s(unit, net_mw, celsius, ambient_c)

    for _ in range(parts):
        own = stack_at((mw, celsius + move_k(own[:, 1]) / 2)) * running
        celsius, flow = celsius + move_k(own[:, 1]), flow + own[:, 0] / parts
    return celsius, flow, np.maximum(worst, (stack_at((mw, celsius)) * running)[:, 2])
