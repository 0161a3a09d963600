import json
import sys
from types import ModuleType

import numpy as np
import pandas as pd
import pytest

import plants
from experiments.__main__ import main
from experiments.framework import journal
from experiments.framework.cases import named_day, units_of
from experiments.framework.data import Data
from experiments.framework.study import Settings, Skipped, solve_serially
from experiments.registry import STUDIES


@pytest.fixture
def squares(monkeypatch):
    """A registered study that logs its calls, and raises what ``trouble`` holds for a seed."""
    module = ModuleType("squares")
    module.calls, module.trouble = [], {}

    def square(settings, seed):
        if seed in module.trouble:
            raise module.trouble.pop(seed)
        module.calls.append(seed)
        return {"square": np.int64(seed) ** 2}

    module.run = lambda study: study.measure(square, [{"seed": seed} for seed in range(4)])
    module.draw = lambda table, figure: figure.text(0, 0, len(table))
    monkeypatch.setitem(sys.modules, "squares", module)
    monkeypatch.setitem(STUDIES, "squares", "squares")
    monkeypatch.setitem(STUDIES, "twin", "squares")
    return module


def test_an_interrupted_study_resumes(squares, tmp_path):
    command, squares.trouble = ["squares", "--out", str(tmp_path)], {2: KeyboardInterrupt}
    assert main(command) == 130
    assert not (tmp_path / "squares.csv").exists()
    assert main(command) == 0
    assert squares.calls == [0, 1, 2, 3]
    assert pd.read_csv(tmp_path / "squares.csv")["square"].tolist() == [0, 1, 4, 9]
    assert (tmp_path / "squares.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads((tmp_path / "squares.json").read_text())
    assert record["seeds"]["seed"] == [0, 1, 2, 3]
    assert record["settings"]["numpy"] == np.__version__


@pytest.mark.parametrize("trouble", [{}, {2: KeyboardInterrupt}], ids=["finished", "interrupted"])
def test_other_settings_are_refused_until_fresh(squares, trouble, tmp_path, capsys, monkeypatch):
    command, squares.trouble = ["squares", "twin", "--out", str(tmp_path)], dict(trouble)
    main([*command, "--quick"])
    squares.calls.clear()
    assert main(command) == 2
    assert "quick was True, now False" in capsys.readouterr().err
    monkeypatch.setattr(journal, "_COMMAND_STARTED_S", journal.time.time())
    assert main([*command, "--fresh"]) == 0
    assert squares.calls == [0, 1, 2, 3], "the twin shares the fresh runs"


def test_changed_data_is_refused(squares, tmp_path):
    command = ["squares", "--out", str(tmp_path / "out"), "--data", str(tmp_path)]
    (tmp_path / "wind.csv").write_text("1\n")
    assert main(command) == 0
    (tmp_path / "wind.csv").write_text("2\n")
    assert main(command) == 2


def test_a_damaged_run_is_measured_again(squares, tmp_path):
    command = ["squares", "--out", str(tmp_path)]
    main(command)
    next((tmp_path / "runs").iterdir()).write_text('{"run": ')
    assert main(command) == 0
    assert len(squares.calls) == 5


@pytest.mark.parametrize(("error", "status"), [(ValueError("broken"), 1), (Skipped("no peer"), 0)])
def test_the_next_study_runs_after_a_failure_or_a_skip(squares, error, status, tmp_path):
    squares.trouble = {0: error}
    assert main(["squares", "twin", "--out", str(tmp_path)]) == status
    assert [file.name for file in tmp_path.glob("*.csv")] == ["twin.csv"]


def test_an_interrupted_solve_is_no_measurement():
    case = named_day(Settings(quick=True), "wind-4").case(2)
    with pytest.raises(KeyboardInterrupt):
        solve_serially(case, callback=lambda line: True)


def test_a_folder_without_series_is_refused(tmp_path, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(["sweep", "--out", str(tmp_path), "--data", str(tmp_path)])
    assert "no CSV series" in capsys.readouterr().err


def test_data_is_found_from_each_level(reference):
    found = {Data.find(reference / level) for level in (".", "data", "data/series")}
    assert found == {Data(reference / "data/series", reference / "data/instances", reference)}


@pytest.mark.parametrize("name", ["pv-4", "wind-4", "wind-22"])
def test_named_days_are_those_of_the_reference_cases(reference, name):
    ours = named_day(Settings(data=Data.find(reference)), name).case(units_of(name))
    theirs = plants.load_case(reference / "cases" / f"{name}.toml")
    assert ours.available_mw == pytest.approx(theirs.available_mw)
