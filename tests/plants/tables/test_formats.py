"""Archives, JSON, ENTSO-E's XML and the older workbooks, each written here, and their limits."""

import gzip
import io
import json
import zipfile
from datetime import datetime, time

import openpyxl
import pandas as pd
import pytest
import xlwt

import plants
from plants.tables import sheets

CSV = "time,price\n2025-01-10T00:00Z,1.5\n2025-01-10T01:00Z,-2\n"
VALUES = {"2025-01-10T00:00": 1.5, "2025-01-10T01:00": -2}
TIMES, UNIX_S = ["2025-01-10T00:00Z", "2025-01-10T01:00Z"], [1736467200, 1736470800]
RECORDS = [{"time": stamp, "price": p} for stamp, p in zip(TIMES, VALUES.values(), strict=True)]
FRAME = pd.DataFrame({"price": VALUES.values()}, pd.to_datetime(TIMES))


def zipped(files, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(content := io.BytesIO(), "w", method) as archive:
        for name, own in files.items():
            archive.writestr(name, own)
    return content.getvalue()


def xlsx(rows):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def xls(pages):
    """A tuple is a value with its number format."""
    book = xlwt.Workbook()
    for name, rows in pages.items():
        page = book.add_sheet(name)
        page.visibility = int(name == "hidden")
        for row, cells in enumerate(rows):
            for column, cell in enumerate(cells):
                value, style = cell if isinstance(cell, tuple) else (cell, "General")
                page.write(row, column, value, xlwt.easyxf(num_format_str=style))
    book.save(content := io.BytesIO())
    return content.getvalue()


def ods(*rows, head=""):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest/>",
            "content.xml": f"{head}<office:document-content {spaces}><office:body>"
            f'<office:spreadsheet><table:table table:name="data">{"".join(rows)}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def row(*cells, times=1):
    return (
        f'<table:table-row table:number-rows-repeated="{times}">{"".join(cells)}</table:table-row>'
    )


def cell(value=None, kind="string", shown=None, times=1):
    stored = {"date": "date-value", "time": "time-value"}.get(kind, "value")
    typed = f'office:value-type="{kind}"' + f' office:{stored}="{value}"' * (kind != "string")
    start = f'<table:table-cell table:number-columns-repeated="{times}"'
    if value is None:
        return f"{start}/>"
    return f"{start} {typed}><text:p>{shown or value}</text:p></table:table-cell>"


def document(*series, root="Publication_MarketDocument"):
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root} xmlns="urn:iec62325.351:451-3:7:3">'
        f"<createdDateTime>2025-01-09T12:00:00Z</createdDateTime>{''.join(series)}</{root}>"
    )


def time_series(*periods, curve="A03", more=None):
    if more is None:
        more = {"currency_Unit.name": "EUR", "price_Measure_Unit.name": "MWH"}
    fields = "".join(f"<{tag}>{text}</{tag}>" for tag, text in more.items())
    fields += f"<curveType>{curve}</curveType>"
    return f"<TimeSeries><mRID>1</mRID>{fields}{''.join(periods)}</TimeSeries>"


def period(
    points, start="10T00", end="10T02", resolution="PT60M", tag="price.amount", month="2025-01"
):
    cells = (
        f"<Point><position>{k}</position><{tag}>{v}</{tag}></Point>" for k, v in points.items()
    )
    return (
        f"<Period><timeInterval><start>{month}-{start}:00Z</start><end>{month}-{end}:00Z</end>"
        f"</timeInterval><resolution>{resolution}</resolution>{''.join(cells)}</Period>"
    )


