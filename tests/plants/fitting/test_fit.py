"""``p2h fit``, on generated logs whose truth is known and on those of a real plant."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from builders import make_case, solve
from typer.testing import CliRunner

from plants.cli import app
from plants.examples import logs as example
from plants.fitting.fit import fit
from plants.units import stack
from plants.units.presets import PRESETS

REAL_SPEC = """
model = "alkaline-5mw"
cells = 34
cell_area_m2 = 0.425
pressure_bar = 10
timezone = "Asia/Shanghai"
missing = [-9999]
[columns]
time = "时间"
current_a = "电解电流"
voltage_v = "电解电压"
temperature_c = ["氧槽温", "氢槽温"]
hto_percent = "氧中氢"
hydrogen_nm3_h = "产氢量"
"""


def p2h(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)))


def fitted(out, *arguments):
    run = p2h("fit", *arguments, "--out", out)
    assert run.exit_code == 0, run.stderr
    (group,) = tomllib.loads((out / "unit.toml").read_text(encoding="utf-8"))["electrolyzer"]
    return json.loads((out / "fit.json").read_text(encoding="utf-8")), group


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return example.write_logs(tmp_path_factory.mktemp("logs"))


@pytest.fixture(scope="module")
def found(files):
    return fit(files[0], files[1:2])


def changed(files, folder, change=lambda table: table, **swaps):
    """The spec and the first day, changed."""
    text = files[0].read_text()
    for old, new in swaps.values():
        assert old in text
        text = text.replace(old, new)
    (folder / "spec.toml").write_text(text, encoding="utf-8")
    change(pd.read_csv(files[1])).to_csv(folder / "log.csv", index=False)
    return folder / "spec.toml", [folder / "log.csv"]


def test_the_true_parameters_come_back_and_the_unit_solves(files, tmp_path):
    summary, group = fitted(tmp_path, files[0], files[1], "--test", files[2])
    assert {key: group[key] for key in example.TRUE} == pytest.approx(example.TRUE, rel=0.03)
    (test,) = summary["tests"]
    assert test["file"] == str(files[2])
    assert test["voltage_rms_mv"] < 4
    assert test["temperature_rms_k"] < 0.4
    assert test["hto_rms_points"] < 0.02
    assert test["hto_worst_under_points"] < group["hto_margin_points"]
    assert "only computed from the current" in summary["fits"][0]["notes"][0]
    assert {"f21", "wear_uv_per_h"} <= set(summary["undetermined"]) - set(group)
    assert (tmp_path / "fit.html").read_text(encoding="utf-8").count("<svg") == 8
    assert solve(make_case([1.0, 0.3] * 12, price=20, **group)).profit > 0


@pytest.mark.parametrize(
    ("model", "true"),
    [
        ("pem-1mw", {"membrane_um": 180.0, "thermostat_c": 30.0, "heat_capacity_j_per_k": 8e6}),
        ("pem-100kw", {"membrane_um": 140.0, "thermostat_c": 60.0, "heat_capacity_j_per_k": 4e5}),
        ("alkaline-1mw", {"voltage_factor": 0.96, "heat_capacity_j_per_k": 2e7}),
        ("pem-1.5mw", {"voltage_factor": 1.04, "thermostat_c": 35.0, "heat_capacity_j_per_k": 1e7}),
    ],
)
def test_other_cells_come_back_too(files, tmp_path, model, true):
    size_mw = PRESETS[model].default("rated_mw")
    true = {"thermostat_c": 50.0, "thermostat_mw_per_k": 0.02 * size_mw} | true
    true |= {"crossover_mol_s": 0.004 * size_mw, "oxygen_holdup_mol": 200 * size_mw}
    fixed = {"thermal_dynamics": True, "coolant_resistance_k_per_w": 1e-6}
    unit = PRESETS[model].unit(**fixed, **true)
    swap = ('"alkaline-5mw"\nrated_mw = 1\nrectifier_limit_mw = 1.1', f'"{model}"')
    spec, (log,) = changed(files, tmp_path, model=swap)
    log.write_text(example.log_text(unit, 1))
    summary, group = fitted(tmp_path, spec, log)
    assert {key: group[key] for key in true} == pytest.approx(true, rel=0.06)
    assert summary["fits"][0]["voltage_rms_mv"] < 4
    assert solve(make_case([size_mw] * 24, price=0, **group)).profit > 0


def test_a_narrow_log_leaves_alone_what_it_cannot_tell(files, tmp_path):
    narrow = fit(*changed(files, tmp_path, lambda table: table[375:400]))
    left = {"heat_capacity_j_per_k", "crossover_percent_of_oxygen", "t3_m2_c2_per_a"}
    assert left <= set(narrow.undetermined) - set(narrow.values)
    true = PRESETS["alkaline-5mw"].unit(rated_mw=1.0, **example.TRUE)
    whole = np.array([[500.0], [2000], [5000]]), np.array([20.0, 60, 120])
    own_v, true_v = (stack.operating_point(u, *whole).voltage_v for u in (narrow.unit, true))
    assert own_v == pytest.approx(true_v, abs=0.08)


def test_a_given_parameter_is_not_fitted(files, tmp_path):
    swap = ("rated_mw = 1", "rated_mw = 1\noxygen_holdup_mol = 250\nthermostat_c = 72")
    unit = fit(*changed(files, tmp_path, known=swap)).unit
    assert (unit.oxygen_holdup_mol, unit.thermostat_c) == (250, 72)
    assert unit.thermostat_mw_per_k == pytest.approx(0.02, rel=0.03)


def test_a_metered_flow_gives_the_faraday_efficiency(files, tmp_path):
    true = PRESETS["alkaline-5mw"].unit(rated_mw=1.0, f21=1.01, f11_a2_m4=3.5e5)

    def metered(table):
        celsius = table["oxygen outlet"].where(lambda own: own > 0).ffill().bfill() - 1
        point = stack.operating_point(true, table["current"].values / 0.4, celsius.values)
        return table.assign(hydrogen=point.hydrogen_nm3_h)

    unit = fit(*changed(files, tmp_path, metered)).unit
    assert (unit.f21, unit.f11_a2_m4) == pytest.approx((1.01, 3.5e5), rel=0.01)


def stuck(table):
    table.loc[200:700, "H2 in O2"] = 0.18 + 0.002 * np.sin(np.arange(501))
    return table


def bad_cells(table):
    table = table.astype(object)
    table.loc[100:104, "voltage"], table.loc[300, "current"] = "I/O Timeout", -32768
    return table.drop(range(500, 505))


@pytest.mark.parametrize(
    ("change", "swaps", "words"),
    [
        (stuck, {}, "faulty for 8."),
        (bad_cells, {}, "'I/O Timeout' is no possible voltage_v, and 5 such cells are left out"),
        (lambda t: t, {"marks": ("missing = [-9999]", "")}, "'-9999.0' is no possible"),
        (lambda t: t[::-1], {}, "off for 0.8 h"),
        (lambda t: t.assign(**{"oxygen outlet": -9999}), {}, "off for"),
        (lambda t: t.assign(**{"current (kA)": t.pop("current") / 1e3}), {}, "read in kA"),
        (lambda t: t.drop(range(600, 640)), {}, "off for"),
    ],
)
def test_faults_of_a_logger_change_little(files, found, tmp_path, change, swaps, words):
    other = fit(*changed(files, tmp_path, change, **swaps))
    assert words in " ".join(other.fitted[0].notes)
    keys = ("heat_capacity_j_per_k", "thermostat_c", "crossover_mol_s", "oxygen_holdup_mol")
    expected = {key: found.values[key] for key in keys}
    assert {key: other.values[key] for key in keys} == pytest.approx(expected, rel=0.06)


def test_without_an_analyser_nothing_is_said_of_hto(files, tmp_path):
    spec, (log,) = changed(files, tmp_path, lambda table: table.assign(**{"H2 in O2": 0.000184}))
    summary, group = fitted(tmp_path, spec, log, "--test", log)
    assert summary["hto_margin_points"] is summary["tests"][0]["hto_rms_points"] is None
    assert "crossover_mol_s" in set(summary["undetermined"]) - set(group)


def test_every_log_after_the_option_is_only_predicted(files, tmp_path):
    (odd := tmp_path / "<b>&.csv").write_bytes(files[2].read_bytes())
    summary, _ = fitted(tmp_path, files[0], files[1], "--test", files[2], odd)
    assert (len(summary["fits"]), len(summary["tests"])) == (1, 2)
    assert "&lt;b&gt;&amp;.csv" in (tmp_path / "fit.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("rated_mw = 1", "rated_mw = 1\ncells = 26", "check cells"),
        ("rated_mw = 1", "rated_mv = 1", "rated_mw"),
        ('"alkaline-5mw"', '"data-sheet"', "no electrolyzer with a cell voltage"),
        ('= "current"', '= "amperes"', "no column 'amperes'"),
        ('current_a = "current"', "", "current_a"),
        ('"hydrogen outlet"]', '"voltage"]', "most of the column"),
    ],
)
def test_bad_input_names_its_cause_and_writes_nothing(files, tmp_path, old, new, words):
    spec, (log,) = changed(files, tmp_path, swap=(old, new))
    run = p2h("fit", spec, log, "--out", tmp_path / "out")
    assert (run.exit_code, (tmp_path / "out").exists()) == (2, False)
    assert words in run.stderr


def test_a_real_plant_is_predicted_on_other_days(reference, tmp_path):
    (spec := tmp_path / "spec.toml").write_text(REAL_SPEC, encoding="utf-8")
    first, *others = (reference / f"data/logs/TJ-202111{day}.csv" for day in (25, 29, 30))
    summary, group = fitted(tmp_path, spec, first, "--test", *others)
    faulty, sound = summary["tests"]
    for test in (faulty, sound):
        assert test["voltage_rms_mv"] <= 20
        assert test["temperature_rms_k"] <= 7
        assert test["warm_up_rms_k"] <= 2
    assert sound["hto_rms_points"] <= 0.25
    assert sound["hto_worst_under_points"] <= summary["hto_margin_points"]
    assert not any("raised to cover" in note for note in summary["notes"])
    assert (faulty["analyser_fault_hours"] > 6, sound["analyser_fault_hours"]) == (True, 0)
    assert faulty["hto_rms_points"] is None
    unit = (case := make_case([0.12] * 24, price=10, **group)).units[0]
    cell_v = stack.operating_point(unit, np.c_[[200.0, 2e3, 6e3]], np.arange(1.0, 121)).voltage_v
    assert (np.diff(cell_v, axis=0) > 0).all()
    assert (np.diff(cell_v, axis=1) < 0).all()
    assert solve(case).profit > 0
