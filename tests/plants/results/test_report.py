import dataclasses
import json
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pytest
from builders import running, set_points
from site_builders import make_site
from unit_builders import TEN_MW

import decomp
import plants
from plants.dispatch.prices import ShadowPrices
from plants.replay.verdict import replay
from plants.results.report import workbook

NAMES = [
    "</script><script>window.ran=1</script>",
    "=1+1",
    "<img src=x onerror=ran=1>",
    r"$\x$ <!--",
]
SPREADS = {"buy": 0, "short": 30, "long": -30}
HISTORY = (
    decomp.Iteration(0, "rough", 0.1, 1e9),
    decomp.Iteration(1, "bound", 0.2, 900.0),
    decomp.Iteration(1, "recovery", 0.3, 900.0, 800.0),
)


def make_result(count, **changes):
    """A result on a 25-hour day, from a replay of set-points that need no solver."""
    case = plants.build_case(
        horizon={"start": "2024-10-27", "timezone": "Europe/Berlin", "step_minutes": 15},
        supply={"available_mw": 4.0 * count, "price_per_mwh": np.linspace(-5, 60, 100)},
        hydrogen={"price_per_nm3": 0.38},
        electrolyzer={
            "model": "alkaline-5mw",
            "count": count,
            "name": [*NAMES, *(f"unit {n}" for n in range(4, count))],
            **running(temperature_c=70.0, flow_nm3_h=500.0),
        },
    )
    case = dataclasses.replace(case, notes=(f"the column {NAMES[0]} is left out",))
    stack_mw = np.random.default_rng(0).uniform(2.0, 2.6, (count, 100)).round(4)
    stack_mw[::3, 70:] = 0
    outcome = replay(case, set_points(stack_mw))
    fields = {
        "status": "feasible", "method": "dp", "profit": outcome.verdict.profit, "bound": 900.0,
        "bound_kind": "estimated", "gap": 0.0123, "iterations": 2, "seconds": 0.3,
        "verdict": outcome.verdict, "history": HISTORY, "case": case, "replay": outcome,
        "shadow": ShadowPrices(*np.full((2, 100), 3.0)),
    }  # fmt: skip
    return plants.Result(**fields | changes)


def without_bound():
    return make_result(
        4, method="monolithic", bound=None, gap=None, history=(), model_profit=77.0, repair={},
        shadow=ShadowPrices(*np.full((2, 100), np.nan)),
    )  # fmt: skip


@pytest.fixture(scope="module")
def browser():
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None:
        pytest.skip("needs chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@pytest.fixture
def show(browser, tmp_path):
    """Opens a result's report alone, far from the plant's zone, and fails on any complaint."""
    page, problems = browser.new_page(timezone_id="Asia/Tokyo"), []
    address = (tmp_path / "report.html").as_uri()
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: request.url == address or problems.append(request.url))

    def open_report(result):
        result.write(tmp_path / "out")
        shutil.copy(tmp_path / "out/report.html", tmp_path)
        page.goto(address)
        return page

    yield open_report
    assert page.evaluate("window.ran") is None
    page.close()
    assert problems == []


def point_at(page, chart, step, steps=100):
    plot = page.locator(f"#chart-{chart} .plot")
    plot.scroll_into_view_if_needed()
    box = plot.bounding_box()
    left, right = page.evaluate("[MARGIN.left, MARGIN.right]")
    page.mouse.move(
        box["x"] + left + (box["width"] - left - right) * (step + 0.5) / steps, box["y"] + 15
    )


COLOURED_PIXELS = """canvases => canvases.map(canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((red, n) => n % 4 === 0 && Math.abs(red - data[n + 1]) > 40).length;
})"""


