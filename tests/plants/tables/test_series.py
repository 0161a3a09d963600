"""Layouts of series files, what is refused as ambiguous, and what a case makes of a series."""

import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pandas as pd
import pytest
from typer.testing import CliRunner

import plants
from plants.cli import app
from plants.tables import sheets, text

BERLIN = ["--timezone", "Europe/Berlin"]
CHICAGO = ["--timezone", "America/Chicago"]
UTC = ["--timezone", "UTC"]


def lines(header, pattern, items):
    rows = (pattern.format(item, n=n) for n, item in enumerate(items, start=1))
    return "\n".join([header, *rows]) + "\n"


@pytest.fixture
def series(tmp_path):
    def run(content, *options, encoding="utf-8"):
        path = tmp_path / "series.csv"
        if isinstance(content, openpyxl.Workbook):
            content.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return CliRunner().invoke(app, ["series", str(path), *options], catch_exceptions=False)

    return run


def assert_counts_up(run, first, minutes, count):
    """The values 1, 2, 3 and so on, at even steps from a time in UTC."""
    assert run.exit_code == 0, run.stderr
    times = pd.date_range(first, periods=count, freq=f"{minutes}min").strftime("%Y-%m-%dT%H:%M:%SZ")
    rows = [f"{stamp},{float(n)}" for n, stamp in enumerate(times, start=1)]
    assert run.stdout.splitlines() == ["time,value", *rows]


