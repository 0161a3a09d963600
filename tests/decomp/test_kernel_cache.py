import os
import runpy
import tempfile

import pytest
from numba.core import config

from decomp import dispatchers, kernel_cache


@pytest.fixture
def run(tmp_path, monkeypatch, caplog):
    """Calls a kernel as a new process would, and tells whether it compiled, and its warnings."""
    (tmp_path / "sample.py").write_text("def twice(number):\n    return 2 * number\n")
    monkeypatch.setattr(config, "CACHE_DIR", "")
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))

    def call():
        monkeypatch.setattr(kernel_cache, "_warned", set())
        caplog.clear()
        twice = dispatchers.entry(runpy.run_path(str(tmp_path / "sample.py"))["twice"], {})
        assert twice(21) == 42
        return bool(twice.stats.cache_misses), caplog.messages

    return call


def flipped(content):
    middle = len(content) // 3
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", [lambda _: b"", lambda own: own[:-40], flipped])
def test_damage_costs_one_compilation_and_a_warning(run, tmp_path, suffix, damage):
    assert run() == (True, [])
    (file,) = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    compiled, (warning,) = run()
    assert compiled
    assert "damaged" in warning
    assert run() == (False, [])


def refuse(*_, **__):
    raise OSError(28, "No space left on device")


@pytest.mark.parametrize("failing", [(os, "replace"), (tempfile, "TemporaryFile")])
def test_a_cache_that_cannot_be_written_costs_a_warning(run, monkeypatch, failing):
    monkeypatch.setattr(*failing, refuse)
    compiled, (warning,) = run()
    assert compiled
    assert "NUMBA_CACHE_DIR" in warning


def test_a_cache_that_can_only_be_read_is_used(run, monkeypatch):
    run()
    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    assert run() == (False, [])
