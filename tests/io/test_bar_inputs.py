"""Every way in gives a turning bar the same orbits: the azimuth and the starting time too."""

import astropy.units as u
import gala.dynamics as gd
import gala.potential as gala
import galpy.potential as galpy
import h5py
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from astropy.coordinates import LSR, LSRD, LSRK, Galactocentric, SkyCoord
from astropy.table import QTable
from galpy.orbit import Orbit
from hypothesis import given, settings
from hypothesis import strategies as st
from stars import assert_reads, cartesian, invented, named, on_sky, read, renamed

import orbitsieve
from orbitsieve import InputError, load_potential

BAR, PATTERN_SPEED = "BarredMilkyWay", -39 * u.km / u.s / u.kpc
MIRROR = np.array([-1, 1, 1, -1, 1, 1])


def disc_orbits(seed, count=6):
    rng = np.random.default_rng(seed)
    R, phi = np.linspace(3, 9, count), rng.uniform(-np.pi, np.pi, count)
    local = rng.normal(size=(count, 6)) * [0, 0, 0.2, 30, 20, 15] + [0, 0, 0, 0, -210, 0]
    local[:, 0] = R
    return rotated(local, phi)


def rotated(orbits, angle):
    place, speed = ((orbits[:, i] + 1j * orbits[:, i + 1]) * np.exp(1j * angle) for i in (0, 3))
    return np.column_stack(
        [place.real, place.imag, orbits[:, 2], speed.real, speed.imag, orbits[:, 5]]
    )


def cylindrical(orbits):
    x, y, z, vx, vy, vz = orbits.T
    R = np.hypot(x, y)
    vR, vT = (x * vx + y * vy) / R, (x * vy - y * vx) / R
    return {"R": R, "vR": vR, "vT": vT, "z": z, "vz": vz, "phi": np.arctan2(y, x)}


def galpy_orbit(orbits):
    natural = np.column_stack(list(cylindrical(orbits * MIRROR).values()))
    return Orbit(natural / [8, 220, 220, 8, 220, 1], ro=8, vo=220)


def ways_in(orbits, start, folder):
    """Yield the same orbits in each layout and object, with the options that each needs."""
    place, speed = orbits[:, :3] * u.kpc, orbits[:, 3:] * u.km / u.s
    centred = SkyCoord(
        **named(place, "xyz"), **named(speed, ["v_x", "v_y", "v_z"]), frame=Galactocentric
    )
    table, polar, sky = named(orbits), cylindrical(orbits), on_sky(centred.icrs)
    later = rotated(orbits, (PATTERN_SPEED * start).decompose().value)
    yield from ((same, {}) for same in (orbits, table, (place, speed), centred, centred.icrs, sky))
    yield from ((same, {}) for same in (pd.DataFrame(table), pa.table(table), galpy_orbit(orbits)))
    yield gd.PhaseSpacePosition(place.T, speed.T), {}
    yield named(orbits * MIRROR), {"axes": "left-handed"}
    yield polar, {"units": "phi=rad"}
    yield polar | {"phi": np.degrees(polar["phi"]) * u.deg}, {}
    yield renamed(polar, vT=None) | {"Lz": polar["R"] * polar["vT"]}, {"units": "angle=rad"}
    yield renamed(polar, phi="a"), {"columns": "phi=a", "units": "phi=rad"}
    yield renamed(cylindrical(orbits * MIRROR), phi="phi_rad"), {"axes": "left-handed"}
    yield renamed(polar, phi=None) | sky, {}
    yield QTable(named(later) | {"t": np.full(len(orbits), 1.0) * start}), {}
    yield (
        named(later) | {"T": np.full(len(orbits), start.value)},
        {"columns": "time=T", "units": "time=Myr"},
    )
    times = start + [0, 1] * u.Myr
    moving = gd.PhaseSpacePosition(later[:, :3].T * u.kpc, later[:, 3:].T * u.km / u.s)
    yield gala.MilkyWayPotential(version="v2").integrate_orbit(moving, t=times), {}
    (integrated := galpy_orbit(later)).integrate(times, galpy.MWPotential2014, progressbar=False)
    yield integrated, {}
    np.savez(folder / "orbits.npz", pos=orbits[:, :3], vel=orbits[:, 3:])
    yield folder / "orbits.npz", {}
    with h5py.File(folder / "orbits.h5", "w") as file:
        file.update({f"stars/{name}": values for name, values in polar.items()})
        file["stars/phi"].attrs["unit"] = "rad"
    yield folder / "orbits.h5", {}


