"""The manual's case files and commands run, and its reference agrees with the product."""

import re
import shlex
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from site_builders import make_site
from typer.testing import CliRunner

import decomp
import plants
from plants.case.loading import TABLES
from plants.cli import app
from plants.examples.profiles import price_per_mwh, wind_pu

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

SMALL_CASE = """
horizon = { start = 2025-06-01T00:00:00Z, step_minutes = 60, steps = 24 }
supply = [{ available_mw = 4 }]
hydrogen = { price_per_kg = 4 }
electrolyzer = [{ model = "alkaline-5mw" }]
"""


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(page):
    """Those that install, start a cluster or run studies are left to other checks."""
    found = re.findall(r"```(toml|sh)\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [(kind, text) for kind, text in found if kind == "toml" or text.startswith("p2h")]


def write_downloads(folder):
    """The files that the manual's readers are said to have."""
    times = pd.date_range("2025-05-31", periods=288, freq="15min", tz="UTC")
    wind, price = wind_pu(288, 15, 1).round(4), price_per_mwh(288, 15, 1).round(2)
    berlin, chicago = (times.tz_convert(z).tz_localize(None) for z in ("CET", "America/Chicago"))

    def save(name, columns, **settings):
        table = pd.DataFrame(columns)
        write = table.to_excel if name.endswith("xlsx") else table.to_csv
        write(folder / name, index=False, **settings)

    save("wind.csv", {"time": times, "wind_pu": wind, "forecast_pu": np.roll(wind, 1)})
    save("prices.csv", {"time": times, "price": price})
    save("prices.xlsx", {"time": berlin, "price": price})
    save("scada.csv", {"time": times.tz_localize(None), "Active power": 5000 * wind})
    save("hubs.xlsx", {"time": chicago, "Settlement Point": "HB_WEST", "price": price})
    save("fleet.xlsx", {"name": ["North 1", "North 2"], "voltage_factor": [0.99, 1.02]})
    starts, ends = (t.strftime("%d.%m.%Y %H:%M") for t in (berlin, berlin + pd.Timedelta(hours=1)))
    save("forecast.csv", {"Zeit": starts, "Leistung [kW]": 26_000 * wind}, sep=";", decimal=",")
    hourly = {"MTU (CET/CEST)": (starts + " - " + ends)[::4], "Price [EUR/MWh]": price[::4]}
    save("day-ahead.csv", hourly | {"Currency": "EUR"})
    for name in ("case", "today", "north", "south"):
        (folder / f"{name}.toml").write_text(SMALL_CASE)


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p)], ids=lambda page: page.name)
def test_case_files_and_commands_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_downloads(tmp_path)
    for kind, text in blocks(page):
        if kind == "sh":
            for line in text.replace("\\\n", "").splitlines():
                run = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
                assert run.exit_code == 0, (line, run.stderr)
        elif named := re.match(r"# (\S+\.toml)", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        else:
            case = plants.build_case(**tomllib.loads(SMALL_CASE) | tomllib.loads(text))
            assert plants.solve(case, gap=0.02, effort=0.1).verdict.passed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_to_sections_lead_somewhere(page):
    def anchors(target):
        titles = re.findall(r"^#+ (.*)$", target.read_text(encoding="utf-8"), re.MULTILINE)
        return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}

    links = re.findall(r"\]\(([^)#:]*)#([^)]+)\)", page.read_text(encoding="utf-8"))
    lost = [link for link in links if link[1] not in anchors(page.parent / (link[0] or page.name))]
    assert lost == []


def keys_in(name, title, column=0):
    """The names in one column of the first table under a title."""
    table = re.search(r"(^\|.*\n)+", read(name).partition(f"# {title}\n")[2], re.MULTILINE)[0]
    cells = [row.split("|")[column + 1] for row in table.splitlines()[2:]]
    return {key for cell in cells for key in re.findall(r"`([\w-]+)`", cell)}


@pytest.mark.parametrize(
    ("name", "title", "table"),
    [
        ("site.md", "Supplies", "supply"),
        ("site.md", "Grid", "grid"),
        ("site.md", "Hydrogen", "hydrogen"),
        ("site.md", "Storage", "storage"),
        ("site.md", "Demands", "demand"),
        ("reserves.md", "Products", "reserve"),
        ("contracts.md", "Matching", "matching"),
        ("contracts.md", "The battery", "battery"),
        ("bids.md", "The table bid", "bid"),
        ("rolling.md", "A value for the final state", "final_value"),
    ],
)
def test_the_site_reference_has_the_keys_of_the_schema(name, title, table):
    keys = TABLES[table]
    assert keys_in(name, title) == {keys.spellings(key)[-1] for key in keys.model_fields}


def test_the_case_reference_has_the_keys_of_the_schema():
    keys = {key for own in ("horizon", "site", "electrolyzer") for key in TABLES[own].model_fields}
    assert keys_in("case.md", "Tables", column=1) == keys - {"sheet", "decimal", "encoding"}
    assert [table for table in TABLES if f"`{table}`" not in read("case.md")] == []


def test_the_result_reference_has_the_columns_and_keys_of_the_files():
    case = make_site(
        2,
        supply=[{"available_mw": 3}, {"available_mw": 2, "price_per_mwh": 9}],
        storage={"capacity_kg": 5},
        demand=[{"total_kg": 0}, {"per_day_kg": 0}],
    )
    whole, rolled = plants.solve(case, method="monolithic"), plants.roll(case, foresight=True)
    assert keys_in("results.md", "schedule.csv") == set(whole.schedule)
    assert keys_in("results.md", "plant.csv") == {name for name in whole.plant if "_2_" not in name}
    assert keys_in("results.md", "summary.json") == {*whole.summary, *rolled.summary}
    assert keys_in("milp.md", "Repair") == set(whole.summary["repair"])
    assert keys_in("rolling.md", "Settlement") == set(rolled.summary["rolling"])
    saved = {key for keys in TABLES.values() for key in getattr(keys, "saved_as", ())}
    assert keys_in("rolling.md", "Tomorrow's initial state") == {*whole.final_state, *saved}
    assert [k for k in whole.summary["breakdown"] if f"`{k}`" not in read("results.md")] == []


def test_every_command_option_and_public_name_is_documented():
    manual = "".join(page.read_text(encoding="utf-8") for page in PAGES)
    for name, command in typer.main.get_command(app).commands.items():
        assert f"`p2h {name} " in read("commands.md")
        options = [option for own in command.params for option in own.opts if option[0] == "-"]
        assert [option for option in options if name != "series" and option not in manual] == []
    names = [*plants.__all__, *decomp.__all__]
    assert [name for name in names if not re.search(rf"[`.]{name}\b", manual)] == []
