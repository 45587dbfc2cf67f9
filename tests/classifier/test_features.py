"""Features on shapes whose answers are known."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial import KDTree

from orbitsieve import InputError
from orbitsieve.classifier import (
    birkhoff_digits,
    correlation_dimension,
    intrinsic_dimension,
    loop_topology,
    rotation,
    trace_features,
)
from orbitsieve.classifier._neighbours import RADII, find_neighbours

GOLDEN = (np.sqrt(5) - 1) / 2
K = np.arange(4096)


def curve(number=GOLDEN):
    angle = 2 * np.pi * number * K
    return 10 + np.cos(angle) + 0.1 * np.cos(2 * angle), -np.sin(angle)


def chain(turns, loops, size=0.25):
    place = np.exp(2j * np.pi * turns / loops * K) * (
        1 + size * np.exp(2j * np.pi * GOLDEN / 30 * K)
    )
    return 10 + place.real, -place.imag


def area():
    return np.random.default_rng(0).uniform([[9], [-1]], [[11], [1]], (2, len(K)))


def test_correlation_dimension():
    np.testing.assert_allclose(correlation_dimension(*curve())[0, :2], 1, atol=0.08)
    np.testing.assert_allclose(correlation_dimension(*area())[0, :2], 2, atol=0.15)
    np.testing.assert_allclose(correlation_dimension(*chain(1, 3, size=0)), 0, atol=1e-9)


def test_correlation_dimension_of_a_cantor_set():
    digits = 2 * np.random.default_rng(0).integers(0, 2, (16384, 20))
    points = digits @ 3.0 ** -np.arange(1, 21)
    found = correlation_dimension(1000 + points, points).mean()
    assert found == pytest.approx(np.log(2) / np.log(3), abs=0.04)


def test_intrinsic_dimension():
    line, filled = intrinsic_dimension(*curve()), intrinsic_dimension(*area())
    assert line.nearest_neighbour[0] == pytest.approx(1, abs=0.35)
    assert filled.nearest_neighbour[0] == pytest.approx(2, abs=0.2)
    assert line.local_pca[0] < 1.01 < 1.6 < filled.local_pca[0]


def test_thickness_measures_a_layer_that_looks_like_a_curve():
    R, pR = curve()
    noise = np.random.default_rng(0).normal(0, 1e-5, (2, len(K)))
    assert intrinsic_dimension(R, pR).thickness[0] < 1e-6
    assert 0.5e-5 < intrinsic_dimension(R + noise[0], pR + noise[1]).thickness[0] < 2e-5


def test_neighbours_match_scipy():
    x, y = np.random.default_rng(1).normal(size=(2, 1, 777))
    near, tree = find_neighbours(x, y), KDTree(np.column_stack([x[0], y[0]]))
    distance, index = tree.query(tree.data[near.probes], 9)
    np.testing.assert_array_equal(near.index[0], index[:, 1:])
    np.testing.assert_allclose(near.distance[0], distance[:, 1:])
    pairs = KDTree(tree.data[near.probes]).count_neighbors(tree, RADII) - len(near.probes)
    np.testing.assert_array_equal(near.within[0], pairs)


@pytest.mark.parametrize(
    ("shape", "counts"),
    [
        (curve(), (1, 1, 1, 0)),
        (chain(1, 2), (2, 2, 2, 0)),
        (chain(3, 5), (5, 5, 5, 0)),
        (curve(0.6 + 2e-5), (5, 0, 0, 5)),
    ],
)
def test_topology_tells_loops_from_arcs(shape, counts):
    found = loop_topology(*shape)
    assert (
        tuple(v[0, 2] for v in (found.components, found.holes, found.loops, found.arcs)) == counts
    )


def test_zoom_opens_a_loop_too_small_for_any_image():
    found = loop_topology(*chain(2, 3, size=1e-4))
    assert found.holes[0].tolist() == [0, 0, 0, 1]


@given(st.floats(0.05, 0.95))
def test_rotation_number_of_a_rigid_turn(number):
    assert rotation(*curve(number)).number[0] == pytest.approx(number, abs=1e-4)  # arcs too


def test_rotation_converges_to_round_off():
    found = rotation(*curve())
    assert found.number[0] == pytest.approx(GOLDEN, abs=1e-13)
    assert found.digits[0] > 12
    assert found.denominator[0] > 400


@pytest.mark.parametrize(("turns", "loops"), [(1, 2), (2, 3), (3, 4), (4, 5), (7, 9), (22, 31)])
def test_a_chain_has_its_fraction(turns, loops):
    found = rotation(*chain(turns, loops, size=0.05))
    assert (found.numerator[0], found.denominator[0]) == (turns, loops)
    assert found.distance[0] < 1e-10


def test_birkhoff_averages_converge_only_on_regular_traces():
    assert birkhoff_digits(*curve())[0] > 10 > 3 > birkhoff_digits(*area())[0]


@given(st.integers(-200, 200), st.integers(-200, 200))
def test_no_feature_depends_on_units(length, speed):
    R, pR = (values[:256] for values in chain(2, 3))
    plain, scaled = trace_features(R, pR), trace_features(R * 2.0**length, pR * 2.0**speed)
    np.testing.assert_equal(scaled, plain)


def test_a_batch_gives_each_trace_its_own_features():
    R, pR = np.stack([curve(), chain(1, 2), area()], axis=1)
    together = trace_features(R, pR)
    for row in range(3):
        alone = trace_features(R[row], pR[row])
        np.testing.assert_equal({name: values[[row]] for name, values in together.items()}, alone)


@pytest.mark.parametrize(
    ("R", "pR"), [(np.ones(10), np.ones(10)), (np.ones(99), np.ones(98)), ([np.nan] * 99, [0] * 99)]
)
def test_unusable_traces_are_refused(R, pR):
    with pytest.raises(InputError):
        trace_features(R, pR)
