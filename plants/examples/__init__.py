"""Bundled cases. Their series are generated, so they carry no one's data."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from string import Template

from plants.case import Array, Case
from plants.errors import InputError, suggest
from plants.examples import profiles
from plants.files import write_together
from plants.inputs.cases import load_case

CASE_FILE = "case.toml"

_START = datetime(2025, 6, 1, tzinfo=UTC)
_STEP_MINUTES, _STEPS = 15, 96
_SUPPLY_MW_PER_UNIT = 6.5


@dataclass(frozen=True)
class _Example:
    title: str
    units: int
    column: str
    profile: Callable[[int, int, int], Array]
    seed: int


EXAMPLES = {
    "wind-22": _Example("22 electrolyzers on a wind farm", 22, "wind_pu", profiles.wind_pu, 1),
    "wind-4": _Example("4 electrolyzers on a wind farm", 4, "wind_pu", profiles.wind_pu, 1),
    "pv-22": _Example("22 electrolyzers on a PV plant", 22, "pv_pu", profiles.pv_pu, 1),
    "pv-4": _Example("4 electrolyzers on a PV plant", 4, "pv_pu", profiles.pv_pu, 1),
    "market-22": _Example(
        "22 electrolyzers buying at spot prices", 22, "price", profiles.price_per_mwh, 1
    ),
}


def load_example(name: str) -> Case:
    """A bundled case: ``wind-22``, ``wind-4``, ``pv-22``, ``pv-4`` or ``market-22``."""
    with tempfile.TemporaryDirectory() as folder:
        return load_case(write_example(name, Path(folder)))


def write_example(name: str, folder: Path) -> Path:
    """Write a commented case and its series, replacing no file. Returns the case's path."""
    if name not in EXAMPLES:
        raise InputError(f"no example {name!r}; {suggest(name, EXAMPLES)}")
    example = EXAMPLES[name]
    series_file = example.column.removesuffix("_pu") + ".csv"
    source = f'file = "{series_file}", column = "{example.column}"'
    if example.column == "price":
        available, price = f"{4.0 * example.units}", f"{{ {source} }}"
    else:
        available, price = f"{{ {source}, scale = {_SUPPLY_MW_PER_UNIT * example.units} }}", "34.7"
    template = Template((Path(__file__).parent / "case.template").read_text(encoding="utf-8"))
    rows = [
        f"{_START + timedelta(minutes=step * _STEP_MINUTES):%Y-%m-%dT%H:%M:%SZ},{value:.4f}\n"
        for step, value in enumerate(example.profile(_STEPS, _STEP_MINUTES, example.seed))
    ]
    texts = {
        series_file: "".join([f"time,{example.column}\n", *rows]),
        CASE_FILE: template.substitute(
            title=example.title, units=example.units, available=available, price=price
        ),
    }
    for file in texts:
        if (folder / file).exists():
            raise InputError(f"{folder / file}: already exists; choose another folder")
    write_together(folder, texts)
    return folder / CASE_FILE
