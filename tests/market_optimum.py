"""Small sites with any mix of contracts, a battery and reserves, and their optimum by a MILP.

It is written from the manual, names every unit and counts in kg and hours. Its units have a
constant kWh/kg and no dynamics, so it is exact for them.
"""

import highspy
import numpy as np
from builders import START

PARTS = ("take_or_pay", "must_take", "position", "peak", "base_load", "matching", "battery")
PARTS += ("reserves", "demand")


def market_site(seed, **forced):
    """The tables of a case with hourly steps. ``forced`` says whether it has any of `PARTS`."""
    random = np.random.default_rng([seed, 16])
    has = {part: random.random() < (0.7 if part == "reserves" else 0.35) for part in PARTS} | forced

    def pick(*options):
        return options[random.integers(len(options))]

    def walk(middle, swing):
        return 5 * np.round(middle + swing * np.sin(random.normal(0, 1, steps).cumsum()))

    steps, kwh, groups = pick(4, 8, 12), pick(50, 62.5), []
    for _ in range(pick(1, 2)):
        mw = pick(1, 2.5, 5, 10)
        group = {"model": "data-sheet", "count": pick(1, 2), "rated_mw": mw}
        group |= {"load_percent": [pick(10, 20, 50), 100], "kwh_per_kg": [kwh, kwh]}
        group |= {"auxiliary_mw": mw * pick(0, 0.02), "standby_mw": mw * pick(0.01, 0.05)}
        group |= {"start_cost": mw * pick(0, 10, 50), "min_idle_hours": pick(0, 2)}
        group |= {"response_mw_per_s": mw * pick(0.005, 0.02, 1)}
        groups.append(group | {"initial_state": pick("idle", "standby")})
    mw, price = (
        sum(own["count"] * own["rated_mw"] for own in groups),
        walk(pick(4, 14), pick(4, 16)),
    )
    supply = {"available_mw": mw * random.choice([0, 0.25, 0.5, 1, 2], steps)}
    supply |= {"price_per_mwh": pick(0, 30), "take_or_pay": has["take_or_pay"]}
    grid = {"import_limit_mw": mw * pick(0.5, 1, 2), "export_limit_mw": mw * pick(0, 1, 2)}
    grid |= {
        "buy_price_per_mwh": price,
        "sell_price_per_mwh": price - 5,
        "tariff_per_mwh": pick(0, 10),
    }
    position = {"position_mw": mw * random.choice([-0.5, 0, 0.5, 1], steps)}
    position |= {
        "short_price_per_mwh": price + pick(0, 30),
        "long_price_per_mwh": price - pick(0, 30),
    }
    peak = {"peak_price_per_mw": pick(10, 100, 1000), "peak_so_far_mw": mw * pick(0, 0.25)}
    battery = {"capacity_mwh": mw * pick(0.5, 2), "charge_limit_mw": mw * pick(0.25, 1)}
    battery |= {"initial_mwh": mw * pick(0, 0.25), "cost_per_mwh": pick(0, 5)}
    battery |= {"charge_efficiency": pick(0.8, 0.95, 1), "discharge_efficiency": pick(0.9, 1)}
    reserves = [
        {
            "name": f"r{number}",
            "direction": pick("up", "down", "both"),
            "block_hours": pick(1, 2, 4),
        }
        | {"price_per_mw_h": walk(pick(2, 8), 3), "min_bid_mw": mw * pick(0, 0.1, 0.25)}
        | {"endurance_minutes": pick(15, 60, 240), "activation_seconds": pick(30, 30, 750)}
        | {"expected_activation": pick(0, 0, 0, 0.2)}
        for number in range(pick(1, 2, 3))
    ]
    kg = mw * steps * 1000 / kwh
    optional = {
        "battery": {"battery": battery},
        "reserves": {"reserve": reserves},
        "base_load": {"site": {"base_load_mw": mw * pick(0.1, 0.25)}},
        "matching": {"matching": {"period": pick("hour", "month"), "min_share": pick(0.5, 1)}},
        "demand": {"demand": {"total_kg": kg * pick(0.1, 0.3), "price_per_kg": 5}},
    }
    tables = {
        "horizon": {"start": START, "step_minutes": 60, "steps": steps},
        "supply": supply | {"curtailable": not has["must_take"]},
        "grid": grid | (position if has["position"] else {}) | (peak if has["peak"] else {}),
        "hydrogen": {"price_per_kg": pick(2, 4, 6)},
        "electrolyzer": groups,
    }
    return tables | {k: v for part, own in optional.items() if has[part] for k, v in own.items()}


