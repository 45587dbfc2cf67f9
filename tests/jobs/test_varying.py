"""One catalogue in many Galaxies: scans, and draws of the Galaxy with those of the stars."""

from pathlib import Path

import astropy.units as u
import numpy as np
import pytest
from astropy.coordinates import Galactocentric
from astropy.table import Table, vstack
from conftest import ROOT
from ways import BAR, HALO, SLOWING, STEADY, stars

import orbitsieve
from orbitsieve._jobs import varying
from orbitsieve.io.orbits._variations import read_variations
from orbitsieve.plotting import plot_scan
from orbitsieve.potentials.families._disc import Disc
from orbitsieve.potentials.tabulation import _density, _solved

SKY = Table.read(ROOT / "examples" / "gaia.csv", comment="#")[:24]
EXACT = SKY[[name for name in SKY.colnames if "error" not in name]]
BRIEF = {"duration": "1.5 Gyr"}
SPHERE = "spheroid:mass=2e10Msun,a={}kpc,beta=5"


def assert_same_rows(scan, index, result):
    rows = scan.table[index * len(result) : (index + 1) * len(result)]
    for name in result.table.colnames:
        np.testing.assert_array_equal(rows[name], result.table[name], name)
    assert scan.xi[index] == result.xi


@pytest.mark.parametrize(
    ("potential", "vary", "own", "options"),
    [
        (STEADY, "pattern_speed=-45:-36:4.5", {"pattern_speed": -36}, BRIEF | {"draws": 2}),
        (STEADY, "bar-angle=-20,-30 deg", {"bar_angle": -30}, BRIEF),
        (STEADY, "eta=0,0.002", {"potential": SLOWING}, {"duration": "-1.5 Gyr"}),
        (
            BAR,
            "mass=1e10,2e10",
            {"potential": BAR.replace("1.5e10", "2e10")},
            BRIEF | {"pattern_speed": -40},
        ),
        (HALO, "logarithmic.q=0.9:0.6:0.1", {"potential": HALO.replace("0.7", "0.6")}, {}),
        (HALO, "p=1,0.9", {"potential": f"{HALO},p=0.9"}, BRIEF),
        # The mass was given, so it is the mass that a new size keeps.
        (
            f"{HALO}+{SPHERE.format(1)}",
            {"spheroid.a": [500, 2000] * u.pc},
            {"potential": f"{HALO}+{SPHERE.format(2)}"},
            BRIEF,
        ),
        (
            HALO,
            "sun_distance=8,8.3",
            {"frame": Galactocentric(galcen_distance=8.3 * u.kpc)},
            BRIEF | {"properties": True},
        ),
    ],
)
def test_each_value_of_a_scan_is_a_run_of_its_own(potential, vary, own, options):
    scan = orbitsieve.scan(SKY, potential, vary, **options)
    assert_same_rows(
        scan,
        len(scan.xi) - 1,
        orbitsieve.classify(SKY, **{"potential": potential} | own, **options),
    )
    assert scan[scan.names[0]].tolist() == np.repeat(scan.values, len(SKY)).tolist()
    assert not np.array_equal(scan["energy_error"][: len(SKY)], scan["energy_error"][-len(SKY) :])


def test_a_velocity_in_the_galaxys_frame_follows_the_sun():
    frame = Galactocentric(galcen_v_sun=[12.9, 252, 7.78] * u.km / u.s)
    own = orbitsieve.classify(EXACT, HALO, lsr="gsr", frame=frame, **BRIEF)
    drawn = orbitsieve.classify(EXACT, HALO, lsr="gsr", vary="sun_vy=252", draws=2, **BRIEF)
    np.testing.assert_allclose(drawn["Lz_median"], own["Lz"], rtol=1e-12)


@pytest.mark.parametrize("suffix", ["csv", "ecsv", "fits", "parquet"])
def test_a_map_is_written_drawn_and_read_back(cli, suffix):
    SKY[:3].write("few.csv")
    vary = ["--vary", "pattern_speed=-42,-36", "--vary", "sun_vy=240:250:10", "--draws", 2]
    said = cli(
        "scan",
        "few.csv",
        "--potential",
        STEADY,
        "--duration",
        2,
        *vary,
        "-o",
        f"s.{suffix}",
        "--json",
        *["--plot", "s.svg"] * (suffix == "csv"),
    ).json
    scan = orbitsieve.read_scan(f"s.{suffix}")
    assert scan.values.tolist() == [[-42, 240], [-42, 250], [-36, 240], [-36, 250]]
    for xi, galaxy in zip(scan.xi, said["galaxies"], strict=True):
        assert xi.trapped.error.measurement == pytest.approx(
            galaxy["xi"]["trapped"]["error"]["measurement"]
        )
    assert list(said["stars"]) == ["1001", "1002", "1003"]
    assert Path("s.svg" if suffix == "csv" else "s.png").stat().st_size > 5000
    assert not Path(f"s.{suffix}.checkpoint").exists()
    for command in ("xi", "plot"):
        assert cli(command, f"s.{suffix}").refused("is a scan", "read_scan")


