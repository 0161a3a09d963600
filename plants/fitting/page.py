"""The page that plots measured against predicted. It needs no script and no network."""

import math
from datetime import UTC, datetime
from html import escape

import numpy as np

from plants.arrays import Array
from plants.fitting.fit import Fit
from plants.fitting.logs import stretches
from plants.fitting.scores import Score

ERRORS = {
    "voltage_rms_mv": "Voltage, mV per cell",
    "temperature_rms_k": "Temperature in production, K",
    "stopped_rms_k": "While stopped, K",
    "warm_up_rms_k": "Worst warm-up, K",
    "hto_rms_points": "HTO, points",
    "hto_worst_under_points": "Worst underestimate of HTO",
}
_PANELS = {
    "current_a": "Current, A",
    "cell_voltage_v": "Cell voltage, V",
    "temperature_c": "Temperature, °C",
    "hto_percent": "HTO, %",
}
_WIDTH, _HEIGHT, _LEFT, _TOP, _MOST_POINTS = 900, 130, 55, 24, 3000

_HEAD = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>Fit of a unit</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 62rem; margin: auto; padding: 1rem }
h2, li, td { overflow-wrap: anywhere }
table { border-collapse: collapse } td, th { padding: .2rem 1.2rem .2rem 0; text-align: left }
th { border-bottom: 1px solid #999 } svg { width: 100% } text { font-size: 12px; fill: #444 }
path { fill: none; stroke: currentColor; stroke-width: 1.3 } line { stroke: #e3e7ec }
.measured { color: #1673b1 } .predicted { color: #d55e00 } .doubted { color: #999 }
</style></head><body><h1>Fit of a unit</h1>
"""


def page(found: Fit) -> str:
    start, logs = found.spec.start, [("fitted", own) for own in found.fitted]
    logs += [("only predicted", own) for own in found.tested]
    margin = "none" if found.hto_margin_points is None else f"{found.hto_margin_points:g} points"
    errors = [[own.log.file, use, *(own.errors[key] for key in ERRORS)] for use, own in logs]
    values = [
        [n, value, found.errors.get(n), getattr(start, n)] for n, value in found.values.items()
    ]
    parts = [
        f"<p>From <b>{escape(found.spec.keys.model)}</b>. Advised HTO margin: <b>{margin}</b>.</p>",
        _list(found.notes),
        "<h2>Errors (RMS)</h2>" + _table(["Log", "Use", *ERRORS.values()], errors, 3),
        "<h2>Parameters</h2>" + _table(["Name", "Value", "Standard error", "Preset"], values, 5),
        f"<p>Left alone, as the logs agree: {', '.join(found.confirmed) or 'none'}.</p>",
        f"<p>Left alone, as the logs cannot determine them: {', '.join(found.undetermined)}.</p>",
    ]
    zone = found.spec.keys.timezone or UTC
    for use, own in logs:
        began = datetime.fromtimestamp(own.log.start_s, zone).isoformat(" ", "minutes")
        parts += [
            f"<h2>{escape(own.log.file)} ({use})</h2>{_list(own.notes)}",
            f'<p>Hours from {began}: <b class="measured">measured</b>, <b class="predicted">'
            'predicted</b>, <b class="doubted">not used</b>.</p>',
            *(_chart(own, name) for name in _PANELS),
        ]
    return _HEAD + "\n".join(parts) + "\n</body></html>\n"


def _list(notes: list[str]) -> str:
    return "<ul>" + "".join(f"<li>{escape(note)}</li>" for note in notes) + "</ul>" if notes else ""


def _table(titles: list[str], rows: list[list], digits: int) -> str:
    def text(cell: object) -> str:
        return (
            f"{cell:.{digits}g}" if isinstance(cell, float) else "" if cell is None else str(cell)
        )

    head = "".join(f"<th>{title}</th>" for title in titles)
    body = "".join("<tr>" + "".join(f"<td>{escape(text(c))}</td>" for c in row) for row in rows)
    return f"<table><tr>{head}{body}</table>"


def _chart(score: Score, name: str) -> str:
    log = score.log
    lines = {"measured": getattr(log, name), "predicted": score.predicted.get(name, np.zeros(0))}
    if name == "cell_voltage_v":
        lines["measured"] = np.where(log.running, log.cell_voltage_v, np.nan)
    if name == "hto_percent":
        trusted = np.where(np.isnan(score.doubted), log.hto_percent, np.nan)
        lines |= {"measured": trusted, "doubted": score.doubted}
    every = np.concatenate(list(lines.values()))
    if not (known := every[np.isfinite(every)]).size:
        return ""
    levels, hours = _ticks(known.min(), known.max(), 4), log.current_a.size * log.step_s / 3600

    def height(level: Array) -> Array:
        return _TOP + _HEIGHT * (levels[-1] - level) / (levels[-1] - levels[0])

    shapes = [f'<text x="{_LEFT}" y="14" font-weight="bold">{_PANELS[name]}</text>']
    for level, y in zip(levels, height(levels), strict=True):
        shapes.append(f'<line x1="{_LEFT}" x2="{_LEFT + _WIDTH}" y1="{y:.1f}" y2="{y:.1f}"/>')
        shapes.append(f'<text x="{_LEFT - 6}" y="{y + 4:.1f}" text-anchor="end">{level:.5g}</text>')
    for hour in _ticks(0, hours, 10)[:-1]:
        place = f'x="{_LEFT + _WIDTH * hour / hours:.1f}" y="{_TOP + _HEIGHT + 16}"'
        shapes.append(f'<text {place} text-anchor="middle">{hour:g}</text>')
    for kind, values in lines.items():
        shapes.append(f'<path class="{kind}" d="{_path(height(values))}"/>')
    box = f"0 0 {_LEFT + _WIDTH + 15} {_TOP + _HEIGHT + 24}"
    return f'<svg viewBox="{box}" role="img" aria-label="{_PANELS[name]}">{"".join(shapes)}</svg>'


def _ticks(low: float, high: float, count: int) -> Array:
    rough = max(high - low, 1e-3) / count
    power = 10.0 ** math.floor(math.log10(rough))
    step = next(own * power for own in (1, 2, 5, 10) if own * power >= rough)
    first = math.floor(low / step)
    return step * np.arange(first, max(math.ceil(high / step), first + 1) + 1, dtype=np.float64)


def _path(heights: Array) -> str:
    """A long series keeps the extremes of every few steps."""
    if not heights.size:
        return ""
    if (size := 2 * heights.size // _MOST_POINTS) > 2:
        firsts = np.arange(0, heights.size, size)
        heights = np.c_[
            np.fmin.reduceat(heights, firsts), np.fmax.reduceat(heights, firsts)
        ].ravel()
    places = _LEFT + _WIDTH * (np.arange(heights.size) + 0.5) / heights.size
    return "".join(
        "M" + " ".join(f"{x:.1f},{y:.1f}" for x, y in zip(places[own], heights[own], strict=True))
        for own in stretches(np.isfinite(heights))
    )
