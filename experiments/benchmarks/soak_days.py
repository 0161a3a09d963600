"""Random plant-days for the soak study, as the tables of `plants.build_case`.

People type round numbers, and those make limits bind exactly, so half of the days have only such.
"""

from datetime import UTC, datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from plants.arrays import Array
from plants.examples import profiles
from plants.units.presets import PRESETS
from plants.units.stack import KG_PER_NM3

Table = dict[str, Any]

_FUEL_CELL = "fuel-cell-100kw"
_ELECTROLYZERS = [model for model in PRESETS if model != _FUEL_CELL]
# Short steps cost the most, so they come less often.
_STEP_MINUTES = (5, 7, 10, 12, *[15] * 4, 20, 25, *[30] * 6, 45, 50, *[60] * 22)
# Among them are days of 23 and 25 hours, a Sunday, a month's end and a zone off the full hour.
_DAYS = (
    ("2025-06-02", "UTC"),
    ("2025-01-31", "Asia/Kolkata"),
    ("2025-03-30", "Europe/Berlin"),
    ("2025-10-26", "Europe/Berlin"),
    ("2025-09-07", "America/Santiago"),
)
_KG_PER_MWH = 18
# The keys that decide which further ones have an effect.
_FIXED_KEYS = ("rated_mw", "thermal_dynamics", "load_percent", "kwh_per_kg")


def plant_day(seed: int) -> Table:
    """The same seed always gives the same day."""
    return _Day(seed).tables()


