"""Zones and stamps that a file states, times that are a little off, and dates without a year."""

import numpy as np
import pandas as pd
import pytest

import plants
from plants.tables.horizon import HorizonKeys

NEW_YORK, BERLIN = "America/New_York", "Europe/Berlin"


def july(above="", title="time", below=""):
    rows = "".join(f"2025-07-15 0{hour}:00,{hour}\n" for hour in range(3))
    return f"{above}\n{title},value\n{rows}{below}"


def table(times, form, header="time,value", tail=""):
    return "\n".join([header, *(f"{t:{form}}{tail},{n}" for n, t in enumerate(times, start=1))])


@pytest.mark.parametrize(
    ("content", "zone", "first"),
    [
        (july("All hours are Eastern Standard Time"), NEW_YORK, "15T05:00"),
        (july(title="time (EST)"), NEW_YORK, "15T05:00"),
        (july(title="time (CST)"), "America/Chicago", "15T06:00"),
        (july(title="time (CST)"), "Asia/Shanghai", "14T16:00"),
        (july(title="time (EDT)"), BERLIN, "15T04:00"),
        (july(title="time (ET)"), BERLIN, "15T04:00"),
        (july(title="time (CEST)"), "UTC", "14T22:00"),
        (july(title="time (CET)"), BERLIN, "14T22:00"),
        (july(title="time (local standard time)"), BERLIN, "14T23:00"),
        (july(title="时间(北京时间)"), BERLIN, "14T16:00"),
        (july("Times are in Pacific Prevailing Time"), BERLIN, "15T07:00"),
        (july(below="Note: all timestamps are in Coordinated Universal Time"), BERLIN, "15T00:00"),
        (july("Zeitangaben ohne Sommerzeit"), BERLIN, "14T23:00"),
        (july("Time zone,UTC+05:30\nVersion,two"), BERLIN, "14T18:30"),
        (july("# utc_offset: -03:00"), BERLIN, "15T03:00"),
        (july("lat,lon,utc_offset_seconds,timezone\n1.5,2.5,0,GMT\n"), BERLIN, "15T00:00"),
        (july("lat,lon,timezone,height\n1.5,2.5,Asia/Tokyo,3\n"), BERLIN, "14T15:00"),
        (july("Source,Time Zone,Local Time Zone\nsatellite,0,-7"), "America/Denver", "15T00:00"),
        (july("Le prix est provisoire; hub HB_WEST"), BERLIN, "14T22:00"),
        (july("IST-Erzeugung"), BERLIN, "14T22:00"),
        (july("Times are in standard time in winter, and else in summer time"), BERLIN, "14T22:00"),
        (july("Exported 2025-07-16 09:30 UTC"), BERLIN, "14T22:00"),
        ("time,UTC offset,value\n2025-07-15 00:00,2,1\n2025-07-15 01:00,2,2\n", "UTC", "14T22:00"),
        (
            "time,zone,value\n2025-07-15 00:00,WEST,1\n2025-07-15 01:00,WEST,2\n",
            NEW_YORK,
            "15T04:00",
        ),
        ("date,hour,time zone,value\n2025-07-15,0,UTC,5\n2025-07-15,1,UTC,9\n", BERLIN, "15T00:00"),
        ("date,hour,tz,value\n2025-07-15,0,EST,5\n2025-07-15,1,EST,9\n", NEW_YORK, "15T05:00"),
        (
            "Year,Month,Day,Hour (UTC),Minute,x\n2025,7,15,0,0,5\n2025,7,15,0,30,9\n",
            BERLIN,
            "15T00:00",
        ),
    ],
)
def test_a_stated_zone_holds(listed, content, zone, first):
    assert min(listed(content, timezone=zone)[0]) == f"2025-07-{first}"


@pytest.mark.parametrize("layout", ["by quantity", "by day"])
@pytest.mark.parametrize("place", [0, -1])
def test_also_around_hours_that_run_across(listed, layout, place):
    hours = ",".join(f"HE {hour}" for hour in range(1, 25))
    lead = "07/15/2025" if layout == "by day" else "LMP"
    lines = ["07/15/2025", f"Row,{hours}", f"{lead}," + ",".join(map(str, range(101, 125)))]
    lines.insert(0 if place == 0 else 3, "Hours are in Eastern Standard Time (EST)")
    values, notes = listed("\n".join(lines), timezone=NEW_YORK)
    assert (min(values), values[min(values)]) == ("2025-07-15T05:00", 101)
    assert "summer_time = true" in notes


