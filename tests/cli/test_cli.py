"""The commands, as a user meets them."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from conftest import HALO, evans_orbits, read_rows, run_program, write_orbits

from orbitsieve import read_traces
from orbitsieve.classifier._model import Model, load_model

COLUMNS = "label status p_untrapped p_trapped p_chaotic crossings E Lz energy_error"


@pytest.fixture
def orbits(cli):
    return write_orbits("orbits.csv", evans_orbits(20))


def test_classify(cli, orbits):
    outcome = cli("classify", orbits, "--potential", HALO, "-o", "out.csv")
    rows = read_rows("out.csv")
    assert (
        " ".join(rows[0]) == f"x y z vx vy vz {COLUMNS} loops resonance rotation_number p_resonance"
    )
    np.testing.assert_array_equal([float(row["vx"]) for row in rows], evans_orbits(20)[:, 3])
    assert all(f"xi_{letter}" in outcome.out for letter in "utcr")
    assert "Columns: x, y, z, vx, vy, vz (G = 1)." in outcome.err
    assert sorted(p.name for p in Path().iterdir()) == [
        "orbits.csv",
        "out.csv",
        "out.csv.meta.json",
    ]


def test_survey_is_sample_then_classify_then_xi(cli):
    drawing = ["--potential", HALO, "--df", "evans:p=5", "-n", 40, "--seed", 1]
    whole = cli("survey", *drawing, "-o", "survey.csv", "--json", "--alpha", 0.5).json
    assert cli("sample", *drawing, "-o", "draws.csv", "--json").json["sample"] == whole["sample"]
    cli("classify", "draws.csv", "--potential", HALO, "-o", "out.csv", "--threads", 1)
    assert Path("out.csv").read_text() == Path("survey.csv").read_text()
    assert cli("xi", "out.csv", "--json", "--alpha", 0.5).json["xi"] == whole["xi"]
    assert whole["xi"]["alpha"] == 0.5


def test_trace_then_classify_the_traces(cli, orbits):
    cli("trace", orbits, "--potential", HALO, "-o", "traces.npz", "--crossings", 200)
    assert read_traces("traces.npz").R.shape == (20, 200)
    assert cli("classify", "--traces", "traces.npz", "-o", "out.csv", "--json").json["orbits"] == 20


def test_weights(cli):
    Path("t.csv").write_text("Label;weight\ntrapped;3,0\nuntrapped;1,0\n;9\n" + "chaotic;0\n")
    xi = cli("xi", "t.csv", "--json", "--alpha", 1e-9).json["xi"]
    assert (xi["trapped"]["mean"], xi["left_out"]) == (pytest.approx(0.75), 1)


def test_a_stray_label_is_left_out_but_another_vocabulary_is_refused(cli):
    Path("t.csv").write_text("label\ntrapped\ntraped\nchaotic\n")
    outcome = cli("xi", "t.csv", "--json")
    assert (outcome.json["xi"]["left_out"], "row 2: unknown label" in outcome.err) == (1, True)
    Path("t.csv").write_text("label\nregular\nregular\nchaotic\n")
    assert cli("xi", "t.csv").refused("unknown label 'regular'")


@pytest.mark.slow
def test_potential_and_df_from_a_python_file(cli):
    Path("mine.py").write_text(
        "import numpy as np\n"
        "def phi(R, z): return -1 / np.sqrt(1 + R**2 + z**2)\n"
        "def df(E, Lz): return (-E) ** 3.5\n"
    )
    mine = ["--potential", "mine.py:phi", "--df", "mine.py:df", "--burn-in", 3000, "--thinning", 50]
    summary = cli("survey", *mine, "-n", 64, "--seed", 0, "--json", "-o", "out.csv").json
    assert summary["labels"]["untrapped"] == 64
    assert summary["table_error"] < 1e-8
    assert 0 < summary["sample"]["acceptance"] < 1
    assert cli("plot", "out.csv").refused("<phi>", "--potential")
    assert cli("plot", "out.csv", "--potential", "mine.py:phi", "-n", 1).code == 0


def test_evaluate_exits_with_1_on_a_miss(cli):
    assert "6 of 6 right" in cli("evaluate").out
    assert cli("evaluate").code == 0
    forests = dict(load_model()._forests)
    biased = {
        name: type(f)(**vars(f) | {"baseline": np.array([1e3, 0, 0])})
        for name, f in forests.items()
    }
    Model({}, biased).save("biased.npz")
    outcome = cli("evaluate", "--model", "biased.npz")
    assert (outcome.code, outcome.out.count("MISS")) == (1, 5)


def test_evaluate_a_file(cli):
    rows = "1,0,0,0,0.5,0,untrapped\n1,0,0,0,0.6,0,trapped\n1,0,0,0,0.7,0,open\n"
    Path("t.csv").write_text(f"# potential: {HALO}\nx,y,z,vx,vy,vz,label\n{rows}")
    scores = cli("evaluate", "t.csv", "--json").json
    assert (scores["errors"], scores["left_open"]) == (1, 1)
    assert scores["precision"] == {"untrapped": 0.5, "trapped": None, "chaotic": None}
    assert scores["recall"] == {"untrapped": 1.0, "trapped": 0.0, "chaotic": None}
    assert cli("evaluate", "t.csv", "--potential", "plummer").refused("was labelled in")


def test_a_data_file_cannot_name_code_to_run(cli):
    Path("mine.py").write_text("open('ran', 'w')\nphi = 'plummer'")
    Path("t.csv").write_text("x,y,z,vx,vy,vz,label,potential\n1,0,0,0,0.5,0,trapped,mine.py:phi\n")
    assert cli("evaluate", "t.csv").refused("--potential")
    assert not Path("ran").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("classify orbits.csv", "no potential"),
        ("classify --potential plummer", "either a file"),
        ("classify absent.csv --potential plummer", "does not exist"),
        ("classify /dev/null --potential plummer", "not a regular file"),
        ("classify orbits.csv --potential plumer", "did you mean plummer"),
        ("classify orbits.csv --potential plummer -o absent/out.csv", "create the folder"),
        ("classify orbits.csv --potential plummer -o .", "is a folder"),
        ("classify orbits.csv --potential plummer -o out.xlsx", "cannot tell a format"),
        ("classify orbits.csv --potential plummer -o orbits.csv", "overwrite the input"),
        ("classify orbits.csv --potential plummer --model orbits.csv", "not an orbitsieve model"),
        ("classify orbits.csv --potential plummer --threads many", "--threads"),
        ("classify orbits.csv --potential plummer --columns x=a", "no column a"),
        ("classify orbits.csv --potential plummer --units kpc", "potential has no units"),
        ("classify orbits.csv --potential MWPotential2014 --units furlongs", "unknown unit"),
        ("classify orbits.csv --potential plummer --sun-distance 8122", "in kpc"),
        ("classify --traces orbits.csv", "no column R"),
        ("classify --traces orbits.csv --verify", "verify"),
        ("survey --potential plummer", "Evans DF needs"),
        ("survey --potential logarithmic -n 0", "n must be"),
        ("survey --potential logarithmic -n 99999999999", "10,000,000"),
        ("survey --potential logarithmic --seed -1", "seed"),
        ("survey --potential logarithmic -o out.csv --resume", "seed"),
        ("trace orbits.csv --potential plummer -o t.csv --crossings 1000000", "the limit"),
        ("xi orbits.csv", "no column named label"),
        ("evaluate orbits.csv --potential plummer", "no labels"),
        ("train --only-labels", "--labels"),
        ("train -o absent/model.npz", "create the folder"),
        ("plot orbits.csv", "not a results file"),
        ("report absent.csv", "does not exist"),
        ("map --potential plummer --energy 1 --lz 0.1", "no bound orbit"),
        ("map --potential plummer --energy -2 --lz 0.1", "no bound orbit"),
        ("map --potential plummer --energy -0.5 --lz 5", "below"),
        ("map --potential plummer --energy -0.5 --lz 0.1 -o map.doc", ".png"),
        ("reproduce -o orbits.csv", "cannot make the folder"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(cli, orbits, arguments, words):
    assert cli(*arguments.split()).refused(words)
    assert [path.name for path in Path().iterdir()] == ["orbits.csv"]


def test_help_imports_nothing_heavy():
    code = "import sys, orbitsieve.cli as c; c._run(['xi', '-h']); sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True).returncode == 0


@pytest.mark.slow
def test_a_second_run_compiles_nothing():
    first, second = run_program("evaluate"), run_program("evaluate")
    assert (first.returncode, second.returncode, second.stderr) == (0, 0, "")


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar():
    import pty

    master, terminal = pty.openpty()
    command = [sys.executable, "-m", "orbitsieve", "evaluate"]
    subprocess.run(
        command, stderr=terminal, stdout=subprocess.DEVNULL, env=os.environ | {"TERM": "xterm"}
    )
    assert b"Classifying" in os.read(master, 1 << 16)
