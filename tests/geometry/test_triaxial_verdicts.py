"""Verdicts in bars and triaxial haloes, against theorems and direct integrations."""

import shutil
from functools import partial
from pathlib import Path

import gala.dynamics
import gala.integrate
import gala.potential as gp
import numpy as np
import pytest
from conftest import HALO, ROOT, evans_orbits, read_rows, write_orbits
from gala.units import galactic
from scipy.signal import find_peaks

import orbitsieve
from orbitsieve import classify, load_potential
from orbitsieve._units import GYR_PER_TIME_UNIT
from orbitsieve.geometry.triaxial._fundamentals import fundamentals
from orbitsieve.geometry.triaxial._trace import TriaxialTrace
from orbitsieve.integrator._screening import rotated_orbits
from orbitsieve.training import _trainer
from orbitsieve.training._labels_file import stored_set
from orbitsieve.training._reference import reference_labels

BARRED = (
    "logarithmic:q=0.8,sigma=220km/s,rc=0.5kpc+long-murali:mass=8e9Msun,a=3kpc,b=0.6kpc,c=0.3kpc"
)
SPEED = -40.0
TRIAXIAL = "logarithmic:p=0.85,q=0.75,rc=0.3"


@pytest.fixture(scope="module")
def disc():
    rng = np.random.default_rng(3)
    radius, azimuth = rng.uniform(0.8, 11, 150), rng.uniform(0, 2 * np.pi, 150)
    radius[:50] = rng.choice([5.5, 9.4], 50)
    place = radius * np.exp(1j * azimuth)
    velocity = (rng.normal(0, 20, 150) - 1j * rng.normal(222, 10, 150)) * np.exp(1j * azimuth)
    lift = rng.normal(0, 8, 150) * (np.arange(150) % 5 > 0)
    orbits = np.column_stack([place.real, place.imag, 0 * lift, velocity.real, velocity.imag, lift])
    return classify(orbits, BARRED, pattern_speed=SPEED, properties=True, max_crossings=4096)


def path_in_gala(orbit, times, **tolerances):
    """Return x + iy on the bar's axes, at times in Myr."""
    speed_unit = 1e-3 / GYR_PER_TIME_UNIT  # km/s in kpc/Myr
    model = gp.CCompositePotential(
        halo=gp.LogarithmicPotential(220 * speed_unit, 0.5, q3=0.8, units=galactic),
        bar=gp.LongMuraliBarPotential(8e9, 3, 0.6, 0.3, units=galactic),
    )
    frame = gp.ConstantRotatingFrame([0, 0, SPEED * speed_unit], units=galactic)
    path = gp.Hamiltonian(model, frame).integrate_orbit(
        orbit * np.repeat([1, speed_unit], 3),
        t=times,
        Integrator=gala.integrate.DOPRI853Integrator,
        Integrator_kwargs=tolerances,
    )
    return path.x.value + 1j * path.y.value


def test_garniers_potential_holds_only_untrapped_orbits():
    rng = np.random.default_rng(0)
    orbits = rng.normal(size=(300, 6)) * rng.uniform(0.05, 2, (300, 6))
    orbits[:10, 2::3] = orbits[10:20, 1::3] = orbits[20:30, 0::3] = 0
    found = classify(orbits, "garnier:a=1,b=1.9,c=3.3")
    assert set(found["label"]) == {"untrapped"}
    assert set(found["family"]) == {"box", "short-axis tube", "long-axis tube"}


@pytest.mark.slow
@pytest.mark.parametrize("speed", [0.13, -0.7])
def test_a_bar_of_no_account_keeps_the_axisymmetric_labels(survey, speed):
    found = classify(
        survey.orbits[:200],
        f"{HALO}+long-murali:mass=1e-12",
        pattern_speed=speed,
        max_crossings=4096,
        properties=True,
    )
    assert np.mean(found["label"] == survey["label"][:200]) >= 0.99
    rows = np.flatnonzero((survey["resonance"][:200] == "[4:3]") & (found["resonance"] != ""))
    assert set(found["resonance"][rows]) == {"[3:0:-4]"}
    plain = classify(survey.orbits[:200], HALO, properties=True)
    for name in ("Omega_R", "Omega_z", "Omega_phi", "apocentre", "libration_period"):
        assert np.nanmedian(np.abs(found[name] / plain[name] - 1)) < 1e-3, name


