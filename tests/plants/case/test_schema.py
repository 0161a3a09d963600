"""The JSON Schema, judged by an independent validator, agrees with loading a case."""

import json
import tomllib

import jsonschema
import numpy as np
import pytest
from site_builders import random_site_tables, site_tables
from typer.testing import CliRunner

import plants
from plants.cli import app
from plants.examples import EXAMPLES, write_example

SHEET = {"model": "data-sheet", "rated_mw": 2, "load_percent": [20, 100], "kwh_per_kg": [50, 55]}


@pytest.fixture(scope="module")
def faults():
    schema = json.loads(CliRunner().invoke(app, ["schema"]).stdout)
    jsonschema.Draft7Validator.check_schema(schema)
    validator = jsonschema.Draft7Validator(schema)

    def as_json(value):
        return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)

    def find(tables):
        return [
            e.message
            for e in validator.iter_errors(json.loads(json.dumps(tables, default=as_json)))
        ]

    return find


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_examples_fit(faults, name, tmp_path):
    assert faults(tomllib.loads(write_example(name, tmp_path).read_text(encoding="utf-8"))) == []


def test_random_sites_fit(faults):
    assert [fault for seed in range(30) for fault in faults(random_site_tables(seed))] == []


@pytest.mark.parametrize(
    "tables",
    [
        {"electrolyzer": SHEET},
        {
            "electrolyzer": SHEET
            | {"table_temperatures_c": [40, 80], "kwh_per_kg": [[52, 57], [50, 55]]}
        },
        {"unit": {"initial_state": ["idle"], "initial_temperature_c": {"from": 30, "to": 40}}},
        {"unit": {"outages": {"start": "2025-01-01T00:00Z", "end": "2025-01-02T00:00Z"}}},
        {"supply": {"available_mw": 1, "forecast": {"price_per_mwh": [1, 2, 3, 4]}}},
        {"demand": {"per_day_nm3": [0]}},
    ],
)
def test_what_loads_fits(faults, tables):
    tables = site_tables(**{"supply": {"available_mw": 1}} | tables)
    plants.build_case(**tables)
    assert faults(tables) == []


@pytest.mark.parametrize(
    "tables",
    [
        {"storage": {}},
        {"storage": {"capacity_kg": 5, "capacity_nm3": 50}},
        {"storage": {"capacity_kg": 5, "min_kg": 1, "min_nm3": 1}},
        {"storage": {"capacity_kg": -5}},
        {"storage": {"capacity_kg": 5, "size": 1}},
        {"supply": {"price_per_mwh": 1}},
        {"supply": {"available_mw": "much"}},
        {"supply": {"available_mw": 1, "renewable": "yes"}},
        {"supply": {"available_mw": {"column": "a"}}},
        {"supply": {"available_mw": {"file": "a.csv", "stamp": "middle"}}},
        {"supply": {"available_mw": 1, "forecast": {"name": 1}}},
        {"hydrogen": {"price_per_kg": {"file": "a.csv", "unit": "kW"}}},
        {"site": {"min_renewable_share": 90}},
        {"minutes": 2},
        {"count": 0},
        {"unit": {"model": "alkaline"}},
        {"unit": {"voltage_factor": 9}},
        {"unit": {"voltage_factor": {"from": 1}}},
        {"unit": {"kwh_per_kg": [50, 55]}},
        {"unit": {"outages": [{"start": "2025-01-01T00:00Z"}]}},
    ],
)
def test_what_is_refused_does_not_fit(faults, tables):
    tables = site_tables(**{"supply": {"available_mw": 1}} | tables)
    with pytest.raises(plants.InputError):
        plants.build_case(**tables)
    assert faults(tables)
