"""Run a study, print its findings, and write its table, figure and record."""

import argparse
import sys
import traceback
from importlib.util import find_spec
from pathlib import Path

import plants
from decomp.executors import worker_count
from experiments.framework.data import Data
from experiments.framework.journal import OtherSettingsError
from experiments.framework.runner import run_study
from experiments.framework.study import Settings, Skipped
from experiments.registry import STUDIES
from plants.files import check_writable


def main(words: list[str] | None = None) -> int:
    """Returns the exit status: 1 if a study failed, 2 on bad input, 130 if interrupted."""
    parser = _parser()
    arguments = parser.parse_args(words)
    if arguments.processes < 1:
        parser.error("--processes must be at least 1")
    if find_spec("matplotlib") is None:
        parser.error('the figures need Matplotlib: pip install -e ".[plot]"')
    try:
        check_writable(arguments.out)
        data = Data() if arguments.data is None else Data.find(arguments.data)
    except plants.InputError as error:
        parser.error(str(error))
    settings, failed = Settings(arguments.quick, data), []
    for name in STUDIES if "all" in arguments.names else dict.fromkeys(arguments.names):
        print(f"== {name}", flush=True)
        try:
            run_study(name, settings, arguments.out, arguments.fresh, arguments.processes)
        except Skipped as reason:
            print(f"skipped: {reason}")
        except OtherSettingsError as error:
            print(f"{error}; choose another --out, or add --fresh to replace it", file=sys.stderr)
            return 2
        except KeyboardInterrupt:
            print("interrupted; the same command without --fresh goes on", file=sys.stderr)
            return 130
        except Exception:
            # One broken study should not cost the others their night.
            traceback.print_exc()
            failed.append(name)
    if failed:
        print(f"failed: {', '.join(failed)}", file=sys.stderr)
    return 1 if failed else 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m experiments", description=__doc__)
    add = parser.add_argument
    choices = [*STUDIES, "all"]
    add("names", nargs="+", metavar="NAME", choices=choices, help=", ".join(choices))
    add("--out", type=Path, required=True, metavar="DIR", help="folder for the results")
    add("--quick", action="store_true", help="a small run that only checks the study")
    add("--data", type=Path, metavar="DIR", help="real series and cases; else they are generated")
    add("--fresh", action="store_true", help="measure again what is already saved in --out")
    add(
        "--processes",
        type=int,
        default=worker_count(None),
        metavar="N",
        help="processes for the studies that time nothing (default: one per core)",
    )
    return parser


if __name__ == "__main__":
    sys.exit(main())
