"""The cache of machine code: shared, unwritable and damaged."""

import os
import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

CODE = """
import numpy as np
from orbitsieve.record._periodic import periods
print(periods(np.ones((1, 8)), np.resize([1.0, -1.0], (1, 8)), np.zeros(1), np.zeros(1))[0])
"""


def run_kernel(cache, **variables):
    """Run one small kernel in a new process, and return what it said on standard error."""
    environment = os.environ | {"ORBITSIEVE_CACHE": str(cache), **variables}
    done = subprocess.run(
        [sys.executable, "-c", CODE], env=environment, capture_output=True, text=True
    )
    assert done.stdout == "2\n", done.stderr
    return done.stderr


def test_unlike_processors_share_a_cache(tmp_path):
    assert "Compiling" in run_kernel(tmp_path)
    assert "Compiling" in run_kernel(tmp_path, NUMBA_CPU_NAME="generic")
    assert run_kernel(tmp_path) == run_kernel(tmp_path, NUMBA_CPU_NAME="generic") == ""
    for entry in tmp_path.rglob("*.nb?"):
        entry.write_bytes(entry.read_bytes()[:50])
    assert "Compiling" in run_kernel(tmp_path)
    assert run_kernel(tmp_path) == ""


def test_nothing_needs_to_be_writable(tmp_path):
    from orbitsieve._simd.jit import _PACKAGE

    (tmp_path / "file").touch()
    assert "ORBITSIEVE_CACHE" in run_kernel(tmp_path / "file" / "cache")
    assert not list(_PACKAGE.rglob("*.nb?"))
