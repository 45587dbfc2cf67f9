"""Other packages' bars and haloes, as objects and as files."""

import astropy.units as u
import gala.potential as gala
import galpy.potential as galpy
import numpy as np
import pytest
from gala.units import galactic
from scipy.special import sph_harm_y

from orbitsieve import InputError, classify, load_potential
from orbitsieve.potentials.tabulation._covering import covering

rng = np.random.default_rng(0)
R, Z, PHI = np.geomspace(0.2, 8, 12), rng.normal(size=12) * 0.6, rng.uniform(-3, 3, 12)
XYZ = np.array([R * np.cos(PHI), R * np.sin(PHI), Z])
HALO = galpy.LogarithmicHaloPotential(normalize=1)
SERIES = np.zeros((3, 5, 5))
SERIES[0, 0, 0], SERIES[1, 2, 0], SERIES[0, 2, 2], SERIES[2, 4, 2] = 1, 0.03, 0.2, 0.01


def values(source, **options):
    ready = covering(load_potential(source, **options), np.array([[1.0, 0, 0, 0, 0.1, 0]]))
    return ready.potential(R, Z, PHI)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("theirs", "family", "speed"),
    [
        (galpy.FerrersPotential(a=0.9, b=0.35, c=0.24, omegab=0.7, pa=0.4), "ferrers", 0.7),
        (galpy.DehnenBarPotential(omegab=1.8, rb=0.4, Af=0.02), "dehnen-bar", 1.8),
        (galpy.TriaxialNFWPotential(b=0.8, c=0.6, pa=0.5), "spheroid", 0),
        (galpy.PerfectEllipsoidPotential(a=1, b=0.8, c=0.6), "spheroid", 0),
        (galpy.TriaxialGaussianPotential(sigma=1, b=0.5, c=0.4), "gaussian", 0),
    ],
)
def test_galpys_bodies_become_ours(theirs, family, speed):
    ours = load_potential(HALO + theirs)
    assert ours._components[1].name == family
    assert (ours._pattern or [0])[0] == -speed
    exact = [(HALO + theirs)(r, z, phi=-phi) for r, z, phi in zip(R, Z, PHI, strict=True)]
    assert np.ptp(values(ours) - exact) < 1e-6


def test_a_dehnen_bar_must_have_grown():
    with pytest.raises(InputError, match=r"changes with time.*--duration"):
        classify([1, 0, 0.1, 0, 1, 0], HALO + galpy.DehnenBarPotential(tform=-1, tsteady=2))


