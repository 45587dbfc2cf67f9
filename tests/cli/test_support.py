"""Every cell of the table of options: an option changes what comes out, or says why it can't."""

import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from conftest import ROOT
from ways import SPEED, WAYS, paths_of, stars

import orbitsieve
from orbitsieve._support import Way, flag_of, help_on, limit_on
from orbitsieve.classifier._model import estimators, stopping_rules
from orbitsieve.cli import _commands
from orbitsieve.cli._options import keyword_of

pytestmark = pytest.mark.slow

# Each option with a value. `NEEDS` has the others without which it means nothing.
CASES = {
    "duration": "--duration 2",
    "crossings": "--crossings 100",
    "min_crossings": "--min-crossings 2048",
    "max_crossings": "--max-crossings 100",
    "model": "--model ../ways/model.npz",
    "integrator": "--integrator rk4",
    "tolerance": "--tolerance 1e-11",
    "epsilon_z": "--epsilon-z 1e-3",
    "properties": "--properties",
    "actions": "--actions",
    "lyapunov": "--lyapunov",
    "verify": "--verify",
    "within": "--within 1",
    "draws": "--draws 2",
    "vary": "--vary sun_vy=230+-10",
    "seed": "--seed 5",
    "weights": "--weights share",
    "alpha": "--alpha 1",
    "credibility": "--credibility 0.5",
    "pattern_speed": "--pattern-speed -38",
    "bar_angle": "--bar-angle -12",
    "counter_rotating": "--counter-rotating",
    "azimuth": "--azimuth 40",
    "axes": "--axes left-handed",
    "lsr": "--lsr lsrk",
    "sun_distance": "--sun-distance 8.3",
    "sun_height": "--sun-height 5",
    "sun_velocity": "--sun-velocity 11 250 7",
    "units": "--units length=1.05kpc,velocity=km/s",
    "rotating": "--rotating",
    "steady": "--changing",
    "upward_only": "--upward-only",
    "n": "-n 3",
    "keep": "--keep label",
    "skip_no_velocity": "--skip-no-velocity",
}
NEEDS = {"epsilon_z": "--integrator rk4", "seed": "--draws 2 --properties", "vary": "--draws 2"}
ON_THE_SKY = {"draws", "vary", "seed", "lsr", "sun_distance", "sun_height", "sun_velocity"}
# These must change no row, which tests/pipeline checks for every source; or every cell uses them.
ELSEWHERE = {"resume", "client", "threads", "output", "as_json", "orbits", "tracks", "traces"}
# These need a snapshot or a potential's file, and their effect is tested with those.
FOR_STARTS = {
    "potential": "--potential plummer",
    "potential_units": "--potential-units G=1",
    "symmetrise": "--symmetrise",
    "symmetrise_z": "--symmetrise-z",
    "particles": "--particles stars",
    "centre": "--centre 0,0,0",
    "centre_velocity": "--centre-velocity 0,0,0",
    "pole": "--pole 0,0,1",
    "radius": "--radius 5",
    "symmetry": "--symmetry spherical",
    "save_potential": "--save-potential p.npz",
}


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    from astropy.table import Table

    folder, orbits = tmp_path_factory.mktemp("ways", numbered=False), stars(4)
    share, names = np.arange(1.0, 5), ["x", "y", "z", "vx", "vy", "vz"]
    Table([*orbits.T, share, -orbits[:, 3]], names=[*names, "share", "other"]).write(
        folder / "o.csv"
    )
    (folder / "lacking.csv").write_text((folder / "o.csv").read_text() + "8,0,0,,,,1,1\n")
    R = np.hypot(*orbits[:, :2].T)
    cylindrical = {"R": R, "z": orbits[:, 2], "pR": 0 * R + 20, "pz": orbits[:, 5], "Lz": -190 * R}
    Table(cylindrical | {"phi_deg": 90 * share}).write(folder / "cylindrical.csv")
    Table.read(ROOT / "examples" / "stars.csv", comment="#")[:3].write(folder / "sky.csv")
    times, paths = paths_of(4, gyr=2.5, samples=700)
    rows = {"id": np.repeat(range(4), 700), "t": np.tile(times, 4), "share": np.repeat(share, 700)}
    states = paths.reshape(-1, 6).T
    Table(rows | dict(zip(names, states, strict=True)) | {"other": -states[2]}).write(
        folder / "p.csv"
    )
    traces = orbitsieve.trace(orbits, WAYS["sections"][1], 600)
    rows = {"orbit": np.repeat(range(4), 600), "share": np.repeat(share, 600)}
    rows |= {"R": traces.R.ravel(), "pR": traces.pR.ravel(), "other": traces.pR[:, ::-1].ravel()}
    Table(rows).write(folder / "s.csv")
    forests = {
        name: replace(forest, baseline=np.add(forest.baseline, [0, 1, 0]))
        for name, forest in estimators(orbitsieve.load_model()).items()
    }
    orbitsieve.Model({}, forests, stopping_rules(orbitsieve.load_model())).save(
        folder / "model.npz"
    )
    return folder


