"""Files that are classified a block at a time give what they would give in memory."""

import errno
import gzip
import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from archive import DURATION, GALAXY, assert_same_rows, gaia_table, lower_limits, write_archive
from astropy.table import Table
from conftest import ROOT

from orbitsieve import InputError, classify, read_results
from orbitsieve._jobs import assembling
from orbitsieve.io.results import _large
from orbitsieve.io.results._large import StoredResult
from orbitsieve.io.results._parts import Parts
from orbitsieve.pipeline._processes import Process

STARS = gaia_table(360)
MOVING = ~STARS["radial_velocity"].mask
COMMAND = ("classify", "gaia", "--potential", GALAXY, "--duration", DURATION, "--threads", 1)


@pytest.fixture(scope="module")
def in_memory(tmp_path_factory):
    folder = write_archive(STARS, tmp_path_factory.mktemp("whole") / "gaia")
    return classify(folder, GALAXY, duration=DURATION)


@pytest.fixture
def archive(tmp_path, monkeypatch, in_memory):
    monkeypatch.chdir(tmp_path)
    lower_limits(monkeypatch)
    return write_archive(STARS, Path("gaia"))


def streamed(source, output="out.parquet", **options):
    options = {"duration": DURATION, "threads": 1} | options
    result = classify(source, GALAXY, output=output, **options)
    assert isinstance(result, StoredResult)
    return result


def assert_same_xi(found, expected):
    def numbers(xi):
        return list(map(float, re.findall(r"-?\d[\d.e-]*", json.dumps(xi.summary()))))

    assert numbers(found.xi) == pytest.approx(numbers(expected.xi), rel=1e-9, abs=1e-12)


def test_many_files_are_one_table(in_memory):
    assert in_memory["source_id"].tolist() == STARS["source_id"].tolist()
    whole = classify(STARS, GALAXY, duration=DURATION)
    np.testing.assert_array_equal(in_memory.probabilities, whole.probabilities)
    assert f"no velocity: {np.sum(~MOVING)} rows" in str(in_memory)


@pytest.mark.parametrize("output", ["out.parquet", "out.csv", "out.tsv.gz"])
def test_the_rows_and_xi_are_those_of_a_run_in_memory(archive, in_memory, output):
    result = streamed(archive, output)
    assert result.meta["blocks"] > 5
    in_memory.write(f"whole-{output}")
    assert_same_rows(read_results(output), read_results(f"whole-{output}"))
    assert_same_xi(result, in_memory)
    assert result.summary()["status"] == in_memory.summary()["status"]
    assert result["label"].tolist() == in_memory["label"].tolist()
    np.testing.assert_array_equal(result.probabilities, in_memory.probabilities)
    assert not Path(f"{output}.checkpoint").exists()


def test_the_long_run_with_every_column(archive):
    output = "out.csv"
    options = {"duration": None, "max_crossings": 256, "within": 5, "weights": "parallax"}
    options |= dict.fromkeys(("properties", "actions", "lyapunov", "verify"), True)
    found, whole = streamed(archive, output, **options), classify(archive, GALAXY, **options)
    whole.write(f"whole-{output}")
    assert_same_rows(read_results(output), read_results(f"whole-{output}"))
    assert_same_xi(found, whole)
    assert (
        json.loads(json.dumps(found.summary()))["followed"]["most"]
        == whole.meta["followed"]["most"]
    )


def test_other_packages_read_the_output(archive):
    streamed(archive)
    table, frame = Table.read("out.parquet"), pd.read_parquet("out.parquet")
    assert table["parallax"].unit == "mas"
    assert table["source_id"].tolist() == frame["source_id"].tolist() == STARS["source_id"].tolist()
    assert table["designation"].tolist() == STARS["designation"].tolist()
    assert frame["rv_nb_transits"].notna().sum() == 15 // 3