class _Day:
    def __init__(self, seed: int) -> None:
        self._random = np.random.default_rng([seed, 18])
        self._round = self._chance(0.5)
        self._minutes = self._pick(*_STEP_MINUTES)
        day, zone = self._pick(*_DAYS)
        midnight = datetime.fromisoformat(day).replace(tzinfo=ZoneInfo(zone))
        late = timedelta(hours=self._pick(0, 0, 0, 6, 13))
        self._zone, self._start = zone, midnight.astimezone(UTC) + late
        self._steps = self._pick(23, 24, 24, 24, 25) * 60 // self._minutes
        self._size_mw, self._plant_mw = self._pick(0.1, 1, 1, 5, 5, 10), 0.0

    def tables(self) -> Table:
        has_grid, has_tank = self._chance(0.6), self._chance(0.4)
        models = [self._pick(*_ELECTROLYZERS) for _ in range(1 + self._chance(0.12))]
        models += [_FUEL_CELL] * (has_tank and self._chance(0.15))
        horizon = {"start": self._start, "step_minutes": self._minutes, "steps": self._steps}
        tables: Table = {"horizon": horizon | {"timezone": self._zone}}
        has_reserves = has_grid and self._chance(0.25 if self._minutes >= 30 else 0.1)
        tables["electrolyzer"] = [self._group(model, has_grid, has_reserves) for model in models]
        if supplies := self._pick(0, 1, 1, 2) if has_grid else self._pick(1, 1, 2):
            tables["supply"] = [self._supply(has_grid) for _ in range(supplies)]
        if has_grid:
            tables["grid"] = self._grid()
        if has_tank:
            tables["storage"] = self._storage()
        if demands := self._pick(0, 0, 0, 1, 1, 2):
            tables["demand"] = [self._demand(has_grid) for _ in range(demands)]
        if has_reserves:
            tables["reserve"] = [self._reserve(f"r{n}") for n in range(self._pick(1, 1, 2))]
        if self._chance(0.2):
            tables["battery"] = self._battery()
        if supplies and self._chance(0.15):
            tables["matching"] = {"period": self._pick("hour", "month")}
            tables["matching"] |= self._some(0.5, min_share=self._pick(0.5, 0.9, 1))
        tables["hydrogen"] = {"price_per_kg": self._amount(2, 4, 5, 8)}
        tables["hydrogen"] |= self._some(0.2, sales_limit_kg_h=self._kg_h(0, 0.25, 0.5, 1))
        tables["site"] = self._some(0.4, ambient_c=self._pick(-10, 5, 35, self._swing(12, 10)))
        tables["site"] |= self._some(0.1 * bool(supplies), min_renewable_share=self._pick(0.5, 1))
        tables["site"] |= self._some(0.2 * has_grid, base_load_mw=self._mw(0.01, 0.05))
        tables["final_value"] = self._some(0.1, heat_per_mwh=20, start_share=0.5)
        tables["final_value"] |= self._some(0.2 * has_tank, hydrogen_per_kg=self._amount(3, 5))
        return tables

    def _pick(self, *options: Any) -> Any:
        return options[self._random.integers(len(options))]

    def _chance(self, share: float) -> bool:
        return bool(self._random.random() < share)

    def _some(self, share: float, **keys: Any) -> Table:
        """Each of the keys with this probability."""
        return {key: value for key, value in keys.items() if self._chance(share)}

    def _amount(self, *options: float) -> float:
        return self._pick(*options) * (1 if self._round else self._random.uniform(0.8, 1.2))

    def _mw(self, *shares: float) -> float:
        return self._plant_mw * self._amount(*shares)

    def _kg_h(self, *shares: float) -> float:
        return _KG_PER_MWH * self._mw(*shares)

    def _swing(self, mean: float, amplitude: float) -> Array:
        return mean - amplitude * np.cos(np.linspace(0, 2 * np.pi, self._steps))

    def _profile(self, shape: Any, grain: float) -> Array:
        values = shape(self._steps, self._minutes, int(self._random.integers(2**31)))
        return grain * np.round(values / grain) if self._round else values

    def _price_per_mwh(self) -> Array | float:
        spot = self._profile(profiles.price_per_mwh, 10)
        return self._pick(spot, spot, spot - 50, self._amount(0, 30, 60, 100))

    def _span(self) -> Table:
        first = int(self._random.integers(self._steps // 4, self._steps))
        start = self._start + timedelta(minutes=first * self._minutes + self._pick(0, 0, 2))
        return {"unit": 1, "start": start, "end": start + timedelta(hours=self._pick(1, 2, 6))}

    def _group(self, model: str, has_grid: bool, has_reserves: bool) -> Table:
        count = self._pick(1, 1, 2, 2, 3) if self._minutes >= 15 else self._pick(1, 1, 2)
        group: Table = {"model": model, "count": count, "rated_mw": self._size_mw}
        self._plant_mw += count * self._size_mw * (model != _FUEL_CELL)
        if model == "data-sheet":
            group["load_percent"] = [self._pick(5, 10, 20, 40), 60, 100]
            group["kwh_per_kg"] = self._pick([50, 50, 50], [58, 52, 55], [49, 52, 56])
        elif model == "pem-1.5mw":
            group |= self._some(0.2, thermal_dynamics=True)
        elif model == "alkaline-module-10mw":
            # Its ramp has to reach the least load within a step.
            group |= self._some(0.5, power_ramp_mw_per_h=self._size_mw * 60 / self._minutes)
        else:
            group |= self._some(0.1, thermal_dynamics=False)
        group |= self._some(0.4, voltage_factor={"from": 0.98, "to": 1.03})
        group |= self._some(
            0.15,
            start_cost=self._size_mw * self._amount(0, 20, 100),
            standby_mw=self._size_mw * self._amount(0.01, 0.02),
            start_energy_mwh=self._size_mw * self._amount(0.01),
            min_idle_hours=self._pick(0, 1, 3),
            start_up_hours=self._pick(0.25, 1),
        )
        if has_reserves:
            group["response_mw_per_s"] = self._size_mw * self._amount(0.001, 0.01, 0.1)
        unit = PRESETS[model].unit(**{k: v for k, v in group.items() if k in _FIXED_KEYS})
        group |= self._start_state(unit, has_grid)
        if self._chance(0.35):
            group |= self._rules(unit, has_grid)
        if model != _FUEL_CELL and self._chance(0.2):
            group |= self._wear()
        pin = self._pick(
            {"state": "idle"},
            {"max_stack_mw": self._size_mw * self._amount(0, 0.5)},
            {"state": self._pick("standby", "production") if has_grid else "idle"},
        )
        return group | self._pick(
            *[{}] * 6, {"outages": [self._span()]}, {"pins": [self._span() | pin]}
        )

    def _start_state(self, unit: Any, has_grid: bool) -> Table:
        keys = {"initial_state": self._pick("idle", "idle", "standby", "production")}
        if keys["initial_state"] == "production":
            keys["initial_stack_mw"] = self._size_mw * self._amount(0.4, 0.6)
        keys |= self._some(0.2, initial_state_hours=self._pick(0, 0.5))
        if unit.thermal_dynamics:
            hot_c = unit.temperature_limit_c
            keys |= self._some(0.5, initial_temperature_c=self._pick(30, 50, hot_c - 5, hot_c))
        if unit.crossover_mol_s:
            keys |= self._some(0.3, initial_hto_percent=self._pick(0.5, 1.5, 2))
        return keys

    def _rules(self, unit: Any, has_grid: bool) -> Table:
        keys = self._some(
            0.25,
            min_run_hours=self._pick(1, 2),
            max_starts_per_day=self._pick(1, 2),
            max_production_starts_per_day=self._pick(1, 3),
            production_start_cost=self._size_mw * self._amount(10, 50),
            move_cost_per_mw=self._amount(1, 5),
            start_limit_mw=self._size_mw * self._amount(0.6, 0.7),
            stop_limit_mw=self._size_mw * self._amount(0.6, 0.7),
        )
        if "load_percent" not in type(unit).model_fields:
            keys |= self._some(0.15, min_stack_mw=self._size_mw * self._amount(0.1))
        if unit.thermal_dynamics:
            keys |= self._some(0.25, temperature_margin_k=2)
            keys |= self._some(0.1, thermostat_c=unit.temperature_limit_c - 10)
            keys |= self._some(0.4 * (has_grid and unit.heater_limit_mw > 0), frost_limit_c=2)
        if unit.crossover_mol_s:
            keys |= self._some(
                0.25,
                crossover_percent_of_oxygen=0.2,
                standby_hto_half_life_hours=self._pick(0, 1),
                idle_hto_half_life_hours=self._pick(0, 4),
                hto_margin_points=0.2,
            )
            keys |= self._some(0.2 * (self._minutes >= 30), hto_dynamics=False)
        return keys

    def _wear(self) -> Table:
        return {"wear_uv_per_h": self._amount(3, 20)} | self._some(
            0.6,
            wear_load_exponent=1.5,
            wear_activation_j_per_mol=40_000,
            wear_uv_per_cycle=self._amount(2, 150),
            stack_replacement_cost=self._size_mw * self._amount(250_000),
            initial_wear_uv=self._amount(50_000),
        )

    def _supply(self, has_grid: bool) -> Table:
        shape = self._profile(self._pick(profiles.wind_pu, profiles.pv_pu), 0.1)
        return (
            {"available_mw": self._mw(0.5, 1, 1, 2) * self._pick(shape, shape, shape, 1)}
            | self._some(0.6, price_per_mwh=self._price_per_mwh())
            | self._some(0.15, take_or_pay=True, renewable=False)
            | self._some(0.05 * has_grid, curtailable=False)
        )

    def _grid(self) -> Table:
        price = self._price_per_mwh()
        keys = {"import_limit_mw": self._mw(0.5, 1, 1.5, 2), "buy_price_per_mwh": price}
        if self._chance(0.6):
            keys["export_limit_mw"] = self._mw(0.5, 2, 4)
            # Resale that pays makes the site a MILP, which takes long over many steps.
            keys["sell_price_per_mwh"] = price - self._pick(0, 0, 10, -10 * (self._minutes == 60))
        if self._chance(0.2):
            keys["position_mw"] = self._mw(0.25) * self._pick(1, np.round(self._swing(0.5, 1.5)))
            keys["short_price_per_mwh"] = price + self._amount(0, 40)
            keys["long_price_per_mwh"] = price - self._amount(0, 40)
        if self._chance(0.2):
            keys["peak_price_per_mw"] = self._amount(50, 300)
            keys |= self._some(0.5, peak_so_far_mw=self._mw(0.25, 0.5))
        return keys | self._some(0.3, tariff_per_mwh=self._amount(5, 15))

    def _storage(self) -> Table:
        capacity_kg = self._kg_h(1, 4, 24)
        return {"capacity_kg": capacity_kg} | self._some(
            0.35,
            min_kg=0.1 * capacity_kg,
            initial_kg=self._pick(0.1, 0.5, 1) * capacity_kg,
            final_kg=self._pick(0.1, 0.2) * capacity_kg,
            inflow_limit_kg_h=self._kg_h(0.5, 1),
            outflow_limit_kg_h=self._kg_h(0.5, 1),
            compression_kwh_per_kg=self._amount(1.5),
        )

    def _demand(self, has_grid: bool) -> Table:
        rate_kg_h = self._kg_h(0.05, 0.1, 0.2)
        key, amount = self._pick(
            ("rate_kg_h", rate_kg_h),
            ("rate_nm3_h", np.round(self._swing(1, 1)) * rate_kg_h / KG_PER_NM3),
            ("per_day_kg", 24 * rate_kg_h),
            ("per_week_kg", 168 * rate_kg_h),
            ("total_kg", 24 * rate_kg_h),
        )
        # A firm rate is mostly out of reach, as units start cold and have least loads.
        firm = self._chance(0.05 if key.startswith("rate") else 0.6 if has_grid else 0.3)
        keys = {key: amount} | self._some(0.6, price_per_kg=self._amount(0, 6, 10))
        return keys if firm else keys | {"shortfall_price_per_kg": self._amount(0, 2, 20)}

    def _reserve(self, name: str) -> Table:
        prices = self._profile(profiles.reserve_price_per_mw_h, 5)
        keys = {"name": name, "direction": self._pick("up", "down", "both")}
        keys["price_per_mw_h"] = self._pick(prices, self._amount(5, 25, 100))
        if self._chance(0.15):
            return keys | {"sold_mw": self._mw(0.1), "shortfall_price_per_mw_h": 50}
        keys |= self._some(0.5 * (60 % self._minutes == 0), block_hours=self._pick(1, 4))
        return keys | self._some(
            0.3,
            min_bid_mw=self._mw(0.1),
            max_bid_mw=self._mw(0.2, 0.5),
            endurance_minutes=self._pick(15, 30, 120),
            activation_seconds=self._pick(30, 300),
            expected_activation=self._amount(0.1),
        )

    def _battery(self) -> Table:
        capacity_mwh = self._mw(0.5, 2)
        return {"capacity_mwh": capacity_mwh, "charge_limit_mw": self._mw(0.25, 1)} | self._some(
            0.3,
            min_mwh=0.1 * capacity_mwh,
            initial_mwh=self._pick(0.5, 1) * capacity_mwh,
            discharge_limit_mw=self._mw(0.5),
            charge_efficiency=self._pick(0.9, 1),
            discharge_efficiency=self._pick(0.9, 1),
            cost_per_mwh=self._amount(10),
        )