PRICES = time_series(period({1: 1.5, 2: -2}))
DOWNLOADS = {
    "zip": zipped({"a/prices.csv": CSV}),
    "zip with papers": zipped(
        {"p.csv": CSV, "README.txt": "1", "__MACOSX/._p.csv": "\0", "t.pdf": ""}
    ),
    "zip in a zip": zipped({"inner.zip": zipped({"p.csv": CSV})}),
    "zipped workbook": zipped({"p.xlsx": xlsx([line.split(",") for line in CSV.split()])}),
    "zipped document": zipped({"p.xml": document(PRICES)}),
    "gzip": gzip.compress(CSV.encode()),
    "records": json.dumps(RECORDS),
    "records in UTF-16": json.dumps(RECORDS, indent=2).encode("utf-16"),
    "fenced": f"```json\n{json.dumps(RECORDS)}\n```\n",
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"total": 2, "fields": [{"id": "time"}], "result": {"records": RECORDS}}),
    "nested fields": json.dumps(
        [
            {"at": {"time": r["time"]}, "is": {"p": r["price"]}, "tags": [{"a": "b"}]}
            for r in RECORDS
        ]
    ),
    "within records": json.dumps({"included": [{"id": 7, "attributes": {"values": RECORDS}}]}),
    "columns": json.dumps({"unix_seconds": UNIX_S, "price": [1.5, -2], "unit": "EUR / MWh"}),
    "named columns": json.dumps(
        {"unix_seconds": UNIX_S, "types": [{"name": "x", "data": [1.5, -2]}]}
    ),
    "pairs": json.dumps(
        {"series": [[1000 * s, r["price"]] for s, r in zip(UNIX_S, RECORDS, strict=True)]}
    ),
    "starts and ends": json.dumps(
        [
            {"start": s, "end": s + 3600, "p": r["price"]}
            for s, r in zip(UNIX_S, RECORDS, strict=True)
        ]
    ),
    **{
        f"pandas {o}": FRAME.to_json(orient=o, date_format="iso")
        for o in ("columns", "index", "split", "table")
    },
    "pandas by row": FRAME.reset_index(names="time").to_json(date_format="iso"),
    "document": document(PRICES),
    "series sent twice": document(PRICES, PRICES),
    "a series an hour": document(
        *(time_series(period({1: v}, f"10T0{h}", f"10T0{h + 1}")) for h, v in ((1, -2), (0, 1.5)))
    ),
    "xls": xls(
        {
            "hidden": [["time", "x"], [TIMES[0], 9]],
            "data": [["time", "price"], *(r.values() for r in RECORDS)],
        }
    ),
    "ods": ods(
        row(cell("time"), cell("price")),
        *(row(cell(r["time"]), cell(r["price"], "float"), cell(times=16_000)) for r in RECORDS),
        row(cell(times=1024), times=1_048_000),
    ),
}


@pytest.mark.parametrize("name", DOWNLOADS)
def test_downloads_are_read(listed, name):
    assert listed(DOWNLOADS[name])[0] == VALUES


