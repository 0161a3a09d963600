"""A unit that a file states is converted, refused or noted, wherever it stands."""
# ruff: noqa: RUF001

import io

import openpyxl
import pytest

import plants
from plants.fitting.logs import read_log
from plants.fitting.spec import read_spec


def hours(header, cell="4000", above=""):
    return f"{above}time,{header}\n2025-01-10T00:00Z,{cell}\n2025-01-10T01:00Z,{cell}\n"


POWERS = {
    4: [
        *(
            "出力(キロワット)",
            "有功功率（千瓦）",
            "功率kW",
            "Мощность, кВт",
            "Leistung in Kilowatt",
        ),
        *("ActivePowerKW", "powerKw", "P [kWel]", "P (kWac)", "Turbine 3 MW (kW)", "Yield (kWh/h)"),
        *("Potencia (kilovatios)", "Energie (Kilowattstunden)", "电量(千瓦时)", "E (kW·h)"),
        *("power\n,千瓦", "power\n,[kilowatts]", "power_kw_avg", "Power (㎾)", "Power / kW"),
        *("P/kW", "Wind (K W)", "wind_kw (90% quantile)"),
    ],
    0.004: ["AC Output (W)", "Output (Watts)", "power_w", "功率(瓦)", "P, Вт", "watt_hours"],
    40_000: ["出力(万千瓦)", "実績(万kW)"],
    4000: ["出力(兆瓦)", "Output (MWe)", "Wind (DE-LU)", "Wind (North)", "Wind (forecast)", "G(i)"],
}


@pytest.mark.parametrize(("title", "mw"), [(t, mw) for mw, own in POWERS.items() for t in own])
def test_power_in_any_words(stepped, title, mw):
    first, *unit_row = title.split("\n")
    values, notes = stepped(hours("\n".join([f'"{first}"', *unit_row])))
    assert values == pytest.approx([mw, mw])
    assert ("converted" in notes, bool(notes)) == (mw != 4000, mw != 4000)


@pytest.mark.parametrize(
    ("above", "mw"),
    [
        ("All values in kW\n", 4),
        ("Angaben in Kilowatt\n", 4),
        ("Wind generation [kW] 10.01.2025\n", 4),
        ("单位：万千瓦\n", 40_000),
        ("# Unit: kW\n", 4),
        ("site,height,unit\nNorth,100,kW\n\n", 4),
        ("Installed capacity (kW): 9000\n", 4000),
        ("Turbine of 4200 kW\n", 4000),
        ("Prices in ct/kWh\n", 4000),
        ("time: of the meter that counts kW\n", 4000),
    ],
)
def test_a_unit_above_the_table(stepped, above, mw):
    assert stepped(hours("wind", above=above))[0] == pytest.approx([mw, mw])


def test_a_column_of_units(stepped):
    assert stepped(hours("value,Unit", "4000,kW"))[0] == [4, 4]
    with pytest.raises(plants.InputError, match="in kW and in MW; set unit, or pick rows"):
        stepped("time,value,unit\n2025-01-10T00:00Z,4000,kW\n2025-01-10T01:00Z,4,MW\n")


def test_a_unit_in_the_number_format(stepped):
    book = openpyxl.Workbook()
    book.active.append(["time", "wind"])
    for hour in (0, 1):
        book.active.append([f"2025-01-10T0{hour}:00Z", 4000])
        book.active.cell(hour + 2, 2).number_format = '#,##0.0 "kW"'
    book.save(content := io.BytesIO())
    assert stepped(content.getvalue())[0] == [4, 4]


@pytest.mark.parametrize(
    ("title", "scale"),
    [
        *((title, 1000) for title in ("price_eur_kwh", "EURperkWh", "price_kwh", "SEK_per_kWh")),
        *(
            (title, 1000)
            for title in (
                "电价(元/千瓦时)",
                "电价(元/度)",
                "Цена (руб/кВт·ч)",
                "$ per kilowatt-hour",
            )
        ),
        *((title, 10) for title in ("Preis (Cent/kWh)", "p/kWh", "øre/kWh", "price_ct_kwh")),
        *(("Price per kWh (ct)", 10), ("Price (c€/MWh)", 0.01), ("Price (cents)", 0.01)),
    ],
)
def test_a_price_in_another_unit_needs_the_scale_that_is_named(stepped, title, scale):
    with pytest.raises(plants.InputError, match=rf"set scale = {scale}\b(?!\.)"):
        stepped(hours(title, "25"), "price_per_mwh")
    assert stepped(hours(title, "25"), "price_per_mwh", scale=scale) == ([25 * scale] * 2, "")