def test_a_scan_says_where_a_star_is_held():
    """A circular orbit at the bar's Lagrange point is at corotation."""
    speed = np.sqrt(-6 * orbitsieve.load_potential(BAR).force(6, 0, np.pi / 2)[0])
    star = Table(
        [["L4"], [0], [6], [0.01], [speed], [3], [1]],
        names=["name", "x", "y", "z", "vx", "vy", "vz"],
    )
    speeds = np.round(-speed / 6 + np.array([0, 0.2, -25]), 1)
    scan = orbitsieve.scan(star, BAR, {"pattern_speed": speeds}, duration="5 Gyr")
    assert f"corotation from {speeds[0]:g} to {speeds[1]:g}" in str(scan)
    assert "corotation" not in scan["resonance"][2]
    assert "corotation" in [text.get_text() for text in plot_scan(scan).legends[0].get_texts()]


def test_an_interrupted_run_goes_on_from_its_finished_galaxies(tmp_path, monkeypatch):
    options = BRIEF | {"draws": 4, "vary": "pattern_speed=-40+-2", "threads": 1}
    whole, real, judged = orbitsieve.classify(SKY, BAR, **options), varying.run, []

    def counted(source, judge, execution):
        if len(judged) == 3:
            judged.append(None)
            raise KeyboardInterrupt
        judged.append(execution.resume)
        return real(source, judge, execution)

    monkeypatch.setattr(varying, "run", counted)
    with pytest.raises(KeyboardInterrupt):
        orbitsieve.classify(SKY, BAR, output=tmp_path / "r.csv", **options)
    resumed = orbitsieve.classify(
        SKY, BAR, output=tmp_path / "r.csv", resume=True, **options | {"threads": 2}
    )
    assert sum(filter(None, judged)) >= 3
    assert resumed["draw_codes"].tolist() == whole["draw_codes"].tolist()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["r.csv", "r.csv.meta.json"]


def test_all_stars_share_a_draws_galaxy_and_samples_keep_their_rows_and_weights(tmp_path):
    chain = Table({"omega": [-45, -33, -20], "sun_vy": [240, 252, 100], "N": [3, 1, 0]})
    chain.write(file := tmp_path / "chain.txt", format="ascii.commented_header")
    vary = [f"pattern_speed={file}:omega", f"sun_vy={file}:sun_vy", f"weight={file}:N"]
    drawn = orbitsieve.classify(EXACT, STEADY, draws=8, vary=vary, duration="3 Gyr")
    first, second = (
        orbitsieve.scan(EXACT, STEADY, {"pattern_speed": speed, "sun_vy": vy}, duration="3 Gyr")
        for speed, vy, _ in chain[:2]
    )
    trapped = np.array([own["label"] == "trapped" for own in (first, second)])
    np.testing.assert_array_equal(drawn["draws_trapped"], [0.75, 0.25] @ trapped)
    assert np.any(trapped[0] != trapped[1])
    assert drawn.xi.trapped.error.measurement is None
    shares = np.repeat(trapped.mean(axis=1), [6, 2])
    assert drawn.xi.trapped.error.model >= shares.std() > 0
    chain.rename_columns(["omega", "N"], ["pattern_speed", "weight"])
    by_name = orbitsieve.classify(EXACT, STEADY, draws=8, vary=chain, duration="3 Gyr")
    assert by_name.xi == drawn.xi


def test_a_spread_is_normal_and_its_centre_is_the_stated_galaxy():
    (one,) = read_variations("pattern_speed=-37.5+-2", orbitsieve.load_potential(BAR), [])
    speeds = one.drawn(200, np.random.default_rng(0))["pattern_speed"]
    assert (speeds.mean(), speeds.std()) == pytest.approx((-37.5, 2), abs=0.05)
    drawn = orbitsieve.classify(SKY, STEADY, draws=2, vary="pattern_speed=-37.5+-2", **BRIEF)
    own = orbitsieve.classify(SKY, STEADY, pattern_speed=-37.5, **BRIEF)
    np.testing.assert_array_equal(drawn.probabilities, own.probabilities)
    assert drawn.xi.trapped.std == own.xi.trapped.std
    assert "not in the errors: the measurements (--draws) and the Galaxy (--vary)" in str(own)
    assert "not in the errors" not in str(drawn)