HOURS = range(1, 25)
LAYOUTS = {
    "hour ending skips 3": (
        lines("Date,Hour Ending,Price", "03/09/2025,{},{n}", [1, 2, *range(4, 25)]),
        [*CHICAGO, "--date-order", "mdy"], "2025-03-09 06:00", 60, 23,
    ),
    "hour ending skips 2": (
        lines("Date,HE,Price", "2025-03-09,{},{n}", [1, *range(3, 25)]),
        CHICAGO, "2025-03-09 06:00", 60, 23,
    ),
    "hour 3A and 3B": (
        lines("Datum;Stunde;Preis", "27.10.2024;{};{n}", [1, 2, "3A", "3B", *range(4, 25)]),
        BERLIN, "2024-10-26 22:00", 60, 25,
    ),
    "hours from 0": (
        lines("date,hour,mw", "2024-10-27,{},{n}", [0, 1, 2, *range(2, 24)]),
        BERLIN, "2024-10-26 22:00", 60, 25,
    ),
    "flagged hour comes first": (
        "Date,Hour Ending,Repeated Hour Flag,Price\n2025-11-02,01:00,N,1\n2025-11-02,02:00,Y,3\n"
        "2025-11-02,02:00,N,2\n2025-11-02,03:00,N,4\n",
        CHICAGO, "2025-11-02 05:00", 60, 4,
    ),
    "hour and quarter": (
        lines("Date,Delivery Hour,Delivery Interval,Price", "2025-01-20,{0[0]},{0[1]},{n}",
              [(hour, part) for hour in HOURS for part in (1, 2, 3, 4)]),
        CHICAGO, "2025-01-20 06:00", 15, 96,
    ),
    "compact date": (
        lines("Data;Ora;PUN", "20240115;{};{n},00", HOURS), BERLIN, "2024-01-14 23:00", 60, 24,
    ),
    "unknown title of periods": (
        lines("Päivä;Nro;Hinta", "15.1.2024;{};{n}", range(1, 49)), UTC, "2024-01-15", 30, 48,
    ),
    "no header": (
        lines("PRICES;", "2025;10;01;{};{n};{n};", range(1, 97)) + "*",
        BERLIN, "2025-09-30 22:00", 15, 96,
    ),
    "a row per day": (
        "Date," + ",".join(f"Hour {hour}" for hour in HOURS)
        + "\n2024-01-15," + ",".join(map(str, HOURS))
        + "\n2024-01-16," + ",".join(map(str, range(25, 49))),
        UTC, "2024-01-15", 60, 48,
    ),
    "a row per quantity": (
        "Prices;Issued;14/01/2024;;15/01/2024\n;"
        + ";".join(f"H{h}Q{q}" for h in HOURS for q in "1234")
        + "\nEast;" + ";".join(["7,5"] * 96) + "\nWest;" + ";".join(map(str, range(1, 97))),
        [*UTC, "--column", "west"], "2024-01-15", 15, 96,
    ),
    "times of day only": (
        lines("Hours;EUR", "{0[0]:02} - {0[1]:02};{n}", [(h - 1, h % 24) for h in HOURS]),
        [*BERLIN, "--date", "2024-07-01"], "2024-06-30 22:00", 60, 24,
    ),
    "placeholder for the skipped hour": (
        "MTU (CET/CEST),Price\n31.03.2024 01:00 - 31.03.2024 02:00,1\n"
        "31.03.2024 02:00 - 31.03.2024 03:00,\n31.03.2024 03:00 - 31.03.2024 04:00,2\n",
        [], "2024-03-31", 60, 2,
    ),
    "the title's zone beats the key": (
        lines("Start (UTC),Price", "2024-07-01 0{}:00,{n}", range(3)), BERLIN, "2024-07-01", 60, 3,
    ),
    "UTC beside local": (
        lines("HourDK;HourUTC;Price", "2024-07-01 0{0[1]}:00;2024-07-01 0{0[0]}:00;{n}",
              [(0, 2), (1, 3), (2, 4)]),
        [], "2024-07-01", 60, 3,
    ),
    "zone in a title line": (
        "# Time zone: Europe/Berlin\n" + lines("time,mw", "2024-07-01 0{}:00,{n}", range(3)),
        [], "2024-06-30 22:00", 60, 3,
    ),
    "issue time beside the time": (
        lines("PublishTime,StartTime,mw", "2024-06-30T1{0}:00Z,2024-07-01T0{0}:00Z,{n}", range(3)),
        [], "2024-07-01", 60, 3,
    ),
    "negative offset": (
        lines("time,mw", "2024-07-01 0{}:00-05:00,{n}", range(8)), [], "2024-07-01 05:00", 60, 8,
    ),
    "range without spaces": (
        lines("time,mw", "2024-07-01 0{}:00-0{n}:00,{n}", range(8)), UTC, "2024-07-01", 60, 8,
    ),
    "zone after a range": (
        lines("MTU,mw", "15.07.2024 0{}:00 - 15.07.2024 0{n}:00 (UTC),{n}", range(3)),
        BERLIN, "2024-07-15", 60, 3,
    ),
    "pair of zones after a range": (
        lines("MTU,mw", "15.07.2024 0{}:00 - 15.07.2024 0{n}:00 (CET/CEST),{n}", range(3)),
        [], "2024-07-14 22:00", 60, 3,
    ),
    "a column of zones": (
        lines("Datum;von;Zeitzone;mw", "15.07.2024;0{}:00;UTC;{n}", range(3)),
        BERLIN, "2024-07-15", 60, 3,
    ),
    "all times": (
        lines("All times UTC\ntime,mw", "2024-07-15 0{}:00,{n}", range(3)),
        BERLIN, "2024-07-15", 60, 3,
    ),
    "joined words": (
        lines("Interval,GMTIntervalEnd,mw", "2024-07-15 0{n}:00,2024-07-15 0{0}:00,{n}", (6, 7, 8)),
        CHICAGO, "2024-07-15 05:00", 60, 3,
    ),
    "merged dates": (
        lines("Date;Hour;mw", "{};{n};{n}", ["15.07.2024", *[""] * 23]), UTC, "2024-07-15", 60, 24,
    ),
    "no colon": (
        lines("Date,Hour Ending,mw", "2024-07-15,{}00,{n}", HOURS), UTC, "2024-07-15", 60, 24,
    ),
    "last moments": (
        lines("time,mw", "2024-07-15 0{}:59:59,{n}", range(3)), UTC, "2024-07-15", 60, 3,
    ),
    "a second off": (
        lines("time,mw", "2024-07-15 {},{n}", ["00:00:01", "00:59:59", "02:00:00"]),
        UTC, "2024-07-15", 60, 3,
    ),
    "abbreviations": (
        "time,mw\n2025-11-02 01:00 EDT,1\n2025-11-02 01:00 EST,2\n", [], "2025-11-02 05:00", 60, 2,
    ),
    "24:00 marks ends": (
        lines("time,mw", "2024-01-15 {:02}:00,{n}", HOURS), UTC, "2024-01-15", 60, 24,
    ),
    "instants": (
        lines("time,P", "20200620:0{}10,{n}", range(4)),
        [*UTC, "--stamp", "instant"], "2020-06-20", 60, 4,
    ),
    "serial dates": (
        "Date;mw\n45306;1\n45306,04167;2\n45306,08333;3\n", UTC, "2024-01-15", 60, 3,
    ),
    "month names": (
        lines("Zeit;mw", "Mo, 15. Januar 2024 0{}:00 Uhr;{n}", range(3)), UTC, "2024-01-15", 60, 3,
    ),
    "totals and a repeated header": (
        "sep=;\ntime;mw\n2024-01-15T00:00Z;1\nSubtotal;1\ntime;mw\n2024-01-15T01:00Z;2\nTotal;3\n",
        [], "2024-01-15", 60, 2,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(series, name):
    content, options, *expected = LAYOUTS[name]
    assert_counts_up(series(content, *options), *expected)


TWO_ROWS = "time{0}mw\n2024-01-15T00:00Z{0}{1}\n2024-01-15T01:00Z{0}{2}\n"
DOUBTS = {
    "day or month": (lines("time,mw", "03/04/2024 0{}:00,{n}", range(3)), UTC, "date_order"),
    "days or months": (lines("date,mw", "01/0{}/2024,{n}", (1, 2, 3)), UTC, "date_order"),
    "no zone": (lines("time,mw", "2024-01-15 0{}:00,{n}", range(3)), [], "set timezone"),
    "CET": (lines("time (CET),mw", "2024-07-15 0{}:00,{n}", range(3)), UTC, "summer time"),
    "CET in summer": ("time,mw\n2024-07-15 00:00 CET,1\n", BERLIN, "is marked CET"),
    "thousands comma": (TWO_ROWS.format(";", "1,234", "987"), [], "set decimal"),
    "thousands point": (TWO_ROWS.format(";", "1.234", "987"), [], "set decimal"),
    "two marks": (TWO_ROWS.format(";", "1.5", "2,5"), [], "another decimal mark"),
    "split number": (TWO_ROWS.format(",", "1,5", "2,5"), [], "line 2: 3 cells"),
    "words": (TWO_ROWS.format(",", "1", "about 2"), [], "line 3, column 'mw': 'about 2'"),
    "two columns": ("time,a,b\n2024-01-15T00:00Z,1,2\n", [], "set column to one of 'a', 'b'"),
    "two times": (
        lines("time,local_time,mw", "2024-01-15 0{0}:00,2024-01-15 0{n}:00,{n}", range(3)),
        UTC, "set time_column",
    ),
    "stacked": (
        lines("time,node,mw", "2024-01-15T0{0[0]}:00Z,{0[1]},{n}", ["0a", "0b", "1a", "1b"]),
        [], 'where = { "node" = "a" }',
    ),
    "no such rows": ("time,node,mw\n2024-01-15T00:00Z,west,1", ["--where", "node=wst"], "'west'"),
    "ends or starts": (
        lines("time,mw", "2024-01-15 {:02}:00,{n}", range(1, 24)) + "2024-01-16 00:00,24",
        BERLIN, "set stamp",
    ),
    "hours from 0 or 1": (lines("date,hour,mw", "2024-01-15,{},{n}", (6, 7, 8)), UTC, "set stamp"),
    "part of a day": (lines("date,period,mw", "2024-01-15,{},5", (1, 2, 3)), UTC, "period_minutes"),
    "hour 25": (lines("date,hour,mw", "2024-10-27,{},{n}", range(1, 26)), UTC, "check timezone"),
    "skipped hour": (lines("time,mw", "2024-03-31 0{}:00,{n}", range(5)), BERLIN, "line 4"),
    "no date": (lines("time,mw", "0{}:00,{n}", range(3)), UTC, "set date"),
    "broken first time": ("time,mw\n2024-01-15T0x:00Z,1\n" + "2024-01-15T01:00Z,2\n", [], "line 2"),
    "broken last time": (TWO_ROWS.format(",", 1, 2) + "2024-01-15T0x:00Z,3", [], "line 4"),
    "unknown times": ("when,mw\n15|01 0h,1\n15|01 1h,2\n".replace("|", "_"), [], "is not a time"),
    "unknown zone": (TWO_ROWS.format(",", 1, 2), ["--timezone", "Berlin"], "'Europe/Berlin'"),
    "header only": ("time,mw\n", [], "no rows of data"),
    "web page": ("<!DOCTYPE html>\n<html>1</html>", [], "HTML"),
    "old workbook": (b"\xd0\xcf\x11\xe0\0\0", [], "save it as .xlsx"),
    "damaged workbook": (b"PK\x03\x04\0\0", [], "not a readable .xlsx"),
}  # fmt: skip


@pytest.mark.parametrize("name", DOUBTS)
def test_what_is_in_doubt_is_refused_with_its_fix(series, name):
    content, options, message = DOUBTS[name]
    run = series(content, *options)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr


@pytest.mark.parametrize(("mark", "value"), [(",", "1.234"), (".", "1234.0")])
def test_the_decimal_key_settles_it(series, mark, value):
    run = series(TWO_ROWS.format(";", "1,234", "987"), "--decimal", mark)
    assert run.stdout.splitlines()[1].endswith(f"Z,{value}")


@pytest.mark.parametrize(
    ("title", "encoding"), [("Цена", "cp1251"), ("功率", "gbk"), ("価格", "cp932")]
)
def test_the_column_asked_for_tells_the_code_page(series, title, encoding):
    content = lines(f"time,other,{title}", "2024-01-15T0{}:00Z,9,{n}", range(3))
    assert_counts_up(series(content, "--column", title, encoding=encoding), "2024-01-15", 60, 3)


def test_a_workbook_with_dates_times_and_a_sheet_per_day(series):
    book = openpyxl.Workbook()
    book.active.append(["Downloaded", datetime(2025, 1, 1, 9, 30)])
    for day in (0, 1):
        sheet = book.create_sheet(f"day {day}")
        sheet.append([None, "Date", "Time", "MW"])
        for hour in range(24):
            date = datetime(2024, 1, 15) + timedelta(day)
            sheet.append([None, date, time(hour), 24 * day + hour + 1])
    assert_counts_up(series(book, *UTC), "2024-01-15", 60, 48)
    book["day 1"]["D1"] = "EUR"
    assert "set sheet" in series(book, *UTC).stderr
    assert_counts_up(series(book, *UTC, "--sheet", "Day 0"), "2024-01-15", 60, 24)


def test_limits_are_refused(series, tmp_path, monkeypatch):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    assert "limit of 256 MiB" in CliRunner().invoke(app, ["series", file.name]).stderr
    assert "limit of 2,500,000 rows" in series("1\n" * (sheets.MOST_ROWS + 1)).stderr
    monkeypatch.setattr(sheets, "MOST_BYTES", 2**20)
    with zipfile.ZipFile(tmp_path / "packed.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/sheet.xml", " " * 2**21)
    assert "unpacks past" in series((tmp_path / "packed.xlsx").read_bytes()).stderr


@pytest.fixture
def build(tmp_path):
    def with_series(content, key="available_mw", horizon=None, **keys):
        (tmp_path / "series.csv").write_text(content, encoding="utf-8")
        return plants.build_case(
            horizon=horizon or {"start": "2024-01-15T00:00Z", "step_minutes": 30, "steps": 4},
            supply={"available_mw": 1, key: {"file": tmp_path / "series.csv", **keys}},
            hydrogen={"price_per_nm3": 1},
            electrolyzer={"model": "alkaline-5mw"},
        )

    return with_series


def half_hours(values, title="power"):
    rows = (
        f"2024-01-15T{n // 2:02}:{n % 2 * 30:02}Z,{v}"
        for n, v in enumerate(values)
        if v != "absent"
    )
    return "\n".join([f"time,{title}", *rows])


@pytest.mark.parametrize(
    ("title", "keys", "first_mw"),
    [
        ("power", {}, 500),
        ("Power (kW)", {}, 0.5),
        ("power_kw", {}, 0.5),
        ("P\n,W", {}, 5e-4),
        ("Yield [MWh]", {}, 1000),
        ("kW/kWp", {"scale": 2}, 1000),
        ("power", {"unit": "kWh"}, 1),
        ("Power (kW)", {"unit": "kW", "scale": 4}, 2),
        ("power", {"unit": "pu", "scale": 3}, 1500),
    ],
)
def test_power_is_converted_to_mw(build, title, keys, first_mw):
    assert build(half_hours([500] * 4, title), **keys).available_mw == pytest.approx(first_mw)


@pytest.mark.parametrize(
    ("title", "keys", "message"),
    [
        ("Power (kW)", {"scale": 0.001}, 'set unit = "kW"'),
        ("power", {"unit": "pu"}, "needs scale"),
        ("power", {"unit": "kVA"}, "unit: 'kVA' is unknown"),
        ("ct/kWh", {"key": "price_per_mwh"}, "is per kWh; set scale"),
        ("power", {"timzone": "UTC"}, "did you mean 'timezone'"),
    ],
)
def test_units_in_doubt_are_refused(build, title, keys, message):
    with pytest.raises(plants.InputError, match=message):
        build(half_hours([500] * 4, title), **keys)


@pytest.mark.parametrize("hole", ["absent", "", "n/e", "-"])
@pytest.mark.parametrize(("fill", "expected"), [("linear", [4, 6]), ("hold", [2, 2]), (0, [0, 0])])
def test_gaps_are_filled_only_as_the_case_says(build, hole, fill, expected):
    content = half_hours([2, hole, hole, 8, 8])
    with pytest.raises(plants.InputError, match=r"no values from .*00:30.* to .*01:30.*set fill"):
        build(content)
    case = build(content, fill=fill)
    assert case.available_mw == pytest.approx([2, *expected, 8])
    assert "no values from 2024-01-15T00:30" in case.notes[0]


def test_a_spell_of_every_other_row_is_gaps(build):
    horizon = {"start": "2024-01-15T00:00Z", "step_minutes": 30, "steps": 20}
    with pytest.raises(plants.InputError, match="no values from"):
        build(half_hours([1] * 6 + ["absent", 1] * 5 + [1] * 6), horizon=horizon)


def test_night_draw_is_clipped_before_averaging_but_an_error_code_is_not(build):
    horizon = {"start": "2024-01-15T00:00Z", "step_minutes": 60, "steps": 2}
    case = build(half_hours([-0.1, -0.2, -0.1, 1, 50]), horizon=horizon)
    assert case.available_mw.tolist() == [0, 0.5]
    assert "3 slightly negative values, down to -0.2 MW" in case.notes[0]
    with pytest.raises(plants.InputError, match=r"-9 at .*00:30.* is below 0"):
        build(half_hours([50, -9, 50, 50]), horizon=horizon)


@pytest.mark.parametrize(
    ("content", "expected"),
    [("1\n2\n3.5\n4\n", [1, 2, 3.5, 4]), ("MW\n1,5\n2\n", [1.5, 1.5, 2, 2])],
)
def test_bare_numbers_span_the_horizon(build, content, expected):
    assert build(content).available_mw.tolist() == expected


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1\n2\n3\n", "3 numbers and no times"),
        ("1\n2\nx\n3\n4\n", "line 3"),
        ("1\n\n\n4\n", "empty"),
    ],
)
def test_bare_numbers_that_do_not_fit_are_refused(build, content, message):
    with pytest.raises(plants.InputError, match=message):
        build(content)


