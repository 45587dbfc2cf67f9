"""Every option in every command's help is run."""

import ast
import errno
import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from astropy.table import Table
from conftest import ROOT, thin_recipes
from distributed import LocalCluster
from stars import named
from ways import BAR, HALO, SPEED, STEADY, paths_of, stars

import orbitsieve
from orbitsieve._jobs import training
from orbitsieve.cli import _commands
from orbitsieve.training import _fitting, _trainer

pytestmark = pytest.mark.slow

INI = "[Potential]\ntype=Logarithmic\nv0=200\nscaleRadius=0.5\naxisRatioZ=0.7\n"
FILE = "--potential halo.ini --potential-units '1 Msun, 1 kpc, 1 km/s' --symmetrise --symmetrise-z"
ROTATING = f"--potential {BAR} --pattern-speed 40 --bar-angle 10"
TABLE = "--columns vx=vx --units kpc,km/s --axes galactocentric --lsr none"
SUN = "--sun-distance 8.2 --sun-height 20 --sun-velocity 12 245 7"
SHORT = "--min-crossings 128 --max-crossings 256 --model default.npz"
PAPER = "--crossings 128 --integrator rk4 --tolerance 1e-6 --epsilon-z 1e-4"
MORE = "--properties --actions --lyapunov --verify --within 1 --alpha 1 --credibility 0.9"
LONG_JOB = "--resume --scheduler CLUSTER"
FRAME = "-n 4 --particles all --centre 0,0,0 --centre-velocity 0,0,0 --pole 0,0,1 --radius 50"
SELF = f"ball.npz {FRAME} --symmetry spherical --save-potential self.npz --seed 1"
CHAIN = "--df evans:p=4 -n 6 --seed 1 --sampler metropolis --burn-in 300 --thinning 5"
OWN_DF = f"{FILE} --df df.py:f -n 6 --burn-in 300 --thinning 5 --pattern-speed 0 --bar-angle 0"
IN_A_BAR = f"rings.csv {ROTATING} --counter-rotating --azimuth 30"
RUNS = {
    "classify": [
        f"o.csv {FILE} {TABLE} {SHORT} {MORE} {LONG_JOB} --weights share --keep share -o a.csv",
        f"sky.csv --potential {HALO} {SUN} {PAPER} --skip-no-velocity --draws 2 "
        "--vary sun_vy=240+-2",
        f"{IN_A_BAR} --duration 2",
        f"{SELF} --potential self --crossings 128",
        f"--tracks turning.npz --rotating --steady --pattern-speed {SPEED}",
        "--traces traces.npz --upward-only",
    ],
    "scan": [
        f"o.csv {FILE} {TABLE} {SHORT} {MORE} {LONG_JOB} --weights share -o a.csv "
        "--vary sigma=190,200",
        f"sky.csv --potential {HALO} {SUN} {PAPER} --draws 2 --vary q=0.7,0.8 --plot b.png",
        f"{IN_A_BAR} --duration 2 --vary sigma=190,200 --id 2 --id-column name",
        f"{SELF} --potential self+plummer:mass=0.01,b=0.3 --vary plummer.b=0.3,0.4 --crossings 128",
    ],
    "inspect": [
        f"o.csv {FILE} {TABLE} --weights share",
        f"sky.csv {SUN}",
        IN_A_BAR,
        f"{SELF} -o ball.png",
    ],
    "survey": [
        f"{OWN_DF} --duration 2",
        f"--potential logarithmic:q=0.75 {CHAIN} {SHORT} {MORE} {LONG_JOB} -o a.csv",
        f"--potential logarithmic:q=0.75 -n 4 {PAPER}",
    ],
    "sample": [
        f"{OWN_DF} -o a.csv",
        f"--potential logarithmic:q=0.75 {CHAIN} -o a.csv",
    ],
    "trace": [
        f"o.csv {FILE} {TABLE} {PAPER} -o a.npz",
        f"sky.csv --potential {HALO} {SUN} -o a.csv",
        f"{IN_A_BAR} --crossings 64 -o a.npz",
    ],
    "xi": [
        "r.ecsv --by r --bins 2 --weights share --within 1 --alpha 1 --credibility 0.9 -o a.csv"
    ],
    "plot": [
        f"r.ecsv --row 0,1 --id 2 --id-column name --least-certain -n 2 {FILE} -o a.png",
        "p.ecsv --tracks p.npz --class untrapped -n 1",
    ],
    "stars": ["r.ecsv --plane integrals --by resonance -o a.png"],
    "map": [
        f"{FILE} --energy 90000 --lz 300 -n 12 --model default.npz -o a.png",
        f"{ROTATING} --jacobi -20000 --duration 3 -n 12",
    ],
    "frequencies": ["p.ecsv --family tubes -o a.png"],
    "actions": ["r.ecsv -o a.png"],
    "report": [
        f"r.ecsv --max-orbits 2 --id-column name --blind {FILE} -o a.html",
        "p.ecsv --tracks p.npz --max-orbits 2",
    ],
    "evaluate": [
        f"labels.csv {FILE} {TABLE} {SHORT}",
        f"labels.csv --potential {HALO} {PAPER}",
        f"{IN_A_BAR} --duration '10 Gyr'",
        "path-labels.csv --tracks flat.npz",
    ],
    "train": [
        f"--labels labels.csv --only-labels {FILE} -o a.npz",
        f"--labels labels.csv --duration 2 --potential {BAR} --pattern-speed -40 --bar-angle 10",
        "--labels path-labels.csv --tracks flat.npz",
        f"--labels labels.csv --potential {HALO} --refit --seed 1 --potentials 1 --relabel "
        "--save-labels l.csv",
        "--only triaxial --potentials 1",
    ],
    "potentials": [FILE.removeprefix("--potential ")],
    "reproduce": ["-o paper --quick --seed 1"],
}
EVERYWHERE = "--threads 1 --json"


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder, orbits, rng = tmp_path_factory.mktemp("inputs"), stars(8), np.random.default_rng(0)
    (folder / "halo.ini").write_text(INI)
    (folder / "df.py").write_text("import numpy\nf = lambda E, Lz: numpy.exp(-E / 8000)\n")
    shutil.copy(Path(orbitsieve.__file__).with_name("models") / "default.npz", folder)
    table = Table(named(orbits) | {"share": np.arange(1.0, 9), "name": np.arange(8)})
    table.write(folder / "o.csv")
    Table.read(ROOT / "examples" / "stars.csv", comment="#")[:3].write(folder / "sky.csv")
    rings = {
        "R": np.linspace(3, 9, 8),
        "z": 0.1,
        "pR": 20,
        "pz": 15,
        "vT": -190,
        "label": "untrapped",
    }
    Table({"name": range(8)} | {k: np.resize(v, 8) for k, v in rings.items()}).write(
        folder / "rings.csv"
    )
    radius = (rng.random((12_000, 1)) ** (-2 / 3) - 1) ** -0.5
    toward, velocity = rng.normal(size=(2, len(radius), 3))
    ball = {"pos": radius * toward / np.linalg.norm(toward, axis=1, keepdims=True)}
    ball |= {
        "vel": velocity / np.sqrt(6 * np.hypot(1, radius)),
        "mass": 0 * radius[:, 0] + 1 / 12_000,
    }
    np.savez(folder / "ball.npz", **ball)
    times, paths = paths_of()[0], paths_of()[1][:8]
    turning = (paths[..., 0::3] + 1j * paths[..., 1::3]) * np.exp(-1j * SPEED * times)[:, None]
    np.savez(folder / "p.npz", t=times, tracks=paths)
    turned = np.stack([turning.real, turning.imag, paths[..., 2::3]], axis=-1).reshape(paths.shape)
    np.savez(folder / "turning.npz", t=times, tracks=turned)
    orbitsieve.classify_tracks(folder / "p.npz", pattern_speed=SPEED, output=folder / "p.ecsv")
    np.savez(folder / "flat.npz", t=times, tracks=paths, bar_angle=SPEED * times)
    Table({"row": range(8), "label": ["untrapped"] * 8}).write(folder / "path-labels.csv")
    orbitsieve.trace(orbits, HALO, 300, output=folder / "traces.npz")
    more = {"properties": True, "actions": True, "lyapunov": True, "max_crossings": 512}
    orbitsieve.classify(table, HALO, output=folder / "r.ecsv", **more)
    table["label"] = ["untrapped", "trapped"] * 4
    table.write(folder / "labels.csv")
    return folder


