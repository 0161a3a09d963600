from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest
from builders import START, make_case

import plants

CASE = """
[horizon]
start = 2025-01-01T01:00:00+01:00
step_minutes = 15
steps = 4
[[supply]]
available_mw = { file = "power.csv", column = "mw", scale = 2 }
[hydrogen]
price_per_nm3 = 0.38
[[electrolyzer]]
model = "alkaline-5mw"
count = 3
"""


def rows(minutes, values):
    times = (pd.Timestamp(START) + pd.Timedelta(minutes=minute) for minute in minutes)
    return "time,mw\n" + "".join(
        f"{t.isoformat()},{v}\n" for t, v in zip(times, values, strict=True)
    )


SERIES = rows([0, 15, 30, 45], [1, 2, 3, 4])


@pytest.fixture
def load(tmp_path):
    def write_and_load(case=CASE, series=SERIES, encoding="utf-8"):
        (tmp_path / "case.toml").write_text(case, encoding=encoding, newline="")
        (tmp_path / "power.csv").write_text(series, encoding=encoding, newline="")
        return plants.load_case(tmp_path / "case.toml")

    return write_and_load


@pytest.mark.parametrize(
    ("series", "expected"),
    [
        (SERIES, [1, 2, 3, 4]),
        (rows([45, 30, 15, 0], [4, 3, 2, 1]), [1, 2, 3, 4]),
        (rows([-30, 0, 30], ["broken", 1, 5]), [1, 1, 5, 5]),
        (rows(range(0, 60, 5), range(12)), [1, 4, 7, 10]),
        (rows(range(0, 60, 10), [3, 6, 9, 0, 3, 6]), [4, 8, 1, 5]),
        (rows([*range(-240, 1, 60), *range(60, 150, 15)], [0, 0, 0, 0, 7, *[1] * 6]), [7] * 4),
        (SERIES.replace(",", " ; ").replace("mw", "MW") + "\n;\n", [1, 2, 3, 4]),
    ],
    ids=["same", "newest first", "held", "averaged", "straddling", "new resolution", "untidy"],
)
def test_series_are_held_or_averaged(load, series, expected):
    assert load(series=series).available_mw == pytest.approx(2 * np.array(expected))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_saved_on_windows(load, encoding):
    case = load(CASE.replace("\n", "\r\n"), SERIES.replace("\n", "\r\n"), encoding)
    assert case.available_mw.tolist() == [2, 4, 6, 8]


