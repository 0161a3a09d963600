"""Bundled cases. Their series are generated, so they carry no one's data."""

import tempfile
import tomllib
from collections.abc import Mapping
from datetime import datetime, timedelta
from pathlib import Path
from string import Template
from typing import NamedTuple

from plants.arrays import Array
from plants.case.case import Case
from plants.case.loading import load_case
from plants.errors import InputError, suggest
from plants.examples import profiles
from plants.files import write_together

CASE_FILE = "case.toml"

_CASES = Path(__file__).parent / "cases"
_SUPPLY_MW_PER_UNIT = 6.5
_SEED = 1
_HISTORY, _DAYS_BEFORE, _DAYS_FROM = "history.csv", 30, 7

# The series files that a case may name, each with its column and its generator.
_SERIES = {
    "wind.csv": ("wind_pu", profiles.wind_pu),
    "pv.csv": ("pv_pu", profiles.pv_pu),
    "price.csv": ("price", profiles.price_per_mwh),
    "reserve.csv": ("price", profiles.reserve_price_per_mw_h),
}


class _Example(NamedTuple):
    """A file in ``cases``, with what fills its blanks."""

    file: str
    blanks: Mapping[str, object] = {}


def _alkaline(place: str, units: int, series_file: str) -> _Example:
    source = f'file = "{series_file}", column = "{_SERIES[series_file][0]}"'
    if series_file == "price.csv":
        available, price = f"{4.0 * units}", f"{{ {source} }}"
    else:
        available, price = f"{{ {source}, scale = {_SUPPLY_MW_PER_UNIT * units} }}", "34.7"
    blanks = {"units": units, "available": available, "price": price}
    return _Example("alkaline.template", blanks | {"title": f"{units} electrolyzers {place}"})


def _market(title: str, model: str, per_day_kg: float) -> _Example:
    return _Example("market.template", {"title": title, "model": model, "per_day_kg": per_day_kg})


EXAMPLES = {
    "wind-22": _alkaline("on a wind farm", 22, "wind.csv"),
    "wind-4": _alkaline("on a wind farm", 4, "wind.csv"),
    "pv-22": _alkaline("on a PV plant", 22, "pv.csv"),
    "pv-4": _alkaline("on a PV plant", 4, "pv.csv"),
    "market-22": _alkaline("buying at spot prices", 22, "price.csv"),
    "site-22": _Example("site-22.toml"),
    "reserves-22": _Example("reserves-22.toml"),
    "bid-8": _Example("bid-8.toml"),
    "pem-pressure": _Example("pem-pressure.toml"),
    "pem-fuel-cell": _Example("pem-fuel-cell.toml"),
    "modular-wind": _Example("modular-wind.toml"),
    "market-awe": _market("an alkaline electrolyzer", "alkaline-1mw", 138.0),
    "market-pem": _market("a PEM electrolyzer", "pem-1mw", 200.0),
    "mixed-fleet": _Example("mixed-fleet.toml"),
}


def load_example(name: str) -> Case:
    """A bundled case, such as ``wind-22``; docs/units.md lists them all."""
    with tempfile.TemporaryDirectory() as folder:
        return load_case(write_example(name, Path(folder)))


def write_example(name: str, folder: Path) -> Path:
    """Write a commented case and its series, replacing no file. Returns the case's path."""
    if name not in EXAMPLES:
        raise InputError(f"no example {name!r}; {suggest(name, EXAMPLES)}")
    file, blanks = EXAMPLES[name]
    text = Template((_CASES / file).read_text(encoding="utf-8")).substitute(blanks)
    horizon = tomllib.loads(text)["horizon"]
    texts = {file: _series_text(file, **horizon) for file in _SERIES if f'"{file}"' in text}
    if f'"{_HISTORY}"' in text:
        texts[_HISTORY] = _history_text(horizon["start"], horizon["step_minutes"])
    texts[CASE_FILE] = text
    for file in texts:
        if (folder / file).exists():
            raise InputError(f"{folder / file}: already exists; choose another folder")
    write_together(folder, texts)
    return folder / CASE_FILE


def _series_text(file: str, start: datetime, step_minutes: int, steps: int) -> str:
    column, profile = _SERIES[file]
    return _table_text({column: profile(steps, step_minutes, _SEED)}, start, step_minutes)


def _history_text(start: datetime, step_minutes: int) -> str:
    columns = profiles.history(
        (_DAYS_BEFORE + _DAYS_FROM) * 1440 // step_minutes, step_minutes, _SEED
    )
    return _table_text(columns, start - timedelta(days=_DAYS_BEFORE), step_minutes)


def _table_text(columns: Mapping[str, Array], start: datetime, step_minutes: int) -> str:
    rows = [
        f"{start + timedelta(minutes=step * step_minutes):%Y-%m-%dT%H:%M:%SZ},"
        + ",".join(f"{value:.4f}" for value in values)
        for step, values in enumerate(zip(*columns.values(), strict=True))
    ]
    return "\n".join([",".join(["time", *columns]), *rows, ""])