@pytest.mark.slow
@settings(max_examples=4)
@given(st.integers(0, 1000), st.floats(-500, 500))
def test_every_way_in_gives_the_same_rows(tmp_path, seed, start):
    orbits = disc_orbits(seed)
    expected = orbitsieve.classify(orbits, BAR, crossings=64)
    _, second, first = np.sort(expected.probabilities, axis=1).T
    decided = ~(first - second < 0.1)  # round-off can tip a toss-up
    assert decided.sum() >= 2
    for source, options in ways_in(orbits, start * u.Myr, tmp_path):
        found = orbitsieve.classify(source, BAR, crossings=64, **options)
        np.testing.assert_allclose(found.orbits, orbits, rtol=0, atol=1e-6, err_msg=str(options))
        np.testing.assert_allclose(found["E_jacobi"], expected["E_jacobi"], rtol=1e-8)
        assert found["label"][decided].tolist() == expected["label"][decided].tolist()
        found.write(tmp_path / "out.csv")
        for again in orbitsieve.read_results(tmp_path / "out.csv"), read(tmp_path / "out.csv"):
            np.testing.assert_allclose(again.orbits, found.orbits, rtol=0, atol=1e-9)


@pytest.mark.slow
def test_a_late_start_follows_galpys_own_orbit():
    whole = galpy.LogarithmicHaloPotential(normalize=0.8) + galpy.SoftenedNeedleBarPotential(
        amp=0.2, a=0.5, b=0.05, c=0.05, omegab=1.3, pa=0.4
    )
    orbit, times = Orbit([0.4, 0.1, 0.8, 0.02, 0.1, 0.7]), np.linspace(2.5, 12, 20001)
    orbit.integrate(times, whole, method="dop853_c")
    traces = orbitsieve.trace(orbit, whole, 6)
    np.testing.assert_allclose(traces.R[0], orbit.R(2.5 + traces.time[0]), rtol=1e-5)
    orbit.integrate(np.linspace(2.5, 0, 101), whole, method="dop853_c")  # the start is now inside
    np.testing.assert_array_equal(orbitsieve.trace(orbit, whole, 6).R, traces.R)


def test_a_bar_needs_the_azimuth(tmp_path):
    polar = cylindrical(orbits := disc_orbits(1))
    flat = renamed(polar, phi=None)
    with pytest.raises(InputError, match=r"no azimuth.*--columns phi=.*--azimuth"):
        read(flat, potential=BAR)
    with pytest.raises(InputError, match="galpy Orbit has no azimuth"):
        read(Orbit([1, 0.1, 1, 0, 0.1]), potential=BAR)
    assert_reads(flat, rotated(orbits, np.radians(30) - polar["phi"]), potential=BAR, azimuth=30)
    unneeded = read(polar)
    assert not unneeded.doubts
    assert "Left out phi: an axisymmetric potential needs no azimuth." in unneeded.notes
    options = {"axes": "left-handed", "crossings": 64, "output": tmp_path / "plain.csv"}
    orbitsieve.classify(polar, "MilkyWayPotential", **options)
    with pytest.raises(InputError, match="did not keep the azimuths"):
        read(tmp_path / "plain.csv", potential=BAR)


def test_degrees_or_radians_by_their_range():
    polar = cylindrical(orbits := disc_orbits(2))
    for phi, unit in ((polar["phi"], "rad"), (np.degrees(polar["phi"]), "deg")):
        (doubt,) = assert_reads(polar | {"phi": phi}, orbits, potential=BAR).doubts
        assert f"phi was taken in {unit}" in doubt
    with pytest.raises(InputError, match="phi=deg or --units phi=rad"):
        read(polar | {"R": np.linspace(7.8, 8.4, 6)}, potential=BAR)


def test_a_time_with_no_unit_is_named_and_left():
    table = named(orbits := disc_orbits(3)) | {"t": np.arange(6.0)}
    (doubt,) = assert_reads(table, orbits, potential=BAR).doubts
    assert doubt.startswith("Left out t: every orbit was started at time 0")
    assert not read(table, potential=BAR, columns="time=none").doubts
    assert not read(table).doubts


def test_columns_on_the_bars_axes_do_not_pass_for_the_skys():
    stars = invented(30, distance=0.5)
    table = on_sky(stars) | named(rotated(cartesian(stars), np.radians(27)))
    assert not read(table).doubts
    with pytest.raises(InputError, match="different orbits"):
        read(table, potential=BAR)


