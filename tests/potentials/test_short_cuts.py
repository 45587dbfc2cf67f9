"""What makes a run quick gives what the slow way gives."""

import numpy as np
import pytest
from ways import stars

from orbitsieve import load_potential
from orbitsieve.integrator._following import follow
from orbitsieve.potentials import from_function
from orbitsieve.potentials.tabulation import _sampled
from orbitsieve.potentials.tabulation._covering import covering
from orbitsieve.potentials.tabulation._patch_force import LEAST_TOLERANCE
from orbitsieve.potentials.tabulation._polar import through_series

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("name", ["McMillan17", "Hunter24"])
def test_patches_give_the_table_s_path_and_tangent_vector(name):
    orbits = stars(100)
    ready, times = covering(load_potential(name), orbits), np.full(100, 0.1)
    patched, exact = (follow(ready, orbits, times, LEAST_TOLERANCE * f) for f in (1, 1 - 1e-9))
    miss = np.linalg.norm((patched.end - exact.end)[:, :3], axis=1)
    assert 0 < np.median(miss) < 1e-3
    assert miss.max() < 0.05
    growths = [own.history.greatest_growth([1.0])[0] for own in (patched, exact)]
    assert np.quantile(np.abs(growths[0] - growths[1]), 0.95) < 0.02


@pytest.mark.parametrize("q", [0.3, 0.95, 1.6])
def test_a_series_in_polar_coordinates_holds_a_spheroid(q):
    def value(R2, z):
        return np.log(R2 + (z / q) ** 2 + 0.01) - 1 / np.sqrt(R2 + z * z + 1)

    R = np.append(0, np.geomspace(1e-3, 1e3, 400))
    found = through_series(value, q, 1.0, R, R)
    np.testing.assert_allclose(found, value(R[:, None] ** 2, R), rtol=0, atol=1e-11)


def test_a_function_s_table_is_kept_only_for_that_function(tmp_path, monkeypatch):
    def force(bump):
        def phi(R, z):
            ring = bump * np.exp(-((R - 3) ** 2 + z * z) / 0.1)
            return np.log(1 + R * R + 2 * z * z) / 2 - ring

        return covering(from_function(phi), np.array([[3, 0, 0.1, 0, 0.9, 0.1]])).force(3.2, 0.1)

    monkeypatch.setenv("ORBITSIEVE_CACHE", str(tmp_path))
    refine, made = _sampled._Sampler._refined, []
    monkeypatch.setattr(_sampled._Sampler, "_refined", lambda own: made.append(1) or refine(own))
    first, count = force(0), len(made)
    np.testing.assert_array_equal(force(0), first)
    assert len(made) == count > 0
    assert (force(1e-3) - first)[0] == pytest.approx(-4e-3 * np.exp(-0.5), rel=1e-3)