REFUSALS = {
    "two files": (zipped({"a.csv": CSV, "b.csv": CSV}), "files 'a.csv', 'b.csv'; set sheet"),
    "no file": (zipped({}), "empty archive"),
    "cut zip": (zipped({"a.csv": CSV})[:-30], "may be cut short"),
    "cut gzip": (gzip.compress(CSV.encode())[:-9], "may be cut short"),
    "cut xls": (DOWNLOADS["xls"][:900], "not a readable .xls"),
    "cut ods": (ods("<table:table-row>"), "not a readable .ods"),
    "bzip2": (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), "unpack it first"),
    "deep zips": (zipped({"a": DOWNLOADS["zip in a zip"]}), "archives within archives"),
    "cut JSON": (json.dumps(RECORDS)[:-9], "not valid JSON: .* column"),
    "deep JSON": ("[" * 100_000, "nested too deeply"),
    "an error in JSON": ('{"error": "bad token"}', "no list of records .*bad token"),
    "a key twice": ('[{"time": "2025-01-10T00:00Z", "p": 1, "p": 2}]', "'p' twice"),
    "uneven columns": (json.dumps({"time": TIMES, "p": [1]}), "1 values for 2 times"),
    "words in JSON": (json.dumps([RECORDS[0], RECORDS[1] | {"price": "high"}]), "record 2, column"),
    "two lists": (
        json.dumps({"a": RECORDS, "b": {"time": TIMES, "x": [1, 2]}}),
        "'a', 'b' .* set sheet",
    ),
    "cut XML": (document(PRICES)[:-40], "not valid XML"),
    "other XML": ('<?xml version="1.0"?><rss><a>1</a></rss>', "root <rss>"),
    "a web page as xls": ("<html>\n<table><tr><td>1</td></tr></table>", "HTML"),
    "no data": (
        document(
            "<Reason><text>No matching\n data</text></Reason>",
            root="Acknowledgement_MarketDocument",
        ),
        "no data: No matching data",
    ),
    "a position too far": (
        document(time_series(period({3: 1}))),
        "position '3' is not from 1 to 2",
    ),
    "odd resolution": (
        document(time_series(period({1: 1}, resolution="PT45M"))),
        "no whole number",
    ),
    "no resolution": (document(time_series(period({1: 1}, resolution="PT0M"))), "such as PT15M"),
    "breakpoints": (document(time_series(period({1: 1}), curve="A05")), "curve type 'A05'"),
    "XML entities": (document(PRICES).replace("\n", '<!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
    "ods entities": (ods(head='<!DOCTYPE a [<!ENTITY b "c">]>'), "entities"),
    "a block without end": (
        document(time_series(period({1: 1}, "01T00", "31T00", "PT1S"))),
        "limit of 2,500,000 rows",
    ),
    "repeated cells": (ods(row(cell(1, "float", times=10_000), times=10_000)), "30,000,000 cells"),
    "a far corner": (
        ods(row(cell(), times=10**6), row(cell(times=999), cell("x"))),
        "30,000,000 cells",
    ),
    "repeated text": (ods(row(cell("x" * 1000), times=10**6)), "unpacks past"),
    "repeated spaces": (ods(row(cell('<text:s text:c="999999999"/>'))), "unpacks past"),
    "records with keys of their own": (
        json.dumps([{f"k{n}": 1} for n in range(6000)]),
        "30,000,000 cells",
    ),
}


@pytest.mark.parametrize("name", REFUSALS)
def test_what_cannot_be_read_is_refused_with_its_cause(listed, name):
    content, message = REFUSALS[name]
    with pytest.raises(plants.InputError, match=message):
        listed(content)


@pytest.mark.parametrize("pack", [gzip.compress, lambda data: zipped({"a.csv": data})])
def test_an_archive_may_not_unpack_past_the_limit(listed, monkeypatch, pack):
    monkeypatch.setattr(sheets, "MOST_BYTES", 2**20)
    with pytest.raises(plants.InputError, match="unpacks past the limit of 1 MiB"):
        listed(pack(b" " * (2**20 + 1)))


def test_sheet_picks_a_file_or_a_list(listed):
    assert listed(zipped({"a.csv": "x", "in/b.csv": CSV}), sheet="b")[0] == VALUES
    assert listed(json.dumps({"a": {"b": RECORDS}, "c": RECORDS[:1]}), sheet="a.b")[0] == VALUES


def test_json_states_its_zone_and_unit_beside_the_table(stepped):
    hourly = {
        "time": ["2025-01-10T09:00", "2025-01-10T10:00"],
        "wind": [4000, 500],
        "air": [50, 32],
    }
    units = {"time": "iso8601", "wind": "kW", "air": "°F"}
    content = json.dumps({"timezone": "Asia/Tokyo", "hourly_units": units, "hourly": hourly})
    assert stepped(content, column="wind")[0] == [4, 0.5]
    assert stepped(content, "ambient_c", column="air")[0] == pytest.approx([10, 0])


def test_a_null_is_a_gap_and_an_outer_record_a_filter(stepped):
    holed = [RECORDS[0], RECORDS[1] | {"price": None}]
    content = json.dumps([{"area": "a", "values": RECORDS}, {"area": "b", "values": holed}])
    assert stepped(content, "price_per_mwh", where={"area": "b"}, fill=7)[0] == [1.5, 7]


def test_omitted_points_repeat_the_last_only_in_curve_type_a03(stepped):
    quarters = period({1: 10, 4: 50, 6: 30}, resolution="PT15M")
    later = period({1: 7}, "10T02", "10T04")
    horizon = {"steps": 4}
    content = document(time_series(quarters, later))
    assert stepped(content, "price_per_mwh", horizon) == ([20, 35, 7, 7], "")
    with pytest.raises(plants.InputError, match=r"no values from \S*00:15:00\S* to \S*00:45:00"):
        stepped(document(time_series(quarters, later, curve="A01")), "price_per_mwh", horizon)


@pytest.mark.parametrize(("code", "mw"), [("MAW", 8), ("KWT", 0.008), ("MWH", 16)])
def test_a_documents_unit_and_its_kinds_of_generation(stepped, code, mw):
    def generation(kind, amount):
        more = {"quantity_Measure_Unit.name": code, "MktPSRType": f"<psrType>{kind}</psrType>"}
        return time_series(period({1: amount}, resolution="PT30M", tag="quantity"), more=more)

    content = document(generation("B16", 1), generation("B19", 8), root="GL_MarketDocument")
    with pytest.raises(plants.InputError, match=r"psrType\" = \"B16\" \} \(or 'B19'\)"):
        stepped(content)
    assert stepped(content, where={"psrType": "B19"})[0] == pytest.approx([mw, mw])


def test_two_resolutions_of_one_day_need_a_choice(stepped):
    content = document(PRICES, time_series(period({1: 9}, resolution="PT15M")))
    with pytest.raises(plants.InputError, match='"resolution" = "PT60M"'):
        stepped(content, "price_per_mwh")
    assert stepped(content, "price_per_mwh", where={"resolution": "PT15M"}, column="price")[0] == [
        9,
        9,
    ]


def test_days_of_a_document_follow_the_markets_clock(stepped):
    days = period({1: 1, 2: 2, 3: 3}, "28T23", "31T22", "P1D", month="2025-03")
    horizon = {"start": "2025-03-30T21:00Z", "steps": 25}
    assert stepped(document(time_series(days)), "price_per_mwh", horizon)[0] == [2] + [3] * 24


def test_dates_times_and_units_in_older_workbooks(stepped):
    day, horizon = datetime(2025, 1, 9), {"start": "2025-01-09T22:00", "timezone": "UTC"}
    header = ["Date", "Hour ending", "Wind", "Share"]
    rows = [
        [(day, "DD.MM.YYYY"), (end, "[h]:mm"), (4000, '0 "kW"'), (0.25, "0%")]
        for end in (time(23), 1)
    ]
    typed = [cell(4000, "float", "4,000 kW"), cell(0.25, "percentage", "25%")]
    ends = (cell(f"PT{hour}H00M00S", "time") for hour in (23, 24))
    body = (row(cell("2025-01-09", "date"), end, *typed) for end in ends)
    for content in (xls({"data": [header, *rows]}), ods(row(*map(cell, header)), *body)):
        assert stepped(content, horizon=horizon, column="Wind")[0] == [4, 4]
        assert stepped(content, "activation", horizon, column="Share")[0] == [0.25, 0.25]


@pytest.mark.parametrize(
    "content",
    [
        xls({"units": [["name", "hto_limit_percent"], [7, (0.015, "0.0%")]]}),
        ods(
            row(cell("name"), cell("hto_limit_percent")),
            row(cell(7, "float"), cell(0.015, "percentage")),
        ),
        zipped({"fleet.json": '[{"name": 7, "hto_limit_percent": 1.5}]'}),
    ],
    ids=["xls", "ods", "zipped JSON"],
)
def test_a_fleet_in_each_format(case_with, saved, content):
    case = case_with(electrolyzer={"model": "alkaline-5mw", "file": saved(content)})
    assert (case.names, case.units[0].hto_limit_percent) == (("7",), 1.5)
