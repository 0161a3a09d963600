"""Small sites with scenarios, and the optimum of their bid by a MILP written from the manual."""

import highspy
import numpy as np
from builders import START
from market_optimum import _bids, _sides, _unit


def bid_site(seed):
    """The tables of a case with hourly steps."""
    random = np.random.default_rng([seed, 17])

    def pick(*options):
        return options[random.integers(len(options))]

    count, steps, kwh, mw = pick(2, 3, 5), pick(4, 8), pick(50, 62.5), pick(1, 2.5, 10)
    group = {"model": "data-sheet", "count": pick(1, 2, 3), "rated_mw": mw}
    group |= {"load_percent": [pick(10, 50), 100], "kwh_per_kg": [kwh, kwh]}
    group |= {"auxiliary_mw": mw * pick(0, 0.02), "standby_mw": mw * 0.02}
    group |= {"start_cost": mw * pick(0, 20), "min_idle_hours": pick(0, 2)}
    group |= {"response_mw_per_s": mw * pick(0.01, 1), "initial_state": pick("idle", "standby")}
    mw *= group["count"]
    prices = 5.0 * random.integers(2, 26, steps) + pick(0, 10) * random.integers(
        -3, 4, (count, steps)
    )
    grid = {"import_limit_mw": mw * pick(0.5, 2), "export_limit_mw": mw * pick(0, 2)}
    grid |= {"tariff_per_mwh": pick(0, 10)}
    for key, more in (("buy", 0), ("short", pick(5, 30, 200)), ("long", -pick(5, 30))):
        grid[f"{key}_price_per_mwh"] = {"scenarios": prices + more}
    reserve = {"name": "r", "direction": pick("up", "both"), "block_hours": pick(1, 4)}
    reserve |= {"price_per_mw_h": 5.0 * random.integers(0, 9, steps), "activation_seconds": 30}
    odds = random.integers(1, 4, count)
    bid = {"probabilities": odds / odds.sum(), "quantity_tick_mw": pick(0, 0.1, 0.1)}
    bid |= {"risk_weight": pick(0, 0, 0.5, 1), "risk_confidence": pick(0.5, 0.9)}
    return {
        "horizon": {"start": START, "step_minutes": 60, "steps": steps},
        "supply": {"available_mw": {"scenarios": mw * random.uniform(0, 1.5, (count, steps))}},
        "grid": grid,
        "hydrogen": {"price_per_kg": pick(3, 6)},
        "electrolyzer": group,
        "bid": bid | {"period_minutes": pick(60, 120)},
    } | pick({}, {"reserve": [reserve | {"min_bid_mw": mw * pick(0, 0.2)}]})


def optimum(tables):
    """The most that the mean profit and its tail, weighted as asked, can be."""
    model, steps = highspy.Highs(), range(tables["horizon"]["steps"])
    model.silent()
    model.setOptionValue("mip_rel_gap", 1e-5)
    rules, grid, reserves = tables["bid"], tables["grid"], tables.get("reserve", [])
    buy, short, long = (grid[f"{k}_price_per_mwh"]["scenarios"] for k in ("buy", "short", "long"))
    group, offers = tables["electrolyzer"], [_bids(model, own, steps) for own in reserves]
    common = _take_objective(model)
    purchases = _purchases(model, rules, grid, buy)
    at_risk, objective = model.addVariable(-np.inf, np.inf), []
    for number, odds in enumerate(rules["probabilities"]):
        units = [list(_unit(model, group, steps, reserves)) for _ in range(group["count"])]
        profit = common + _take_objective(model)
        for step in steps:
            drawn, stack, shares = zip(*(unit[step] for unit in units), strict=True)
            wind = model.addVariable(0, tables["supply"]["available_mw"]["scenarios"][number, step])
            bought, sold = (
                model.addVariable(0, grid[f"{k}_limit_mw"]) for k in ("import", "export")
            )
            over, under, purchase = (
                model.addVariable(),
                model.addVariable(),
                purchases[number, step],
            )
            model.addConstr(wind + bought - sold - model.qsum(drawn) == 0)
            model.addConstr(bought - sold - purchase - over + under == 0)
            for own, offer in zip(reserves, offers, strict=True):
                for side in _sides(own):
                    model.addConstr(model.qsum([s[0, side] for s in shares]) == offer[step])
                    sign, way = (1, "import") if side == "down" else (-1, "export")
                    model.addConstr(sign * (bought - sold) + offer[step] <= grid[f"{way}_limit_mw"])
            per_mwh = tables["hydrogen"]["price_per_kg"] * 1000 / group["kwh_per_kg"][0]
            profit = profit + per_mwh * model.qsum(stack) - grid["tariff_per_mwh"] * bought
            profit = profit - buy[number, step] * purchase - short[number, step] * over
            profit = profit + long[number, step] * under
        model.addConstr((below := model.addVariable()) + profit - at_risk >= 0)
        tail = at_risk - below * (1 / (1 - rules["risk_confidence"]))
        objective.append(odds * ((1 - rules["risk_weight"]) * profit + rules["risk_weight"] * tail))
    model.maximize(model.qsum(objective))
    return model.getObjectiveValue()


def _take_objective(model):
    """What the variables so far earn, as an expression. They then earn nothing by themselves."""
    gains, earned = np.array(model.getLp().col_cost_), model.expr()
    for column in np.flatnonzero(gains).tolist():
        earned = earned + gains[column] * highspy.highs_var(column, model)
        model.changeColCost(column, 0.0)
    return earned


def _purchases(model, rules, grid, prices):
    """By (scenario, step)."""
    found, length, tick = {}, rules["period_minutes"] // 60, rules["quantity_tick_mw"]
    for first in range(0, prices.shape[1], length):
        means, cheaper = prices[:, first : first + length].mean(axis=1), None
        for price in np.unique(means):
            mw = model.addVariable(-grid["export_limit_mw"], grid["import_limit_mw"])
            if tick:
                model.addConstr(mw == tick * model.addIntegral(-1000, 1000))
            if cheaper is not None:
                model.addConstr(mw <= cheaper)
            cheaper = mw
            for number in np.flatnonzero(means == price):
                found |= {(number, first + later): mw for later in range(length)}
    return found