def command(name, option, files):
    way, spec = WAYS[name]
    if way == Way.PATHS:
        return ["--tracks", files / "p.csv", "--pattern-speed", SPEED, "--units", "kpc,km/s"]
    if way == Way.SECTIONS:
        return ["--traces", files / "s.csv"]
    file = "sky" if option in ON_THE_SKY else "cylindrical" if option == "azimuth" else "o"
    file = "lacking" if option == "skip_no_velocity" else file
    horizon = ["--duration", 3] if Way.DURATION in way else ["--max-crossings", 512]
    horizon *= Way.DURATION in way or option not in ("duration", "crossings")
    if option == "min_crossings" and Way.DURATION not in way:
        horizon = ["--max-crossings", 2048]
    horizon += ["--pattern-speed", 40] * (option == "counter_rotating" and Way.BAR in way)
    return [files / f"{file}.csv", "--potential", spec, *horizon]


def outcome(cli, arguments):
    ran = cli("classify", *arguments, "-o", "out.csv", "--json")
    return ran, ran.code == 0 and (ran.json["xi"], Path("out.csv").read_text())


@pytest.mark.parametrize("name", WAYS)
def test_every_cell(name, cli, files):
    way, plain = WAYS[name][0], {}
    columns = {Way.PATHS: "z=other,vz=vz", Way.SECTIONS: "pR=other"}.get(way, "vx=other")
    for option, words in (CASES | FOR_STARTS | {"columns": f"--columns {columns}"}).items():
        limit = limit_on(keyword := keyword_of(option), way)
        if option in FOR_STARTS and not limit:
            continue
        arguments = command(name, option, files) + NEEDS.get(option, "").split() * (not limit)
        ran, found = outcome(cli, arguments + words.split())
        if limit and not limit.idle:
            # An axisymmetric potential itself refuses to rotate, and says how to add a bar.
            reason = "nothing to rotate" if "nothing to rotate" in limit.reason else limit.reason
            assert ran.refused(reason), (option, ran.err)
            assert flag_of(keyword) in ran.err or "nothing to rotate" in reason, option
            continue
        assert ran.code == 0, (option, ran.err)
        if (key := tuple(map(str, arguments))) not in plain:
            plain[key] = outcome(cli, arguments)
        before, expected = plain[key]
        if limit:
            assert (found, limit.reason in ran.err) == (expected, True), option
        elif option == "counter_rotating":  # it only lifts a doubt or a refusal
            assert before.err.count("warning") == ran.err.count("warning") + 1
        else:
            assert found != expected, option


def test_the_cells_cover_every_option_and_the_help_names_its_limits():
    options = _commands.commands["classify"].params
    assert {p.name for p in options} == {*CASES, *FOR_STARTS, "columns", *ELSEWHERE}
    helps = {p.name: getattr(p, "help", "") for p in options}
    assert helps["rotating"].endswith("Only with --tracks.")
    assert helps["actions"].endswith("nor in a galaxy that changes.")
    assert all(help_on(name) == "" for name in ("resume", "client", "weights", "model"))


def test_the_manual_shows_the_table():
    maker = runpy.run_path(str(ROOT / "docs" / "options.py"))
    assert maker["PAGE"].read_text() == maker["page"](), "run python docs/options.py"