def test_the_key_or_a_clock_change_shows_that_est_is_meant_loosely(listed):
    values, _ = listed(july(title="time (EST)"), timezone=NEW_YORK, summer_time=True)
    assert min(values) == "2025-07-15T04:00"
    times = pd.date_range("2025-03-08", "2025-03-11", freq="h", tz=NEW_YORK, inclusive="left")
    values, _ = listed(table(times, "%Y-%m-%d %H:%M", "time (EST),value"), timezone=NEW_YORK)
    assert list(values) == list(times.tz_convert("UTC").strftime("%Y-%m-%dT%H:%M"))


def test_a_mere_mention_beats_the_case_but_not_the_key(listed, stepped):
    content = july("Day-ahead prices (UTC)")
    horizon = {"start": "2025-07-15T02:00", "timezone": BERLIN}
    assert stepped(content, horizon=horizon)[0] == [0, 1]
    values, notes = listed(content, timezone=BERLIN)
    assert min(values) == "2025-07-14T22:00"
    assert "although it mentions UTC" in notes


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (july(title="time (IST)"), "may be several zones"),
        (july("utc_offset_seconds: 0\ntimezone: Asia/Tokyo"), "names both UTC and Asia/Tokyo"),
    ],
)
def test_a_zone_in_doubt_is_refused(listed, content, message):
    with pytest.raises(plants.InputError, match=message):
        listed(content, timezone=NEW_YORK)


def test_an_unknown_zone_is_noted(listed):
    assert (
        "'Mars Time', which is unknown" in listed(july("Time zone: Mars Time"), timezone="UTC")[1]
    )


@pytest.mark.parametrize(
    ("header", "tail"),
    [("time,Time Zone,MW", ",EDT"), ("time,MW", " EDT"), ("time,MW", ":00-04:00")],
)
def test_a_day_that_ends_at_midnight_needs_the_stamp_whatever_its_zone(listed, header, tail):
    content = table(
        pd.date_range("2025-06-17 00:30", periods=48, freq="30min"), "%F %R", header, tail
    )
    with pytest.raises(plants.InputError, match='set stamp = "end"'):
        listed(content)
    assert min(listed(content, stamp="end")[0]) == "2025-06-17T04:00"


def test_unless_its_first_time_is_the_horizons(stepped):
    content = table(pd.date_range("2025-01-10 01:00", periods=24, freq="h"), "%FT%RZ")
    assert stepped(content, horizon={"start": "2025-01-10T01:00Z"}) == ([1, 2], "")


@pytest.mark.parametrize(
    ("remark", "first"),
    [
        ("Timestamps mark the end of each interval", "14T23:00"),
        ("Values are for the hour ending", "14T23:00"),
        ("Zeitstempel: Intervallende", "14T23:00"),
        ("Report for the period ending 15 July", "15T00:00"),
        ("End of period: 2025-07-16", "15T00:00"),
    ],
)
def test_a_stated_stamp_holds(listed, remark, first):
    assert min(listed(july(remark), timezone="UTC")[0]) == f"2025-07-{first}"


def test_a_stamp_key_against_the_title_is_noted(listed):
    notes = listed(july(title="Interval End"), timezone="UTC", stamp="start")[1]
    assert "read as starts, although it calls them ends" in notes


@pytest.mark.parametrize("title", ["time", "Interval End"])
@pytest.mark.parametrize(
    "slips_s",
    [
        {6: 4},
        {0: 20},
        {11: -25},
        {3: 50},
        dict.fromkeys(range(12), 3),
        dict(enumerate([9, -14, 21] * 4)),
    ],
)
@pytest.mark.parametrize("stray_s", [None, 1936, 1790])
def test_a_late_stamp_is_no_gap(stepped, title, slips_s, stray_s):
    first_s = 300 * (title != "time")
    seconds = [first_s + 300 * row + slips_s.get(row, 0) for row in range(12)]
    times = pd.Timestamp("2025-01-10") + pd.to_timedelta(
        sorted([*seconds, *[stray_s] * bool(stray_s)]), "s"
    )
    content = "\n".join([f"{title},MW", *(f"{time:%FT%T}Z,8" for time in times)])
    assert stepped(content, horizon={"steps": 1})[0] == pytest.approx([8])


def test_a_missing_row_among_late_ones_still_is(stepped):
    clocks = ["00:00:00", "00:15:04", "00:30:00", "01:00:20", "01:15:00", "01:30:00", "01:45:00"]
    with pytest.raises(plants.InputError, match=r"no values from \S*00:45:00\S* to \S*01:00:00"):
        stepped("\n".join(["time,MW", *(f"2025-01-10T{clock}Z,8" for clock in clocks)]))


