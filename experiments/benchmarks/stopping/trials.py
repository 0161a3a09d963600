"""Send a command a signal, and judge its folder and its exit status."""

import json
import shutil
import signal
import subprocess
import time
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from typer.testing import CliRunner

import plants
from experiments.framework.cases import case_text
from experiments.framework.commands import P2H
from plants.cli import app
from plants.examples.profiles import wind_pu

COMMANDS = {
    "solve": ["solve", "--gap", "0", "--effort", "0.2"],
    "milp": ["solve", "--method", "milp", "--time-limit", "60"],
    "monolithic": ["solve", "--method", "monolithic", "--time-limit", "60"],
    "roll": ["roll", "--window-hours", "6", "--commit-hours", "3", "--effort", "0.1"],
    "follow": ["roll", "--follow", "--commit-hours", "6", "--power-errors", "0.1"],
    "batch": ["batch", "--days", "4", "--effort", "0.1"],
}
SIGNALS = {
    "SIGINT": ["SIGINT"],
    "SIGINT twice": ["SIGINT", "SIGINT"],
    "SIGTERM": ["SIGTERM"],
    "SIGHUP": ["SIGHUP"],
    "SIGKILL": ["SIGKILL"],
}

_FILES = {"schedule.csv", "plant.csv", "summary.json", "state.json", "report.html"}
_STEPS, _USEFUL = 48, 0.85
# The MILP methods would run for long, and are stopped within their first seconds.
_MILP_S = 4.0
_STARTING_SHARE = 0.2


@dataclass
class Bench:
    """A case, and what one of `COMMANDS` makes of it undisturbed."""

    folder: Path
    command: str

    def __post_init__(self) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        self._case, self._whole = self.folder / "case.toml", self.folder / "whole"
        self._case.write_text(_case_text(self.folder, 0.38))
        (other := self.folder / "other" / "case.toml").parent.mkdir()
        other.write_text(_case_text(other.parent, 0.5))
        is_milp = self.command in ("milp", "monolithic")
        words = COMMANDS["solve" if is_milp else self.command]
        quick = words if self.command == "batch" else ["solve", "--effort", "0.01", "--xlsx"]
        _in_process([*quick, other, "--out", self.folder / "other" / "whole"])
        began_s = time.perf_counter()
        _in_process([*words, self._case, "--out", self._whole])
        self._work_s = _MILP_S if is_milp else time.perf_counter() - began_s

    def trial(self, signals: str, seed: int, starting_s: float) -> dict[str, Any]:
        """``faults`` says what went wrong. The folder starts with some case's results."""
        random, out = np.random.default_rng(seed), self.folder / f"out-{signals}-{seed}"
        same_case = bool(random.random() < 0.5)
        shutil.copytree(self._whole if same_case else self.folder / "other" / "whole", out)
        before, words = _contents(out), [*COMMANDS[self.command], self._case, "--out", out]
        moment_s = starting_s * random.random()
        if random.random() > _STARTING_SHARE:
            moment_s = starting_s + self._work_s * random.random()
        numbers = [getattr(signal, name) for name in SIGNALS[signals]]
        status, said, stop_s = _signalled(words, numbers, moment_s, 0.2 * random.random())

        faults = ["a traceback"] * ("Traceback" in said)
        faults += [f"exit status {status}"] * (status not in (0, 128 + numbers[0], -numbers[0]))
        after = _contents(out)
        for run in sorted({path.parent for path in before if path.name == "summary.json"}):
            own = [
                {p.name: text for p, text in c.items() if p.parent == run} for c in (before, after)
            ]
            if own[0] == own[1] and (status or same_case):
                continue
            faults += self._faults(out, run, set(own[1]))
            finishes_runs = self.command == "batch" or signals == "SIGKILL"
            faults += ["results replaced by a failed run"] * bool(status and not finishes_runs)
        if status and COMMANDS[self.command][0] != "solve":
            _in_process([*words, "--resume"])
            resumed, whole = (_contents(own, "schedule.csv") for own in (out, self._whole))
            faults += ["resuming gave another schedule"] * (resumed != whole)
        shutil.rmtree(out)
        row = {"moment_s": moment_s, "exit_status": status, "seconds_to_stop": stop_s}
        return row | {"replaced": before != after, "faults": "; ".join(faults)}

    def _faults(self, out: Path, run: Path, names: set[str]) -> list[str]:
        """Of a run's folder that must hold a whole, useful result for the case."""
        if names != _FILES:
            return [f"the files are {sorted(names)}"]
        day = int(run.name.rpartition("-")[2]) - 1 if run.name else 0
        case, folder = plants.load_case(self._case, days_later=day), out / run
        summary, whole = (
            json.loads((f / run / "summary.json").read_text()) for f in (out, self._whole)
        )
        try:
            verdict = plants.verify(case, folder / "schedule.csv")
        except plants.InputError as error:
            return [str(error)]
        made_nm3 = (
            case.horizon.step_hours * pd.read_csv(folder / "plant.csv")["hydrogen_nm3_h"].sum()
        )
        checks = {
            "the replay fails": verdict.passed,
            "the summary is of another schedule": abs(verdict.profit - summary["profit"]) < 0.01,
            "plant.csv is of another schedule": abs(made_nm3 - verdict.hydrogen_nm3) < 0.01,
            f"a profit of only {verdict.profit:.0f}": verdict.profit >= _USEFUL * whole["profit"],
        }
        return [fault for fault, holds in checks.items() if not holds]


