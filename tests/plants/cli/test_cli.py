import json
import os
import subprocess
import sys

import pandas as pd
import pytest
from typer.testing import CliRunner

import plants
from plants.cli import app


def p2h(*arguments):
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


@pytest.fixture(scope="module")
def solved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plant")
    assert p2h("init", folder, "--example", "pv-4").exit_code == 0
    case = folder / "case.toml"
    case.write_text(
        case.read_text() + 'name = ["=1+1", "a,\\"b", "007", "Süd"]\n', encoding="utf-8"
    )
    return folder, p2h("solve", case, "--out", folder / "out", "--effort", 0.1)


def test_solve_writes_files_that_agree_with_each_other(solved):
    folder, run = solved
    summary = json.loads((folder / "out/summary.json").read_text())
    schedule, plant = (pd.read_csv(folder / "out" / name) for name in ("schedule.csv", "plant.csv"))
    assert run.exit_code == 0
    assert f"{summary['profit']:,.2f}" in run.stdout
    assert "\x1b" not in run.output
    assert ",".join(schedule) == (
        "time,unit,state,stack_mw,heating_mw,cooling_mw,"
        "power_mw,hydrogen_nm3_h,temperature_c,hto_percent,cell_voltage_v"
    )
    assert schedule["time"][1] == plant["time"][1] == "2025-06-01T00:15:00+00:00"
    assert schedule["unit"].unique().tolist() == ["'=1+1", 'a,"b', "007", "Süd"]
    assert (plant["used_mw"] + plant["curtailed_mw"]).tolist() == pytest.approx(
        plant["available_mw"].tolist(), abs=1e-5
    )
    running = 0.38 * schedule["hydrogen_nm3_h"].sum() - 34.7 * schedule["power_mw"].sum()
    assert summary["profit"] == pytest.approx(running / 4 - 280 * summary["starts"])
    assert summary["gap"] == pytest.approx(1 - summary["profit"] / summary["bound"])
    assert (summary["format_version"], summary["method"], summary["bound_kind"]) == (
        1,
        "dp",
        "estimated",
    )


def verify_edited(solved, tmp_path, edit):
    folder, _ = solved
    schedule = pd.read_csv(folder / "out/schedule.csv", dtype={"unit": str})
    edit(schedule).to_csv(tmp_path / "edited.csv", index=False)
    return p2h("verify", folder / "case.toml", tmp_path / "edited.csv")


@pytest.mark.parametrize(
    "edit",
    [
        lambda s: s,
        lambda s: s.sample(frac=1, random_state=0),
        lambda s: s.assign(unit=s.index // 96),
    ],
    ids=["as written", "shuffled", "other names"],
)
def test_verify_passes_the_schedule_with_the_same_profit(solved, tmp_path, edit):
    run = verify_edited(solved, tmp_path, edit)
    assert run.exit_code == 0
    assert run.stdout.splitlines()[1] == solved[1].stdout.splitlines()[1]


def test_verify_lists_broken_limits(solved, tmp_path):
    run = verify_edited(solved, tmp_path, lambda s: s.assign(stack_mw=1.3 * s["stack_mw"]))
    assert run.exit_code == 1
    assert "supply: the plant draws more than is available" in run.stdout


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda s: s.drop(columns="cooling_mw"), "no column 'cooling_mw'"),
        (lambda s: s.drop(index=97), "no row for unit 'a,\"b' at 2025-06-01T00:15"),
        (lambda s: pd.concat([s, s[:1]]), "comes twice"),
        (lambda s: s.replace("standby", "x").replace("idle", "idel"), "did you mean 'idle'"),
        (lambda s: s.replace("007", "7"), "no unit '7'"),
        (lambda s: s.assign(time=s["time"].str.replace("2025", "2024")), "not the start of a step"),
        (lambda s: s.assign(stack_mw=float("nan")), "line 2, column 'stack_mw'"),
    ],
)
def test_verify_refuses_an_unusable_schedule(solved, tmp_path, edit, message):
    run = verify_edited(solved, tmp_path, edit)
    assert run.exit_code == 2
    assert message in run.stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "either a case file or --example"),
        (["absent.toml"], "absent.toml: no such file"),
        (["--example", "wind22"], "did you mean 'wind-22'"),
        (["--example", "pv-4", "--gap", "5"], "--gap"),
        (["--example", "pv-4", "--time-limit", "nan"], "--time-limit"),
        (["--example", "pv-4", "--workers", "0"], "--workers"),
        (["--example", "pv-4", "--out", f"{__file__}/below"], "is not a folder"),
    ],
)
def test_bad_input_exits_2_and_writes_nothing(tmp_path, arguments, message):
    run = p2h("solve", "--out", tmp_path / "out", *arguments)
    assert (run.exit_code, run.stdout) == (2, "")
    assert message in run.stderr
    assert not (tmp_path / "out").exists()


def test_init_replaces_nothing(solved):
    before = (solved[0] / "case.toml").read_bytes()
    assert p2h("init", solved[0]).exit_code == 2
    assert (solved[0] / "case.toml").read_bytes() == before


def test_a_full_disk_keeps_the_earlier_results(solved, monkeypatch):
    out, synced = solved[0] / "out", []
    before = {path.name: path.read_bytes() for path in out.iterdir()}

    def fill_up(descriptor):
        synced.append(descriptor)
        if len(synced) == 2:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    run = p2h("solve", "--example", "wind-4", "--effort", 0.01, "--out", out, "--quiet")
    assert (run.exit_code, run.stdout) == (1, "")
    assert "No space left" in run.stderr
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


@pytest.mark.parametrize("name", ["wind-22", "wind-4", "pv-22", "pv-4", "market-22"])
def test_examples_make_hydrogen_near_their_bound(name):
    result = plants.solve(plants.load_example(name), effort=0.1)
    assert result.verdict.passed
    assert result.profit > 1000
    assert result.gap < 0.02


def test_help_loads_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "plants", "--help"]
    run = subprocess.run(command, capture_output=True, text=True, check=True)
    imported = {line.rpartition("|")[2].strip() for line in run.stderr.splitlines()}
    assert "verify" in run.stdout
    assert not imported & {"numpy", "numba", "pandas", "pydantic", "ray"}