@pytest.mark.parametrize("name", ["in.fits", "in.parquet", "in.h5", "in.csv", "in.ecsv", "in.vot"])
def test_each_format_is_read_in_blocks(archive, in_memory, name):
    options = {"in.h5": {"path": "stars", "serialize_meta": True}, "in.vot": {"format": "votable"}}
    STARS.write(name, **options.get(name, {}))
    result = streamed(name)
    np.testing.assert_allclose(result.probabilities, in_memory.probabilities, atol=1e-9)
    for column in ("source_id", "designation"):
        assert result[column].tolist() == STARS[column].tolist()


@pytest.mark.slow
def test_the_rows_do_not_depend_on_blocks_files_or_workers(archive, monkeypatch):
    options = {"draws": 3, "properties": True, "skip_no_velocity": True}
    first = streamed(archive, **options)
    lower_limits(monkeypatch, 250)
    second = streamed(write_archive(STARS, Path("two"), 2), "two.parquet", threads=2, **options)
    assert first.meta["blocks"] > 2 * second.meta["blocks"]
    assert_same_rows(second, first)
    assert_same_xi(second, first)
    assert first.xi.trapped.error.measurement is not None


def test_rows_and_columns_can_be_left_out(archive, in_memory, cli):
    found = cli(*COMMAND, "-o", "out.csv", "--skip-no-velocity", "--keep", "source_id,resonance")
    assert f"no velocity: {np.sum(~MOVING)} rows, left out of the output" in found.out
    table = pd.read_csv("out.csv", keep_default_na=False)
    assert not {"ra", "x_end"} & set(table)
    for name in ("source_id", "label", "resonance"):
        assert table[name].tolist() == in_memory[name][MOVING].tolist()
    assert cli("report", "out.csv").refused("lacks some of our columns")


def cut_short(path):
    path.write_bytes(path.read_bytes()[:-400])


def rewritten(old, new):
    def change(path):
        text = gzip.decompress(path.read_bytes())
        assert old in text
        path.write_bytes(gzip.compress(text.replace(old, new)))

    return change


@pytest.mark.parametrize(
    "damage",
    [
        cut_short,
        lambda path: path.write_bytes(b""),
        lambda path: path.write_text("<html>Service unavailable</html>"),
        rewritten(b"km / s", b"m / s"),
        rewritten(b"pmdec", b"pm_de"),
    ],
)
@pytest.mark.parametrize("number", [0, 1])
def test_a_damaged_file_is_named_and_can_be_mended(archive, in_memory, cli, damage, number):
    path = archive / f"GaiaSource_{number:03}.csv.gz"
    whole = path.read_bytes()
    damage(path)
    found = cli(*COMMAND, "-o", "out.parquet")
    assert f"1 LEFT OUT: {path}" in found.out, found.err
    assert "The checkpoint is kept" in found.err
    others = np.arange(len(STARS)) // 120 != number
    assert read_results("out.parquet")["source_id"].tolist() == STARS["source_id"][others].tolist()
    path.write_bytes(whole)
    assert "LEFT OUT" not in cli(*COMMAND, "-o", "out.parquet", "--resume").out
    np.testing.assert_array_equal(
        read_results("out.parquet").probabilities, in_memory.probabilities
    )


def test_a_file_in_other_units_that_it_does_not_state_is_set_aside(archive):
    for number in range(6):
        table = gaia_table(100, seed=number)
        table["radial_velocity"] *= 1000 if number == 3 else 1
        table.write(f"part-{number}.csv")
    assert streamed("part-*.csv").meta["files"]["names"] == ["part-3.csv"]


def test_a_full_disk_costs_one_block(archive, in_memory, cli, monkeypatch):
    write, written, room = Parts.write, [], 4

    def write_if_room(parts, block, *rest):
        if len(written) >= room:
            raise OSError(errno.ENOSPC, "No space left on device", str(parts.path(block)))
        written.append(parts.path(block))
        write(parts, block, *rest)

    monkeypatch.setattr(Parts, "write", write_if_room)
    assert cli(*COMMAND, "-o", "out.parquet").refused("space", "--resume")
    assert not Path("out.parquet").exists()
    room = 100
    written[0].write_bytes(written[0].read_bytes()[:100])
    assert cli(*COMMAND, "-o", "out.parquet", "--resume").code == 0
    assert len(written) == len(set(written)) + 1
    assert_same_rows(read_results("out.parquet"), in_memory)