@pytest.mark.parametrize(
    ("name", "radial", "angular"), [("[0:1:0] corotation", 0, 1), ("[1:2:0] outer Lindblad", 1, 2)]
)
def test_the_resonant_angle_librates_in_galas_integration(disc, name, radial, angular):
    rows = np.flatnonzero(
        (disc["resonance"] == name)
        & np.isfinite(disc["libration_period"])
        & (disc["status"] == "ok")
    )
    assert len(rows) >= 5
    for row in rows:
        times = np.arange(0, 12_000 * disc["libration_period"][row], 2.0)
        place = path_in_gala(disc.orbits[row], times)
        # The angle is read at each pericentre, where the radial phase is a whole number of turns.
        lowest = find_peaks(-np.abs(place))[0] if radial else np.arange(len(place))
        ahead = np.sign(SPEED) * np.unwrap(np.angle(place))[lowest]
        angle = 2 * np.pi * radial * np.arange(len(lowest)) + angular * ahead
        assert np.ptp(angle) < 2 * np.pi
        spectrum = np.abs(np.fft.rfft((angle - angle.mean()) * np.hanning(len(angle))))
        assert np.argmax(spectrum[:24]) == pytest.approx(12, abs=1)


@pytest.mark.slow
def test_disc_stars_agree_with_the_reference_labeller(disc):
    reference = reference_labels(disc.potential, disc.orbits[:96]).label
    firm = reference >= 0
    assert set(reference[firm]) == {0, 1, 2}
    reference[disc["bar_supported"][:96] & (reference == 0)] = 1  # it reads the section alone
    assert np.sum(disc.probabilities[:96].argmax(axis=1)[firm] != reference[firm]) <= 3


def test_columns_of_a_barred_result(disc):
    np.testing.assert_allclose(disc["E_jacobi"], disc["E"] - SPEED * disc["Lz"])
    assert np.median(disc["energy_error"]) < 1e-10
    assert (disc.meta["pattern_speed"], disc.meta["bar_angle"]) == (SPEED, 0)
    assert set(disc["family"][disc["label"] == "chaotic"]) == {""}
    assert np.all(disc["apocentre"][disc["family"] == "bar"] < 5.5)
    planar = disc.orbits[:, 5] == 0
    assert {"untrapped", "trapped"} <= set(disc["label"][planar])
    assert np.isnan(disc["Omega_z"][planar]).all()
    np.testing.assert_allclose(
        disc["Omega_phi"][disc["resonance"] == "[0:1:0] corotation"], SPEED, rtol=1e-4
    )


def test_neighbours_threads_and_the_bars_angle_change_nothing(disc):
    rows = np.arange(40)[::-1]
    options = {"pattern_speed": SPEED, "max_crossings": 4096}
    np.testing.assert_array_equal(
        classify(disc.orbits[rows], BARRED, threads=3, **options).probabilities,
        disc.probabilities[rows],
    )
    turn = np.array(
        [[0.6, 0.8, 0], [0.8, -0.6, 0], [0, 0, 1]]
    )  # a mirror, which reverses the sense
    moved = (disc.orbits[rows].reshape(-1, 2, 3) @ turn).reshape(-1, 6)
    again = classify(
        moved,
        BARRED,
        **options | {"pattern_speed": -SPEED},
        bar_angle=np.degrees(np.arctan2(0.8, 0.6)),
    )
    sure = (again["status"] == "ok") & (disc["status"][rows] == "ok")
    for name in ("label", "resonance"):
        np.testing.assert_array_equal(again[name][sure], disc[name][rows][sure])


@pytest.mark.slow
def test_chaos_in_the_plane_is_where_neighbours_part_in_gala():
    """Two of these are regular orbits beside a separatrix, which look chaotic at first."""
    from orbitsieve.geometry.triaxial import _section_map as planar

    bar = load_potential(BARRED, pattern_speed=SPEED)
    orbits = planar.section_seeds(bar, 9.6e4, 4.0, 24)[[0, 1, 2, 11, 13, 15, 16]]
    follow = partial(path_in_gala, times=np.arange(0, 2e5, 20), atol=1e-13, rtol=1e-13)
    parted = [np.abs(follow(orbit) - follow(orbit * (1 + 1e-11))).max() > 0.5 for orbit in orbits]
    assert 0 < sum(parted) < len(parted)
    assert (classify(orbits, bar)["label"] == "chaotic").tolist() == parted


