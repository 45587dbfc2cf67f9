"""Potentials that are solved for: against closed forms, direct integrals and published values."""

import os

import numpy as np
import pytest
from conftest import evans_orbits, galactic_orbits
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.special import j0, j1

from orbitsieve import classify, load_potential, trace
from orbitsieve.potentials import (
    NFW,
    AllenSantillan,
    Disc,
    Hernquist,
    Plummer,
    Spheroid,
    circular_speed,
)
from orbitsieve.potentials._base import Sum
from orbitsieve.potentials.tabulation import _solved

R = np.array([0.01, 0.3, 1.0, 2.5, 7.0, 300.0, 1e7])
Z = np.array([0.02, 0.0, 0.4, -0.01, 3.0, -100.0, 1e6])


@pytest.mark.slow
@pytest.mark.parametrize("q", [1, 1 + 1e-11], ids=["as a sphere", "as a table"])
@pytest.mark.parametrize(
    ("exact", "shape"),
    [
        (Hernquist(mass=2, a=0.7), {"mass": 2, "a": 0.7}),
        (NFW(), {"rho0": 1 / (4 * np.pi), "beta": 3}),
        (Plummer(), {"mass": 1, "alpha": 2, "beta": 5, "gamma": 0}),
    ],
)
def test_spheroids_with_closed_forms(exact, shape, q):
    solved = Spheroid(**shape, q=q)
    np.testing.assert_allclose(solved.potential(R, Z), exact.potential(R, Z), rtol=1e-9)
    np.testing.assert_allclose(solved.force(R, Z)[:, :-1], exact.force(R, Z)[:, :-1], rtol=1e-7)
    np.testing.assert_allclose(solved.force(R, Z), exact.force(R, Z), rtol=1e-3)


@given(st.just(0.0) | st.floats(0.01, 2.9), st.floats(-6, 6))
def test_dehnens_spheres(gamma, log_r):
    r = 10**log_r
    enclosed = (r / (1 + r)) ** (3 - gamma)
    assert -Spheroid(mass=1, gamma=gamma).force(r, 0)[0] * r * r == pytest.approx(enclosed, 1e-11)


def test_the_perfect_spheroid_on_its_axis():
    q, z = 0.4, np.array([0.1, 1, 10])

    def part(tau):  # de Zeeuw (1985). On the axis, the two coordinates are z^2 + c^2 and a^2.
        root = np.sqrt(tau - q * q)
        return 2 / np.pi * root * np.arctan(root / q)

    exact = -(part(z * z + q * q) - part(1.0)) / (z * z + q * q - 1)
    solved = Spheroid(mass=1, alpha=2, gamma=0, q=q)
    np.testing.assert_allclose(solved.potential(0, z), exact, rtol=1e-9)


@pytest.mark.parametrize(("R", "z"), [(0.3, 0.05), (1.0, 0.4), (4.0, 1.5), (12.0, 0.6)])
def test_the_disc_against_its_hankel_integral(R, z):
    h = 0.2

    def integral(bessel, layer):
        def integrand(k):
            return bessel(k * R) * (1 + k * k) ** -1.5 * layer(k) / (1 - (k * h) ** 2)

        edges = np.arange(0, 700, 1.0) + np.append(0, np.full(699, 0.37))
        return (
            -2
            * np.pi
            * sum(
                quad(integrand, a, a + b, epsabs=1e-14)[0]
                for a, b in zip(edges, np.diff(edges), strict=False)
            )
        )

    def level(k):
        return np.exp(-k * z) - k * h * np.exp(-z / h)

    force = [
        integral(j1, lambda k: k * level(k)),
        integral(j0, lambda k: k * (np.exp(-k * z) - np.exp(-z / h))),
    ]
    assert Disc(h=h).potential(R, z) == pytest.approx(integral(j0, level), rel=1e-8)
    np.testing.assert_allclose(Disc(h=h).force(R, z), force, rtol=2e-5)


def test_mcmillans_published_speed():
    model = load_potential("McMillan17")
    assert circular_speed(model, 8.21) == pytest.approx(233.11, abs=0.02)


@pytest.mark.parametrize(
    ("name", "sun", "speed"), [("I", 8.4, 242.0), ("II", 8.35, 240.4), ("III", 8.33, 239.7)]
)
def test_irrgangs_published_speeds(name, sun, speed):
    assert circular_speed(load_potential(f"Irrgang13{name}"), sun) == pytest.approx(speed, abs=0.3)


def test_allen_and_santillans_enclosed_mass():
    x = np.array([0.01, 1, 20])
    np.testing.assert_allclose(-AllenSantillan().force(x, 0)[0], 1 / (1 + x), rtol=1e-11)


@pytest.mark.slow
def test_a_spherical_spheroid_has_no_false_chaos():
    result = classify(evans_orbits(2000, 3), "spheroid:gamma=1.3,beta=2.6,alpha=1.5,rcut=300")
    assert (result.xi.trapped.count, result.xi.chaotic.count) == (0, 0)
    assert result.xi.untrapped.count > 1500


@pytest.mark.slow
def test_thin_disc_stars_keep_their_labels_in_a_finer_table():
    rng, model = np.random.default_rng(0), load_potential("McMillan17")
    stars = rng.normal(size=(150, 6)) * [2, 0, 0, 30, 20, 0] + [8, 0, 0, 0, 225, 0]
    stars[:, 5] = np.geomspace(0.07, 7, 150)  # which reach 1 to 100 pc
    finer = Sum((model._components[-1], _solved.solved_table(model._components[:-1], 16)))
    usual, refined = (classify(stars, potential) for potential in (model, finer))
    assert usual["label"].tolist() == refined["label"].tolist()
    assert set(usual["label"]) <= {"untrapped", "trapped"}


def test_steps_end_on_the_kink():
    halo = trace(galactic_orbits(64), "McMillan17", 1000)
    assert np.nanmedian(halo.energy_error) < 1e-9
    flat = trace([[8, 0, 0, 20, 220, vz] for vz in (1e-4, 1e-10)], "McMillan17", 100)
    np.testing.assert_allclose(flat.R[0], flat.R[1], rtol=1e-5)


def test_tables_are_kept_and_a_damaged_one_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("ORBITSIEVE_CACHE", str(tmp_path))
    solve, parts = _solved.solved_table.__wrapped__, (Disc(h=0.5),)
    first = solve(parts, 2).constants
    (stored,) = (tmp_path / "tables").iterdir()
    with monkeypatch.context() as patch:
        patch.setattr(_solved, "_solve", lambda *_: pytest.fail("it was solved again"))
        np.testing.assert_array_equal(solve(parts, 2).constants, first)
    os.truncate(stored, 1000)
    np.testing.assert_array_equal(solve(parts, 2).constants, first)


def test_the_potentials_command(cli):
    listing = cli("potentials").out
    assert all(
        word in listing
        for word in ("disc: sigma0=1 [Msun/kpc2]", "McMillan (2017)", "Irrgang13III")
    )
    curve = cli("potentials", "point-mass:mass=4", "--json").json
    np.testing.assert_allclose(curve["circular_speed"], 2 / np.sqrt(curve["R"]))
    assert "none" in cli("potentials", "logarithmic").out
    assert cli("potentials", "disk").refused("did you mean disc")
