"""Each signal, sent to each command at seeded random moments."""

import tempfile
from pathlib import Path

import pandas as pd
from matplotlib.figure import Figure

from experiments.benchmarks.stopping.trials import COMMANDS, SIGNALS, Bench, starting_seconds
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Study

_MOMENTS = 4


def run(study: Study) -> pd.DataFrame:
    names = ["roll"] if study.quick else COMMANDS
    table = study.measure(signalled, [{"command": name} for name in names])
    table["faults"] = table["faults"].fillna("")
    by_command = table.groupby("command", sort=False)
    shown = {
        "trials": by_command.size(),
        "exit 0": by_command["exit_status"].agg(lambda own: (own == 0).sum()),
        "median s to stop": by_command["seconds_to_stop"].median(),
        "longest s": by_command["seconds_to_stop"].max(),
    }
    print(pd.DataFrame(shown).round(2).to_string())
    faulty = table[table["faults"] != ""]
    study.note(f"{len(faulty)} of {len(table)} trials left a wrong folder or exit status.")
    for row in faulty.to_dict("records"):
        study.note(f"{row['command']}, {row['signal']}, seed {row['seed']}: {row['faults']}")
    return table


def signalled(settings: Settings, command: str) -> list[Row]:
    names = ["SIGTERM"] if settings.quick else [*SIGNALS] * _MOMENTS
    first = 1000 * list(COMMANDS).index(command)
    with tempfile.TemporaryDirectory() as folder:
        bench, starting_s = Bench(Path(folder), command), starting_seconds()
        return [
            {"signal": name, "seed": seed, **bench.trial(name, seed, starting_s)}
            for seed, name in enumerate(names, first)
        ]


def draw(table: pd.DataFrame, figure: Figure) -> None:
    longest = table.groupby(["command", "signal"], sort=False)["seconds_to_stop"].max()
    grouped_bars(figure.subplots(), longest.unstack(), "longest time to stop (s)")