def test_a_banana_in_a_triaxial_halo():
    starts = [[x, 0, 0.55 * x, 0, 0.01, 0] for x in np.linspace(1.5, 4, 12)]
    found = classify(starts, "logarithmic:p=0.9,q=0.65,rc=0.1", max_crossings=4096)
    rows = found["resonance"] == "[2:0:-1] banana"
    assert rows.any()
    assert set(found["family"][rows]) == {"box"}


@pytest.mark.slow
def test_a_resonance_of_high_order_in_the_plane_y_0():
    """Without a bar such an orbit has Lz = 0, and its chain of loops is known."""
    labelled = stored_set("training.csv.gz").of_first_potentials(9)
    upright = labelled[(labelled.label == 1) & ~labelled.orbits[:, [1, 4]].any(axis=1)]
    checked = 0
    for spec, rows in upright.by_potential().items():
        orbits = upright.orbits[rows]
        orbits = orbits[classify(orbits, spec, max_crossings=4096)["loops"] > 24]
        if len(orbits):
            found = classify(orbits, f"{spec}+long-murali:mass=1e-13,a=1,b=0.2,c=0.2")
            assert set(found["label"]) == {"trapped"}
            checked += len(orbits)
    assert checked


def test_special_orbits_in_a_bar():
    orbits = [[0, 0, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0.1], [1, 0, 0, 0, 9, 0], [np.nan, 0, 0, 0, 0, 0]]
    found = classify(
        orbits, "plummer+long-murali", pattern_speed=0.5, properties=True, lyapunov=True
    )
    assert found["status"].tolist() == ["planar", "axial", "unbound", "invalid"]


def test_an_orbit_that_the_bar_throws_out_is_unbound():
    starts = [[0, 1.3, 0.05, -speed, 0.1, 0] for speed in np.linspace(1.0, 1.13, 8)]
    found = classify(starts, "long-murali:b=0.1,c=0.1", pattern_speed=0.9)
    assert np.all(found["E"] < 0)
    assert "unbound" in found["status"]
    assert "failed" not in found["status"]


@pytest.mark.slow
def test_the_same_job_on_the_command_line(cli, disc, monkeypatch):
    rows = np.concatenate(
        [
            np.flatnonzero((disc["label"] == n) & (disc["crossings"] <= 1024))[:4]
            for n in ("untrapped", "trapped", "chaotic")
        ]
    )
    write_orbits("stars.csv", disc.orbits[rows])
    bar = ["--potential", BARRED, "--pattern-speed", SPEED]
    summary = cli(
        "classify", "stars.csv", *bar, "--properties", "--within", 10, "-o", "out.csv", "--json"
    ).json
    assert summary["xi"]["chaotic_within"]["count"] + summary["xi"]["trapped_within"]["count"] > 2
    assert orbitsieve.read_results("out.csv").potential == disc.potential
    assert cli("plot", "out.csv", "-n", 2).code == cli("frequencies", "out.csv").code == 0
    assert cli("report", "out.csv").code == cli("xi", "out.csv", "--by", "family").code == 0
    assert cli("map", *bar, "--jacobi", 3e4, "-n", 24).code == 0
    assert cli("evaluate", "out.csv", "--json").json["errors"] == 0
    assert cli("evaluate", "out.csv", "--pattern-speed", -30).refused("another pattern speed")

    lines = [
        ",".join([*map(repr, orbit.tolist()), "chaotic"]) for orbit in disc.orbits[rows[[0, 8]]]
    ]
    header = [f"# potential: {BARRED}", f"# pattern speed: {SPEED}", "x,y,z,vx,vy,vz,label"]
    Path("mine.csv").write_text("\n".join([*header, *lines]))
    assert cli("evaluate", "mine.csv", "--json").json["errors"] == 1
    monkeypatch.setattr(_trainer, "REHEARSED_POTENTIALS", 0)
    monkeypatch.setattr(_trainer, "RESCORED_POTENTIALS", 0)
    assert (
        cli("train", "--labels", "mine.csv", "--json").json["figures"]["labels"]["user"]["chaotic"]
        == 2
    )
    assert cli("evaluate", "mine.csv", "--model", "model.npz", "--json").json["errors"] == 0


