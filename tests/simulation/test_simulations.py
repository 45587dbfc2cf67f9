"""Simulated galaxies: their frame, their potential, its noise, and the files that hold them."""

import json
import struct

import astropy.units as u
import h5py
import numpy as np
import pytest
from astropy.table import Table
from conftest import ROOT, read_rows
from hypothesis import given
from hypothesis import strategies as st
from manual import run_page
from scipy.spatial.transform import Rotation

import orbitsieve
from orbitsieve import InputError
from orbitsieve._units import G
from orbitsieve.io.orbits._reading import Reading
from orbitsieve.io.particles._source import read_particles
from orbitsieve.simulation._bar import find_bar
from orbitsieve.simulation._drawing import draw_by_mass
from orbitsieve.simulation._particles import Sample
from orbitsieve.simulation._shape import find_pole, tilt_to

NAMES = ["x", "y", "z", "vx", "vy", "vz"]
SHIFT = np.array([40, -7, 3, 0.5, 2, -1])
TILT = Rotation.from_rotvec([0.5, -0.3, 0])


def plummer(count, seed=0, q=1.0):
    """G = M = b = 1, with the dispersion of Jeans' equation."""
    rng = np.random.default_rng(seed)
    radius = (rng.random((count, 1)) ** (-2 / 3) - 1) ** -0.5
    toward, velocity = rng.normal(size=(2, count, 3))
    toward /= np.linalg.norm(toward, axis=1, keepdims=True)
    return np.hstack([toward * radius * [1, 1, q], velocity / np.sqrt(6 * np.hypot(1, radius))])


def equal(phase):
    return Sample(phase, np.ones(len(phase)))


def moved(phase):
    return TILT.apply(phase.reshape(-1, 3)).reshape(-1, 6) + SHIFT


def table_of(phase, mass=None, **others):
    mass = np.full(len(phase), 1 / len(phase)) if mass is None else mass
    return Table(dict(zip(NAMES, phase.T, strict=True)) | {"mass": mass} | others)


def force_errors(found, exact, place):
    points = np.hypot(*place.T[:2]), place[:, 2], np.arctan2(place[:, 1], place[:, 0])
    truth = exact.force(*points)
    return np.linalg.norm(found.force(*points) - truth, axis=0) / np.linalg.norm(truth, axis=0)


@pytest.mark.slow
def test_a_moving_plummer_sphere_gives_its_own_force():
    phase = plummer(100_000)
    result = orbitsieve.classify(table_of(moved(phase)), "self", n=20)
    found = result.meta["simulation"]
    assert (found["symmetry"], found["bar"]) == ("spherical", None)
    assert np.linalg.norm(found["centre"] - SHIFT[:3]) < 3 * found["centre_error"] < 0.02
    speed_off = np.linalg.norm(found["centre_velocity"] - SHIFT[3:])
    assert speed_off < 3 * found["centre_velocity_error"] < 0.01
    assert found["virial_ratio"] == pytest.approx(1, abs=0.03)
    errors = force_errors(result.potential, orbitsieve.load_potential("plummer"), phase[:500, :3])
    assert np.median(errors) < 3e-3 * np.sqrt(10)  # what is asked of a million particles
    assert result.meta["assumed"] == ["units with G = 1"]
    origin = np.append(found["centre"], found["centre_velocity"])
    np.testing.assert_allclose(result.orbits + origin, moved(phase)[result["particle_id"]])


