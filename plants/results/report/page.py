"""``report.html``: one file that holds its own style, script and data."""

import json
from collections.abc import Iterable, Mapping
from datetime import datetime
from html import escape
from importlib.resources import files
from string import Template
from typing import Any

from plants.results.record import Record
from plants.results.report.charts import chart_data
from plants.results.report.figures import figures, status_words
from plants.tables.horizon import Horizon


def report_html(result: Record) -> str:
    count = len(result.case.units)
    return page_html(
        "report",
        result.case.horizon,
        result.notes,
        chart_data(result),
        title=f"Schedule of {count:,} electrolyzer{'s' * (count > 1)}",
        cards=_cards(result),
        verdict=_verdict(result),
        run=f"{status_words(result)}. Method {result.method}, {result.iterations} iterations, "
        f"{result.seconds:.1f} s.",
    )


def page_html(
    name: str,
    horizon: Horizon,
    notes: Iterable[str],
    data: Mapping[str, Any],
    *,
    title: str,
    cards: str,
    verdict: str,
    run: str,
) -> str:
    """Users' text enters a page only escaped, or as JSON that cannot end its element.

    Args:
        name: That of the files with its controls and its script.
        cards, verdict: As HTML.
    """
    return Template(asset("frame.html")).substitute(
        title=escape(title),
        period=escape(period_words(horizon)),
        cards=cards,
        verdict=verdict,
        notes=notes_html(notes),
        controls=asset(f"{name}.html").rstrip(),
        run=escape(f"{run} Money is in the currency of the case's prices."),
        style=asset("report.css"),
        script=asset("chart.js") + asset(f"{name}.js"),
        data=embedded(data),
    )


def period_words(horizon: Horizon) -> str:
    start, end = (horizon.local(edge_s) for edge_s in horizon.edges_s[[0, -1]])
    return (
        f"{_when(start)} to {_when(end)}, {horizon.local_zone}, "
        f"in {horizon.steps:,} steps of {horizon.step_minutes} min"
    )


def notes_html(notes: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(note)}</li>" for note in notes)
    return f'<section class="notes"><h2>Notes</h2><ul>{items}</ul></section>' if items else ""


def embedded(data: Mapping[str, Any]) -> str:
    return json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")


def asset(name: str) -> str:
    return (files("plants.results.report") / name).read_text(encoding="utf-8")


def _when(time: datetime) -> str:
    return f"{time.day} {time:%b %Y %H:%M}"


def _cards(result: Record) -> str:
    shown = figures(result)

    def rows(*keys: str) -> str:
        cells = (f"<dt>{escape(shown[key].label)}</dt><dd>{shown[key]}</dd>" for key in keys)
        return f"<dl>{''.join(cells)}</dl>" if keys else ""

    bound = f"to the {escape(result.bound_kind)} bound of {shown['bound']}"
    if result.bound is None:
        bound = "no bound" + " was found in time" * (result.status != "promise_missed")
    if result.model_profit is not None:
        bound += f"<br>for the linearised model, whose profit is {shown['model_profit']}"
    if result.verdict.final_value and result.bound is not None:
        bound += f"<br>with {shown['final_value']} for the final state"
    if (rolling := result.rolling) is not None:
        windows = f"{rolling['windows']} windows, with load shed in {rolling['windows_shed']}"
        if rolling.get("follow"):
            windows = f"followed step by step, with {rolling['windows']} whole plans"
            windows += "<br>--foresight adds the loss against foresight" * (
                shown["lost"].value is None
            )
        bound = windows if result.bound is None else f"{bound}<br>{windows}"
    if result.status not in ("within_gap", "feasible"):
        bound += f"<br><b>{status_words(result)}</b>"

    def used(*keys: str) -> list[str]:
        return [key for key in keys if shown[key].value]

    owed = ["delivered", "shortfall"] if result.case.site.demands else []
    owed += ["qualifying"] * (shown["qualifying"].value is not None)
    per_kg = used("cost_per_kg") + used("net_per_kg") * (
        str(shown["net_per_kg"]) != str(shown["cost_per_kg"])
    )
    money = ["revenue", *used("power_revenue", "reserve_revenue"), "power_cost", "start_cost"]
    money += used("move_cost", "wear_cost")
    details = {
        "profit": rows(*money, *used("shortfall_cost", "foresight", "lost", "lost_share")),
        "hydrogen": f"{shown['mass']}<br>from {shown['energy']}{rows(*owed)}",
        "specific": f"{shown['by_volume']}<br>with all auxiliaries{rows(*per_kg)}",
        "curtailment": f"{shown['curtailed']}<br>of {shown['available']}"
        + rows(*used("bought", "sold", "peak")),
        "starts": "from idle" + rows(*used("wear")),
        "gap": bound,
    }
    return "".join(
        f'<div class="card" id="{key}"><h2>{shown[key].label}</h2>'
        f"<strong>{shown[key]}</strong><div>{detail}</div></div>"
        for key, detail in details.items()
    )


def _verdict(result: Record) -> str:
    verdict, horizon = result.verdict, result.case.horizon
    broken = "".join(f"<li>{escape(str(violation))}</li>" for violation in verdict.violations)
    headline = (
        '<h2 class="passed">Verified: the replay of the physics found no broken limit</h2>'
        if verdict.passed
        else f'<h2 class="failed">The replay found broken limits</h2><ul>{broken}</ul>'
    )
    rows = []
    for margin in verdict.margins:
        # Rounding may leave a kept limit a hair below zero, which would read as broken.
        room = 0.0 if verdict.passed and -1e-3 <= margin.room < 0 else margin.room
        reached = " (at the limit)" if abs(room) < 5e-4 else ""
        reached += " (as measured at the start)" * (verdict.passed and room < 0)
        symbol = "percentage points" if margin.scale == "%" else margin.symbol
        rows.append(
            f"<tr><th>{margin.title}</th><td>{room:.3f} {symbol}{reached}</td>"
            f"<td>{margin.allowed:g} {margin.scale}</td>"
            f'<td><button class="unit">{escape(margin.unit)}</button></td>'
            f"<td>{_when(horizon.local(margin.time.timestamp()))}</td></tr>"
        )
    titles = ("", "Smallest margin", "Limit", "Unit", "In the step from")
    head = "".join(f"<th>{title}</th>" for title in titles)
    return f"{headline}<table><thead><tr>{head}</tr></thead><tbody>{''.join(rows)}</tbody></table>"