@pytest.mark.parametrize(
    ("key", "title", "cell", "value"),
    [
        ("ambient_c", "Air (°F)", "50", 10),
        ("ambient_c", "temp_f", "50", 10),
        ("ambient_c.actual", "Air (°F)", "50", 10),
        ("ambient_c", "T [K]", "283.15", 10),
        ("ambient_c", "Temperature degF", "50", 10),
        ("rate_kg_h", "Offtake (t/h)", "0.2", 200),
        ("rate_kg_h", "offtake_kg_per_day", "240", 10),
        ("rate_nm3_h", "Flow (Nm³/min)", "2", 120),
        ("expected_activation", "Called (%)", "25", 0.25),
    ],
)
def test_other_quantities_are_converted(stepped, key, title, cell, value):
    values, notes = stepped(hours(title, cell), key)
    assert values == pytest.approx([value, value])
    assert "is converted from" in notes


@pytest.mark.parametrize(
    ("key", "title", "cell", "value"),
    [
        ("ambient_c", "temperature_2m (°C)", "5", 5),
        ("expected_activation", "Called (%)", "25%", 0.25),
        ("price_per_mwh", "Preis [€/MWh] Originalauflösungen", "5", 5),
        ("price_per_mwh", "Price (EUR)", "5", 5),
        ("price_per_mwh", "LMP CT", "5", 5),
        ("price_per_mw_h", "FCR (EUR/MW/h)", "5", 5),
        ("price_per_kg", "price_eur_kg", "5", 5),
        ("rate_kg_h", "rate_kg_h", "5", 5),
    ],
)
def test_the_keys_own_unit_needs_no_word(stepped, key, title, cell, value):
    assert stepped(hours(title, cell), key) == ([value, value], "")


@pytest.mark.parametrize(
    ("key", "title", "message"),
    [
        ("price_per_kg", "Price (EUR/t)", "is per t; set scale = 0.001"),
        ("price_per_kg", "Price (EUR/Nm3)", "use the key with nm3"),
        ("rate_nm3_h", "Demand (kg/h)", "use the key with kg"),
        ("price_per_mw_h", "FCR (EUR/kW)", "set scale = 1000"),
        ("price_per_mw_h", "FCR (EUR/MW/day)", "set scale = 0.041666"),
        ("available_mw", "power_mw\n,kW", "in MW and in kW"),
    ],
)
def test_units_that_do_not_fit_are_refused(stepped, key, title, message):
    with pytest.raises(plants.InputError, match=message):
        stepped(hours(title), key)


@pytest.mark.parametrize(
    ("key", "title", "keys", "note"),
    [
        *(
            ("available_mw", f"P ({u})", {}, "an unknown unit")
            for u in ("kVA", "hp", "GJ/h", "马力")
        ),
        ("available_mw", "P [furlongs]", {}, "'furlongs', an unknown unit"),
        ("available_mw", "P (1000 kW)", {}, "an unknown unit"),
        ("available_mw", "heat_mmbtu", {}, "an unknown unit"),
        ("available_mw", "Wind (m/s)", {}, "'m/s'"),
        ("available_mw", "Irradiance (W/m2)", {}, "'W/m2'"),
        ("available_mw", "wind_pu", {}, "is in pu, but"),
        ("available_mw", "Load (%)", {"scale": 1}, "is in %, but"),
        ("available_mw", "Price (EUR/MWh)", {}, "is in EUR/MWh, but"),
        ("available_mw", "P (kW)", {"unit": "MW"}, "although the file says kW"),
        ("price_per_mwh", "Gas ($/MMBtu)", {}, "an unknown unit"),
        ("price_per_mwh", "Volume (MWh)", {}, "is in MWh, but"),
        ("price_per_mwh", "ct/kWh", {"scale": 1}, "scale = 10 would make"),
    ],
)
def test_what_is_not_converted_is_noted(stepped, key, title, keys, note):
    values, notes = stepped(hours(title), key, **keys)
    assert values == [4000, 4000]
    assert note in notes


def test_an_error_code_is_noted(stepped):
    content = "time,price\n2025-01-10T00:00Z,40\n2025-01-10T01:00Z,-9999\n"
    assert "-9999 at 2025-01-10T01:00" in stepped(content, "price_per_mwh")[1]


def test_two_currencies_are_noted(case_with, saved):
    path = saved(hours("a (EUR/MWh),b (DKK/MWh)", "40,300"))
    supplies = [{"available_mw": 5, "price_per_mwh": {"file": path, "column": c}} for c in "ab"]
    (note,) = case_with(supply=supplies).notes
    assert "is in DKK, but" in note