@pytest.mark.slow
def test_a_thin_tilted_disc_is_resolved_inside_its_halo(tmp_path):
    rng, halo = np.random.default_rng(1), "plummer:mass=4,b=5"
    exact = orbitsieve.load_potential(f"disc:sigma0={1 / 2 / np.pi},rd=1,h=0.04+{halo}")
    R, phi, z = (
        rng.gamma(2, 1, 60_000),
        rng.uniform(0, 2 * np.pi, 60_000),
        rng.laplace(0, 0.04, 60_000),
    )
    speed, cos, sin = orbitsieve.potentials.circular_speed(exact, R), np.cos(phi), np.sin(phi)
    disc = np.column_stack([R * cos, R * sin, z, -speed * sin, speed * cos, 0 * z])
    phase = np.vstack([disc, plummer(40_000) * np.repeat([5, 1], 3)])
    table = table_of(moved(phase), np.repeat([1 / 60_000, 4 / 40_000], [60_000, 40_000]))
    found = orbitsieve.inspect(table, "self", save_potential=tmp_path / "g.npz").simulation
    assert found["symmetry"] == "axisymmetric"
    off = np.degrees(np.arccos(found["pole"] @ TILT.apply([0, 0, 1])))
    assert off < 4 * found["pole_error"] < 1
    saved = orbitsieve.load_potential(tmp_path / "g.npz")
    assert np.median(force_errors(saved, exact, disc[:500, :3])) < 3e-3 * np.sqrt(10)
    heights = np.array([0.02, 0.04, 0.1])
    np.testing.assert_allclose(saved.force(2, heights)[1], exact.force(2, heights)[1], rtol=0.05)


@pytest.mark.parametrize(
    ("shape", "spin", "axis"),
    [((1, 0.8, 0.6), 0, 2), ((1, 0.6, 0.6), 0, 0), ((1, 0.6, 0.6), 1, 2), ((1, 1, 1), 1, 2)],
)
def test_the_pole_is_the_short_axis_or_else_that_of_rotation_or_symmetry(shape, spin, axis):
    phase = plummer(50_000, 2) * [*shape, 1, 1, 1]
    phase[:, 3:] += spin * np.cross([0, 0, 1], phase[:, :3])
    pole = find_pole(equal(moved(phase) - SHIFT))
    off = np.degrees(np.arccos(abs(pole.direction @ TILT.apply(np.eye(3)[axis]))))
    assert off < 3 * pole.error < 6


@given(st.lists(st.floats(-1, 1), min_size=3, max_size=3).filter(lambda v: np.abs(v).max() > 0.1))
def test_the_tilt_is_a_rotation_that_takes_the_pole_to_z(pole):
    turn = tilt_to(np.array(pole))
    np.testing.assert_allclose(turn @ pole / np.linalg.norm(pole), [0, 0, 1], atol=1e-5)
    np.testing.assert_allclose(turn @ turn.T, np.eye(3), atol=1e-3)
    assert np.linalg.det(turn) > 0


def streaming(count, seed, speed, angle, winding=0.0):
    """Particles that flow round nested ellipses, steadily in a frame that turns at `speed`."""
    rng = np.random.default_rng(seed)
    size, phase = rng.gamma(2, 1, count), rng.uniform(0, 2 * np.pi, count)
    turn = np.exp(1j * (np.radians(angle) + winding * np.log(size)))
    place = size * (np.cos(phase) + 0.6j * np.sin(phase)) * turn
    motion = (0.6j * np.cos(phase) - np.sin(phase)) * turn + 1j * speed * place
    return np.column_stack([place.real, place.imag, 0 * size, motion.real, motion.imag, 0 * size])


def test_a_bars_speed_and_angle_have_honest_errors_and_a_spiral_is_no_bar():
    bars = [find_bar(equal(streaming(20_000, seed, -0.7, -50))) for seed in range(30)]
    speeds = [(bar.pattern_speed + 0.7) / bar.pattern_speed_error for bar in bars]
    angles = [(bar.angle + 50) / bar.angle_error for bar in bars]
    for misses in (speeds, angles):
        assert abs(np.mean(misses)) < 0.6
        assert 0.6 < np.std(misses) < 1.4
    assert max(bar.pattern_speed_error for bar in bars) < 0.05 * 0.7
    assert find_bar(equal(streaming(200_000, 1, 0.3, 0, winding=3))) is None
    assert find_bar(equal(plummer(200_000))) is None


@given(st.integers(0, 2**32), st.integers(1, 300), st.floats(0, 4))
def test_a_draw_is_of_distinct_particles_that_stand_for_all_the_mass(seed, count, spread):
    rng = np.random.default_rng(seed)
    mass = rng.lognormal(0, spread, 250) * (rng.random(250) > 0.2)
    rows, weight = draw_by_mass(mass, count, rng)
    assert len(set(rows)) == min(count, np.count_nonzero(mass))
    assert mass[rows].min() > 0
    assert weight.sum() == pytest.approx(mass.sum())


