import re
from pathlib import Path

import pytest

from plants.inputs.source import SOURCE_KEYS
from plants.unit import Unit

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


def test_every_parameter_is_documented_with_its_default():
    text = (ROOT / "docs/case.md").read_text(encoding="utf-8")
    for name, field in Unit.model_fields.items():
        documented = re.search(rf"`{name}` \| ([^|]+) \|", text)
        assert documented, name
        if type(field.default) in (int, float):
            assert float(documented[1]) == field.default, name


def test_every_key_of_a_series_is_documented():
    text = (ROOT / "docs/series.md").read_text(encoding="utf-8")
    documented = re.findall(r"^\| `(\w+)` \|", text, re.MULTILINE)
    assert sorted(documented) == sorted([*SOURCE_KEYS, "file", "scale", "unit", "fill"])
