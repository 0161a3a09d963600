"""Public block MILPs: readers for the GAP and SMPS formats, and the bounds that we reach."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
from matplotlib.figure import Figure

import decomp
from experiments.framework.charts import grouped_bars
from experiments.framework.journal import Row
from experiments.framework.study import Settings, Skipped, Study, finished


def read_gap(path: Path) -> decomp.Problem:
    """A generalised assignment problem in OR-Library's text format, with one block per machine."""
    machines, jobs, *rest = map(int, path.read_text().split())
    if len(rest) != machines * (2 * jobs + 1):
        raise ValueError(f"{path}: the numbers do not fit {machines} machines and {jobs} jobs")
    costs, weights = np.reshape(rest[:-machines], (2, machines, jobs)).tolist()
    blocks = []
    for machine, capacity in enumerate(rest[-machines:]):
        model = pyo.ConcreteModel(name=f"machine {machine}")
        takes = model.takes = pyo.Var(range(jobs), domain=pyo.Binary)
        model.cost = pyo.Objective(expr=sum(c * takes[j] for j, c in enumerate(costs[machine])))
        load = sum(w * takes[j] for j, w in enumerate(weights[machine]))
        model.capacity = pyo.Constraint(expr=load <= capacity)
        blocks.append(decomp.MilpBlock.from_pyomo(model, list(takes.values())))
    return decomp.Problem(blocks, np.ones(jobs), "=")


def read_smps(core_file: Path) -> decomp.Problem:
    """A two-stage problem with listed scenarios: one block each, and rows that make them agree."""
    core = _Core(core_file)
    stages = [
        words for section, words in _lines(core_file.with_suffix(".tim")) if section == "PERIODS"
    ]
    if len(stages) != 2:
        raise ValueError(f"{core_file}: only two stages are supported")
    shared = list(core.bounds)[: list(core.bounds).index(stages[1][0])]
    scenarios: list[tuple[str, float, dict[tuple[str, str], float]]] = []
    for section, words in _lines(core_file.with_suffix(".sto")):
        if section != "SCENARIOS":
            raise ValueError(f"{core_file}: only SCENARIOS are supported, not {section}")
        if words[0] == "SC":
            scenarios.append((words[1], float(words[3]), {}))
        else:
            scenarios[-1][2].update(core.entries(words))

    blocks, others = [], len(scenarios) - 1
    for number, (name, probability, changes) in enumerate(scenarios):
        model = core.model(name, probability, changes)
        # Each scenario agrees with its parent in a binary tree, which keeps all paths short.
        signs = {child - 1: -1 for child in (2 * number + 1, 2 * number + 2) if child <= others}
        signs |= {number - 1: 1} if number else {}
        usage = {
            link * len(shared) + position: sign * model.x[column]
            for link, sign in signs.items()
            for position, column in enumerate(shared)
        }
        blocks.append(decomp.MilpBlock.from_pyomo(model, usage, rows=others * len(shared)))
    return decomp.Problem(blocks, np.zeros(others * len(shared)), "=")


def _lines(path: Path) -> Iterator[tuple[str, list[str]]]:
    """The data lines of an MPS-like file, each with its section."""
    section = ""
    for line in path.read_text().splitlines():
        if line.strip() and not line.startswith("*"):
            if line[0].isspace():
                yield section, line.split()
            else:
                section = line.split()[0]


class _Core:
    """The deterministic part of an SMPS problem. The right-hand side is the column ``""``."""

    def __init__(self, path: Path) -> None:
        self.senses: dict[str, str] = {}
        self.bounds: dict[str, list[float | None]] = {}
        self.integers: set[str] = set()
        self.numbers: dict[tuple[str, str], float] = {}
        integer = False
        for section, words in _lines(path):
            if section == "ROWS":
                self.senses[words[1]] = words[0]
            elif "'MARKER'" in words:
                integer = "'INTORG'" in words
            elif section in ("COLUMNS", "RHS"):
                if section == "COLUMNS":
                    self.bounds.setdefault(words[0], [0.0, None])
                    self.integers |= {words[0]} if integer else set()
                self.numbers.update(self.entries(words))
            elif section == "BOUNDS" and words[0] in ("LO", "UP"):
                self.bounds[words[2]][words[0] == "UP"] = float(words[3])
            elif section == "BOUNDS" and words[0] == "BV":
                self.bounds[words[2]] = [0.0, 1.0]
                self.integers.add(words[2])
            else:
                raise ValueError(f"{path}: {section} {words[0]} is not supported")

    def entries(self, words: list[str]) -> dict[tuple[str, str], float]:
        column = words[0] if words[0] in self.bounds else ""
        return {(row, column): float(x) for row, x in zip(words[1::2], words[2::2], strict=True)}

    def model(self, name: str, weight: float, changes: dict[tuple[str, str], float]) -> pyo.Model:
        model = pyo.ConcreteModel(name=name)
        model.x = pyo.Var(
            list(self.bounds),
            domain=lambda _, column: pyo.Integers if column in self.integers else pyo.Reals,
            bounds=lambda _, column: tuple(self.bounds[column]),
        )
        terms = defaultdict(list)
        for (row, column), number in (self.numbers | changes).items():
            terms[row].append(number * model.x[column] if column else -number)
        model.rows = pyo.ConstraintList()
        for row, sense in self.senses.items():
            if sense == "N":
                model.cost = pyo.Objective(expr=weight * sum(terms[row]))
            else:
                model.rows.add(
                    (None if sense == "L" else 0, sum(terms[row]), None if sense == "G" else 0)
                )
        return model


def _read_lp(path: Path) -> decomp.Problem:
    return decomp.read(path, path.with_suffix(".dec"))


# File: its reader, its published optimum, and its Lagrangian bound where that is known.
INSTANCES: dict[str, tuple[Callable[[Path], decomp.Problem], float, float | None]] = {
    "gap8_4.txt.lp": (_read_lp, 1117, 1118.5),
    "gapC-5-100.txt": (read_gap, 1931, 1929.66667),
    "gapC-10-100.txt": (read_gap, 1402, 1399.85714),
    "TEST0055.lp": (_read_lp, 11, None),
    "sslp_5_25_50.cor": (read_smps, -121.6, None),
    "sslp_15_45_5.cor": (read_smps, -262.4, None),
}


def run(study: Study) -> pd.DataFrame:
    if study.data.instances is None:
        raise Skipped("it needs --data with the folder of instances")
    names = list(INSTANCES)[: 1 if study.quick else None]
    table = study.measure(_solve, [{"instance": name} for name in names])
    print(table.round(4).to_string(index=False))
    return table


def _solve(settings: Settings, instance: str) -> Row:
    assert settings.data.instances is not None
    reader, optimum, lagrangian = INSTANCES[instance]
    with decomp.ThreadExecutor() as executor:
        problem = reader(settings.data.instances / instance)
        result = finished(decomp.solve(problem, executor=executor))
    found = {key: getattr(result, key) for key in ("bound", "objective", "iterations", "seconds")}
    return {"lagrangian": lagrangian, "optimum": optimum, **found}


def draw(table: pd.DataFrame, figure: Figure) -> None:
    table = table.set_index("instance")
    ratios = table[["bound", "objective"]].astype(float).div(table["optimum"], axis=0)
    grouped_bars(figure.subplots(), 100 * (ratios - 1).abs(), "distance from the optimum (%)")