def test_each_particle_is_drawn_in_proportion_to_its_mass():
    mass, total, rng = np.array([1, 2, 3, 4, 5, 6, 60.0]), np.zeros(7), np.random.default_rng(0)
    for _ in range(4000):
        rows, weight = draw_by_mass(mass, 3, rng)
        total[rows] += weight
    np.testing.assert_allclose(total / 4000, mass, rtol=0.15)


@pytest.mark.slow
def test_a_barred_snapshot_goes_from_its_file_to_a_profile_and_a_report(cli, tmp_path):
    run_page(ROOT / "docs" / "tasks" / "simulation.md", cli)
    summary = orbitsieve.read_results("out.ecsv").summary()
    bar = summary["simulation"]["bar"]
    assert abs(bar["pattern_speed"] - 38) < 3 * bar["pattern_speed_error"] < 12
    assert abs(bar["angle"] - 30) < 3 * bar["angle_error"] < 5
    assert summary["pattern_speed"] == pytest.approx(bar["pattern_speed"], rel=1e-4)
    assert summary["xi"]["noise"]["orbits"] > 20
    result = orbitsieve.read_results("out.ecsv")
    assert set(result["kind"]) == {"stars"}
    assert result["particle_id"].min() >= 4 * 10**8
    ridge = np.linspace(0, np.pi, 181)
    lowest = np.degrees(ridge[result.potential.potential(2, 0, ridge).argmin()])
    assert lowest == pytest.approx(bar["angle"], abs=1)
    assert "particle noise" in cli("xi", "out.ecsv").out
    assert "particle noise" in cli("xi", "out.ecsv", "--by", "r", "--bins", 2, "-o", "p.csv").out
    assert sum(int(row["noise_orbits"]) for row in read_rows("p.csv")) == result.xi.noise.orbits
    assert "Particle noise" in (tmp_path / "report.html").read_text()
    assert (tmp_path / "galaxy.png").stat().st_size > 10_000


@pytest.mark.slow
def test_a_catalogue_runs_in_a_saved_potential_and_still_states_its_noise(cli, tmp_path):
    phase, hole = plummer(20_000, q=0.7) * np.repeat([3, 250], 3), "plummer:mass=1e8Msun,b=0.1kpc"
    table_of(phase, np.full(20_000, 250**2 * 3 / G / 20_000)).write("p.fits")
    options = ("--potential", f"self+{hole}", "--save-potential", "g.npz", "-n", 30)
    first = cli("classify", "p.fits", *options, "-o", "a.csv", "--json").json
    assert first["assumed"][-1] == "mass in Msun"
    second = cli("classify", "a.csv", "--potential", "g.npz", "-o", "b.csv", "--json").json
    assert second["potential"] == first["potential"]
    assert "plummer" in first["potential"]
    assert second["xi"] == first["xi"]
    rows = read_rows("b.csv")
    changed = np.mean([r["label"] != r["label_fewer_particles"] for r in rows if r["label"]])
    assert second["xi"]["noise"]["changed"] == pytest.approx(changed)
    assert (
        cli("classify", "a.csv", "--potential", "McMillan17", "--json").json["xi"]["noise"] is None
    )
    over = ("classify", "a.csv", "--potential", "g.npz", "--duration", "60 periods", "-o", "c.csv")
    assert "particle noise" in cli(*over).out.partition("family")[2]
    for name, share in orbitsieve.read_results("c.csv").xi.resonances.items():
        moved = [
            (r["resonance_fewer_particles"] == name) - (r["resonance"] == name)
            for r in read_rows("c.csv")
        ]
        assert share.noise == pytest.approx(np.mean(moved))
    (tmp_path / "a.csv.potential.npz").unlink()
    assert cli("plot", "a.csv", "--row", 0, "-o", "a.png").refused(
        "--potential", "a.csv.potential.npz"
    )
    assert cli("plot", "a.csv", "--row", 0, "-o", "a.png", "--potential", "g.npz").code == 0
    with np.load("g.npz") as stored:
        np.savez("bad.npz", **dict(stored) | {"fewer_0": np.full((9, 9, 1), np.nan)})
    assert cli("classify", "a.csv", "--potential", "bad.npz").refused("damaged")
    assert cli("trace", "p.fits", "--potential", "self", "-o", "t.npz").refused("--save-potential")


