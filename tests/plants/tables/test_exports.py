"""Files as portals give them, against values that were worked out independently."""

import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

import plants
from plants.cli import app


def test_every_export_is_read_as_expected(reference):
    folder = reference / "data/exports"
    expected = json.loads((folder / "expected.json").read_text(encoding="utf-8"))
    assert len(expected) >= 13
    for name, facts in expected.items():
        column = facts["value_column"] or str(facts["value_column_index"] + 1)
        arguments = ["series", str(folder / name), "--column", column]
        arguments += ["--timezone", facts["timezone"]]
        for key, value in facts.get("filter", {}).items():
            arguments += ["--where", f"{key}={value}"]
        run = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert run.exit_code == 0, run.stderr
        series = pd.read_csv(io.StringIO(run.stdout))
        steps = pd.to_datetime(series["time"]).diff()[1:] / pd.Timedelta(
            minutes=facts["step_minutes"]
        )
        assert len(series) == facts["rows"], name
        assert series["time"].iloc[[0, -1]].tolist() == [facts["first_utc"], facts["last_utc"]], (
            name
        )
        assert (steps.min(), (steps - 1).sum()) == (1, facts["missing_steps"]), name
        assert series["value"][:3].tolist() == pytest.approx(facts["first_values"]), name
        assert series["value"].sum() == pytest.approx(facts["sum"], rel=1e-9), name
        assert ("no values from" in run.stderr) == bool(facts["missing_steps"]), name


@pytest.mark.parametrize(
    ("file", "day", "zone", "keys", "first_mw"),
    [
        ("renewables_ninja_wind_2025.csv", "2025-03-29", "UTC", {}, 306.932827),
        ("pvgis_timeseries_2020.csv", "2020-06-20", "UTC", {"column": "P", "stamp": "instant"}, 0),
        (
            "scada_turbine_turkey_2018.csv",
            "2018-01-04",
            "Europe/Istanbul",
            {"column": "LV ActivePower", "fill": "linear"},
            1.1211669921875,
        ),
    ],
)
def test_units_stated_in_exports_are_converted(reference, file, day, zone, keys, first_mw):
    case = plants.build_case(
        horizon={"start": day, "timezone": zone, "step_minutes": 10},
        supply={"available_mw": {"file": reference / "data/exports" / file, **keys}},
        hydrogen={"price_per_nm3": 0.38},
        electrolyzer={"model": "alkaline-5mw"},
    )
    assert case.available_mw[0] == pytest.approx(first_mw)
    assert any("W to MW" in note for note in case.notes)