def test_the_errors_survive_a_file_and_follow_any_choice_of_rows(tmp_path, caplog):
    result = orbitsieve.classify(SKY, STEADY, draws=5, vary="bar_angle=-25+-10", **BRIEF)
    for suffix in ("csv", "ecsv", "fits", "h5", "vot", "parquet"):
        result.write(file := tmp_path / f"r.{suffix}")
        for found in (orbitsieve.read_results(file).xi, orbitsieve.xi(file)):
            assert str(found) == str(result.xi)
    assert str(orbitsieve.xi(result.table[::-1])) == str(result.xi)
    halves = orbitsieve.xi_profile(result, "source_id", 2).xi
    assert halves[0].trapped == orbitsieve.xi(result.table[:12]).trapped
    assert halves[0].trapped.error.model is not None
    other = orbitsieve.classify(SKY, STEADY, draws=5, **BRIEF).table
    other.meta = {}
    with pytest.raises(orbitsieve.InputError, match="another run"):
        orbitsieve.xi(vstack([result.table, other]))
    (tmp_path / "r.csv.meta.json").unlink()
    assert orbitsieve.xi(tmp_path / "r.csv").trapped.error.model is None
    assert "leave out the draws" in caplog.text


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("classify --vary pattern_speed=-40+-2", "--draws 200"),
        ("classify --draws 2 --vary pattern_speed=-40+-2 --pattern-speed -38", "both"),
        ("classify --draws 30 --vary pattern_speed=-1+-5", "against the Milky Way's disc"),
        ("classify --draws 30 --vary rc=0.1+-1", "must be positive"),
        ("classify --draws 2 --vary eta=0.001,0.002", "state one like"),
        ("classify --draws 2 --vary bar_angle=-20+-0", "positive"),
        ("classify --draws 2 --vary sky.csv", "no column"),
        ("classify --draws 2 --vary pattern_speed=sky.csv:omega", "no column 'omega'"),
        ("classify --draws 2 --vary rc=c.csv:ra -o c.csv", "overwrite"),
        ("classify --draws 2 --vary pattern_speed", "NAME=VALUES"),
        ("scan --vary pattern_speed=-40,40", "--vary only negative speeds"),
        ("scan --vary pattern_speed=40,-40", "--vary only negative speeds"),
        ("scan --vary pattern_speed=-40+-2", "classify with --draws"),
        ("scan --vary pattern_speed=-45:-30", "FIRST:LAST:STEP"),
        ("scan --vary pattern_speed=-45:-30:1e-9", "longer step"),
        ("scan --vary pattern_speed=fast", "-45:-30:1"),
        ("scan --vary pattern_speed=-40kpc", "kpc"),
        ("scan --vary patern_speed=-40", "pattern_speed"),
        ("scan --vary sun_velocity=240,250", "sun_vy"),
        ("scan --vary q=0.8 --vary logarithmic.q=0.9", "twice"),
        ("scan --vary q=0.8 --vary rc=1 --vary a=3", "one or two"),
        ("scan --vary q=0.8 --id nobody", "nobody"),
        ("scan --vary q=0.8 --plot s.doc", ".png"),
    ],
)
def test_what_cannot_be_varied_is_refused_before_any_work(cli, monkeypatch, arguments, words):
    monkeypatch.setattr("orbitsieve.pipeline._run.judge_chunk", None)
    for file in ("sky.csv", "c.csv"):
        SKY.write(file)
    command, *rest = arguments.split()
    assert cli(command, "sky.csv", "--potential", STEADY, "--duration", 1, *rest).refused(words)


def test_values_take_units_and_a_pair_is_not_guessed_at():
    bar = orbitsieve.load_potential(BAR)
    for given in ("-40 rad/Gyr", [-40] / u.Gyr, [-40] * u.rad / u.Gyr):
        (one,) = read_variations({"pattern_speed": given}, bar, [])
        assert one.values["pattern_speed"] == pytest.approx((-40 / u.Gyr).to_value("km/(s kpc)"))
    with pytest.raises(orbitsieve.InputError, match="for a spread"):
        read_variations({"rc": (5, 1)}, bar, [])


def test_the_sun_and_like_components_must_be_meant():
    with pytest.raises(orbitsieve.InputError, match="sun_vy has no effect"):
        orbitsieve.scan(stars(3), HALO, "sun_vy=240,250")
    with pytest.raises(orbitsieve.InputError, match=r"hernquist1\.a, hernquist2\.a"):
        orbitsieve.scan(SKY, "MilkyWayPotential", "hernquist.a=1,2")


def test_a_new_mass_solves_nothing_again_and_has_the_right_force(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITSIEVE_CACHE", str(tmp_path))
    disc, halo = "disc:mass={},rd=1.3,h=0.4", "gaussian:mass={},sigma=1.1,p=0.9,q=0.8"
    places = np.array([0.5, 2, 7]), np.array([0.1, 1, 3]), 0.4
    first, second = (
        orbitsieve.load_potential(own.format(2)).force(*places) for own in (disc, halo)
    )
    monkeypatch.setattr(Disc, "_on_grid", None)
    monkeypatch.setattr(_density._Solving, "_solved", None)
    for cached in (_solved.solved_table, _density.poisson_table, _density._solved):
        cached.cache_clear()
    both = orbitsieve.load_potential(f"{disc.format(5)}+{halo.format(-0.6)}")
    np.testing.assert_allclose(both.force(*places), 2.5 * first - 0.3 * second, 1e-9, 1e-12)


def test_a_scan_of_nothing_proposes_what_works():
    bar = "BarredMilkyWay"
    with pytest.raises(orbitsieve.InputError, match="nothing is given to vary") as caught:
        orbitsieve.scan([8, 0, 0.1, 20, -220, 10], bar, vary=[], duration=2)
    advised = str(caught.value).split("--vary ")[1]
    assert len(orbitsieve.scan([8, 0, 0.1, 20, -220, 10], bar, vary=advised, duration=2).xi) > 1