@pytest.fixture
def run(cli, inputs):
    shutil.copytree(inputs, ".", dirs_exist_ok=True)
    return lambda words: cli(*shlex.split(words))


@pytest.fixture(scope="module")
def scheduler():
    with LocalCluster(
        n_workers=1,
        processes=False,
        protocol="tcp",
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.parametrize("name", _commands.commands)
def test_the_runs_name_every_option(name):
    words = set(" ".join([*RUNS[name], EVERYWHERE]).split())
    options = [own.opts for own in _commands.commands[name].params if own.opts[0][0] == "-"]
    assert [flags for flags in options if not words & set(flags)] == []


# The paper's tables take long, and tests/plotting checks what that very command makes.
@pytest.mark.parametrize(
    "words", [f"{name} {own}" for name in RUNS for own in RUNS[name] if name != "reproduce"]
)
def test_each_run_works(words, run, request, monkeypatch):
    if "CLUSTER" in words:
        words = words.replace("CLUSTER", request.getfixturevalue("scheduler"))
    monkeypatch.setattr(_trainer, "REHEARSED_POTENTIALS", 1)
    monkeypatch.setattr(_trainer, "RESCORED_POTENTIALS", 0)
    thin_recipes(monkeypatch)
    fit = _fitting.fit_boosted_trees
    monkeypatch.setattr(_fitting, "fit_boosted_trees", lambda *a: fit(*a[:3], 10, *a[4:]))
    ran = run(f"{words} {EVERYWHERE}")
    assert ran.json
    if "--only " in words:  # which is the run that these two messages advise
        assert run(f"{words} --refit").refused("--only uses the recipe alone")
        idle = run(f"train --only duration --potentials 1 --potential {HALO}").err
        assert "have no effect without --labels" in idle
    assert "have no effect" not in ran.err


PATHS = f"--tracks p.npz --pattern-speed {SPEED}"


@pytest.mark.parametrize("part", ["duration", "stopping"])
def test_as_many_potentials_as_are_asked_for_reach_the_fit(run, part, monkeypatch):
    """The fit itself takes minutes."""
    words = {"duration": "that part needs", "stopping": "a stopping rule needs"}[part]
    said = run(f"train --only {part} --potentials 20").err
    enough = re.search(rf"{words} \D*(\d+) potentials; raise --potentials", said)[1]

    def fit(*_):
        raise MemoryError

    monkeypatch.setattr(_trainer.Trainer, "_examples", fit)
    monkeypatch.setattr(training.TimeTrainer, "fitted", fit)
    monkeypatch.setattr(training, "_widened", lambda geometry, recipe, seed: recipe)
    assert run(f"train --only {part} --potentials {enough}").refused("out of memory")


def test_a_command_says_if_it_lacks_the_option_that_is_proposed(run):
    assert run(f"train --labels rings.csv --potential {STEADY}").refused("but train does not")


def test_no_message_names_an_option_that_does_not_exist():
    commands = _commands.commands.values()
    flags = {f for own in commands for p in own.params for f in (*p.opts, *p.secondary_opts)}
    for path in Path(orbitsieve.__file__).parent.rglob("*.py"):
        texts = (
            n.value for n in ast.walk(ast.parse(path.read_text())) if isinstance(n, ast.Constant)
        )
        named = {
            flag
            for text in texts
            for flag in re.findall(r"--[a-z][a-z-]*[a-z](?![\w-])", str(text))
        }
        assert named <= flags | {"--help"}, path


@pytest.mark.parametrize(
    "words",
    [f"classify {PATHS}", "classify --traces traces.npz", f"trace o.csv --potential {HALO}"],
)
def test_after_a_failed_write_the_advice_works(run, words, monkeypatch):
    replace = Path.replace

    def fill_the_disk(scratch, target):
        if target.name == "out.csv":
            raise OSError(errno.ENOSPC, "No space left on device")
        return replace(scratch, target)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", fill_the_disk)
        advised = run(f"{words} -o out.csv").err.split("run again")[1].replace("with", "")
    assert run(f"{words} -o out.csv {advised}").code == run(f"{words} -o again.csv").code == 0
    assert Path("out.csv").read_text() == Path("again.csv").read_text()


def test_orbits_that_fail_or_are_cut_short_are_said_to(run):
    ran = run(f"classify o.csv --potential {STEADY} --pattern-speed -1e9 --duration 1")
    assert re.search(r"8 orbits failed: .* The pattern rotates \S+ times", ran.err)
    Table(named(stars(1))).write("one.csv")
    ran = run(f"classify one.csv --potential {HALO} --duration '1e9 Gyr'")
    assert "Gyr, but 1 orbits for only 30,000 periods" in ran.out
    for galaxy in (HALO, STEADY, f"{STEADY},eta=0.002"):
        ran = run(f"classify o.csv --potential {galaxy} --duration '1e-300 periods'")
        assert ran.err.count("warning") == ran.err.count("too short") == 1
