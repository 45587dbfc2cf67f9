"""A real Dask scheduler and worker processes, on loopback."""

import subprocess
import sys
import threading
import time
from dataclasses import replace
from functools import partial

import galpy.potential
import numpy as np
import pytest
from archive import DURATION, GALAXY, assert_same_rows, gaia_table, lower_limits, write_archive
from conftest import HALO, evans_orbits, write_orbits
from distributed import Client, LocalCluster
from ways import SPEED, paths_of

from orbitsieve import classify, classify_traces, classify_tracks, load_model, load_potential, trace
from orbitsieve.classifier._model import Model
from orbitsieve.potentials import LongMurali, changing

pytestmark = pytest.mark.slow

ORBITS = evans_orbits(100, seed=4)


@pytest.fixture(scope="module")
def cluster():
    classify(ORBITS[:20], HALO)  # so that the workers find the kernels compiled
    local = LocalCluster(
        n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0", processes=True
    )
    with local, Client(local, set_as_default=False) as client:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", local.scheduler_address]
        command += ["--host", "127.0.0.1", "--nthreads", "1", "--no-nanny", "--no-dashboard"]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            client.wait_for_workers(2, timeout=120)
            yield client, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_duration_gives_the_same_rows(cluster):
    here, there = (
        classify(ORBITS, HALO, duration="40 periods", client=c) for c in (None, cluster[0])
    )
    np.testing.assert_array_equal(here.probabilities, there.probabilities)
    assert here.xi == there.xi


def test_workers_read_and_write_their_own_blocks(cluster, tmp_path, monkeypatch):
    folder = write_archive(gaia_table(200), tmp_path / "gaia")
    here = classify(folder, GALAXY, duration=DURATION)
    lower_limits(monkeypatch)
    there = classify(
        folder, GALAXY, duration=DURATION, client=cluster[0], output=tmp_path / "a.parquet"
    )
    assert there.meta["blocks"] > 3
    assert_same_rows(there, here)


def test_each_drawn_galaxy_reaches_the_workers(cluster):
    options = {"duration": "30 periods", "draws": 3, "vary": "q=0.75+-0.05"}
    here, there = (classify(ORBITS[:40], HALO, client=c, **options) for c in (None, cluster[0]))
    assert there["draw_codes"].tolist() == here["draw_codes"].tolist()


def test_a_galaxy_that_changes_reaches_the_workers(cluster):
    bar = changing(LongMurali(mass=0.2), angle=lambda t: 20 * t - 0.01 * t * t)
    here, there = (
        classify(ORBITS[:40], load_potential(HALO) + bar, duration=300.0, client=c)
        for c in (None, cluster[0])
    )
    for name in ("p_trapped", "captured_at", "x_end"):
        np.testing.assert_array_equal(there[name], here[name])


def test_paths_and_sections_give_the_same_rows(cluster):
    jobs = (
        partial(classify_tracks, *paths_of(), pattern_speed=SPEED),
        partial(classify_traces, trace(ORBITS[:20], HALO, 256)),
    )
    for job in jobs:
        here, there = job(threads=1), job(client=cluster[0])
        np.testing.assert_array_equal(there.probabilities, here.probabilities)
        assert there["resonance"].tolist() == here["resonance"].tolist()


def test_the_command_gives_the_same_file(cluster, cli, tmp_path):
    common = ["classify", write_orbits("orbits.csv", ORBITS), "--potential", HALO, "--lyapunov"]
    assert cli(*common, "-o", "here.csv").code == 0
    assert cli(*common, "-o", "there.csv", "--scheduler", cluster[0].scheduler.address).code == 0
    assert (tmp_path / "there.csv").read_bytes() == (tmp_path / "here.csv").read_bytes()


def test_any_potential_and_a_users_model_reach_the_workers(cluster):
    lock = threading.Lock()

    def will_not_pickle(R, z):
        with lock:
            return np.log(1 + R**2 + (z / 0.8) ** 2) / 2

    shipped = load_model()
    mine = Model(
        {},
        {
            k: replace(f, baseline=np.add(f.baseline, [0, 1, 0]))
            for k, f in shipped._forests.items()
        },
    )
    for potential in (will_not_pickle, galpy.potential.MWPotential2014):
        options = {"model": mine, "crossings": 256}
        there = classify(ORBITS, potential, client=cluster[0], **options).probabilities
        np.testing.assert_array_equal(there, classify(ORBITS, potential, **options).probabilities)
    assert not np.allclose(
        there, classify(ORBITS, potential, crossings=256).probabilities, rtol=1e-3, atol=0
    )


def test_a_bar_reaches_the_workers(cluster):
    options = {"pattern_speed": 0.3, "bar_angle": 20, "crossings": 256, "properties": True}
    here = classify(ORBITS[:40], f"{HALO},p=0.9", **options)
    there = classify(ORBITS[:40], f"{HALO},p=0.9", client=cluster[0], **options)
    for name in ("p_trapped", "E_jacobi", "family", "apocentre"):
        np.testing.assert_array_equal(there[name], here[name])


def test_a_worker_killed_mid_run_costs_no_row(cluster, survey):
    client, workers = cluster
    killed = threading.Event()

    def kill_when_both_are_busy():
        deadline = time.monotonic() + 60
        while time.monotonic() < deadline and not killed.is_set():
            busy = client.processing().values()
            if all(any("judge_chunk" in str(key) for key in keys) for keys in busy):
                workers[0].kill()
                killed.set()

    watcher = threading.Thread(target=kill_when_both_are_busy)
    watcher.start()
    result = classify(survey.orbits, HALO, client=client)
    while watcher.is_alive() and not killed.is_set():  # a quick machine may finish unobserved
        result = classify(survey.orbits, HALO, client=client)
    watcher.join()
    assert killed.is_set()
    assert len(client.nthreads()) == 1
    np.testing.assert_array_equal(result.probabilities, survey.probabilities)


def test_a_malformed_address_is_refused(cli):
    command = ["survey", "--potential", HALO, "-n", 5, "--scheduler", "nonsense://127.0.0.1:1"]
    assert cli(*command).refused("cannot reach")
