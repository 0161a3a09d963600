"""The three methods side by side: small plants given minutes, large ones 100 times the dp time."""

import pandas as pd

import plants
from experiments.study import Settings, referee

_SMALL, _LARGE = ("pv-4", "wind-4"), ("pv-22", "wind-22")
_SMALL_LIMIT_S, _LARGE_FACTOR = 300.0, 100


def run(settings: Settings) -> pd.DataFrame:
    rows = []
    for name in _SMALL[:1] if settings.quick else (*_SMALL, *_LARGE):
        case_file = settings.reference and settings.reference / "cases" / f"{name}.toml"
        case = plants.load_case(case_file) if case_file else plants.load_example(name)
        dp = sorted((plants.solve(case) for _ in range(3)), key=lambda result: result.seconds)[1]
        limit_s = _SMALL_LIMIT_S if name in _SMALL else _LARGE_FACTOR * dp.seconds
        limit_s = 5.0 if settings.quick else limit_s
        others = (
            plants.solve(case, method=m, time_limit_s=limit_s) for m in ("milp", "monolithic")
        )
        for result in (dp, *others):
            keys = ("method", "status", "profit", "model_profit", "bound", "seconds")
            row = {"case": name, **{key: getattr(result, key) for key in keys}}
            row |= {
                "profit_ratio": result.profit / dp.profit,
                "time_ratio": result.seconds / dp.seconds,
            }
            if settings.reference and case_file:
                row["accepted"] = not referee(settings.reference, case_file, result)["broken"]
            print(*(f"{x:.5g}" if isinstance(x, float) else x for x in row.values()), flush=True)
            rows.append(row | dict(result.repair or {}))
    return pd.DataFrame(rows)
