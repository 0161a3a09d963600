"""A result as a Matplotlib figure."""

from typing import TYPE_CHECKING, Any

import numpy as np

from plants.results.record import Record
from plants.units.unit import PRODUCTION, STATE_NAMES

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED_UNITS = 24
_STATE_COLOURS = ("#e3e7ec", "#e69f00", "#1673b1")


def plot(result: Record) -> "Figure":
    try:
        from matplotlib import colors, dates, patches, pyplot
    except ImportError:
        raise ImportError("plot() needs Matplotlib: pip install matplotlib") from None

    case, plant, trace = result.case, result.plant, result.replay.trace
    zone, count = case.horizon.local_zone, len(case.units)
    edges = dates.date2num([case.horizon.local(edge_s) for edge_s in case.horizon.edges_s])
    heights = [2, 1, 3, 1, 1, 1, 1] + [1] * (case.site.storage is not None)
    figure, axes = pyplot.subplots(
        len(heights), sharex=True, figsize=(10, 13), layout="constrained", height_ratios=heights
    )
    power, price, states, *by_unit = axes[:7]
    figure.suptitle(f"Profit {result.profit:,.2f}, hydrogen {result.verdict.hydrogen_nm3:,.0f} Nm³")
    power.stairs(plant["available_mw"], edges, fill=True, color="#cfe6d5", label="available")
    power.stairs(plant["used_mw"], edges, baseline=None, color=_STATE_COLOURS[-1], label="used")
    for name, colour in (("bought", "#c0392b"), ("sold", "#111820")):
        if plant[f"{name}_mw"].any():
            power.stairs(plant[f"{name}_mw"], edges, baseline=None, color=colour, label=name)
    power.set_ylabel("Power, MW")
    power.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=4, frameon=False)
    price.stairs(plant["price_per_mwh"], edges, baseline=None)
    price.set_ylabel("Price per MWh")

    state, palette = result.replay.set_points.state, colors.ListedColormap(_STATE_COLOURS)
    states.pcolorfast(edges[[0, -1]], [0.5, count + 0.5], state, cmap=palette, vmin=0, vmax=2)
    states.set(ylabel="Unit", ylim=(count + 0.5, 0.5))
    if count <= _MOST_NAMED_UNITS:
        states.set_yticks(range(1, count + 1), case.names, fontsize=7, parse_math=False)
    keys = [patches.Patch(color=colour) for colour in _STATE_COLOURS]
    states.legend(
        keys, STATE_NAMES, loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False
    )

    voltage_v = np.where(state == PRODUCTION, trace.peak_voltage_v, np.nan)
    panels = (
        ("Load, MW", result.replay.set_points.stack_mw, "rectifier_limit_mw"),
        ("Temperature, °C", trace.hottest_c, "temperature_limit_c"),
        ("HTO, %", trace.peak_hto_percent, "hto_limit_percent"),
        ("Cell voltage, V", voltage_v, "cell_voltage_limit_v"),
    )
    for axis, (label, grid, key) in zip(by_unit, panels, strict=True):
        _draw_units(axis, edges, grid, [getattr(unit, key) for unit in case.units])
        axis.set_ylabel(label)
    if (storage := case.site.storage) is not None:
        axes[-1].plot(edges, np.r_[storage.initial_nm3, plant["storage_nm3"]], color="#2e8b57")
        axes[-1].set_ylabel("Storage, Nm³")
    locator = dates.AutoDateLocator(tz=zone)
    axes[-1].xaxis.set(
        major_locator=locator, major_formatter=dates.ConciseDateFormatter(locator, tz=zone)
    )
    axes[-1].set(xlabel=f"Time, {zone}", xlim=edges[[0, -1]])
    return figure


def _draw_units(axis: Any, edges: np.ndarray, grid: np.ndarray, limits: list[float]) -> None:
    """Each unit of a small plant, or the range of a large one, under its dashed limits."""
    grid, colour = np.column_stack([grid, grid[:, -1]]), _STATE_COLOURS[-1]
    if len(grid) <= _MOST_NAMED_UNITS:
        axis.step(edges, grid.T, where="post", color=colour, linewidth=0.7, alpha=0.6)
    else:
        low, high = np.fmin.reduce(grid), np.fmax.reduce(grid)
        axis.fill_between(edges, low, high, step="post", color=colour, alpha=0.4)
    for limit in {min(limits), max(limits)}:
        axis.axhline(limit, color="#c0392b", linestyle="--", linewidth=1)
