"""Series with scenarios, as they are given or drawn."""

import numpy as np
import pandas as pd
import pytest
from builders import START
from unit_builders import FLAT

import plants


def build(available_mw, start=START, steps=2, **tables):
    return plants.build_case(
        horizon={"start": start, "step_minutes": 60, "steps": steps, "timezone": "Europe/Berlin"},
        supply={"available_mw": available_mw},
        **{"hydrogen": {"price_per_kg": 4}, "electrolyzer": FLAT} | tables,
    )


def supplied(case):
    return np.array([own.site.supplies[0].available_mw for own in case.scenarios.cases])


def test_columns_are_scenarios_and_the_nth_of_each_series_belong_together(tmp_path):
    text = "time;low [kW];high [kW];hole\n2025-01-01T00:00Z;1000;3000;1\n2025-01-01T01:00Z;2,5;4;\n"
    (tmp_path / "wind.csv").write_text(text)
    wind = {
        "file": str(tmp_path / "wind.csv"),
        "scenarios": ["low [kW]", "high [kW]"],
        "unit": "kW",
    }
    air = {"ambient_c": {"scenarios": [5, [20, 30]]}}
    case = build(wind, site=air, bid={"probabilities": [0.75, 0.25]})
    assert supplied(case) == pytest.approx(np.array([[1, 0.0025], [3, 0.004]]))
    assert [own.ambient_c.tolist() for own in case.scenarios.cases] == [[[5, 5]], [[20, 30]]]
    assert case.site.supplies[0].available_mw[0] == case.scenarios.mean.available_mw[0] == 1.5
    with pytest.raises(plants.InputError, match="hole"):
        build(wind | {"scenarios": ["low [kW]", "hole"]})


@pytest.fixture
def history(tmp_path):
    """The error is a hundredth of the day of the month, and a thousandth of the local hour."""
    times = pd.date_range("2025-03-20", "2025-04-06", freq="h", tz="Europe/Berlin", name="time")
    table = pd.DataFrame({"expected": 2.0, "real": 2 + times.day / 100 + times.hour / 1000}, times)
    table.loc["2025-03-25 05:00", "real"] = np.nan
    table.to_csv(tmp_path / "past.csv")
    return {"file": str(tmp_path / "past.csv"), "column": "expected", "actual": "real"}


def test_errors_are_those_of_whole_local_days_that_were_over_at_gate_closure(history):
    case = build(history | {"fill": "hold"}, "2025-04-04T04:00:00", 3)
    days = sorted(round(100 * (own[0] - 2.004)) for own in supplied(case))
    assert days == [1, 2, 20, 21, 22, 23, 24, 26, 27, 28, 29, 30, 31]
    assert np.diff(supplied(case)) == pytest.approx(0.001)
    assert "only 13 past days" in " ".join(case.notes)
    assert case.available_mw.tolist() == [2, 2, 2]


def test_the_draw_follows_its_seed_and_takes_the_same_days_for_every_series(history):
    def drawn(seed):
        bid = {"scenarios": 4, "seed": seed}
        return build(history, "2025-04-04T00:00:00", bid=bid, hydrogen={"price_per_nm3": history})

    prices = [own.site.sales.price_per_nm3 for own in drawn(1).scenarios.cases]
    assert supplied(drawn(1)).tolist() == np.array(prices).tolist() != supplied(drawn(2)).tolist()


TWO = {"scenarios": [1, 2]}


@pytest.mark.parametrize(
    ("supply", "tables", "words"),
    [
        (TWO, {"hydrogen": {"price_per_kg": {"scenarios": [1, 2, 3]}}}, "has 3 scenarios, but"),
        (TWO, {"bid": {"probabilities": [0.5, 0.25, 0.25]}}, "3 numbers for 2 scenarios"),
        (TWO, {"bid": {"probabilities": [0.5, 0.4]}}, "add up to 0.9"),
        (TWO, {"bid": {"period_minutes": 90}}, "whole number of steps"),
        (TWO, {"bid": {"period_minutes": 120}}, "start as a period does"),
        (TWO | {"scale": 2}, {}, "'scale' needs a file"),
        ({"scenarios": "s1"}, {}, "must be a list"),
        ({"scenarios": [1, -2]}, {}, "below 0"),
        ({"scenarios": [1] * 2001}, {}, "past the limit of 2,000"),
        (1, {"bid": {"scenarios": 5}}, "no series has"),
    ],
)
def test_wrong_scenarios_are_refused(supply, tables, words):
    with pytest.raises(plants.InputError, match=words):
        build(supply, **tables)


def test_a_forecast_without_a_past_is_refused(history):
    with pytest.raises(plants.InputError, match="none of the 90 days before gate closure"):
        build(history, "2025-03-21T00:00:00")


def with_cell(history, text):
    """The outcome at 01:00 on 28 March is replaced."""
    table = pd.read_csv(history["file"], dtype=str, index_col="time")
    table.loc["2025-03-28 01:00:00+01:00", "real"] = text
    table.to_csv(history["file"])
    return build(history, "2025-04-04T00:00:00")


@pytest.mark.parametrize(
    ("text", "days", "words"),
    [
        ("2.5", 14, None),
        ("n/a", 13, None),
        ("#DIV/0!", 13, "1 past day is left out for a fault, as in supply[1].available_mw.actual"),
        ("(2.5)", 13, "column 'real': '(2.5)' is not a finite number such as 1234.5; if it is neg"),
        ("9999", 14, "9999 at 2025-03-28T01:00:00+01:00 is read as a value"),
    ],
)
def test_a_note_tells_of_a_fault_in_the_past_but_not_of_a_gap(history, text, days, words):
    case = with_cell(history, text)
    notes = [note for note in case.notes if "past days are whole" not in note][:-1]
    assert len(case.scenarios.cases) == days
    assert [words in note for note in notes] == [True] * (words is not None)


def test_a_misspelt_outcome_is_named(history):
    with pytest.raises(plants.InputError, match=r"^supply.1..available_mw.actual: .*mean 'real'"):
        build(history | {"actual": "rael"}, "2025-04-04T00:00:00")
