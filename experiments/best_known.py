"""The reference cases against their best-known profits, as scored by the referee."""

import json

import pandas as pd

import plants
from experiments.study import Settings, referee, shortfall_percent


def run(settings: Settings) -> pd.DataFrame | None:
    if settings.reference is None:
        print("skipped: it needs --reference")
        return None
    folder, rows = settings.reference / "cases", []
    known = json.loads((folder / "best-known.json").read_text())
    for name in ["pv-4"] if settings.quick else known:
        case_file = folder / f"{name}.toml"
        result = plants.solve(plants.load_case(case_file))
        scored = referee(settings.reference, case_file, result)
        best = known[name].get("best_profit", float("nan"))
        rows.append(
            {
                "case": name,
                "accepted": not scored["broken"],
                "profit": result.profit,
                "referee_profit": scored["profit"],
                "best_known": best,
                "shortfall_percent": shortfall_percent(scored["profit"], best),
                "gap_percent": 100 * (result.gap or 0.0),
                "seconds": result.seconds,
            }
        )
    table = pd.DataFrame(rows)
    print(table.round(4).to_string(index=False))
    print(f"mean shortfall {table['shortfall_percent'].mean():.4f}%")
    return table