def optimum(tables):
    """The most profit, or ``None`` if the promises cannot be kept."""
    model, steps = highspy.Highs(), range(tables["horizon"]["steps"])
    model.silent()
    model.setOptionValue("mip_rel_gap", 1e-6)
    supply, grid, reserves = tables["supply"], tables["grid"], tables.get("reserve", [])
    units = [
        list(_unit(model, group, steps, reserves))
        for group in tables["electrolyzer"]
        for _ in range(group["count"])
    ]
    bids, given = [_bids(model, own, steps) for own in reserves], _battery(model, tables, steps)
    kg_per_mwh = 1000 / tables["electrolyzer"][0]["kwh_per_kg"][0]
    base_mw, demand = tables.get("site", {}).get("base_load_mw", 0), tables.get("demand")
    rise = model.addVariable(0, np.inf, -grid.get("peak_price_per_mw", 0))
    fixed, surpluses, delivered = 0.0, [], []
    for step in steps:
        offered, paid = supply["available_mw"][step], supply["price_per_mwh"]
        least = 0 if supply["curtailable"] else offered
        taken = model.addVariable(least, offered, 0 if supply["take_or_pay"] else -paid)
        fixed -= offered * paid * supply["take_or_pay"]
        net, bought, constant = _meter(model, grid, step)
        model.addConstr(bought - rise <= grid.get("peak_so_far_mw", 0))
        drawn, stack, shares = zip(*(unit[step] for unit in units), strict=True)
        model.addConstr(taken + net + given[step] - model.qsum(drawn) == base_mw)
        made_kg, due = kg_per_mwh * model.qsum(stack), {"up": [], "down": []}
        for number, (own, bid) in enumerate(zip(reserves, bids, strict=True)):
            for side in _sides(own):
                model.addConstr(model.qsum([s[number, side] for s in shares]) == bid[step])
                due[side].append(bid[step])
            share = own["expected_activation"] * (-1 if own["direction"] == "down" else 1)
            called = model.addVariable(-np.inf, np.inf, grid["buy_price_per_mwh"][step])
            model.addConstr(called == share * bid[step])
            made_kg = made_kg - kg_per_mwh * called
        model.addConstr(net + model.qsum(due["down"]) <= grid["import_limit_mw"])
        model.addConstr(model.qsum(due["up"]) - net <= grid["export_limit_mw"])
        delivered.append(model.addVariable(0, np.inf if demand else 0, 5))
        sold_kg = model.addVariable(0, np.inf, tables["hydrogen"]["price_per_kg"])
        model.addConstr(made_kg - sold_kg - delivered[-1] == 0)
        surpluses.append(
            taken - tables.get("matching", {}).get("min_share", 0) * (taken + net - base_mw)
        )
        fixed += constant
    if demand:
        model.addConstr(model.qsum(delivered) == demand["total_kg"])
    if "matching" in tables:
        for surplus in (
            surpluses if tables["matching"]["period"] == "hour" else [model.qsum(surpluses)]
        ):
            model.addConstr(surplus >= 0)
    model.changeObjectiveSense(highspy.ObjSense.kMaximize)
    model.run()
    solved = model.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return model.getObjectiveValue() + fixed if solved else None