def test_what_is_not_one_steady_galaxy_is_refused_with_the_cause():
    one, other = plummer(20_000), plummer(10_000, 1) + np.array([12, 0, 0, 0, 0.3, 0])
    box = np.random.default_rng(0).random((20_000, 6))
    cases = {
        "merger": table_of(np.vstack([one, other])),
        "whole box": table_of(box),
        "too few": table_of(one[:5000]),
        "wrong units": table_of(one * np.repeat([1, 10], 3)),
        "no masses": table_of(one)[NAMES],
    }
    for cause, table in cases.items():
        with pytest.raises(InputError, match=cause):
            orbitsieve.inspect(table, "self")
    pair = table_of(np.vstack([one, other]), np.full(30_000, 1 / 20_000))
    found = orbitsieve.inspect(pair, "self", centre="0,0,0", radius=5, pole=[0, 1, 0]).simulation
    assert (found["centre"], found["pole"], found["centre_error"]) == ([0, 0, 0], [0, 1, 0], 0)
    assert found["particles"]["all"] == np.sum(
        np.linalg.norm(np.vstack([one, other])[:, :3], axis=1) < 5
    )
    for wrong in (
        {"centre": "1,2"},
        {"radius": -1},
        {"symmetry": "flat"},
        {"particles": "stars"},
        {"n": 0},
    ):
        with pytest.raises(InputError):
            orbitsieve.inspect(pair, "self", **wrong)


def test_bad_rows_and_a_heavy_particle_are_named_and_cost_nothing_else():
    phase, mass = plummer(20_000), np.full(20_000, 1 / 20_000)
    phase[:3, 1], mass[3], mass[4] = np.nan, -1, 0.02
    doubts = " ".join(orbitsieve.inspect(table_of(phase, mass), "self").doubts)
    assert "Left out 4 particles" in doubts
    assert "too heavy to be smoothed (1)" in doubts


def test_a_table_is_drawn_from_in_another_potential_and_keeps_its_frame():
    phase = plummer(300)
    table = table_of(phase, np.repeat([1.0, 99.0], 150), type=np.repeat([4, 1], 150))
    result = orbitsieve.classify(table, "plummer", n=20, seed=3)
    np.testing.assert_array_equal(result.orbits, phase[result["particle_id"]])
    assert np.mean(result["type"] == 1) > 0.8
    assert set(orbitsieve.classify(table, "plummer", n=20, particles="4")["type"]) == {4}
    assert result.xi.noise is None


def test_the_tables_of_one_file_are_its_kinds(tmp_path):
    table = table_of(plummer(30)).as_array()
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file.update({"stars": table[:10], "dark_matter": table[10:]})
    particles, _ = read_particles(tmp_path / "g.h5", Reading())
    assert particles.counts() == {"dark": 20, "stars": 10}
    np.testing.assert_array_equal(particles.phase[particles.chosen("star"), 0], table["x"][:10])


PHASE = plummer(12).astype(np.float32) + 50
GADGET_UNITS = {
    "UnitLength_in_cm": u.kpc.to("cm"),
    "UnitVelocity_in_cm_per_s": 1e5,
    "UnitMass_in_g": 1e10 * u.Msun.to("g"),
}
COSMOLOGY = {
    "Redshift": 3.0,
    "HubbleParam": 0.5,
    "Omega0": 0.3,
    "OmegaLambda": 0.7,
    "BoxSize": 100.0,
}
OWN_UNITS = "length=kpc,velocity=km/s,mass=1e10 Msun"