@pytest.mark.parametrize("count", [4, 22, 1000])
def test_the_report_shows_the_result_and_zooms(show, count):
    result = make_result(count)
    page = show(result)
    top = page.inner_text("body")
    curtailed = 100 * (1 - result.verdict.energy_mwh / (4 * count * 25))
    specific = result.verdict.energy_mwh * 1000 / result.verdict.hydrogen_nm3
    for text in (
        f"{result.profit:,.2f}",
        f"{curtailed:.1f} %",
        f"{specific:.2f} kWh/Nm³",
        "1.230 %",
    ):
        assert text in top
    assert all(text in top for text in ("estimated", "Verified", "Europe/Berlin", NAMES[0]))
    assert min(page.eval_on_selector_all("canvas", COLOURED_PIXELS)) > 300
    assert page.locator("#chart-storage").count() == 0
    assert page.locator("#chart-convergence").count() == 1

    page.fill("#unit", NAMES[2])
    row = result.schedule.iloc[2 * 100 + 13]
    for chart, value in (
        ("load", row["stack_mw"]),
        ("temperature", row["temperature_c"]),
        ("hto", row["hto_percent"]),
        ("voltage", row["cell_voltage_v"]),
    ):
        point_at(page, chart, 13)
        when, *values = page.inner_text("#tip").splitlines()
        assert when == "27 Oct 02:15 (UTC+01:00) to 02:30"
        (shown,) = (line.rpartition(" ")[2] for line in values if line.startswith(NAMES[2]))
        assert float(shown) == pytest.approx(value, rel=1e-3)

    point_at(page, "supply", 4)
    page.mouse.down()
    point_at(page, "supply", 19)
    page.mouse.up()
    assert page.inner_text("#span") == "27 Oct 01:00 to 27 Oct 04:00"
    assert page.evaluate("timeCharts.every(chart => `${chart.xRange}` === '4,20')")
    page.click("#reset")
    assert page.inner_text("#span") == "27 Oct 00:00 to 28 Oct 00:00"


def test_a_report_without_bound_history_or_shadow_prices(show):
    page = show(without_bound())
    assert "no bound was found" in page.inner_text("#gap")
    assert "77.00" in page.inner_text("#gap")
    assert page.locator("#chart-convergence").count() == 0
    assert "shadow" not in page.inner_text("#chart-prices")


def test_a_plant_that_stays_idle_for_one_step(show):
    case = plants.build_case(
        horizon={"start": "2025-01-01T00:00Z", "step_minutes": 15, "steps": 1},
        supply={"available_mw": 0},
        hydrogen={"price_per_nm3": 1},
        electrolyzer={"model": "alkaline-5mw"},
    )
    idle = replay(case, set_points([0]))
    page = show(
        make_result(
            4,
            case=case,
            replay=idle,
            verdict=idle.verdict,
            shadow=ShadowPrices(*np.zeros((2, 1))),
        )
    )
    page.click("#zoom-in")
    assert "none" in page.inner_text("#specific")


def test_a_rolled_site_shows_its_tank_its_trade_and_its_foresight(show):
    case = make_site(
        supply={"available_mw": [9, 9, 0, 0]},
        grid={"export_limit_mw": 2, "sell_price_per_mwh": 50},
        storage={"capacity_kg": 40},
        demand={"name": NAMES[0], "rate_kg_h": 30, "shortfall_price_per_kg": 9},
        unit=running(),
    )
    result = plants.roll(case, commit_hours=2, foresight=True)
    page = show(result)
    for label in ("Power sold", "Cost of shortfall", "Profit with foresight"):
        assert label in page.inner_text("#profit")
    assert page.locator("#chart-storage, #chart-hydrogen-prices").count() == 2
    point_at(page, "storage", 1, steps=4)
    assert f"level: {result.plant['storage_nm3'][1]:,.0f}" in page.inner_text("#tip")
    assert result.plot().axes[-1].get_ylabel() == "Storage, Nm³"


def test_margins_agree_with_the_schedule():
    result = make_result(22)
    margins = {margin.limit: margin for margin in result.verdict.margins}
    for limit, column, allowed in (
        ("rectifier", "stack_mw", 6),
        ("cell_voltage", "cell_voltage_v", 2.1),
        ("temperature", "temperature_c", 95),
        ("hto", "hto_percent", 2),
    ):
        worst = result.schedule.loc[result.schedule[column].idxmax()]
        assert margins[limit].room == pytest.approx(allowed - worst[column], abs=1e-3)
        assert (margins[limit].unit, margins[limit].allowed) == (worst["unit"], allowed)


