"""A folder of results. It holds the files of one run, and its ``summary.json`` vouches for them."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from plants.files import Content, locked, write_together

SUMMARY = "summary.json"
# For what a run leaves that must not be taken for a result.
PARTIAL = "partial"

# A summary lists the files of its run only if they are not among these.
_USUAL = ("schedule.csv", "plant.csv", "state.json", "report.html", "results.xlsx")


def write_run(folder: Path, files: Mapping[str, Content], summary: Mapping[str, Any]) -> None:
    """Replace all that earlier runs wrote here, whatever their command. Other files stay."""
    listed = {} if set(files) <= set(_USUAL) else {"files": list(files)}
    with locked(folder):
        partial = [f"{PARTIAL}/{name}" for name in _files_of_run(folder / PARTIAL)]
        texts = {**files, SUMMARY: json_text({**summary, **listed})}
        write_together(folder, texts, [*_files_of_run(folder), *partial])


def write_partial(folder: Path, files: Mapping[str, Content], summary: Mapping[str, Any]) -> Path:
    """Write a run apart from the folder's results, and return where."""
    with locked(folder):
        write_run(folder / PARTIAL, files, summary)
    return folder / PARTIAL


def read_summary(folder: Path) -> dict[str, Any]:
    """It is empty if there is none that can be read."""
    try:
        found = json.loads((folder / SUMMARY).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return found if isinstance(found, dict) else {}


def is_intact(folder: Path, names: list[str]) -> bool:
    """Whether these files are there, and none was changed after the summary was written."""
    try:
        written_ns = (folder / SUMMARY).stat().st_mtime_ns
        return all((folder / name).stat().st_mtime_ns <= written_ns for name in names)
    except OSError:
        return False


def json_text(content: Mapping[str, Any]) -> str:
    return json.dumps(content, indent=2, allow_nan=False, ensure_ascii=False) + "\n"


def _files_of_run(folder: Path) -> list[str]:
    if not (summary := read_summary(folder)):
        return []
    names = summary.get("files")
    if not isinstance(names, list):
        return [SUMMARY, *_USUAL]
    # Anyone can edit a summary, and it must not be able to name a file elsewhere.
    plain = [name for name in names if isinstance(name, str) and name.isprintable()]
    inside = [name for name in plain if folder.resolve() in (folder / name).resolve().parents]
    return [
        SUMMARY,
        *(n for n in inside if not Path(n).is_absolute() and ".." not in Path(n).parts),
    ]
