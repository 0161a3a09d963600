"""The plant as a unit-commitment model in PyPSA, with fixed limits and a part-load curve.

PyPSA has no standby, so a unit has three parts. Its committable auxiliaries carry the start cost
and the least idle time. Its committable rectifier can run only while they do, and carries the load
limits and ramps. Its stack carries the curve, which on a committable part would need binaries.
"""

import logging
import warnings
from typing import Any

import numpy as np

import plants
from experiments.control.protection import LoadPlan
from experiments.control.units import Curve, Units

_BREAKPOINTS = 6
_GAP = 1e-3


def commit(case: plants.Case, fixed_c: float, limit_s: float) -> tuple[LoadPlan, float]:
    """The plan that HiGHS finds on one thread for units that start idle, and its gap."""
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    names = list(case.names)

    def rectifiers_need_auxiliaries(network: Any, snapshots: Any) -> None:
        producing, on = (network.model[f"{kind}-status"] for kind in ("Link", "Generator"))
        network.model.add_constraints(producing <= on, name="standby")

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        network = _network(case, fixed_c)
        network.optimize(
            solver_name="highs",
            solver_options={"time_limit": limit_s, "mip_rel_gap": _GAP, "threads": 1},
            extra_functionality=rectifiers_need_auxiliaries,
            piecewise_options=[
                {"component": "Link", "attribute": "efficiency", "sign": "<=", "method": "lp"}
            ],
            log_to_console=False,
            progress=False,
        )
    on = network.generators_t.status[names].to_numpy().T > 0.5
    producing = network.links_t.status[names].to_numpy().T > 0.5
    stack_mw = np.where(producing, network.links_t.p0[names].to_numpy().T, 0.0)
    return LoadPlan(on, stack_mw), network.model.solver_model.getInfo().mip_gap


def _network(case: plants.Case, fixed_c: float) -> Any:
    """Hydrogen is counted in Nm³/h, so an efficiency is in Nm³ per MWh."""
    import pypsa

    units, horizon, network = Units(case), case.horizon, pypsa.Network()
    network.set_snapshots(range(horizon.steps))
    network.snapshot_weightings = network.snapshot_weightings * horizon.step_hours
    network.add("Bus", ["power", "hydrogen", *case.names])
    peak_mw, curves = case.available_mw.max() + 1.0, units.curves(fixed_c)
    supply = {"p_max_pu": case.available_mw / peak_mw, "marginal_cost": case.price_per_mwh}
    network.add("Generator", "supply", bus="power", p_nom=peak_mw, **supply)
    most_nm3_h = sum(curve.flow_nm3_h[-1] for curve in curves)
    sale = {"p_min_pu": -1.0, "p_max_pu": 0.0, "marginal_cost": case.hydrogen_price_per_nm3}
    network.add("Generator", "sale", bus="hydrogen", p_nom=most_nm3_h, **sale)

    parts = zip(case.names, case.units, curves, units.steady_least_flow_nm3_h(), strict=True)
    for name, unit, curve, least_nm3_h in parts:
        at_rest = {"committable": True, "up_time_before": 0}
        network.add(
            "Generator",
            name,
            bus="power",
            sign=-1,
            p_nom=unit.auxiliary_mw,
            p_min_pu=1.0,
            start_up_cost=unit.start_cost,
            min_down_time=horizon.steps_covering(unit.min_idle_hours),
            **at_rest,
        )
        limits = _limits(curve, least_nm3_h, unit.ramp_up_nm3_h_per_h * horizon.step_hours)
        network.add("Link", name, bus0="power", bus1=name, **at_rest, **limits)
        stack = {"p_nom": limits["p_nom"], "efficiency": _concave_efficiencies(curve)}
        network.add("Link", f"{name} stack", bus0=name, bus1="hydrogen", **stack)
    return network


def _limits(curve: Curve, least_nm3_h: float, rise_nm3_h: float) -> dict[str, float]:
    """PyPSA ramps power, so the limit on the flow is converted by the curve's mean slope."""
    most_mw, most_nm3_h = curve.stack_mw[-1], curve.flow_nm3_h[-1]
    least_load = curve.power_mw(least_nm3_h) / most_mw
    return {
        "p_nom": most_mw,
        "p_min_pu": least_load,
        "ramp_limit_start_up": curve.power_mw(rise_nm3_h) / most_mw,
        "ramp_limit_up": rise_nm3_h * (1 - least_load) / (most_nm3_h - least_nm3_h),
    }


def _concave_efficiencies(curve: Curve) -> dict[float, float]:
    """The curve's concave hull, by share of the most power. It leaves zero along the tangent."""
    tangent_nm3_h = curve.flow_nm3_h[1 + np.argmax(curve.flow_nm3_h[1:] / curve.stack_mw[1:])]
    flows_nm3_h = np.linspace(tangent_nm3_h, curve.flow_nm3_h[-1], _BREAKPOINTS)
    powers_mw = curve.power_mw(flows_nm3_h)
    return {0.0: 0.0} | dict(zip(powers_mw / powers_mw[-1], flows_nm3_h / powers_mw, strict=True))
