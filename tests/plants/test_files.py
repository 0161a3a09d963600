import contextlib
import itertools
import json
import shutil
import threading
from pathlib import Path

import pytest

from plants import files
from plants.files import locked, write_together
from plants.results.folder import write_partial, write_run

OLD, NEW = (dict.fromkeys(("a", "deep/b", "last"), text) for text in ("old", "new"))


def contents(folder):
    found = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*") if p.is_file()}
    return {name: path.read_text() for name, path in found.items() if name[0] != "."}


def test_a_kill_between_any_two_moves_mixes_nothing_and_is_mended(tmp_path, monkeypatch):
    write_together(folder := tmp_path / "out", OLD | {"stale": "old"})
    moments, replace = [], Path.replace

    def copying(source, target):
        moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
        return replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", copying)
        write_together(folder, NEW, ["stale"])
    assert (contents(folder), len(moments)) == (NEW, 8)
    for moment in moments:
        left = contents(moment)
        assert len(set(left.values())) <= 1
        assert "last" not in left or len(left) == 4
        with locked(moment):
            assert contents(moment) in (NEW, OLD | {"stale": "old"})
        assert not list(moment.glob(".*"))


@pytest.mark.parametrize("failing", range(7))
def test_a_move_that_fails_brings_the_earlier_files_back(tmp_path, monkeypatch, failing):
    write_together(tmp_path, OLD)
    calls, replace = itertools.count(), Path.replace

    def in_use(source, target):
        if next(calls) == failing:
            raise PermissionError("open in a spreadsheet")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", in_use)
    with pytest.raises(PermissionError):
        write_together(tmp_path, NEW)
    assert contents(tmp_path) == OLD


@pytest.mark.parametrize("lock", ["folder", "file"])
def test_two_writers_take_turns(tmp_path, monkeypatch, lock):
    if lock == "file":
        monkeypatch.setattr(files, "_lock_itself", lambda *_: False)
    other = threading.Thread(target=write_together, args=(tmp_path, NEW))

    def slowly():
        other.start()
        other.join(0.2)
        yield f"the other is {'waiting' if other.is_alive() else 'done'}"

    write_together(tmp_path, OLD | {"seen": slowly()})
    other.join()
    assert contents(tmp_path) == NEW | {"seen": "the other is waiting"}


def test_a_run_removes_what_any_earlier_run_wrote_and_nothing_else(tmp_path):
    write_together(tmp_path, {"notes.txt": "mine", "plant.csv": "mine"})
    write_run(tmp_path, {"bids.csv": "", "scenarios/1/plant.csv": ""}, {"status": "feasible"})
    write_partial(tmp_path, {"schedule.csv": ""}, {"status": "incomplete"})
    assert contents(tmp_path)["plant.csv"] == "mine"
    write_run(tmp_path, {"schedule.csv": "", "results.xlsx": ""}, {"status": "feasible"})
    write_run(tmp_path, {"schedule.csv": ""}, {"status": "feasible"})
    assert {path.name for path in tmp_path.iterdir()} == {
        "notes.txt",
        "schedule.csv",
        "summary.json",
    }


def test_a_summary_cannot_name_files_outside_its_folder(tmp_path):
    (victim := tmp_path / "victim").write_text("mine")
    (out := tmp_path / "out").mkdir()
    with contextlib.suppress(OSError):
        (out / "link").symlink_to(tmp_path)
    names = ["../victim", str(victim), "link/victim", "", "\0", 7]
    (out / "summary.json").write_text(json.dumps({"files": names}))
    write_run(out, {"schedule.csv": ""}, {"status": "feasible"})
    assert victim.read_text() == "mine"
