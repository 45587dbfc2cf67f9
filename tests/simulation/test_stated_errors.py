"""Each stated error covers the true one, at the extremes too."""

import galpy.actionAngle
import galpy.potential
import numpy as np
import pytest
from scipy.integrate import quad_vec
from scipy.spatial.transform import Rotation
from test_simulations import equal, plummer, table_of

from orbitsieve import InputError, classify, inspect, load_potential
from orbitsieve.potentials._interface import origin
from orbitsieve.simulation._centre import find_centre
from orbitsieve.simulation._particles import Sample


def assert_covered(true, stated):
    ratio = np.asarray(true) / stated
    assert np.mean(ratio <= 2) >= 0.95
    assert ratio.max() <= 10


def bulgeless_disc(count, seed):
    rng = np.random.default_rng(seed)
    R, turn = rng.gamma(2, 3, count), np.exp(2j * np.pi * rng.random(count))
    place, speed = R * turn, 200j * turn * R / np.hypot(R, 0.5)
    phase = np.column_stack([place.real, place.imag, 0 * R, speed.real, speed.imag, 0 * R])
    return phase + rng.normal(size=(count, 6)) * [0, 0, 0.2, 15, 15, 10]


def weighted_sphere(count, seed):
    phase = plummer(count, seed)
    spin = np.cross(phase[:, :3], phase[:, 3:])
    return Sample(phase, 0.05 + (spin[:, 2] / np.linalg.norm(spin, axis=1)) ** 4)


@pytest.mark.slow
@pytest.mark.parametrize(
    "galaxy",
    [lambda *a: equal(bulgeless_disc(*a)), lambda *a: equal(plummer(*a)), weighted_sphere],
    ids=["bulgeless disc", "sphere", "weighted sphere"],
)
def test_the_centre_and_its_velocity(galaxy):
    found = [find_centre(galaxy(2000 * (1 + seed % 10), seed), None) for seed in range(40)]
    for measured in zip(*found, strict=True):
        assert_covered([np.linalg.norm(m.value) for m in measured], [m.error for m in measured])


def test_the_masses_decide_the_shape():
    phase, mass = weighted_sphere(40_000, 3)
    found = inspect(table_of(phase, mass / mass.sum()), "self")
    assert (found.simulation["symmetry"], found.doubts) == ("axisymmetric", [])
    assert found.simulation["pole"][2] > np.cos(np.radians(2))


@pytest.mark.slow
def test_a_triaxial_halo_counts_though_the_stars_are_round():
    phase = np.vstack([plummer(40_000) * [1.3, 0.9, 0.8, 1, 1, 1], plummer(6000, 1)])
    table = table_of(phase, kind=np.repeat(["dark", "stars"], [40_000, 6000]))
    assert inspect(table, "self").simulation["symmetry"] == "triaxial"


def test_lumps_and_padding_are_left_out_by_place():
    clump = np.random.default_rng(0).normal(size=(600, 6)) * 0.01 + [9, 0, 0, 0, 0.3, 0]
    phase = np.vstack([plummer(20_000), clump, np.zeros((200, 6))])
    found = inspect(table_of(phase, np.full(len(phase), 1 / 20_000)), "self", centre="0,0,0")
    doubts = " ".join(found.doubts)
    assert "200 particles that all lie at (0, 0, 0)" in doubts
    assert "compact lump of 600 particles" in doubts
    assert "a radius of 9" in doubts
    with pytest.raises(InputError, match="lie at one place"):
        inspect(table_of(np.tile(phase[:1], (20_000, 1))), "self")


def test_actions_of_nearly_keplerian_orbits_are_right_or_empty():
    staeckel = galpy.potential.KuzminKutuzovStaeckelPotential(ac=1 / 0.3, Delta=0.91**0.5)
    rng = np.random.default_rng(0)
    R = np.geomspace(1, 1000, 60)
    z, (vR, vT, vz) = R * rng.normal(0, 0.5, 60), rng.uniform(0.2, 0.55, (3, 60)) / np.sqrt(R + 1)
    finder = galpy.actionAngle.actionAngleStaeckel(
        pot=staeckel, delta=0.91**0.5, order=2000, c=True
    )
    radial, _, vertical = finder(R, vR, vT, z, vz)
    found = classify(np.column_stack([R, 0 * R, z, vR, vT, vz]), staeckel, actions=True)
    given = np.isfinite(found["J_R"])
    assert given[R < 20].all()
    misses = np.maximum(np.abs(found["J_R"] - radial), np.abs(found["J_z"] - vertical))
    galpys_own = 1e-7 * np.maximum(radial, vertical)
    assert_covered(misses[given], (found["action_error"] + galpys_own)[given])


def test_an_orbit_that_never_draws_its_curve_has_no_actions():
    start = [1.0866377857606606, 0, 8.486071580589521e-05, 0.314135035438285, -0.25718237735402794]
    found = classify([*start, 1.0225698991936563e-05], "kuzmin-kutuzov:a=1,c=0.3", actions=True)
    assert np.isnan([found["J_R"], found["J_z"], found["action_error"]]).all()
    assert any("precess too slowly" in note for note in found.meta["notes"])


