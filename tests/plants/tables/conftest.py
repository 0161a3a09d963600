"""Ways to read a file that a test has made, as the command and as a case do."""

import pytest

import plants
from plants.tables.horizon import HorizonKeys
from plants.tables.listing import list_series
from plants.tables.series import SeriesReader
from plants.tables.source import Source


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "download"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.fixture
def listed(saved):
    """The values by their start in UTC, to the minute, and the notes."""

    def read(content, **keys):
        notes = []
        text = list_series(saved(content), Source.read("", keys), notes)
        rows = (line.split(",") for line in text.splitlines()[1:])
        return {time[:16]: float(value) for time, value in rows}, " | ".join(notes)

    return read


@pytest.fixture
def stepped(saved):
    """The values by step for a key, and the notes."""

    def read(content, key="available_mw", horizon=(), **keys):
        usual = {"start": "2025-01-10T00:00Z", "step_minutes": 60, "steps": 2}
        path = saved(content)
        reader = SeriesReader(HorizonKeys.read("", usual | dict(horizon)).horizon(), path.parent)
        quantity = {"available_mw": "power", "price_per_mwh": "power_price"}.get(key, "other")
        values = reader.read(f"part[1].{key}", {"file": path.name, **keys}, -1e9, quantity)
        return values.tolist(), " | ".join(reader.notes)

    return read


@pytest.fixture
def case_with():
    def build(**tables):
        usual = {
            "horizon": {"start": "2025-01-10T00:00Z", "step_minutes": 60, "steps": 2},
            "supply": {"available_mw": 8, "price_per_mwh": 40},
            "hydrogen": {"price_per_kg": 5},
            "electrolyzer": {"model": "alkaline-5mw", "count": 2},
        }
        return plants.build_case(**usual | tables)

    return build
