"""Small plants of data-sheet units with operating rules, and their optimum by a MILP.

The MILP is written from the manual, and shares no code with the product. The units have one
efficiency at all loads and wear in proportion to the load, so it is exact.
"""

import highspy
import numpy as np

import plants

KWH_PER_KG, PRICE_PER_KG, MW = 50.0, 4.0, 10.0


def random_plant(seed):
    """Its tables. The horizon crosses midnight after six steps of an hour."""
    random = np.random.default_rng([seed, 151])

    def pick(*options):
        return options[random.integers(len(options))]

    count, steps, least = pick(1, 1, 2, 3), pick(6, 12, 18), pick(10, 20, 50)
    unit = {"model": "data-sheet", "rated_mw": MW, "count": count}
    unit |= {"load_percent": [least, 100], "kwh_per_kg": [KWH_PER_KG] * 2}
    unit |= {"start_cost": pick(0, 50, 200), "standby_mw": pick(0, 0.2, 1)}
    unit |= {"initial_state": pick("idle", "standby"), "min_idle_hours": pick(0, 2)}
    wear = {"stack_replacement_cost": 1.9e6}
    for own in (
        {"min_run_hours": pick(2, 2.5, 4)},
        {"max_starts_per_day": (most := pick(1, 2)), "initial_starts_today": pick(0, most)},
        {"max_production_starts_per_day": pick(1, 2)},
        {"production_start_cost": pick(10, 100, 400)},
        {"move_cost_per_mw": pick(1, 10, 30)},
        {"start_limit_mw": pick(6, 8)},
        {"stop_limit_mw": pick(6, 8)},
        {"power_ramp_mw_per_h": pick(6, 7)},
        wear | {"wear_uv_per_cycle": pick(2, 15)},
        wear | {"wear_uv_per_h": pick(3, 10), "wear_load_exponent": pick(0, 1)},
    ):
        unit |= own if random.random() < 0.35 else {}
    supply = {
        "available_mw": (count * random.choice([0, 3, 6, 7.5, 10, 12, 12], steps)).tolist(),
        "price_per_mwh": random.choice([0, 20, 40, 60, 75, 90, 130], steps).tolist(),
    }
    return {
        "horizon": {"start": "2025-01-01T18:00:00Z", "step_minutes": 60, "steps": steps},
        "supply": supply,
        "hydrogen": {"price_per_kg": PRICE_PER_KG},
        "electrolyzer": unit,
    }


def case_of(tables):
    return plants.build_case(**tables)


def optimum(tables):
    model = highspy.Highs()
    model.silent()
    model.setOptionValue("mip_rel_gap", 1e-7)
    supply, unit = tables["supply"], tables["electrolyzer"]
    drawn, profit = zip(
        *(_add_unit(model, unit, supply) for _ in range(unit["count"])), strict=True
    )
    for step, most_mw in enumerate(supply["available_mw"]):
        model.addConstr(sum(own[step] for own in drawn) <= most_mw)
    model.maximize(sum(profit))
    return model.getObjectiveValue()


def _add_unit(model, unit, supply):
    def key(name, default=0):
        return unit.get(name, default)

    steps, per_uv = range(len(supply["available_mw"])), key("stack_replacement_cost") / 190_000
    on, making, start, entry = ([model.addBinary() for _ in steps] for _ in range(4))
    mw, move = ([model.addVariable(0, MW) for _ in steps] for _ in range(2))
    was_on, was_making, last_mw = [int(key("initial_state") != "idle"), *on], [0, *making], [0, *mw]
    ramp_mw = key("power_ramp_mw_per_h", MW)
    drawn, profit = [], 0
    for t in steps:
        rise = mw[t] - last_mw[t]
        rows = [making[t] <= on[t], mw[t] <= MW * making[t], move[t] >= rise, move[t] >= -rise]
        rows += [mw[t] >= MW * unit["load_percent"][0] / 100 * making[t]]
        rows += [start[t] >= on[t] - was_on[t], entry[t] >= making[t] - was_making[t]]
        rows += [mw[t] <= key("start_limit_mw", ramp_mw) + MW * was_making[t]]
        rows += [last_mw[t] - MW * making[t] <= key("stop_limit_mw", ramp_mw)]
        apart = MW * (2 - making[t] - was_making[t])
        rows += [rise - apart <= ramp_mw, -rise - apart <= ramp_mw]
        rows += [making[u] >= entry[t] for u in steps if t < u < t + key("min_run_hours")]
        rows += [on[u] <= 1 - was_on[t] + on[t] for u in steps if t < u < t + key("min_idle_hours")]
        for row in rows:
            model.addConstr(row)
        drawn.append(mw[t] + key("standby_mw") * (on[t] - making[t]))
        worn = key("wear_uv_per_h") * (mw[t] * (1 / MW) if key("wear_load_exponent") else making[t])
        profit += 1000 / KWH_PER_KG * PRICE_PER_KG * mw[t] - supply["price_per_mwh"][t] * drawn[t]
        profit -= key("start_cost") * start[t] + key("production_start_cost") * entry[t]
        profit -= key("move_cost_per_mw") * move[t]
        profit -= per_uv * (worn + key("wear_uv_per_cycle") * entry[t])
    for events, kind in ((start, "starts"), (entry, "production_starts")):
        if most := key(f"max_{kind}_per_day"):
            model.addConstr(sum(events[:6]) <= most - key(f"initial_{kind}_today"))
            if events[6:]:
                model.addConstr(sum(events[6:]) <= most)
    return drawn, profit