def starting_seconds() -> float:
    """How long the command takes before it solves."""
    began_s = time.perf_counter()
    subprocess.run(
        [P2H[0], "-c", "import plants.methods.warmup as w; w.load_kernels()"], check=True
    )
    return time.perf_counter() - began_s


def _case_text(folder: Path, hydrogen_per_nm3: float) -> str:
    times = pd.date_range("2025-01-01", periods=7 * _STEPS, freq="30min", tz="UTC")
    power_mw = 4 + 14 * wind_pu(times.size, 30, 3)
    pd.DataFrame({"time": times, "mw": power_mw.round(3)}).to_csv(folder / "wind.csv", index=False)
    tables = {
        "horizon": {"start": times[0].isoformat(), "step_minutes": 30, "steps": _STEPS},
        "supply": [{"available_mw": {"file": "wind.csv"}, "price_per_mwh": 34.7}],
        "hydrogen": {"price_per_nm3": hydrogen_per_nm3},
        "electrolyzer": [{"model": "alkaline-5mw", "count": 3, "voltage_factor": [0.98, 1, 1.02]}],
    }
    return case_text(tables)


def _in_process(words: list[Any]) -> None:
    run = CliRunner().invoke(app, [*map(str, words), "--quiet"], catch_exceptions=False)
    if run.exit_code:
        raise RuntimeError(f"{words} failed: {run.output}")


def _signalled(
    words: list[Any], numbers: list[int], moment_s: float, apart_s: float
) -> tuple[int, str, float]:
    """The exit status, all that was printed, and the time from the first signal to the end."""
    pipes: dict[str, Any] = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    with subprocess.Popen([*P2H, *map(str, words)], text=True, **pipes) as process:
        time.sleep(moment_s)
        sent_s = time.perf_counter()
        for position, number in enumerate(numbers):
            time.sleep(apart_s * position)
            process.send_signal(number)
        said = process.communicate()[0]
    return process.returncode, said, time.perf_counter() - sent_s


def _contents(folder: Path, pattern: str = "*.*") -> dict[Path, bytes]:
    """The files of results, without those that are hidden or set apart."""
    found = (path.relative_to(folder) for path in folder.rglob(pattern) if path.is_file())
    shown = (p for p in found if not any(own == "partial" or own[0] == "." for own in p.parts))
    return {path: (folder / path).read_bytes() for path in shown}
