"""Write a series with pandas and the csv module in a random dialect, and read it back."""

import csv
import io
import random

import openpyxl
import pandas as pd
import pytest

import plants
from plants.tables.listing import list_series
from plants.tables.source import Source

CHANGES = {
    "Europe/Berlin": ["2024-03-31", "2024-10-27"],
    "Europe/London": ["2025-03-30", "2025-10-26"],
    "America/Chicago": ["2025-03-09", "2025-11-02"],
    "Australia/Sydney": ["2025-04-06", "2025-10-05"],
    "Asia/Kolkata": [],
    "UTC": [],
}
DATES = ["%Y-%m-%d", "%d.%m.%Y", "%d/%m/%Y", "%m/%d/%Y", "%Y/%m/%d", "%d-%b-%Y", "%b %d, %Y"]
CLOCKS = ["%H:%M", "%H:%M:%S", "%I:%M %p"]


def random_times(pick):
    zone = pick.choice(list(CHANGES))
    day = pd.Timestamp(
        pick.choice([*CHANGES[zone], f"2023-{pick.randint(1, 12)}-{pick.randint(1, 28)}"])
    )
    ends = [day + pd.Timedelta(days=days) for days in (-pick.randint(0, 1), pick.randint(2, 3))]
    step = pd.Timedelta(minutes=pick.choice([15, 30, 60]))
    return zone, step, pd.date_range(*ends, freq=step, tz=zone, inclusive="left")


def time_cells(pick, times, step):
    """Columns that tell the times, by title."""
    date, clock = pick.choice(DATES), pick.choice(CLOCKS)
    both, ends = f"{date} {clock}", times + step
    numbers = pd.Series(1, times).groupby(times.date).cumsum().tolist()
    minutes = (times.hour * 60 + times.minute + step.seconds // 60).tolist()
    spans = zip(times.strftime(both), ends.strftime(both), strict=True)
    return pick.choice(
        [
            {"time": [time.isoformat() for time in times]},
            {"Timestamp": times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%MZ")},
            {"timestamp": [str(int(time.timestamp())) for time in times]},
            {"Zeit": times.strftime(both)},
            {"MTU": [f"{start} - {end}" for start, end in spans]},
            {"From": times.strftime(both), "To": ends.strftime(both)},
            {"Date": times.strftime(date), "Time": times.strftime(clock)},
            {
                "Date": times.strftime(date),
                "Slot": times.strftime("%H:%M-") + ends.strftime("%H:%M"),
            },
            {"Date": times.strftime(date), "Period": list(map(str, numbers))},
            {
                "Date": times.strftime(date),
                "HourEnding": [f"{m // 60:02}:{m % 60:02}" for m in minutes],
            },
            {"Interval End": ends.strftime(both)},
            {
                title: list(map(str, getattr(times, title.lower())))
                for title in ("Year", "Month", "Day", "Hour", "Minute")
            },
        ]
    )


def write(pick, path, rows):
    if pick.random() < 0.1:
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick.choice(",;\t|"),
        lineterminator=pick.choice(["\n", "\r\n"]),
        quoting=pick.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    ).writerows(rows)
    encoding = pick.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
    path.write_bytes(text.getvalue().encode(encoding))


def write_random(seed, path):
    pick = random.Random(seed)
    zone, step, times = random_times(pick)
    values = [round(pick.uniform(-500, 3000), 2) for _ in times]
    marks = pick.choice([",.", ".,", " ,", "'."])
    style, swap = pick.choice([",.2f", ".2f"]), str.maketrans(",.", marks)
    columns = time_cells(pick, times, step) | {
        "Prix été": [format(value, style).translate(swap) for value in values],
        "Volume": [str(pick.randint(400, 900)) for _ in times],
        "Area": ["north"] * len(times),
    }
    header = pick.sample(list(columns), len(columns))
    body = [list(row) for row in zip(*(columns[title] for title in header), strict=True)]
    if pick.random() < 0.3:
        other = [["south" if cell == "north" else cell for cell in row] for row in body]
        body = [row for pair in zip(other, body, strict=True) for row in pair]
    body = body[:: pick.choice([1, -1])]
    body.insert(pick.randrange(len(body)), [])
    titles = pick.choice(
        [[], [["Day-ahead report"], []], [["Exported", "2026-01-05 10:00"], ["Version", "2"]]]
    )
    units = pick.choice([[], [["EUR/MWh" if title == "Prix été" else "" for title in header]]])
    footer = pick.choice([[], [[], ["Source: the exchange, 2026"]], [["*"]]])
    write(pick, path, [*titles, header, *units, *body, *footer])
    keys = {
        "column": pick.choice(["Prix été", "PRIX ÉTÉ "]),
        "timezone": zone,
        "where": {"area": "North"},
    }
    return keys, times, values


@pytest.mark.parametrize("seed", range(400))
def test_a_series_is_read_back(tmp_path, seed):
    keys, times, values = write_random(seed, tmp_path / "series")
    read = pd.read_csv(io.StringIO(list_series(tmp_path / "series", Source.read("", keys), [])))
    assert read["time"].tolist() == times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M:%SZ").tolist()
    assert read["value"].tolist() == values


@pytest.mark.parametrize("seed", range(40))
def test_a_case_gets_the_time_average_of_local_days(tmp_path, seed):
    keys, times, values = write_random(seed, tmp_path / "series")
    days = len(set(times.date))
    case = plants.build_case(
        horizon={
            "start": times[0].date(),
            "days": days,
            "timezone": keys["timezone"],
            "step_minutes": 60,
        },
        supply={"available_mw": 1, "price_per_mwh": {"file": tmp_path / "series", **keys}},
        hydrogen={"price_per_nm3": 1},
        electrolyzer={"model": "alkaline-5mw"},
    )
    expected = pd.Series(values, times).resample("60min", origin="start").mean()
    assert case.price_per_mwh == pytest.approx(expected.to_numpy())
