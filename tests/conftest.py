import csv
import gc
import json
import os
import subprocess
import sys
from dataclasses import dataclass
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, settings

import orbitsieve
from orbitsieve.cli import _run
from orbitsieve.population import Evans
from orbitsieve.potentials import Logarithmic
from orbitsieve.potentials.tabulation import _caching

matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=[HealthCheck.too_slow, HealthCheck.function_scoped_fixture],
)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent
HALO = "logarithmic:q=0.75"
PROGRAM = [sys.executable, "-m", "orbitsieve"]


def evans_orbits(count, seed=0, q=0.75):
    return Evans(Logarithmic(q=q)).draw(count, seed)


def galactic_orbits(count, seed=0):
    """Halo stars in kpc and km/s."""
    return np.random.default_rng(seed).normal(size=(count, 6)) * [6, 6, 4, 100, 100, 90]


def thin_recipes(monkeypatch):
    """Train on every eighth orbit of the stored sets."""
    from orbitsieve._jobs import training

    whole = training._recipe
    monkeypatch.setattr(training, "_recipe", lambda *given: whole(*given)[::8])


def pytest_configure():
    """Give each worker cores of its own. Threads that fight for them take a fifth longer."""
    if (worker := os.environ.get("PYTEST_XDIST_WORKER")) and hasattr(os, "sched_setaffinity"):
        cores, workers = sorted(os.sched_getaffinity(0)), os.environ["PYTEST_XDIST_WORKER_COUNT"]
        os.sched_setaffinity(0, cores[int(worker.removeprefix("gw")) :: int(workers)] or cores)


def pytest_collection_finish():
    gc.freeze()
    gc.set_threshold(100_000)
    _caching._MOST_KEPT = 200  # the tests come back to more tables than a user does


@pytest.fixture(scope="module", autouse=True)
def frozen_survivors():
    """The collector would pass again and again over the objects of numba and the other packages."""
    gc.collect()
    gc.freeze()


def write_orbits(path, orbits):
    np.savetxt(path, orbits, delimiter=",", header="x,y,z,vx,vy,vz", comments="")
    return path


def read_rows(path):
    with Path(path).open(newline="", encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def run_program(*arguments, **options):
    command = [*PROGRAM, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=400, **options)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def refused(self, *words):
        """Whether the command ended with one line that holds all the words."""
        errors = [line for line in self.err.splitlines() if line.startswith("error: ")]
        assert self.code != 0, self.out
        assert errors == self.err.splitlines()[-1:], self.err
        return all(word in errors[0] for word in words)


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Run a command in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        code = _run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture(scope="session")
def survey():
    return orbitsieve.survey(HALO, n=1500, seed=7)