@pytest.mark.parametrize(
    ("zone", "day", "days", "later", "hours"),
    [
        ("America/Santiago", "2025-09-07", 1, 0, 23),
        ("America/Santiago", "2025-09-06", 1, 0, 24),
        ("America/Santiago", "2025-09-07", 2, 0, 47),
        ("America/Santiago", "2025-09-06", 1, 1, 23),
        ("America/Santiago", "2025-04-05", 1, 0, 25),
        ("America/Havana", "2025-11-02", 1, 0, 25),
        ("Africa/Cairo", "2025-04-25", 1, 1, 24),
    ],
)
def test_days_whose_clocks_change_at_midnight(zone, day, days, later, hours):
    keys = HorizonKeys.read("", {"start": day, "timezone": zone, "step_minutes": 60, "days": days})
    horizon = keys.horizon(later)
    assert horizon.steps == hours
    assert horizon.local(horizon.edges_s[0] - 1).hour == 23


def test_a_daily_value_on_such_a_day(stepped):
    horizon = {"start": "2025-09-07", "timezone": "America/Santiago", "steps": 24}
    values, _ = stepped("date,mw\n2025-09-06,1\n2025-09-07,2\n2025-09-08,3\n", horizon=horizon)
    assert values == [2] * 23 + [3]


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("Month,Day,Hour", "%m,%d,%H"),
        ("Month,Day,Hour", "%m.0,%d.0,%H.0"),
        ("Monat,Tag,Stunde,Minute", "%b,%d,%H,%M"),
        ("time", "%m/%d  %H:%M:%S"),
        ("time", "%d.%m. %H:%M"),
        ("time", "%d %b %H:%M"),
        ("time", '"%b %d, %I:%M %p"'),
        ("date,hour", "%m-%d,%H"),
    ],
)
def test_dates_without_a_year_get_the_horizons(stepped, listed, header, form):
    content = table(pd.date_range("2001-06-01", periods=72, freq="h"), form, f"{header},MW")
    values, notes = stepped(content, horizon={"start": "2031-06-02T07:00", "timezone": "UTC"})
    assert values == [32, 33]
    assert "have no year" in notes
    with pytest.raises(plants.InputError, match="set year"):
        listed(content, timezone="UTC")
    assert min(listed(content, timezone="UTC", year=2024)[0]) == "2024-06-01T00:00"


@pytest.mark.parametrize(
    ("start", "rows", "note"),
    [
        ("2025-12-31T23:00", [8760, 1], "have no year"),
        ("2028-02-29T23:00", [59 * 24, 59 * 24 + 1], "repeats the 28th"),
        ("2025-07-01T13:00", np.array([13, 14]) + 181 * 24, "24 hours all year"),
    ],
)
def test_a_typical_year_wraps_leaps_and_has_no_summer_time(stepped, start, rows, note):
    content = table(pd.date_range("2001", periods=8760, freq="h"), "%m,%d,%H", "Month,Day,Hour,MW")
    values, notes = stepped(content, horizon={"start": start, "timezone": BERLIN})
    assert values == list(rows)
    assert note in notes


@pytest.mark.parametrize(
    "head",
    [
        "name,state,Time (UTC)\nA,idle,2025-01-10 00:00",
        "name,state,time\nA,idle,2025-01-09 19:00 EST",
    ],
)
def test_the_zone_of_a_measured_state(case_with, saved, head):
    horizon = {"start": "2025-01-10T01:00", "timezone": BERLIN, "step_minutes": 60, "steps": 2}
    tables = {
        "electrolyzer": {"model": "pem-1mw", "name": "A"},
        "site": {"initial_state": saved(head)},
    }
    assert case_with(horizon=horizon, **tables).units[0].initial_state == "idle"
    with pytest.raises(plants.InputError, match="holds the state at 2025-01-10T01:00:00"):
        case_with(horizon=horizon | {"start": "2025-01-10T00:00"}, **tables)


def test_what_only_looks_like_a_date_without_a_year(listed):
    ranges = listed("time,MW\n06-07,1\n07-08,2\n", date="2025-07-15", timezone="UTC")[0]
    assert ranges == {"2025-07-15T06:00": 1, "2025-07-15T07:00": 2}
    content = "time,checked,MW\n2025-07-15T06:00Z,7/14 12:00,1\n2025-07-15T07:00Z,7/14 12:00,2\n"
    assert listed(content)[0] == ranges
