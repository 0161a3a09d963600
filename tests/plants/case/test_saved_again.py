"""Fleet tables, case files and schedules, as people and spreadsheets save them."""

import openpyxl
import pandas as pd
import pytest
from builders import set_points

import plants
from plants.replay.verdict import replay

CASE = """
[horizon]
start = 2024-10-27
timezone = "Europe/Berlin"
step_minutes = 60
[[supply]]
available_mw = 20
[hydrogen]
price_per_nm3 = 0.38
[[electrolyzer]]
model = "alkaline-5mw"
file = "fleet.csv"
start_cost = 100
"""
FLEET = """name,voltage_factor,start_cost,initial_state,hto_dynamics,hto_limit_percent
Süd,0.98,1250.5,standby,true,1.8
007,1.02,,idle,false,2
"""


@pytest.fixture
def load(tmp_path):
    def write_and_load(fleet=FLEET, case=CASE, encoding="utf-8"):
        if isinstance(fleet, str):
            (tmp_path / "fleet.csv").write_bytes(fleet.encode(encoding))
        else:
            fleet.save(tmp_path / "fleet.csv")
        (tmp_path / "case.toml").write_bytes(case.encode(encoding))
        return plants.load_case(tmp_path / "case.toml")

    return write_and_load


def fleet_workbook():
    book = openpyxl.Workbook()
    book.active.append(["Kept by the control room"])
    sheet = book.create_sheet("Units")
    sheet.append(FLEET.splitlines()[0].split(","))
    sheet.append(["Süd", 0.98, 1250.5, "standby", True, 0.018])
    sheet.append(["007", 1.02, None, "idle", False, 2])
    sheet["F2"].number_format = "0.0%"
    return book


GERMAN = """Fleet of 2024\r
\r
Unit;Voltage factor;Start cost;Initial state;HTO dynamics;HTO limit (%);Vendor\r
;[-];EUR;;;%;\r
Süd;0,98;1.250,50;Standby;WAHR;1,8%;A\r
007;1,02;;IDLE;FALSCH;2;B\r
Total;;1.250,50;;;;\r
"""


@pytest.mark.parametrize(
    ("fleet", "encoding"),
    [
        (FLEET, "utf-8"),
        (GERMAN, "cp1252"),
        (GERMAN.replace(";", "\t"), "utf-16"),
        (fleet_workbook(), "utf-8"),
    ],
    ids=["plain", "German", "Unicode text", "workbook"],
)
def test_a_fleet_table_gives_each_unit_its_row(load, fleet, encoding):
    case = load(fleet, encoding=encoding)
    keys = FLEET.splitlines()[0].split(",")[1:]
    assert case.names == ("Süd", "007")
    assert [[getattr(unit, key) for key in keys] for unit in case.units] == [
        [0.98, 1250.5, "standby", True, 1.8],
        [1.02, 100, "idle", False, 2],
    ]
    assert any("start_cost is empty for 1" in note for note in case.notes)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("voltage_factor", "voltage_facter", "did you mean 'voltage_factor'"),
        ("start_cost", "Rectifier limit (kW)", "did you mean 'rectifier_limit_mw'"),
        ("start_cost", "voltage_factor", "2 columns are named"),
        ("name,", "label,", "no column 'name'"),
        ("0.98", "n/a", "line 2, column 'voltage_factor'"),
        ("0.98", "9.8", r"fleet\.csv\)\.voltage_factor \(unit 'Süd'\)"),
        ("standby", "warm", "line 2, column 'initial_state'"),
        ("007", "Süd", "2 units are named"),
        ("007", "", "line 3, column 'name'"),
        ("false,2\n", "false,2\nChecked in May\n", "stands alone"),
        (FLEET, "name,rectifier_limit_mw\n,kW\na,5000", "is in kW"),
    ],
)
def test_a_bad_fleet_table_is_named(load, old, new, message):
    with pytest.raises(plants.InputError, match=message):
        load(FLEET.replace(old, new))


def test_names_in_another_code_page_need_the_key(load):
    fleet = FLEET.replace("Süd", "Север")
    with pytest.raises(plants.InputError, match="set encoding"):
        load(fleet, encoding="cp1251")
    assert load(fleet, CASE + 'encoding = "cp1251"', "cp1251").names[0] == "Север"


@pytest.mark.parametrize("path", [r'".\fleet.csv"', r'".\\fleet.csv"', r"'.\fleet.csv'"])
def test_a_case_from_windows(load, path):
    case = "# 25 °C, Ø\r\n" + CASE.replace('"fleet.csv"', path).replace("\n", "\r\n")
    assert load(case=case, encoding="cp1252").names == ("Süd", "007")


@pytest.mark.parametrize(
    ("new", "message"),
    [("= 0,38", "decimal point"), ("=\u00a00.38", "no-break"), ("= \u201c0.38\u201d", "straight")],
)
def test_typing_slips_in_a_case_are_named(load, new, message):
    with pytest.raises(plants.InputError, match=f"line 9.*{message}"):
        load(case=CASE.replace("= 0.38", new))


def test_an_outage_in_local_time(load):
    case = load(
        case=CASE + "outages = [{ start = 2024-10-27T01:00:00, end = 2024-10-27T04:00:00 }]"
    )
    assert case.in_outage[0].nonzero()[0].tolist() == [1, 2, 3, 4]


SAVES = {
    "German": lambda table, path: table.to_csv(path, sep=";", decimal=",", encoding="cp1252"),
    "Unicode text": lambda table, path: table.to_csv(path, sep="\t", encoding="utf-16"),
    "local times": lambda table, path: table.assign(
        time=table["time"].dt.strftime("%d.%m.%Y %H:%M")
    ).to_csv(path),
    "workbook": lambda table, path: table.assign(time=table["time"].dt.tz_localize(None)).to_excel(
        path, startrow=2
    ),
    "titles": lambda table, path: path.write_text(
        "Plan B\n\n" + table.rename(columns=str.upper).to_csv(index=False) + "Total,,,9,0,0\n",
        "utf-8",
    ),
}


@pytest.mark.parametrize("name", SAVES)
def test_a_schedule_saved_again_gives_the_same_verdict(load, tmp_path, name):
    case = load()
    stack_mw = [[round(2.001 + 0.013 * step + unit, 3) for step in range(25)] for unit in (0, 1)]
    times = pd.date_range("2024-10-27", periods=25, freq="h", tz="Europe/Berlin")
    table = pd.concat(
        pd.DataFrame({"time": times, "unit": unit, "state": "production", "stack_mw": powers})
        for unit, powers in zip(case.names, stack_mw, strict=True)
    ).assign(heating_mw=0, cooling_mw=0)
    SAVES[name](table, path := tmp_path / "schedule.xlsx")
    assert plants.verify(case, path) == replay(case, set_points(stack_mw)).verdict