def write_gadget_hdf5(path, header, rows=slice(None), files=1):
    """A third each of halo, disc and star particles. The halo's mass is in the header."""
    with h5py.File(path, "w") as file:
        counts = np.array([0, 4, 4, 0, 4, 0])
        file.create_group("Header").attrs.update(
            {"NumPart_ThisFile": counts // files, "NumPart_Total": counts, "Time": 0.25},
            NumFilesPerSnapshot=files,
            MassTable=[0, 2.0, 0, 0, 0, 0],
            **header,
        )
        for kind, ids in zip((1, 2, 4), np.arange(12).reshape(3, 4)[:, rows], strict=True):
            group = file.create_group(f"PartType{kind}")
            group.update(
                Coordinates=PHASE[ids, :3], Velocities=PHASE[ids, 3:], ParticleIDs=ids + 100
            )
            if kind != 1:
                group["Masses"] = np.full(len(ids), 2.0, np.float32)
    return path


def assert_particles(path, scales, counts, units=None):
    particles, rest = read_particles(path, Reading(units=units))
    order = np.argsort(rest.columns["particle_id"])
    np.testing.assert_allclose(particles.phase[order], PHASE * np.repeat(scales[:2], 3), rtol=2e-3)
    np.testing.assert_allclose(particles.mass, 2 * scales[2], rtol=2e-3)
    assert particles.counts() == counts
    return particles, order


def test_gadget_hdf5_is_converted_or_refused(tmp_path):
    path, alone, zoomed = tmp_path / "s.hdf5", {"dark": 4, "stars": 8}, {"dark": 8, "stars": 4}
    assert_particles(write_gadget_hdf5(path, GADGET_UNITS), (1, 1, 1e10), alone)
    bare, _ = assert_particles(write_gadget_hdf5(path, {}), (1, 1, 1), alone)
    assert not bare.has_units
    # Lengths hold a / h, velocities the root of a, and masses 1 / h.
    scales = 0.5, 0.5, 2e10
    found, _ = assert_particles(write_gadget_hdf5(path, GADGET_UNITS | COSMOLOGY), scales, zoomed)
    assert found.box == pytest.approx(50, rel=1e-3)
    assert found.expansion == pytest.approx(0.05 * np.sqrt(0.3 * 64 + 0.7))
    assert_particles(write_gadget_hdf5(path, COSMOLOGY), scales, zoomed, OWN_UNITS)
    with pytest.raises(InputError, match="cosmological, but states no units"):
        read_particles(path, Reading())
    with pytest.raises(InputError, match="Redshift and HubbleParam"):
        read_particles(write_gadget_hdf5(tmp_path / "t.hdf5", {"Omega0": 0.3}), Reading())


def test_a_snapshot_in_several_files_is_read_whole_or_not_at_all(tmp_path):
    first = write_gadget_hdf5(tmp_path / "s.0.hdf5", GADGET_UNITS, slice(2), 2)
    with pytest.raises(InputError, match="one of the 2 files"):
        read_particles(first, Reading())
    write_gadget_hdf5(tmp_path / "s.1.hdf5", GADGET_UNITS, slice(2, 4), 2)
    found, order = assert_particles(first, (1, 1, 1e10), {"dark": 4, "stars": 8})
    assert found.chosen("dark")[order].tolist() == [True] * 4 + [False] * 8


def test_gadgets_binary_files(tmp_path):
    counts = 0, 4, 4, 0, 4, 0
    header = struct.pack(
        "<6i6d2d2i6I2i4d", *counts, 0, 2, 2, 0, 2, 0, 1, 0, 0, 0, *counts, 0, 1, 0, 0, 0, 1
    )
    blocks = (
        header.ljust(256, b"\0"),
        *(p.tobytes() for p in (PHASE[:, :3], PHASE[:, 3:], np.arange(12, dtype="u4"))),
    )
    marked = (struct.pack("<i", len(block)).join([b"", block, b""]) for block in blocks)
    (tmp_path / "snap_010").write_bytes(b"".join(marked))
    assert_particles(tmp_path / "snap_010", (1, 1, 1), {"dark": 4, "stars": 8})
    assert_particles(tmp_path / "snap_010", (1, 1, 1e10), {"dark": 4, "stars": 8}, OWN_UNITS)


def test_tipsy_takes_its_units_from_its_parameter_file(tmp_path):
    rows = np.hstack([np.full((12, 1), 2), PHASE, np.zeros((12, 4))]).astype(">f4")
    header, path = struct.pack(">d6i", 0.5, 12, 3, 0, 8, 4, 0), tmp_path / "run" / "g.00100"
    path.parent.mkdir()
    path.write_bytes(header + rows[:8, :9].tobytes() + rows[8:].tobytes())
    assert_particles(path, (1, 1, 1), {"dark": 8, "stars": 4})
    parameters, speed = "dKpcUnit = 2\ndMsolUnit = 1e9\n", np.sqrt(G * 1e9 / 2)
    (path.parent / "g.param").write_text(parameters)
    assert_particles(path, (2, speed, 1e9), {"dark": 8, "stars": 4})
    cosmology = "bComove = 1\ndHubble0 = 0.003\ndOmega0 = 0.3\ndLambda = 0.7\n"
    (path.parent / "g.param").write_text(parameters + cosmology)
    assert_particles(path, (1, speed / 2, 1e9), {"dark": 8, "stars": 4})
    (path.parent / "g.param").write_text(cosmology)
    with pytest.raises(InputError, match="cosmological"):
        read_particles(path, Reading())


@pytest.mark.parametrize("cosmological", [0, 1])
def test_swift(tmp_path, cosmological):
    length, counts = u.Mpc.to("cm"), [0, 12, 0, 0, 0, 0, 0]
    groups = {
        "Header": {"Code": b"SWIFT", "Dimension": [3], "BoxSize": [100.0] * 3, "Time": [1.0]}
        | {"NumPart_ThisFile": counts, "NumPart_Total": counts, "NumFilesPerSnapshot": [1]},
        "Cosmology": {"Cosmological run": [cosmological], "Scale-factor": [0.5], "h": [0.7]}
        | {f"Omega_{name}": [0.3] for name in ("m", "lambda", "b", "cdm", "nu_0")},
        "Units": {"Unit length in cgs (U_L)": [length], "Unit time in cgs (U_t)": [length / 1e5]}
        | {"Unit mass in cgs (U_M)": [1.989e43], "Unit temperature in cgs (U_T)": [1.0]},
        "Parameters": {},
        "Policy": {},
    }
    arrays = {
        "Coordinates": (PHASE[:, :3], {"U_L": 1, "a-scale": 1}),
        "Velocities": (PHASE[:, 3:], {"U_L": 1, "U_t": -1}),
        "Masses": (np.full(12, 2.0), {"U_M": 1}),
    }
    with h5py.File(tmp_path / "s.hdf5", "w") as file:
        for name, attributes in groups.items():
            file.create_group(name).attrs.update(attributes)
        file["PartType1/ParticleIDs"], file["InternalCodeUnits"] = np.arange(12), file["Units"]
        for name, (values, powers) in arrays.items():
            made = file.create_dataset(f"PartType1/{name}", data=values)
            made.attrs.update({f"{key} exponent": [float(power)] for key, power in powers.items()})
    assert_particles(tmp_path / "s.hdf5", (500 if cosmological else 1000, 1, 1e10), {"dark": 12})


def test_a_galaxy_across_the_side_of_a_periodic_box_runs_in_another_potential(cli, tmp_path):
    phase = plummer(3000) * np.repeat([2, 300], 3)
    with h5py.File(tmp_path / "s.hdf5", "w") as file:
        header = GADGET_UNITS | COSMOLOGY | {"Redshift": 0.0, "BoxSize": 5000.0}
        file.create_group("Header").attrs.update(header, NumPart_ThisFile=[0, 3000, 0, 0, 0, 0])
        file["PartType1/ParticleIDs"] = np.arange(3000)
        file["PartType1/Coordinates"] = (phase[:, :3] / 2 + [0.3, 2000, 4999.5]) % 5000
        file["PartType1/Velocities"], file["PartType1/Masses"] = phase[:, 3:] + 400, np.ones(3000)
    assert cli("classify", "s.hdf5", "--potential", "McMillan17", "-n", 10, "-o", "o.csv").code == 0
    result = orbitsieve.read_results("o.csv")
    off = np.abs(result.orbits - phase[result.table["particle_id"]])
    assert (off[:, :3].max() < 0.3, off[:, 3:].max() < 10) == (True, True)
    assert json.loads((tmp_path / "o.csv.meta.json").read_text())["simulation"]["seed"] == 0
    assert cli("trace", "s.hdf5", "--potential", "McMillan17", "-o", "t.npz").refused("snapshot")
