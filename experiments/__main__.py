"""Run a study, print its findings and write its table."""

import argparse
import json
import platform
from importlib.metadata import version
from pathlib import Path

from decomp.executors import worker_count
from experiments import best_known, instances, methods, scaling, speed, sweep, workers
from experiments.study import Settings
from plants.files import write_together

STUDIES = {
    "speed": speed,
    "best-known": best_known,
    "sweep": sweep,
    "instances": instances,
    "methods": methods,
    "scaling": scaling,
    "workers": workers,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    parser.add_argument("name", choices=[*STUDIES, "all"])
    parser.add_argument("--out", type=Path, required=True, help="folder for the tables")
    parser.add_argument("--quick", action="store_true", help="a small run that checks the study")
    parser.add_argument(
        "--reference",
        type=Path,
        help="folder with cases/, data/ and referee; without it, series are generated",
    )
    arguments = parser.parse_args()
    settings = Settings(arguments.quick, arguments.reference)
    for name in STUDIES if arguments.name == "all" else [arguments.name]:
        print(f"== {name}", flush=True)
        table = STUDIES[name].run(settings)
        if table is not None:
            texts = {f"{name}.csv": table.to_csv(index=False), f"{name}.json": _environment()}
            write_together(arguments.out, texts)


def _environment() -> str:
    packages = {name: version(name) for name in ("p2h-decomp", "numpy", "numba")}
    machine = {"machine": platform.platform(), "cores": worker_count(None)}
    return json.dumps({"python": platform.python_version(), **packages, **machine}, indent=2)


if __name__ == "__main__":
    main()
