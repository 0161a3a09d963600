"""This checkout beside the last release: time and profit, with default settings.

Both are installed afresh in a temporary folder. They take turns on each day, so that a slow spell
of the machine hits them alike. The days are not those that the solver was tuned on.
"""

import json
import tempfile
from functools import cache
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from experiments.benchmarks.sites import site_tables
from experiments.framework import cases
from experiments.framework.installation import Installation
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study, shortfall_percent

RELEASE = "12a125d"

# The units and the number of days of each kind of solve.
_SOLVES = {"22 units": (22, 24), "site": (22, 12), "4 units": (4, 16), "8 units": (8, 16)}
_COMMANDS = {"first run": (22, 1), "command": (22, 8), "1,000 units": (1000, 2)}
# The days of a site lie between those of the study of sites.
_SITE_DAYS_LATER = 5


def run(study: Study) -> pd.DataFrame:
    def jobs(kinds: dict[str, tuple[int, int]]) -> list[Row]:
        return [{"kind": kind, "day": day} for kind in kinds for day in range(kinds[kind][1])]

    if study.quick:
        table = study.measure(_solve, [{"kind": "4 units", "day": 0}])
    else:
        table = pd.concat(
            [study.measure(_command, jobs(_COMMANDS)), study.measure(_solve, jobs(_SOLVES))],
            ignore_index=True,
        )
    table["loss_percent"] = list(map(shortfall_percent, table["profit"], table["release_profit"]))
    for kind, rows in table.groupby("kind", sort=False):
        mean, loss = rows.mean(numeric_only=True), rows["loss_percent"]
        words = f"{kind}, {len(rows)} days: {mean['release_s']:.2f} s to {mean['seconds']:.2f} s, "
        words += f"{mean['release_s'] / mean['seconds']:.2f} times as fast in all and "
        words += f"{(rows['release_s'] / rows['seconds']).median():.2f} in the median; profit "
        words += f"{-loss.mean():+.4f}% on average and {-loss.max():+.4f}% at worst"
        if rows["one_thread_s"].notna().all():
            words += f"; threads gain {mean['one_thread_s'] / mean['seconds']:.2f} times"
        if "peak_mb" in rows and rows["peak_mb"].notna().all():
            words += f"; {rows['release_mb'].max():.0f} MB to {rows['peak_mb'].max():.0f} MB"
        study.note(words)
    return table


def draw(table: pd.DataFrame, figure: Figure) -> None:
    speed, profit = figure.subplots(1, 2, sharey=True)
    speed.plot(table["release_s"] / table["seconds"], table["kind"], "o", alpha=0.5)
    speed.set(xscale="log", xlabel="times as fast as the release")
    profit.plot(-table["loss_percent"], table["kind"], "o", alpha=0.5)
    profit.set(xlabel="profit over that of the release (%)")


@cache
def _installations(quick: bool) -> tuple[Installation, Installation]:
    """A quick run has no time to compile, so the checkout stands for both."""
    if quick:
        return (Installation.in_place(),) * 2
    return Installation.of_commit(RELEASE), Installation.of_checkout()


def _case_file(settings: Settings, kind: str, day: int, folder: str) -> Path:
    (units, days), file = (_SOLVES | _COMMANDS)[kind], Path(folder) / "case.toml"
    if kind == "site":
        text = cases.case_text(site_tables(settings, day * 345 // days + _SITE_DAYS_LATER))
    else:
        text = cases.untuned_day(settings, day, days).case_text(units)
    file.write_text(text, encoding="utf-8")
    return file


def _solve(settings: Settings, kind: str, day: int) -> Row:
    release, ours = _installations(settings.quick)
    with tempfile.TemporaryDirectory() as folder:
        file = _case_file(settings, kind, day, folder)
        row = dict(zip(("release_s", "release_profit"), release.solve(file), strict=True))
        row["seconds"], row["profit"] = ours.solve(file)
        row["one_thread_s"], alone = ours.solve(file, workers=1)
    if alone != row["profit"]:
        raise RuntimeError(f"{kind}, day {day}: the schedule depends on the number of threads")
    return row


def _command(settings: Settings, kind: str, day: int) -> Row:
    """The whole command; or for a large plant, the solve within it."""
    release, ours = _installations(settings.quick)
    if kind == "first run":
        release.forget_kernels()
        ours.forget_kernels()
    with tempfile.TemporaryDirectory() as folder:
        file, large = _case_file(settings, kind, day, folder), kind == "1,000 units"

        def timed(installation: Installation, *flags: str) -> tuple[float, float, float]:
            seconds, peak_mb = installation.command("solve", str(file), "--out", folder, *flags)
            summary = json.loads((Path(folder) / "summary.json").read_text(encoding="utf-8"))
            return summary["seconds"] if large else seconds, summary["profit"], peak_mb

        row: Row = dict(
            zip(("release_s", "release_profit", "release_mb"), timed(release), strict=True)
        )
        row["seconds"], row["profit"], row["peak_mb"] = timed(ours)
        row["one_thread_s"] = timed(ours, "--workers", "1")[0] if large else None
    return row
