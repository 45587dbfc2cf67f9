"""Nothing is lost: the real command, interrupted, killed, and out of disk."""

import json
import signal
import subprocess
import time

import numpy as np
import pytest
from conftest import HALO, PROGRAM, evans_orbits, run_program
from ways import SPEED, paths_of

import orbitsieve
from orbitsieve.io.tracks import _reading
from orbitsieve.pipeline import _run, _sections

pytestmark = pytest.mark.slow

resource = pytest.importorskip("resource")
SURVEY = ["survey", "--potential", HALO, "-n", "1200", "--seed", "5", "--max-crossings", "4096"]


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    output = tmp_path_factory.mktemp("unbroken") / "out.csv"
    assert run_program(*SURVEY, "-o", output).returncode == 0
    return output.read_bytes()


def chunks(output):
    return sorted(output.with_name("out.csv.checkpoint").glob("rows-*.npz"))


def broken_run(output, how):
    command = [*PROGRAM, *SURVEY, "-o", output, "--threads", "1"]

    def allow_interrupts():
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        command, stderr=subprocess.PIPE, text=True, preexec_fn=allow_interrupts
    ) as run:
        while not chunks(output) and run.poll() is None:
            time.sleep(0.005)
        run.send_signal(how)
        errors = run.communicate(timeout=60)[1]
    return run.returncode, errors


@pytest.mark.parametrize(("how", "code"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_run_resumes_to_the_same_file(tmp_path, unbroken, how, code):
    output = tmp_path / "out.csv"
    output.write_text("an earlier result")
    found, errors = broken_run(output, how)
    assert (found, "Traceback" in errors) == (code, False)
    assert ("go on from here with --resume" in errors) == (how == signal.SIGINT)
    assert output.read_text() == "an earlier result"
    assert run_program(*SURVEY, "-o", output, "--resume", "--threads", 3).returncode == 0
    assert output.read_bytes() == unbroken
    assert sorted(path.name for path in tmp_path.iterdir()) == ["out.csv", "out.csv.meta.json"]


@pytest.mark.parametrize("room", [10_000, 100_000], ids=["at a chunk", "at the output"])
def test_a_full_disk(tmp_path, unbroken, room):
    output = tmp_path / "out.csv"
    output.write_text("an earlier result")

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, room))

    stopped = run_program(*SURVEY, "-o", output, preexec_fn=limit_file_size)
    assert (stopped.returncode, "Traceback" in stopped.stderr) == (1, False)
    assert "--resume" in stopped.stderr.splitlines()[-1]
    assert output.read_text() == "an earlier result"
    assert run_program(*SURVEY, "-o", output, "--resume").returncode == 0
    assert output.read_bytes() == unbroken


def test_what_a_checkpoint_accepts(tmp_path, unbroken, cli, monkeypatch):
    output = tmp_path / "out.csv"
    broken_run(output, signal.SIGKILL)
    again = [*SURVEY, "-o", output, "--resume"]
    assert cli(*again, "--seed", 6).refused("input")
    assert cli(*again, "--max-crossings", 2048).refused("lengths")
    assert cli(*again, "--potential", HALO + ",sigma=1.1").refused("potential")
    manifest = chunks(output)[0].with_name("checkpoint.json")
    stored = manifest.read_text()
    manifest.write_text(json.dumps(json.loads(stored) | {"format_version": 99}))
    assert cli(*again).refused("upgrade")
    manifest.write_text(stored)

    saved, redone, real = len(chunks(output)), [], _run.judge_chunk
    manifest.with_name("rows-800.npz").write_bytes(b"cut short")
    monkeypatch.setattr(
        _run, "judge_chunk", lambda *job: redone.extend(found := real(*job)) or found
    )
    assert cli(*again).code == 0
    assert len(redone) == 1200 - 400 * saved
    assert output.read_bytes() == unbroken


@pytest.mark.parametrize("source", ["paths", "sections"])
def test_every_source_resumes_and_knows_its_own_orbits(tmp_path, cli, monkeypatch, source):
    monkeypatch.setattr(_reading, "_CHUNK_PATHS", 16)
    monkeypatch.setattr(_sections, "_CHUNK_TRACES", 16)
    if source == "paths":
        arrays = dict(zip(("t", "tracks"), paths_of(), strict=True))
        job = ["--tracks", "in.npz", "--pattern-speed", SPEED]
    else:
        traces = orbitsieve.trace(evans_orbits(48), HALO, 256)
        arrays, job = {"R": traces.R, "pR": traces.pR}, ["--traces", "in.npz"]
    np.savez("in.npz", **arrays)
    assert cli("classify", *job, "-o", "whole.csv").code == 0
    job, judged, real = ["classify", *job, "-o", "out.csv", "--threads", 1], [], _run.judge_chunk

    def interrupted(*given):
        if judged:
            while not chunks(tmp_path / "out.csv"):
                time.sleep(0.005)
            raise KeyboardInterrupt
        return counted(*given)

    def counted(*given):
        judged.extend(found := real(*given))
        return found

    monkeypatch.setattr(_run, "judge_chunk", interrupted)
    assert cli(*job).code == 130
    assert len(judged) == 16
    monkeypatch.setattr(_run, "judge_chunk", counted)
    np.savez("in.npz", **{name: own if name == "t" else own[::-1] for name, own in arrays.items()})
    assert cli(*job, "--resume").refused("differs from this run in: input")
    np.savez("in.npz", **arrays)
    assert source != "paths" or cli(*job, "--resume", "--bar-angle", 9).refused("differs")
    assert cli(*job, "--resume").code == 0
    assert len(judged) == len((tmp_path / "whole.csv").read_text().splitlines()) - 1
    assert (tmp_path / "out.csv").read_bytes() == (tmp_path / "whole.csv").read_bytes()


@pytest.mark.parametrize("other", ["pattern_speed=0.31", "pattern_speed=0.3,eta=0.002"])
def test_an_older_releases_table_is_accepted_unless_the_bar_turns_otherwise(
    tmp_path, monkeypatch, other
):
    def classified(rotation, **options):
        spec = f"{HALO}+disc:mass=1,rd=1.3,h=0.4+long-murali:mass=0.1+rotation:{rotation}"
        orbits, output = evans_orbits(12), tmp_path / "r.csv"
        return orbitsieve.classify(orbits, spec, duration="30 periods", output=output, **options)

    own = "pattern_speed=0.3" + ",eta=0.001" * ("eta" in other)
    monkeypatch.setattr("orbitsieve._jobs.finishing.discard_checkpoint", lambda folder: None)
    first, manifest = classified(own), tmp_path / "r.csv.checkpoint" / "checkpoint.json"
    stored = json.loads(manifest.read_text())
    stored["format_version"], stored["run"]["potential"] = 4, "other last digits"
    manifest.write_text(json.dumps(stored))
    with pytest.raises(orbitsieve.InputError, match="differs from this run in: potential"):
        classified(other, resume=True)
    assert classified(own, resume=True).xi == first.xi
