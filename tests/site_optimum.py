"""Small sites of round numbers, and their optimum by a MILP written from the manual.

It names every unit and counts in kg and hours. Electrolyzers have a constant kWh/kg, so it is exact
for them. A fuel cell keeps to a few points of its curve, which can only lower the optimum.
"""

import highspy
import numpy as np
from builders import START

import plants
from plants.units import stack
from plants.units.stack import KG_PER_NM3

_FUEL_CELL = {"model": "fuel-cell-100kw", "rated_mw": 1.0, "thermal_dynamics": False}
_FUEL_CELL |= {"auxiliary_mw": 0, "standby_mw": 0, "start_cost": 0, "min_idle_hours": 0}


def round_site(seed):
    """The tables of a case with hourly steps. Its demand may be more than it can meet."""
    random = np.random.default_rng([seed, 13])

    def pick(*options):
        return options[random.integers(len(options))]

    steps, groups = pick(4, 8, 12), []
    for _ in range(pick(1, 2)):
        mw, kwh = pick(1, 2.5, 5, 10), pick(50, 50, 55, 62.5)
        group = {"model": "data-sheet", "count": pick(1, 2), "rated_mw": mw}
        group |= {"load_percent": [pick(10, 20, 40, 50), 100], "kwh_per_kg": [kwh, kwh]}
        group |= {"auxiliary_mw": mw * pick(0, 0, 0.02), "standby_mw": mw * pick(0.01, 0.05)}
        group |= {"start_cost": mw * pick(0, 10, 100), "min_idle_hours": pick(0, 2, 3)}
        groups.append(group | {"initial_state": pick("idle", "standby")})
    mw = sum(group["count"] * group["rated_mw"] for group in groups)
    kg_h = 20 * mw * pick(0.1, 0.25, 0.5, 0.8, 1)
    price = 5 * np.round(pick(4, 12) + pick(4, 16) * np.sin(random.normal(0, 1, steps).cumsum()))
    tables = {
        "horizon": {"start": START, "step_minutes": 60, "steps": steps},
        "supply": {"available_mw": mw * random.choice([0, 0.25, 0.5, 1, 2], steps)},
        "grid": {"import_limit_mw": mw * pick(0, 0.5, 1, 2), "export_limit_mw": mw * pick(0, 1)},
        "hydrogen": {"price_per_kg": pick(2, 4, 6), "sales_limit_kg_h": mw * pick(0, 5, 10, 100)},
        "demand": pick({"rate_kg_h": kg_h}, {"total_kg": kg_h * steps}) | {"price_per_kg": 5},
        "electrolyzer": groups,
    }
    tables["supply"]["price_per_mwh"] = pick(0, 30)
    tables["grid"] |= {"buy_price_per_mwh": price + 5, "sell_price_per_mwh": price}
    if (fuel_cell := random.random() < 0.3) or random.random() < 0.6:
        tank_kg = kg_h * pick(1, 4, 10)
        tables["storage"] = {"capacity_kg": tank_kg, "initial_kg": tank_kg / 2}
    if fuel_cell:
        groups.append(_FUEL_CELL)
        tables["grid"] |= {"buy_price_per_mwh": 4 * price + 5, "sell_price_per_mwh": 4 * price}
    return tables


def optimum(tables):
    """The most profit, or ``None`` if the promises cannot be kept."""
    model, steps = highspy.Highs(), tables["horizon"]["steps"]
    model.silent()
    model.setOptionValue("mip_rel_gap", 1e-6)
    power_mw, made_kg = [[] for _ in range(steps)], [[] for _ in range(steps)]
    for group in tables["electrolyzer"]:
        for _ in range(group.get("count", 1)):
            unit = _fuel_cell(model, tables) if group is _FUEL_CELL else _unit(model, group, steps)
            for step, (mw, kg) in enumerate(unit):
                power_mw[step].append(mw)
                made_kg[step].append(kg)
    supply, grid, sales, demand = (tables[key] for key in ("supply", "grid", "hydrogen", "demand"))
    tank = tables.get("storage", {"capacity_kg": 0, "initial_kg": 0})
    level_kg, delivered = tank["initial_kg"], []
    for step in range(steps):
        taken = model.addVariable(0, supply["available_mw"][step], -supply["price_per_mwh"])
        bought = model.addVariable(0, grid["import_limit_mw"], -grid["buy_price_per_mwh"][step])
        sold = model.addVariable(0, grid["export_limit_mw"], grid["sell_price_per_mwh"][step])
        model.addConstr(taken + bought - sold == model.qsum(power_mw[step]))
        spot = model.addVariable(0, sales["sales_limit_kg_h"], sales["price_per_kg"])
        least, most = demand.get("rate_kg_h", 0), demand.get("rate_kg_h", np.inf)
        delivered.append(model.addVariable(least, most, demand["price_per_kg"]))
        after_kg = model.addVariable(tank["initial_kg"] * (step == steps - 1), tank["capacity_kg"])
        model.addConstr(model.qsum(made_kg[step]) - spot - delivered[-1] - after_kg + level_kg == 0)
        level_kg = after_kg
    if "total_kg" in demand:
        model.addConstr(model.qsum(delivered) == demand["total_kg"])
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.run()
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() if solved else None


def _unit(model, group, steps):
    """Power drawn and hydrogen made in each step."""
    rated_mw, was_on, stops = group["rated_mw"], int(group["initial_state"] != "idle"), []
    for _ in range(steps):
        on, making, mw = model.addBinary(), model.addBinary(), model.addVariable(0, rated_mw)
        start, stop = model.addVariable(0, 1, -group["start_cost"]), model.addVariable(0, 1)
        stops.append(stop)
        model.addConstr(on - was_on - start + stop == 0)
        model.addConstr(on + model.qsum(stops[-max(group["min_idle_hours"], 1) :]) <= 1)
        model.addConstr(making <= on)
        model.addConstr(mw <= rated_mw * making)
        model.addConstr(mw >= rated_mw * group["load_percent"][0] / 100 * making)
        drawn_mw = mw + group["auxiliary_mw"] * on + group["standby_mw"] * (on - making)
        was_on = on
        yield drawn_mw, mw * (1000 / group["kwh_per_kg"][0])


def _fuel_cell(model, tables):
    cell = plants.build_case(**tables).units[-1]
    loads_mw = np.linspace(0.3, 0.9, 4)
    kg_h = KG_PER_NM3 * stack.flow_at_power_nm3_h(cell, loads_mw, cell.fixed_temperature_c)
    for _ in range(tables["horizon"]["steps"]):
        chosen = [model.addBinary() for _ in loads_mw]
        model.addConstr(model.qsum(chosen) <= 1)
        yield tuple(
            model.qsum([-float(value) * at for value, at in zip(own, chosen, strict=True)])
            for own in (loads_mw, kg_h)
        )
