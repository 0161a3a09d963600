"""Seeded sites with full dynamics, whose firm demand a known schedule can meet.

Each site first makes all that it can for a customer who takes any amount. A share of what that
schedule delivered, from 50 to 99.5%, is then owed firmly, with nothing to gain from more.
"""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, solve_serially
from plants.examples import profiles

_SITES = 200
_MODELS = ("alkaline-5mw",) * 4 + ("alkaline-1mw", "pem-1mw", "alkaline-module-10mw")


def run(study: Study) -> pd.DataFrame:
    jobs = [{"seed": seed} for seed in range(2 if study.quick else _SITES)]
    table = study.measure(_solve_site, jobs, parallel=True)
    study.note(
        f"{table['kept'].sum()} of {len(table)} sites got a schedule, {table['off_grid'].sum()} of "
        f"them off the grid; median {table['seconds'].median():.1f} s, "
        f"worst {table['seconds'].max():.0f} s"
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    for kept, group in table.groupby("kept"):
        axes.scatter(
            100 * group["share"], group["seconds"], s=9, label="kept" if kept else "missed"
        )
    axes.set(xlabel="demand (% of the known schedule's)", ylabel="seconds", yscale="log")
    axes.legend()


def site_with_demand(seed: int) -> tuple[dict[str, Any], float]:
    """The tables of a site, and the share of the known schedule's deliveries that it owes."""
    random = np.random.default_rng([seed, 12])

    def pick(*options: Any) -> Any:
        return options[random.integers(len(options))]

    minutes, count, size_mw = pick(15, 30, 60, 60), pick(1, 2, 3, 4, 6, 8), pick(1, 5, 5, 10)
    steps, plant_mw = 24 * 60 // minutes, count * size_mw
    shape = pick(profiles.pv_pu, profiles.wind_pu)(steps, minutes, seed)
    group = {"model": pick(*_MODELS), "count": count, "rated_mw": size_mw}
    group |= pick({}, {"voltage_factor": {"from": 0.98, "to": 1.02}})
    supply_mw = (shape * plant_mw * pick(0.7, 1.4, 2.5)).round(2)
    tables: dict[str, Any] = {
        "horizon": {"start": "2025-06-02T00:00:00Z", "step_minutes": minutes, "steps": steps},
        "supply": {"available_mw": supply_mw, "price_per_mwh": pick(0, 0, 30)},
        "hydrogen": {"sales_limit_kg_h": 0},
        "electrolyzer": group,
    }
    if random.random() < 0.4:
        prices = profiles.price_per_mwh(steps, minutes, seed).round()
        tables["grid"] = {"import_limit_mw": plant_mw * pick(0.2, 0.5), "buy_price_per_mwh": prices}
    full_kg_h, form = 20 * plant_mw, pick("rate", "flat", "flat", "total")
    if form == "flat" or random.random() < 0.5:
        tank_kg = full_kg_h * (24 if form == "flat" else pick(1, 4))
        tables["storage"] = {"capacity_kg": tank_kg, "initial_kg": tank_kg / 2}
        tables["storage"]["compression_kwh_per_kg"] = pick(0, 1.5)
    share = pick(0.5, 0.9, 0.99, 0.995, 0.995, random.uniform(0.5, 0.995), random.uniform(0.5, 1))
    share, price = min(share, 0.995), pick(0, 6)
    # A flat rate needs the tank all day, so the known schedule compresses all that it makes.
    taker = {"total_kg": 48 * full_kg_h, "price_per_kg": 50, "shortfall_price_per_kg": 0}
    first = tables | {"demand": taker}
    if form == "flat":
        first = tables | {"final_value": {"hydrogen_per_kg": 50}}
        first["storage"] = tables["storage"] | {"initial_kg": 0}
    known = solve_serially(plants.build_case(**first), effort=0.2).plant
    delivered_nm3_h = known["hydrogen_nm3_h" if form == "flat" else "delivered_nm3_h"].clip(0)
    owed = {
        "rate": {"rate_nm3_h": share * delivered_nm3_h.to_numpy()},
        "flat": {"rate_nm3_h": share * delivered_nm3_h.mean()},
        "total": {"total_nm3": share * delivered_nm3_h.sum() * minutes / 60},
    }[form]
    if form == "rate":
        # With nowhere else to go, a share of a low load could be under the least that is safe.
        tables["hydrogen"] = {"price_per_kg": 0}
    return tables | {"demand": owed | {"price_per_kg": price}}, share


def _solve_site(settings: Settings, seed: int) -> Row:
    tables, share = site_with_demand(seed)
    row = {"share": share, "off_grid": "grid" not in tables}
    try:
        result = solve_serially(plants.build_case(**tables))
    except plants.NoScheduleError as error:
        seconds = error.partial.seconds if error.partial else np.nan
        return row | {"kept": False, "seconds": seconds, "message": str(error)}
    return row | {"kept": True, "seconds": result.seconds, "message": ""}