@pytest.mark.slow
def test_a_killed_run_is_resumed(archive, in_memory, cli):
    program = (
        f"import sys; sys.path.append({str(ROOT / 'tests')!r}); import archive, pytest;"
        "archive.lower_limits(pytest.MonkeyPatch(), 4);"
        "from orbitsieve.cli import _run; _run(sys.argv[1:])"
    )
    command = [sys.executable, "-c", program, *map(str, COMMAND), "-o", "out.parquet"]
    with subprocess.Popen(command) as process:
        while process.poll() is None and len(list(Path().glob("*/file-*/block-*.parquet"))) < 5:
            time.sleep(0.01)
        process.kill()
    assert not Path("out.parquet").exists()
    assert cli(*COMMAND, "-o", "out.parquet", "--resume").code == 0
    assert_same_rows(read_results("out.parquet"), in_memory)


def test_a_block_that_is_damaged_while_the_run_goes_on_is_redone(
    archive, in_memory, cli, monkeypatch
):
    read = assembling.read_part

    def damaged(path):
        path.write_bytes(b"PAR1")
        return read(path)

    with monkeypatch.context() as patch:
        patch.setattr(assembling, "read_part", damaged)
        assert cli(*COMMAND, "-o", "out.parquet").refused("was damaged; run again with --resume")
    assert cli(*COMMAND, "-o", "out.parquet", "--resume").code == 0
    assert_same_rows(read_results("out.parquet"), in_memory)


@pytest.mark.slow
def test_a_run_whose_worker_is_killed_is_resumed(archive, in_memory, cli, monkeypatch):
    do = Process.do

    def killed(process, piece):
        process._process.kill()
        return do(process, piece)

    with monkeypatch.context() as patch:
        patch.setattr(Process, "do", killed)
        ran = cli(*COMMAND, "-o", "out.parquet", "--threads", 2)
    assert ran.refused("a worker process was killed", "--threads", "--resume")
    assert cli(*COMMAND, "-o", "out.parquet", "--resume").code == 0
    assert_same_rows(read_results("out.parquet"), in_memory)


def test_a_checkpoint_of_another_job_is_refused(archive):
    cut_short(archive / "GaiaSource_002.csv.gz")
    streamed(archive)
    for other in ({"duration": "3 Gyr"}, {"keep": "source_id"}, {"lsr": "lsrk"}, {"draws": 2}):
        with pytest.raises(InputError, match="checkpoint"):
            streamed(archive, resume=True, **other)


def test_a_large_result_is_opened_a_part_at_a_time(archive, in_memory, cli, monkeypatch):
    streamed(archive)
    in_memory.write("whole.ecsv")
    expected = [cli("xi", "whole.ecsv", "--json", *more).json for more in ((), ("--by", "E"))]
    monkeypatch.setattr(_large.is_long, "__defaults__", (100,))
    for name, value in {"MAX_ROWS": 200, "_SAMPLED": 60, "read_whole": None}.items():
        monkeypatch.setattr(_large, name, value)
    assert_same_xi(read_results("out.parquet"), in_memory)
    found = cli("xi", "out.parquet", "--json").json
    assert found["xi"]["trapped"]["mean"] == pytest.approx(expected[0]["xi"]["trapped"]["mean"])
    found, groups = cli("xi", "out.parquet", "--json", "--by", "E").json, expected[1]["groups"]
    assert [own["xi"]["labelled"] for own in found["groups"]] == [
        g["xi"]["labelled"] for g in groups
    ]
    last = STARS["source_id"][MOVING][-1]
    for command in (["stars"], ["report", "--max-orbits", 3], ["plot", "--id", last]):
        assert cli(command[0], "out.parquet", *command[1:]).code == 0