def test_files_carry_the_offsets_of_the_zone_and_verify(tmp_path):
    result = make_result(4)
    result.write(tmp_path, xlsx=True)
    assert pd.read_csv(tmp_path / "plant.csv")["time"][[8, 12]].tolist() == [
        "2024-10-27T02:00:00+02:00",
        "2024-10-27T02:00:00+01:00",
    ]
    assert json.loads((tmp_path / "summary.json").read_text())["notes"] == list(result.case.notes)
    for name in ("schedule.csv", "results.xlsx"):
        assert plants.verify(result.case, tmp_path / name) == result.verdict


def test_the_workbook_holds_numbers_as_numbers_and_names_as_text(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "ROWS_PER_SHEET", 300)
    result = without_bound()
    result.write(tmp_path, xlsx=True)
    book = openpyxl.load_workbook(tmp_path / "results.xlsx")
    assert book.sheetnames == ["summary", "plant", "schedule", "schedule 2"]
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "d"}
    assert {row[0]: row[1] for row in book["summary"].values}["Profit"] == pytest.approx(
        result.profit
    )
    rows = [row for sheet in book.worksheets[2:] for row in list(sheet.values)[1:]]
    assert [row[1] for row in rows[::100]] == NAMES
    assert [row[3] for row in rows] == result.schedule["stack_mw"].tolist()


def test_repr_gives_the_headline():
    result = make_result(4)
    assert all(text in repr(result) for text in (f"{result.profit:,.2f}", "1.230 %", "4 units"))
    assert "none" in repr(without_bound())


@pytest.mark.parametrize("count", [4, 40])
def test_plot_draws_the_plant(count, tmp_path):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    pyplot.switch_backend("agg")
    result = make_result(count)
    figure = result.plot()
    figure.savefig(tmp_path / "plot.png")
    assert figure.axes[0].patches[1].get_data().values.tolist() == result.plant["used_mw"].tolist()
    assert figure.axes[-1].get_xlabel() == "Time, Europe/Berlin"
    pyplot.close(figure)


def test_a_followed_period_shows_forecast_and_plan_against_what_came(show):
    supply = {"available_mw": [3.5, 5, 4, 2], "forecast": {"available_mw": 3.5}}
    result = plants.roll(make_site(unit=running(), supply=supply), follow=True, foresight=True)
    page = show(result)
    assert f"{result.foresight_profit - result.profit:,.2f}" in page.inner_text("#profit")
    point_at(page, "forecast", 1, steps=4)
    assert "real: 5.00\nforecast: 3.50" in page.inner_text("#tip")
    point_at(page, "plan", 1, steps=4)
    assert "outcome: 5.00\nplanned ahead: 3.50" in page.inner_text("#tip")


def test_the_report_of_a_bid_draws_its_fans_and_curves(show):
    prices = np.array([[30, 60], [90, 300], [250, 20]])
    grid = {f"{k}_price_per_mwh": {"scenarios": prices + v} for k, v in SPREADS.items()}
    case = plants.build_case(
        horizon={"start": "2025-01-01T00:00:00Z", "step_minutes": 60, "steps": 2},
        supply={"available_mw": {"scenarios": [0, 4, 8]}},
        grid=grid | {"import_limit_mw": 20},
        hydrogen={"price_per_kg": 10},
        electrolyzer=TEN_MW,
    )
    page = show(plants.bid(dataclasses.replace(case, notes=(NAMES[0],)), compare=False))
    painted = page.eval_on_selector_all("canvas", COLOURED_PIXELS)
    assert (len(painted), min(painted) > 100) == (8, True)
    assert NAMES[0] in page.inner_text(".notes")
    point_at(page, "supply", 1, steps=2)
    assert "median 4.0\nall: 0.0 to 8.0" in page.inner_text("#tip")
    page.mouse.down()
    page.mouse.up()
    assert page.input_value("#period") == "1"
