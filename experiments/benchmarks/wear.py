"""What it gains to price wear, over a rolled year in which the stacks age either way."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import decomp
import plants
from experiments.benchmarks.hourly_year import year_tables
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished
from plants.units.unit import PRODUCTION

_REPLACEMENT_COST, _EFFORT = 1.25e6, 0.2
_LAWS = {
    "mild": {"wear_uv_per_h": 3.2, "wear_load_exponent": 1.5, "wear_uv_per_cycle": 2.0},
    "harsh": {
        "wear_uv_per_h": 5.0,
        "wear_load_exponent": 2.0,
        "wear_activation_j_per_mol": 55e3,
        "wear_uv_per_cycle": 30.0,
    },
}
_PLANTS = (("market", "mild"), ("market", "harsh"), ("wind", "harsh"))


def run(study: Study) -> pd.DataFrame:
    jobs = [
        {"supply": supply, "law": law, "priced": priced}
        for supply, law in _PLANTS[-1 if study.quick else 0 :]
        for priced in (False, True)
    ]
    table = study.measure(_year, jobs, parallel=True)
    for row in table.to_dict("records"):
        study.note(
            f"{row['supply']}, {row['law']}, {'priced' if row['priced'] else 'ignored'}: profit "
            f"{row['profit']:,.0f} after wear of {row['wear_mv']:.1f} mV; {row['hours']:,} h at "
            f"{row['load_mw']:.2f} MW and {row['celsius']:.0f} °C, in {row['runs']} runs"
        )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    named = table.assign(plant=table["supply"] + ", " + table["law"])
    named["priced"] = named["priced"].map({True: "priced", False: "ignored"})
    for axes, column in zip(figure.subplots(1, 2), ("profit", "wear_mv"), strict=True):
        grouped_bars(axes, named.pivot(index="plant", columns="priced", values=column), column)


def _year(settings: Settings, supply: str, law: str, priced: bool) -> Row:
    tables = year_tables(settings, supply)
    tables["electrolyzer"] |= _LAWS[law]
    free = plants.build_case(**tables)
    tables["electrolyzer"]["stack_replacement_cost"] = _REPLACEMENT_COST
    paid = plants.build_case(**tables)
    executor = decomp.SerialExecutor()
    result = finished(plants.roll(paid if priced else free, effort=_EFFORT, executor=executor))
    points, trace = result.replay.set_points, result.replay.trace
    making = points.state[0] == PRODUCTION
    return {
        "profit": plants.verify(paid, result.schedule).profit,
        "wear_mv": 1e-3 * trace.end_wear_uv[0, -1],
        "hours": int(making.sum()),
        "runs": int((np.diff(np.r_[0, making]) > 0).sum()),
        "load_mw": points.stack_mw.sum() / max(making.sum(), 1),
        "celsius": trace.end_c[0] @ making / max(making.sum(), 1),
    }