@pytest.mark.parametrize("scales", [{}, {"ro": 8, "vo": 220}])
def test_plain_numbers_beside_galpys_bar(scales):
    halo, orbits = galpy.LogarithmicHaloPotential(b=0.9, q=0.8, **scales), disc_orbits(4)
    assert any("--axes left-handed" in doubt for doubt in read(orbits, potential=halo).doubts)
    assert not read(orbits, potential=halo, axes="left-handed").doubts
    assert not read(galpy_orbit(orbits), potential=halo).doubts


NEEDLE = galpy.SoftenedNeedleBarPotential(amp=0.1, a=0.5, omegab=1.3)
HALO = galpy.LogarithmicHaloPotential(normalize=1)


def test_a_bar_that_has_finished_growing():
    grown = HALO + galpy.DehnenSmoothWrapperPotential(pot=NEEDLE, tform=-10, tsteady=5)
    assert load_potential(grown) == load_potential(HALO + NEEDLE)
    growing = HALO + galpy.DehnenSmoothWrapperPotential(pot=NEEDLE, tform=1, tsteady=5)
    with pytest.raises(InputError, match=r"changes with time.*--duration"):
        orbitsieve.classify([1, 0, 0.1, 0, 1, 0], growing)
    for start, whole, steady in ((-7, grown, False), (-4, grown, True), (7, growing, True)):
        (orbit := Orbit([1, 0.1, 1, 0.1, 0.1, 0])).integrate(np.array([0, 0.1]) + start, HALO)
        if steady:
            assert orbitsieve.trace(orbit, whole, 4).status[0] == "ok"
        else:
            with pytest.raises(InputError, match=r"changes with time.*--duration"):
                orbitsieve.trace(orbit, whole, 4)


PULSE = galpy.GaussianAmplitudeWrapperPotential(pot=galpy.PlummerPotential(), to=50, sigma=1)


@pytest.mark.parametrize(
    ("part", "cause"),
    [
        (PULSE, "changes with time.*--duration"),
        (galpy.KuzminLikeWrapperPotential(pot=PULSE), "Gaussian.* in KuzminLike.* time-dependent"),
        (
            galpy.TimeDependentAmplitudeWrapperPotential(pot=HALO, A=lambda t: 1.0 * (40 < t < 41)),
            "changes with time.*--duration",
        ),
        (galpy.SpiralArmsPotential(), "spiral arms.*--duration"),
        (
            galpy.RotateAndTiltWrapperPotential(pot=HALO, offset=[0.1, 0, 0]),
            "off-centre part.*--duration",
        ),
        (galpy.TriaxialNFWPotential(c=0.7, zvec=[0.3, 0, 1]), "tilted.*--duration"),
    ],
)
def test_a_refusal_names_the_component_and_the_cause(part, cause):
    with pytest.raises(InputError, match=cause):
        orbitsieve.classify([1, 0, 0.1, 0, 1, 0], HALO + part)


@pytest.mark.parametrize("frame", [LSRK, LSRD, LSR])
def test_standards_of_rest_are_astropys(frame):
    stars = invented(20)
    table = renamed(on_sky(stars), radial_velocity=None)
    table["VLSR"] = stars.transform_to(frame()).radial_velocity.to_value("km/s")
    assert not assert_reads(table, cartesian(stars), 1e-5, lsr=frame.name).doubts
    assert_reads(on_sky(stars) | table, cartesian(stars), 1e-5, lsr=frame.name)
    for options in ({}, {"columns": "radial_velocity=VLSR"}):
        with pytest.raises(InputError, match=r"VLSR is not heliocentric.*--lsr lsrk"):
            read(table, **options)


def test_space_velocities_and_the_galactic_standard():
    stars = invented(20)
    seen, orbits = stars.galactic, cartesian(stars)
    motion = seen.velocity.d_xyz.to_value("km/s").T + np.array([11.1, 12.24, 7.25])
    table = named(np.hstack([seen.cartesian.xyz.to_value("kpc").T, motion]), "xyzUVW")
    for lsr in ("lsr", "11.1,12.24,7.25"):
        assert_reads(table, orbits, axes="heliocentric", lsr=lsr)
    with pytest.raises(InputError, match="--axes heliocentric"):
        read(named(orbits), lsr="lsr")
    sight = orbits[:, :3] - cartesian(invented(1, distance=1e-12))[:, :3]
    along = np.sum(sight * orbits[:, 3:], axis=1) / np.linalg.norm(sight, axis=1)
    assert_reads(renamed(on_sky(stars), radial_velocity=None) | {"v_gsr": along}, orbits, lsr="gsr")