@pytest.mark.parametrize(
    ("tables", "note"),
    [
        ({"supply": {"available_mw": [0, 4000]}}, "available_mw: reaches 4,000 MW, 400 times"),
        ({"supply": {"available_mw": 0.008}}, "at most 0.008 MW"),
        ({"supply": {"available_mw": 8, "price_per_mwh": 0.25}}, "if that is per kWh"),
        ({"supply": {"available_mw": 8, "price_per_mwh": 40_000}}, "check both units"),
        (
            {"supply": {"available_mw": 8, "forecast": {"available_mw": 8000}}},
            "1,000 times the other",
        ),
        ({"hydrogen": {"price_per_kg": 5000}}, "hydrogen at 5,000 per kg"),
        ({"site": {"base_load_mw": 2000}}, "site.base_load_mw: reaches"),
        ({"site": {"ambient_c": 77}}, "°F or K"),
        ({"demand": {"rate_kg_h": 100_000}}, "times what the units can make"),
    ],
)
def test_implausible_values_are_noted(case_with, tables, note):
    (found,) = case_with(**tables).notes
    assert note in found


def test_usual_values_are_not(case_with):
    grid = {"import_limit_mw": 1e6, "buy_price_per_mwh": [-20, 3000]}
    assert case_with(supply={"available_mw": 300}, grid=grid).notes == ()


@pytest.mark.parametrize(
    ("key", "unit"),
    [("initial_temperature_c", "°F"), ("start_energy_mwh", "kWh"), ("standby_mw", "千瓦")],
)
def test_a_unit_row_that_contradicts_a_fleets_key_is_refused(case_with, saved, key, unit):
    group = {"model": "alkaline-5mw", "file": saved(f"name,{key}\n,{unit}\nA,50\n")}
    with pytest.raises(plants.InputError, match=f"{key}' is in .*; give it in"):
        case_with(electrolyzer=group)


def test_a_unit_row_that_fits_is_not(case_with, saved):
    header = "name,initial_temperature_c,ramp_up_nm3_h_per_h,move_cost_per_mw,hto_limit_percent"
    path = saved(f"{header}\n,°C,Nm3/h/h,EUR/MW,%\nA,50,900,2,1.5\n")
    (unit,) = case_with(electrolyzer={"model": "alkaline-5mw", "file": path}).units
    assert (unit.initial_temperature_c, unit.hto_limit_percent) == (50, 1.5)


@pytest.mark.parametrize("name", ["Hall\u00a0A", "Hall\u202fA", "\u200bHall A\u200e", "Hall\nA"])
def test_any_space_in_a_name_is_a_space(case_with, saved, name):
    path = saved(f'name,start_cost\n"{name}",1\n')
    assert case_with(electrolyzer={"model": "alkaline-5mw", "file": path}).names == ("Hall A",)


def test_also_in_the_case_itself(case_with):
    outage = {"unit": "Hall\u00a0A", "start": "2025-01-10T01:00Z", "end": "2025-01-10T02:00Z"}
    case = case_with(electrolyzer={"model": "pem-1mw", "name": "Hall\u00a0A", "outages": outage})
    assert (case.names, case.in_outage.tolist()) == (("Hall A",), [[False, True]])


def test_the_units_of_a_log(saved, tmp_path):
    columns = (
        'current_a = "I"\ntemperature_c = "temp_f"\nhto_percent = "HTO"\nhydrogen_nm3_h = "H2"'
    )
    (tmp_path / "spec.toml").write_text(f'model = "alkaline-5mw"\n[columns]\n{columns}')
    spec = read_spec(tmp_path / "spec.toml", [])
    rows = "".join(f"2025-01-10T00:0{minute}Z,5,158,5000,10\n" for minute in range(3))
    log = read_log(saved(f"time,I（kA）,temp_f,HTO [ppm],H2 (Nm³/min)\n{rows}"), spec)
    read = log.current_a, log.temperature_c, log.hto_percent, log.hydrogen_nm3_h
    assert [own[0] for own in read] == pytest.approx([5000, 70, 0.5, 600])
    with pytest.raises(plants.InputError, match="is in kg/h; give it as hydrogen_kg_h"):
        read_log(saved(f"time,I,temp_f,HTO [ppm],H2 (kg/h)\n{rows}"), spec)


def test_a_schedules_shares_are_found_under_titles_in_words(case_with, saved):
    reserve = {"name": "fcr", "direction": "up", "price_per_mw_h": 10}
    group = {"model": "pem-1mw", "name": "A", "thermal_dynamics": False}
    grid = {"import_limit_mw": 2, "buy_price_per_mwh": 40}
    case = case_with(electrolyzer=group, reserve=reserve, grid=grid, supply=None)
    rows = "".join(f"2025-01-10T0{hour}:00Z,A,production,0.8,0,0,0.5\n" for hour in (0, 1))
    header = "Time,Unit,State,Stack (MW),Heating (MW),Cooling (MW),Up (MW)"
    assert plants.verify(case, saved(f"{header}\n{rows}")).reserve_revenue == pytest.approx(10)
