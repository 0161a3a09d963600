"""Seeded synthetic series that start at midnight. They look plausible and model no real site."""

import numpy as np

from plants.arrays import Array


def wind_pu(steps: int, step_minutes: int, seed: int) -> Array:
    """A wind farm's output per unit of capacity: weather and gusts through a power curve."""
    random = np.random.default_rng(seed)
    weather = _wander(random, steps, step_minutes, memory_hours=8.0)
    gusts = _wander(random, steps, step_minutes, memory_hours=0.5)
    speed_m_s = 8.5 + 3.0 * weather + 0.6 * gusts
    return np.clip((speed_m_s**3 - 3.0**3) / (12.0**3 - 3.0**3), 0.0, 1.0)


def pv_pu(steps: int, step_minutes: int, seed: int) -> Array:
    """A PV plant's output per unit of capacity: a 14-hour summer day with passing clouds."""
    clouds = _wander(np.random.default_rng(seed), steps, step_minutes, memory_hours=1.0)
    sun = np.maximum(np.sin(np.pi * (_hour_of_day(steps, step_minutes) - 5) / 14), 0.0)
    return 0.9 * sun**1.3 * np.clip(0.95 - 0.25 * clouds, 0.1, 1.0)


def price_per_mwh(steps: int, step_minutes: int, seed: int) -> Array:
    """Spot prices with morning and evening peaks, and a solar dip that goes below zero."""
    noise = _wander(np.random.default_rng(seed), steps, step_minutes, memory_hours=3.0)
    hour = _hour_of_day(steps, step_minutes)

    def bump(centre_hour: float, width_hours: float) -> Array:
        return np.exp(-(((hour - centre_hour) / width_hours) ** 2))

    return 55 + 35 * bump(7, 1.5) - 75 * bump(13, 3) + 60 * bump(20, 2) + 8 * noise


def reserve_price_per_mw_h(steps: int, step_minutes: int, seed: int) -> Array:
    """Capacity prices around 20, level for four hours at a time."""
    blocks = np.arange(steps) * step_minutes // 240
    return np.random.default_rng(seed).lognormal(3.0, 0.5, blocks[-1] + 1)[blocks]


def history(steps: int, step_minutes: int, seed: int) -> dict[str, Array]:
    """Forecasts and outcomes of wind and of hourly prices, with two prices of imbalance."""
    random, hours = np.random.default_rng([seed, 1]), np.arange(steps) * step_minutes // 60
    wind, price = wind_pu(steps, step_minutes, seed), price_per_mwh(hours[-1] + 1, 60, seed + 1)
    real_wind = np.clip(wind + 0.15 * _wander(random, steps, step_minutes, memory_hours=3.0), 0, 1)
    real_price = (price + 12 * _wander(random, price.size, 60, memory_hours=6.0)).round(2)[hours]
    short, long = random.exponential(25.0, (2, steps)).round(2)
    return {
        "wind_forecast_pu": wind,
        "wind_pu": real_wind,
        "price_forecast": price.round(2)[hours],
        "price": real_price,
        "short_price": real_price + short,
        "long_price": real_price - long,
    }


def _hour_of_day(steps: int, step_minutes: int) -> Array:
    return (np.arange(steps) + 0.5) * step_minutes / 60 % 24


def _wander(random: np.random.Generator, steps: int, minutes: int, memory_hours: float) -> Array:
    """A first-order autoregressive series of unit variance."""
    kept = np.exp(-minutes / 60 / memory_hours)
    values = random.standard_normal(steps)
    for step in range(1, steps):
        values[step] = kept * values[step - 1] + np.sqrt(1 - kept**2) * values[step]
    return values