def test_galpys_rotating_series_is_found():
    series = galpy.SCFPotential(Acos=SERIES, Asin=0 * SERIES, a=1)
    theirs = galpy.SolidBodyRotationWrapperPotential(pot=series, omega=0.4, pa=0.3)
    ours = load_potential(theirs)
    assert ours._pattern == pytest.approx((-0.4, -0.3))
    exact = [theirs(r, z, phi=-phi) for r, z, phi in zip(R, Z, PHI, strict=True)]
    np.testing.assert_allclose(ours.potential(R, Z, PHI), exact, rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize(
    "theirs",
    [
        gala.LeeSutoTriaxialNFWPotential(0.2, 15, 1, 0.9, 0.8, units=galactic),
        gala.LeeSutoTriaxialNFWPotential(0.2, 30, 1, 0.7, 0.6, units=galactic),
        gala.SCFPotential(1e11, 3, Snlm=SERIES, Tnlm=0 * SERIES, units=galactic),
        gala.LM10Potential(),
        gala.NFWPotential(1e11, 10, a=1.1, b=0.9, c=0.7, units=galactic),
        gala.LongMuraliBarPotential(1e10, 3, 1, 0.5, alpha=25 * u.deg, units=galactic),
    ],
    ids=lambda theirs: type(theirs).__name__,
)
def test_galas_bodies_and_their_files(tmp_path, theirs):
    exact = theirs.energy(XYZ).to_value("km2/s2")
    theirs.save(tmp_path / "saved.yml")
    for found in (values(theirs), load_potential(tmp_path / "saved.yml").potential(R, Z, PHI)):
        assert np.ptp(found - exact) < 1e-6 * np.ptp(exact)


def test_a_bar_across_a_halo():
    parts = (
        galpy.LogarithmicHaloPotential(b=0.8),
        galpy.SoftenedNeedleBarPotential(a=1, omegab=0, pa=np.pi / 2),
    )
    exact = [sum(p(r, z, phi=-phi) for p in parts) for r, z, phi in zip(R, Z, PHI, strict=True)]
    assert np.ptp(load_potential(parts[0] + parts[1]).potential(R, Z, PHI) - exact) < 1e-9
    askew = galpy.SoftenedNeedleBarPotential(a=1, omegab=0, pa=0.5)
    with pytest.raises(InputError, match=r"twisted.*--duration"):
        classify([1, 0, 0.1, 0, 1, 0], parts[0] + askew)


def lines(table):
    return "".join("\t".join(f"{cell:.14g}" for cell in row) + "\n" for row in table)


def multipole_file(body, lmax=20):
    """Expand a potential in the harmonics that the format states, by scipy's."""
    radii, (cosine, weights) = np.geomspace(0.01, 300, 40), np.polynomial.legendre.leggauss(24)
    theta, phi = np.arccos(cosine)[:, None], np.arange(48) * np.pi / 24
    harmonics = []
    for degree in range(lmax + 1):
        for m in range(-degree, degree + 1):
            wave = sph_harm_y(degree, abs(m), theta, phi) * np.sqrt(8 * np.pi if m else 4 * np.pi)
            harmonics.append((wave.imag if m < 0 else wave.real) * weights[:, None] / 96)

    def terms(r):
        found = np.einsum(
            "hij,rij->rh",
            harmonics,
            body.potential(*(r[:, None, None] * f(theta) for f in (np.sin, np.cos)), phi),
        )
        return np.where(np.abs(found) > 1e-14, found, 0)

    slopes = (terms(radii * 1.0001) - terms(radii * 0.9999)) / (2e-4 * radii[:, None])
    return (
        f"[Potential]\ntype=Multipole\ngridSizeR=40\nlmax={lmax}\nsymmetry=Triaxial\nCoefficients\n"
        f"#Phi\n#radius\tl=0,m=0\n{lines(np.column_stack([radii, terms(radii)]))}\n"
        f"#dPhi/dr\n#radius\tl=0,m=0\n{lines(np.column_stack([radii, slopes]))}"
    )


def rings_file(body, derivatives, orders=(0, 2, 4, 6, 8), heights=None):
    radii = 0.5 * np.sinh(np.linspace(0, 4.2, 30))
    heights = radii[:24] if heights is None else heights
    phi = np.arange(32)[:, None, None] * np.pi / 16
    place = radii[:, None], heights, phi
    blocks = {"Phi": body.potential(*place)}
    if derivatives:
        blocks |= zip(("dPhi/dR", "dPhi/dz"), -body.force(*place), strict=False)
    text = f"[Potential]\ntype=CylSpline\ngridSizeR=30\ngridSizez={len(heights)}\nmmax=8\n"
    text += "Coefficients\n"
    for name, field in blocks.items():
        text += f"#{name}\n"
        for m in orders:
            wave = np.sin(-m * phi) if m < 0 else np.cos(m * phi)
            term = np.mean(field * wave, axis=0) * (2 if m else 1)
            text += f"{m}\t#m\n#R(row)\\z(col)\t{lines([heights])}"
            text += lines(np.column_stack([radii, term]))
        text += "\n"
    return text


BAR = load_potential("plummer+long-murali:mass=0.3,a=1,b=0.4,c=0.6")
FILES = {
    "multipole": multipole_file(BAR),
    "cubic": rings_file(BAR, False),
    "quintic": rings_file(BAR, True),
}


@pytest.mark.slow
@pytest.mark.parametrize("kind", FILES)
def test_an_expansion_gives_the_potential_that_it_was_made_from(tmp_path, kind):
    (path := tmp_path / "bar.coef_mul").write_text(FILES[kind])
    np.testing.assert_allclose(values(path), BAR.potential(R, Z, PHI), rtol=1e-4)
    # Beyond the grid, and across its edge, where a spline without derivatives has to guess them.
    allowed = {"multipole": 0.01, "quintic": 0.02, "cubic": 0.1}[kind]
    far = np.geomspace(3, 3000, 200), np.geomspace(3, 3000, 200), 0.4
    np.testing.assert_allclose(
        load_potential(path).force(*far)[:2], BAR.force(*far)[:2], rtol=allowed
    )


def test_a_basis_set_of_one_term_is_hernquists_sphere(tmp_path):
    keys = "type=BasisSet\nnmax=0\nlmax=0\neta=1\nr0=2\nsymmetry=Spherical"
    (path := tmp_path / "a.pot").write_text(f"[Potential]\n{keys}\nCoefficients\n#Phi\n#n\n0\t3\n")
    np.testing.assert_allclose(values(path), -3 / (2 + np.hypot(R, Z)), rtol=1e-8)


def test_a_file_that_names_another_and_rotates_it(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in" / "bar.ini").write_text(FILES["quintic"])
    (tmp_path / "in" / "spun.ini").write_text(
        "[Potential]\nfile=bar.ini\nrotation=[[1,0.7],[3,1.7]]"
    )
    spun = load_potential(tmp_path / "in" / "spun.ini", units="1e10 Msun, 2 kpc, 100 km/s")
    assert spun._pattern == pytest.approx((25, 0.2))
    np.testing.assert_allclose(
        spun.potential(2 * R, 2 * Z, PHI + 0.2), 1e4 * BAR.potential(R, Z, PHI), rtol=3e-5
    )
    both = load_potential(f"{tmp_path / 'in' / 'bar.ini'}+point-mass+rotation:pattern_speed=0.3")
    assert both._pattern.speed == 0.3
    assert both.potential(2, 0, 0) == pytest.approx(BAR.potential(2, 0, 0) - 0.5, rel=3e-5)


def test_a_simulations_expansion_needs_symmetrising(tmp_path):
    turned, orders = load_potential(BAR, bar_angle=20), range(-8, 9)
    heights = 0.5 * np.sinh(np.linspace(-3.3, 3.3, 45))
    (path := tmp_path / "sim.ini").write_text(
        rings_file(turned, False, orders, heights + 0.003).replace(
            lines([heights + 0.003]), lines([heights])
        )
    )
    with pytest.raises(InputError, match=r"is not mirror-symmetric.*about \d.\de-02"):
        classify([1, 0, 0.2, 0.1, 0.5, 0.2], path)
    mended = load_potential(path, symmetrise=True)
    assert np.degrees(mended._pattern.angle) == pytest.approx(20, abs=0.01)
    result = classify([1, 0, 0.2, 0.1, 0.5, 0.2], mended, crossings=256)
    assert 1e-2 < result.meta["symmetrised"] < 5e-2
    assert any("--pattern-speed" in note for note in result.meta["notes"])


def test_agamas_triaxial_types(tmp_path):
    (path := tmp_path / "a.ini").write_text(
        "[Potential a]\ntype=Ferrers\nmass=2\nscaleRadius=4\np=0.5\nq=0.25\n"
        "rotation=[[0,0],[1,2]]\n"
        "[Potential b]\ntype=Dehnen\naxisRatioY=0.8\nrotation=[[0,0],[2,4]]\n"
    )
    spec = "ferrers:mass=2,a=4,b=2,c=1+spheroid:mass=1,p=0.8+rotation:pattern_speed=2"
    assert load_potential(path) == load_potential(spec)


CUBIC = FILES["cubic"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[Potential]\nfile=bad.ini", "leads back to itself"),
        ("[Potential]\nfile=gone.ini", "gone.ini does not exist"),
        ("[Potential]\ntype=Plummer\ncenter=1,0", "center"),
        ("[Potential]\ntype=Ferrers\np=0.5\nrotation=[[0,0],[2,1],[1,3]]", "must rise"),
        ("[Potential]\ntype=Ferrers\np=0.5\nrotation=angles.txt", "angles.txt does not exist"),
        ("[Potential]\ntype=Evolving", "needs a line Timestamps"),
        ("[Potential]\ntype=Multipole\ndensity=Dehnen", "has no Coefficients"),
        (CUBIC[: len(CUBIC) // 2], "m = 4 has"),
        (CUBIC[: CUBIC.index("6\t#m")], "blocks for m = 0 to 8 are missing"),
        (CUBIC.replace("\t-", "\tx", 1), "finite numbers"),
        (CUBIC.replace("gridSizeR=30", "gridSizeR=1e9"), "from 6 to 300"),
        (FILES["multipole"][: FILES["multipole"].index("#dPhi")], "#dPhi/dr has 0 rows of 40"),
    ],
    ids=lambda value: value[-30:],
)
def test_a_bad_file_gets_one_line(tmp_path, cli, text, words):
    (tmp_path / "bad.ini").write_text(text)
    assert cli("potentials", "bad.ini").refused("bad.ini", words)


def test_a_table_of_gaussians_projects_to_its_image(tmp_path):
    (path := tmp_path / "mge.csv").write_text("I,sigma,q,PA_twist\n900,3,0.9,0\n80,20,0.6,0\n")
    galaxy = load_potential(f"{path}:distance=20Mpc,inclination=60,ml=4")
    arcsec, sight = 2e4 * np.radians(1 / 3600), np.linspace(-20, 20, 8001)
    x, y, tilt = 5 * arcsec, 4 * arcsec, np.radians(60)
    across, up = -y * np.cos(tilt) + sight * np.sin(tilt), y * np.sin(tilt) + sight * np.cos(tilt)
    seen = np.trapezoid(galaxy.density(np.hypot(x, across), up), sight) / 4 / 1e6
    image = sum(
        i * np.exp(-(25 + 16 / q**2) / (2 * s * s)) for i, s, q in [(900, 3, 0.9), (80, 20, 0.6)]
    )
    assert seen == pytest.approx(image, rel=1e-9)
    for settings, words in [
        ("", "needs three settings"),
        (":distance=20,inclination=60,ml=4", "needs a unit"),
        (":distance=20Mpc,inclination=50,ml=4", "inclination over 53.1"),
    ]:
        with pytest.raises(InputError, match=words):
            load_potential(f"{path}{settings}")