@pytest.mark.parametrize(
    ("series", "message"),
    [
        (
            rows([0, 15, 30], [1, 2, 3]),
            r"power\.csv covers .*01:45:00\+01:00, which does not cover",
        ),
        (rows([15, 30, 45], [1, 2, 3]), "does not cover the horizon"),
        (rows([0, 15, 45], [1, 2, 3]), r"no values from .*01:30:00\+01:00 to .*01:45:00"),
        (rows([0, 15, 15, 30, 45], [1] * 5), "more than once"),
        (rows([0, 15, 30, 45], [1, "NaN", 3, 4]), "line 3, column 'mw': 'NaN' is not a finite"),
        (rows([0, 15, 30, 45], [1, "", 3, 4]), "line 3"),
        (rows([0, 15, 30, 45], [1, "2,5", 3, 4]), "line 3"),
        (rows([0, 15, 30, 45], [1, -2, 3, 4]), "-4 at .*01:15.* is below 0"),
        (SERIES.replace("+00:00", ""), "no UTC offset"),
        (SERIES.replace("mw", "mws"), "no column 'mw'; did you mean 'mws'"),
        ("", "header"),
    ],
)
def test_bad_series_are_named(load, series, message):
    with pytest.raises(plants.InputError, match=rf"supply\[1\]\.available_mw: .*{message}"):
        load(series=series)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("count", "cuont", "unknown key 'cuont'; did you mean 'count'"),
        ("[hydrogen]", "[hydrogn]", "did you mean 'hydrogen'"),
        ("scale", "scael", "did you mean 'scale'"),
        ("steps = 4", "", "the key 'steps' is missing"),
        ("steps = 4", "steps = 4000000", "horizon.steps: .* 1 to 110000"),
        ("steps = 4", "steps = = 4", "not valid TOML.*line 5"),
        ("step_minutes = 15", "step_minutes = 2", "step_minutes: .* 5 to 60"),
        ("+01:00", "", "horizon.start: .*UTC offset"),
        ("power.csv", "absent.csv", r"absent\.csv: no such file"),
        ("0.38", "nan", "price_per_nm3: nan .* not a finite number"),
        ("0.38", "[1, 2]", "2 values, but there are 4 steps"),
        ("0.38", '"cheap"', "'cheap' is not a number"),
        ("0.38", "0.38\nprice_per_kg = 4", "either price_per_nm3 or price_per_kg"),
        ("alkaline-5mw", "alkaline", "did you mean 'alkaline-5mw'"),
        ("count = 3", "count = 0", "count: must be a whole number"),
        ("count = 3", "count = 1e9", "count: must be a whole number"),
    ],
)
def test_bad_cases_are_named(load, old, new, message):
    with pytest.raises(plants.InputError, match=rf"case\.toml: .*{message}"):
        load(CASE.replace(old, new))


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("heat_capacity_j_per_k = -1", "heat_capacity_j_per_k.*greater than 0"),
        ("heat_capacity_j_per_k = 116.3", "check their units"),
        ("voltage_factor = nan", "voltage_factor.*finite"),
        ("voltage_factor = true", "voltage_factor.*number"),
        ("voltage_factor = [1, 1]", "2 values, but count is 3"),
        ("voltage_factor = [1, 9, 1]", "voltage_factor .unit 'unit-2'"),
        ("voltage_factor = { from = 1 }", "'to' is missing"),
        ("voltage_factor = 1.9", "cell_voltage_limit_v at almost no load"),
        ("heater_efficiency = 95", "heater_efficiency"),
        ("t1_m2_per_a = -5", "coefficients"),
        ("initial_hto_percent = 250", "initial_hto_percent"),
        ("initial_temperature_c = 350", "initial_temperature_c"),
        ("initial_flow_nm3_h = 100", "needs initial_state"),
        ('initial_state = "on"', "initial_state"),
        ("min_flow_nm3_h = 500", "could never start"),
        ("ambient_c = 298.15", "are both in °C"),
        ('name = ["a", "b", "a"]', "2 units are named 'a'"),
        (
            "outages = [{ unit = 4, start = 2025-01-01T00:00:00Z, end = 2025-01-02T00:00:00Z }]",
            "1 to 3",
        ),
        ("outages = [{ start = 2025-01-02T00:00:00Z, end = 2025-01-01T00:00:00Z }]", "after start"),
    ],
)
def test_impossible_parameters_are_named(load, line, message):
    with pytest.raises(plants.InputError, match=message):
        load(CASE + line)


def test_parameters_per_unit_and_per_group(load):
    case = load(
        CASE + "voltage_factor = { from = 0.9, to = 1.1 }\nstart_cost = [1, 2, 3]\n"
        '[[electrolyzer]]\nmodel = "alkaline-5mw"\nname = "north"\nambient_c = [1, 2, 3, 4]'
    )
    assert case.names == ("unit-1", "unit-2", "unit-3", "north")
    assert [unit.voltage_factor for unit in case.units] == pytest.approx([0.9, 1, 1.1, 1])
    assert [unit.start_cost for unit in case.units] == [1, 2, 3, 280]
    assert case.initial_temperature_c.tolist() == [25, 25, 25, 1]


def test_price_per_kg(load):
    case = load(CASE.replace("price_per_nm3 = 0.38", "price_per_kg = 5"))
    assert case.hydrogen_price_per_nm3 == pytest.approx(5 * 0.08994, rel=1e-4)


def test_pandas_series_are_aligned_by_time():
    hours = pd.date_range("2025-01-01 00:00", periods=3, freq="h", tz="Europe/Berlin")
    assert make_case([1] * 5, pd.Series([7, 8, 9], hours)).price_per_mwh.tolist() == [8] * 4 + [9]
    with pytest.raises(plants.InputError, match="zone"):
        make_case([1] * 5, pd.Series([7, 8, 9], hours.tz_localize(None)))


def test_steps_count_elapsed_time_across_a_clock_change():
    start = datetime(2025, 3, 30, 1, tzinfo=ZoneInfo("Europe/Berlin"))
    case = plants.build_case(
        horizon={"start": start, "step_minutes": 60, "steps": 4},
        supply={"available_mw": 1},
        hydrogen={"price_per_nm3": 1},
        electrolyzer={"model": "alkaline-5mw"},
    )
    assert np.diff([time.timestamp() for time in case.horizon.times]).tolist() == [3600] * 3