def _sides(reserve):
    return ("up", "down") if reserve["direction"] == "both" else (reserve["direction"],)


def _meter(model, grid, step):
    """The net import, the import, and what a position costs."""
    buy, sell = grid["buy_price_per_mwh"][step], grid["sell_price_per_mwh"][step]
    spot, buys = "position_mw" not in grid, model.addBinary()
    bought = model.addVariable(0, np.inf, -grid["tariff_per_mwh"] - spot * buy)
    sold = model.addVariable(0, np.inf, spot * sell)
    model.addConstr(bought <= grid["import_limit_mw"] * buys)
    model.addConstr(sold + grid["export_limit_mw"] * buys <= grid["export_limit_mw"])
    if spot:
        return bought - sold, bought, 0.0
    short = model.addVariable(0, 1e4, -grid["short_price_per_mwh"][step])
    long = model.addVariable(0, 1e4, grid["long_price_per_mwh"][step])
    model.addConstr(bought - sold - short + long == grid["position_mw"][step])
    return bought - sold, bought, -buy * grid["position_mw"][step]


def _bids(model, reserve, steps):
    bids, length = [], reserve["block_hours"]
    for first in steps[::length]:
        gain = reserve["price_per_mw_h"][first : first + length].sum()
        bid, made = model.addVariable(0, np.inf, gain), model.addBinary()
        model.addConstr(bid <= 50 * made)
        model.addConstr(bid >= reserve["min_bid_mw"] * made)
        bids += [bid] * length
    return bids


def _battery(model, tables, steps):
    """The net power that it gives in each step."""
    if not (battery := tables.get("battery")):
        return [0] * len(steps)
    level, most_mw, given = battery["initial_mwh"], battery["charge_limit_mw"], []
    for step in steps:
        into, out = (
            model.addVariable(0, most_mw),
            model.addVariable(0, most_mw, -battery["cost_per_mwh"]),
        )
        after = model.addVariable(
            battery["initial_mwh"] * (step == steps[-1]), battery["capacity_mwh"]
        )
        model.addConstr(into <= most_mw * (charges := model.addBinary()))
        model.addConstr(out + most_mw * charges <= most_mw)
        stored = battery["charge_efficiency"] * into - out * (1 / battery["discharge_efficiency"])
        model.addConstr(after - stored - level == 0)
        level, given = after, [*given, out - into]
    return given


def _unit(model, group, steps, reserves):
    """In each step: the power drawn, that of the stack, and the shares by (reserve, side)."""
    rated_mw, was_on, stops = group["rated_mw"], int(group["initial_state"] != "idle"), []
    for _ in steps:
        on, making, mw = model.addBinary(), model.addBinary(), model.addVariable(0, rated_mw)
        start, stop = model.addVariable(0, 1, -group["start_cost"]), model.addVariable(0, 1)
        stops.append(stop)
        model.addConstr(on - was_on - start + stop == 0)
        model.addConstr(on + model.qsum(stops[-max(group["min_idle_hours"], 1) :]) <= 1)
        model.addConstr(making <= on)
        shares = {
            (k, side): model.addVariable() for k, r in enumerate(reserves) for side in _sides(r)
        }

        def held(side, seconds=np.inf, shares=shares):
            quick = (k for k, own in enumerate(reserves) if own["activation_seconds"] <= seconds)
            return model.qsum([shares[k, side] for k in quick if (k, side) in shares])

        model.addConstr(mw + held("down") <= rated_mw * making)
        model.addConstr(mw - held("up") >= rated_mw * group["load_percent"][0] / 100 * making)
        for number, side in shares:
            seconds = reserves[number]["activation_seconds"]
            model.addConstr(held(side, seconds) <= group["response_mw_per_s"] * seconds)
        was_on = on
        yield mw + group["auxiliary_mw"] * on + group["standby_mw"] * (on - making), mw, shares
