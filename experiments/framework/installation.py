"""One version of the product, run in processes of its own so that two can be compared."""

import atexit
import compileall
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from functools import cached_property
from pathlib import Path
from typing import Self

from experiments.framework.commands import peak_memory_mb
from experiments.framework.study import Skipped

_CHECKOUT, _PACKAGES = Path(__file__).parents[2], ("decomp", "plants")

# Solves each case that it is sent. A result's time leaves out the loading of kernels.
_SERVER = """
import json, sys
import decomp, plants
for line in sys.stdin:
    file, workers = json.loads(line)
    with decomp.ThreadExecutor(workers) as executor:
        result = plants.solve(plants.load_case(file), executor=executor)
    print(json.dumps([result.seconds, result.profit]), flush=True)
"""


class Installation:
    """``folder`` holds the packages."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"}
        self._environment["PYTHONPATH"] = str(folder)

    @classmethod
    def in_place(cls) -> Self:
        return cls(_CHECKOUT)

    @classmethod
    def of_checkout(cls) -> Self:
        folder, compiled = _new_folder(), shutil.ignore_patterns("__pycache__")
        for name in _PACKAGES:
            shutil.copytree(_CHECKOUT / name, folder / name, ignore=compiled)
        compileall.compile_dir(folder, quiet=1)  # as pip does
        return cls(folder)

    @classmethod
    def of_commit(cls, commit: str) -> Self:
        folder = _new_folder()
        command = ["git", "archive", "-o", str(folder / "code.zip"), commit, *_PACKAGES]
        try:
            subprocess.run(command, cwd=_CHECKOUT, check=True, capture_output=True)
        except (OSError, subprocess.CalledProcessError):
            raise Skipped(f"it needs git, and a clone that has commit {commit}") from None
        with zipfile.ZipFile(folder / "code.zip") as archive:
            archive.extractall(folder)
        compileall.compile_dir(folder, quiet=1)
        return cls(folder)

    def forget_kernels(self) -> None:
        for file in self._folder.rglob("*.nb[ic]"):
            file.unlink()

    def command(self, *words: str) -> tuple[float, float]:
        """The seconds and the peak memory (MB) of a ``p2h`` command."""
        began_s, command = time.perf_counter(), [sys.executable, "-P", "-m", "plants", *words]
        peak_mb = peak_memory_mb([*command, "--quiet"], self._environment)
        return time.perf_counter() - began_s, peak_mb

    def solve(self, file: Path, workers: int | None = None) -> tuple[float, float]:
        """The seconds and the profit of `plants.solve`, in a process that stays."""
        server = self._server
        print(json.dumps([str(file), workers]), file=server.stdin, flush=True)
        if not (answer := server.stdout and server.stdout.readline()):
            raise RuntimeError(f"the solve of {file} failed")
        seconds, profit = json.loads(answer)
        return seconds, profit

    @cached_property
    def _server(self) -> "subprocess.Popen[str]":
        server = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVER],
            stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True, env=self._environment,
        )  # fmt: skip
        atexit.register(server.communicate)
        return server


def _new_folder() -> Path:
    folder = Path(tempfile.mkdtemp())
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder
