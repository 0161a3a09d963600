"""Time and memory of a followed year. The memory is the whole process's, so run this by itself."""

import tempfile

import pandas as pd
from matplotlib.figure import Figure

import plants
from experiments.benchmarks.following.periods import period
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, finished, peak_mb

_STAGES = {
    "tenth_mb": "a tenth",
    "all_mb": "all steps",
    "replayed_mb": "replay",
    "written_mb": "files",
}


def run(study: Study) -> pd.DataFrame:
    table = study.measure(_year, [{"first_day": "2024-01-01", "days": 365}])
    row = table.iloc[0]
    peaks = ", ".join(f"{row[key]:.0f} MB after {words}" for key, words in _STAGES.items())
    study.note(f"{row['steps']:,} steps in {row['seconds']:.0f} s; peak memory {peaks}")
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    axes = figure.subplots()
    axes.bar(list(_STAGES.values()), table[list(_STAGES)].iloc[0])
    axes.set_ylabel("peak memory (MB)")


def _year(settings: Settings, first_day: str, days: int) -> Row:
    case, row = plants.build_case(**period(settings, "year", first_day, days)), Row()

    def note_memory(done: int, total: int) -> None:
        row["tenth_mb" if done <= total // 10 else "all_mb"] = peak_mb()

    result = finished(plants.roll(case, follow=True, callback=note_memory))
    row |= {"steps": case.horizon.steps, "profit": result.profit, "seconds": result.seconds}
    row["replayed_mb"] = peak_mb()
    with tempfile.TemporaryDirectory() as folder:
        result.write(folder)
    return row | {"written_mb": peak_mb()}