def test_draws_in_the_barred_milky_way(cli):
    shutil.copy(ROOT / "examples" / "stars.csv", "stars.csv")
    outcome = cli(
        "classify",
        "stars.csv",
        "--potential",
        "BarredMilkyWay",
        "--draws",
        2,
        "--crossings",
        256,
        "-o",
        "out.csv",
    )
    assert outcome.code == 0
    shares = [
        sum(float(v) for k, v in row.items() if k.startswith("draws_"))
        for row in read_rows("out.csv")
    ]
    assert shares == pytest.approx([1] * len(shares))


@pytest.mark.parametrize(
    "command",
    [
        ["classify", "in.csv", "--model", ROOT / "tests" / "stored" / "model-1.npz"],
        ["trace", "in.csv", "--integrator", "forest-ruth", "-o", "t.npz"],
        ["survey", "--pattern-speed", 1],
        ["sample", "--pattern-speed", 1, "-o", "s.csv"],
        ["map", "--energy", 1, "--lz", 0.1],
    ],
    ids=lambda command: " ".join(map(str, command[:3])),
)
def test_what_needs_an_axisymmetric_potential_says_so(cli, command):
    write_orbits("in.csv", evans_orbits(2))
    assert cli(*command, "--potential", TRIAXIAL).refused("needs an axisymmetric potential")


@pytest.mark.parametrize("name", ["t.npz", "t.csv"])
def test_traces_from_a_bar_are_not_taken_for_sections(cli, name):
    orbitsieve.trace(evans_orbits(2), load_potential(TRIAXIAL), 128, output=name)
    assert cli("classify", "--traces", name).refused("needs an axisymmetric potential")


def test_x1_orbits_lie_along_the_bar_and_x2_across_it():
    """Orbits lie across a weak bar inside its inner Lindblad resonance, and along it outside."""
    # On a flat rotation curve, that resonance is at 0.29 of the corotation radius, here 10.
    for axes, angle in (("p=0.95", 0), ("p=1.05", 40)):
        halo = load_potential(
            f"logarithmic:{axes},q=0.8,rc=0.05", pattern_speed=0.1, bar_angle=angle
        )
        radius = np.repeat([1.2, 5.0], 41)
        speed = np.tile(np.linspace(0.85, 1.15, 41), 2)
        starts = np.column_stack([radius, 0 * radius, 0.001 * radius, 0 * speed, speed, 0 * speed])
        found = classify(rotated_orbits(starts, np.radians(angle)), halo, max_crossings=1024)
        follows = found["family"] == "bar"
        assert set(found["bar_orbit"][follows & (radius < 2)]) == {"x2"}
        assert set(found["bar_orbit"][follows & (radius > 2)]) == {"x1"}
        assert set(found["bar_orbit"][~follows]) == {""}


@pytest.mark.parametrize("suffix", ["csv", "fits"])
def test_small_boxes_have_the_frequencies_of_the_core(tmp_path, suffix):
    starts = 1e-3 * np.array([[1, 0.7, 0.4, 0, 0, 0], [1, 0, 0.4, 0, 0, 0]])
    path = tmp_path / f"out.{suffix}"
    classify(starts, "garnier:a=1,b=1.9,c=3.3", properties=True, output=path)
    found = orbitsieve.read_results(path)
    np.testing.assert_allclose(found["Omega_x"], 1, rtol=1e-5)
    np.testing.assert_allclose(found["Omega_y"], [1.9**0.5, np.nan], rtol=1e-5)


@pytest.mark.parametrize("depth", [0.5, 2.0, 3.0])
def test_a_sideband_is_not_taken_for_the_frequency(depth):
    """From a depth of 1.43 radians, a modulated wave's strongest line is a sideband."""
    n = np.arange(2048.0)[None]
    phase = 2 * np.pi * 0.3137 * n + depth * np.sin(2 * np.pi * 0.0113 * n)
    R, pR = 1 + 0.01 * np.cos(phase), -0.01 * np.sin(phase)
    trace = TriaxialTrace(R, pR, 1.234 * n, 1 + 0 * n, np.zeros(1, bool), np.zeros(1))
    assert fundamentals(trace).second.frequency[0] == pytest.approx(0.3137, abs=1e-6)