@pytest.mark.parametrize(
    ("day", "hours"), [("2024-03-31", 23), ("2024-07-01", 24), ("2024-10-27", 25)]
)
def test_a_local_day_takes_a_daily_value_in_the_case_zone(build, day, hours):
    dates = pd.date_range(pd.Timestamp(day) - pd.Timedelta(days=1), periods=3).strftime("%Y-%m-%d")
    horizon = {"start": day, "timezone": "Europe/Berlin", "step_minutes": 60}
    case = build(lines("date,mw", "{},{n}", dates), horizon=horizon)
    assert case.available_mw.tolist() == [2] * hours
    assert "taken to be in the case's zone" in case.notes[0]


@pytest.mark.parametrize(
    ("horizon", "message"),
    [
        ({"start": "2024-10-27"}, "horizon.timezone"),
        ({"start": "2024-10-27T02:30", "timezone": "Europe/Berlin", "steps": 2}, "skip or repeat"),
        ({"start": "2024-10-27", "timezone": "UTC", "days": 5000}, "up to 110,000"),
        ({"start": "2024-10-27", "timezone": "UTC", "days": 1, "steps": 2}, "either steps or days"),
    ],
)
def test_horizons_in_doubt_are_refused(build, horizon, message):
    with pytest.raises(plants.InputError, match=message):
        build("1", horizon={"step_minutes": 60, **horizon})


def test_bare_numbers_with_commas_and_no_title_need_the_key(build):
    with pytest.raises(plants.InputError, match='decimal = ","'):
        build("1,5\n2\n3,25\n4\n")
    assert build("1,5\n2\n3,25\n4\n", decimal=",").available_mw.tolist() == [1.5, 2, 3.25, 4]
