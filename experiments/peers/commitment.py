"""The plant as a unit-commitment model in PyPSA, with fixed limits and a part-load curve.

Similar units are modules of one group, whose status counts those that are on. With a binary for
each of 22 units, HiGHS finds no schedule within a minute. PyPSA has no standby, so a group has two
committable parts: auxiliaries, which carry the start cost, and stacks that need them.
"""

import logging
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

import plants
from decomp.problem import Array
from experiments.control.protection import LoadPlan
from experiments.control.units import Curve, Units

_GROUPS, _SEGMENTS = 4, 5
_GAP = 1e-3


def commit(case: plants.Case, fixed_c: float, limit_s: float) -> tuple[LoadPlan, float]:
    """The plan that HiGHS finds on one thread, and its gap.

    The units must start idle, and be listed from the most efficient to the least.
    """
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    units = Units(case)
    groups = np.array_split(np.arange(units.count), min(_GROUPS, units.count))
    names = [f"group {number}" for number in range(len(groups))]
    rest_steps = case.horizon.steps_covering(units.parameter("min_idle_hours").max())
    curves, least_nm3_h = units.curves(fixed_c), units.steady_least_flow_nm3_h()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        network, middles = _site(case), [group[group.size // 2] for group in groups]
        for name, group, middle in zip(names, groups, middles, strict=True):
            _add_group(network, name, group.size, case, middle, curves[middle], least_nm3_h[middle])
        model = network.optimize.create_model()
        for name, group, middle in zip(names, groups, middles, strict=True):
            _add_rules(model, name, group.size, curves[middle], rest_steps)
        options = {"time_limit": limit_s, "mip_rel_gap": _GAP, "threads": 1}
        network.optimize.solve_model(
            solver_name="highs", solver_options=options, log_to_console=False, progress=False
        )
    on, stacks = network.generators_t.status, network.links_t
    parts = [
        share_out(group.size, rest_steps, on[name], stacks.status[name], stacks.p0[name])
        for name, group in zip(names, groups, strict=True)
    ]
    plan = LoadPlan(*map(np.concatenate, zip(*parts, strict=True)))
    return plan, model.solver_model.getInfo().mip_gap


def _site(case: plants.Case) -> Any:
    import pypsa

    network, peak_mw = pypsa.Network(), case.available_mw.max() + 1.0
    network.set_snapshots(range(case.horizon.steps))
    network.snapshot_weightings = network.snapshot_weightings * case.horizon.step_hours
    network.add("Bus", "power")
    supply = {"p_max_pu": case.available_mw / peak_mw, "marginal_cost": case.price_per_mwh}
    network.add("Generator", "supply", bus="power", p_nom=peak_mw, **supply)
    return network


def _add_group(
    network: Any,
    name: str,
    count: int,
    case: plants.Case,
    like: int,
    curve: Curve,
    least_nm3_h: float,
) -> None:
    """So many units like one of the case. Their own bus carries hydrogen, in Nm³/h."""
    unit, most_mw, most_nm3_h = case.units[like], curve.stack_mw[-1], curve.flow_nm3_h[-1]
    at_rest = {"committable": True, "up_time_before": 0}
    network.add("Bus", name)
    network.add(
        "Generator",
        name,
        bus="power",
        sign=-1,
        p_nom=count * unit.auxiliary_mw,
        p_nom_mod=unit.auxiliary_mw,
        p_min_pu=1.0,
        start_up_cost=unit.start_cost,
        **at_rest,
    )
    # PyPSA ramps power, as a share of the whole group's. The curve's mean slope converts the flow.
    rise_nm3_h = unit.ramp_up_nm3_h_per_h * case.horizon.step_hours
    least_load = curve.power_mw(least_nm3_h) / most_mw
    peak_nm3_per_mwh = np.max(curve.flow_nm3_h[1:] / curve.stack_mw[1:])
    network.add(
        "Link",
        name,
        bus0="power",
        bus1=name,
        efficiency=peak_nm3_per_mwh,
        p_nom=count * most_mw,
        p_nom_mod=most_mw,
        p_min_pu=least_load,
        ramp_limit_start_up=curve.power_mw(rise_nm3_h) / most_mw / count,
        ramp_limit_up=rise_nm3_h * (1 - least_load) / (most_nm3_h - least_nm3_h) / count,
        **at_rest,
    )
    sink = {"bus": name, "sign": -1, "p_nom": count * most_mw * peak_nm3_per_mwh}
    network.add("Generator", f"{name} sale", marginal_cost=-case.hydrogen_price_per_nm3, **sink)
    network.add("Generator", f"{name} loss", **sink)


def _add_rules(model: Any, name: str, count: int, curve: Curve, rest_steps: int) -> None:
    """Standby; and the least idle time and the curve, as PyPSA's own do not count modules."""

    def variable(kind: str, suffix: str = "") -> Any:
        return model[kind].sel(name=name + suffix, drop=True)

    on, producing = variable("Generator-status"), variable("Link-status")
    model.add_constraints(producing <= on, name=f"{name} standby")
    resting = variable("Generator-shut_down").rolling(snapshot=max(rest_steps, 1), min_periods=1)
    model.add_constraints(on + resting.sum() <= count, name=f"{name} rest")

    # The curve is concave above its most efficient load.
    tangent_mw = curve.stack_mw[1 + np.argmax(curve.flow_nm3_h[1:] / curve.stack_mw[1:])]
    powers_mw = np.linspace(tangent_mw, curve.stack_mw[-1], _SEGMENTS + 1)
    flows_nm3_h = np.interp(powers_mw, *curve)
    for segment, slope in enumerate(np.diff(flows_nm3_h) / np.diff(powers_mw)):
        intercept_nm3_h = flows_nm3_h[segment] - slope * powers_mw[segment]
        most = slope * variable("Link-p") + intercept_nm3_h * producing
        model.add_constraints(variable("Generator-p", " sale") <= most, name=f"{name} {segment}")


def share_out(
    count: int, rest_steps: int, on_counts: Any, producing_counts: Any, total_mw: Any
) -> tuple[NDArray[np.bool_], Array]:
    """From a group's counts to its units. The first that are free start, and the last stop."""
    on, stack_mw = np.zeros((count, len(total_mw)), bool), np.zeros((count, len(total_mw)))
    running, free_from = np.zeros(count, bool), np.zeros(count, int)
    for step, (wanted, producing) in enumerate(
        np.rint([on_counts, producing_counts]).T.astype(int)
    ):
        stopping = np.flatnonzero(running)[wanted:]
        running[stopping], free_from[stopping] = False, step + rest_steps
        running[np.flatnonzero(~running & (free_from <= step))[: wanted - running.sum()]] = True
        on[:, step] = running
        stack_mw[np.flatnonzero(running)[:producing], step] = total_mw[step] / max(producing, 1)
    return on, stack_mw
