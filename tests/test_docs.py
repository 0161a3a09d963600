import re
from pathlib import Path

import pytest

from plants.examples import EXAMPLES
from plants.tables.source import PowerFileKeys
from plants.units.presets import PRESETS
from plants.units.unit import UNLIMITED, Unit

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def python_blocks(page):
    return re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [p for p in PAGES if python_blocks(p)], ids=lambda page: page.name)
def test_python_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    exec("\n".join(python_blocks(page)), {"__name__": "example"})
    assert capsys.readouterr().out


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\(([^)#:]+)[#)]", page.read_text(encoding="utf-8"))
    assert [link for link in links if not (page.parent / link).exists()] == []


UNITS_PAGE = (ROOT / "docs/units.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("model", PRESETS)
def test_every_parameter_is_documented_with_its_default(model):
    preset = PRESETS[model]
    assert [name for name in preset.model.model_fields if f"`{name}`" not in UNITS_PAGE] == []
    if model == "data-sheet":
        return
    sections = {part.partition("\n")[0]: part for part in UNITS_PAGE.split("### ")}
    own = next(text for title, text in sections.items() if model in title.split())
    for name in preset.model.model_fields.keys() - Unit.model_fields.keys():
        written = re.search(rf"`{name}` \| ([^|]+) \|", own)[1].strip('`"')
        assert type(preset.default(name))(written) == preset.default(name), name
    header, _, *rows = re.findall(r"^\|(.*)\|$", sections["Values"], re.MULTILINE)
    column = header.replace(" ", "").split("|").index(model)
    words = {"none": UNLIMITED, "true": True, "false": False}
    for cells in ([cell.strip(" `*") for cell in row.split("|")] for row in rows):
        if (written := cells[column]) != "\N{EN DASH}":
            value = words[written] if written in words else float(written)
            assert value == pytest.approx(preset.default(cells[0]), rel=1e-4), cells[0]


def test_every_example_is_listed():
    assert [name for name in EXAMPLES if f"`{name}`" not in UNITS_PAGE] == []


def test_every_key_of_a_series_is_documented():
    text = (ROOT / "docs/series.md").read_text(encoding="utf-8")
    documented = re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE)
    assert sorted(documented) == sorted(PowerFileKeys.model_fields)
