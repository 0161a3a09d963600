"""Programs written for a release, and the files that it wrote, keep working.

Each folder beside this file is named for a release, and holds only what that release made.
"""

import json
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

import plants
from plants.case.fingerprint import digest

HERE = Path(__file__).parent


@pytest.fixture(params=sorted(path.parent.name for path in HERE.glob("*/surface.json")))
def release(request):
    return HERE / request.param


def stored(path):
    return json.loads(path.read_text(encoding="utf-8"))


def test_names_arguments_and_flags_stay(release):
    now = runpy.run_path(str(HERE / "surface.py"))["surface"]()
    for name, arguments in stored(release / "surface.json").items():
        assert name in now
        for key, form in arguments.items():
            assert key in now[name], name
            assert form["position"] in (None, now[name][key]["position"]), (name, key)
            if not form["required"]:
                assert not now[name][key]["required"], (name, key)
                assert now[name][key]["default"] == form["default"], (name, key)
        added = [
            key for key, form in now[name].items() if key not in arguments and form["required"]
        ]
        # Only a solve can make a result: these two had private names.
        assert added == ["replay", "shadow"] * (name == "plants.Result"), name


def test_a_stored_schedule_replays_to_its_profit(release):
    case = plants.load_case(release / "today.toml")
    verdict = plants.verify(case, release / "result/schedule.csv")
    assert verdict.passed
    assert verdict.profit == pytest.approx(stored(release / "result/summary.json")["profit"])


def test_a_stored_state_opens_whole(release):
    case, state = plants.load_case(release / "tomorrow.toml"), stored(release / "result/state.json")
    assert case.notes == ()
    assert case.site.storage.initial_nm3 == state["storage_nm3"]
    assert case.site.demands[0].delivered_nm3 == state["delivered_nm3"]["refinery"]
    for name, unit in zip(case.names, case.units, strict=True):
        assert {key: getattr(unit, key) for key in state["units"][name]} == state["units"][name]


def test_a_stored_result_starts_a_solve_whose_files_have_all_that_it_had(release, tmp_path):
    result = plants.solve(plants.load_case(release / "today.toml"), warm_start=release / "result")
    result.write(tmp_path)
    summary = stored(release / "result/summary.json")
    assert result.profit + result.verdict.final_value >= 0.999 * (
        summary["profit"] + summary["final_value"]
    )
    for name in ("summary.json", "state.json"):
        assert stored(tmp_path / name).keys() >= stored(release / "result" / name).keys()
    for name in ("schedule.csv", "plant.csv"):
        earlier = list(pd.read_csv(release / "result" / name))
        assert [column for column in pd.read_csv(tmp_path / name) if column in earlier] == earlier


def test_a_stored_checkpoint_is_resumed(release, tmp_path):
    checkpoint = shutil.copy(release / "checkpoint.npz", tmp_path)
    result = plants.solve(
        plants.load_case(release / "today.toml"), checkpoint=checkpoint, resume=True
    )
    assert result.history[0].number == stored(release / "result/summary.json")["iterations"]
    assert result.verdict.passed


def test_cases_keep_the_fingerprints_that_their_checkpoints_have(release):
    for name, fingerprint in stored(release / "fingerprints.json").items():
        case = plants.load_case(release / name) if "." in name else plants.load_example(name)
        assert digest(case) == fingerprint, name
