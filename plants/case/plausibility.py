"""Refuse units whose parameters are each in range but together describe nothing that works."""

from typing import Any

import numpy as np

from plants.case.case import Case
from plants.errors import InputError
from plants.units import balances, stack
from plants.units.unit import PRODUCTION, Fleet

# A step's mean temperature stands for the whole step, which fails if heat is lost much faster.
_MOST_TIME_CONSTANTS_PER_STEP = 10


def check_physics(case: Case) -> None:
    """Raise an `InputError` that names the first unit that cannot work, and the keys to check."""

    def require(holds: Any, problem: str) -> None:
        holds = np.broadcast_to(holds, (len(case.units), *np.shape(holds)[1:]))
        failing = ~holds.reshape(len(case.units), -1).all(axis=1)
        if failing.any():
            raise InputError(f"unit {case.names[failing.argmax()]!r}: {problem}")

    fleet, hours = Fleet(case.units, dimensions=3), case.horizon.step_hours
    require(
        (fleet.hydrogen_sign > 0) | case.site.couples_hydrogen,
        "a fuel cell needs hydrogen from the site; add a [storage], or to feed it from the other "
        "units set hydrogen.sales_limit_kg_h",
    )
    ones = np.ones((len(case.units), 1, 1))
    temperatures_c = ones * balances.working_temperatures_c(fleet, 7)
    hottest_c = temperatures_c[..., -1:]
    with np.errstate(all="ignore"):
        try:
            full = stack.density_at_power(fleet, 2 * fleet.rectifier_limit_mw, temperatures_c)
        except NotImplementedError as error:
            raise InputError(f"model: {error}") from None
        curve = stack.operating_point(
            fleet, full * np.linspace(0.01, 1, 8)[:, None], temperatures_c
        )
        # The voltage of a fuel cell falls, and a model that sets its temperature may let it dip.
        excused = (fleet.hydrogen_sign < 0) | (np.isfinite(curve.held_c) * ones)[:, :1].astype(bool)
        require(
            ((np.diff(curve.voltage_v, axis=1) >= 0) | excused)
            & (np.diff(curve.stack_mw, axis=1) > 0)
            & (np.diff(curve.hydrogen_nm3_h, axis=1) > 0),
            "voltage and hydrogen do not rise with the current; check the cell's coefficients",
        )
        limit_mw = stack.power_limit_mw(fleet, hottest_c)
        top_mw = np.minimum(limit_mw, fleet.rectifier_limit_mw)
        top = stack.operating_point(
            fleet, stack.density_at_power(fleet, top_mw, hottest_c), hottest_c
        )
        top_flow, least_flow = top.hydrogen_nm3_h, balances.lowest_safe_flow_nm3_h(fleet)
        least_mw = stack.power_at_flow_mw(fleet, least_flow, hottest_c)
    require(
        limit_mw > 1e-3 * fleet.rectifier_limit_mw,
        "it reaches current_limit_a_m2 or cell_voltage_limit_v at almost no load; check those, "
        "voltage_margin_v, voltage_factor, cell_area_m2 and rectifier_limit_mw",
    )
    require(
        top.anodic_percent * ones < 0.97 * balances.planned_hto_percent(fleet),
        "its anodic hydrogen reaches hto_limit_percent, less any margin, even at full load; "
        "lower the pressure or the temperature, or use a thicker membrane",
    )
    least = "its least flow (min_flow_nm3_h, min_stack_mw, or a steady HTO at the limit)"
    require(least_flow < top_flow, f"{least} is above the most that it can make")
    require(
        least_flow < np.minimum(fleet.ramp_up_nm3_h_per_h, fleet.ramp_down_nm3_h_per_h) * hours,
        f"{least} is more than one step's ramp, so it could never start or stop; raise "
        "ramp_up_nm3_h_per_h and ramp_down_nm3_h_per_h, or use longer steps",
    )
    _, start_mw, stop_mw = balances.power_ramps_mw(fleet, hours)
    require(
        least_mw < 0.999 * np.minimum(start_mw, stop_mw),
        f"{least} takes more than a start or a stop allows, so it could never start or stop; raise "
        "start_limit_mw and stop_limit_mw",
    )
    if case.pins is not None:
        producing, most_mw = case.pins.least_state[:, None] == PRODUCTION, case.pins.most_stack_mw
        require(
            ~producing | (most_mw[:, None] >= (1 - 1e-6) * least_mw),
            f"it is pinned to production, but {least} takes more than the pin's max_stack_mw",
        )
    require(
        case.ambient_c[:, None] < np.where(fleet.thermal_dynamics, hottest_c, np.inf),
        "ambient_c reaches temperature_limit_c, less any margin; are both in °C?",
    )
    relaxation_per_s = balances.warming_k_per_mj(fleet) * balances.ambient_loss_mw_per_k(fleet)
    require(
        relaxation_per_s * 3600 * hours <= _MOST_TIME_CONSTANTS_PER_STEP,
        "heat_capacity_j_per_k times ambient_resistance_k_per_w is under a tenth of a step; check "
        "their units, or set thermal_dynamics = false",
    )
    require(
        balances.warming_k_per_mj(fleet) * balances.thermostat_gain_mw_per_k(fleet) <= 0.1,
        "thermostat_mw_per_k would settle the temperature in under 10 s; check its unit, or leave "
        "it out",
    )