def ellipsoid_force(points, gamma, p, q):
    """Chandrasekhar's integral, for rho = m^-gamma (1 + m)^(gamma - 4)."""
    squares = np.array([[1], [p * p], [q * q]])

    def integrand(log_tau):
        axes = squares + np.exp(log_tau)
        m = np.sqrt(np.sum(points**2 / axes, axis=0))
        density = m**-gamma * (1 + m) ** (gamma - 4) * np.exp(log_tau) / np.sqrt(axes.prod())
        return density * points / axes * np.linalg.norm(points, axis=0) ** (gamma - 1)

    scaled = quad_vec(integrand, -40, 90, epsrel=1e-11)[0]
    return 2 * np.pi * p * q * scaled / np.linalg.norm(points, axis=0) ** (gamma - 1)


@pytest.mark.slow
@pytest.mark.parametrize(("gamma", "p", "q"), [(1, 0.8, 0.6), (2, 1, 0.3)])
def test_the_table_is_as_good_as_it_says_wherever_an_orbit_starts(gamma, p, q):
    potential = load_potential(f"spheroid:gamma={gamma},p={p},q={q}")
    rng, true, stated = np.random.default_rng(0), [], []
    for size in np.geomspace(1e-4, 1e2, 7):
        toward = rng.normal(size=(3, 20))
        points = toward / np.linalg.norm(toward, axis=0) * size * np.geomspace(0.1, 1, 20)
        exact = ellipsoid_force(points, gamma, p, q)
        miss = np.linalg.norm(np.array(potential._gradient_at(*points)) - exact, axis=0)
        speed = np.sqrt(exact[:, -1] @ points[:, -1])
        result = classify([*points[:, -1], 0, 0.3 * speed, 0], potential, duration="20 periods")
        true += list(miss / np.linalg.norm(exact, axis=0))
        stated += [result.meta["table_error"] + 1e-10] * 20  # the quadrature's own error
        warned = any("doubtful" in note for note in result.meta["notes"])
        assert warned == (result.meta["table_error"] > 3e-3)
    assert_covered(true, stated)


@pytest.mark.slow
def test_a_far_orbit_of_the_perfect_ellipsoid_is_not_surely_chaotic():
    start = [-245.897395, 223.193291, 874.509958, -2.62088e-4, 3.459859e-3, 2.1550248e-2]
    found = classify(
        start, "spheroid:mass=1,alpha=2,beta=4,gamma=0,p=0.8,q=0.6", max_crossings=4096
    )
    assert found["label"][0] == "untrapped" or found["status"][0] == "uncertain"


def displaced(tilt, offset):
    turn = Rotation.from_rotvec([tilt, 0, 0]).as_matrix()

    def phi(x, y, z):
        x, y, z = np.tensordot(turn, np.broadcast_arrays(x - offset, y, z), 1)
        return -1 / np.sqrt(0.3 + x * x + 1.4 * y * y + 2.5 * z * z)

    return phi


@pytest.mark.parametrize(("tilt", "offset"), [(0.003, 0), (0.05, 0), (0, 0.002), (0.02, 0.01)])
def test_symmetrising_states_the_change_of_the_force(tilt, offset):
    phi, rng = displaced(tilt, offset), np.random.default_rng(0)
    mended = load_potential(phi, symmetrise=True)
    toward = rng.normal(size=(3, 400))
    points = toward / np.linalg.norm(toward, axis=0) * np.geomspace(0.1, 20, 400)
    before, after = (
        np.array([f(*points + step) - f(*points - step) for step in 1e-5 * np.eye(3)[..., None]])
        for f in (phi, mended._value_at)
    )
    change = np.linalg.norm(after - before, axis=0) / np.linalg.norm(before, axis=0)
    assert_covered(change, origin(mended).dropped)
    assert origin(mended).dropped < 3 * change.max()


@pytest.mark.parametrize(("tilt", "offset"), [(0.5, 0), (0, 0.5)])
def test_symmetrising_refuses_to_smear_a_tilted_or_shifted_galaxy(tilt, offset):
    with pytest.raises(InputError, match="its own centre and principal axes"):
        load_potential(displaced(tilt, offset), symmetrise=True)


@pytest.mark.slow
def test_an_orbit_that_is_judged_again_keeps_its_lyapunov_time():
    orbits = np.random.default_rng(0).normal(size=(12, 6)) * np.repeat([1, 0.3], 3)
    found = classify(
        orbits, "point-mass+logarithmic:p=0.8,q=0.6,sigma=0.4,rc=0.1", lyapunov=True, crossings=1024
    )
    chaotic = found["p_chaotic"] > 0.99
    assert chaotic.sum() >= 3
    assert np.isfinite(found["lyapunov_time"][chaotic]).all()
