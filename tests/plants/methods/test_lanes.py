import os
import subprocess
import sys

import pytest

CHECK = """
import numba
import numpy as np
from plants.methods.dp.pricing import lanes

@numba.njit
def read(table, positions, out):
    lanes.store(out, 0, lanes.interpolate(table, 1, lanes.load(positions, 0)))

random, out = np.random.default_rng(0), np.empty(16, np.float32)
for kept in (0.0, 1.0, 0.5, 1 - 1e-7, *random.random(200)):
    table = random.normal(size=48).astype(np.float32)
    table[32:] = np.nan
    positions = np.minimum(kept * np.arange(16) + 15 * random.random() ** 3, 14.9999)
    read(table, positions.astype(np.float32), out)
    assert np.allclose(out, np.interp(positions, np.arange(16), table[16:32]), atol=1e-4), kept
"""


@pytest.mark.parametrize("processor", [{}, {"NUMBA_CPU_NAME": "generic"}], ids=["this", "generic"])
def test_interpolation_is_numpys_on_any_processor(processor):
    command = [sys.executable, "-c", CHECK]
    run = subprocess.run(command, env=os.environ | processor, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
