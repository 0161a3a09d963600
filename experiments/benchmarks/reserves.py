"""22 alkaline units that sell FCR and mFRR in West Denmark, against none and fixed headroom.

Fixed headroom is that of the literature: from the steady least load to the rectifier's limit. It
is offered on a schedule that was planned with that least load, and on the true temperatures.
"""

from dataclasses import replace
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.framework.journal import Row
from experiments.framework.markets import danish_prices
from experiments.framework.study import Settings, Study, effort_of, finished
from plants.dispatch.flows import dispatch
from plants.methods.dp.recovery.shares import shared_out
from plants.replay.calls import CALL_LIMITS
from plants.replay.verdict import Replay, judge
from plants.units import balances, stack
from plants.units.unit import PRODUCTION, Fleet

_DAYS, _APART_DAYS, _UNITS = 30, 24, 22
_FIRST = datetime(2021, 1, 25, tzinfo=ZoneInfo("Europe/Copenhagen"))
# A call that breaks one of these is unsafe. The others are ramps.
_SAFETY = ("call_hto", "call_voltage", "call_temperature")


def run(study: Study) -> pd.DataFrame:
    table = study.measure(_day, [{"day": day} for day in range(1 if study.quick else _DAYS)])
    sums, selling = table.sum(), table[table["sold_steps"] > 0]
    study.note(
        f"{sums['verified']:.0f} of {len(table)} days verified; median gap "
        f"{100 * table['gap'].median():.3f}%, worst {100 * table['gap'].max():.2f}%; median time "
        f"{table['seconds'].median():.1f} s against {table['plain_seconds'].median():.1f} s, and "
        f"{sums['seconds']:.0f} s against {sums['plain_seconds']:.0f} s in all"
    )
    study.note(f"{len(selling)} days with bids: median gap {100 * selling['gap'].median():.3f}%")
    study.note(
        f"profit {sums['profit']:,.0f}; without reserves {sums['plain_profit']:,.0f}; with the "
        f"steady least load {sums['steady_profit']:,.0f}; claimed by fixed headroom "
        f"{sums['fixed_profit']:,.0f}"
    )
    study.note(
        f"of {sums['fixed_steps']:.0f} steps with fixed headroom, a call breaks a limit in "
        f"{sums['broken_steps']:.0f} on {(table['broken_steps'] > 0).sum()} days, and one of "
        f"safety in {sums['unsafe_steps']:.0f} on {(table['unsafe_steps'] > 0).sum()} days"
    )
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    gains, gaps = figure.subplots(1, 2)
    gains.bar(table["day"], table["profit"] - table["plain_profit"])
    gains.set(xlabel="day", ylabel="gain from reserves")
    gaps.scatter(table["seconds"], 100 * table["gap"])
    gaps.set(xlabel="seconds", ylabel="gap (%)")


def _tables(settings: Settings, day: int) -> dict[str, Any]:
    start, units = _FIRST + timedelta(days=_APART_DAYS * day), 2 if settings.quick else _UNITS
    prices = danish_prices(settings, "dk1_2021_2022", start, 25)
    fcr = {"name": "fcr", "direction": "both", "block_hours": 4, "endurance_minutes": 30}
    mfrr = {"name": "mfrr", "direction": "up", "block_hours": 1, "endurance_minutes": 60}
    return {
        "horizon": {"start": start, "step_minutes": 15, "steps": 8 if settings.quick else 96},
        "grid": {"import_limit_mw": 6.5 * units, "buy_price_per_mwh": prices["day_ahead_eur_mwh"]},
        "hydrogen": {"price_per_kg": 5.0},
        "reserve": [
            fcr | {"price_per_mw_h": prices["fcr_eur_mw_h"], "min_bid_mw": 1.0},
            mfrr | {"price_per_mw_h": prices["mfrr_up_eur_mw_h"], "min_bid_mw": 1.0},
        ],
        "electrolyzer": {
            "model": "alkaline-5mw",
            "count": units,
            "voltage_factor": {"from": 0.975, "to": 1.025},
        },
    }


def _day(settings: Settings, day: int) -> Row:
    tables, effort = _tables(settings, day), effort_of(settings)
    steady = tables | {"electrolyzer": tables["electrolyzer"] | {"hto_dynamics": False}}
    plain, ours, limited = (
        finished(plants.solve(plants.build_case(**own), effort=effort))
        for own in (tables | {"reserve": None}, tables, steady)
    )
    fixed = _with_fixed_headroom(ours.case, limited.replay)
    broken = {
        name: (fixed.excess[name] > own.tolerance).any(axis=0) for name, own in CALL_LIMITS.items()
    }
    return {
        "profit": ours.profit, "gap": ours.gap, "seconds": ours.seconds,
        "verified": plants.verify(ours.case, ours.schedule).passed,
        "sold_steps": _sold_steps(ours.replay),
        "plain_profit": plain.profit, "plain_seconds": plain.seconds,
        "steady_profit": limited.profit, "fixed_profit": fixed.verdict.profit,
        "fixed_steps": _sold_steps(fixed),
        "broken_steps": int(np.any(list(broken.values()), axis=0).sum()),
        "unsafe_steps": int(np.any([broken[name] for name in _SAFETY], axis=0).sum()),
    }  # fmt: skip


def _sold_steps(outcome: Replay) -> int:
    return int((outcome.flows["reserve0"] + outcome.flows["reserve1"] > 1e-6).sum())


def _with_fixed_headroom(case: plants.Case, planned: Replay) -> Replay:
    fleet, points = Fleet(case.units), planned.set_points
    steady = Fleet([unit.model_copy(update={"hto_dynamics": False}) for unit in case.units])
    ones = np.ones(fleet.shape)
    least_mw = stack.power_at_flow_mw(
        fleet, ones * balances.least_flow_nm3_h(steady), ones * fleet.fixed_temperature_c
    )
    sides_mw = fleet.rectifier_limit_mw - points.stack_mw, (points.stack_mw - least_mw).clip(0)
    room_mw = np.array(
        [sides_mw[tier.up] * (points.state == PRODUCTION) for tier in case.site.rows.tiers]
    )
    totals = planned.power_mw.sum(axis=0), planned.trace.hydrogen_nm3_h.sum(axis=0)
    flows = dispatch(case, *totals, room_mw=room_mw.sum(axis=1))
    return judge(
        case,
        replace(points, shares_mw=shared_out(case, planned.trace, room_mw, flows)[0]),
        planned.trace,
        flows,
    )
