"""Run one study, and write NAME.csv, NAME.png and NAME.json."""

import io
import json
from datetime import UTC, datetime
from importlib import import_module
from pathlib import Path

import pandas as pd

from experiments.framework.journal import Journal
from experiments.framework.provenance import provenance, seeds
from experiments.framework.study import Settings, Study
from experiments.registry import STUDIES
from plants.files import write_together

_FIGURE_INCHES, _DOTS_PER_INCH = (9.0, 3.6), 100


def run_study(name: str, settings: Settings, out: Path, fresh: bool, processes: int) -> None:
    """Earlier files stay until all three new ones are complete.

    Raises:
        Skipped: The study lacks data or an optional package.
        OtherSettingsError: The folder holds results of other settings, and ``fresh`` is false.
    """
    from matplotlib.figure import Figure

    module = import_module(STUDIES[name])
    journal = Journal(out / "runs", provenance(settings.quick, settings.data), fresh)
    journal.load(out / f"{name}.json")
    study = Study(settings, journal, processes)
    table = module.run(study)
    if study.comparisons:
        print(pd.DataFrame(study.comparisons).to_string(index=False))
    for note in study.notes:
        print(note)

    figure, image = Figure(figsize=_FIGURE_INCHES, layout="constrained"), io.BytesIO()
    module.draw(table, figure)
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH)
    record = {
        "study": name,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "settings": journal.settings,
        "seeds": seeds(table),
        "comparisons": study.comparisons,
        "notes": study.notes,
    }
    files: dict[str, str | bytes] = {
        f"{name}.csv": table.to_csv(index=False, lineterminator="\n"),
        f"{name}.png": image.getvalue(),
        f"{name}.json": json.dumps(record, indent=2) + "\n",
    }
    write_together(out, files)
