"""Write a fit as ``unit.toml``, ``fit.json`` and ``fit.html``."""

import json
import textwrap
from pathlib import Path
from typing import Any

from plants.files import write_together
from plants.fitting.fit import Fit
from plants.fitting.page import page
from plants.fitting.scores import Score

FORMAT_VERSION = 1


def write_fit(found: Fit, folder: Path) -> None:
    summary = json.dumps(summary_of(found), indent=2, ensure_ascii=False, allow_nan=False)
    texts = {"unit.toml": _group(found), "fit.json": summary + "\n", "fit.html": page(found)}
    write_together(folder, texts)


def summary_of(found: Fit) -> dict[str, Any]:
    def scored(own: Score) -> dict[str, Any]:
        return {"file": own.log.file, **own.errors, "notes": own.notes}

    return {
        "format_version": FORMAT_VERSION,
        "model": found.spec.keys.model,
        "parameters": found.spec.known | found.values,
        "standard_errors": found.errors,
        "confirmed": found.confirmed,
        "undetermined": found.undetermined,
        "hto_margin_points": found.hto_margin_points,
        "fits": list(map(scored, found.fitted)),
        "tests": list(map(scored, found.tested)),
        "notes": found.notes,
    }


def _group(found: Fit) -> str:
    lines = ["[[electrolyzer]]", f"model = {json.dumps(found.spec.keys.model)}"]
    for name, value in (found.spec.known | found.values).items():
        error = f"  # standard error {found.errors[name]:g}" if name in found.errors else ""
        lines.append(f"{name} = {json.dumps(value)}{error}")
    left = (
        "The logs cannot determine these, so they are the preset's, as are all limits, ramps and "
    )
    left += f"costs that are not above: {', '.join(found.undetermined)}"
    return "\n".join([*lines, "", *(f"# {line}" for line in textwrap.wrap(left, 98)), ""])
